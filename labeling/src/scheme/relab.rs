//! ReLab+, from Subramaniam, Haw, Soon and Koong, "RL-Frag: A Framework for Query Processing over Fragmented XML
//! Data Stream".
//!
//! Nodes are numbered from 1, depth first. A label is a node's own number, the last number in its subtree (its
//! region), and its parent's number. Added here: a parent carries the size of each child's subtree, so that a
//! client can tell under which of a fragment's elements a descendant lies.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::{Ancestry, BadLabel, Children, Labeling, join, split_exactly};
use crate::structure::{Gap, Tsid};
use crate::wire::{put_number, take_number};

/// A ReLab+ label, written `self,region,parent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ReLabLabel {
    /// The node's number in preorder: the paper's "self".
    pub own: u32,
    /// The last number in its subtree.
    pub region: u32,
    /// Its parent's number; 0 for the root.
    pub parent: u32,
}

/// The `relab` labeling.
#[derive(Debug, Default)]
pub struct ReLab {
    last: u32,
    open: Vec<u32>,
}

impl Labeling for ReLab {
    const NAME: &'static str = "relab";
    const ABOUT: &'static str = "self, region, parent";
    const DECIDES: &'static str = "parent, ancestor, order";
    type Label = ReLabLabel;

    fn enter(&mut self, _: Tsid) {
        self.last += 1;
        self.open.push(self.last);
    }

    fn leave(&mut self) -> ReLabLabel {
        ReLabLabel {
            own: self.open.pop().unwrap_or(0),
            region: self.last,
            parent: self.open.last().copied().unwrap_or(0),
        }
    }

    fn write(label: &ReLabLabel, out: &mut Vec<u8>) {
        for number in [label.own, label.region.wrapping_sub(label.own), label.own.wrapping_sub(label.parent)]
        {
            put_number(out, number);
        }
    }

    #[inline(always)]
    fn read(bytes: &mut &[u8]) -> Option<ReLabLabel> {
        let own: u32 = take_number(bytes)?;
        Some(ReLabLabel {
            own,
            region: own.checked_add(take_number(bytes)?)?,
            parent: own.checked_sub(take_number(bytes)?)?,
        })
    }

    fn mark(child: &ReLabLabel) -> Option<u64> {
        Some(child.region.wrapping_sub(child.own).into())
    }

    #[inline]
    fn marked(parent: &ReLabLabel, previous: Option<&ReLabLabel>, mark: u64) -> Option<ReLabLabel> {
        let own = previous.map_or(parent.own, |previous| previous.region).checked_add(1)?;
        Some(ReLabLabel { own, region: own.checked_add(mark.try_into().ok()?)?, parent: parent.own })
    }

    #[inline]
    fn is_parent(&self, upper: &ReLabLabel, lower: &ReLabLabel) -> Option<bool> {
        Some(upper.own == lower.parent)
    }

    #[inline]
    fn is_ancestor(&self, upper: &ReLabLabel, lower: &ReLabLabel) -> Option<bool> {
        Some(upper.own < lower.own && lower.own <= upper.region)
    }

    fn are_siblings(&self, one: &ReLabLabel, other: &ReLabLabel) -> Option<bool> {
        Some(one.parent == other.parent)
    }

    fn order(&self, one: &ReLabLabel, other: &ReLabLabel) -> Option<Ordering> {
        Some(one.own.cmp(&other.own))
    }
}

impl Ancestry for ReLab {
    type Key = u32;

    #[inline]
    fn key(&self, label: &ReLabLabel) -> Option<u32> {
        Some(label.own)
    }

    #[inline]
    fn under(&self, parent: &ReLabLabel, gap: Gap, children: &mut Children<'_, Self>) -> Option<Range<u32>> {
        let start = children.get(parent, gap.before)?.own;
        Some(start..children.get(parent, gap.before + gap.count - 1)?.region.checked_add(1)?)
    }
}

impl fmt::Display for ReLabLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        join(f, [self.own, self.region, self.parent], ",")
    }
}

impl FromStr for ReLabLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        split_exactly(text, ',').map(|[own, region, parent]| ReLabLabel { own, region, parent })
    }
}
