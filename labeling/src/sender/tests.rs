//! A document comes back from its streams on both sides of every threshold.

use std::io::{self, Read};

use super::cut::{self, Context};
use super::writer::write;
use super::{Document, WriteOptions};
use crate::format::restore::queue::Queue;
use crate::format::restore::{Selection, restore_part};
use crate::format::{Input, Layout, Order, open};
use crate::spool::Thresholds;
use crate::xml::ReadOptions;

/// A document that is larger than a spill and a run, has bodies that count as large and bodies that do not, and has more
/// columns than may be open.
fn document_past(thresholds: &Thresholds) -> String {
    let small = "s".repeat(thresholds.large_restored_body / 2);
    let large = "l".repeat(2 * thresholds.large_sent_body as usize);
    let records = 2 * thresholds.spill_bytes / small.len();
    let records: String = (0..records).map(|number| format!("<a>{number}{small}</a>")).collect();
    let names: String =
        (0..thresholds.open_columns / 2).map(|number| format!("<n{number}>1</n{number}>")).collect();
    format!("<r><a>{large}</a>{records}{names}<a>{large}</a></r>")
}

fn written(document: &Document, layout: Layout, thresholds: Thresholds) -> Vec<u8> {
    let options = WriteOptions { layout, order: Order::Shuffle, thresholds, ..WriteOptions::default() };
    let cut = cut::plan("repeat", &Context::new(document)).unwrap();
    let mut stream = Vec::new();
    write(document, &*cut, &options, &mut stream).unwrap();
    stream
}

#[test]
fn a_document_past_the_thresholds_comes_back_whole() {
    for thresholds in [Thresholds::TINY, Thresholds::SHIPPED] {
        let xml = document_past(&thresholds);
        let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).unwrap();
        let read = |restored: &mut dyn Read| io::read_to_string(restored).unwrap();

        let fragments = written(&document, Layout::Fragments, thresholds);
        let (head, frames) = open(Input::memory(&fragments)).unwrap();
        assert!(frames.restore_through(Queue::new(&thresholds), &head, Selection::all, read).unwrap() == xml);

        let columns = written(&document, Layout::GNode, thresholds);
        assert!(restore_part(Input::memory(&columns), Selection::all, read).unwrap() == xml);
    }
}

#[test]
fn only_the_size_of_a_page_changes_a_stream() {
    let xml = document_past(&Thresholds::TINY);
    let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).unwrap();
    let tiny = Thresholds { page_bytes: Thresholds::SHIPPED.page_bytes, ..Thresholds::TINY };
    for &layout in Layout::ALL {
        assert!(
            written(&document, layout, tiny) == written(&document, layout, Thresholds::SHIPPED),
            "{layout}"
        );
    }
}
