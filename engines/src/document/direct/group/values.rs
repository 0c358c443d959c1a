//! The string values of the open elements that are operands.

use std::ops::Range;

use super::lookup::Lookup;
use crate::document::direct::conditions::Condition;
use crate::matching::family::Passed;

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

/// The elements nest, so they share one text. A value that is only searched is never held whole.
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

    pub(super) fn start(&mut self, node: OperandNode<'p>, depth: usize) {
        self.open.push(OpenValue { node, depth, from: self.text.len(), is_head: true });
    }

    pub(super) fn extend(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
        if self.text.len() >= self.next_search {
            self.shorten();
            self.next_search = self.text.len() + self.window;
        }
    }

    /// Searches the text so far, and keeps as much of its end as the longest literal has. A literal that starts before
    /// that end has thus been found, and one that starts in it will be.
    #[cold]
    fn shorten(&mut self) {
        let mut lookups = self.open.iter().flat_map(|value| value.node.lookups);
        let overlap = lookups.try_fold(0, |most, lookup| Some(lookup.overlap()?.max(most)));
        let Some(cut) = overlap.and_then(|overlap| self.text.len().checked_sub(overlap)) else { return };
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
