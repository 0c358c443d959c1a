//! Bytes and records that move to a temporary file as they grow.

mod by_position;
mod sorter;
mod spill;
mod thresholds;

pub use by_position::ByPosition;
pub(crate) use sorter::{Sorted, Sorter};
pub(crate) use spill::{Spill, SpillReader, in_temporary_file};
pub(crate) use thresholds::Thresholds;
