//! Files that a tar stores without their runs of zeros, in GNU's old format or its three pax formats.

use std::io::{self, Read};

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header, PaxExtensions};

use super::damaged;
use super::tar::decimal;
use crate::xml::input::content::TAR_BLOCK;

/// The most stored runs that one file may have. They are held in memory.
const MOST_RUNS: usize = 1 << 20;

/// Where the stored bytes of a file belong.
#[derive(Default)]
pub(super) struct Sparse {
    /// The offset and then the length of each stored run.
    numbers: Vec<u64>,
    len: u64,
}

fn malformed() -> io::Error {
    damaged("tar", "the map of a sparse file is malformed or too long")
}

impl Sparse {
    /// The map starts in the header, and goes on in blocks that the member's size does not count.
    pub(super) fn of_gnu_header(header: &Header, input: &mut dyn Read) -> io::Result<Sparse> {
        let header = header.as_gnu().ok_or_else(malformed)?;
        let mut sparse = Sparse { len: header.real_size()?, ..Sparse::default() };
        sparse.add_runs(&header.sparse)?;
        let mut goes_on = header.is_extended();
        while goes_on {
            let mut block = GnuExtSparseHeader::new();
            input.read_exact(block.as_mut_bytes())?;
            sparse.add_runs(block.sparse())?;
            goes_on = block.is_extended();
        }
        Ok(sparse)
    }

    fn add_runs(&mut self, runs: &[GnuSparseHeader]) -> io::Result<()> {
        // A map that is too long is refused only if its member is read.
        let room = (MOST_RUNS + 1).saturating_sub(self.numbers.len() / 2);
        for run in runs.iter().filter(|run| !run.is_empty()).take(room) {
            self.numbers.extend([run.offset()?, run.length()?]);
        }
        Ok(())
    }

    /// Formats 0.0 and 0.1 have the map in the records, and 1.0 at the start of `data`. `None` for an ordinary file.
    pub(super) fn of_pax_records(records: &[u8], data: &mut dyn Read) -> io::Result<Option<Sparse>> {
        let mut found: Option<Sparse> = None;
        for record in PaxExtensions::new(records).flatten() {
            let Some(key) = record.key_bytes().strip_prefix(b"GNU.sparse.") else { continue };
            let sparse = found.get_or_insert_default();
            match key {
                b"size" | b"realsize" => sparse.len = decimal(record.value_bytes())?,
                b"offset" | b"numbytes" | b"map" => {
                    for number in record.value_bytes().split(|&byte| byte == b',') {
                        sparse.numbers.push(decimal(number)?);
                    }
                }
                b"major" if record.value_bytes() != b"0" => sparse.numbers = leading_map(data)?,
                _ => {}
            }
        }
        Ok(found)
    }

    /// The whole file, given its stored bytes.
    pub(super) fn fill_in<R: Read>(mut self, data: R) -> io::Result<Filled<R>> {
        if self.numbers.len() > 2 * MOST_RUNS || !self.numbers.len().is_multiple_of(2) {
            return Err(malformed());
        }
        self.numbers.extend([self.len, 0]);
        let mut end = 0;
        for [offset, len] in self.numbers.as_chunks_mut().0 {
            let zeros = offset.checked_sub(end).ok_or_else(malformed)?;
            end = offset.checked_add(*len).ok_or_else(malformed)?;
            *offset = zeros;
        }
        Ok(Filled { data, lens: self.numbers, at: 0 })
    }
}

/// Reads the number of runs and then two numbers for each, one a line, and padded to whole blocks.
fn leading_map(data: &mut dyn Read) -> io::Result<Vec<u64>> {
    const MOST_DIGITS: usize = 20;
    let mut count = None;
    let mut numbers = Vec::new();
    let mut digits = Vec::new();
    loop {
        let mut block = [0; TAR_BLOCK];
        data.read_exact(&mut block)?;
        for byte in block {
            if digits.len() > MOST_DIGITS || count > Some(MOST_RUNS as u64) {
                return Err(malformed());
            }
            if byte != b'\n' {
                digits.push(byte);
                continue;
            }
            let number = decimal(&digits)?;
            digits.clear();
            match count {
                None => count = Some(number),
                Some(_) => numbers.push(number),
            }
            if count.and_then(|count| count.checked_mul(2)) == Some(numbers.len() as u64) {
                return Ok(numbers);
            }
        }
    }
}

/// A sparse file with its zeros.
pub(super) struct Filled<R> {
    data: R,
    /// What is left of each run: one of zeros and a stored one by turns.
    lens: Vec<u64>,
    at: usize,
}

impl<R: Read> Read for Filled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.lens.get(self.at) == Some(&0) {
            self.at += 1;
        }
        let Some(left) = self.lens.get_mut(self.at) else { return Ok(0) };
        let len = (*left).min(buffer.len() as u64) as usize;
        if self.at.is_multiple_of(2) {
            buffer[..len].fill(0);
        } else {
            self.data.read_exact(&mut buffer[..len])?;
        }
        *left -= len as u64;
        Ok(len)
    }
}
