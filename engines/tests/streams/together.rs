//! Each query of a set has the answer that it has alone, under every engine, cut and order.
//!
//! Engines share work among queries, so the sets are drawn from few prefixes and few predicates. `FRAGLAB_SETS` says how
//! many to draw, and `FRAGLAB_FIRST_SEED` where to start.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use fastrand::Rng;
use fraglab_engines::Form;
use fraglab_engines::engine::{ENGINES, Reads, Spec, by_name};
use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::twig::Twig;
use fraglab_labeling::Document;
use fraglab_labeling::cut::{Cut, Decision, Element};
use fraglab_labeling::stream::Order;
use fraglab_labeling::xml::{ReadOptions, Reader};

use crate::support::{
    Collector, Results, controls, document, in_order, named_cut, queries, reference, run, twigs, write_for,
};

const QUERIES_FOR_A_DOCUMENT: usize = 16;
const SETS_FOR_A_DOCUMENT: u64 = 25;

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn element(random: &mut Rng, depth: usize) -> String {
    let name = pick(random, &["r", "r", "r", "a", "a", "b", "j"]);
    let attribute = pick(random, &["", " k='1'", " k='2'"]);
    let content: String = match random.usize(..=depth.min(3)) {
        0 => pick(random, &["", "1", "1", "2"]).into(),
        children => (0..children).map(|_| element(random, depth - 1)).collect(),
    };
    format!("<{name}{attribute}>{content}</{name}>")
}

fn related_queries(random: &mut Rng) -> Vec<String> {
    let prefixes =
        [(); 2].map(|()| pick(random, &["//r", "//r", "/d/r", "//*", "/d/*", "/d//r", "//r/r", "/d"]));
    let forms = [
        ".//a=N",
        ".//a=N",
        "a=N",
        "@k>N",
        "@k=N",
        "a='N'",
        "*/@k=N",
        ".//@k<N",
        "not(.//a=N)",
        "a=N and b",
        "@k=N or j",
        "contains(., 'N')",
        "starts-with(.//a, 'N')",
        "r[a=N]",
    ];
    let forms = [(); 2].map(|()| pick(random, &forms));
    let path = |random: &mut Rng| {
        let predicate = pick(random, &forms).replace('N', pick(random, &["0", "1", "1", "2"]));
        let rest = match random.u8(..8) {
            0 => format!("/r[{}]/*", pick(random, &forms).replace('N', "1")),
            _ => pick(random, &["", "", "/b", "//j", "/@k", "//a", "/*", "//text()"]).into(),
        };
        format!("{}[{predicate}]{rest}", pick(random, &prefixes))
    };
    let mut query = |_| match random.u8(..3) {
        0 => format!("{} | {}", path(random), path(random)),
        _ => path(random),
    };
    (0..QUERIES_FOR_A_DOCUMENT).map(&mut query).collect()
}

fn any_cut(random: &mut Rng, document: &Document) -> Box<dyn Cut> {
    let seed = random.u64(..);
    let decide = move |element: Element| {
        let choices = [Decision::Keep, Decision::Keep, Decision::Cut, Decision::Merge(0)];
        choices[Rng::with_seed(seed ^ element.number << 32).usize(..choices.len())]
    };
    match pick(random, &["repeat", "repeat", "every", "none", "size", "fanout", "at random"]) {
        "at random" => Box::new(decide),
        name => named_cut(document, name),
    }
}

/// An engine with the input that it reads.
struct Contestant {
    engine: Spec,
    input: Vec<u8>,
}

impl Contestant {
    fn answers(&self, queries: &[Query], twigs: &[Twig]) -> Results {
        if !matches!(self.engine.reads(), Reads::Xml) {
            return run(&self.engine, &self.input, twigs, Form::Xml).unwrap().0;
        }
        let mut reader = Reader::from_slice(&self.input, "test", &ReadOptions::default()).unwrap();
        let mut sink = Collector::new(queries.len(), Form::Xml);
        self.engine.run_on_xml(&mut reader, queries, Form::Xml, &mut sink).unwrap();
        sink.results()
    }
}

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |number| number.parse().unwrap())
}

#[test]
fn a_query_has_the_same_answer_beside_others() {
    let controls: Vec<_> = controls().collect();
    let documents = setting("FRAGLAB_SETS", 400) / SETS_FOR_A_DOCUMENT;
    let mut answered = 0;
    for seed in (setting("FRAGLAB_FIRST_SEED", 0)..).take(documents as usize) {
        let random = &mut Rng::with_seed(seed);
        let xml = format!("<d>{}{}</d>", element(random, 4), element(random, 3));
        let texts = related_queries(random);
        // `dom` answers each query on its own.
        let alone = reference(&xml, &texts, Form::Xml);
        answered += alone.iter().filter(|answer| !answer.is_empty()).count() as u64;

        let document = document(&xml);
        let cut = any_cut(random, &document);
        let options = in_order(*random.choice(Order::ALL).unwrap());
        let with_input = |&engine: &Spec| match engine.reads() {
            Reads::Xml => Contestant { engine, input: xml.clone().into() },
            _ => Contestant { engine, input: write_for(&engine, &document, &*cut, &options) },
        };
        let engines = ENGINES.iter().filter(|engine| engine.name != "dom");
        let contestants: Vec<_> = engines.chain(random.choice(&controls)).map(with_input).collect();

        for _ in 0..SETS_FOR_A_DOCUMENT {
            let members: Vec<_> = (0..random.usize(2..=12)).map(|_| random.usize(..texts.len())).collect();
            let set: Vec<_> = members.iter().map(|&member| &texts[member]).collect();
            let expected: Results = members.iter().map(|&member| alone[member].clone()).collect();
            let queries = queries(&set);
            let twigs = twigs(&set);
            for contestant in &contestants {
                let name = contestant.engine.name;
                assert_eq!(
                    contestant.answers(&queries, &twigs),
                    expected,
                    "seed {seed}, {name}: {set:?} on {xml}"
                );
            }
        }
    }
    assert!(answered > 2 * documents, "only {answered} queries had an answer");
}

#[test]
fn sieve_checks_the_queries_that_remain_once_one_is_set_aside() {
    let sieve = by_name("sieve").unwrap();
    let cases = [
        (
            "<d><r><b/><r><j/><a>1</a></r></r></d>",
            Order::Preorder,
            ["//r[.//a=1]//j", "//r[.//a=2]//j | //r[.//a=1]/b"],
        ),
        ("<d><r k='1'/></d>", Order::Shuffle, ["/d/r[@k>0] | /d/r[@k>0]", "/d/r[@k>0] | /d/r[@k>1]"]),
    ];
    for (xml, order, texts) in cases {
        let document = document(xml);
        let stream = write_for(&sieve, &document, &*named_cut(&document, "repeat"), &in_order(order));
        let (results, _) = run(&sieve, &stream, &twigs(&texts), Form::Count).unwrap();
        assert_eq!(results.iter().map(Vec::len).collect::<Vec<_>>(), [1, 1], "{texts:?}");
    }
}
