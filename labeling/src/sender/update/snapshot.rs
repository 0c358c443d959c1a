//! One version as a stream of its own, for the engines that read a whole document.

use std::io::{Seek, Write};

use crate::Error;
use crate::format::Selection;
use crate::format::restore::Printer;
use crate::format::restore::gate::Visitor;
use crate::format::token::Token;
use crate::format::versions::Carrier;
use crate::format::versions::history::History;
use crate::sender::cut::{Decision, Element};
use crate::sender::{Document, Summary, WriteOptions, write};
use crate::spool::in_temporary_file;
use crate::structure::{TagStructure, Tsid};
use crate::xml::{ReadOptions, Reader};

/// Writes a version as a stream that has no other, with the same fragments, labeling and order. It is labelled afresh.
///
/// # Errors
/// If there is no such version, the stream is damaged, or writing fails.
pub fn snapshot(
    carrier: &mut dyn Carrier,
    version: u32,
    options: &WriteOptions,
    out: &mut dyn Write,
) -> Result<Summary, Error> {
    let history = History::of(carrier, version)?;
    let (head, all) = (&history.head, Selection::all(&history.head.structure));
    let mut notes = Notes {
        structure: &head.structure,
        printer: Printer::new(&head.structure, &all),
        open: Vec::new(),
        decisions: Vec::new(),
    };
    let mut xml = tempfile::tempfile().map_err(in_temporary_file)?;
    history.tour(carrier, (&head.structure, None), |tour| {
        loop {
            let goes_on = tour.step(&mut notes)?;
            if !goes_on || notes.printer.xml.len() >= 64 << 10 {
                xml.write_all(&notes.printer.xml).map_err(in_temporary_file)?;
                notes.printer.xml.clear();
            }
            if !goes_on {
                return Ok(xml.rewind()?);
            }
        }
    })?;
    let document = Document::read(&mut Reader::new(xml, "the restored version", &ReadOptions::unlimited())?)?;
    let cut = |element: Element| match notes.decisions.get(element.number as usize) {
        None | Some(0) => Decision::Keep,
        Some(1) => Decision::Cut,
        Some(&group) => Decision::Merge(group.into()),
    };
    let (labeling, order, settings) =
        (carrier.labeling()?, head.order.unwrap_or_default(), head.settings.clone());
    write(&document, &cut, &WriteOptions { labeling, order, settings, ..options.clone() }, out)
}

/// Prints a document, and notes what became of each element: 0 if it was kept, 1 if cut, and else a number for its group.
struct Notes<'a> {
    structure: &'a TagStructure,
    printer: Printer<'a>,
    /// For each open fragment, the note for the elements at its top, and how many of its elements are open.
    open: Vec<(u8, usize)>,
    decisions: Vec<u8>,
}

impl Visitor for Notes<'_> {
    fn enter(&mut self, tsid: Tsid, _: &[u8]) {
        let parent = self.structure.parent(tsid).filter(|_| self.structure.is_group(tsid));
        let rank = parent.and_then(|parent| self.structure.groups(parent).position(|group| group == tsid));
        self.open.push((rank.map_or(1, |rank| 2 + (rank % 254) as u8), 0));
    }

    fn leave(&mut self) {
        self.open.pop();
    }

    fn start(&mut self, tsid: Tsid) {
        if let Some((note, depth)) = self.open.last_mut() {
            self.decisions.push(if *depth == 0 { *note } else { 0 });
            *depth += 1;
        }
        self.printer.start(tsid);
    }

    fn end(&mut self, tsid: Tsid) {
        self.open.last_mut().into_iter().for_each(|(_, depth)| *depth = depth.saturating_sub(1));
        self.printer.end(tsid);
    }

    fn leaf(&mut self, parent: Option<Tsid>, token: Token, bytes: &[u8]) {
        self.printer.leaf(parent, token, bytes);
    }
}
