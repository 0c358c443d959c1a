//! Takes a fragment from the top down. Every verdict is known on the way in, so there is nothing to do on the way out.

use std::ops::Range;

use fraglab_labeling::scheme::{Children, Labeling, ReLab, ReLabLabel};
use fraglab_labeling::stream::token::{Gap, Token, TokenKind};
use fraglab_labeling::stream::{Fragment, Frame};
use fraglab_labeling::structure::{Tsid, TsidSet};
use fraglab_labeling::{Damage, Position};

use super::ledger::{Finding, Ledger, Outlet, Selection};
use super::plan::{Duty, Plan};
use super::probe::Prober;
use crate::contract::{Counts, Engine};
use crate::matching::bind::NodeId;
use crate::matching::intake::{Chunk, Intake};
use crate::matching::program::Itinerary;
use crate::matching::stitch::Stitcher;
use crate::matching::walk::named;
use crate::{Form, Sink};

/// Where a node stands for its current element.
#[derive(Clone, Copy)]
struct Verdict {
    selection: Selection,
    /// The port whose verdict has not come, if the selection holds only subject to one.
    subject_to: Option<NodeId>,
}

impl Verdict {
    const FALSE: Verdict = Verdict { selection: Selection::NONE, subject_to: None };
    const TRUE: Verdict = Verdict { selection: Selection::ALL, subject_to: None };
}

/// An element that the scan is inside: its path, its end, and how many more of its children can matter.
#[derive(Clone, Copy)]
struct Inside {
    tsid: Option<Tsid>,
    end: usize,
    children: u32,
    has_leaves: bool,
}

pub(super) struct Sieve<'a, L> {
    plan: Plan<'a>,
    scan: Scan<'a, L>,
    intake: Intake,
    continued: Option<Tsid>,
}

struct Scan<'a, L> {
    ledger: L,
    stitcher: Stitcher<'a>,
    verdicts: Vec<Verdict>,
    counts: Counts,
    // The fragment at hand.
    tsid: Tsid,
    label: ReLabLabel,
    first_stretch: u32,
    stretch: u32,
    /// Where the scan goes on in the body; past its end once nothing more in it matters.
    at: usize,
    inside: Inside,
    outer: Vec<Inside>,
    /// Whether some result has this fragment as a part.
    is_part: bool,
    /// The numbers of the children whose marks have been read, from the label section.
    marks: Marks,
}

/// The first number of each child fragment, and the one after the last, as far as they have been needed.
#[derive(Default)]
struct Marks(Vec<u32>);

impl Marks {
    #[cold]
    fn read(&mut self, labels: &[u8]) -> Option<()> {
        let (label, mut children) = Children::<ReLab>::of(labels)?;
        self.0.extend((0..).map_while(|index| children.get(&label, index).map(|child| child.own)));
        self.0.push(label.region.checked_add(1)?);
        Some(())
    }
}

impl<'a, L: Ledger> Sieve<'a, L> {
    pub(super) fn new(ledger: L, plan: Plan<'a>) -> Self {
        let scan = Scan {
            ledger,
            stitcher: Stitcher::new(plan.program.structure, plan.program.form),
            verdicts: vec![Verdict::FALSE; plan.stations.len()],
            counts: Counts::default(),
            tsid: Tsid::ROOT,
            label: ReLabLabel { own: 0, region: 0, parent: 0 },
            first_stretch: 0,
            stretch: 0,
            at: 0,
            inside: Inside { tsid: None, end: 0, children: 0, has_leaves: false },
            outer: Vec::new(),
            is_part: false,
            marks: Marks::default(),
        };
        Sieve { plan, scan, intake: Intake::default(), continued: None }
    }

    #[cold]
    fn push_piece(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        let Some(progress) = self.intake.push(frame)? else { return Ok(()) };
        if progress.begins {
            self.scan.begin(&self.plan, frame.tsid, progress.stretch, progress.labels)?;
        }
        if frame.last || !self.scan.is_part {
            self.scan.run(&self.plan, progress.labels, progress.chunk, sink)?;
            self.intake.consume(self.scan.at);
        }
        Ok(())
    }
}

impl<'a, L: Ledger> Scan<'a, L> {
    /// Asks for the verdicts above a fragment, and so learns whether to look into it at all.
    #[inline(always)]
    fn begin(&mut self, plan: &Plan<'a>, tsid: Tsid, stretch: u32, mut labels: &[u8]) -> Result<(), Damage> {
        let itinerary = plan.program.itinerary(tsid.0).ok_or(Damage::MISFIT)?;
        let mut matters = itinerary.unconditional;
        if plan.has_links {
            self.label =
                ReLab::read(&mut labels).filter(|label| label.region < u32::MAX).ok_or(Damage::LABEL)?;
            self.ledger.arrive(self.label.own)?;
            self.is_part = false;
            for port in plan.program.ports_in(itinerary).iter().filter(|port| port.active) {
                if port.content {
                    self.is_part = true;
                    continue;
                }
                let known = self.ledger.verdict(port.node, self.label.own);
                let verdict = Verdict {
                    selection: known.unwrap_or(Selection::ALL),
                    subject_to: known.is_none().then_some(port.node),
                };
                self.verdicts[port.node.index()] = verdict;
                matters |= !verdict.selection.is_none();
            }
            matters |= L::HEARS_FAILURES && plan.around_asked.contains(tsid);
            self.marks.0.clear();
        }
        self.tsid = tsid;
        self.at = usize::MAX;
        if matters && itinerary.visits() {
            self.counts.fragments_navigated += 1;
            let is_group = plan.program.structure.is_group(tsid);
            let children = if is_group { u32::MAX } else { 1 };
            (self.first_stretch, self.stretch, self.at) = (stretch, stretch, 0);
            self.inside = Inside { tsid: itinerary.parent, end: usize::MAX, children, has_leaves: is_group };
            self.outer.clear();
        }
        Ok(())
    }

    #[inline(always)]
    fn run(
        &mut self,
        plan: &Plan<'a>,
        labels: &[u8],
        chunk: Chunk<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        if self.at != usize::MAX {
            self.tokens(plan, labels, chunk, sink)?;
            if chunk.last && self.at != usize::MAX && self.at != chunk.base + chunk.bytes.len() {
                return Err(Damage::BODY);
            }
        }
        if chunk.last && plan.has_links {
            if self.is_part {
                let mut outlet = Outlet { plan, stitcher: &mut self.stitcher, sink };
                for port in plan.program.ports_of(self.tsid).iter().filter(|port| port.content) {
                    self.ledger.part(port.node, self.label.own, chunk.bytes, &mut outlet)?;
                }
            }
            self.ledger.depart();
        }
        Ok(())
    }

    #[inline(always)]
    fn tokens(
        &mut self,
        plan: &Plan<'a>,
        labels: &[u8],
        chunk: Chunk<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let (Chunk { bytes, base, .. }, program) = (chunk, &plan.program);
        let (mut at, mut inside) = (self.at, self.inside);
        loop {
            if at >= inside.end || (inside.children == 0 && !inside.has_leaves) {
                // The element is left early, so the gaps in the rest of it are not seen.
                if plan.interleaves && !self.outer.is_empty() && at < inside.end {
                    inside.children = u32::MAX;
                    continue;
                }
                at = inside.end;
                let Some(outer) = self.outer.pop() else { break };
                inside = outer;
                continue;
            }
            let Some(token) = Token::read(bytes, at - base) else { break };
            let end = base + token.end;
            let site = Site { bytes, at: at - base, token, base, labels };
            if token.is_element() {
                let itinerary = program.itinerary(token.id).filter(|itinerary| itinerary.visits());
                let mut enters = plan.interleaves
                    && token.kind == TokenKind::GappedElement
                    && (inside.children > 1 || !self.outer.is_empty() || itinerary.is_none());
                let mut next =
                    Inside { tsid: Some(Tsid(token.id)), end, children: u32::MAX, has_leaves: false };
                if let Some(itinerary) = itinerary {
                    if itinerary.parent != inside.tsid || end > inside.end {
                        return Err(Damage::BODY);
                    }
                    if token.end > bytes.len() && needs_all_of_it(plan, itinerary) {
                        break;
                    }
                    inside.children -= u32::from(inside.children != u32::MAX && inside.children > 0);
                    let alive = self.visit(plan, itinerary.at_element(), site, sink)?;
                    let tsid = Tsid(token.id);
                    let failures_matter = L::HEARS_FAILURES
                        && token.kind == TokenKind::GappedElement
                        && plan.around_asked.contains(tsid);
                    enters |= itinerary.descends && (alive || failures_matter || plan.crossed.contains(tsid));
                    (next.children, next.has_leaves) = (
                        itinerary.children,
                        !(itinerary.at_attributes().is_empty() && itinerary.at_text().is_empty()),
                    );
                }
                at = if enters { base + token.start } else { end };
                if enters {
                    self.outer.push(std::mem::replace(&mut inside, next));
                }
                continue;
            }
            if inside.has_leaves || (plan.interleaves && token.kind == TokenKind::Gap) {
                let itinerary =
                    inside.tsid.and_then(|tsid| program.itinerary(tsid.0)).filter(|_| inside.has_leaves);
                let nodes = match (token.kind, itinerary) {
                    (TokenKind::Attribute, Some(itinerary)) => {
                        named(program, itinerary.at_attributes(), token.id)
                    }
                    (TokenKind::Text, Some(itinerary)) => itinerary.at_text(),
                    _ => 0..0,
                };
                if token.end > bytes.len() && (token.kind == TokenKind::Gap || !nodes.is_empty()) {
                    break;
                }
                if token.kind == TokenKind::Gap {
                    self.stretch =
                        self.first_stretch.wrapping_add(Gap::read(token, bytes).ok_or(Damage::BODY)?.resume);
                }
                self.visit(plan, nodes, site, sink)?;
                // Attributes come first, so after them only text can matter.
                inside.has_leaves &= matches!(token.kind, TokenKind::Attribute | TokenKind::Declaration)
                    || itinerary.is_some_and(|itinerary| !itinerary.at_text().is_empty());
            }
            at = end;
        }
        (self.at, self.inside) = (at, inside);
        Ok(())
    }

    /// Decides the nodes at one token, and says whether any may hold.
    #[inline(always)]
    fn visit(
        &mut self,
        plan: &Plan<'a>,
        nodes: Range<u32>,
        site: Site<'_>,
        sink: &mut dyn Sink,
    ) -> Result<bool, Damage> {
        let (Site { bytes, at, token, .. }, mut alive) = (site, false);
        self.counts.operator_calls += nodes.len() as u64;
        for node in nodes.map(NodeId) {
            let station = &plan.stations[node.index()];
            let mut verdict = station.parent.map_or(Verdict::TRUE, |parent| self.verdicts[parent.index()]);
            let is_asked = station.is_asked && token.kind == TokenKind::GappedElement;
            let mut result = None;
            match &station.duty {
                Duty::Output(_) => {
                    let place = (self.stretch, (site.base + at) as u32);
                    if verdict.subject_to.is_none() && !is_asked {
                        if !verdict.selection.is_none() {
                            self.stitcher.emit(
                                plan.queries(node, verdict.selection),
                                Position::in_stretch(place.0, place.1),
                                bytes,
                                at,
                                token,
                                sink,
                            )?;
                        }
                        continue;
                    }
                    let kept = if plan.program.form == Form::Count { token.start } else { token.end };
                    result = Some((place, bytes.get(at..kept).ok_or(Damage::BODY)?));
                }
                _ if verdict.selection.is_none() => {}
                Duty::Filter(probe) => {
                    let mut prober = Prober {
                        bytes,
                        stitcher: &mut self.stitcher,
                        value_tests: &mut self.counts.value_tests,
                    };
                    if !probe.holds(token, &mut prober)? {
                        verdict = Verdict::FALSE;
                    }
                }
                Duty::Switch(probe, switch) => {
                    self.counts.value_tests += 1;
                    let operand = probe
                        .operand(token, bytes)?
                        .map(|operand| self.stitcher.string_value(operand, bytes))
                        .transpose()?;
                    verdict = match operand.map(|value| plan.switches[*switch].select(value)) {
                        Some(selection) if !selection.is_none() => Verdict { selection, ..verdict },
                        _ => Verdict::FALSE,
                    };
                }
            }
            let holds = !verdict.selection.is_none();
            if result.is_none() {
                self.verdicts[node.index()] = verdict;
                alive |= holds;
            }
            if result.is_some_and(|_| holds) || (is_asked && (holds || L::HEARS_FAILURES)) {
                let below = if is_asked { self.below(site)? } else { 0..0 };
                let finding = Finding { node, selection: verdict.selection, below, result };
                match verdict.subject_to {
                    Some(port) => self.ledger.defer(port, self.label.own, finding),
                    None => self
                        .ledger
                        .decide(finding, &mut Outlet { plan, stitcher: &mut self.stitcher, sink })?,
                }
            }
        }
        Ok(alive)
    }

    /// The numbers of the fragments below an element with gaps.
    #[inline]
    fn below(&mut self, site: Site<'_>) -> Result<Range<u32>, Damage> {
        let numbers = if Tsid(site.token.id) == self.tsid {
            Some(self.label.own + 1..self.label.region + 1)
        } else {
            self.below_inner(site)
        };
        numbers.filter(|numbers| !numbers.is_empty()).ok_or(Damage::MISFIT)
    }

    fn below_inner(&mut self, Site { bytes, token, labels, .. }: Site<'_>) -> Option<Range<u32>> {
        let (mut at, mut children) = (token.start, None::<Range<u32>>);
        while at < token.end {
            let inner = Token::read(bytes, at)?;
            at = if inner.kind == TokenKind::GappedElement { inner.start } else { inner.end };
            if inner.kind == TokenKind::Gap {
                let gap = Gap::read(inner, bytes)?;
                children =
                    Some(children.map_or(gap.before, |children| children.start)..gap.before + gap.count);
            }
        }
        if self.marks.0.is_empty() {
            self.marks.read(labels)?;
        }
        let children = children?;
        Some(*self.marks.0.get(children.start as usize)?..*self.marks.0.get(children.end as usize)?)
    }
}

/// A token in its chunk, which starts at `base` in the body, with its fragment's label section.
#[derive(Clone, Copy)]
struct Site<'c> {
    bytes: &'c [u8],
    at: usize,
    token: Token,
    base: usize,
    labels: &'c [u8],
}

#[cold]
fn needs_all_of_it(plan: &Plan<'_>, itinerary: &Itinerary) -> bool {
    itinerary.collects
        || itinerary.at_element().any(|node| !matches!(plan.stations[node as usize].duty, Duty::Output(_)))
}

impl<L: Ledger> Engine for Sieve<'_, L> {
    fn wants(&self) -> &TsidSet {
        &self.plan.program.wanted
    }

    fn push(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        frame.follow(&mut self.continued)?;
        if !(frame.first && frame.last) {
            return self.push_piece(frame, sink);
        }
        let Fragment { stretch, labels, body, .. } = Fragment::split(frame.bytes).ok_or(Damage::LABEL)?;
        self.scan.begin(&self.plan, frame.tsid, stretch, labels)?;
        self.scan.run(&self.plan, labels, Chunk { bytes: body, base: 0, last: true }, sink)
    }

    fn finish(&mut self, _: &mut dyn Sink) -> Result<(), Damage> {
        if self.continued.is_none() && self.scan.ledger.is_settled() { Ok(()) } else { Err(Damage::MISFIT) }
    }

    fn earliest_waiting(&self) -> Position {
        self.scan.ledger.earliest()
    }

    fn counts(&self) -> Counts {
        Counts { rows_kept: self.scan.ledger.most(), ..self.scan.counts }
    }

    fn explain(&self) -> String {
        self.plan.explain(L::ABOUT)
    }
}
