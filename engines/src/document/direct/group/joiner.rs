//! The groups at work on one document.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use fraglab_labeling::Position;
use smallvec::SmallVec;

use super::{Below, GroupPath, Groups, Role};
use crate::document::direct::conditions::{Condition, Conditions};
use crate::matching::family::{Passed, Selection, pass, unite};
use crate::{Cell, Row};

/// The atoms that hold at one owner. Its targets keep them until they are delivered.
type Findings = Rc<RefCell<Passed>>;

struct Owner {
    depth: usize,
    findings: Findings,
    /// Whether any atom holds, once a target has asked. It is decided at the owner's end.
    passes: Option<Condition>,
}

/// The owners of a target's nodes, from one position on.
struct Span {
    from: Position,
    owners: SmallVec<[Findings; 1]>,
}

pub(in crate::document::direct) struct Joiner<'p> {
    groups: &'p Groups,
    /// For each group, its open owners.
    owners: Vec<Vec<Owner>>,
    /// The depth and the group of every open owner.
    open: Vec<(usize, usize)>,
    /// For each target, the owners of its nodes that wait.
    spans: Vec<VecDeque<Span>>,
    spare: Vec<Findings>,
}

impl Below {
    fn admits(self, owner: &Owner, depth: usize) -> bool {
        match self {
            Below::Exactly(levels) => owner.depth + levels == depth,
            Below::AtLeast(levels) => owner.depth + levels <= depth,
        }
    }

    /// The owners of a node at `depth`, among those that are open.
    fn owners(self, open: &mut [Owner], depth: usize) -> impl Iterator<Item = &mut Owner> {
        let most = if matches!(self, Below::Exactly(_)) { 1 } else { usize::MAX };
        open.iter_mut().rev().filter(move |owner| self.admits(owner, depth)).take(most)
    }
}

impl<'p> Joiner<'p> {
    pub(in crate::document::direct) fn new(groups: &'p Groups) -> Self {
        Joiner {
            groups,
            owners: groups.groups.iter().map(|_| Vec::new()).collect(),
            open: Vec::new(),
            spans: groups.paths.iter().map(|_| VecDeque::new()).collect(),
            spare: Vec::new(),
        }
    }

    /// The depth of the innermost open owner, or 0.
    #[inline]
    pub(in crate::document::direct) fn depth(&self) -> usize {
        self.open.last().map_or(0, |&(depth, _)| depth)
    }

    pub(in crate::document::direct) fn open_owner(&mut self, group: usize, depth: usize) {
        let findings = self.spare.pop().unwrap_or_default();
        if let Some(always) = self.groups.groups[group].always {
            pass(&mut findings.borrow_mut(), Selection { start: always, end: always + 1 });
        }
        self.open.push((depth, group));
        self.owners[group].push(Owner { depth, findings, passes: None });
    }

    /// Takes the value of an operand's node at `depth`.
    pub(in crate::document::direct) fn take_followed(&mut self, path: usize, depth: usize, value: &[u8]) {
        let GroupPath { group, role: Role::Operand(below, lookups) } = &self.groups.paths[path] else {
            return;
        };
        for owner in below.owners(&mut self.owners[*group], depth) {
            lookups.iter().for_each(|lookup| lookup.add(value, &mut owner.findings.borrow_mut()));
        }
    }

    /// Takes a list of values for each operand that is computed at a group's innermost owner.
    pub(in crate::document::direct) fn take_computed(&mut self, group: usize, row: Row<'_>) {
        let Some(owner) = self.owners[group].last() else { return };
        for (lookups, cell) in self.groups.groups[group].computed.iter().zip(row) {
            let Cell::List(values) = cell else { continue };
            for value in values {
                // XPath writes infinity as a word that it does not read back as a number.
                let text = match value {
                    Cell::Number("Infinity") => "1e999",
                    Cell::Number("-Infinity") => "-1e999",
                    _ => value.text(),
                };
                lookups
                    .iter()
                    .for_each(|lookup| lookup.add(text.as_bytes(), &mut owner.findings.borrow_mut()));
            }
        }
    }

    /// Takes a node of a target, and gives a condition that is decided only once all its owners have ended, and that
    /// fails if none of them has an atom that holds. `is_first` says that no earlier node of the target waits.
    pub(in crate::document::direct) fn meet_target(
        &mut self,
        path: usize,
        (rank, depth): (u64, usize),
        is_first: bool,
        conditions: &mut Conditions,
    ) -> Condition {
        let GroupPath { group, role: Role::Target(below, _) } = self.groups.paths[path] else {
            return Condition::FALSE;
        };
        let mut owners = SmallVec::<[Findings; 1]>::new();
        let mut outermost = None;
        for owner in below.owners(&mut self.owners[group], depth) {
            owners.push(Rc::clone(&owner.findings));
            outermost = Some(owner);
        }
        let Some(outermost) = outermost else { return Condition::FALSE };
        if owners.len() > 1 {
            // An inner owner may pass where the outermost does not. No member has this atom.
            pass(&mut outermost.findings.borrow_mut(), Selection { start: u32::MAX - 1, end: u32::MAX });
        }
        let condition = *outermost.passes.get_or_insert_with(|| conditions.open());

        let spans = &mut self.spans[path];
        if is_first {
            spans.clear();
        }
        let is_open = |findings: &Findings| {
            self.owners[group].iter().rev().any(|owner| Rc::ptr_eq(&owner.findings, findings))
        };
        let has_failed =
            |span: &mut Span| span.owners.iter().all(|owner| owner.borrow().is_empty() && !is_open(owner));
        while spans.pop_back_if(has_failed).is_some() {}
        let is_same = |last: &Span| last.owners.iter().map(Rc::as_ptr).eq(owners.iter().map(Rc::as_ptr));
        if !spans.back().is_some_and(is_same) {
            spans.push_back(Span { from: Position::from_rank(rank), owners });
        }
        conditions.share(condition)
    }

    /// Ends the owners at `depth`, all of whose operands have been taken.
    pub(in crate::document::direct) fn close_owners(&mut self, depth: usize, conditions: &mut Conditions) {
        while let Some((_, group)) = self.open.pop_if(|(own, _)| *own == depth) {
            let Some(Owner { findings, passes, .. }) = self.owners[group].pop() else { continue };
            unite(&mut findings.borrow_mut());
            if let Some(condition) = passes {
                conditions.decide(condition, !findings.borrow().is_empty());
                conditions.release(condition);
            }
            if Rc::strong_count(&findings) == 1 {
                findings.borrow_mut().clear();
                self.spare.push(findings);
            }
        }
    }

    /// Lists the outlets of the members that select a target's node. Those nodes must be asked for in document order.
    pub(in crate::document::direct) fn select(
        &mut self,
        path: usize,
        position: Position,
        outlets: &mut Vec<u32>,
    ) {
        let GroupPath { group, role: Role::Target(_, members) } = &self.groups.paths[path] else { return };
        let spans = &mut self.spans[path];
        while spans.get(1).is_some_and(|next| next.from <= position) {
            spans.pop_front();
        }
        debug_assert!(spans.front().is_some_and(|span| span.from <= position));
        let formulas = &self.groups.groups[*group].formulas;
        for findings in spans.front().iter().flat_map(|span| &span.owners) {
            let passed = findings.borrow();
            let holds = |atom: u32| {
                passed.get(passed.partition_point(|run| run.end <= atom)).is_some_and(|run| run.start <= atom)
            };
            for run in passed.iter() {
                let candidates = &members[members.partition_point(|member| member.key < run.start)..];
                for member in candidates.iter().take_while(|member| member.key < run.end) {
                    if member.formula.is_none_or(|formula| formulas[formula as usize].holds(&holds)) {
                        outlets.push(member.outlet);
                    }
                }
            }
        }
        // A member comes up once for each of its keys that holds, at each owner.
        outlets.sort_unstable();
        outlets.dedup();
    }
}
