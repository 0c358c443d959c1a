//! Tables from another crate, on the shared walk.

use fraglab_labeling::scheme::{Children, Labeling};
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::{Gap, Tsid};
use fraglab_labeling::{Damage, Error};

use super::control::Choices;
use crate::Form;
use crate::contract::{Counts, Engine};
use crate::matching::bind::NodeId;
use crate::matching::describe;
use crate::matching::matcher::{Arrival, LabelOf, Linker};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;

/// A step of the plan at one path of the document. The elements of one never nest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepId(NodeId);

/// What the walk knows of one element, or of one fragment that waits. Tables only file it and hand it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Row(RowId);

/// An element that matches a step, and has a gap below it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Anchor {
    /// The step.
    pub step: StepId,
    /// The element's row.
    pub row: Row,
}

type Label<T> = <<T as Tables>::Labeling as Labeling>::Label;

/// Finds, for a fragment and a step, the anchor above the fragment; whichever of the two comes first.
///
/// Each query's plan has tables of its own. `examples/outside.rs` in the package `fraglab` has a whole implementation.
pub trait Tables: Sized + 'static {
    /// The labeling of the streams that it reads.
    type Labeling: Labeling;

    /// Whether it finds only the gap that a fragment was cut from, as holes do. The fragments in between are then all
    /// read, and each stands in as the anchor of those below it.
    const FOLLOWS_HOLES: bool = false;

    /// Empty tables for a stream; `None` if its labeling's own tables are malformed.
    fn new(head: &Head) -> Option<Self>;

    /// A fragment has come: the row of the anchor above it, if that has been entered.
    fn above(&mut self, step: StepId, fragment: &Label<Self>) -> Option<Row>;

    /// There was none yet, so the fragment's own row must wait for it.
    fn wait(&mut self, step: StepId, fragment: &Label<Self>, row: Row);

    /// Enters the anchors above one gap of a fragment, and calls `link` with each row that waits under the gap and the
    /// row of its anchor. A fragment's gaps come in order. `None` says that a label is malformed.
    fn enter(
        &mut self,
        fragment: &Label<Self>,
        gap: Gap,
        children: &mut Children<'_, Self::Labeling>,
        anchors: &[Anchor],
        link: &mut dyn FnMut(Row, Row),
    ) -> Option<()>;

    /// Under a control that frees: no fragment will ask for this row again, and it is about to mean another.
    fn remove(&mut self, row: Row);

    /// How many entries it holds.
    fn entries(&self) -> usize;
}

pub(crate) fn build<'a, T: Tables>(
    choices: Choices<'_>,
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<dyn Engine + 'a>, Error> {
    T::new(head).ok_or(Damage("the labeling's tables are malformed").at(0))?;
    let linker = |_: &Program<'_>| {
        let tables = T::new(head).expect("the same head has just given tables");
        Outside { tables, rows: Rows::new(choices.frees), own: Vec::new(), anchors: Vec::new(), most: 0 }
    };
    Ok(choices.build(&head.structure, twigs, form, |_, port| T::FOLLOWS_HOLES || port.up, linker))
}

struct Outside<T> {
    tables: T,
    rows: Rows,
    /// For the fragment at hand: each end's row, and the row that counts its gaps.
    own: Vec<(RowId, RowId)>,
    anchors: Vec<Anchor>,
    most: usize,
}

impl<T: Tables> Linker for Outside<T> {
    type Labeling = T::Labeling;

    fn rows(&mut self) -> &mut Rows {
        &mut self.rows
    }

    #[inline]
    fn inquire(&mut self, label: &LabelOf<Self>, _: Tsid, _: u32, port: Port) -> Option<RowId> {
        self.tables.above(StepId(port.node), label).map(|row| row.0)
    }

    fn record(&mut self, arrival: Arrival<'_, '_, T::Labeling>) -> Result<(), Damage> {
        let Arrival { label, mut children, loose, cells, .. } = arrival;
        self.own.clear();
        self.own.extend(loose.ends.iter().map(|end| self.rows.add_direct(end, !T::FOLLOWS_HOLES, cells)));
        for same_gap in loose.gaps_below.chunk_by(|a, b| a.gap == b.gap) {
            let gap = loose.gaps[same_gap[0].gap as usize];
            self.anchors.clear();
            for below in same_gap {
                let (row, counted_on) = self.own[below.end as usize];
                self.rows.expect(counted_on, below.port, gap.count);
                if T::FOLLOWS_HOLES || loose.ends[below.end as usize].port.is_none() {
                    self.anchors.push(Anchor { step: StepId(below.port.node), row: Row(row) });
                }
            }
            if !self.anchors.is_empty() {
                let link = &mut |waiting: Row, anchor: Row| self.rows.link(waiting.0, anchor.0, cells);
                self.tables.enter(&label, gap, &mut children, &self.anchors, link).ok_or(Damage::LABEL)?;
            }
        }
        for (end, &(row, _)) in loose.ends.iter().zip(&self.own) {
            self.rows.seal(row, cells);
            match (end.port, end.parent) {
                (Some(port), Some(parent)) => self.rows.join(row, port, parent, cells),
                (Some(_), None) => self.tables.wait(StepId(end.node), &label, Row(row)),
                (None, _) => {}
            }
        }
        self.most = self.most.max(self.tables.entries());
        Ok(())
    }

    fn tidy(&mut self) {
        while let Some(row) = self.rows.next_finished() {
            self.tables.remove(Row(row));
            self.rows.free(row);
        }
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept = self.rows.most() + self.most as u64;
    }

    fn explain(&self, program: &Program<'_>) -> String {
        describe::links(program, &format!("{} labels", T::Labeling::NAME))
    }
}
