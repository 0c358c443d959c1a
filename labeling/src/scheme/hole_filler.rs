//! The hole-filler model, as Huo, Zhou, Wang, Hui, Xiao and Yu describe it in "Efficient Evaluation of Multiple
//! Queries on Streamed XML Fragments".
//!
//! A fragment has an id, and its parent has a hole with the same id. Two ids alone say nothing about how their
//! fragments are related. Ids are given in preorder, and no reader relies on that.

use std::fmt;
use std::str::FromStr;

use super::{BadLabel, Holes, Labeling};
use crate::structure::Tsid;
use crate::wire::{put_number, take_number};

/// The id of a filler, and of the hole that it fills.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FillerId(pub u32);

/// The `hole-filler` labeling.
#[derive(Debug, Default)]
pub struct HoleFiller {
    next: u32,
    open: Vec<FillerId>,
}

impl HoleFiller {
    fn fresh(&mut self) -> FillerId {
        let id = FillerId(self.next);
        self.next = self.next.wrapping_add(1);
        id
    }
}

impl Labeling for HoleFiller {
    const NAME: &'static str = "hole-filler";
    const ABOUT: &'static str = "an id, matched by a hole in the parent";
    const DECIDES: &'static str = "nothing: links come from holes";
    const WRITES_HOLES: bool = true;
    type Label = FillerId;

    fn enter(&mut self, _: Tsid) {
        let id = self.fresh();
        self.open.push(id);
    }

    fn leave(&mut self) -> FillerId {
        self.open.pop().unwrap_or(FillerId(0))
    }

    fn write(label: &FillerId, out: &mut Vec<u8>) {
        put_number(out, label.0);
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<FillerId> {
        take_number(bytes).map(FillerId)
    }

    fn mark(child: &FillerId) -> Option<u64> {
        Some(child.0.into())
    }

    #[inline]
    fn marked(_: &FillerId, _: Option<&FillerId>, mark: u64) -> Option<FillerId> {
        mark.try_into().ok().map(FillerId)
    }

    fn adopt(&mut self, label: &FillerId) {
        self.next = self.next.max(label.0.saturating_add(1));
    }

    fn insert(&mut self, _: &FillerId, _: Option<&FillerId>, _: Option<&FillerId>) -> Option<FillerId> {
        Some(self.fresh())
    }
}

impl Holes for HoleFiller {}

impl fmt::Display for FillerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for FillerId {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        text.parse().map(FillerId).map_err(|_| BadLabel)
    }
}
