//! Decodes a tokenised stream from bytes that are pushed at it, for a client that has nothing to read from.

use std::ops::ControlFlow;

use super::blocks::{self, Directory, Lane, NO_LANE};
use super::input::{CUT_SHORT, MORE_FOLLOWS};
use super::section::{BAD_CHECKSUM, HEADER, PREAMBLE, checksum, read_preamble};
use super::{Frame, Head, Input, Layout};
use crate::structure::TsidSet;
use crate::wire::word;
use crate::{Damage, Error};

/// A size that no checksum has yet vouched for is believed only this far ahead of the bytes.
const TRUSTED: usize = 1 << 20;

#[derive(Clone)]
enum Part {
    Preamble,
    SectionHeader,
    Section,
    /// The lane of this index.
    Lane(Directory, usize),
    End,
}

/// Takes a tokenised stream in pieces of any size. It holds the wanted lanes of one block, and nothing else.
///
/// Give the pieces to [`head`](Self::head) until that returns one, and all that is left to [`frames`](Self::frames).
/// After an error it is of no more use.
pub struct Decoder {
    part: Part,
    /// The section at hand, and after it the wanted lanes of its block.
    held: Vec<u8>,
    /// How many bytes of the part are still to come, and whether they are kept.
    missing: usize,
    keeps: bool,
    lanes: Vec<Lane>,
    slots: [u8; 256],
    sections: u32,
    frames: u64,
    offset: u64,
    section_offset: u64,
}

impl Default for Decoder {
    fn default() -> Self {
        Decoder {
            part: Part::Preamble,
            held: Vec::new(),
            missing: PREAMBLE,
            keeps: true,
            lanes: Vec::new(),
            slots: [NO_LANE; 256],
            sections: 0,
            frames: 0,
            offset: 0,
            section_offset: 0,
        }
    }
}

impl Decoder {
    /// Takes bytes off the front of a piece, up to the end of the stream's head, and gives that once it is whole.
    ///
    /// # Errors
    /// If the bytes are no tokenised stream, or are damaged.
    pub fn head(&mut self, piece: &mut &[u8]) -> Result<Option<Head>, Error> {
        while self.sections == 0 && self.fill(piece) {
            if let Part::Preamble = self.part {
                read_preamble(&mut Input::memory(&self.held), Layout::Fragments)?;
                self.next_section();
            } else if let Some(tag) = self.section().map_err(|damage| damage.at(self.section_offset))? {
                let head = blocks::head(tag, &self.held[HEADER..])
                    .map_err(|damage| damage.at(self.section_offset))?;
                self.held = Vec::new();
                self.next_section();
                return Ok(Some(head));
            }
        }
        Ok(None)
    }

    /// Takes a piece that comes after the head. Each time that a block is whole, `each` gets its frames of the wanted
    /// tsids, in arrival order. After a break the decoder is of no more use.
    ///
    /// # Errors
    /// If the stream is damaged, or `each` finds a frame so.
    pub fn frames(
        &mut self,
        mut piece: &[u8],
        wanted: &TsidSet,
        mut each: impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
    ) -> Result<ControlFlow<()>, Error> {
        while !self.has_ended() && self.fill(&mut piece) {
            if self.advance(wanted, &mut each).map_err(|damage| damage.at(self.section_offset))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        if piece.is_empty() { Ok(ControlFlow::Continue(())) } else { Err(MORE_FOLLOWS.at(self.offset)) }
    }

    /// Whether the stream's last byte has come.
    #[must_use]
    pub fn has_ended(&self) -> bool {
        matches!(self.part, Part::End)
    }

    /// Learns that no more bytes will come, and gives how many did.
    ///
    /// # Errors
    /// If the stream has not ended.
    pub fn finish(&self) -> Result<u64, Error> {
        if self.has_ended() { Ok(self.offset) } else { Err(CUT_SHORT.at(self.offset)) }
    }

    /// Takes what the piece has of the part at hand, and says whether that is now whole.
    fn fill(&mut self, piece: &mut &[u8]) -> bool {
        let taken = piece.split_off(..self.missing.min(piece.len())).unwrap_or_default();
        if self.keeps {
            // Doubling would take twice the block.
            if self.held.capacity() - self.held.len() < taken.len() {
                self.held.reserve_exact(self.missing.min(TRUSTED.max(self.held.len())).max(taken.len()));
            }
            self.held.extend_from_slice(taken);
        }
        (self.missing, self.offset) = (self.missing - taken.len(), self.offset + taken.len() as u64);
        self.missing == 0
    }

    fn next_section(&mut self) {
        self.held.clear();
        (self.part, self.missing, self.keeps, self.section_offset) =
            (Part::SectionHeader, HEADER, true, self.offset);
    }

    /// Goes on from a section's header, or gives the tag of a section that is whole.
    fn section(&mut self) -> Result<Option<u8>, Damage> {
        if let Part::SectionHeader = self.part {
            (self.part, self.missing) = (Part::Section, word(&self.held[1..]) as usize);
            return Ok(None);
        }
        let (tag, number) = (self.held[0], self.sections);
        self.sections = number.wrapping_add(1);
        (checksum(number, tag, &self.held[HEADER..]) == word(&self.held[5..]))
            .then_some(Some(tag))
            .ok_or(BAD_CHECKSUM)
    }

    /// Acts on a part that is whole.
    fn advance(
        &mut self,
        wanted: &TsidSet,
        each: &mut impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
    ) -> Result<ControlFlow<()>, Damage> {
        let (directory, index) = if let Part::Lane(directory, index) = self.part.clone() {
            (directory, index + 1)
        } else {
            let Some(tag) = self.section()? else { return Ok(ControlFlow::Continue(())) };
            let Some(directory) = Directory::read(tag, &self.held, HEADER..self.held.len(), self.frames)?
            else {
                self.part = Part::End;
                return Ok(ControlFlow::Continue(()));
            };
            self.frames += directory.arrivals.len() as u64;
            // Growing in place may need the old buffer and the new one at once.
            let lanes = (0..directory.lanes()).map(|index| directory.lane(&self.held, index));
            let bytes = lanes
                .filter(|lane| wanted.contains(lane.tsid))
                .map(|lane| lane.bytes.len())
                .fold(0, usize::saturating_add)
                .min(TRUSTED);
            if self.held.capacity() < self.held.len() + bytes {
                self.held = self.held.clone();
                self.held.reserve_exact(bytes);
            }
            self.lanes.clear();
            self.slots = [NO_LANE; 256];
            (directory, 0)
        };
        if index == directory.lanes() {
            let flow = blocks::deliver(&self.held, directory.arrivals, &self.slots, &mut self.lanes, each)?;
            self.next_section();
            return Ok(flow);
        }
        let mut lane = directory.lane(&self.held, index);
        (self.part, self.missing, self.keeps) =
            (Part::Lane(directory, index), lane.bytes.len(), wanted.contains(lane.tsid));
        if self.keeps {
            (self.slots[index], lane.bytes) =
                (self.lanes.len() as u8, self.held.len()..self.held.len() + self.missing);
            self.lanes.push(lane);
        }
        Ok(ControlFlow::Continue(()))
    }
}
