//! One pass over a document that sorts its nodes into raw columns, in bounded memory.
//!
//! List `n` has the raw columns `2n`, with the ordinal of each node's parent, and `2n + 1`, with its content.

use std::io;

use foldhash::HashMap;

use crate::Error;
use crate::format::gnode::layout::{ELEMENTS, FIRST_ATTRIBUTE, OTHERS, OUTSIDE, TEXTS, put_value_header};
use crate::format::token::{Token, TokenKind};
use crate::sender::Document;
use crate::sender::document::Step;
use crate::spool::Thresholds;
use crate::spool::{Sorted, Sorter};
use crate::structure::{TagStructure, Tsid};
use crate::wire::put_number;
use crate::wire::word;

/// How many bytes of columns may wait for the sorter.
const MOST_WAITING: usize = 4 << 20;
/// An attribute past this many of its path's is found by a hash.
const SHORT_LIST: usize = 16;

/// Sorts a document into raw columns, whose lists are numbered by tsid and then by slot.
pub(super) fn gather(document: &Document, thresholds: Thresholds) -> Result<Sorter, Error> {
    let structure = document.structure();
    let (mut paths, far_attributes, lists) = number_lists(structure)?;
    let mut columns = Columns {
        open_at: vec![0; lists * 2],
        sorter: Sorter::new(&thresholds),
        thresholds,
        ..Columns::default()
    };
    let mut open: Vec<Tsid> = Vec::new();
    document.replay(|step| {
        // The innermost open element is the last one seen of its path.
        let holder = open.last().map(|&tsid| (tsid, paths[tsid.index()]));
        let (base, ordinal) = holder.map_or((0, 0), |(_, path)| (path.first_list as usize, path.seen - 1));
        let order = (base + ELEMENTS) * 2 + 1;
        match step {
            Step::Start(element) => {
                let path = &mut paths[element.tsid.index()];
                path.seen = path.seen.checked_add(1).ok_or_else(|| too_many("elements of one path"))?;
                columns.number(path.first_list as usize * 2, ordinal)?;
                match holder {
                    Some(_) => columns.number(order, path.code)?,
                    None => columns.value(OUTSIDE, 0, &[], &[], false)?,
                }
                open.push(element.tsid);
            }
            Step::End => {
                columns.number(order, ELEMENTS as u32)?;
                open.pop();
            }
            Step::Leaf { bytes } => {
                let token = Token::read(bytes, 0).ok_or_else(spoilt)?;
                let slot = match (holder, token.kind) {
                    (None, _) => OUTSIDE,
                    (_, TokenKind::Text) => TEXTS,
                    (Some((tsid, _)), TokenKind::Attribute) => {
                        let near =
                            structure.attributes(tsid).take(SHORT_LIST).position(|name| name.0 == token.id);
                        let index = near.or_else(|| far_attributes.get(&(tsid, token.id)).copied());
                        FIRST_ATTRIBUTE + index.ok_or_else(spoilt)?
                    }
                    _ => OTHERS,
                };
                let kind: &[u8] = if matches!(slot, OTHERS | OUTSIDE) { &[token.kind as u8] } else { &[] };
                columns.value(
                    base + slot,
                    ordinal,
                    kind,
                    &bytes[token.start..],
                    slot == TEXTS && token.id != 0,
                )?;
                if holder.is_some() {
                    columns.number(order, slot as u32)?;
                }
            }
        }
        Ok(())
    })?;
    columns.close_all()?;
    Ok(columns.sorter)
}

pub(super) fn too_many(what: &str) -> Error {
    Error::Refused(format!("a G-node stream cannot carry so many {what}"))
}

pub(super) fn spoilt() -> io::Error {
    io::Error::other("the spool changed on disk")
}

#[derive(Clone, Copy, Default)]
struct Path {
    first_list: u32,
    /// Its number in its parent's order column.
    code: u32,
    seen: u32,
}

type FarAttributes = HashMap<(Tsid, u32), usize>;

fn number_lists(structure: &TagStructure) -> Result<(Vec<Path>, FarAttributes, usize), Error> {
    let (mut paths, mut far, mut lists) = (vec![Path::default(); structure.len()], HashMap::default(), 0);
    for tsid in structure.tsids() {
        let slots = FIRST_ATTRIBUTE + structure.attributes(tsid).count();
        far.extend(
            structure.attributes(tsid).zip(0..).skip(SHORT_LIST).map(|(name, at)| ((tsid, name.0), at)),
        );
        structure
            .children(tsid)
            .zip(slots as u32..)
            .for_each(|(child, code)| paths[child.index()].code = code);
        paths[tsid.index()].first_list = lists as u32;
        lists += slots;
    }
    u32::try_from(lists * 2).map_err(|_| too_many("paths and attributes"))?;
    Ok((paths, far, lists))
}

#[derive(Default)]
struct Columns {
    /// For each column, its place in `open` counted from 1, or 0.
    open_at: Vec<u32>,
    open: Vec<(u32, Vec<u8>)>,
    waiting: usize,
    pieces: u32,
    sorter: Sorter,
    thresholds: Thresholds,
}

impl Columns {
    #[inline]
    fn number(&mut self, column: usize, number: u32) -> io::Result<()> {
        self.append(column, |out| put_number(out, number))
    }

    #[inline]
    fn value(&mut self, list: usize, parent: u32, kind: &[u8], value: &[u8], escape: bool) -> io::Result<()> {
        self.number(list * 2, parent)?;
        self.append(list * 2 + 1, |out| {
            put_value_header(out, kind.len() + value.len(), escape);
            out.extend_from_slice(kind);
        })?;
        value
            .chunks(self.thresholds.piece_bytes)
            .try_for_each(|part| self.append(list * 2 + 1, |out| out.extend_from_slice(part)))
    }

    #[inline]
    fn append(&mut self, column: usize, write: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        if self.open_at[column] == 0 {
            self.open.push((column as u32, Vec::new()));
            self.open_at[column] = self.open.len() as u32;
        }
        let bytes = &mut self.open[self.open_at[column] as usize - 1].1;
        let before = bytes.len();
        write(bytes);
        self.waiting += bytes.len() - before;
        if self.waiting >= MOST_WAITING || self.open.len() >= self.thresholds.open_columns {
            self.close_all()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn close_all(&mut self) -> io::Result<()> {
        for (column, bytes) in self.open.drain(..) {
            self.open_at[column as usize] = 0;
            for piece in bytes.chunks(self.thresholds.piece_bytes) {
                self.sorter.push(u64::from(column) << 32 | u64::from(self.pieces), |record| {
                    record.extend_from_slice(&column.to_le_bytes());
                    record.extend_from_slice(piece);
                })?;
                self.pieces = self.pieces.checked_add(1).ok_or(io::ErrorKind::FileTooLarge)?;
            }
        }
        self.waiting = 0;
        Ok(())
    }
}

/// Reads the raw columns back, one after another.
pub(super) struct RawColumns<'a> {
    sorted: Sorted<'a>,
    /// The number of the column to read next.
    column: u32,
    /// Bytes not yet used, and the column that they are of.
    pending: Vec<u8>,
    pending_of: u32,
}

impl<'a> RawColumns<'a> {
    pub(super) fn new(sorter: &'a mut Sorter) -> io::Result<Self> {
        Ok(RawColumns { sorted: sorter.sorted()?, column: 0, pending: Vec::new(), pending_of: 0 })
    }

    /// Reads the next column. `take` uses the whole items at the front of some bytes, and returns their size.
    pub(super) fn next(&mut self, mut take: impl FnMut(&[u8]) -> Result<usize, Error>) -> Result<(), Error> {
        while self.pending_of == self.column {
            let used = take(&self.pending)?;
            self.pending.drain(..used);
            let record = self.sorted.next()?;
            self.pending_of = record.map_or(u32::MAX, word);
            if self.pending_of != self.column && !self.pending.is_empty() {
                return Err(spoilt().into());
            }
            self.pending.extend_from_slice(record.map_or(&[], |record| &record[4..]));
        }
        self.column += 1;
        Ok(())
    }
}
