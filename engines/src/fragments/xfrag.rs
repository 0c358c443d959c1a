//! XFrag, reconstructed from the summaries of Bose and Fegaras, "XFrag: A Query Processing Framework for
//! Fragmented XML Data", in the papers that measure against it.
//!
//! A query is a pipeline with an operator for every step, and each fragment is passed along all of it. An operator
//! tests the names of the elements that its axis reaches. It has an association table, which pairs the holes under its elements with the fillers that come for them. A filler
//! inquires upward for its parent's verdict; a verdict that comes later is triggered downward. Nothing is freed.
//!
//! A step that matches at several tsids is still one operator. Predicates beyond a single comparison, and results
//! that span fragments, use the same tables upward.

use std::fmt::Write;

use foldhash::HashMap;
use fraglab_labeling::scheme::{FillerId, HoleFiller};
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::{Damage, Error};

use super::each::each;
use crate::Form;
use crate::contract::{Counts, Engine};
use crate::matching::bind::{Graph, NodeId, Policy};
use crate::matching::describe;
use crate::matching::matcher::{Arrival, Linker, Matcher};
use crate::matching::operators::Operators;
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;

pub(crate) fn build<'a>(
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<dyn Engine + 'a>, Error> {
    Ok(each(twigs, |twig, query| {
        let policy = Policy { at_run_time: |_| true, ..Policy::EVERY_STEP };
        let program =
            Program::new(&head.structure, Graph::bind(&head.structure, twig, query, policy), form, |_, _| {
                true
            });
        let (pipeline, operators) = (Pipeline::new(&program), Operators::new(&program));
        Matcher::new(program, pipeline, operators)
    }))
}

#[derive(Clone, Copy)]
enum Association {
    Hole(RowId),
    Filler(RowId),
}

#[derive(Default)]
struct Operator {
    associations: HashMap<(NodeId, FillerId), Association>,
}

struct Pipeline {
    operators: Vec<Operator>,
    operator_of: Vec<u32>,
    rows: Rows,
    calls: u64,
    /// For the fragment at hand: the row of each end, and the ids of the holes in each gap.
    own: Vec<RowId>,
    holes: Vec<FillerId>,
    first_hole: Vec<usize>,
}

impl Pipeline {
    fn new(program: &Program<'_>) -> Self {
        let (own, holes, first_hole) = Default::default();
        let operators = program.steps.iter().map(|_| Operator::default()).collect();
        let operator_of = program.nodes.iter().map(|node| node.step).collect();
        Pipeline { operators, operator_of, rows: Rows::new(false), calls: 0, own, holes, first_hole }
    }
}

impl Linker for Pipeline {
    type Labeling = HoleFiller;

    fn rows(&mut self) -> &mut Rows {
        &mut self.rows
    }

    #[inline]
    fn inquire(&mut self, &filler: &FillerId, _: Tsid, _: u32, port: Port) -> Option<RowId> {
        match self.operators[self.operator_of[port.node.index()] as usize]
            .associations
            .get(&(port.node, filler))
        {
            Some(&Association::Hole(parent)) => Some(parent),
            _ => None,
        }
    }

    fn record(&mut self, arrival: Arrival<'_, '_, HoleFiller>) -> Result<(), Damage> {
        let Arrival { label, mut children, loose, cells, .. } = arrival;
        self.own.clear();
        self.own.extend(loose.ends.iter().map(|end| self.rows.add(end, cells)));
        self.holes.clear();
        self.first_hole.clear();
        for gap in &loose.gaps {
            self.first_hole.push(self.holes.len());
            for child in gap.before..gap.before + gap.count {
                self.holes.push(*children.get(&label, child).ok_or(Damage::LABEL)?);
            }
        }

        self.calls += self.operators.len() as u64;
        for (number, operator) in (0..).zip(&mut self.operators) {
            let is_own = |node: NodeId| self.operator_of[node.index()] == number;
            for under in loose.gaps_below.iter().filter(|under| is_own(under.port.node)) {
                let (row, count) = (self.own[under.end as usize], loose.gaps[under.gap as usize].count);
                self.rows.expect(row, under.port, count);
                for &hole in &self.holes[self.first_hole[under.gap as usize]..][..count as usize] {
                    if let Some(Association::Filler(child)) =
                        operator.associations.insert((under.port.node, hole), Association::Hole(row))
                    {
                        self.rows.link(child, row, cells);
                    }
                }
            }
            for (end, &row) in loose.ends.iter().zip(&self.own).filter(|(end, _)| is_own(end.node)) {
                self.rows.seal(row, cells);
                match (end.port, end.parent) {
                    (Some(port), Some(parent)) => self.rows.join(row, port, parent, cells),
                    (Some(_), None) => {
                        operator.associations.insert((end.node, label), Association::Filler(row));
                    }
                    (None, _) => {}
                }
            }
        }
        Ok(())
    }

    fn count(&self, counts: &mut Counts) {
        counts.operator_calls += self.calls;
        counts.rows_kept = self.rows.most()
            + self.operators.iter().map(|operator| operator.associations.len() as u64).sum::<u64>();
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let mut text = "Pipeline, with an association table at each operator\n".to_owned();
        for (number, step) in (0..).zip(&program.steps) {
            let _ = writeln!(text, "  {number}. {}", step.map_or(".".to_owned(), ToString::to_string));
            for node in program.nodes.iter().filter(|node| node.step == number) {
                let _ = writeln!(
                    text,
                    "       tsid {} {}{}",
                    node.tsid,
                    describe::place(program.structure, node),
                    describe::duty(node)
                );
            }
        }
        text
    }
}
