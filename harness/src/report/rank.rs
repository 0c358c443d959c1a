//! Ranking: geometric means over the workloads that all ranked contenders finished.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use crate::measure::{Reads, Run, Status};

/// Groups `items` by key, in the order in which the keys first appear.
pub(crate) fn grouped<T, K: Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut places) = (Vec::<Vec<T>>::new(), HashMap::default());
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}

/// `None` for no values. A zero counts as one, the least that is measured.
pub(crate) fn geometric_mean(values: impl IntoIterator<Item = u64>) -> Option<f64> {
    mean(values.into_iter().map(|value| (value.max(1) as f64).ln())).map(f64::exp)
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0_u32), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

/// All that tells one run from another, but for the engine and the cut.
pub(super) fn workload(run: &Run) -> impl Hash + Eq + Copy {
    (&run.document_digest, &run.set, &run.queries, &run.order, &run.layout, run.limit, run.seed)
}

/// What is being compared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contest {
    Engines,
    Cuts,
}

impl Contest {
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
}

impl Contender<'_> {
    pub(super) fn time(&self) -> Option<f64> {
        geometric_mean(self.ranked.iter().filter_map(|run| run.time_ns))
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

    /// Its name, marked if it is an engine that does not read the fragments which the others do.
    pub(super) fn label(&self) -> String {
        match self.reads() {
            Reads::Gnode => format!("{} (G-nodes)", self.name),
            Reads::Document => format!("{} (plain XML)", self.name),
            Reads::Fragments => self.name.to_owned(),
        }
    }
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
        let key = |run: &'a Run| (workload(run), contest.split(run).1);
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
                Contender { name: contest.split(runs[0]).0, runs, ranked }
            })
            .collect();
        contenders
            .sort_by(|a, b| a.time().unwrap_or(f64::INFINITY).total_cmp(&b.time().unwrap_or(f64::INFINITY)));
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
