//! The G-node stream: round trips, damage, expiry and the format.

use std::io::Cursor;
use std::time::{Duration, SystemTime};

use fraglab_labeling::stream::{self, Input, Layout, Summary, WriteOptions};
use fraglab_labeling::xml::ReadOptions;
use fraglab_labeling::{Document, Error, cut, gnode};

const SAMPLE: &str = concat!(
    "<!--first--><?style plain?>",
    r#"<atlas xmlns:g="urn:g"><land id="fr" g:size="5">La <name>France</name> &amp; <town/>, <name>Gaul</name></land>"#,
    r#"<sea/><land g:size="3" id="de"><!--no name--><town kind="&quot;">Ulm<?fix it?>!</town><town/></land></atlas>"#,
    "<!--last-->"
);

fn write(xml: &str, time_to_live: Option<(SystemTime, Duration)>) -> (Vec<u8>, Summary) {
    let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).expect("well-formed");
    let (mut options, mut bytes) = (WriteOptions::default(), Vec::new());
    (options.layout, options.time_to_live) = (Layout::GNode, time_to_live);
    let cut = cut::plan("none", &cut::Context::new(&document)).expect("a known cut");
    let summary = stream::write(&document, &*cut, &options, &mut bytes).expect("writing to memory");
    (bytes, summary)
}

fn restore(input: Input<'_>) -> Result<String, Error> {
    let mut xml = Vec::new();
    stream::restore(input, &mut xml).map(|()| String::from_utf8_lossy(&xml).into_owned())
}

fn pipe(bytes: &[u8]) -> Input<'static> {
    Input::pipe(Cursor::new(bytes.to_vec()))
}

#[test]
fn every_node_comes_back_from_memory_and_from_a_pipe() {
    let wide: String = (0..70).map(|at| format!(" a{at}=\"{at}\"")).collect();
    let many_paths: String = (0..40_000).map(|at| format!("<p{0}>{at}</p{0}>", at % 12_000)).collect();
    for xml in [
        SAMPLE.to_owned(),
        "<a/>".to_owned(),
        format!("<a><b{wide}/><b a69=\"\" a0=\"\"/>{}</a>", "long ".repeat(40_000)),
        format!("<a>{many_paths}</a>"),
        format!("{}x{}", "<a>".repeat(4096), "</a>".repeat(4096)),
    ] {
        let (bytes, summary) = write(&xml, None);
        assert_eq!(summary.stream_bytes, bytes.len() as u64);
        assert!(restore(Input::memory(&bytes)).unwrap() == xml && restore(pipe(&bytes)).unwrap() == xml);
    }
}

#[test]
fn a_description_accounts_for_every_node_and_byte() {
    let (bytes, summary) = write(SAMPLE, None);
    let found = gnode::describe(pipe(&bytes)).unwrap();
    let sum = |part: fn(&gnode::GNodeSizes) -> u64| found.g_nodes.iter().map(part).sum::<u64>();
    assert_eq!((found.g_nodes.len(), summary.fragments), (5, 5));
    assert_eq!([sum(|g| g.elements), sum(|g| g.attributes), sum(|g| g.texts)], [9, 5, 7]);
    assert_eq!(sum(|g| g.lineage_bytes), summary.label_bytes);
    let content = sum(|g| g.attribute_bytes + g.text_bytes + g.order_bytes);
    assert_eq!(found.index_bytes + content, bytes.len() as u64);
}

#[test]
fn rare_paths_under_a_common_one_cost_space_in_proportion() {
    let size = |records: usize| {
        let body: String = (0..records).map(|at| format!("<r><p{at}/></r>")).collect();
        write(&format!("<a>{body}</a>"), None).1.stream_bytes
    };
    assert!(size(8000) < 9 * size(1000));
}

#[test]
fn any_changed_lost_or_added_byte_is_an_error() {
    let (bytes, _) = write(SAMPLE, None);
    let refused = |bytes: &[u8]| {
        gnode::describe(Input::memory(bytes)).is_err() && gnode::describe(pipe(bytes)).is_err()
    };
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(refused(&changed) && refused(&bytes[..at]), "byte {at}");
        assert!(restore(Input::memory(&changed)).ok().is_none_or(|xml| xml == SAMPLE), "byte {at}");
    }
    assert!(refused(&[&bytes[..], b"!"].concat()));
}

#[test]
fn a_stream_is_used_only_within_its_time_to_live() {
    let hour = Duration::from_secs(3600);
    let (fresh, _) = write(SAMPLE, Some((SystemTime::now(), hour)));
    assert_eq!(restore(Input::memory(&fresh)).unwrap(), SAMPLE);

    let created = SystemTime::UNIX_EPOCH + hour;
    let (stale, _) = write(SAMPLE, Some((created, hour)));
    assert!(matches!(restore(Input::memory(&stale)), Err(Error::Expired { .. })));
    let found = gnode::describe(Input::memory(&stale)).unwrap();
    assert_eq!((found.created, found.expires), (Some(created), Some(created + hour)));
}

#[test]
fn version_1_is_still_read_and_written() {
    let fixture = include_bytes!("gnode-v1.bin");
    assert_eq!(restore(Input::memory(fixture)).unwrap(), SAMPLE);
    assert_eq!(write(SAMPLE, None).0, fixture);
}
