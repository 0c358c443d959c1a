//! Puts the results of a stream engine in document order, holding only those that are not settled: on disk, once
//! they are many.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io;

use fraglab_engines::engine::Engine;
use fraglab_engines::{Answer, Kind, QueryId, Sink};
use fraglab_labeling::Position;
use fraglab_labeling::spool::ByPosition;
use fraglab_labeling::wire::{put_number, take_number};

/// Dead bytes below this are not worth a compaction.
const SLACK: usize = 256 << 10;
/// Past this many bytes, the results that wait go to a temporary file.
const IN_MEMORY: usize = 2 << 20;

#[derive(Clone, Copy)]
struct Held {
    position: Position,
    query: QueryId,
    kind: Kind,
    start: usize,
    len: usize,
}

impl Ord for Held {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.position, self.query).cmp(&(other.position, other.query))
    }
}

impl PartialOrd for Held {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Held {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Held {}

/// A sink in front of another. After the last result, call [`finish`](Self::finish).
pub(crate) struct Reorder<'a, S> {
    sink: &'a mut S,
    /// Results that came in order, which is most of them, cost no comparison with any but the last.
    run: VecDeque<Held>,
    stragglers: BinaryHeap<Reverse<Held>>,
    values: Vec<u8>,
    live: usize,
    is_needless: bool,
    in_memory: usize,
    /// Once there is one, it has every result that waits, and the latest of their positions.
    on_disk: Option<(ByPosition, Position)>,
    failure: Option<io::Error>,
}

impl<'a, S: Sink> Reorder<'a, S> {
    pub(crate) fn new(sink: &'a mut S) -> Self {
        Reorder {
            sink,
            run: VecDeque::new(),
            stragglers: BinaryHeap::new(),
            values: Vec::new(),
            live: 0,
            is_needless: false,
            in_memory: IN_MEMORY,
            on_disk: None,
            failure: None,
        }
    }

    /// Hands over all that still waits.
    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.settled(Position::END);
        self.failure.map_or(Ok(()), Err)
    }

    #[inline]
    fn store(&mut self, Answer { query, kind, position, value, .. }: Answer<'_>) -> Held {
        let held = Held { position, query, kind, start: self.values.len(), len: value.len() };
        self.values.extend_from_slice(value);
        self.live += value.len();
        held
    }

    #[inline]
    fn hold(&mut self, answer: Answer<'_>) {
        let held = self.store(answer);
        if self.run.back().is_none_or(|last| last.position <= held.position) {
            self.run.push_back(held);
        } else {
            self.stragglers.push(Reverse(held));
        }
    }

    /// Hands over the results in memory that lie before a position.
    fn release(&mut self, position: Position) {
        while let Some(Held { position, query, kind, start, len }) = self.pop_before(position) {
            self.sink.accept(Answer::new(query, kind, position, &self.values[start..start + len]));
            self.live -= len;
        }
        let held = self.run.len() + self.stragglers.len();
        if held == 0 {
            self.values.clear();
        } else if self.values.len() > 2 * self.live + held + SLACK {
            self.compact();
        }
    }

    #[cold]
    fn move_to_disk(&mut self) {
        let values = std::mem::take(&mut self.values);
        let stragglers = std::mem::take(&mut self.stragglers).into_iter().map(|Reverse(held)| held);
        self.live = 0;
        for Held { position, query, kind, start, len } in
            std::mem::take(&mut self.run).into_iter().chain(stragglers)
        {
            self.spool(Answer::new(query, kind, position, &values[start..start + len]));
        }
    }

    fn spool(&mut self, answer: Answer<'_>) {
        let (records, latest) = self.on_disk.get_or_insert_default();
        *latest = answer.position.max(*latest);
        if self.failure.is_none() {
            let write = |record: &mut Vec<u8>| {
                put_number(record, answer.query.0);
                record.push(answer.kind as u8);
                record.extend_from_slice(answer.value);
            };
            self.failure = records.push(answer.position, write).err();
        }
    }

    /// Results of one position pass through the heap together, which puts them in the order of their queries.
    #[cold]
    fn read_back(&mut self, records: ByPosition) {
        let outcome = records.drain(|position, mut record| {
            self.release(position);
            let query = take_number(&mut record).map(QueryId);
            let kind = record.split_off_first().copied().and_then(Kind::from_code);
            if let Some((query, kind)) = query.zip(kind) {
                let held = self.store(Answer::new(query, kind, position, record));
                self.stragglers.push(Reverse(held));
            }
            !self.sink.is_full()
        });
        self.failure = outcome.err();
    }

    #[inline]
    fn pop_before(&mut self, position: Position) -> Option<Held> {
        match (self.run.front(), self.stragglers.peek()) {
            (first, Some(Reverse(straggler))) if first.is_none_or(|first| straggler < first) => {
                (straggler.position < position).then(|| self.stragglers.pop())?.map(|Reverse(held)| held)
            }
            _ => self.run.pop_front_if(|first| first.position < position),
        }
    }

    fn compact(&mut self) {
        let (mut values, mut stragglers) =
            (Vec::with_capacity(self.live), std::mem::take(&mut self.stragglers).into_vec());
        for held in self.run.iter_mut().chain(stragglers.iter_mut().map(|Reverse(held)| held)) {
            let start = std::mem::replace(&mut held.start, values.len());
            values.extend_from_slice(&self.values[start..start + held.len]);
        }
        (self.values, self.stragglers) = (values, stragglers.into());
    }
}

impl<S: Sink> Sink for Reorder<'_, S> {
    #[inline]
    fn accept(&mut self, answer: Answer<'_>) {
        if self.is_needless {
            return self.sink.accept(answer);
        }
        if self.on_disk.is_some() {
            return self.spool(answer);
        }
        self.hold(answer);
        if self.live + (self.run.len() + self.stragglers.len()) * size_of::<Held>() > self.in_memory {
            self.move_to_disk();
        }
    }

    fn watch_engine(&mut self, engine: &dyn Engine) {
        self.sink.watch_engine(engine);
    }

    fn will_be_in_order(&mut self) {
        self.is_needless = true;
    }

    fn settled(&mut self, position: Position) {
        if let Some((records, _)) =
            self.on_disk.take_if(|(_, latest)| *latest < position && self.failure.is_none())
        {
            self.read_back(records);
        }
        if self.failure.is_none() {
            self.release(position);
        }
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.sink.is_full() || self.failure.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_leave_in_order_and_their_bytes_do_not_pile_up() {
        assert!(!leave_in_order(IN_MEMORY, 50));
        assert!(leave_in_order(3000, 50));
        assert!(leave_in_order(IN_MEMORY, 10_000));
    }

    /// Shuffles 10,000 results in batches, and says whether any went to disk.
    fn leave_in_order(in_memory: usize, batch: u64) -> bool {
        let mut random = fastrand::Rng::with_seed(5);
        let mut seen = Vec::new();
        let mut sink = |answer: Answer<'_>| {
            seen.push((str::from_utf8(answer.value).unwrap().trim().parse::<u64>().unwrap(), answer.query.0))
        };
        let mut reorder = Reorder { in_memory, ..Reorder::new(&mut sink) };
        let mut used_disk = false;
        let results =
            |ranks: std::ops::Range<u64>| ranks.flat_map(|rank| [(rank, 0), (rank, 1)]).collect::<Vec<_>>();
        for first in (0..10_000).step_by(batch as usize) {
            let mut shuffled = results(first..first + batch);
            random.shuffle(&mut shuffled);
            for (rank, query) in shuffled {
                let value = format!("{rank:200}");
                reorder.accept(Answer::new(
                    QueryId(query),
                    Kind::Text,
                    Position::from_rank(rank),
                    value.as_bytes(),
                ));
            }
            used_disk |= reorder.on_disk.is_some();
            reorder.settled(Position::from_rank(first + if first % 200 == 0 { batch } else { 20 }));
            assert!(reorder.values.len() < 2 * SLACK);
        }
        reorder.finish().unwrap();
        assert!(seen.is_sorted_by_key(|(rank, _)| *rank));
        let all_passed_the_disk = used_disk && batch == 10_000;
        assert!(!all_passed_the_disk || seen.is_sorted());
        seen.sort_unstable();
        assert!(seen == results(0..10_000), "a result is lost or repeated");
        used_disk
    }
}
