//! The conditions that are not yet decided, and how a decision in one reaches the others.
//!
//! A cell is one element at one node, or a port. It exists only while something about it is unknown, so the cells
//! are working state for every engine alike. What an engine remembers after that is in its own tables.

use std::collections::VecDeque;
use std::num::NonZeroU32;

use fraglab_labeling::{Damage, Position};
use smallvec::SmallVec;

use super::bind::{Node, NodeId, Rest, Role};
use super::formula::REST;
use super::program::Program;
use super::rows::RowId;
use super::stitch::{Parts, Stitcher};
use super::trace::Target;
use super::truth::Truth;
use crate::{Kind, Sink};

/// A reference that may outlive its cell, and then does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CellId {
    index: u32,
    generation: NonZeroU32,
}

/// The first node found so far for an atom that tests only the first.
#[derive(Clone, Copy, Debug)]
struct First {
    atom: u32,
    position: Position,
    passes: bool,
}

/// What has been found below an element.
#[derive(Debug, Default)]
pub(crate) struct Found {
    pub(super) atoms: SmallVec<[Truth; 16]>,
    #[allow(clippy::box_collection, reason = "few cells have any, and the box keeps the others small")]
    firsts: Option<Box<Vec<First>>>,
    pub(crate) parts: Parts,
}

impl Found {
    fn offer(&mut self, first: First) {
        let firsts = self.firsts.get_or_insert_default();
        match firsts.iter_mut().find(|known| known.atom == first.atom) {
            Some(known) if known.position > first.position => *known = first,
            Some(_) => {}
            None => firsts.push(first),
        }
    }

    /// Adds what was found in another part of the same element's subtree, and says whether an atom is newly true.
    #[inline]
    pub(crate) fn merge(&mut self, other: Found, stitcher: &mut Stitcher<'_>) -> bool {
        let news = self
            .atoms
            .iter_mut()
            .zip(&other.atoms)
            .filter(|(own, other)| !own.is_known() && other.is_known());
        let changed = news.map(|(own, other)| *own = *other).count() > 0;
        other.firsts.iter().flat_map(|firsts| firsts.iter()).for_each(|&first| self.offer(first));
        stitcher.append(&mut self.parts, other.parts);
        changed
    }
}

#[derive(Debug)]
pub(super) struct Cell {
    node: NodeId,
    generation: NonZeroU32,
    /// What may still add to `found`: the open element, each pending witness, and the engine for its gaps.
    pub(super) awaited: u32,
    /// How many parents have not given their verdict.
    pub(super) unknown_parents: u32,
    /// The engine's row, which hears of an anchor's verdict and of a port's loose.
    row: Option<RowId>,
    pub(super) above: Truth,
    pub(super) verdict: Truth,
    is_port: bool,
    /// It has nothing more to tell its parents, its row or the sink.
    pub(super) done: bool,
    /// How many holders need it to stay.
    pub(super) pins: u8,
    pub(super) position: Position,
    pub(super) found: Found,
    /// For a witness, a cell for each parent node. For others, the cells that await this one's verdict.
    pub(super) links: SmallVec<[Option<CellId>; 2]>,
}

/// What the cells tell an engine's rows.
#[derive(Debug)]
pub(crate) enum Event {
    Decided(RowId, Truth),
    /// What a port has found, and whether that is all.
    Reported(RowId, Found, bool),
}

pub(crate) struct Cells<'a> {
    cells: Vec<Cell>,
    vacant: Vec<u32>,
    /// Cells whose inputs have changed.
    dirty: Vec<CellId>,
    pub(super) events: VecDeque<Event>,
    pub(crate) stitcher: Stitcher<'a>,
}

impl<'a> Cells<'a> {
    pub(super) fn new(program: &Program<'a>) -> Self {
        let stitcher = Stitcher::new(program.structure, program.form);
        Cells { cells: Vec::new(), vacant: Vec::new(), dirty: Vec::new(), events: VecDeque::new(), stitcher }
    }

    /// About how many bytes the cells take, with the pieces of results.
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + self.stitcher.bytes()
    }

    /// A pinned cell for an element that is open, or for a port of the fragment at hand.
    #[inline]
    pub(super) fn open(&mut self, id: NodeId, node: &Node<'_>, is_port: bool) -> CellId {
        let index = self.vacant.pop().unwrap_or_else(|| self.grow());
        let cell = &mut self.cells[index as usize];
        (cell.node, cell.awaited, cell.unknown_parents, cell.row) = (id, 1, 0, None);
        (cell.above, cell.verdict, cell.is_port, cell.done, cell.pins) =
            (Truth::True, Truth::Unknown, is_port, false, 1);
        cell.found.atoms = match node.filter.as_ref().map_or(1, |filter| filter.atoms) {
            atoms @ ..=16 => SmallVec::from_buf_and_len([Truth::Unknown; 16], atoms),
            atoms => SmallVec::from_elem(Truth::Unknown, atoms),
        };
        CellId { index, generation: cell.generation }
    }

    #[cold]
    fn grow(&mut self) -> u32 {
        self.cells.push(Cell {
            node: NodeId(0),
            generation: NonZeroU32::MIN,
            awaited: 0,
            unknown_parents: 0,
            row: None,
            above: Truth::True,
            verdict: Truth::Unknown,
            is_port: false,
            done: true,
            pins: 0,
            position: Position::END,
            found: Found::default(),
            links: SmallVec::new(),
        });
        self.cells.len() as u32 - 1
    }

    /// A cell that the caller has pinned.
    #[inline]
    pub(super) fn pinned(&mut self, id: CellId) -> &mut Cell {
        &mut self.cells[id.index as usize]
    }

    #[inline]
    fn live(&mut self, id: CellId) -> Option<&mut Cell> {
        Some(&mut self.cells[id.index as usize]).filter(|cell| cell.generation == id.generation)
    }

    /// Changes a cell if it still exists, and notes that it must be looked at again.
    #[inline]
    fn change(&mut self, id: CellId, change: impl FnOnce(&mut Cell)) {
        if let Some(cell) = self.live(id) {
            change(cell);
            if self.dirty.last() != Some(&id) {
                self.dirty.push(id);
            }
        }
    }

    /// Makes `child` wait for the verdict of the pinned `parent`.
    #[inline]
    pub(super) fn depend(&mut self, child: CellId, parent: CellId) {
        // A parent that waits long would otherwise collect every child that has since failed on its own.
        if let Some(&Some(last)) = self.pinned(parent).links.last()
            && self.live(last).is_none()
        {
            self.pinned(parent).links.pop();
        }
        self.pinned(parent).links.push(Some(child));
        let child = self.pinned(child);
        (child.above, child.unknown_parents) = (Truth::Unknown, child.unknown_parents + 1);
    }

    /// Whether a witness could still matter to this atom of a pinned cell.
    #[inline]
    pub(super) fn asks(&self, id: CellId, atom: u32) -> bool {
        let cell = &self.cells[id.index as usize];
        !cell.done && cell.found.atoms[atom as usize] == Truth::Unknown
    }

    /// Takes a witness's outcome: `first` is its position if only the first counts, and `sole` says that there is no other.
    #[inline]
    pub(super) fn witness(
        &mut self,
        id: CellId,
        atom: u32,
        passes: bool,
        first: Option<Position>,
        sole: bool,
    ) {
        let is_port = self.cells[id.index as usize].is_port;
        match first {
            Some(position) if is_port || !sole => {
                self.live(id).into_iter().for_each(|cell| cell.found.offer(First { atom, position, passes }))
            }
            _ if passes || (sole && !is_port) => {
                self.change(id, |cell| cell.found.atoms[atom as usize] = passes.into())
            }
            _ => {}
        }
    }

    /// Gives a cell the verdict of one parent.
    #[inline]
    pub(crate) fn tell(&mut self, id: CellId, verdict: Truth) {
        self.change(id, |cell| {
            cell.unknown_parents = cell.unknown_parents.saturating_sub(1);
            if cell.above == Truth::Unknown && (verdict == Truth::True || cell.unknown_parents == 0) {
                cell.above = verdict;
            }
        });
    }

    /// Adds what a fragment below has found.
    #[inline]
    pub(crate) fn absorb(&mut self, id: Option<CellId>, found: Found) {
        match id.filter(|&id| self.live(id).is_some_and(|cell| !cell.done)) {
            Some(id) => {
                if self.cells[id.index as usize].found.merge(found, &mut self.stitcher) {
                    self.dirty.push(id);
                }
            }
            None => self.stitcher.discard(found.parts),
        }
    }

    /// Says that one thing that a cell awaited is over.
    #[inline]
    pub(crate) fn release(&mut self, id: CellId) {
        self.change(id, |cell| cell.awaited = cell.awaited.saturating_sub(1));
    }

    /// Copies a piece of a pinned cell's subtree.
    #[inline]
    pub(super) fn keep(&mut self, id: CellId, position: Position, tokens: &[u8]) {
        self.stitcher.keep(&mut self.cells[id.index as usize].found.parts, position, tokens);
    }

    /// Hands a pinned cell over to a row.
    #[inline]
    pub(super) fn adopt(&mut self, id: CellId, row: RowId) {
        self.change(id, |cell| (cell.row, cell.pins) = (Some(row), cell.pins - 1));
    }

    #[inline]
    pub(super) fn unpin(&mut self, id: CellId) {
        let cell = self.pinned(id);
        cell.pins -= 1;
        if cell.pins == 0 && cell.done && (!cell.is_port || cell.links.is_empty()) {
            self.free(id.index);
        }
    }

    /// Gives up a pinned port that only hands down a verdict, and returns the cell that must be told instead.
    #[inline]
    pub(super) fn bypass(&mut self, id: CellId) -> Option<CellId> {
        let only = match self.pinned(id).links[..] {
            [] => None,
            [only] => only.filter(|&only| self.live(only).is_some()),
            _ => {
                self.unpin(id);
                return Some(id);
            }
        };
        self.free(id.index);
        only
    }

    #[inline]
    fn free(&mut self, index: u32) {
        let cell = &mut self.cells[index as usize];
        cell.generation = cell.generation.checked_add(1).unwrap_or(NonZeroU32::MIN);
        (cell.position, cell.found.firsts) = (Position::END, None);
        cell.links.clear();
        self.stitcher.discard(std::mem::take(&mut cell.found.parts));
        self.vacant.push(index);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.vacant.len() == self.cells.len()
    }

    /// The position of the earliest result that still waits.
    pub(super) fn earliest(&self) -> Position {
        let waiting = if self.is_empty() { &[] } else { &self.cells[..] };
        waiting.iter().map(|cell| cell.position).min().unwrap_or(Position::END)
    }

    /// Draws every conclusion that follows from the changes so far.
    #[inline]
    pub(super) fn settle(&mut self, program: &Program<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        while let Some(id) = self.dirty.pop() {
            if self.live(id).is_some() {
                self.settle_one(id, program, sink)?;
            }
        }
        Ok(())
    }

    fn settle_one(&mut self, id: CellId, program: &Program<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        let cell = &mut self.cells[id.index as usize];
        let (node, complete) = (program.node(cell.node), cell.awaited == 0);
        if cell.is_port {
            if let Some(row) =
                cell.row.filter(|_| !cell.done && (complete || cell.found.atoms.contains(&Truth::True)))
            {
                let early = || Found { atoms: cell.found.atoms.clone(), ..Found::default() };
                let found = if complete { std::mem::take(&mut cell.found) } else { early() };
                self.events.push_back(Event::Reported(row, found, complete));
                cell.done = complete;
            }
            let above = cell.above;
            self.decide(id, above);
        } else if !cell.done {
            let mut firsts = cell.found.firsts.iter().flat_map(|firsts| firsts.iter()).filter(|_| complete);
            for first in firsts.clone() {
                cell.found
                    .atoms
                    .get_mut(first.atom as usize)
                    .into_iter()
                    .for_each(|atom| *atom = first.passes.into());
            }
            let earliest = firsts.find(|first| first.atom == REST).map(|first| first.position);
            let own = node
                .filter
                .as_ref()
                .map_or(Truth::True, |filter| filter.formula.value(&cell.found.atoms, complete));
            let verdict = own.min(cell.above);
            match &node.role {
                Role::Step => {
                    cell.done = verdict.is_known();
                    self.decide(id, verdict);
                }
                Role::Output(queries) => {
                    cell.done = verdict == Truth::False || (verdict == Truth::True && complete);
                    if cell.done && verdict == Truth::True {
                        let parts = std::mem::take(&mut cell.found.parts);
                        self.stitcher.emit_parts(queries, kind(node.target), cell.position, parts, sink)?;
                    }
                    self.decide(id, verdict);
                }
                &Role::Witness { rest, first } => {
                    self.settle_witness(id, node, own, rest, first.then_some(earliest))?
                }
            }
        }
        let cell = self.pinned(id);
        if cell.pins == 0 && cell.done && (!cell.is_port || cell.links.is_empty()) {
            self.free(id.index);
        }
        Ok(())
    }

    /// Passes a verdict on, the first time that it is known.
    #[inline]
    fn decide(&mut self, id: CellId, verdict: Truth) {
        let cell = &mut self.cells[id.index as usize];
        if verdict.is_known() && !cell.verdict.is_known() {
            cell.verdict = verdict;
            if let Some(row) = cell.row.filter(|_| !cell.is_port) {
                self.events.push_back(Event::Decided(row, verdict));
            }
            if !cell.links.is_empty() {
                std::mem::take(&mut cell.links)
                    .into_iter()
                    .rev()
                    .flatten()
                    .for_each(|dependant| self.tell(dependant, verdict));
            }
        }
    }

    /// `first` is set if only the first node counts, and then holds the position of the earliest found below.
    fn settle_witness(
        &mut self,
        id: CellId,
        node: &Node<'_>,
        own: Truth,
        rest: Rest<'_>,
        first: Option<Option<Position>>,
    ) -> Result<(), Damage> {
        let cell = &mut self.cells[id.index as usize];
        let complete = cell.awaited == 0;
        let rest_holds = match (rest, cell.found.atoms[REST as usize]) {
            (Rest::Nothing, _) => Truth::True,
            (Rest::Test(test), Truth::Unknown) if complete && own == Truth::True => {
                test.passes(self.stitcher.join(std::mem::take(&mut cell.found.parts), false)?).into()
            }
            (_, Truth::Unknown) if complete => Truth::False,
            (_, found) => found,
        };
        let (outcome, position) = match first {
            None => (own.min(rest_holds), None),
            Some(_) if own != Truth::False && !complete => return Ok(()),
            Some(below) => (
                rest_holds,
                if matches!(rest, Rest::Test(_)) { Some(cell.position) } else { below }
                    .filter(|_| own == Truth::True),
            ),
        };
        if outcome.is_known() || first.is_some() {
            cell.done = true;
            let passes =
                outcome == Truth::True && own == Truth::True && first.is_some() == position.is_some();
            for (parent, edge) in std::mem::take(&mut cell.links).into_iter().zip(&node.parents) {
                if let Some(parent) = parent {
                    self.witness(parent, edge.atom, passes, position, false);
                    self.release(parent);
                }
            }
        }
        Ok(())
    }
}

fn kind(target: Target) -> Kind {
    match target {
        Target::Element => Kind::Element,
        Target::Attribute(_) => Kind::Attribute,
        Target::Text => Kind::Text,
    }
}
