//! The query index: a hash table from a fragment's tsid to its q-tuples, through which every fragment is dispatched.
//!
//! A q-tuple is what some queries do in such a fragment: the nodes that they evaluate there, the predecessors that
//! those depend on, and the successors that depend on them. When a fragment arrives, each tuple asks the filler table
//! about its predecessors, and one whose predecessors have all failed is not evaluated.

use std::collections::BTreeSet;
use std::fmt::Write;

use foldhash::HashMap;
use fraglab_labeling::stream::token::Token;
use fraglab_labeling::structure::Tsid;
use smallvec::SmallVec;

use crate::QueryId;
use crate::contract::Counts;
use crate::matching::bind::{Graph, NodeId, Policy, Role};
use crate::matching::describe;
use crate::matching::dispatch::{Dispatch, Stop};
use crate::matching::program::Program;

use crate::matching::truth::Truth;
use crate::matching::walk::LinkEnd;
use crate::xpath::twig::Twig;

#[derive(Default)]
struct QTuple {
    /// Its predicates with their operands, and its results. A tuple with none only passes a verdict on.
    nodes: SmallVec<[NodeId; 4]>,
    /// Places among the fragment's ports.
    predecessors: SmallVec<[u32; 2]>,
    /// Whether one of its nodes starts a query, and so holds whatever became of the predecessors.
    is_root: bool,
    successors: SmallVec<[Tsid; 2]>,
}

/// `D` finds the elements in a fragment.
pub(super) struct QueryIndex<'t, D> {
    twigs: &'t [Twig],
    entries: HashMap<Tsid, Vec<QTuple>>,
    elements: D,
    /// The fragment at hand, by number, and whether it has successors.
    fragment: u64,
    has_successors: bool,
    /// For each node, the last fragment in which its tuple was not evaluated.
    excluded: Vec<u64>,
}

impl<'t, D> QueryIndex<'t, D> {
    pub(super) fn new(program: &Program<'_>, twigs: &'t [Twig], elements: D) -> Self {
        let structure = program.structure;
        let mut parts = HashMap::<Tsid, (Vec<NodeId>, Vec<Tsid>)>::default();
        for (id, node) in (0..).map(NodeId).zip(&program.nodes) {
            node.hosts(structure).for_each(|host| parts.entry(host).or_default().0.push(id));
        }
        for below in program.wanted.iter().filter(|&below| !program.ports_of(below).is_empty()) {
            parts.entry(below).or_default();
            let hosts = structure.parent(below).into_iter().flat_map(|parent| structure.hosts(parent));
            hosts.for_each(|host| parts.entry(host).or_default().1.push(below));
        }
        let entry =
            |(tsid, (nodes, below)): (Tsid, (Vec<_>, Vec<_>))| (tsid, tuples(program, tsid, &nodes, &below));
        let (entries, excluded) = (parts.into_iter().map(entry).collect(), vec![0; program.nodes.len()]);
        QueryIndex { twigs, entries, elements, fragment: 0, has_successors: false, excluded }
    }
}

/// The tuples of fragments that can hold `nodes`, and have holes for `below`. Nodes that hang together share one.
fn tuples(program: &Program<'_>, tsid: Tsid, nodes: &[NodeId], below: &[Tsid]) -> Vec<QTuple> {
    let ports = program.ports_of(tsid);
    // A tuple is filed under its first node, or after the nodes under the port whose verdict it passes on.
    let place = |node: NodeId| {
        let port = || ports.binary_search_by_key(&node, |port| port.node).ok().map(|at| nodes.len() + at);
        nodes.binary_search(&node).ok().or_else(port)
    };
    let mut firsts: Vec<usize> = (0..nodes.len() + ports.len()).collect();
    let first = |firsts: &[usize], mut at: usize| {
        while firsts[at] != at {
            at = firsts[at];
        }
        at
    };
    let parents = |id: NodeId| program.node(id).parents.iter().filter_map(|edge| place(edge.node));
    for (at, &id) in nodes.iter().enumerate() {
        for parent in parents(id).filter(|&parent| parent < nodes.len()) {
            let (one, other) = (first(&firsts, at), first(&firsts, parent));
            firsts[one.max(other)] = one.min(other);
        }
    }
    let mut tuples: Vec<QTuple> = firsts.iter().map(|_| QTuple::default()).collect();
    for (at, &id) in nodes.iter().enumerate() {
        let tuple = &mut tuples[first(&firsts, at)];
        tuple.nodes.push(id);
        tuple.is_root |= program.node(id).parents.is_empty();
        tuple
            .predecessors
            .extend(parents(id).filter_map(|parent| parent.checked_sub(nodes.len())).map(|port| port as u32));
    }
    for &successor in below {
        for at in program.ports_of(successor).iter().filter_map(|port| place(port.node)) {
            tuples[first(&firsts, at)].successors.push(successor);
        }
    }
    for ((place, port), tuple) in (0..).zip(ports).zip(&mut tuples[nodes.len()..]) {
        if port.content || !tuple.successors.is_empty() {
            tuple.predecessors.push(place);
        }
    }
    tuples.retain_mut(|tuple| {
        tuple.predecessors.sort_unstable();
        tuple.predecessors.dedup();
        tuple.successors.dedup();
        tuple.is_root || !tuple.predecessors.is_empty()
    });
    tuples.shrink_to_fit();
    tuples
}

impl<D: Dispatch> Dispatch for QueryIndex<'_, D> {
    #[inline]
    fn begin(&mut self, program: &Program<'_>, tsid: Tsid, ports: &[LinkEnd]) -> bool {
        self.elements.begin(program, tsid, ports);
        (self.fragment, self.has_successors) = (self.fragment + 1, false);
        let mut alive = false;
        for tuple in self.entries.get(&tsid).into_iter().flatten() {
            self.has_successors |= !tuple.successors.is_empty();
            let may_hold = |&place: &u32| ports[place as usize].verdict != Truth::False;
            if tuple.is_root || tuple.predecessors.iter().any(may_hold) {
                alive |= !tuple.nodes.is_empty();
            } else {
                tuple.nodes.iter().for_each(|node| self.excluded[node.index()] = self.fragment);
            }
        }
        alive
    }

    #[inline(always)]
    fn offer<'p>(
        &mut self,
        program: &'p Program<'_>,
        token: Token,
        depth: usize,
        alive: bool,
    ) -> Option<Stop<'p>> {
        if alive || self.has_successors { self.elements.offer(program, token, depth, alive) } else { None }
    }

    #[inline(always)]
    fn applies(&self, program: &Program<'_>, node: NodeId) -> bool {
        self.excluded[node.index()] != self.fragment && self.elements.applies(program, node)
    }

    #[inline(always)]
    fn applied(&mut self, node: NodeId, verdict: Truth) {
        self.elements.applied(node, verdict);
    }

    fn count(&self, counts: &mut Counts) {
        self.elements.count(counts);
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let unpruned = Policy { shares_only_prefixes: true, ..Policy::EXPANDED };
        let (structure, whole) =
            (program.structure, Graph::bind(program.structure, self.twigs, QueryId(0), unpruned));
        let mut text = format!(
            "Tid+ tree, {} nodes\n{}After pruning, {} nodes\n{}{}Query index\n",
            whole.nodes.len(),
            describe::tree(structure, &whole.nodes),
            program.nodes.len(),
            describe::tree(structure, &program.nodes),
            self.elements.explain(program),
        );
        let queries = queries_of_nodes(program);
        for (tsid, tuples) in program.wanted.iter().filter_map(|tsid| Some((tsid, self.entries.get(&tsid)?)))
        {
            let _ = writeln!(text, "  {tsid}.1 {}", structure.path(tsid));
            for tuple in tuples {
                let ports =
                    tuple.predecessors.iter().map(|&place| program.ports_of(tsid)[place as usize].node);
                let served: Vec<_> =
                    if tuple.nodes.is_empty() { ports.collect() } else { tuple.nodes.to_vec() };
                let ids: BTreeSet<_> = served.iter().flat_map(|node| &queries[node.index()]).collect();
                let above = structure.parent(tsid).filter(|_| !tuple.predecessors.is_empty());
                let filters = tuple.nodes.iter().filter_map(|&node| program.node(node).filter.as_ref());
                let _ = writeln!(
                    text,
                    "    queries {}, predecessor {}, successor {}, predicate {}",
                    list(ids.iter().map(|query| format!("q{}", query.0))),
                    list(
                        above
                            .into_iter()
                            .flat_map(|above| structure.hosts(above))
                            .map(|host| format!("{host}.1"))
                    ),
                    list(tuple.successors.iter().map(|below| format!("{below}.1"))),
                    list(
                        filters
                            .map(|filter| filter.predicate.to_string())
                            .collect::<BTreeSet<_>>()
                            .into_iter()
                    ),
                );
            }
        }
        text
    }
}

/// For each node, the queries whose results hang from it, or whose predicate it is part of.
fn queries_of_nodes(program: &Program<'_>) -> Vec<BTreeSet<QueryId>> {
    let mut queries = vec![BTreeSet::new(); program.nodes.len()];
    for (id, node) in program.nodes.iter().enumerate().rev() {
        if let Role::Output(own) = &node.role {
            queries[id].extend(own);
        }
        let own = queries[id].clone();
        node.parents.iter().for_each(|edge| queries[edge.node.index()].extend(&own));
    }
    for (id, node) in
        program.nodes.iter().enumerate().filter(|(_, node)| matches!(node.role, Role::Witness { .. }))
    {
        queries[id] = node.parents.iter().flat_map(|edge| queries[edge.node.index()].clone()).collect();
    }
    queries
}

fn list(items: impl Iterator<Item = String>) -> String {
    Some(items.collect::<Vec<_>>().join(" ")).filter(|all| !all.is_empty()).unwrap_or("null".to_owned())
}
