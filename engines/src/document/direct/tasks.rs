//! Predicates and rows that `dom`'s evaluator works out at an element, once all that they can reach has come.

use std::collections::VecDeque;

use fraglab_labeling::xml::{Names, Reader, XmlError};

use super::conditions::{Condition, Conditions};
use super::demand::Demand;
use super::kept::Kept;
use super::reach::Reach;
use super::results::Results;
use super::settled::{Judge, Settled};
use super::tracker::{NEVER, Until};
use super::{Cause, zone};
use crate::Row;
use crate::document::dom::Field;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::location::NodePlace;
use crate::document::dom::tree::Node;
use crate::xpath::syntax::Expr;

pub(super) enum Work {
    Predicate(Expr),
    Row(Vec<Field>),
}

/// When a task can be done.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum When {
    AtStart,
    AtEnd,
    /// At the element's end or later, since it looks outside.
    Settled,
}

impl When {
    pub(super) fn of(expr: &Expr, with_value: bool) -> When {
        match (zone::needs_only_tags(expr, with_value), zone::is_local(expr)) {
            (true, _) => When::AtStart,
            (_, true) => When::AtEnd,
            _ => When::Settled,
        }
    }
}

pub(super) struct Task {
    pub(super) work: Work,
    pub(super) when: When,
    pub(super) cause: Cause,
}

/// Where the outcome of a task goes.
#[derive(Clone, Copy)]
pub(super) enum Then {
    Decide(Condition),
    /// Into the row of this rank in an outlet.
    Fill(u32, u64),
    /// To the innermost open owner of this group of queries, as the values that they compare.
    Compare(u32),
}

/// A task at one element.
#[derive(Clone, Copy)]
pub(super) struct Ask {
    pub(super) task: u32,
    pub(super) then: Then,
    /// If this fails, nobody needs the outcome.
    pub(super) guard: Condition,
}

/// What takes the outcomes.
pub(super) struct Takers<'t, 'p> {
    pub(super) names: &'t Names,
    pub(super) conditions: &'t mut Conditions,
    pub(super) results: &'t mut Results<'p>,
}

#[derive(Clone)]
pub(super) struct Worker<'p> {
    tasks: &'p [Task],
    pub(super) kept: Kept<'p>,
    looks_ahead: bool,
    /// Those of the open elements; and those that wait for more of the document, in the order of their ends.
    open: Vec<(Node, Ask)>,
    waiting: VecDeque<(Node, Ask)>,
    /// The waiting ones are tried again when the tree has this many nodes, or when an element of this depth ends.
    retry_at: u32,
    retry_depth: usize,
    /// The size of the tree at which what is no longer needed is dropped.
    collect_at: usize,
    small_tree: u32,
    row: Vec<u8>,
}

impl<'p> Worker<'p> {
    pub(super) fn new(tasks: &'p [Task], reach: &'p Reach, small_tree: u32) -> Self {
        let (open, waiting, row) = Default::default();
        Worker {
            tasks,
            kept: Kept::new(reach),
            looks_ahead: reach.looks_ahead,
            open,
            waiting,
            retry_at: 0,
            retry_depth: 0,
            collect_at: 0,
            small_tree,
            row,
        }
    }

    /// Takes the reader's last event, which is not an end.
    #[inline]
    pub(super) fn feed(&mut self, reader: &Reader<'_>, place: &NodePlace) -> Result<(), XmlError> {
        self.kept.feed(reader, place)
    }

    /// Whether no task waits.
    pub(super) fn is_idle(&self) -> bool {
        self.open.is_empty() && self.waiting.is_empty()
    }

    /// Takes a task at the element that has just started.
    pub(super) fn ask(&mut self, ask: Ask, takers: &mut Takers<'_, '_>) {
        let node = self.kept.innermost();
        match self.tasks[ask.task as usize].when {
            When::AtStart => perform(
                self.tasks,
                &Evaluator::new(&self.kept.tree, takers.names),
                (node, ask),
                &mut self.row,
                takers,
            ),
            _ => self.open.push((node, ask)),
        }
    }

    /// Takes the end of the element at `depth`.
    #[inline]
    pub(super) fn end(&mut self, depth: usize, takers: &mut Takers<'_, '_>) {
        let (element, until) = self.kept.end();
        while let Some(asked @ (_, ask)) = self.open.pop_if(|(node, _)| *node == element) {
            if self.tasks[ask.task as usize].when == When::Settled
                && takers.conditions.verdict(ask.guard) != Some(false)
            {
                self.waiting.push_back(asked);
            } else {
                perform(
                    self.tasks,
                    &Evaluator::new(&self.kept.tree, takers.names),
                    asked,
                    &mut self.row,
                    takers,
                );
            }
        }
        let matters = until != NEVER || self.waiting.back().is_some_and(|(node, _)| *node >= element);
        if !self.waiting.is_empty()
            && (depth <= self.retry_depth || (matters && self.kept.tree.len() >= self.retry_at))
        {
            self.retry(false, takers);
        }
        let is_awaited = self
            .waiting
            .back()
            .is_some_and(|(node, _)| *node >= element || (self.looks_ahead && until != NEVER));
        if until >= depth as Until && !is_awaited {
            self.kept.forget(element);
        } else if self.kept.tree.size() >= self.collect_at {
            let before = self.kept.tree.len();
            self.kept.collect(self.waiting.iter_mut().chain(&mut self.open).map(|(node, _)| node));
            self.collect_at = 2 * self.kept.tree.size() + 16 * self.small_tree as usize;
            self.retry_at = self.retry_at.saturating_sub(before - self.kept.tree.len());
        }
    }

    /// Does the waiting tasks up to the first that is not settled; or all, once the document has `ended`.
    pub(super) fn retry(&mut self, ended: bool, takers: &mut Takers<'_, '_>) {
        let tree = &self.kept.tree;
        let evaluator = Evaluator::new(tree, takers.names);
        let mut judge = Judge::new(&evaluator, tree);
        self.retry_depth = 0;
        while let Some(&(node, ask)) = self.waiting.front() {
            let mut settled = || -> Settled {
                match &self.tasks[ask.task as usize].work {
                    Work::Predicate(predicate) => judge.value(predicate, node, Demand::EXISTENCE),
                    Work::Row(fields) => {
                        evaluator.enter_row(fields, node);
                        fields.iter().try_for_each(|field| judge.value(&field.expr, node, Demand::of(field)))
                    }
                }
            };
            if !ended
                && takers.conditions.verdict(ask.guard) != Some(false)
                && let Err(open) = settled()
            {
                self.retry_depth =
                    std::iter::successors(tree.parent(open), |&node| tree.parent(node)).count();
                break;
            }
            evaluator.set_current(None);
            perform(self.tasks, &evaluator, (node, ask), &mut self.row, takers);
            self.waiting.pop_front();
        }
        // In a large tree, one try may walk through all of it. So many tasks share each, and the time stays linear.
        self.retry_at = if tree.len() < self.small_tree { 0 } else { tree.len() + tree.len() / 4 };
    }

    /// About how many bytes it holds.
    pub(super) fn size(&self) -> usize {
        self.kept.tree.size() + self.waiting.len() * 4 * size_of::<(Node, Ask)>()
    }

    /// The likeliest cause of that size.
    pub(super) fn cause(&self) -> Option<&'p Cause> {
        let asked = self.waiting.front().or(self.open.first()).map(|(_, ask)| &self.tasks[ask.task as usize]);
        asked.or_else(|| self.tasks.iter().max_by_key(|task| task.when)).map(|task| &task.cause)
    }
}

fn perform<'a>(
    tasks: &'a [Task],
    evaluator: &Evaluator<'a>,
    (node, ask): (Node, Ask),
    row: &mut Vec<u8>,
    takers: &mut Takers<'_, '_>,
) {
    let needed = takers.conditions.verdict(ask.guard) != Some(false);
    match (&tasks[ask.task as usize].work, ask.then) {
        (Work::Predicate(predicate), Then::Decide(condition)) => {
            takers.conditions.decide(condition, needed && evaluator.holds(predicate, Context::at(node)));
            takers.conditions.release(condition);
        }
        (Work::Row(fields), Then::Fill(outlet, rank)) if needed => {
            evaluator.row(fields, node, row);
            takers.results.fill(outlet as usize, rank, row, takers.conditions);
        }
        (Work::Row(fields), Then::Compare(group)) => {
            evaluator.row(fields, node, row);
            takers.results.outlets.joiner.take_computed(group as usize, Row(row));
        }
        _ => {}
    }
    takers.conditions.release(ask.guard);
}
