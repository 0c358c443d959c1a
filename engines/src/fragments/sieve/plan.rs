//! The main paths of all queries that fit, as one graph, with each predicate folded into its step.

use std::ops::Range;

use foldhash::HashMap;
use fraglab_labeling::structure::{Starts, TagStructure, Tsid, TsidSet};

use fraglab_labeling::stream::token::{Token, TokenKind};

use super::fit;
use super::ledger::Ledger;
use super::probe::{self, Probe};
use crate::matching::bind::{Graph, Node, NodeId, Role};
use crate::matching::describe;
use crate::matching::family::{Branch, Family, Selection, Switch};
use crate::matching::program::{Itinerary, Program};
use crate::matching::trace::Target;
use crate::matching::walk::named;
use crate::{Form, QueryId};

/// A family that has to wait for all its operands needs this many members to beat their own early verdicts.
const WORTH_WAITING: usize = 4;

const SHALLOW: usize = 48;

/// What a node does at its token.
pub(super) enum Duty<'t> {
    Filter(Probe<'t>),
    /// Selects the members of a family that the probe's operand passes.
    Switch(Probe<'t>, usize),
    /// Gives a result to these of [`Plan::queries`]. If they are only some of a family, each has its place in the switch.
    Output(Range<usize>, Box<[u32]>),
    /// Puts together the value of a witness that has gaps, for this atom of its parent.
    Value(u32),
}

pub(super) struct Station<'t> {
    pub(super) duty: Duty<'t>,
    pub(super) parent: Option<NodeId>,
    pub(super) has_more_parents: bool,
    /// Whether its predicate may have witnesses in other fragments.
    pub(super) inquires: bool,
    /// The number of its attribute's name, if it is at one.
    pub(super) attribute: u32,
    /// Whether fragments below its element ask for its verdict.
    pub(super) is_asked: bool,
}

pub(super) struct Plan<'t> {
    pub(super) program: Program<'t>,
    /// One for each of the program's nodes.
    pub(super) stations: Vec<Station<'t>>,
    pub(super) switches: Vec<Switch<&'t [u8]>>,
    queries: Vec<QueryId>,
    /// Each kind of fragment that may have a witness for an element above it, with that node and atom, in rising order.
    hearings: Vec<(Tsid, NodeId, u32)>,
    /// For each tsid, where its hearings start. It is empty if there are none at all.
    first_hearings: Vec<u32>,
    /// Whether it has the only query, and that has at most one result in a fragment, which its number then places.
    pub(super) places_by_number: bool,
    /// Whether its nodes lie so shallow that a scan may call itself for each element.
    pub(super) is_shallow: bool,
    /// Whether in preorder it decides its results in document order.
    pub(super) keeps_order: bool,
    /// The paths with a node inside that hangs from something above them, and so outlives their own failure.
    pub(super) crossed: TsidSet,
    /// The paths and groups with an asked node at or inside them.
    pub(super) around_asked: TsidSet,
    /// Whether some query has results in several places, whose order then depends on the gaps between them.
    pub(super) interleaves: bool,
    /// Whether any fragment depends on another. If none does, labels are not even read.
    pub(super) has_links: bool,
}

impl Plan<'_> {
    /// The selected queries of an output.
    #[inline]
    pub(super) fn queries(&self, output: NodeId, selection: Selection) -> &[QueryId] {
        let Duty::Output(range, places) = &self.stations[output.index()].duty else { return &[] };
        let all = &self.queries[range.clone()];
        let index = |place| {
            if places.is_empty() {
                all.len().min(place as usize)
            } else {
                places.partition_point(|&own| own < place)
            }
        };
        all.get(index(selection.start)..index(selection.end)).unwrap_or_default()
    }

    /// Whether a node inside an element can matter, given whether one at the element may hold.
    #[inline(always)]
    pub(super) fn enters<L: Ledger>(&self, itinerary: &Itinerary, element: Token, alive: bool) -> bool {
        let tsid = Tsid(element.id);
        let failures_matter = || {
            L::HEARS_FAILURES && element.kind == TokenKind::GappedElement && self.around_asked.contains(tsid)
        };
        itinerary.descends && (alive || self.crossed.contains(tsid) || failures_matter())
    }

    #[inline]
    pub(super) fn hearings(&self, tsid: Tsid) -> &[(Tsid, NodeId, u32)] {
        match self.first_hearings.get(tsid.index()..) {
            Some(&[start, end, ..]) => &self.hearings[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The nodes among these that are at an attribute of this name.
    #[inline(always)]
    pub(super) fn named(&self, nodes: Range<u32>, name: u32) -> Range<u32> {
        match &self.stations[nodes.start as usize..nodes.end as usize] {
            [only] if only.attribute == name => nodes,
            [] | [_] => 0..0,
            _ => named(&self.program, nodes, name),
        }
    }

    pub(super) fn explain(&self, ledger: &str) -> String {
        let families = self.switches.iter().map(|switch| match switch {
            Switch::Equal(table) => {
                format!("  One hash lookup stands for {} literals; the first is shown\n", table.len())
            }
            Switch::Compare(_, bounds) => {
                format!("  One sorted array stands for {} bounds; the first is shown\n", bounds.len())
            }
        });
        let structure = self.program.structure;
        let mut hearings: Vec<_> = (self.hearings.iter())
            .map(|&(tsid, node, _)| {
                let (lower, upper) = (structure.path(tsid), structure.path(self.program.node(node).tsid));
                format!("  {tsid}.1 {lower} may have a witness for {upper}, until the numbers below that have passed\n")
            })
            .collect();
        hearings.dedup();
        format!(
            "Steps whose predicates are probed in place\n{}{}{}{}",
            describe::tree(structure, &self.program.nodes),
            families.collect::<String>(),
            hearings.concat(),
            if self.program.ports.is_empty() && self.has_links {
                String::new()
            } else {
                describe::links(&self.program, ledger)
            },
        )
    }
}

pub(super) struct Builder<'t> {
    structure: &'t TagStructure,
    /// A node's `step` is its place in `duties`.
    graph: Graph<'t>,
    duties: Vec<Option<Duty<'t>>>,
    switches: Vec<Switch<&'t [u8]>>,
    queries: Vec<QueryId>,
    /// As in the plan, with each node as its `step`.
    hearings: Vec<(Tsid, NodeId, u32)>,
    in_preorder: bool,
}

impl<'t> Builder<'t> {
    pub(super) fn new(structure: &'t TagStructure, in_preorder: bool) -> Self {
        let (graph, duties, switches, queries, hearings) = Default::default();
        Builder { structure, graph, duties, switches, queries, hearings, in_preorder }
    }

    /// Adds a graph all of whose queries fit.
    pub(super) fn add(&mut self, graph: Graph<'t>) {
        debug_assert!(fit::misfits(self.structure, &graph, self.in_preorder).is_empty());
        let probes = probe::compile(self.structure, &graph);
        self.append(graph, probes, None);
    }

    /// Adds a family if one lookup for each operand decides among its members, and says whether it does.
    pub(super) fn add_family(&mut self, family: &Family<'t>) -> bool {
        let (switch, branches) = family.switch(|literal| literal);
        let paths = branches.iter().map(|branch| branch.path);
        let graph = Graph::bind_alike(self.structure, paths, (family.shape.before.len(), family.predicate));
        if graph.nodes.iter().any(|node| node.parents.len() > 1)
            || !fit::misfits(self.structure, &graph, self.in_preorder).is_empty()
        {
            return false;
        }

        let probes = probe::compile(self.structure, &graph);
        let may_wait = self.in_preorder && family.members.len() >= WORTH_WAITING;
        let fits = graph.nodes.iter().zip(&probes).all(|(node, probe)| {
            !is_switch(node, family) || (probe.compares_plainly() && (may_wait || probe.compares_one_value()))
        });
        if fits {
            self.switches.push(switch);
            self.append(graph, probes, Some((family, &branches)));
        }
        fits
    }

    fn append(
        &mut self,
        graph: Graph<'t>,
        probes: Vec<Probe<'t>>,
        family: Option<(&Family<'t>, &[Branch<'t>])>,
    ) {
        let mut renumbered = Vec::with_capacity(graph.nodes.len());
        let mut lists = HashMap::default();
        let mut duties = Vec::with_capacity(graph.nodes.len());
        let is_used = used(&graph);
        for ((node, probe), is_used) in graph.nodes.iter().zip(probes).zip(&is_used) {
            renumbered.push(NodeId(self.duties.len() as u32 + duties.len() as u32));
            if !is_used {
                continue;
            }
            duties.push(match (&node.role, family) {
                (Role::Witness { .. }, _) => {
                    for edge in &node.parents {
                        let (parent, structure) = (&graph.nodes[edge.node.index()], self.structure);
                        let mut is_reachable = true;
                        let ways = node.paths_up_to(parent, structure).take_while(|&tsid| {
                            std::mem::replace(&mut is_reachable, structure.starts(tsid) != Starts::Always)
                        });
                        let hosts = ways.flat_map(|tsid| structure.fillers_at(tsid));
                        self.hearings
                            .extend(hosts.map(|host| (host, renumbered[edge.node.index()], edge.atom)));
                    }
                    match node.parents[..] {
                        [edge] if fit::has_cut_value(self.structure, node) => Duty::Value(edge.atom),
                        _ => continue,
                    }
                }
                (Role::Step, Some((family, _))) if is_switch(node, family) => {
                    Duty::Switch(probe, self.switches.len() - 1)
                }
                (Role::Step, _) => Duty::Filter(probe),
                (Role::Output(ways), Some((family, branches))) => {
                    let (queries, places) = lists.entry(ways).or_insert_with(|| {
                        let mut members: Vec<_> =
                            ways.iter().flat_map(|way| &branches[way.index()].members).collect();
                        members.sort();
                        let places = members
                            .iter()
                            .map(|member| member.0)
                            .filter(|_| members.len() < family.members.len());
                        (self.list(members.iter().map(|member| member.1)), places.collect::<Box<[u32]>>())
                    });
                    Duty::Output(queries.clone(), places.clone())
                }
                (Role::Output(queries), None) => {
                    Duty::Output(self.list(queries.iter().copied()), Box::default())
                }
            });
        }
        self.duties.extend(duties.into_iter().map(Some));
        let has_duty = |(node, is_used): &(Node<'t>, bool)| {
            *is_used
                && (!matches!(node.role, Role::Witness { .. }) || fit::has_cut_value(self.structure, node))
        };
        for (mut node, _) in graph.nodes.into_iter().zip(is_used).filter(has_duty) {
            node.parents.iter_mut().for_each(|edge| edge.node = renumbered[edge.node.index()]);
            node.step = self.graph.nodes.len() as u32;
            self.graph.nodes.push(node);
        }
    }

    fn list(&mut self, queries: impl Iterator<Item = QueryId>) -> Range<usize> {
        let start = self.queries.len();
        self.queries.extend(queries);
        start..self.queries.len()
    }

    pub(super) fn finish(mut self, form: Form, is_alone: bool) -> Plan<'t> {
        let (structure, mut program) =
            (self.structure, Program::ignoring_gaps(self.structure, self.graph, form));
        let station = |node: &Node<'t>| {
            let duty = self.duties[node.step as usize].take().unwrap_or(Duty::Output(0..0, Box::default()));
            let inquires = matches!(&duty, Duty::Filter(probe) | Duty::Switch(probe, _) if probe.crosses());
            let attribute =
                if let Target::Attribute(name) = node.target { name.index() as u32 } else { u32::MAX };
            let (parent, has_more_parents) =
                (node.parents.first().map(|edge| edge.node), node.parents.len() > 1);
            Station { duty, parent, has_more_parents, inquires, attribute, is_asked: inquires }
        };
        let mut stations: Vec<_> = program.nodes.iter().map(station).collect();
        program
            .ports
            .iter()
            .filter(|port| port.active)
            .for_each(|port| stations[port.node.index()].is_asked = true);
        let (mut crossed, mut around_asked, mut places) =
            (TsidSet::default(), TsidSet::default(), Vec::new());
        let (mut waits_out_of_turn, mut waits_for_values) = (false, false);
        for (node, station) in program.nodes.iter().zip(&stations) {
            let above = node.parents.iter().map(|edge| program.node(edge.node).tsid).min();
            let inside = structure.ancestry(node.tsid).take_while(|&tsid| Some(tsid) != above);
            crossed.extend(inside.skip(usize::from(node.target == Target::Element)));
            if station.is_asked {
                around_asked.extend(
                    structure.ancestry(node.tsid).flat_map(|tsid| structure.groups_of(tsid).chain([tsid])),
                );
            }
            let mut waits = station.inquires;
            match &station.duty {
                Duty::Output(queries, _) => {
                    waits = station.is_asked;
                    node.hosts(structure)
                        .take(2)
                        .for_each(|_| places.push(self.queries[queries.clone()].iter()));
                }
                Duty::Switch(probe, _) => waits_for_values |= !probe.compares_one_value(),
                Duty::Filter(_) | Duty::Value(_) => {}
            }
            waits_out_of_turn |= waits
                && (structure.starts(node.tsid) != Starts::Always
                    || structure.groups_of(node.tsid).next().is_some());
            waits_out_of_turn |= station.has_more_parents;
        }
        let (mut seen, is_one_place) = (Vec::new(), places.len() == 1);
        let interleaves = !is_one_place
            && places.into_iter().flatten().any(|query| {
                seen.resize(seen.len().max(query.index() + 1), false);
                std::mem::replace(&mut seen[query.index()], true)
            });
        let mut by_step = vec![NodeId(0); if self.hearings.is_empty() { 0 } else { stations.len() }];
        (0..)
            .zip(&program.nodes)
            .take(by_step.len())
            .for_each(|(id, node)| by_step[node.step as usize] = NodeId(id));
        self.hearings.iter_mut().for_each(|hearing| hearing.1 = by_step[hearing.1.index()]);
        self.hearings.sort_unstable();
        self.hearings.dedup();
        program.wanted.extend(self.hearings.iter().map(|hearing| hearing.0));
        let tsids = self.hearings.last().map_or(0, |last| last.0.0 + 2);
        let first_hearings = (0..tsids)
            .map(|tsid| self.hearings.partition_point(|hearing| hearing.0.0 < tsid) as u32)
            .collect();
        let is_lone = |node: &Node<'_>| {
            let mut inline =
                structure.ancestry(node.tsid).take_while(|&tsid| structure.starts(tsid) != Starts::Always);
            node.target != Target::Text
                && !inline.any(|tsid| structure.repeats(tsid))
                && !node.hosts(structure).any(|host| structure.is_group(host))
        };
        let mut outputs = program.nodes.iter().filter(|node| matches!(node.role, Role::Output(_)));
        Plan {
            places_by_number: is_alone
                && is_one_place
                && !self.in_preorder
                && !program.ports.is_empty()
                && outputs.all(is_lone),
            is_shallow: program.nodes.iter().all(|node| structure.ancestry(node.tsid).nth(SHALLOW).is_none()),
            has_links: !program.ports.is_empty() || !self.hearings.is_empty() || waits_for_values,
            keeps_order: self.in_preorder && is_one_place && self.queries.len() == 1 && !waits_out_of_turn,
            program,
            stations,
            switches: self.switches,
            queries: self.queries,
            hearings: self.hearings,
            first_hearings,
            crossed,
            around_asked,
            interleaves,
        }
    }
}

/// Whether some output depends on each node. One path of a union can make another needless, and nothing says that this
/// one fits.
fn used(graph: &Graph<'_>) -> Vec<bool> {
    let mut is_used = vec![false; graph.nodes.len()];
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        is_used[id] |= matches!(node.role, Role::Output(_));
        node.parents.iter().for_each(|edge| is_used[edge.node.index()] |= is_used[id]);
    }
    for (id, node) in
        graph.nodes.iter().enumerate().filter(|(_, node)| matches!(node.role, Role::Witness { .. }))
    {
        is_used[id] = node.parents.iter().all(|edge| is_used[edge.node.index()]);
    }
    is_used
}

fn is_switch(node: &Node<'_>, family: &Family<'_>) -> bool {
    node.filter.as_ref().is_some_and(|filter| std::ptr::eq(filter.predicate, family.predicate))
}
