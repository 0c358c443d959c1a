//! The `lineage` engine against `dom`, and what it reads.

use std::io::Cursor;
use std::time::{Duration, SystemTime};

use fraglab_engines::engine::{Counts, dom, lineage};
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form, Kind, QueryId};
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Error, cut};

type Results = Vec<(QueryId, Kind, Vec<u8>)>;

fn write(xml: &str, time_to_live: Option<(SystemTime, Duration)>) -> Vec<u8> {
    let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).expect("well-formed");
    let (mut options, mut bytes) = (WriteOptions::default(), Vec::new());
    (options.layout, options.time_to_live) = (Layout::GNode, time_to_live);
    let cut = cut::plan("none", &cut::Context::new(&document)).expect("a known cut");
    stream::write(&document, &*cut, &options, &mut bytes).expect("writing to memory");
    bytes
}

fn parse(queries: &[impl AsRef<str>]) -> Vec<Query> {
    queries.iter().map(|text| Query::parse(text.as_ref(), &Options::default()).expect("XPath")).collect()
}

fn twigs(queries: &[impl AsRef<str>]) -> Vec<Twig> {
    parse(queries).iter().map(|query| query.twig().expect("a twig")).collect()
}

fn run(input: Input<'_>, queries: &[impl AsRef<str>], form: Form) -> Result<(Results, Counts), Error> {
    let (mut results, mut last) = (Vec::new(), None);
    let counts = lineage::run(input, &twigs(queries), form, &mut |answer: Answer<'_>| {
        assert!(last.replace(answer.position) < Some(answer.position));
        results.push((answer.query, answer.kind, answer.value.to_vec()));
    })?;
    Ok((results, counts))
}

/// Checks the results and their order. A pipe also shows that no column is read without being announced.
fn agrees_with_dom(xml: &str, queries: &[impl AsRef<str>]) -> usize {
    let (bytes, mut found) = (write(xml, None), 0);
    for form in [Form::Xml, Form::Text, Form::Count] {
        let (mut expected, options) = (Results::new(), ReadOptions::default());
        let mut reader = Reader::from_slice(xml.as_bytes(), "test", &options).expect("well-formed");
        let mut sink = |answer: Answer<'_>| expected.push((answer.query, answer.kind, answer.value.to_vec()));
        dom::run(&mut reader, &parse(queries), form, &mut sink).expect("well-formed");
        expected.sort_by_key(|result| result.0);
        for (id, query) in (0..).map(QueryId).zip(queries) {
            let (alone, _) =
                run(Input::pipe(Cursor::new(bytes.clone())), &[query], form).expect("a sound stream");
            let own = expected.iter().filter(|result| result.0 == id).map(|result| (result.1, &result.2));
            assert!(
                own.eq(alone.iter().map(|result| (result.1, &result.2))),
                "{} as {form:?}",
                query.as_ref()
            );
        }
        assert!(run(Input::memory(&bytes), queries, form).expect("a sound stream").0 == expected);
        found += expected.len();
    }
    found
}

fn random_element(random: &mut fastrand::Rng, depth: u32, width: u32, xml: &mut String) {
    let name = ["a", "b", "c"][random.usize(..3)];
    let attributes = ["", "", " k='1'", " k='2' m='x'", " m='1' k='x'"][random.usize(..5)];
    xml.push_str(&format!("<{name}{attributes}>"));
    for _ in 0..width {
        match random.u32(..8) {
            0..4 if depth > 0 => {
                let width = random.u32(..5);
                random_element(random, depth - 1, width, xml);
            }
            7 => xml.push_str("<!--c-->"),
            _ => xml.push_str(["1", "2", "x", "&lt;"][random.usize(..4)]),
        }
    }
    xml.push_str(&format!("</{name}>"));
}

fn random_path(random: &mut fastrand::Rng, depth: u32) -> String {
    let (mut path, steps) = (String::new(), random.usize(1..3));
    for step in 1..=steps {
        path += ["/", "//"][random.usize(..2)];
        path += ["a", "b", "*", "*", "@k", "@*", "text()"][random.usize(..if step == steps { 7 } else { 4 })];
        if depth > 0 && random.bool() {
            path += &format!("[{}]", random_predicate(random, depth - 1));
        }
    }
    path
}

fn random_predicate(random: &mut fastrand::Rng, depth: u32) -> String {
    let path = if random.u8(..6) == 0 { ".".into() } else { format!(".{}", random_path(random, depth)) };
    match random.u8(..9) {
        0 => format!("{path} = '1'"),
        1 => format!("{path} != 'x'"),
        2 => format!("{path} > 1"),
        3 => format!("contains({path}, 'x')"),
        4 => format!("starts-with({path}, '1')"),
        5 => format!("not({})", random_predicate(random, depth)),
        6 => format!("({path} or {})", random_predicate(random, depth)),
        7 => format!("{path} = '' and {}", random_predicate(random, depth)),
        _ => path,
    }
}

#[test]
fn random_twigs_agree_with_dom() {
    let (mut random, mut found) = (fastrand::Rng::with_seed(21), 0);
    for round in 0..24 {
        let mut xml = String::new();
        random_element(&mut random, 4, if round % 8 == 0 { 400 } else { 12 }, &mut xml);
        let mut query = |index| match index % 4 {
            0 => format!("{} | {}", random_path(&mut random, 1), random_path(&mut random, 1)),
            _ => random_path(&mut random, 2),
        };
        found += agrees_with_dom(&xml, &(0..16).map(&mut query).collect::<Vec<_>>());
    }
    assert!(found > 10_000);
}

fn people(count: usize) -> String {
    let person =
        |n| format!("<p id='p{n}'><n>N{}</n><d><d>inner {n}</d>{}</d></p>", n % 50, "filler ".repeat(9));
    format!("<r>{}</r>", (0..count).map(person).collect::<String>())
}

#[test]
fn nested_and_scattered_results_are_found_across_pages() {
    let queries =
        ["//p[n='N7']//d", "//p[@id='p8999' or @id='p1'] | //p[n='N3']/@id", "//p[contains(.//d, '77')]/n"];
    assert!(agrees_with_dom(&people(9000), &queries) > 0);
}

#[test]
fn a_deep_document_needs_no_deep_stack() {
    let xml = format!("{}<b>x</b>{}", "<a>".repeat(4095), "</a>".repeat(4095));
    assert_eq!(agrees_with_dom(&xml, &["/a[.//b='x']", "//a[not(a)]/b | /a/a", "//a[b]"]), 12);
}

#[test]
fn many_equalities_on_one_list_share_an_index() {
    let queries: Vec<_> = (0..60).map(|n| format!("/r/p[n='N{n}']/@id")).collect();
    assert_eq!(agrees_with_dom(&people(100), &queries), 300);
    let (_, counts) = run(Input::memory(&write(&people(100), None)), &queries, Form::Count).unwrap();
    assert!(counts.value_tests < 20 * 100);
}

#[test]
fn only_the_needed_descriptors_and_pages_are_read() {
    let bytes = write(&people(5000), None);
    let read = |query, form| run(Input::memory(&bytes), &[query], form).unwrap().1;
    let (count, one, all) =
        (read("/r/p/n", Form::Count), read("/r/p[n='N0'][@id='p50']/d", Form::Xml), read("/r", Form::Xml));
    assert_eq!([count.fragments_navigated, one.fragments_navigated, count.operator_calls], [3, 5, 0]);
    assert!(count.bytes_read < 300 && one.bytes_read < all.bytes_read / 4);
    let plan = lineage::explain(Input::memory(&bytes), &twigs(&["/r/p[@id='p1']/n/text()"])).unwrap();
    assert!(plan.contains("G-nodes read: 3 of 5") && plan.contains("/r/p: descriptor, @id ("), "{plan}");
}

#[test]
fn damage_gives_an_error_or_the_right_answer() {
    let (bytes, query) = (write(&people(3), None), ["//p[n!='N1']/d"]);
    let (expected, _) = run(Input::memory(&bytes), &query, Form::Xml).unwrap();
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 0x11;
        assert!(
            run(Input::memory(&changed), &query, Form::Xml).ok().is_none_or(|(found, _)| found == expected)
        );
        assert!(run(Input::memory(&bytes[..at]), &query, Form::Count).is_err());
    }
}

#[test]
fn an_expired_stream_gives_no_answer() {
    let bytes = write(&people(1), Some((SystemTime::UNIX_EPOCH, Duration::from_secs(60))));
    assert!(matches!(run(Input::memory(&bytes), &["/r"], Form::Count), Err(Error::Expired { .. })));
}
