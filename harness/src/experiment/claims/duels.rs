//! Runs of a claimed winner, each with its rival's run, and what they show.

use std::hash::Hash;

use crate::experiment::rules::{self, Gain, Outcome, Verdict, percent};
use crate::measure::group::{geometric_mean, grouped, mean};
use crate::measure::{Ratio, Run};
use crate::report::units::{self, count};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cost {
    Time,
    Heap,
}

/// How a gain is judged.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    /// The published gain, in percent.
    Saves(u8),
    Better,
    Everywhere,
    Mostly,
}

impl Rule {
    pub(super) fn published(self) -> String {
        match self {
            Rule::Saves(percent) => format!("{percent}%"),
            Rule::Better => "yes".into(),
            Rule::Everywhere => "at every point".into(),
            Rule::Mostly => "at most points".into(),
        }
    }
}

pub(super) type Pair<'a> = [&'a Run; 2];

#[derive(Clone)]
pub(super) struct Duels<'a>(pub(super) Vec<Pair<'a>>);

/// Whether the two sides did the same on the same fragments, so that only noise could part them.
fn is_idle([ours, rival]: &Pair<'_>) -> bool {
    let work = |run: &Run| (run.fragments_navigated, run.operator_calls, run.value_tests, run.rows_kept);
    ours.payload_digest == rival.payload_digest && ours.queries == rival.queries && work(ours) == work(rival)
}

impl<'a> Duels<'a> {
    pub(super) fn only(&self, keep: impl Fn(&Pair<'a>) -> bool) -> Duels<'a> {
        Duels(self.0.iter().copied().filter(keep).collect())
    }

    /// Without the pairs that cannot show an effect.
    pub(super) fn telling(&self) -> Duels<'a> {
        self.only(|pair| !is_idle(pair))
    }

    pub(super) fn split<K: Hash + Eq>(&self, key: impl Fn(&Pair<'a>) -> K) -> Vec<(K, Duels<'a>)> {
        grouped(self.0.iter().copied(), &key).into_iter().map(|same| (key(&same[0]), Duels(same))).collect()
    }

    pub(super) fn gain(&self, cost: Cost) -> Option<Gain> {
        let heap = |side: usize| geometric_mean(self.0.iter().filter_map(|pair| pair[side].peak_heap_bytes));
        match cost {
            Cost::Time => Ratio::of(&self.0).map(Gain::from),
            Cost::Heap => Some(Gain::exact(heap(0)?, heap(1)?)),
        }
    }

    /// A point is a workload and a rival, in whatever notation.
    pub(super) fn judge(&self, cost: Cost, rule: Rule) -> Option<Outcome> {
        let telling = self.telling();
        if telling.0.is_empty() && !self.0.is_empty() {
            return Some(Outcome::new("both sides do the same work", Verdict::NotTested));
        }
        let points = || {
            let point = |[run, rival]: &Pair<'a>| {
                (&run.set, &run.queries, &run.document_digest, &run.order, &rival.engine, &rival.cut)
            };
            telling.split(point).iter().filter_map(|(_, point)| point.gain(cost)).collect::<Vec<_>>()
        };
        let gain = telling.gain(cost)?;
        Some(match rule {
            Rule::Saves(published) => rules::gain(f64::from(published) / 100.0, gain),
            Rule::Better => rules::better(gain),
            Rule::Everywhere => rules::everywhere(gain, &points()),
            Rule::Mostly => rules::mostly(gain, &points()),
        })
    }

    fn means(&self, figure: fn(&Run) -> u64) -> [f64; 2] {
        [0, 1].map(|side| mean(self.0.iter().map(|pair| figure(pair[side]) as f64)).unwrap_or(0.0))
    }

    /// What the records show of both sides, and what was left out.
    pub(super) fn account(&self, cost: Cost) -> String {
        let telling = self.telling();
        let mut words = Vec::new();
        if cost == Cost::Heap {
            let [ours, theirs] = telling.means(|run| run.peak_heap_bytes.unwrap_or(0)).map(units::bytes);
            words.push(format!("Peak heap: {ours} against {theirs}."));
        } else {
            let [ours, theirs] = telling.means(|run| run.operator_calls).map(count);
            let [own, other] = telling.means(|run| run.fragments_navigated).map(count);
            words.push(format!(
                "Operator calls: {ours} against {theirs}; fragments navigated: {own} against {other}."
            ));
            let text = telling.only(|pair| pair[1].layout == "xml");
            let share = text.means(|run| run.floor_ns.unwrap_or(0))[1]
                / text.means(|run| run.time_ns.unwrap_or(0))[1];
            words.extend(
                (share > 0.5).then(|| {
                    format!("As text, reading takes {} of the rival's time.", percent(share.min(1.0)))
                }),
            );
        }
        let idle = self.0.len() - telling.0.len();
        words.extend((idle > 0).then(|| {
            format!("Left out, with the same work on both sides: {idle} of {} pairs.", self.0.len())
        }));
        if telling.0.is_empty() { String::new() } else { words.join(" ") }
    }
}

/// Ways to split a claim's pairs into its evidence.
pub(super) type Split = fn(&Pair<'_>) -> String;

pub(super) const NOTATION: Split =
    |pair| if pair[0].layout == "xml" { "text notation" } else { "tokenised" }.into();
pub(super) const ORDER: Split = |pair| pair[0].order.clone();
pub(super) const RIVAL: Split = |pair| format!("against {}", pair[1].engine);
pub(super) const SIZE: Split = |pair| units::bytes(pair[0].document_bytes as f64);
