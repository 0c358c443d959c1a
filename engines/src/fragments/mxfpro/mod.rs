//! M-XFPro, from Huo, Zhou, Wang, Hui, Xiao and Yu, "Efficient Evaluation of Multiple Queries on Streamed XML
//! Fragments".
//!
//! All queries go into one tid+ tree, which shares their common prefixes. Duplication pruning spells out `//` and
//! `*`, and shares whatever then turns out the same. Dependence pruning drops the steps inside a fragment that test
//! nothing, and the predicates that others subsume. The FQ-Index is a query index, which says for each tsid what
//! its fragments are to the queries, and one filler table with a tag for each group of queries.
//!
//! The paper only names its two ablations. Without dependence pruning, every step keeps its operator, and an entry in
//! the filler table for each element that it matches. Without duplication pruning, queries share only the prefixes
//! that they spell alike, and `//` and `*` are matched at run time.
//!
//! The paper's Algorithm 2 passes a verdict down one level; here it goes on to every waiting descendant. The paper
//! defines subsumption without an algorithm; here an operand that another implies is dropped from a predicate, and
//! a test is skipped when a weaker test of the same value has failed.

mod query_index;

use fraglab_labeling::Error;
use fraglab_labeling::scheme::HoleFiller;
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::{Starts, Tsid};

use self::query_index::QueryIndex;
use super::filler_table::FillerTable;
use crate::contract::{Counts, Engine};
use crate::matching::bind::{Graph, NodeId, Policy};
use crate::matching::dispatch::{ByTsid, Dispatch, is_alive};
use crate::matching::matcher::Matcher;
use crate::matching::operators::Operators;
use crate::matching::program::Program;
use crate::matching::truth::Truth;
use crate::matching::walk::LinkEnd;
use crate::xpath::twig::{Axis, NameTest, NodeTest, Twig};
use crate::{Form, QueryId};

const BOTH_PRUNINGS: Policy<'static> = Policy { subsumes: true, ..Policy::FROM_THE_ROOT };

pub(crate) fn build<'a>(head: &'a Head, twigs: &'a [Twig], form: Form) -> Box<impl Engine + use<'a>> {
    Box::new(plan(head, twigs, form, BOTH_PRUNINGS, |_| ByTsid))
}

pub(crate) fn without_dependence_pruning<'a>(
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<dyn Engine + 'a>, Error> {
    Ok(Box::new(plan(head, twigs, form, Policy::EXPANDED, StepEntries::new)))
}

pub(crate) fn without_duplication_pruning<'a>(
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<dyn Engine + 'a>, Error> {
    let policy = Policy {
        shares_only_prefixes: true,
        at_run_time: |step| step.axis == Axis::Descendant || step.test == NodeTest::Element(NameTest::Any),
        ..BOTH_PRUNINGS
    };
    Ok(Box::new(plan(head, twigs, form, policy, Operators::new)))
}

fn plan<'a, D: Dispatch>(
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
    policy: Policy<'_>,
    elements: fn(&Program<'_>) -> D,
) -> Matcher<'a, FillerTable<HoleFiller>, QueryIndex<'a, D>> {
    let graph = Graph::bind(&head.structure, twigs, QueryId(0), policy);
    let mut program = Program::new(&head.structure, graph, form, |_, _| true);
    if policy.subsumes {
        program.chain_subsumed_tests();
    }
    let index = QueryIndex::new(&program, twigs, elements(&program));
    Matcher::new(program, FillerTable::new(false), index)
}

/// The part of the filler table that dependence pruning does away with: a tuple for each element of a step that tests
/// nothing, with its fragment's number and its tag.
struct StepEntries {
    fragment: u32,
    /// By node; `None` for one that pruning would keep.
    entries: Vec<Option<Vec<(u32, Truth)>>>,
}

impl StepEntries {
    fn new(program: &Program<'_>) -> Self {
        let is_dependent = |tsid| program.structure.starts(tsid) != Starts::Always;
        let entries = program
            .nodes
            .iter()
            .map(|node| (node.filter.is_none() && is_dependent(node.tsid)).then(Vec::new));
        StepEntries { fragment: 0, entries: entries.collect() }
    }
}

impl Dispatch for StepEntries {
    #[inline]
    fn begin(&mut self, program: &Program<'_>, tsid: Tsid, ports: &[LinkEnd]) -> bool {
        self.fragment = self.fragment.wrapping_add(1);
        is_alive(program, tsid, ports)
    }

    #[inline]
    fn applied(&mut self, node: NodeId, verdict: Truth) {
        if let Some(entries) = &mut self.entries[node.index()] {
            entries.push((self.fragment, verdict));
        }
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept += self.entries.iter().flatten().map(|entries| entries.len() as u64).sum::<u64>();
    }
}

#[cfg(test)]
mod tests {
    use fraglab_labeling::scheme::{FillerId, Scheme};

    use super::*;

    use crate::fragments::example::{Example, found};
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
        let example = Example::new(&xml, "at:vendor,item", Scheme::of::<HoleFiller>(), &queries);
        let mut engine = plan(&example.head, &example.twigs, Form::Xml, BOTH_PRUNINGS, |_| ByTsid);
        assert_eq!(example.feed(&mut engine), [found(0, &item("HP")), found(1, &item("IBM"))]);

        let table = engine.tables().1;
        let tags = |hole, width| table.tags(&FillerId(hole), width).unwrap();
        // One tag serves both queries under the root, and each has its own under a vendor.
        assert_eq!([tags(1, 1), tags(4, 1)], [[True], [True]]);
        assert_eq!(
            [tags(2, 2), tags(3, 2), tags(5, 2), tags(6, 2)],
            [[True, False], [True, False], [False, True], [False, True]]
        );
        assert_eq!(table.most(), 6);
        assert!(
            engine
                .explain()
                .contains(r#"queries q0, predecessor 0.1, successor 4.1, predicate name="Wal-Mart""#),
            "{}",
            engine.explain()
        );
    }
}
