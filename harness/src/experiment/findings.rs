//! The claims with their verdicts, as tables, as a page of the manual, or as JSON.

use std::io::{self, Write};

use serde_json::json;

use super::Paper;
use super::claims::{self, Claim};
use super::rules::{RULES, Verdict};
use crate::measure::{Records, Run};
use crate::report::rank::{grouped, mean};
use crate::report::{Column, Table, markdown, units};

const INTRODUCTION: &str = "\
# Findings

Each claim of the papers stands here beside what fraglab measures. A gain is the share of the rival's time or heap
that is saved, as a mean over queries. Timing claims are tested twice: on the papers' text notation, which a client
must parse, and on tokenised frames. We wrote every engine ourselves, so a claim that fails here may still be true of
its authors' program; see [the method](method.md). `fraglab reproduce` writes this page, as
[Experiments](experiments.md#the-papers-claims) describes. Counts are the same in every run. Times are not, so a
timing verdict that lies near a threshold can change from one run to the next.
";

pub(crate) struct Findings<'a> {
    records: &'a Records,
    papers: Vec<(Paper, Vec<Claim>)>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(papers: &[Paper], records: &'a Records) -> Self {
        Findings {
            records,
            papers: papers.iter().map(|&paper| (paper, claims::of(paper, records))).collect(),
        }
    }

    fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.papers.iter().flat_map(|(_, claims)| claims)
    }

    fn documents(&self) -> Vec<String> {
        let same = grouped(&self.records.runs, |run| &run.document_digest);
        same.iter()
            .map(|runs| format!("{} ({})", runs[0].document, units::bytes(runs[0].document_bytes as f64)))
            .collect()
    }

    fn summary(&self) -> [String; 3] {
        let tally = [Verdict::Holds, Verdict::InDirection, Verdict::Fails, Verdict::NotRun].map(|verdict| {
            format!(
                "{}: {}",
                <&str>::from(verdict),
                self.claims().filter(|claim| claim.verdict == verdict).count()
            )
        });
        let rounds = self.records.runs.iter().map(|run| run.samples_ns.len()).max().unwrap_or(0);
        let noise = 100.0 * mean(self.records.runs.iter().map(Run::noise)).unwrap_or(0.0);
        let Records { version, machine, .. } = self.records;
        [
            format!("Of {} claims, {}.", self.claims().count(), tally.join("; ")),
            format!("Documents: {}.", self.documents().join(", ")),
            format!(
                "Measured by fraglab {version} on {machine}, in {}. On average a run's samples lie {noise:.1}% from their median.",
                units::several(rounds, "round", "rounds")
            ),
        ]
    }

    /// The rules, and then each paper's claims.
    fn tables(&self) -> Vec<Table> {
        let rules = Table {
            title: "The rules".to_owned(),
            columns: ["a claim of", "holds if", "holds in direction only if"].map(Column::words).to_vec(),
            rows: RULES.map(|rule| rule.map(str::to_owned).to_vec()).to_vec(),
            notes: vec![
                "Otherwise it does not hold. A claim whose document or runs are missing is not run."
                    .to_owned(),
            ],
        };
        let row = |Claim { claim, published, measured, verdict, reason, .. }: &Claim| {
            vec![
                claim.clone(),
                published.clone(),
                measured.clone(),
                <&str>::from(*verdict).to_owned(),
                reason.clone(),
            ]
        };
        let papers = self.papers.iter().map(|(paper, claims)| Table {
            title: format!("{}: {}", paper.authors(), paper.title()),
            columns: ["claim", "published", "measured", "verdict", "why"].map(Column::words).to_vec(),
            rows: claims.iter().map(row).collect(),
            notes: Vec::new(),
        });
        [rules].into_iter().chain(papers).collect()
    }

    pub(crate) fn terminal(&self, out: &mut dyn Write) -> io::Result<()> {
        self.tables().iter().try_for_each(|table| writeln!(out, "{}", table.terminal(Some(160))))?;
        self.summary().iter().try_for_each(|line| writeln!(out, "{}", units::printable(line)))
    }

    pub(crate) fn markdown(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{INTRODUCTION}")?;
        self.summary().iter().try_for_each(|line| writeln!(out, "- {}", markdown(line)))?;
        self.tables().iter().try_for_each(|table| write!(out, "\n{}", table.markdown()))
    }

    pub(crate) fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Records { version, machine, .. }, claims) = (self.records, self.claims().collect::<Vec<_>>());
        let all = json!({ "version": version, "machine": machine, "documents": self.documents(), "claims": claims });
        writeln!(out, "{all:#}")
    }
}
