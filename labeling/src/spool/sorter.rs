//! An external merge sort of keyed records, which puts fragments in any order in bounded memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::ops::Range;

use super::{Spill, SpillReader, Thresholds};
use crate::wire::word;

/// A record's key and length, in a run.
const HEADER: usize = 12;

pub(crate) struct Sorter {
    run_bytes: [usize; 2],
    records: Vec<u8>,
    /// Each record's key, and its start and length in `records`.
    index: Vec<(u64, u32, u32)>,
    spill: Spill,
    runs: Vec<Range<u64>>,
    last_key: u64,
}

impl Default for Sorter {
    fn default() -> Self {
        Sorter::new(&Thresholds::SHIPPED)
    }
}

impl Sorter {
    pub(crate) fn new(thresholds: &Thresholds) -> Sorter {
        Sorter {
            run_bytes: thresholds.run_bytes,
            records: Vec::new(),
            index: Vec::new(),
            spill: Spill::new(&Thresholds { spill_bytes: thresholds.run_write_bytes, ..*thresholds }),
            runs: Vec::new(),
            last_key: 0,
        }
    }

    /// Adds the record that `write` appends.
    pub(crate) fn push(&mut self, key: u64, write: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        let start = self.records.len();
        write(&mut self.records);
        let length = u32::try_from(self.records.len() - start)
            .map_err(|_| io::Error::other("a fragment passes 4 GiB"))?;
        self.index.push((key, start as u32, length));
        if self.records.len() + self.index.len() * size_of::<(u64, u32, u32)>()
            >= (self.runs.len() << 18).clamp(self.run_bytes[0], self.run_bytes[1])
        {
            self.write_run()?;
        }
        Ok(())
    }

    fn write_run(&mut self) -> io::Result<()> {
        let start = self.spill.len();
        self.index.sort_unstable_by_key(|&(key, ..)| key);
        let goes_on = self.index.first().is_none_or(|first| first.0 >= self.last_key);
        self.last_key = self.index.last().map_or(self.last_key, |last| last.0);
        for (key, start, length) in self.index.drain(..) {
            self.spill.tail.extend_from_slice(&key.to_le_bytes());
            self.spill.tail.extend_from_slice(&length.to_le_bytes());
            self.spill.append(&self.records[start as usize..][..length as usize])?;
        }
        self.records.clear();
        let start = self.runs.pop_if(|_| goes_on).map_or(start, |run| run.start);
        self.runs.push(start..self.spill.len());
        Ok(())
    }

    /// The records, in rising order of key.
    pub(crate) fn sorted(&mut self) -> io::Result<Sorted<'_>> {
        if self.runs.is_empty() {
            self.index.sort_unstable_by_key(|&(key, ..)| key);
            return Ok(Sorted::InMemory { records: &self.records, index: self.index.iter() });
        }
        self.write_run()?;
        (self.records, self.index) = (Vec::new(), Vec::new());
        let mut runs: Vec<_> = self.runs.iter().map(|run| self.spill.reader(run.clone())).collect();
        let mut fronts = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            fronts.extend(front(run)?.map(|key| Reverse((key, index))));
        }
        Ok(Sorted::Merging { runs, fronts, lent: None })
    }
}

pub(crate) enum Sorted<'a> {
    InMemory {
        records: &'a [u8],
        index: std::slice::Iter<'a, (u64, u32, u32)>,
    },
    Merging {
        runs: Vec<SpillReader<'a>>,
        fronts: BinaryHeap<Reverse<(u64, usize)>>,
        /// The run whose front record was last handed out, and that record's size.
        lent: Option<(usize, usize)>,
    },
}

impl Sorted<'_> {
    pub(crate) fn next(&mut self) -> io::Result<Option<&[u8]>> {
        match self {
            Sorted::InMemory { records, index } => {
                Ok(index.next().map(|&(_, start, length)| &records[start as usize..][..length as usize]))
            }
            Sorted::Merging { runs, fronts, lent } => {
                if let Some((run, size)) = lent.take() {
                    runs[run].consume(size);
                    fronts.extend(front(&mut runs[run])?.map(|key| Reverse((key, run))));
                }
                let Some(Reverse((_, run))) = fronts.pop() else { return Ok(None) };
                let size = HEADER + word(&runs[run].fill(HEADER)?[8..]) as usize;
                *lent = Some((run, size));
                Ok(Some(&runs[run].fill(size)?[HEADER..size]))
            }
        }
    }
}

fn front(run: &mut SpillReader<'_>) -> io::Result<Option<u64>> {
    Ok(run.fill(HEADER)?.first_chunk().map(|key| u64::from_le_bytes(*key)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_in_order_from_memory_and_from_disk() {
        for (thresholds, count, repeats) in
            [(Thresholds::TINY, 3, 1), (Thresholds::TINY, 2000, 1), (Thresholds::SHIPPED, 2000, 500)]
        {
            let mut keys: Vec<u64> = (0..count).collect();
            fastrand::Rng::with_seed(count).shuffle(&mut keys);
            let record = |key: u64| key.to_string().repeat(key as usize % 7 * repeats).into_bytes();
            let mut sorter = Sorter::new(&thresholds);
            keys.iter().for_each(|&key| sorter.push(key, |out| out.extend(record(key))).unwrap());
            assert_eq!(sorter.runs.is_empty(), count == 3);
            let mut sorted = sorter.sorted().unwrap();
            (0..count).for_each(|key| assert_eq!(sorted.next().unwrap(), Some(&record(key)[..])));
            assert_eq!(sorted.next().unwrap(), None);
        }
    }
}
