//! Measures labelings under change: what each version costs to send, and to follow with standing queries.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use fraglab_engines::engine::standing::{Change, Standing};
use fraglab_engines::engine::{by_name, dom};
use fraglab_engines::xpath::Query;
use fraglab_engines::{Answer, Form, Sink};
use fraglab_labeling::cut::{self, Cut};
use fraglab_labeling::scheme::{SCHEMES, Scheme};
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::versions::{Delta, Versions, head_at};
use fraglab_labeling::{Document, Error, Position};
use serde::{Deserialize, Serialize};

use super::record::{digest, median};
use super::{Method, Plan, QuerySet, Setting, Status, Subject, Tally, heap, interval};
use crate::generate::{EditKind, edited};

/// What stands for the labeling of the baseline, which sends every version as a stream of its own.
pub(crate) const WHOLE: &str = "whole";
const MOST_ROUNDS: usize = 30;

/// One labeling through one series of versions. Figures for a version are means over those after the first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChangeRun {
    pub(crate) labeling: String,
    pub(crate) engine: String,
    pub(crate) document: String,
    pub(crate) document_bytes: u64,
    /// The kind of edits, or `given`.
    pub(crate) edits: String,
    pub(crate) versions: usize,
    pub(crate) cut: String,
    pub(crate) order: String,
    pub(crate) queries: Vec<String>,
    /// A digest of all that decides what is measured, but for the labeling.
    pub(crate) job: String,
    pub(crate) status: Status,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) note: String,
    pub(crate) first_bytes: u64,
    pub(crate) bytes_per_version: u64,
    pub(crate) labels_changed: Option<f64>,
    /// The mean size of a label in the last version over that in the first.
    pub(crate) label_growth: Option<f64>,
    pub(crate) largest_label_bytes: Option<u64>,
    pub(crate) time_ns: Option<u64>,
    pub(crate) time_interval_ns: Option<[u64; 2]>,
    pub(crate) samples_ns: Vec<u64>,
    /// What the client holds between versions; for the baseline, which holds nothing then, its peak.
    pub(crate) standing_heap_bytes: Option<u64>,
}

/// The versions that follow a document.
struct Series {
    name: String,
    later: Vec<Subject>,
}

impl Series {
    /// How many versions are generated, unless the user says.
    const VERSIONS: usize = 10;

    fn given(later: Vec<Subject>) -> Series {
        Series { name: "given".into(), later }
    }

    fn generated(first: &Subject, kind: EditKind, versions: usize, seed: u64) -> anyhow::Result<Series> {
        let (mut later, mut plain) = (Vec::<Subject>::new(), fraglab_labeling::xml::ReadOptions::default());
        plain.limits = first.options.limits;
        for version in 0..versions as u64 {
            let xml = edited(
                &mut later.last().unwrap_or(first).reader()?,
                kind,
                EditKind::COUNT,
                seed.wrapping_add(version << 32),
            )?;
            later.push(Subject::new(&first.name, xml, &plain));
        }
        Ok(Series { name: kind.name(), later })
    }
}

/// Which changes are measured, in place of the engines.
#[derive(Clone, Default)]
pub(crate) struct Changes {
    /// The files that follow the document.
    pub(crate) then: Vec<PathBuf>,
    pub(crate) edits: Vec<EditKind>,
    pub(crate) versions: Option<NonZeroUsize>,
    /// None stands for all.
    pub(crate) labelings: Vec<Scheme>,
}

impl Changes {
    pub(crate) fn are_asked(&self) -> bool {
        !(self.then.is_empty() && self.edits.is_empty())
    }

    /// Measures each series in each of a plan's settings, with each set of queries standing together. What `earlier`
    /// holds is taken over, and `each` gets the runs of every job as it ends.
    pub(crate) fn measure(
        &self,
        first: &Subject,
        plan: &Plan,
        earlier: &[ChangeRun],
        each: &mut dyn FnMut(Vec<ChangeRun>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (method, labelings) =
            (&plan.method, if self.labelings.is_empty() { SCHEMES } else { &self.labelings });
        let kinds: Vec<_> = (!self.then.is_empty())
            .then_some(None)
            .into_iter()
            .chain(self.edits.iter().copied().map(Some))
            .collect();
        let budget =
            method.sampling.budget / (kinds.len() * plan.settings.len() * plan.sets.len()).max(1) as u32;
        for kind in kinds {
            let series = &match kind {
                Some(kind) => Series::generated(
                    first,
                    kind,
                    self.versions.map_or(Series::VERSIONS, usize::from),
                    method.seed,
                )?,
                None => Series::given(
                    self.then
                        .iter()
                        .map(|path| Subject::open(path, &first.options))
                        .collect::<Result<_, _>>()?,
                ),
            };
            for (setting, set) in
                plan.settings.iter().flat_map(|setting| plan.sets.iter().map(move |set| (setting, set)))
            {
                let course = Course { first, series, setting, set, labelings, method };
                let job = course.job();
                let known: Vec<_> = earlier.iter().filter(|run| run.job == job).cloned().collect();
                let is_done = !known.is_empty() && known.iter().all(|run| run.status != Status::Wrong);
                each(if is_done { known } else { course.measure(budget)? })?;
            }
        }
        Ok(())
    }
}

/// All that the runs on one series share.
struct Course<'a> {
    first: &'a Subject,
    series: &'a Series,
    setting: &'a Setting,
    set: &'a QuerySet,
    labelings: &'a [Scheme],
    method: &'a Method,
}

/// A run, with one stream that has all versions, or for the baseline one for each.
struct Lane {
    run: ChangeRun,
    streams: Vec<Vec<u8>>,
}

impl Course<'_> {
    fn subjects(&self) -> impl Iterator<Item = &Subject> {
        [self.first].into_iter().chain(&self.series.later)
    }

    fn queries(&self) -> &[Query] {
        &self.set.queries
    }

    fn job(&self) -> String {
        let (digests, texts): (Vec<_>, Vec<_>) = (
            self.subjects().map(|subject| &subject.digest).collect(),
            self.queries().iter().map(Query::text).collect(),
        );
        let (labelings, Method { count, seed, bindings, .. }) =
            (self.labelings.iter().map(|scheme| scheme.name).collect::<Vec<_>>(), self.method);
        digest(
            format!(
                "{digests:?} {texts:?} {labelings:?} {:?} {count} {seed} {bindings:?} {:?}",
                self.setting, self.first.options
            )
            .as_bytes(),
        )
    }

    /// The rounds beyond the least keep within `budget`.
    fn measure(&self, budget: std::time::Duration) -> Result<Vec<ChangeRun>, Error> {
        if self.setting.layout != Layout::Fragments {
            return Err(Error::Options("only the layout `fragments` has versions".into()));
        }
        let truths = self.subjects().map(|subject| {
            let mut tally = Tally::of(self.method.form());
            dom::run(&mut subject.reader()?, self.queries(), self.method.form(), &mut tally)?;
            Ok(tally)
        });
        let truths = truths.collect::<Result<Vec<_>, Error>>()?;
        let lanes = self.labelings.iter().map(|&labeling| self.versioned(labeling)).chain([self.whole()]);
        let mut lanes = lanes.collect::<Result<Vec<_>, _>>()?;
        for lane in &mut lanes {
            let (kept, counted) = heap(|| self.follow(lane, &truths));
            lane.run.standing_heap_bytes =
                counted.zip(kept).map(
                    |(heap, (_, standing))| {
                        if standing.is_some() { heap.live_bytes } else { heap.peak_bytes }
                    },
                );
        }
        let (start, mut order) = (Instant::now(), Vec::from_iter(0..lanes.len()));
        for _ in (0..).take_while(|&round| {
            round < self.method.sampling.rounds.get() || (round < MOST_ROUNDS && start.elapsed() < budget)
        }) {
            fastrand::shuffle(&mut order);
            for &index in &order {
                let sample = self.follow(&mut lanes[index], &truths).map(|(time, _)| time);
                lanes[index].run.samples_ns.extend(sample);
            }
        }
        let finished = |Lane { run, .. }| match run.status {
            Status::Ok => ChangeRun {
                time_ns: median(run.samples_ns.iter().copied()),
                time_interval_ns: interval::of_median(&run.samples_ns),
                ..run
            },
            _ => ChangeRun { samples_ns: Vec::new(), standing_heap_bytes: None, ..run },
        };
        Ok(lanes.into_iter().map(finished).collect())
    }

    fn run(&self, labeling: &str, engine: &str) -> ChangeRun {
        ChangeRun {
            labeling: labeling.into(),
            engine: engine.into(),
            document: self.first.name.clone(),
            document_bytes: self.first.bytes.len() as u64,
            edits: self.series.name.clone(),
            versions: self.series.later.len(),
            cut: self.setting.cut.clone(),
            order: self.setting.order.to_string(),
            queries: self.queries().iter().map(|query| query.text().to_owned()).collect(),
            job: self.job(),
            ..ChangeRun::default()
        }
    }

    fn cut(&self, document: &Document) -> Result<Box<dyn Cut>, Error> {
        let twigs: Vec<_> = self
            .queries()
            .iter()
            .zip(&self.set.frequencies)
            .filter_map(|(query, &often)| Some((query.twig().ok()?, often)))
            .collect();
        let workload = self.setting.is_fitted().then(|| {
            fraglab_engines::workload(document.structure(), twigs.iter().map(|(twig, often)| (twig, *often)))
        });
        let mut context = cut::Context::new(document);
        (context.limit, context.workload, context.model) =
            (self.setting.limit, workload.as_ref(), self.method.model);
        cut::plan(&self.setting.cut, &context)
    }

    fn options(&self) -> WriteOptions {
        let mut options = WriteOptions::default();
        (options.order, options.limit, options.seed) =
            (self.setting.order, self.setting.limit, self.method.seed);
        options
    }

    fn versioned(&self, labeling: Scheme) -> Result<Lane, Error> {
        let (mut bytes, mut options, first) = (Vec::new(), self.options(), self.first.spooled()?);
        options.labeling = labeling;
        let mut run = self.run(labeling.name, "standing");
        run.first_bytes = stream::write(first, &*self.cut(first)?, &options, &mut bytes)?.stream_bytes;
        let next = |bytes: &[u8], document: &Document| {
            let mut versions = Versions::open(Input::memory(bytes))?.knowing(labeling);
            let newest = versions.newest()?;
            let rule = (!self.setting.is_fitted()).then(|| self.cut(document)).transpose()?;
            let cut = cut::following(&head_at(&mut versions, newest)?.structure, document, rule);
            Delta::between(&mut versions, newest, document, &*cut, &[], &options)
        };
        // A version that changes nothing tells what the first labels take.
        let mut reports = vec![next(&bytes, first)?.report().clone()];
        for subject in &self.series.later {
            let mut delta = next(&bytes, subject.spooled()?)?;
            delta.append_to(&mut bytes)?;
            reports.push(delta.report().clone());
        }
        let (count, last) = (run.versions.max(1) as u64, &reports[reports.len() - 1]);
        let [before, after] =
            [&reports[0], last].map(|report| report.label_bytes as f64 / report.fragments as f64);
        run.bytes_per_version = (bytes.len() as u64 - run.first_bytes) / count;
        run.labels_changed =
            Some(reports.iter().map(|report| report.relabelled).sum::<u64>() as f64 / count as f64);
        (run.label_growth, run.largest_label_bytes) =
            (Some(after / before).filter(|growth| *growth > 0.0), Some(last.largest_label_bytes));
        Ok(Lane { run, streams: vec![bytes] })
    }

    fn whole(&self) -> Result<Lane, Error> {
        let write = |subject: &Subject| {
            let (mut bytes, document) = (Vec::new(), subject.spooled()?);
            stream::write(document, &*self.cut(document)?, &self.options(), &mut bytes).map(|_| bytes)
        };
        let (streams, mut run) =
            (self.subjects().map(write).collect::<Result<Vec<_>, _>>()?, self.run(WHOLE, "sieve"));
        run.first_bytes = streams[0].len() as u64;
        run.bytes_per_version =
            streams[1..].iter().map(|stream| stream.len() as u64).sum::<u64>() / run.versions.max(1) as u64;
        Ok(Lane { run, streams })
    }

    /// Takes a client through all versions. Gives its time for a later one, and its standing queries.
    fn follow(&self, lane: &mut Lane, truths: &[Tally]) -> Option<(u64, Option<Standing>)> {
        if lane.run.status != Status::Ok {
            return None;
        }
        let outcome = if lane.run.labeling == WHOLE {
            self.answer_anew(&lane.streams, truths)
        } else {
            self.stand(lane, truths)
        };
        (lane.run.status, lane.run.note) = match outcome {
            Ok(Ok((time, standing))) => {
                return Some((time.as_nanos() as u64 / lane.run.versions.max(1) as u64, standing));
            }
            Ok(Err(version)) => {
                (Status::Wrong, format!("its answers at version {version} differ from dom's"))
            }
            Err(Error::Refused(why)) => (Status::Unsupported, why),
            Err(error) => (Status::Wrong, format!("it failed: {error}")),
        };
        None
    }

    fn stand(&self, lane: &Lane, truths: &[Tally]) -> Outcome {
        let (form, mut start) = (self.method.form(), Instant::now());
        let mut versions = self
            .labelings
            .iter()
            .copied()
            .fold(Versions::open(Input::memory(&lane.streams[0]))?, Versions::knowing);
        let (mut standing, mut tally) = (Standing::new(self.queries(), &[], form), Tally::of(form));
        for (version, truth) in truths.iter().enumerate() {
            standing.advance(&mut versions, &mut |change: Change<'_>| {
                // A count stands for as many results as it says.
                let is_count = form == Form::Count && self.queries()[change.query.index()].selects_nodes();
                let times =
                    if is_count { String::from_utf8_lossy(change.value).parse().unwrap_or(0) } else { 1 };
                let mut one = Tally::of(form);
                one.accept(Answer::new(change.query, change.kind, Position::default(), change.value));
                tally.add(one, if change.is_added { times } else { -times });
            })?;
            if if form == Form::Count { tally.results != truth.results } else { tally != *truth } {
                return Ok(Err(version));
            }
            start = if version == 0 { Instant::now() } else { start };
            versions.advance()?;
        }
        Ok(Ok((start.elapsed(), Some(standing))))
    }

    fn answer_anew(&self, streams: &[Vec<u8>], truths: &[Tally]) -> Outcome {
        let twigs = self.queries().iter().map(Query::twig).collect::<Result<Vec<_>, _>>();
        let twigs = twigs
            .map_err(|why| Error::Refused(format!("{} is not supported on a stream", why.construct())))?;
        let (sieve, start) = (by_name("sieve")?, Instant::now());
        for (version, (stream, truth)) in streams.iter().zip(truths).enumerate().skip(1) {
            let mut tally = Tally::of(self.method.form());
            sieve.run(Input::memory(stream), &twigs, self.method.form(), &mut tally)?;
            if tally != *truth {
                return Ok(Err(version));
            }
        }
        Ok(Ok((start.elapsed(), None)))
    }
}

/// The time for the later versions; or the first version with a wrong answer.
type Outcome = Result<Result<(std::time::Duration, Option<Standing>), usize>, Error>;
