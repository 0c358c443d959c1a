//! `fraglab run`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use fraglab_labeling::xml::read_text;

use super::sampling_flags::SamplingFlags;
use super::{conclude, write_to};
use crate::cli::Usage;
use crate::cli::common::OutputFile;
use crate::experiment::{Experiment, Journal};
use crate::measure::Records;
use crate::report::{Format, Report};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// A TOML file that names documents, queries, engines and settings
    #[arg(value_name = "EXPERIMENT")]
    experiment: PathBuf,
    /// Where to save the records, and to resume from [default: beside the experiment, as NAME.records.json]
    #[arg(short, long, value_name = "FILE", visible_alias = "records")]
    output: Option<PathBuf>,
    /// Measure everything again, whatever the records hold
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    sampling: SamplingFlags,
    /// Time the matching alone, whatever the experiment says: count the results, and do not write them
    #[arg(long)]
    count: bool,
    /// Print the records in place of the tables
    #[arg(long)]
    json: bool,
    /// Also write a report with charts to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let text = read_text(&self.experiment).map_err(|error| Usage(error.to_string()))?;
        let folder = self.experiment.parent().unwrap_or(Path::new(""));
        let mut experiment = Experiment::parse(&text, &self.experiment.display().to_string(), folder)?;
        let method = &mut experiment.plan.method;
        (method.sampling, method.count) = (self.sampling.over(method.sampling), method.count || self.count);
        let path = self.output.unwrap_or_else(|| self.experiment.with_extension("records.json"));
        if path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file()) {
            anyhow::bail!(Usage(
                "the records are saved again and again, so they need a file; --json prints them".into()
            ));
        }
        let mut inputs: Vec<&Path> =
            experiment.inputs.iter().chain([&self.experiment]).map(PathBuf::as_path).collect();
        // A place that cannot be written shows now, and not after the measuring.
        drop(OutputFile::create(&path, &inputs)?);
        let target = path.clone();
        let save = move |records: &Records| write_to(Some(&target), &[], |out| Ok(records.write(out)?));
        let mut journal = Journal::open(&path, self.fresh, Box::new(save))?;
        inputs.push(&path);
        let page = self.html.as_deref().map(|page| OutputFile::create(page, &inputs)).transpose()?;
        let runs = experiment.run(&mut journal)?;
        if journal.resumed > 0 {
            say!(
                "{} of {} runs were already in the records; --fresh measures them again.",
                journal.resumed,
                runs.len()
            );
        }
        let (records, dropped) = journal.close(runs)?;
        if dropped > 0 {
            say!("warning: {dropped} earlier runs are no longer part of the experiment, and were dropped");
        }
        say!("The records are in {}.", path.display());
        if let Some(mut page) = page {
            Report::new(&records).write(Format::Html, &mut page)?;
            page.commit()?;
        }
        conclude(&Report::new(&records).with_heap(false), self.json)
    }
}
