//! Finds a query's *records* in a tag structure: the paths of the elements inside which its results are decided.
//!
//! An element is a record if it is a result or holds one as an attribute or a text, if a predicate is tested on it, or
//! if a step goes up to it or across its children. What lies outside all records matters only by its names.

use std::cell::Cell;
use std::collections::BTreeSet;

use fraglab_labeling::structure::{TagStructure, Tsid};

use crate::document::dom::Field;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Path, Start, Step, Test, Type};

/// Predicates are tried on each path, to see whether they can hold there, until the trials have visited this many nodes
/// for each path of the structure. A predicate such as `[.//a]` would otherwise cost the square of the depth.
const VISITS_FOR_A_PATH: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Node {
    Document,
    Element(Tsid),
    /// An attribute, a text, a comment or an instruction, by its parent.
    Leaf(Option<Tsid>),
}

type Nodes = BTreeSet<Node>;

/// Its methods give `None` once the root or the document is a record.
struct Scope<'a> {
    structure: &'a TagStructure,
    records: Vec<Tsid>,
    /// Whether it only asks what a path can select, and notes no record.
    is_trial: bool,
    /// How many more nodes trials may visit.
    visits_left: &'a Cell<usize>,
}

/// The records of a query that selects nodes; `None` if it needs the whole document.
pub(super) fn records(query: &Expr, fields: &[Field], structure: &TagStructure) -> Option<Vec<Tsid>> {
    let visits_left = &Cell::new(VISITS_FOR_A_PATH * structure.len());
    let mut scope = Scope { structure, records: Vec::new(), is_trial: false, visits_left };
    let results = scope.value(query, None).filter(|_| query.result() == Type::Nodes)?;
    scope.note(&results)?;
    fields.iter().try_for_each(|field| scope.value(&field.expr, Some(&results)).map(drop))?;
    Some(scope.records)
}

/// The same, if it only matters which nodes are selected, and not what is in them.
pub(super) fn records_of_selection(query: &Expr, structure: &TagStructure) -> Option<Vec<Tsid>> {
    let visits_left = &Cell::new(VISITS_FOR_A_PATH * structure.len());
    let mut scope = Scope { structure, records: Vec::new(), is_trial: false, visits_left };
    scope.value(query, None)?;
    Some(scope.records)
}

fn counts_places(predicate: &Expr) -> bool {
    fn asks_place(expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Call(Function::Position | Function::Last, _) => true,
            ExprKind::Path(Path { start: Start::Root | Start::Context, .. }) => false,
            _ => expr.parts().any(asks_place),
        }
    }
    predicate.result() == Type::Number || asks_place(predicate)
}

impl Scope<'_> {
    fn note(&mut self, nodes: &Nodes) -> Option<()> {
        for &node in nodes.iter().filter(|_| !self.is_trial) {
            match node {
                Node::Element(tsid) | Node::Leaf(Some(tsid)) if tsid != Tsid::ROOT => self.records.push(tsid),
                _ => return None,
            }
        }
        Some(())
    }

    /// The nodes that an expression can select from records, or at the top of a query from the document.
    fn value(&mut self, expr: &Expr, at: Option<&Nodes>) -> Option<Nodes> {
        match &expr.kind {
            ExprKind::Path(path) => self.path(path, at),
            ExprKind::Call(Function::Id | Function::Lang | Function::Current | Function::GenerateId, _) => {
                None
            }
            // Which node is the first with its value depends on all records.
            ExprKind::Call(Function::DistinctValues, _) if at.is_none() => None,
            _ => expr.parts().try_fold(Nodes::new(), |mut all, part| {
                all.extend(self.value(part, at)?);
                Some(all)
            }),
        }
    }

    fn path(&mut self, path: &Path, at: Option<&Nodes>) -> Option<Nodes> {
        let mut nodes = match (&path.start, at) {
            (Start::Context, Some(at)) => at.clone(),
            (Start::Context | Start::Root, None) => Nodes::from([Node::Document]),
            (Start::Root, Some(_)) => return None,
            (Start::Filter(_, predicates), None) if predicates.iter().any(counts_places) => return None,
            (Start::Filter(inner, predicates), _) => {
                let nodes = self.value(inner, at)?;
                self.filter(predicates, nodes)?
            }
        };
        for step in &path.steps {
            let next = self.step(&nodes, step)?;
            if step.predicates.iter().any(counts_places) {
                let is_to_children = matches!(step.axis, Axis::Child | Axis::Attribute);
                self.note(&if is_to_children { self.parents(&next) } else { nodes })?;
            }
            nodes = self.filter(&step.predicates, next)?;
        }
        Some(nodes)
    }

    fn filter(&mut self, predicates: &[Expr], mut nodes: Nodes) -> Option<Nodes> {
        for predicate in predicates {
            if !self.is_trial {
                nodes.retain(|&node| self.visits_left.get() == 0 || self.may_hold(predicate, node));
            }
            self.note(&nodes)?;
            self.value(predicate, Some(&nodes))?;
        }
        Some(nodes)
    }

    /// False only if the predicate needs a path that the structure does not have.
    fn may_hold(&self, predicate: &Expr, node: Node) -> bool {
        match &predicate.kind {
            ExprKind::And(parts) => parts.iter().all(|part| self.may_hold(part, node)),
            ExprKind::Or(parts) => parts.iter().any(|part| self.may_hold(part, node)),
            ExprKind::Compare(_, operands)
                if operands.iter().all(|operand| operand.result() != Type::Boolean) =>
            {
                operands.iter().all(|operand| self.may_hold(operand, node))
            }
            ExprKind::Path(path) => {
                let mut trial = Scope { records: Vec::new(), is_trial: true, ..*self };
                trial.path(path, Some(&Nodes::from([node]))).is_none_or(|nodes| !nodes.is_empty())
            }
            _ => true,
        }
    }

    fn parents(&self, nodes: &Nodes) -> Nodes {
        let parent = |node: &Node| match *node {
            Node::Document => None,
            Node::Element(tsid) => Some(self.structure.parent(tsid)),
            Node::Leaf(parent) => Some(parent),
        };
        nodes.iter().filter_map(parent).map(|parent| parent.map_or(Node::Document, Node::Element)).collect()
    }

    fn children(&self, nodes: &Nodes) -> Nodes {
        let mut children = Nodes::new();
        for &node in nodes {
            match node {
                Node::Document => children.extend([Node::Element(Tsid::ROOT), Node::Leaf(None)]),
                Node::Element(tsid) => children
                    .extend(self.structure.children(tsid).map(Node::Element).chain([Node::Leaf(Some(tsid))])),
                Node::Leaf(_) => {}
            }
        }
        children
    }

    /// All that one or more moves lead to.
    fn closure(&self, from: &Nodes, next: impl Fn(&Self, &Nodes) -> Nodes) -> Nodes {
        let (mut all, mut front) = (Nodes::new(), next(self, from));
        while !front.is_empty() {
            front.retain(|&node| all.insert(node));
            front = next(self, &front);
        }
        all
    }

    fn step(&mut self, from: &Nodes, step: &Step) -> Option<Nodes> {
        let structure = self.structure;
        let mut nodes = match step.axis {
            Axis::Attribute => {
                let accepts = |name| {
                    if let Test::Name(test) = &step.test {
                        test.matches(structure.names().get(name))
                    } else {
                        true
                    }
                };
                let owners = from
                    .iter()
                    .filter_map(|&node| if let Node::Element(tsid) = node { Some(tsid) } else { None });
                return Some(
                    owners
                        .filter(|&tsid| structure.attributes(tsid).any(accepts))
                        .map(|tsid| Node::Leaf(Some(tsid)))
                        .collect(),
                );
            }
            Axis::Same => Nodes::new(),
            Axis::Child => self.children(from),
            Axis::Descendant | Axis::DescendantOrSelf => self.closure(from, Self::children),
            Axis::Parent => self.parents(from),
            Axis::Ancestor | Axis::AncestorOrSelf => self.closure(from, Self::parents),
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parents = self.parents(from);
                self.note(&parents)?;
                self.children(&parents)
            }
            Axis::Following | Axis::Preceding | Axis::Namespace => return None,
        };
        if matches!(step.axis, Axis::Same | Axis::DescendantOrSelf | Axis::AncestorOrSelf) {
            nodes.extend(from);
        }
        if self.is_trial {
            self.visits_left.update(|left| left.saturating_sub(nodes.len()));
        }
        nodes.retain(|&node| match (&step.test, node) {
            (Test::Node, _) | (Test::Comment | Test::Instruction(_), Node::Leaf(_)) => true,
            (Test::Name(test), Node::Element(tsid)) => test.matches(structure.name(tsid)),
            (Test::Text, Node::Leaf(Some(parent))) => structure.has_text(parent),
            _ => false,
        });
        if matches!(step.axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf) {
            self.note(&nodes)?;
        }
        Some(nodes)
    }
}
