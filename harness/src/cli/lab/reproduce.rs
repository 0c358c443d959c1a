//! `fraglab reproduce`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueEnum;

use super::sampling_flags::SamplingFlags;
use super::{require_right_answers, write_to};
use crate::cli::common::OutputFile;
use crate::experiment::{self, Findings, Paper, Sources};
use crate::measure::Records;
use crate::report::Factors;
use crate::report::Report;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    sources: Sources,
    /// Test only these papers' claims [default: all]
    #[arg(long = "paper", value_name = "P,P", value_delimiter = ',')]
    papers: Vec<Paper>,
    #[command(flatten)]
    sampling: SamplingFlags,
    /// Add what `factors --json` saved in this file to the findings and the records
    #[arg(long, value_name = "FILE")]
    factors: Option<PathBuf>,
    /// Add the runs under change from these records, of `compare --edits` or of an experiment; may be repeated
    #[arg(long, value_name = "FILE")]
    changes: Vec<PathBuf>,
    /// Also save the records in this file
    #[arg(long, value_name = "FILE")]
    records: Option<PathBuf>,
    /// Measure nothing, and judge the records that --records once saved
    #[arg(long, value_name = "FILE", conflicts_with_all = ["xmark", "mondial", "rounds", "budget"])]
    from: Option<PathBuf>,
    /// Print the claims as JSON
    #[arg(long)]
    json: bool,
    /// Print the claims as a page of Markdown
    #[arg(long, conflicts_with = "json")]
    markdown: bool,
    /// Write the claims here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let wanted = |paper: &Paper| self.papers.is_empty() || self.papers.contains(paper);
        let papers: Vec<_> = Paper::value_variants().iter().copied().filter(wanted).collect();
        let inputs = [&self.sources.xmark, &self.sources.mondial, &self.from, &self.factors];
        let inputs: Vec<&Path> = inputs
            .into_iter()
            .filter_map(Option::as_deref)
            .chain(self.changes.iter().map(PathBuf::as_path))
            .collect();
        // Places that cannot be written show now, and not after the measuring.
        let saved = self.records.as_deref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
        self.output.as_deref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
        let factors = self.factors.as_deref().map(Factors::load).transpose()?;
        let changes = self.changes.iter().map(|path| Records::load(path)).collect::<Result<Vec<_>, _>>()?;
        let mut records = match &self.from {
            Some(path) => Records::load(path)?,
            None => experiment::reproduce(&papers, &self.sources, |own| self.sampling.over(own))?,
        };
        if let Some(factors) = factors {
            records.factors = Some(serde_json::to_value(factors)?);
        }
        if !changes.is_empty() {
            records.changes = changes.into_iter().flat_map(|records| records.changes).collect();
        }
        if let Some(mut file) = saved {
            records.write(&mut file)?;
            file.commit()?;
        }
        let findings = Findings::new(&papers, &records)?;
        let printed = write_to(self.output.as_deref(), &inputs, |out| {
            Ok(match (self.json, self.markdown) {
                (true, _) => findings.json(out),
                (_, true) => findings.markdown(out),
                _ => findings.terminal(out),
            }?)
        });
        Report::new(&records).warnings().iter().for_each(|warning| say!("warning: {warning}"));
        require_right_answers(&records)?;
        printed.map(|()| ExitCode::SUCCESS)
    }
}
