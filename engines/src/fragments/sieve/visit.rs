//! Decides the nodes at one token, and tells the ledger what other fragments need of them.

use std::ops::Range;

use fraglab_labeling::scheme::{Children, ReLab, ReLabLabel};
use fraglab_labeling::stream::token::{Gap, Token, TokenKind};
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::{Damage, Position};

use super::ledger::{Finding, Ledger, Outlet, Verdict};
use super::plan::{Duty, Plan};
use super::probe::{Atoms, Probe, Prober};
use crate::contract::Counts;
use crate::matching::bind::NodeId;
use crate::matching::family::{Passed, Switch, pass};
use crate::matching::stitch::Stitcher;
use crate::matching::truth::Truth;
use crate::{Form, Sink};

/// A token in its chunk, which starts at `base` in the body, with its fragment's label section.
#[derive(Clone, Copy)]
pub(super) struct Site<'c> {
    pub(super) bytes: &'c [u8],
    pub(super) at: usize,
    pub(super) token: Token,
    pub(super) base: usize,
    pub(super) labels: &'c [u8],
}

pub(super) struct Visitor<'a, L> {
    pub(super) ledger: L,
    pub(super) stitcher: Stitcher<'a>,
    /// For each node, the verdict on its current element.
    verdicts: Vec<Verdict>,
    pub(super) counts: Counts,
    // The fragment at hand.
    pub(super) tsid: Tsid,
    pub(super) label: ReLabLabel,
    pub(super) stretch: u32,
    /// The first number of each child fragment, and the one after the last, once they have been needed.
    marks: Vec<u32>,
}

impl<'a, L: Ledger> Visitor<'a, L> {
    pub(super) fn new(ledger: L, plan: &Plan<'a>) -> Self {
        Visitor {
            ledger,
            stitcher: Stitcher::new(plan.program.structure, plan.program.form),
            verdicts: vec![Verdict::FALSE; plan.stations.len()],
            counts: Counts::default(),
            tsid: Tsid::ROOT,
            label: ReLabLabel { own: 0, region: 0, parent: 0 },
            stretch: 0,
            marks: Vec::new(),
        }
    }

    #[inline(always)]
    pub(super) fn arrive(
        &mut self,
        plan: &Plan<'a>,
        label: ReLabLabel,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        self.label = label;
        self.marks.clear();
        self.ledger.arrive(label.own, &mut Outlet { plan, stitcher: &mut self.stitcher, sink })
    }

    /// Learns the verdict of a node above the fragment, and says whether that may hold.
    #[inline(always)]
    pub(super) fn ask(&mut self, node: NodeId) -> bool {
        let verdict = self.ledger.verdict(node, self.label.own);
        self.verdicts[node.index()] = verdict;
        !verdict.selection.is_none()
    }

    /// Decides the nodes at one token, and says whether any may hold.
    #[inline(always)]
    pub(super) fn visit(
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
            if station.has_more_parents {
                verdict = self.by_any_route(plan, node);
            }
            let is_asked = station.is_asked && token.kind == TokenKind::GappedElement;
            let mut result = None;
            match &station.duty {
                Duty::Output(..) => {
                    let place = if plan.places_by_number {
                        (self.label.own, 0)
                    } else {
                        (self.stretch, (site.base + at) as u32)
                    };
                    if verdict.subject_to.is_none() && !is_asked {
                        if !verdict.selection.is_none() {
                            let position = Position::in_stretch(place.0, place.1);
                            self.stitcher.emit(
                                plan.queries(node, verdict.selection),
                                position,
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
                    if !plan.switches.is_empty() && plan.queries(node, verdict.selection).is_empty() {
                        verdict = Verdict::FALSE;
                    }
                }
                Duty::Value(_) => {
                    let inquiry = verdict
                        .subject_to
                        .zip(station.parent)
                        .zip(self.ledger.inquiries())
                        .filter(|_| is_asked);
                    if inquiry.and_then(|((pending, parent), all)| all.undecided(parent, pending)).is_none() {
                        continue;
                    }
                    result = Some(((u32::MAX, u32::MAX), bytes.get(at..token.end).ok_or(Damage::BODY)?));
                }
                _ if verdict.selection.is_none() => {}
                Duty::Filter(probe) if is_asked && station.inquires => {
                    verdict = self.inquire(node, probe, verdict, site)?
                }
                Duty::Filter(probe) => {
                    if !probe.holds(token, &mut self.prober(bytes))? {
                        verdict = Verdict::FALSE;
                    }
                }
                Duty::Switch(probe, switch) => {
                    let crosses = is_asked && station.inquires;
                    verdict =
                        self.select(node, (probe, &plan.switches[*switch]), (verdict, crosses), site)?;
                }
            }
            let holds = !verdict.selection.is_none();
            if result.is_none() {
                self.verdicts[node.index()] = verdict;
                alive |= holds;
            }
            if result.is_some_and(|_| holds) || (is_asked && (holds || L::HEARS_FAILURES)) {
                let below = if is_asked { self.below(site)? } else { 0..0 };
                let (finding, stitcher) =
                    (Finding { node, selection: verdict.selection, below, result }, &mut self.stitcher);
                self.ledger.note(
                    finding,
                    verdict.subject_to,
                    self.label.own,
                    &mut Outlet { plan, stitcher, sink },
                )?;
            }
        }
        Ok(alive)
    }

    #[inline(always)]
    fn prober<'p>(&'p mut self, bytes: &'p [u8]) -> Prober<'p, 'a> {
        Prober { bytes, stitcher: &mut self.stitcher, value_tests: &mut self.counts.value_tests }
    }

    fn by_any_route(&mut self, plan: &Plan<'a>, node: NodeId) -> Verdict {
        let parents = plan.program.node(node).parents.iter().map(|edge| self.verdicts[edge.node.index()]);
        let Some(inquiries) = self.ledger.inquiries() else { return Verdict::FALSE };
        parents.fold(Verdict::FALSE, |any, parent| inquiries.either(any, parent))
    }

    /// The verdict on an element whose filter may have witnesses in the fragments below it.
    #[inline]
    fn inquire(
        &mut self,
        node: NodeId,
        probe: &Probe<'_>,
        above: Verdict,
        site: Site<'_>,
    ) -> Result<Verdict, Damage> {
        let mut atoms = Atoms::new();
        Ok(match probe.so_far(site.token, &mut self.prober(site.bytes), &mut atoms)? {
            Truth::False => Verdict::FALSE,
            Truth::True => above,
            Truth::Unknown => {
                let end = self.below(site)?.end;
                let (pending, inquiry) =
                    self.ledger.inquiries().ok_or(Damage::MISFIT)?.open(node, end, above.subject_to);
                inquiry.atoms = atoms;
                Verdict { subject_to: Some(pending), ..above }
            }
        })
    }

    /// The members of a family that an element's operands pass. If those are not one run, or not all known, its results
    /// wait until the element has ended.
    #[inline]
    fn select(
        &mut self,
        node: NodeId,
        (probe, switch): (&Probe<'_>, &Switch<&[u8]>),
        (above, crosses): (Verdict, bool),
        site: Site<'_>,
    ) -> Result<Verdict, Damage> {
        let mut passed = Passed::new();
        probe.operands(Some(site.token), &mut self.prober(site.bytes), |value| {
            pass(&mut passed, switch.select(value))
        })?;
        match passed[..] {
            [] if !crosses => return Ok(Verdict::FALSE),
            [selection] if !crosses => return Ok(Verdict { selection, ..above }),
            _ => {}
        }
        let end = if site.token.kind == TokenKind::GappedElement {
            self.below(site)?.end
        } else {
            self.label.own + 1
        };
        let (pending, inquiry) =
            self.ledger.inquiries().ok_or(Damage::MISFIT)?.open(node, end, above.subject_to);
        inquiry.passed = passed;
        Ok(Verdict { subject_to: Some(pending), ..above })
    }

    /// Whether the fragment may have a witness for an element above it.
    pub(super) fn is_awaited(&mut self, plan: &Plan<'a>) -> bool {
        plan.hearings(self.tsid)
            .iter()
            .any(|&(_, node, _)| self.ledger.verdict(node, self.label.own).subject_to.is_some())
    }

    /// Looks in the fragment's body for the witnesses that elements above it wait for.
    #[inline(always)]
    pub(super) fn hear(&mut self, plan: &Plan<'a>, bytes: &[u8], sink: &mut dyn Sink) -> Result<(), Damage> {
        for &(_, node, atom) in plan.hearings(self.tsid) {
            let pending = self.ledger.verdict(node, self.label.own).subject_to;
            let Some((pending, inquiries)) = pending.zip(self.ledger.inquiries()) else { continue };
            let Some(inquiry) = inquiries.undecided(node, pending) else { continue };
            let mut prober =
                Prober { bytes, stitcher: &mut self.stitcher, value_tests: &mut self.counts.value_tests };
            match &plan.stations[node.index()].duty {
                Duty::Switch(probe, switch) => {
                    probe.operands(None, &mut prober, |value| {
                        pass(&mut inquiry.passed, plan.switches[*switch].select(value))
                    })?;
                }
                Duty::Filter(probe) if !inquiry.atoms[atom as usize].is_known() => {
                    if let Some(found) = probe.hear(atom, &mut prober)? {
                        inquiries.learn(
                            pending,
                            probe,
                            (atom, found),
                            &mut Outlet { plan, stitcher: &mut self.stitcher, sink },
                        )?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The numbers of the fragments below an element with gaps.
    #[inline]
    fn below(&mut self, site: Site<'_>) -> Result<Range<u32>, Damage> {
        let is_top = Tsid(site.token.id) == self.tsid;
        let numbers =
            if is_top { Some(self.label.own + 1..self.label.region + 1) } else { self.below_inner(site) };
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
        if self.marks.is_empty() {
            let (label, mut all) = Children::<ReLab>::of(labels)?;
            self.marks.extend((0..).map_while(|index| all.get(&label, index).map(|child| child.own)));
            self.marks.push(label.region.checked_add(1)?);
        }
        let children = children?;
        Some(*self.marks.get(children.start as usize)?..*self.marks.get(children.end as usize)?)
    }
}
