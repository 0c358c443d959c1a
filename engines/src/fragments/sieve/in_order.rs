//! The ledger for preorder. An ancestor has always come first, so whatever is not in a run is false, only a predicate
//! with witnesses further down is ever waited for, and a run that the stream has passed is forgotten.

use std::ops::Range;

use fraglab_labeling::wire::put_bytes;
use fraglab_labeling::{Damage, Position};

use super::inquiries::Inquiries;
use super::ledger::{Finding, Ledger, Outlet, Pending, Verdict};
use super::plan::{Duty, Plan};
use crate::matching::bind::NodeId;

struct Run {
    numbers: Range<u32>,
    verdict: Verdict,
    /// For a result: its stretch and offset, and its pieces so far, each after its length.
    place: (u32, u32),
    pieces: Vec<u8>,
}

pub(super) struct InOrder {
    /// For each node, the runs that have not failed and are not yet passed, with the nearest last.
    ahead: Vec<Vec<Run>>,
    /// The runs of the fragment at hand, in document order.
    fresh: Vec<(NodeId, Run)>,
    inquiries: Inquiries,
    spare: Vec<u8>,
    last: u32,
    most: usize,
}

impl InOrder {
    pub(super) fn new(plan: &Plan<'_>) -> Self {
        InOrder {
            ahead: plan.stations.iter().map(|_| Vec::new()).collect(),
            fresh: Vec::new(),
            inquiries: Inquiries::default(),
            spare: Vec::new(),
            last: 0,
            most: 0,
        }
    }
}

impl Ledger for InOrder {
    const ABOUT: &'static str = "runs of numbers, of which only the true ones ahead are kept";
    const HEARS_FAILURES: bool = false;

    #[inline(always)]
    fn arrive(&mut self, number: u32, outlet: &mut Outlet<'_, '_>) -> Result<(), Damage> {
        if std::mem::replace(&mut self.last, number) >= number {
            return Err(Damage("the fragments are not in preorder, as the stream says"));
        }
        self.inquiries.close(number, outlet)
    }

    #[inline(always)]
    fn verdict(&mut self, node: NodeId, number: u32) -> Verdict {
        let runs = &mut self.ahead[node.index()];
        while let Some(run) = runs.last() {
            if number < run.numbers.end {
                return if run.numbers.start <= number {
                    self.inquiries.review(run.verdict)
                } else {
                    Verdict::FALSE
                };
            }
            runs.pop();
        }
        Verdict::FALSE
    }

    #[inline]
    fn note(
        &mut self,
        finding: Finding<'_>,
        subject_to: Option<Pending>,
        _: u32,
        _: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        if let Some(pending) = subject_to.filter(|_| finding.below.is_empty()) {
            return self.inquiries.hold(pending, &finding);
        }
        let verdict = Verdict { selection: finding.selection, subject_to };
        let mut run =
            Run { numbers: finding.below, verdict, place: (u32::MAX, u32::MAX), pieces: Vec::new() };
        if let Some((place, tokens)) = finding.result {
            (run.place, run.pieces) = (place, std::mem::take(&mut self.spare));
            append(&mut run.pieces, tokens);
        }
        self.fresh.push((finding.node, run));
        Ok(())
    }

    #[inline]
    fn inquiries(&mut self) -> Option<&mut Inquiries> {
        Some(&mut self.inquiries)
    }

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
        } else if let Some(Run { verdict, place, mut pieces, .. }) = runs.pop() {
            let Verdict { selection, subject_to } = self.inquiries.review(verdict);
            if let Duty::Value(atom) = outlet.plan.stations[node.index()].duty {
                append(&mut pieces, body);
                subject_to.map_or(Ok(()), |pending| {
                    self.inquiries.take_value((node, atom), pending, &pieces, outlet)
                })?;
            } else if let Some(pending) = subject_to {
                append(&mut pieces, body);
                self.inquiries.hold(
                    pending,
                    &Finding { node, selection, below: 0..1, result: Some((place, &pieces)) },
                )?;
            } else {
                outlet.stitched(
                    (node, selection),
                    Position::in_stretch(place.0, place.1),
                    &pieces,
                    Some(body),
                )?;
            }
            pieces.clear();
            self.spare = pieces;
        }
        Ok(())
    }

    #[inline(always)]
    fn depart(&mut self) {
        if self.fresh.is_empty() && self.inquiries.len() == 0 {
            return;
        }
        self.inquiries.depart();
        while let Some((node, run)) = self.fresh.pop() {
            let runs = &mut self.ahead[node.index()];
            // A run under which no fragment asked would otherwise stay for ever.
            while runs.pop_if(|old| old.numbers.end <= self.last + 1 && old.pieces.is_empty()).is_some() {}
            runs.push(run);
            self.most = self.most.max(runs.len() + self.inquiries.len());
        }
    }

    fn earliest(&self) -> Position {
        let places = self.ahead.iter().filter_map(|runs| runs.last()).map(|run| run.place);
        places
            .map(|place| Position::in_stretch(place.0, place.1))
            .fold(self.inquiries.earliest(), Position::min)
    }

    fn waiting_bytes(&self) -> usize {
        self.inquiries.waiting_bytes()
    }

    fn drop_waiting(&mut self) {
        self.ahead.iter_mut().flatten().for_each(|run| run.pieces = Vec::new());
        (self.inquiries, self.spare) = Default::default();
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
