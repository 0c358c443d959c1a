//! What the stream engines share: binding twigs to tsids, walking one fragment, three-valued logic, and
//! stitching a result.
//!
//! A twig becomes a [`Graph`](bind::Graph) of (step, tsid) nodes. Walking a fragment settles whatever lies wholly
//! inside it. What is left are the [`LinkEnd`](walk::LinkEnd)s of edges that cross into other fragments: a *port* stands
//! for a node's element above the fragment, and an *anchor* is a node's element that has gaps below it. An engine
//! finds each port's anchor by labels; `docs/architecture.md` follows one query through all of this.
//! Verdicts then flow down the link, and reports of what was found flow up.

pub(crate) mod bind;
pub(crate) mod cells;
pub(crate) mod describe;
pub(crate) mod dispatch;
pub(crate) mod family;
pub(crate) mod formula;
pub(crate) mod intake;
pub(crate) mod matcher;
pub(crate) mod operators;
pub(crate) mod program;
pub(crate) mod rows;
pub(crate) mod stitch;
pub(crate) mod subsume;
pub(crate) mod trace;
pub(crate) mod truth;
mod visit;
pub(crate) mod walk;
#[cfg(feature = "sender")]
pub(crate) mod workload;
