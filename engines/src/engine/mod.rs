//! The engines, one module each, and the registry that names them.
//!
//! ```
//! use fraglab_engines::xpath::{Options, Query};
//! use fraglab_engines::{Answer, Form, engine};
//! use fraglab_labeling::stream::{self, Input, Order, WriteOptions};
//! use fraglab_labeling::{Document, cut, scheme, xml::ReadOptions};
//!
//! let xml = b"<shelf><book><by>Austen</by><title>Emma</title></book><book><title>Kim</title></book></shelf>";
//! let document = Document::from_bytes(xml, &ReadOptions::default())?;
//! let mut options = WriteOptions::default();
//! (options.labeling, options.order) = (scheme::by_name("dewey")?, Order::BottomUp);
//! let mut bytes = Vec::new();
//! stream::write(&document, &*cut::plan("every", &cut::Context::new(&document))?, &options, &mut bytes)?;
//!
//! let twig = Query::parse("//book[not(by)]/title", &Options::default())?.twig()?;
//! let mut found = Vec::<u8>::new();
//! let mut sink = |answer: Answer<'_>| found.extend(answer.value);
//! engine::by_name("xfl")?.run(Input::memory(&bytes), &[twig], Form::Xml, &mut sink)?;
//! assert_eq!(found, b"<title>Kim</title>");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod control;
pub mod direct;
pub mod dom;
mod drive;
mod each;
#[cfg(test)]
mod example;
mod filler_table;
pub mod lineage;
mod mxfpro;
mod regions;
mod rlfrag;
mod seed;
mod sieve;
mod spec;
mod xfl;
mod xfpro;
mod xfrag;

pub use control::{Choices, Plan};
pub use drive::{Feed, floor, run_best};
use fraglab_labeling::scheme::{Dewey, HoleFiller, Lineage, OrdPath, ReLab, Scheme, Seed};
use fraglab_labeling::stream::Frame;
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::{Damage, Position};
pub use spec::{Build, Controls, Reads, Spec, best_for, by_name};

use crate::Sink;

/// Every engine.
pub const ENGINES: &[Spec] = &[
    xfrag::SPEC,
    xfpro::SPEC,
    mxfpro::SPEC,
    mxfpro::WITHOUT_DEPENDENCE_PRUNING,
    mxfpro::WITHOUT_DUPLICATION_PRUNING,
    Spec::xfl::<Dewey>("xfl"),
    Spec::xfl::<ReLab>("xfl:relab"),
    Spec::xfl::<Lineage>("xfl:lineage"),
    Spec::xfl::<OrdPath>("xfl:ordpath"),
    xfl::KEEP,
    seed::SPEC,
    rlfrag::SPEC,
    Spec::on_gnodes(
        "lineage",
        "selection bit strings; reads only the columns that it needs",
        lineage::run,
        lineage::explain,
    ),
    sieve::SPEC,
    Spec::on_xml("direct", "one pass, no fragments: the baseline that fragmenting must beat", direct::run),
    Spec::on_xml(
        "dom",
        "the whole tree and a plain evaluator: the reference for answers",
        |reader, queries, form, sink| dom::run(reader, queries, form, sink),
    ),
];

/// The controls of every labeling.
pub const CONTROLS: &[Controls] = &[
    Controls::by_holes::<HoleFiller>(),
    Controls::new(Scheme::of::<Seed>(), seed::build),
    Controls::by_ancestry::<Dewey>(),
    Controls::by_ancestry::<ReLab>(),
    Controls::by_ancestry::<Lineage>(),
    Controls::by_ancestry::<OrdPath>(),
];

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

    /// How much work it has done.
    fn counts(&self) -> Counts;

    /// The plan that it runs, in words.
    fn explain(&self) -> String;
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
