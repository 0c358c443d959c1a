//! The claims with their verdicts, as tables, as a page of the manual, or as JSON.

use std::io::{self, Write};

use serde_json::json;

use super::Paper;
use super::claims::{self, Claim, Kind};
use super::rules::{Outcome, RULES, Verdict};
use crate::measure::group::{grouped, mean};
use crate::measure::{Records, Run};
use crate::report::Factors;
use crate::report::{Column, Table, change, markdown, units};

const INTRODUCTION: &str = "\
# Findings

Each claim of the papers stands here once, beside what fraglab measures. A gain is the share of the rival's time or heap
that is saved, as a geometric mean over queries, with its 95% interval in brackets. A verdict rests on all the runs
of its claim: on the papers' text notation, which a client must parse, and on tokenised frames. The rows under it judge
parts of those runs, and are not counted. We wrote every engine ourselves, so a claim that fails here may still be true of
its authors' program; see [the method](method.md). `fraglab reproduce` writes this page, as
[Experiments](experiments.md#the-papers-claims) describes.
";

pub(crate) struct Findings<'a> {
    records: &'a Records,
    papers: Vec<(Paper, Vec<Claim>)>,
    factors: Option<Factors>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(papers: &[Paper], records: &'a Records) -> serde_json::Result<Self> {
        let papers = papers.iter().map(|&paper| (paper, claims::of(paper, records))).collect();
        Ok(Findings {
            records,
            papers,
            factors: records.factors.clone().map(serde_json::from_value).transpose()?,
        })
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

    fn summary(&self) -> Vec<String> {
        let tally = |kind, what: &str| {
            let all = || self.claims().filter(|claim| claim.kind == kind);
            let counts = Verdict::ALL
                .map(|verdict| (verdict, all().filter(|claim| claim.outcome.verdict == verdict).count()));
            let found = counts
                .iter()
                .filter(|(_, count)| *count > 0)
                .map(|&(verdict, count)| format!("{}: {count}", <&str>::from(verdict)));
            (all().count() > 0)
                .then(|| format!("Of {} {what}, {}.", all().count(), found.collect::<Vec<_>>().join("; ")))
        };
        let rounds = || self.records.runs.iter().map(|run| run.samples_ns.len());
        let noise = 100.0 * mean(self.records.runs.iter().map(Run::noise)).unwrap_or(0.0);
        let Records { version, machine, .. } = self.records;
        let lines = [
            tally(Kind::Claim, "claims"),
            tally(Kind::Check, "checks of a data set or a worked example"),
            Some(format!("Documents: {}.", self.documents().join(", "))),
            Some(format!(
                "Measured by fraglab {version} on {machine}, in {} to {} rounds. On average a run's samples lie {noise:.1}% from their median.",
                rounds().min().unwrap_or(0),
                rounds().max().unwrap_or(0),
            )),
            self.factors.as_ref().map(|factors| format!("The controls ran on {}", factors.summary())),
            change::headline(&self.records.changes)
                .map(|headline| format!("Under change, in the last tables: {headline} {}", change::READING)),
        ];
        lines.into_iter().flatten().collect()
    }

    /// What the controls show, the rules, and then each paper's claims.
    fn tables(&self) -> Vec<Table> {
        let rules = Table {
title: "The rules".to_owned(),
columns: ["a claim of", "holds if", "holds in direction only if"].map(Column::words).to_vec(),
rows: RULES.map(|rule| rule.map(str::to_owned).to_vec()).to_vec(),
notes: vec![
"Otherwise it does not hold. It is inconclusive if the two ends of its interval get different verdicts. Pairs \
                 of runs that do the same work are left out, and with none left it is not tested. A gain of more than one \
                 and a half times the published one is marked as far above it."
.to_owned(),
],
};
        let papers = self.papers.iter().map(|(paper, claims)| Table {
            title: format!("{}: {}", paper.authors(), paper.title()),
            columns: ["claim", "published", "measured", "verdict", "why"].map(Column::words).to_vec(),
            rows: claims.iter().flat_map(rows).collect(),
            notes: Vec::new(),
        });
        self.factors
            .iter()
            .flat_map(Factors::tables)
            .chain([rules])
            .chain(papers)
            .chain(change::tables(&self.records.changes))
            .collect()
    }

    pub(crate) fn terminal(&self, out: &mut dyn Write) -> io::Result<()> {
        self.tables().iter().try_for_each(|table| writeln!(out, "{}", table.terminal(Some(160))))?;
        self.summary()
            .iter()
            .try_for_each(|line| writeln!(out, "{}", crate::report::terminal::paragraph(line)))
    }

    pub(crate) fn markdown(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{INTRODUCTION}")?;
        self.summary().iter().try_for_each(|line| writeln!(out, "- {}", markdown(line)))?;
        self.tables().iter().try_for_each(|table| write!(out, "\n{}", table.markdown()))
    }

    pub(crate) fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Records { version, machine, .. }, claims) = (self.records, self.claims().collect::<Vec<_>>());
        let all = json!({ "version": version, "machine": machine, "documents": self.documents(), "claims": claims, "factors": self.factors, "changes": self.records.changes });
        writeln!(out, "{all:#}")
    }
}

/// A claim's row, and under it its evidence.
fn rows(claim: &Claim) -> Vec<Vec<String>> {
    let row = |what: String, published: &str, outcome: &Outcome, why: String| {
        vec![
            what,
            published.to_owned(),
            outcome.measured.clone(),
            <&str>::from(outcome.verdict).to_owned(),
            why,
        ]
    };
    let what =
        if claim.kind == Kind::Check { format!("Check: {}", claim.claim) } else { claim.claim.clone() };
    let source = claim.source.map_or(String::new(), |source| format!("The gain comes from {source}. "));
    let own = row(
        what,
        &claim.published,
        &claim.outcome,
        format!("{source}{}", claim.reason).trim_end().to_owned(),
    );
    let evidence = claim
        .evidence
        .iter()
        .map(|part| row(format!("↳ {}", part.setting), "", &part.outcome, String::new()));
    [own].into_iter().chain(evidence).collect()
}
