//! Reading XML, labeling it, the label tests and writing streams, beside a bare quick-xml pass.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

mod support;

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fraglab_labeling::scheme::{ElementTree, Relation, SCHEMES};
use fraglab_labeling::stream::{self, Layout, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, cut};

fn read(xml: &[u8]) -> Document {
    Document::from_bytes(xml, &ReadOptions::default()).expect("the document is well-formed")
}

fn reading(criterion: &mut Criterion) {
    let (xml, mut group) = (support::xml(), criterion.benchmark_group("read"));
    group.throughput(Throughput::Bytes(xml.len() as u64));
    group.bench_function("bare quick-xml", |bencher| {
        bencher.iter(|| {
            let mut reader = quick_xml::Reader::from_reader(&xml[..]);
            while black_box(reader.read_event().expect("the document is well-formed"))
                != quick_xml::events::Event::Eof
            {}
        });
    });
    group.bench_function("checked events", |bencher| {
        bencher.iter(|| {
            let mut reader =
                Reader::from_slice(&xml, "bench", &ReadOptions::default()).expect("the encoding is known");
            while black_box(reader.next().expect("the document is well-formed")).is_some() {}
        });
    });
    group.bench_function("analysed and spooled", |bencher| bencher.iter(|| read(&xml)));
}

/// From the XML's bytes to the stream's, as `fraglab fragment` does.
fn fragmenting(criterion: &mut Criterion) {
    let (xml, mut group) = (support::xml(), criterion.benchmark_group("fragment"));
    group.throughput(Throughput::Bytes(xml.len() as u64));
    let labelings = SCHEMES.iter().map(|&scheme| (scheme.name, scheme, Layout::Fragments));
    let layouts =
        [Layout::GNode, Layout::Xml].map(|layout| (layout.name(), WriteOptions::default().labeling, layout));
    for (name, labeling, layout) in labelings.chain(layouts) {
        let mut options = WriteOptions::default();
        (options.labeling, options.layout) = (labeling, layout);
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let document = read(&xml);
                let cut =
                    cut::plan("repeat", &cut::Context::new(&document)).expect("repeat needs no arguments");
                stream::write(&document, &*cut, &options, &mut std::io::sink())
                    .expect("the spool can be written")
            });
        });
    }
}

/// The audit times each part itself, over the pairs that it then checks.
fn labels(criterion: &mut Criterion) {
    let tree = ElementTree::of(&read(&support::xml())).expect("the spool can be read");
    for scheme in SCHEMES {
        let mut group = criterion.benchmark_group(format!("labels/{}", scheme.name));
        let audits = |runs| (0..runs).map(|seed| scheme.audit(&tree, seed));
        let first = scheme.audit(&tree, 0);
        group.throughput(Throughput::Elements(first.labels));
        group.bench_function("label", |bencher| {
            bencher.iter_custom(|runs| audits(runs).map(|audit| audit.labeling_time).sum())
        });
        let answers = |relation: Relation| relation.cannot_tell < relation.asked;
        group.throughput(Throughput::Elements(first.parent.asked));
        if answers(first.parent) {
            group.bench_function("parent", |bencher| {
                bencher.iter_custom(|runs| audits(runs).map(|audit| audit.parent.time).sum())
            });
        }
        if answers(first.ancestor) {
            group.bench_function("ancestor", |bencher| {
                bencher.iter_custom(|runs| audits(runs).map(|audit| audit.ancestor.time).sum())
            });
        }
    }
}

criterion_group! { name = benches; config = support::criterion(); targets = reading, fragmenting, labels }
criterion_main!(benches);
