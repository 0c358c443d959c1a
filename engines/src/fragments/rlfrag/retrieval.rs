//! From a query's names to ReLab+ labels, and from those to fragments, where a stream has structure.xml.
//!
//! EleDetails gives each query node the labels of the elements with its name. A label's definer is true if it passes
//! the parent test or the region test against a true label of the node before. The labels on a chain that is true to
//! its end are looked up in FragDetails, and only those fragments are retrieved.

use bitvec::vec::BitVec;
use fraglab_labeling::stream::{ElementLabels, Head};

use crate::xpath::twig::{Axis, NodeTest, Predicate, Step, Twig};

/// Self labels in rising order. 0 stands for the document node.
type Labels = Vec<u32>;

pub(super) struct Retrieval {
    /// By a fragment's self label.
    fragments: BitVec<u64>,
}

impl Retrieval {
    pub(super) fn new(head: &Head, twig: &Twig) -> Option<Retrieval> {
        let elements = head.elements.as_ref()?;
        let mut fragments = BitVec::new();
        fragments.resize(elements.fragments() as usize + 1, false);
        let mut finder = Finder { head, elements, fragments };
        twig.paths.iter().for_each(|path| finder.path(&[0], path));
        Some(Retrieval { fragments: finder.fragments })
    }

    #[inline]
    pub(super) fn has(&self, fragment: u32) -> bool {
        self.fragments.get(fragment as usize).is_none_or(|retrieved| *retrieved)
    }

    pub(super) fn explain(&self) -> String {
        let (retrieved, all) = (self.fragments.count_ones(), self.fragments.len() - 1);
        format!("By structure.xml, {retrieved} of {all} fragments hold an element of a true chain\n")
    }
}

struct Finder<'h> {
    head: &'h Head,
    elements: &'h ElementLabels,
    fragments: BitVec<u64>,
}

impl Finder<'_> {
    /// Retrieves what a path needs from `context` on.
    fn path(&mut self, context: &[u32], steps: &[Step]) {
        let mut tables = vec![context.to_vec()];
        for step in steps {
            tables.push(self.definers(&tables[tables.len() - 1], step));
        }
        let mut chained = tables.pop().unwrap_or_default();
        for (step, mut before) in steps.iter().zip(tables).rev() {
            self.retrieve(&chained, step);
            match (step.axis, is_leaf(step)) {
                (Axis::Child, true) => {}
                (Axis::Child, false) => {
                    let mut parents: Labels =
                        chained.iter().map(|&label| self.elements.parent(label)).collect();
                    parents.sort_unstable();
                    before.retain(|label| parents.binary_search(label).is_ok());
                }
                (Axis::Descendant, leaf) => before.retain(|&label| {
                    let next = chained.partition_point(|&below| below < label + u32::from(!leaf));
                    chained.get(next).is_some_and(|&below| below <= self.elements.region(label))
                }),
            }
            chained = before;
        }
    }

    /// The true labels of a query node. For an attribute or a text, those of the elements that could have it.
    fn definers(&self, before: &[u32], step: &Step) -> Labels {
        let mut labels: Labels = match (&step.test, step.axis) {
            (NodeTest::Element(test), _) => {
                let names = self.head.structure.names().iter().filter(|(_, name)| test.matches(*name));
                let mut labels: Labels =
                    names.flat_map(|(_, name)| self.elements.named(name.qualified)).copied().collect();
                labels.sort_unstable();
                labels.dedup();
                labels
            }
            (_, Axis::Child) => return before.to_vec(),
            (_, Axis::Descendant) => (1..=self.elements.region(0)).collect(),
        };
        let (mut ancestors, mut reach) = (before.iter().peekable(), 0);
        labels.retain(|&label| {
            if step.axis == Axis::Child {
                return before.binary_search(&self.elements.parent(label)).is_ok();
            }
            while let Some(&above) = ancestors.next_if(|&&above| above < label + u32::from(is_leaf(step))) {
                reach = reach.max(self.elements.region(above));
            }
            label <= reach
        });
        labels
    }

    fn retrieve(&mut self, labels: &[u32], step: &Step) {
        for &label in labels.iter().filter(|&&label| label > 0) {
            self.fragments.set(self.elements.fragment(label) as usize, true);
        }
        if step.test == NodeTest::Text {
            // The text between merged siblings is in their fragment, not in their parent's.
            let members = self
                .elements
                .joined()
                .filter(|&label| labels.binary_search(&self.elements.parent(label)).is_ok());
            members.for_each(|label| self.fragments.set(self.elements.fragment(label) as usize, true));
        }
        let mut predicates = Vec::from_iter(&step.predicate);
        while let Some(predicate) = predicates.pop() {
            match predicate {
                Predicate::Exists(path) | Predicate::Any(path, _) | Predicate::First(path, _) => {
                    self.path(labels, path);
                }
                Predicate::And(operands) | Predicate::Or(operands) => predicates.extend(operands),
                Predicate::Not(inner) => predicates.push(inner),
            }
        }
    }
}

fn is_leaf(step: &Step) -> bool {
    !matches!(step.test, NodeTest::Element(_))
}
