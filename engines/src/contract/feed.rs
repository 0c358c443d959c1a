//! Feeds an engine from a stream.

use std::ops::ControlFlow;

use fraglab_labeling::stream::{Fragment, Frame, Head, Order};
use fraglab_labeling::{Damage, Position};

use super::{Engine, Sink};

/// How many frames pass between two looks at the sink.
const PACE: u64 = 256;
/// How many bytes of frames pass before the sink may watch the engine again. A frame counts for more than its size,
/// since what is kept of it does.
const WATCH_BYTES: usize = 1 << 20;
const FRAME_OVERHEAD: usize = 128;

/// Stands between a carrier of frames and an engine, and tells the sink what is settled.
pub struct Feed<'a> {
    engine: &'a mut dyn Engine,
    sink: &'a mut dyn Sink,
    pace: Pace,
}

impl<'a> Feed<'a> {
    /// A feed for an engine that was built for `head`.
    pub fn new(head: &Head, engine: &'a mut dyn Engine, sink: &'a mut dyn Sink) -> Self {
        if engine.keeps_order() {
            sink.will_be_in_order();
        }
        Feed { engine, sink, pace: Pace::new(head) }
    }

    /// Pushes the next wanted frame, and breaks if the sink is full.
    ///
    /// # Errors
    /// As [`Engine::push`].
    #[inline(always)]
    pub fn push(&mut self, frame: Frame<'_>) -> Result<ControlFlow<()>, Damage> {
        self.pace.push(frame, self.engine, self.sink)
    }

    /// Learns that every frame has come.
    ///
    /// # Errors
    /// As [`Engine::finish`].
    pub fn finish(&mut self) -> Result<(), Damage> {
        Pace::finish(self.engine, self.sink)
    }

    pub(crate) fn pushed(&self) -> u64 {
        self.pace.pushed
    }
}

/// What a feed remembers, for a carrier that cannot keep the engine and the sink borrowed.
pub(crate) struct Pace {
    in_preorder: bool,
    pub(crate) pushed: u64,
    next_mark: u64,
    unwatched_bytes: usize,
    settled: Position,
}

impl Pace {
    pub(crate) fn new(head: &Head) -> Pace {
        Pace {
            in_preorder: head.order == Some(Order::Preorder),
            pushed: 0,
            next_mark: PACE,
            unwatched_bytes: 0,
            settled: Position::default(),
        }
    }

    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        frame: Frame<'_>,
        engine: &mut dyn Engine,
        sink: &mut dyn Sink,
    ) -> Result<ControlFlow<()>, Damage> {
        self.pushed += 1;
        self.unwatched_bytes = self.unwatched_bytes.saturating_add(frame.bytes.len());
        if self.pushed.is_multiple_of(PACE)
            && self.look_at_sink(frame.first.then_some(frame.bytes), engine, sink)
        {
            return Ok(ControlFlow::Break(()));
        }
        engine.push(frame, sink).map(ControlFlow::Continue)
    }

    pub(crate) fn finish(engine: &mut dyn Engine, sink: &mut dyn Sink) -> Result<(), Damage> {
        engine.finish(sink).map(|()| sink.settled(Position::END))
    }

    /// Tells the sink what is settled before the fragment that is `starting`, and says whether it is full.
    #[cold]
    fn look_at_sink(&mut self, starting: Option<&[u8]>, engine: &dyn Engine, sink: &mut dyn Sink) -> bool {
        // In preorder, every fragment still to come lies after the start of this one.
        let due = self.in_preorder && self.pushed >= self.next_mark;
        if let Some(start) = starting.filter(|_| due).and_then(Fragment::split) {
            let mark = Position::in_stretch(start.stretch, 0).min(engine.earliest_waiting());
            // While one result holds all the others up, asking again soon would only cost time.
            self.next_mark = self.pushed + if mark > self.settled { 0 } else { self.pushed / 4 };
            self.settled = self.settled.max(mark);
            sink.settled(self.settled);
        }
        self.unwatched_bytes = self.unwatched_bytes.saturating_add(PACE as usize * FRAME_OVERHEAD);
        if self.unwatched_bytes >= WATCH_BYTES {
            self.unwatched_bytes = 0;
            sink.watch_engine(engine);
        }
        sink.is_full()
    }
}
