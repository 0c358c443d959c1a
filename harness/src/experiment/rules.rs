//! The rules that turn a measurement into a verdict. They depend on the kind of claim, never on the claim.

use serde::Serialize;

use crate::measure::Ratio;
use crate::report::units;

/// A smaller gain than this counts as none: the layout of a program's code moves its time by as much.
const SLIGHT: f64 = 0.03;
/// The share of a published gain that must be reached, and the multiple of it that is suspect.
const ENOUGH: f64 = 0.75;
const FAR_ABOVE: f64 = 1.5;
/// How far a count may lie from the published one.
const CLOSE: f64 = 0.05;
/// How much heap may grow, and still be called flat, on a stream ten times as long.
const FLAT: f64 = 1.2;
/// How much more time is still called the same.
const SAME: f64 = 1.1;

/// The rules in words: a kind of claim, when it holds, and when it holds in direction only.
pub(super) const RULES: [[&str; 3]; 9] = [
    ["a gain, in percent", "the gain is at least three quarters of the published one", "it is above 3%"],
    ["a gain without a figure", "the gain is above 3%", "never"],
    ["better at every point", "the gain is above 3% at every point", "the mean gain is above 3%"],
    ["better at most points", "the gain is above 3% at more than half of them", "never"],
    ["the same time", "it takes at most 10% more", "it slows down less than its rivals do"],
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
    /// The two ends of its interval get different verdicts.
    Inconclusive,
    /// Nothing that was run could have shown the effect.
    NotTested,
    /// Its document or its runs are missing.
    NotRun,
}

impl Verdict {
    pub(super) const ALL: [Verdict; 6] =
        [Self::Holds, Self::InDirection, Self::Fails, Self::Inconclusive, Self::NotTested, Self::NotRun];
}

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Holds => "holds",
            Verdict::InDirection => "holds in direction only",
            Verdict::Fails => "does not hold",
            Verdict::Inconclusive => "inconclusive",
            Verdict::NotTested => "not tested",
            Verdict::NotRun => "not run",
        }
    }
}

/// The share of a rival's cost that is saved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Gain {
    pub(super) value: f64,
    pub(super) doubt: Doubt,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Doubt {
    /// It is the same in every run.
    None,
    Within([f64; 2]),
    /// It is a time that was sampled once.
    Unknown,
}

impl Gain {
    pub(super) fn exact(ours: f64, rival: f64) -> Gain {
        Gain { value: 1.0 - ours / rival, doubt: Doubt::None }
    }

    fn ends(self) -> [f64; 2] {
        match self.doubt {
            Doubt::None => [self.value; 2],
            Doubt::Within(ends) => ends,
            Doubt::Unknown => [f64::NEG_INFINITY, 1.0],
        }
    }

    fn outcome(self, measured: String, verdict: impl Fn(usize) -> Verdict) -> Outcome {
        let verdict = if verdict(0) == verdict(1) { verdict(0) } else { Verdict::Inconclusive };
        let interval = if let Doubt::Within(ends) = self.doubt { Some(ends) } else { None };
        Outcome { measured, verdict, interval, far_above: false }
    }
}

impl From<Ratio> for Gain {
    fn from(ratio: Ratio) -> Gain {
        let doubt =
            ratio.interval.map_or(Doubt::Unknown, |[low, high]| Doubt::Within([1.0 - high, 1.0 - low]));
        Gain { value: 1.0 - ratio.value, doubt }
    }
}

impl std::fmt::Display for Gain {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.doubt {
            Doubt::Within([low, high]) => {
                write!(out, "{} ({} to {})", percent(self.value), percent(low), percent(high))
            }
            _ => out.write_str(&percent(self.value)),
        }
    }
}

/// What was measured, in words, and the verdict on it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Outcome {
    pub(super) measured: String,
    pub(super) verdict: Verdict,
    /// For a time, the 95% interval of the gain.
    pub(super) interval: Option<[f64; 2]>,
    /// Whether the gain is so far above the published one that the two experiments cannot be alike.
    pub(super) far_above: bool,
}

impl Outcome {
    pub(super) fn new(measured: impl Into<String>, verdict: Verdict) -> Outcome {
        Outcome { measured: measured.into(), verdict, interval: None, far_above: false }
    }
}

fn graded(holds: bool, in_direction: bool) -> Verdict {
    match (holds, in_direction) {
        (true, _) => Verdict::Holds,
        (false, true) => Verdict::InDirection,
        (false, false) => Verdict::Fails,
    }
}

/// Whole percents, but for a share that would round to all.
pub(super) fn percent(share: f64) -> String {
    match share * 100.0 {
        nearly @ 99.5..100.0 => format!("{:.1}%", nearly.min(99.9)),
        percent => format!("{:.0}%", percent.round() + 0.0),
    }
}

pub(super) fn gain(published: f64, gain: Gain) -> Outcome {
    let verdict = |end: usize| graded(gain.ends()[end] >= published * ENOUGH, gain.ends()[end] > SLIGHT);
    Outcome { far_above: gain.ends()[0] > published * FAR_ABOVE, ..gain.outcome(gain.to_string(), verdict) }
}

pub(super) fn better(gain: Gain) -> Outcome {
    gain.outcome(gain.to_string(), |end| graded(gain.ends()[end] > SLIGHT, false))
}

/// How many points are surely gains, and how many may be.
fn wins(points: &[Gain]) -> [usize; 2] {
    [0, 1].map(|end| points.iter().filter(|point| point.ends()[end] > SLIGHT).count())
}

fn tally(mean: Gain, points: &[Gain]) -> String {
    let [sure, possible] = wins(points);
    let unsure =
        if possible > sure { format!(", and perhaps {} more", possible - sure) } else { String::new() };
    format!("at {sure} of {}{unsure}; mean gain {mean}", points.len())
}

pub(super) fn everywhere(mean: Gain, points: &[Gain]) -> Outcome {
    mean.outcome(tally(mean, points), |end| {
        graded(wins(points)[end] == points.len(), mean.ends()[end] > SLIGHT)
    })
}

pub(super) fn mostly(mean: Gain, points: &[Gain]) -> Outcome {
    mean.outcome(tally(mean, points), |end| graded(2 * wins(points)[end] > points.len(), false))
}

/// `own` and `rivals` are what a change of conditions gains, which is below zero where it costs time.
pub(super) fn same(own: Gain, rivals: Gain) -> Outcome {
    let words = format!(
        "{} the time; its rivals {}",
        units::ratio(1.0 - own.value),
        units::ratio(1.0 - rivals.value)
    );
    own.outcome(words, |end| graded(own.ends()[end] >= 1.0 - SAME, own.ends()[end] > rivals.ends()[1 - end]))
}

pub(super) fn count(published: u64, measured: u64) -> Outcome {
    property(units::count(measured as f64), measured.abs_diff(published) as f64 <= published as f64 * CLOSE)
}

pub(super) fn size(published: u64, measured: u64) -> Outcome {
    property(
        format!("{} bytes", units::count(measured as f64)),
        measured as f64 <= published as f64 * (1.0 + CLOSE),
    )
}

pub(super) fn smaller(ours: u64, other: u64) -> Outcome {
    property(format!("{} against {}", units::bytes(ours as f64), units::bytes(other as f64)), ours < other)
}

pub(super) fn flat(growth: f64, without_freeing: f64) -> Outcome {
    let words =
        format!("{} the heap; {} without freeing", units::ratio(growth), units::ratio(without_freeing));
    Outcome::new(words, graded(growth <= FLAT, growth < without_freeing * (1.0 - SLIGHT)))
}

pub(super) fn property(words: String, holds: bool) -> Outcome {
    Outcome::new(words, graded(holds, false))
}

#[cfg(test)]
mod tests {
    use super::Verdict::{Fails, Holds, InDirection, Inconclusive};
    use super::*;

    fn about(value: f64) -> Gain {
        Gain { value, doubt: Doubt::Within([value - 0.01, value + 0.01]) }
    }

    #[test]
    fn each_rule_can_give_each_of_its_verdicts() {
        let all = [Holds, Inconclusive, InDirection, Inconclusive, Fails];
        assert_eq!([0.32, 0.305, 0.28, 0.025, 0.01].map(|measured| gain(0.4, about(measured)).verdict), all);
        assert_eq!([0.6, 0.62].map(|measured| gain(0.4, about(measured)).far_above), [false, true]);
        let with_worst =
            |worst: f64| everywhere(about(0.1 + worst / 2.0), &[about(0.2), about(worst)]).verdict;
        assert_eq!([0.1, 0.03, 0.0, -0.14, -0.2].map(with_worst), all);
        let with_middle = |middle| mostly(about(0.0), &[about(0.2), about(middle), about(-0.2)]).verdict;
        assert_eq!([0.1, 0.03, 0.0].map(with_middle), [Holds, Inconclusive, Fails]);
        assert_eq!([0.0, -0.1, -0.2, -0.5, -0.6].map(|own| same(about(own), about(-0.5)).verdict), all);
        assert_eq!(
            [94, 95, 105, 106].map(|measured| count(100, measured).verdict),
            [Fails, Holds, Holds, Fails]
        );
        assert_eq!([1, 106].map(|measured| size(100, measured).verdict), [Holds, Fails]);
        assert_eq!([1.1, 4.0, 9.0].map(|growth| flat(growth, 9.0).verdict), [Holds, InDirection, Fails]);
        assert_eq!(better(Gain { value: 0.9, doubt: Doubt::Unknown }).verdict, Inconclusive);
    }
}
