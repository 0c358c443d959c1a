//! The groups at work on one document.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use fraglab_labeling::Position;
use smallvec::SmallVec;

use super::values::{OpenValues, OperandNode};
use super::{Below, GroupPath, Groups, Reading, Role};
use crate::document::direct::conditions::{Condition, Conditions};
use crate::matching::family::{Passed, Selection, pass, unite};
use crate::{Cell, Row};

/// The atoms that hold at one owner. Its targets keep them until they are delivered.
type Findings = Rc<RefCell<Passed>>;

struct Owner {
    depth: usize,
    findings: Findings,
    /// Atoms that hold if a predicate on the way to their operand does, which is not yet known.
    pending: Vec<(Condition, Passed)>,
    /// The operands that have had their first node.
    begun: SmallVec<[usize; 2]>,
    /// Whether any atom holds, once a target has asked.
    passes: Option<Condition>,
    is_decided: bool,
}

impl Owner {
    fn add(&mut self, passed: &Passed, condition: Condition, conditions: &mut Conditions) {
        let extend = |all: &mut Passed| passed.iter().for_each(|&run| pass(all, run));
        match (conditions.verdict(condition), self.pending.last_mut()) {
            (Some(false), _) => {}
            (Some(true), _) => extend(&mut self.findings.borrow_mut()),
            (None, Some((last, earlier))) if *last == condition => extend(earlier),
            (None, _) => {
                if self.pending.len() == self.pending.capacity() {
                    self.resolve_pending(conditions);
                    self.pending.reserve(self.pending.len());
                }
                self.pending.push((conditions.share(condition), passed.clone()));
            }
        }
    }

    fn resolve_pending(&mut self, conditions: &mut Conditions) {
        self.pending.retain(|(condition, passed)| {
            let Some(holds) = conditions.verdict(*condition) else { return true };
            if holds {
                passed.iter().for_each(|&run| pass(&mut self.findings.borrow_mut(), run));
            }
            conditions.release(*condition);
            false
        });
    }

    /// All its operands have been read. Their predicates look only inside it, so those are decided too.
    fn decide(&mut self, conditions: &mut Conditions) {
        self.resolve_pending(conditions);
        debug_assert!(self.pending.is_empty());
        self.is_decided = true;
        unite(&mut self.findings.borrow_mut());
        if let Some(condition) = self.passes.take() {
            conditions.decide(condition, !self.findings.borrow().is_empty());
            conditions.release(condition);
        }
    }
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
    values: OpenValues<'p>,
}

impl Below {
    /// The owners of a node at `depth`, among those that are open, which are in the order of their depths.
    fn owners(self, open: &[Owner], depth: usize) -> Range<usize> {
        let (Below::Exactly(levels) | Below::AtLeast(levels)) = self;
        let end = open.partition_point(|owner| owner.depth + levels <= depth);
        match self {
            Below::Exactly(_) => open.partition_point(|owner| owner.depth + levels < depth)..end,
            Below::AtLeast(_) => 0..end,
        }
    }
}

impl<'p> Joiner<'p> {
    pub(in crate::document::direct) fn new(groups: &'p Groups, search_window: usize) -> Self {
        Joiner {
            groups,
            owners: groups.groups.iter().map(|_| Vec::new()).collect(),
            open: Vec::new(),
            spans: groups.paths.iter().map(|_| VecDeque::new()).collect(),
            spare: Vec::new(),
            values: OpenValues::new(search_window),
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
        self.owners[group].push(Owner {
            depth,
            findings,
            pending: Vec::new(),
            begun: SmallVec::new(),
            passes: None,
            is_decided: false,
        });
    }

    /// Takes an operand's node at `depth`, and its condition. An element has no `value` yet.
    pub(in crate::document::direct) fn meet_operand(
        &mut self,
        (path, condition): (usize, Condition),
        depth: usize,
        value: Option<&str>,
        conditions: &mut Conditions,
    ) {
        let GroupPath { group, role: Role::Operand(ref operand) } = self.groups.paths[path] else {
            return conditions.release(condition);
        };
        let open = &mut self.owners[group];
        let mut owners = operand.below.owners(open, depth);
        if operand.reading == Reading::FirstValue {
            debug_assert_eq!(conditions.verdict(condition), Some(true));
            // The first node of an owner was also a node of all those further out.
            let unbegun = open[owners.clone()].iter().rev().take_while(|owner| !owner.begun.contains(&path));
            owners.start = owners.end - unbegun.count();
            open[owners.clone()].iter_mut().for_each(|owner| owner.begun.push(path));
        }
        if owners.is_empty() {
            return conditions.release(condition);
        }
        let mut node =
            OperandNode { group, owners, condition, lookups: &operand.lookups, passed: Passed::new() };
        match if operand.reading == Reading::Presence { Some("") } else { value } {
            Some(value) => {
                node.look_up(value.as_bytes(), true);
                self.tell_owners(node, conditions);
            }
            None => self.values.start(node, depth),
        }
    }

    fn tell_owners(&mut self, node: OperandNode<'_>, conditions: &mut Conditions) {
        if !node.passed.is_empty() {
            for owner in &mut self.owners[node.group][node.owners] {
                owner.add(&node.passed, node.condition, conditions);
            }
        }
        conditions.release(node.condition);
    }

    /// Whether an open element is an operand whose value is read.
    #[inline]
    pub(in crate::document::direct) fn wants_text(&self) -> bool {
        !self.values.is_empty()
    }

    #[inline]
    pub(in crate::document::direct) fn text(&mut self, text: &str) {
        if self.wants_text() {
            self.values.extend(text);
        }
    }

    /// Decides the owners at `depth` that need no more than the start tag, which has been read.
    pub(in crate::document::direct) fn after_tag(&mut self, depth: usize, conditions: &mut Conditions) {
        for &(_, group) in self.open.iter().rev().take_while(|(own, _)| *own == depth) {
            if let Some(owner) = self.owners[group].last_mut().filter(|_| self.groups.groups[group].is_on_tag)
            {
                owner.decide(conditions);
            }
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

    /// Takes a node of a target, and gives a condition that is decided only once all its owners are, and that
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
        let range = below.owners(&self.owners[group], depth);
        let own = &mut self.owners[group][range];
        let owners: SmallVec<[Findings; 1]> = own.iter().map(|owner| Rc::clone(&owner.findings)).collect();
        // Of those that are undecided, the outermost is decided last.
        let condition = match own.iter_mut().find(|owner| !owner.is_decided) {
            Some(last) => {
                if owners.len() > 1 {
                    // Another owner may pass where this one does not. No member has this atom.
                    pass(&mut last.findings.borrow_mut(), Selection { start: u32::MAX - 1, end: u32::MAX });
                }
                *last.passes.get_or_insert_with(|| conditions.open())
            }
            None if owners.iter().any(|findings| !findings.borrow().is_empty()) => Condition::TRUE,
            None => return Condition::FALSE,
        };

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

    /// Takes the end of the element at `depth`, after its computed operands.
    #[inline]
    pub(in crate::document::direct) fn end(&mut self, depth: usize, conditions: &mut Conditions) {
        if !self.open.is_empty() {
            self.end_in_owner(depth, conditions);
        }
    }

    fn end_in_owner(&mut self, depth: usize, conditions: &mut Conditions) {
        while let Some(node) = self.values.end(depth) {
            self.tell_owners(node, conditions);
        }
        while let Some((_, group)) = self.open.pop_if(|(own, _)| *own == depth) {
            let Some(mut owner) = self.owners[group].pop() else { continue };
            owner.decide(conditions);
            let findings = owner.findings;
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
