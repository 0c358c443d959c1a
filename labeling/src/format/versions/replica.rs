//! The selected nodes of a document in memory, kept up with its versions.

use std::collections::{BTreeMap, BTreeSet};

use super::Carrier;
use super::edit::{END, Key, MALFORMED, Place, put_leaf, take_context};
use super::history::History;
use super::tree::{Editor, Item, NodeId, Tree};
use crate::format::restore::gate::{Gate, Visitor};
use crate::format::token::{self, Token, TokenKind};
use crate::format::{Head, Selection};
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::{Damage, Error};

pub(super) type Spot = (NodeId, Key);

/// The selected tokens of a segment, and the selected elements that are open at its start and at its end.
#[derive(PartialEq)]
pub(super) struct Segment {
    pub(super) contexts: [Option<Tsid>; 2],
    pub(super) tokens: Box<[u8]>,
}

impl Segment {
    /// The elements that start in it and do not end there, each with its namespace declarations as tokens.
    pub(super) fn left_open(&self) -> Vec<(Tsid, &[u8])> {
        let mut open: Vec<(Tsid, std::ops::Range<usize>)> = Vec::new();
        let mut at = 0;
        while let Some(token) = Token::read(&self.tokens, at) {
            match (token.kind, open.last_mut()) {
                (TokenKind::Element, _) => open.push((Tsid(token.id), token.end..token.end)),
                (TokenKind::Declaration, Some((_, declarations))) if declarations.end == at => {
                    declarations.end = token.end
                }
                (END, _) => drop(open.pop()),
                _ => {}
            }
            at = token.end;
        }
        open.into_iter().map(|(tsid, declarations)| (tsid, &self.tokens[declarations])).collect()
    }
}

/// The selected nodes of one version. Going on to the next costs what that changes among them.
pub struct Replica {
    pub(super) head: Head,
    pub(super) selection: Selection,
    /// For each path, itself or the nearest above it that is selected.
    nearest_selected: Vec<Tsid>,
    wanted: TsidSet,
    pub(super) tree: Tree<Segment>,
    pub(super) links: Links,
    version: u32,
    pub(super) offset: u64,
}

/// What leads up from an item to the elements around it.
#[derive(Default)]
pub(super) struct Links {
    /// Each fragment's tsid and its spot in its parent.
    parents: Vec<Option<(Tsid, Spot)>>,
    /// For each fragment and path, the segments that leave such an element open. Most do so under the first key, and
    /// those are not listed, to save memory.
    openers: BTreeSet<(NodeId, Tsid, Key)>,
}

impl Links {
    pub(super) fn get(&self, node: NodeId) -> Option<&(Tsid, Spot)> {
        self.parents.get(node as usize)?.as_ref()
    }

    /// Keys up to `last`, among which is that of the fragment's last segment to leave an element of this path open.
    pub(super) fn openers(&self, node: NodeId, tsid: Tsid, last: &Key) -> Vec<Key> {
        let listed =
            self.openers.range((node, tsid, Key::default())..=(node, tsid, last.clone())).next_back();
        let first = Some(Key::nth(0)).filter(|first| first <= last);
        listed.map(|(_, _, key)| key.clone()).into_iter().chain(first).collect()
    }

    /// Puts an item at a spot, and gives the one that was there.
    fn place(&mut self, tree: &mut Tree<Segment>, spot: Spot, item: Item<Segment>) -> Option<Item<Segment>> {
        let old = tree.items.remove(&spot).inspect(|old| self.forget(&spot, old));
        match item {
            Item::Gone => return old,
            Item::Child(tsid, node) => {
                self.parents.resize(self.parents.len().max(node as usize + 1), None);
                self.parents[node as usize] = Some((tsid, spot.clone()));
            }
            Item::Segment(_) => self.openers.extend(listed_openers(&spot, &item)),
        }
        tree.items.insert(spot, item);
        old
    }

    fn forget(&mut self, spot: &Spot, item: &Item<Segment>) {
        for opener in listed_openers(spot, item) {
            self.openers.remove(&opener);
        }
    }
}

fn listed_openers((node, key): &Spot, item: &Item<Segment>) -> Vec<(NodeId, Tsid, Key)> {
    match item {
        Item::Segment(segment) if *key != Key::nth(0) => {
            segment.left_open().into_iter().map(|(tsid, _)| (*node, tsid, key.clone())).collect()
        }
        _ => Vec::new(),
    }
}

fn nearest_selected(structure: &TagStructure, selection: &Selection) -> Vec<Tsid> {
    let mut nearest = Vec::with_capacity(structure.len());
    for tsid in structure.tsids() {
        // A parent's id is lower than its children's.
        let above = structure.parent(tsid).filter(|_| !selection.has(tsid));
        nearest.push(above.map_or(tsid, |parent| nearest[parent.index()]));
    }
    nearest
}

/// What the next version changes in a [`Replica`].
pub struct Pending(pub(super) BTreeMap<Spot, Item<Segment>>);

impl Pending {
    /// Whether no selected node changes.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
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
        let structure = &history.head.structure;
        let selection = select(structure);
        let mut loader = Loader {
            pruned: Pruned::new(structure, None),
            tree: Tree::default(),
            links: Links::default(),
            open: Vec::new(),
            key: Key::default(),
        };
        history.tour(carrier, (structure, Some(&selection)), |tour| tour.finish(&mut loader))?;
        let Loader { tree, links, .. } = loader;
        let wanted = selection.fragments(structure);
        Ok(Replica {
            nearest_selected: nearest_selected(structure, &selection),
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
            self.nearest_selected = nearest_selected(&structure, &selection);
            self.head.structure = structure;
            self.selection = selection;
            self.wanted = wanted;
        }
        let mut stage = Stage {
            structure: &self.head.structure,
            selection: &self.selection,
            nearest_selected: &self.nearest_selected,
            links: &mut self.links,
            changes: BTreeMap::new(),
            is_sound: true,
        };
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

    /// Goes on to the version that was prepared.
    pub fn commit(&mut self, pending: Pending) {
        let old =
            pending.0.into_iter().filter_map(|(spot, item)| self.links.place(&mut self.tree, spot, item));
        for item in old.collect::<Vec<_>>() {
            if let Item::Child(_, node) = item {
                self.tree.remove(node, |spot, item| self.links.forget(spot, item));
            }
        }
        self.version += 1;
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
            self.links.place(&mut self.tree, (node, std::mem::take(&mut self.key)), segment);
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
    nearest_selected: &'a [Tsid],
    links: &'a mut Links,
    changes: BTreeMap<Spot, Item<Segment>>,
    is_sound: bool,
}

impl Editor<Segment> for Stage<'_> {
    fn unknown(&mut self, _: &mut Tree<Segment>, _: &[u8]) -> Option<NodeId> {
        None
    }

    fn segment(&mut self, mut segment: &[u8]) -> Result<std::io::Result<Item<Segment>>, Damage> {
        let Stage { structure, selection, .. } = *self;
        let is_known = |context: &Option<Tsid>| context.is_none_or(|tsid| tsid.index() < structure.len());
        let context = take_context(&mut segment).filter(is_known).ok_or(MALFORMED)?;
        let mut pruned = Pruned::new(structure, context.map(|tsid| self.nearest_selected[tsid.index()]));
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
