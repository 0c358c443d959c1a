//! Carries out a plan: writes the streams, and holds a trial for each workload.

use std::collections::hash_map::Entry;
use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::time::Instant;

use foldhash::{HashMap, HashSet};
use fraglab_engines::QueryId;
use fraglab_engines::engine::{self, dom};
use fraglab_engines::xpath::Query;
use fraglab_labeling::Error;

use super::allocator::profile;
use super::anatomy::Anatomy;
use super::entrant::{Entrant, Task};
use super::group::geometric_mean;
use super::least::Least;
use super::plan::{Fit, Plan, QuerySet, Setting};
use super::record::{Reads, Run, Status, digest};
use super::streams::{Fitting, Stream, Streams};
use super::subject::Subject;
use super::tally::Tally;
use super::trial::{Lane, trial};

/// About the most bytes of streams that are held at once. Settings are interleaved as far as that allows.
const BUDGET: usize = 1 << 30;

/// One engine in one setting on one workload.
struct Cell<'a> {
    engine: &'a Entrant,
    setting: usize,
    run: Run,
    done: bool,
}

/// The cells of one workload.
struct Workload<'a> {
    queries: &'a [Query],
    fitting: Fitting<'a>,
    cells: Vec<Cell<'a>>,
}

/// Hears how a sweep is getting on.
pub(crate) trait Watcher {
    /// These runs have just been measured. A break ends the sweep.
    fn measured(&mut self, runs: &[&Run]) -> ControlFlow<()>;

    /// A cut has something to tell whoever asked for it.
    fn warn(&mut self, warning: &str);
}

pub(crate) struct Sweep<'a> {
    subject: &'a Subject,
    plan: &'a Plan,
    workloads: Vec<Workload<'a>>,
}

impl<'a> Sweep<'a> {
    pub(crate) fn new(subject: &'a Subject, plan: &'a Plan) -> Self {
        let of_set = |set: &'a QuerySet| {
            let all = fingerprint((&set.queries, &set.frequencies));
            set.workloads.iter().map(move |range| Workload::new(subject, plan, set, range.clone(), &all))
        };
        Sweep { subject, plan, workloads: plan.sets.iter().flat_map(of_set).collect() }
    }

    fn cells(&self) -> impl Iterator<Item = &Cell<'a>> {
        self.workloads.iter().flat_map(|workload| &workload.cells)
    }

    /// How many runs are still to be measured.
    pub(crate) fn pending(&self) -> usize {
        self.cells().filter(|cell| !cell.done).count()
    }

    /// The same, with a run counted once for each of its queries. The budget is shared out by this.
    fn queries_pending(&self) -> usize {
        self.cells().filter(|cell| !cell.done).map(|cell| cell.run.queries.len()).sum()
    }

    /// Takes over the earlier runs that are jobs of this plan.
    pub(crate) fn resume(&mut self, earlier: &[Run]) {
        let earlier: HashMap<&str, &Run> = earlier.iter().map(|run| (run.job.as_str(), run)).collect();
        for cell in self.workloads.iter_mut().flat_map(|workload| &mut workload.cells) {
            if let Some(&run) = earlier.get(cell.run.job.as_str()) {
                (cell.run, cell.done) = (run.clone(), true);
            }
        }
    }

    /// The finished runs, workload by workload.
    pub(crate) fn runs(&self) -> Vec<Run> {
        self.cells().filter(|cell| cell.done).map(|cell| cell.run.clone()).collect()
    }

    pub(crate) fn measure(&mut self, watcher: &mut dyn Watcher) -> Result<(), Error> {
        if self.pending() == 0 {
            return Ok(());
        }
        let (subject, plan, truths, floor) = (self.subject, self.plan, self.truths()?, Entrant::floor());
        let labelings: HashSet<_> = plan.engines.iter().map(|engine| engine.labeling()).collect();
        let batch = (BUDGET / (subject.bytes.len() * labelings.len()).max(1)).max(1);
        let (mut warned, mut budget, mut pending) =
            (HashSet::default(), plan.method.sampling.budget, self.queries_pending());
        for first in (0..plan.settings.len()).step_by(batch) {
            let mut streams = Streams::new(subject, &plan.method);
            for (workload, truth) in self.workloads.iter_mut().zip(&truths) {
                streams.fit(workload.fitting);
                let due = |cell: &&mut Cell<'_>| !cell.done && (first..first + batch).contains(&cell.setting);
                let mut cells: Vec<_> = workload.cells.iter_mut().filter(due).collect();
                let mut lanes = Vec::new();
                let places = enter(&cells, &plan.settings, &floor, &mut streams, &mut lanes)?;
                streams
                    .warnings
                    .drain(..)
                    .filter(|warning| warned.insert(warning.clone()))
                    .for_each(|warning| watcher.warn(&warning));
                let (task, start) =
                    (Task::new(subject, workload.queries, plan.method.form()), Instant::now());
                let share = cells.len() * workload.queries.len();
                trial(
                    &mut lanes,
                    &task,
                    *truth,
                    &plan.method,
                    budget.mul_f64(share as f64 / pending.max(1) as f64),
                );
                (budget, pending) = (budget.saturating_sub(start.elapsed()), pending - share);
                let mut least = HashMap::default();
                for (cell, (lane, floor)) in cells.iter_mut().zip(places) {
                    let floor = floor.map(|floor| &lanes[floor]);
                    if let (Some(floor), Ok(twigs), Entry::Vacant(entry)) =
                        (floor, &task.twigs, least.entry(cell.setting))
                    {
                        entry.insert(streams.least(&plan.settings[cell.setting], &floor.stream, twigs)?);
                    }
                    cell.finish(&lanes[lane], floor.map(|floor| &floor.found), least.get(&cell.setting));
                }
                if watcher.measured(&cells.iter().map(|cell| &cell.run).collect::<Vec<_>>()).is_break() {
                    return Ok(());
                }
            }
        }
        if plan.method.traced { self.dissect(None) } else { Ok(()) }
    }

    /// What `dom` answers to each workload that is still to be measured.
    fn truths(&self) -> Result<Vec<Tally>, Error> {
        let (tree, form) = (dom::Document::read(&mut self.subject.reader()?)?, self.plan.method.form());
        let truth = |workload: &Workload<'_>| {
            let mut tally = Tally::of(form);
            if workload.cells.iter().any(|cell| !cell.done) {
                (0..)
                    .zip(workload.queries)
                    .for_each(|(id, query)| tree.answer(QueryId(id), query, form, &mut tally));
            }
            tally
        };
        Ok(self.workloads.iter().map(truth).collect())
    }

    /// Finds what every engine's heap is made of on one workload, in one setting: of those that the most engines finished, the
    /// one with the highest peaks. If there is somebody to take `profiles`, each of those runs is also made under dhat.
    pub(crate) fn dissect(&mut self, mut profiles: Option<&mut Vec<(String, String)>>) -> Result<(), Error> {
        let weight = |&(workload, setting): &(usize, usize)| {
            let cells = self.workloads[workload].cells.iter().filter(|cell| cell.setting == setting);
            let peaks: Vec<_> = cells.filter_map(|cell| cell.run.peak_heap_bytes).collect();
            (peaks.len(), geometric_mean(peaks).unwrap_or(0.0) as u64)
        };
        let all = (0..self.workloads.len())
            .flat_map(|workload| (0..self.plan.settings.len()).map(move |setting| (workload, setting)));
        let Some((workload, setting)) = all.max_by_key(weight) else { return Ok(()) };
        let (workload, mut streams) =
            (&mut self.workloads[workload], Streams::new(self.subject, &self.plan.method));
        streams.fit(workload.fitting);
        let task = Task::new(self.subject, workload.queries, self.plan.method.form());
        for cell in workload.cells.iter_mut().filter(|cell| cell.setting == setting) {
            let (Some(spec), Some(peak)) = (&cell.engine.spec, cell.run.peak_heap_bytes) else { continue };
            let lane =
                Lane::new(cell.engine, streams.get(cell.engine.needs(), &self.plan.settings[setting])?);
            cell.run.heap_by_structure = Some(Anatomy::of(spec, &lane.stream.bytes, &task, peak)?);
            if let Some(profiles) = &mut profiles {
                let (outcome, json) = profile(|| lane.run(&task, &mut Tally::default()));
                profiles.push(outcome.map(|_| (cell.run.engine.clone(), json))?);
            }
        }
        Ok(())
    }
}

/// Gives each cell its lane, and that of its setting's floor. Cells that differ only in what their engine does
/// not see, such as the cut to `dom`, share a lane.
fn enter<'a: 'b, 'b>(
    cells: &[&mut Cell<'a>],
    settings: &'a [Setting],
    floor: &'b Entrant,
    streams: &mut Streams<'a>,
    lanes: &mut Vec<Lane<'b>>,
) -> Result<Vec<(usize, Option<usize>)>, Error> {
    let mut lane_of = |engine: &'b Entrant, stream: &Rc<Stream>| {
        let same = lanes
            .iter()
            .position(|lane| std::ptr::eq(lane.engine, engine) && Rc::ptr_eq(&lane.stream, stream));
        same.unwrap_or_else(|| {
            lanes.push(Lane::new(engine, Rc::clone(stream)));
            lanes.len() - 1
        })
    };
    let given = cells
        .iter()
        .map(|cell| streams.get(cell.engine.needs(), &settings[cell.setting]))
        .collect::<Result<Vec<_>, _>>()?;
    let places = cells.iter().zip(&given).map(|(cell, stream)| {
        let alike = cells
            .iter()
            .zip(&given)
            .filter(|(other, _)| other.setting == cell.setting && other.run.reads == Reads::Fragments);
        let shortest = alike.map(|(_, stream)| stream).min_by_key(|stream| stream.bytes.len());

        (lane_of(cell.engine, stream), shortest.map(|stream| lane_of(floor, stream)))
    });
    Ok(places.collect())
}

fn fingerprint((queries, frequencies): Fitting<'_>) -> String {
    digest(format!("{:?}", (queries.iter().map(Query::text).collect::<Vec<_>>(), frequencies)).as_bytes())
}

impl<'a> Workload<'a> {
    /// `whole_set` is the fingerprint of the set.
    fn new(
        subject: &Subject,
        plan: &'a Plan,
        set: &'a QuerySet,
        range: Range<usize>,
        whole_set: &str,
    ) -> Self {
        let (method, options) = (&plan.method, &subject.options);
        let own = (&set.queries[range.clone()], &set.frequencies[range]);
        let own_print = fingerprint(own);
        let (fitting, fitted_to) = if method.fit == Fit::Each {
            (own, own_print.as_str())
        } else {
            ((&set.queries[..], &set.frequencies[..]), whole_set)
        };
        let reading = (
            &format!("{}{}", subject.digest, options.wrap.as_deref().unwrap_or_default()),
            options.strip_space,
            options.encoding,
            options.dtd.as_ref().map(|dtd| dtd.file_name()),
        );
        let common = format!(
            "{:?}{}",
            (
                reading,
                &set.name,
                &own_print,
                &method.bindings,
                method.sampling.rounds,
                method.timeout,
                method.seed,
                method.traced
            ),
            if method.count { "count" } else { "" },
        );
        let mut cells = Vec::new();
        for (index, setting) in plan.settings.iter().enumerate() {
            for engine in plan.engines.iter().filter(|engine| setting.suits(engine)) {
                let job = format!(
                    "{common}{:?}",
                    (&engine.name, setting, setting.is_fitted().then_some((fitted_to, method.model)))
                );
                let run = Run {
                    engine: engine.name.clone(),
                    labeling: engine.labeling().map(str::to_owned),
                    reads: match engine.needs() {
                        engine::Reads::Fragments(_) => Reads::Fragments,
                        engine::Reads::GNodes => Reads::Gnode,
                        _ => Reads::Document,
                    },
                    cut: setting.cut.clone(),
                    order: setting.order.to_string(),
                    layout: setting.layout.to_string(),
                    limit: setting.limit as u64,
                    seed: method.seed,
                    document: subject.name.clone(),
                    document_bytes: subject.bytes.len() as u64,
                    document_digest: subject.digest.clone(),
                    set: set.name.clone(),
                    overlap: set.overlap,
                    count: method.count,
                    queries: own.0.iter().map(|query| query.text().to_owned()).collect(),
                    job: digest(job.as_bytes()),
                    ..Run::default()
                };
                cells.push(Cell { engine, setting: index, run, done: false });
            }
        }
        Workload { queries: own.0, fitting, cells }
    }
}

impl Cell<'_> {
    fn finish(&mut self, lane: &Lane<'_>, floor: Option<&Run>, least: Option<&Least>) {
        let (run, Stream { bytes, summary }) = (std::mem::take(&mut self.run), &*lane.stream);
        let of_fragments = run.reads == Reads::Fragments;
        let floor = floor.filter(|_| of_fragments && lane.found.status == Status::Ok);
        self.done = true;
        self.run = Run {
            engine: run.engine,
            labeling: run.labeling,
            reads: run.reads,
            cut: run.cut,
            order: run.order,
            layout: run.layout,
            limit: run.limit,
            seed: run.seed,
            document: run.document,
            document_bytes: run.document_bytes,
            document_digest: run.document_digest,
            set: run.set,
            queries: run.queries,
            overlap: run.overlap,
            count: run.count,
            job: run.job,
            floor_ns: floor.and_then(|floor| floor.time_ns),
            floor_interval_ns: floor.and_then(|floor| floor.time_interval_ns),
            least_waiting: least.map(|least| least.waiting),
            least_bytes: least.map(|least| if run.count { 0 } else { least.bytes }),
            fragments: summary.fragments,
            stream_bytes: bytes.len() as u64,
            label_bytes: summary.label_bytes,
            payload_digest: of_fragments.then(|| format!("{:016x}", summary.payload_digest)),
            ..lane.found.clone()
        };
    }
}
