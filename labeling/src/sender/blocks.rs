//! Writes frames in the blocks and lanes of the [tokenised layout](crate::format::blocks).

use std::io::{self, Write};

use super::WriteOptions;
use crate::format::blocks::{BLOCK, COMMIT, END, MAX_LANES, NO_LANE, first_section};
use crate::format::section::{write_numbered_preamble, write_preamble, write_section};
use crate::format::versions::Opening;
use crate::format::{Layout, frame};
use crate::structure::Tsid;
use crate::wire::put_number;

pub(super) const DEFAULT_BLOCK: usize = 256 << 10;

pub(super) struct BlockWriter<'a> {
    out: &'a mut dyn Write,
    /// The most that one frame carries.
    room: usize,
    /// A block is closed once it holds this much.
    block: usize,
    lane_of: Vec<u8>,
    tsids: Vec<Tsid>,
    lanes: Vec<Vec<u8>>,
    arrivals: Vec<u8>,
    filled: usize,
    /// The fragment being written: its tsid, whether it has a frame yet, and its bytes still to come.
    current: (Tsid, bool, u64),
    left_in_frame: usize,
    version: u32,
    sections: u32,
    frames: u64,
    written: u64,
}

impl<'a> BlockWriter<'a> {
    /// Starts a version whose tag structure has this many `tsids`.
    pub(super) fn new(
        out: &'a mut dyn Write,
        version: u32,
        opening: &Opening,
        tsids: usize,
        options: &WriteOptions,
    ) -> io::Result<Self> {
        let WriteOptions { limit, block, .. } = *options;
        let first = first_section(version);
        let preamble = match (version, options.first_number) {
            (0, 0) => write_preamble(out, Layout::Fragments)?,
            (0, number) => write_numbered_preamble(out, number)?,
            _ => 0,
        };
        let (tag, payload) = opening.section();
        let written = preamble + write_section(out, first, tag, payload)?;
        Ok(BlockWriter {
            version,
            out,
            room: limit - frame::overhead(limit),
            block,
            lane_of: vec![NO_LANE; tsids],
            tsids: Vec::new(),
            lanes: vec![Vec::new(); MAX_LANES],
            arrivals: Vec::new(),
            filled: 0,
            current: (Tsid::ROOT, false, 0),
            left_in_frame: 0,
            sections: first.wrapping_add(1),
            frames: 0,
            written,
        })
    }

    /// Starts a fragment of `length` bytes, which then come through [`Self::append`].
    pub(super) fn begin(&mut self, tsid: Tsid, length: u64) {
        self.current = (tsid, false, length);
    }

    pub(super) fn append(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            if self.left_in_frame == 0 {
                self.start_frame()?;
            }
            let (piece, rest) = bytes.split_at(bytes.len().min(self.left_in_frame));
            self.lanes[usize::from(self.lane_of[self.current.0.index()])].extend_from_slice(piece);
            self.left_in_frame -= piece.len();
            bytes = rest;
        }
        Ok(())
    }

    fn start_frame(&mut self) -> io::Result<()> {
        let (tsid, started, left) = self.current;
        let length = left.min(self.room as u64);
        // A client that asks for small blocks has no room for one that is over its size by a frame.
        let overflows =
            self.block < DEFAULT_BLOCK && self.filled > 0 && self.filled + length as usize > self.block;
        if self.filled >= self.block
            || overflows
            || (self.tsids.len() == MAX_LANES && self.lane_of[tsid.index()] == NO_LANE)
        {
            self.close_block()?;
        }
        let lane = &mut self.lane_of[tsid.index()];
        if *lane == NO_LANE {
            *lane = self.tsids.len() as u8;
            self.tsids.push(tsid);
        }
        frame::put_header(&mut self.lanes[usize::from(*lane)], !started, length == left, length as usize);
        self.arrivals.push(*lane);
        self.current = (tsid, true, left - length);
        self.left_in_frame = length as usize;
        self.filled += length as usize;
        self.frames += 1;
        Ok(())
    }

    fn close_block(&mut self) -> io::Result<()> {
        let mut directory = vec![self.tsids.len() as u8];
        for (tsid, lane) in self.tsids.iter().zip(&self.lanes) {
            directory.extend(
                [tsid.0, lane.len() as u32, crc32fast::hash(lane)].into_iter().flat_map(u32::to_le_bytes),
            );
        }
        directory.append(&mut self.arrivals);
        self.written += write_section(self.out, self.sections, BLOCK, &directory)?;
        for (tsid, lane) in self.tsids.drain(..).zip(&mut self.lanes) {
            self.out.write_all(lane)?;
            self.written += lane.len() as u64;
            self.lane_of[tsid.index()] = NO_LANE;
            lane.clear();
            lane.shrink_to(self.block / 4);
        }
        (self.sections, self.filled) = (self.sections.wrapping_add(1), 0);
        Ok(())
    }

    /// Ends the version, and returns its size.
    pub(super) fn finish(mut self) -> io::Result<u64> {
        self.close_block()?;
        let mut count = Vec::new();
        put_number(&mut count, self.frames);
        count.extend(COMMIT.iter().filter(|_| self.version > 0));
        Ok(self.written + write_section(self.out, self.sections, END, &count)?)
    }
}
