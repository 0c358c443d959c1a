//! Where fragments were cut out of their parent.

use super::Tsid;

/// A run of adjacent child fragments with one tsid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// Their tsid.
    pub tsid: Tsid,
    /// How many there are.
    pub count: u32,
    /// How many children of any tsid this fragment has before them.
    pub before: u32,
    /// How many stretches lie between this fragment's first and the one after the gap.
    pub resume: u32,
}
