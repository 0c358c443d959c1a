//! ORDPATH, from O'Neil, O'Neil, Pal, Cseri, Schaller and Westbury, "ORDPATHs: Insert-Friendly XML Node Labels".
//!
//! It is Dewey order on odd numbers. An even component is a caret: it makes room between two siblings and does
//! not count as a level, so an insert changes no other label. Components are stored in a prefix-free code that
//! keeps their order, and labels are compared as bytes. The original packs that code by bits; this one by bytes.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use smallvec::SmallVec;

use super::{Ancestry, BadLabel, Children, Labeling, join, split};
use crate::structure::{Gap, Tsid};
use crate::wire::{put_bytes, take_bytes};

/// The classes of the code, in rising order: a class's first lead byte, how many bytes follow it, and its
/// lowest value. Each class runs up to the next.
const CLASSES: [(u8, u32, i64); 5] = [
    (0x00, 6, -16 - (1 << 48)),
    (0x01, 0, -16),
    (0xc1, 1, 176),
    (0xf1, 2, 176 + (0x30 << 8)),
    (0xfe, 6, 176 + (0x30 << 8) + (13 << 16)),
];

/// Components from the root, such as `1.5.2.1`, in their coded form.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OrdPathLabel(SmallVec<[u8; 16]>);

impl Clone for OrdPathLabel {
    /// `SmallVec`'s own clone goes item by item.
    #[inline]
    fn clone(&self) -> Self {
        OrdPathLabel(SmallVec::from_slice(&self.0))
    }
}

impl OrdPathLabel {
    #[inline]
    fn push(&mut self, component: i64) {
        let (lead, following, lowest) =
            *CLASSES.iter().rfind(|class| class.2 <= component).unwrap_or(&CLASSES[0]);
        let offset = component.wrapping_sub(lowest) as u64;
        self.0.push(lead.wrapping_add((offset >> (8 * following)) as u8));
        self.0.extend((0..following).rev().map(|byte| (offset >> (8 * byte)) as u8));
    }

    #[inline]
    fn with(&self, components: impl IntoIterator<Item = i64>) -> OrdPathLabel {
        let mut label = self.clone();
        components.into_iter().for_each(|component| label.push(component));
        label
    }

    /// The components that follow a proper prefix.
    #[inline]
    fn after(&self, prefix: &OrdPathLabel) -> Option<impl Iterator<Item = i64>> {
        self.0.strip_prefix(&prefix.0[..]).filter(|rest| !rest.is_empty()).map(components)
    }

    /// The label of a first child, a second and so on, without its parent's.
    #[inline]
    pub(crate) fn nth(ordinal: u64) -> OrdPathLabel {
        OrdPathLabel::default().with([2 * ordinal as i64 + 1])
    }

    /// The like for a new child between two others.
    pub(crate) fn between(left: Option<&OrdPathLabel>, right: Option<&OrdPathLabel>) -> OrdPathLabel {
        let [left, right] =
            [left, right].map(|label| label.map_or(Vec::new(), |label| components(&label.0).collect()));
        OrdPathLabel::default().with(between(&left, &right))
    }

    /// The components of the parent.
    fn above(&self) -> SmallVec<[i64; 16]> {
        let mut above: SmallVec<[i64; 16]> = components(&self.0).collect();
        above.pop();
        above.truncate(above.iter().rposition(is_odd).map_or(0, |last| last + 1));
        above
    }
}

fn components(mut bytes: &[u8]) -> impl Iterator<Item = i64> {
    std::iter::from_fn(move || {
        let (&first, rest) = bytes.split_first()?;
        let &(lead, following, lowest) = CLASSES.iter().rfind(|class| class.0 <= first)?;
        let (own, rest) = rest.split_at_checked(following as usize)?;
        bytes = rest;
        Some(lowest + own.iter().fold(i64::from(first - lead), |offset, &byte| offset << 8 | i64::from(byte)))
    })
}

fn is_odd(component: &i64) -> bool {
    component & 1 == 1
}

/// Components that sort between two siblings' and end in an odd one, with only carets before it.
fn between(left: &[i64], right: &[i64]) -> Vec<i64> {
    let (next_odd, previous_odd) = (|n: i64| (n + 1) | 1, |n: i64| (n - 2) | 1);
    let shared = left.iter().zip(right).take_while(|(l, r)| l == r).count();
    let rest = match (&left[shared..], &right[shared..]) {
        ([], []) => vec![1],
        ([], [high, ..]) => vec![previous_odd(*high)],
        ([low, ..], []) => vec![next_odd(*low)],
        ([low, ..], [high, ..]) if next_odd(*low) < *high => vec![next_odd(*low)],
        ([caret, low, ..], _) => vec![*caret, next_odd(*low)],
        (_, [caret, high, ..]) => vec![*caret, previous_odd(*high)],
        ([low], [_]) => vec![low + 1, 1],
    };
    [&left[..shared], &rest].concat()
}

/// The `ordpath` labeling.
#[derive(Debug, Default)]
pub struct OrdPath {
    current: OrdPathLabel,
    /// For each open node, the length of its parent's label and how many siblings came before it.
    open: Vec<(usize, i64)>,
    children: i64,
}

impl Labeling for OrdPath {
    const NAME: &'static str = "ordpath";
    const ABOUT: &'static str = "Dewey with room for inserts, compared as bytes";
    const DECIDES: &'static str = "parent, ancestor, order";
    type Label = OrdPathLabel;

    fn enter(&mut self, _: Tsid) {
        let before = std::mem::take(&mut self.children);
        self.open.push((self.current.0.len(), before));
        self.current.push(2 * before + 1);
    }

    fn leave(&mut self) -> OrdPathLabel {
        let (label, (length, before)) = (self.current.clone(), self.open.pop().unwrap_or_default());
        self.current.0.truncate(length);
        self.children = before + 1;
        label
    }

    fn write(label: &OrdPathLabel, out: &mut Vec<u8>) {
        put_bytes(out, &label.0);
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<OrdPathLabel> {
        take_bytes(bytes).map(|code| OrdPathLabel(SmallVec::from_slice(code)))
    }

    #[inline]
    fn is_parent(&self, upper: &OrdPathLabel, lower: &OrdPathLabel) -> Option<bool> {
        Some(lower.after(upper).is_some_and(|rest| rest.filter(is_odd).nth(1).is_none()))
    }

    #[inline]
    fn is_ancestor(&self, upper: &OrdPathLabel, lower: &OrdPathLabel) -> Option<bool> {
        Some(lower.after(upper).is_some())
    }

    fn are_siblings(&self, one: &OrdPathLabel, other: &OrdPathLabel) -> Option<bool> {
        Some(one.above() == other.above())
    }

    fn order(&self, one: &OrdPathLabel, other: &OrdPathLabel) -> Option<Ordering> {
        Some(one.cmp(other))
    }

    fn insert(
        &mut self,
        parent: &OrdPathLabel,
        left: Option<&OrdPathLabel>,
        right: Option<&OrdPathLabel>,
    ) -> Option<OrdPathLabel> {
        let own = |sibling: Option<&OrdPathLabel>| match sibling {
            Some(sibling) => sibling.after(parent).map(Vec::from_iter),
            None => Some(Vec::new()),
        };
        Some(parent.with(between(&own(left)?, &own(right)?)))
    }
}

impl Ancestry for OrdPath {
    type Key = OrdPathLabel;

    #[inline]
    fn key(&self, label: &OrdPathLabel) -> Option<OrdPathLabel> {
        Some(label.clone())
    }

    /// An engine reads a stream that is labelled afresh, so its ordinals have no carets.
    #[inline]
    fn under(
        &self,
        parent: &OrdPathLabel,
        gap: Gap,
        _: &mut Children<'_, Self>,
    ) -> Option<Range<OrdPathLabel>> {
        let first = 2 * i64::from(gap.before) + 1;
        Some(parent.with([first])..parent.with([first + 2 * i64::from(gap.count)]))
    }
}

impl fmt::Display for OrdPathLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        join(f, components(&self.0), ".")
    }
}

impl FromStr for OrdPathLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        Ok(OrdPathLabel::default().with(split::<i64, SmallVec<[i64; 8]>>(text, '.')?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_keeps_order_across_its_classes() {
        let edges = CLASSES[1..].iter().flat_map(|class| class.2 - 2..class.2 + 2);
        let labels: Vec<_> = edges.map(|n| (n, OrdPathLabel::default().with([n]))).collect();
        assert!(labels.is_sorted_by(|a, b| a.1 < b.1));
        assert!(labels.iter().all(|(n, label)| components(&label.0).eq([*n])));
    }

    #[test]
    fn inserts_anywhere_keep_order_and_parenthood() {
        let (mut random, mut scheme) = (fastrand::Rng::with_seed(3), OrdPath::default());
        let (parent, mut siblings): (OrdPathLabel, Vec<OrdPathLabel>) = ("1.3".parse().unwrap(), Vec::new());
        for _ in 0..500 {
            let at = random.usize(..=siblings.len());
            let new = scheme.insert(&parent, siblings[..at].last(), siblings.get(at)).unwrap();
            assert_eq!(scheme.is_parent(&parent, &new), Some(true));
            assert!(siblings.iter().all(|old| scheme.is_ancestor(old, &new) == Some(false)));
            assert!(siblings.last().is_none_or(|old| scheme.are_siblings(old, &new) == Some(true)));
            siblings.insert(at, new);
            assert!(siblings.is_sorted_by(|a, b| a < b));
        }
    }
}
