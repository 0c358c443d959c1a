//! Prints results as lines, counts, JSON Lines or rows.

use std::io::{IsTerminal, Read};
use std::ops::ControlFlow;
use std::process::ExitCode;

use anyhow::Context as _;
use fraglab_engines::engine::standing::Comparison;
use fraglab_engines::{Answer, Kind, Sink};

use super::changes::{Batch, Entry, Keys};
use super::line::{Change, Context, Shape};
use super::objects::Objects;
use super::rows::Rows;
use super::stdout::Stdout;
use super::{ChangeFlags, Columns, OutputFlags, RowFlags};
use crate::query::{Event, Flow, Found, Row};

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
    shape: Shape,
    /// Whether every result is only counted, or printed as it is.
    is_plain: bool,
    is_standing: bool,
    /// The changes of the version at hand that are not printed yet.
    batch: Batch,
    /// The field that identifies a row from version to version.
    id: Option<String>,
    has_told_of_repeated_id: bool,
    /// The comparison, until a version has shown which of its ignored paths find something.
    unchecked: Option<Comparison>,
}

impl Printer {
    pub(crate) fn new(flags: &OutputFlags, queries: usize) -> Printer {
        let mut out = Stdout::new();
        if flags.bom {
            out.mark_as_utf8();
        }
        Printer {
            flags: flags.clone(),
            out,
            counts: vec![(0, 0); queries],
            hungry: if flags.first == Some(0) { 0 } else { queries },
            found: false,
            file: None,
            shape: if flags.jsonl { Shape::Json } else { Shape::Plain },
            is_plain: flags.first.is_none() && !flags.jsonl && !flags.location,
            is_standing: false,
            batch: Batch::default(),
            id: None,
            has_told_of_repeated_id: false,
            unchecked: None,
        }
    }

    /// Takes the results as changes, if the flags say so. A count then comes as a result of its own.
    pub(crate) fn standing(mut self, flags: &ChangeFlags) -> Printer {
        self.is_standing = flags.changes;
        self.flags.count &= !flags.changes;
        self.id.clone_from(&flags.id);
        self
    }

    /// Has a note name each path that the request's comparison ignores in vain.
    pub(crate) fn checking(mut self, comparison: &Comparison) -> Printer {
        self.unchecked = Some(comparison.clone());
        self
    }

    /// The columns that come before the fields, and before those of `--location`.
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
        if flags.objects {
            self.shape = Shape::Objects(Objects::new(&flags.arrays));
        } else if !columns.is_empty() && self.flags.jsonl {
            self.shape = Shape::JsonRows(Rows::new(columns, flags, true));
        } else if !columns.is_empty() {
            let rows = Rows::new(columns, flags, false);
            let leading = Printer::leading(with_file, self.counts.len(), self.is_standing);
            let location = Columns::OF_LOCATION.into_iter().filter(|_| self.flags.location);
            let leading: Vec<_> = leading.into_iter().flatten().chain(location).collect();
            rows.header(&mut self.out.buffer, &leading);
            self.end_result();
            self.shape = Shape::CsvRows(rows);
        }
        self.is_plain &= matches!(self.shape, Shape::Plain);
        self
    }

    /// Takes what a standing request reports. A version's changes are written out once they are all there.
    pub(crate) fn event(&mut self, event: Event<'_>) -> Flow {
        match event {
            Event::Removed(_, found) => {
                let entry = self.entry(&found);
                self.batch.removed.push(entry);
            }
            // Removals come first, so if there has been none, nothing can cancel an addition.
            Event::Added(version, found) if self.batch.removed.is_empty() => {
                let entry = self.entry(&found);
                self.print_change(version, Change::Added, &entry);
            }
            Event::Added(_, found) => {
                let entry = self.entry(&found);
                self.batch.added.push(entry);
            }
            Event::Committed(version) => {
                self.tell_unused(version);
                self.print_batch(version);
                if self.out.flush().is_err() {
                    return Ok(ControlFlow::Break(()));
                }
                if std::io::stderr().is_terminal() {
                    say!("note: version {version} ends here");
                }
            }
        }
        Ok(self.flow())
    }

    fn entry(&mut self, found: &Found<'_>) -> Entry {
        let mut body_of = |found: &Found<'_>| {
            let mut body = Vec::new();
            self.shape.body(&mut body, found.kind, found.value, found.cells());
            body.into_boxed_slice()
        };
        let body = body_of(found);
        let compared = found.compared().map(body_of);
        let id = match (&mut self.shape, &self.id) {
            (Shape::CsvRows(rows) | Shape::JsonRows(rows), Some(id)) => rows.printed_field(id, found.cells()),
            _ => None,
        };
        let id = id.map(Vec::into_boxed_slice);
        let keys = (compared.is_some() || id.is_some()).then(|| Box::new(Keys { compared, id }));
        Entry { query: found.query, body, keys, is_false: is_false(found.kind, found.value) }
    }

    fn tell_unused(&mut self, version: u32) {
        for query in self.unchecked.take().iter().flat_map(Comparison::unused) {
            say!(
                "note: --ignore `{}` finds nothing in version {version}; `fraglab inspect` lists its paths",
                query.text()
            );
        }
    }

    fn print_batch(&mut self, version: u32) {
        let settled = std::mem::take(&mut self.batch).settle();
        if settled.has_repeated_id() && !std::mem::replace(&mut self.has_told_of_repeated_id, true) {
            say!("note: several rows of version {version} have the same --id, and are paired in their order");
        }
        for (change, entry) in settled.changes() {
            self.print_change(version, change, entry);
        }
    }

    fn print_change(&mut self, version: u32, change: Change<'_>, entry: &Entry) {
        if !self.admits(entry.query) {
            return;
        }
        self.found |= !entry.is_false;
        let context = Context {
            query: entry.query,
            has_several_queries: self.counts.len() > 1,
            change: Some((version, change)),
            file: self.file.as_deref(),
            location: None,
        };
        self.shape.open(&mut self.out.buffer, &context);
        self.out.buffer.extend_from_slice(&entry.body);
        self.shape.close(&mut self.out.buffer, &context);
        self.end_result();
    }

    /// Names the input of the results that follow.
    pub(super) fn set_file(&mut self, name: &str) {
        self.file = Some(name.to_owned());
        self.is_plain = false;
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
                self.print(query, Kind::Number, count.to_string().as_bytes(), Row::default(), None);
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
    fn print(&mut self, query: usize, kind: Kind, value: &[u8], row: Row<'_>, location: Option<(u64, &str)>) {
        let has_several_queries = self.counts.len() > 1;
        let context =
            Context { query, has_several_queries, change: None, file: self.file.as_deref(), location };
        self.shape.open(&mut self.out.buffer, &context);
        match &mut self.shape {
            Shape::Plain => self.out.push(value),
            shape => shape.body(&mut self.out.buffer, kind, value, row),
        }
        self.shape.close(&mut self.out.buffer, &context);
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
    fn result(
        &mut self,
        query: usize,
        kind: Kind,
        value: &[u8],
        row: Row<'_>,
        location: Option<(u64, &str)>,
    ) {
        if self.admits(query) {
            self.found |= !is_false(kind, value);
            if !self.flags.count {
                self.print(query, kind, value, row, location);
            }
        }
    }

    /// What a request calls with each result. It is inlined, since thousands of queries may share one node.
    pub(super) fn callback(&mut self) -> impl FnMut(Found<'_>) -> Flow {
        #[inline(always)]
        |found| Ok(self.take(&found))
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
        self.result(found.query, found.kind, found.value, found.cells(), found.location());
        self.flow()
    }

    fn flow(&self) -> ControlFlow<()> {
        if self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.hungry == 0 || self.out.has_failed()
    }
}

fn is_false(kind: Kind, value: &[u8]) -> bool {
    kind == Kind::Boolean && value != b"true"
}

impl Sink for Printer {
    #[inline]
    fn accept(&mut self, answer: Answer<'_>) {
        self.result(answer.query.index(), answer.kind, answer.value, Row::default(), None);
    }

    #[inline]
    fn is_full(&self) -> bool {
        Printer::is_full(self)
    }
}
