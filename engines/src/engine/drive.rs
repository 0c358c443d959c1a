//! Feeds an engine from a stream.

use std::ops::ControlFlow;

use fraglab_labeling::stream::{self, Fragment, Frames, Head, Input, Layout, Order};
use fraglab_labeling::{Error, Position};

use super::{Counts, Engine, best_for, by_name};
use crate::matching::bind::{Graph, Policy};
use crate::matching::program::Program;
use crate::xpath::twig::Twig;
use crate::{Form, QueryId, Sink};

/// How many frames pass between two looks at the sink.
const PACE: u64 = 256;

pub(super) fn drive(
    head: &Head,
    mut frames: Frames<'_>,
    engine: &mut dyn Engine,
    sink: &mut dyn Sink,
) -> Result<Counts, Error> {
    let (mut pushed, mut next_mark, mut settled) = (0, PACE, Position::default());
    let flow = frames.read(&engine.wants().clone(), |frame| {
        pushed += 1;
        if pushed % PACE == 0 {
            // In preorder, every fragment still to come lies after the start of this one.
            let start =
                Fragment::split(frame.bytes).filter(|_| frame.first && head.order == Some(Order::Preorder));
            if let Some(start) = start.filter(|_| pushed >= next_mark) {
                let mark = Position::in_stretch(start.stretch, 0).min(engine.earliest_waiting());
                // While one result holds all the others up, asking again soon would only cost time.
                next_mark = if mark > settled { pushed } else { pushed + pushed / 4 };
                settled = settled.max(mark);
                sink.settled(settled);
            }
            if sink.is_full() {
                return Ok(ControlFlow::Break(()));
            }
        }
        engine.push(frame, sink).map(ControlFlow::Continue)
    })?;
    if flow.is_continue() {
        engine.finish(sink).map_err(|damage| damage.at(frames.offset()))?;
        sink.settled(Position::END);
    }
    Ok(Counts { frames: pushed, bytes_read: frames.bytes_read(), ..engine.counts() })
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
