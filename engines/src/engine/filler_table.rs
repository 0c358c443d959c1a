//! The hole-filler model's bookkeeping, which XFPro, M-XFPro and Ko's engine build on.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use fraglab_labeling::Damage;
use fraglab_labeling::scheme::Holes;

use crate::matching::matcher::Arrival;
use crate::matching::program::Port;
use crate::matching::rows::{RowId, Rows};
use crate::matching::walk::Under;

/// Where a list of rows starts in [`FillerTable::tags`]. It has one for each port of the filler's tsid.
#[derive(Clone, Copy, Debug)]
enum Tuple {
    /// The hole has come: these rows are above it.
    Hole(u32),
    /// The filler came first: these are its own rows, waiting.
    Filler(u32),
}

/// One tuple for each relevant filler, found by the id that it shares with its hole. None is ever removed.
pub(super) struct FillerTable<L: Holes> {
    pub(super) rows: Rows,
    tuples: HashMap<L::Label, Tuple>,
    tags: Vec<Option<RowId>>,
    /// The tuple of the fragment at hand, once it has been looked up.
    current: Option<Option<Tuple>>,
    /// The row of each of its ends.
    pub(super) own: Vec<RowId>,
}

impl<L: Holes> FillerTable<L> {
    pub(super) fn new() -> Self {
        FillerTable {
            rows: Rows::new(false),
            tuples: HashMap::default(),
            tags: Vec::new(),
            current: None,
            own: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> u64 {
        self.tuples.len() as u64
    }

    /// The rows above the hole with this id, if the hole has come.
    #[inline]
    pub(super) fn inquire(&mut self, filler: &L::Label, place: u32) -> Option<RowId> {
        match *self.current.get_or_insert_with(|| self.tuples.get(filler).copied()) {
            Some(Tuple::Hole(start)) => self.tags.get((start + place) as usize).copied().flatten(),
            _ => None,
        }
    }

    /// Enters a fragment whose rows are in `own`. Only the ports that `by_hole` accepts are linked.
    #[inline]
    pub(super) fn enter(
        &mut self,
        arrival: &mut Arrival<'_, '_, L>,
        by_hole: impl Fn(Port) -> bool,
    ) -> Result<(), Damage> {
        let Arrival { program, findings, .. } = *arrival;
        for unders in findings.unders.chunk_by(|a, b| a.gap == b.gap) {
            let unders = || unders.iter().filter(|under| by_hole(under.port));
            let Some(gap) = unders().next().map(|under| findings.gaps[under.gap as usize]) else { continue };
            let (start, width) = (self.tags.len(), program.ports_of(gap.tsid).len());
            self.tags.resize(start + width, None);
            for &Under { end, port, place, .. } in unders() {
                self.tags[start + place as usize] = Some(self.own[end as usize]);
                self.rows.expect(self.own[end as usize], port, gap.count);
            }
            for child in gap.before..gap.before + gap.count {
                let hole = arrival.children.get(&arrival.label, child).ok_or(Damage::LABEL)?;
                if let Some(Tuple::Filler(waiting)) =
                    self.tuples.insert(hole.clone(), Tuple::Hole(start as u32))
                {
                    for (child, parent) in self.tags[waiting as usize..].iter().zip(&self.tags[start..]) {
                        child
                            .zip(*parent)
                            .into_iter()
                            .for_each(|(child, parent)| self.rows.link(child, parent, arrival.cells));
                    }
                }
            }
        }

        let ports = program.ports_of(arrival.tsid).iter().enumerate().filter(|(_, port)| port.active);
        let mut waiting = None;
        for ((place, &port), (end, &row)) in
            ports.zip(findings.ends.iter().zip(&self.own)).filter(|((_, port), _)| by_hole(**port))
        {
            if let Some(parent) = end.parent {
                self.rows.join(row, port, parent, arrival.cells);
            } else {
                let start = *waiting.get_or_insert(self.tags.len());
                self.tags.resize(start + program.ports_of(arrival.tsid).len(), None);
                self.tags[start + place] = Some(row);
            }
        }
        self.current = None;
        match waiting.map(|start| (start, self.tuples.entry(arrival.label.clone()))) {
            Some((start, Entry::Vacant(entry))) => drop(entry.insert(Tuple::Filler(start as u32))),
            Some(_) => return Err(Damage::MISFIT),
            None => {}
        }
        Ok(())
    }

    /// Enters a fragment, and links all of its ports by holes.
    #[inline]
    pub(super) fn record(&mut self, mut arrival: Arrival<'_, '_, L>) -> Result<(), Damage> {
        self.own.clear();
        self.own.extend(arrival.findings.ends.iter().map(|end| self.rows.add(end, arrival.cells)));
        self.enter(&mut arrival, |_| true)?;
        self.own.iter().for_each(|&row| self.rows.seal(row, arrival.cells));
        Ok(())
    }

    /// The verdicts above a hole, one for each port of its filler.
    #[cfg(test)]
    pub(super) fn tags(&self, hole: &L::Label, width: usize) -> Option<Vec<crate::matching::truth::Truth>> {
        let Tuple::Hole(start) = *self.tuples.get(hole)? else { return None };
        self.tags[start as usize..][..width].iter().map(|row| row.map(|row| self.rows.verdict(row))).collect()
    }
}
