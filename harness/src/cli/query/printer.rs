//! Prints results as lines, counts, JSON Lines or rows.

use std::io::{IsTerminal, Read, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;

use anyhow::Context;
use fraglab_engines::{Answer, Kind, Sink};

use super::cells::json_string;
use super::objects::Objects;
use super::rows::Rows;
use super::stdout::Stdout;
use super::{Columns, OutputFlags, RowFlags};
use crate::query::{Cell, Event, Flow, Found};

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
    /// For standing queries: the version at hand, and whether the result at hand is added.
    change: Option<(u32, bool)>,
    rows: Option<Rows>,
    objects: Option<Objects>,
    /// Whether every result is only counted, or printed as it is.
    is_plain: bool,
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
            change: None,
            rows: None,
            objects: None,
            is_plain: flags.first.is_none() && !flags.jsonl,
        }
    }

    /// Takes the results as changes. A count then comes as a result of its own.
    pub(crate) fn standing(mut self, standing: bool) -> Printer {
        (self.change, self.flags.count) = (standing.then_some((0, true)), self.flags.count && !standing);
        self.is_plain &= !standing;
        self
    }

    /// The columns that come before the fields.
    pub(crate) fn leading(with_file: bool, queries: usize, standing: bool) -> [Option<&'static str>; 4] {
        [
            standing.then_some("version"),
            standing.then_some("change"),
            with_file.then_some("file"),
            (queries > 1).then_some("query"),
        ]
    }

    /// Takes the results as rows or as objects, if the flags say so, and prints the header that CSV has.
    pub(crate) fn shaped(mut self, columns: &Columns, flags: &RowFlags, with_file: bool) -> Printer {
        if !columns.is_empty() {
            let rows = Rows::new(columns, flags, self.flags.jsonl);
            if rows.header(
                &mut self.out.buffer,
                Printer::leading(with_file, self.counts.len(), self.change.is_some()),
            ) {
                self.end_result();
            }
            self.rows = Some(rows);
        }
        self.objects = flags.objects.then(|| Objects::new(&flags.arrays));
        self.is_plain &= self.rows.is_none() && self.objects.is_none();
        self
    }

    /// Takes what a standing request reports. A version's changes are written out once they are all there.
    pub(crate) fn event(&mut self, event: Event<'_>) -> Flow {
        let is_added = matches!(event, Event::Added(..));
        match event {
            Event::Added(version, found) | Event::Removed(version, found) => {
                self.change = Some((version, is_added));
                Ok(self.take(&found))
            }
            Event::Committed(version) => {
                let is_open = self.out.flush().is_ok();
                if std::io::stderr().is_terminal() {
                    say!("note: version {version} ends here");
                }
                Ok(if is_open { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            }
        }
    }

    /// Names the input of the results that follow.
    pub(super) fn set_file(&mut self, name: &str) {
        (self.file, self.is_plain) = (Some(name.to_owned()), false);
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
        if let Some(objects) = &self.objects {
            let file = self.file.iter().map(|file| ("#file", serde_json::Value::from(file.as_str())));
            let change = self.change.into_iter().flat_map(|(version, is_added)| {
                [("#version", version.into()), ("#change", word(is_added).into())]
            });
            let leading = change.chain(file).chain((self.counts.len() > 1).then(|| ("#query", query.into())));
            objects.write(
                &mut self.out.buffer,
                kind,
                value,
                leading.map(|(key, value)| (key.into(), value.to_string().into(), 1)).collect(),
            );
        } else if self.flags.jsonl {
            self.json_object(query, kind, value);
        } else {
            self.out.buffer.extend(self.change.map(|(_, is_added)| if is_added { b'+' } else { b'-' }));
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
        if let Some((version, is_added)) = self.change {
            let _ = write!(out, r#","version":{version},"change":"{}""#, word(is_added));
        }
        out.push(b'}');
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
    #[inline(always)]
    pub(crate) fn take(&mut self, found: &Found<'_>) -> ControlFlow<()> {
        if !self.is_plain || found.kind == Kind::Boolean {
            return self.take_any(found.clone());
        }
        self.counts[found.query].0 += 1;
        self.found = true;
        if !self.flags.count {
            self.out.push(found.value);
            self.end_result();
        }
        if self.out.has_failed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    #[inline(never)]
    fn take_any(&mut self, found: Found<'_>) -> ControlFlow<()> {
        if self.rows.is_none() {
            self.result(found.query, found.kind, found.value);
        } else if self.admits(found.query)
            && let Some(rows) = &mut self.rows
        {
            let query = (self.counts.len() > 1).then(|| found.query.to_string());
            let version = self.change.map(|(version, _)| version.to_string());
            let leading = [
                version.as_deref().map(|version| ("version", Cell::Number(version))),
                self.change.map(|(_, is_added)| ("change", Cell::String(word(is_added)))),
                self.file.as_deref().map(|file| ("file", Cell::String(file))),
                query.as_deref().map(|query| ("query", Cell::Number(query))),
            ];
            rows.write(&mut self.out.buffer, leading, found.cells());
            self.found = true;
            self.end_result();
        }
        if self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.hungry == 0 || self.out.has_failed()
    }
}

fn word(is_added: bool) -> &'static str {
    if is_added { "added" } else { "removed" }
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
