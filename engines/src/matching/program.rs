//! A bound graph laid out for walking: what to do at each tsid, and which edges cross into other fragments.

use std::ops::Range;

use foldhash::HashMap;
use fraglab_labeling::structure::{Starts, TagStructure, Tsid, TsidSet};

use super::bind::{Edge, Graph, Node, NodeId, Rest, Role};
use super::formula::REST;
use super::subsume::test_implies;
use super::trace::Target;
use crate::Form;
use crate::xpath::twig::Step;

/// Stands, in the fragments of one tsid, for the element of a node that is above them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Port {
    pub(crate) node: NodeId,
    /// How many steps down from the node the fragments are.
    pub(crate) depth: u32,
    /// Something at or below these fragments depends on the node's verdict.
    pub(crate) down: bool,
    /// The node depends on something at or below them.
    pub(crate) up: bool,
    /// The node needs their content, for a result or a string value.
    pub(crate) content: bool,
    /// They may hold the edge's other end themselves. If not, they only lie in between.
    pub(crate) direct: bool,
    /// The engine uses this port.
    pub(crate) active: bool,
}

/// What the walk does at the elements of one path, and at the top of its fragments.
#[derive(Clone, Debug, Default)]
pub(crate) struct Itinerary {
    /// The nodes at the element are `bounds[0]..bounds[1]`, then come those at attributes, then those at text.
    bounds: [u32; 4],
    pub(crate) parent: Option<Tsid>,
    pub(crate) ports: Range<u32>,
    /// There are nodes inside the element.
    pub(crate) descends: bool,
    /// A gap that matters can be inside the element.
    pub(crate) has_gaps: bool,
    /// A node needs the element's content.
    pub(crate) collects: bool,
    /// A node at or inside the element has no condition above it.
    pub(crate) unconditional: bool,
    /// After this many child elements that matter, nothing more in the element does.
    pub(crate) children: u32,
}

impl Itinerary {
    #[inline]
    pub(crate) fn at_element(&self) -> Range<u32> {
        self.bounds[0]..self.bounds[1]
    }

    #[inline]
    pub(crate) fn at_attributes(&self) -> Range<u32> {
        self.bounds[1]..self.bounds[2]
    }

    #[inline]
    pub(crate) fn at_text(&self) -> Range<u32> {
        self.bounds[2]..self.bounds[3]
    }

    #[inline]
    pub(crate) fn visits(&self) -> bool {
        self.descends || self.bounds[0] < self.bounds[1]
    }
}

/// Short cuts for a witness that only tests a value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shortcuts {
    /// It is its atom's only chance, so its failure decides the atom.
    pub(crate) sole: bool,
    /// It cannot pass if the node just before it failed.
    pub(crate) subsumed: bool,
}

#[derive(Debug)]
pub(crate) struct Program<'a> {
    pub(crate) structure: &'a TagStructure,
    pub(crate) form: Form,
    /// Sorted by tsid and target, parents first.
    pub(crate) nodes: Vec<Node<'a>>,
    pub(crate) shortcuts: Vec<Shortcuts>,
    pub(crate) steps: Vec<Option<&'a Step>>,
    pub(crate) starts: Vec<(Option<Tsid>, u32)>,
    pub(crate) ports: Vec<Port>,
    /// For each tsid, its place in `itineraries`. The first of those does nothing.
    itinerary_of: Vec<u32>,
    itineraries: Vec<Itinerary>,
    pub(crate) wanted: TsidSet,
}

impl<'a> Program<'a> {
    /// `relays` says whether the engine reads fragments that only lie between the ends of an edge.
    pub(crate) fn new(
        structure: &'a TagStructure,
        graph: Graph<'a>,
        form: Form,
        relays: impl Fn(&Node<'a>, Port) -> bool,
    ) -> Self {
        let mut program = Program::lay_out(structure, graph, form, relays);
        program.lay_out_gaps();
        program.count_children();
        program.find_sole_witnesses();
        program
    }

    /// For an engine that links by labels alone, and so has no need to stop at gaps.
    pub(crate) fn ignoring_gaps(structure: &'a TagStructure, graph: Graph<'a>, form: Form) -> Self {
        let mut program = Program::lay_out(structure, graph, form, |_, _| false);
        program.count_children();
        program
    }

    fn lay_out(
        structure: &'a TagStructure,
        graph: Graph<'a>,
        form: Form,
        relays: impl Fn(&Node<'a>, Port) -> bool,
    ) -> Self {
        let mut program = Program {
            structure,
            form,
            shortcuts: vec![Shortcuts::default(); graph.nodes.len()],
            nodes: sorted(graph.nodes),
            steps: graph.steps,
            starts: graph.starts,
            ports: Vec::new(),
            itinerary_of: vec![0; structure.len()],
            itineraries: vec![Itinerary::default()],
            wanted: TsidSet::default(),
        };
        program.lay_out_nodes();
        for (tsid, mut port) in program.find_ports() {
            port.active = port.direct || relays(program.node(port.node), port);
            program.wanted.extend(port.active.then_some(tsid));
            program.ports.push(port);
            let end = program.ports.len() as u32;
            let ports = &mut program.itinerary_mut(tsid).ports;
            *ports = if Range::is_empty(ports) { end - 1 } else { ports.start }..end;
        }
        program
    }

    #[inline]
    pub(crate) fn node(&self, id: NodeId) -> &Node<'a> {
        &self.nodes[id.index()]
    }

    /// The itinerary of a tsid that was read from a stream.
    #[inline(always)]
    pub(crate) fn itinerary(&self, tsid: u32) -> Option<&Itinerary> {
        self.itinerary_of
            .get(tsid as usize)
            .filter(|&&index| index != 0)
            .map(|&index| &self.itineraries[index as usize])
    }

    #[inline(always)]
    pub(crate) fn has_itinerary(&self, tsid: u32) -> bool {
        self.itinerary_of.get(tsid as usize).is_some_and(|&index| index != 0)
    }

    /// The itinerary of an element at which, and in which, the plan has nothing.
    #[inline]
    pub(crate) fn idle_itinerary(&self) -> &Itinerary {
        &self.itineraries[0]
    }

    #[inline]
    pub(crate) fn ports_of(&self, tsid: Tsid) -> &[Port] {
        self.itinerary(tsid.0).map_or(&[], |itinerary| self.ports_in(itinerary))
    }

    #[inline]
    pub(crate) fn ports_in(&self, itinerary: &Itinerary) -> &[Port] {
        &self.ports[itinerary.ports.start as usize..itinerary.ports.end as usize]
    }

    /// Lets each value test be skipped when a weaker one just before it has failed.
    pub(crate) fn chain_subsumed_tests(&mut self) {
        for (index, pair) in self.nodes.windows(2).enumerate() {
            if let (Some(weak), Some(strong)) = (plain_test(&pair[0]), plain_test(&pair[1])) {
                let together = (pair[0].tsid, pair[0].target) == (pair[1].tsid, pair[1].target);
                self.shortcuts[index + 1].subsumed = together && test_implies(strong, weak);
            }
        }
    }

    fn itinerary_mut(&mut self, tsid: Tsid) -> &mut Itinerary {
        if self.itinerary_of[tsid.index()] == 0 {
            self.itinerary_of[tsid.index()] = self.itineraries.len() as u32;
            self.itineraries.push(Itinerary { parent: self.structure.parent(tsid), ..Itinerary::default() });
        }
        &mut self.itineraries[self.itinerary_of[tsid.index()] as usize]
    }

    /// Sets a flag on the elements that contain one of `tsid` within a fragment, and on the groups that do.
    fn mark_around(&mut self, mut tsid: Tsid, flag: fn(&mut Itinerary) -> &mut bool) {
        let structure = self.structure;
        loop {
            structure.groups_of(tsid).for_each(|group| *flag(self.itinerary_mut(group)) = true);
            match structure.parent(tsid).filter(|_| structure.starts(tsid) != Starts::Always) {
                Some(parent) if !std::mem::replace(flag(self.itinerary_mut(parent)), true) => tsid = parent,
                _ => return,
            }
        }
    }

    fn lay_out_nodes(&mut self) {
        let structure = self.structure;
        for id in 0..self.nodes.len() {
            let node = &self.nodes[id];
            let (tsid, target, collects, unconditional) =
                (node.tsid, node.target, node.collects(self.form), node.parents.is_empty());
            let starts_tsid = id == 0 || self.nodes[id - 1].tsid != tsid;
            let itinerary = self.itinerary_mut(tsid);
            if starts_tsid {
                itinerary.bounds = [id as u32; 4];
            }
            itinerary.bounds[class(target) + 1..].fill(id as u32 + 1);
            itinerary.collects |= collects;
            itinerary.descends |= target != Target::Element;
            itinerary.unconditional |= unconditional;
            if starts_tsid {
                self.mark_around(tsid, |itinerary| &mut itinerary.descends);
                self.wanted.extend(structure.hosts(tsid));
            }
            if unconditional {
                self.mark_around(tsid, |itinerary| &mut itinerary.unconditional);
            }
            for group in structure.groups(tsid).filter(|_| target == Target::Text) {
                self.wanted.insert(group);
                let itinerary = self.itinerary_mut(group);
                (itinerary.descends, itinerary.unconditional) =
                    (true, itinerary.unconditional | unconditional);
            }
        }
    }

    fn find_ports(&self) -> Vec<(Tsid, Port)> {
        let structure = self.structure;
        let mut ports: Vec<(Tsid, Port)> = Vec::new();
        let blank = |node| Port {
            node,
            depth: 0,
            down: false,
            up: false,
            content: false,
            direct: true,
            active: true,
        };
        for (id, node) in (0..).zip(&self.nodes) {
            let is_witness = matches!(node.role, Role::Witness { .. });
            for edge in &node.parents {
                let above = self.node(edge.node);
                let between = || node.paths_up_to(above, structure);
                let mut port = Port {
                    depth: between().count() as u32,
                    down: !is_witness,
                    up: is_witness,
                    ..blank(edge.node)
                };
                let groups = structure
                    .groups(node.tsid)
                    .filter(|_| node.target == Target::Text && above.target != Target::Text);
                ports.extend(groups.map(|group| (group, Port { depth: port.depth + 1, ..port })));
                for tsid in between() {
                    ports.extend(structure.fillers_at(tsid).map(|filler| (filler, port)));
                    port.direct &= structure.starts(tsid) != Starts::Always;
                    port.depth -= 1;
                }
            }
            let mut unvisited: Vec<_> =
                node.collects(self.form).then_some((node.tsid, 0)).into_iter().collect();
            while let Some((tsid, depth)) = unvisited.pop() {
                if depth > 0 && structure.is_filler(tsid) {
                    ports.push((
                        tsid,
                        Port { depth, down: !is_witness, up: true, content: true, ..blank(NodeId(id)) },
                    ));
                }
                unvisited.extend(structure.below(tsid).map(|child| (child, depth + 1)));
            }
        }
        ports.sort_unstable_by_key(|&(tsid, port)| (tsid, port.node));
        ports.dedup_by(|(tsid, other), (kept_tsid, kept)| {
            let same = (*tsid, other.node) == (*kept_tsid, kept.node);
            if same {
                (kept.down, kept.up) = (kept.down | other.down, kept.up | other.up);
                (kept.content, kept.direct) = (kept.content | other.content, kept.direct | other.direct);
            }
            same
        });
        ports
    }

    /// A gap matters if it has a port, or if a wanted fragment is under it, which moves later positions on.
    fn lay_out_gaps(&mut self) {
        let structure = self.structure;
        let mut above_wanted = TsidSet::default();
        for tsid in self.wanted.iter() {
            structure.ancestry(tsid).take_while(|&tsid| above_wanted.insert(tsid)).for_each(drop);
        }
        let fillers: Vec<Tsid> = above_wanted.iter().flat_map(|tsid| structure.fillers_at(tsid)).collect();
        for parent in fillers.into_iter().filter_map(|filler| structure.parent(filler)) {
            let itinerary = self.itinerary_mut(parent);
            (itinerary.has_gaps, itinerary.children) = (true, u32::MAX);
            self.mark_around(parent, |itinerary| &mut itinerary.has_gaps);
        }
    }

    fn count_children(&mut self) {
        let structure = self.structure;
        for tsid in structure.tsids() {
            let Some(itinerary) = self.itinerary(tsid.0) else { continue };
            let matters =
                (itinerary.visits() || itinerary.has_gaps) && structure.starts(tsid) != Starts::Always;
            if !itinerary.at_text().is_empty() {
                self.itinerary_mut(tsid).children = u32::MAX;
            }
            if let Some(parent) = structure.parent(tsid).filter(|_| matters) {
                let children = &mut self.itinerary_mut(parent).children;
                *children = children.saturating_add(if structure.repeats(tsid) { u32::MAX } else { 1 });
            }
        }
    }

    fn find_sole_witnesses(&mut self) {
        let mut feeders: HashMap<Edge, u32> = HashMap::default();
        let witnesses =
            || self.nodes.iter().enumerate().filter(|(_, node)| matches!(node.role, Role::Witness { .. }));
        witnesses()
            .flat_map(|(_, node)| &node.parents)
            .for_each(|&edge| *feeders.entry(edge).or_default() += 1);
        for (id, node) in witnesses() {
            if let [edge] = node.parents[..] {
                let once = node.occurs_once_in(&self.nodes[edge.node.index()], self.structure);
                // A witness that passes on the first node below it needs that node's position, not only its outcome.
                let passes_on = matches!(node.role, Role::Witness { first: true, .. }) && edge.atom == REST;
                self.shortcuts[id].sole = once && !passes_on && feeders[&edge] == 1;
            }
        }
    }
}

fn class(target: Target) -> usize {
    match target {
        Target::Element => 0,
        Target::Attribute(_) => 1,
        Target::Text => 2,
    }
}

/// The test of a witness that has no filter. No node hangs from such a one.
fn plain_test<'a>(node: &Node<'a>) -> Option<&'a crate::xpath::value::ValueTest> {
    match node.role {
        Role::Witness { rest: Rest::Test(test), .. } if node.filter.is_none() => Some(test),
        _ => None,
    }
}

/// Brings each place's nodes together, with its plain tests last and the weaker of those first.
fn sorted(nodes: Vec<Node<'_>>) -> Vec<Node<'_>> {
    let mut numbered: Vec<_> = nodes.into_iter().enumerate().collect();
    numbered
        .sort_by_key(|(_, node)| (node.tsid, node.target, plain_test(node).map(super::subsume::strength)));
    let mut renumbered = vec![NodeId(0); numbered.len()];
    (0..).zip(&numbered).for_each(|(new, &(old, _))| renumbered[old] = NodeId(new));
    let mut nodes: Vec<_> = numbered.into_iter().map(|(_, node)| node).collect();
    nodes
        .iter_mut()
        .flat_map(|node| &mut node.parents)
        .for_each(|edge| edge.node = renumbered[edge.node.index()]);
    nodes.shrink_to_fit();
    nodes
}
