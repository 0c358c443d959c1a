//! `sieve`: our own engine, designed from profiles of the published ones.
//!
//! They spend their time on state: a cell for each predicate, a row for each fragment, a copy for each candidate.
//! But the tag structure usually proves, before the first frame, that a predicate lies wholly in its element's
//! fragment. Then none of that is needed:
//!
//! - The predicate is probed the moment its element is reached, so a failed element is left at once and a candidate
//!   under it is never looked at ([`probe`], [`scan`]).
//! - A ReLab+ label makes a subtree a run of numbers. A verdict is that run, so no gap is read and no child counted;
//!   and the run's length says when a result that spans fragments is whole.
//! - In preorder only the true runs ahead are kept ([`in_order`]). In any other order a verdict is two bits at a
//!   number, and candidates wait packed beside those bits ([`any_order`]).
//! - Queries that compare the same thing with different literals share one hash lookup or one sorted array
//!   ([`family`]).
//! - In preorder, a predicate whose witnesses lie in other fragments waits only until its run has passed
//!   ([`inquiries`]), and a step may match by several routes.
//!
//! The queries that do not [`fit`] go to XFL's tables instead, with one plan for all of them.

mod any_order;
mod fit;
mod in_order;
mod inquiries;
mod ledger;
mod pages;
mod plan;
mod probe;
mod scan;
mod visit;
mod whole;

use std::sync::Arc;

use fraglab_labeling::scheme::ReLab;
use fraglab_labeling::stream::{Head, Order};

use self::any_order::AnyOrder;
use self::in_order::InOrder;
use self::plan::Builder;
use self::scan::Sieve;
use super::control::{Plan, Planned};
use super::each::together;
use super::xfl::Xfl;
use crate::Form;
use crate::contract::Engine;
use crate::matching::bind::{Graph, Policy};
use crate::matching::family;
use crate::matching::matcher::Matcher;
use crate::matching::program::Program;
use crate::xpath::twig::Twig;

pub(crate) fn build<'a>(head: &'a Head, twigs: &'a [Twig], form: Form) -> Box<dyn Engine + Send + 'a> {
    let structure = &head.structure;
    let in_preorder = head.order == Some(Order::Preorder);
    let (families, mut single) = match twigs {
        [_] => (Vec::new(), vec![crate::QueryId(0)]),
        _ => family::sort((0..).map(crate::QueryId).zip(twigs)),
    };
    let mut builder = Builder::new(structure, in_preorder);
    for family in families {
        if !builder.add_family(&family) {
            single.extend(family.members.iter().map(|member| member.query));
        }
    }
    let bind = |queries: &[crate::QueryId]| {
        Graph::bind_each(
            structure,
            queries.iter().map(|&query| (query, &twigs[query.index()])),
            Policy::REDUCED,
        )
    };
    // Queries share nodes, and a predicate's witnesses are bound only below the nodes that its query is the first to
    // need. So taking one query out changes how the others are bound, and only a graph that has been checked is used.
    let mut misfits = Vec::new();
    loop {
        let graph = bind(&single);
        let found = fit::misfits(structure, &graph, in_preorder);
        if found.is_empty() {
            builder.add(graph);
            break;
        }
        single.retain(|query| found.binary_search(query).is_err());
        misfits.extend(found);
    }
    misfits.sort_unstable();
    let mut plans: Vec<Box<dyn Engine + Send + 'a>> = Vec::new();
    if misfits.len() < twigs.len() {
        let plan = builder.finish(form, twigs.len() == 1);
        plans.push(match head.order {
            Some(Order::Preorder) => Box::new(Sieve::new(InOrder::new(&plan), plan)),
            order => Box::new(Sieve::new(AnyOrder::new(&plan, order == Some(Order::BottomUp)), plan)),
        });
    }
    if !misfits.is_empty() {
        let program = Program::new(structure, bind(&misfits), form, |_, _| true);
        let tables = Xfl::<ReLab>::new(&program, Arc::default(), true);
        let plan = Planned { plan: Plan::Reduced, twigs, first: crate::QueryId(0) };
        plans.push(Box::new(Matcher::new(program, tables, plan)));
    }
    if plans.len() == 1 { plans.remove(0) } else { together(plans, false) }
}
