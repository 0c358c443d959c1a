//! Whether an expression has its final value, in a tree that is still growing.
//!
//! Nodes that are yet to come lie after all that are there. So a path that has gone down into an open element can only
//! gain later nodes, and if enough have been found, those change nothing.

use foldhash::HashMap;

use super::demand::{self, Demand};
use super::zone;
use crate::Form;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::path::is_positional;
use crate::document::dom::running::Crossing;
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::function::Function;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Path, Start, Test, Type};

/// The error is an open element, or the document, whose end may be what it takes.
pub(super) type Settled<T = ()> = Result<T, Node>;

/// What is known of some nodes.
#[derive(Clone, Copy, Default)]
struct Found {
    count: usize,
    /// An open node in which more may come.
    growing: Option<Node>,
    /// One of those that matter which is open, so that its string value may grow.
    open: Option<Node>,
}

pub(super) struct Judge<'e, 'a> {
    evaluator: &'e Evaluator<'a>,
    tree: &'a Tree,
    /// What paths have found from the turning points that rows share.
    known: HashMap<(*const Path, Node), Settled<Found>>,
}

impl<'e, 'a> Judge<'e, 'a> {
    pub(super) fn new(evaluator: &'e Evaluator<'a>, tree: &'a Tree) -> Self {
        Judge { evaluator, tree, known: HashMap::default() }
    }

    pub(super) fn value(&mut self, expr: &'a Expr, at: Node, demand: Demand) -> Settled {
        if (!self.tree.is_open(at) && zone::is_local(expr)) || self.crosses_to_closed_nodes(expr, at) {
            return Ok(());
        }
        if expr.result() == Type::Nodes {
            let found = self.found(expr, at, demand.most)?;
            let wait = found
                .growing
                .filter(|_| found.count < demand.most)
                .or(found.open.filter(|_| demand.form != Form::Count));
            return wait.map_or(Ok(()), Err);
        }
        if demand::reads_context(expr) && self.tree.is_open(at) {
            return Err(at);
        }
        let operands = demand::operands(expr);
        let all = operands.iter().try_for_each(|&(part, demand)| self.value(part, at, demand));
        // More nodes cannot undo a comparison of values that already holds.
        if all.is_err()
            && matches!(expr.kind, ExprKind::Compare(..))
            && !is_positional(expr)
            && operands.iter().all(|operand| operand.1.form == Form::Text)
        {
            let mut is_sure = |&(part, demand): &(&'a Expr, Demand)| match part.result() {
                Type::Nodes => self.found(part, at, usize::MAX).is_ok_and(|found| found.open.is_none()),
                _ => self.value(part, at, demand).is_ok(),
            };
            if operands.iter().all(&mut is_sure) && self.evaluator.boolean(expr, Context::at(at)) {
                return Ok(());
            }
        }
        all
    }

    /// Whether it is a path that goes across to nodes which have all ended, and looks only inside those. Listing them to
    /// find that out would take quadratic time.
    fn crosses_to_closed_nodes(&self, expr: &Expr, at: Node) -> bool {
        let Some(Crossing { up, across, down }) = Crossing::of(expr) else { return false };
        let are_closed = match across.axis {
            Axis::PrecedingSibling | Axis::Preceding => true,
            Axis::FollowingSibling
                if up.iter().all(|step| matches!(step.axis, Axis::Parent | Axis::Same)) =>
            {
                let levels = up.iter().filter(|step| step.axis == Axis::Parent).count();
                let parent = std::iter::successors(Some(at), |&node| self.tree.parent(node)).nth(levels + 1);
                parent.is_none_or(|parent| !self.tree.is_open(parent))
            }
            _ => false,
        };
        are_closed
            && std::iter::once(across).chain(down).flat_map(|step| &step.predicates).all(zone::is_local)
    }

    fn found(&mut self, expr: &'a Expr, at: Node, most: usize) -> Settled<Found> {
        let key = match &expr.kind {
            ExprKind::Path(path) if !self.evaluator.depends_on_current(expr) => self
                .evaluator
                .turning_point(path, Context::at(at))
                .map(|turn| (std::ptr::from_ref(path), turn)),
            _ => None,
        };
        if let Some(&known) = key.and_then(|key| self.known.get(&key)) {
            return known;
        }
        let found = self.nodes(expr, at, most).map(|(nodes, growing)| Found {
            count: nodes.len(),
            growing,
            open: nodes.into_iter().take(most).find(|&node| self.tree.is_open(node)),
        });
        self.known.extend(key.map(|key| (key, found)));
        found
    }

    /// The nodes so far, or at least `most` of them; and an open node in which later ones may come.
    fn nodes(&mut self, expr: &'a Expr, at: Node, most: usize) -> Settled<(Vec<Node>, Option<Node>)> {
        let context = Context::at(at);
        let path = match &expr.kind {
            ExprKind::Path(path) => path,
            ExprKind::Call(Function::Id, _) => return Err(Node::DOCUMENT),
            ExprKind::Call(Function::DistinctValues, nodes) => {
                self.value(&nodes[0], at, Demand::all(Form::Text))?;
                return Ok((self.evaluator.value(expr, context).nodes().to_vec(), None));
            }
            _ => {
                let growing = expr
                    .parts()
                    .try_fold(None, |growing, part| Ok(outermost(growing, self.nodes(part, at, most)?.1)));
                return growing
                    .map(|growing| (self.evaluator.value(expr, context).nodes().to_vec(), growing));
            }
        };
        let mut growing = None;
        if let Start::Filter(inner, predicates) = &path.start {
            let candidates;
            (candidates, growing) = self.nodes(inner, at, usize::MAX)?;
            self.predicates(predicates, &candidates, growing)?;
        }
        let mut nodes = self.evaluator.origin(path, context);
        for (index, step) in path.steps.iter().enumerate() {
            if !step.axis.stays_inside() {
                growing.map_or(Ok(()), Err)?;
            }
            let mut candidates = Vec::new();
            for &node in &nodes {
                let source = match step.axis {
                    // The document has its one element.
                    Axis::Child if node == Node::DOCUMENT && matches!(step.test, Test::Name(_)) => None,
                    Axis::Child | Axis::Descendant | Axis::DescendantOrSelf => Some(node),
                    Axis::FollowingSibling => self.tree.parent(node),
                    Axis::Following => Some(Node::DOCUMENT),
                    _ => None,
                };
                growing = outermost(growing, source.filter(|&source| self.tree.is_open(source)));
                if !step.predicates.is_empty() {
                    self.evaluator.walk(step.axis, step, node, &mut |candidate| {
                        candidates.push(candidate);
                        true
                    });
                }
            }
            self.predicates(&step.predicates, &candidates, growing)?;
            // Only from one node does a step that stops early give the first ones.
            let stops = index + 1 == path.steps.len()
                && nodes.len() == 1
                && matches!(
                    step.axis,
                    Axis::Child | Axis::Descendant | Axis::FollowingSibling | Axis::Following
                );
            nodes = self.evaluator.step(nodes, step, if stops { most } else { usize::MAX });
        }
        Ok((nodes, growing))
    }

    fn predicates(&mut self, predicates: &'a [Expr], candidates: &[Node], growing: Option<Node>) -> Settled {
        for predicate in predicates {
            if predicate.any_part(|kind| matches!(kind, ExprKind::Call(Function::Last, _))) {
                growing.map_or(Ok(()), Err)?;
            }
            if !zone::needs_only_tags(predicate, false) {
                candidates
                    .iter()
                    .try_for_each(|&candidate| self.value(predicate, candidate, Demand::EXISTENCE))?;
            }
        }
        Ok(())
    }
}

fn outermost(one: Option<Node>, other: Option<Node>) -> Option<Node> {
    one.into_iter().chain(other).min()
}
