//! `direct` against `dom`, on XML and on what is restored of streams. Here the thresholds for dropping and spooling are
//! tiny, so that small documents pass them.

use fastrand::Rng;
use fraglab_labeling::stream::{self, Input, Layout, Order, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Position, cut};

use super::{Field, Plan, selection};
use crate::document::dom;
use crate::xpath::{Options, Query};
use crate::{Answer, Cell, Form, QueryId, Row, Sink};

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

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn element(random: &mut Rng, depth: usize) -> String {
    let name = pick(random, &["a", "a", "b", "b", "c", "p:a"]);
    let attributes = [
        ["", "", " k='1'", " k='x'"],
        ["", "", " j='2'", " p:k='1'"],
        ["", "", " xml:lang='x'", " xmlns='u'"],
    ];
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
        let strays = self.beyond && !beyond.is_empty() && self.random.u8(..4) == 0;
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
                "parent::node()",
                "parent::node()",
                "parent::a",
                "following::b",
                "comment()",
                "processing-instruction()",
                "ancestor-or-self::*",
                "following-sibling::node()",
                "namespace::*",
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
            "count(../a) > 1",
            "2 > count(P)",
            "position() > 1 and position() < 4",
            "position() mod 2 = 0",
            "self::a or self::b",
            "namespace-uri() = 'u' and Q",
            "P = /a/b",
            "../b = L",
            "P = current()/@k",
            "matches(P, '^1')",
            "not(following-sibling::b)",
            "ancestor::b/c",
            "(P | ..)[1] = L",
            "lang('x')",
            "/a//c[last()] = L",
            "compare(P, L) < 0",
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
            "(P)[2]/b",
            "(P)[c]//@k",
            "string-join(P, '+')",
            "count(//node())",
            "compare(P, P)",
            "//c/../b",
            "//c/ancestor::a/b",
        ];
        let template = self.pick(&["P", "P", "P", "P | P"], &beyond);
        self.fill(template, "", 2)
    }

    fn field(&mut self) -> Field {
        let templates = [
            "P",
            "P",
            "P",
            "@k",
            "../b",
            "../../@k",
            "/a/b/c",
            "ancestor::b/a",
            "count(P)",
            "count(../a)",
            "name()",
            "string(..)",
            "../*[@k = current()/@k]",
            "preceding-sibling::a[1]",
            "following-sibling::a[1]",
            "Q",
        ];
        let template = pick(&mut self.random, &templates);
        let query = Query::parse(&self.fill(template, ".", 1), &Options::default()).unwrap();
        if self.random.u8(..4) == 0 { Field::list(&query) } else { Field::first(&query) }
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

fn agrees_with_dom(beyond: bool, with_fields: bool) {
    let (mut found, options) = (0, ReadOptions::default());
    for seed in 0..std::env::var("FRAGLAB_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap()) {
        let mut random = Rng::with_seed(seed);
        let xml = format!(
            "<!--o--><a xmlns:p='v' k='1'>{}{}</a><?t e?>",
            element(&mut random, 5),
            element(&mut random, 6)
        );
        let mut draw = Queries { random, beyond };
        let queries = (0..1 + seed % 4).map(|_| Query::parse(&draw.query(), &Options::default()).unwrap());
        let queries: Vec<_> = queries.filter(|query| !with_fields || query.selects_nodes()).collect();
        let fields: Vec<_> =
            (0..if with_fields { 1 + seed / 4 % 3 } else { 0 }).map(|_| draw.field()).collect();
        let form = [Form::Xml, Form::Text, Form::Count][seed as usize % 3];
        let reader = || Reader::from_slice(xml.as_bytes(), "doc", &options).unwrap();
        let empty = || Answers(vec![Vec::new(); queries.len()]);

        let (tree, mut expected) = (dom::Document::read(&mut reader()).unwrap(), empty());
        for (id, query) in (0..).map(QueryId).zip(&queries) {
            if with_fields {
                tree.rows(id, query, &fields, &mut expected)
            } else {
                tree.answer(id, query, form, &mut expected)
            }
        }
        let plan = if with_fields { Plan::table(&queries, &fields) } else { Plan::new(&queries, form) };
        let (mut on_xml, mut on_stream) = (empty(), empty());
        plan.run(&mut reader(), &mut on_xml).unwrap();

        let (document, mut bytes, mut how) =
            (Document::read(&mut reader()).unwrap(), Vec::new(), WriteOptions::default());
        (how.layout, how.order) =
            (*draw.random.choice(Layout::ALL).unwrap(), *draw.random.choice(Order::ALL).unwrap());
        how.limit = draw.random.usize(16..200);
        let kind = draw.random.u32(2..5);
        let decide = |element: cut::Element| {
            [cut::Decision::Cut, cut::Decision::Merge(0)]
                .get(((element.tsid.0 + element.children) % kind) as usize)
                .copied()
                .unwrap_or(cut::Decision::Keep)
        };
        stream::write(&document, &decide, &how, &mut bytes).unwrap();
        let run = |part: &mut dyn std::io::Read| {
            let mut xml = Vec::new();
            part.read_to_end(&mut xml).unwrap();
            plan.run(&mut Reader::from_slice(&xml, "part", &options).unwrap(), &mut on_stream).unwrap();
        };
        stream::restore_part(
            Input::memory(&bytes),
            |structure| selection(&queries, &fields, form, structure),
            run,
        )
        .unwrap();

        for (index, query) in queries.iter().enumerate() {
            let case = || {
                format!(
                    "seed {seed}: {} with {:?} on {xml}",
                    query.text(),
                    fields.iter().map(|field| field.expr.to_string()).collect::<Vec<_>>()
                )
            };
            assert_eq!(on_xml.0[index], expected.0[index], "{}", case());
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

#[test]
fn guilds_agree_with_dom_on_any_number_of_threads() {
    let (mut found, mut joined) = (0, 0);
    for seed in 0..std::env::var("FRAGLAB_ROUNDS").map_or(300, |rounds| rounds.parse().unwrap()) {
        let random = &mut Rng::with_seed(seed);
        let xml = format!("<a xmlns:p='v'>{}</a>", (0..12).map(|_| element(random, 4)).collect::<String>());
        let owners = [(); 2].map(|()| pick(random, &["/a/a", "/a/*", "/a/*/b", "//a", "//*", "/a//b"]));
        let mut query = |_| {
            let operand = pick(random, &["@k", "b", ".", "*/@j", "text()", ".//c", "a/b"]);
            let (owner, test) =
                (pick(random, &owners), pick(random, &["='1'", "='x'", "='11'", ">0", ">1", "<2", "=1"]));
            let rest = pick(random, &["", "", "/b", "/@k", "//a", "/*/text()", "/a[b]", "/a/b"]);
            Query::parse(&format!("{owner}[{operand}{test}]{rest}"), &Options::default()).unwrap()
        };
        let (queries, form): (Vec<_>, _) =
            ((0..30).map(&mut query).collect(), [Form::Xml, Form::Text, Form::Count][seed as usize % 3]);
        let (mut options, plan) = (ReadOptions::default(), Plan::new(&queries, form));
        let [mut expected, mut answers] = [(); 2].map(|()| Answers(vec![Vec::new(); queries.len()]));
        let tree =
            dom::Document::read(&mut Reader::from_slice(xml.as_bytes(), "doc", &options).unwrap()).unwrap();
        (0..).map(QueryId).zip(&queries).for_each(|(id, query)| tree.answer(id, query, form, &mut expected));
        (options.threads.count, options.threads.piece) = (1 + seed as usize % 2, 40);
        plan.run(&mut Reader::from_slice(xml.as_bytes(), "doc", &options).unwrap(), &mut answers).unwrap();
        for (index, query) in queries.iter().enumerate() {
            assert_eq!(answers.0[index], expected.0[index], "seed {seed}: {} on {xml}", query.text());
        }
        joined += plan.guilds.members().count();
        found += plan.guilds.members().filter(|query| !expected.0[query.index()].is_empty()).count();
    }
    assert!(found > 500, "only {found} of {joined} members had an answer");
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
    for seed in 0..std::env::var("FRAGLAB_ROUNDS").map_or(600, |rounds| rounds.parse().unwrap()) {
        let mut random = Rng::with_seed(seed);
        let mut part = || match random.u8(..100) {
            0 => pick(&mut random, &faults).to_owned(),
            1..4 => "</c><c k='x' xmlns='u'>".to_owned(),
            4..30 => pick(&mut random, &traps).to_owned(),
            _ => element(&mut random, 2),
        };
        let records: String = (0..40).map(|_| part()).collect();
        let xml = format!("<!DOCTYPE a [<!ENTITY e '<a>1</a>x'>]><a xmlns:p='v' k='1'><c>{records}</c></a>");
        let mut draw = Queries { random, beyond: seed % 3 == 0 };
        let queries: Vec<_> = (0..1 + seed % 5 / 3)
            .map(|_| Query::parse(&draw.query(), &Options::default()).unwrap())
            .collect();
        let plan = match seed % 4 {
            3 => Plan::table(&queries, &[draw.field()]),
            form => Plan::new(&queries, [Form::Xml, Form::Text, Form::Count][form as usize]),
        };
        let run = |count, piece| {
            let (mut options, mut transcript) = (ReadOptions::default(), Transcript::default());
            (options.threads.count, options.threads.piece, options.strip_space) =
                (count, piece, seed % 7 == 0);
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
