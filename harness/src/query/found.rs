//! What the callback gets, and the sink that calls it.

use std::fmt;
use std::ops::ControlFlow;

use fraglab_engines::xpath::value::{EXACT_DIGITS, is_inexact_integer};
use fraglab_engines::{Answer, Kind, QueryId, Row, Sink};
use fraglab_labeling::Position;

use super::{Query, Request};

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
    pub(super) location: Option<&'a Location>,
    pub(super) compared: Option<&'a Found<'a>>,
}

#[derive(Debug, Default)]
pub(super) struct Location {
    line: u64,
    path: String,
}

impl<'a> Found<'a> {
    #[inline]
    pub(super) fn new(query: QueryId, kind: Kind, value: &'a [u8], row: Row<'a>) -> Self {
        Found { query: query.index(), kind, value, row, location: None, compared: None }
    }

    /// Its line in the XML, counting from 1, and its path, if the request is [located](Request::located).
    #[must_use]
    pub fn location(&self) -> Option<(u64, &'a str)> {
        self.location.map(|location| (location.line, location.path.as_str()))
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
    /// That of the next result, if it `is_located`.
    location: Location,
    is_located: bool,
    /// Whether a row may hold a number.
    has_numeric_field: bool,
}

impl<'r, 'a, F> Caller<'r, 'a, F> {
    pub(super) fn new(request: &'r Request<'a>, each: F) -> Self {
        Caller {
            each,
            request,
            flow: Ok(ControlFlow::Continue(())),
            location: Location::default(),
            is_located: false,
            has_numeric_field: request.field_queries.iter().any(Query::prints_a_number),
        }
    }
}

impl Request<'_> {
    /// Says once that a number in a result or in a row is too large to be exact.
    #[inline(never)]
    pub(super) fn check_numbers(&self, found: &Found<'_>) {
        if self.queries[found.query].prints_a_number() {
            self.check_number(&String::from_utf8_lossy(found.value));
        }
        for (_, cell) in
            self.field_queries.iter().zip(found.cells()).filter(|(field, _)| field.prints_a_number())
        {
            self.check_number(cell.text());
        }
    }

    /// The number may have the groups, the decimals and the text of a picture.
    fn check_number(&self, number: &str) {
        if number.len() <= EXACT_DIGITS {
            return;
        }
        let whole: String =
            number.chars().take_while(|&sign| sign != '.').filter(char::is_ascii_digit).collect();
        if is_inexact_integer(&whole)
            && !std::mem::replace(&mut self.hints.borrow_mut().has_told_inexact, true)
        {
            self.tell(&format!("the number {number} may not be exact, since numbers are doubles and it is past 2^53; a value that is selected as a string keeps every digit"));
        }
    }
}

impl<F: FnMut(Found<'_>) -> Flow> Caller<'_, '_, F> {
    #[inline(always)]
    fn call(&mut self, found: Found<'_>) {
        if !self.is_full() {
            self.request.answered[found.query].set(true);
            let location = std::mem::take(&mut self.is_located).then_some(&self.location);
            let flow = (self.each)(Found { location, ..found });
            if !matches!(flow, Ok(ControlFlow::Continue(()))) {
                self.flow = flow;
            }
        }
    }
}

impl<F: FnMut(Found<'_>) -> Flow> Sink for Caller<'_, '_, F> {
    #[inline]
    fn accept(&mut self, Answer { query, kind, value, .. }: Answer<'_>) {
        if matches!(kind, Kind::Number | Kind::String) {
            self.request.check_numbers(&Found::new(query, kind, value, Row::default()));
        }
        self.call(Found::new(query, kind, value, Row::default()));
    }

    fn accept_row(&mut self, query: QueryId, _: Position, row: Row<'_>) {
        let found = Found::new(query, Kind::String, &[], row);
        if self.has_numeric_field {
            self.request.check_numbers(&found);
        }
        self.call(found);
    }

    fn locate(&mut self, line: u64, path: &str) {
        self.is_located = true;
        self.location.line = line;
        path.clone_into(&mut self.location.path);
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
