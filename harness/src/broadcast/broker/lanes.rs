//! A version's frames to lanes of pieces, and back.
//!
//! In a lane, each frame is followed by how many frames later the lane's next one arrives, or by 0 after the last.
//! The head's lane says when each lane's first arrives. A subscriber can thus merge any lanes back into arrival order.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::{Context, ensure};
use fraglab_labeling::stream::Frame;
use fraglab_labeling::structure::{Tsid, TsidSet};
use fraglab_labeling::versions::Opening;
use fraglab_labeling::wire::{put_bytes, put_number, take_bytes, take_number};
use tokio::task::JoinHandle;

use super::link::Broker;
use super::piece::{LaneId, Piece, PieceId, Shelf};

/// When the unsent ends of all lanes come to this, they go out as short pieces.
const MOST_WAITING: usize = 16 << 20;
/// How many lanes have their first piece fetched before their first frame is due.
const LANES_AHEAD: usize = 8;

#[derive(Default)]
struct Unsent {
    bytes: Vec<u8>,
    pieces: u64,
    /// When its first and its latest frame arrived, counting from 1.
    first: u64,
    latest: u64,
}

/// Gives `send` each piece of a version.
pub(super) struct Packer<F> {
    shelf: Shelf,
    /// The most bytes of a lane that one message takes.
    room: usize,
    send: F,
    lanes: BTreeMap<Tsid, Unsent>,
    arrivals: u64,
    waiting: usize,
}

impl<F: FnMut(PieceId, Vec<u8>) -> anyhow::Result<()>> Packer<F> {
    pub(super) fn new(shelf: Shelf, room: usize, send: F) -> Self {
        Packer { shelf, room, send, lanes: BTreeMap::new(), arrivals: 0, waiting: 0 }
    }

    pub(super) fn frame(&mut self, frame: Frame<'_>) -> anyhow::Result<()> {
        self.arrivals += 1;
        let lane = self.lanes.entry(frame.tsid).or_default();
        let before = lane.bytes.len();
        match std::mem::replace(&mut lane.latest, self.arrivals) {
            0 => lane.first = self.arrivals,
            latest => put_number(&mut lane.bytes, self.arrivals - latest),
        }
        frame.write(&mut lane.bytes);
        self.waiting += lane.bytes.len() - before;
        if lane.bytes.len() >= self.room {
            let whole_pieces = lane.bytes.len() / self.room * self.room;
            self.flush(frame.tsid, whole_pieces, true)?;
        }
        if self.waiting >= MOST_WAITING {
            Vec::from_iter(self.lanes.keys().copied())
                .into_iter()
                .try_for_each(|tsid| self.flush(tsid, usize::MAX, true))?;
        }
        Ok(())
    }

    /// Ends the lanes, and sends the head's. That of a whole version starts after the edition's stamp.
    pub(super) fn finish(mut self, opening: &Opening) -> anyhow::Result<()> {
        let mut bytes = Vec::new();
        put_bytes(&mut bytes, opening.as_bytes());
        for (tsid, lane) in &mut self.lanes {
            [tsid.0.into(), lane.first].into_iter().for_each(|number| put_number(&mut bytes, number));
            lane.bytes.push(0);
        }
        Vec::from_iter(self.lanes.keys().copied())
            .into_iter()
            .try_for_each(|tsid| self.flush(tsid, usize::MAX, false))?;
        self.pieces(LaneId::Head, (self.shelf.version == 0).into(), &bytes, false)
    }

    /// Sends up to `length` bytes of a lane.
    fn flush(&mut self, tsid: Tsid, length: usize, goes_on: bool) -> anyhow::Result<()> {
        let lane = self.lanes.entry(tsid).or_default();
        let rest = lane.bytes.split_off(length.min(lane.bytes.len()));
        let (bytes, first) = (std::mem::replace(&mut lane.bytes, rest), lane.pieces);
        lane.pieces += bytes.len().div_ceil(self.room) as u64;
        self.waiting = self.waiting.saturating_sub(bytes.len());
        self.pieces(LaneId::Frames(tsid), first, &bytes, goes_on)
    }

    fn pieces(&mut self, lane: LaneId, first: u64, bytes: &[u8], goes_on: bool) -> anyhow::Result<()> {
        let end = first + bytes.len().div_ceil(self.room) as u64;
        (first..).zip(bytes.chunks(self.room)).try_for_each(|(number, piece)| {
            let id = PieceId { shelf: self.shelf, lane, number };
            (self.send)(id, id.seal(piece, goes_on || number + 1 < end))
        })
    }
}

/// What the head's lane of a version says.
pub(super) struct Contents {
    pub(super) shelf: Shelf,
    pub(super) opening: Opening,
    /// Each lane after the arrival number of its first frame.
    pub(super) lanes: Vec<(u64, Tsid)>,
}

impl Contents {
    pub(super) fn fetch(broker: &Broker, shelf: Shelf) -> anyhow::Result<Contents> {
        let bytes = Lane::whole(
            broker,
            PieceId { number: (shelf.version == 0).into(), ..shelf.first(LaneId::Head) },
        )?;
        let read = |mut bytes: &[u8]| {
            let (opening, mut lanes) = (Opening::from_bytes(take_bytes(&mut bytes)?.to_vec()), Vec::new());
            while !bytes.is_empty() {
                let tsid = Tsid(take_number(&mut bytes)?);
                lanes.push((take_number(&mut bytes)?, tsid));
            }
            Some(Contents { shelf, opening, lanes })
        };
        read(&bytes).context("a version's head is malformed")
    }

    /// Gives `each` the frames of the wanted tsids in arrival order, and adds their size to `needed`.
    pub(super) fn read(
        &self,
        broker: &Broker,
        (wanted, needed): (&TsidSet, &mut u64),
        mut each: impl FnMut(Frame<'_>) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<ControlFlow<()>> {
        let mut wanted: Vec<_> = self.lanes.iter().filter(|(_, tsid)| wanted.contains(*tsid)).collect();
        wanted.sort_unstable();
        let mut due: BinaryHeap<_> = wanted.iter().zip(0..).map(|(lane, at)| Reverse((lane.0, at))).collect();
        let mut lanes = Vec::new();
        while let Some(mut next) = due.peek_mut() {
            let Reverse((arrival, at)) = *next;
            while lanes.len() < wanted.len().min(at + LANES_AHEAD) {
                lanes.push(Lane::start(broker, self.shelf.first(LaneId::Frames(wanted[lanes.len()].1))));
            }
            let (lane, tsid) = (&mut lanes[at], wanted[at].1);
            let mut rest = &lane.bytes[lane.used..];
            let Some((frame, later)) = Frame::take(tsid, &mut rest).ok().zip(take_number::<u64>(&mut rest))
            else {
                lane.extend(broker)?;
                continue;
            };
            *needed += frame.size() as u64;
            if each(frame)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            lane.used = lane.bytes.len() - rest.len();
            if later > 0 {
                *next = Reverse((arrival.saturating_add(later), at));
            } else {
                ensure!(
                    lane.used == lane.bytes.len() && lane.coming.is_none(),
                    "a lane goes on past its last frame"
                );
                (lane.bytes, lane.used) = (Vec::new(), 0);
                PeekMut::pop(next);
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// A lane being read, with its next piece on the way.
pub(super) struct Lane {
    /// The piece that was asked for last.
    id: PieceId,
    bytes: Vec<u8>,
    used: usize,
    coming: Option<JoinHandle<anyhow::Result<Piece>>>,
}

impl Lane {
    /// All bytes from a piece on.
    pub(super) fn whole(broker: &Broker, from: PieceId) -> anyhow::Result<Vec<u8>> {
        let mut lane = Lane::start(broker, from);
        while lane.coming.is_some() {
            lane.extend(broker)?;
        }
        Ok(lane.bytes)
    }

    fn start(broker: &Broker, id: PieceId) -> Lane {
        Lane {
            id,
            bytes: Vec::new(),
            used: 0,
            coming: Some(broker.runtime.spawn(Arc::clone(&broker.link).fetch(id))),
        }
    }

    fn extend(&mut self, broker: &Broker) -> anyhow::Result<()> {
        let coming = self
            .coming
            .take()
            .with_context(|| format!("{} ends within a frame", broker.link.subject(self.id)))?;
        let piece = broker.join(coming)?;
        self.bytes.drain(..std::mem::take(&mut self.used));
        self.bytes.extend_from_slice(&piece.bytes);
        if piece.more {
            self.id = self.id.next();
            self.coming = Lane::start(broker, self.id).coming;
        }
        Ok(())
    }
}
