//! What the callback gets, and the sink that calls it.

use std::fmt;
use std::ops::ControlFlow;

use fraglab_engines::xpath::value::{EXACT_DIGITS, is_inexact_integer};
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
    /// The indices of the fields that print numbers.
    numeric_fields: Vec<usize>,
}

impl<'r, 'a, F> Caller<'r, 'a, F> {
    pub(super) fn new(request: &'r Request<'a>, each: F) -> Self {
        let fields = &request.field_queries;
        let numeric_fields = (0..fields.len()).filter(|&index| fields[index].prints_a_number()).collect();
        Caller {
            each,
            request,
            flow: Ok(ControlFlow::Continue(())),
            location: Location::default(),
            is_located: false,
            numeric_fields,
        }
    }

    /// Says once that a number in a result is too large to be exact.
    #[inline(never)]
    fn check_numbers(&self, value: &str) {
        if value.len() <= EXACT_DIGITS {
            return;
        }
        let wholes = value.split(|sign: char| !(sign.is_ascii_digit() || sign == ',' || sign == '.'));
        let mut wholes = wholes.filter_map(|number| number.split('.').next());
        if let Some(number) = wholes.find(|whole| is_inexact_integer(&whole.replace(',', "")))
            && !std::mem::replace(&mut self.request.hints.borrow_mut().has_told_inexact, true)
        {
            self.request.tell(&format!("the number {number} may not be exact, since numbers are doubles and it is past 2^53; a value that is selected as a string keeps every digit"));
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
        if matches!(kind, Kind::Number | Kind::String)
            && self.request.queries[query.index()].prints_a_number()
        {
            self.check_numbers(&String::from_utf8_lossy(value));
        }
        self.call(Found::new(query, kind, value, Row::default()));
    }

    fn accept_row(&mut self, query: QueryId, _: Position, row: Row<'_>) {
        if !self.numeric_fields.is_empty() {
            let numeric = row.clone().enumerate().filter(|(index, _)| self.numeric_fields.contains(index));
            numeric.for_each(|(_, cell)| self.check_numbers(cell.text()));
        }
        self.call(Found::new(query, Kind::String, &[], row));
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
