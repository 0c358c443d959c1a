//! The rows that engines keep in their tables, and what passes along a link between two of them.
//!
//! A row is one [`LinkEnd`]. The engine decides which rows exist, finds which one is whose parent, and says when one
//! may go. Given a link, a verdict is triggered downward and reports are passed upward.

use std::num::NonZeroU32;

use smallvec::SmallVec;

use super::cells::{CellId, Cells, Event, Found};
use super::program::Port;
use super::truth::Truth;
use super::walk::LinkEnd;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RowId(NonZeroU32);

impl RowId {
    /// The rows of all ends that have their verdict and await nothing.
    const FALSE: RowId = RowId(NonZeroU32::MIN);
    const TRUE: RowId = RowId(NonZeroU32::MIN.saturating_add(1));

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0.get() as usize - 1
    }

    #[inline]
    fn is_shared(self) -> bool {
        self.0 <= RowId::TRUE.0
    }
}

/// Fragments that were announced by a gap, less those that have come, for each depth and direction.
///
/// A fragment can come before the one that announces it, so one total could pass through zero too early. The count
/// nearest the row is exact, and once it is zero so is the next: only all being zero means that all have come.
#[derive(Debug, Default)]
struct Awaited(SmallVec<[(u32, i32); 2]>);

impl Awaited {
    #[inline]
    fn key(port: Port) -> u32 {
        port.depth << 1 | u32::from(port.up)
    }

    #[inline]
    fn add(&mut self, key: u32, change: i32) {
        match self.0.iter().position(|entry| entry.0 == key) {
            None => self.0.push((key, change)),
            Some(at) => {
                self.0[at].1 = self.0[at].1.wrapping_add(change);
                if self.0[at].1 == 0 {
                    self.0.swap_remove(at);
                }
            }
        }
    }

    #[inline]
    fn any_report(&self) -> bool {
        self.0.iter().any(|entry| entry.0 & 1 == 1)
    }
}

#[derive(Debug)]
struct Row {
    verdict: Truth,
    cell: Option<CellId>,
    /// Whether the cell has yet to hear that all reports are in.
    awaits: bool,
    /// Whether a port's last report has yet to be made.
    reports: bool,
    /// Whether `awaited` is for the parent: the fragments in a port's gaps link past it.
    forwards: bool,
    /// Whether all its own gaps have been counted.
    sealed: bool,
    retired: bool,
    /// For a port, its key in its parent's counts, until it has been counted there.
    key: Option<u32>,
    parent: Option<RowId>,
    /// The children that await its verdict, as a list.
    first_child: Option<RowId>,
    next_sibling: Option<RowId>,
    awaited: Awaited,
    /// What a port found before its parent came.
    held: Option<Box<Found>>,
}

pub(crate) struct Rows {
    rows: Vec<Row>,
    vacant: Vec<RowId>,
    /// Whether fragments that only await a verdict are counted too, so that it is known when a row is finished.
    frees: bool,
    /// Rows that no fragment will ask for again.
    finished: Vec<RowId>,
    triggered: Vec<RowId>,
}

impl Rows {
    pub(crate) fn new(frees: bool) -> Self {
        let mut rows =
            Rows { rows: Vec::new(), vacant: Vec::new(), frees, finished: Vec::new(), triggered: Vec::new() };
        rows.rows
            .extend([Truth::False, Truth::True].map(|verdict| Row { retired: true, ..Row::new(verdict) }));
        rows
    }

    #[inline]
    pub(crate) fn frees(&self) -> bool {
        self.frees
    }

    /// The most rows that existed at once.
    pub(crate) fn most(&self) -> u64 {
        self.rows.len() as u64 - 2
    }

    #[inline]
    pub(crate) fn verdict(&self, row: RowId) -> Truth {
        self.rows[row.index()].verdict
    }

    /// The row for an end whose children find it by holes. Count its gaps with [`Self::expect`], and then
    /// [`Self::seal`] it.
    #[inline]
    pub(crate) fn add(&mut self, end: &LinkEnd, cells: &mut Cells<'_>) -> RowId {
        self.add_row(end, true, cells)
    }

    /// Unless it `shares`, an end that awaits nothing gets a row all the same, to count its gaps on.
    #[inline]
    fn add_row(&mut self, end: &LinkEnd, shares: bool, cells: &mut Cells<'_>) -> RowId {
        match (end.verdict, end.cell) {
            (Truth::False, None) if shares => return RowId::FALSE,
            (Truth::True, None) if shares => return RowId::TRUE,
            _ => {}
        }
        let key = end.port.filter(|&port| self.counts(port)).map(Awaited::key);
        let row =
            Row { cell: end.cell, awaits: end.awaits, reports: end.reports, key, ..Row::new(end.verdict) };
        let id = match self.vacant.pop() {
            Some(id) => {
                self.rows[id.index()] = row;
                id
            }
            None => {
                self.rows.push(row);
                RowId(NonZeroU32::MIN.saturating_add(self.rows.len() as u32 - 1))
            }
        };
        if let Some(cell) = end.cell.filter(|_| end.port.is_none() || end.reports) {
            cells.adopt(cell, id);
        }
        id
    }

    /// As [`Self::add`]. If `direct`, the fragments in a port's gaps link past it, straight to its anchor.
    /// Returns the end's row, and the row that its gaps are to be counted on.
    #[inline]
    pub(crate) fn add_direct(
        &mut self,
        end: &LinkEnd,
        direct: bool,
        cells: &mut Cells<'_>,
    ) -> (RowId, RowId) {
        // A hole's entry goes when its filler comes. An entry for a range of labels goes only with its row.
        let id = self.add_row(end, !direct || !self.frees || end.parent.is_some(), cells);
        if !direct || end.port.is_none() {
            return (id, id);
        }
        self.rows[id.index()].forwards = !id.is_shared();
        (id, end.parent.unwrap_or(id))
    }

    /// Counts `count` fragments that will link to a row through `port`.
    #[inline]
    pub(crate) fn expect(&mut self, row: RowId, port: Port, count: u32) {
        if self.counts(port) && !row.is_shared() {
            self.rows[row.index()].awaited.add(Awaited::key(port), count as i32);
        }
    }

    #[inline]
    pub(crate) fn seal(&mut self, row: RowId, cells: &mut Cells<'_>) {
        if !row.is_shared() {
            self.rows[row.index()].sealed = true;
            self.review(row, cells);
        }
    }

    /// Ends a row's wait for fragments that were never counted.
    pub(crate) fn give_up(&mut self, row: RowId, cells: &mut Cells<'_>) {
        self.rows[row.index()].awaited = Awaited::default();
        self.seal(row, cells);
    }

    /// Links a port that has just come to the parent that was found for it before the walk.
    #[inline]
    pub(crate) fn join(&mut self, child: RowId, port: Port, parent: RowId, cells: &mut Cells<'_>) {
        if !child.is_shared() {
            self.link(child, parent, cells);
        } else if self.counts(port) && !parent.is_shared() {
            self.rows[parent.index()].awaited.add(Awaited::key(port), -1);
            self.review(parent, cells);
        }
    }

    /// Links a port's row to its parent.
    pub(crate) fn link(&mut self, child: RowId, parent: RowId, cells: &mut Cells<'_>) {
        let row = &mut self.rows[child.index()];
        row.parent = Some(parent);
        let (held, waits) = (row.held.take(), !row.verdict.is_known());
        if row.forwards && !row.awaited.0.is_empty() {
            let counts = std::mem::take(&mut row.awaited);
            counts
                .0
                .into_iter()
                .filter(|_| !parent.is_shared())
                .for_each(|(key, count)| self.rows[parent.index()].awaited.add(key, count));
        }
        if let Some(found) = held {
            cells.absorb(self.rows[parent.index()].cell, *found);
        }
        match self.verdict(parent) {
            _ if !waits => {}
            Truth::Unknown => {
                self.rows[child.index()].next_sibling = self.rows[parent.index()].first_child.replace(child)
            }
            verdict => self.trigger(child, verdict, cells),
        }
        self.review(child, cells);
    }

    /// Acts on what a cell has concluded.
    #[inline]
    pub(super) fn hear(&mut self, event: Event, cells: &mut Cells<'_>) {
        match event {
            Event::Decided(row, verdict) => self.trigger(row, verdict, cells),
            Event::Reported(id, found, last) => {
                let row = &mut self.rows[id.index()];
                row.reports &= !last;
                match (row.parent, &mut row.held) {
                    (Some(parent), _) => cells.absorb(self.rows[parent.index()].cell, found),
                    (None, Some(held)) => drop(held.merge(found, &mut cells.stitcher)),
                    (None, held) => *held = Some(Box::new(found)),
                }
                self.review(id, cells);
            }
        }
    }

    /// A row that is finished. The engine takes it out of its tables, and then calls [`Self::free`].
    #[inline]
    pub(crate) fn next_finished(&mut self) -> Option<RowId> {
        self.finished.pop()
    }

    #[inline]
    pub(crate) fn free(&mut self, row: RowId) {
        self.vacant.push(row);
    }

    #[inline]
    fn counts(&self, port: Port) -> bool {
        port.up || (self.frees && port.active)
    }

    /// Gives a row its verdict, and so every row that waits below it.
    fn trigger(&mut self, top: RowId, verdict: Truth, cells: &mut Cells<'_>) {
        let mut next = Some(top);
        while let Some(id) = next {
            let row = &mut self.rows[id.index()];
            row.verdict = verdict;
            if let Some(cell) = row.cell.filter(|_| row.parent.is_some()) {
                cells.tell(cell, verdict);
            }
            let mut child = row.first_child.take();
            while let Some(waiting) = child {
                self.triggered.push(waiting);
                child = self.rows[waiting.index()].next_sibling.take();
            }
            self.review(id, cells);
            next = self.triggered.pop();
        }
    }

    /// Does whatever a change to a row has made due.
    fn review(&mut self, id: RowId, cells: &mut Cells<'_>) {
        let row = &mut self.rows[id.index()];
        if !row.sealed || row.retired {
            return;
        }
        if row.awaits && (row.forwards || !row.awaited.any_report()) {
            row.awaits = false;
            row.cell.into_iter().for_each(|cell| cells.release(cell));
        }
        let counted = row.parent.filter(|_| !row.reports).zip(row.key);
        if counted.is_some() {
            row.key = None;
        }
        if self.frees && row.verdict.is_known() && row.key.is_none() && row.awaited.0.is_empty() {
            row.retired = true;
            if row.forwards { &mut self.vacant } else { &mut self.finished }.push(id);
        }
        if let Some((parent, key)) = counted.filter(|(parent, _)| !parent.is_shared()) {
            self.rows[parent.index()].awaited.add(key, -1);
            self.review(parent, cells);
        }
    }
}

impl Row {
    #[inline]
    fn new(verdict: Truth) -> Row {
        Row {
            verdict,
            cell: None,
            awaits: false,
            reports: false,
            forwards: false,
            sealed: false,
            retired: false,
            key: None,
            parent: None,
            first_child: None,
            next_sibling: None,
            awaited: Awaited::default(),
            held: None,
        }
    }
}
