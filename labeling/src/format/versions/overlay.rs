//! The sum of all edits since a whole version. It holds nothing of the fragments that no edit has touched.

use std::ops::Range;

use foldhash::HashMap;

use super::Carrier;
use super::edit::{Key, MALFORMED, take_context};
use super::tree::{Editor, Item, Label, NodeId, Tree};
use crate::spool::Spill;
use crate::structure::TsidSet;
use crate::{Damage, Error};

/// Where a segment's tokens are.
type Spilt = Range<u64>;

#[derive(Default)]
pub(crate) struct Overlay {
    pub(crate) tree: Tree<Spilt>,
    pub(crate) segments: Spill,
    /// The touched fragments of the whole version, by the labels that they had in it.
    origins: HashMap<Label, NodeId>,
}

impl Overlay {
    #[inline]
    pub(crate) fn first_labelled(&self, label: &[u8]) -> Option<NodeId> {
        self.origins.get(label).copied()
    }

    pub(super) fn add(
        &mut self,
        carrier: &mut dyn Carrier,
        version: u32,
        wanted: &TsidSet,
    ) -> Result<(), Error> {
        let mut tree = std::mem::take(&mut self.tree);
        tree.edit(carrier, version, wanted, self).map(|()| self.tree = tree)
    }
}

impl Editor<Spilt> for Overlay {
    fn unknown(&mut self, tree: &mut Tree<Spilt>, label: &[u8]) -> Option<NodeId> {
        let node = tree.add(label);
        self.origins.insert(Label::from_slice(label), node).is_none().then_some(node)
    }

    fn segment(&mut self, mut segment: &[u8]) -> Result<std::io::Result<Item<Spilt>>, Damage> {
        take_context(&mut segment).ok_or(MALFORMED)?;
        let start = self.segments.len();
        Ok(self.segments.append(segment).map(|()| Item::Segment(start..self.segments.len())))
    }

    fn change(&mut self, tree: &mut Tree<Spilt>, place: (NodeId, Key), item: Item<Spilt>) {
        tree.items.insert(place, item);
    }

    fn fill(&mut self, tree: &mut Tree<Spilt>, place: (NodeId, Key), item: Item<Spilt>) {
        self.change(tree, place, item);
    }
}
