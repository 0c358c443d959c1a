//! An effect is a mean over pairs of runs that differ in one choice, and in nothing else.

use foldhash::HashMap;
use fraglab_engines::engine::Choices;
use serde::{Deserialize, Serialize};

use super::OURS;
use crate::measure::group::{geometric_mean, grouped};
use crate::measure::{Ratio, Run};

/// Two choices interact if an effect on time differs by this factor between two levels of the other, beyond both
/// intervals; or an effect on heap by the second.
const INTERACTS: [f64; 2] = [1.1, 1.5];

/// What a control run is placed by. The first four are the factors.
const AXES: [&str; 6] = ["plan", "labeling", "freeing", "sharing", "cut", "order"];
const SHARING: usize = 3;

type Place<'r> = [&'r str; AXES.len()];

fn place(run: &Run) -> Option<Place<'_>> {
    let choices = Choices::parse(&run.engine).ok()?;
    let sharing = if choices.shared { "shared" } else { "separate" };
    Some([choices.plan.name(), choices.labeling, choices.freeing(), sharing, &run.cut, &run.order])
}

/// The cost of one level over that of another, as a geometric mean. Below 1 is a gain.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::report) struct Worth {
    pub(in crate::report) time_ratio: f64,
    pub(in crate::report) time_interval: Option<[f64; 2]>,
    pub(in crate::report) heap_ratio: Option<f64>,
    pub(in crate::report) pairs: usize,
}

impl Worth {
    fn of(pairs: &[[&Run; 2]]) -> Option<Worth> {
        let time = Ratio::of(pairs)?;
        let heap = |side: usize| geometric_mean(pairs.iter().filter_map(|pair| pair[side].peak_heap_bytes));
        let heap_ratio = heap(0).zip(heap(1)).map(|(own, other)| own / other);
        Some(Worth { time_ratio: time.value, time_interval: time.interval, heap_ratio, pairs: pairs.len() })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::report) struct Contrast {
    pub(in crate::report) factor: String,
    pub(in crate::report) level: String,
    pub(in crate::report) against: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::report) struct Effect {
    #[serde(flatten)]
    pub(in crate::report) contrast: Contrast,
    #[serde(flatten)]
    pub(in crate::report) worth: Worth,
}

/// An effect that depends on another choice, or on the cut or the order.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::report) struct Interaction {
    #[serde(flatten)]
    pub(in crate::report) contrast: Contrast,
    pub(in crate::report) with: String,
    /// The effect at each level of that.
    pub(in crate::report) at: Vec<Conditional>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::report) struct Conditional {
    pub(in crate::report) level: String,
    #[serde(flatten)]
    pub(in crate::report) worth: Worth,
}

impl Interaction {
    /// How far apart the effects on time surely lie, and those on heap, each as a power of what counts as interacting.
    pub(in crate::report) fn strength(&self) -> f64 {
        let spread = |ends: fn(&Worth) -> Option<[f64; 2]>| {
            let all = || self.at.iter().filter_map(|at| ends(&at.worth));
            let highest_low = all().map(|ends| ends[0]).fold(f64::MIN_POSITIVE, f64::max);
            (highest_low / all().map(|ends| ends[1]).fold(f64::INFINITY, f64::min)).ln()
        };
        let spreads =
            [spread(|worth| worth.time_interval), spread(|worth| worth.heap_ratio.map(|ratio| [ratio; 2]))];
        (spreads[0] / INTERACTS[0].ln()).max(spreads[1] / INTERACTS[1].ln())
    }
}

pub(in crate::report) fn of(runs: &[&Run]) -> (Vec<Effect>, Vec<Interaction>) {
    let controls: Vec<_> = runs.iter().filter_map(|&run| Some((place(run)?, run))).collect();
    let by_place: HashMap<_, _> =
        controls.iter().map(|&(place, run)| ((place, run.workload()), run)).collect();
    let (mut effects, mut interactions) = (Vec::new(), Vec::new());
    for (factor, name) in AXES[..=SHARING].iter().enumerate() {
        let levels: Vec<_> =
            grouped(&controls, |control| control.0[factor]).iter().map(|same| same[0].0[factor]).collect();
        // Plans are a ladder, so each is set against those before it. Other levels are set against the first.
        let rivals = |at: usize| &levels[..if factor == 0 { at } else { at.min(1) }];
        for (level, against) in
            (0..levels.len()).flat_map(|at| rivals(at).iter().map(move |&rival| (at, rival)))
        {
            let contrast =
                Contrast { factor: (*name).into(), level: levels[level].into(), against: against.into() };
            let pairs: Vec<(Place<'_>, [&Run; 2])> =
                (controls.iter().filter(|control| control.0[factor] == levels[level]))
                    .filter_map(|&(place, run)| {
                        let mut other = place;
                        other[factor] = against;
                        Some((place, [run, *by_place.get(&(other, run.workload()))?]))
                    })
                    .collect();
            // Sharing can show only where queries run together. All else is judged on one query at a time.
            let shown = |axis: usize| {
                pairs.iter().filter(move |pair| {
                    (pair.1[0].queries.len() > 1) == (factor == SHARING || axis == SHARING)
                })
            };
            let worth = Worth::of(&shown(factor).map(|pair| pair.1).collect::<Vec<_>>());
            effects.extend(worth.map(|worth| Effect { contrast: contrast.clone(), worth }));
            for (axis, with) in AXES.iter().enumerate().filter(|(axis, _)| *axis != factor) {
                let conditional = |same: Vec<&(Place<'_>, [&Run; 2])>| {
                    let worth = Worth::of(&same.iter().map(|pair| pair.1).collect::<Vec<_>>())?;
                    Some(Conditional { level: same[0].0[axis].into(), worth })
                };
                let at =
                    grouped(shown(axis), |pair| pair.0[axis]).into_iter().filter_map(conditional).collect();
                let interaction = Interaction { contrast: contrast.clone(), with: (*with).into(), at };
                interactions.extend((interaction.strength() > 1.0).then_some(interaction));
            }
        }
    }
    (effects, interactions)
}

/// `sieve` against the best controls of one setting. Below 1 it leads.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::report) struct Standing {
    pub(in crate::report) cut: String,
    pub(in crate::report) order: String,
    /// Whether the queries were answered in one pass.
    pub(in crate::report) together: bool,
    pub(in crate::report) fastest_control: String,
    pub(in crate::report) time_ratio: f64,
    pub(in crate::report) time_interval: Option<[f64; 2]>,
    pub(in crate::report) smallest_control: String,
    pub(in crate::report) heap_ratio: Option<f64>,
}

pub(in crate::report) fn standings(runs: &[&Run]) -> Vec<Standing> {
    let standing = |setting: Vec<&Run>| {
        let ours: HashMap<_, _> =
            setting.iter().filter(|run| run.engine == OURS).map(|&run| (run.workload(), run)).collect();
        let controls = grouped(setting.iter().filter(|run| place(run).is_some()), |run| &run.engine);
        let against = |runs: &Vec<_>| {
            let runs: &[&&Run] = runs;
            let pairs: Vec<_> =
                runs.iter().filter_map(|&&run| Some([*ours.get(&run.workload())?, run])).collect();
            Some((runs[0].engine.clone(), Worth::of(&pairs).filter(|_| pairs.len() == ours.len())?))
        };
        let all: Vec<_> = controls.iter().filter_map(against).collect();
        let best =
            |ratio: fn(&Worth) -> f64| all.iter().max_by(|a, b| ratio(&a.1).total_cmp(&ratio(&b.1))).cloned();
        let (fastest_control, time) = best(|worth| worth.time_ratio)?;
        let (smallest_control, heap) = best(|worth| worth.heap_ratio.unwrap_or(0.0))?;
        Some(Standing {
            cut: setting[0].cut.clone(),
            order: setting[0].order.clone(),
            together: setting[0].queries.len() > 1,
            fastest_control,
            time_ratio: time.time_ratio,
            time_interval: time.time_interval,
            smallest_control,
            heap_ratio: heap.heap_ratio,
        })
    };
    grouped(runs.iter().copied(), |run| (run.queries.len() > 1, &run.cut, &run.order))
        .into_iter()
        .filter_map(standing)
        .collect()
}

#[cfg(test)]
mod tests {
    use fraglab_engines::engine::CONTROLS;

    use super::*;

    /// Freeing costs a tenth more time and saves half the heap, the reduced plan halves the time only with Dewey
    /// labels, and nothing else matters.
    #[test]
    fn planted_effects_and_their_one_interaction_are_found() {
        let run = |spec: fraglab_engines::engine::Spec| {
            let frees = spec.name.ends_with("free");
            let time =
                if frees { 1100 } else { 1000 } / if spec.name.starts_with("reduced+dewey") { 2 } else { 1 };
            Run {
                engine: spec.name.into(),
                queries: vec!["//a".into()],
                samples_ns: vec![time, 2 * time, 3 * time],
                trial: "one".into(),
                peak_heap_bytes: Some(if frees { 50 } else { 100 }),
                ..Run::default()
            }
        };
        let runs: Vec<_> =
            [CONTROLS[0], CONTROLS[2]].iter().flat_map(|controls| controls.all(false)).map(run).collect();
        let (effects, interactions) = of(&runs.iter().collect::<Vec<_>>());
        let words = |Effect { contrast, worth }: &Effect| {
            format!(
                "{} {} {:.2} {:.2}",
                contrast.level,
                contrast.against,
                worth.time_ratio,
                worth.heap_ratio.unwrap()
            )
        };
        assert_eq!(
            effects.iter().map(words).collect::<Vec<_>>(),
            [
                "pruned steps 1.00 1.00",
                "reduced steps 0.71 1.00",
                "reduced pruned 0.71 1.00",
                "dewey hole-filler 0.79 1.00",
                "free keep 1.10 0.50"
            ]
        );
        let found: Vec<_> =
            interactions.iter().map(|found| (found.contrast.level.as_str(), found.with.as_str())).collect();
        assert_eq!(found, [("reduced", "labeling"), ("reduced", "labeling"), ("dewey", "plan")]);
    }
}
