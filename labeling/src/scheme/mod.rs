//! Labelings: ways to name the nodes of an ordered tree by where they stand.
//!
//! A stream labels the tree of fragments, and [`Scheme::audit`] the tree of elements. What a labeling can decide
//! is in its traits: an engine that follows holes asks for [`Holes`], and one that tests ancestry for
//! [`Ancestry`], so a pairing that cannot work does not compile.

pub(crate) mod audit;
mod dde;
mod dewey;
mod erased;
mod hole_filler;
mod lineage;
mod ordpath;
mod qed;
mod relab;
pub(crate) mod relabel;
mod seed;

use std::cmp::Ordering;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::str::FromStr;

pub use audit::{Audit, ElementTree, Inserts, Relation};
pub use dde::{Dde, DdeLabel};
pub use dewey::{Dewey, DeweyLabel};
pub(crate) use erased::Labeler;
pub use erased::Scheme;
pub use hole_filler::{FillerId, HoleFiller};
pub use lineage::{Lineage, LineageLabel};
pub use ordpath::{OrdPath, OrdPathLabel};
pub use qed::{Qed, QedLabel};
pub use relab::{ReLab, ReLabLabel};
pub use seed::{Seed, SeedLabel, SeedPaper, Seeded};
use smallvec::SmallVec;

use crate::Error;
use crate::structure::{Gap, Tsid};
use crate::wire::take_number;

/// The labelings that a stream can carry.
pub const SCHEMES: &[Scheme] = &[
    Scheme::of::<HoleFiller>(),
    Scheme::of::<Dewey>(),
    Scheme::of::<Seed>(),
    Scheme::of::<ReLab>(),
    Scheme::of::<Lineage>(),
    Scheme::of::<OrdPath>(),
    Scheme::of::<Qed>(),
    Scheme::of::<Dde>(),
];

/// The labeling of this name in [`SCHEMES`].
///
/// # Errors
/// If there is none.
pub fn by_name(name: &str) -> Result<Scheme, Error> {
    let known = SCHEMES.iter().find(|scheme| scheme.name == name);
    known.copied().ok_or_else(|| Error::unknown("labeling", name, SCHEMES.iter().map(|scheme| scheme.name)))
}

/// A way to label an ordered tree.
///
/// The sender starts from the default value and walks the tree depth first. The client starts from
/// [`read_tables`](Self::read_tables). Each test answers `None` when the labels cannot tell.
pub trait Labeling: Default + 'static {
    /// The name on the command line and in streams.
    const NAME: &'static str;
    /// What a label is, in a few words.
    const ABOUT: &'static str;
    /// What labels decide alone, in a few words.
    const DECIDES: &'static str;
    /// Whether the text notation writes fillers and holes, rather than fragments with FIDs.
    const WRITES_HOLES: bool = false;
    /// Whether the root has a label, rather than a stand-in that an audit leaves out of its counts.
    const LABELS_ROOT: bool = true;

    /// Whether siblings are labelled as a whole. Then [`foresee`](Self::foresee) is called, which costs the sender a pass,
    /// and a run of new siblings is inserted from its middle outward.
    const FORESEES: bool = false;

    /// One node's label.
    type Label: Clone + Debug + Eq + Hash + Display + FromStr;

    /// Goes down to the next child, whose kind is `kind`; the first call is for the root.
    fn enter(&mut self, kind: Tsid);

    /// Learns how many children the node has that was just entered, if [`FORESEES`](Self::FORESEES) is set.
    fn foresee(&mut self, children: u32) {
        let _ = children;
    }

    /// Leaves the current node, all of whose descendants have been left, and labels it.
    fn leave(&mut self) -> Self::Label;

    /// Appends a label as a stream carries it.
    fn write(label: &Self::Label, out: &mut Vec<u8>);

    /// Takes a label off the front; `None` if it is malformed.
    fn read(bytes: &mut &[u8]) -> Option<Self::Label>;

    /// The number that a parent carries for this child, such as a hole's id. Either all children have one or none.
    fn mark(child: &Self::Label) -> Option<u64> {
        let _ = child;
        None
    }

    /// The label of the child that has this mark and comes after the sibling `previous`.
    fn marked(parent: &Self::Label, previous: Option<&Self::Label>, mark: u64) -> Option<Self::Label> {
        let _ = (parent, previous, mark);
        None
    }

    /// Appends whatever must go ahead of the fragments, once the whole tree is labelled.
    fn write_tables(&self, out: &mut Vec<u8>) {
        let _ = out;
    }

    /// The client's value, from what [`write_tables`](Self::write_tables) wrote; `None` if that is malformed.
    fn read_tables(bytes: &[u8]) -> Option<Self> {
        bytes.is_empty().then(Self::default)
    }

    /// Whether `upper` is the parent of `lower`.
    fn is_parent(&self, upper: &Self::Label, lower: &Self::Label) -> Option<bool> {
        let _ = (upper, lower);
        None
    }

    /// Whether `upper` is a proper ancestor of `lower`.
    fn is_ancestor(&self, upper: &Self::Label, lower: &Self::Label) -> Option<bool> {
        let _ = (upper, lower);
        None
    }

    /// Whether two different nodes have one parent.
    fn are_siblings(&self, one: &Self::Label, other: &Self::Label) -> Option<bool> {
        let _ = (one, other);
        None
    }

    /// Which comes first in document order.
    fn order(&self, one: &Self::Label, other: &Self::Label) -> Option<Ordering> {
        let _ = (one, other);
        None
    }

    /// On the sender, after the walk and before any insert: learns a label that is in use, which an earlier insert may have
    /// given.
    fn adopt(&mut self, label: &Self::Label) {
        let _ = label;
    }

    /// On the sender, after the walk: a label for a new leaf between two siblings, such that no other label
    /// changes. `None` if the tree must be labelled afresh.
    fn insert(
        &mut self,
        parent: &Self::Label,
        left: Option<&Self::Label>,
        right: Option<&Self::Label>,
    ) -> Option<Self::Label> {
        let _ = (parent, left, right);
        None
    }
}

/// A labeling under which a parent carries a hole for each child: [`Labeling::marked`] gives the hole's id.
pub trait Holes: Labeling {}

/// A labeling that decides ancestry: the descendants of a node have a range of keys, and no other node is in it.
pub trait Ancestry: Labeling {
    /// A label in a form that sorts every subtree into one range.
    type Key: Clone + Debug + Ord;
    /// Whether keys sort in document order, so that the ranges of successive gaps can be joined.
    const IN_ORDER: bool = true;

    /// A node's key; `None` if no node has this label.
    fn key(&self, label: &Self::Label) -> Option<Self::Key>;

    /// The keys of the fragments in one gap of `parent` and of all their descendants.
    ///
    /// Call it for a fragment's gaps in order. Gaps may be left out only by leaving out all of one tsid.
    fn under(
        &self,
        parent: &Self::Label,
        gap: Gap,
        children: &mut Children<'_, Self>,
    ) -> Option<Range<Self::Key>>;
}

/// Reads the rest of a label section: what a fragment says of its children, from first to last.
#[derive(Debug)]
pub struct Children<'a, L: Labeling> {
    marks: &'a [u8],
    read: u32,
    latest: Option<L::Label>,
    seen: SmallVec<[(Tsid, u32); 4]>,
}

impl<'a, L: Labeling> Children<'a, L> {
    /// Splits a label section into the fragment's own label and the rest; `None` if it is malformed.
    #[inline]
    #[must_use]
    pub fn of(mut labels: &'a [u8]) -> Option<(L::Label, Self)> {
        Some((
            L::read(&mut labels)?,
            Children { marks: labels, read: 0, latest: None, seen: SmallVec::new() },
        ))
    }

    /// The label of the child with `index` children before it. The index may not fall from call to call.
    #[inline]
    pub fn get(&mut self, parent: &L::Label, index: u32) -> Option<&L::Label> {
        while self.read <= index {
            self.latest = Some(L::marked(parent, self.latest.as_ref(), take_number(&mut self.marks)?)?);
            self.read += 1;
        }
        self.latest.as_ref().filter(|_| self.read - 1 == index)
    }

    /// Counts a gap, and returns how many children of its tsid were in the gaps counted before.
    pub fn count(&mut self, gap: Gap) -> u32 {
        if let Some((_, seen)) = self.seen.iter_mut().find(|(tsid, _)| *tsid == gap.tsid) {
            return std::mem::replace(seen, seen.saturating_add(gap.count));
        }
        self.seen.push((gap.tsid, gap.count));
        0
    }
}

/// Text that is not a label of the scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadLabel;

impl Display for BadLabel {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("not a label of this scheme")
    }
}

impl std::error::Error for BadLabel {}

fn join<T: Display>(
    f: &mut std::fmt::Formatter<'_>,
    parts: impl IntoIterator<Item = T>,
    between: &str,
) -> std::fmt::Result {
    parts
        .into_iter()
        .enumerate()
        .try_for_each(|(index, part)| write!(f, "{}{part}", if index == 0 { "" } else { between }))
}

fn split<T: FromStr, C: FromIterator<T>>(text: &str, between: char) -> Result<C, BadLabel> {
    text.split(between).map(|part| part.parse().map_err(|_| BadLabel)).collect()
}

fn split_exactly<const N: usize>(text: &str, between: char) -> Result<[u32; N], BadLabel> {
    split::<u32, SmallVec<[u32; 4]>>(text, between)?[..].try_into().map_err(|_| BadLabel)
}
