//! Sorts a stream's frames into lanes, and stores those as a new edition.
//!
//! In a lane, each frame is followed by how many frames later the lane's next one arrives, or by 0 after the last.
//! The head says when each lane's first arrives. A subscriber can thus merge any lanes back into arrival order.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::{Context, bail};
use async_nats::jetstream::ErrorCode;
use fraglab_labeling::stream::{Frame, Frames, Head};
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::wire::{put_bytes, put_number};
use serde_json::json;
use tokio::task::JoinHandle;

use super::link::{Broker, Link};
use super::piece::{HEADER, PieceId, VERSION};

/// A subscriber holds two pieces of each lane that it reads.
const PIECE_BYTES: usize = 64 << 10;
/// The server adds headers to a message that it hands out, and the whole should still pass its limit.
const SERVER_HEADERS: usize = 512;
/// When the unsent ends of all lanes come to this, they go out as short pieces.
const MOST_WAITING: usize = 16 << 20;
const MOST_UNCONFIRMED: usize = 16;

pub(crate) struct Sent {
    pub(crate) edition: u64,
    pub(crate) messages: usize,
    pub(crate) bytes: u64,
}

pub(crate) fn publish(
    broker: &Broker,
    head: &Head,
    frames: Frames<'_>,
    replicas: u8,
) -> anyhow::Result<Sent> {
    let limit = broker.link.client.max_payload();
    let room = limit.checked_sub(SERVER_HEADERS + HEADER).filter(|&room| room >= 256);
    let room = room
        .with_context(|| format!("the server takes messages of only {limit} bytes; raise its max_payload"))?;
    let edition = broker.runtime.block_on(claim(&broker.link, replicas))?;
    let mut sender = Sender {
        broker,
        room: room.min(PIECE_BYTES),
        lanes: vec![Lane::default(); head.structure.len()],
        waiting: 0,
        unconfirmed: VecDeque::new(),
        sent: Sent { edition, messages: 0, bytes: 0 },
    };
    if let Err(error) = sender.all_but_the_opening(head, frames).and_then(|opening| sender.complete(opening))
    {
        sender.unconfirmed.iter().for_each(JoinHandle::abort);
        // This frees the space at once if the server is there; if not, the next publisher does.
        let removal = async {
            tokio::time::timeout(std::time::Duration::from_secs(2), broker.link.remove(edition)).await
        };
        let _ = broker.runtime.block_on(removal);
        return Err(error.context(format!("edition {edition} of `{}` was not completed", broker.link.name)));
    }
    Ok(sender.sent)
}

/// Creates the stream of the next edition, and returns its number.
async fn claim(link: &Link, replicas: u8) -> anyhow::Result<u64> {
    // Creating a stream again succeeds only with the same settings, so this tells a retry from a rival publisher.
    let description = format!("fraglab edition, publisher {:016x}", fastrand::u64(..));
    let mut edition = link.editions().await?.last().copied().unwrap_or(0);
    loop {
        edition = edition.checked_add(1).context("the name has no edition number left")?;
        let (name, subjects) = (link.stream(edition), [link.subject(format_args!("{edition}.>"))]);
        let settings = json!({
            "name": name, "description": description, "subjects": subjects,
            "storage": "file", "num_replicas": replicas, "allow_direct": true,
        });
        match link.api(&format!("STREAM.CREATE.{name}"), settings).await? {
            Ok(created) if created["config"]["allow_direct"] == true => return Ok(edition),
            Ok(_) => bail!("the server cannot hand out messages by subject; it must be version 2.9 or later"),
            Err(error) if error.error_code() == ErrorCode::STREAM_NAME_EXIST => {}
            Err(error) => return Err(error).context(format!("the server did not create the stream {name}")),
        }
    }
}

#[derive(Clone, Default)]
struct Lane {
    unsent: Vec<u8>,
    pieces: u64,
    /// When its first and its latest frame arrived, counting from 1; or 0.
    first: u64,
    latest: u64,
}

struct Sender<'a> {
    broker: &'a Broker,
    /// The most bytes of a lane that one message takes.
    room: usize,
    lanes: Vec<Lane>,
    waiting: usize,
    unconfirmed: VecDeque<JoinHandle<anyhow::Result<()>>>,
    sent: Sent,
}

impl Sender<'_> {
    /// Returns the message that will make the edition complete.
    fn all_but_the_opening(&mut self, head: &Head, mut frames: Frames<'_>) -> anyhow::Result<Vec<u8>> {
        let (mut arrivals, mut outcome) = (1.., Ok(()));
        let _ = frames.read(&head.structure.tsids().collect(), |frame| {
            outcome = self.frame(frame, arrivals.next().unwrap_or_default());
            Ok(if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        outcome?;
        let mut bytes = vec![VERSION];
        put_bytes(&mut bytes, &head.to_bytes());
        for tsid in head.structure.tsids().filter(|&tsid| head.structure.is_filler(tsid)) {
            let lane = &mut self.lanes[tsid.index()];
            put_number(&mut bytes, lane.first);
            if lane.first > 0 {
                lane.unsent.push(0);
                self.flush(tsid, usize::MAX, false)?;
            }
        }
        let (pieces, opening) = (bytes.chunks(self.room), PieceId::first(self.sent.edition, None));
        let last = pieces.len() as u64 - 1;
        for (number, piece) in (0..).zip(pieces).skip(1) {
            let id = PieceId { number, ..opening };
            self.send(id, id.seal(piece, number < last))?;
        }
        Ok(opening.seal(&bytes[..bytes.len().min(self.room)], last > 0))
    }

    fn complete(&mut self, opening: Vec<u8>) -> anyhow::Result<()> {
        self.confirm(0)?;
        self.send(PieceId::first(self.sent.edition, None), opening)?;
        self.confirm(0)
    }

    fn frame(&mut self, frame: Frame<'_>, arrival: u64) -> anyhow::Result<()> {
        let lane = &mut self.lanes[frame.tsid.index()];
        let before = lane.unsent.len();
        match std::mem::replace(&mut lane.latest, arrival) {
            0 => lane.first = arrival,
            latest => put_number(&mut lane.unsent, arrival - latest),
        }
        frame.write(&mut lane.unsent);
        self.waiting += lane.unsent.len() - before;
        if lane.unsent.len() >= self.room {
            let whole_pieces = lane.unsent.len() / self.room * self.room;
            self.flush(frame.tsid, whole_pieces, true)?;
        }
        if self.waiting >= MOST_WAITING {
            (0..self.lanes.len() as u32).try_for_each(|tsid| self.flush(Tsid(tsid), usize::MAX, true))?;
        }
        Ok(())
    }

    /// Sends up to `length` bytes of a lane.
    fn flush(&mut self, tsid: Tsid, length: usize, goes_on: bool) -> anyhow::Result<()> {
        let lane = &mut self.lanes[tsid.index()];
        let rest = lane.unsent.split_off(length.min(lane.unsent.len()));
        let (bytes, first) = (std::mem::replace(&mut lane.unsent, rest), lane.pieces);
        let end = first + bytes.len().div_ceil(self.room) as u64;
        (lane.pieces, self.waiting) = (end, self.waiting.saturating_sub(bytes.len()));
        (first..).zip(bytes.chunks(self.room)).try_for_each(|(number, piece)| {
            let id = PieceId { edition: self.sent.edition, lane: Some(tsid), number };
            self.send(id, id.seal(piece, goes_on || number + 1 < end))
        })
    }

    fn send(&mut self, id: PieceId, message: Vec<u8>) -> anyhow::Result<()> {
        self.confirm(MOST_UNCONFIRMED - 1)?;
        (self.sent.messages, self.sent.bytes) =
            (self.sent.messages + 1, self.sent.bytes + message.len() as u64);
        let link = Arc::clone(&self.broker.link);
        self.unconfirmed.push_back(self.broker.runtime.spawn(async move { link.put(id, message).await }));
        Ok(())
    }

    /// Waits until the server has stored all but the last `left` messages.
    fn confirm(&mut self, left: usize) -> anyhow::Result<()> {
        while self.unconfirmed.len() > left {
            self.unconfirmed.pop_front().map_or(Ok(()), |task| self.broker.join(task))?;
        }
        Ok(())
    }
}
