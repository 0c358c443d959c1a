//! Takes an engine through a whole stream.

use std::ops::ControlFlow;

use fraglab_labeling::Error;
use fraglab_labeling::stream::{self, Frames, Head, Input, Layout};

use super::{Reads, Spec, best_for, by_name};
use crate::contract::{Counts, Engine, Feed};
use crate::matching::bind::{Graph, Policy};
use crate::xpath::twig::Twig;
use crate::{Form, QueryId, Sink};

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
    Ok(Counts { frames: feed.pushed(), bytes_read: frames.bytes_read(), ..engine.counts() })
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

/// As [`Spec::run`], or with no engine as [`run_best`]; but gives the stream back, after its head, if its fragments nest
/// hundreds deep. An engine of fragments links each to all those above it, which then takes quadratic time and memory.
///
/// # Errors
/// As those.
pub fn run_unless_deep<'a>(
    engine: Option<Spec>,
    input: Input<'a>,
    asked: (&[Twig], Form),
    sink: &mut dyn Sink,
) -> Result<Option<(Head, Frames<'a>)>, Error> {
    run_unless(engine, input, asked, sink, |_| false)
}

/// As [`run_unless_deep`], and also gives back a stream of fragments whose head is `declined`.
///
/// # Errors
/// As that.
#[doc(hidden)]
pub fn run_unless<'a>(
    engine: Option<Spec>,
    mut input: Input<'a>,
    (twigs, form): (&[Twig], Form),
    sink: &mut dyn Sink,
    declined: impl FnOnce(&Head) -> bool,
) -> Result<Option<(Head, Frames<'a>)>, Error> {
    const SHALLOW: u32 = 32;
    const MOST_LINKS: u64 = 50_000;
    if input.layout()? == Some(Layout::GNode)
        || engine.is_some_and(|engine| !matches!(engine.reads(), Reads::Fragments(_)))
    {
        return engine.map_or_else(|| by_name("lineage"), Ok)?.run(input, twigs, form, sink).map(|_| None);
    }
    let (head, frames) = match engine {
        Some(engine) => engine.open(input)?,
        None => stream::open(input)?,
    };
    let (structure, mut depths) = (&head.structure, Vec::new());
    structure.tsids().for_each(|tsid| {
        depths.push(structure.parent(tsid).map_or(0, |parent| depths[parent.index()] + 1_u32))
    });
    let fillers = structure.tsids().filter(|&tsid| structure.is_filler(tsid));
    if fillers.map(|tsid| u64::from(depths[tsid.index()].saturating_sub(SHALLOW))).sum::<u64>() > MOST_LINKS
        || declined(&head)
    {
        return Ok(Some((head, frames)));
    }
    let engine = engine.map_or_else(|| best_for(&head), Ok)?;
    drive(&head, frames, &mut *engine.build(&head, twigs, form)?, sink).map(|_| None)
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
    let _ = frames.read(&graph.fragments_read(&head.structure, form), |frame| {
        counts.frames += 1;
        std::hint::black_box(frame);
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(Counts { bytes_read: frames.bytes_read(), ..counts })
}
