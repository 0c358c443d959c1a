//! Where results are.

use fastrand::Rng;
use fraglab_labeling::Position;
use fraglab_labeling::xml::{ReadOptions, Reader};

use super::draw::{Queries, element};
use super::{Answers, ROOT, by_dom, parse, rounds};
use crate::document::direct::{Field, Plan};
use crate::{Answer, Form, QueryId, Row, Sink};

struct Located {
    answers: Answers,
    locations: Vec<(u64, String)>,
}

impl Sink for Located {
    fn accept(&mut self, answer: Answer<'_>) {
        self.answers.accept(answer);
    }

    fn accept_row(&mut self, query: QueryId, position: Position, row: Row<'_>) {
        self.answers.accept_row(query, position, row);
    }

    fn locate(&mut self, line: u64, path: &str) {
        self.locations.push((line, path.to_owned()));
    }
}

fn located(xml: &str, text: &str, form: Form, fields: &[Field]) -> Located {
    let mut sink = Located { answers: Answers(vec![Vec::new()]), locations: Vec::new() };
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
    Plan::located(&[parse(text)], form, fields).run(&mut reader, &mut sink).unwrap();
    sink
}

#[test]
fn the_path_of_a_result_selects_that_node_and_no_other() {
    let id = [Field::first(&parse("generate-id()"))];
    let mut checked = 0;
    for seed in rounds(300) {
        let mut draw = Queries { random: Rng::with_seed(seed), beyond: seed % 2 == 0 };
        let xml =
            format!("<!--o--><a {ROOT}>{}{}</a>", element(&mut draw.random, 4), element(&mut draw.random, 4));
        let text = draw.query();
        let query = [parse(&text)];
        let fields = Vec::from_iter((seed % 3 == 0 && query[0].selects_nodes()).then(|| draw.field()));
        let form = [Form::Xml, Form::Text][seed as usize / 2 % 2];
        let Located { answers, locations } = located(&xml, &text, form, &fields);
        assert_eq!(answers, by_dom(&xml, &query, form, &fields), "seed {seed}: {text} on {xml}");

        let paths: Vec<_> = locations.iter().map(|(_, path)| parse(path)).collect();
        let by_path = by_dom(&xml, &paths, form, &id).0;
        let by_query = by_dom(&xml, &query, form, &id).0.concat();
        assert_eq!(
            by_path,
            by_query.into_iter().map(|id| vec![id]).collect::<Vec<_>>(),
            "seed {seed}: {text} on {xml}"
        );
        checked += paths.len();
    }
    assert!(checked > 300, "only {checked} paths");
}

#[test]
fn a_result_has_the_line_on_which_it_starts() {
    let xml = "<r>\n<a k='1'\n/><b/>\n<a>\none<!--\n-->two</a></r>";
    for (text, expected) in [
        ("//a", &[(2, "/r[1]/a[1]"), (4, "/r[1]/a[2]")][..]),
        ("//@k | //comment()", &[(2, "/r[1]/a[1]/@k"), (5, "/r[1]/a[2]/comment()[1]")]),
        ("//a/text()[last()]", &[(6, "/r[1]/a[2]/text()[2]")]),
        ("//a/following::b", &[(3, "/r[1]/b[1]")]),
        ("/", &[(1, "/")]),
        ("count(//a)", &[]),
    ] {
        let locations = located(xml, text, Form::Xml, &[]).locations;
        assert_eq!(
            locations.iter().map(|(line, path)| (*line, path.as_str())).collect::<Vec<_>>(),
            expected,
            "{text}"
        );
    }
}
