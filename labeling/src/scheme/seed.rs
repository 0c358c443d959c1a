//! The four-component label of Ko, "Efficient Labeling Scheme for Query Processing over XML Fragment Stream in
//! Wireless Computing".
//!
//! C1 is the level, C2 the seed (which child of the root the node is under), C3 the parent's C4, and C4 the
//! node's own number. The paper prints its level comparisons backwards; here a child is one level below.
//!
//! As printed, C4 is the place among siblings, so cousins share labels, and the ancestor test accepts any deeper
//! node of the same seed. [`SeedPaper`] keeps both faults for the audit. [`Seed`] repairs them: C4 counts along
//! the whole level within one seed, every test compares C2, and an ancestor test that cannot be exact says so.

use std::fmt;
use std::str::FromStr;

use super::{BadLabel, Holes, Labeling, join, split_exactly};
use crate::structure::Tsid;
use crate::wire::{put_number, take_number};

/// A seed label, written `C1.C2.C3.C4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SeedLabel {
    /// C1: 1 for a child of the root.
    pub level: u32,
    /// C2: the number of the ancestor at level 1, or of the node itself there.
    pub seed: u32,
    /// C3: the parent's number.
    pub parent: u32,
    /// C4: the node's own number.
    pub own: u32,
}

impl SeedLabel {
    /// What stands in for the root, which has no label.
    const ROOT: SeedLabel = SeedLabel { level: 0, seed: 0, parent: 0, own: 1 };

    #[inline]
    fn child(self, own: u32) -> Option<SeedLabel> {
        let seed = if self.level == 0 { own } else { self.seed };
        Some(SeedLabel { level: self.level.checked_add(1)?, seed, parent: self.own, own })
    }
}

/// Seed labels, as repaired or as printed.
#[derive(Debug, Default)]
pub struct Seeded<const REPAIRED: bool> {
    open: Vec<SeedLabel>,
    /// The last C4 given at each level from 1.
    last: Vec<u32>,
}

/// The `seed` labeling.
pub type Seed = Seeded<true>;
/// The label as the paper prints it, which is not unique. It is audited, and no stream carries it.
pub type SeedPaper = Seeded<false>;

impl<const REPAIRED: bool> Labeling for Seeded<REPAIRED> {
    const NAME: &'static str = if REPAIRED { "seed" } else { "seed-paper" };
    const ABOUT: &'static str = "level, seed, parent's number, own number; also a hole's id";
    const DECIDES: &'static str = "parent; ancestor only from level 1";
    const WRITES_HOLES: bool = true;
    const LABELS_ROOT: bool = false;
    type Label = SeedLabel;

    fn enter(&mut self, _: Tsid) {
        let label = self.open.last().and_then(|parent| {
            let level = self.open.len();
            if level == 1 || !REPAIRED || self.last.len() < level {
                self.last.resize(level, 0);
            }
            self.last[level - 1] += 1;
            parent.child(self.last[level - 1])
        });
        self.open.push(label.unwrap_or(SeedLabel::ROOT));
    }

    fn leave(&mut self) -> SeedLabel {
        self.open.pop().unwrap_or(SeedLabel::ROOT)
    }

    fn write(label: &SeedLabel, out: &mut Vec<u8>) {
        [label.level, label.seed, label.parent, label.own]
            .into_iter()
            .for_each(|number| put_number(out, number));
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<SeedLabel> {
        Some(SeedLabel {
            level: take_number(bytes)?,
            seed: take_number(bytes)?,
            parent: take_number(bytes)?,
            own: take_number(bytes)?,
        })
    }

    /// The other three components of a hole's id follow from the label of the filler that has the hole.
    fn mark(child: &SeedLabel) -> Option<u64> {
        Some(child.own.into())
    }

    #[inline]
    fn marked(parent: &SeedLabel, _: Option<&SeedLabel>, mark: u64) -> Option<SeedLabel> {
        parent.child(mark.try_into().ok()?)
    }

    #[inline]
    fn is_parent(&self, upper: &SeedLabel, lower: &SeedLabel) -> Option<bool> {
        let same_seed = !REPAIRED || upper.level == 0 || upper.seed == lower.seed;
        Some(lower.level.checked_sub(1) == Some(upper.level) && upper.own == lower.parent && same_seed)
    }

    #[inline]
    fn is_ancestor(&self, upper: &SeedLabel, lower: &SeedLabel) -> Option<bool> {
        let deeper_in_seed = upper.level < lower.level && (upper.level == 0 || upper.seed == lower.seed);
        if !REPAIRED || !deeper_in_seed || upper.level <= 1 {
            return Some(deeper_in_seed);
        }
        (upper.level + 1 == lower.level).then_some(upper.own == lower.parent)
    }

    fn are_siblings(&self, one: &SeedLabel, other: &SeedLabel) -> Option<bool> {
        let same_seed = !REPAIRED || one.level == 1 || one.seed == other.seed;
        Some(one.level == other.level && one.parent == other.parent && same_seed)
    }
}

impl Holes for Seed {}

impl fmt::Display for SeedLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            SeedLabel::ROOT => f.write_str("null"),
            _ => join(f, [self.level, self.seed, self.parent, self.own], "."),
        }
    }
}

impl FromStr for SeedLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        match text {
            "null" => Ok(SeedLabel::ROOT),
            _ => split_exactly(text, '.').map(|[level, seed, parent, own]| SeedLabel {
                level,
                seed,
                parent,
                own,
            }),
        }
    }
}
