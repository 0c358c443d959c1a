//! The document that the benches run on: the file that `FRAGLAB_BENCH_XML` names, or a generated XMark-shaped one.

use std::time::Duration;

use criterion::Criterion;

pub(crate) fn xml() -> Vec<u8> {
    if let Some(path) = std::env::var_os("FRAGLAB_BENCH_XML") {
        return std::fs::read(path).expect("FRAGLAB_BENCH_XML names a readable file");
    }
    let mut xml = Vec::new();
    fraglab::generate::xmark(&mut xml, 0.1, 1).expect("a vector takes any write");
    xml
}

/// Short runs, because there are hundreds of them.
pub(crate) fn criterion() -> Criterion {
    Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(500))
}
