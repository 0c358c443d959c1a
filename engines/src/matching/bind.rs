//! Binds twigs to tsids, as a graph of (step, tsid) nodes.
//!
//! A tsid is a whole path, so an element has at most one ancestor at any node, and a node that matches by several
//! routes just has several parents. The graph is therefore linear in steps times paths, where a list of routes
//! would be exponential. A node that tests nothing and has one parent is left out unless the engine asks for it.

use std::sync::Arc;

use foldhash::HashMap;
use fraglab_labeling::structure::{TagStructure, Tsid, TsidSet};
use smallvec::{SmallVec, smallvec};

use super::formula::{Atom, Formula, REST};
use super::trace::{Target, holder, trace};
use crate::xpath::twig::{Axis, NodeTest, Predicate, Step, Twig};
use crate::xpath::value::ValueTest;
use crate::{Form, QueryId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub(crate) u32);

impl NodeId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A link to a parent node. A witness feeds one of its atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Edge {
    pub(crate) node: NodeId,
    pub(crate) atom: u32,
}

type Edges = SmallVec<[Edge; 2]>;

#[derive(Debug)]
pub(crate) enum Role<'t> {
    /// A step of a main path. It holds if its filter does, and a parent does or it has none.
    Step,
    /// A result of these queries, if a parent holds or it has none.
    Output(SmallVec<[QueryId; 4]>),
    /// A step of a path in a predicate. If its filter and the rest of its path hold, it tells its parents.
    Witness { rest: Rest<'t>, first: bool },
}

/// What follows a witness on its path.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rest<'t> {
    Nothing,
    Test(&'t ValueTest),
    Steps,
}

#[derive(Debug)]
pub(crate) struct Filter<'t> {
    pub(crate) predicate: &'t Predicate,
    pub(crate) formula: Formula,
    /// How many atoms a cell needs, [`REST`] included.
    pub(crate) atoms: usize,
}

#[derive(Debug)]
pub(crate) struct Node<'t> {
    pub(crate) tsid: Tsid,
    pub(crate) target: Target,
    pub(crate) role: Role<'t>,
    pub(crate) filter: Option<Arc<Filter<'t>>>,
    /// Each has a lower id.
    pub(crate) parents: Edges,
    /// Its step's index in [`Graph::steps`].
    pub(crate) step: u32,
    /// Whether it applies only once its step's operator has matched the element.
    pub(crate) has_operator: bool,
}

impl Node<'_> {
    /// The paths from its own up to a parent's, which is left out.
    pub(crate) fn paths_up_to(
        &self,
        parent: &Node<'_>,
        structure: &TagStructure,
    ) -> impl Iterator<Item = Tsid> {
        let above = parent.tsid;
        structure.ancestry(self.tsid).take_while(move |&tsid| tsid != above)
    }

    /// Whether what a parent stands for has at most one such node.
    pub(crate) fn occurs_once_in(&self, parent: &Node<'_>, structure: &TagStructure) -> bool {
        (self.target != Target::Text || parent.target == Target::Text)
            && !self.paths_up_to(parent, structure).any(|tsid| structure.repeats(tsid))
    }

    /// Whether it needs its element's whole subtree.
    #[inline]
    pub(crate) fn collects(&self, form: Form) -> bool {
        self.target == Target::Element
            && match self.role {
                Role::Output(_) => form != Form::Count,
                Role::Witness { rest, .. } => matches!(rest, Rest::Test(_)),
                Role::Step => false,
            }
    }

    /// The kinds of fragment that can hold it. The text between merged siblings is in their fragment.
    pub(crate) fn hosts(&self, structure: &TagStructure) -> impl Iterator<Item = Tsid> {
        let is_text = self.target == Target::Text;
        structure.hosts(self.tsid).chain(structure.groups(self.tsid).filter(move |_| is_text))
    }
}

/// Why a node that tests nothing might be kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// A step matches here.
    Match,
    /// A `//` passes through here.
    Pass,
}

/// How an engine wants its queries bound.
#[derive(Clone, Copy)]
pub(crate) struct Policy<'p> {
    /// Whether to keep a node that tests nothing.
    pub(crate) keeps: &'p dyn Fn(Tsid, Place) -> bool,
    /// Whether queries share only the steps that they spell alike, rather than all that bind alike.
    pub(crate) shares_only_prefixes: bool,
    /// Whether to use implications between predicates.
    pub(crate) subsumes: bool,
    /// Whether a step is left to an [operator](super::operators), which matches it at run time.
    pub(crate) at_run_time: fn(&Step) -> bool,
}

impl<'p> Policy<'p> {
    /// Step reduction: only filter steps and result steps remain.
    pub(crate) const REDUCED: Policy<'static> = Policy::keeping(&|_, _| false);
    pub(crate) const EVERY_STEP: Policy<'static> =
        Policy::keeping(&|tsid, place| place == Place::Match || tsid == Tsid::ROOT);
    /// The root, whose verdict each fragment on the way to another node then relays.
    pub(crate) const FROM_THE_ROOT: Policy<'static> = Policy::keeping(&|tsid, _| tsid == Tsid::ROOT);
    /// Every step, with `//` spelt out as the steps that it passes through.
    pub(crate) const EXPANDED: Policy<'static> = Policy::keeping(&|_, _| true);

    pub(crate) const fn keeping(keeps: &'p dyn Fn(Tsid, Place) -> bool) -> Self {
        Policy { keeps, shares_only_prefixes: false, subsumes: false, at_run_time: |_| false }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Graph<'t> {
    pub(crate) nodes: Vec<Node<'t>>,
    /// Each step that has a node; `None` for `.` and for handing out results.
    pub(crate) steps: Vec<Option<&'t Step>>,
    /// For each step that is matched at run time, the paths that it starts at; `None` is the document node.
    pub(crate) starts: Vec<(Option<Tsid>, u32)>,
}

impl<'t> Graph<'t> {
    /// Binds twigs together. The queries are numbered from `first`.
    pub(crate) fn bind(
        structure: &TagStructure,
        twigs: &'t [Twig],
        first: QueryId,
        policy: Policy<'_>,
    ) -> Self {
        Graph::bind_each(structure, (first.0..first.0 + twigs.len() as u32).map(QueryId).zip(twigs), policy)
    }

    /// The kinds of fragment that hold a node, or a part of one that is needed whole.
    pub(crate) fn fragments_read(&self, structure: &TagStructure, form: Form) -> TsidSet {
        let mut read: TsidSet = self.nodes.iter().flat_map(|node| node.hosts(structure)).collect();
        let mut whole: Vec<_> =
            self.nodes.iter().filter(|node| node.collects(form)).map(|node| node.tsid).collect();
        while let Some(tsid) = whole.pop() {
            read.extend(structure.is_filler(tsid).then_some(tsid));
            whole.extend(structure.below(tsid));
        }
        read
    }

    pub(crate) fn bind_each(
        structure: &TagStructure,
        twigs: impl ExactSizeIterator<Item = (QueryId, &'t Twig)>,
        policy: Policy<'_>,
    ) -> Self {
        let mut binder = Binder::new(structure, policy, twigs.len() > 1);
        twigs.for_each(|(query, twig)| binder.twig(twig.paths.iter().map(Vec::as_slice), query));
        binder.graph
    }

    /// Binds paths as queries numbered from 0, as if the step at `at` had this predicate in each.
    pub(crate) fn bind_alike(
        structure: &TagStructure,
        paths: impl ExactSizeIterator<Item = &'t [Step]>,
        (at, predicate): (usize, &'t Predicate),
    ) -> Self {
        let mut binder = Binder {
            stand_in: Some((at, predicate)),
            ..Binder::new(structure, Policy::REDUCED, paths.len() > 1)
        };
        (0..).zip(paths).for_each(|(query, path)| binder.twig([path], QueryId(query)));
        binder.graph
    }
}

/// What an element of some path hangs from; `None` if it holds with no condition.
type Source = Option<Edge>;

/// What makes two nodes of main paths the same: their place, their parents, their predicate and their spelling.
type Identity = (Tsid, Target, Edges, u32, u32);
const OUTPUT: u32 = u32::MAX;

struct Binder<'a, 't> {
    structure: &'a TagStructure,
    policy: Policy<'a>,
    sharing: bool,
    /// A step of each main path, and the predicate that it is taken to have.
    stand_in: Option<(usize, &'t Predicate)>,
    graph: Graph<'t>,
    shared: HashMap<Identity, NodeId>,
    prefixes: HashMap<(u32, &'t Step), u32>,
    predicates: HashMap<&'t Predicate, u32>,
}

/// What the nodes of one step have in common.
#[derive(Clone, Copy)]
struct Pattern<'t> {
    step: u32,
    /// For a witness, its atom's `first` and what follows it.
    witness: Option<(bool, Rest<'t>)>,
    /// Its predicate's number from 1, or 0 if it has none.
    predicate: u32,
    prefix: u32,
    has_operator: bool,
}

impl<'a, 't> Binder<'a, 't> {
    fn new(structure: &'a TagStructure, policy: Policy<'a>, sharing: bool) -> Self {
        let (graph, shared, prefixes, predicates) = Default::default();
        Binder { structure, policy, sharing, stand_in: None, graph, shared, prefixes, predicates }
    }

    fn twig(&mut self, paths: impl IntoIterator<Item = &'t [Step]>, query: QueryId) {
        let mut found: Vec<_> = paths.into_iter().flat_map(|path| self.path(path, None, None)).collect();
        found.sort_unstable();
        let step = self.add_step(None);
        for routes in found.chunk_by(|a, b| a.0 == b.0) {
            let ((tsid, target), parents) = (routes[0].0, edges(routes.iter().map(|route| route.1)));
            let role = Role::Output(SmallVec::new());
            let id = self.add(
                Node { tsid, target, role, filter: None, parents, step, has_operator: false },
                Some((OUTPUT, 0)),
            );
            if let Role::Output(queries) = &mut self.graph.nodes[id.index()].role {
                queries.push(query);
            }
        }
    }

    /// Binds a main path, or an atom's path from its `owners`. Returns what its last step matches.
    fn path(
        &mut self,
        steps: &'t [Step],
        owners: Option<&[(Tsid, Source)]>,
        atom: Option<Atom<'t>>,
    ) -> Vec<((Tsid, Target), Source)> {
        let from: Option<Vec<Tsid>> = owners.map(|owners| owners.iter().map(|owner| owner.0).collect());
        let mut current: Vec<_> = owners
            .unwrap_or_default()
            .iter()
            .map(|&(tsid, source)| ((tsid, Target::Element), source))
            .collect();
        let mut prefix = 0;
        for (index, (step, layer)) in
            steps.iter().zip(trace(self.structure, steps, from.as_deref())).enumerate()
        {
            if self.sharing && self.policy.shares_only_prefixes {
                prefix = number(&mut self.prefixes, (prefix, step));
            }
            let witness = atom.map(|atom| (atom.first, Rest::Steps));
            let mut pattern = Pattern {
                step: self.add_step(Some(step)),
                witness,
                predicate: 0,
                prefix,
                has_operator: false,
            };
            // Only the first step of a main path has nothing above it.
            let from_document = owners.is_none() && index == 0;
            let at_run_time = (self.policy.at_run_time)(step)
                && (step.axis == Axis::Descendant || matches!(step.test, NodeTest::Element(_)));
            let starts = self.graph.starts.len();
            if at_run_time {
                let contexts =
                    current.iter().map(|context| Some(context.0.0)).chain(from_document.then_some(None));
                self.graph.starts.extend(contexts.map(|tsid| (tsid, pattern.step)));
            }
            if step.axis == Axis::Descendant {
                let mut passes = Vec::new();
                for tsid in layer.passes.iter() {
                    let above = self
                        .structure
                        .parent(tsid)
                        .map_or(from_document.then_some(None), |parent| source(&passes, parent));
                    let own = source(&current, tsid);
                    let source = match (own, above) {
                        (Some(own), None) => own,
                        _ => self.node(
                            (tsid, Target::Element),
                            edges(own.into_iter().chain(above)),
                            Place::Pass,
                            pattern,
                        ),
                    };
                    passes.push(((tsid, Target::Element), source));
                }
                current = passes;
            }

            if let Some(atom) = atom.filter(|_| index + 1 == steps.len()) {
                pattern.witness = Some((atom.first, atom.test.map_or(Rest::Nothing, Rest::Test)));
            }
            let stand_in = self.stand_in.filter(|&(at, _)| at == index && owners.is_none());
            let predicate = stand_in.map(|(_, predicate)| predicate).or(step.predicate.as_ref());
            pattern.predicate =
                predicate.map_or(0, |own| if self.sharing { number(&mut self.predicates, own) } else { 1 });
            pattern.has_operator = at_run_time;
            let (fresh, mut matches) = (self.graph.nodes.len(), Vec::with_capacity(layer.matches.len()));
            for found in layer.matches {
                let above = holder(self.structure, found).and_then(|holder| source(&current, holder));
                matches.push((found, self.node(found, edges(above), Place::Match, pattern)));
            }
            current = matches;
            if fresh == self.graph.nodes.len() {
                // Another query's operator serves this one too.
                self.graph.starts.truncate(starts);
            }
            if let Some(predicate) = predicate {
                self.filter(predicate, fresh..self.graph.nodes.len());
            }
        }
        current
    }

    /// Gives these nodes a filter, and binds its atoms below them.
    fn filter(&mut self, predicate: &'t Predicate, owners: std::ops::Range<usize>) {
        if owners.is_empty() {
            return;
        }
        let mut atoms = Vec::new();
        let formula = Formula::compile(predicate, self.policy.subsumes, &mut atoms);
        let filter = Arc::new(Filter { predicate, formula, atoms: atoms.len() + 1 });
        self.graph.nodes[owners.clone()].iter_mut().for_each(|node| node.filter = Some(Arc::clone(&filter)));
        for (index, atom) in (1..).zip(atoms) {
            let places = owners
                .clone()
                .map(|id| (&self.graph.nodes[id], Edge { node: NodeId(id as u32), atom: index }));
            let places: Vec<_> = places.map(|(node, edge)| (node.tsid, node.target, edge)).collect();
            if atom.path.is_empty() {
                let (step, rest) = (self.add_step(None), atom.test.map_or(Rest::Nothing, Rest::Test));
                for (tsid, target, edge) in places {
                    let role = Role::Witness { rest, first: atom.first };
                    let parents = smallvec![edge];
                    self.add(
                        Node { tsid, target, role, filter: None, parents, step, has_operator: false },
                        None,
                    );
                }
            } else {
                let elements = places.into_iter().filter(|place| place.1 == Target::Element);
                self.path(
                    atom.path,
                    Some(&elements.map(|(tsid, _, edge)| (tsid, Some(edge))).collect::<Vec<_>>()),
                    Some(atom),
                );
            }
        }
    }

    /// Makes a node if one is needed, and returns what those below hang from.
    fn node(
        &mut self,
        (tsid, target): (Tsid, Target),
        parents: Edges,
        place: Place,
        pattern: Pattern<'t>,
    ) -> Source {
        let tests =
            pattern.predicate != 0 || matches!(pattern.witness, Some((_, Rest::Nothing | Rest::Test(_))));
        let Pattern { step, has_operator, .. } = pattern;
        if !tests && !has_operator && parents.len() < 2 && !(self.policy.keeps)(tsid, place) {
            return parents.first().copied();
        }
        let role = pattern.witness.map_or(Role::Step, |(first, rest)| Role::Witness { rest, first });
        let identity = pattern.witness.is_none().then_some((pattern.predicate, pattern.prefix));
        Some(Edge {
            node: self.add(Node { tsid, target, role, filter: None, parents, step, has_operator }, identity),
            atom: REST,
        })
    }

    fn add(&mut self, node: Node<'t>, identity: Option<(u32, u32)>) -> NodeId {
        let fresh = NodeId(self.graph.nodes.len() as u32);
        let id = identity.filter(|_| self.sharing).map_or(fresh, |(predicate, prefix)| {
            *self
                .shared
                .entry((node.tsid, node.target, node.parents.clone(), predicate, prefix))
                .or_insert(fresh)
        });
        if id == fresh {
            self.graph.nodes.push(node);
        }
        id
    }

    fn add_step(&mut self, step: Option<&'t Step>) -> u32 {
        let unused = self.graph.nodes.last().map_or(0, |node| node.step as usize + 1);
        self.graph.steps.truncate(unused);
        self.graph.steps.push(step);
        unused as u32
    }
}

/// What an element of this path hangs from, if the sorted `matches` have it.
fn source(matches: &[((Tsid, Target), Source)], tsid: Tsid) -> Option<Source> {
    matches.binary_search_by_key(&(tsid, Target::Element), |found| found.0).ok().map(|at| matches[at].1)
}

/// The parents of a node that holds if any of these does: none at all if one has no condition.
fn edges(sources: impl IntoIterator<Item = Source>) -> Edges {
    let mut edges = sources.into_iter().collect::<Option<Edges>>().unwrap_or_default();
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// Numbers distinct keys from 1.
fn number<K: std::hash::Hash + Eq>(numbers: &mut HashMap<K, u32>, key: K) -> u32 {
    let fresh = numbers.len() as u32 + 1;
    *numbers.entry(key).or_insert(fresh)
}
