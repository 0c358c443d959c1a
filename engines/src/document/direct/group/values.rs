//! The string values of the open elements that are operands.

use std::ops::Range;

use super::lookup::Lookup;
use crate::document::direct::conditions::Condition;
use crate::matching::family::Passed;
use crate::xpath::value::may_start_a_number;

/// A node of an operand.
pub(super) struct OperandNode<'p> {
    pub(super) group: usize,
    /// Which of the group's open owners it is for.
    pub(super) owners: Range<usize>,
    /// The node counts only if this holds.
    pub(super) condition: Condition,
    pub(super) lookups: &'p [Lookup],
    /// The atoms that its value has passed so far.
    pub(super) passed: Passed,
}

impl OperandNode<'_> {
    /// Takes the value, or a part of it.
    pub(super) fn look_up(&mut self, part: &[u8], is_head: bool) {
        let lookups = self.lookups.iter().filter(|lookup| is_head || !lookup.reads_only_head());
        lookups.for_each(|lookup| lookup.add(part, &mut self.passed));
    }
}

struct OpenValue<'p> {
    node: OperandNode<'p>,
    depth: usize,
    /// Where what is left of its value starts in the text, and whether that is the value's own start.
    from: usize,
    is_head: bool,
}

/// The elements nest, so they share one text. A long value is held whole only while it may be a number.
pub(super) struct OpenValues<'p> {
    open: Vec<OpenValue<'p>>,
    text: Vec<u8>,
    /// The text is searched and shortened each time that it has grown by so many bytes.
    window: usize,
    next_search: usize,
}

impl<'p> OpenValues<'p> {
    pub(super) fn new(window: usize) -> Self {
        OpenValues { open: Vec::new(), text: Vec::new(), window, next_search: window }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// How many bytes of text it holds.
    pub(super) fn size(&self) -> usize {
        self.text.len()
    }

    pub(super) fn start(&mut self, node: OperandNode<'p>, depth: usize) {
        self.open.push(OpenValue { node, depth, from: self.text.len(), is_head: true });
    }

    pub(super) fn extend(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
        if self.text.len() >= self.next_search {
            self.shorten();
            self.next_search = 2 * self.text.len() + self.window;
        }
    }

    /// Looks up the text so far, and keeps more of its end than the longest literal has. A literal that starts before
    /// that end has thus been found, and one that starts in it will be. A value that loses its start is longer than
    /// every literal and is no number, so no later text changes how it compares.
    #[cold]
    fn shorten(&mut self) {
        let lookups = self.open.iter().flat_map(|value| value.node.lookups);
        let kept = lookups.map(Lookup::least_part).max().unwrap_or(0);
        let may_be_number = |value: &&OpenValue<'_>| {
            value.is_head
                && value.node.lookups.iter().any(|lookup| lookup.reads_number)
                && may_start_a_number(&self.text[value.from..])
        };
        let first_number = self.open.iter().find(may_be_number).map_or(usize::MAX, |value| value.from);
        let cut = self.text.len().saturating_sub(kept).min(first_number);
        for value in &mut self.open {
            if value.from < cut {
                value.node.look_up(&self.text[value.from..], value.is_head);
                value.is_head = false;
            }
            value.from = value.from.saturating_sub(cut);
        }
        self.text.drain(..cut);
    }

    /// Ends a value of the element at `depth`, if it has one left.
    pub(super) fn end(&mut self, depth: usize) -> Option<OperandNode<'p>> {
        let mut value = self.open.pop_if(|value| value.depth == depth)?;
        value.node.look_up(&self.text[value.from..], value.is_head);
        if self.open.is_empty() {
            self.text.clear();
            self.next_search = self.window;
        }
        Some(value.node)
    }
}

#[cfg(test)]
mod tests {
    use super::super::lookup::Sort;
    use super::*;
    use crate::xpath::value::{Literal, Operator, ValueTest};

    #[test]
    fn a_long_value_is_compared_without_being_held() {
        for (test, passes) in [
            (ValueTest::Equals("1 w".into()), false),
            (ValueTest::Differs("1 w".into()), true),
            (ValueTest::Number(Operator::Greater, Literal(0.0)), false),
            (ValueTest::Number(Operator::NotEqual, Literal(1.0)), true),
        ] {
            let lookups = [Lookup::new(Sort::of(&test), &[&test], 0).0];
            let node = OperandNode {
                group: 0,
                owners: 0..1,
                condition: Condition::TRUE,
                lookups: &lookups,
                passed: Passed::new(),
            };
            let mut values = OpenValues::new(1);
            values.start(node, 1);
            for piece in ["1", " ", "w"].repeat(1000) {
                values.extend(piece);
                assert!(values.size() < 20, "{test:?}");
            }
            assert_eq!(values.end(1).is_some_and(|node| !node.passed.is_empty()), passes, "{test:?}");
        }
    }
}
