//! The selected nodes of a document in memory, kept up with its versions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Included};

use super::Carrier;
use super::edit::{END, Key, MALFORMED, Place, put_leaf, take_context};
use super::history::History;
use super::inherited::Inherited;
use super::tree::{Editor, Item, Items, NodeId, Tree};
use crate::format::restore::Printer;
use crate::format::restore::gate::{Gate, Visitor};
use crate::format::token::{self, Token, TokenKind};
use crate::format::{Head, Selection};
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::{Damage, Error};

type Spot = (NodeId, Key);

/// The selected tokens of a segment, and the selected elements that are open at its start and at its end.
#[derive(PartialEq)]
struct Segment {
    contexts: [Option<Tsid>; 2],
    tokens: Box<[u8]>,
}

/// The selected nodes of one version. Going on to the next costs what that changes among them.
pub struct Replica {
    head: Head,
    selection: Selection,
    wanted: TsidSet,
    tree: Tree<Segment>,
    links: Links,
    version: u32,
    offset: u64,
}

/// Each fragment's tsid and its spot in its parent.
#[derive(Default)]
struct Links(Vec<Option<(Tsid, Spot)>>);

impl Links {
    fn set(&mut self, node: NodeId, link: Option<(Tsid, Spot)>) {
        self.0.resize(self.0.len().max(node as usize + 1), None);
        self.0[node as usize] = link;
    }

    fn get(&self, node: NodeId) -> Option<&(Tsid, Spot)> {
        self.0.get(node as usize)?.as_ref()
    }

    fn place(&mut self, tree: &mut Tree<Segment>, spot: Spot, item: Item<Segment>) -> Option<Item<Segment>> {
        match item {
            Item::Gone => return tree.items.remove(&spot),
            Item::Child(tsid, node) => self.set(node, Some((tsid, spot.clone()))),
            Item::Segment(_) => {}
        }
        tree.items.insert(spot, item)
    }
}

/// What the next version changes in a [`Replica`].
pub struct Pending(BTreeMap<Spot, Item<Segment>>);

impl Pending {
    /// Whether no selected node changes.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// A run of one fragment's items, between two that a version leaves alone.
pub struct Part {
    node: NodeId,
    bounds: [Option<Key>; 2],
    context: Option<Tsid>,
    /// The keys from the root down to its first change.
    place: Vec<Key>,
}

impl Replica {
    /// Reads the nodes that `select` picks from a version.
    ///
    /// # Errors
    /// If there is no such version, or it or an earlier one is damaged.
    pub fn load(
        carrier: &mut dyn Carrier,
        version: u32,
        select: impl FnOnce(&TagStructure) -> Selection,
    ) -> Result<Replica, Error> {
        let history = History::of(carrier, version)?;
        let (structure, selection) = (&history.head.structure, select(&history.head.structure));
        let (tree, links, open, key) = Default::default();
        let mut loader = Loader { pruned: Pruned::new(structure, None), tree, links, open, key };
        history.tour(carrier, (structure, Some(&selection)), |tour| tour.finish(&mut loader))?;
        let (Loader { tree, links, .. }, wanted) = (loader, selection.fragments(structure));
        Ok(Replica {
            head: history.head,
            selection,
            wanted,
            tree,
            links,
            version,
            offset: carrier.offset(version),
        })
    }

    /// The version that it holds.
    #[must_use]
    pub fn version(&self) -> u32 {
        self.version
    }

    /// Reads the next version, and leaves the nodes as they are until [`commit`](Self::commit), which must follow.
    /// `select` is asked again if the tag structure has grown.
    ///
    /// It gives `None` if the version must be [loaded](Self::load) instead: because it is a whole one, or because nodes
    /// are now selected that this replica has passed over.
    ///
    /// # Errors
    /// If there is no such version, or it is damaged. The replica then keeps its nodes, and can go no further.
    pub fn prepare(
        &mut self,
        carrier: &mut dyn Carrier,
        select: impl FnOnce(&TagStructure) -> Selection,
    ) -> Result<Option<Pending>, Error> {
        let version = self.version + 1;
        let opening = carrier.opening(version)?;
        if opening.is_whole() {
            return Ok(None);
        }
        self.offset = carrier.offset(version);
        if let Some(structure) = opening.apply(&mut self.head).map_err(|damage| damage.at(self.offset))? {
            let selection = select(&structure);
            let wanted = selection.fragments(&structure);
            if !self.serves(&selection, &wanted) {
                return Ok(None);
            }
            (self.head.structure, self.selection, self.wanted) = (structure, selection, wanted);
        }
        let (structure, selection) = (&self.head.structure, &self.selection);
        let mut stage =
            Stage { structure, selection, links: &mut self.links, changes: BTreeMap::new(), is_sound: true };
        self.tree.edit(carrier, version, &self.wanted, &mut stage)?;
        if stage.is_sound { Ok(Some(Pending(stage.changes))) } else { Err(Damage::MISFIT.at(self.offset)) }
    }

    /// Whether a selection picks from the paths so far just what this one does.
    fn serves(&self, new: &Selection, wanted: &TsidSet) -> bool {
        let (old, structure) = (&self.selection, &self.head.structure);
        old.outside == new.outside
            && structure.tsids().all(|tsid| {
                let same = |old: &TsidSet, new: &TsidSet| old.contains(tsid) == new.contains(tsid);
                same(&self.wanted, wanted)
                    && same(&old.remarks, &new.remarks)
                    && (!structure.has_text(tsid) || same(&old.texts, &new.texts))
                    && structure.attributes(tsid).all(|name| {
                        old.attributes.contains(&(tsid, name)) == new.attributes.contains(&(tsid, name))
                    })
            })
    }

    /// The parts that hold all of the changes, in document order. No part starts or ends inside an element whose path is among `records`,
    /// which must hold every path below each of its own, and not the root.
    #[must_use]
    pub fn touched(&self, pending: &Pending, records: &TsidSet) -> Vec<Part> {
        let structure = &self.head.structure;
        let is_outside = |context: Option<Tsid>| context.is_none_or(|tsid| !records.contains(tsid));
        let context_of = |node| self.links.get(node).and_then(|link| structure.parent(link.0));
        let mut changed = BTreeSet::new();
        for mut spot in pending.0.keys() {
            while changed.insert(spot)
                && let Some((_, above)) = self.links.get(spot.0).filter(|_| !is_outside(context_of(spot.0)))
            {
                spot = above;
            }
        }
        let mut parts: Vec<Part> = Vec::new();
        for &spot in changed.iter().filter(|spot| is_outside(context_of(spot.0))) {
            let (node, key) = (spot.0, &spot.1);
            if parts
                .last()
                .is_some_and(|last| last.node == node && last.bounds[1].as_ref().is_none_or(|end| key < end))
            {
                continue;
            }
            // The context at an item's start or end, if a part can be bounded there.
            let bound = |side: usize, (spot, item): (&Spot, &Item<Segment>)| {
                let context = match item {
                    Item::Segment(segment) => segment.contexts[side],
                    Item::Child(tsid, _) => structure.parent(*tsid),
                    Item::Gone => return None,
                };
                (is_outside(context) && !changed.contains(spot)).then(|| (spot.1.clone(), context))
            };
            let left = self.between(node, [None, Some(key)]).rev().find_map(|item| bound(1, item));
            let right = self.between(node, [Some(key), None]).find_map(|item| bound(0, item));
            // A segment that opens a record ends one part, but cannot start the next, which then reaches back into it.
            let start = left.as_ref().map(|left| &left.0);
            if let Some(last) =
                parts.last_mut().filter(|last| last.node == node && start < last.bounds[1].as_ref())
            {
                last.bounds[1] = right.map(|right| right.0);
                continue;
            }
            let context = left.as_ref().map_or(context_of(node), |left| left.1);
            let above = std::iter::successors(Some(spot), |spot| self.links.get(spot.0).map(|link| &link.1));
            let mut place: Vec<_> = above.take(structure.len() + 1).map(|spot| spot.1.clone()).collect();
            place.reverse();
            parts.push(Part {
                node,
                bounds: [left, right].map(|bound| bound.map(|bound| bound.0)),
                context,
                place,
            });
        }
        parts.sort_by(|a, b| a.place.cmp(&b.place));
        parts
    }

    /// Goes on to the version that was prepared.
    pub fn commit(&mut self, pending: Pending) {
        let old =
            pending.0.into_iter().filter_map(|(spot, item)| self.links.place(&mut self.tree, spot, item));
        for item in old.collect::<Vec<_>>() {
            if let Item::Child(_, node) = item {
                self.tree.remove(node);
            }
        }
        self.version += 1;
    }

    /// The selected nodes as XML: all of them, or those of a part, inside the bare elements that are open around it.
    ///
    /// # Errors
    /// If the edits have left tokens that do not nest.
    pub fn xml(&self, part: Option<&Part>) -> Result<Vec<u8>, Error> {
        let (structure, all) =
            (&self.head.structure, Part { node: 0, bounds: [None, None], context: None, place: Vec::new() });
        let part = part.unwrap_or(&all);
        let around: Vec<_> =
            part.context.into_iter().flat_map(|context| structure.ancestry(context)).collect();
        let mut inherited = Inherited::new(structure, around.len());
        if !around.is_empty() && structure.names().has_namespaces() {
            self.play(part, &mut inherited)?;
            inherited.finish();
        }
        let mut printer = Printer::new(structure, &self.selection);
        for (depth, &tsid) in (1..).zip(around.iter().rev()) {
            printer.start(tsid);
            for (_, prefix, uri) in inherited.found.range((depth, "", "")..(depth + 1, "", "")) {
                printer.writer.declaration(&mut printer.xml, prefix.as_bytes(), uri.as_bytes());
            }
        }
        let context = self.play(part, &mut printer)?;
        context
            .into_iter()
            .flat_map(|context| structure.ancestry(context))
            .for_each(|tsid| printer.end(tsid));
        Ok(printer.xml)
    }

    fn between(&self, node: NodeId, [left, right]: [Option<&Key>; 2]) -> Items<'_, Segment> {
        let start = left.map_or(Included((node, Key::default())), |left| Excluded((node, left.clone())));
        self.tree
            .items
            .range((start, Excluded(right.map_or((node + 1, Key::default()), |right| (node, right.clone())))))
    }

    /// Gives the context at the part's end.
    fn play(&self, part: &Part, visitor: &mut impl Visitor) -> Result<Option<Tsid>, Error> {
        let mut gate = Gate { structure: &self.head.structure, selection: None, context: part.context };
        let mut open = vec![self.between(part.node, part.bounds.each_ref().map(Option::as_ref))];
        while let Some(items) = open.last_mut() {
            match items.next().map(|(_, item)| item) {
                Some(Item::Segment(segment)) => {
                    gate.play(&segment.tokens, visitor).ok_or_else(|| Damage::MISFIT.at(self.offset))?
                }
                Some(&Item::Child(_, node)) => open.push(self.tree.items_of(node)),
                Some(Item::Gone) => {}
                None => drop(open.pop()),
            }
        }
        Ok(gate.context)
    }
}

/// Gathers the selected tokens of a segment.
struct Pruned<'a> {
    structure: &'a TagStructure,
    contexts: [Option<Tsid>; 2],
    tokens: Vec<u8>,
}

impl<'a> Pruned<'a> {
    fn new(structure: &'a TagStructure, context: Option<Tsid>) -> Self {
        Pruned { structure, contexts: [context; 2], tokens: Vec::new() }
    }

    fn take(&mut self) -> Item<Segment> {
        let contexts = self.contexts;
        self.contexts[0] = contexts[1];
        if self.tokens.is_empty() {
            return Item::Gone;
        }
        let tokens = self.tokens[..].into();
        self.tokens.clear();
        Item::Segment(Segment { contexts, tokens })
    }
}

impl Visitor for Pruned<'_> {
    fn start(&mut self, tsid: Tsid) {
        token::put(&mut self.tokens, TokenKind::Element, tsid.0, &[]);
        self.contexts[1] = Some(tsid);
    }

    fn end(&mut self, tsid: Tsid) {
        token::put(&mut self.tokens, END, tsid.0, &[]);
        self.contexts[1] = self.structure.parent(tsid);
    }

    fn leaf(&mut self, _: Option<Tsid>, token: Token, bytes: &[u8]) {
        put_leaf(&mut self.tokens, token, bytes);
    }
}

struct Loader<'a> {
    pruned: Pruned<'a>,
    tree: Tree<Segment>,
    links: Links,
    open: Vec<NodeId>,
    key: Key,
}

impl Loader<'_> {
    fn close_segment(&mut self) {
        if let (Some(&node), segment @ Item::Segment(_)) = (self.open.last(), self.pruned.take()) {
            self.tree.items.insert((node, std::mem::take(&mut self.key)), segment);
        }
    }
}

impl Visitor for Loader<'_> {
    const PLACES: bool = true;

    fn item(&mut self, place: Place<'_>) {
        self.close_segment();
        self.key = place.key();
    }

    fn enter(&mut self, tsid: Tsid, label: &[u8]) {
        let node = self.tree.add(label);
        if let Some(&parent) = self.open.last() {
            self.links.place(
                &mut self.tree,
                (parent, std::mem::take(&mut self.key)),
                Item::Child(tsid, node),
            );
        }
        self.open.push(node);
    }

    fn leave(&mut self) {
        self.close_segment();
        self.open.pop();
    }

    fn start(&mut self, tsid: Tsid) {
        self.pruned.start(tsid);
    }

    fn end(&mut self, tsid: Tsid) {
        self.pruned.end(tsid);
    }

    fn leaf(&mut self, parent: Option<Tsid>, token: Token, bytes: &[u8]) {
        self.pruned.leaf(parent, token, bytes);
    }
}

/// Builds the new fragments, which nothing leads to yet, and holds back the changes to the others.
struct Stage<'a> {
    structure: &'a TagStructure,
    selection: &'a Selection,
    links: &'a mut Links,
    changes: BTreeMap<Spot, Item<Segment>>,
    is_sound: bool,
}

impl Editor<Segment> for Stage<'_> {
    fn unknown(&mut self, _: &mut Tree<Segment>, _: &[u8]) -> Option<NodeId> {
        None
    }

    fn segment(&mut self, mut segment: &[u8]) -> Result<std::io::Result<Item<Segment>>, Damage> {
        let (structure, selection) = (self.structure, self.selection);
        let is_known = |context: &Option<Tsid>| context.is_none_or(|tsid| tsid.index() < structure.len());
        let context = take_context(&mut segment).filter(is_known).ok_or(MALFORMED)?;
        let mut pruned = Pruned::new(
            structure,
            context.and_then(|tsid| structure.ancestry(tsid).find(|&tsid| selection.has(tsid))),
        );
        Gate { structure, selection: Some(selection), context }
            .play(segment, &mut pruned)
            .ok_or(MALFORMED)?;
        Ok(Ok(pruned.take()))
    }

    fn change(&mut self, tree: &mut Tree<Segment>, spot: Spot, item: Item<Segment>) {
        self.is_sound &= spot.1 != Key::default();
        if *tree.items.get(&spot).unwrap_or(&Item::Gone) == item {
            self.changes.remove(&spot);
        } else {
            self.changes.insert(spot, item);
        }
    }

    fn fill(&mut self, tree: &mut Tree<Segment>, spot: Spot, item: Item<Segment>) {
        self.is_sound &= spot.1 != Key::default();
        self.links.place(tree, spot, item);
    }
}
