//! The sender: reads a document, cuts it, labels the fragments, and writes them in some order and layout.

mod blocks;
pub mod cut;
mod document;
mod elements;
mod fragmenter;
mod gnode;
mod omit;
mod split;
mod survey;
mod text;
pub(crate) mod update;
mod writer;

pub use document::Document;
pub use writer::{DEFAULT_LIMIT, Summary, WriteOptions, write};

#[cfg(test)]
mod tests;
