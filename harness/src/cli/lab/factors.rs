//! `fraglab factors`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use fraglab_engines::engine::CONTROLS;
use fraglab_labeling::scheme;
use fraglab_labeling::stream::Order;

use super::sampling_flags::SamplingFlags;
use super::{Selection, default_queries, require_right_answers, write_to};
use crate::cli::Usage;
use crate::cli::common::{OutputFile, QueryFlags, ReadFlags};
use crate::measure::{Method, Progress, Records, Sampling, Setting, Subject, grid};
use crate::report::{Factors, Report};

/// The scale of the document that is generated when none is given.
const DEFAULT_FACTOR: f64 = 0.02;
/// An effect is a mean over hundreds of pairs, so it needs few rounds.
const SAMPLING: Sampling =
    Sampling { rounds: NonZeroUsize::new(3).expect("three is not zero"), budget: Duration::from_secs(60) };
const XMARK: Selection = Selection(
    |number| [1, 5, 8, 9, 13, 16, 21, 22].contains(&number),
    "Kim and Kang's Q1, 5, 8, 9, 13 and 16, and 2 whose results must wait",
);

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The document; `-` is standard input [default: an XMark-shaped one of 2 MB]
    #[arg(value_name = "DOC")]
    document: Option<PathBuf>,
    /// How to cut the document; may be repeated [default: repeat, which is shallow, and every, which is deep]
    #[arg(long = "cut", value_name = "CUT")]
    cuts: Vec<String>,
    /// The arrival orders [default: all]
    #[arg(long = "order", value_name = "O,O", value_delimiter = ',')]
    orders: Vec<Order>,
    /// The labelings; the others are measured against the first [default: all, with hole-filler first]
    #[arg(long = "labeling", value_name = "L,L", value_delimiter = ',', value_parser = scheme::by_name)]
    labelings: Vec<scheme::Scheme>,
    /// Time the matching alone: count the results, and do not write them
    #[arg(long)]
    count: bool,
    #[command(flatten)]
    sampling: SamplingFlags,
    /// The seed of the shuffle, and of anything that is generated
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print the effects as JSON, in place of the tables
    #[arg(long)]
    json: bool,
    /// Also save every run in this file, for `fraglab report`
    #[arg(long, value_name = "FILE")]
    records: Option<PathBuf>,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let cuts = if self.cuts.is_empty() { &["repeat", "every"].map(String::from)[..] } else { &self.cuts };
        let settings =
            Setting::grid(cuts, if self.orders.is_empty() { Order::ALL } else { &self.orders }, &[], &[])?;
        let mut controls = CONTROLS.to_vec();
        if !self.labelings.is_empty() {
            let place = |name| self.labelings.iter().position(|chosen| chosen.name == name);
            controls.retain(|controls| place(controls.labeling().name).is_some());
            controls.sort_by_key(|controls| place(controls.labeling().name));
        }
        let given = self.queries.load()?;
        given
            .queries
            .iter()
            .try_for_each(|query| query.twig().map(drop).map_err(|why| Usage(why.to_string())))?;
        let inputs: Vec<&Path> = self.document.as_deref().into_iter().chain(self.queries.files()).collect();
        let saved = self
            .records
            .as_deref()
            .map(|path| OutputFile::create_reading(path, &inputs, &self.reading.options()))
            .transpose()?;

        let subject = match &self.document {
            Some(path) => Subject::open(path, &self.reading.options())?,
            None => Subject::xmark(DEFAULT_FACTOR, self.seed, &self.reading.options())?,
        };
        let list =
            if given.queries.is_empty() { default_queries(&subject, self.seed, &XMARK)? } else { given };
        let method = Method {
            sampling: self.sampling.over(SAMPLING),
            count: self.count,
            seed: self.seed,
            bindings: self.queries.options(),
            ..Method::default()
        };
        let runs = grid::measure(
            &subject,
            &controls,
            (&list.queries, &list.frequencies),
            (&settings, &method),
            Progress::new,
        )?;
        let records = Records::here(runs);
        if let Some(mut file) = saved {
            records.write(&mut file)?;
            file.commit()?;
        }
        Report::new(&records).warnings().iter().for_each(|warning| say!("warning: {warning}"));
        require_right_answers(&records)?;
        let factors = Factors::of(&records);
        write_to(None, &[], |out| {
            if self.json {
                return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&factors)?)?);
            }
            Ok(writeln!(out, "{factors}")?)
        })?;
        Ok(ExitCode::SUCCESS)
    }
}
