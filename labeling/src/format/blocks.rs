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
    let (mut lanes, mut blocks) = (Vec::new(), Blocks::of(version));
    if let Some(file) = input.shared() {
        return super::read_ahead::read_frames(input, &file, blocks, wanted, each);
    }
    while let Some((offset, directory)) = blocks.next(input)? {
        lanes.clear();
        let slots = fetch_lanes(input, &directory, wanted, &mut lanes, |input, length| {
            Ok(input.take(length)?.start)
        })?;
        if deliver(input.window(), directory.arrivals, &slots, &mut lanes, &mut each)
            .map_err(|damage| damage.at(offset))?
            .is_break()
        {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// How far the blocks of a version have been read.
pub(super) struct Blocks {
    number: u32,
    frames: u64,
}

impl Blocks {
    fn of(version: u32) -> Blocks {
        Blocks { number: first_section(version), frames: 0 }
    }

    /// The next block's offset and directory.
    #[inline]
    pub(super) fn next(&mut self, input: &mut Input<'_>) -> Result<Option<(u64, Directory)>, Error> {
        input.release();
        self.number = self.number.wrapping_add(1);
        let offset = input.offset();
        let (tag, payload) = read_section(input, self.number)?;
        let directory =
            Directory::read(tag, input.window(), payload, self.frames).map_err(|damage| damage.at(offset))?;
        self.frames += directory.as_ref().map_or(0, |directory| directory.arrivals.len() as u64);
        Ok(directory.map(|directory| (offset, directory)))
    }
}

/// Adds the wanted lanes to `lanes` and skips the rest. `take` gets each run of them, and says where it has put that.
/// Returns each lane's index among those added.
pub(super) fn fetch_lanes<'i>(
    input: &mut Input<'i>,
    directory: &Directory,
    wanted: &TsidSet,
    lanes: &mut Vec<Lane>,
    mut take: impl FnMut(&mut Input<'i>, usize) -> Result<usize, Error>,
) -> Result<[u8; 256], Error> {
    let (mut slots, first, mut index) = ([NO_LANE; 256], lanes.len(), 0);
    while index < directory.lanes() {
        let (run, mut length) = (lanes.len(), 0_usize);
        let is_wanted = wanted.contains(directory.lane(input.window(), index).tsid);
        while index < directory.lanes()
            && let lane = directory.lane(input.window(), index)
            && wanted.contains(lane.tsid) == is_wanted
        {
            let bytes = length..length.saturating_add(lane.bytes.len());
            length = bytes.end;
            if is_wanted {
                slots[index] = (lanes.len() - first) as u8;
                lanes.push(Lane { bytes, ..lane });
            }
            index += 1;
        }
        if is_wanted {
            let start = take(input, length)?;
            lanes[run..]
                .iter_mut()
                .for_each(|lane| lane.bytes = start + lane.bytes.start..start + lane.bytes.end);
        } else {
            input.skip(length as u64)?;
        }
    }
    Ok(slots)
}

#[inline]
pub(super) fn check(window: &[u8], lanes: &[Lane]) -> Result<(), Damage> {
    if lanes.iter().all(|lane| crc32fast::hash(&window[lane.bytes.clone()]) == lane.sum) {
        Ok(())
    } else {
        Err(BAD_CHECKSUM)
    }
}

#[inline]
pub(super) fn deliver(
    window: &[u8],
    arrivals: Range<usize>,
    slots: &[u8; 256],
    lanes: &mut [Lane],
    each: &mut impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
) -> Result<ControlFlow<()>, Damage> {
    check(window, lanes).and_then(|()| hand_over(window, arrivals, slots, lanes, each))
}

/// Hands over the frames of lanes that have been checked.
#[inline]
pub(super) fn hand_over(
    window: &[u8],
    arrivals: Range<usize>,
    slots: &[u8; 256],
    lanes: &mut [Lane],
    each: &mut impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
) -> Result<ControlFlow<()>, Damage> {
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
