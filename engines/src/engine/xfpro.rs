//! XFPro, reconstructed from what Huo, Zhou, Wang, Hui, Xiao and Yu say of it in "Efficient Evaluation of Multiple
//! Queries on Streamed XML Fragments".
//!
//! A query becomes a tid tree: its steps as tag codes, with `//` and `*` spelt out from the tag structure. Fragments
//! with one tsid have one shape, so a step inside a fragment needs no operator unless it has a predicate or ends the
//! query. The tree is pruned to those and to the fragment roots, and a fragment goes straight to its own node. Links
//! come from holes, so every fragment between two nodes is still read. Nothing is freed.

use fraglab_labeling::Damage;
use fraglab_labeling::scheme::{FillerId, HoleFiller, Scheme};
use fraglab_labeling::structure::Tsid;

use super::each::each;
use super::filler_table::FillerTable;
use super::{Counts, Spec};
use crate::QueryId;
use crate::matching::bind::{Graph, Policy};
use crate::matching::describe;
use crate::matching::matcher::{Arrival, Matcher, Tables};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;

/// The pruned tree. Its top is the root's node; each fragment root below is that fragment's port.
pub(super) const PRUNED: Policy<'static> = Policy::keeping(&|tsid, _| tsid == Tsid::ROOT);

pub(super) const SPEC: Spec = Spec::new(
    "xfpro",
    "a tid tree, pruned to fragment roots and predicate nodes",
    Scheme::of::<HoleFiller>(),
    |head, twigs, form| {
        Ok(each(twigs, |twig, query| {
            let program = Program::new(
                &head.structure,
                Graph::bind(&head.structure, twig, query, PRUNED),
                form,
                |_, _| true,
            );
            Matcher::new(program, TidTree { twig, query, fillers: FillerTable::new() })
        }))
    },
);

struct TidTree<'a> {
    twig: &'a [Twig],
    query: QueryId,
    fillers: FillerTable<HoleFiller>,
}

impl Tables for TidTree<'_> {
    type Labeling = HoleFiller;

    fn rows(&mut self) -> &mut Rows {
        &mut self.fillers.rows
    }

    #[inline]
    fn inquire(&mut self, filler: &FillerId, _: Tsid, place: u32, _: Port) -> Option<RowId> {
        self.fillers.inquire(filler, place)
    }

    #[inline]
    fn record(&mut self, arrival: Arrival<'_, '_, HoleFiller>) -> Result<(), Damage> {
        self.fillers.record(arrival)
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept = self.fillers.len() + self.fillers.rows.most();
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let whole = Graph::bind(program.structure, self.twig, self.query, Policy::EXPANDED);
        format!(
            "Tid tree\n{}After pruning\n{}{}",
            describe::tree(program.structure, &whole.nodes),
            describe::tree(program.structure, &program.nodes),
            describe::links(program, "holes, fragment by fragment"),
        )
    }
}
