//! What is remembered between fragments. Fragments go by their number in preorder: ReLab+'s self label.

use std::ops::Range;

use fraglab_labeling::stream::token::Token;
use fraglab_labeling::{Damage, Position};

use super::plan::Plan;
use crate::Sink;
use crate::matching::bind::NodeId;
use crate::matching::stitch::Stitcher;

/// A verdict: which of an output's queries it holds for. Outside a family that is all or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Selection {
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Selection {
    pub(super) const NONE: Selection = Selection { start: 0, end: 0 };
    pub(super) const ALL: Selection = Selection { start: 0, end: u32::MAX };

    #[inline]
    pub(super) fn is_none(self) -> bool {
        self.start >= self.end
    }

    #[inline]
    pub(super) fn and(self, other: Selection) -> Selection {
        Selection { start: self.start.max(other.start), end: self.end.min(other.end) }
    }
}

/// What is known of one element at one node.
#[derive(Clone)]
pub(super) struct Finding<'b> {
    pub(super) node: NodeId,
    pub(super) selection: Selection,
    /// The fragments below it, if any of them will ask about it.
    pub(super) below: Range<u32>,
    /// For a result: its position as a stretch and an offset, and its tokens unless it is only counted.
    pub(super) result: Option<((u32, u32), &'b [u8])>,
}

/// Where results go.
pub(super) struct Outlet<'o, 'a> {
    pub(super) plan: &'o Plan<'a>,
    pub(super) stitcher: &'o mut Stitcher<'a>,
    pub(super) sink: &'o mut dyn Sink,
}

impl Outlet<'_, '_> {
    /// Hands out a result that has waited, and has no gap.
    #[inline]
    pub(super) fn whole(
        &mut self,
        node: NodeId,
        selection: Selection,
        position: Position,
        tokens: &[u8],
    ) -> Result<(), Damage> {
        let token = Token::read(tokens, 0).ok_or(Damage::BODY)?;
        self.stitcher.emit(self.plan.queries(node, selection), position, tokens, 0, token, self.sink)
    }
}

pub(super) trait Ledger {
    /// How it links, for `explain`.
    const ABOUT: &'static str;
    /// Whether it must hear of failures too, because a fragment cannot tell a failed ancestor from a late one.
    const HEARS_FAILURES: bool;

    /// A fragment is about to ask its questions.
    fn arrive(&mut self, _number: u32) -> Result<(), Damage> {
        Ok(())
    }

    /// The verdict of `node`'s element above a fragment; `None` if it is not known yet.
    fn verdict(&mut self, node: NodeId, number: u32) -> Option<Selection>;

    /// Takes a finding that is final, and has fragments below it.
    fn decide(&mut self, finding: Finding<'_>, outlet: &mut Outlet<'_, '_>) -> Result<(), Damage>;

    /// Takes a finding of fragment `number` that holds only if `port`'s element above it does.
    fn defer(&mut self, port: NodeId, number: u32, finding: Finding<'_>);

    /// Takes the body of a fragment that is part of a result at `node`, unless that has failed.
    fn part(
        &mut self,
        node: NodeId,
        number: u32,
        body: &[u8],
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage>;

    /// A fragment has ended.
    fn depart(&mut self) {}

    /// The position of the earliest result that waits.
    fn earliest(&self) -> Position;

    /// Whether nothing waits.
    fn is_settled(&self) -> bool;

    /// The most runs, pages and waiting findings that it held at once.
    fn most(&self) -> u64;
}
