//! Stores a stream as a new edition, or a later version in the current one.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Context;
use fraglab_labeling::Error;
use fraglab_labeling::stream::{self, Input};

use fraglab_labeling::versions::{Delta, Opening};
use fraglab_labeling::wire::put_number;
use tokio::task::JoinHandle;

use super::edition::{Edition, is_loss};
use super::lanes::Packer;
use super::link::Broker;
use super::piece::{HEADER, LaneId, PieceId, Shelf, Stamp};
use super::store::lacks_room;
use crate::report::units;

/// A subscriber holds two pieces of each lane that it reads.
const PIECE_BYTES: usize = 64 << 10;
/// The server adds headers to a message that it hands out, and the whole should still pass its limit.
const SERVER_HEADERS: usize = 512;
/// What the server stores with each message, at most: the subject and its own record.
const STORED_WITH: u64 = 160;
const MOST_UNCONFIRMED: usize = 16;

#[derive(Clone, Copy, Default)]
pub(crate) struct Sent {
    pub(crate) edition: u64,
    /// As subscribers number it.
    pub(crate) version: u32,
    pub(crate) messages: usize,
    pub(crate) bytes: u64,
}

impl Sent {
    fn count(&mut self, message: &[u8]) {
        (self.messages, self.bytes) = (self.messages + 1, self.bytes + message.len() as u64);
    }

    fn stored(self) -> u64 {
        self.bytes + STORED_WITH * (self.messages as u64 + 1)
    }
}

pub(crate) struct Publisher<'a> {
    pub(crate) broker: &'a Broker,
    pub(crate) replicas: u8,
    /// How many complete editions stay.
    pub(crate) keep: usize,
    /// Whether an edition is to have room for later versions.
    pub(crate) expects_versions: bool,
}

/// Opens a stream, as often as it is asked to.
type Open<'a> = &'a dyn Fn() -> Result<Input<'static>, Error>;

impl Publisher<'_> {
    /// The most bytes of a lane that one message takes.
    fn room(&self) -> anyhow::Result<usize> {
        let limit = self.broker.link.client.max_payload();
        let room = limit.checked_sub(SERVER_HEADERS + HEADER).filter(|&room| room >= 256);
        Ok(room
            .with_context(|| {
                format!("the server takes messages of only {limit} bytes; raise its max_payload")
            })?
            .min(PIECE_BYTES))
    }

    fn clear(&self, keep: usize) -> anyhow::Result<()> {
        self.broker.runtime.block_on(self.broker.link.clear(keep))
    }

    /// Publishes a stream as a new edition, whose whole version has this number.
    pub(crate) fn edition(&self, open: Open<'_>, version: u32) -> anyhow::Result<Sent> {
        let last = self.broker.runtime.block_on(self.broker.link.editions())?.last().copied().unwrap_or(0);
        if let Err(error) = self.clear(self.keep - 1) {
            say!("warning: older editions were not removed: {error:#}");
        }
        let mut outcome = self.try_edition(last, open, version);
        if self.keep > 2 && outcome.as_ref().is_err_and(lacks_room) {
            say!("note: the broker is short of room, so all editions but the newest are removed");
            outcome = self.clear(1).and_then(|()| self.try_edition(last + 1, open, version));
        }
        let sent = match outcome {
            Err(error) if lacks_room(&error) => {
                let need = units::bytes(self.most_bytes(open)? as f64);
                return Err(error.context(format!(
                    "the broker needs room for one more stream of {need} on each replica, beside the newest complete edition"
                )));
            }
            outcome => outcome?,
        };
        if let Err(error) = self.clear(self.keep) {
            say!("warning: older editions were not removed: {error:#}");
        }
        Ok(sent)
    }

    fn try_edition(&self, after: u64, open: Open<'_>, version: u32) -> anyhow::Result<Sent> {
        let Broker { runtime, link } = self.broker;
        let edition = runtime.block_on(link.claim(after, self.replicas, || self.most_bytes(open)))?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64;
        let shelf = Shelf { edition, identity: now << 20 | fastrand::u64(1..1 << 20), ..Shelf::default() };
        let mut sender = Sender::new(self.broker, Sent { edition, version, ..Sent::default() });
        let packed = self.pack(open, shelf, |id, message| sender.send(id, message));
        let stamp = Stamp { identity: shelf.identity, first_version: version, bytes: sender.sent.bytes };
        packed.and_then(|()| sender.complete(PieceId::stamp(edition), &stamp.to_bytes())).map_err(|error| {
            // This frees the space at once if the server is there; if not, the next publisher does.
            let _ = runtime.block_on(link.remove(edition));
            error.context(format!("edition {edition} of `{}` was not completed", link.name))
        })
    }

    fn pack(
        &self,
        open: Open<'_>,
        shelf: Shelf,
        send: impl FnMut(PieceId, Vec<u8>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let ((head, mut frames), mut packer, mut outcome) =
            (stream::open(open()?)?, Packer::new(shelf, self.room()?, send), Ok(()));
        let _ = frames.read(&head.structure.tsids().collect(), |frame| {
            outcome = packer.frame(frame);
            Ok(if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        outcome.and_then(|()| packer.finish(&Opening::whole(&head)))
    }

    /// The storage that an edition takes at most.
    fn most_bytes(&self, open: Open<'_>) -> anyhow::Result<u64> {
        let mut sent = Sent::default();
        self.pack(open, Shelf::default(), |_, message| {
            sent.count(&message);
            Ok(())
        })?;
        Ok(sent.stored() * if self.expects_versions { 2 } else { 1 })
    }

    /// Whether an edition can take a version of this size. Its versions, and what dead publishers have left of theirs, may
    /// not outweigh its whole one.
    pub(crate) fn fits(&self, edition: &Edition<'_>, bytes: u64) -> anyhow::Result<bool> {
        let stored = self
            .broker
            .runtime
            .block_on(self.broker.link.state(edition.number))?
            .map_or(0, |state| state.bytes);
        Ok(edition.next_shelf().is_some()
            && edition.later_bytes + bytes <= edition.stamp.bytes
            && stored <= 4 * edition.stamp.bytes + (64 << 10))
    }

    /// Adds the version that was made for an edition.
    pub(crate) fn version(&self, edition: &Edition<'_>, delta: &mut Delta) -> anyhow::Result<Added> {
        let Some(shelf) = edition.next_shelf() else { return Ok(Added::NoRoom) };
        let shelf = Shelf { attempt: fastrand::u64(..1 << 48), ..shelf };
        let version = edition.first_version().saturating_add(shelf.version);
        let mut add = || {
            let mut sender =
                Sender::new(self.broker, Sent { edition: edition.number, version, ..Sent::default() });
            let (mut packer, mut outcome) =
                (Packer::new(shelf, self.room()?, |id, message| sender.send(id, message)), Ok(()));
            delta.frames(&mut |frame| {
                if outcome.is_ok() {
                    outcome = packer.frame(frame);
                }
                Ok(Ok(()))
            })?;
            outcome.and_then(|()| packer.finish(&delta.opening()?))?;
            let (id, mut commit) = (shelf.first(LaneId::Commit), Vec::new());
            [shelf.attempt, sender.sent.bytes].into_iter().for_each(|number| put_number(&mut commit, number));
            let sent = sender.complete(id, &commit)?;
            let stored = self.broker.runtime.block_on(Arc::clone(&self.broker.link).fetch(id))?;
            Ok(if stored.bytes == commit { Added::Committed(sent) } else { Added::Overtaken })
        };
        match add() {
            Err(error) if lacks_room(&error) => Ok(Added::NoRoom),
            Err(error) if is_loss(&error) => Ok(Added::Overtaken),
            outcome => outcome.with_context(|| format!("version {version} was not completed")),
        }
    }
}

pub(crate) enum Added {
    Committed(Sent),
    /// Another publisher was first, with a version or with an edition.
    Overtaken,
    NoRoom,
}

struct Sender<'a> {
    broker: &'a Broker,
    unconfirmed: VecDeque<JoinHandle<anyhow::Result<()>>>,
    sent: Sent,
}

impl<'a> Sender<'a> {
    fn new(broker: &'a Broker, sent: Sent) -> Self {
        Sender { broker, unconfirmed: VecDeque::new(), sent }
    }

    fn send(&mut self, id: PieceId, message: Vec<u8>) -> anyhow::Result<()> {
        self.confirm(MOST_UNCONFIRMED - 1)?;
        self.sent.count(&message);
        let link = Arc::clone(&self.broker.link);
        self.unconfirmed.push_back(self.broker.runtime.spawn(async move { link.put(id, message).await }));
        Ok(())
    }

    /// Sends the message that makes a version complete, once all others are stored.
    fn complete(mut self, id: PieceId, bytes: &[u8]) -> anyhow::Result<Sent> {
        self.confirm(0)?;
        self.send(id, id.seal(bytes, false))?;
        self.confirm(0).map(|()| self.sent)
    }

    /// Waits until the server has stored all but the last `left` messages.
    fn confirm(&mut self, left: usize) -> anyhow::Result<()> {
        while self.unconfirmed.len() > left {
            self.unconfirmed.pop_front().map_or(Ok(()), |task| self.broker.join(task))?;
        }
        Ok(())
    }
}

impl Drop for Sender<'_> {
    fn drop(&mut self) {
        self.unconfirmed.iter().for_each(JoinHandle::abort);
    }
}
