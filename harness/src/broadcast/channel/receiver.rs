//! One client's radio: it listens to the buckets that it is asked for, dozes between them, and keeps the time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use fraglab_labeling::gnode::Source;
use fraglab_labeling::wire::take_number;
use fraglab_labeling::{Damage, Error};

use super::cycle::{Bucket, Cycle, HEADER, Part, Shape};
use super::programme::LENGTH_BYTES;
use super::{Conditions, Listener};

pub(super) const BAD_INDEX: Damage = Damage("the index on the air is malformed");

/// When the first cycle starts, which is also when its G-nodes are created.
pub(super) const FIRST_CYCLE: SystemTime = SystemTime::UNIX_EPOCH;

/// What one client spent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Times {
    pub(super) access_bytes: u64,
    pub(super) tuning_bytes: u64,
    pub(super) buckets_missed: u64,
}

/// A bucket that has been heard.
#[derive(Clone, Copy)]
pub(super) struct Heard {
    pub(super) time: u64,
    pub(super) first_fragment: Option<usize>,
}

/// As much of the index or the data as has been heard. The rest is zeros.
#[derive(Default)]
pub(super) struct Held {
    pub(super) bytes: Vec<u8>,
    pub(super) buckets: Vec<Option<Heard>>,
}

pub(super) struct Receiver<'a> {
    cycle: &'a Cycle,
    conditions: &'a Conditions,
    random: fastrand::Rng,
    /// The byte at which it tuned in, and the number of the next bucket that will start.
    started: u64,
    now: u64,
    listened: u64,
    missed: u64,
    /// As a bucket's header gave it.
    shape: Shape,
    held: [Held; 3],
    /// From the hot list: how many buckets that takes, and the data buckets that end each copy of the index.
    index_start: u64,
    hot: Vec<u64>,
}

impl<'a> Receiver<'a> {
    /// Switches on, and listens until one whole bucket has told it how the cycle is laid out.
    pub(super) fn tune_in(cycle: &'a Cycle, conditions: &'a Conditions, listener: &Listener) -> Self {
        let (size, started) =
            (cycle.bucket_bytes as u64, (listener.moment * cycle.bytes.len() as f64) as u64);
        let (now, random) = (started.div_ceil(size), fastrand::Rng::with_seed(listener.seed));
        let (shape, held) = Default::default();
        let mut receiver = Receiver {
            cycle,
            conditions,
            random,
            started,
            now,
            listened: now * size - started,
            missed: 0,
            shape,
            held,
            index_start: 0,
            hot: Vec::new(),
        };
        let first = loop {
            if let Some(bucket) = receiver.listen(receiver.now) {
                break bucket;
            }
        };
        let (shape, room) = (first.shape, receiver.room());
        receiver.shape = shape;
        receiver.held = [shape.index, shape.data, shape.index * u64::from(cycle.has_hot_list)].map(|count| {
            Held { bytes: vec![0; (count * room) as usize], buckets: vec![None; count as usize] }
        });
        // Without an index, a bucket's place is its number.
        if shape.copies == 0 {
            receiver.keep(Part::Data, first.place, &first);
        }
        receiver
    }

    /// Reads the hot list, if this channel has one.
    pub(super) fn learn_what_is_hot(&mut self) -> Result<(), Damage> {
        if self.cycle.has_hot_list {
            let (list, mut number) = (self.opening(Part::HotList)?.to_vec(), 0);
            self.index_start = self.spanned(&(0..LENGTH_BYTES + list.len() as u64)).end;
            let mut gaps = &list[..];
            while let Some(gap) = take_number::<u64>(&mut gaps) {
                number += gap;
                self.hot.push(number);
            }
        }
        Ok(())
    }

    /// The bytes that follow the length at the start of a part.
    pub(super) fn opening(&mut self, part: Part) -> Result<&[u8], Damage> {
        let length =
            self.bytes(part, 0..LENGTH_BYTES)?.try_into().map(u64::from_le_bytes).or(Err(BAD_INDEX))?;
        self.bytes(part, LENGTH_BYTES..LENGTH_BYTES.saturating_add(length))
    }

    /// When a bucket next goes by.
    fn next(&self, part: Part, number: u64) -> u64 {
        let next = |part, number| self.shape.next(part, number, self.now);
        match (part, self.hot.binary_search(&number)) {
            (Part::Index, _) => next(part, self.index_start + number),
            (Part::Data, Ok(at)) => {
                next(part, number).min(next(Part::Index, self.shape.index - (self.hot.len() - at) as u64))
            }
            _ => next(part, number),
        }
    }

    /// The bytes of payload in a bucket.
    pub(super) fn room(&self) -> u64 {
        (self.cycle.bucket_bytes - HEADER) as u64
    }

    pub(super) fn shape(&self) -> Shape {
        self.shape
    }

    pub(super) fn held(&self, part: Part) -> &Held {
        &self.held[part as usize]
    }

    pub(super) fn times(&self) -> Times {
        let access_bytes = self.now * self.cycle.bucket_bytes as u64 - self.started;
        Times { access_bytes, tuning_bytes: self.listened, buckets_missed: self.missed }
    }

    /// Dozes until `time`, and listens to one bucket. Half of those that it misses never come, and half come with a
    /// wrong bit, which the checksum must catch.
    fn listen(&mut self, time: u64) -> Option<Bucket<'a>> {
        (self.now, self.listened) = (time + 1, self.listened + self.cycle.bucket_bytes as u64);
        let sent = self.cycle.on_air(time);
        if self.random.f64() < self.conditions.loss {
            let noticed = self.random.bool() || {
                let mut damaged = sent.to_vec();
                damaged[self.random.usize(..sent.len())] ^= 1 << self.random.u8(..8);
                Bucket::read(&damaged).is_none()
            };
            if noticed {
                self.missed += 1;
                return None;
            }
        }
        Bucket::read(sent)
    }

    fn keep(&mut self, part: Part, number: u64, bucket: &Bucket<'_>) {
        let (held, number) = (&mut self.held[part as usize], number as usize);
        held.bytes[number * bucket.payload.len()..][..bucket.payload.len()].copy_from_slice(bucket.payload);
        held.buckets[number] = Some(Heard { time: self.now, first_fragment: bucket.first_fragment });
    }

    /// Hears these buckets as they go by, each as often as it takes.
    pub(super) fn hear(&mut self, part: Part, numbers: impl IntoIterator<Item = u64>) -> Result<(), Damage> {
        let mut due = BinaryHeap::new();
        for number in numbers {
            if self
                .held(part)
                .buckets
                .get(number as usize)
                .ok_or(Damage("the cycle has no such bucket"))?
                .is_none()
            {
                due.push(Reverse((self.next(part, number), number)));
            }
        }
        let mut last = None;
        while let Some(Reverse((time, number))) = due.pop() {
            if last.replace(time) == Some(time) {
                continue;
            }
            match self.listen(time) {
                Some(bucket) => self.keep(part, number, &bucket),
                None => due.push(Reverse((self.next(part, number), number))),
            }
        }
        Ok(())
    }

    /// The buckets that these bytes lie in.
    pub(super) fn spanned(&self, bytes: &Range<u64>) -> Range<u64> {
        if bytes.is_empty() { 0..0 } else { bytes.start / self.room()..bytes.end.div_ceil(self.room()) }
    }

    pub(super) fn bytes(&mut self, part: Part, range: Range<u64>) -> Result<&[u8], Damage> {
        self.hear(part, self.spanned(&range))?;
        Ok(self.held(part).bytes.get(range.start as usize..range.end as usize).unwrap_or_default())
    }
}

/// A G-node stream on the air: its head and descriptors are the index, and its columns the data.
pub(super) struct OnAir<'r, 'a> {
    pub(super) receiver: &'r mut Receiver<'a>,
    /// Where the columns start in the stream, once the index has been read.
    pub(super) columns_start: Option<u64>,
}

impl Source for OnAir<'_, '_> {
    fn read(&mut self, range: Range<u64>, into: &mut Vec<u8>) -> Result<(), Error> {
        let (part, start) = self.columns_start.map_or((Part::Index, 0), |start| (Part::Data, start));
        let bytes = self.receiver.bytes(part, range.start - start..range.end - start);
        bytes.map(|bytes| bytes.clone_into(into)).map_err(|damage| damage.at(range.start))
    }

    fn announce(&mut self, ranges: &[Range<u64>], columns: Range<u64>) -> Result<(), Error> {
        let within = |range: &Range<u64>| range.start - columns.start..range.end - columns.start;
        let buckets: Vec<_> = ranges.iter().flat_map(|range| self.receiver.spanned(&within(range))).collect();
        self.columns_start = Some(columns.start);
        self.receiver.hear(Part::Data, buckets).map_err(|damage| damage.at(columns.start))
    }

    fn now(&self) -> SystemTime {
        let Receiver { now, cycle, conditions, .. } = &*self.receiver;
        FIRST_CYCLE
            + Duration::from_secs_f64((now * cycle.bucket_bytes as u64) as f64 / conditions.bytes_per_second)
    }
}
