//! Counts the children of the open elements, so that a node's place is known though its siblings are not kept.

use fraglab_labeling::xml::{Event, Reader};

use crate::Kind;
use crate::document::dom::location::{NodePlace, SiblingCounts, push_step};

/// It must see the start and the end of every element, apart from those that come after the last node that matters in
/// their parent; and likewise the other children of each kind that matters.
#[derive(Clone)]
pub(super) struct Locator {
    /// Whether lines and paths are wanted too.
    locates: bool,
    /// For the document and each open element: its children so far, and the length of its parent's path.
    open: Vec<(SiblingCounts, usize)>,
    /// The path of the innermost open element.
    path: String,
    /// The place of the last node.
    pub(super) place: NodePlace,
}

impl Locator {
    pub(super) fn new(locates: bool) -> Self {
        Locator { locates, open: vec![Default::default()], path: String::new(), place: NodePlace::default() }
    }

    /// Takes the reader's last event.
    pub(super) fn take(&mut self, reader: &Reader<'_>) {
        let kind = match reader.event() {
            Some(Event::Start(_)) => Kind::Element,
            Some(Event::Text(_)) => Kind::Text,
            Some(Event::Comment(_)) => Kind::Comment,
            Some(Event::Instruction { .. }) => Kind::Instruction,
            Some(Event::End) | None => {
                self.path.truncate(self.open.pop().map_or(0, |(_, outer_path)| outer_path));
                return;
            }
        };
        let Some((counts, _)) = self.open.last_mut() else { return };
        let of_kind = counts.next_of_kind(kind);
        let line = if self.locates { reader.line() } else { 0 };
        self.place = NodePlace { of_kind, of_name: of_kind, line };
        if kind == Kind::Element {
            let outer_path = self.path.len();
            if self.locates {
                let name = reader.names().get(reader.element_name()).qualified;
                self.place.of_name = counts.next_of_name(name);
                push_step(&mut self.path, kind, name, self.place.of_name);
            }
            self.open.push((SiblingCounts::default(), outer_path));
        }
    }

    /// The path of the last node, which is no element; or of an attribute by this name, if that node is one.
    pub(super) fn leaf_path(&self, kind: Kind, name: &str) -> String {
        let mut path = self.path.clone();
        push_step(&mut path, kind, name, self.place.of_name);
        path
    }
}
