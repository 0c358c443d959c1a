//! Seeded generators of documents and queries. Documents are streamed, so any size takes the same memory.

mod book;
mod queries;
mod scribe;
mod size;
mod xmark;

pub use book::book;
pub(crate) use queries::{Paths, Shape};
pub(crate) use size::Size;
pub use xmark::{PUBLISHED_QUERIES, xmark};
