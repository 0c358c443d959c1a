//! `direct` tells the reader which attributes it does not read, and the answers stay those of `dom`.
#![allow(clippy::unwrap_used)]

use fraglab_engines::engine;
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form};
use fraglab_labeling::xml::{ReadOptions, Reader};

/// The reader asks about each value that refers to an entity, and leaves it empty if it is not read.
const XML: &str = "<!DOCTYPE r [<!ENTITY v 'v'><!ATTLIST c id ID #IMPLIED>]>\
    <r xml:lang='&v;' xmlns:p='&v;'><a k='&v;1' j='&v;2'>t<b k='&v;3'><c id='&v;4' p:k='&v;5'/></b></a>\
    <b j='&v;1'/><a k='&v;6'><c to='&v;4'/></a></r>";

#[test]
fn every_value_that_an_answer_depends_on_is_read() {
    for text in [
        "/",
        "//a",
        "//node()",
        "//@*",
        "//b//@k",
        "//c/@p:k",
        "//c/@p:*",
        "//c/..",
        "//c/ancestor::*/@k",
        "//c/ancestor-or-self::*[@j = 'v2']/b",
        "//a[@k = 'v6']/c",
        "//a[b/@k = 'v3']/text()",
        "//a[@k = ../b/@j]/@j",
        "//a/self::*/@j",
        "//a/descendant-or-self::*/@k",
        "//b/preceding-sibling::a",
        "//b/following::*/@to",
        "//@k[. = 'v3']/../c",
        "(//a | //b)[2]/@k",
        "//c[lang('v')]",
        "id(//c/@to)",
        "name(id('v4')/..)",
        "concat(//a/@j, //b/@j)",
        "count(//*[starts-with(@k, 'v')])",
    ] {
        let queries = [Query::parse(text, &Options::default()).unwrap()];
        for form in [Form::Xml, Form::Text, Form::Count] {
            let [direct, dom] = ["direct", "dom"].map(|name| {
                let mut reader = Reader::from_slice(XML.as_bytes(), "doc", &ReadOptions::default()).unwrap();
                let mut values = Vec::new();
                let mut sink =
                    |answer: Answer<'_>| values.push(String::from_utf8(answer.value.into()).unwrap());
                engine::by_name(name).unwrap().run_on_xml(&mut reader, &queries, form, &mut sink).unwrap();
                values
            });
            assert!(!dom.is_empty(), "{text}");
            assert_eq!(direct, dom, "{text} as {form:?}");
        }
    }
}
