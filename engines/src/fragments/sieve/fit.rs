//! Which queries `sieve` answers in its own way.

use fraglab_labeling::structure::{Starts, TagStructure, Tsid};

use crate::QueryId;
use crate::matching::bind::{Graph, Node, Rest, Role};
use crate::matching::trace::Target;
use crate::xpath::twig::Predicate;

/// Whether a witness may be in another fragment than its parent.
pub(super) fn crosses(structure: &TagStructure, witness: &Node<'_>, parent: &Node<'_>) -> bool {
    witness.paths_up_to(parent, structure).any(|tsid| structure.starts(tsid) != Starts::Never)
}

/// Whether a witness tests a value that may lie in several fragments.
pub(super) fn has_cut_value(structure: &TagStructure, witness: &Node<'_>) -> bool {
    matches!((witness.target, &witness.role), (Target::Element, Role::Witness { rest: Rest::Test(_), .. }))
        && !is_uncut(structure, witness.tsid)
}

/// The predicates at or above a node that may cross fragments.
#[derive(Clone, Copy, PartialEq)]
enum Crossing<'t> {
    None,
    One(&'t Predicate),
    Several,
}

impl<'t> Crossing<'t> {
    fn and(self, other: Crossing<'t>) -> Crossing<'t> {
        match (self, other) {
            (Crossing::None, any) | (any, Crossing::None) => any,
            (one, other) if one == other => one,
            _ => Crossing::Several,
        }
    }
}

/// The queries of a graph that do not fit, in rising order. In any order a query fits if it has one route, and each
/// witness is sure to be in its parent's fragment. In preorder a main path may have several routes, and a predicate's
/// own witnesses, or parts of their values, may be in other fragments.
pub(super) fn misfits(structure: &TagStructure, graph: &Graph<'_>, in_preorder: bool) -> Vec<QueryId> {
    let nodes = &graph.nodes;
    let (mut fails, mut crossing, mut firsts) =
        (vec![false; nodes.len()], vec![Crossing::None; nodes.len()], Vec::new());
    for (id, node) in nodes.iter().enumerate().rev() {
        let Role::Witness { rest, first } = node.role else { continue };
        let fits = matches!(node.parents[..], [edge] if {
            let parent = &nodes[edge.node.index()];
            firsts.extend(first.then_some(edge));
            let is_cut = has_cut_value(structure, node);
            let is_near = !is_cut && !crosses(structure, node, parent);
            if let Some(filter) = parent.filter.as_ref().filter(|_| !is_near) {
                crossing[edge.node.index()] = Crossing::One(filter.predicate);
            }
            // The first witness to be heard must be the first in the document.
            let is_heard_in_order = || {
                node.occurs_once_in(parent, structure)
                    || !is_cut && node.paths_up_to(parent, structure).all(|tsid| {
                        structure.starts(tsid) != Starts::Sometimes && structure.groups_of(tsid).next().is_none()
                    })
            };
            let may_wait = in_preorder && matches!(parent.role, Role::Step) && !(is_cut && node.filter.is_some());
            is_near || (may_wait && (!first || is_heard_in_order()))
        }) && match (node.target, rest) {
            (_, Rest::Steps) => !first,

            (Target::Text, _) => structure.groups(node.tsid).next().is_none(),
            _ => true,
        };
        if !fits || fails[id] {
            node.parents.iter().for_each(|edge| fails[edge.node.index()] = true);
        }
    }
    // The first node of a path is easy to find only if the path has one place.
    firsts.sort_unstable();
    for pair in firsts.windows(2).filter(|pair| pair[0] == pair[1]) {
        let mut owners = vec![pair[0].node];
        while let Some(owner) = owners.pop() {
            fails[owner.index()] = true;
            let node = &nodes[owner.index()];
            owners.extend(
                node.parents
                    .first()
                    .filter(|_| matches!(node.role, Role::Witness { .. }))
                    .map(|edge| edge.node),
            );
        }
    }
    let mut misfits = Vec::new();
    for (id, node) in nodes.iter().enumerate().filter(|(_, node)| !matches!(node.role, Role::Witness { .. }))
    {
        for edge in &node.parents {
            fails[id] |= fails[edge.node.index()];
            crossing[id] = crossing[id].and(crossing[edge.node.index()]);
        }
        // Joining routes that wait for several predicates each could take exponential time.
        fails[id] |= node.parents.len() > 1 && (!in_preorder || crossing[id] == Crossing::Several);
        if let (Role::Output(queries), true) = (&node.role, fails[id]) {
            misfits.extend_from_slice(queries);
        }
    }
    misfits.sort_unstable();
    misfits.dedup();
    misfits
}

fn is_uncut(structure: &TagStructure, top: Tsid) -> bool {
    let mut unvisited: Vec<Tsid> = structure.below(top).collect();
    while let Some(tsid) = unvisited.pop() {
        if structure.is_filler(tsid) {
            return false;
        }
        unvisited.extend(structure.below(tsid));
    }
    true
}
