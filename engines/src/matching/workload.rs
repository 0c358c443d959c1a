//! Reduces queries to the paths that they touch, for a cut that is fitted to them.

use fraglab_labeling::cut::{QueryLoad, Workload};
use fraglab_labeling::structure::TagStructure;

use super::bind::{Graph, Policy, Rest, Role};
use super::trace::Target;
use crate::QueryId;
use crate::xpath::twig::Twig;

/// The workload of some twigs, each with its frequency, on a document of this structure.
pub fn workload<'t>(structure: &TagStructure, twigs: impl IntoIterator<Item = (&'t Twig, f64)>) -> Workload {
    let mut workload = Workload::default();
    for (twig, frequency) in twigs {
        let (mut load, mut whole) = (QueryLoad::default(), Vec::new());
        load.frequency = frequency;
        for node in Graph::bind(structure, std::slice::from_ref(twig), QueryId(0), Policy::REDUCED).nodes {
            let (set, needs_subtree) = match node.role {
                Role::Step if node.filter.is_none() => continue,
                Role::Step => (&mut load.filters, false),
                Role::Output(_) => (&mut load.results, true),
                Role::Witness { rest, .. } => (&mut load.operands, matches!(rest, Rest::Test(_))),
            };
            set.insert(node.tsid);
            whole.extend((needs_subtree && node.target == Target::Element).then_some(node.tsid));
        }
        while let Some(tsid) = whole.pop() {
            if load.reads.insert(tsid) {
                whole.extend(structure.children(tsid));
            }
        }
        load.reads.extend(load.filters.iter().chain(load.results.iter()).chain(load.operands.iter()));
        workload.queries.push(load);
    }
    workload
}
