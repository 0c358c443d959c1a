//! A byte buffer that moves to a temporary file as it grows.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::Thresholds;

/// This many of the last bytes are always in memory, where they can be moved.
const RECENT: usize = 512;

#[derive(Debug)]
pub(crate) struct Spill {
    /// How many bytes it holds before it writes to disk.
    most_in_memory: usize,
    file: Option<Mutex<File>>,
    /// How many bytes come before `tail`.
    on_disk: u64,
    /// The newest bytes. Append here, then call [`Spill::settle`].
    pub(crate) tail: Vec<u8>,
}

impl Default for Spill {
    fn default() -> Self {
        Spill::new(&Thresholds::SHIPPED)
    }
}

impl Spill {
    pub(crate) fn new(thresholds: &Thresholds) -> Spill {
        debug_assert!(thresholds.spill_bytes > 2 * RECENT);
        Spill { most_in_memory: thresholds.spill_bytes, file: None, on_disk: 0, tail: Vec::new() }
    }

    pub(crate) fn len(&self) -> u64 {
        self.on_disk + self.tail.len() as u64
    }

    /// Writes the tail to disk if it has grown large, and this build has temporary files.
    #[inline]
    pub(crate) fn settle(&mut self) -> io::Result<()> {
        #[cfg(feature = "xml")]
        if self.tail.len() >= self.most_in_memory {
            return self.move_to_disk();
        }
        Ok(())
    }

    #[cfg(feature = "xml")]
    #[cold]
    fn move_to_disk(&mut self) -> io::Result<()> {
        if self.file.is_none() {
            self.file = Some(Mutex::new(tempfile::tempfile().map_err(in_temporary_file)?));
        }
        let old = self.tail.len() - RECENT;
        self.at(self.on_disk, |file| file.write_all(&self.tail[..old]))?;
        self.tail.drain(..old);
        self.on_disk += old as u64;
        Ok(())
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        bytes.chunks(self.most_in_memory).try_for_each(|chunk| {
            self.tail.extend_from_slice(chunk);
            self.settle()
        })
    }

    /// Overwrites bytes that were appended earlier.
    #[inline]
    pub(crate) fn patch(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (old, new) = bytes.split_at(self.part_on_disk(offset, bytes.len()));
        if !old.is_empty() {
            self.at(offset, |file| file.write_all(old))?;
        }
        let start = offset.saturating_sub(self.on_disk) as usize;
        self.tail[start..start + new.len()].copy_from_slice(new);
        Ok(())
    }

    /// Drops everything from `length` on.
    pub(crate) fn truncate(&mut self, length: u64) -> io::Result<()> {
        let from = length.saturating_sub(RECENT as u64);
        if from >= self.on_disk {
            self.tail.truncate((length - self.on_disk) as usize);
        } else {
            let from = from.saturating_sub(RECENT as u64);
            let mut recent = vec![0; (length - from) as usize];
            self.read(from, &mut recent)?;
            self.tail.clear();
            self.tail.extend_from_slice(&recent);
            self.on_disk = from;
        }
        Ok(())
    }

    /// The bytes from `offset` to the end, if they are all in memory.
    pub(crate) fn in_memory(&self, offset: u64) -> Option<&[u8]> {
        offset.checked_sub(self.on_disk).map(|start| &self.tail[start as usize..])
    }

    pub(crate) fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        let (old, new) = into.split_at_mut(self.part_on_disk(offset, into.len()));
        if !old.is_empty() {
            self.at(offset, |file| file.read_exact(old))?;
        }
        let start = offset.saturating_sub(self.on_disk) as usize;
        new.copy_from_slice(&self.tail[start..start + new.len()]);
        Ok(())
    }

    pub(crate) fn reader(&self, range: Range<u64>) -> SpillReader<'_> {
        SpillReader { spill: self, unread: range, buffer: Vec::new(), used: 0 }
    }

    /// A reader of a copy of other bytes.
    pub(crate) fn reader_of(&self, bytes: &[u8]) -> SpillReader<'_> {
        SpillReader { buffer: bytes.into(), ..self.reader(0..0) }
    }

    /// Hands over a range piece by piece.
    pub(crate) fn copy(
        &self,
        range: Range<u64>,
        mut to: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut reader = self.reader(range);
        loop {
            match reader.fill(1)? {
                [] => return Ok(()),
                piece => to(piece)?,
            }
            reader.used = reader.buffer.len();
        }
    }

    fn part_on_disk(&self, offset: u64, length: usize) -> usize {
        self.on_disk.saturating_sub(offset).min(length as u64) as usize
    }

    fn at(&self, offset: u64, act: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
        let file = self.file.as_ref().ok_or(io::ErrorKind::UnexpectedEof)?;
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset)).and_then(|_| act(&mut file)).map_err(in_temporary_file)
    }
}

impl Write for Spill {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The same error, naming the folder of temporary files.
pub(crate) fn in_temporary_file(error: io::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::new(
        error.kind(),
        format!("a temporary file in {}: {error}; TMPDIR names another folder", folder.display()),
    )
}

/// Reads part of a spill from front to back.
pub(crate) struct SpillReader<'a> {
    spill: &'a Spill,
    unread: Range<u64>,
    buffer: Vec<u8>,
    used: usize,
}

impl SpillReader<'_> {
    /// The next bytes: at least `wanted`, unless the range ends first.
    #[inline]
    pub(crate) fn fill(&mut self, wanted: usize) -> io::Result<&[u8]> {
        if self.buffer.len() - self.used < wanted && !self.unread.is_empty() {
            self.refill(wanted)?;
        }
        Ok(&self.buffer[self.used..])
    }

    #[cold]
    fn refill(&mut self, wanted: usize) -> io::Result<()> {
        self.buffer.drain(..self.used);
        self.used = 0;
        let kept = self.buffer.len();
        let more = (self.unread.end - self.unread.start).min(wanted.max(64 << 10) as u64);
        self.buffer.resize(kept + more as usize, 0);
        self.spill.read(self.unread.start, &mut self.buffer[kept..])?;
        self.unread.start += more;
        Ok(())
    }

    /// Passes bytes, whether or not they have been read.
    #[inline]
    pub(crate) fn consume(&mut self, length: usize) {
        let at_hand = length.min(self.buffer.len() - self.used);
        self.used += at_hand;
        self.unread.start = self.unread.end.min(self.unread.start + (length - at_hand) as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spill_acts_like_a_vector() {
        acts_like_a_vector(&Thresholds::TINY, 400);
        acts_like_a_vector(&Thresholds::SHIPPED, 20);
    }

    fn acts_like_a_vector(thresholds: &Thresholds, steps: usize) {
        let mut random = fastrand::Rng::with_seed(1);
        let mut spill = Spill::new(thresholds);
        let mut model = Vec::new();
        for _ in 0..steps {
            let pattern: Vec<u8> = (0..random.usize(1..100)).map(|_| random.u8(..)).collect();
            let bytes = pattern.repeat(random.usize(..thresholds.spill_bytes * 3 / 2) / pattern.len());
            let at = random.usize(..=model.len());
            match random.u8(..8) {
                0 => {
                    spill.truncate(at as u64).unwrap();
                    model.truncate(at);
                }
                1 | 2 if at + bytes.len() <= model.len() => {
                    spill.patch(at as u64, &bytes).unwrap();
                    model[at..at + bytes.len()].copy_from_slice(&bytes);
                }
                _ => {
                    spill.append(&bytes).unwrap();
                    model.extend(bytes);
                }
            }
            assert!(spill.tail.len() >= model.len().min(RECENT) && spill.tail.len() < thresholds.spill_bytes);
            let mut whole = Vec::new();
            spill.copy(0..spill.len(), |piece| whole.write_all(piece)).unwrap();
            assert!(whole == model);
        }
        assert!(spill.file.is_some());
    }
}
