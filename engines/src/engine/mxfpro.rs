//! M-XFPro, from Huo, Zhou, Wang, Hui, Xiao and Yu, "Efficient Evaluation of Multiple Queries on Streamed XML
//! Fragments".
//!
//! All queries go into one tid+ tree, which shares their common prefixes. Duplication pruning spells out `//` and
//! `*`, and shares whatever then turns out the same. Dependence pruning drops the steps inside a fragment that test
//! nothing, and the predicates that others subsume. The FQ-Index is a query index, which says for each tsid what
//! its fragments are to the queries, and one filler table with a tag for each group of queries.
//!
//! The paper's Algorithm 2 passes a verdict down one level; here it goes on to every waiting descendant. The paper
//! defines subsumption without an algorithm; here an operand that another implies is dropped from a predicate, and
//! a test is skipped when a weaker test of the same value has failed.

use std::collections::BTreeSet;
use std::fmt::Write;

use fraglab_labeling::scheme::{FillerId, HoleFiller, Scheme};
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::{Damage, Error};

use super::filler_table::FillerTable;
use super::xfpro::PRUNED;
use super::{Counts, Engine, Spec};
use crate::matching::bind::{Graph, Policy, Role};
use crate::matching::describe;
use crate::matching::matcher::{Arrival, Matcher, Tables};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;
use crate::{Form, QueryId};

const LABELS: Scheme = Scheme::of::<HoleFiller>();
pub(super) const SPEC: Spec =
    Spec::new("mxfpro", "one tid+ tree for all queries; the FQ-Index", LABELS, build::<true, true>);
pub(super) const WITHOUT_DEPENDENCE_PRUNING: Spec =
    Spec::new("mxfpro-du", "mxfpro without dependence pruning", LABELS, build::<true, false>);
pub(super) const WITHOUT_DUPLICATION_PRUNING: Spec =
    Spec::new("mxfpro-de", "mxfpro without duplication pruning", LABELS, build::<false, true>);

fn policy(duplication: bool, dependence: bool) -> Policy<'static> {
    Policy {
        shares_only_prefixes: !duplication,
        subsumes: dependence,
        ..if dependence { PRUNED } else { Policy::EXPANDED }
    }
}

fn build<'a, const DUPLICATION: bool, const DEPENDENCE: bool>(
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<dyn Engine + 'a>, Error> {
    Ok(Box::new(plan(head, twigs, form, policy(DUPLICATION, DEPENDENCE))))
}

fn plan<'a>(head: &'a Head, twigs: &'a [Twig], form: Form, policy: Policy<'_>) -> Matcher<'a, FqIndex<'a>> {
    let mut query_index = Program::new(
        &head.structure,
        Graph::bind(&head.structure, twigs, QueryId(0), policy),
        form,
        |_, _| true,
    );
    if policy.subsumes {
        query_index.chain_subsumed_tests();
    }
    Matcher::new(query_index, FqIndex { twigs, filler_table: FillerTable::new() })
}

/// The query index is the [`Program`]: a tsid's ports are its predecessors, and its nodes its predicates.
struct FqIndex<'a> {
    twigs: &'a [Twig],
    filler_table: FillerTable<HoleFiller>,
}

impl Tables for FqIndex<'_> {
    type Labeling = HoleFiller;

    fn rows(&mut self) -> &mut Rows {
        &mut self.filler_table.rows
    }

    #[inline]
    fn inquire(&mut self, filler: &FillerId, _: Tsid, place: u32, _: Port) -> Option<RowId> {
        self.filler_table.inquire(filler, place)
    }

    #[inline]
    fn record(&mut self, arrival: Arrival<'_, '_, HoleFiller>) -> Result<(), Damage> {
        self.filler_table.record(arrival)
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept = self.filler_table.len() + self.filler_table.rows.most();
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let whole = Graph::bind(program.structure, self.twigs, QueryId(0), policy(false, false));
        format!(
            "Tid+ tree, {} nodes\n{}After pruning, {} nodes\n{}Query index\n{}",
            whole.nodes.len(),
            describe::tree(program.structure, &whole.nodes),
            program.nodes.len(),
            describe::tree(program.structure, &program.nodes),
            query_index(program),
        )
    }
}

/// The paper's q-tuples: for each fragment root, the queries, the predecessor, the successors and the predicate.
fn query_index(program: &Program<'_>) -> String {
    let (structure, nodes) = (program.structure, &program.nodes);
    let mut queries = vec![BTreeSet::new(); nodes.len()];
    for (id, node) in nodes.iter().enumerate().rev() {
        if let Role::Output(own) = &node.role {
            queries[id].extend(own.iter().map(|query| format!("q{}", query.0)));
        }
        let own = queries[id].clone();
        node.parents.iter().for_each(|edge| queries[edge.node.index()].extend(own.iter().cloned()));
    }
    let list = |items: BTreeSet<String>| {
        if items.is_empty() { "null".to_owned() } else { Vec::from_iter(items).join(" ") }
    };
    let above = |tsid| structure.parent(tsid).into_iter().flat_map(|parent| structure.hosts(parent));
    let mut text = String::new();
    for tsid in program.wanted.iter() {
        let _ = writeln!(text, "  {tsid}.1 {}", structure.path(tsid));
        let predecessor = list(above(tsid).map(|host| format!("{host}.1")).collect());
        let successors = program.wanted.iter().filter(|&below| above(below).any(|host| host == tsid));
        let successors = list(successors.map(|below| format!("{below}.1")).collect());
        let hosted = (0..nodes.len()).filter(|&id| {
            structure.hosts(nodes[id].tsid).any(|host| host == tsid) && !queries[id].is_empty()
        });
        let mut tuples: Vec<_> = hosted
            .clone()
            .filter_map(|id| Some((queries[id].clone(), nodes[id].filter.as_ref()?.predicate.to_string())))
            .collect();
        let all = hosted
            .chain(program.ports_of(tsid).iter().map(|port| port.node.index()))
            .flat_map(|id| queries[id].clone());
        let unfiltered: BTreeSet<_> =
            all.filter(|query| !tuples.iter().any(|(own, _)| own.contains(query))).collect();
        tuples.extend((!unfiltered.is_empty()).then(|| (unfiltered, "null".to_owned())));
        for (queries, predicate) in tuples {
            let _ = writeln!(
                text,
                "    queries {}, predecessor {predecessor}, successor {successors}, predicate {predicate}",
                list(queries)
            );
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::example::{Example, found};
    use crate::matching::truth::Truth::{False, True};

    /// Section 3.3, with the ids that preorder gives.
    #[test]
    fn the_filler_table_has_the_rows_of_the_papers_example() {
        let item = |make| format!("<item><name>PDA</name><make>{make}</make></item>");
        let vendor = |name| {
            format!("<vendor><name>{name}</name><items>{}{}</items></vendor>", item("HP"), item("IBM"))
        };
        let xml = format!("<commodities>{}{}</commodities>", vendor("Wal-Mart"), vendor("Price-Mart"));
        let queries = [
            r#"/commodities/vendor[name="Wal-Mart"]//item[make="HP"]"#,
            r#"/commodities/vendor[name="Price-Mart"]//item[make="IBM"]"#,
        ];
        let example = Example::new(&xml, "at:vendor,item", LABELS, &queries);
        let mut engine = plan(&example.head, &example.twigs, Form::Xml, policy(true, true));
        assert_eq!(example.feed(&mut engine), [found(0, &item("HP")), found(1, &item("IBM"))]);

        let table = &engine.tables().1.filler_table;
        let tags = |hole, width| table.tags(&FillerId(hole), width).unwrap();
        // One tag serves both queries under the root, and each has its own under a vendor.
        assert_eq!([tags(1, 1), tags(4, 1)], [[True], [True]]);
        assert_eq!(
            [tags(2, 2), tags(3, 2), tags(5, 2), tags(6, 2)],
            [[True, False], [True, False], [False, True], [False, True]]
        );
        assert_eq!(table.len(), 6);
        assert!(
            engine
                .explain()
                .contains(r#"queries q0, predecessor 0.1, successor 4.1, predicate name="Wal-Mart""#),
            "{}",
            engine.explain()
        );
    }
}
