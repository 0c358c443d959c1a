//! Puts the results of a stream engine in document order, holding only those that are not settled.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use fraglab_engines::{Answer, Kind, QueryId, Sink};
use fraglab_labeling::Position;

/// Dead bytes below this are not worth a compaction.
const SLACK: usize = 256 << 10;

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

/// A sink in front of another. After the last result, call `settled(Position::END)`.
pub(crate) struct Reorder<'a, S> {
    sink: &'a mut S,
    /// Results that came in order, which is most of them, cost no comparison with any but the last.
    run: VecDeque<Held>,
    stragglers: BinaryHeap<Reverse<Held>>,
    values: Vec<u8>,
    live: usize,
    is_needless: bool,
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
        }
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
    fn accept(&mut self, Answer { query, kind, position, value, .. }: Answer<'_>) {
        if self.is_needless {
            return self.sink.accept(Answer::new(query, kind, position, value));
        }
        let held = Held { position, query, kind, start: self.values.len(), len: value.len() };
        self.values.extend_from_slice(value);
        self.live += value.len();
        if self.run.back().is_none_or(|last| last.position <= position) {
            self.run.push_back(held);
        } else {
            self.stragglers.push(Reverse(held));
        }
    }

    fn will_be_in_order(&mut self) {
        self.is_needless = true;
    }

    fn settled(&mut self, position: Position) {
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

    #[inline]
    fn is_full(&self) -> bool {
        self.sink.is_full()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_leave_in_order_and_their_bytes_do_not_pile_up() {
        let (mut random, mut seen) = (fastrand::Rng::with_seed(5), Vec::new());
        let mut sink = |answer: Answer<'_>| {
            seen.push(str::from_utf8(answer.value).unwrap().trim().parse::<u64>().unwrap())
        };
        let mut reorder = Reorder::new(&mut sink);
        for batch in 0..200 {
            let mut ranks: Vec<u64> = (batch * 50..batch * 50 + 50).collect();
            random.shuffle(&mut ranks);
            for rank in ranks {
                let value = format!("{rank:200}");
                reorder.accept(Answer::new(
                    QueryId(0),
                    Kind::Text,
                    Position::from_rank(rank),
                    value.as_bytes(),
                ));
            }
            reorder.settled(Position::from_rank(batch * 50 + 20));
            assert!(reorder.values.len() < 2 * SLACK);
        }
        reorder.settled(Position::END);
        assert_eq!(seen, (0..10_000).collect::<Vec<_>>());
    }
}
