//! Shares the records of a long element among threads.
//!
//! Between two records, if nothing is undecided, a pass is in a state that no whole record changes. Each thread gets a
//! copy of that state and reads pieces from it. A piece counts if it leaves the copy as it found it; the reader checks
//! the same for itself. From the first piece that does not, the pass goes on alone for a while.

use std::sync::{Mutex, PoisonError};

use fraglab_labeling::threads::{Pool, Threads};
use fraglab_labeling::xml::{Piece, Reader};

use super::{Pass, State};
use crate::document::direct::Plan;
use crate::document::direct::outlets::{Outlets, Passage};
use crate::document::direct::relay::{Recording, Relay};
use crate::document::direct::tape::Tape;
use crate::document::direct::tasks::When;

/// How many names of records are sought as seams.
const MOST_RECORDS: usize = 8;
/// After each failure a pass waits twice as long, up to this many pieces.
const MOST_PATIENCE: u64 = 128;

/// When to try next.
pub(super) struct Splitter {
    threads: Threads,
    /// From this progress on.
    pub(super) due: u64,
    /// In an element that has gone on for this many pieces.
    patience: u64,
    /// The latest names that its children have had.
    records: Vec<String>,
    depth: usize,
}

#[derive(Default)]
struct Job {
    piece: Piece,
    found: Recording,
}

impl Splitter {
    /// One that is never due.
    pub(super) fn idle() -> Splitter {
        Splitter { threads: Threads::default(), due: u64::MAX, patience: 1, records: Vec::new(), depth: 0 }
    }

    pub(super) fn new(plan: &Plan, reader: &Reader<'_>) -> Splitter {
        let options = reader.options();
        let is_local = !plan.automaton.counts_throughout
            && !plan.needs_places()
            && plan.tasks.iter().all(|task| task.when != When::Settled);
        if options.threads.count > 1 && is_local && !options.recover && options.wrap.is_none() {
            Splitter { threads: options.threads, due: 0, ..Splitter::idle() }
        } else {
            Splitter::idle()
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.due == u64::MAX
    }

    fn bytes(&self) -> u64 {
        self.patience.saturating_mul(self.threads.piece as u64)
    }

    /// Notes the name of the record that has just ended.
    fn learn(&mut self, reader: &Reader<'_>) {
        let name = reader.names().get(reader.element_name()).qualified;
        if std::mem::replace(&mut self.depth, reader.depth()) != self.depth {
            self.records.clear();
        }
        self.records.retain(|known| known != name);
        self.records.truncate(MOST_RECORDS - 1);
        self.records.insert(0, name.to_owned());
    }

    /// Takes the number of pieces that a try has crossed.
    fn rest(&mut self, crossed: u64, progress: u64) {
        if crossed > 2 * self.patience {
            (self.patience, self.due) = (self.patience.div_ceil(2), progress);
        } else {
            self.due = progress.saturating_add(self.bytes()).min(u64::MAX - 1);
            self.patience = (2 * self.patience).min(MOST_PATIENCE);
        }
    }
}

impl<'p> Pass<'p, '_> {
    /// After an end that is due: reads on with all threads for as long as that works. False if the sink has filled up.
    #[cold]
    pub(super) fn split(&mut self, reader: &mut Reader<'_>) -> bool {
        match reader.lendable() {
            Some(age) if age < self.splitter.bytes() / 2 => return true,
            Some(_) if self.is_quiet(reader.depth()) => self.splitter.learn(reader),
            _ => {
                self.splitter.rest(0, reader.progress());
                return true;
            }
        }
        let Splitter { threads, ref records, .. } = self.splitter;
        let (plan, hands) = (self.plan, Mutex::new(Vec::new()));
        let lock = || hands.lock().unwrap_or_else(PoisonError::into_inner);
        lock().extend((0..threads.count).map(|_| Hand {
            fork: reader.fork(),
            state: self.state.clone(),
            tape: Tape::default(),
        }));
        let work = |job: &mut Job| {
            // A hand that has failed is not put back, and no piece after its own is used.
            let hand = lock().pop();
            let hand = hand.and_then(|hand| hand.read_piece(plan, job));
            lock().extend(hand);
        };
        let (mut crossed, mut is_hungry) = (0, true);
        Pool::run(threads.count, work, |pool| {
            let (mut spent, mut has_more) = (Job::default(), true);
            loop {
                while has_more && pool.has_room() {
                    let Job { piece, found } = std::mem::take(&mut spent);
                    match reader.lend(threads.piece, records, piece) {
                        Some(piece) => pool.give(Job { piece, found }),
                        None => has_more = false,
                    }
                }
                let Some(job) = pool.take() else { return };
                if !reader.cross(&job.piece) {
                    return pool
                        .stop()
                        .into_iter()
                        .rev()
                        .chain([job])
                        .for_each(|job| reader.take_back(job.piece));
                }
                is_hungry = job.found.deliver(&mut self.results.outlets);
                if !is_hungry {
                    return;
                }
                (spent, crossed) = (job, crossed + 1);
            }
        });
        #[cfg(test)]
        CROSSED.set(CROSSED.get() + crossed);
        self.splitter.rest(crossed, reader.progress());
        is_hungry
    }

    fn is_quiet(&self, depth: usize) -> bool {
        let State { matcher, worker, recorders, .. } = &self.state;
        matcher.is_quiet(depth)
            && self.results.is_empty()
            && self.results.outlets.joiner.depth() == 0
            && worker.as_ref().is_none_or(|worker| worker.is_idle())
            && recorders.iter().all(|recorder| recorder.is_idle())
    }
}

#[cfg(test)]
thread_local!(pub(in crate::document::direct) static CROSSED: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });

/// What a thread reads pieces with.
struct Hand<'p> {
    fork: Reader<'static>,
    state: State<'p>,
    /// It is kept for its buffers, whose pages the system would otherwise take back after every piece.
    tape: Tape,
}

impl<'p> Hand<'p> {
    fn read_piece(self, plan: &'p Plan, job: &mut Job) -> Option<Self> {
        let Hand { mut fork, state, tape } = self;
        job.found.clear();
        let (mut relay, fence) = (Relay(&mut job.found), fork.depth());
        let mut pass =
            Pass { fence, ..Pass::new(plan, state, Outlets::new(plan, &mut relay, Passage::Relayed)) };
        pass.results.tape = tape;
        let read =
            |fork: &mut Reader<'_>| pass.read(fork).is_ok_and(|is_whole| is_whole) && pass.is_quiet(fence);
        let is_read = fork.read_piece(&mut job.piece, read);
        pass.state.matcher.jump(fence);
        pass.results.tape.clear();
        is_read.then_some(Hand { fork, state: pass.state, tape: pass.results.tape })
    }
}
