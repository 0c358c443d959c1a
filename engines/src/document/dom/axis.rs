//! The thirteen axes, and node tests.

use std::iter::successors;
use std::rc::Rc;

use fraglab_labeling::xml::Name;

use super::eval::Evaluator;
use super::tree::{Node, Tree};
use crate::Kind;
use crate::xpath::syntax::{Axis, Step, Test};

impl Tree {
    /// The siblings from index `first` on, among the children of `parent`.
    pub(super) fn siblings(&self, parent: Node, first: u32) -> impl Iterator<Item = Node> {
        let end = self.after(parent);
        let within = move |index| (index < end).then_some(Node::at(index));
        successors(within(first), move |&node| within(self.after(node)))
            .filter(|&node| !self.is_attached(node))
    }

    fn previous_sibling(&self, node: Node) -> Option<Node> {
        let parent = self.parent(node).filter(|_| !self.is_attached(node))?;
        // The node just before is the parent, one of its attributes, or the end of the sibling's subtree.
        successors(Some(Node::at(node.index - 1)), |&below| self.parent(below))
            .take_while(|&above| above != parent)
            .last()
            .filter(|&sibling| !self.is_attached(sibling))
    }
}

impl<'a> Evaluator<'a> {
    /// Visits the nodes on `axis` that pass the step's test, nearest first, for as long as `visit` says true.
    pub(crate) fn walk(&self, axis: Axis, step: &'a Step, from: Node, visit: &mut dyn FnMut(Node) -> bool) {
        let tree = self.tree;
        let principal = match axis {
            Axis::Attribute => Kind::Attribute,
            Axis::Namespace => Kind::Namespace,
            _ => Kind::Element,
        };
        let mut offer = |node| !self.passes(&step.test, principal, node) || visit(node);
        let up = |first| successors(first, |&node| tree.parent(node));
        let below =
            || (from.index + 1..tree.after(from)).map(Node::at).filter(|&node| !tree.is_attached(node));
        match axis {
            Axis::Same => offer(from),
            Axis::Parent => tree.parent(from).is_none_or(offer),
            Axis::Ancestor => up(tree.parent(from)).all(offer),
            Axis::AncestorOrSelf => up(Some(from)).all(offer),
            Axis::Child => tree.siblings(from, from.index + 1).all(offer),
            Axis::Descendant => below().all(offer),
            Axis::DescendantOrSelf => offer(from) && below().all(offer),
            Axis::Attribute => tree.attached(from).filter(|&node| tree.kind(node) == principal).all(offer),
            Axis::Namespace => tree.namespaces(from).into_iter().all(offer),
            Axis::FollowingSibling => (tree.parent(from).filter(|_| !tree.is_attached(from)))
                .is_none_or(|parent| tree.siblings(parent, tree.after(from)).all(offer)),
            Axis::PrecedingSibling => {
                successors(tree.previous_sibling(from), |&node| tree.previous_sibling(node)).all(offer)
            }
            Axis::Following => {
                let all = self.candidates(step);
                all[all.partition_point(|node| node.index < tree.after(from))..]
                    .iter()
                    .all(|&node| visit(node))
            }
            Axis::Preceding => {
                let all = self.candidates(step);
                let before = all[..all.partition_point(|node| node.index < from.index)].iter().rev();
                before.filter(|&&node| tree.after(node) <= from.index).all(|&node| visit(node))
            }
        };
    }

    fn candidates(&self, step: &'a Step) -> Rc<[Node]> {
        let all = || {
            let nodes = (1..self.tree.len()).map(Node::at).filter(|&node| !self.tree.is_attached(node));
            nodes.filter(|&node| self.passes(&step.test, Kind::Element, node)).collect()
        };
        Rc::clone(self.candidates.borrow_mut().entry(step).or_insert_with(all))
    }

    #[inline]
    fn passes(&self, test: &Test, principal: Kind, node: Node) -> bool {
        let kind = self.tree.kind(node);
        match test {
            Test::Name(name) => kind == principal && name.matches(self.name(node)),
            Test::Node => true,
            Test::Text => kind == Kind::Text,
            Test::Comment => kind == Kind::Comment,
            Test::Instruction(target) => {
                kind == Kind::Instruction
                    && target.as_deref().is_none_or(|target| target == self.tree.label(node))
            }
        }
    }

    /// The node's name, which is empty if it has none.
    #[inline]
    pub(super) fn name(&self, node: Node) -> Name<'a> {
        match self.tree.name(node) {
            Some(id) => self.names.get(id),
            None => Name { qualified: self.tree.label(node), uri: "" },
        }
    }
}
