//! What a result needs in order to be read back alone, from XML and from every stream.

use fraglab_engines::Form;
use fraglab_engines::engine::direct;
use fraglab_labeling::stream::{Layout, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};

use crate::support::{
    Collector, document, named_cut, queries, reference, restore, run, stream_engines, twigs, write_for,
};

/// Checks the results of a query under every engine, and that each stream restores the document as it is spelt.
fn prints(xml: &str, text: &str, expected: &[&str]) {
    let by_dom = reference(xml, &[text], Form::Xml);
    assert_eq!(by_dom[0].iter().map(|(_, value)| value).collect::<Vec<_>>(), expected, "{text}");

    let mut sink = Collector::new(1, Form::Xml);
    let mut reader = Reader::from_slice(xml.as_bytes(), "test", &ReadOptions::default()).expect("it is XML");
    direct::run(&mut reader, &queries(&[text]), Form::Xml, &mut sink).expect("it is well-formed");
    assert_eq!(sink.results(), by_dom, "direct: {text}");

    let document = document(xml);
    for engine in stream_engines() {
        for (cut, layout) in
            [("every", Layout::Fragments), ("none", Layout::Fragments), ("repeat", Layout::Xml)]
        {
            let mut options = WriteOptions::default();
            options.layout = layout;
            let stream = write_for(engine, &document, &*named_cut(&document, cut), &options);
            let (results, _) = run(engine, &stream, &twigs(&[text]), Form::Xml).expect("the stream is sound");
            assert_eq!(results, by_dom, "{} under {cut}: {text}", engine.name);
            assert_eq!(restore(&stream).expect("the stream is sound"), xml);
        }
    }
}

#[test]
fn a_result_declares_the_prefix_of_its_type() {
    let xsi = r#"xmlns:i="http://www.w3.org/2001/XMLSchema-instance""#;
    let first = r#"<g><e i:type="t:A" k="1">x</e><e i:type="none:B"/></g>"#;
    let second = r#"<g xmlns:t="urn:2"><e i:type=" t:A"/></g><g xmlns="urn:3"><t:f i:type="C"/><t:f i:type="t:D"/></g>"#;
    let xml = format!(r#"<d {xsi} xmlns:t="urn:1">{first}{second}</d>"#);
    prints(
        &xml,
        "//e",
        &[
            &format!(r#"<e {xsi} i:type="t:A" k="1" xmlns:t="urn:1">x</e>"#),
            &format!(r#"<e {xsi} i:type="none:B"/>"#),
            &format!(r#"<e {xsi} i:type=" t:A" xmlns:t="urn:2"/>"#),
        ],
    );
    prints(
        &xml,
        "//t:f",
        &[
            &format!(r#"<t:f xmlns:t="urn:1" {xsi} i:type="C" xmlns="urn:3"/>"#),
            &format!(r#"<t:f xmlns:t="urn:1" {xsi} i:type="t:D"/>"#),
        ],
    );
    prints(&xml, "/d[g/e[@k=1]='x']", &[&xml]);
    let xml = format!(r#"<d {xsi} xmlns:t="urn:1"><e i:type="t:A" t:k="1"/><e/></d>"#);
    prints(&xml, "//e", &[&format!(r#"<e {xsi} i:type="t:A" xmlns:t="urn:1" t:k="1"/>"#), "<e/>"]);
}

#[test]
fn only_xml_1_1_gets_references_for_what_it_restricts() {
    let element = r#"<b k="&#133;">x&#146;y&#8232;z&#127;é</b>"#;
    prints(
        &format!(r#"<?xml version="1.1"?><a>{element}<b>&#159;</b></a>"#),
        "//b",
        &[element, "<b>&#159;</b>"],
    );
    let element = "<b k=\"\u{85}\">x\u{92}y\u{2028}z</b>";
    prints(&format!("<a>{element}</a>"), "//b", &[element]);
}
