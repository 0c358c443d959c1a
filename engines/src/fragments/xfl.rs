//! XFL, as Kim and Kang use it in "A Method of XML Document Fragmentation for Reducing Time of XML Fragment Stream
//! Query Processing". Its details are in a paper that we did not have, so the tables are a reconstruction.
//!
//! Step reduction leaves only the filter steps and the result step, since a tsid already proves the rest of the
//! path. A fragment finds its ancestor at a filter step by label, however many fragments lie between. A row is
//! freed once its verdict is known and everything under it has come, so memory does not grow with the stream.
//!
//! To know that everything has come, `xfl` also reads the gaps of the fragments in between.
//! `xfl-keep` never frees, so it needs those only below a predicate's path.

use std::ops::Range;
use std::sync::Arc;

use fraglab_labeling::scheme::Ancestry;
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::{Damage, Error};
use smallvec::SmallVec;

use super::control::Choices;
use super::regions::Regions;
use crate::Form;
use crate::contract::{Counts, Engine};
use crate::matching::bind::NodeId;
use crate::matching::describe;
use crate::matching::matcher::{Arrival, Linker};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;

/// Any plan, linked by labels that decide ancestry. They need the fragments in between only to count reports.
pub(crate) fn build<'a, L: Ancestry>(
    choices: Choices<'_>,
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<impl Engine + use<'a, L>>, Error> {
    let labeling =
        Arc::new(L::read_tables(&head.tables).ok_or(Damage("the labeling's tables are malformed").at(0))?);
    let tables = |program: &Program<'_>| Xfl::new(program, Arc::clone(&labeling), choices.frees);
    Ok(choices.build(&head.structure, twigs, form, |_, port| port.up, tables))
}

pub(super) struct Xfl<L: Ancestry> {
    labeling: Arc<L>,
    rows: Rows,
    /// One for each node.
    regions: Vec<Regions<L::Key>>,
    /// For each row that is an anchor, where it is entered.
    entries: Vec<(NodeId, SmallVec<[L::Key; 1]>)>,
    /// For the fragment at hand: its key, each end's row and the row that counts its gaps, and each anchor's range.
    key: Option<L::Key>,
    own: Vec<(RowId, RowId)>,
    ranges: Vec<Option<Range<L::Key>>>,
}

impl<L: Ancestry> Xfl<L> {
    pub(super) fn new(program: &Program<'_>, labeling: Arc<L>, frees: bool) -> Self {
        let (entries, key, own, ranges) = Default::default();
        let regions = program.nodes.iter().map(|_| Regions::default()).collect();
        Xfl { labeling, rows: Rows::new(frees), regions, entries, key, own, ranges }
    }
    #[inline]
    fn cover(
        &mut self,
        node: NodeId,
        row: RowId,
        range: Range<L::Key>,
        cells: &mut crate::matching::cells::Cells<'_>,
    ) {
        if self.rows.frees() {
            if self.entries.len() <= row.index() {
                self.entries.resize(row.index() + 1, (node, SmallVec::new()));
            }
            let entry = &mut self.entries[row.index()];
            entry.0 = node;
            entry.1.push(range.start.clone());
        }
        self.regions[node.index()].cover(range, row, |child| self.rows.link(child, row, cells));
    }
}

impl<L: Ancestry> Linker for Xfl<L> {
    type Labeling = L;

    fn rows(&mut self) -> &mut Rows {
        &mut self.rows
    }

    #[inline]
    fn inquire(&mut self, label: &L::Label, _: Tsid, _: u32, port: Port) -> Option<RowId> {
        if self.key.is_none() {
            self.key = self.labeling.key(label);
        }
        self.regions[port.node.index()].above(self.key.as_ref()?)
    }

    fn record(&mut self, arrival: Arrival<'_, '_, L>) -> Result<(), Damage> {
        let Arrival { label, mut children, loose, cells, .. } = arrival;
        self.own.clear();
        self.own.extend(loose.ends.iter().map(|end| self.rows.add_direct(end, true, cells)));
        self.ranges.clear();
        for gaps_below in loose.gaps_below.chunk_by(|a, b| a.gap == b.gap) {
            let gap = loose.gaps[gaps_below[0].gap as usize];
            let mut range = None;
            for under in gaps_below {
                let (end, (row, counted_on)) = (under.end as usize, self.own[under.end as usize]);
                self.rows.expect(counted_on, under.port, gap.count);
                if loose.ends[end].port.is_some() {
                    continue;
                }
                let range = match &range {
                    None => {
                        range.insert(self.labeling.under(&label, gap, &mut children).ok_or(Damage::LABEL)?)
                    }
                    Some(range) => range,
                };
                if L::IN_ORDER {
                    self.ranges.resize(loose.ends.len(), None);
                    match &mut self.ranges[end] {
                        Some(whole) => whole.end = range.end.clone(),
                        first => *first = Some(range.clone()),
                    }
                } else {
                    self.cover(under.port.node, row, range.clone(), cells);
                }
            }
        }
        let key = self.key.take();
        for (index, end) in loose.ends.iter().enumerate() {
            let row = self.own[index].0;
            if let Some(range) = self.ranges.get_mut(index).and_then(Option::take) {
                self.cover(end.node, row, range, cells);
            }
            self.rows.seal(row, cells);
            match (end.port, end.parent) {
                (Some(port), Some(parent)) => self.rows.join(row, port, parent, cells),
                (Some(_), None) => {
                    self.regions[end.node.index()].wait(key.clone().ok_or(Damage::LABEL)?, row)
                }
                (None, _) => {}
            }
        }
        Ok(())
    }

    #[inline]
    fn tidy(&mut self) {
        while let Some(row) = self.rows.next_finished() {
            if let Some((node, starts)) = self.entries.get_mut(row.index()) {
                starts.drain(..).for_each(|start| self.regions[node.index()].uncover(&start));
            }
            self.rows.free(row);
        }
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept =
            self.rows.most() + self.regions.iter().map(|regions| regions.anchors() as u64).sum::<u64>();
    }

    fn explain(&self, program: &Program<'_>) -> String {
        describe::links(program, &format!("{} labels", L::NAME))
    }
}
