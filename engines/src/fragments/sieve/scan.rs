//! Takes a fragment from the top down. Every verdict is given on the way in, so there is nothing to do on the way out.

use fraglab_labeling::scheme::{Labeling, ReLab, ReLabLabel};
use fraglab_labeling::stream::token::{Gap, Token, TokenKind};
use fraglab_labeling::stream::{Fragment, Frame};
use fraglab_labeling::structure::{Tsid, TsidSet};
use fraglab_labeling::{Damage, Position};

use super::ledger::{Ledger, Outlet};
use super::plan::{Duty, Plan};
use super::visit::{Site, Visitor};
use super::whole::Whole;
use crate::Sink;
use crate::contract::{Counts, Engine, Part};
use crate::matching::intake::{Chunk, Intake};
use crate::matching::program::Itinerary;

/// An element that the scan is inside: its path, its end, and how many more of its children can matter.
#[derive(Clone, Copy)]
struct Inside {
    tsid: Option<Tsid>,
    end: usize,
    children: u32,
    /// How many more nodes are at its attributes; `u32::MAX` if there are some at its text.
    leaves: u32,
}

pub(super) struct Sieve<'a, L> {
    plan: Plan<'a>,
    scan: Scan<'a, L>,
    intake: Intake,
    continued: Option<Tsid>,
}

struct Scan<'a, L> {
    visitor: Visitor<'a, L>,
    first_stretch: u32,
    /// Where the scan goes on in the body; past its end once nothing more in it matters.
    at: usize,
    inside: Inside,
    outer: Vec<Inside>,
    /// Whether some result may have this fragment as a part.
    is_part: bool,
}

impl<'a, L: Ledger> Sieve<'a, L> {
    pub(super) fn new(ledger: L, plan: Plan<'a>) -> Self {
        let (visitor, inside) =
            (Visitor::new(ledger, &plan), Inside { tsid: None, end: 0, children: 0, leaves: 0 });
        let scan = Scan { visitor, first_stretch: 0, at: 0, inside, outer: Vec::new(), is_part: false };
        Sieve { plan, scan, intake: Intake::default(), continued: None }
    }

    #[cold]
    fn push_piece(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        let Some(progress) = self.intake.push(frame)? else { return Ok(()) };
        if progress.begins {
            let itinerary = self.scan.begin(&self.plan, frame.tsid, progress.labels, sink)?;
            self.scan.start(&self.plan, itinerary, progress.stretch);
        }
        if frame.last || !(self.scan.is_part || self.scan.visitor.is_awaited(&self.plan)) {
            self.scan.run(&self.plan, progress.labels, progress.chunk, sink)?;
            self.intake.consume(self.scan.at);
        }
        Ok(())
    }
}

impl<'a, L: Ledger> Scan<'a, L> {
    /// Asks for the verdicts above a fragment, and so learns whether to look into it at all.
    #[inline(always)]
    fn begin<'p>(
        &mut self,
        plan: &'p Plan<'a>,
        tsid: Tsid,
        mut labels: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<Option<&'p Itinerary>, Damage> {
        let only_heard = || (!plan.hearings(tsid).is_empty()).then(|| plan.program.idle_itinerary());
        let itinerary = plan.program.itinerary(tsid.0).or_else(only_heard).ok_or(Damage::MISFIT)?;
        let (visitor, mut matters) = (&mut self.visitor, itinerary.unconditional);
        if plan.has_links {
            let label: ReLabLabel =
                ReLab::read(&mut labels).filter(|label| label.region < u32::MAX).ok_or(Damage::LABEL)?;
            visitor.arrive(plan, label, sink)?;
            self.is_part = false;
            for port in plan.program.ports_in(itinerary).iter().filter(|port| port.active) {
                if port.content {
                    self.is_part = true;
                } else {
                    matters |= visitor.ask(port.node);
                }
            }
            matters |= L::HEARS_FAILURES && plan.around_asked.contains(tsid);
        }
        visitor.tsid = tsid;
        visitor.counts.fragments_navigated += u64::from(matters && itinerary.visits());
        Ok((matters && itinerary.visits()).then_some(itinerary))
    }

    #[inline(always)]
    fn start(&mut self, plan: &Plan<'a>, itinerary: Option<&Itinerary>, stretch: u32) {
        self.at = usize::MAX;
        if let Some(itinerary) = itinerary {
            let (children, leaves) = if plan.program.structure.is_group(self.visitor.tsid) {
                (u32::MAX, u32::MAX)
            } else {
                (1, 0)
            };
            (self.first_stretch, self.visitor.stretch, self.at) = (stretch, stretch, 0);
            self.inside = Inside { tsid: itinerary.parent, end: usize::MAX, children, leaves };
            self.outer.clear();
        }
    }

    #[inline(never)]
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
        if chunk.last { self.end(plan, chunk.bytes, sink) } else { Ok(()) }
    }

    #[inline(always)]
    fn end(&mut self, plan: &Plan<'a>, body: &[u8], sink: &mut dyn Sink) -> Result<(), Damage> {
        if plan.has_links {
            let visitor = &mut self.visitor;
            if self.is_part {
                let mut outlet = Outlet { plan, stitcher: &mut visitor.stitcher, sink };
                for port in plan.program.ports_of(visitor.tsid).iter().filter(|port| port.content) {
                    visitor.ledger.part(port.node, visitor.label.own, body, &mut outlet)?;
                }
            }
            visitor.hear(plan, body, sink)?;
            visitor.ledger.depart();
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
            if at >= inside.end || (inside.children == 0 && inside.leaves == 0) {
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
                let mut next = Inside { tsid: Some(Tsid(token.id)), end, children: u32::MAX, leaves: 0 };
                if let Some(itinerary) = itinerary {
                    if itinerary.parent != inside.tsid || end > inside.end {
                        return Err(Damage::BODY);
                    }
                    if token.end > bytes.len() && needs_all_of_it(plan, itinerary, token, self.visitor.tsid) {
                        break;
                    }
                    inside.children -= u32::from(inside.children != u32::MAX && inside.children > 0);
                    let alive = self.visitor.visit(plan, itinerary.at_element(), site, sink)?;
                    enters |= plan.enters::<L>(itinerary, token, alive);
                    next.children = itinerary.children;
                    next.leaves = if itinerary.at_text().is_empty() {
                        itinerary.at_attributes().len() as u32
                    } else {
                        u32::MAX
                    };
                }
                at = if enters { base + token.start } else { end };
                if enters {
                    self.outer.push(std::mem::replace(&mut inside, next));
                }
                continue;
            }
            if token.kind == TokenKind::Gap && plan.interleaves {
                if token.end > bytes.len() {
                    break;
                }
                self.visitor.stretch =
                    self.first_stretch.wrapping_add(Gap::read(token, bytes).ok_or(Damage::BODY)?.resume);
            } else if inside.leaves > 0 {
                let itinerary = inside
                    .tsid
                    .and_then(|tsid| program.itinerary(tsid.0))
                    .unwrap_or(program.idle_itinerary());
                let nodes = match token.kind {
                    TokenKind::Attribute => plan.named(itinerary.at_attributes(), token.id),
                    TokenKind::Text => itinerary.at_text(),
                    _ => 0..0,
                };
                if !nodes.is_empty() {
                    if token.end > bytes.len() {
                        break;
                    }
                    self.visitor.visit(plan, nodes.clone(), site, sink)?;
                }
                // Attributes come first, so after them only text can matter.
                inside.leaves = match token.kind {
                    _ if !itinerary.at_text().is_empty() => inside.leaves,
                    TokenKind::Attribute | TokenKind::Declaration => {
                        inside.leaves.saturating_sub(nodes.len() as u32)
                    }
                    _ => 0,
                };
            }
            at = end;
        }
        (self.at, self.inside) = (at, inside);
        Ok(())
    }
}

#[cold]
fn needs_all_of_it(plan: &Plan<'_>, itinerary: &Itinerary, element: Token, fragment: Tsid) -> bool {
    // The label says which numbers lie below the top element, so witnesses there are awaited without a look into it.
    let is_gapped_top = element.kind == TokenKind::GappedElement && element.id == fragment.0;
    let looks = |node: u32| match &plan.stations[node as usize].duty {
        Duty::Output(..) => false,
        Duty::Filter(probe) | Duty::Switch(probe, _) => !(is_gapped_top && probe.is_always_cut()),
        Duty::Value(_) => true,
    };
    itinerary.collects || itinerary.at_element().any(looks)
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
        let Sieve { plan, scan, .. } = self;
        match scan.begin(plan, frame.tsid, labels, sink)? {
            None => {}
            Some(itinerary)
                if plan.is_shallow
                    && frame.tsid != Tsid::ROOT
                    && !plan.program.structure.is_group(frame.tsid) =>
            {
                Whole { plan, bytes: body, labels, stretch }.top(&mut scan.visitor, itinerary, sink)?;
            }
            itinerary => {
                scan.start(plan, itinerary, stretch);
                return scan.run(plan, labels, Chunk { bytes: body, base: 0, last: true }, sink);
            }
        }
        scan.end(plan, body, sink)
    }

    fn finish(&mut self, sink: &mut dyn Sink) -> Result<(), Damage> {
        let visitor = &mut self.scan.visitor;
        visitor
            .ledger
            .arrive(u32::MAX, &mut Outlet { plan: &self.plan, stitcher: &mut visitor.stitcher, sink })?;
        if self.continued.is_none() && visitor.ledger.is_settled() { Ok(()) } else { Err(Damage::MISFIT) }
    }

    fn earliest_waiting(&self) -> Position {
        self.scan.visitor.ledger.earliest()
    }

    fn waiting_bytes(&self) -> usize {
        self.scan.visitor.ledger.waiting_bytes()
    }

    fn keeps_order(&self) -> bool {
        self.plan.keeps_order
    }

    fn counts(&self) -> Counts {
        Counts { rows_kept: self.scan.visitor.ledger.most(), ..self.scan.visitor.counts }
    }

    fn take_apart(self: Box<Self>, dropped: &mut dyn FnMut(Part)) {
        let Visitor { mut ledger, stitcher, .. } = self.scan.visitor;
        ledger.drop_waiting();
        Part::Waiting.drop(stitcher, dropped);
        Part::Tables.drop(ledger, dropped);
        Part::Plan.drop(self.plan, dropped);
    }

    fn explain(&self) -> String {
        self.plan.explain(L::ABOUT)
    }
}
