//! The tokenised layout: frames in blocks, and in each block one lane for each tsid.
//!
//! A block opens with a directory of its lanes, and with one byte for each frame that names its lane. So the
//! arrival order is kept, and a reader touches only the lanes that it wants.

use std::ops::{ControlFlow, Range};

use super::frame::Frame;
use super::section::{BAD_CHECKSUM, read_preamble, read_section};
use super::{Head, Input, Layout};
use crate::structure::{Tsid, TsidSet};
use crate::wire::{take_number, word};
use crate::{Damage, Error};

pub(crate) const HEAD: u8 = b'H';
pub(crate) const BLOCK: u8 = b'B';
pub(crate) const END: u8 = b'E';
/// Ends the last section of each version after the first. No text has such bytes, so it can be searched for.
pub(crate) const COMMIT: &[u8; 8] = b"\xffCOMMIT\xfe";
pub(crate) const MAX_LANES: usize = 255;
/// A lane's tsid, size and checksum.
const LANE_ENTRY: usize = 12;
pub(crate) const NO_LANE: u8 = u8::MAX;

/// The number of a version's first section. A version that is lost, repeated or moved fails its checksums.
pub(crate) fn first_section(version: u32) -> u32 {
    version.wrapping_mul(0x9e37_79b1)
}

pub(super) fn read_head(input: &mut Input<'_>) -> Result<Head, Error> {
    read_preamble(input, Layout::Fragments)?;
    let offset = input.offset();
    let (tag, payload) = read_section(input, 0)?;
    head(tag, &input.window()[payload]).map_err(|damage| damage.at(offset))
}

pub(crate) fn head(tag: u8, payload: &[u8]) -> Result<Head, Damage> {
    Head::from_bytes(payload).filter(|_| tag == HEAD).ok_or(Damage("the tag structure is malformed"))
}

/// Where the parts of a block's directory are.
#[derive(Clone)]
pub(super) struct Directory {
    entries: Range<usize>,
    pub(super) arrivals: Range<usize>,
}

impl Directory {
    /// Reads a section that comes after the head and after `frames` frames. `None` is the stream's end.
    #[inline]
    pub(super) fn read(
        tag: u8,
        window: &[u8],
        payload: Range<usize>,
        frames: u64,
    ) -> Result<Option<Directory>, Damage> {
        let mut section = &window[payload.clone()];
        match (tag, section.first()) {
            (BLOCK, Some(&count)) if usize::from(count) * LANE_ENTRY < section.len() => {
                let end = payload.start + 1 + usize::from(count) * LANE_ENTRY;
                Ok(Some(Directory { entries: payload.start + 1..end, arrivals: end..payload.end }))
            }
            (END, _) if take_number(&mut section) == Some(frames) => Ok(None),
            _ => Err(Damage("a block is malformed, or frames are missing")),
        }
    }

    pub(super) fn lanes(&self) -> usize {
        self.entries.len() / LANE_ENTRY
    }

    /// A lane, with its bytes counted from its own start.
    #[inline]
    pub(super) fn lane(&self, window: &[u8], index: usize) -> Lane {
        let entry = &window[self.entries.start + index * LANE_ENTRY..][..LANE_ENTRY];
        Lane { tsid: Tsid(word(entry)), bytes: 0..word(&entry[4..]) as usize, sum: word(&entry[8..]) }
    }
}

/// A lane of the block at hand.
pub(super) struct Lane {
    pub(super) tsid: Tsid,
    sum: u32,
    pub(super) bytes: Range<usize>,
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

/// Hands a version's frames of the wanted tsids to `each`, in arrival order. Its opening has been read.
pub(crate) fn read_frames(
    input: &mut Input<'_>,
    version: u32,
    wanted: &TsidSet,
    mut each: impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
) -> Result<ControlFlow<()>, Error> {
    let (mut lanes, mut frames, mut number) = (Vec::new(), 0u64, first_section(version));
    loop {
        input.release();
        number = number.wrapping_add(1);
        let offset = input.offset();
        let (tag, payload) = read_section(input, number)?;
        let Some(directory) =
            Directory::read(tag, input.window(), payload, frames).map_err(|damage| damage.at(offset))?
        else {
            return Ok(ControlFlow::Continue(()));
        };
        frames += directory.arrivals.len() as u64;
        let slots = fetch_lanes(input, &directory, wanted, &mut lanes)?;
        if deliver(input.window(), directory.arrivals, &slots, &mut lanes, &mut each)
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
    directory: &Directory,
    wanted: &TsidSet,
    lanes: &mut Vec<Lane>,
) -> Result<[u8; 256], Error> {
    let (mut slots, mut unwanted) = ([NO_LANE; 256], 0);
    lanes.clear();
    for (index, slot) in slots[..directory.lanes()].iter_mut().enumerate() {
        let lane = directory.lane(input.window(), index);
        if wanted.contains(lane.tsid) {
            input.skip(std::mem::take(&mut unwanted))?;
            *slot = lanes.len() as u8;
            lanes.push(Lane { bytes: input.take(lane.bytes.len())?, ..lane });
        } else {
            unwanted += lane.bytes.len() as u64;
        }
    }
    input.skip(unwanted)?;
    Ok(slots)
}

#[inline]
pub(super) fn deliver(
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
