//! Finds a complete edition, and feeds an engine from its lanes in arrival order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use fraglab_engines::Sink;
use fraglab_engines::engine::{Engine, Feed};
use fraglab_labeling::stream::{Frame, Head};
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::wire::{take_bytes, take_number};
use tokio::task::JoinHandle;

use super::link::{Broker, Link};
use super::piece::{Piece, PieceId, VERSION};

/// The pause between two looks for a new edition grows from the first of these to the second.
const LOOKS: [Duration; 2] = [Duration::from_millis(25), Duration::from_millis(500)];
/// How many lanes have their first piece fetched before their first frame is due.
const LANES_AHEAD: usize = 8;

pub(crate) struct Edition<'a> {
    broker: &'a Broker,
    pub(crate) number: u64,
    pub(crate) head: Head,
    head_bytes: u64,
    /// Each lane after the arrival number of its first frame, in rising order.
    lanes: Vec<(u64, Tsid)>,
}

impl<'a> Edition<'a> {
    /// The newest complete edition, or the first one `after` a given number; `None` if there is none within `wait`.
    /// It calls `waiting` if there is none at first.
    pub(crate) fn wait_for(
        broker: &'a Broker,
        after: Option<u64>,
        wait: Option<Duration>,
        waiting: impl FnOnce(),
    ) -> anyhow::Result<Option<Self>> {
        let (since, mut pause, mut waiting) = (Instant::now(), LOOKS[0], Some(waiting));
        loop {
            let mut numbers = broker.runtime.block_on(broker.link.editions())?;
            match after {
                Some(after) => numbers.retain(|&number| number > after),
                None => numbers.reverse(),
            }
            for number in numbers {
                let named = || format!("edition {number} of `{}`", broker.link.name);
                if let Some(opening) =
                    broker.runtime.block_on(broker.link.opening(number)).with_context(named)?
                {
                    return Edition::open(broker, number, opening).map(Some).with_context(named);
                }
            }
            if wait.is_some_and(|wait| since.elapsed() >= wait) {
                return Ok(None);
            }
            waiting.take().into_iter().for_each(|waiting| waiting());
            std::thread::sleep(pause);
            pause = (pause * 3 / 2).min(LOOKS[1]);
        }
    }

    fn open(broker: &'a Broker, number: u64, opening: Piece) -> anyhow::Result<Self> {
        let mut lane = Lane { id: PieceId::first(number, None), bytes: Vec::new(), used: 0, coming: None };
        lane.add(broker, opening);
        while lane.coming.is_some() {
            lane.extend(broker)?;
        }
        let Some((&VERSION, mut rest)) = lane.bytes.split_first() else {
            bail!("it was published in a format that this fraglab does not read");
        };
        let mut read = || {
            let bytes = take_bytes(&mut rest)?;
            let (head, mut lanes) = (Head::from_bytes(bytes)?, Vec::new());
            for tsid in head.structure.tsids().filter(|&tsid| head.structure.is_filler(tsid)) {
                lanes.extend(Some((take_number(&mut rest)?, tsid)).filter(|&(first, _)| first > 0));
            }
            lanes.sort_unstable();
            Some(Edition { broker, number, head, head_bytes: bytes.len() as u64, lanes })
        };
        read().context("its tag structure is malformed")
    }

    /// Pushes an engine the frames that it wants. Returns their size, with that of the tag structure.
    pub(crate) fn feed(&self, engine: &mut dyn Engine, sink: &mut dyn Sink) -> anyhow::Result<u64> {
        let wanted: Vec<_> = self.lanes.iter().filter(|(_, tsid)| engine.wants().contains(*tsid)).collect();
        let mut due: BinaryHeap<_> = wanted.iter().zip(0..).map(|(lane, at)| Reverse((lane.0, at))).collect();
        let (mut feed, mut lanes, mut needed) =
            (Feed::new(&self.head, engine, sink), Vec::new(), self.head_bytes);
        while let Some(mut next) = due.peek_mut() {
            let Reverse((arrival, at)) = *next;
            while lanes.len() < wanted.len().min(at + LANES_AHEAD) {
                lanes
                    .push(Lane::start(self.broker, PieceId::first(self.number, Some(wanted[lanes.len()].1))));
            }
            let (lane, tsid) = (&mut lanes[at], wanted[at].1);
            let mut rest = &lane.bytes[lane.used..];
            let Some((frame, later)) = Frame::take(tsid, &mut rest).ok().zip(take_number::<u64>(&mut rest))
            else {
                lane.extend(self.broker)?;
                continue;
            };
            needed += frame.size() as u64;
            if feed.push(frame)?.is_break() {
                return Ok(needed);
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
        feed.finish()?;
        Ok(needed)
    }
}

/// A lane being read, with its next piece on the way.
struct Lane {
    /// The piece that was asked for last.
    id: PieceId,
    bytes: Vec<u8>,
    used: usize,
    coming: Option<JoinHandle<anyhow::Result<Piece>>>,
}

impl Lane {
    fn start(broker: &Broker, id: PieceId) -> Lane {
        let coming = Some(broker.runtime.spawn(fetch(Arc::clone(&broker.link), id)));
        Lane { id, bytes: Vec::new(), used: 0, coming }
    }

    fn extend(&mut self, broker: &Broker) -> anyhow::Result<()> {
        let coming = self
            .coming
            .take()
            .with_context(|| format!("{} ends within a frame", broker.link.subject(self.id)))?;
        self.add(broker, broker.join(coming)?);
        Ok(())
    }

    fn add(&mut self, broker: &Broker, piece: Piece) {
        self.bytes.drain(..std::mem::take(&mut self.used));
        self.bytes.extend_from_slice(&piece.bytes);
        if piece.more {
            self.id = self.id.next();
            self.coming = Lane::start(broker, self.id).coming;
        }
    }
}

/// Gets a piece of a complete edition. In a cluster, the replica that answers may be a moment behind.
async fn fetch(link: Arc<Link>, id: PieceId) -> anyhow::Result<Piece> {
    for _ in 0..10 {
        match link.get(id).await? {
            Some(piece) => return Ok(piece),
            None => tokio::time::sleep(Duration::from_millis(200)).await,
        }
    }
    bail!("the broker has lost {}; publish the document again", link.subject(id))
}
