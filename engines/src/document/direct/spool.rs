//! Results that wait in a temporary file.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::Kind;

/// A kind, a rank and a length.
const HEADER: usize = 17;

#[derive(Default)]
pub(super) struct Spool {
    file: Option<BufWriter<File>>,
    pub(super) len: u64,
    /// The first failure, after which the run must end.
    pub(super) failure: Option<io::Error>,
}

impl Spool {
    /// Adds a node whose record is these two parts.
    pub(super) fn push(&mut self, kind: Kind, rank: u64, [start, value]: [&[u8]; 2]) {
        let len = (start.len() + value.len()) as u64;
        self.len += HEADER as u64 + len;
        self.with_file(|file| {
            file.write_all(&[kind as u8])?;
            [&rank.to_le_bytes()[..], &len.to_le_bytes(), start, value]
                .into_iter()
                .try_for_each(|part| file.write_all(part))
        });
    }

    /// Hands over the results that were pushed while `len` went through `range`, for as long as `each` says true.
    pub(super) fn read(&mut self, range: Range<u64>, mut each: impl FnMut(Kind, u64, &[u8]) -> bool) {
        self.with_file(|file| {
            file.seek(SeekFrom::Start(range.start))?;
            let (mut left, mut value) = (range.end - range.start, Vec::new());
            let mut reader = BufReader::with_capacity(left.min(64 << 10) as usize, file.get_ref());
            while left > 0 {
                let (mut kind, mut rank, mut len) = ([0], [0; 8], [0; 8]);
                [&mut kind[..], &mut rank, &mut len]
                    .into_iter()
                    .try_for_each(|part| reader.read_exact(part))?;
                value.resize(u64::from_le_bytes(len) as usize, 0);
                reader.read_exact(&mut value)?;
                left -= (HEADER + value.len()) as u64;
                let kind = Kind::from_code(kind[0]).ok_or(io::ErrorKind::InvalidData)?;
                if !each(kind, u64::from_le_bytes(rank), &value) {
                    break;
                }
            }
            file.seek(SeekFrom::End(0)).map(drop)
        });
    }

    /// Gives up the file, once nothing in it is needed.
    pub(super) fn clear(&mut self) {
        (self.file, self.len) = (None, 0);
    }

    fn with_file(&mut self, act: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) {
        if self.failure.is_none() {
            let file = self.file.take().map_or_else(
                || tempfile::tempfile().map(|file| BufWriter::with_capacity(64 << 10, file)),
                Ok,
            );
            self.failure = file.and_then(|file| act(self.file.insert(file))).err();
        }
    }
}
