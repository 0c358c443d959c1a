//! One cycle of the channel: the data in buckets of one size, with copies of the index between them.

use std::ops::RangeInclusive;

use fraglab_labeling::Error;

use fraglab_labeling::wire::put_number;

use super::programme::{Programme, with_length};

/// A checksum, the bucket's place in the cycle, the cycle's [`Shape`], and where its first fragment starts.
pub(super) const HEADER: usize = 20;
pub(crate) const BUCKET_SIZES: RangeInclusive<u64> = 64..=65_536;
const NO_FRAGMENT: u16 = u16::MAX;

/// What a cycle carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Index,
    Data,
    /// Where frequent queries are favoured: the list of the data buckets that follow each copy of the index again.
    HotList,
}

/// The data buckets that frequent queries need, in rising order, and the share of the clients that ask those.
pub(super) struct Hot {
    pub(super) buckets: Vec<u64>,
    pub(super) share: f64,
}

/// How a cycle is laid out, in buckets. Every bucket states it, so any one tells a client when the others come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Shape {
    pub(super) index: u64,
    pub(super) data: u64,
    pub(super) copies: u64,
}

impl Shape {
    pub(super) fn buckets(self) -> u64 {
        self.index * self.copies + self.data
    }

    /// The first data bucket after this copy of the index.
    fn data_after(self, copy: u64) -> u64 {
        copy * self.data / self.copies
    }

    fn index_place(self, copy: u64, number: u64) -> u64 {
        copy * self.index + self.data_after(copy) + number
    }

    fn data_place(self, number: u64) -> u64 {
        ((number + 1) * self.copies).div_ceil(self.data) * self.index + number
    }

    /// The first time from `now` on, counted in buckets, at which a bucket goes by.
    pub(super) fn next(self, part: Part, number: u64, now: u64) -> u64 {
        let wait = |place: u64| (place + self.buckets() - now % self.buckets()) % self.buckets();
        now + match part {
            Part::Index | Part::HotList => {
                (0..self.copies).map(|copy| wait(self.index_place(copy, number))).min().unwrap_or(0)
            }
            Part::Data => wait(self.data_place(number)),
        }
    }
}

/// A bucket whose checksum is right.
pub(super) struct Bucket<'a> {
    pub(super) place: u64,
    pub(super) shape: Shape,
    pub(super) first_fragment: Option<usize>,
    pub(super) payload: &'a [u8],
}

impl<'a> Bucket<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        let field = |at: usize, size: usize| {
            bytes[at..at + size].iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        (field(0, 4) == u64::from(crc32fast::hash(&bytes[4..]))).then(|| Bucket {
            place: field(4, 4),
            shape: Shape { index: field(8, 4), data: field(12, 4), copies: field(16, 2) },
            first_fragment: Some(field(18, 2) as usize).filter(|&at| at != usize::from(NO_FRAGMENT)),
            payload: &bytes[HEADER..],
        })
    }
}

pub(super) struct Cycle {
    pub(super) bucket_bytes: usize,
    /// Its `index` counts all that goes with a copy: the hot list, the index itself, and the hot buckets.
    pub(super) shape: Shape,
    pub(super) has_hot_list: bool,
    pub(super) bytes: Vec<u8>,
}

impl Cycle {
    /// Without a number of `copies`, takes the one that makes the expected wait least: each copy shortens the wait
    /// for an index and lengthens the cycle, and the two balance at the square root of data over index. Copies
    /// are worth more where they spare some clients the wait for the data as well.
    pub(super) fn new(
        programme: &Programme,
        bucket_bytes: usize,
        copies: Option<u16>,
        hot: Option<&Hot>,
    ) -> Result<Cycle, Error> {
        let room = bucket_bytes - HEADER;
        let of_data = |number: usize| {
            let first = programme.first_fragments.get(number).copied().flatten();
            (first.unwrap_or(NO_FRAGMENT), programme.data.chunks(room).nth(number).unwrap_or_default())
        };
        let list = hot.map_or(Vec::new(), |hot| {
            let mut gaps = Vec::new();
            let befores = [&0].into_iter().chain(&hot.buckets);
            hot.buckets
                .iter()
                .zip(befores)
                .for_each(|(number, before)| put_number(&mut gaps, number - before));
            with_length(&gaps)
        });
        let opening =
            list.chunks(room).chain(programme.index.chunks(room)).map(|payload| (NO_FRAGMENT, payload));
        let again = hot.iter().flat_map(|hot| &hot.buckets).map(|&number| of_data(number as usize));
        let copy: Vec<_> = opening.chain(again).collect();
        let (index, data) = (copy.len() as u64, programme.data.len().div_ceil(room) as u64);
        let cold = 1.0 - hot.map_or(0.0, |hot| hot.share.min(0.95));
        let best = (data as f64 / index as f64 / cold).sqrt().round() as u16;
        let copies = if index == 0 { 0 } else { u64::from(copies.unwrap_or(best)).clamp(1, data) };
        let shape = Shape { index, data, copies };
        if shape.buckets() * bucket_bytes as u64 > u32::MAX.into() {
            return Err(Error::Options(
                "a cycle would pass 4 GiB; lower --index-copies or take a smaller document".into(),
            ));
        }
        let mut bytes = vec![0; shape.buckets() as usize * bucket_bytes];
        let mut seal = |place: u64, first_fragment: u16, payload: &[u8]| {
            let bucket = &mut bytes[place as usize * bucket_bytes..][..bucket_bytes];
            let long = [place, index, data].map(|field| (field as u32).to_le_bytes());
            let short = [copies as u16, first_fragment].map(u16::to_le_bytes);
            bucket[4..16].copy_from_slice(long.as_flattened());
            bucket[16..HEADER].copy_from_slice(short.as_flattened());
            bucket[HEADER..][..payload.len()].copy_from_slice(payload);
            let sum = crc32fast::hash(&bucket[4..]);
            bucket[..4].copy_from_slice(&sum.to_le_bytes());
        };
        for (number, (first, payload)) in (0..).zip(copy) {
            (0..copies).for_each(|copy| seal(shape.index_place(copy, number), first, payload));
        }
        for number in 0..data {
            let (first, payload) = of_data(number as usize);
            seal(shape.data_place(number), first, payload);
        }
        Ok(Cycle { bucket_bytes, shape, has_hot_list: hot.is_some(), bytes })
    }

    /// What is sent at a time that is counted in buckets.
    pub(super) fn on_air(&self, time: u64) -> &[u8] {
        &self.bytes[(time % self.shape.buckets()) as usize * self.bucket_bytes..][..self.bucket_bytes]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_place_of_a_cycle_has_one_bucket() {
        for (index, data, copies) in [(0, 7, 0), (2, 7, 1), (2, 7, 3), (3, 10, 4), (1, 5, 5)] {
            let shape = Shape { index, data, copies };
            let of_index = (0..copies).flat_map(|copy| (0..index).map(move |at| shape.index_place(copy, at)));
            let mut places: Vec<_> = of_index.chain((0..data).map(|at| shape.data_place(at))).collect();
            places.sort_unstable();
            assert_eq!(places, (0..shape.buckets()).collect::<Vec<_>>());
        }
    }

    #[test]
    fn an_index_bucket_comes_from_the_nearest_copy() {
        // The cycle is i0 i1 d0 d1 d2 i0 i1 d3 d4 d5.
        let shape = Shape { index: 2, data: 6, copies: 2 };
        assert_eq!([0, 2, 6, 7].map(|now| shape.next(Part::Index, 1, now)), [1, 6, 6, 11]);
        assert_eq!([7, 8].map(|now| shape.next(Part::Data, 3, now)), [7, 17]);
    }
}
