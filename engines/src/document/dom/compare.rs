//! Comparisons, in time linear in the nodes on both sides.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::HashSet;

use super::eval::{Evaluator, Value};
use super::tree::{Node, Tree};
use crate::xpath::value::{Operator, number};

/// Distinct nodes in document order, with summaries of their values for when they are compared again.
#[derive(Debug)]
pub(crate) struct NodeSet<'a> {
    pub(super) nodes: Vec<Node>,
    strings: OnceCell<HashSet<&'a str>>,
    extremes: OnceCell<(f64, f64)>,
}

impl<'a> NodeSet<'a> {
    pub(super) fn of(mut nodes: Vec<Node>) -> Value<'a> {
        in_document_order(&mut nodes);
        Value::Nodes(Rc::new(NodeSet { nodes, strings: OnceCell::new(), extremes: OnceCell::new() }))
    }

    fn values(&self, tree: &'a Tree) -> impl Iterator<Item = &'a str> {
        self.nodes.iter().map(|&node| tree.string(node))
    }

    /// Whether some value equals `string`, or differs from it.
    fn has(&self, tree: &'a Tree, equal: bool, string: &str, asked_often: bool) -> bool {
        if self.nodes.len() <= 4 || !asked_often {
            return self.values(tree).any(|value| (value == string) == equal);
        }
        let strings = self.strings.get_or_init(|| self.values(tree).collect());
        if equal { strings.contains(string) } else { strings.len() > 1 || !strings.contains(string) }
    }

    /// The value most likely to pass an ordering test from the left; NaN if none is a number.
    fn best(&self, tree: &'a Tree, operator: Operator) -> f64 {
        let (least, most) = *self.extremes.get_or_init(|| {
            let numbers = self.values(tree).map(|value| number(value.as_bytes()));
            numbers.fold((f64::NAN, f64::NAN), |(least, most), next| (least.min(next), most.max(next)))
        });
        if matches!(operator, Operator::Less | Operator::LessOrEqual) { least } else { most }
    }
}

pub(super) fn in_document_order(nodes: &mut Vec<Node>) {
    if !nodes.is_sorted() {
        // The stable sort merges the sorted runs that steps and unions leave.
        nodes.sort();
    }
    nodes.dedup();
}

impl<'a> Evaluator<'a> {
    pub(super) fn compare(&self, operator: Operator, left: Value<'a>, right: Value<'a>) -> bool {
        let (tree, equal) = (self.tree, operator == Operator::Equal);
        let ordering = !equal && operator != Operator::NotEqual;
        match (&left, &right) {
            (Value::Boolean(_), Value::Number(_) | Value::String(_))
            | (Value::Number(_) | Value::String(_), Value::Boolean(_))
                if ordering =>
            {
                operator.holds(self.to_number(left), self.to_number(right))
            }
            (Value::Boolean(_), _) | (_, Value::Boolean(_)) => {
                operator.holds(left.is_true().into(), right.is_true().into())
            }
            (Value::Nodes(left), Value::Nodes(right)) if ordering => {
                operator.holds(left.best(tree, operator), right.best(tree, operator.mirrored()))
            }
            (Value::Nodes(left), Value::Nodes(right)) => {
                let (few, many) =
                    if left.nodes.len() < right.nodes.len() { (left, right) } else { (right, left) };
                let often = few.nodes.len() > 4 || Rc::strong_count(many) > 1;
                few.values(tree).any(|value| many.has(tree, equal, value, often))
            }
            (_, Value::Nodes(_)) => self.compare(operator.mirrored(), right, left),
            (Value::Nodes(set), _) if ordering => {
                operator.holds(set.best(tree, operator), self.to_number(right))
            }
            (Value::Nodes(set), Value::String(string)) => {
                set.has(tree, equal, string, Rc::strong_count(set) > 1)
            }
            (Value::Nodes(set), Value::Number(right)) => {
                set.values(tree).any(|value| operator.holds(number(value.as_bytes()), *right))
            }
            (Value::String(left), Value::String(right)) if !ordering => (left == right) == equal,
            _ => operator.holds(self.to_number(left), self.to_number(right)),
        }
    }
}
