//! Dewey order, as Kim and Kang apply it to fragments in "A Method of XML Document Fragmentation for Reducing
//! Time of XML Fragment Stream Query Processing".
//!
//! The root is 1, and a node's n-th child has the node's label followed by n. An ancestor's label is a prefix.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use smallvec::SmallVec;

use super::{Ancestry, BadLabel, Children, Labeling, join, split};
use crate::structure::{Gap, Tsid};
use crate::wire::{put_number, take_count, take_number};

/// A path of ordinals from the root, such as `1.3.2`.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DeweyLabel(SmallVec<[u32; 6]>);

impl Clone for DeweyLabel {
    /// `SmallVec`'s own clone goes item by item.
    #[inline]
    fn clone(&self) -> Self {
        DeweyLabel(SmallVec::from_slice(&self.0))
    }
}

impl DeweyLabel {
    #[inline]
    fn child(&self, ordinal: u32) -> DeweyLabel {
        let mut child = self.clone();
        child.0.push(ordinal);
        child
    }
}

/// The `dewey` labeling.
#[derive(Debug, Default)]
pub struct Dewey {
    current: DeweyLabel,
    /// The ordinal of the current node's last child so far.
    last_child: u32,
}

impl Labeling for Dewey {
    const NAME: &'static str = "dewey";
    const ABOUT: &'static str = "its path of ordinals from the root";
    const DECIDES: &'static str = "parent, ancestor, order";
    type Label = DeweyLabel;

    fn enter(&mut self, _: Tsid) {
        self.current.0.push(std::mem::take(&mut self.last_child) + 1);
    }

    fn leave(&mut self) -> DeweyLabel {
        let label = self.current.clone();
        self.last_child = self.current.0.pop().unwrap_or(0);
        label
    }

    fn write(label: &DeweyLabel, out: &mut Vec<u8>) {
        put_number(out, label.0.len() as u64);
        label.0.iter().for_each(|&ordinal| put_number(out, ordinal));
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<DeweyLabel> {
        let mut ordinals = SmallVec::from_elem(0, take_count(bytes)?);
        for ordinal in &mut ordinals {
            *ordinal = take_number(bytes)?;
        }
        Some(DeweyLabel(ordinals))
    }

    #[inline]
    fn is_parent(&self, upper: &DeweyLabel, lower: &DeweyLabel) -> Option<bool> {
        Some(upper.0.len() + 1 == lower.0.len() && lower.0.starts_with(&upper.0))
    }

    #[inline]
    fn is_ancestor(&self, upper: &DeweyLabel, lower: &DeweyLabel) -> Option<bool> {
        Some(upper.0.len() < lower.0.len() && lower.0.starts_with(&upper.0))
    }

    fn are_siblings(&self, one: &DeweyLabel, other: &DeweyLabel) -> Option<bool> {
        Some(one.0.split_last()?.1 == other.0.split_last()?.1)
    }

    fn order(&self, one: &DeweyLabel, other: &DeweyLabel) -> Option<Ordering> {
        Some(one.cmp(other))
    }
}

impl Ancestry for Dewey {
    type Key = DeweyLabel;

    #[inline]
    fn key(&self, label: &DeweyLabel) -> Option<DeweyLabel> {
        Some(label.clone())
    }

    #[inline]
    fn under(&self, parent: &DeweyLabel, gap: Gap, _: &mut Children<'_, Self>) -> Option<Range<DeweyLabel>> {
        let first = gap.before.checked_add(1)?;
        Some(parent.child(first)..parent.child(first.checked_add(gap.count)?))
    }
}

impl fmt::Display for DeweyLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        join(f, &self.0, ".")
    }
}

impl FromStr for DeweyLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        split(text, '.').map(DeweyLabel)
    }
}
