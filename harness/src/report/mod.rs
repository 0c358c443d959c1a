//! Records to tables, charts and a page. Nothing here measures.

mod baseline;
pub(crate) mod change;
mod channel;
mod chart;
mod factors;
mod figures;
mod html;
mod rank;
mod spreadsheet;
mod summary;
mod table;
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

const READING: &str = "Time and peak heap are geometric means over the workloads, and ± is a 95% interval. Engines whose times\n\
cannot be told apart share a rank. Verified answers equal those of dom.";

/// A view of records, as `fraglab report` gives it.
pub struct Report<'a> {
    records: &'a Records,
    runs: Vec<&'a Run>,
    /// What changed from a baseline.
    changes: Option<Table>,
}

impl<'a> Report<'a> {
    /// A report of all the runs.
    #[must_use]
    pub fn new(records: &'a Records) -> Self {
        Report { records, runs: records.runs.iter().collect(), changes: None }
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
        figures::all(&self.ranking())
    }

    /// Writes the tables, or the page with the charts.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> anyhow::Result<()> {
        let tables = |render: fn(&Table) -> String| {
            self.tables().iter().chain(&self.changes).map(render).collect::<Vec<_>>().join("\n")
        };
        let parts = [
            (!self.runs.is_empty() || self.records.changes.is_empty())
                .then(|| (summary::headline(&self.ranking()), READING)),
            (!self.records.changes.is_empty())
                .then(|| (change::headline(&self.records.changes).unwrap_or_default(), change::READING)),
        ];
        let (headlines, readings): (Vec<_>, Vec<_>) = parts.into_iter().flatten().unzip();
        let (headline, reading) = (units::printable(&headlines.join(" ")), readings.join("\n"));
        match (format, &self.changes) {
            (Format::Table, _) => {
                writeln!(out, "{}\n{reading}\n{headline}", tables(|table| table.terminal(None)))?
            }
            (Format::Markdown, _) => {
                write!(out, "{} {reading}\n\n{}", markdown(&headline), tables(Table::markdown))?
            }
            (Format::Latex, _) => write!(
                out,
                "% {}\n% {}\n{}",
                table::latex(&headline),
                reading.replace('\n', "\n% "),
                tables(Table::latex)
            )?,
            (Format::Csv, Some(changes)) => spreadsheet::table(changes, out)?,
            (Format::Csv, None) if self.runs.is_empty() => spreadsheet::changes(&self.records.changes, out)?,
            (Format::Csv, None) => spreadsheet::runs(&self.records.runs, out)?,
            (Format::Html, _) => out.write_all(html::page(self, &headline)?.as_bytes())?,
        }
        Ok(())
    }
}
