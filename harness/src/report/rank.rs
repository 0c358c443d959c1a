//! Ranking: geometric means over the workloads that all ranked contenders finished.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use crate::measure::group::{geometric_mean, grouped, mean};
use crate::measure::{Ratio, Reads, Run, Status};

/// What is being compared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contest {
    Engines,
    Cuts,
}

impl Contest {
    /// What two runs must have in common to be compared.
    fn key(self, run: &Run) -> impl Hash + Eq + Copy {
        (run.workload(), self.split(run).1)
    }
    /// The run's contender, and its value on the other of the two axes.
    fn split(self, run: &Run) -> (&str, &str) {
        if self == Contest::Engines { (&run.engine, &run.cut) } else { (&run.cut, &run.engine) }
    }
}

pub(super) struct Contender<'a> {
    pub(super) name: &'a str,
    /// All of its runs; there is at least one.
    pub(super) runs: Vec<&'a Run>,
    /// Its runs on the shared workloads; none if it is not ranked.
    pub(super) ranked: Vec<&'a Run>,
    /// From 1. It shares the rank of the fastest contender above it that it cannot be told from.
    pub(super) rank: Option<usize>,
    contest: Contest,
}

impl Contender<'_> {
    pub(super) fn time(&self) -> Option<f64> {
        geometric_mean(self.ranked.iter().filter_map(|run| run.time_ns))
    }

    pub(super) fn margin(&self) -> Option<f64> {
        time_margin(&self.ranked)
    }

    pub(super) fn heap(&self) -> Option<f64> {
        geometric_mean(self.ranked.iter().filter_map(|run| run.peak_heap_bytes))
    }

    /// The plain mean of a count, which may well be zero.
    pub(super) fn mean(&self, count: fn(&Run) -> u64) -> Option<f64> {
        mean(self.ranked.iter().map(|&run| count(run) as f64))
    }

    pub(super) fn reads(&self) -> Reads {
        self.runs[0].reads
    }

    /// Its time over another's, from the rounds that they shared.
    pub(super) fn against(&self, other: &Contender<'_>) -> Option<Ratio> {
        let theirs: HashMap<_, _> = other.ranked.iter().map(|&run| (self.contest.key(run), run)).collect();
        let pairs = self.ranked.iter().filter_map(|&run| Some([run, *theirs.get(&self.contest.key(run))?]));
        Ratio::of(&pairs.collect::<Vec<_>>())
    }

    /// Its name, marked if it is an engine that does not read the fragments which the others do.
    pub(super) fn label(&self) -> String {
        match self.reads() {
            Reads::Gnode => format!("{} (G-nodes)", self.name),
            Reads::Document => format!("{} (plain XML)", self.name),
            Reads::Fragments => self.name.to_owned(),
        }
    }
}

/// Half of the interval of some runs' mean time, as a share of it.
pub(super) fn time_margin(runs: &[&Run]) -> Option<f64> {
    crate::measure::margin(runs.iter().map(|run| (run.trial.as_str(), run.time_interval_ns)))
}

pub(super) struct Ranking<'a> {
    /// The fastest first, and the unranked last.
    pub(super) contenders: Vec<Contender<'a>>,
    /// How many workloads all ranked contenders finished.
    pub(super) shared: usize,
    pub(super) workloads: usize,
}

impl<'a> Ranking<'a> {
    /// A contender with a wrong answer is not ranked. Nor is one that would leave no workload to share.
    pub(super) fn new(runs: &[&'a Run], contest: Contest) -> Ranking<'a> {
        let key = |run: &'a Run| contest.key(run);
        let finished = |runs: &[&'a Run]| {
            runs.iter().filter(|run| run.finished()).map(|&run| key(run)).collect::<HashSet<_>>()
        };
        let mut entrants: Vec<_> = (grouped(runs.iter().copied(), |run| contest.split(run).0).into_iter())
            .map(|runs| (finished(&runs), runs))
            .collect();
        entrants.sort_by_key(|(finished, _)| std::cmp::Reverse(finished.len()));
        let mut shared: Option<HashSet<_>> = None;
        for (finished, runs) in &mut entrants {
            finished.retain(|key| shared.as_ref().is_none_or(|shared| shared.contains(key)));
            if runs.iter().any(|run| run.status == Status::Wrong) {
                finished.clear();
            } else if !finished.is_empty() {
                shared = Some(finished.clone());
            }
        }
        let shared = shared.unwrap_or_default();
        let mut contenders: Vec<_> = (entrants.into_iter())
            .map(|(finished, runs)| {
                // Of two runs of one workload the later counts, so that no workload weighs double.
                let mut wanted = if finished.is_empty() { finished } else { shared.clone() };
                let mut ranked: Vec<_> = runs
                    .iter()
                    .rev()
                    .copied()
                    .filter(|run| run.finished() && wanted.remove(&key(run)))
                    .collect();
                ranked.reverse();
                Contender { name: contest.split(runs[0]).0, runs, ranked, rank: None, contest }
            })
            .collect();
        contenders
            .sort_by(|a, b| a.time().unwrap_or(f64::INFINITY).total_cmp(&b.time().unwrap_or(f64::INFINITY)));
        let mut leader = 0;
        for place in 0..contenders.iter().filter(|contender| !contender.ranked.is_empty()).count() {
            if contenders[place].against(&contenders[leader]).is_some_and(Ratio::differs) {
                leader = place;
            }
            contenders[place].rank = Some(leader + 1);
        }
        Ranking {
            contenders,
            shared: shared.len(),
            workloads: runs.iter().map(|&run| key(run)).collect::<HashSet<_>>().len(),
        }
    }

    pub(super) fn ranked(&self) -> impl Iterator<Item = &Contender<'a>> {
        self.contenders.iter().filter(|contender| !contender.ranked.is_empty())
    }

    /// The ranked contenders with a figure of theirs, the lowest first.
    pub(super) fn by(&self, figure: fn(&Contender<'a>) -> Option<f64>) -> Vec<(&Contender<'a>, f64)> {
        let mut all: Vec<_> =
            self.ranked().filter_map(|contender| Some((contender, figure(contender)?))).collect();
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        all
    }
}
