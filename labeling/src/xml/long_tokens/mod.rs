//! Keeps one huge token from filling the memory.
//!
//! A tag, a reference and a DTD are each parsed in one piece. While such a piece grows long, the stretches that cannot
//! change what it means are cut out of it: most of a run of whitespace, the leading zeros of a number, a comment's body, and
//! a value that nobody reads, once it has been checked. The usual parsers then check what is left.
//!
//! A piece is searched from its start each time, but only when it has doubled, so the time stays linear.

mod elisions;
mod stretches;

pub(super) use self::elisions::Elisions;
pub(super) use self::stretches::{Stretch, Stretches};

/// A piece is shortened when it has this many bytes.
pub(super) const LONG: usize = 1 << 20;

/// The length at which a piece that now has `len` bytes is shortened again.
pub(super) fn next_due(len: usize) -> usize {
    LONG.max(2 * len)
}
