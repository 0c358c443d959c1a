//! Where a node stands among its siblings: what `generate-id` and a result's path are made of.

use std::fmt::Write;
use std::iter::successors;

use foldhash::HashMap;

use super::eval::Evaluator;
use super::tree::{Content, Node, Tree};
use crate::Kind;

/// The place of a child. An attribute has that of its element.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NodePlace {
    /// Its number, from 1, among the siblings of its kind.
    pub(crate) of_kind: u64,
    /// Its number among the siblings that the last step of its path selects, if results are located.
    pub(crate) of_name: u64,
    /// The line on which it starts, if results are located.
    pub(crate) line: u64,
}

/// How many children of each kind one element has had.
#[derive(Clone, Debug, Default)]
pub(crate) struct SiblingCounts {
    of_kind: [u64; 4],
    /// By an element's name as written.
    of_name: HashMap<Box<str>, u64>,
}

impl SiblingCounts {
    /// Counts one more child, and gives its number among those of its kind.
    pub(crate) fn next_of_kind(&mut self, kind: Kind) -> u64 {
        let count = match kind {
            Kind::Element => &mut self.of_kind[0],
            Kind::Text => &mut self.of_kind[1],
            Kind::Comment => &mut self.of_kind[2],
            _ => &mut self.of_kind[3],
        };
        *count += 1;
        *count
    }

    /// Counts one more element, and gives its number among those that are written with its name.
    pub(crate) fn next_of_name(&mut self, name: &str) -> u64 {
        let Some(count) = self.of_name.get_mut(name) else {
            self.of_name.insert(name.into(), 1);
            return 1;
        };
        *count += 1;
        *count
    }
}

/// Appends the step that selects a node from its parent. `name` is that of an element, an attribute or a namespace.
pub(crate) fn push_step(path: &mut String, kind: Kind, name: &str, nth: u64) {
    // Writing to a string cannot fail.
    let _ = match kind {
        Kind::Element => write!(path, "/{name}[{nth}]"),
        Kind::Attribute => write!(path, "/@{name}"),
        Kind::Text => write!(path, "/text()[{nth}]"),
        Kind::Comment => write!(path, "/comment()[{nth}]"),
        Kind::Instruction => write!(path, "/processing-instruction()[{nth}]"),
        Kind::Namespace if name.is_empty() => write!(path, "/namespace::*[not(name())]"),
        _ => write!(path, "/namespace::{name}"),
    };
}

impl Tree {
    /// The nodes from the root element down to `node`.
    fn descent(&self, node: Node) -> impl Iterator<Item = Node> {
        let upward: Vec<_> = successors(Some(node), |&node| self.parent(node)).collect();
        upward.into_iter().rev().skip(1)
    }

    /// The places in a tree that has every node.
    fn count_places(&self) -> Vec<NodePlace> {
        let mut places = vec![NodePlace::default(); self.len() as usize];
        let parents = (0..self.len())
            .filter(|&index| matches!(self.content(index), Content::Document | Content::Element(_)));
        for parent in parents.map(Node::at) {
            let mut counts = SiblingCounts::default();
            for child in self.siblings(parent, parent.index + 1) {
                places[child.index as usize].of_kind = counts.next_of_kind(self.kind(child));
            }
        }
        places
    }
}

impl Evaluator<'_> {
    /// `d0`, and then for each step down a letter for the kind and a number: the place among the siblings of that kind,
    /// or the bytes of an attribute's or a namespace's name. It depends on nothing but the document, and no two nodes
    /// share it.
    pub(super) fn generated_id(&self, node: Node) -> String {
        let tree = self.tree;
        let places = tree.places.as_ref().unwrap_or_else(|| self.places.get_or_init(|| tree.count_places()));
        let mut id = "d0".to_owned();
        for step in tree.descent(node) {
            id.push(match tree.kind(step) {
                Kind::Element => 'e',
                Kind::Text => 't',
                Kind::Comment => 'c',
                Kind::Instruction => 'p',
                Kind::Attribute => 'a',
                _ => 'n',
            });
            // Writing to a string cannot fail.
            let _ = if tree.is_attached(step) {
                self.name(step).qualified.bytes().try_for_each(|byte| write!(id, "{byte:02X}"))
            } else {
                write!(id, "{}", places[step.index as usize].of_kind)
            };
        }
        id
    }

    /// The line and the path of a node, in a tree that was given them. The document node has an empty path.
    pub(crate) fn location(&self, node: Node) -> (u64, String) {
        let place = |node: Node| {
            self.tree.places.as_ref().map(|places| places[node.index as usize]).unwrap_or_default()
        };
        let mut path = String::new();
        for step in self.tree.descent(node) {
            push_step(&mut path, self.tree.kind(step), self.name(step).qualified, place(step).of_name);
        }
        (place(node).line.max(1), path)
    }
}
