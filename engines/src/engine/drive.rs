//! Feeds an engine from a stream.

use std::ops::ControlFlow;

use fraglab_labeling::stream::{self, Fragment, Frame, Frames, Head, Input, Layout, Order};
use fraglab_labeling::{Damage, Error, Position};

use super::{Counts, Engine, best_for, by_name};
use crate::matching::bind::{Graph, Policy};
use crate::matching::program::Program;
use crate::xpath::twig::Twig;
use crate::{Form, QueryId, Sink};

/// How many frames pass between two looks at the sink.
const PACE: u64 = 256;

/// Stands between a carrier of frames and an engine, and tells the sink what is settled.
pub struct Feed<'a> {
    engine: &'a mut dyn Engine,
    sink: &'a mut dyn Sink,
    in_preorder: bool,
    pushed: u64,
    next_mark: u64,
    settled: Position,
}

impl<'a> Feed<'a> {
    /// A feed for an engine that was built for `head`.
    pub fn new(head: &Head, engine: &'a mut dyn Engine, sink: &'a mut dyn Sink) -> Self {
        let in_preorder = head.order == Some(Order::Preorder);
        Feed { engine, sink, in_preorder, pushed: 0, next_mark: PACE, settled: Position::default() }
    }

    /// Pushes the next wanted frame, and breaks if the sink is full.
    ///
    /// # Errors
    /// As [`Engine::push`].
    #[inline(always)]
    pub fn push(&mut self, frame: Frame<'_>) -> Result<ControlFlow<()>, Damage> {
        self.pushed += 1;
        if self.pushed.is_multiple_of(PACE) && self.look_at_sink(frame.first.then_some(frame.bytes)) {
            return Ok(ControlFlow::Break(()));
        }
        self.engine.push(frame, self.sink).map(ControlFlow::Continue)
    }

    /// Tells the sink what is settled before the fragment that is `starting`, and says whether it is full.
    #[cold]
    fn look_at_sink(&mut self, starting: Option<&[u8]>) -> bool {
        // In preorder, every fragment still to come lies after the start of this one.
        let due = self.in_preorder && self.pushed >= self.next_mark;
        if let Some(start) = starting.filter(|_| due).and_then(Fragment::split) {
            let mark = Position::in_stretch(start.stretch, 0).min(self.engine.earliest_waiting());
            // While one result holds all the others up, asking again soon would only cost time.
            self.next_mark = self.pushed + if mark > self.settled { 0 } else { self.pushed / 4 };
            self.settled = self.settled.max(mark);
            self.sink.settled(self.settled);
        }
        self.sink.is_full()
    }

    /// Learns that every frame has come.
    ///
    /// # Errors
    /// As [`Engine::finish`].
    pub fn finish(&mut self) -> Result<(), Damage> {
        self.engine.finish(self.sink).map(|()| self.sink.settled(Position::END))
    }
}

pub(super) fn drive(
    head: &Head,
    mut frames: Frames<'_>,
    engine: &mut dyn Engine,
    sink: &mut dyn Sink,
) -> Result<Counts, Error> {
    let wanted = engine.wants().clone();
    let mut feed = Feed::new(head, engine, sink);
    if frames.read(&wanted, |frame| feed.push(frame))?.is_continue() {
        feed.finish().map_err(|damage| damage.at(frames.offset()))?;
    }
    Ok(Counts { frames: feed.pushed, bytes_read: frames.bytes_read(), ..engine.counts() })
}

/// Answers twigs from a stream of any layout, with the fastest engine that reads it.
///
/// # Errors
/// If no engine reads it, or it is damaged or incomplete.
pub fn run_best(
    mut input: Input<'_>,
    twigs: &[Twig],
    form: Form,
    sink: &mut dyn Sink,
) -> Result<Counts, Error> {
    if input.layout()? == Some(Layout::GNode) {
        return by_name("lineage")?.run(input, twigs, form, sink);
    }
    let (head, frames) = stream::open(input)?;
    drive(&head, frames, &mut *best_for(&head)?.build(&head, twigs, form)?, sink)
}

/// What no engine can avoid: reads the tag structure, finds the fragments that hold a filter step, an operand or a
/// result, walks their frames, and does nothing with them.
///
/// # Errors
/// If the input is no stream of fragments, or is damaged.
pub fn floor(input: Input<'_>, twigs: &[Twig], form: Form) -> Result<Counts, Error> {
    let (head, mut frames) = stream::open(input)?;
    let graph = Graph::bind(&head.structure, twigs, QueryId(0), Policy::REDUCED);
    let mut counts = Counts::default();
    let _ = frames.read(&Program::new(&head.structure, graph, form, |_, _| false).wanted, |frame| {
        counts.frames += 1;
        std::hint::black_box(frame);
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(Counts { bytes_read: frames.bytes_read(), ..counts })
}
