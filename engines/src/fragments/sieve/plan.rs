//! The main paths of all local queries as one tree, with each predicate folded into its step.

use std::ops::Range;

use fraglab_labeling::structure::{TagStructure, TsidSet};

use super::family::{Family, Switch};
use super::ledger::Selection;
use super::probe::{self, Probe};
use crate::matching::bind::{Graph, NodeId, Policy, Role};
use crate::matching::describe;
use crate::matching::program::Program;
use crate::matching::trace::Target;
use crate::{Form, QueryId};

/// What a node does at its token.
pub(super) enum Duty<'t> {
    Filter(Probe<'t>),
    /// Selects the members of a family that the probe's operand passes.
    Switch(Probe<'t>, usize),
    /// Gives a result to these of [`Plan::queries`].
    Output(Range<usize>),
}

pub(super) struct Station<'t> {
    pub(super) duty: Duty<'t>,
    pub(super) parent: Option<NodeId>,
    /// Whether fragments below its element ask for its verdict.
    pub(super) is_asked: bool,
}

pub(super) struct Plan<'t> {
    pub(super) program: Program<'t>,
    /// One for each of the program's nodes.
    pub(super) stations: Vec<Station<'t>>,
    pub(super) switches: Vec<Switch<'t>>,
    queries: Vec<QueryId>,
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
        let Duty::Output(range) = &self.stations[output.index()].duty else { return &[] };
        let all = &self.queries[range.clone()];
        all.get(selection.start as usize..all.len().min(selection.end as usize)).unwrap_or_default()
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
        format!(
            "Steps whose predicates are probed in place\n{}{}{}",
            describe::tree(self.program.structure, &self.program.nodes),
            families.collect::<String>(),
            describe::links(&self.program, ledger),
        )
    }
}

pub(super) struct Builder<'t> {
    structure: &'t TagStructure,
    /// A node's `step` is its place in `duties`.
    graph: Graph<'t>,
    duties: Vec<Option<Duty<'t>>>,
    switches: Vec<Switch<'t>>,
    queries: Vec<QueryId>,
}

impl<'t> Builder<'t> {
    pub(super) fn new(structure: &'t TagStructure) -> Self {
        Builder {
            structure,
            graph: Graph::default(),
            duties: Vec::new(),
            switches: Vec::new(),
            queries: Vec::new(),
        }
    }

    /// Adds a graph if it is local, and says whether it was.
    pub(super) fn add(&mut self, graph: Graph<'t>) -> bool {
        let local = probe::is_local(self.structure, &graph);
        if local {
            let probes = probe::compile(self.structure, &graph);
            self.append(graph, probes, None);
        }
        local
    }

    /// Adds a family if one value decides among its members, and says whether it does.
    pub(super) fn add_family(&mut self, family: &Family<'t>) -> bool {
        let graph = Graph::bind(
            self.structure,
            std::slice::from_ref(family.twig),
            family.members[0].query,
            Policy::REDUCED,
        );
        if !probe::is_local(self.structure, &graph) {
            return false;
        }
        let probes = probe::compile(self.structure, &graph);
        let fits = graph
            .nodes
            .iter()
            .zip(&probes)
            .all(|(node, probe)| !is_switch(node, Some(family)) || probe.compares_one_value());
        if fits {
            self.append(graph, probes, Some(family));
        }
        fits
    }

    fn append(&mut self, graph: Graph<'t>, probes: Vec<Probe<'t>>, family: Option<&Family<'t>>) {
        let members = family.map(Switch::new).map(|(switch, members)| {
            self.switches.push(switch);
            self.list(&members)
        });
        let mut renumbered = Vec::with_capacity(graph.nodes.len());
        for (mut node, probe) in graph.nodes.into_iter().zip(probes) {
            renumbered.push(NodeId(self.graph.nodes.len() as u32));
            let duty = match &node.role {
                Role::Witness { .. } => continue,
                Role::Step if is_switch(&node, family) => Duty::Switch(probe, self.switches.len() - 1),
                Role::Step => Duty::Filter(probe),
                Role::Output(queries) => Duty::Output(members.clone().unwrap_or_else(|| self.list(queries))),
            };
            node.parents.iter_mut().for_each(|edge| edge.node = renumbered[edge.node.index()]);
            node.step = self.duties.len() as u32;
            self.duties.push(Some(duty));
            self.graph.nodes.push(node);
        }
    }

    fn list(&mut self, queries: &[QueryId]) -> Range<usize> {
        self.queries.extend_from_slice(queries);
        self.queries.len() - queries.len()..self.queries.len()
    }

    pub(super) fn finish(mut self, form: Form) -> Plan<'t> {
        let (structure, program) = (self.structure, Program::ignoring_gaps(self.structure, self.graph, form));
        let station = |node: &crate::matching::bind::Node<'t>| {
            let duty = self.duties[node.step as usize].take().unwrap_or(Duty::Output(0..0));
            Station { duty, parent: node.parents.first().map(|edge| edge.node), is_asked: false }
        };
        let mut stations: Vec<_> = program.nodes.iter().map(station).collect();
        program
            .ports
            .iter()
            .filter(|port| port.active)
            .for_each(|port| stations[port.node.index()].is_asked = true);

        let (mut crossed, mut around_asked, mut places) =
            (TsidSet::default(), TsidSet::default(), Vec::new());
        for (node, station) in program.nodes.iter().zip(&stations) {
            let above = station.parent.map(|parent| program.node(parent).tsid);
            let inside = structure.ancestry(node.tsid).take_while(|&tsid| Some(tsid) != above);
            crossed.extend(inside.skip(usize::from(node.target == Target::Element)));
            if station.is_asked {
                around_asked.extend(
                    structure.ancestry(node.tsid).flat_map(|tsid| structure.groups_of(tsid).chain([tsid])),
                );
            }
            if let Role::Output(queries) = &node.role {
                node.hosts(structure).take(2).for_each(|_| places.extend_from_slice(queries));
            }
        }
        places.sort_unstable();
        let interleaves = places.windows(2).any(|pair| pair[0] == pair[1]);
        let has_links = !program.ports.is_empty();
        Plan {
            has_links,
            program,
            stations,
            switches: self.switches,
            queries: self.queries,
            crossed,
            around_asked,
            interleaves,
        }
    }
}

fn is_switch(node: &crate::matching::bind::Node<'_>, family: Option<&Family<'_>>) -> bool {
    node.filter
        .as_ref()
        .zip(family)
        .is_some_and(|(filter, family)| std::ptr::eq(filter.predicate, family.predicate))
}
