//! The frequent queries of a log of any length, in fixed memory.
//!
//! Naveen and Muthusundar, "A Novel Strategy for Finding Frequent Items in Dynamic XML Dissemination", count
//! queries with k counters. Their Algorithm 3 never frees a counter, and so keeps the first k queries; this
//! follows Misra and Gries, and lowers all counters when a query finds none free.

mod counters;
mod lines;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use counters::Counters;
use fraglab_engines::xpath::Options;
pub(crate) use lines::{Lines, parse_line};
use twox_hash::XxHash3_128;

/// The longest query that a counter holds in memory, which keeps 1,000 counters under a megabyte.
const LONGEST_HELD: usize = 512;

enum Spelling {
    Held(Box<str>),
    /// In the file of long queries.
    Filed {
        offset: u64,
        length: usize,
    },
}

/// Counts queries by their canonical spelling.
pub(crate) struct Hot {
    counters: Counters<u128, Spelling>,
    long_queries: Option<File>,
    options: Options,
}

impl Hot {
    pub(crate) fn new(counters: usize, options: Options) -> Hot {
        Hot { counters: Counters::new(counters), long_queries: None, options }
    }

    /// Counts a line of a query file, or says why it cannot be counted.
    pub(crate) fn add(&mut self, line: &str) -> io::Result<Result<(), String>> {
        let (weight, spelling) = match self.parse(line) {
            Ok(Some(entry)) => entry,
            other => return Ok(other.map(drop)),
        };
        let key = XxHash3_128::oneshot(spelling.as_bytes());
        self.counters.add(key, weight, || {
            if spelling.len() <= LONGEST_HELD {
                return io::Result::Ok(Spelling::Held(spelling.into()));
            }
            let file = match &mut self.long_queries {
                Some(file) => file,
                none => none.insert(tempfile::tempfile()?),
            };
            let offset = file.seek(SeekFrom::End(0))?;
            file.write_all(spelling.as_bytes())?;
            Ok(Spelling::Filed { offset, length: spelling.len() })
        })?;
        Ok(Ok(()))
    }

    fn parse(&self, line: &str) -> Result<Option<(u64, String)>, String> {
        match parse_line(line, &self.options)? {
            Some(_) if line.contains(char::REPLACEMENT_CHARACTER) => {
                Err("it has bytes that are not UTF-8".to_owned())
            }
            Some((count, _)) if count.fract() != 0.0 => {
                Err(format!("a count must be a whole number, not {count}"))
            }
            entry => Ok(entry.map(|(count, query)| (count as u64, query.canonical()))),
        }
    }

    /// How many queries have been counted.
    pub(crate) fn total(&self) -> u64 {
        self.counters.total()
    }

    /// The most by which any count is too low.
    pub(crate) fn error(&self) -> u64 {
        self.counters.error()
    }

    /// Writes the `top` most frequent queries as lines of a query file.
    pub(crate) fn write(&self, out: &mut dyn Write, top: usize) -> io::Result<()> {
        let mut ranked: Vec<_> = self.counters.iter().collect();
        ranked.sort_unstable_by_key(|&(count, spelling)| match spelling {
            Spelling::Held(text) => (u64::MAX - count, 0, &**text),
            Spelling::Filed { offset, .. } => (u64::MAX - count, offset + 1, ""),
        });
        for (count, spelling) in ranked.into_iter().take(top) {
            write!(out, "{count}\t")?;
            match (spelling, self.long_queries.as_ref()) {
                (Spelling::Held(text), _) => out.write_all(text.as_bytes())?,
                (&Spelling::Filed { offset, length }, Some(mut file)) => {
                    file.seek(SeekFrom::Start(offset))?;
                    io::copy(&mut file.take(length as u64), out)?;
                }
                (Spelling::Filed { .. }, None) => return Err(io::ErrorKind::NotFound.into()),
            }
            writeln!(out)?;
        }
        Ok(())
    }
}
