//! Records to tables, charts and a page. Nothing here measures.

mod baseline;
pub(crate) mod change;
mod channel;
mod chart;
mod factors;
mod family;
mod figures;
pub(crate) mod formula;
mod heap;
mod html;
mod latex;
mod rank;
mod spreadsheet;
mod summary;
mod table;
pub(crate) mod terminal;
pub(crate) mod units;

use std::io::Write;

pub(crate) use baseline::changes;
pub(crate) use channel::ChannelPage;
pub use factors::Factors;
pub use figures::Figure;
use rank::{Contest, Ranking};
pub(crate) use summary::workload_name;
pub(crate) use table::{Column, Table, markdown};

use crate::measure::{Records, Run};

/// How a report is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// Tables for a terminal
    #[default]
    #[value(alias = "terminal", alias = "text")]
    Table,
    /// The same tables in Markdown
    #[value(alias = "md")]
    Markdown,
    /// A row for each run, or for each change from a baseline
    Csv,
    /// The same tables in LaTeX
    #[value(alias = "tex")]
    Latex,
    /// One page with charts, which works offline
    #[value(alias = "htm")]
    Html,
}

const READING: &str = "Time and peak heap are geometric means over the workloads, and ± is a 95% interval. Engines whose times \
    cannot be told apart share a rank. Verified answers equal those of dom.";

/// A view of records, as `fraglab report` gives it.
pub struct Report<'a> {
    records: &'a Records,
    runs: Vec<&'a Run>,
    /// What changed from a baseline.
    changes: Option<Table>,
    /// Whether the tables include those of the heap by structure.
    with_heap: bool,
    /// The keys of the columns that are wanted; none for the usual ones.
    columns: Vec<String>,
    /// The label of a LaTeX table.
    label: String,
}

impl<'a> Report<'a> {
    /// A report of all the runs.
    #[must_use]
    pub fn new(records: &'a Records) -> Self {
        Report {
            records,
            runs: records.runs.iter().collect(),
            changes: None,
            with_heap: true,
            columns: Vec::new(),
            label: "tab:fraglab".into(),
        }
    }

    pub(crate) fn records(&self) -> &'a Records {
        self.records
    }

    pub(crate) fn with_heap(self, with_heap: bool) -> Self {
        Report { with_heap, ..self }
    }

    pub(crate) fn with_label(self, label: String) -> Self {
        Report { label, ..self }
    }

    /// Keeps only these columns, and the tables that have one. The error says which there are.
    pub(crate) fn with_columns(self, columns: Vec<String>) -> Result<Self, String> {
        let keys = self.written().into_iter().flat_map(|table| table.columns).map(|column| column.key());
        let keys: Vec<_> = crate::measure::group::grouped(keys, String::clone)
            .into_iter()
            .map(|same| same[0].clone())
            .collect();
        match columns.iter().find(|column| !keys.contains(column)) {
            Some(unknown) => {
                Err(format!("these tables have no column `{unknown}`; they have: {}", keys.join(", ")))
            }
            None => Ok(Report { columns, ..self }),
        }
    }

    /// The tables of every format but the page.
    fn written(&self) -> Vec<Table> {
        let heaps = heap::tables(if self.with_heap { &self.records.runs } else { &[] });
        let all = self.tables().into_iter().chain(heaps).chain(self.changes.clone());
        all.filter_map(
            |table| if self.columns.is_empty() { Some(table) } else { table.chosen(&self.columns) },
        )
        .collect()
    }

    pub(crate) fn with_changes(self, changes: Option<Table>) -> Self {
        Report { changes, ..self }
    }

    /// The one that the headline sums up is last.
    fn tables(&self) -> Vec<Table> {
        change::tables(&self.records.changes).into_iter().chain(summary::tables(&self.runs)).collect()
    }

    fn ranking(&self) -> Ranking<'a> {
        Ranking::new(&self.runs, Contest::Engines)
    }

    /// What makes the figures less to be trusted.
    #[must_use]
    pub fn warnings(&self) -> Vec<String> {
        let debug = "A debug build measured these times, so they mean little; build with --release.";
        (!self.records.machine.optimised)
            .then(|| debug.to_owned())
            .into_iter()
            .chain(summary::noise(&self.runs))
            .chain(summary::unanswered(&self.runs))
            .collect()
    }

    /// Every chart that the records allow.
    ///
    /// # Errors
    /// If one cannot be drawn.
    pub fn figures(&self) -> anyhow::Result<Vec<Figure>> {
        Ok(figures::all(self.records, &self.ranking()))
    }

    /// Writes the tables, or the page with the charts.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> anyhow::Result<()> {
        let tables =
            |render: fn(&Table) -> String| self.written().iter().map(render).collect::<Vec<_>>().join("\n");
        let parts = [
            (!self.runs.is_empty() || self.records.changes.is_empty())
                .then(|| (summary::headline(&self.ranking()), READING)),
            (!self.records.changes.is_empty())
                .then(|| (change::headline(&self.records.changes).unwrap_or_default(), change::READING)),
        ];
        let (headlines, readings): (Vec<_>, Vec<_>) = parts.into_iter().flatten().unzip();
        let (headline, reading) = (units::printable(&headlines.join(" ")), readings.join(" "));
        match (format, &self.changes) {
            (Format::Table, _) => {
                let [reading, headline] = [&reading, &headline].map(|text| terminal::paragraph(text));
                writeln!(out, "{}\n{reading}\n{headline}", tables(|table| table.terminal(None)))?;
            }
            (Format::Markdown, _) => {
                write!(out, "{} {reading}\n\n{}", markdown(&headline), tables(Table::markdown))?
            }
            (Format::Latex, _) => {
                writeln!(out, "% {}\n% {reading}", latex::escaped(&headline))?;
                for (number, table) in (1..).zip(self.written()) {
                    let label =
                        if number > 1 { format!("{}-{number}", self.label) } else { self.label.clone() };
                    writeln!(out, "{}", table.latex(&label, self.columns.is_empty()))?;
                }
            }
            (Format::Csv, Some(changes)) => spreadsheet::table(changes, out)?,
            (Format::Csv, None) if self.runs.is_empty() => spreadsheet::changes(&self.records.changes, out)?,
            (Format::Csv, None) => spreadsheet::runs(&self.records.runs, out)?,
            (Format::Html, _) => out.write_all(html::page(self, &headline)?.as_bytes())?,
        }
        Ok(())
    }
}
