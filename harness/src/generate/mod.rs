//! Seeded generators of documents and queries. New documents are streamed, so any size takes the same memory.

mod book;
mod edits;
mod queries;
mod scribe;
mod size;
mod xmark;

pub use book::book;
pub(crate) use edits::{EditKind, edited};
pub(crate) use queries::{Overlap, Paths, Shape};
pub(crate) use size::Size;
pub(crate) use xmark::WAITING_QUERIES;
pub use xmark::{PUBLISHED_QUERIES, xmark};
