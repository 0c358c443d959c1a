//! What each paper claims, and the part of the records that tests it.

mod kim_kang;
mod others;

use serde::Serialize;

use super::Paper;
use super::rules::{self, Outcome, Verdict, percent};
use crate::measure::{Records, Run};
use crate::report::rank::mean;
use crate::report::units::count;

#[derive(Debug, Serialize)]
pub(super) struct Claim {
    pub(super) paper: &'static str,
    pub(super) claim: String,
    pub(super) published: String,
    pub(super) measured: String,
    pub(super) verdict: Verdict,
    /// What the records show of why it falls short; empty if it holds.
    pub(super) reason: String,
}

const LAYOUTS: [(&str, &str); 2] = [("xml", "text notation"), ("fragments", "tokenised")];
const ORDERS: [&str; 2] = ["preorder", "bottom-up"];

pub(super) fn of(paper: Paper, records: &Records) -> Vec<Claim> {
    let mut book = Book { paper, records, claims: Vec::new() };
    match paper {
        Paper::KimKang => {
            book.kim_kang_counts();
            book.kim_kang_times();
        }
        Paper::Ko => book.ko(),
        Paper::Huo => book.huo(),
        Paper::RlFrag => book.rl_frag(),
        Paper::Lineage => book.lineage(),
        Paper::Xfl => book.xfl(),
    }
    book.claims
}

/// Runs of a claimed winner, each with its rival's run on the same workload.
struct Duels<'a>(Vec<[&'a Run; 2]>);

impl Duels<'_> {
    fn gains(&self, cost: fn(&Run) -> Option<u64>) -> Vec<f64> {
        self.0
            .iter()
            .filter_map(|&[ours, rival]| Some(1.0 - cost(ours)? as f64 / cost(rival)?.max(1) as f64))
            .collect()
    }

    fn times(&self) -> Vec<f64> {
        self.gains(|run| run.time_ns)
    }

    fn means(&self, figure: fn(&Run) -> u64) -> [f64; 2] {
        [0, 1].map(|side| mean(self.0.iter().map(|pair| figure(pair[side]) as f64)).unwrap_or(0.0))
    }

    /// The work on both sides, and how much of the rival's time no engine could have saved.
    fn why_time(&self) -> String {
        let ([ours, theirs], [_, floor]) =
            (self.means(|run| run.fragments_navigated), self.means(|run| run.floor_ns.unwrap_or(0)));
        let work = format!("Fragments navigated: {} against {}.", count(ours), count(theirs));
        match floor / self.means(|run| run.time_ns.unwrap_or(0))[1] {
            share if share > 0.5 => format!(
                "{work} Merely reading the stream takes {} of the rival's time.",
                percent(share.min(1.0))
            ),
            _ => work,
        }
    }
}

struct Book<'a> {
    paper: Paper,
    records: &'a Records,
    claims: Vec<Claim>,
}

impl<'a> Book<'a> {
    fn add(
        &mut self,
        claim: impl Into<String>,
        published: impl Into<String>,
        outcome: Option<Outcome>,
        reason: impl Into<String>,
    ) {
        let (measured, verdict) = outcome.unwrap_or(("-".to_owned(), Verdict::NotRun));
        let reason =
            if matches!(verdict, Verdict::Holds | Verdict::NotRun) { String::new() } else { reason.into() };
        self.claims.push(Claim {
            paper: self.paper.authors(),
            claim: claim.into(),
            published: published.into(),
            measured,
            verdict,
            reason,
        });
    }

    fn add_gain(&mut self, claim: String, published: u8, gains: &[f64], reason: String) {
        self.add(claim, format!("{published}%"), rules::gain(f64::from(published) / 100.0, gains), reason);
    }

    fn fact(&self, name: &str) -> Option<u64> {
        self.records.facts.get(name).copied()
    }

    /// The finished runs of the sets whose names start with `set`.
    fn runs(&self, set: &str) -> impl Iterator<Item = &'a Run> + Clone {
        self.records.runs.iter().filter(move |run| run.finished() && run.set.starts_with(set))
    }

    fn duels(&self, set: &str, ours: impl Fn(&Run) -> bool, rival: impl Fn(&Run) -> bool) -> Duels<'a> {
        let place = |run: &'a Run| (&run.set, &run.queries, &run.document_digest, &run.order, &run.layout);
        let rivals = self.runs(set).filter(|run| rival(run));
        let against = |run: &'a Run| {
            rivals.clone().filter(move |other| place(other) == place(run)).map(move |other| [run, other])
        };
        Duels(self.runs(set).filter(|run| ours(run)).flat_map(against).collect())
    }
}
