//! Walks one fragment in place, by tsid, and skips whatever no node is in.

use std::ops::Range;

use fraglab_labeling::stream::token::{Gap, Token, TokenKind};
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::{Damage, Position};

use super::bind::{NodeId, Role};
use super::cells::{CellId, Cells};
use super::dispatch::{Dispatch, Stop};
use super::intake::Chunk;
use super::program::{Port, Program};
use super::rows::RowId;
use super::trace::Target;
use super::truth::Truth;
use super::visit::{Site, State, Visitor};
use crate::Sink;

/// This fragment's end of an edge that crosses into other fragments.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkEnd {
    pub(crate) node: NodeId,
    /// Set if the node's element is above the fragment. If not, this is an anchor.
    pub(crate) port: Option<Port>,
    /// For a port, the row that the engine found for it before the walk.
    pub(crate) parent: Option<RowId>,
    /// `True` if nothing depends on a verdict from above.
    pub(crate) verdict: Truth,
    pub(crate) cell: Option<CellId>,
    /// Whether the cell waits to be told that everything in its gaps has reported.
    pub(crate) awaits: bool,
    /// For a port: whether its cell will report what it finds, rather than only wait for the verdict.
    pub(crate) reports: bool,
}

/// A gap below an end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GapBelow {
    pub(crate) end: u32,
    pub(crate) gap: u32,
    /// The port that the gap's fragments have for the end's node, and its place among their ports.
    pub(crate) port: Port,
    pub(crate) place: u32,
}

/// What a fragment leaves for the engine.
#[derive(Debug, Default)]
pub(crate) struct LooseEnds {
    /// The active ports in order, and then the anchors.
    pub(crate) ends: Vec<LinkEnd>,
    /// In order, every gap whose fragments have a port. Runs that only text divides are joined.
    pub(crate) gaps: Vec<Gap>,
    /// In the order of the gaps.
    pub(crate) gaps_below: Vec<GapBelow>,
}

/// An element that the walk is inside. Offsets are in the body.
#[derive(Clone)]
struct Open {
    /// `None` above the root.
    tsid: Option<Tsid>,
    header: usize,
    end: usize,
    position: Position,
    nodes: Range<u32>,
    attributes: Range<u32>,
    text: Range<u32>,
    /// How many more child elements can matter.
    children: u32,
}

pub(crate) struct Walker<'a, D> {
    pub(crate) dispatch: D,
    pub(crate) visitor: Visitor<'a>,
    pub(crate) loose: LooseEnds,
    /// For each node, its open element's place in `loose.ends`.
    end_of: Vec<Option<u32>>,
    open: Vec<Open>,
    at: usize,
    first_stretch: u32,
    stretch: u32,
    /// Whether a result or a witness here can matter. If not, only gaps do.
    alive: bool,
    /// Whether a port still has to copy the body.
    is_content: bool,
    /// Whether the last gap found is a child of the innermost element, with no other that matters since.
    gap_is_open: bool,
}

impl<'a, D: Dispatch> Walker<'a, D> {
    pub(crate) fn new(program: &Program<'a>, dispatch: D) -> Self {
        Walker {
            dispatch,
            visitor: Visitor::new(program),
            loose: LooseEnds::default(),
            end_of: vec![None; program.nodes.len()],
            open: Vec::new(),

            at: 0,
            first_stretch: 0,
            stretch: 0,
            alive: true,
            is_content: false,
            gap_is_open: false,
        }
    }

    pub(crate) fn cells(&mut self) -> &mut Cells<'a> {
        &mut self.visitor.cells
    }

    /// Starts a fragment, and says whether it will be navigated, for its nodes or for its gaps. `inquire` looks for a
    /// port's row. Unless it is `retrieved`, the engine knows that nothing in it matches.
    #[inline]
    pub(crate) fn begin(
        &mut self,
        program: &Program<'_>,
        tsid: Tsid,
        stretch: u32,
        retrieved: bool,
        mut inquire: impl FnMut(u32, Port) -> Option<(RowId, Truth)>,
    ) -> bool {
        self.loose.ends.clear();
        self.loose.gaps.clear();
        self.loose.gaps_below.clear();
        (self.at, self.first_stretch, self.stretch) = (0, stretch, stretch);
        let itinerary = program.itinerary(tsid.0);
        (self.is_content, self.gap_is_open) = (false, false);
        for (place, &port) in (0..).zip(program.ports_of(tsid)) {
            if !port.active {
                self.visitor.states[port.node.index()] = State::Absent;
                continue;
            }
            let (node, parent) = (program.node(port.node), inquire(place, port));
            let known = parent.map_or(Truth::Unknown, |(_, verdict)| verdict);
            // A filter that has its verdict needs no witnesses, and a result that has failed no content.
            let passed = matches!(node.role, Role::Step) && port.down && known == Truth::True;
            let reports = port.up && known != Truth::False && !passed;
            let verdict = if port.down || known.is_known() { known } else { Truth::True };
            let cell = (reports || !verdict.is_known()).then(|| {
                let id = self.visitor.cells.open(port.node, node, true);
                let cell = self.visitor.cells.pinned(id);
                (cell.above, cell.verdict, cell.done) = (verdict, verdict, !reports);
                id
            });
            self.visitor.states[port.node.index()] = cell.map_or(State::Known(verdict), State::Cell);
            self.end_of[port.node.index()] = Some(self.loose.ends.len() as u32);
            self.loose.ends.push(LinkEnd {
                node: port.node,
                port: Some(port),
                parent: parent.map(|(row, _)| row),
                verdict,
                cell,
                awaits: false,
                reports,
            });
            self.is_content |= reports && port.content;
        }
        self.alive = self.dispatch.begin(program, tsid, &self.loose.ends) && retrieved;
        let above = program.structure.parent(tsid);
        let text = above
            .filter(|_| program.structure.is_group(tsid))
            .and_then(|above| program.itinerary(above.0))
            .map_or(0..0, |itinerary| itinerary.at_text());
        self.open.clear();
        self.open.push(Open {
            tsid: above,
            header: 0,
            end: usize::MAX,
            position: Position::END,
            nodes: 0..0,
            attributes: 0..0,
            text,
            children: u32::MAX,
        });
        itinerary.is_some_and(|itinerary| itinerary.has_gaps || (itinerary.visits() && self.alive))
    }

    /// Walks as far as the chunk allows, and returns the offset from which the body is still needed.
    #[inline]
    pub(crate) fn walk(
        &mut self,
        program: &Program<'_>,
        chunk: Chunk<'_>,
        sink: &mut dyn Sink,
    ) -> Result<usize, Damage> {
        if self.is_content && !chunk.last {
            return Ok(0);
        }
        self.tokens(program, chunk, sink)?;
        if chunk.last {
            if self.open.len() > 1 || self.at != chunk.base + chunk.bytes.len() {
                return Err(Damage::BODY);
            }
            self.close_ends(chunk.bytes);
        }
        Ok(self.at)
    }

    #[inline]
    fn tokens(&mut self, program: &Program<'_>, chunk: Chunk<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        let Chunk { bytes, base, .. } = chunk;
        while let [outer @ .., inside] = &mut self.open[..] {
            // Offsets are now in the chunk.
            let (mut at, end) = (self.at - base, inside.end.saturating_sub(base));
            let found = loop {
                if at >= end {
                    break None;
                }
                let Some(token) = Token::read(bytes, at) else {
                    self.at = base + at;
                    return Ok(());
                };
                match token.kind {
                    TokenKind::Attribute if !inside.attributes.is_empty() => break Some((token, None)),
                    TokenKind::Attribute | TokenKind::Declaration => {}
                    _ if inside.children == 0 => {
                        at = end;
                        break None;
                    }
                    TokenKind::Element | TokenKind::GappedElement => {
                        if let Some(stop) = self.dispatch.offer(program, token, outer.len(), self.alive) {
                            break Some((token, Some(stop)));
                        }
                    }
                    TokenKind::Text if !inside.text.is_empty() => break Some((token, None)),
                    TokenKind::Gap => break Some((token, None)),
                    _ => {}
                }
                at = token.end;
            };
            self.at = base + at;
            let Some((token, stop)) = found else {
                self.leave(program, chunk, at == end, sink)?;
                continue;
            };
            // The states of the nodes above are sound only if every token is where its tsid says.
            let parent = match token.kind {
                TokenKind::Gap => program.itinerary(token.id).map(|itinerary| itinerary.parent),
                _ => stop.map(|stop| stop.parent),
            };
            if token.end > end || parent.is_some_and(|parent| parent != inside.tsid) {
                return Err(Damage::BODY);
            }
            if token.end > bytes.len() && stop.is_none_or(|stop| stop.itinerary.collects) {
                return Ok(());
            }
            let position = Position::in_stretch(self.stretch, self.at as u32);
            let site = Site { bytes, at, token, position };
            self.at = base + token.end;
            let nodes = match (token.kind, stop) {
                (_, Some(Stop { itinerary, enters, children, .. })) => {
                    inside.children -= u32::from(inside.children != u32::MAX);
                    self.gap_is_open = false;
                    if enters {
                        let (nodes, attributes, text) =
                            (itinerary.at_element(), itinerary.at_attributes(), itinerary.at_text());
                        self.end_of[nodes.start as usize..nodes.end as usize].fill(None);
                        self.visitor.open(program, nodes.clone(), site, &mut self.dispatch, sink)?;
                        self.open.push(Open {
                            tsid: Some(Tsid(token.id)),
                            header: base + at,
                            end: self.at,
                            position,
                            nodes,
                            attributes,
                            text,
                            children,
                        });
                        self.at = base + token.start;
                        continue;
                    }
                    itinerary.at_element()
                }
                (TokenKind::Attribute, _) => named(program, inside.attributes.clone(), token.id),
                (TokenKind::Text, _) => inside.text.clone(),
                _ => {
                    self.gap(program, Gap::read(token, bytes).ok_or(Damage::BODY)?);
                    continue;
                }
            };
            if self.visitor.open(program, nodes.clone(), site, &mut self.dispatch, sink)? {
                self.visitor.close(program, nodes, Some(site), sink)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn leave(
        &mut self,
        program: &Program<'_>,
        chunk: Chunk<'_>,
        at_its_end: bool,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let Open { header, position, nodes, .. } =
            self.open.pop().filter(|_| at_its_end).ok_or(Damage::BODY)?;
        self.gap_is_open = false;
        if nodes.is_empty() {
            return Ok(());
        }
        // An element that started in an earlier frame is gone, and no node needs its content.
        let site = header.checked_sub(chunk.base).and_then(|at| {
            Some(Site { bytes: chunk.bytes, at, token: Token::read(chunk.bytes, at)?, position })
        });
        self.visitor.close(program, nodes, site, sink)
    }

    fn gap(&mut self, program: &Program<'_>, gap: Gap) {
        self.stretch = self.first_stretch.wrapping_add(gap.resume);
        let (ports, loose) = (program.ports_of(gap.tsid), &mut self.loose);
        if ports.is_empty() {
            return;
        }
        let continued = |last: &&mut Gap| {
            self.gap_is_open && last.tsid == gap.tsid && last.before + last.count == gap.before
        };
        if let Some(last) = loose.gaps.last_mut().filter(continued) {
            last.count += gap.count;
            return;
        }
        for (place, &port) in (0..).zip(ports) {
            let (verdict, cell) = match self.visitor.states[port.node.index()] {
                State::Absent | State::Deferred => continue,
                State::Known(verdict) => (verdict, None),
                State::Cell(id) => (Truth::Unknown, Some(id)),
            };
            let end = *self.end_of[port.node.index()].get_or_insert_with(|| {
                cell.into_iter().for_each(|id| self.visitor.cells.pinned(id).pins += 1);
                loose.ends.push(LinkEnd {
                    node: port.node,
                    port: None,
                    parent: None,
                    verdict,
                    cell,
                    awaits: false,
                    reports: false,
                });
                loose.ends.len() as u32 - 1
            });
            if let Some(LinkEnd { cell: Some(id), awaits: awaits @ false, .. }) =
                loose.ends.get_mut(end as usize).filter(|_| port.up)
            {
                *awaits = true;
                self.visitor.cells.pinned(*id).awaited += 1;
            }
            loose.gaps_below.push(GapBelow { end, gap: loose.gaps.len() as u32, port, place });
        }
        loose.gaps.push(gap);
        self.gap_is_open = true;
    }

    /// Leaves each end with a cell only if that still has something to hear or to tell.
    #[inline]
    fn close_ends(&mut self, body: &[u8]) {
        let cells = &mut self.visitor.cells;
        for end in &mut self.loose.ends {
            let Some(id) = end.cell else { continue };
            let cell = cells.pinned(id);
            match end.port {
                Some(_) if cell.done => (end.cell, end.awaits) = (cells.bypass(id), false),
                Some(port) => {
                    cell.awaited -= 1;
                    if port.content {
                        cells.keep(id, Position::in_stretch(self.first_stretch, 0), body);
                    }
                }
                None => {
                    end.verdict = cell.verdict;
                    if cell.done {
                        (end.cell, end.awaits) = (None, false);
                        cells.unpin(id);
                    }
                }
            }
        }
    }
}

/// Those of an element's attribute nodes that are for this name.
#[inline]
pub(crate) fn named(program: &Program<'_>, nodes: Range<u32>, name: u32) -> Range<u32> {
    let all = &program.nodes[nodes.start as usize..nodes.end as usize];
    let before = |limit: usize| {
        nodes.start
            + all.partition_point(|node| matches!(node.target, Target::Attribute(own) if own.index() < limit))
                as u32
    };
    before(name as usize)..before(name as usize + 1)
}
