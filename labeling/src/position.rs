//! Where a node stands in its document.

/// A node's place in document order.
///
/// Positions from one run over one input can be compared, and mean nothing beyond that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(u64);

impl Position {
    /// After every node.
    pub const END: Position = Position(u64::MAX);

    /// The position of rank `rank`, for a reader that counts nodes or bytes as it meets them.
    #[must_use]
    pub const fn from_rank(rank: u64) -> Position {
        Position(rank)
    }

    pub(crate) fn rank(self) -> u64 {
        self.0
    }

    /// The position of the token at `offset` in a fragment's body.
    ///
    /// The edges of fragments divide a document into stretches, numbered in order. A fragment carries the number
    /// of its first stretch, and each gap the number of the stretch after it.
    #[inline]
    #[must_use]
    pub const fn in_stretch(stretch: u32, offset: u32) -> Position {
        Position((stretch as u64) << 32 | offset as u64)
    }
}
