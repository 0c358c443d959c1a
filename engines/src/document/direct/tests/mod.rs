//! `direct` against `dom`, on XML and on what is restored of streams. Each case runs under the thresholds that
//! ship, and under tiny ones that small documents pass.

mod draw;
mod groups;
mod locations;
mod sizes;

use fastrand::Rng;
use fraglab_labeling::stream::{self, Input, Layout, Order, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Position, cut};

use self::draw::{Queries, element, pick};
use super::plan::{Output, plan};
use super::thresholds::Thresholds;
use super::{Field, Plan, selection};
use crate::document::dom;
use crate::xpath::{Options, Query};
use crate::{Answer, Cell, Form, QueryId, Row, Sink};

const TINY: Thresholds =
    Thresholds { fewest_members: 2, waiting_bytes: 200, search_window: 1, small_tree: 8 };
/// The attributes of every root.
const ROOT: &str = "xmlns:p='v' xmlns:s='http://www.w3.org/2001/XMLSchema-instance' k='1'";

fn rounds(usual: u64) -> std::ops::Range<u64> {
    let setting = |name, usual| std::env::var(name).map_or(usual, |number| number.parse().unwrap());
    let first = setting("FRAGLAB_FIRST_SEED", 0);
    first..first + setting("FRAGLAB_ROUNDS", usual)
}

fn parse(text: &str) -> Query {
    Query::parse(text, &Options::default()).unwrap()
}

/// A plan under the thresholds that ship, and one under tiny ones.
fn plans(queries: &[Query], form: Form, fields: &[Field]) -> [Plan; 2] {
    let form = if fields.is_empty() { form } else { Form::Text };
    [Thresholds::default(), TINY]
        .map(|thresholds| plan(queries, &Output { form, fields, locates: false, thresholds }))
}

fn by_dom(xml: &str, queries: &[Query], form: Form, fields: &[Field]) -> Answers {
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
    let tree = dom::Document::read(&mut reader).unwrap();
    let mut answers = Answers(vec![Vec::new(); queries.len()]);
    for (id, query) in (0..).map(QueryId).zip(queries) {
        if fields.is_empty() {
            tree.answer(id, query, form, &mut answers)
        } else {
            tree.rows(id, query, fields, &mut answers)
        }
    }
    answers
}

fn by_direct(xml: &[u8], plan: &Plan, options: &ReadOptions) -> Answers {
    let mut answers = Answers(vec![Vec::new(); plan.ways.len()]);
    plan.run(&mut Reader::from_slice(xml, "doc", options).unwrap(), &mut answers).unwrap();
    answers
}

/// For each query, its results or rows in words.
#[derive(Debug, PartialEq)]
struct Answers(Vec<Vec<String>>);

impl Sink for Answers {
    fn accept(&mut self, Answer { query, kind, value, .. }: Answer<'_>) {
        self.0[query.index()].push(format!("{kind:?} {}", String::from_utf8_lossy(value)));
    }

    fn accept_row(&mut self, query: QueryId, _: Position, row: Row<'_>) {
        // A row does not wait to learn whether a second value comes.
        let cell = |cell| if let Cell::FirstOfSeveral(text) = cell { Cell::String(text) } else { cell };
        self.0[query.index()].push(format!("{:?}", row.map(cell).collect::<Vec<_>>()));
    }
}

fn agrees_with_dom(beyond: bool, with_fields: bool) {
    let mut found = 0;
    let options = ReadOptions::default();
    for seed in rounds(400) {
        let mut random = Rng::with_seed(seed);
        let xml =
            format!("<!--o--><a {ROOT}>{}{}</a><?t e?>", element(&mut random, 5), element(&mut random, 6));
        let mut draw = Queries { random, beyond };
        let queries = (0..1 + seed % 4).map(|_| Query::parse(&draw.query(), &Options::default()).unwrap());
        let queries: Vec<_> = queries.filter(|query| !with_fields || query.selects_nodes()).collect();
        let fields: Vec<_> =
            (0..if with_fields { 1 + seed / 4 % 3 } else { 0 }).map(|_| draw.field()).collect();
        let form = [Form::Xml, Form::Text, Form::Count][seed as usize % 3];
        let reader = || Reader::from_slice(xml.as_bytes(), "doc", &options).unwrap();
        let expected = by_dom(&xml, &queries, form, &fields);

        let document = Document::read(&mut reader()).unwrap();
        let mut bytes = Vec::new();
        let mut how = WriteOptions::default();
        how.layout = *draw.random.choice(Layout::ALL).unwrap();
        how.order = *draw.random.choice(Order::ALL).unwrap();
        how.limit = draw.random.usize(16..200);
        let kind = draw.random.u32(2..5);
        let decide = |element: cut::Element| {
            [cut::Decision::Cut, cut::Decision::Merge(0)]
                .get(((element.tsid.0 + element.children) % kind) as usize)
                .copied()
                .unwrap_or(cut::Decision::Keep)
        };
        stream::write(&document, &decide, &how, &mut bytes).unwrap();
        let read = |part: &mut dyn std::io::Read| std::io::read_to_string(part).unwrap();
        let part = stream::restore_part(
            Input::memory(&bytes),
            |structure| selection(&queries, &fields, form, structure),
            read,
        )
        .unwrap();
        let plans = plans(&queries, form, &fields);
        let on_xml = plans.each_ref().map(|plan| by_direct(xml.as_bytes(), plan, &options));
        let on_stream = by_direct(part.as_bytes(), &plans[seed as usize / 12 % 2], &options);

        for (index, query) in queries.iter().enumerate() {
            let case = || {
                format!(
                    "seed {seed}: {} with {:?} on {xml}",
                    query.text(),
                    fields.iter().map(|field| field.expr.to_string()).collect::<Vec<_>>()
                )
            };
            on_xml.iter().for_each(|answers| assert_eq!(answers.0[index], expected.0[index], "{}", case()));
            assert_eq!(on_stream.0[index], expected.0[index], "as a stream, {}", case());
            found += usize::from(!expected.0[index].is_empty());
        }
    }
    assert!(found > 200, "only {found} queries had an answer");
}

#[test]
fn random_twigs_agree_with_dom() {
    agrees_with_dom(false, false);
}

#[test]
fn random_expressions_agree_with_dom() {
    agrees_with_dom(true, false);
}

#[test]
fn random_rows_agree_with_dom() {
    agrees_with_dom(false, true);
    agrees_with_dom(true, true);
}

/// Every result of all queries, in the order in which they came.
#[derive(Debug, Default, PartialEq)]
struct Transcript(Vec<String>);

impl Sink for Transcript {
    fn accept(&mut self, Answer { query, kind, value, .. }: Answer<'_>) {
        self.0.push(format!("{query:?} {kind:?} {}", String::from_utf8_lossy(value)));
    }
}

#[test]
fn threads_on_tiny_pieces_change_no_result_no_order_and_no_error() {
    let traps = [
        "<!-- <a> <b k='1'> -->",
        "<![CDATA[<a><b>]]>",
        "<?t <a ?>",
        "<b k='>'/>",
        "é\r\n€",
        "&e;",
        "&#60;a>",
        "<n:new xmlns:n='w'/>",
        "\n",
    ];
    let faults =
        ["<a>", "</a>", "&none;", "\u{1}", "<q:a/>", "<a k='<a '>", "]]>", "<!-- <a>", "<b k='1' k='2'/>"];
    let mut failed = 0;
    for seed in rounds(600) {
        let mut random = Rng::with_seed(seed);
        let mut part = || match random.u8(..100) {
            0 => pick(&mut random, &faults).to_owned(),
            1..4 => "</c><c k='x' xmlns='u'>".to_owned(),
            4..30 => pick(&mut random, &traps).to_owned(),
            _ => element(&mut random, 2),
        };
        let records: String = (0..40).map(|_| part()).collect();
        let xml = format!("<!DOCTYPE a [<!ENTITY e '<a>1</a>x'>]><a {ROOT}><c>{records}</c></a>");
        let mut draw = Queries { random, beyond: seed % 3 == 0 };
        let queries: Vec<_> = (0..1 + seed % 5 / 3)
            .map(|_| Query::parse(&draw.query(), &Options::default()).unwrap())
            .collect();
        let plans = match seed % 4 {
            3 => plans(&queries, Form::Text, &[draw.field()]),
            form => plans(&queries, [Form::Xml, Form::Text, Form::Count][form as usize], &[]),
        };
        let plan = &plans[seed as usize / 4 % 2];
        let run = |count, piece| {
            let mut options = ReadOptions::default();
            let mut transcript = Transcript::default();
            options.threads.count = count;
            options.threads.piece = piece;
            options.strip_space = seed % 7 == 0;
            let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &options).unwrap();
            let outcome = plan.run(&mut reader, &mut transcript);
            let names: std::collections::BTreeSet<_> =
                reader.names().iter().map(|(_, name)| format!("{name:?}")).collect();
            (transcript, outcome, names)
        };
        let alone = run(1, 1);
        assert_eq!(
            run(draw.random.usize(2..4), draw.random.usize(1..60)),
            alone,
            "seed {seed}: {} on {xml}",
            queries[0].text()
        );
        failed += usize::from(alone.1.is_err());
    }
    let crossed = super::pass::split::CROSSED.get();
    assert!(failed > 50 && crossed > 300, "{failed} errors, and {crossed} pieces that other threads read");
}
