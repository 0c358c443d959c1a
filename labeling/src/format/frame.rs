//! Frames: the units in which fragments travel.

use crate::Damage;
use crate::structure::Tsid;
use crate::wire::{put_bytes, put_number, take_bytes, take_number};

const CONTINUES_EARLIER: usize = 1;
const TO_BE_CONTINUED: usize = 2;
/// No format has a use for it.
const RESERVED: usize = 4;

/// A fragment, or one piece of a fragment that is larger than the frame limit.
///
/// Joined, a fragment's pieces are the number of its first stretch, its label section and its body.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The fragment's tsid.
    pub tsid: Tsid,
    /// Whether the fragment starts here.
    pub first: bool,
    /// Whether the fragment ends here. If not, the next frame goes on with it.
    pub last: bool,
    /// The piece.
    pub bytes: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Appends the frame, less its tsid, which whatever carries a run of frames states once.
    pub fn write(self, out: &mut Vec<u8>) {
        put_header(out, self.first, self.last, self.bytes.len());
        out.extend_from_slice(self.bytes);
    }

    /// Takes a frame written by [`write`](Self::write) off the front.
    ///
    /// # Errors
    /// If it is cut short, or of a kind that this version does not know.
    #[inline(always)]
    pub fn take(tsid: Tsid, run: &mut &'a [u8]) -> Result<Self, Damage> {
        const MALFORMED: Damage = Damage("a frame's header is malformed");
        let header: usize = take_number(run).filter(|header| header & RESERVED == 0).ok_or(MALFORMED)?;
        let (bytes, rest) = run.split_at_checked(header >> 3).ok_or(MALFORMED)?;
        *run = rest;
        Ok(Frame { tsid, first: header & CONTINUES_EARLIER == 0, last: header & TO_BE_CONTINUED == 0, bytes })
    }

    /// What counts against the frame limit: the piece, its header, and the byte that gives its tsid.
    #[must_use]
    pub fn size(self) -> usize {
        self.bytes.len() + overhead(self.bytes.len())
    }
}

pub(crate) fn put_header(out: &mut Vec<u8>, first: bool, last: bool, length: usize) {
    let flags = if first { 0 } else { CONTINUES_EARLIER } | if last { 0 } else { TO_BE_CONTINUED };
    put_number(out, (length << 3 | flags) as u64);
}

pub(crate) fn overhead(length: usize) -> usize {
    1 + ((length << 3 | 7).ilog2() / 7 + 1) as usize
}

/// The start of a fragment, taken apart.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fragment<'a> {
    /// The number of its first stretch, for [`Position::in_stretch`](crate::Position::in_stretch).
    pub stretch: u32,
    /// Its label, and then the labeling's mark for each child fragment, if it makes any.
    pub labels: &'a [u8],
    /// Its tokens, as far as they have come.
    pub body: &'a [u8],
}

impl<'a> Fragment<'a> {
    /// Splits the joined pieces of a fragment; `None` until the whole label section is there.
    #[inline(always)]
    #[must_use]
    pub fn split(mut bytes: &'a [u8]) -> Option<Self> {
        Some(Fragment { stretch: take_number(&mut bytes)?, labels: take_bytes(&mut bytes)?, body: bytes })
    }
}

/// Appends what comes before a fragment's body.
pub(crate) fn put_prefix(out: &mut Vec<u8>, stretch: u32, labels: &[u8]) {
    put_number(out, stretch);
    put_bytes(out, labels);
}

/// Joins the frames of continued fragments, for a reader that wants each fragment whole.
#[derive(Debug, Default)]
pub struct Joiner {
    pieces: Vec<u8>,
    open: Option<Tsid>,
}

impl Joiner {
    /// Takes the next frame, and returns its fragment if that is now complete.
    ///
    /// # Errors
    /// If the frame does not follow on from the one before.
    pub fn push<'a>(&'a mut self, frame: Frame<'a>) -> Result<Option<Fragment<'a>>, Damage> {
        frame.follow(&mut self.open)?;
        if frame.first {
            self.pieces.clear();
        }
        if !(frame.first && frame.last) {
            self.pieces.extend_from_slice(frame.bytes);
        }
        let whole = if frame.first { frame.bytes } else { &self.pieces };
        frame.last.then(|| Fragment::split(whole).ok_or(Damage::LABEL)).transpose()
    }
}

impl Frame<'_> {
    /// Checks this frame against the fragment that the last one left `open`, and updates that.
    ///
    /// # Errors
    /// If a fragment starts before the last has ended, or goes on without having started.
    #[inline(always)]
    pub fn follow(self, open: &mut Option<Tsid>) -> Result<(), Damage> {
        let expected = std::mem::replace(open, (!self.last).then_some(self.tsid));
        if expected == (!self.first).then_some(self.tsid) {
            Ok(())
        } else {
            Err(Damage("a fragment's frames are out of order"))
        }
    }
}
