//! What cuts need to know about a path.

use smallvec::SmallVec;

use super::Tsid;

/// What is known of one path. Sizes are in bytes of tokenised body.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PathStats {
    /// How many elements have this path: Kim and Kang's I(P).
    pub instances: u64,
    /// How many attributes they have in all.
    pub attributes: u64,
    /// How many elements their subtrees hold in all.
    pub subtree_elements: u64,
    /// The size of their subtrees in all.
    pub subtree_bytes: u64,
    /// The largest element, leaving out its child elements.
    pub(crate) largest_own: u64,
    pub(crate) largest_subtree: u64,
    /// The most that the elements under any one parent come to.
    pub(crate) most_under_a_parent: Tally,
    /// How often an element comes right after a sibling of each path.
    pub(crate) follows: SmallVec<[(Tsid, u64); 1]>,
    /// Whether the DTD lets it repeat, if the DTD describes its parent.
    pub(crate) may_repeat: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) instances: u64,
    pub(crate) elements: u64,
    pub(crate) bytes: u64,
}
