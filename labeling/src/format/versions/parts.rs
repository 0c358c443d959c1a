//! The parts of a replica that a version touches, and those parts as XML.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Included};

use foldhash::{HashMap, HashSet};

use super::edit::Key;
use super::replica::{Pending, Replica, Segment, Spot};
use super::tree::{Item, Items, NodeId};
use crate::format::restore::Printer;
use crate::format::restore::gate::{Gate, Visitor};
use crate::structure::{Tsid, TsidSet};
use crate::{Damage, Error};

/// A run of one fragment's items, between two that a version leaves alone.
pub struct Part {
    node: NodeId,
    bounds: [Option<Key>; 2],
    /// The path of the element that is open at its start.
    context: Option<Tsid>,
}

const WHOLE: Part = Part { node: 0, bounds: [None, None], context: None };

/// For some segments, the namespace declarations of each element that they leave open, as tokens.
type StartTags<'a> = HashMap<Spot, HashMap<Tsid, &'a [u8]>>;

impl Replica {
    /// The parts that hold all of the changes, in document order. No part starts or ends inside an element whose path is among `records`,
    /// which must hold every path below each of its own, and not the root.
    #[must_use]
    pub fn touched(&self, pending: &Pending, records: &TsidSet) -> Vec<Part> {
        if self.may_change_namespaces(pending, records) {
            return vec![WHOLE];
        }
        let structure = &self.head.structure;
        let is_outside = |context: Option<Tsid>| context.is_none_or(|tsid| !records.contains(tsid));
        let mut changed = BTreeSet::new();
        for mut spot in pending.0.keys() {
            while changed.insert(spot)
                && let Some((_, above)) =
                    self.links.get(spot.0).filter(|_| !is_outside(self.context_of(spot.0)))
            {
                spot = above;
            }
        }
        // Each part after the spot of its first change.
        let mut parts: Vec<(&Spot, Part)> = Vec::new();
        for &spot in changed.iter().filter(|spot| is_outside(self.context_of(spot.0))) {
            let (node, key) = spot;
            let last = parts.last_mut().map(|(_, last)| last).filter(|last| last.node == *node);
            if last.as_ref().is_some_and(|last| last.bounds[1].as_ref().is_none_or(|end| key < end)) {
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
            let left = self.between(*node, [None, Some(key)]).rev().find_map(|item| bound(1, item));
            let right = self.between(*node, [Some(key), None]).find_map(|item| bound(0, item));
            // A segment that opens a record ends one part, but cannot start the next, which then reaches back into it.
            let start = left.as_ref().map(|left| &left.0);
            if let Some(last) = last.filter(|last| start < last.bounds[1].as_ref()) {
                last.bounds[1] = right.map(|right| right.0);
                continue;
            }
            let context = left.as_ref().map_or(self.context_of(*node), |left| left.1);
            let bounds = [left, right].map(|bound| bound.map(|bound| bound.0));
            parts.push((spot, Part { node: *node, bounds, context }));
        }
        self.in_document_order(parts)
    }

    /// Whether a start tag around the records comes, goes or declares other namespaces. A record that is untouched may
    /// then be printed otherwise, since it takes the prefix of an `xsi:type` from there.
    fn may_change_namespaces(&self, pending: &Pending, records: &TsidSet) -> bool {
        fn start_tags<'a>(item: Option<&'a Item<Segment>>, records: &TsidSet) -> Vec<(Tsid, &'a [u8])> {
            let Some(Item::Segment(segment)) = item else { return Vec::new() };
            segment.left_open().into_iter().filter(|(tsid, _)| !records.contains(*tsid)).collect()
        }
        let differs =
            |(spot, item)| start_tags(self.tree.items.get(spot), records) != start_tags(Some(item), records);
        self.head.structure.names().has_namespaces() && pending.0.iter().any(differs)
    }

    /// Sorts parts by walking down the links that lead to them, which visits each of those once.
    fn in_document_order(&self, parts: Vec<(&Spot, Part)>) -> Vec<Part> {
        #[derive(Clone, Copy)]
        enum Stop {
            Part(usize),
            Child(NodeId),
        }
        // One map for all fragments, since most have a single stop, and a map of their own would take ten times its room.
        let mut stops: BTreeMap<(NodeId, &Key), Stop> = BTreeMap::new();
        let mut reached = HashSet::default();
        for (index, ((node, key), _)) in parts.iter().enumerate() {
            let mut node = *node;
            stops.insert((node, key), Stop::Part(index));
            while reached.insert(node)
                && let Some((_, (parent, key))) = self.links.get(node)
            {
                stops.insert((*parent, key), Stop::Child(node));
                node = *parent;
            }
        }
        let mut parts: Vec<_> = parts.into_iter().map(|(_, part)| Some(part)).collect();
        let mut sorted = Vec::with_capacity(parts.len());
        let mut unvisited = vec![Stop::Child(0)];
        let first = Key::default();
        while let Some(stop) = unvisited.pop() {
            match stop {
                Stop::Part(index) => sorted.extend(parts[index].take()),
                Stop::Child(node) => {
                    unvisited
                        .extend(stops.range((node, &first)..(node + 1, &first)).rev().map(|(_, stop)| *stop));
                }
            }
        }
        sorted
    }

    /// The selected nodes as XML: all of them, or those of a part, as [`xml_of`](Self::xml_of) gives them.
    ///
    /// # Errors
    /// If the edits have left tokens that do not nest.
    pub fn xml(&self, part: Option<&Part>) -> Result<Vec<u8>, Error> {
        self.xml_of(std::slice::from_ref(part.unwrap_or(&WHOLE)))
    }

    /// The selected nodes of some parts, which must be in document order, as one document. The elements around them have
    /// only their namespace declarations. Parts share those elements, so the size does not grow with parts times depth.
    ///
    /// # Errors
    /// If the edits have left tokens that do not nest.
    pub fn xml_of(&self, parts: &[Part]) -> Result<Vec<u8>, Error> {
        let structure = &self.head.structure;
        let mut printer = Printer::new(structure, &self.selection);
        let mut start_tags = StartTags::default();
        // An element that has been written around one part and is around a later one is still open, since all that lies
        // between the two is inside it.
        let mut written = HashSet::default();
        let mut context = None;
        for part in parts {
            let mut unwritten = Vec::new();
            let mut shared = None;
            let mut place = (part.node, part.bounds[0].clone().unwrap_or_default());
            for tsid in part.context.into_iter().flat_map(|context| structure.ancestry(context)) {
                while let Some((_, above)) =
                    self.links.get(place.0).filter(|_| self.context_of(place.0) == Some(tsid))
                {
                    place = above.clone();
                }
                let (key, declarations) = self.start_tag(tsid, &place, &mut start_tags);
                if (tsid == Tsid::ROOT && context.is_some()) || !written.insert((place.0, key, tsid)) {
                    shared = Some(tsid);
                    break;
                }
                unwritten.push((tsid, declarations));
            }
            let open = context.into_iter().flat_map(|context| structure.ancestry(context));
            open.take_while(|&tsid| Some(tsid) != shared).for_each(|tsid| printer.end(tsid));
            for (tsid, declarations) in unwritten.into_iter().rev() {
                printer.start(tsid);
                let mut gate = Gate { structure, selection: None, context: Some(tsid) };
                gate.play(declarations, &mut printer).ok_or_else(|| Damage::MISFIT.at(self.offset))?;
            }
            context = self.play(part, &mut printer)?;
        }
        context
            .into_iter()
            .flat_map(|context| structure.ancestry(context))
            .for_each(|tsid| printer.end(tsid));
        Ok(printer.xml)
    }

    /// The key of the segment in which the element of this path starts that is open after `place`, and its declarations.
    /// That is the last segment up to there which leaves such an element open.
    fn start_tag<'a>(&'a self, tsid: Tsid, (node, key): &Spot, known: &mut StartTags<'a>) -> (Key, &'a [u8]) {
        let mut candidates = self.links.openers(*node, tsid, key);
        candidates.sort_unstable();
        let declarations = |key: Key| {
            let tags = known.entry((*node, key.clone())).or_insert_with_key(|spot| {
                match self.tree.items.get(spot) {
                    Some(Item::Segment(segment)) => segment.left_open().into_iter().collect(),
                    _ => HashMap::default(),
                }
            });
            Some((key, *tags.get(&tsid)?))
        };
        candidates.into_iter().rev().find_map(declarations).unwrap_or_default()
    }

    /// The path of the element that a fragment stands in.
    fn context_of(&self, node: NodeId) -> Option<Tsid> {
        self.links.get(node).and_then(|link| self.head.structure.parent(link.0))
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
