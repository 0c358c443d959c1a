//! `direct` against `dom`, and how much it holds for each kind of query.
#![allow(clippy::unwrap_used)]

use std::cell::Cell;

use fastrand::Rng;
use fraglab_engines::engine::direct::{self, Holding, Plan};
use fraglab_engines::engine::dom;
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

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn element(random: &mut Rng, depth: usize) -> String {
    let name = pick(random, &["a", "a", "b", "b", "c", "p:a"]);
    let attributes =
        [["", "", " k='1'", " k='x'"], ["", "", " j='2'", " p:k='1'"], ["", "", "", " xmlns='u'"]];
    let attributes = attributes.map(|choices| pick(random, &choices)).concat();
    let content: String = (0..random.usize(..=depth.min(4)))
        .map(|_| match random.u8(..3) {
            0 => pick(random, &["1", "2", "x", "y&lt;", " ", "<!--r-->", "<?t d?>", "<![CDATA[1]]>"]).into(),
            _ => element(random, depth - 1),
        })
        .collect();
    format!("<{name}{attributes}>{content}{}</{name}>", pick(random, &["", "", "1", "x"]))
}

/// Draws twigs, and with `beyond` the rest of XPath too.
struct Queries {
    random: Rng,
    beyond: bool,
}

impl Queries {
    fn pick(&mut self, twig: &[&'static str], beyond: &[&'static str]) -> &'static str {
        let strays = self.beyond && !beyond.is_empty() && self.random.u8(..5) == 0;
        pick(&mut self.random, if strays { beyond } else { twig })
    }

    fn path(&mut self, start: &str, nesting: usize) -> String {
        let mut path = start.to_owned();
        for left in (0..self.random.usize(1..=3)).rev() {
            path += self.pick(&["/", "/", "//"], &[]);
            let axes = [
                "parent::*",
                "ancestor::a",
                "following-sibling::*",
                "preceding-sibling::b",
                "self::a",
                "node()",
                "descendant::b",
                "preceding::c",
                "descendant-or-self::a",
            ];
            let leaf = left == 0 && self.random.u8(..3) == 0;
            let tests: &[_] = if leaf { &["@k", "@*", "text()"] } else { &["a", "b", "*", "*", "c", "p:a"] };
            path += self.pick(tests, &axes);
            while nesting > 0 && self.random.u8(..7) < 2 {
                path += &format!("[{}]", self.predicate(nesting - 1));
            }
        }
        path
    }

    fn predicate(&mut self, nesting: usize) -> String {
        let twig = [
            "P",
            "P",
            "P = L",
            "P != L",
            "P < 2",
            "contains(P, L)",
            "starts-with(P, L)",
            "not(Q)",
            "(Q and Q)",
            "(Q or Q)",
            "@k = L",
        ];
        let beyond = [
            "1",
            "2",
            "position() > 1",
            "last()",
            "count(P) > 1",
            "P = P",
            "local-name() = 'a'",
            "name() = 'a'",
            "../@k",
            "string-length() > 1",
            "sum(P) > 1",
            "/*/@k",
            "name(..) = 'b'",
            ".. = L",
        ];
        let template = self.pick(&twig, &beyond);
        self.fill(template, ".", nesting)
    }

    fn query(&mut self) -> String {
        let beyond = [
            "count(P)",
            "sum(P)",
            "string(P)",
            "not(P)",
            "P = L",
            "1 < P",
            "(P)[2]",
            "count(P | P) + P",
            "P = P",
            "concat(P, count(P))",
            "name(P)",
        ];
        let template = self.pick(&["P", "P", "P", "P | P"], &beyond);
        self.fill(template, "", 2)
    }

    fn fill(&mut self, template: &str, start: &str, nesting: usize) -> String {
        let part = |c| match c {
            'P' if !start.is_empty() && self.random.u8(..6) == 0 => ".".into(),
            'P' => self.path(start, nesting),
            'Q' => self.predicate(nesting.saturating_sub(1)),
            'L' => self.pick(&["'1'", "'1'", "'x'", "'11'", "'x1'", "''"], &[]).into(),
            other => other.to_string(),
        };
        template.chars().map(part).collect()
    }
}

fn agrees_with_dom(beyond: bool) {
    let mut found = 0;
    for seed in 0..std::env::var("FRAGLAB_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap()) {
        let mut random = Rng::with_seed(seed);
        let xml = format!("<a xmlns:p='v' k='1'>{}{}</a>", element(&mut random, 5), element(&mut random, 6));
        let mut draw = Queries { random, beyond };
        let texts: Vec<String> = (0..1 + seed % 8).map(|_| draw.query()).collect();
        let (queries, form) = (parse(&texts), [Form::Xml, Form::Text, Form::Count][seed as usize % 3]);
        let (expected, _) = collect(queries.len(), |sink| dom::run(&mut reader(&xml), &queries, form, sink));
        let (given, ended) =
            collect(queries.len(), |sink| direct::run(&mut reader(&xml), &queries, form, sink));
        assert!(ended);
        for (index, text) in texts.iter().enumerate() {
            assert_eq!(given[index], expected[index], "seed {seed}: {text} on {xml}");
            found += usize::from(!given[index].is_empty());
        }
    }
    assert!(found > 400, "only {found} queries had an answer");
}

#[test]
fn random_twigs_agree_with_dom() {
    agrees_with_dom(false);
}

#[test]
fn random_expressions_agree_with_dom() {
    agrees_with_dom(true);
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
