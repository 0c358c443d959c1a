//! `fraglab compare`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use fraglab_labeling::scheme::{self, Scheme};
use fraglab_labeling::stream::{Layout, Order};

use super::sampling_flags::{SamplingFlags, seconds};
use super::{conclude, write_to};
use crate::cli::common::CutSettings;
use crate::cli::common::{OutputFile, QueryFlags, QueryList, ReadFlags};
use crate::generate::{EditKind, Paths};
use crate::measure::change::Changes;
use crate::measure::{
    Fit, Method, Plan, Progress, QuerySet, Records, Sampling, Setting, Subject, Sweep, entrants,
};
use crate::report::{Format, Report, units};

/// The scale of the document that is generated when none is given: large enough to tell the engines apart,
/// and small enough that all of them finish in seconds.
const DEFAULT_FACTOR: f64 = 0.05;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("change").multiple(true).conflicts_with_all(["engines", "heap_profile"]))]
pub(in crate::cli) struct Args {
    /// The document; `-` is standard input [default: an XMark-shaped one of 6 MB]
    #[arg(value_name = "DOC")]
    document: Option<PathBuf>,
    /// The engines to compare; `fraglab list` names them, and the controls [default: all but the controls]
    #[arg(short, long = "engine", value_name = "A,B", value_delimiter = ',')]
    engines: Vec<String>,
    /// How to cut the document; repeat it to rank several cuts [default: repeat]
    #[arg(long = "cut", value_name = "CUT")]
    cuts: Vec<String>,
    /// The arrival orders: preorder, bottom-up, shuffle [default: preorder]
    #[arg(long = "order", value_name = "O,O", value_delimiter = ',')]
    orders: Vec<Order>,
    /// How fragments are written: `fragments` is tokenised, `xml` is the papers' text [default: fragments]
    #[arg(long = "layout", value_name = "L,L", value_delimiter = ',')]
    layouts: Vec<Layout>,
    /// What `sq` and `pft` are fitted to
    #[arg(long, value_enum, default_value_t)]
    fit: Fit,
    /// Answer all the queries in one pass, not each on its own
    #[arg(long)]
    together: bool,
    /// Time the matching alone: count the results, and do not write them
    #[arg(long)]
    count: bool,
    #[command(flatten)]
    sampling: SamplingFlags,
    /// Record a run that takes longer than this as a time-out
    #[arg(long, value_name = "SECONDS", default_value = Method::TIMEOUT_SECONDS.to_string(), value_parser = seconds)]
    timeout: Duration,
    /// Print the records, for `fraglab report`, in place of the table
    #[arg(long)]
    json: bool,
    /// Also save the records in this file, for `fraglab report`
    #[arg(short, long, value_name = "FILE", visible_alias = "records")]
    output: Option<PathBuf>,
    /// Also write a report with charts to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Show what each engine holds at its peak on the heaviest workload, and write a dhat profile of each to this folder
    #[arg(long, value_name = "DIR")]
    heap_profile: Option<PathBuf>,
    /// Compare the labelings under change, in place of the engines: these documents are the versions after DOC
    #[arg(long, value_name = "DOC2", num_args = 1.., requires = "document", group = "change", help_heading = "Change")]
    then: Vec<PathBuf>,
    /// The same, with versions that are made by edits of these kinds
    #[arg(long, value_name = "KIND,KIND", value_delimiter = ',', group = "change", help_heading = "Change")]
    edits: Vec<EditKind>,
    /// How many versions of ten edits each are made [default: 10]
    #[arg(long, value_name = "N", requires = "edits", help_heading = "Change")]
    versions: Option<NonZeroUsize>,
    /// The labelings to compare under change [default: all]
    #[arg(long = "labeling", value_name = "A,B", value_delimiter = ',', value_parser = scheme::by_name, requires = "change", help_heading = "Change")]
    labelings: Vec<Scheme>,
    #[command(flatten)]
    cutting: CutSettings,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        if self.together && self.fit == Fit::Each {
            anyhow::bail!(crate::cli::Usage(
                "one pass reads one stream, so --together cannot go with --fit each".into()
            ));
        }
        let settings = Setting::grid(&self.cuts, &self.orders, &self.layouts, &[self.cutting.limit])?;
        let (engines, given) = (entrants(&self.engines, &settings)?, self.queries.load()?);
        let inputs: Vec<&Path> = self
            .document
            .as_deref()
            .into_iter()
            .chain(self.queries.files())
            .chain(self.then.iter().map(PathBuf::as_path))
            .collect();
        // A place that cannot be written shows now, and not after the measuring.
        let page = self
            .html
            .as_deref()
            .map(|path| OutputFile::create_reading(path, &inputs, &self.reading.options()))
            .transpose()?;
        if self.output.is_some() && self.output == self.html {
            anyhow::bail!(crate::cli::Usage("the records and the report need a file each".into()));
        }
        let is_piped = self.output.as_deref() == Some(Path::new("-"));
        let saved = self
            .output
            .as_deref()
            .filter(|_| !is_piped)
            .map(|path| OutputFile::create_reading(path, &inputs, &self.reading.options()))
            .transpose()?;
        if let Some(folder) = &self.heap_profile {
            std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let subject = match &self.document {
            Some(path) => Subject::open(path, &self.reading.options())?,
            None => Subject::xmark(DEFAULT_FACTOR, self.cutting.seed, &self.reading.options())?,
        };
        let QueryList { queries, frequencies } = if given.queries.is_empty() {
            default_queries(&subject, self.cutting.seed, &XMARK)?
        } else {
            given
        };
        let model = if self.cutting.calibrate {
            let twigs = queries
                .iter()
                .zip(&frequencies)
                .filter_map(|(query, &frequency)| Some((query.twig().ok()?, frequency)));
            self.cutting.model(subject.spooled()?, &twigs.collect::<Vec<_>>())?
        } else {
            self.cutting.constants()
        };
        let method = Method {
            sampling: self.sampling.over(Sampling::default()),
            count: self.count,
            timeout: self.timeout,
            seed: self.cutting.seed,
            fit: self.fit,
            bindings: self.queries.options(),
            traced: self.json || page.is_some() || self.output.is_some(),
            model,
        };
        let plan = Plan {
            engines,
            settings,
            sets: vec![QuerySet::new("", queries, frequencies, self.together)],
            method,
        };
        let changes = Changes {
            then: self.then.clone(),
            edits: self.edits,
            versions: self.versions,
            labelings: self.labelings,
        };
        let mut records = Records::here(Vec::new());
        if changes.are_asked() {
            changes.measure(&subject, &plan, &[], &mut |runs| {
                records.changes.extend(runs);
                Ok(())
            })?;
        } else {
            let mut sweep = Sweep::new(&subject, &plan);
            sweep.measure(&mut Progress::new("measuring", sweep.pending()))?;
            if let Some(folder) = &self.heap_profile {
                write_profiles(&mut sweep, folder, &inputs)?;
            }
            records.runs = sweep.runs();
        }
        if let Some(mut file) = saved {
            records.write(&mut file)?;
            file.commit()?;
        }
        if let Some(mut page) = page {
            Report::new(&records).write(Format::Html, &mut page)?;
            page.commit()?;
        }
        conclude(&Report::new(&records).with_heap(self.heap_profile.is_some()), self.json || is_piped)
    }
}

/// Which of the typical queries for XMark a command takes, by number from 1, and how it calls them.
pub(in crate::cli) struct Selection(pub(in crate::cli) fn(usize) -> bool, pub(in crate::cli) &'static str);

const XMARK: Selection =
    Selection(|_| true, "the 20 that Kim and Kang published for XMark, and 4 whose results must wait");

pub(in crate::cli) fn default_queries(
    subject: &Subject,
    seed: u64,
    xmark: &Selection,
) -> anyhow::Result<QueryList> {
    let paths = Paths::survey(&mut subject.reader()?)?;
    let mut texts = paths.typical_queries(seed, &mut subject.reader()?)?;
    if paths.is_xmark() {
        texts = (1..).zip(texts).filter_map(|(number, text)| xmark.0(number).then_some(text)).collect();
        say!("No query was given, so these are {}.", xmark.1);
    } else {
        say!("No query was given, so these were drawn from the document's paths:");
        texts.iter().for_each(|text| say!("  {}", units::printable(text)));
    }
    // They name things as the document does, whatever the flags say of namespaces.
    let parse = |text: &String| fraglab_engines::xpath::Query::parse(text, &Default::default());
    Ok(QueryList {
        queries: texts.iter().map(parse).collect::<Result<_, _>>()?,
        frequencies: vec![1.0; texts.len()],
    })
}

fn write_profiles(sweep: &mut Sweep<'_>, folder: &Path, inputs: &[&Path]) -> anyhow::Result<()> {
    let mut profiles = Vec::new();
    sweep.dissect(Some(&mut profiles))?;
    for (engine, profile) in &profiles {
        let path = folder.join(format!("{}.json", engine.replace(':', "-")));
        write_to(Some(&path), inputs, |out| Ok(out.write_all(profile.as_bytes())?))?;
    }
    say!(
        "{} has {}, for dhat's viewer dh_view.html.",
        folder.display(),
        units::several(profiles.len(), "profile", "profiles")
    );
    Ok(())
}
