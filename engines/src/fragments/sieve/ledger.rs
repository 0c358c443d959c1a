//! What is remembered between fragments. Fragments go by their number in preorder: ReLab+'s self label.

use std::ops::Range;

use fraglab_labeling::stream::token::{Token, leaf_text, put_leaf};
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

/// A finding that waits is a few numbers, and then its tokens. The bits of its first say which of the others it has.
const SELECTS: u32 = 1;
const HAS_BELOW: u32 = 2;
const HAS_PLACE: u32 = 4;
/// Its place is the number that it waits under.
const IS_AT_NUMBER: u32 = 8;
/// It has the text of a leaf in place of its tokens.
const IS_LEAF: u32 = 16;
const FLAGS: u32 = 5;

/// Appends the numbers of a finding that waits under `number`, and gives what must follow them.
#[inline]
pub(super) fn encode<'b>(finding: &Finding<'b>, number: u32, out: &mut Vec<u8>) -> &'b [u8] {
    let Finding { node, selection, below, result } = finding;
    let tokens = result.map_or(&[][..], |result| result.1);
    let (place, leaf) = (result.map(|result| result.0), leaf_text(tokens).filter(|_| below.is_empty()));
    let is_at_number = place == Some((number, 0));
    let pairs = [
        (SELECTS, (*selection != Selection::ALL).then_some((selection.start, selection.end))),
        (HAS_BELOW, (!below.is_empty()).then(|| (below.start, below.len() as u32))),
        (HAS_PLACE, place.filter(|_| !is_at_number)),
    ];
    let flags = pairs.iter().map(|(flag, pair)| pair.map_or(0, |_| *flag)).sum::<u32>();
    let flags = flags + u32::from(is_at_number) * IS_AT_NUMBER + u32::from(leaf.is_some()) * IS_LEAF;
    put_number(out, u64::from(node.0) << FLAGS | u64::from(flags));
    for (first, second) in pairs.into_iter().filter_map(|(_, pair)| pair) {
        put_number(out, first);
        put_number(out, second);
    }
    leaf.unwrap_or(tokens)
}

/// The inverse of [`encode`]. A leaf's tokens are made in `scratch`.
#[inline]
pub(super) fn decode<'b>(
    mut bytes: &'b [u8],
    number: u32,
    plan: &Plan<'_>,
    scratch: &'b mut Vec<u8>,
) -> Result<Finding<'b>, Damage> {
    let flags: u64 = take_number(&mut bytes).ok_or(Damage::MISFIT)?;
    let (node, has) = (NodeId((flags >> FLAGS) as u32), |flag| flags as u32 & flag != 0);
    let mut pair = |flag| if has(flag) { take_number(&mut bytes).zip(take_number(&mut bytes)) } else { None };
    let selection = pair(SELECTS).map_or(Selection::ALL, |(start, end)| Selection { start, end });
    let below = pair(HAS_BELOW).map_or(0..0, |(start, length)| start..start + length);
    let place = pair(HAS_PLACE).or(has(IS_AT_NUMBER).then_some((number, 0)));
    if has(IS_LEAF) {
        scratch.clear();
        put_leaf(scratch, plan.program.node(node).tsid, bytes);
        bytes = scratch;
    }
    Ok(Finding { node, selection, below, result: place.map(|place| (place, bytes)) })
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

    /// About how many bytes wait for a verdict, or for a fragment that may come at any time.
    fn waiting_bytes(&self) -> usize;

    /// Drops whatever waits, and keeps only the verdicts.
    fn drop_waiting(&mut self);

    /// Whether nothing waits.
    fn is_settled(&self) -> bool;

    /// The most runs, pages and waiting findings that it held at once.
    fn most(&self) -> u64;
}
