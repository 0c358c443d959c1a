//! Arrival orders and layouts, by name.

use std::fmt;
use std::str::FromStr;

use crate::Error;
use crate::wire::MAGIC;

/// The order in which fragments are sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Order {
    /// Each fragment before its children: the best case for a client.
    #[default]
    Preorder,
    /// Level by level from the deepest, each level from left to right.
    BottomUp,
    /// A seeded random order.
    Shuffle,
}

impl Order {
    /// Every order.
    pub const ALL: &[Order] = &[Order::Preorder, Order::BottomUp, Order::Shuffle];

    /// The name that `--order` takes.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Order::Preorder => "preorder",
            Order::BottomUp => "bottom-up",
            Order::Shuffle => "shuffle",
        }
    }
}

/// How a stream is written down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// Tokenised fragments in checksummed blocks.
    #[default]
    Fragments,
    /// One group of columns for each path.
    GNode,
    /// Fragments in the papers' text notation.
    Xml,
}

impl Layout {
    /// Every layout.
    pub const ALL: &[Layout] = &[Layout::Fragments, Layout::GNode, Layout::Xml];
    /// How many of an input's first bytes [`sniff`](Self::sniff) needs.
    pub const SNIFF_BYTES: usize = 96;

    /// The name that `--layout` takes.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Layout::Fragments => "fragments",
            Layout::GNode => "gnode",
            Layout::Xml => "xml",
        }
    }

    /// The layout of the stream that starts with these bytes; `None` if it is no stream.
    #[must_use]
    pub fn sniff(first: &[u8]) -> Option<Layout> {
        match first.strip_prefix(MAGIC) {
            Some([letter, ..]) if *letter == Layout::GNode.letter() => Some(Layout::GNode),
            Some(_) => Some(Layout::Fragments),
            None => super::text::opens(first).then_some(Layout::Xml),
        }
    }

    pub(crate) fn letter(self) -> u8 {
        self.name().as_bytes()[0]
    }
}

macro_rules! by_name {
    ($type:ident, $what:literal) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                let known = Self::ALL.iter().copied().find(|known| known.name() == name);
                known.ok_or_else(|| Error::unknown($what, name, Self::ALL.iter().map(|known| known.name())))
            }
        }
    };
}

by_name!(Order, "order");
by_name!(Layout, "layout");
