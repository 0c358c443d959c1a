//! Carries out a plan: writes the streams, and holds a trial for each workload.

use std::ops::{ControlFlow, Range};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use fraglab_engines::engine::{self, dom};
use fraglab_engines::xpath::Query;
use fraglab_engines::{Form, QueryId};
use fraglab_labeling::Error;

use super::allocator::profile;
use super::entrant::{Entrant, Task};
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
        let mut warned = HashSet::default();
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
                trial(&mut lanes, &Task::new(subject, workload.queries), *truth, &plan.method);
                for (cell, (lane, floor)) in cells.iter_mut().zip(places) {
                    cell.finish(&lanes[lane], floor.and_then(|floor| lanes[floor].found.time_ns));
                }
                if watcher.measured(&cells.iter().map(|cell| &cell.run).collect::<Vec<_>>()).is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// What `dom` answers to each workload that is still to be measured.
    fn truths(&self) -> Result<Vec<Tally>, Error> {
        let tree = dom::Document::read(&mut self.subject.reader()?)?;
        let truth = |workload: &Workload<'_>| {
            let mut tally = Tally::default();
            if workload.cells.iter().any(|cell| !cell.done) {
                (0..)
                    .zip(workload.queries)
                    .for_each(|(id, query)| tree.answer(QueryId(id), query, Form::Xml, &mut tally));
            }
            tally
        };
        Ok(self.workloads.iter().map(truth).collect())
    }

    /// Repeats under dhat the run in which `engine` took the most heap, and gives that run and its profile.
    pub(crate) fn profile(&self, engine: &Entrant) -> Result<Option<(&Run, String)>, Error> {
        let all = self
            .workloads
            .iter()
            .flat_map(|workload| workload.cells.iter().map(move |cell| (workload, cell)));
        let own = all.filter(|(_, cell)| cell.done && cell.run.finished() && cell.engine.name == engine.name);
        let Some((workload, cell)) = own.max_by_key(|(_, cell)| cell.run.peak_heap_bytes) else {
            return Ok(None);
        };
        let mut streams = Streams::new(self.subject, &self.plan.method);
        streams.fit(workload.fitting);
        let lane = Lane::new(cell.engine, streams.get(engine.needs(), &self.plan.settings[cell.setting])?);
        let task = Task::new(self.subject, workload.queries);
        let (outcome, profile) = profile(|| lane.run(&task, &mut Tally::default()));
        Ok(Some((outcome.map(|_| &cell.run)?, profile)))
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
        let shortest = shortest.filter(|_| cell.run.reads == Reads::Fragments);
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
            &subject.digest,
            options.strip_space,
            options.encoding,
            options.dtd.as_ref().map(|dtd| dtd.file_name()),
        );
        let common = format!(
            "{:?}",
            (
                reading,
                &set.name,
                &own_print,
                &method.bindings,
                method.rounds,
                method.timeout,
                method.seed,
                method.traced
            )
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
    fn finish(&mut self, lane: &Lane<'_>, floor_ns: Option<u64>) {
        let Run {
            status,
            note,
            results,
            time_ns,
            samples_ns,
            peak_heap_bytes,
            allocations,
            fragments_navigated,
            bytes_read,
            trace,
            ..
        } = lane.found.clone();
        let Stream { bytes, summary } = &*lane.stream;
        self.done = true;
        self.run = Run {
            status,
            note,
            results,
            time_ns,
            samples_ns,
            floor_ns: floor_ns.filter(|_| status == Status::Ok),
            peak_heap_bytes,
            allocations,
            fragments: summary.fragments,
            fragments_navigated,
            stream_bytes: bytes.len() as u64,
            bytes_read,
            label_bytes: summary.label_bytes,
            payload_digest: (self.run.reads == Reads::Fragments)
                .then(|| format!("{:016x}", summary.payload_digest)),
            trace,
            ..std::mem::take(&mut self.run)
        };
    }
}
