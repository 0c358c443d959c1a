//! A document, some twigs, a cut and an order, all drawn from a fuzzer's bytes.

use fraglab_engines::Form;
use fraglab_engines::engine::{Reads, dom};
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::Document;
use fraglab_labeling::cut::{Decision, Element};
use fraglab_labeling::stream::{self, Layout, Order, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};

use crate::{Answers, answers};

const NAMES: [&str; 4] = ["a", "b", "c", "p:a"];
const LEAVES: [&str; 8] =
    ["1", "2", "x", " ", "&lt;", "<!--r-->", "<?t d?>", "a text that outgrows a small frame"];
const ATTRIBUTES: [&str; 6] = ["", "", " k='1'", " k='x' j='2'", " p:k='1'", " xmlns='u' j='1'"];
const TESTS: [&str; 8] =
    ["#", "#='1'", "#!='x'", "#>1", "#='12'", "contains(#,'1')", "contains(#,'')", "starts-with(#,'x')"];

#[derive(Debug)]
pub struct Case {
    pub xml: String,
    pub queries: Vec<String>,
    pub form: Form,
    /// For each element in turn, round and round.
    decisions: Vec<Decision>,
    pub options: WriteOptions,
}

impl<'a> Arbitrary<'a> for Case {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> Result<Case> {
        let mut options = WriteOptions::default();
        options.order = *bytes.choose(Order::ALL)?;
        options.layout =
            *bytes.choose(&[Layout::Fragments, Layout::Fragments, Layout::Fragments, Layout::Xml])?;
        options.limit = *bytes.choose(&[20_000, 8, 24, 64])?;
        options.seed = bytes.int_in_range(0..=255)?;
        let form = *bytes.choose(&[Form::Xml, Form::Text, Form::Count])?;
        let choices = [Decision::Cut, Decision::Keep, Decision::Merge(0), Decision::Merge(1)];
        let decisions = (0..bytes.int_in_range(1..=9)?)
            .map(|_| bytes.choose(&choices).copied())
            .collect::<Result<_>>()?;
        let queries = (0..bytes.int_in_range(1..=3)?).map(|_| union(bytes)).collect::<Result<_>>()?;
        Ok(Case { xml: document(bytes)?, queries, form, decisions, options })
    }
}

fn document(bytes: &mut Unstructured<'_>) -> Result<String> {
    let (mut xml, mut open) = (String::from("<a xmlns:p='v'>"), vec!["a"]);
    while !bytes.is_empty() {
        match bytes.int_in_range(0..=4)? {
            0 | 1 if open.len() < 12 => {
                open.push(bytes.choose(&NAMES)?);
                xml += &format!("<{}{}>", open[open.len() - 1], bytes.choose(&ATTRIBUTES)?);
            }
            2 | 3 if open.len() > 1 => xml.extend(open.pop().map(|name| format!("</{name}>"))),
            _ => xml += bytes.choose(&LEAVES)?,
        }
    }
    xml.extend(open.iter().rev().map(|name| format!("</{name}>")));
    Ok(xml)
}

fn union(bytes: &mut Unstructured<'_>) -> Result<String> {
    let first = steps(bytes, 1, 2)?;
    Ok(if bytes.int_in_range(0..=5)? == 5 { format!("{first}|{}", steps(bytes, 1, 1)?) } else { first })
}

fn steps(bytes: &mut Unstructured<'_>, fewest: u8, nesting: u8) -> Result<String> {
    let mut path = String::new();
    for left in (0..bytes.int_in_range(fewest..=3)?).rev() {
        let tests = ["a", "*", "b", "c", "p:a", "@k", "@*", "text()"];
        path += bytes.choose(&["//", "/"])?;
        path += bytes.choose(&tests[..if left == 0 { 8 } else { 5 }])?;
        if nesting > 0 && bytes.int_in_range(0..=2)? == 2 {
            path += &format!("[{}]", condition(bytes, nesting)?);
        }
    }
    Ok(path)
}

fn condition(bytes: &mut Unstructured<'_>, nesting: u8) -> Result<String> {
    Ok(match bytes.int_in_range(0..=if nesting > 0 { 5 } else { 0 })? {
        3 => format!("not({})", condition(bytes, nesting - 1)?),
        4 => format!("({} and {})", condition(bytes, nesting - 1)?, condition(bytes, nesting - 1)?),
        5 => format!("({} or {})", condition(bytes, nesting - 1)?, condition(bytes, nesting - 1)?),
        _ => bytes.choose(&TESTS)?.replace('#', &format!(".{}", steps(bytes, 0, nesting.saturating_sub(1))?)),
    })
}

impl Case {
    pub fn reader(&self) -> Reader<'_> {
        Reader::from_slice(self.xml.as_bytes(), "input", &ReadOptions::default()).unwrap()
    }

    pub fn parsed(&self) -> (Vec<Query>, Vec<Twig>) {
        let queries = self.queries.iter().map(|text| Query::parse(text, &Options::default()).unwrap());
        queries.map(|query| (query.clone(), query.twig().unwrap())).unzip()
    }

    pub fn cut(&self) -> impl Fn(Element) -> Decision {
        |element| self.decisions[element.number as usize % self.decisions.len()]
    }

    /// What `dom` answers.
    pub fn expected(&self) -> Answers {
        answers(self.queries.len(), |sink| dom::run(&mut self.reader(), &self.parsed().0, self.form, sink))
            .unwrap()
    }

    /// The stream that an engine reads; `None` if it reads XML.
    pub fn stream(&self, reads: Reads) -> Option<Vec<u8>> {
        let (mut options, mut bytes) = (self.options.clone(), Vec::new());
        match reads {
            Reads::Fragments(labeling) => options.labeling = labeling,
            Reads::GNodes => options.layout = Layout::GNode,
            _ => return None,
        }

        stream::write(&Document::read(&mut self.reader()).unwrap(), &self.cut(), &options, &mut bytes)
            .unwrap();
        Some(bytes)
    }
}
