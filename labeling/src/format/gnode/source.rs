//! Where a G-node stream's bytes come from.

use std::ops::Range;
use std::time::SystemTime;

use crate::Error;
use crate::format::Input;
use crate::format::input::{CUT_SHORT, SharedFile};
use crate::spool::Spill;

/// Supplies parts of a G-node stream.
///
/// A reader takes the head and the descriptors from front to back. It then announces every range of columns that it
/// may need, and reads within those in any order. So a source that cannot go back makes one pass.
pub trait Source {
    /// Replaces `into` with the bytes of `range`. The range must not be trusted for an allocation.
    ///
    /// # Errors
    /// If the stream ends before the range does, or reading fails.
    fn read(&mut self, range: Range<u64>, into: &mut Vec<u8>) -> Result<(), Error>;

    /// Learns the rising, disjoint ranges within which all further reads lie, and the range of all columns.
    ///
    /// # Errors
    /// If the stream does not end where its columns do, or reading fails.
    fn announce(&mut self, ranges: &[Range<u64>], columns: Range<u64>) -> Result<(), Error>;

    /// The file that holds the stream, if other threads may read it too.
    fn shared(&self) -> Option<SharedFile> {
        None
    }

    /// The time by which expiry is judged.
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }
}

/// An input as a source. Memory and files are read on demand; what is announced of a pipe is spooled.
#[must_use]
pub fn source(input: Input<'_>) -> impl Source {
    FromInput { input, kept: Spill::default(), places: Vec::new() }
}

struct FromInput<'a> {
    input: Input<'a>,
    kept: Spill,
    /// Each range that was kept of a pipe, and where it starts in `kept`.
    places: Vec<(Range<u64>, u64)>,
}

impl FromInput<'_> {
    fn skip_to(&mut self, offset: u64) -> Result<(), Error> {
        let gap = offset.checked_sub(self.input.offset());
        self.input.skip(gap.ok_or_else(|| crate::Damage("an address points backward").at(offset))?)
    }

    fn take(&mut self, length: u64) -> Result<Range<usize>, Error> {
        self.input.release();
        self.input.take(length as usize)
    }
}

impl Source for FromInput<'_> {
    fn shared(&self) -> Option<SharedFile> {
        self.input.shared()
    }
    fn read(&mut self, range: Range<u64>, into: &mut Vec<u8>) -> Result<(), Error> {
        let length = range.end - range.start;
        if let Some(all) = self.input.length() {
            if range.end > all {
                return Err(CUT_SHORT.at(range.start.min(all)));
            }
            into.resize(length as usize, 0);
            return Ok(self.input.read_at(range.start, into)?);
        }
        let place = self.places.get(self.places.partition_point(|(kept, _)| kept.end < range.end));
        if let Some((kept, at)) = place.filter(|(kept, _)| kept.start <= range.start) {
            into.resize(length as usize, 0);
            return Ok(self.kept.read(at + range.start - kept.start, into)?);
        }
        self.skip_to(range.start)?;
        let taken = self.take(length)?;
        self.input.window()[taken].clone_into(into);
        Ok(())
    }

    fn announce(&mut self, ranges: &[Range<u64>], columns: Range<u64>) -> Result<(), Error> {
        const STEP: u64 = 256 << 10;
        if self.input.length().is_none() {
            for range in ranges {
                self.skip_to(range.start)?;
                self.places.push((range.clone(), self.kept.len()));
                while self.input.offset() < range.end {
                    let taken = self.take(STEP.min(range.end - self.input.offset()))?;
                    self.kept.append(&self.input.window()[taken])?;
                }
            }
        }
        if let Some(all) = self.input.length().filter(|&all| all < columns.end) {
            return Err(CUT_SHORT.at(all));
        }
        self.skip_to(columns.end)?;
        self.input.expect_end()
    }
}
