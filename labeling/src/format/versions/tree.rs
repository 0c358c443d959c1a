//! Fragments as rows of items, found by their labels.

use std::collections::{BTreeMap, btree_map};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Carrier;
use super::edit::{Address, Edit, Key, MALFORMED, Pieces};
use crate::structure::{Tsid, TsidSet};
use crate::{Damage, Error};

pub(crate) type NodeId = u32;
pub(super) type Label = SmallVec<[u8; 16]>;
pub(crate) type Items<'a, S> = btree_map::Range<'a, (NodeId, Key), Item<S>>;

#[derive(PartialEq)]
pub(crate) enum Item<S> {
    Gone,
    Segment(S),
    Child(Tsid, NodeId),
}

/// A fragment that the version at hand brings.
struct Fresh {
    node: NodeId,
    is_linked: bool,
    has_come: bool,
}

pub(crate) struct Tree<S> {
    pub(super) items: BTreeMap<(NodeId, Key), Item<S>>,
    labels: Vec<Label>,
    by_label: HashMap<Label, NodeId>,
    free: Vec<NodeId>,
    /// The labels that hold from the commit on. Until then they may be other fragments'.
    fresh: HashMap<Label, Fresh>,
    relabelled: Vec<(NodeId, Label)>,
}

impl<S> Default for Tree<S> {
    fn default() -> Self {
        let (items, labels, by_label, free, fresh, relabelled) = Default::default();
        Tree { items, labels, by_label, free, fresh, relabelled }
    }
}

/// Takes the edits of a version.
pub(super) trait Editor<S> {
    /// The node for a label that the tree has not met, if there can be one.
    fn unknown(&mut self, tree: &mut Tree<S>, label: &[u8]) -> Option<NodeId>;

    fn segment(&mut self, segment: &[u8]) -> Result<std::io::Result<Item<S>>, Damage>;

    /// An edit of a fragment that the version before had.
    fn change(&mut self, tree: &mut Tree<S>, place: (NodeId, Key), item: Item<S>);

    /// A new fragment's item.
    fn fill(&mut self, tree: &mut Tree<S>, place: (NodeId, Key), item: Item<S>);
}

impl<S> Tree<S> {
    pub(crate) fn label(&self, node: NodeId) -> &[u8] {
        &self.labels[node as usize]
    }

    pub(crate) fn items_of(&self, node: NodeId) -> Items<'_, S> {
        self.items.range((node, Key::default())..(node + 1, Key::default()))
    }

    fn allocate(&mut self, label: &[u8]) -> NodeId {
        let node = self.free.pop().unwrap_or(self.labels.len() as NodeId);
        self.labels.resize(self.labels.len().max(node as usize + 1), Label::new());
        self.labels[node as usize] = Label::from_slice(label);
        node
    }

    /// Adds a fragment that has its label already.
    pub(super) fn add(&mut self, label: &[u8]) -> NodeId {
        let node = self.allocate(label);
        self.by_label.insert(Label::from_slice(label), node);
        node
    }

    /// Forgets a fragment and all below it, and shows `gone` each of their items.
    pub(super) fn remove(&mut self, node: NodeId, mut gone: impl FnMut(&(NodeId, Key), &Item<S>)) {
        let mut unvisited = vec![node];
        while let Some(node) = unvisited.pop() {
            let keys = (node, Key::default())..(node + 1, Key::default());
            for (spot, item) in self.items.extract_if(keys, |_, _| true) {
                gone(&spot, &item);
                if let Item::Child(_, child) = item {
                    unvisited.push(child);
                }
            }
            self.unlabel(node);
            self.free.push(node);
        }
    }

    fn unlabel(&mut self, node: NodeId) {
        let label = &self.labels[node as usize];
        if self.by_label.get(label) == Some(&node) {
            self.by_label.remove(label);
        }
    }

    /// Notes that a new fragment is linked, or else that it has come. Each happens once.
    fn meet(&mut self, label: &[u8], as_link: bool) -> Option<NodeId> {
        if !self.fresh.contains_key(label) {
            let node = self.allocate(label);
            self.fresh.insert(Label::from_slice(label), Fresh { node, is_linked: false, has_come: false });
        }
        let fresh = self.fresh.get_mut(label)?;
        (!std::mem::replace(if as_link { &mut fresh.is_linked } else { &mut fresh.has_come }, true))
            .then_some(fresh.node)
    }

    /// Reads a version of edits. When it returns, the labels are that version's.
    pub(super) fn edit(
        &mut self,
        carrier: &mut dyn Carrier,
        version: u32,
        wanted: &TsidSet,
        editor: &mut impl Editor<S>,
    ) -> Result<(), Error> {
        let mut pieces = Pieces::default();
        carrier.frames(version, wanted, &mut |frame| match pieces.push(frame)? {
            Some(edits) => self.edit_fragment(edits, wanted, editor),
            None => Ok(Ok(())),
        })?;
        if !pieces.is_between_fragments() || self.fresh.values().any(|fresh| !fresh.has_come) {
            return Err(Damage::MISFIT.at(carrier.offset(version)));
        }
        let relabelled = std::mem::take(&mut self.relabelled);
        relabelled.iter().for_each(|&(node, _)| self.unlabel(node));
        for (node, label) in relabelled {
            self.by_label.insert(label.clone(), node);
            self.labels[node as usize] = label;
        }
        self.by_label
            .extend(std::mem::take(&mut self.fresh).into_iter().map(|(label, fresh)| (label, fresh.node)));
        Ok(())
    }

    fn edit_fragment(
        &mut self,
        mut edits: &[u8],
        wanted: &TsidSet,
        editor: &mut impl Editor<S>,
    ) -> Result<std::io::Result<()>, Damage> {
        let address = Address::take(&mut edits).ok_or(MALFORMED)?;
        let node = match address {
            Address::Fresh(label) => self.meet(label, false),
            Address::Kept(label) | Address::Relabelled(label, _) => {
                self.by_label.get(label).copied().or_else(|| editor.unknown(self, label))
            }
        };
        let node = node.ok_or(Damage::MISFIT)?;
        if let Address::Relabelled(_, label) = address {
            self.relabelled.push((node, Label::from_slice(label)));
        }
        while !edits.is_empty() {
            let (key, edit) = Edit::take(&mut edits).ok_or(MALFORMED)?;
            let item = match edit {
                Edit::Link(tsid, label) if wanted.contains(tsid) => {
                    Item::Child(tsid, self.meet(label, true).ok_or(Damage::MISFIT)?)
                }
                Edit::Drop | Edit::Link(..) => Item::Gone,
                Edit::Put(segment) => match editor.segment(segment)? {
                    Ok(item) => item,
                    Err(error) => return Ok(Err(error)),
                },
            };
            match address {
                Address::Fresh(_) => editor.fill(self, (node, key), item),
                _ => editor.change(self, (node, key), item),
            }
        }
        Ok(Ok(()))
    }
}
