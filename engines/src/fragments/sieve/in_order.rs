//! The ledger for preorder. An ancestor has always come first, so whatever is not in a true run is false, nothing
//! ever waits for a verdict, and a run that the stream has passed is forgotten.

use std::ops::Range;

use fraglab_labeling::wire::{put_bytes, take_bytes};
use fraglab_labeling::{Damage, Position};

use super::ledger::{Finding, Ledger, Outlet, Selection};
use super::plan::Plan;
use crate::matching::bind::NodeId;

struct Run {
    numbers: Range<u32>,
    selection: Selection,
    /// For a result: its position, and its pieces so far, each after its length.
    position: Position,
    pieces: Vec<u8>,
}

pub(super) struct InOrder {
    /// For each node, the true runs that are not yet passed, with the nearest last.
    ahead: Vec<Vec<Run>>,
    /// The runs of the fragment at hand, in document order.
    fresh: Vec<(NodeId, Run)>,
    spare: Vec<u8>,
    last: u32,
    most: usize,
}

impl InOrder {
    pub(super) fn new(plan: &Plan<'_>) -> Self {
        InOrder {
            ahead: plan.stations.iter().map(|_| Vec::new()).collect(),
            fresh: Vec::new(),
            spare: Vec::new(),
            last: 0,
            most: 0,
        }
    }
}

impl Ledger for InOrder {
    const ABOUT: &'static str = "runs of numbers, of which only the true ones ahead are kept";
    const HEARS_FAILURES: bool = false;

    #[inline]
    fn arrive(&mut self, number: u32) -> Result<(), Damage> {
        if std::mem::replace(&mut self.last, number) < number {
            Ok(())
        } else {
            Err(Damage("the fragments are not in preorder, as the stream says"))
        }
    }

    #[inline]
    fn verdict(&mut self, node: NodeId, number: u32) -> Option<Selection> {
        let runs = &mut self.ahead[node.index()];
        while let Some(run) = runs.last() {
            if number < run.numbers.end {
                return Some(if run.numbers.start <= number { run.selection } else { Selection::NONE });
            }
            runs.pop();
        }
        Some(Selection::NONE)
    }

    #[inline]
    fn decide(&mut self, finding: Finding<'_>, _: &mut Outlet<'_, '_>) -> Result<(), Damage> {
        let mut run = Run {
            numbers: finding.below,
            selection: finding.selection,
            position: Position::END,
            pieces: Vec::new(),
        };
        if let Some(((stretch, offset), tokens)) = finding.result {
            (run.position, run.pieces) =
                (Position::in_stretch(stretch, offset), std::mem::take(&mut self.spare));
            append(&mut run.pieces, tokens);
        }
        self.fresh.push((finding.node, run));
        Ok(())
    }

    fn defer(&mut self, _: NodeId, _: u32, _: Finding<'_>) {}

    #[inline]
    fn part(
        &mut self,
        node: NodeId,
        number: u32,
        body: &[u8],
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        let runs = &mut self.ahead[node.index()];
        let Some(run) = runs.last_mut().filter(|run| run.numbers.start <= number) else { return Ok(()) };
        if run.numbers.start != number {
            return Err(Damage::MISFIT);
        }
        run.numbers.start += 1;
        if !run.numbers.is_empty() {
            append(&mut run.pieces, body);
        } else if let Some(Run { selection, position, mut pieces, .. }) = runs.pop() {
            outlet.stitcher.expect(pieces.len() + body.len());
            let mut rest = &pieces[..];
            let top = take_bytes(&mut rest).unwrap_or_default();
            let below = std::iter::from_fn(|| take_bytes(&mut rest)).chain([body]);
            outlet.stitcher.emit_stitched(
                outlet.plan.queries(node, selection),
                position,
                top,
                below,
                outlet.sink,
            )?;
            pieces.clear();
            self.spare = pieces;
        }
        Ok(())
    }

    #[inline]
    fn depart(&mut self) {
        while let Some((node, run)) = self.fresh.pop() {
            let runs = &mut self.ahead[node.index()];
            // A run under which no fragment asked would otherwise stay for ever.
            while runs.pop_if(|old| old.numbers.end <= self.last + 1 && old.pieces.is_empty()).is_some() {}
            runs.push(run);
            self.most = self.most.max(runs.len());
        }
    }

    fn earliest(&self) -> Position {
        self.ahead
            .iter()
            .filter_map(|runs| runs.last())
            .map(|run| run.position)
            .min()
            .unwrap_or(Position::END)
    }

    fn is_settled(&self) -> bool {
        self.earliest() == Position::END
    }

    fn most(&self) -> u64 {
        self.most as u64
    }
}

/// Grows the buffer by an eighth rather than by doubling: it is as large as the largest result, and it is kept.
#[inline]
fn append(pieces: &mut Vec<u8>, piece: &[u8]) {
    let needed = piece.len() + 5;
    if pieces.capacity() - pieces.len() < needed {
        pieces.reserve_exact(needed.max(pieces.len() / 8));
    }
    put_bytes(pieces, piece);
}
