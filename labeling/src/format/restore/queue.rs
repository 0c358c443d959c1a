//! Puts the fragments of a whole version in document order, in bounded memory.

use std::io;

use crate::Damage;
use crate::format::{Fragment, Frame};
use crate::scheme::Scheme;
use crate::spool::{Sorted, Sorter, Spill, SpillReader, Thresholds};
use crate::structure::Tsid;
use crate::wire::{put_bytes, put_number, take_bytes, take_number};

pub(crate) struct Queue {
    large_body: usize,
    /// If there is one, each fragment keeps its label.
    pub(crate) labeling: Option<Scheme>,
    sorter: Sorter,
    large: Spill,
    open: Option<Tsid>,
    /// The frames so far of a continued fragment; or, once it has proved large, its stretch and where its body starts.
    pieces: Vec<u8>,
    spilt: Option<(u32, u64)>,
    label: Vec<u8>,
}

impl Queue {
    pub(crate) fn new(thresholds: &Thresholds) -> Queue {
        Queue {
            large_body: thresholds.large_restored_body,
            labeling: None,
            sorter: Sorter::new(thresholds),
            large: Spill::new(thresholds),
            open: None,
            pieces: Vec::new(),
            spilt: None,
            label: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, frame: Frame<'_>) -> Result<io::Result<()>, Damage> {
        frame.follow(&mut self.open)?;
        let mut bytes = frame.bytes;
        if self.spilt.is_none() {
            if !(frame.first && frame.last) {
                self.pieces.truncate(if frame.first { 0 } else { usize::MAX });
                self.pieces.extend_from_slice(bytes);
                bytes = &self.pieces;
            }
            let Some(Fragment { stretch, labels, body }) = Fragment::split(bytes) else {
                return if frame.last { Err(Damage::LABEL) } else { Ok(Ok(())) };
            };
            let label = self
                .labeling
                .map_or(Some(&[][..]), |labeling| (labeling.own_label)(labels))
                .ok_or(Damage::LABEL)?;
            if body.len() > self.large_body {
                label.clone_into(&mut self.label);
                (self.spilt, bytes) = (Some((stretch, self.large.len())), body);
            } else if frame.last {
                return Ok(self.sorter.push(stretch.into(), |record| {
                    put_bytes(record, label);
                    [frame.tsid.0, 0].into_iter().for_each(|number| put_number(record, number));
                    record.extend_from_slice(body);
                }));
            } else {
                return Ok(Ok(()));
            }
        }
        Ok(self.large.append(bytes).and_then(|()| {
            let Some((stretch, start)) = self.spilt.take_if(|_| frame.last) else { return Ok(()) };
            let numbers = [frame.tsid.0.into(), self.large.len() - start, start];
            self.sorter.push(stretch.into(), |record| {
                put_bytes(record, &self.label);
                numbers.into_iter().for_each(|number| put_number(record, number));
            })
        }))
    }

    pub(super) fn sorted(&mut self) -> io::Result<InOrder<'_>> {
        Ok(InOrder { sorted: self.sorter.sorted()?, large: &self.large })
    }
}

pub(super) struct InOrder<'a> {
    sorted: Sorted<'a>,
    large: &'a Spill,
}

/// A fragment's tokens, and how many of their bytes have been read.
pub(super) struct Body<'a> {
    pub(super) tokens: SpillReader<'a>,
    pub(super) at: usize,
    pub(super) len: usize,
}

impl<'a> InOrder<'a> {
    /// The next fragment's tsid, label and body.
    #[inline]
    pub(super) fn next(&mut self) -> io::Result<Option<(Tsid, &[u8], Body<'a>)>> {
        let Some(mut record) = self.sorted.next()? else { return Ok(None) };
        let label = take_bytes(&mut record).unwrap_or_default();
        let (tsid, large_len) =
            (take_number(&mut record).unwrap_or(0), take_number(&mut record).unwrap_or(0));
        let (tokens, len) = if large_len == 0 {
            (self.large.reader_of(record), record.len())
        } else {
            let start = take_number(&mut record).unwrap_or(0);
            (self.large.reader(start..start + large_len), large_len as usize)
        };
        Ok(Some((Tsid(tsid), label, Body { tokens, at: 0, len })))
    }
}
