//! In preorder, the predicates that wait for witnesses in the fragments below their elements.
//!
//! Those fragments are the next run of numbers, so an inquiry needs no count of them: it ends when the stream passes
//! that run. A result waits in the innermost inquiry that it depends on, and is handed outward as each one ends. Routes
//! that join make a decision diagram, in which a result whose inquiry fails gets another chance further out.

use fraglab_labeling::wire::{put_number, take_bytes};
use fraglab_labeling::{Damage, Position};
use smallvec::SmallVec;

use super::ledger::{Finding, Outlet, Pending, Verdict, decode, encode};
use super::plan::Duty;
use super::probe::{Atoms, Probe};
use crate::matching::bind::{NodeId, Rest, Role};
use crate::matching::family::{Passed, Selection, pass, unite};
use crate::matching::truth::Truth;

/// A buffer of waiting results that has grown past this is not kept for the next inquiry.
const KEPT: usize = 1 << 10;

/// A step of the diagram. It only leads to inquiries that were opened earlier.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Fails,
    Holds,
    Asks(Pending),
}

/// One place of an inquiry in the diagram: where it leads if the predicate holds, and if not.
struct Fork {
    ways: [Way; 2],
    waiting: Vec<u8>,
    earliest: Position,
}

pub(super) struct Inquiry {
    node: NodeId,
    /// The number after the last fragment below its element.
    end: u32,
    verdict: Truth,
    is_closed: bool,
    /// What is known so far: of a filter's atoms, or which members of a family have passed.
    pub(super) atoms: Atoms,
    pub(super) passed: Passed,
    forks: SmallVec<[Fork; 1]>,
}

#[derive(Default)]
pub(super) struct Inquiries {
    all: Vec<Inquiry>,
    /// Those that are not closed, with the first to end last; from `fresh` on, those of the fragment at hand.
    open: Vec<u32>,
    fresh: usize,
    spare: Vec<Vec<u8>>,
    entry: Vec<u8>,
    leaf: Vec<u8>,
}

impl Inquiries {
    pub(super) fn len(&self) -> usize {
        self.all.len()
    }

    /// Opens one for an element that is subject to `above`.
    #[inline]
    pub(super) fn open(&mut self, node: NodeId, end: u32, above: Option<Pending>) -> (Pending, &mut Inquiry) {
        let (index, ways) = (self.all.len() as u32, [above.map_or(Way::Holds, Way::Asks), Way::Fails]);
        let forks = SmallVec::from_buf([Fork { ways, waiting: Vec::new(), earliest: Position::END }]);
        let (atoms, passed) = Default::default();
        self.open.push(index);
        (
            Pending(index, 0),
            self.all.push_mut(Inquiry {
                node,
                end,
                verdict: Truth::Unknown,
                is_closed: false,
                atoms,
                passed,
                forks,
            }),
        )
    }

    /// The inquiry that `pending` names, if it is `node`'s own and still needs witnesses.
    #[inline]
    pub(super) fn undecided(&mut self, node: NodeId, pending: Pending) -> Option<&mut Inquiry> {
        self.all
            .get_mut(pending.0 as usize)
            .filter(|inquiry| inquiry.node == node && !inquiry.verdict.is_known())
    }

    /// Follows a way past the inquiries that are decided.
    #[inline]
    fn follow(&self, mut way: Way) -> Way {
        while let Way::Asks(Pending(index, fork)) = way {
            let found = self
                .all
                .get(index as usize)
                .and_then(|inquiry| Some((inquiry.verdict, inquiry.forks.get(fork as usize)?)));
            way = match found {
                Some((Truth::Unknown, _)) => break,
                Some((verdict, fork)) => fork.ways[usize::from(verdict == Truth::False)],
                None => Way::Fails,
            };
        }
        way
    }

    /// Brings a verdict up to date.
    #[inline]
    pub(super) fn review(&self, verdict: Verdict) -> Verdict {
        verdict
            .subject_to
            .map_or(verdict, |pending| self.follow(Way::Asks(pending)).verdict(verdict.selection))
    }

    /// The verdict of a node that holds if either parent does.
    #[inline]
    pub(super) fn either(&mut self, one: Verdict, other: Verdict) -> Verdict {
        let way = |verdict: Verdict| match verdict.subject_to {
            _ if verdict.selection.is_none() => Way::Fails,
            pending => pending.map_or(Way::Holds, Way::Asks),
        };
        self.join(way(one), way(other)).verdict(Selection::ALL)
    }

    fn join(&mut self, one: Way, other: Way) -> Way {
        let (inner, outer) = match (self.follow(one), self.follow(other)) {
            (Way::Holds, _) | (_, Way::Holds) => return Way::Holds,
            (Way::Fails, way) | (way, Way::Fails) => return way,
            (Way::Asks(one), Way::Asks(other)) if one == other => return Way::Asks(one),
            (Way::Asks(one), Way::Asks(other)) => {
                if one.0 < other.0 {
                    (other, one)
                } else {
                    (one, other)
                }
            }
        };
        let ways_of = |Pending(index, fork)| self.all[index as usize].forks[fork as usize].ways;
        let (own, others) =
            (ways_of(inner), if outer.0 == inner.0 { ways_of(outer) } else { [Way::Asks(outer); 2] });
        let ways = [0, 1].map(|side| self.join(own[side], others[side]));
        let forks = &mut self.all[inner.0 as usize].forks;
        let fork = forks.iter().position(|fork| fork.ways == ways).unwrap_or_else(|| {
            forks.push(Fork { ways, waiting: Vec::new(), earliest: Position::END });
            forks.len() - 1
        });
        Way::Asks(Pending(inner.0, fork as u32))
    }

    /// Has a result wait. If it has anything `below`, its tokens are its pieces, each after its length.
    #[inline]
    pub(super) fn hold(&mut self, Pending(index, fork): Pending, result: &Finding<'_>) -> Result<(), Damage> {
        let fork = self.all.get_mut(index as usize).and_then(|inquiry| inquiry.forks.get_mut(fork as usize));
        let (fork, ((stretch, offset), _)) = fork.zip(result.result).ok_or(Damage::MISFIT)?;
        if fork.waiting.capacity() == 0 {
            fork.waiting = self.spare.pop().unwrap_or_default();
        }
        fork.earliest = fork.earliest.min(Position::in_stretch(stretch, offset));
        self.entry.clear();
        let tokens = encode(result, 0, &mut self.entry);
        put_number(&mut fork.waiting, (self.entry.len() + tokens.len()) as u64);
        fork.waiting.extend_from_slice(&self.entry);
        fork.waiting.extend_from_slice(tokens);
        Ok(())
    }

    /// Takes the value of an atom of an undecided inquiry.
    #[inline]
    pub(super) fn learn(
        &mut self,
        pending: Pending,
        probe: &Probe<'_>,
        (atom, found): (u32, bool),
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        let atoms = &mut self.all[pending.0 as usize].atoms;
        atoms[atom as usize] = found.into();
        match probe.verdict(atoms, false) {
            Truth::Unknown => Ok(()),
            verdict => self.decide(pending.0, verdict == Truth::True, outlet),
        }
    }

    /// Takes the pieces of a witness's value, each after its length, if its parent's inquiry still needs it.
    pub(super) fn take_value(
        &mut self,
        (witness, atom): (NodeId, u32),
        pending: Pending,
        mut pieces: &[u8],
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        let plan = outlet.plan;
        let parent = plan.stations[witness.index()].parent.ok_or(Damage::MISFIT)?;
        let Some(inquiry) = self.undecided(parent, pending) else { return Ok(()) };
        let top = take_bytes(&mut pieces).unwrap_or_default();
        let value = outlet.stitcher.stitched(top, std::iter::from_fn(|| take_bytes(&mut pieces)), false)?;
        match (&plan.stations[parent.index()].duty, &plan.program.node(witness).role) {
            (Duty::Switch(_, switch), _) => pass(&mut inquiry.passed, plan.switches[*switch].select(value)),
            (Duty::Filter(probe), Role::Witness { rest: Rest::Test(test), .. })
                if !inquiry.atoms[atom as usize].is_known() =>
            {
                if let Some(found) = probe.judge(atom, test.passes(value)) {
                    self.learn(pending, probe, (atom, found), outlet)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes an inquiry's verdict, and passes on what has waited for it.
    #[inline]
    fn decide(&mut self, index: u32, holds: bool, outlet: &mut Outlet<'_, '_>) -> Result<(), Damage> {
        let inquiry = &mut self.all[index as usize];
        inquiry.verdict = holds.into();
        for fork in 0..inquiry.forks.len() {
            let Fork { ways, waiting, earliest } = &mut self.all[index as usize].forks[fork];
            if !waiting.is_empty() {
                let (way, mut waiting) = (ways[usize::from(!holds)], std::mem::take(waiting));
                *earliest = Position::END;
                self.pass_on(index, self.follow(way), &waiting, outlet)?;
                if waiting.capacity() <= KEPT {
                    waiting.clear();
                    self.spare.push(waiting);
                }
            }
        }
        Ok(())
    }

    fn pass_on(
        &mut self,
        index: u32,
        way: Way,
        mut waiting: &[u8],
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        if way == Way::Fails {
            return Ok(());
        }
        let (passed, mut leaf) =
            (std::mem::take(&mut self.all[index as usize].passed), std::mem::take(&mut self.leaf));
        while let Some(entry) = take_bytes(&mut waiting) {
            let result = decode(entry, 0, outlet.plan, &mut leaf)?;
            for &selection in
                if passed.is_empty() { std::slice::from_ref(&result.selection) } else { &passed }
            {
                let result = Finding { selection, ..result.clone() };
                match way {
                    Way::Asks(outer) => self.hold(outer, &result)?,
                    _ => outlet.waited(&result)?,
                }
            }
        }
        self.leaf = leaf;
        Ok(())
    }

    /// A fragment has ended, so its inquiries take their turns.
    #[inline]
    pub(super) fn depart(&mut self) {
        if self.open.len() > self.fresh + 1 {
            self.open[self.fresh..]
                .sort_unstable_by_key(|&index| (std::cmp::Reverse(self.all[index as usize].end), index));
        }
        self.fresh = self.open.len();
    }

    /// Closes those whose fragments all come before this number.
    #[inline(always)]
    pub(super) fn close(&mut self, number: u32, outlet: &mut Outlet<'_, '_>) -> Result<(), Damage> {
        if self.open.is_empty() { Ok(()) } else { self.close_some(number, outlet) }
    }

    fn close_some(&mut self, number: u32, outlet: &mut Outlet<'_, '_>) -> Result<(), Damage> {
        while let Some(index) = self.open.pop_if(|index| self.all[*index as usize].end <= number) {
            let inquiry = &mut self.all[index as usize];
            inquiry.is_closed = true;
            if !inquiry.verdict.is_known() {
                let holds = match &outlet.plan.stations[inquiry.node.index()].duty {
                    Duty::Filter(probe) => probe.verdict(&inquiry.atoms, true) == Truth::True,
                    _ => {
                        unite(&mut inquiry.passed);
                        !inquiry.passed.is_empty()
                    }
                };
                self.decide(index, holds, outlet)?;
            }
            while self.all.pop_if(|inquiry| inquiry.is_closed).is_some() {}
            self.fresh = self.open.len();
        }
        Ok(())
    }

    pub(super) fn waiting_bytes(&self) -> usize {
        let forks = self.all.iter().flat_map(|inquiry| &inquiry.forks);
        forks.map(|fork| fork.waiting.len()).sum()
    }

    pub(super) fn earliest(&self) -> Position {
        self.all
            .iter()
            .flat_map(|inquiry| &inquiry.forks)
            .map(|fork| fork.earliest)
            .min()
            .unwrap_or(Position::END)
    }
}

impl Way {
    #[inline]
    fn verdict(self, selection: Selection) -> Verdict {
        match self {
            Way::Fails => Verdict::FALSE,
            Way::Holds => Verdict { selection, subject_to: None },
            Way::Asks(pending) => Verdict { selection, subject_to: Some(pending) },
        }
    }
}
