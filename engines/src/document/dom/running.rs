//! Totals over all that comes before a node or after it, such as `count(preceding-sibling::a)`.
//!
//! Evaluated afresh at each of many siblings, these take quadratic time. So the totals up to each sibling are worked
//! out once, and then looked up.

use std::iter::successors;
use std::rc::Rc;

use super::eval::{Context, Evaluator};
use super::path::is_positional;
use super::tree::Node;
use crate::xpath::function::Function;
use crate::xpath::summary::Summary;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Path, Start, Step};
use crate::xpath::value::number;

/// The totals of one path among the children of one parent, or in the whole tree.
pub(super) struct RunningTotals {
    /// The nodes that pass the step across, in document order.
    nodes: Vec<Node>,
    /// For each of those, and for the end: how many nodes the path selects by way of the earlier ones.
    counts: Vec<usize>,
    /// Likewise, the summary of their values. It is empty if they are only counted.
    summaries: Vec<Summary>,
}

/// A relative path that goes up without predicates, then across, then down.
pub(crate) struct Crossing<'a> {
    pub(crate) up: &'a [Step],
    pub(crate) across: &'a Step,
    pub(crate) down: &'a [Step],
}

impl<'a> Crossing<'a> {
    pub(crate) fn of(expr: &'a Expr) -> Option<Self> {
        let ExprKind::Path(Path { start: Start::Context, steps }) = &expr.kind else { return None };
        let goes_up = |step: &Step| {
            step.predicates.is_empty()
                && matches!(step.axis, Axis::Parent | Axis::Same | Axis::Ancestor | Axis::AncestorOrSelf)
        };
        let at = steps.iter().position(|step| !goes_up(step))?;
        let crossing = Crossing { up: &steps[..at], across: &steps[at], down: &steps[at + 1..] };
        let is_across =
            crossing.is_among_siblings() || matches!(crossing.across.axis, Axis::Preceding | Axis::Following);
        // Siblings share no descendants, as nodes that nest do.
        let goes_down = |step: &Step| match step.axis {
            Axis::Child | Axis::Attribute => true,
            Axis::Descendant | Axis::DescendantOrSelf => crossing.is_among_siblings(),
            _ => false,
        };
        (is_across && crossing.down.iter().all(goes_down)).then_some(crossing)
    }

    fn is_among_siblings(&self) -> bool {
        matches!(self.across.axis, Axis::PrecedingSibling | Axis::FollowingSibling)
    }
}

impl<'a> Evaluator<'a> {
    /// The value of `count` or of a function that summarizes, if it can be looked up.
    ///
    /// Without positions, whether a node passes the step across does not depend on where the step starts. The steps
    /// down lead from distinct nodes to distinct nodes, so the counts below those that pass add up.
    pub(super) fn running_total(&self, function: Function, nodes: &'a Expr, context: Context) -> Option<f64> {
        let crossing = Crossing::of(nodes)?;
        let axis = crossing.across.axis;
        // A sum depends on the order of its terms, and only the preceding siblings are a prefix of the table.
        let is_served = function == Function::Count || axis == Axis::PrecedingSibling;
        if !is_served
            || crossing.across.predicates.iter().any(is_positional)
            || self.depends_on_current(nodes)
            || self.given(nodes).is_some()
        {
            return None;
        }
        let (starts, _) = self.follow(vec![context.node], crossing.up, usize::MAX, usize::MAX);
        let total = |from: Node| self.total_from(from, function, nodes, &crossing);
        match starts[..] {
            [only] => total(only),
            // The siblings of two ancestors have nothing in common either.
            [_, _, ..] if function == Function::Count && crossing.is_among_siblings() => {
                starts.into_iter().map(total).sum()
            }
            _ => None,
        }
    }

    /// The total when the step across starts at `from`.
    fn total_from(
        &self,
        from: Node,
        function: Function,
        nodes: &'a Expr,
        crossing: &Crossing<'a>,
    ) -> Option<f64> {
        let tree = self.tree;
        let axis = crossing.across.axis;
        let parent = tree.parent(from).filter(|_| !tree.is_attached(from))?;
        let scope = if matches!(axis, Axis::Preceding | Axis::Following) { Node::DOCUMENT } else { parent };

        let key = (std::ptr::from_ref(nodes), scope);
        let known = self.running_totals.borrow().get(&key).cloned();
        let totals = known.unwrap_or_else(|| {
            let totals = Rc::new(self.tabulate(crossing, scope, function != Function::Count));
            self.running_totals.borrow_mut().insert(key, Rc::clone(&totals));
            totals
        });

        let nodes_before = |index: u32| totals.nodes.partition_point(|node| node.index < index);
        let count_before = |index: u32| totals.counts[nodes_before(index)];
        let count = match axis {
            _ if function != Function::Count => {
                return Some(totals.summaries[nodes_before(from.index)].value(function));
            }
            Axis::PrecedingSibling => count_before(from.index),
            Axis::Preceding => {
                let ancestors = successors(Some(parent), |&node| tree.parent(node));
                let own = |node: Node| count_before(node.index + 1) - count_before(node.index);
                count_before(from.index) - ancestors.map(own).sum::<usize>()
            }
            _ => count_before(tree.len()) - count_before(tree.after(from)),
        };
        Some(count as f64)
    }

    fn tabulate(&self, crossing: &Crossing<'a>, scope: Node, with_values: bool) -> RunningTotals {
        let axis = if crossing.is_among_siblings() { Axis::Child } else { Axis::Descendant };
        let nodes = self.step_together(&[scope], axis, crossing.across, usize::MAX);
        let mut count = 0;
        let mut summary = Summary::default();
        let mut counts = vec![count];
        let mut summaries = Vec::from_iter(with_values.then_some(summary));
        for &node in &nodes {
            let (selected, _) = self.follow(vec![node], crossing.down, usize::MAX, usize::MAX);
            count += selected.len();
            counts.push(count);
            if with_values {
                selected.iter().for_each(|&node| summary.add(number(self.tree.string(node).as_bytes())));
                summaries.push(summary);
            }
        }
        RunningTotals { nodes, counts, summaries }
    }
}
