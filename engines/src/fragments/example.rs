//! A small stream for the tests of an engine's own structures.

use std::ops::ControlFlow;

use fraglab_labeling::scheme::Scheme;
use fraglab_labeling::stream::{self, Head, Input, WriteOptions};
use fraglab_labeling::{Document, cut, xml::ReadOptions};

use crate::Answer;
use crate::contract::Engine;
use crate::xpath::twig::Twig;
use crate::xpath::{Options, Query};

pub(super) struct Example {
    bytes: Vec<u8>,
    pub(super) head: Head,
    pub(super) twigs: Vec<Twig>,
}

pub(super) fn found(query: u32, value: &str) -> (u32, String) {
    (query, value.to_owned())
}

impl Example {
    pub(super) fn new(xml: &str, cut: &str, labeling: Scheme, queries: &[&str]) -> Example {
        let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).unwrap();
        let (mut bytes, mut options) = (Vec::new(), WriteOptions::default());
        options.labeling = labeling;
        stream::write(
            &document,
            &*cut::plan(cut, &cut::Context::new(&document)).unwrap(),
            &options,
            &mut bytes,
        )
        .unwrap();
        let twigs = queries
            .iter()
            .map(|query| Query::parse(query, &Options::default()).unwrap().twig().unwrap())
            .collect();
        let head = stream::open(Input::memory(&bytes)).unwrap().0;
        Example { bytes, head, twigs }
    }

    pub(super) fn feed(&self, engine: &mut dyn Engine) -> Vec<(u32, String)> {
        let mut answers = Vec::new();
        let mut sink =
            |answer: Answer<'_>| answers.push(found(answer.query.0, str::from_utf8(answer.value).unwrap()));
        let (_, mut frames) = stream::open(Input::memory(&self.bytes)).unwrap();
        let _ = frames
            .read(&engine.wants().clone(), |frame| engine.push(frame, &mut sink).map(ControlFlow::Continue))
            .unwrap();
        engine.finish(&mut sink).unwrap();
        answers
    }
}
