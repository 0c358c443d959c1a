//! The hole-filler model's bookkeeping, which XFPro, M-XFPro and Ko's engine build on.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use fraglab_labeling::Damage;
use fraglab_labeling::scheme::Holes;
use fraglab_labeling::structure::Tsid;

use crate::contract::Counts;
use crate::matching::describe;
use crate::matching::matcher::{Arrival, Linker};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::matching::walk::GapBelow;

/// Lists of rows, each with one for every port of a filler's tsid. The holes of one gap share a list.
#[derive(Default)]
struct Tags {
    rows: Vec<Option<RowId>>,
    /// Only where rows are freed: at the start of each list how many tuples hold it and its width; and by width
    /// the vacant lists.
    holders: Vec<(u32, u32)>,
    vacant: Vec<Vec<u32>>,
}

impl Tags {
    /// An empty list. If `holders` is given, the last of them to [release](Self::release) it frees it.
    #[inline]
    fn list(&mut self, width: usize, holders: Option<u32>) -> u32 {
        let start = self.vacant.get_mut(width).and_then(Vec::pop).unwrap_or_else(|| {
            self.rows.resize(self.rows.len() + width, None);
            (self.rows.len() - width) as u32
        });
        if let Some(holders) = holders {
            self.holders.resize(self.rows.len(), (0, 0));
            self.holders[start as usize] = (holders, width as u32);
        }
        start
    }

    /// A list of this width. In a damaged stream a filler may have another than its hole.
    #[inline]
    fn get(&self, start: u32, width: usize) -> Result<&[Option<RowId>], Damage> {
        self.rows.get(start as usize..start as usize + width).ok_or(Damage::MISFIT)
    }

    #[inline]
    fn release(&mut self, start: u32, width: usize) -> Result<(), Damage> {
        let (holders, own_width) = &mut self.holders[start as usize];
        *holders = holders.checked_sub(1).filter(|_| *own_width as usize == width).ok_or(Damage::MISFIT)?;
        if *holders == 0 {
            self.rows[start as usize..][..width].fill(None);
            self.vacant.resize_with(self.vacant.len().max(width + 1), Vec::new);
            self.vacant[width].push(start);
        }
        Ok(())
    }
}

/// Where a list starts in [`Tags`].
#[derive(Clone, Copy, Debug)]
enum Tuple {
    /// The hole has come: the rows of this list are above it.
    Hole(u32),
    /// The filler came first: this list has its own rows, waiting.
    Filler(u32),
}

/// One tuple for each relevant filler, found by the id that it shares with its hole. Where rows are freed, it goes
/// when both have come.
pub(super) struct FillerTable<L: Holes> {
    pub(super) rows: Rows,
    tuples: HashMap<L::Label, Tuple>,
    most: usize,
    tags: Tags,
    /// The tuple of the fragment at hand, once it has been looked up.
    current: Option<Option<Tuple>>,
    /// The row of each of its ends.
    pub(super) own: Vec<RowId>,
}

impl<L: Holes> FillerTable<L> {
    pub(super) fn new(frees: bool) -> Self {
        let (tuples, tags, own) = Default::default();
        FillerTable { rows: Rows::new(frees), tuples, most: 0, tags, current: None, own }
    }

    /// The most tuples that it held at once.
    pub(super) fn most(&self) -> u64 {
        self.most as u64
    }

    /// Enters a fragment whose rows are in `own`. Only the ports that `by_hole` accepts are linked.
    #[inline]
    pub(super) fn enter(
        &mut self,
        arrival: &mut Arrival<'_, '_, L>,
        by_hole: impl Fn(Port) -> bool,
    ) -> Result<(), Damage> {
        let (program, loose, frees) = (arrival.program, arrival.loose, self.rows.frees());
        for gaps_below in loose.gaps_below.chunk_by(|a, b| a.gap == b.gap) {
            let gaps_below = || gaps_below.iter().filter(|under| by_hole(under.port));
            let Some(gap) = gaps_below().next().map(|under| loose.gaps[under.gap as usize]) else { continue };
            let width = program.ports_of(gap.tsid).len();
            let start = self.tags.list(width, frees.then_some(gap.count));
            for &GapBelow { end, port, place, .. } in gaps_below() {
                self.tags.rows[(start + place) as usize] = Some(self.own[end as usize]);
                self.rows.expect(self.own[end as usize], port, gap.count);
            }
            for child in gap.before..gap.before + gap.count {
                let hole = arrival.children.get(&arrival.label, child).ok_or(Damage::LABEL)?;
                let mut tuple = match self.tuples.entry(hole.clone()) {
                    Entry::Occupied(tuple) => tuple,
                    Entry::Vacant(vacant) => {
                        vacant.insert(Tuple::Hole(start));
                        continue;
                    }
                };
                let Tuple::Filler(waiting) = tuple.insert(Tuple::Hole(start)) else {
                    return Err(Damage::MISFIT);
                };
                for (child, parent) in self.tags.get(waiting, width)?.iter().zip(self.tags.get(start, width)?)
                {
                    child
                        .zip(*parent)
                        .into_iter()
                        .for_each(|(child, parent)| self.rows.link(child, parent, arrival.cells));
                }
                if frees {
                    tuple.remove();
                    [waiting, start].into_iter().try_for_each(|list| self.tags.release(list, width))?;
                }
            }
        }
        let all = program.ports_of(arrival.tsid);
        let (ports, mut waiting) = ((0..).zip(all).filter(|(_, port)| port.active), None);
        for ((place, &port), (end, &row)) in
            ports.zip(loose.ends.iter().zip(&self.own)).filter(|((_, port), _)| by_hole(**port))
        {
            if let Some(parent) = end.parent {
                self.rows.join(row, port, parent, arrival.cells);
            } else {
                let start = *waiting.get_or_insert_with(|| self.tags.list(all.len(), frees.then_some(1)));
                self.tags.rows[(start + place) as usize] = Some(row);
            }
        }
        self.most = self.most.max(self.tuples.len() + usize::from(waiting.is_some()));
        match (waiting, self.current.take().flatten()) {
            (Some(start), _) if self.tuples.insert(arrival.label.clone(), Tuple::Filler(start)).is_some() => {
                return Err(Damage::MISFIT);
            }
            (None, Some(Tuple::Hole(start))) if frees => {
                self.tuples.remove(&arrival.label);
                self.tags.release(start, all.len())?;
            }
            _ => {}
        }
        Ok(())
    }

    /// The verdicts above a hole, one for each port of its filler.
    #[cfg(test)]
    pub(super) fn tags(&self, hole: &L::Label, width: usize) -> Option<Vec<crate::matching::truth::Truth>> {
        let Tuple::Hole(start) = *self.tuples.get(hole)? else { return None };
        self.tags.rows[start as usize..][..width]
            .iter()
            .map(|row| row.map(|row| self.rows.verdict(row)))
            .collect()
    }
}

/// On its own, the table links every port by holes.
impl<L: Holes> Linker for FillerTable<L> {
    type Labeling = L;

    fn rows(&mut self) -> &mut Rows {
        &mut self.rows
    }

    #[inline]
    fn inquire(&mut self, filler: &L::Label, _: Tsid, place: u32, _: Port) -> Option<RowId> {
        match *self.current.get_or_insert_with(|| self.tuples.get(filler).copied()) {
            Some(Tuple::Hole(start)) => self.tags.rows.get((start + place) as usize).copied().flatten(),
            _ => None,
        }
    }

    #[inline]
    fn record(&mut self, mut arrival: Arrival<'_, '_, L>) -> Result<(), Damage> {
        self.own.clear();
        self.own.extend(arrival.loose.ends.iter().map(|end| self.rows.add(end, arrival.cells)));
        self.enter(&mut arrival, |_| true)?;
        self.own.iter().for_each(|&row| self.rows.seal(row, arrival.cells));
        Ok(())
    }

    #[inline]
    fn tidy(&mut self) {
        while let Some(row) = self.rows.next_finished() {
            self.rows.free(row);
        }
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept = self.most() + self.rows.most();
    }

    fn explain(&self, program: &Program<'_>) -> String {
        describe::links(program, "holes, fragment by fragment")
    }
}
