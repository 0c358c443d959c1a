//! A tree of the open elements, and of the nodes that expressions can reach.

use fraglab_labeling::xml::{Event, Name, Reader, XmlError};

use super::reach::Reach;
use super::tracker::{AHEAD, NAMELESS, NEVER, Tracker, Until};
use crate::document::dom::location::NodePlace;
use crate::document::dom::tree::{Node, Tree};
use crate::{Form, Kind};

#[derive(Clone)]
pub(super) struct Kept<'p> {
    pub(super) tree: Tree,
    tracker: Tracker<'p>,
    /// For each node, the index of the element until whose end it is needed; or [`AHEAD`] or [`NEVER`].
    owners: Vec<u32>,
    /// The document and the open elements, each with the longest that anything in it is needed.
    open: Vec<(Node, Until)>,
    attributes: Vec<Until>,
    looks_ahead: bool,
}

impl<'p> Kept<'p> {
    pub(super) fn new(reach: &'p Reach) -> Self {
        let mut tree = Tree::default();
        tree.places = reach.needs_places.then(|| vec![NodePlace::default()]);
        Kept {
            tree,
            tracker: Tracker::new(reach),
            owners: vec![0],
            open: vec![(Node::DOCUMENT, 0)],
            attributes: Vec::new(),
            looks_ahead: reach.looks_ahead,
        }
    }

    /// How much of the innermost element's content could be needed; `None` if nothing in it is.
    #[inline]
    pub(super) fn wanted(&self) -> Option<Form> {
        self.tracker.wanted()
    }

    /// Takes the reader's last event, which is not an end, and the place of its node.
    #[inline]
    pub(super) fn feed(&mut self, reader: &Reader<'_>, place: &NodePlace) -> Result<(), XmlError> {
        self.add(reader)?;
        let len = self.tree.len() as usize;
        if let Some(places) = &mut self.tree.places {
            places.resize(len, *place);
        }
        Ok(())
    }

    #[inline]
    fn add(&mut self, reader: &Reader<'_>) -> Result<(), XmlError> {
        let until = match reader.event() {
            Some(Event::Start(element)) => {
                let until = self.tracker.start(reader.names().get(element.name()));
                let node = self.tree.feed_with(reader, |name| {
                    let until = self.tracker.leaf(Kind::Attribute, reader.names().get(name));
                    self.attributes.extend((until != NEVER).then_some(until));
                    until != NEVER
                })?;
                self.open.push((node, NEVER));
                self.own(until);
                self.owners.resize(self.owners.len() + element.declarations().len(), NEVER);
                (0..self.attributes.len()).for_each(|index| self.own(self.attributes[index]));
                self.owners.resize(self.tree.len() as usize, NEVER);
                self.attributes.clear();
                return Ok(());
            }
            Some(Event::Text(_)) => self.tracker.leaf(Kind::Text, NAMELESS),
            Some(Event::Comment(_)) => self.tracker.leaf(Kind::Comment, NAMELESS),
            Some(Event::Instruction { target, .. }) => {
                self.tracker.leaf(Kind::Instruction, Name { qualified: target, uri: "" })
            }
            Some(Event::End) | None => NEVER,
        };
        if until != NEVER {
            self.tree.feed(reader)?;
            self.own(until);
        }
        Ok(())
    }

    #[inline]
    fn own(&mut self, until: Until) {
        self.owners.push(self.open.get(until as usize).map_or(until, |owner| owner.0.index));
        self.open.last_mut().into_iter().for_each(|innermost| innermost.1 = innermost.1.min(until));
    }

    pub(super) fn innermost(&self) -> Node {
        self.open.last().map_or(Node::DOCUMENT, |open| open.0)
    }

    /// Closes the innermost element, and gives it with the longest that anything in it is needed.
    #[inline]
    pub(super) fn end(&mut self) -> (Node, Until) {
        self.tracker.end();
        let (node, until) = (self.tree.end(), self.open.pop().map_or(NEVER, |open| open.1));
        // A node that is held until this element ends may be needed ahead as well, which the lesser depth hides.
        let outlives = if until < self.open.len() as Until {
            until
        } else if self.looks_ahead {
            until.max(AHEAD)
        } else {
            NEVER
        };
        self.open.last_mut().into_iter().for_each(|parent| parent.1 = parent.1.min(outlives));
        (node, until)
    }

    /// Drops an element that has just ended.
    #[inline]
    pub(super) fn forget(&mut self, element: Node) {
        self.tree.truncate(element);
        self.owners.truncate(self.tree.len() as usize);
    }

    /// Drops all that is no longer needed, given that expressions are still to be evaluated at the nodes `waiting`,
    /// which it moves.
    pub(super) fn collect<'n>(&mut self, waiting: impl Iterator<Item = &'n mut Node>) {
        let (waiting, tree): (Vec<_>, _) = (waiting.collect(), &self.tree);
        let closed = waiting.iter().filter(|node| !tree.is_open(***node));
        let earliest = closed.map(|node| node.index).min().unwrap_or(u32::MAX);
        let is_live = |(index, &owner): (u32, &u32)| match owner {
            NEVER => false,
            AHEAD => index > earliest,
            _ => tree.is_open(Node::at(owner)) || tree.after(Node::at(owner)) > earliest,
        };
        let mut live: Vec<_> = (0..).zip(&self.owners).map(is_live).collect();
        waiting.iter().for_each(|node| live[node.index as usize] = true);
        let places = self.tree.retain(&mut live);
        let stay = self.owners.iter().zip(&live).filter(|(_, live)| **live);
        self.owners = stay.map(|(&owner, _)| places.get(owner as usize).copied().unwrap_or(owner)).collect();
        for node in waiting.into_iter().chain(self.open.iter_mut().map(|open| &mut open.0)) {
            *node = Node::at(places[node.index as usize]);
        }
    }
}
