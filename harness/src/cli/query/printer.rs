//! Prints results as lines, counts, JSON Lines or rows.

use std::io::{Read, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;

use anyhow::Context;
use fraglab_engines::{Answer, Kind, Sink};

use super::OutputFlags;
use super::cells::{csv_cell, json_string};
use super::stdout::Stdout;
use crate::query::{Cell, Found, Row};

/// A sink that prints each result as it comes. Call [`finish`](Self::finish) after the last.
pub(crate) struct Printer {
    flags: OutputFlags,
    out: Stdout,
    /// For each query, the results taken, and how many of those a count has reported.
    counts: Vec<(u64, u64)>,
    /// How many queries want more results.
    hungry: usize,
    found: bool,
    /// The name of the input, if results are to carry it.
    file: Option<String>,
    /// The names of a row's fields.
    fields: Vec<String>,
}

impl Printer {
    pub(crate) fn new(flags: &OutputFlags, queries: usize) -> Printer {
        Printer {
            flags: flags.clone(),
            out: Stdout::new(),
            counts: vec![(0, 0); queries],
            hungry: if flags.first == Some(0) { 0 } else { queries },
            found: false,
            file: None,
            fields: Vec::new(),
        }
    }

    /// Takes the results as the cells of rows with these fields, and prints the header that CSV has.
    pub(super) fn start_rows(&mut self, fields: Vec<String>, with_file: bool) {
        if !self.flags.jsonl {
            let leading = [with_file.then_some("file"), (self.counts.len() > 1).then_some("query")];
            for name in leading.into_iter().flatten().chain(fields.iter().map(String::as_str)) {
                csv_cell(&mut self.out.buffer, name.as_bytes(), false);
                self.out.buffer.push(b',');
            }
            self.out.buffer.pop();
            self.end_result();
        }
        self.fields = fields;
    }

    /// Names the input of the results that follow.
    pub(super) fn set_file(&mut self, name: &str) {
        self.file = Some(name.to_owned());
    }

    /// Makes `input` flush the results so far before it waits for more bytes.
    pub(super) fn flushed_by<R: Read>(&mut self, input: R) -> impl Read + use<R> {
        self.out.flushed_by(input)
    }

    /// Writes out the results so far.
    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        self.out.flush().context("cannot write the results")
    }

    /// With `--count`, prints for each query how many results it has had since the last call; or, if the input
    /// was not `sound`, forgets them.
    pub(super) fn report_counts(&mut self, sound: bool) {
        for query in 0..self.counts.len() {
            let (taken, reported) = &mut self.counts[query];
            let count = *taken - std::mem::replace(reported, *taken);
            if self.flags.count && sound {
                self.print(query, Kind::Number, count.to_string().as_bytes());
            }
        }
    }

    /// Prints the counts, unless each input has had its own, and gives the exit status.
    pub(crate) fn finish(mut self) -> anyhow::Result<ExitCode> {
        if self.flags.count && self.file.is_none() {
            self.report_counts(true);
        }
        self.flush()?;
        Ok(if self.flags.exit_status && !self.found { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }

    #[inline]
    fn end_result(&mut self) {
        self.out.end_result(if self.flags.null { 0 } else { b'\n' });
    }

    #[inline]
    fn print(&mut self, query: usize, kind: Kind, value: &[u8]) {
        if self.flags.jsonl {
            self.json_object(query, kind, value);
        } else {
            if let Some(file) = &self.file {
                self.out.buffer.extend(file.bytes().chain([b':']));
            }
            self.out.push(value);
        }
        self.end_result();
    }

    fn json_object(&mut self, query: usize, kind: Kind, value: &[u8]) {
        let out = &mut self.out.buffer;
        // Writing to memory cannot fail.
        let _ = write!(out, r#"{{"query":{query},"kind":"{}","value":"#, kind.name());
        json_string(out, value);
        if let Some(file) = &self.file {
            out.extend_from_slice(br#","file":"#);
            json_string(out, file.as_bytes());
        }
        out.push(b'}');
    }

    fn row(&mut self, query: usize, row: Row<'_>) {
        let (out, jsonl) = (&mut self.out.buffer, self.flags.jsonl);
        let alone = self.fields.len() == 1;
        let mut put = |name: &str, value: &[u8], bare: bool| {
            if jsonl {
                // Every member is followed by a comma, so without one this is the first.
                out.extend((out.last() != Some(&b',')).then_some(b'{'));
                json_string(out, name.as_bytes());
                out.push(b':');
            }
            match (bare, jsonl) {
                (true, _) => out.extend_from_slice(value),
                (_, true) => json_string(out, value),
                _ => csv_cell(out, value, alone),
            }
            out.push(b',');
        };
        self.file.iter().for_each(|file| put("file", file.as_bytes(), false));
        if self.counts.len() > 1 {
            put("query", query.to_string().as_bytes(), true);
        }
        for (name, cell) in self.fields.iter().zip(row) {
            let finite =
                matches!(cell, Cell::Number(number) if number.ends_with(|last: char| last.is_ascii_digit()));
            put(name, cell.text().as_bytes(), finite || matches!(cell, Cell::Boolean(_)));
        }
        out.pop();
        out.extend(jsonl.then_some(b'}'));
        self.end_result();
    }

    /// Counts a result, unless its query has had enough.
    #[inline]
    fn admits(&mut self, query: usize) -> bool {
        let (taken, _) = &mut self.counts[query];
        let wanted = Some(*taken) != self.flags.first;
        *taken += u64::from(wanted);
        self.hungry -= usize::from(wanted && Some(*taken) == self.flags.first);
        wanted
    }

    #[inline]
    fn result(&mut self, query: usize, kind: Kind, value: &[u8]) {
        if self.admits(query) {
            self.found |= kind != Kind::Boolean || value == b"true";
            if !self.flags.count {
                self.print(query, kind, value);
            }
        }
    }

    /// Takes a result or a row of a request.
    #[inline]
    pub(super) fn take(&mut self, found: &Found<'_>) -> ControlFlow<()> {
        if self.fields.is_empty() {
            self.result(found.query, found.kind, found.value);
        } else if self.admits(found.query) {
            self.found = true;
            self.row(found.query, found.cells());
        }
        if self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.hungry == 0 || self.out.has_failed()
    }
}

impl Sink for Printer {
    #[inline]
    fn accept(&mut self, answer: Answer<'_>) {
        self.result(answer.query.index(), answer.kind, answer.value);
    }

    #[inline]
    fn is_full(&self) -> bool {
        Printer::is_full(self)
    }
}
