//! The commands that generate, measure and report.

mod compare;
mod factors;
mod filter_flags;
mod generate;
mod hot;
mod report;
mod reproduce;
mod run;
mod sampling_flags;

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

pub(super) use compare::{Selection, default_queries};

use super::common::OutputFile;
use crate::measure::{Records, Status};
use crate::report::{Format, Report, workload_name};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Measure the engines' time and heap on a document, and check every answer
    Compare(Box<compare::Args>),
    /// Vary an engine's plan, labeling, freeing and sharing one at a time, and say what each is worth
    Factors(Box<factors::Args>),
    /// Carry out an experiment file, saving its records as they come
    Run(Box<run::Args>),
    /// Show saved records as a table, Markdown, CSV, LaTeX or a page with charts
    Report(Box<report::Args>),
    /// Put the papers' claims to the test
    Reproduce(Box<reproduce::Args>),
    /// Make a document or a query file
    Generate(Box<generate::Args>),
    /// Find the frequent queries of a log, in fixed memory, and print them as a query file
    Hot(Box<hot::Args>),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Command::Compare(args) => args.run(),
            Command::Factors(args) => args.run(),
            Command::Run(args) => args.run(),
            Command::Report(args) => args.run(),
            Command::Reproduce(args) => args.run(),
            Command::Generate(args) => args.run().map(|()| ExitCode::SUCCESS),
            Command::Hot(args) => args.run().map(|()| ExitCode::SUCCESS),
        }
    }
}

/// Lets `write` fill the file at `path`, whole or not at all, or else standard output.
fn write_to(
    path: Option<&Path>,
    inputs: &[&Path],
    write: impl FnOnce(&mut dyn Write) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    if let Some(path) = path.filter(|&path| path != Path::new("-")) {
        let mut file = OutputFile::create(path, inputs)?;
        write(&mut file)?;
        return file.commit();
    }
    let mut out = BufWriter::new(std::io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}

/// Prints fresh records, as they are or as tables, and fails if an answer was wrong.
fn conclude(report: &Report<'_>, json: bool) -> anyhow::Result<ExitCode> {
    let records = report.records();
    let printed =
        write_to(
            None,
            &[],
            |out| if json { Ok(records.write(out)?) } else { report.write(Format::Table, out) },
        );
    report.warnings().iter().for_each(|warning| say!("warning: {warning}"));
    // This comes first, since a closed pipe counts as success.
    require_right_answers(records)?;
    printed.map(|()| ExitCode::SUCCESS)
}

fn require_right_answers(records: &Records) -> anyhow::Result<()> {
    if let Some(run) = records.changes.iter().find(|run| run.status == Status::Wrong) {
        anyhow::bail!(
            "wrong answers under `{}` labels, with {} edits: {}",
            run.labeling,
            run.edits,
            run.note
        );
    }
    let wrong: Vec<_> = records.runs.iter().filter(|run| run.status == Status::Wrong).collect();
    let Some(run) = wrong.first() else { return Ok(()) };
    let (engine, workload, cut, order, note) =
        (&run.engine, workload_name(run), &run.cut, &run.order, &run.note);
    anyhow::bail!(
        "wrong answers: {}; the first is from {engine} on {workload}, cut {cut}, {order}: {note}",
        wrong.len()
    )
}
