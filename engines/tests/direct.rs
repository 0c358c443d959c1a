//! `direct` against `dom`, and how much it holds for each kind of query.
#![allow(clippy::unwrap_used)]

use std::cell::Cell;

use fraglab_engines::engine::direct::{self, Holding, Plan};
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form, Kind, QueryId, Sink};
use fraglab_labeling::xml::{ReadOptions, Reader, XmlError};

type Answers = Vec<Vec<(Kind, String)>>;

fn parse(queries: &[impl AsRef<str>]) -> Vec<Query> {
    queries.iter().map(|query| Query::parse(query.as_ref(), &Options::default()).unwrap()).collect()
}

fn reader(xml: &str) -> Reader<'_> {
    Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap()
}

/// The results of each query, and the outcome of the run.
fn collect(queries: usize, run: impl FnOnce(&mut dyn Sink) -> Result<(), XmlError>) -> (Answers, bool) {
    let mut answers = vec![Vec::new(); queries];
    let outcome = run(&mut |answer: Answer<'_>| {
        answers[answer.query.index()].push((answer.kind, String::from_utf8(answer.value.into()).unwrap()));
    });
    (answers, outcome.is_ok())
}

fn values(xml: &str, plan: &Plan) -> Vec<String> {
    let (mut answers, _) = collect(1, |sink| plan.run(&mut reader(xml), sink));
    answers.remove(0).into_iter().map(|(_, value)| value).collect()
}

#[test]
fn a_query_holds_no_more_than_it_must() {
    for (holding, queries) in [
        (
            Holding::Nothing,
            ["//a[b]/c", "//a[@k][2]/b", "//*[local-name()='a']", "count(//a) > sum(//b)", "(//a)[1]"],
        ),
        (
            Holding::Record,
            ["/r/a[count(b) > 3]/c", "//a/b[last()]", "//a[../@k]", "//a/b/..", "count(//a[b = c])"],
        ),
        (
            Holding::Document,
            ["//a[following::b]", "/r/a[last()]", "//a[b = /r/c]", "id('x')", "//*[count(a) > 1]"],
        ),
    ] {
        for query in queries {
            assert_eq!(Plan::new(&parse(&[query]), Form::Xml).holding(QueryId(0)), holding, "{query}");
        }
    }
}

#[test]
fn results_are_handed_over_as_soon_as_they_are_decided() {
    let cut_short = "<r><t>open day</t><a><n>1</n><ok/></a><a><n>2</n></a><a><n>3</n><ok/><n>4";
    for (query, expected) in [
        ("//a[ok]/n", &["1", "3"][..]),
        ("/r[contains(t, 'day')]/a[not(ok)]/n", &["2"]),
        ("/r[starts-with(., 'open')]/a[2]", &["2"]),
        ("/r/a[count(*) = 2]/n", &["1"]),
        ("/r[not(z)]//n", &[]),
    ] {
        assert_eq!(values(cut_short, &Plan::new(&parse(&[query]), Form::Text)), expected, "{query}");
    }
}

#[test]
fn a_full_sink_stops_the_reading() {
    struct Two(Cell<usize>);
    impl Sink for Two {
        fn accept(&mut self, _: Answer<'_>) {
            self.0.update(|count| count + 1);
        }
        fn is_full(&self) -> bool {
            self.0.get() == 2
        }
    }
    for query in ["//a", "//a/@k", "/r/a[count(@*) = 1]"] {
        let mut sink = Two(Cell::new(0));
        direct::run(
            &mut reader("<r><a k=''/><a k=''/><a k=''/></wrong>"),
            &parse(&[query]),
            Form::Xml,
            &mut sink,
        )
        .unwrap();
        assert_eq!(sink.0.get(), 2, "{query}");
    }
}

#[test]
fn rows_reach_the_attributes_of_ancestors_without_holding_them() {
    let plan = Plan::rows(&parse(&["//a"]), &parse(&["n", "../@k", "count(n)"]));
    assert_eq!(plan.holding(QueryId(0)), Holding::Record);
    assert_eq!(values("<r k='7'><a><n>x</n><n>y</n></a><a/></r>", &plan), ["x", "7", "2", "", "7", "0"]);
}

#[test]
fn deep_recursion_costs_neither_stack_nor_routes() {
    let mut options = ReadOptions::default();
    options.limits.max_depth = 50_000;
    let xml = format!("{}<b/>{}", "<a>".repeat(40_000), "<c/></a>".repeat(40_000));
    let queries = parse(&["//a[c]//a[.//b]//a[not(d)]//b", "//a[contains(.//b, '')]//a"]);
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &options).unwrap();
    let (answers, _) = collect(2, |sink| direct::run(&mut reader, &queries, Form::Count, sink));
    assert_eq!([answers[0].len(), answers[1].len()], [1, 39_999]);
}
