//! What every engine of fragments does, and how its work is counted.

use fraglab_labeling::stream::Frame;
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::{Damage, Position};

use super::Sink;

/// Answers twigs from the frames of a stream. It sees each frame once, keeps no borrow of it, and does no I/O.
pub trait Engine {
    /// The tsids whose frames it needs. It must be pushed all of those, and no others.
    fn wants(&self) -> &TsidSet;

    /// Takes the next frame, and hands `sink` each result that is now decided.
    ///
    /// # Errors
    /// If the frame is malformed. The engine is then of no more use.
    fn push(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage>;

    /// Learns that every frame has come, and hands over the last results.
    ///
    /// # Errors
    /// If something is still undecided, so that a fragment must be missing.
    fn finish(&mut self, sink: &mut dyn Sink) -> Result<(), Damage>;

    /// No result in the fragments pushed so far is still waiting before this position.
    fn earliest_waiting(&self) -> Position {
        Position::default()
    }

    /// About how many bytes it holds for results that wait. Finding out may take time in proportion to them.
    fn waiting_bytes(&self) -> usize {
        0
    }

    /// Whether it hands over all its results in document order.
    fn keeps_order(&self) -> bool {
        false
    }

    /// How much work it has done.
    fn counts(&self) -> Counts;

    /// The plan that it runs, in words.
    fn explain(&self) -> String;

    /// Drops its structures one by one, and names each to `dropped` once it is gone. That is how a heap profile learns
    /// their sizes; whatever is left goes unnamed.
    fn take_apart(self: Box<Self>, dropped: &mut dyn FnMut(Part)) {
        let _ = dropped;
    }
}

/// One of an engine's structures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// What it remembers of fragments in order to link them: the papers' filler table.
    Tables,
    /// Results and predicates that are not yet decided, or not yet whole.
    Waiting,
    /// What it made of the queries.
    Plan,
}

impl Part {
    /// Drops a structure of this kind, and says so.
    pub fn drop<T>(self, structure: T, dropped: &mut dyn FnMut(Part)) {
        drop(structure);
        dropped(self);
    }
}

/// An engine's work, in numbers that are the same in every run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The fragments that were navigated, for elements or only for gaps, once for each plan that did; or the G-nodes that were read.
    pub fragments_navigated: u64,
    /// The frames that it was pushed.
    pub frames: u64,
    /// The bytes of the stream that were read rather than skipped.
    pub bytes_read: u64,
    /// How often a node of the plan was applied to an element, or an operator to a fragment.
    pub operator_calls: u64,
    /// How often a value was tested.
    pub value_tests: u64,
    /// The most entries that its tables held at once.
    pub rows_kept: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        self.fragments_navigated += other.fragments_navigated;
        self.frames += other.frames;
        self.bytes_read += other.bytes_read;
        self.operator_calls += other.operator_calls;
        self.value_tests += other.value_tests;
        self.rows_kept += other.rows_kept;
    }
}
