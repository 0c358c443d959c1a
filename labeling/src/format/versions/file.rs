//! The versions in a tokenised stream.

use std::ops::{ControlFlow, Range};

use super::{Carrier, EachFrame, Opening};
use crate::Error;
use crate::format::blocks::{self, COMMIT, END, first_section, read_frames};
use crate::format::input::MORE_FOLLOWS;
use crate::format::section::{HEADER, PREAMBLE, read_first_number, read_preamble, read_section};
use crate::format::{Input, Layout};
use crate::scheme::{self, Scheme};
use crate::structure::TsidSet;
use crate::wire::word;

/// How many bytes are searched at a time.
pub(super) const SEARCHED: u64 = 4 << 10;
/// How often a file that looks damaged and keeps changing is read again.
const MOST_TRIES: usize = 50;

/// A tokenised stream, as far as it has been found to be committed. What a pipe has given waits in a temporary file.
///
/// Its versions count from 0, whatever its [`first_number`](Carrier::first_number) is.
pub struct Versions<'a> {
    pub(super) input: Input<'a>,
    labeling: Result<Scheme, String>,
    first_number: u32,
    /// Where each version lies, from its opening on. Only in a pipe can anything lie between two.
    pub(super) extents: Vec<Range<u64>>,
    /// Whether the preamble admits to versions, so that a tail can be an update's.
    pub(super) is_versioned: bool,
    has_tail: bool,
}

impl<'a> Versions<'a> {
    /// Finds version 0.
    ///
    /// # Errors
    /// If the input is no tokenised stream of fragments, or its version 0 is damaged or incomplete.
    pub fn open(mut input: Input<'a>) -> Result<Self, Error> {
        // No more is asked of a pipe than the shortest stream has.
        let is_binary = input.peek(PREAMBLE)?.starts_with(crate::wire::MAGIC);
        let layout = if is_binary { Layout::sniff(&input.peek(PREAMBLE)?) } else { input.layout()? };
        if let Some(layout @ (Layout::GNode | Layout::Xml)) = layout {
            return Err(Error::Refused(format!(
                "a stream in the layout `{layout}` cannot have versions; `fraglab fragment STREAM -o NEW` writes one that can"
            )));
        }
        let is_versioned = input.has_versions()?;
        let mut input = input.kept();
        let first_number = if is_versioned {
            read_first_number(&mut input)?
        } else {
            read_preamble(&mut input, Layout::Fragments).map(|()| 0)?
        };
        let start = input.offset();
        let (tag, payload) = read_section(&mut input, 0)?;
        let name = blocks::head(tag, &input.window()[payload]).map_err(|damage| damage.at(start))?.labeling;
        let labeling = scheme::by_name(&name).map_err(|_| name);
        let mut versions =
            Versions { input, labeling, first_number, extents: Vec::new(), is_versioned, has_tail: false };
        versions.pass(start).map(|_| versions)
    }

    /// Makes a labeling from another crate known, if it is the stream's.
    #[must_use]
    pub fn knowing(self, labeling: Scheme) -> Self {
        Versions {
            labeling: self
                .labeling
                .or_else(|name| if name == labeling.name { Ok(labeling) } else { Err(name) }),
            ..self
        }
    }

    /// The newest version that has been found.
    #[must_use]
    pub fn last(&self) -> u32 {
        self.extents.len() as u32 - 1
    }

    /// Finds one more version, and gives its number; `None` at the end. On a pipe it waits for the commit.
    ///
    /// # Errors
    /// If the stream is damaged before a commit.
    pub fn advance(&mut self) -> Result<Option<u32>, Error> {
        if self.has_tail {
            return Ok(None);
        }
        if self.input.is_kept_pipe() {
            return self.advance_in_pipe();
        }
        // An update may be replacing an uncommitted tail while it is read, and a mix of the two looks damaged. What comes
        // before a commit never changes. So damage is real only if it shows again, in a file that has stayed as it was.
        let mut outcome = self.try_version(self.end());
        for tries in 1..MOST_TRIES {
            if !matches!(outcome, Err(Error::Damaged { .. })) || !(self.input.refresh()? || tries == 1) {
                break;
            }
            outcome = self.try_version(self.end());
        }
        outcome
    }

    /// Lets [`advance`](Self::advance) find the versions that a file has been given since it was opened.
    ///
    /// # Errors
    /// If the file's size cannot be learnt.
    pub fn refresh(&mut self) -> Result<(), Error> {
        self.has_tail = false;
        Ok(self.input.refresh().map(drop)?)
    }

    /// Takes what starts at `start` for the next version, for the end, or for a tail.
    pub(super) fn try_version(&mut self, start: u64) -> Result<Option<u32>, Error> {
        self.input.seek(start);
        if self.input.available(1)? == 0 {
            return Ok(None);
        }
        match self.pass(start) {
            Err(Error::Damaged { .. }) if !self.is_versioned => Err(MORE_FOLLOWS.at(start)),
            Err(Error::Damaged { offset, .. })
                if !self.is_last_section(offset)? && self.find(COMMIT, start..u64::MAX)?.is_none() =>
            {
                self.has_tail = true;
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Finds all versions, and gives the newest.
    ///
    /// # Errors
    /// As [`advance`](Self::advance).
    pub fn newest(&mut self) -> Result<u32, Error> {
        while self.advance()?.is_some() {}
        Ok(self.last())
    }

    /// Whether the stream has been found to end in part of a version that was never committed.
    #[must_use]
    pub fn has_tail(&self) -> bool {
        self.has_tail
    }

    /// Where the newest version that has been found ends.
    #[must_use]
    pub fn end(&self) -> u64 {
        self.extents[self.extents.len() - 1].end
    }

    /// The size of each version that has been found.
    pub fn sizes(&self) -> impl Iterator<Item = u64> {
        (0..)
            .zip(&self.extents)
            .map(|(version, extent)| extent.end - if version == 0 { 0 } else { extent.start })
    }

    /// Goes over the next version, which starts at `start`, and gives its number.
    pub(super) fn pass(&mut self, start: u64) -> Result<u32, Error> {
        let version = self.extents.len() as u32;
        self.input.seek(start);
        read_section(&mut self.input, first_section(version))?;
        let _ =
            read_frames(&mut self.input, version, &TsidSet::default(), |_| Ok(ControlFlow::Continue(())))?;
        self.extents.push(start..self.input.offset());
        self.is_versioned |= version > 0;
        Ok(version)
    }

    /// Whether a version's last section is at `offset` in its full size, so that it was written and then damaged.
    fn is_last_section(&mut self, offset: u64) -> Result<bool, Error> {
        self.input.seek(offset);
        let Ok(header) = self.input.take(HEADER) else { return Ok(false) };
        let header = &self.input.window()[header];
        let (tag, length) = (header[0], u64::from(word(&header[1..])));
        Ok(tag == END
            && length > COMMIT.len() as u64
            && length < 32
            && self.input.available(length)? == length)
    }

    /// Where some bytes first stand within a range. A pipe is not waited for once they have come.
    pub(super) fn find(&mut self, bytes: &[u8], mut within: Range<u64>) -> Result<Option<u64>, Error> {
        let least = bytes.len() as u64;
        while within.end.saturating_sub(within.start) >= least {
            self.input.seek(within.start);
            let length = self.input.at_hand(least, SEARCHED.min(within.end - within.start))?;
            if length < least {
                break;
            }
            let piece = self.input.take(length as usize)?;
            if let Some(at) = memchr::memmem::find(&self.input.window()[piece], bytes) {
                return Ok(Some(within.start + at as u64));
            }
            within.start += length - least + 1;
        }
        Ok(None)
    }
}

impl Carrier for Versions<'_> {
    fn labeling(&self) -> Result<Scheme, Error> {
        self.labeling
            .clone()
            .map_err(|name| Error::Refused(format!("the stream's labeling, `{name}`, is not known here")))
    }

    fn opening(&mut self, version: u32) -> Result<Opening, Error> {
        if version > self.last() {
            return Err(Error::Options(format!(
                "the stream has no version {version}; its newest is {}",
                self.last()
            )));
        }
        self.input.seek(self.offset(version));
        Opening::read(&mut self.input, version)
    }

    fn frames(&mut self, version: u32, wanted: &TsidSet, each: &mut EachFrame<'_>) -> Result<(), Error> {
        self.opening(version)?;
        Opening::frames_after(&mut self.input, version, wanted, each)
    }

    fn first_number(&self) -> u32 {
        self.first_number
    }

    fn offset(&self, version: u32) -> u64 {
        self.extents.get(version as usize).map_or(0, |extent| extent.start)
    }
}

impl Opening {
    pub(crate) fn read(input: &mut Input<'_>, version: u32) -> Result<Opening, Error> {
        read_section(input, first_section(version))
            .map(|(tag, payload)| Opening::of_section(tag, &input.window()[payload]))
    }

    pub(crate) fn frames_after(
        input: &mut Input<'_>,
        version: u32,
        wanted: &TsidSet,
        each: &mut EachFrame<'_>,
    ) -> Result<(), Error> {
        let mut outcome = Ok(());
        let _ = read_frames(input, version, wanted, |frame| {
            outcome = each(frame)?;
            Ok(if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(outcome?)
    }
}
