//! Records: what a measurement leaves, and all that tables and charts are made from.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, bail};
use serde::{Deserialize, Serialize};

use super::change::ChangeRun;
use super::machine::Machine;

/// The version of the records' layout. Keys may be added within a version, but not changed or removed.
pub(crate) const FORMAT: u64 = 1;

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Its results were `dom`'s.
    #[default]
    Ok,
    /// Its results differed from `dom`'s, or it failed on a sound stream.
    Wrong,
    /// The engine does not answer such a query.
    Unsupported,
    /// It passed the time limit.
    Timeout,
}

/// What an engine is given to read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reads {
    /// A stream of fragments, tokenised or as text.
    #[default]
    Fragments,
    /// The G-node stream, to which no cut or order applies.
    Gnode,
    /// The document itself.
    Document,
}

/// One engine on one workload. A run that is not [`Status::Ok`] has no time and no heap.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// The engine, as it was typed.
    pub engine: String,
    /// The labeling of its stream, if it reads one.
    pub labeling: Option<String>,
    /// What it read.
    pub reads: Reads,
    /// The cut, as it was typed.
    pub cut: String,
    /// The arrival order.
    pub order: String,
    /// How fragments were written down.
    pub layout: String,
    /// The frame limit in bytes.
    pub limit: u64,
    /// The seed of the shuffle, and of whatever was generated.
    pub seed: u64,
    /// The document's name, without its folder.
    pub document: String,
    /// Its size as plain XML.
    pub document_bytes: u64,
    /// A digest of those bytes.
    pub document_digest: String,
    /// The name of the set that the queries come from, if it has one.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub set: String,
    /// The queries, answered in one pass.
    pub queries: Vec<String>,
    /// The share of the set's queries that were drawn to overlap, if they were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub overlap: Option<f64>,
    /// Whether results were only counted, and not written.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub count: bool,
    /// A digest of all that decides what is measured. A resumed experiment skips the jobs that it has.
    pub job: String,
    /// How it ended.
    pub status: Status,
    /// Why it did not end well.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub note: String,
    /// How many results it gave.
    pub results: u64,
    /// The median of the samples.
    pub time_ns: Option<u64>,
    /// The 95% interval of that median, low and high. One sample has none.
    #[serde(default)]
    pub time_interval_ns: Option<[u64; 2]>,
    /// The time of each round.
    pub samples_ns: Vec<u64>,
    /// Runs with the same value here shared their rounds, so their samples are pairs.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub trial: String,
    /// The median time to walk the frames that the queries need, and do nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floor_ns: Option<u64>,
    /// Its 95% interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) floor_interval_ns: Option<[u64; 2]>,
    /// What the peak heap is made of. Only the runs of one workload have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) heap_by_structure: Option<super::Anatomy>,
    /// The most bytes that were live at once.
    pub peak_heap_bytes: Option<u64>,
    /// How many blocks it allocated or resized.
    pub allocations: Option<u64>,
    /// Under this cut and order, the most candidates that have arrived and cannot yet be decided.
    #[serde(default)]
    pub least_waiting: Option<u64>,
    /// The most text that must be held at once: theirs, and that of results which are not yet whole.
    #[serde(default)]
    pub least_bytes: Option<u64>,
    /// How often a step of its plan was applied to an element, or an operator to a fragment.
    #[serde(default)]
    pub operator_calls: u64,
    /// How often it tested a value.
    #[serde(default)]
    pub value_tests: u64,
    /// The most entries that its tables held at once.
    #[serde(default)]
    pub rows_kept: u64,
    /// How many fragments, or G-nodes, its stream has.
    pub fragments: u64,
    /// How many of those it looked into.
    pub fragments_navigated: u64,
    /// The size of what it was given.
    pub stream_bytes: u64,
    /// How much of that it read rather than skipped.
    pub bytes_read: u64,
    /// How much of the stream is labels.
    pub label_bytes: u64,
    /// A digest of the fragments' bodies in arrival order, which is equal for identical streams.
    pub payload_digest: Option<String>,
    /// How heap and results developed along the stream.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) trace: Option<Trace>,
}

/// A run, seen from its input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Trace {
    /// The peak of live heap in each equal stretch of the stream.
    pub(crate) heap_bytes: Vec<u64>,
    /// How many bytes had arrived at the first result.
    pub(crate) first_result_at: Option<u64>,
    /// How many had arrived once half of the results were out.
    pub(crate) half_results_at: Option<u64>,
}

impl Run {
    /// Whether it has figures to rank.
    pub(crate) fn finished(&self) -> bool {
        self.status == Status::Ok && self.time_ns.is_some()
    }

    /// All that tells one run from another, but for the engine and the cut.
    pub(crate) fn workload(&self) -> impl Hash + Eq + Copy {
        let Run { document_digest, set, queries, count, order, layout, limit, seed, .. } = self;
        (document_digest, set, queries, count, order, layout, limit, seed)
    }

    /// The median distance of the samples from their median, as a share of that median.
    pub(crate) fn noise(&self) -> f64 {
        let Some(middle) = median(self.samples_ns.iter().copied()) else { return 0.0 };
        let distance = median(self.samples_ns.iter().map(|sample| sample.abs_diff(middle)));
        distance.unwrap_or(0) as f64 / middle.max(1) as f64
    }
}

pub(crate) fn median(values: impl IntoIterator<Item = u64>) -> Option<u64> {
    let mut values: Vec<u64> = values.into_iter().collect();
    values.sort_unstable();
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

/// Runs, with the program and the machine that made them: what `compare --json` writes and `report` reads.
#[derive(Clone, Debug, Deserialize)]
pub struct Records {
    pub(crate) version: String,
    pub(crate) machine: Machine,
    /// Single figures that `reproduce` measures beside its runs.
    #[serde(default)]
    pub(crate) facts: BTreeMap<String, u64>,
    /// What `factors` found, if `reproduce` was given that.
    #[serde(default)]
    pub(crate) factors: Option<serde_json::Value>,
    /// The runs under change.
    #[serde(default)]
    pub(crate) changes: Vec<ChangeRun>,
    /// The runs.
    pub runs: Vec<Run>,
}

impl Records {
    /// Runs that were made by this program on this machine.
    #[must_use]
    pub fn here(runs: Vec<Run>) -> Records {
        Records {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            machine: Machine::this(),
            facts: BTreeMap::new(),
            factors: None,
            changes: Vec::new(),
            runs,
        }
    }

    /// Reads a file of records.
    ///
    /// # Errors
    /// If it cannot be read, holds something else, or is of a later format.
    pub fn load(path: &Path) -> anyhow::Result<Records> {
        #[derive(Deserialize)]
        struct Header {
            format: u64,
        }
        let text = fraglab_labeling::xml::read_text(path)?;
        let invalid = || {
            format!(
                "{} does not hold the records of `compare -o`, `factors --records`, `run` or `reproduce`",
                path.display()
            )
        };
        let Header { format } = serde_json::from_str(&text).with_context(invalid)?;
        if format != FORMAT {
            bail!(
                "{} has records of format {format}, and this version reads format {FORMAT}",
                path.display()
            );
        }
        let mut records: Records = serde_json::from_str(&text).with_context(invalid)?;
        for run in records.runs.iter_mut().filter(|run| run.time_interval_ns.is_none()) {
            run.time_interval_ns = super::interval::of_median(&run.samples_ns);
        }
        Ok(records)
    }

    /// Writes JSON with a run to a line, which keeps a file small and its changes easy to see.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let (version, machine) =
            (serde_json::to_string(&self.version)?, serde_json::to_string(&self.machine)?);
        writeln!(out, "{{\"format\":{FORMAT},\"version\":{version},\n\"machine\":{machine},")?;
        if !self.facts.is_empty() {
            writeln!(out, "\"facts\":{},", serde_json::to_string_pretty(&self.facts)?)?;
        }
        if let Some(factors) = &self.factors {
            writeln!(out, "\"factors\":{factors},")?;
        }
        if !self.changes.is_empty() {
            write_list(out, "changes", &self.changes, ",")?;
        }
        write_list(out, "runs", &self.runs, "}")
    }
}

fn write_list(out: &mut dyn Write, key: &str, items: &[impl Serialize], end: &str) -> io::Result<()> {
    write!(out, "\"{key}\":[")?;
    for (index, item) in items.iter().enumerate() {
        write!(out, "{}\n{}", if index > 0 { "," } else { "" }, serde_json::to_string(item)?)?;
    }
    writeln!(out, "\n]{end}")
}

pub(super) fn digest(bytes: &[u8]) -> String {
    format!("{:016x}", twox_hash::XxHash3_64::oneshot(bytes))
}
