//! Fits the cost model's constants to measured times, and says how well it then predicts them.
//!
//! Each query is timed with `xfl`, the engine that the model was made for, in preorder under every cut.

use std::fmt;
use std::time::Instant;

use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Answer, Form, engine, workload};
use fraglab_labeling::cut::{self, Census, CostModel, CostTerms};
use fraglab_labeling::scheme::{Dewey, Scheme};
use fraglab_labeling::stream::{self, Input, WriteOptions};
use fraglab_labeling::{Document, Error};
use serde_json::{Value, json};

const CUTS: [&str; 6] = ["repeat", "every", "fanout", "size", "sq", "pft"];
const MOST_QUERIES: usize = 20;
const ROUNDS: usize = 5;

/// The three terms of one query under one cut, and its median time in nanoseconds.
type Sample = (CostTerms, f64);

pub(crate) struct Calibration {
    /// In nanoseconds.
    pub(crate) fitted: CostModel,
    samples: Vec<Sample>,
}

impl Calibration {
    pub(crate) fn measure(
        document: &Document,
        twigs: &[(Twig, f64)],
        limit: usize,
    ) -> Result<Calibration, Error> {
        if twigs.is_empty() {
            return Err(Error::Options("--calibrate times queries; give them with -q or -Q".into()));
        }
        let workload =
            workload(document.structure(), twigs.iter().map(|(twig, frequency)| (twig, *frequency)));
        let (mut context, mut options) = (cut::Context::new(document), WriteOptions::default());
        (context.limit, context.workload, options.limit, options.labeling) =
            (limit, Some(&workload), limit, Scheme::of::<Dewey>());
        let (xfl, mut samples, mut bytes) = (engine::by_name("xfl")?, Vec::new(), Vec::new());
        for name in CUTS {
            bytes.clear();
            stream::write(document, &*cut::plan(name, &context)?, &options, &mut bytes)?;
            let census = Census::of(Input::memory(&bytes))?;
            for ((twig, _), load) in
                twigs.iter().zip(&workload.queries).step_by(twigs.len().div_ceil(MOST_QUERIES))
            {
                let mut times = [0.0; ROUNDS];
                for time in &mut times {
                    let (start, mut sink) =
                        (Instant::now(), |answer: Answer<'_>| _ = std::hint::black_box(answer));
                    xfl.run(Input::memory(&bytes), std::slice::from_ref(twig), Form::Xml, &mut sink)?;
                    *time = start.elapsed().as_nanos() as f64;
                }
                times.sort_by(f64::total_cmp);
                samples.push((census.terms(load), times[ROUNDS / 2]));
            }
        }
        Ok(Calibration { fitted: fit(&samples), samples })
    }

    /// Spearman's rank correlation of modelled cost with measured time.
    fn correlation(&self, model: &CostModel) -> f64 {
        let modelled = ranks(self.samples.iter().map(|sample| model.cost(sample.0)).collect());
        let measured = ranks(self.samples.iter().map(|sample| sample.1).collect());
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        product(&modelled, &measured)
            / (product(&modelled, &modelled) * product(&measured, &measured)).sqrt().max(f64::MIN_POSITIVE)
    }

    pub(crate) fn json(&self) -> Value {
        json!({
            "check": self.fitted.check, "element": self.fitted.element, "k": self.fitted.k, "samples": self.samples.len(),
            "rank_correlation_paper": self.correlation(&CostModel::default()),
            "rank_correlation_fitted": self.correlation(&self.fitted),
        })
    }
}

impl fmt::Display for Calibration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let CostModel { check, element, k, .. } = self.fitted;
        writeln!(
            f,
            "Fitted to {} timings, in nanoseconds: --constants {check:.2},{element:.2},{k:.2}",
            self.samples.len()
        )?;
        let (paper, fitted) = (self.correlation(&CostModel::default()), self.correlation(&self.fitted));
        write!(
            f,
            "Rank correlation of cost with time: {paper:.2} with the paper's constants, {fitted:.2} with these"
        )
    }
}

/// Least squares of the relative error, with no constant below zero, one constant at a time until they settle.
fn fit(samples: &[Sample]) -> CostModel {
    let relative = |(terms, time): &Sample| {
        [terms.fragments, terms.relevant_elements, terms.relevant_fragments].map(|term| term / time.max(1.0))
    };
    let (rows, mut constants): (Vec<_>, _) = (samples.iter().map(relative).collect(), [0.0; 3]);
    for which in (0..3).cycle().take(6000) {
        let error = |row: &[f64; 3]| {
            1.0 - row.iter().zip(constants).map(|(term, constant)| term * constant).sum::<f64>()
        };
        let (slope, weight) = rows.iter().fold((0.0, f64::MIN_POSITIVE), |(s, w), row| {
            (s + row[which] * error(row), w + row[which] * row[which])
        });
        constants[which] = (constants[which] + slope / weight).max(0.0);
    }
    CostModel::new(constants[0], constants[1], constants[2])
}

/// Each value's rank less the mean rank. Equal values share theirs.
fn ranks(values: Vec<f64>) -> Vec<f64> {
    let count = |test: &dyn Fn(f64) -> bool| values.iter().filter(|&&other| test(other)).count() as f64;
    values
        .iter()
        .map(|&value| (count(&|other| other < value) - count(&|other| other > value)) / 2.0)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_constants_are_recovered_and_then_rank_perfectly() {
        let (truth, mut random) = (CostModel::new(0.5, 4.0, 60.0), fastrand::Rng::with_seed(1));
        let sample = |_| {
            let mut terms = CostTerms::default();
            [terms.fragments, terms.relevant_elements, terms.relevant_fragments] =
                [90_000, 9_000, 900].map(|most| random.u32(1..most).into());
            (terms, truth.cost(terms))
        };
        let samples: Vec<Sample> = (0..40).map(sample).collect();
        let calibration = Calibration { fitted: fit(&samples), samples };
        let CostModel { check, element, k, .. } = calibration.fitted;
        assert_eq!(format!("{check:.2} {element:.2} {k:.2}"), "0.50 4.00 60.00");
        assert!(
            calibration.correlation(&truth) > 0.999_999
                && calibration.correlation(&CostModel::default()) < 0.9
        );
    }
}
