//! Rebuilds the document from a stream, or as much of it as a query can reach.

pub(crate) mod gate;
mod gnodes;
pub(crate) mod queue;
pub(crate) mod tour;

use std::io::{self, Read, Write};
use std::ops::ControlFlow;

use self::gate::{Gate, Visitor};
use self::queue::Queue;
use self::tour::Tour;
use super::token::{Token, TokenKind, split_pair};
use super::versions::overlay::Overlay;
use super::versions::{self, Versions};
use super::{Frames, Head, Input, Layout, open};
use crate::Error;
use crate::spool::Thresholds;
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::xml::{NameId, XmlWriter};

/// How much XML is made at a time.
const BATCH: usize = 64 << 10;

/// Which nodes to restore, by path. The root element and the namespace declarations always are.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The elements. It must hold the parent of each.
    pub elements: TsidSet,
    /// The elements whose text children are wanted. Where only nodes that are left out stood between two texts, an
    /// empty comment keeps those apart.
    pub texts: TsidSet,
    /// The elements whose comments and instructions are wanted.
    pub remarks: TsidSet,
    /// Whether those outside the root element are.
    pub outside: bool,
    /// The attributes, each with the path of its element.
    pub attributes: foldhash::HashSet<(Tsid, NameId)>,
}

impl Selection {
    #[inline]
    pub(crate) fn has(&self, element: Tsid) -> bool {
        element == Tsid::ROOT || self.elements.contains(element)
    }

    fn has_remarks(&self, parent: Option<Tsid>) -> bool {
        parent.map_or(self.outside, |parent| self.remarks.contains(parent))
    }

    /// The tsids of the fragments that may hold selected nodes. A group also holds what stands between its members.
    pub(crate) fn fragments(&self, structure: &TagStructure) -> TsidSet {
        let holds = |&tsid: &Tsid| match structure.parent(tsid).filter(|_| structure.is_group(tsid)) {
            Some(parent) => {
                self.texts.contains(parent)
                    || self.remarks.contains(parent)
                    || structure.members(tsid).any(|member| self.has(member))
            }
            None => self.has(tsid),
        };
        structure.tsids().filter(holds).collect()
    }

    /// Every node.
    #[must_use]
    pub fn all(structure: &TagStructure) -> Selection {
        let all: TsidSet = structure.tsids().collect();
        let attributes =
            structure.tsids().flat_map(|tsid| structure.attributes(tsid).map(move |name| (tsid, name)));
        Selection {
            elements: all.clone(),
            texts: all.clone(),
            remarks: all,
            outside: true,
            attributes: attributes.collect(),
        }
    }
}

/// Writes the document that a stream of any layout was made from, as UTF-8. Of several versions it takes the newest.
///
/// Its nodes all come back. Its DOCTYPE does not: entities are already expanded, and defaults applied.
///
/// # Errors
/// If the stream is damaged or incomplete, or writing fails.
pub fn restore(input: Input<'_>, out: &mut dyn Write) -> Result<(), Error> {
    let copy = |xml: &mut dyn Read| io::copy(&mut io::BufReader::with_capacity(BATCH, xml), out).map(drop);
    Ok(restore_part(input, Selection::all, copy)??)
}

/// Lets `read` read the XML of the nodes that `select` picks from the tag structure. Fragments and columns that hold
/// none of them are not read. Memory does not grow with the stream: fragments wait in a temporary file.
///
/// # Errors
/// If the stream is damaged or incomplete. Then reading fails too, and this says why.
pub fn restore_part<T>(
    mut input: Input<'_>,
    select: impl FnOnce(&TagStructure) -> Selection,
    read: impl FnOnce(&mut dyn Read) -> T,
) -> Result<T, Error> {
    if input.layout()? == Some(Layout::GNode) {
        return gnodes::restore(input, select, read);
    }
    if input.has_versions()? {
        let mut versions = Versions::open(input)?;
        let newest = versions.newest()?;
        return versions::restore_part(&mut versions, newest, select, read);
    }
    let (head, frames) = open(input)?;
    frames.restore_part(&head, select, read)
}

impl Frames<'_> {
    /// As [`restore_part`], for a stream whose head has been read.
    ///
    /// # Errors
    /// As [`restore_part`].
    pub fn restore_part<T>(
        self,
        head: &Head,
        select: impl FnOnce(&TagStructure) -> Selection,
        read: impl FnOnce(&mut dyn Read) -> T,
    ) -> Result<T, Error> {
        self.restore_through(Queue::new(&Thresholds::SHIPPED), head, select, read)
    }

    pub(crate) fn restore_through<T>(
        mut self,
        mut queue: Queue,
        head: &Head,
        select: impl FnOnce(&TagStructure) -> Selection,
        read: impl FnOnce(&mut dyn Read) -> T,
    ) -> Result<T, Error> {
        let (structure, selection) = (&head.structure, select(&head.structure));
        let wanted =
            selection.fragments(structure).iter().filter(|&tsid| structure.is_filler(tsid)).collect();
        let overlay = Overlay::default();
        let mut spooled = Ok(());
        let _ = self.read(&wanted, |frame| {
            spooled = queue.push(frame)?;
            Ok(if spooled.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        spooled?;
        let gate = Gate { structure, selection: Some(&selection), context: None };
        let mut tour = Tour::new(&mut queue, &overlay, &wanted, gate, self.offset())?;
        pull((structure, &selection), |printer| tour.step(printer), read)
    }
}

/// Writes the selected nodes of those that it is given.
pub(crate) struct Printer<'a> {
    structure: &'a TagStructure,
    selection: &'a Selection,
    pub(crate) writer: XmlWriter,
    pub(crate) xml: Vec<u8>,
    after_text: bool,
}

impl Visitor for Printer<'_> {
    #[inline]
    fn leaf(&mut self, parent: Option<Tsid>, token: Token, bytes: &[u8]) {
        let payload = &bytes[token.start..token.end];
        match token.kind {
            TokenKind::Text => self.text(payload, token.id != 0),
            TokenKind::Attribute => self.attribute(NameId(token.id), payload),
            kind => self.other(parent, kind as u8, payload).unwrap_or_default(),
        }
    }

    #[inline]
    fn start(&mut self, tsid: Tsid) {
        self.after_text = false;
        self.writer.start(&mut self.xml, self.structure.name(tsid));
    }

    #[inline]
    fn end(&mut self, tsid: Tsid) {
        self.after_text = false;
        self.writer.end(&mut self.xml, self.structure.name(tsid));
    }
}

impl<'a> Printer<'a> {
    pub(crate) fn new(structure: &'a TagStructure, selection: &'a Selection) -> Self {
        Printer {
            structure,
            selection,
            writer: structure.writer(),
            xml: structure.declaration().to_vec(),
            after_text: false,
        }
    }

    #[inline]
    fn attribute(&mut self, name: NameId, value: &[u8]) {
        self.writer.attribute(&mut self.xml, self.structure.names().get(name), value);
    }

    #[inline]
    fn text(&mut self, text: &[u8], needs_escape: bool) {
        if std::mem::replace(&mut self.after_text, true) {
            self.writer.comment(&mut self.xml, b"");
        }
        if needs_escape {
            return self.writer.text(&mut self.xml, text);
        }
        self.writer.plain_text(&mut self.xml, text);
    }

    /// Takes a comment, an instruction or a declaration in `parent`; `None` if the kind is none of those.
    fn other(&mut self, parent: Option<Tsid>, kind: u8, payload: &[u8]) -> Option<()> {
        let wanted = self.selection.has_remarks(parent);
        let (first, second) = split_pair(payload);
        match kind {
            _ if kind == TokenKind::Declaration as u8 => {
                self.writer.declaration(&mut self.xml, first, second)
            }
            _ if kind != TokenKind::Comment as u8 && kind != TokenKind::Instruction as u8 => return None,
            _ if !wanted => return Some(()),
            _ if kind == TokenKind::Comment as u8 => self.writer.comment(&mut self.xml, payload),
            _ => self.writer.instruction(&mut self.xml, first, second),
        }
        self.after_text = false;
        Some(())
    }
}

/// XML that is made as it is read, by a `step` that prints a node and says whether any follows.
struct Pull<'a, F> {
    printer: Printer<'a>,
    taken: usize,
    step: F,
    state: Result<bool, Error>,
}

pub(crate) fn pull<T>(
    (structure, selection): (&TagStructure, &Selection),
    step: impl FnMut(&mut Printer<'_>) -> Result<bool, Error>,
    read: impl FnOnce(&mut dyn Read) -> T,
) -> Result<T, Error> {
    let mut pull = Pull { printer: Printer::new(structure, selection), taken: 0, step, state: Ok(true) };
    let done = read(&mut pull);
    pull.state.map(|_| done)
}

impl<F: FnMut(&mut Printer<'_>) -> Result<bool, Error>> Read for Pull<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.taken == self.printer.xml.len() {
            self.printer.xml.clear();
            self.taken = 0;
            while self.printer.xml.len() < BATCH && matches!(self.state, Ok(true)) {
                self.state = (self.step)(&mut self.printer);
            }
        }
        if self.state.is_err() {
            return Err(io::Error::other("the stream is damaged"));
        }
        let len = (&self.printer.xml[self.taken..]).read(buffer)?;
        self.taken += len;
        Ok(len)
    }
}
