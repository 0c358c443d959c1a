//! One workload, on several engines and streams, side by side.

use std::rc::Rc;
use std::time::{Duration, Instant};

use fraglab_engines::engine::Counts;
use fraglab_engines::{Answer, Sink};
use fraglab_labeling::Error;

use super::allocator::heap;
use super::entrant::{Entrant, Source, Task};
use super::plan::Method;
use super::record::{Run, Status, median};
use super::streams::Stream;
use super::tally::Tally;
use super::trace::{Probe, trace};

/// A run shorter than this is made twice in each round, and timed the second time. Otherwise its time would
/// depend on what the engine before it left in the caches.
const BRIEF: Duration = Duration::from_millis(10);

/// One engine on one stream.
pub(super) struct Lane<'a> {
    pub(super) engine: &'a Entrant,
    pub(super) stream: Rc<Stream>,
    /// Holds only what a trial finds.
    pub(super) found: Run,
    brief: bool,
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
        Lane { engine, stream, found: Run::default(), brief: false }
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
        let mut sink = Deadline { tally: Tally::default(), start: Instant::now(), timeout };
        let (outcome, heap) = heap(|| self.run(task, &mut sink));
        let elapsed = sink.start.elapsed();
        if elapsed > timeout && !matches!(outcome, Err(Error::Refused(_))) {
            return self
                .fail(Status::Timeout, format!("it passed the time limit of {} s", timeout.as_secs_f64()));
        }
        if let Some(counts) = self.check(outcome, sink.tally, truth) {
            (self.found.fragments_navigated, self.found.bytes_read) =
                (counts.fragments_navigated, counts.bytes_read);
            self.found.peak_heap_bytes = heap.map(|heap| heap.peak_bytes);
            self.found.allocations = heap.map(|heap| heap.allocations);
            self.brief = elapsed < BRIEF;
        }
    }

    fn time(&mut self, task: &Task<'_>, truth: Tally) -> Option<u64> {
        let mut tally = Tally::default();
        let start = Instant::now();
        let outcome = self.run(task, &mut tally);
        let elapsed = start.elapsed();
        self.check(outcome, tally, truth).map(|_| elapsed.as_nanos() as u64)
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

/// Measures every lane on `task`, whose right results are `truth`.
pub(super) fn trial(lanes: &mut [Lane<'_>], task: &Task<'_>, truth: Tally, method: &Method) {
    lanes.iter_mut().for_each(|lane| lane.warm_up(task, truth, method.timeout));
    let (mut order, mut dice): (Vec<_>, _) =
        ((0..lanes.len()).collect(), fastrand::Rng::with_seed(method.seed));
    for _ in 0..method.rounds.get() {
        dice.shuffle(&mut order);
        for &index in &order {
            let lane = &mut lanes[index];
            if lane.found.status == Status::Ok && (!lane.brief || lane.time(task, truth).is_some()) {
                let sample = lane.time(task, truth);
                lane.found.samples_ns.extend(sample);
            }
        }
    }
    for lane in lanes.iter_mut().filter(|lane| lane.found.status == Status::Ok) {
        lane.found.time_ns = median(lane.found.samples_ns.iter().copied());
        if method.traced && !lane.engine.is_floor() {
            lane.trace(task, truth);
        }
    }
}
