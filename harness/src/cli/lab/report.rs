//! `fraglab report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::ValueEnum;

use super::write_to;
use crate::cli::Usage;
use crate::measure::Records;
use crate::report::{self, Format, Report};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Files saved by `compare --json`, `run` or `reproduce --records`; of two equal runs the later counts
    #[arg(value_name = "RECORDS", required = true)]
    records: Vec<PathBuf>,
    /// How to write the report [default: by the ending of --output, or else a table]
    #[arg(short, long)]
    format: Option<Format>,
    /// Write here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write one chart as SVG in place of the report, such as time-and-heap
    #[arg(long, value_name = "NAME", conflicts_with = "format")]
    chart: Option<String>,
    /// Also save each chart as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    charts: Option<PathBuf>,
    /// Show what has changed since these records, beyond noise
    #[arg(long, value_name = "OLD")]
    baseline: Option<PathBuf>,
    /// Pass over changes of up to this many percent
    #[arg(long, value_name = "PERCENT", default_value_t = 10, requires = "baseline")]
    tolerance: u32,
    /// Exit with 1 if anything has become slower, larger or wrong
    #[arg(long, requires = "baseline")]
    fail_on_regression: bool,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let records = self.load()?;
        let compare =
            |old| report::changes(&Records::load(old)?, &records, f64::from(self.tolerance) / 100.0);
        let changes = self.baseline.as_deref().map(compare).transpose()?;
        let regressed = changes.as_ref().is_some_and(|changes| changes.regressions > 0);
        let report = Report::new(&records).with_changes(changes.map(|changes| changes.table));
        let inputs: Vec<&Path> = self.records.iter().chain(&self.baseline).map(PathBuf::as_path).collect();
        if let Some(folder) = &self.charts {
            std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
            for figure in report.figures()? {
                let path = folder.join(format!("{}.svg", figure.name));
                write_to(Some(&path), &inputs, |out| Ok(out.write_all(figure.svg.as_bytes())?))?;
            }
        }
        let by_ending = || Format::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        let format = self.format.or_else(by_ending);
        let ending = self.output.as_ref().and_then(|path| path.extension()?.to_str());
        match (ending, &self.chart) {
            (Some(ending), Some(_)) if ending != "svg" => {
                bail!(Usage(format!("a chart is SVG, not `.{ending}`")))
            }
            (Some(ending), None) if format.is_none() && ending != "txt" => {
                bail!(Usage(format!(
                    "no format ends in `.{ending}`; name one with --format, or a chart with --chart"
                )))
            }
            _ => {}
        }
        let format = format.unwrap_or_default();
        write_to(self.output.as_deref(), &inputs, |out| match &self.chart {
            Some(name) => Ok(out.write_all(chart(&report, name)?.as_bytes())?),
            None => report.write(format, out),
        })?;
        report.warnings().iter().for_each(|warning| say!("warning: {warning}"));
        Ok(if regressed && self.fail_on_regression { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }

    fn load(&self) -> anyhow::Result<Records> {
        let mut all = Records::load(&self.records[0])?;
        for path in &self.records[1..] {
            let more = Records::load(path)?;
            if (&more.machine, &more.version) != (&all.machine, &all.version) {
                let (other, first) = (path.display(), self.records[0].display());
                say!(
                    "warning: {other} comes from another machine or version than {first}, which the report names"
                );
            }
            all.runs.extend(more.runs);
            all.changes.retain(|run| more.changes.iter().all(|later| later.job != run.job));
            all.changes.extend(more.changes);
        }
        if all.runs.is_empty() && all.changes.is_empty() {
            bail!("the records hold no run");
        }
        Ok(all)
    }
}

fn chart(report: &Report<'_>, name: &str) -> anyhow::Result<String> {
    let figures = report.figures()?;
    let names = figures.iter().map(|figure| figure.name.as_str()).collect::<Vec<_>>().join(", ");
    match figures.into_iter().find(|figure| figure.name == name) {
        Some(figure) => Ok(figure.svg),
        None => bail!(Usage(format!("these records give no chart `{name}`; they give: {names}"))),
    }
}
