//! The difference of two multisets of results.

use foldhash::HashMap;

use super::Change;
use crate::{Kind, QueryId, Row};

/// A result or, with no kind, a row.
#[derive(Clone, Copy)]
pub(super) struct Outcome<'a> {
    pub(super) kind: Option<Kind>,
    pub(super) value: &'a [u8],
    /// The same as it is compared, unless that is exact.
    pub(super) compared: Option<&'a [u8]>,
}

impl<'a> Outcome<'a> {
    pub(super) fn exact(kind: Option<Kind>, value: &'a [u8]) -> Self {
        Outcome { kind, value, compared: None }
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Stored {
    query: QueryId,
    kind: Option<Kind>,
    value: Box<[u8]>,
    compared: Option<Box<[u8]>>,
}

/// For each value, how much more often it has been added than removed, and when it first came.
#[derive(Default)]
pub(super) struct Ledger(HashMap<Stored, (i64, usize)>);

impl Ledger {
    pub(super) fn enter(
        &mut self,
        query: QueryId,
        Outcome { kind, value, compared }: Outcome<'_>,
        sign: i64,
    ) {
        let turn = self.0.len();
        let stored = Stored { query, kind, value: value.into(), compared: compared.map(Box::from) };
        self.0.entry(stored).or_insert((0, turn)).0 += sign;
    }

    /// The removals, and then the additions.
    pub(super) fn report(self, each: &mut dyn FnMut(Change<'_>)) {
        let mut changed: Vec<_> = self.0.into_iter().filter(|(_, (balance, _))| *balance != 0).collect();
        changed.sort_unstable_by_key(|&(_, (balance, turn))| (balance > 0, turn));
        for (Stored { query, kind, value, compared }, (balance, _)) in changed {
            let outcome = Outcome { kind, value: &value, compared: compared.as_deref() };
            (0..balance.abs()).for_each(|_| each(Change::new(query, outcome, balance > 0)));
        }
    }
}

impl<'a> Change<'a> {
    pub(super) fn new(query: QueryId, outcome: Outcome<'a>, is_added: bool) -> Self {
        let value_and_row = |bytes: &'a [u8]| {
            if outcome.kind.is_some() { (bytes, Row::default()) } else { (&[][..], Row(bytes)) }
        };
        let (value, row) = value_and_row(outcome.value);
        let kind = outcome.kind.unwrap_or(Kind::String);
        Change { is_added, query, kind, value, row, compared: outcome.compared.map(value_and_row) }
    }
}
