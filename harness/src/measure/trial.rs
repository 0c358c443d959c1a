//! One workload, on several engines and streams, side by side.

use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::{Duration, Instant};

use fraglab_engines::engine::{Counts, Reads};
use fraglab_engines::{Answer, Sink};
use fraglab_labeling::Error;

use super::allocator::heap;
use super::entrant::{Entrant, Source, Task};
use super::interval;
use super::plan::Method;
use super::record::{Run, Status, median};
use super::streams::Stream;
use super::tally::Tally;
use super::trace::{Probe, trace};

/// Runs shorter than this are made twice in each round, and timed the second time. Otherwise a time would depend on
/// what the engine before it left in the caches.
const BRIEF: Duration = Duration::from_millis(10);
/// An interval is narrow once its ends lie within this share of the time, on average.
const NARROW: f64 = 0.02;
/// Fewer rounds than the first can look narrow by chance, and more than the second only swell the records.
const ROUNDS: RangeInclusive<usize> = 10..=200;

/// One engine on one stream.
pub(super) struct Lane<'a> {
    pub(super) engine: &'a Entrant,
    pub(super) stream: Rc<Stream>,
    /// Holds only what a trial finds.
    pub(super) found: Run,
    warm_up: Duration,
}

/// A tally that asks the engine to stop once its time is up.
struct Deadline {
    tally: Tally,
    start: Instant,
    timeout: Duration,
}

impl Sink for Deadline {
    fn accept(&mut self, answer: Answer<'_>) {
        self.tally.accept(answer);
    }

    fn is_full(&self) -> bool {
        self.start.elapsed() > self.timeout
    }
}

impl<'a> Lane<'a> {
    pub(super) fn new(engine: &'a Entrant, stream: Rc<Stream>) -> Self {
        Lane { engine, stream, found: Run::default(), warm_up: Duration::ZERO }
    }

    pub(super) fn run(&self, task: &Task<'_>, sink: &mut dyn Sink) -> Result<Counts, Error> {
        self.engine.run(Source::Memory(&self.stream.bytes), task, sink)
    }

    fn fail(&mut self, status: Status, note: String) {
        self.found = Run { status, note, results: self.found.results, ..Run::default() };
    }

    /// Whether a run gave the right results. If not, the lane loses its figures.
    fn check(&mut self, outcome: Result<Counts, Error>, tally: Tally, truth: Tally) -> Option<Counts> {
        self.found.results = tally.results;
        match outcome {
            Ok(counts) if tally == truth || self.engine.is_floor() => return Some(counts),
            Ok(_) if tally.results == truth.results => {
                self.fail(Status::Wrong, "its results differ from dom's".into())
            }
            Ok(_) => self
                .fail(Status::Wrong, format!("it gave {} results, and dom {}", tally.results, truth.results)),
            Err(Error::Refused(why)) => self.fail(Status::Unsupported, why),
            Err(error) => self.fail(Status::Wrong, format!("it failed: {error}")),
        }
        None
    }

    /// The warm-up, which also counts the heap and is the run that the time limit applies to.
    fn warm_up(&mut self, task: &Task<'_>, truth: Tally, timeout: Duration) {
        let mut sink = Deadline { tally: Tally::of(task.form), start: Instant::now(), timeout };
        let (outcome, heap) = heap(|| self.run(task, &mut sink));
        let elapsed = sink.start.elapsed();
        if elapsed > timeout && !matches!(outcome, Err(Error::Refused(_))) {
            return self
                .fail(Status::Timeout, format!("it passed the time limit of {} s", timeout.as_secs_f64()));
        }
        if let Some(counts) = self.check(outcome, sink.tally, truth) {
            (self.found.fragments_navigated, self.found.bytes_read) =
                (counts.fragments_navigated, counts.bytes_read);
            (self.found.operator_calls, self.found.value_tests, self.found.rows_kept) =
                (counts.operator_calls, counts.value_tests, counts.rows_kept);
            self.found.peak_heap_bytes = heap.map(|heap| heap.peak_bytes);
            self.found.allocations = heap.map(|heap| heap.allocations);
            self.warm_up = elapsed;
        }
    }

    fn time(&mut self, task: &Task<'_>, truth: Tally) -> Option<u64> {
        let mut tally = Tally::of(task.form);
        let start = Instant::now();
        let outcome = self.run(task, &mut tally);
        let elapsed = start.elapsed();
        self.check(outcome, tally, truth).map(|_| elapsed.as_nanos() as u64)
    }

    fn reads_xml(&self) -> bool {
        !self.engine.is_floor() && matches!(self.engine.needs(), Reads::Xml)
    }

    fn is_timed(&self) -> bool {
        self.found.status == Status::Ok
    }

    fn is_narrow(&self) -> bool {
        let interval = interval::of_median(&self.found.samples_ns);
        interval.is_some_and(|[low, high]| (high - low) as f64 <= NARROW * (high + low) as f64)
    }

    fn trace(&mut self, task: &Task<'_>, truth: Tally) {
        let run =
            |probe: &Probe, sink: &mut dyn Sink| self.engine.run(Source::Probed(probe), task, sink).map(drop);
        match trace(&self.stream.bytes, truth.results, run) {
            Ok(trace) => self.found.trace = Some(trace),
            Err(error) => self.fail(Status::Wrong, format!("it failed while it was traced: {error}")),
        }
    }
}

/// Measures every lane on `task`, whose right results are `truth`. Rounds beyond the least keep within `budget`.
pub(super) fn trial(
    lanes: &mut [Lane<'_>],
    task: &Task<'_>,
    truth: Tally,
    method: &Method,
    budget: Duration,
) {
    lanes.iter_mut().for_each(|lane| lane.warm_up(task, truth, method.timeout));
    // Rivals are treated alike: were each judged by its own time, two equal ones could fall on either side.
    let brief = [false, true].map(|reads_xml| {
        let alike = lanes.iter().filter(|lane| lane.is_timed() && lane.reads_xml() == reads_xml);
        median(alike.map(|lane| lane.warm_up.as_nanos() as u64)) < Some(BRIEF.as_nanos() as u64)
    });
    let (mut order, mut dice, start) = (Vec::from_iter(0..lanes.len()), fastrand::Rng::new(), Instant::now());
    for round in 1.. {
        dice.shuffle(&mut order);
        for &index in &order {
            let lane = &mut lanes[index];
            if lane.is_timed() && (!brief[usize::from(lane.reads_xml())] || lane.time(task, truth).is_some())
            {
                let sample = lane.time(task, truth);
                lane.found.samples_ns.extend(sample);
            }
        }
        let mut engines = lanes.iter().filter(|lane| lane.is_timed() && !lane.engine.is_floor());
        let enough = round >= *ROUNDS.end() || (round >= *ROUNDS.start() && engines.all(Lane::is_narrow));
        let spent = start.elapsed().mul_f64(1.0 + 1.0 / round as f64) >= budget;
        if round >= method.sampling.rounds.get() && (enough || spent) {
            break;
        }
    }
    let name = format!("{:016x}", dice.u64(..));
    for lane in lanes.iter_mut().filter(|lane| lane.is_timed()) {
        lane.found.time_ns = median(lane.found.samples_ns.iter().copied());
        lane.found.time_interval_ns = interval::of_median(&lane.found.samples_ns);
        lane.found.trial.clone_from(&name);
        if method.traced && !lane.engine.is_floor() {
            lane.trace(task, truth);
        }
    }
}
