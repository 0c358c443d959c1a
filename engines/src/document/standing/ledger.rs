//! The difference of two multisets of results.

use foldhash::HashMap;

use super::Change;
use crate::{Kind, QueryId, Row};

/// A result or, with no kind, a row.
pub(super) type Entry<'a> = (QueryId, Option<Kind>, &'a [u8]);

type Value = (QueryId, Option<Kind>, Box<[u8]>);

/// For each value, how much more often it has been added than removed, and when it first came.
#[derive(Default)]
pub(super) struct Ledger(HashMap<Value, (i64, usize)>);

impl Ledger {
    pub(super) fn enter(&mut self, (query, kind, value): Entry<'_>, sign: i64) {
        let turn = self.0.len();
        self.0.entry((query, kind, value.into())).or_insert((0, turn)).0 += sign;
    }

    /// The removals, and then the additions.
    pub(super) fn report(self, each: &mut dyn FnMut(Change<'_>)) {
        let mut changed: Vec<_> = self.0.into_iter().filter(|(_, (balance, _))| *balance != 0).collect();
        changed.sort_unstable_by_key(|&(_, (balance, turn))| (balance > 0, turn));
        for ((query, kind, value), (balance, _)) in changed {
            (0..balance.abs()).for_each(|_| each(Change::new((query, kind, &value), balance > 0)));
        }
    }
}

impl<'a> Change<'a> {
    pub(super) fn new((query, kind, value): Entry<'a>, is_added: bool) -> Self {
        match kind {
            Some(kind) => Change { is_added, query, kind, value, row: Row::default() },
            None => Change { is_added, query, kind: Kind::String, value: &[], row: Row(value) },
        }
    }
}
