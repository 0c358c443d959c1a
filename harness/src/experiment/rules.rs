//! The rules that turn a measurement into a verdict. They depend on the kind of claim, never on the claim.

use serde::Serialize;

use crate::report::rank::mean;
use crate::report::units;

/// A smaller gain than this is taken for noise.
const NOISE: f64 = 0.03;
/// The share of a published gain that must be reached.
const ENOUGH: f64 = 0.75;
/// How far a count may lie from the published one.
const CLOSE: f64 = 0.05;
/// How much heap may grow, and still be called flat, on a stream ten times as long.
const FLAT: f64 = 1.2;

/// The rules in words: a kind of claim, when it holds, and when it holds in direction only.
pub(super) const RULES: [[&str; 3]; 6] = [
    [
        "a gain, in percent",
        "the measured gain is at least three quarters of the published one",
        "it is above 3%",
    ],
    ["better at every point", "the gain is above 3% at every point", "the mean gain is above 3%"],
    ["a count", "the measured count is within 5% of the published one", "never"],
    ["a size", "the measured size is at most 5% above the published one", "never"],
    [
        "flat memory",
        "a stream ten times as long takes at most 20% more heap",
        "heap grows less than without freeing",
    ],
    ["a property", "no exception is found", "never"],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
pub(super) enum Verdict {
    Holds,
    InDirection,
    Fails,
    NotRun,
}

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Holds => "holds",
            Verdict::InDirection => "holds in direction only",
            Verdict::Fails => "does not hold",
            Verdict::NotRun => "not run",
        }
    }
}

/// What was measured, in words, and the verdict on it.
pub(super) type Outcome = (String, Verdict);

fn graded(holds: bool, in_direction: bool) -> Verdict {
    match (holds, in_direction) {
        (true, _) => Verdict::Holds,
        (false, true) => Verdict::InDirection,
        (false, false) => Verdict::Fails,
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.0}%", (share * 100.0).round() + 0.0)
}

/// The mean of `gains` against a published one. A gain is the share of the rival's cost that is saved.
pub(super) fn gain(published: f64, gains: &[f64]) -> Option<Outcome> {
    let measured = mean(gains.iter().copied())?;
    Some((percent(measured), graded(measured >= published * ENOUGH, measured > NOISE)))
}

pub(super) fn everywhere(gains: &[f64]) -> Option<Outcome> {
    let (overall, wins) = (mean(gains.iter().copied())?, gains.iter().filter(|&&gain| gain > NOISE).count());
    let words = format!("at {wins} of {}; mean gain {}", gains.len(), percent(overall));
    Some((words, graded(wins == gains.len(), overall > NOISE)))
}

pub(super) fn count(published: u64, measured: u64) -> Outcome {
    (
        units::count(measured as f64),
        graded(measured.abs_diff(published) as f64 <= published as f64 * CLOSE, false),
    )
}

pub(super) fn size(published: u64, measured: u64) -> Outcome {
    (
        format!("{} bytes", units::count(measured as f64)),
        graded(measured as f64 <= published as f64 * (1.0 + CLOSE), false),
    )
}

pub(super) fn flat(growth: f64, without_freeing: f64) -> Outcome {
    let words =
        format!("{} the heap; {} without freeing", units::ratio(growth), units::ratio(without_freeing));
    (words, graded(growth <= FLAT, growth < without_freeing * (1.0 - NOISE)))
}

pub(super) fn property(words: String, holds: bool) -> Outcome {
    (words, graded(holds, false))
}

#[cfg(test)]
mod tests {
    use super::Verdict::{Fails, Holds, InDirection};
    use super::*;

    #[test]
    fn each_rule_can_give_each_of_its_verdicts() {
        let verdict = |outcome: Option<Outcome>| outcome.unwrap().1;
        assert_eq!(
            [0.31, 0.29, 0.02].map(|measured| verdict(gain(0.4, &[measured]))),
            [Holds, InDirection, Fails]
        );
        assert_eq!(
            [0.1, 0.0, -0.2].map(|worst| verdict(everywhere(&[0.2, worst]))),
            [Holds, InDirection, Fails]
        );
        assert_eq!([94, 95, 105, 106].map(|measured| count(100, measured).1), [Fails, Holds, Holds, Fails]);
        assert_eq!([1, 106].map(|measured| size(100, measured).1), [Holds, Fails]);
        assert_eq!([1.1, 4.0, 9.0].map(|growth| flat(growth, 9.0).1), [Holds, InDirection, Fails]);
        assert_eq!((gain(0.4, &[]), everywhere(&[])), (None, None));
    }
}
