//! `fraglab broadcast`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::bail;
use clap::value_parser;
use fraglab_engines::engine::{self, ENGINES, Reads, Spec};
use fraglab_labeling::Error;
use fraglab_labeling::stream::Layout;
use indicatif::{ProgressBar, ProgressFinish};

use crate::broadcast::channel::{BUCKET_SIZES, Conditions, Findings, Simulation};
use crate::cli::Usage;
use crate::cli::common::CutFlags;
use crate::cli::common::{OutputFile, QueryFlags, ReadFlags};
use crate::cli::lab::{Selection, default_queries};
use crate::measure::Subject;

/// The scale of the document that is generated when none is given. Every client runs every engine on it.
const DEFAULT_FACTOR: f64 = 0.02;

const XMARK: Selection = Selection(|number| number <= 20, "the 20 that Kim and Kang published for XMark");

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The document; `-` is standard input [default: an XMark-shaped one of 2 MB]
    #[arg(value_name = "DOC")]
    document: Option<PathBuf>,
    /// The engines that clients run; `fraglab list` names them [default: all]
    #[arg(short, long = "engine", value_name = "A,B", value_delimiter = ',', value_parser = engine::by_name)]
    engines: Vec<Spec>,
    /// The layouts on the air: fragments, gnode, or xml for the papers' text [default: fragments,gnode]
    #[arg(long = "layout", value_name = "L,L", value_delimiter = ',')]
    layouts: Vec<Layout>,
    /// How many clients tune in; each draws one query, by its frequency
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=1_000_000))]
    clients: u32,
    /// The size of a bucket, its header included
    #[arg(long, value_name = "BYTES", default_value_t = 1024, value_parser = value_parser!(u64).range(BUCKET_SIZES))]
    bucket: u64,
    /// The chance that a client misses a bucket, from 0 to 0.99
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = chance)]
    loss: f64,
    /// How often the index is sent in a cycle; a list gives a row for each [default: the best for the mean wait]
    #[arg(short = 'm', long, value_name = "M,M", value_delimiter = ',', value_parser = value_parser!(u16).range(1..))]
    index_copies: Vec<u16>,
    /// Send what the N most frequent queries need again with each copy of the index
    #[arg(long, value_name = "N", default_value_t = 0)]
    hot: usize,
    /// Let the G-nodes expire this long after the first cycle starts [default: never]
    #[arg(long, value_name = "SECONDS", value_parser = at_least(0.0))]
    ttl: Option<f64>,
    /// The channel's bytes per second, which matter only to --ttl
    #[arg(long, value_name = "BYTES", default_value_t = 125_000.0, value_parser = at_least(1.0))]
    rate: f64,
    /// Print the figures as JSON, in place of the table
    #[arg(long)]
    json: bool,
    /// Also write a page that charts tuning time against access time
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    cutting: CutFlags,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

fn chance(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|chance| (0.0..=0.99).contains(chance)).ok_or("expected a number from 0 to 0.99")
}

fn at_least(least: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| (least..=1e12).contains(number));
        number.ok_or_else(|| format!("expected a number from {least} to 1e12"))
    }
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let (entrants, given, seed) = (self.entrants()?, self.queries.load()?, self.cutting.settings.seed);
        let files =
            self.document.as_deref().into_iter().chain(self.queries.files()).chain(self.cutting.file());
        let page = self.html.as_deref().map(|path| {
            OutputFile::create_reading(path, &files.collect::<Vec<&Path>>(), &self.reading.options())
        });
        let page = page.transpose()?;
        let subject = match &self.document {
            Some(path) => Subject::open(path, &self.reading.options())?,
            None => Subject::xmark(DEFAULT_FACTOR, seed, &self.reading.options())?,
        };
        let list = if given.queries.is_empty() { default_queries(&subject, seed, &XMARK)? } else { given };
        let twigs =
            list.queries.iter().map(|query| query.twig().map_err(|refusal| Usage(refusal.to_string())));
        let twigs = twigs.collect::<Result<Vec<_>, _>>()?;
        let cut = self.cutting.plan(subject.spooled()?, &list)?;
        let conditions = Conditions {
            bucket_bytes: self.bucket as usize,
            loss: self.loss,
            clients: self.clients as usize,
            seed,
            bytes_per_second: self.rate,
            ttl_seconds: self.ttl,
            hot: self.hot,
        };
        let simulation = Simulation::new(&subject, &list.queries, &twigs, &list.frequencies, &conditions)?;

        let (mut runs, mut options) = (Vec::new(), self.cutting.write_options());
        let bar = ProgressBar::new(entrants.len() as u64).with_finish(ProgressFinish::AndClear);
        for (engine, layout) in bar.wrap_iter(entrants.into_iter()) {
            options.layout = layout;
            runs.extend(simulation.run(engine, &*cut, options.clone(), &self.index_copies)?);
        }
        let findings = Findings {
            format: 1,
            document: &subject.name,
            document_bytes: subject.bytes.len(),
            cut: self.cutting.name(),
            order: options.order.name(),
            queries: list.queries.iter().map(|query| query.text()).collect(),
            conditions: &conditions,
            runs,
        };
        if let Some(mut page) = page {
            page.write_all(findings.page()?.as_bytes())?;
            page.commit()?;
        }
        let text = if self.json {
            serde_json::to_string_pretty(&findings)? + "\n"
        } else {
            findings.table().terminal(None)
        };
        let printed = std::io::stdout().write_all(text.as_bytes());
        // This comes first, since a closed pipe counts as success.
        if let Some(wrong) = findings.first_wrong() {
            bail!("wrong answers from {wrong}");
        }
        Ok(printed.map(|()| ExitCode::SUCCESS)?)
    }

    /// Each engine with each layout that it can read. Those that read plain XML are in every comparison.
    fn entrants(&self) -> Result<Vec<(Spec, Layout)>, Error> {
        let layouts =
            if self.layouts.is_empty() { &[Layout::Fragments, Layout::GNode] } else { &self.layouts[..] };
        let mut entrants = Vec::new();
        for &engine in if self.engines.is_empty() { ENGINES } else { &self.engines } {
            let before = entrants.len();
            let reads = |layout: &&Layout| match engine.reads() {
                Reads::Fragments(_) => layouts.contains(layout) && **layout != Layout::GNode,
                Reads::GNodes => layouts.contains(layout) && **layout == Layout::GNode,
                _ => **layout == Layout::default(),
            };
            entrants.extend(Layout::ALL.iter().filter(reads).map(|&layout| (engine, layout)));
            if entrants.len() == before && !self.engines.is_empty() {
                return Err(Error::Options(format!(
                    "the engine `{}` reads none of these layouts",
                    engine.name
                )));
            }
        }
        Ok(entrants)
    }
}
