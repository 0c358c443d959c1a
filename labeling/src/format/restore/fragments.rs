//! Puts fragments in document order, and follows each gap into those that fill it.

use std::io::{self, Read};
use std::ops::ControlFlow;

use super::{Printer, Selection, pull};
use crate::format::token::{Gap, MAX_HEADER, Token, TokenKind};
use crate::format::{Fragment, Frame, Frames, Head};
use crate::spool::{Sorted, Sorter, Spill, SpillReader};
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::wire::{put_number, take_number};
use crate::{Damage, Error};

/// A body larger than this is not carried through the sort, only a note of where it is.
const LARGE_BODY: usize = if cfg!(test) { 40 } else { 32 << 10 };

pub(super) fn restore<T>(
    head: &Head,
    mut frames: Frames<'_>,
    select: impl FnOnce(&TagStructure) -> Selection,
    read: impl FnOnce(&mut dyn Read) -> T,
) -> Result<T, Error> {
    let (structure, selection) = (&head.structure, select(&head.structure));
    // A group also holds what stands between its members.
    let between =
        selection.texts.iter().chain(selection.remarks.iter()).flat_map(|parent| structure.groups(parent));
    let own = selection.elements.iter().flat_map(|tsid| structure.fillers_at(tsid));
    let wanted: TsidSet = own.chain(between).chain([Tsid::ROOT]).collect();

    let (mut queue, mut spooled) = (Queue::default(), Ok(()));
    let _ = frames.read(&wanted, |frame| {
        spooled = queue.push(frame)?;
        Ok(if spooled.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })?;
    spooled?;
    let (sorted, large) = (queue.sorter.sorted()?, &queue.large);
    let mut walk = Walk {
        sorted,
        large,
        wanted,
        bodies: Vec::new(),
        open: Vec::new(),
        gap: (Tsid::ROOT, 1),
        offset: frames.offset(),
    };
    pull((structure, &selection), |printer| walk.step(printer), read)
}

#[derive(Default)]
struct Queue {
    sorter: Sorter,
    large: Spill,
    open: Option<Tsid>,
    /// The frames so far of a continued fragment; or, once it has proved large, its stretch and where its body starts.
    pieces: Vec<u8>,
    spilt: Option<(u32, u64)>,
}

impl Queue {
    fn push(&mut self, frame: Frame<'_>) -> Result<io::Result<()>, Damage> {
        frame.follow(&mut self.open)?;
        let mut bytes = frame.bytes;
        if self.spilt.is_none() {
            if !(frame.first && frame.last) {
                self.pieces.truncate(if frame.first { 0 } else { usize::MAX });
                self.pieces.extend_from_slice(bytes);
                bytes = &self.pieces;
            }
            match Fragment::split(bytes) {
                Some(Fragment { stretch, body, .. }) if body.len() > LARGE_BODY => {
                    (self.spilt, bytes) = (Some((stretch, self.large.len())), body)
                }
                Some(Fragment { stretch, body, .. }) if frame.last => {
                    return Ok(self.sorter.push(stretch.into(), |record| {
                        [frame.tsid.0, 0].into_iter().for_each(|number| put_number(record, number));
                        record.extend_from_slice(body);
                    }));
                }
                None if frame.last => return Err(Damage::LABEL),
                _ => return Ok(Ok(())),
            }
        }
        Ok(self.large.append(bytes).and_then(|()| {
            let Some((stretch, start)) = self.spilt.take_if(|_| frame.last) else { return Ok(()) };
            let numbers = [frame.tsid.0.into(), self.large.len() - start, start];
            self.sorter.push(stretch.into(), |record| {
                numbers.into_iter().for_each(|number| put_number(record, number))
            })
        }))
    }
}

/// A fragment that is being written.
struct Body<'a> {
    tokens: SpillReader<'a>,
    at: usize,
    len: usize,
    /// How many of the open elements belong to enclosing fragments, and the gap of those that it fills.
    base: usize,
    gap: (Tsid, u32),
}

struct Walk<'a> {
    sorted: Sorted<'a>,
    large: &'a Spill,
    wanted: TsidSet,
    bodies: Vec<Body<'a>>,
    /// Each open element, and where it ends in its own body.
    open: Vec<(Tsid, usize)>,
    /// The tsid and the number of the fragments that come next.
    gap: (Tsid, u32),
    /// Where the stream ends, for errors.
    offset: u64,
}

impl Walk<'_> {
    fn step(&mut self, printer: &mut Printer<'_>) -> Result<bool, Error> {
        let offset = self.offset;
        if self.gap.1 > 0 {
            return self.enter()?.map(|()| true).ok_or_else(|| Damage::MISFIT.at(offset));
        }
        let Some(body) = self.bodies.last_mut() else {
            return self.sorted.next()?.map_or(Ok(false), |_| Err(Damage::MISFIT.at(offset)));
        };
        let innermost = self.open[body.base..].last().copied();
        let end = innermost.map_or(body.len, |(_, end)| end);
        if body.at == end {
            match innermost {
                Some((tsid, _)) => {
                    self.open.pop();
                    printer.end(tsid);
                }
                None => self.gap = self.bodies.pop().map_or(self.gap, |body| body.gap),
            }
            return Ok(true);
        }
        let malformed = || Damage::BODY.at(offset);
        let token = Token::read(body.tokens.fill(MAX_HEADER)?, 0)
            .filter(|token| token.end <= end - body.at)
            .ok_or_else(malformed)?;
        let (parent, selection) = (self.open.last().map(|open| open.0), printer.selection);
        let mut used = token.end;
        match token.kind {
            TokenKind::Element | TokenKind::GappedElement => {
                let tsid = Some(Tsid(token.id))
                    .filter(|tsid| tsid.index() < printer.structure.len())
                    .ok_or_else(malformed)?;
                if parent.is_none() || selection.elements.contains(tsid) {
                    printer.start(tsid);
                    self.open.push((tsid, body.at + token.end));
                    used = token.start;
                }
            }
            TokenKind::Text if !parent.is_some_and(|parent| selection.texts.contains(parent)) => {}
            kind => {
                let bytes = body.tokens.fill(token.end)?;
                let payload = token.payload(bytes).ok_or_else(malformed)?;
                match kind {
                    TokenKind::Text => printer.text(payload, token.id != 0),
                    TokenKind::Attribute => {
                        let attribute =
                            parent.zip(printer.structure.names().id(token.id)).ok_or_else(malformed)?;
                        if selection.attributes.contains(&attribute) {
                            printer.attribute(attribute.1, payload);
                        }
                    }
                    TokenKind::Gap => {
                        let gap = Gap::read(token, bytes)
                            .filter(|gap| gap.tsid.index() < printer.structure.len())
                            .ok_or_else(malformed)?;
                        self.gap = (gap.tsid, if self.wanted.contains(gap.tsid) { gap.count } else { 0 });
                    }
                    _ => printer.other(parent, kind as u8, payload).ok_or_else(malformed)?,
                }
            }
        }
        body.tokens.consume(used);
        body.at += used;
        Ok(true)
    }

    /// Starts the next fragment of the gap; `None` if that is not what comes next.
    fn enter(&mut self) -> io::Result<Option<()>> {
        let (tsid, count) = std::mem::replace(&mut self.gap, (Tsid::ROOT, 0));
        let Some(mut record) = self.sorted.next()? else { return Ok(None) };
        let (own, large_len) = (take_number(&mut record), take_number(&mut record).unwrap_or(0));
        let (tokens, len) = if large_len == 0 {
            (self.large.reader_of(record), record.len())
        } else {
            let start = take_number(&mut record).unwrap_or(0);
            (self.large.reader(start..start + large_len), large_len as usize)
        };
        self.bodies.push(Body { tokens, at: 0, len, base: self.open.len(), gap: (tsid, count - 1) });
        Ok((own == Some(tsid.0)).then_some(()))
    }
}
