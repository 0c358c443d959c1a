//! Paths and predicates, one step at a time over all context nodes.

use foldhash::HashSet;

use super::compare::in_document_order;
use super::eval::{Context, Evaluator};
use super::tree::Node;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Path, Start, Step, Type};
use crate::xpath::value::Operator;

/// Whether a predicate looks at the position or the number of the nodes that it filters.
pub(crate) fn is_positional(predicate: &Expr) -> bool {
    predicate.result() == Type::Number
        || predicate.any_part(|kind| matches!(kind, ExprKind::Call(Function::Position | Function::Last, _)))
}

/// How many nodes a positional predicate needs to see: all, unless it is like `[3]` or `[position() < 3]`.
fn reach(predicate: &Expr) -> usize {
    match &predicate.kind {
        ExprKind::Number(nth) => *nth as usize,
        ExprKind::Compare(Operator::Equal | Operator::Less | Operator::LessOrEqual, operands) => {
            match (&operands[0].kind, &operands[1].kind) {
                (ExprKind::Call(Function::Position, _), ExprKind::Number(nth)) => *nth as usize,
                _ => usize::MAX,
            }
        }
        _ => usize::MAX,
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn select(&self, path: &'a Path, context: Context) -> Vec<Node> {
        self.follow(self.origin(path, context), &path.steps, usize::MAX, usize::MAX).0
    }

    /// The one node from which a path goes on after it has gone up, if much lies below that.
    pub(crate) fn turning_point(&self, path: &'a Path, context: Context) -> Option<Node> {
        const LARGE: u32 = 64;
        let upward = path
            .steps
            .iter()
            .take_while(|step| matches!(step.axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf))
            .count();
        let turn = match path.start {
            _ if self.tree.len() < LARGE || upward == path.steps.len() => return None,
            Start::Root => Node::DOCUMENT,
            Start::Context
                if upward > 0
                    && path.steps[..upward]
                        .iter()
                        .flat_map(|step| &step.predicates)
                        .all(|only| matches!(only.kind, ExprKind::Number(_))) =>
            {
                let [turn] =
                    self.follow(vec![context.node], &path.steps[..upward], usize::MAX, usize::MAX).0[..]
                else {
                    return None;
                };
                turn
            }
            _ => return None,
        };
        (self.tree.after(turn) - turn.index >= LARGE).then_some(turn)
    }

    /// Takes one step, and may stop once it has `wanted` nodes.
    pub(crate) fn step(&self, nodes: Vec<Node>, step: &'a Step, wanted: usize) -> Vec<Node> {
        self.follow(nodes, std::slice::from_ref(step), wanted, wanted).0
    }

    /// Whether the path selects anything. It follows a few nodes of each step, and more only if those fail.
    pub(super) fn exists(&self, path: &'a Path, context: Context) -> bool {
        let mut width = 4_usize;
        loop {
            let (found, complete) = self.follow(self.origin(path, context), &path.steps, width, 1);
            if complete || !found.is_empty() {
                return !found.is_empty();
            }
            width = width.saturating_mul(16);
        }
    }

    pub(crate) fn origin(&self, path: &'a Path, context: Context) -> Vec<Node> {
        match &path.start {
            Start::Root => vec![Node::DOCUMENT],
            Start::Context => vec![context.node],
            Start::Filter(inner, predicates) => {
                let value = self.value(inner, context);
                let needed = predicates.first().map_or(usize::MAX, reach).min(value.nodes().len());
                let mut nodes = value.nodes()[..needed].to_vec();
                predicates.iter().for_each(|predicate| self.filter(&mut nodes, predicate));
                nodes
            }
        }
    }

    /// Takes the steps, stopping each at `width` nodes and the last at `wanted`. Also says whether none stopped.
    pub(super) fn follow(
        &self,
        mut nodes: Vec<Node>,
        mut steps: &'a [Step],
        width: usize,
        wanted: usize,
    ) -> (Vec<Node>, bool) {
        let mut complete = true;
        while let [first, rest @ ..] = steps
            && !nodes.is_empty()
        {
            let (axis, step);
            (axis, step, steps) = match rest {
                // `//a` is `descendant::a` unless a predicate counts among siblings.
                [next, later @ ..]
                    if first.is_bare(Axis::DescendantOrSelf)
                        && next.axis == Axis::Child
                        && !next.predicates.iter().any(is_positional) =>
                {
                    (Axis::Descendant, next, later)
                }
                _ => (first.axis, first, rest),
            };
            let limit = if steps.is_empty() { wanted } else { width };
            nodes = match step.predicates.iter().position(is_positional) {
                None => self.step_together(&nodes, axis, step, limit),
                Some(counting) => self.step_apart(&nodes, step, counting, limit),
            };
            complete &= nodes.len() < limit;
            in_document_order(&mut nodes);
        }
        (nodes, complete)
    }

    /// A step without positions, where no node need be reached from two contexts.
    pub(super) fn step_together(
        &self,
        contexts: &[Node],
        axis: Axis,
        step: &'a Step,
        limit: usize,
    ) -> Vec<Node> {
        let tree = self.tree;
        // On these axes, what lies beyond a node that was reached before has been reached too.
        let merges = contexts.len() > 1
            && matches!(
                axis,
                Axis::Parent
                    | Axis::Ancestor
                    | Axis::AncestorOrSelf
                    | Axis::Following
                    | Axis::FollowingSibling
                    | Axis::PrecedingSibling
            );
        let (mut found, mut reached, mut covered) = (Vec::new(), HashSet::default(), 0);
        for (index, &context) in contexts.iter().enumerate() {
            let next = contexts.get(index + 1).copied();
            let siblings =
                |other: Node| tree.parent(other) == tree.parent(context) && !tree.is_attached(other);
            match axis {
                Axis::Descendant | Axis::DescendantOrSelf if !tree.is_attached(context) => {
                    if context.index < covered {
                        continue;
                    }
                    covered = tree.after(context);
                }
                Axis::Preceding if next.is_some() => continue,
                Axis::PrecedingSibling if next.is_some_and(siblings) => continue,
                Axis::FollowingSibling if index > 0 && siblings(contexts[index - 1]) => continue,
                _ => {}
            }
            self.walk(axis, step, context, &mut |node| {
                if merges && !reached.insert(node) {
                    return false;
                }
                if self.all_hold(&step.predicates, node) {
                    found.push(node);
                }
                found.len() < limit
            });
            if found.len() >= limit {
                break;
            }
        }
        found
    }

    /// A step whose predicates count, from the one at index `counting` on, and so start anew at each context.
    fn step_apart(&self, contexts: &[Node], step: &'a Step, counting: usize, limit: usize) -> Vec<Node> {
        let (plain, counted) = step.predicates.split_at(counting);
        let needed = reach(&counted[0]);
        let (mut found, mut own, mut tidy_at) = (Vec::new(), Vec::new(), 1 << 16);
        for &context in contexts {
            self.walk(step.axis, step, context, &mut |node| {
                if self.all_hold(plain, node) {
                    own.push(node);
                }
                own.len() < needed
            });
            counted.iter().for_each(|predicate| self.filter(&mut own, predicate));
            found.append(&mut own);
            // Contexts can share their nodes, and the repeats must not pile up.
            if found.len() >= tidy_at {
                in_document_order(&mut found);
                tidy_at = tidy_at.max(2 * found.len());
            }
            if found.len() >= limit {
                break;
            }
        }
        found
    }

    /// Whether predicates that are not positional all hold at `node`.
    fn all_hold(&self, predicates: &'a [Expr], node: Node) -> bool {
        predicates.iter().all(|predicate| {
            if self.nesting.get() == 0 {
                return self.holds(predicate, Context::at(node));
            }
            let key = (std::ptr::from_ref(predicate), node);
            let known = self.verdicts.borrow().get(&key).copied();
            known.unwrap_or_else(|| {
                let verdict = self.holds(predicate, Context::at(node));
                self.verdicts.borrow_mut().insert(key, verdict);
                verdict
            })
        })
    }

    fn filter(&self, nodes: &mut Vec<Node>, predicate: &'a Expr) {
        let (size, mut position) = (nodes.len(), 0);
        nodes.retain(|&node| {
            position += 1;
            self.holds(predicate, Context { node, position, size })
        });
    }

    /// Whether a predicate keeps the context's node.
    pub(crate) fn holds(&self, predicate: &'a Expr, context: Context) -> bool {
        self.nesting.update(|nesting| nesting + 1);
        let verdict = match predicate.result() {
            Type::Number => self.number(predicate, context) == context.position as f64,
            _ => self.boolean(predicate, context),
        };
        self.nesting.update(|nesting| nesting - 1);
        verdict
    }
}
