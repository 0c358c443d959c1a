//! What is remembered between fragments. Fragments go by their number in preorder: ReLab+'s self label.

use std::ops::Range;

use fraglab_labeling::stream::token::Token;
use fraglab_labeling::{Damage, Position};

use super::inquiries::Inquiries;
use super::plan::Plan;
use crate::Sink;
use crate::matching::bind::NodeId;
use crate::matching::family::Selection;
use crate::matching::stitch::Stitcher;
use fraglab_labeling::wire::{put_number, take_bytes, take_number};

/// Something undecided that a verdict is subject to. Each ledger has its own use for the numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Pending(pub(super) u32, pub(super) u32);

/// Where a node stands for one element.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    pub(super) selection: Selection,
    pub(super) subject_to: Option<Pending>,
}

impl Verdict {
    pub(super) const FALSE: Verdict = Verdict { selection: Selection::NONE, subject_to: None };
    pub(super) const TRUE: Verdict = Verdict { selection: Selection::ALL, subject_to: None };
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

/// A deferred finding's numbers. The bits of its first say which of the others it has.
const SELECTS: u32 = 1;
const HAS_BELOW: u32 = 2;
const IS_RESULT: u32 = 4;

pub(super) fn encode(finding: &Finding<'_>, out: &mut Vec<u8>) {
    let selection =
        (finding.selection != Selection::ALL).then_some((finding.selection.start, finding.selection.end));
    let below = (!finding.below.is_empty()).then(|| (finding.below.start, finding.below.len() as u32));
    let pairs =
        [(SELECTS, selection), (HAS_BELOW, below), (IS_RESULT, finding.result.map(|result| result.0))];
    put_number(
        out,
        u64::from(finding.node.0) << 3
            | u64::from(pairs.iter().map(|(flag, pair)| pair.map_or(0, |_| *flag)).sum::<u32>()),
    );
    for (first, second) in pairs.into_iter().filter_map(|(_, pair)| pair) {
        put_number(out, first);
        put_number(out, second);
    }
}

#[inline]
pub(super) fn decode(mut bytes: &[u8]) -> Option<Finding<'_>> {
    let flags: u64 = take_number(&mut bytes)?;
    let mut pair = |flag: u32| {
        if flags as u32 & flag == 0 { None } else { take_number(&mut bytes).zip(take_number(&mut bytes)) }
    };
    let selection = pair(SELECTS).map_or(Selection::ALL, |(start, end)| Selection { start, end });
    let below = pair(HAS_BELOW).map_or(0..0, |(start, length)| start..start + length);
    let position = pair(IS_RESULT);
    Some(Finding {
        node: NodeId((flags >> 3) as u32),
        selection,
        below,
        result: position.map(|position| (position, bytes)),
    })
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

    /// Hands out a result from its pieces, each after its length, and perhaps a last one.
    #[inline]
    pub(super) fn stitched(
        &mut self,
        queries: (NodeId, Selection),
        position: Position,
        mut pieces: &[u8],
        last: Option<&[u8]>,
    ) -> Result<(), Damage> {
        let queries = self.plan.queries(queries.0, queries.1);
        if queries.is_empty() {
            return Ok(());
        }
        self.stitcher.expect(pieces.len() + last.map_or(0, <[u8]>::len));
        let top = take_bytes(&mut pieces).unwrap_or_default();
        let below = std::iter::from_fn(|| take_bytes(&mut pieces)).chain(last);
        self.stitcher.emit_stitched(queries, position, top, below, self.sink)
    }

    /// Hands out a result that has waited in an inquiry.
    #[inline]
    pub(super) fn waited(&mut self, found: &Finding<'_>) -> Result<(), Damage> {
        let ((stretch, offset), tokens) = found.result.ok_or(Damage::MISFIT)?;
        let position = Position::in_stretch(stretch, offset);
        if found.below.is_empty() {
            self.whole(found.node, found.selection, position, tokens)
        } else {
            self.stitched((found.node, found.selection), position, tokens, None)
        }
    }
}

pub(super) trait Ledger {
    /// How it links, for `explain`.
    const ABOUT: &'static str;
    /// Whether it must hear of failures too, because a fragment cannot tell a failed ancestor from a late one.
    const HEARS_FAILURES: bool;

    /// A fragment is about to ask its questions. After the last one, the number is `u32::MAX`.
    fn arrive(&mut self, _number: u32, _outlet: &mut Outlet<'_, '_>) -> Result<(), Damage> {
        Ok(())
    }

    /// The verdict of `node`'s element above a fragment.
    fn verdict(&mut self, node: NodeId, number: u32) -> Verdict;

    /// Takes a finding of fragment `number` that has fragments below it, or is subject to something.
    fn note(
        &mut self,
        finding: Finding<'_>,
        subject_to: Option<Pending>,
        number: u32,
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage>;

    /// Its inquiries, if it can wait for witnesses. Only then does its plan have any, or several routes.
    fn inquiries(&mut self) -> Option<&mut Inquiries> {
        None
    }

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
