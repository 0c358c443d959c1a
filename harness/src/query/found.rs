//! What the callback gets, and the sink that calls it.

use std::fmt;
use std::ops::ControlFlow;

use fraglab_engines::{Answer, Kind, QueryId, Row, Sink};
use fraglab_labeling::Position;

use super::Request;

/// What a callback returns: go on, stop, or fail.
pub type Flow = Result<ControlFlow<()>, Box<dyn std::error::Error + Send + Sync>>;

/// One result, or one row. It is displayed as its value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found<'a> {
    /// The query that it answers, counting from 0.
    pub query: usize,
    /// What it is. A row is a string.
    pub kind: Kind,
    /// The result in the form that was asked for, as UTF-8. A row has none.
    pub value: &'a [u8],
    pub(super) row: Row<'a>,
    pub(super) location: Option<(u64, &'a str)>,
    pub(super) compared: Option<&'a Found<'a>>,
}

impl<'a> Found<'a> {
    #[inline]
    pub(super) fn new(query: QueryId, kind: Kind, value: &'a [u8], row: Row<'a>) -> Self {
        Found { query: query.index(), kind, value, row, location: None, compared: None }
    }

    /// Its line in the XML, counting from 1, and its path, if the request is [located](Request::located).
    #[must_use]
    pub fn location(&self) -> Option<(u64, &'a str)> {
        self.location
    }

    /// What stands for it when versions are compared, if that is not itself.
    pub(crate) fn compared(&self) -> Option<&'a Found<'a>> {
        self.compared
    }

    /// A row's cells, one for each field of the request.
    #[must_use]
    pub fn cells(&self) -> Row<'a> {
        self.row.clone()
    }
}

impl fmt::Display for Found<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&String::from_utf8_lossy(self.value))
    }
}

/// Calls back until the callback stops or fails.
pub(super) struct Caller<'r, 'a, F> {
    pub(super) each: F,
    pub(super) request: &'r Request<'a>,
    pub(super) flow: Flow,
}

impl<F: FnMut(Found<'_>) -> Flow> Caller<'_, '_, F> {
    #[inline(always)]
    fn call(&mut self, found: Found<'_>) {
        if !self.is_full() {
            self.request.answered[found.query].set(true);
            let flow = (self.each)(found);
            if !matches!(flow, Ok(ControlFlow::Continue(()))) {
                self.flow = flow;
            }
        }
    }
}

impl<F: FnMut(Found<'_>) -> Flow> Sink for Caller<'_, '_, F> {
    #[inline]
    fn accept(&mut self, Answer { query, kind, value, .. }: Answer<'_>) {
        self.call(Found::new(query, kind, value, Row::default()));
    }

    fn accept_row(&mut self, query: QueryId, _: Position, row: Row<'_>) {
        self.call(Found::new(query, Kind::String, &[], row));
    }

    fn holds_much(&mut self, query: QueryId, part: &str) {
        let text = self.request.queries[query.index()].text();
        self.request.tell(&format!("`{text}` holds much of the document in memory, because of {part}"));
    }

    #[inline]
    fn is_full(&self) -> bool {
        !matches!(self.flow, Ok(ControlFlow::Continue(())))
    }
}
