//! `fraglab report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::ValueEnum;

use super::filter_flags::FilterFlags;
use super::write_to;
use crate::cli::Usage;
use crate::measure::Records;
use crate::report::{self, Format, Report};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Files saved by `compare -o`, `run`, `factors --records` or `reproduce --records`; of two equal runs the later counts
    #[arg(value_name = "RECORDS", required = true)]
    records: Vec<PathBuf>,
    /// How to write the report [default: by the ending of --output, or else a table]
    #[arg(short, long)]
    format: Option<Format>,
    /// Write here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write one chart in place of the report, such as time-and-heap: as SVG, or with -o FILE.pdf for a column of a paper
    #[arg(long, value_name = "NAME", conflicts_with = "format")]
    chart: Option<String>,
    /// Also save each chart as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    charts: Option<PathBuf>,
    /// The columns of the tables, such as time,heap,labels [default: as many as fit]
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "chart")]
    columns: Vec<String>,
    /// The label of the first LaTeX table; later ones get -2, -3 and so on after it
    #[arg(long, value_name = "LABEL", default_value = "tab:fraglab", value_parser = label)]
    label: String,
    /// Show what has changed since these records, beyond noise
    #[arg(long, value_name = "OLD")]
    baseline: Option<PathBuf>,
    /// Pass over changes of up to this many percent
    #[arg(long, value_name = "PERCENT", default_value_t = 10, requires = "baseline")]
    tolerance: u32,
    /// Exit with 1 if anything has become slower, larger or wrong
    #[arg(long, requires = "baseline")]
    fail_on_regression: bool,
    #[command(flatten)]
    filters: FilterFlags,
}

fn label(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.is_empty()
        && text.chars().all(|character| character.is_ascii_alphanumeric() || ":-_.".contains(character));
    is_plain.then(|| text.to_owned()).ok_or("a label has letters, digits and any of : - _ .")
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let records = self.load()?;
        self.filters.check(&records)?;
        let records = self.filters.apply(records);
        if records.runs.is_empty() && records.changes.is_empty() {
            bail!(Usage("no run passes all of these filters".into()));
        }
        let compare = |old| {
            report::changes(
                &self.filters.apply(Records::load(old)?),
                &records,
                f64::from(self.tolerance) / 100.0,
            )
        };
        let changes = self.baseline.as_deref().map(compare).transpose()?;
        let regressed = changes.as_ref().is_some_and(|changes| changes.regressions > 0);
        let report = Report::new(&records).with_changes(changes.map(|changes| changes.table));
        let report =
            report.with_label(self.label.clone()).with_columns(self.columns.clone()).map_err(Usage)?;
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
            (Some(ending), Some(_)) if !["svg", "pdf"].contains(&ending) => {
                bail!(Usage(format!("a chart is SVG or PDF, not `.{ending}`")))
            }
            (Some(ending), None) if format.is_none() && ending != "txt" => {
                bail!(Usage(format!(
                    "no format ends in `.{ending}`; name one with --format, or a chart with --chart"
                )))
            }
            _ => {}
        }
        let format = format.unwrap_or_default();
        if !self.columns.is_empty() && matches!(format, Format::Csv | Format::Html) {
            bail!(Usage("--columns is for the formats table, markdown and latex".into()));
        }
        write_to(self.output.as_deref(), &inputs, |out| match &self.chart {
            Some(name) if ending == Some("pdf") => Ok(out.write_all(&chart(&report, name)?.pdf())?),
            Some(name) => Ok(out.write_all(chart(&report, name)?.svg.as_bytes())?),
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

fn chart(report: &Report<'_>, name: &str) -> anyhow::Result<report::Figure> {
    let figures = report.figures()?;
    let names = figures.iter().map(|figure| figure.name.as_str()).collect::<Vec<_>>().join(", ");
    // Documents that differ in more than their size make no line of growth, and are set side by side instead.
    let instead = name.replace("-by-size", "-by-document");
    match figures.into_iter().find(|figure| figure.name == name || figure.name == instead) {
        Some(figure) => Ok(figure),
        None => bail!(Usage(format!("these records give no chart `{name}`; they give: {names}"))),
    }
}
