//! The versions in a tokenised stream.

use std::ops::ControlFlow;

use super::{Carrier, EachFrame, Opening};
use crate::Error;
use crate::format::blocks::{self, COMMIT, END, first_section, read_frames};
use crate::format::input::MORE_FOLLOWS;
use crate::format::section::{HEADER, PREAMBLE, read_preamble, read_section};
use crate::format::{Input, Layout};
use crate::scheme::{self, Scheme};
use crate::structure::TsidSet;
use crate::wire::word;

/// A tokenised stream, as far as it has been found to be committed. What a pipe has given waits in a temporary file.
pub struct Versions<'a> {
    input: Input<'a>,
    labeling: Result<Scheme, String>,
    /// Where each version starts, and then where the last one ends.
    bounds: Vec<u64>,
    /// Whether the preamble admits to versions, so that a tail can be an update's.
    is_versioned: bool,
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
        let (is_versioned, mut input) = (input.has_versions()?, input.kept());
        if is_versioned {
            input.skip(PREAMBLE as u64)
        } else {
            read_preamble(&mut input, Layout::Fragments)
        }?;
        let (tag, payload) = read_section(&mut input, 0)?;
        let name = blocks::head(tag, &input.window()[payload])
            .map_err(|damage| damage.at(PREAMBLE as u64))?
            .labeling;
        let labeling = scheme::by_name(&name).map_err(|_| name);
        let mut versions =
            Versions { input, labeling, bounds: vec![PREAMBLE as u64], is_versioned, has_tail: false };
        versions.pass(0).map(|()| versions)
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
        self.bounds.len() as u32 - 2
    }

    /// Finds one more version, and gives its number; `None` at the end. On a pipe it waits for the commit.
    ///
    /// # Errors
    /// If the stream is damaged before a commit.
    pub fn advance(&mut self) -> Result<Option<u32>, Error> {
        let (version, start) = (self.last() + 1, self.end());
        self.input.seek(start);
        if self.has_tail || self.input.available(1)? == 0 {
            return Ok(None);
        }
        match self.pass(version) {
            Ok(()) => {
                self.is_versioned = true;
                Ok(Some(version))
            }
            Err(Error::Damaged { .. }) if !self.is_versioned => Err(MORE_FOLLOWS.at(start)),
            Err(Error::Damaged { offset, .. })
                if !self.is_last_section(offset)? && !self.has_commit(start)? =>
            {
                self.has_tail = true;
                Ok(None)
            }
            Err(error) => Err(error),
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
        self.bounds[self.bounds.len() - 1]
    }

    /// The size of each version that has been found.
    pub fn sizes(&self) -> impl Iterator<Item = u64> {
        self.bounds.windows(2).map(|pair| pair[1] - if pair[0] == PREAMBLE as u64 { 0 } else { pair[0] })
    }

    fn pass(&mut self, version: u32) -> Result<(), Error> {
        self.input.seek(self.end());
        read_section(&mut self.input, first_section(version))?;
        let _ =
            read_frames(&mut self.input, version, &TsidSet::default(), |_| Ok(ControlFlow::Continue(())))?;
        self.bounds.push(self.input.offset());
        Ok(())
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

    fn has_commit(&mut self, mut from: u64) -> Result<bool, Error> {
        loop {
            self.input.seek(from);
            let length = self.input.available(64 << 10)?;
            let piece = self.input.take(length as usize)?;
            if memchr::memmem::find(&self.input.window()[piece], COMMIT).is_some() {
                return Ok(true);
            }
            if length < 64 << 10 {
                return Ok(false);
            }
            from += length - COMMIT.len() as u64;
        }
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

    fn offset(&self, version: u32) -> u64 {
        self.bounds.get(version as usize).copied().unwrap_or(0)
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
