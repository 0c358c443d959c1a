//! Looks for complete editions and for committed versions, past streams that do not answer.

use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use foldhash::HashMap;

use super::edition::{Edition, is_loss};
use super::link::{Broker, Removed, SILENCE};
use super::piece::{LaneId, Piece, PieceId, Stamp};

/// The pause between two looks grows from the first of these to the second.
const LOOKS: [Duration; 2] = [Duration::from_millis(25), Duration::from_millis(500)];

pub(crate) struct Finder<'a> {
    broker: &'a Broker,
    /// Since when each edition has not answered.
    silent: HashMap<u64, Instant>,
}

/// The pauses between looks, up to a limit.
pub(crate) struct Waiting {
    end: Option<Instant>,
    pause: Duration,
}

impl Waiting {
    pub(crate) fn up_to(limit: Option<Duration>) -> Waiting {
        Waiting { end: limit.map(|limit| Instant::now() + limit), pause: LOOKS[0] }
    }

    /// False once the time is up.
    pub(crate) fn pause(&mut self) -> bool {
        if self.end.is_some_and(|end| Instant::now() >= end) {
            return false;
        }
        std::thread::sleep(self.pause);
        self.pause = (self.pause * 3 / 2).min(LOOKS[1]);
        true
    }
}

impl<'a> Finder<'a> {
    pub(crate) fn new(broker: &'a Broker) -> Self {
        Finder { broker, silent: HashMap::default() }
    }

    /// A piece; `None` if the server does not have it, or its edition does not answer.
    fn probe(&mut self, id: PieceId) -> anyhow::Result<Option<Piece>> {
        let (edition, since) = (id.shelf.edition, Instant::now());
        let limit = if self.silent.contains_key(&edition) {
            LOOKS[1]
        } else {
            SILENCE.min(self.broker.link.patience)
        };
        match self
            .broker
            .runtime
            .block_on(async { tokio::time::timeout(limit, self.broker.link.get(id)).await })
        {
            Ok(answer) => {
                self.silent.remove(&edition);
                answer
            }
            Err(_) => {
                self.silent.entry(edition).or_insert(since);
                Ok(None)
            }
        }
    }

    fn stamp(&mut self, number: u64) -> anyhow::Result<Option<Piece>> {
        self.probe(PieceId::stamp(number)).or_else(|error| {
            if error.is::<Removed>() { Ok(None) } else { Err(error.context(self.name(number))) }
        })
    }

    fn open(&self, number: u64, first: Piece) -> anyhow::Result<Edition<'a>> {
        Edition::open(self.broker, number, first).with_context(|| self.name(number))
    }

    pub(crate) fn name(&self, number: u64) -> String {
        format!("edition {number} of `{}`", self.broker.link.name)
    }

    fn numbers(&mut self) -> anyhow::Result<Vec<u64>> {
        let numbers = self.broker.runtime.block_on(self.broker.link.editions())?;
        self.silent.retain(|number, _| numbers.contains(number));
        Ok(numbers)
    }

    /// Fails if this edition, or with none any, has been silent for longer than the user waits.
    pub(crate) fn check_patience(&self, edition: Option<u64>) -> anyhow::Result<()> {
        let patience = self.broker.link.patience;
        match self
            .silent
            .iter()
            .find(|(number, since)| edition.is_none_or(|own| own == **number) && since.elapsed() >= patience)
        {
            Some((&number, _)) => bail!(
                "{} has not answered for {} s; its servers are down, or do not permit this user's requests; --patience waits longer",
                self.name(number),
                patience.as_secs()
            ),
            None => Ok(()),
        }
    }

    /// The newest complete edition; or the newest that starts no later than a version, as subscribers number those.
    pub(crate) fn newest(&mut self, holding: Option<u32>) -> anyhow::Result<Option<Edition<'a>>> {
        for number in self.numbers()?.into_iter().rev() {
            let Some(first) = self.stamp(number)? else { continue };
            if holding
                .is_none_or(|version| Stamp::of(&first).is_ok_and(|stamp| stamp.first_version <= version))
            {
                for &newer in self.silent.keys().filter(|&&other| other > number) {
                    say!("warning: {} does not answer, and is passed over", self.name(newer));
                }
                return self.open(number, first).map(Some);
            }
        }
        Ok(None)
    }

    /// As [`Self::newest`]. The inner error is that of one edition, where the outer is the server's.
    pub(crate) fn newest_or_fault(&mut self) -> anyhow::Result<Option<anyhow::Result<Edition<'a>>>> {
        self.numbers()?;
        Ok(self.newest(None).transpose())
    }

    /// The complete edition that follows this one. If the store has been emptied, it may have any number.
    pub(crate) fn after(&mut self, own: &Edition<'_>) -> anyhow::Result<Option<Edition<'a>>> {
        let numbers = self.numbers()?;
        let is_own = |first: Piece| Stamp::of(&first).is_ok_and(|stamp| stamp == own.stamp);
        let stands = numbers.contains(&own.number)
            && (own.stamp.identity == 0 || self.stamp(own.number)?.is_some_and(is_own));
        for number in numbers.into_iter().filter(|&number| number > own.number || !stands) {
            let Some(first) = self.stamp(number)? else { continue };
            let stamp = Stamp::of(&first).with_context(|| self.name(number))?;
            let is_later = number > own.number
                || (stamp != own.stamp && (number == own.number || stamp.identity > own.stamp.identity));
            if is_later {
                return self.open(number, first).map(Some);
            }
        }
        Ok(None)
    }

    /// Finds an edition's next version, and says whether it is committed.
    pub(crate) fn advance(&mut self, edition: &mut Edition<'_>) -> anyhow::Result<bool> {
        let Some(shelf) = edition.next_shelf().filter(|_| !edition.is_gone) else { return Ok(false) };
        let found = self
            .probe(shelf.first(LaneId::Commit))
            .and_then(|commit| commit.map(|commit| edition.add(shelf, &commit)).transpose());
        match found {
            Err(error) if is_loss(&error) && self.has_lost(edition)? => {
                edition.is_gone = true;
                Ok(false)
            }
            found => Ok(found.with_context(|| self.name(edition.number))?.is_some()),
        }
    }

    /// Whether an edition is no longer on the server, as opposed to damaged there.
    pub(crate) fn has_lost(&mut self, edition: &Edition<'_>) -> anyhow::Result<bool> {
        Ok(self.stamp(edition.number)?.is_none_or(|first| Stamp::of(&first).ok() != Some(edition.stamp)))
    }
}
