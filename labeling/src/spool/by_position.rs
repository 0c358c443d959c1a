//! Records that wait on disk, and come back in document order.

use std::io;

use super::Sorter;
use crate::Position;

/// An external sort of records by their positions.
#[derive(Default)]
pub struct ByPosition(Sorter);

impl ByPosition {
    /// Adds the record that `write` appends.
    ///
    /// # Errors
    /// If the temporary file cannot be written.
    pub fn push(&mut self, position: Position, write: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        self.0.push(position.rank(), |record| {
            record.extend_from_slice(&position.rank().to_le_bytes());
            write(record);
        })
    }

    /// Hands over the records in order, for as long as `each` says true. Those of one position come in any order.
    ///
    /// # Errors
    /// If the temporary file cannot be read.
    pub fn drain(mut self, mut each: impl FnMut(Position, &[u8]) -> bool) -> io::Result<()> {
        let mut sorted = self.0.sorted()?;
        while let Some((rank, record)) = sorted.next()?.and_then(<[u8]>::split_first_chunk) {
            if !each(Position::from_rank(u64::from_le_bytes(*rank)), record) {
                break;
            }
        }
        Ok(())
    }
}
