//! The papers' own experiments, which are built into the program.

use std::path::{Path, PathBuf};

use fraglab_labeling::xml::ReadOptions;

use super::{Experiment, Journal, facts};
use crate::measure::{Records, Sampling, Subject};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Paper {
    /// Cutting by size and query (SQ)
    KimKang,
    /// Seed labels
    Ko,
    /// M-XFPro and its two prunings
    Huo,
    /// Region labels and the fan-out rule
    RlFrag,
    /// G-nodes, lineage codes and frequent queries
    Lineage,
    /// XFL's flat memory
    Xfl,
}

impl Paper {
    pub(super) fn authors(self) -> &'static str {
        match self {
            Paper::KimKang => "Kim and Kang",
            Paper::Ko => "Ko",
            Paper::Huo => "Huo, Zhou, Wang, Hui, Xiao and Yu",
            Paper::RlFrag => "Subramaniam, Haw, Soon and Koong",
            Paper::Lineage => "Naveen and Muthusundar",
            Paper::Xfl => "Lee, Kim and Kang",
        }
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Paper::KimKang => {
                "A Method of XML Document Fragmentation for Reducing Time of XML Fragment Stream Query Processing"
            }
            Paper::Ko => {
                "Efficient Labeling Scheme for Query Processing over XML Fragment Stream in Wireless Computing"
            }
            Paper::Huo => "Efficient Evaluation of Multiple Queries on Streamed XML Fragments",
            Paper::RlFrag => "RL-Frag: A Framework for Query Processing over Fragmented XML Data Stream",
            Paper::Lineage => "A Novel Strategy for Finding Frequent Items in Dynamic XML Dissemination",
            Paper::Xfl => "the claim made for XFL in 2010, as Kim and Kang report it",
        }
    }

    fn experiments(self) -> &'static [&'static str] {
        match self {
            Paper::KimKang => {
                &[include_str!("papers/kim-kang-single.toml"), include_str!("papers/kim-kang-sets.toml")]
            }
            Paper::Ko => &[include_str!("papers/ko.toml")],
            Paper::Huo => &[
                include_str!("papers/huo-counts.toml"),
                include_str!("papers/huo-shapes.toml"),
                include_str!("papers/huo-sizes.toml"),
            ],
            Paper::RlFrag => &[include_str!("papers/rl-frag.toml")],
            Paper::Lineage => &[include_str!("papers/lineage.toml")],
            Paper::Xfl => &[include_str!("papers/xfl.toml")],
        }
    }
}

/// The real documents, where the user has them.
#[derive(Debug, clap::Args)]
pub(crate) struct Sources {
    /// XMark's own document at factor 0.1 [default: a generated one]
    #[arg(long, value_name = "FILE")]
    pub(crate) xmark: Option<PathBuf>,
    /// Mondial 3.0 [default: a generated XMark-shaped document, for the claims that are not about Mondial itself]
    #[arg(long, value_name = "FILE")]
    pub(crate) mondial: Option<PathBuf>,
}

impl Sources {
    /// The document that a paper's experiments are to run on. Those that sweep sizes need a generator.
    fn for_paper(&self, paper: Paper) -> Option<&Path> {
        match paper {
            Paper::KimKang | Paper::RlFrag => self.xmark.as_deref(),
            Paper::Lineage => self.mondial.as_deref(),
            Paper::Ko | Paper::Huo | Paper::Xfl => None,
        }
    }
}

/// Runs the experiments of `papers`, and measures the single figures that their claims need. `sampling` is given
/// an experiment's own.
pub(crate) fn reproduce(
    papers: &[Paper],
    sources: &Sources,
    sampling: impl Fn(Sampling) -> Sampling,
) -> anyhow::Result<Records> {
    let options = ReadOptions::default();
    let xmark = sources
        .xmark
        .as_deref()
        .map_or_else(|| Ok(Subject::xmark(0.1, 1, &options)?), |path| Subject::open(path, &options))?;
    let mondial = sources.mondial.as_deref().map(|path| Subject::open(path, &options)).transpose()?;
    let mut records = Records::here(Vec::new());
    records.facts = facts::measure(papers, &xmark, mondial.as_ref())?;
    for &paper in papers {
        say!("Measuring the claims of {}.", paper.authors());
        for text in paper.experiments() {
            let mut experiment = Experiment::parse(text, paper.authors(), Path::new(""))?;
            sources.for_paper(paper).inspect(|path| experiment.substitute(path));
            let method = &mut experiment.plan.method;
            (method.sampling, method.traced) = (sampling(method.sampling), false);
            records.runs.extend(experiment.run(&mut Journal::in_memory())?);
        }
    }
    Ok(records)
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;

    #[test]
    fn every_built_in_experiment_is_valid() {
        for text in Paper::value_variants().iter().flat_map(|paper| paper.experiments()) {
            let experiment = Experiment::parse(text, "built in", Path::new("")).unwrap();
            assert!(experiment.inputs.is_empty() && !experiment.documents.is_empty());
        }
    }
}
