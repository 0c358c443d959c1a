//! What each paper claims, and the part of the records that tests it.

mod duels;
mod huo;
mod kim_kang;
mod ko;
mod others;

use serde::Serialize;

use self::duels::{Cost, Duels, Rule, Split};
use super::Paper;
use super::rules::{Outcome, Verdict, percent};
use crate::measure::group::geometric_mean;
use crate::measure::{Records, Run};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Claim,
    /// A fact of a data set or a worked example, which shows only that we have the paper's material.
    Check,
}

#[derive(Debug, Serialize)]
pub(super) struct Claim {
    pub(super) paper: &'static str,
    pub(super) kind: Kind,
    pub(super) claim: String,
    pub(super) published: String,
    #[serde(flatten)]
    pub(super) outcome: Outcome,
    /// The choice that most of the gain comes from, where controls can tell.
    pub(super) source: Option<&'static str>,
    /// What the records show of why.
    pub(super) reason: String,
    /// The same judgement on parts of the runs.
    pub(super) evidence: Vec<Evidence>,
}

#[derive(Debug, Serialize)]
pub(super) struct Evidence {
    pub(super) setting: String,
    #[serde(flatten)]
    pub(super) outcome: Outcome,
}

impl Claim {
    fn is_measured(&self) -> bool {
        self.outcome.verdict != Verdict::NotRun
    }

    fn check(&mut self) -> &mut Claim {
        self.kind = Kind::Check;
        self
    }

    fn remark(&mut self, words: &str) -> &mut Claim {
        if self.is_measured() && !words.is_empty() {
            self.reason += if self.reason.is_empty() { "" } else { " " };
            self.reason += words;
        }
        self
    }

    /// A remark on a claim that falls short.
    fn unless_it_holds(&mut self, words: &str) -> &mut Claim {
        self.remark(if self.outcome.verdict == Verdict::Holds { "" } else { words })
    }

    fn show(&mut self, setting: impl Into<String>, outcome: Option<Outcome>) -> &mut Claim {
        self.evidence.extend(outcome.map(|outcome| Evidence { setting: setting.into(), outcome }));
        self
    }

    fn show_parts(
        &mut self,
        duels: &Duels<'_>,
        split: Split,
        judge: impl Fn(&Duels<'_>) -> Option<Outcome>,
    ) -> &mut Claim {
        for (setting, part) in duels.split(split) {
            self.show(setting, judge(&part));
        }
        self
    }

    /// Credits the gain to the choice that saves the most, of steps that each change one choice alone.
    fn credit(&mut self, steps: &[(&'static str, f64)]) -> &mut Claim {
        let gains = matches!(self.outcome.verdict, Verdict::Holds | Verdict::InDirection);
        let Some(&(source, _)) = steps.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else { return self };
        self.source = gains.then_some(source);
        let words: Vec<_> =
            steps.iter().map(|(choice, gain)| format!("{choice} {}", percent(*gain))).collect();
        self.remark(&format!("Saved by each choice alone: {}.", words.join(", ")))
    }

    /// For a gain between two sides that differ in one choice.
    fn comes_from(&mut self, choice: &'static str) -> &mut Claim {
        self.source = matches!(self.outcome.verdict, Verdict::Holds | Verdict::InDirection).then_some(choice);
        self
    }
}

pub(super) fn of(paper: Paper, records: &Records) -> Vec<Claim> {
    let mut claims = Claims { paper, all: Vec::new() };
    let judge = match paper {
        Paper::KimKang => kim_kang::judge,
        Paper::Ko => ko::judge,
        Paper::Huo => huo::judge,
        Paper::RlFrag => others::rl_frag,
        Paper::Lineage => others::lineage,
        Paper::Xfl => others::xfl,
    };
    judge(Book(records), &mut claims);
    claims.all
}

/// How many times their heap on the smallest document some runs take on the largest.
fn growth<'a>(runs: impl Iterator<Item = &'a Run> + Clone) -> Option<f64> {
    let sizes = runs.clone().map(|run| run.document_bytes);
    let heap = |size| {
        geometric_mean(
            runs.clone().filter(|run| run.document_bytes == size).filter_map(|run| run.peak_heap_bytes),
        )
    };
    let (short, long) = sizes.clone().min().zip(sizes.max()).filter(|(short, long)| short < long)?;
    Some(heap(long)? / heap(short)?)
}

struct Claims {
    paper: Paper,
    all: Vec<Claim>,
}

impl Claims {
    fn add(
        &mut self,
        claim: impl Into<String>,
        published: impl Into<String>,
        outcome: Option<Outcome>,
    ) -> &mut Claim {
        let outcome = outcome.unwrap_or(Outcome::new("-", Verdict::NotRun));
        let far_above = outcome.far_above;
        let (paper, kind, claim, published) =
            (self.paper.authors(), Kind::Claim, claim.into(), published.into());
        let (source, reason, evidence) = Default::default();
        let claim =
            self.all.push_mut(Claim { paper, kind, claim, published, outcome, source, reason, evidence });
        claim.remark(if far_above { "The gain is far above the published one." } else { "" })
    }

    /// One verdict on all the pairs, with the parts that each of `splits` makes as evidence.
    fn add_duels(
        &mut self,
        claim: impl Into<String>,
        duels: &Duels<'_>,
        (cost, rule): (Cost, Rule),
        splits: &[Split],
    ) -> &mut Claim {
        let claim = self.add(claim, rule.published(), duels.judge(cost, rule)).remark(&duels.account(cost));
        splits
            .iter()
            .fold(claim, |claim, &split| claim.show_parts(duels, split, |part| part.judge(cost, rule)))
    }
}

/// The records, as claims look things up in them.
#[derive(Clone, Copy)]
struct Book<'a>(&'a Records);

impl<'a> Book<'a> {
    fn fact(self, name: &str) -> Option<u64> {
        self.0.facts.get(name).copied()
    }

    /// The finished runs of the sets whose names start with `set`.
    fn runs(self, set: &str) -> impl Iterator<Item = &'a Run> + Clone {
        self.0.runs.iter().filter(move |run| run.finished() && run.set.starts_with(set))
    }

    /// The pairs of runs that `pairs` accepts.
    fn pairs(self, set: &str, pairs: impl Fn(&Run, &Run) -> bool) -> Duels<'a> {
        let all = self.runs(set).flat_map(|run| self.runs(set).map(move |other| [run, other]));
        Duels(all.filter(|[run, other]| pairs(run, other)).collect())
    }

    /// Each run of ours with its rivals' on the same workload.
    fn duels(self, set: &str, ours: impl Fn(&Run) -> bool, rival: impl Fn(&Run) -> bool) -> Duels<'a> {
        self.pairs(set, |run, other| ours(run) && rival(other) && run.workload() == other.workload())
    }

    fn engines(self, set: &str, ours: &str, rival: &str) -> Duels<'a> {
        self.duels(set, |run| run.engine == ours, |run| run.engine == rival)
    }

    /// What each step saves on the way from the rival of `duels`, through controls, to their claimed winner. A step
    /// is the choice that it changes and the engine that it leads to.
    fn steps(
        self,
        duels: &Duels<'a>,
        cost: Cost,
        steps: &[(&'static str, &str)],
    ) -> Vec<(&'static str, f64)> {
        let Some([ours, rival]) = duels.0.first() else { return Vec::new() };
        let befores = [rival.engine.as_str()].into_iter().chain(steps.iter().map(|step| step.1));
        let step = |(&(choice, after), before): (&(&'static str, &str), &str)| {
            let alike = self.engines(&ours.set, after, before);
            let alike = alike.only(|pair| duels.0.iter().any(|own| own[0].workload() == pair[0].workload()));
            Some((choice, alike.gain(cost)?.value))
        };
        steps.iter().zip(befores).map(step).collect::<Option<_>>().unwrap_or_default()
    }
}
