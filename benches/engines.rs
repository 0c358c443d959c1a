//! Every engine on Kim and Kang's 20 queries, one after another, with results written out.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

mod support;

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use fraglab::generate::PUBLISHED_QUERIES;
use fraglab_engines::engine::{self, ENGINES, Reads};
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form};
use fraglab_labeling::stream::{self, Input, Layout, Order, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, cut};

fn engines(criterion: &mut Criterion) {
    let (xml, reading) = (support::xml(), ReadOptions::default());
    let document = Document::from_bytes(&xml, &reading).expect("the document is well-formed");
    let cut = cut::plan("repeat", &cut::Context::new(&document)).expect("repeat needs no arguments");
    let queries = PUBLISHED_QUERIES.map(|text| Query::parse(text, &Options::default()).expect("it is XPath"));
    let twigs = queries.each_ref().map(|query| query.twig().expect("it is a twig"));
    let mut sink = |answer: Answer<'_>| _ = black_box(answer);
    let write = |options: &WriteOptions| {
        let mut bytes = Vec::new();
        stream::write(&document, &*cut, options, &mut bytes).expect("the spool can be written");
        bytes
    };

    for &order in Order::ALL {
        let (mut group, mut options) = (criterion.benchmark_group(order.name()), WriteOptions::default());
        options.order = order;
        group.bench_function("floor", |bencher| {
            let bytes = write(&options);
            let run =
                |twig| engine::floor(Input::memory(&bytes), twig, Form::Xml).expect("the stream is sound");
            bencher.iter(|| twigs.chunks(1).map(run).collect::<Vec<_>>());
        });
        for engine in ENGINES {
            let mut options = options.clone();
            match engine.reads() {
                Reads::Fragments(labeling) => options.labeling = labeling,
                // The others have no arrival order.
                _ if order != Order::Preorder => continue,
                Reads::GNodes => options.layout = Layout::GNode,
                _ => {
                    let mut run = |query| {
                        let mut reader =
                            Reader::from_slice(&xml, "bench", &reading).expect("the encoding is known");
                        engine
                            .run_on_xml(&mut reader, query, Form::Xml, &mut sink)
                            .expect("the document is well-formed");
                    };
                    group.bench_function(engine.name, |bencher| {
                        bencher.iter(|| queries.chunks(1).for_each(&mut run))
                    });
                    continue;
                }
            }
            let bytes = std::cell::LazyCell::new(|| write(&options));
            let mut run = |twig| {
                engine.run(Input::memory(&bytes), twig, Form::Xml, &mut sink).expect("the stream is sound")
            };
            group.bench_function(engine.name, |bencher| {
                bencher.iter(|| twigs.chunks(1).map(&mut run).collect::<Vec<_>>())
            });
        }
    }
}

criterion_group! { name = benches; config = support::criterion(); targets = engines }
criterion_main!(benches);
