//! A complete edition, as a carrier of its versions.

use std::ops::ControlFlow;

use anyhow::Context;
use fraglab_engines::Sink;
use fraglab_engines::engine::{Engine, Feed};
use fraglab_labeling::Error;
use fraglab_labeling::scheme::{self, Scheme};
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::versions::{Carrier, EachFrame, Opening, head_at};
use fraglab_labeling::wire::{take_bytes, take_number};

use super::lanes::{Contents, Lane};
use super::link::{Broker, Foreign, Removed};
use super::piece::{LaneId, Piece, PieceId, Shelf, Stamp};

pub(crate) struct Edition<'a> {
    pub(super) broker: &'a Broker,
    pub(crate) number: u64,
    pub(super) stamp: Stamp,
    labeling: String,
    /// The versions that have been found.
    versions: Vec<Contents>,
    /// The size of the messages of all but the first of those.
    pub(super) later_bytes: u64,
    /// The size of the openings and the frames that have been taken.
    pub(crate) needed: u64,
    /// Whether a read has failed because the edition is no longer there.
    pub(crate) is_gone: bool,
}

impl<'a> Edition<'a> {
    pub(super) fn open(broker: &'a Broker, number: u64, first: Piece) -> anyhow::Result<Self> {
        let stamp = Stamp::of(&first)?;
        let shelf = Shelf { edition: number, identity: stamp.identity, ..Shelf::default() };
        let whole = if stamp.identity == 0 {
            format_1(broker, shelf, first)?
        } else {
            Contents::fetch(broker, shelf)?
        };
        let needed = whole.opening.as_bytes().len() as u64;
        let mut edition = Edition {
            broker,
            number,
            stamp,
            labeling: String::new(),
            versions: vec![whole],
            later_bytes: 0,
            needed,
            is_gone: false,
        };
        edition.labeling = head_at(&mut edition, 0)?.labeling;
        Ok(edition)
    }

    /// The newest version that has been found, counting from the edition's whole one.
    pub(crate) fn last(&self) -> u32 {
        self.versions.len() as u32 - 1
    }

    /// The head as it stands at that version.
    pub(crate) fn head(&mut self) -> Result<Head, Error> {
        let last = self.last();
        head_at(self, last)
    }

    /// The number by which subscribers know the edition's whole version.
    pub(crate) fn first_version(&self) -> u32 {
        self.stamp.first_version
    }

    /// Where the next version would be. An edition of format 1 has none.
    pub(super) fn next_shelf(&self) -> Option<Shelf> {
        (self.stamp.identity != 0).then(|| Shelf { version: self.last() + 1, ..self.versions[0].shelf })
    }

    /// Takes the next version, whose commit this is.
    pub(super) fn add(&mut self, shelf: Shelf, commit: &Piece) -> anyhow::Result<()> {
        let mut bytes = &commit.bytes[..];
        let (attempt, size) =
            take_number(&mut bytes).zip(take_number::<u64>(&mut bytes)).context("a commit is malformed")?;
        let contents = Contents::fetch(self.broker, Shelf { attempt, ..shelf })
            .inspect_err(|error| self.is_gone |= is_loss(error))?;
        (self.later_bytes, self.needed) =
            (self.later_bytes.saturating_add(size), self.needed + contents.opening.as_bytes().len() as u64);
        self.versions.push(contents);
        Ok(())
    }

    /// Finds all versions that are committed, and gives the last.
    pub(crate) fn newest(&mut self) -> anyhow::Result<u32> {
        while let Some(shelf) = self.next_shelf()
            && let Some(commit) =
                self.broker.runtime.block_on(self.broker.link.get(shelf.first(LaneId::Commit)))?
        {
            self.add(shelf, &commit)?;
        }
        Ok(self.last())
    }

    /// Pushes an engine the frames that it wants of the whole version.
    pub(crate) fn feed(
        &mut self,
        head: &Head,
        engine: &mut dyn Engine,
        sink: &mut dyn Sink,
    ) -> anyhow::Result<()> {
        let wanted = engine.wants().clone();
        let mut feed = Feed::new(head, engine, sink);
        if self.versions[0]
            .read(self.broker, (&wanted, &mut self.needed), |frame| Ok(feed.push(frame)?))?
            .is_continue()
        {
            feed.finish()?;
        }
        Ok(())
    }
}

pub(super) fn is_loss(error: &anyhow::Error) -> bool {
    error.is::<Removed>() || error.is::<Foreign>()
}

/// In format 1 the head's lane starts in the edition's first piece, and has a number for every tsid of fragments.
fn format_1(broker: &Broker, shelf: Shelf, Piece { mut bytes, more }: Piece) -> anyhow::Result<Contents> {
    if more {
        bytes.extend(Lane::whole(broker, PieceId::stamp(shelf.edition).next())?);
    }
    let read = |mut bytes: &[u8]| {
        let (head, mut lanes) = (Head::from_bytes(take_bytes(&mut bytes)?)?, Vec::new());
        for tsid in head.structure.tsids().filter(|&tsid| head.structure.is_filler(tsid)) {
            lanes.extend(Some((take_number(&mut bytes)?, tsid)).filter(|&(first, _)| first > 0));
        }
        Some(Contents { shelf, opening: Opening::whole(&head), lanes })
    };
    read(&bytes[1..]).context("its tag structure is malformed")
}

fn absent(version: u32) -> Error {
    Error::Refused(format!("the edition has no version {version}"))
}

impl Carrier for Edition<'_> {
    fn labeling(&self) -> Result<Scheme, Error> {
        scheme::by_name(&self.labeling)
    }

    fn first_number(&self) -> u32 {
        self.first_version()
    }

    fn opening(&mut self, version: u32) -> Result<Opening, Error> {
        Ok(self.versions.get(version as usize).ok_or_else(|| absent(version))?.opening.clone())
    }

    fn frames(&mut self, version: u32, wanted: &TsidSet, each: &mut EachFrame<'_>) -> Result<(), Error> {
        let contents = self.versions.get(version as usize).ok_or_else(|| absent(version))?;
        let read = contents
            .read(self.broker, (wanted, &mut self.needed), |frame| Ok(ControlFlow::Continue(each(frame)??)));
        read.map(drop).map_err(|error| {
            self.is_gone |= is_loss(&error);
            Error::Refused(format!("{error:#}"))
        })
    }
}
