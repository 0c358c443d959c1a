//! How sure a time is, and a ratio of times. Every interval is meant to miss one time in twenty.

use super::Run;
use super::group::{grouped, mean};

/// The share of the samples that is trimmed at each end, since a busy machine makes a few of them far too long.
const TRIMMED: f64 = 0.2;
const NORMAL_975: f64 = 1.959_964;

/// A ratio of times, as a geometric mean over pairs of runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ratio {
    /// The first runs' time over the second runs'.
    pub value: f64,
    /// The 95% interval, low and high; `None` if there is only one sample.
    pub interval: Option<[f64; 2]>,
}

impl Ratio {
    /// Runs that shared their rounds are compared round by round, so that a slow spell of the machine cancels out.
    /// `None` if no pair has samples.
    #[must_use]
    pub fn of(pairs: &[[&Run; 2]]) -> Option<Ratio> {
        let pairs: Vec<_> =
            pairs.iter().filter(|pair| pair.iter().all(|run| !run.samples_ns.is_empty())).collect();
        let mut parts = Vec::new();
        for alike in grouped(&pairs, |pair| pair.map(|run| &run.trial)) {
            let weight = alike.len() as f64 / pairs.len() as f64;
            let [first, second] = [0, 1].map(|side| rounds(alike.iter().map(|pair| pair[side])));
            match alike[0].map(|run| run.trial.as_str()) {
                [one, other] if one == other && !one.is_empty() => {
                    parts
                        .push((weight, Estimate::of(first.iter().zip(second).map(|(a, b)| a - b).collect())));
                }
                _ => parts.extend([(weight, Estimate::of(first)), (-weight, Estimate::of(second))]),
            }
        }
        let mut whole = Estimate::sum(&parts)?;
        if !whole.variance.is_finite() {
            // With a single round, only the spread among the pairs can show the noise.
            let logs = pairs.iter().map(|pair| log(pair[0].samples_ns[0]) - log(pair[1].samples_ns[0]));
            whole = Estimate { mean: whole.mean, ..Estimate::of(logs.collect()) };
        }
        Some(Ratio { value: whole.mean.exp(), interval: whole.interval().map(|ends| ends.map(f64::exp)) })
    }

    /// Whether the two sides can be told apart.
    #[must_use]
    pub fn differs(self) -> bool {
        self.interval.is_some_and(|[low, high]| low > 1.0 || high < 1.0)
    }

    /// Half of the interval, as a share of the ratio.
    pub(crate) fn margin(self) -> Option<f64> {
        self.interval.map(|[low, high]| (high / low).sqrt() - 1.0)
    }
}

/// Half of the interval of a geometric mean of times, as a share of it, from the trial and the interval of each. Times of
/// one trial are taken to err together, and those of different trials apart.
pub(crate) fn margin<'r>(times: impl IntoIterator<Item = (&'r str, Option<[u64; 2]>)>) -> Option<f64> {
    let half = |(trial, interval): (_, Option<[u64; 2]>)| {
        interval.map(|[low, high]| (trial, (log(high) - log(low)) / 2.0))
    };
    let halves: Vec<_> = times.into_iter().map(half).collect::<Option<_>>()?;
    let of_trials =
        grouped(&halves, |half| half.0).into_iter().map(|same| same.iter().map(|half| half.1).sum::<f64>());
    (!halves.is_empty())
        .then(|| (of_trials.map(|sum| sum * sum).sum::<f64>().sqrt() / halves.len() as f64).exp_m1())
}

fn log(nanoseconds: u64) -> f64 {
    (nanoseconds.max(1) as f64).ln()
}

/// For each round that all of some runs have, the mean logarithm of their times.
fn rounds<'r>(runs: impl Iterator<Item = &'r Run> + Clone) -> Vec<f64> {
    let shared = runs.clone().map(|run| run.samples_ns.len()).min().unwrap_or(0);
    (0..shared).filter_map(|round| mean(runs.clone().map(|run| log(run.samples_ns[round])))).collect()
}

/// The interval of the samples' median. From six samples on it is two of them, and assumes nothing of the noise.
pub(super) fn of_median(samples: &[u64]) -> Option<[u64; 2]> {
    let (mut sorted, count) = (samples.to_vec(), samples.len() as f64);
    sorted.sort_unstable();
    match ((count - NORMAL_975 * count.sqrt()) / 2.0).round() as usize {
        0 => {
            let [low, high] = Estimate::of(samples.iter().copied().map(log).collect()).interval()?;
            Some([sorted[0].min(low.exp() as u64), sorted[sorted.len() - 1].max(high.exp() as u64)])
        }
        rank => Some([sorted[rank - 1], sorted[sorted.len() - rank]]),
    }
}

#[derive(Clone, Copy)]
struct Estimate {
    mean: f64,
    /// That of the mean. It is not finite if it cannot be known.
    variance: f64,
    freedom: f64,
}

impl Estimate {
    /// A trimmed mean, with its variance by the method of Tukey and McLaughlin as Yuen gives it.
    fn of(mut values: Vec<f64>) -> Estimate {
        values.sort_by(f64::total_cmp);
        // Trimming a handful of samples leaves too few to judge their spread by.
        let cut = if values.len() < 8 { 0 } else { (values.len() as f64 * TRIMMED) as usize };
        let kept = &values[cut..values.len() - cut];
        let drawn_in = || values.iter().map(|value| value.clamp(kept[0], kept[kept.len() - 1]));
        let (centre, freedom) = (mean(drawn_in()).unwrap_or(0.0), kept.len() as f64 - 1.0);
        let squares: f64 = drawn_in().map(|value| (value - centre).powi(2)).sum();
        let mean = mean(kept.iter().copied()).unwrap_or(0.0);
        Estimate { mean, variance: squares / (kept.len() as f64 * freedom), freedom }
    }

    /// A weighted sum of independent estimates, with Satterthwaite's degrees of freedom.
    fn sum(parts: &[(f64, Estimate)]) -> Option<Estimate> {
        let shares = || parts.iter().map(|(weight, part)| (weight * weight * part.variance, part.freedom));
        let variance: f64 = shares().map(|(share, _)| share).sum();
        let spread: f64 = shares().map(|(share, freedom)| share * share / freedom).sum();
        let mean = parts.iter().map(|(weight, part)| weight * part.mean).sum();
        (!parts.is_empty()).then(|| Estimate { mean, variance, freedom: variance * variance / spread })
    }

    fn interval(self) -> Option<[f64; 2]> {
        let half = if self.variance == 0.0 { 0.0 } else { student_975(self.freedom) * self.variance.sqrt() };
        half.is_finite().then_some([self.mean - half, self.mean + half])
    }
}

/// The 97.5% point of Student's distribution: from a table for the fewest degrees of freedom, then by Fisher's series.
fn student_975(freedom: f64) -> f64 {
    let z = NORMAL_975;
    match freedom {
        ..1.999 => 12.706,
        ..2.999 => 4.303,
        _ => {
            let terms = [
                (z.powi(3) + z) / 4.0,
                (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0,
                (3.0 * z.powi(7) + 19.0 * z.powi(5) + 17.0 * z.powi(3) - 15.0 * z) / 384.0,
            ];
            z + (1..).zip(terms).map(|(power, term)| term / freedom.powi(power)).sum::<f64>()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two runs on a machine whose speed drifts, and which now and then stalls one of them.
    fn duel(dice: &mut fastrand::Rng, rounds: usize, ratio: f64, trial: &str) -> [Run; 2] {
        let drift: Vec<f64> = (0..rounds).map(|_| 1.0 + dice.f64()).collect();
        [ratio, 1.0].map(|time| {
            let mut sample = |drift| {
                let stall = if dice.f64() < 0.05 { 3.0 } else { 1.0 };
                (1e6 * time * drift * stall * (0.95 + 0.05 * (dice.f64() + dice.f64()))) as u64
            };
            Run { samples_ns: drift.iter().map(&mut sample).collect(), trial: trial.into(), ..Run::default() }
        })
    }

    fn share_called_different(rounds: usize, workloads: usize, ratio: f64) -> f64 {
        let dice = &mut fastrand::Rng::with_seed(rounds as u64);
        let differs = |_: &usize| {
            let duels: Vec<_> = (0..workloads).map(|n| duel(dice, rounds, ratio, &n.to_string())).collect();
            Ratio::of(&duels.iter().map(<[Run; 2]>::each_ref).collect::<Vec<_>>()).unwrap().differs()
        };
        (0..1000).filter(differs).count() as f64 / 1000.0
    }

    #[test]
    fn equal_engines_are_called_different_about_one_time_in_twenty() {
        for (rounds, workloads) in [(5, 1), (12, 1), (40, 1), (5, 6), (10, 6)] {
            let share = share_called_different(rounds, workloads, 1.0);
            // Too few rounds to trim leave the stalls in, which errs on the cautious side.
            assert!(
                (if rounds < 8 { 0.01 } else { 0.025 }..0.08).contains(&share),
                "{rounds} rounds of {workloads}: {share}"
            );
        }
    }

    #[test]
    fn pairing_finds_a_small_difference_under_a_large_drift() {
        assert!(share_called_different(30, 1, 1.05) > 0.95);
        let [one, mut other] = duel(&mut fastrand::Rng::with_seed(1), 30, 1.05, "one");
        other.trial = "another".into();
        assert!(!Ratio::of(&[[&one, &other]]).unwrap().differs());
    }

    #[test]
    fn a_medians_interval_follows_the_published_ranks() {
        let of = |count| of_median(&(1..=count).collect::<Vec<_>>());
        assert_eq!([of(1), of(6), of(20), of(100)], [None, Some([1, 6]), Some([6, 15]), Some([40, 61])]);
        assert!(of(3).is_some_and(|[low, high]| low <= 1 && high > 3));
        assert!((student_975(4.0) - 2.776).abs() < 0.01 && (student_975(30.0) - 2.042).abs() < 0.001);
    }
}
