//! Finds the next version in a pipe that follows a growing file.
//!
//! An update removes what a killed one left, but `tail -f` has passed those bytes on by then. Once it sees that the file
//! has shrunk, it goes on from the file's start (GNU) or from its new end (BSD). Either way the version starts again.

use std::ops::Range;

use super::file::{SEARCHED, Versions};
use crate::Error;
use crate::format::blocks::{COMMIT, HEAD, first_section};
use crate::format::section::{HEADER, PREAMBLE, read_section};
use crate::format::versions::carrier::EDITS;
use crate::wire::{MAGIC, word};

impl Versions<'_> {
    pub(super) fn advance_in_pipe(&mut self) -> Result<Option<u32>, Error> {
        let mut start = self.end();
        loop {
            // An abandoned section may claim more bytes than will come for a long time, so none is awaited past a commit.
            let commit = self.find(COMMIT, start..u64::MAX)?;
            let end = commit.map_or(self.input.kept_length(), |commit| commit + COMMIT.len() as u64);
            self.input.set_horizon(Some(end));
            let passed = self.pass(start);
            self.input.set_horizon(None);
            if !matches!(passed, Err(Error::Damaged { .. })) {
                return passed.map(Some);
            }
            let again = match self.end_of_repetition(start..end)? {
                None => self.second_opening(start..end)?,
                found => found,
            };
            let Some(again) = again else { return self.try_version(start).map_err(with_advice) };
            debug_assert!(again > start);
            self.is_versioned = true;
            start = again;
        }
    }

    /// If the whole stream starts again within a range, where its copy of the versions so far ends.
    fn end_of_repetition(&mut self, mut within: Range<u64>) -> Result<Option<u64>, Error> {
        'copies: while let Some(copy) = self.find(MAGIC, within.clone())? {
            within.start = copy + 1;
            // An update may have changed the preamble since.
            let mut at = copy + PREAMBLE as u64;
            for index in 0..self.extents.len() {
                let Range { start, end } = self.extents[index];
                let mut original = if index == 0 { PREAMBLE as u64 } else { start };
                while original < end {
                    self.input.seek(at);
                    let length = self.input.at_hand(1, SEARCHED.min(end - original))?;
                    if length == 0 {
                        return Ok(Some(at));
                    }
                    if self.bytes(at, length)? != self.bytes(original, length)? {
                        continue 'copies;
                    }
                    at += length;
                    original += length;
                }
            }
            return Ok(Some(at));
        }
        Ok(None)
    }

    /// Where the next version opens once more within a range. Its checksum covers its number, so no other section passes.
    fn second_opening(&mut self, within: Range<u64>) -> Result<Option<u64>, Error> {
        let number = first_section(self.last() + 1);
        for from in (within.start + 1..within.end).step_by(SEARCHED as usize) {
            let piece = self.bytes(from, (SEARCHED + HEADER as u64 - 1).min(within.end - from))?;
            for (at, header) in (from..).zip(piece.windows(HEADER)) {
                let end = at + HEADER as u64 + u64::from(word(&header[1..]));
                if [EDITS, HEAD].contains(&header[0]) && end <= within.end {
                    self.input.seek(at);
                    if read_section(&mut self.input, number).is_ok() {
                        return Ok(Some(at));
                    }
                }
            }
        }
        Ok(None)
    }

    fn bytes(&mut self, start: u64, length: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = vec![0; length as usize];
        self.input.read_at(start, &mut bytes)?;
        Ok(bytes)
    }
}

/// A follower that has not seen the file shrink passes over the start of the new version, which looks like any damage.
fn with_advice(error: Error) -> Error {
    match error {
        Error::Damaged { offset, why } => Error::Damaged {
            offset,
            why: why
                + "; if the pipe follows a file, it may only have missed some bytes, so follow the file anew",
        },
        other => other,
    }
}
