//! The tokenised layout: frames in blocks, and in each block one lane for each tsid.
//!
//! A block opens with a directory of its lanes, and with one byte for each frame that names its lane. So the
//! arrival order is kept, and a reader touches only the lanes that it wants.

use std::io::{self, Write};
use std::ops::{ControlFlow, Range};

use super::frame::{self, Frame};
use super::section::{BAD_CHECKSUM, read_preamble, read_section, word, write_preamble, write_section};
use super::{Head, Input, Layout};
use crate::structure::{Tsid, TsidSet};
use crate::wire::{put_number, take_number};
use crate::{Damage, Error};

const HEAD: u8 = b'H';
const BLOCK: u8 = b'B';
const END: u8 = b'E';
/// A block is closed once it holds this much.
const BLOCK_BYTES: usize = 256 << 10;
const MAX_LANES: usize = 255;
/// A lane's tsid, size and checksum.
const LANE_ENTRY: usize = 12;
const NO_LANE: u8 = u8::MAX;

pub(super) struct BlockWriter<'a> {
    out: &'a mut dyn Write,
    /// The most that one frame carries.
    room: usize,
    lane_of: Vec<u8>,
    tsids: Vec<Tsid>,
    lanes: Vec<Vec<u8>>,
    arrivals: Vec<u8>,
    filled: usize,
    /// The fragment being written: its tsid, whether it has a frame yet, and its bytes still to come.
    current: (Tsid, bool, u64),
    left_in_frame: usize,
    sections: u32,
    frames: u64,
    written: u64,
}

impl<'a> BlockWriter<'a> {
    pub(super) fn new(out: &'a mut dyn Write, head: &Head, limit: usize) -> io::Result<Self> {
        let written =
            write_preamble(out, Layout::Fragments)? + write_section(out, 0, HEAD, &head.to_bytes())?;
        Ok(BlockWriter {
            out,
            room: limit - frame::overhead(limit),
            lane_of: vec![NO_LANE; head.structure.len()],
            tsids: Vec::new(),
            lanes: vec![Vec::new(); MAX_LANES],
            arrivals: Vec::new(),
            filled: 0,
            current: (Tsid::ROOT, false, 0),
            left_in_frame: 0,
            sections: 1,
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
        if self.filled >= BLOCK_BYTES
            || (self.tsids.len() == MAX_LANES && self.lane_of[tsid.index()] == NO_LANE)
        {
            self.close_block()?;
        }
        let lane = &mut self.lane_of[tsid.index()];
        if *lane == NO_LANE {
            *lane = self.tsids.len() as u8;
            self.tsids.push(tsid);
        }
        let length = left.min(self.room as u64);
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
            lane.shrink_to(BLOCK_BYTES / 4);
        }
        (self.sections, self.filled) = (self.sections.wrapping_add(1), 0);
        Ok(())
    }

    /// Ends the stream, and returns its size.
    pub(super) fn finish(mut self) -> io::Result<u64> {
        self.close_block()?;
        let mut count = Vec::new();
        put_number(&mut count, self.frames);
        Ok(self.written + write_section(self.out, self.sections, END, &count)?)
    }
}

pub(super) fn read_head(input: &mut Input<'_>) -> Result<Head, Error> {
    read_preamble(input, Layout::Fragments)?;
    let offset = input.offset();
    let (tag, payload) = read_section(input, 0)?;
    let head = Head::from_bytes(&input.window()[payload]).filter(|_| tag == HEAD);
    head.ok_or_else(|| Damage("the tag structure is malformed").at(offset))
}

/// A wanted lane of the block at hand.
struct Lane {
    tsid: Tsid,
    sum: u32,
    bytes: Range<usize>,
}

impl Lane {
    #[inline(always)]
    fn next<'w>(&mut self, window: &'w [u8]) -> Result<Frame<'w>, Damage> {
        let mut run = &window[self.bytes.clone()];
        let frame = Frame::take(self.tsid, &mut run)?;
        self.bytes.start = self.bytes.end - run.len();
        Ok(frame)
    }
}

/// Hands the frames of the wanted tsids to `each`, in arrival order.
pub(super) fn read_frames(
    input: &mut Input<'_>,
    wanted: &TsidSet,
    mut each: impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
) -> Result<ControlFlow<()>, Error> {
    let (mut lanes, mut frames, mut number) = (Vec::new(), 0u64, 0u32);
    loop {
        input.release();
        number = number.wrapping_add(1);
        let offset = input.offset();
        let (tag, payload) = read_section(input, number)?;
        let mut section = &input.window()[payload.clone()];
        let entries = match (tag, section.first()) {
            (BLOCK, Some(&count)) if usize::from(count) * LANE_ENTRY < section.len() => usize::from(count),
            (END, _) if take_number(&mut section) == Some(frames) => {
                return input.expect_end().map(ControlFlow::Continue);
            }
            _ => return Err(Damage("a block is malformed, or frames are missing").at(offset)),
        };
        let arrivals = payload.start + 1 + entries * LANE_ENTRY..payload.end;
        frames += arrivals.len() as u64;
        let slots = fetch_lanes(input, payload.start + 1, entries, wanted, &mut lanes)?;
        if deliver(input.window(), arrivals, &slots, &mut lanes, &mut each)
            .map_err(|damage| damage.at(offset))?
            .is_break()
        {
            return Ok(ControlFlow::Break(()));
        }
    }
}

/// Takes the wanted lanes and skips the rest. Returns each lane's index in `lanes`.
fn fetch_lanes(
    input: &mut Input<'_>,
    directory: usize,
    entries: usize,
    wanted: &TsidSet,
    lanes: &mut Vec<Lane>,
) -> Result<[u8; 256], Error> {
    let (mut slots, mut unwanted) = ([NO_LANE; 256], 0);
    lanes.clear();
    for (index, slot) in slots[..entries].iter_mut().enumerate() {
        let entry = &input.window()[directory + index * LANE_ENTRY..][..LANE_ENTRY];
        let (tsid, length, sum) = (Tsid(word(entry)), word(&entry[4..]), word(&entry[8..]));
        if wanted.contains(tsid) {
            input.skip(std::mem::take(&mut unwanted))?;
            *slot = lanes.len() as u8;
            lanes.push(Lane { tsid, sum, bytes: input.take(length as usize)? });
        } else {
            unwanted += u64::from(length);
        }
    }
    input.skip(unwanted)?;
    Ok(slots)
}

#[inline]
fn deliver(
    window: &[u8],
    arrivals: Range<usize>,
    slots: &[u8; 256],
    lanes: &mut [Lane],
    each: &mut impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
) -> Result<ControlFlow<()>, Damage> {
    if lanes.iter().any(|lane| crc32fast::hash(&window[lane.bytes.clone()]) != lane.sum) {
        return Err(BAD_CHECKSUM);
    }
    if let [only] = lanes {
        while !only.bytes.is_empty() {
            if each(only.next(window)?)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
    } else if !lanes.is_empty() {
        for arrivals in window[arrivals].chunks(256) {
            // Sifting without a branch matters in a shuffled stream, where none could be predicted.
            let (mut kept, mut count) = ([0; 256], 0);
            for &lane in arrivals {
                kept[count % 256] = slots[usize::from(lane)];
                count += usize::from(kept[count % 256] != NO_LANE);
            }
            for &slot in &kept[..count] {
                if each(lanes[usize::from(slot)].next(window)?)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
    }
    match lanes.iter().all(|lane| lane.bytes.is_empty()) {
        true => Ok(ControlFlow::Continue(())),
        false => Err(Damage("a lane holds more frames than its block lists")),
    }
}
