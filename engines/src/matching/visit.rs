//! Applies the nodes of one place to one element, attribute or text.

use std::ops::Range;

use fraglab_labeling::stream::token::{Token, TokenKind};
use fraglab_labeling::{Damage, Position};

use super::bind::{Node, NodeId, Rest, Role};
use super::cells::{CellId, Cells};
use super::dispatch::Dispatch;
use super::formula::REST;
use super::program::Program;
use super::truth::Truth;
use crate::{Form, Sink};

/// Where a node stands for its open element. A path never nests in itself, so there is at most one.
#[derive(Clone, Copy, Debug)]
pub(crate) enum State {
    /// The element is above this fragment, and the engine does not link to it from here.
    Absent,
    Known(Truth),
    Cell(CellId),
    /// A result that is whole, and so can wait for its element's end before it is copied.
    Deferred,
}

/// A token in its chunk.
#[derive(Clone, Copy)]
pub(crate) struct Site<'c> {
    pub(crate) bytes: &'c [u8],
    pub(crate) at: usize,
    pub(crate) token: Token,
    pub(crate) position: Position,
}

impl Site<'_> {
    #[inline]
    fn is_gapped(self) -> bool {
        self.token.kind == TokenKind::GappedElement
    }
}

pub(crate) struct Visitor<'a> {
    pub(crate) cells: Cells<'a>,
    pub(super) states: Vec<State>,
    pub(crate) operator_calls: u64,
    pub(crate) value_tests: u64,
}

impl<'a> Visitor<'a> {
    pub(super) fn new(program: &Program<'a>) -> Self {
        Visitor {
            cells: Cells::new(program),
            states: vec![State::Absent; program.nodes.len()],
            operator_calls: 0,
            value_tests: 0,
        }
    }

    /// Starts the nodes at a token, and says whether they must be closed at its end.
    #[inline(always)]
    pub(super) fn open(
        &mut self,
        program: &Program<'_>,
        nodes: Range<u32>,
        site: Site<'_>,
        dispatch: &mut impl Dispatch,
        sink: &mut dyn Sink,
    ) -> Result<bool, Damage> {
        let (mut pending, mut failed) = (false, false);
        self.operator_calls += nodes.len() as u64;
        for id in nodes.map(NodeId) {
            let node = program.node(id);
            if site.token.is_element() && !dispatch.applies(program, id) {
                (self.states[id.index()], failed) = (State::Known(Truth::False), false);
                self.operator_calls -= 1;
                continue;
            }
            let state = match &node.role {
                &Role::Witness { rest, first } => {
                    self.open_witness(program, id, rest, first, site, &mut failed)?
                }
                Role::Step => match self.above(node) {
                    Truth::False => State::Known(Truth::False),
                    Truth::True if node.filter.is_none() => State::Known(Truth::True),
                    above => State::Cell(self.cell(id, node, above)),
                },
                Role::Output(queries) => match self.above(node) {
                    Truth::False => State::Known(Truth::False),
                    above if program.form == Form::Count || !site.is_gapped() => {
                        if above == Truth::True {
                            self.cells.stitcher.emit(
                                queries,
                                site.position,
                                site.bytes,
                                site.at,
                                site.token,
                                sink,
                            )?;
                            State::Known(above)
                        } else if program.form == Form::Count {
                            State::Cell(self.candidate(id, node, above, site))
                        } else {
                            State::Deferred
                        }
                    }
                    above => State::Cell(self.candidate(id, node, above, site)),
                },
            };
            if matches!(node.role, Role::Step) {
                dispatch
                    .applied(id, if let State::Known(verdict) = state { verdict } else { Truth::Unknown });
            }
            pending |= !matches!(state, State::Known(_));
            self.states[id.index()] = state;
        }
        self.cells.settle(program, sink)?;
        Ok(pending)
    }

    /// Ends the nodes at a token. `site` may be left out if none of them needs its content.
    #[inline]
    pub(super) fn close(
        &mut self,
        program: &Program<'_>,
        nodes: Range<u32>,
        site: Option<Site<'_>>,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        // Witnesses and filters go first, so that a result that fails here is never copied.
        for id in nodes.clone().map(NodeId) {
            let State::Cell(cell) = self.states[id.index()] else { continue };
            let node = program.node(id);
            if !matches!(node.role, Role::Output(_)) && !self.cells.pinned(cell).done {
                if let Some(site) = site.filter(|site| site.is_gapped() && node.collects(program.form)) {
                    self.keep(cell, site)?;
                }
                self.cells.release(cell);
            }
        }
        self.cells.settle(program, sink)?;
        for id in nodes.clone().map(NodeId) {
            let node = program.node(id);
            let Role::Output(queries) = &node.role else { continue };
            let cell = match (self.states[id.index()], site) {
                (State::Cell(cell), _) => cell,
                (State::Deferred, Some(site)) => match self.above(node) {
                    Truth::False => continue,
                    Truth::Unknown => self.candidate(id, node, Truth::Unknown, site),
                    Truth::True => {
                        self.cells.stitcher.emit(
                            queries,
                            site.position,
                            site.bytes,
                            site.at,
                            site.token,
                            sink,
                        )?;
                        continue;
                    }
                },
                _ => continue,
            };
            self.states[id.index()] = State::Cell(cell);
            if let Some(site) = site.filter(|_| program.form != Form::Count && !self.cells.pinned(cell).done)
            {
                self.keep(cell, site)?;
            }
            self.cells.release(cell);
        }
        self.cells.settle(program, sink)?;
        for state in &mut self.states[nodes.start as usize..nodes.end as usize] {
            if let State::Cell(cell) = std::mem::replace(state, State::Absent) {
                self.cells.unpin(cell);
            }
        }
        Ok(())
    }

    /// Whether any parent holds.
    #[inline(always)]
    fn above(&mut self, node: &Node<'_>) -> Truth {
        let mut above = Truth::from(node.parents.is_empty());
        for edge in &node.parents {
            above = above.max(match self.states[edge.node.index()] {
                State::Known(verdict) => verdict,
                State::Cell(cell) => self.cells.pinned(cell).verdict,
                State::Absent | State::Deferred => Truth::False,
            });
        }
        above
    }

    #[inline]
    fn cell(&mut self, id: NodeId, node: &Node<'_>, above: Truth) -> CellId {
        let cell = self.cells.open(id, node, false);
        for edge in node.parents.iter().filter(|_| above == Truth::Unknown) {
            if let State::Cell(parent) = self.states[edge.node.index()]
                && !self.cells.pinned(parent).verdict.is_known()
            {
                self.cells.depend(cell, parent);
            }
        }
        cell
    }

    #[inline]
    fn candidate(&mut self, id: NodeId, node: &Node<'_>, above: Truth, site: Site<'_>) -> CellId {
        let id = self.cell(id, node, above);
        let cell = self.cells.pinned(id);
        (cell.position, cell.verdict) = (site.position, above);
        id
    }

    #[inline]
    fn keep(&mut self, cell: CellId, site: Site<'_>) -> Result<(), Damage> {
        self.cells.keep(cell, site.position, site.bytes.get(site.at..site.token.end).ok_or(Damage::BODY)?);
        Ok(())
    }

    /// The parent's cell, if it still asks for what this edge feeds it.
    #[inline(always)]
    fn asker(&self, edge: super::bind::Edge) -> Option<CellId> {
        match self.states[edge.node.index()] {
            State::Cell(cell) if self.cells.asks(cell, edge.atom) => Some(cell),
            _ => None,
        }
    }

    /// `failed` says whether the node before this one is a value test that is known to fail here.
    #[inline(always)]
    fn open_witness(
        &mut self,
        program: &Program<'_>,
        id: NodeId,
        rest: Rest<'_>,
        first: bool,
        site: Site<'_>,
        failed: &mut bool,
    ) -> Result<State, Damage> {
        let (node, shortcuts) = (program.node(id), program.shortcuts[id.index()]);
        *failed &= shortcuts.subsumed;
        if !node.parents.iter().any(|&edge| self.asker(edge).is_some()) {
            return Ok(State::Known(Truth::False));
        }
        let passes = match rest {
            Rest::Nothing => Some(true),
            Rest::Test(test) if !site.is_gapped() => {
                if !*failed {
                    self.value_tests += 1;
                    *failed = !test.passes(self.cells.stitcher.string_value(site.token, site.bytes)?);
                }
                Some(!*failed)
            }
            _ => None,
        };
        match passes {
            Some(passes) if node.filter.is_none() => {
                for &edge in &node.parents {
                    if let Some(parent) = self.asker(edge) {
                        self.cells.witness(
                            parent,
                            edge.atom,
                            passes,
                            first.then_some(site.position),
                            shortcuts.sole,
                        );
                    }
                }
                Ok(State::Known(Truth::False))
            }
            Some(false) if !first => Ok(State::Known(Truth::False)),
            _ => {
                let cell = self.cells.open(id, node, false);
                for &edge in &node.parents {
                    let parent = self.asker(edge);
                    parent.into_iter().for_each(|parent| self.cells.pinned(parent).awaited += 1);
                    self.cells.pinned(cell).links.push(parent);
                }
                let own = self.cells.pinned(cell);
                (own.position, own.verdict) = (site.position, Truth::True);
                own.found.atoms[REST as usize] = passes.map_or(Truth::Unknown, Truth::from);
                Ok(State::Cell(cell))
            }
        }
    }
}
