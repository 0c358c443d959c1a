//! Lineage codes: which element holds each node of a list.

use bitvec::vec::BitVec;

use crate::wire::{put_number, take_count, take_number};

/// The lineage code (V, H) of a list of nodes.
///
/// V has a bit for each element of the parent G-node, set if that element holds some of the nodes. Only its words
/// that are not zero are kept, so a rare path under a common one costs little. H says how many nodes each of those
/// elements holds, in unary: it has a bit for each node, set if the node is the first under its parent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LineageCode {
    vertical: BitVec<u64>,
    /// For each kept word of V, its index in the whole, and the ones before it.
    places: Vec<(u32, u32)>,
    horizontal: BitVec<u64>,
    /// The ones before each word of H.
    ranks: Vec<u32>,
    parents: u32,
}

impl LineageCode {
    /// Adds a node under the element numbered `parent`, which must not be before the last node's.
    #[inline]
    pub fn push(&mut self, parent: u32) {
        if self.places.last().is_none_or(|&(place, _)| place != parent / 64) {
            self.places.push((parent / 64, self.parents));
            self.vertical.extend_from_raw_slice(&[0]);
        }
        if self.horizontal.len().is_multiple_of(64) {
            self.ranks.push(self.parents);
        }
        let (word, bit) = (&mut self.vertical.as_raw_mut_slice()[self.places.len() - 1], 1 << (parent % 64));
        let first = *word & bit == 0;
        *word |= bit;
        self.horizontal.push(first);
        self.parents += u32::from(first);
    }

    /// The words of V that are not zero, each after its index.
    pub fn vertical(&self) -> impl Iterator<Item = (usize, u64)> {
        self.places
            .iter()
            .zip(self.vertical.as_raw_slice())
            .map(|(&(place, _), &word)| (place as usize, word))
    }

    /// H in unary. The unused bits of its last word are zero.
    #[must_use]
    pub fn horizontal(&self) -> &BitVec<u64> {
        &self.horizontal
    }

    /// How many ones V has, and H.
    #[must_use]
    pub fn parents(&self) -> usize {
        self.parents as usize
    }

    /// How many nodes the elements before this one hold. `near` has where the last search ended, in V and in H.
    #[inline]
    pub(super) fn nodes_before(&self, parent: u32, near: &mut [usize; 2]) -> u32 {
        let at = point_near(&self.places, &mut near[0], |&(place, _)| place < parent / 64);
        let rank = match self.places.get(at) {
            Some(&(place, before)) if place == parent / 64 => {
                before + (self.vertical.as_raw_slice()[at] & !(!0 << (parent % 64))).count_ones()
            }
            Some(&(_, before)) => before,
            None => return self.horizontal.len() as u32,
        };
        if self.parents() == self.horizontal.len() {
            return rank;
        }
        if rank == self.parents {
            return self.horizontal.len() as u32;
        }
        let at = point_near(&self.ranks, &mut near[1], |&before| before <= rank) - 1;
        at as u32 * 64 + nth_one(self.horizontal.as_raw_slice()[at], rank - self.ranks[at])
    }

    /// Appends the code, leaving out a V or an H that is all ones. `holders` is the length of V.
    pub(crate) fn encode(&self, holders: u32, out: &mut Vec<u8>) {
        if self.parents < holders {
            put_number(out, self.places.len() as u64);
            let mut next = 0;
            for (place, word) in self.vertical() {
                put_number(out, (place - std::mem::replace(&mut next, place + 1)) as u64);
                out.extend_from_slice(&word.to_le_bytes());
            }
        }
        if self.parents() < self.horizontal.len() {
            let bytes = self.horizontal.as_raw_slice().iter().flat_map(|word| word.to_le_bytes());
            out.extend(bytes.take(self.horizontal.len().div_ceil(8)));
        }
    }

    /// Reads the code of `nodes` nodes under `parents` of `holders` elements, and checks it against those numbers.
    pub(super) fn decode(mut bytes: &[u8], holders: u32, parents: u32, nodes: u32) -> Option<LineageCode> {
        let (mut places, mut vertical) = (Vec::new(), Vec::new());
        if parents == holders {
            vertical = ones(holders);
            places.extend((0..vertical.len() as u32).map(|place| (place, place * 64)));
        } else {
            let (mut next, mut seen) = (0u32, 0u32);
            for _ in 0..take_count(&mut bytes)? {
                let place = next.checked_add(take_number(&mut bytes)?)?;
                let word = u64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?);
                let last = u64::from(place) * 64 + u64::from(word.checked_ilog2()?);
                places.push((last < holders.into()).then_some((place, seen))?);
                vertical.push(word);
                (next, seen) = (place + 1, seen + word.count_ones());
            }
            (seen == parents).then_some(())?;
        }
        let words = if parents == nodes {
            ones(nodes)
        } else {
            let word = |bytes: &[u8]| bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
            bytes.split_off(..nodes.div_ceil(8) as usize)?.chunks(8).map(word).collect()
        };
        let mut horizontal = BitVec::from_vec(words);
        horizontal.truncate(nodes as usize);
        horizontal.set_uninitialized(false);
        let mut seen = 0;
        let count = |word: &u64| {
            seen += word.count_ones();
            seen - word.count_ones()
        };
        let ranks = horizontal.as_raw_slice().iter().map(count).collect();
        let sound = seen == parents && bytes.is_empty() && horizontal.first().is_some_and(|first| *first);
        sound.then(|| LineageCode {
            vertical: BitVec::from_vec(vertical),
            places,
            horizontal,
            ranks,
            parents,
        })
    }
}

/// A partition point, which is mostly the last one or the next.
#[inline]
fn point_near<T>(items: &[T], near: &mut usize, is_before: impl Fn(&T) -> bool) -> usize {
    let is_it = |at: usize| {
        items.get(at.wrapping_sub(1)).map_or(at == 0, &is_before) && !items.get(at).is_some_and(&is_before)
    };
    if !is_it(*near) {
        *near = if is_it(*near + 1) { *near + 1 } else { items.partition_point(&is_before) };
    }
    *near
}

/// The place of the one that has `skipped` ones below it.
#[inline]
fn nth_one(word: u64, skipped: u32) -> u32 {
    const EACH: u64 = u64::MAX / 255;
    let pairs = word - (word >> 1 & (0x55 * EACH));
    let fours = (pairs & (0x33 * EACH)) + (pairs >> 2 & (0x33 * EACH));
    // Each byte has the number of ones up to its end.
    let totals = ((fours + (fours >> 4)) & (0x0f * EACH)).wrapping_mul(EACH);
    let is_past = (totals | (0x80 * EACH)) - u64::from(skipped + 1) * EACH;
    let shift = (is_past & (0x80 * EACH)).trailing_zeros() & 56;
    let before = (totals << 8 >> shift) as u8;
    shift
        + (u32::from(before)..skipped)
            .fold(word >> shift, |rest, _| rest & rest.wrapping_sub(1))
            .trailing_zeros()
}

fn ones(length: u32) -> Vec<u64> {
    let mut words = vec![!0; length as usize / 64];
    words.extend((!length.is_multiple_of(64)).then(|| !(!0 << (length % 64))));
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_comes_back_and_finds_each_parents_first_node() {
        let mut random = fastrand::Rng::with_seed(3);
        for (holders, least, most, sparse) in
            [(200, 1, 1, 1), (128, 1, 90, 1), (900, 0, 1, 1), (900, 0, 4, 150)]
        {
            let counts: Vec<u32> =
                (0..holders).map(|at| if at % sparse == 0 { random.u32(least..=most) } else { 0 }).collect();
            let (mut code, mut bytes) = (LineageCode::default(), Vec::new());
            (0..).zip(&counts).for_each(|(parent, &count)| (0..count).for_each(|_| code.push(parent)));
            code.encode(holders, &mut bytes);
            assert_eq!(bytes.is_empty(), least == most);
            let read = LineageCode::decode(&bytes, holders, code.parents, counts.iter().sum()).unwrap();
            assert_eq!(read, code);
            let mut near = [0; 2];
            for parent in (0..holders).chain((0..holders).rev().step_by(7)) {
                assert_eq!(read.nodes_before(parent, &mut near), counts[..parent as usize].iter().sum());
            }
        }
    }
}
