//! The groups at work on one document.

use std::ops::Range;
use std::rc::Rc;

use smallvec::SmallVec;

use super::findings::{Findings, Owners, put_passed, take_passed};
use super::values::{OpenValues, OperandNode};
use super::{Below, GroupPath, Groups, Reading, Role, TargetPath};
use crate::document::direct::conditions::{Condition, Conditions};
use crate::matching::family::{Passed, Selection, pass, unite};
use crate::{Cell, Row};

struct Owner {
    depth: usize,
    findings: Rc<Findings>,
    /// Atoms that hold if a predicate on the way to their operand does, which is not yet known.
    pending: Vec<(Condition, Passed)>,
    /// The operands that have had their first node.
    begun: SmallVec<[usize; 2]>,
    /// Whether any atom holds, once a target has asked.
    passes: Option<Condition>,
}

impl Owner {
    fn add(&mut self, passed: &Passed, condition: Condition, conditions: &mut Conditions) {
        if !self.pending.is_empty() && self.pending.len() == self.pending.capacity() {
            self.resolve_pending(conditions);
            self.pending.reserve(self.pending.len() + 4);
        }
        self.add_now(passed, condition, conditions);
    }

    fn add_now(&mut self, passed: &Passed, condition: Condition, conditions: &mut Conditions) {
        let extend = |all: &mut Passed| passed.iter().for_each(|&run| pass(all, run));
        match (conditions.verdict(condition), self.pending.last_mut()) {
            (Some(false), _) => {}
            (Some(true), _) => extend(&mut self.findings.passed.borrow_mut()),
            (None, Some((last, earlier))) if *last == condition => extend(earlier),
            (None, _) => self.pending.push((conditions.share(condition), passed.clone())),
        }
    }

    /// Takes the atoms whose conditions have been decided, and joins neighbours that now wait for the same one.
    fn resolve_pending(&mut self, conditions: &mut Conditions) {
        for (condition, passed) in std::mem::take(&mut self.pending) {
            let condition = conditions.simplify(condition);
            self.add_now(&passed, condition, conditions);
            conditions.release(condition);
        }
    }

    /// All its operands have been read. Their predicates look only inside it, so those are decided too.
    fn decide(&mut self, conditions: &mut Conditions) {
        self.resolve_pending(conditions);
        debug_assert!(self.pending.is_empty());
        self.findings.is_decided.set(true);
        unite(&mut self.findings.passed.borrow_mut());
        if let Some(condition) = self.passes.take() {
            conditions.decide(condition, !self.findings.passed.borrow().is_empty());
            conditions.release(condition);
        }
    }
}

pub(in crate::document::direct) struct Joiner<'p> {
    groups: &'p Groups,
    /// For each group, its open owners.
    owners: Vec<Vec<Owner>>,
    /// The depth and the group of every open owner.
    open: Vec<(usize, usize)>,
    spare: Vec<Rc<Findings>>,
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
        let mut findings = self.spare.pop().unwrap_or_default();
        let unshared = Rc::get_mut(&mut findings).expect("only findings that nobody holds are spare");
        unshared.outer = self.owners[group].last().map(|outer| Rc::clone(&outer.findings));
        if let Some(always) = self.groups.groups[group].always {
            pass(&mut findings.passed.borrow_mut(), Selection { start: always, end: always + 1 });
        }
        self.open.push((depth, group));
        self.owners[group].push(Owner {
            depth,
            findings,
            pending: Vec::new(),
            begun: SmallVec::new(),
            passes: None,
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

    /// How many bytes the open operands hold.
    pub(in crate::document::direct) fn text_size(&self) -> usize {
        self.values.size()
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
                    .for_each(|lookup| lookup.add(text.as_bytes(), &mut owner.findings.passed.borrow_mut()));
            }
        }
    }

    /// Takes a node of a target, and gives its owners with a condition. That is decided only once they all are, and
    /// fails if none of them has an atom that holds.
    pub(in crate::document::direct) fn meet_target(
        &mut self,
        path: usize,
        depth: usize,
        conditions: &mut Conditions,
    ) -> (Condition, Owners) {
        let GroupPath { group, role: Role::Target(TargetPath { below, .. }) } = self.groups.paths[path]
        else {
            return (Condition::FALSE, None);
        };
        let range = below.owners(&self.owners[group], depth);
        let own = &mut self.owners[group][range];
        let innermost = own.last().map(|owner| Rc::clone(&owner.findings));
        let has_several = own.len() > 1;
        // Of those that are undecided, the outermost is decided last.
        if let Some(last) = own.iter_mut().find(|owner| !owner.findings.is_decided.get()) {
            if has_several {
                // Another owner may pass where this one does not. No member has this atom.
                pass(
                    &mut last.findings.passed.borrow_mut(),
                    Selection { start: u32::MAX - 1, end: u32::MAX },
                );
            }
            let passes = *last.passes.get_or_insert_with(|| conditions.open());
            return (conditions.share(passes), innermost);
        }
        let passes = own.iter().any(|owner| !owner.findings.passed.borrow().is_empty());
        (if passes { Condition::TRUE } else { Condition::FALSE }, innermost)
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
            if let Some(unshared) = Rc::get_mut(&mut owner.findings) {
                unshared.passed.get_mut().clear();
                unshared.is_decided.set(false);
                unshared.outer = None;
                self.spare.push(owner.findings);
            }
        }
    }

    /// Gives `each` the atoms of a target's owners, from the inside for as long as they are decided. Returns the others.
    #[inline]
    fn each_decided<'o>(
        &self,
        path: usize,
        mut owners: &'o Owners,
        mut each: impl FnMut(&[Selection]),
    ) -> &'o Owners {
        let has_one =
            matches!(self.groups.paths[path].role, Role::Target(TargetPath { below: Below::Exactly(_), .. }));
        while let Some(findings) = owners.as_ref().filter(|findings| findings.is_decided.get()) {
            each(&findings.passed.borrow());
            owners = if has_one { &None } else { &findings.outer };
        }
        owners
    }

    /// Moves the owners that are decided to the start of a target's record in the spool. Those that stay in memory are
    /// open, and so are few however many nodes wait.
    pub(in crate::document::direct) fn put_decided(
        &self,
        path: usize,
        owners: &mut Owners,
        record: &mut Vec<u8>,
    ) {
        let undecided = self.each_decided(path, owners, |passed| {
            if !passed.is_empty() {
                put_passed(record, passed);
            }
        });
        *owners = undecided.clone();
        put_passed(record, &[]);
    }

    /// Adds the outlets of the members that pass at the owners with which a record starts, and gives the rest of it.
    pub(in crate::document::direct) fn select_recorded<'r>(
        &self,
        path: usize,
        mut record: &'r [u8],
        outlets: &mut Vec<u32>,
    ) -> &'r [u8] {
        while let Some(passed) = take_passed(&mut record) {
            self.select_at(path, &passed, outlets);
        }
        record
    }

    /// Adds the outlets of the members that pass at these owners, and then lists each outlet once.
    pub(in crate::document::direct) fn select(&self, path: usize, owners: &Owners, outlets: &mut Vec<u32>) {
        let undecided = self.each_decided(path, owners, |passed| self.select_at(path, passed, outlets));
        debug_assert!(undecided.is_none());
        if let Role::Target(TargetPath { may_repeat: true, .. }) = self.groups.paths[path].role {
            outlets.sort_unstable();
            outlets.dedup();
        }
    }

    fn select_at(&self, path: usize, passed: &[Selection], outlets: &mut Vec<u32>) {
        let GroupPath { group, role: Role::Target(target) } = &self.groups.paths[path] else { return };
        let formulas = &self.groups.groups[*group].formulas;
        let holds = |atom: u32| {
            passed.get(passed.partition_point(|run| run.end <= atom)).is_some_and(|run| run.start <= atom)
        };
        let mut candidates = &target.members[..];
        for run in passed {
            candidates = &candidates[candidates.partition_point(|member| member.key < run.start)..];
            for member in candidates.iter().take_while(|member| member.key < run.end) {
                if member.formula.is_none_or(|formula| formulas[formula as usize].holds(&holds)) {
                    outlets.push(member.outlet);
                }
            }
        }
    }
}
