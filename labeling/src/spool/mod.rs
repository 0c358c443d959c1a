//! Bytes and records that move to a temporary file as they grow.

mod sorter;
mod spill;

pub(crate) use sorter::{Sorted, Sorter};
pub(crate) use spill::{Spill, SpillReader, in_temporary_file};
