//! The engines, the registry that names them, and what they have in common.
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

pub use crate::contract::{Counts, Engine, Feed, Part};
#[cfg(feature = "xml")]
pub use crate::document::{direct, dom, standing};
pub use crate::fragments::control::{Choices, Plan};
pub use crate::registry::{
    Build, BuildSend, CONTROLS, Client, Controls, ENGINES, Reads, Spec, best_for, by_name, floor, run_best,
    run_unless, run_unless_deep,
};

/// `lineage`: selection bit strings over the G-node stream.
pub mod lineage {
    pub use crate::columns::{explain, run, run_on};
}

/// An engine on the shared walk, of which only the tables are its own.
///
/// The walk settles whatever lies inside one fragment. Where a step's element is in one fragment and what depends on it
/// in another, it asks the [`Tables`](walk::Tables) to bring the two together. [`Controls::with_tables`] makes engines of
/// them, with every plan.
pub mod walk {
    pub use crate::fragments::outside::{Anchor, Row, StepId, Tables};
}
