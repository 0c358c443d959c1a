//! Writes streams and runs engines on them.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use fraglab_engines::engine::{self, CONTROLS, Counts, ENGINES, Reads, Spec};
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form, Kind, Sink};
use fraglab_labeling::cut::{self, Cut};
use fraglab_labeling::stream::{self, Input, Layout, Order, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Position};

/// Each query's results, in document order.
pub(crate) type Results = Vec<Vec<(Kind, String)>>;

pub(crate) struct Collector {
    found: Vec<Vec<(Position, Kind, String)>>,
    settled: Position,
    form: Form,
    is_in_order: bool,
}

impl Collector {
    pub(crate) fn new(queries: usize, form: Form) -> Self {
        Collector { found: vec![Vec::new(); queries], settled: Position::default(), form, is_in_order: false }
    }

    pub(crate) fn results(self) -> Results {
        let in_order = |mut found: Vec<(Position, Kind, String)>| {
            found.sort_by_key(|result| result.0);
            found.into_iter().map(|(_, kind, value)| (kind, value)).collect()
        };
        self.found.into_iter().map(in_order).collect()
    }
}

impl Sink for Collector {
    fn accept(&mut self, answer: Answer<'_>) {
        assert!(answer.position >= self.settled, "a result came after its position was settled");
        if self.is_in_order {
            self.settled = answer.position;
        }
        let value = if self.form == Form::Count { "".into() } else { String::from_utf8_lossy(answer.value) };
        self.found[answer.query.index()].push((answer.position, answer.kind, value.into_owned()));
    }

    fn settled(&mut self, position: Position) {
        self.settled = self.settled.max(position);
    }

    fn will_be_in_order(&mut self) {
        self.is_in_order = true;
    }
}

pub(crate) fn queries(texts: &[impl AsRef<str>]) -> Vec<Query> {
    texts.iter().map(|text| Query::parse(text.as_ref(), &Options::default()).unwrap()).collect()
}

pub(crate) fn twigs(texts: &[impl AsRef<str>]) -> Vec<Twig> {
    queries(texts).iter().map(|query| query.twig().unwrap()).collect()
}

pub(crate) fn document(xml: &str) -> Document {
    Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).unwrap()
}

pub(crate) fn named_cut(document: &Document, name: &str) -> Box<dyn Cut> {
    cut::plan(name, &cut::Context::new(document)).unwrap()
}

pub(crate) fn in_order(order: Order) -> WriteOptions {
    let mut options = WriteOptions::default();
    options.order = order;
    options
}

pub(crate) fn write(document: &Document, cut: &dyn Cut, options: &WriteOptions) -> Vec<u8> {
    let mut bytes = Vec::new();
    let summary = stream::write(document, cut, options, &mut bytes).unwrap();
    assert_eq!(summary.stream_bytes, bytes.len() as u64);
    bytes
}

/// The stream that an engine reads.
pub(crate) fn write_for(
    engine: &Spec,
    document: &Document,
    cut: &dyn Cut,
    options: &WriteOptions,
) -> Vec<u8> {
    let mut options = options.clone();
    match engine.reads() {
        Reads::Fragments(scheme) => options.labeling = scheme,
        _ => options.layout = Layout::GNode,
    }
    write(document, cut, &options)
}

pub(crate) fn stream_engines() -> impl Iterator<Item = &'static Spec> {
    ENGINES.iter().filter(|engine| !matches!(engine.reads(), Reads::Xml))
}

pub(crate) fn controls() -> impl Iterator<Item = Spec> {
    CONTROLS.iter().flat_map(|controls| controls.all(false).chain(controls.all(true)))
}

pub(crate) fn reference(xml: &str, texts: &[impl AsRef<str>], form: Form) -> Results {
    let mut reader = Reader::from_slice(xml.as_bytes(), "test", &ReadOptions::default()).unwrap();
    let mut sink = Collector::new(texts.len(), form);
    engine::dom::run(&mut reader, &queries(texts), form, &mut sink).unwrap();
    sink.results()
}

pub(crate) fn run(
    engine: &Spec,
    stream: &[u8],
    twigs: &[Twig],
    form: Form,
) -> Result<(Results, Counts), fraglab_labeling::Error> {
    let mut sink = Collector::new(twigs.len(), form);
    let counts = engine.run(Input::memory(stream), twigs, form, &mut sink)?;
    Ok((sink.results(), counts))
}

pub(crate) fn restore(stream: &[u8]) -> Result<String, fraglab_labeling::Error> {
    let mut xml = Vec::new();
    stream::restore(Input::memory(stream), &mut xml)?;
    Ok(String::from_utf8_lossy(&xml).into_owned())
}
