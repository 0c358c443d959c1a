//! One node's verdicts and waiting entries, by fragment number, 64 numbers to a page.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashMap;
use fraglab_labeling::wire::{put_number, take_bytes};

use crate::matching::family::Selection;

/// A longer run is kept as a run, so that the work for a verdict does not depend on what a label claims.
const LONGEST_PAINTED: usize = 256;

#[derive(Default)]
struct Page {
    /// The numbers that have entries. The entries of any other are dead.
    waiting: u64,
    /// Each is a slot, a length and a payload.
    entries: Vec<u8>,
    dead_bytes: usize,
}

impl Page {
    #[inline]
    fn entries(&self, slots: u64) -> impl Iterator<Item = (u8, &[u8])> {
        let mut rest = &self.entries[..];
        let all = std::iter::from_fn(move || Some((*rest.split_off_first()?, take_bytes(&mut rest)?)));
        all.filter(move |(slot, _)| slots >> slot & 1 == 1)
    }

    #[inline]
    fn push(&mut self, slot: u8, head: &[u8], tail: &[u8]) {
        let length = head.len() + tail.len();
        // Doubling would waste as much as packing saves.
        if self.entries.capacity() - self.entries.len() < length + 6 {
            self.entries.reserve_exact((length + 6).max(self.entries.len() / 8).max(24));
        }
        self.entries.push(slot);
        put_number(&mut self.entries, length as u64);
        self.entries.extend_from_slice(head);
        self.entries.extend_from_slice(tail);
        self.waiting |= 1 << slot;
    }

    /// Drops the entries of these slots, which came to `bytes`.
    #[inline]
    fn release(&mut self, slots: u64, bytes: usize) {
        self.waiting &= !slots;
        self.dead_bytes += bytes;
        if self.waiting == 0 {
            (self.entries, self.dead_bytes) = (Vec::new(), 0);
        } else if self.dead_bytes > 24 + self.entries.len() / 6 {
            let mut compact = Page {
                entries: Vec::with_capacity(self.entries.len() - self.dead_bytes + 6),
                ..Page::default()
            };
            self.entries(self.waiting).for_each(|(slot, payload)| compact.push(slot, payload, &[]));
            (self.entries, self.dead_bytes) = (compact.entries, 0);
        }
    }
}

#[derive(Default)]
pub(super) struct Pages {
    pages: HashMap<u32, Page>,
    /// For eight pages at a time: which numbers have a verdict, and for which it is true.
    bits: HashMap<u32, Box<[[u64; 2]; 8]>>,
    /// By start: the end and the verdict of each run that is long, or selects part of a family.
    runs: BTreeMap<u32, (u32, Selection)>,
}

/// The slots of page `page` that are in `numbers`, which overlaps it.
#[inline]
fn slots(page: u32, numbers: &Range<u32>) -> u64 {
    let (first, last) = (numbers.start.saturating_sub(page * 64), (numbers.end - 1 - page * 64).min(63));
    u64::MAX << first & u64::MAX >> (63 - last)
}

#[inline]
fn pages_of(numbers: &Range<u32>) -> Range<u32> {
    numbers.start / 64..(numbers.end - 1) / 64 + 1
}

impl Pages {
    pub(super) fn len(&self) -> usize {
        self.pages.len() + self.bits.len() + self.runs.len()
    }

    #[inline]
    pub(super) fn verdict(&self, number: u32) -> Option<Selection> {
        match self.bits.get(&(number / 512)).map(|bits| bits[number as usize / 64 % 8]) {
            Some([known, holds]) if known >> (number % 64) & 1 == 1 => {
                Some(if holds >> (number % 64) & 1 == 1 { Selection::ALL } else { Selection::NONE })
            }
            _ if self.runs.is_empty() => None,
            _ => self
                .runs
                .range(..=number)
                .next_back()
                .filter(|(_, (end, _))| number < *end)
                .map(|(_, (_, selection))| *selection),
        }
    }

    /// Remembers a verdict for the fragments still to come.
    #[inline]
    pub(super) fn paint(&mut self, numbers: Range<u32>, selection: Selection) {
        if numbers.len() > LONGEST_PAINTED || !(selection.is_none() || selection == Selection::ALL) {
            self.runs.insert(numbers.start, (numbers.end, selection));
            return;
        }
        for number in pages_of(&numbers) {
            let ([known, holds], slots) =
                (&mut self.bits.entry(number / 8).or_default()[number as usize % 8], slots(number, &numbers));
            *known |= slots;
            *holds |= if selection.is_none() { 0 } else { slots };
        }
    }

    /// Files an entry, made of two pieces, under a number.
    #[inline]
    pub(super) fn hold(&mut self, number: u32, head: &[u8], tail: &[u8]) {
        self.pages.entry(number / 64).or_default().push((number % 64) as u8, head, tail);
    }

    /// The pages that may have entries under these numbers, in rising order.
    #[inline]
    fn candidates(&self, numbers: &Range<u32>) -> impl Iterator<Item = u32> + use<> {
        let (all, mut few) = (pages_of(numbers), Vec::new());
        if all.len() <= self.pages.len().max(4) {
            return all.chain(few);
        }
        few.extend(self.pages.keys().filter(|page| all.contains(page)));
        few.sort_unstable();
        (0..0).chain(few)
    }

    /// How many of these numbers have entries.
    #[inline]
    pub(super) fn count(&self, numbers: &Range<u32>) -> u32 {
        let waiting =
            |number| self.pages.get(&number).map_or(0, |page| page.waiting & slots(number, numbers));
        self.candidates(numbers).map(|number| waiting(number).count_ones()).sum()
    }

    /// The entries under these numbers, each with its number.
    #[inline]
    pub(super) fn entries(&self, numbers: Range<u32>) -> impl Iterator<Item = (u32, &[u8])> {
        self.candidates(&numbers).filter_map(|number| Some((number, self.pages.get(&number)?))).flat_map(
            move |(number, page)| {
                page.entries(page.waiting & slots(number, &numbers))
                    .map(move |(slot, payload)| (number * 64 + u32::from(slot), payload))
            },
        )
    }

    /// Hands over the entries under these numbers, and drops them.
    #[inline]
    pub(super) fn drain<E>(
        &mut self,
        numbers: &Range<u32>,
        mut each: impl FnMut(u32, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        for number in self.candidates(numbers) {
            let Some(page) = self.pages.get_mut(&number) else { continue };
            let (slots, mut bytes) = (page.waiting & slots(number, numbers), 0);
            if slots != 0 {
                page.entries(slots).try_for_each(|(slot, payload)| {
                    bytes += payload.len() + 2;
                    each(number * 64 + u32::from(slot), payload)
                })?;
                page.release(slots, bytes);
                if page.waiting == 0 {
                    self.pages.remove(&number);
                }
            }
        }
        Ok(())
    }

    pub(super) fn drop_entries(&mut self) {
        self.pages = HashMap::default();
    }

    pub(super) fn waiting_bytes(&self) -> usize {
        self.pages.values().map(|page| size_of::<Page>() + page.entries.capacity()).sum()
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.pages.values().any(|page| page.waiting != 0)
    }
}
