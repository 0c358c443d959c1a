//! Which atoms hold at an owner. A waiting target keeps the findings of its owners, in memory or in the spool.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use fraglab_labeling::wire::{put_number, take_number};

use crate::matching::family::{Passed, Selection};

#[derive(Default)]
pub(in crate::document::direct) struct Findings {
    pub(super) passed: RefCell<Passed>,
    /// Whether `passed` is final, and sorted.
    pub(super) is_decided: Cell<bool>,
    /// Those of the group's next owner further out. So a node holds one pointer, however many owners it has.
    pub(super) outer: Owners,
}

/// The findings of a node's innermost owner, if it is a target.
pub(in crate::document::direct) type Owners = Option<Rc<Findings>>;

/// Frees a long chain without recursion.
impl Drop for Findings {
    fn drop(&mut self) {
        let mut next = self.outer.take();
        while let Some(mut findings) = next.and_then(Rc::into_inner) {
            next = findings.outer.take();
        }
    }
}

/// Appends the atoms of one owner. An empty list ends those of a node.
pub(super) fn put_passed(record: &mut Vec<u8>, passed: &[Selection]) {
    put_number(record, passed.len() as u32);
    for run in passed {
        put_number(record, run.start);
        put_number(record, run.end);
    }
}

/// Takes the atoms of the next owner off a record, or else the empty list at their end.
pub(super) fn take_passed(record: &mut &[u8]) -> Option<Passed> {
    let runs: u32 = take_number(record).filter(|&runs| runs > 0)?;
    (0..runs).map(|_| Some(Selection { start: take_number(record)?, end: take_number(record)? })).collect()
}
