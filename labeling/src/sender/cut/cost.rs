//! Kim and Kang's cost model (equations 2 to 7), and the workload that it is applied to.

use std::ops::ControlFlow;

use crate::format::token::Token;
use crate::format::{self, Head, Input, Joiner};
use crate::structure::{Tsid, TsidSet};
use crate::{Damage, Error};

/// Queries, reduced to the paths that they touch.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Workload {
    /// One entry for each query.
    pub queries: Vec<QueryLoad>,
}

impl Workload {
    pub(super) fn total_frequency(&self) -> f64 {
        self.queries.iter().map(|query| query.frequency).sum()
    }
}

/// What one query touches, and how often it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryLoad {
    /// Its weight against the other queries.
    pub frequency: f64,
    /// The paths of its steps that have a predicate.
    pub filters: TsidSet,
    /// The paths that those predicates test.
    pub operands: TsidSet,
    /// The paths of its last step.
    pub results: TsidSet,
    /// All of those, and whatever lies below a result or a tested value.
    pub reads: TsidSet,
}

/// The constants of equation 2. The default is the paper's: 1, 1 and K = 5.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CostModel {
    /// The cost of checking whether one fragment is relevant.
    pub check: f64,
    /// The cost of navigating one element.
    pub element: f64,
    /// K: the further cost of one relevant fragment.
    pub k: f64,
}

impl Default for CostModel {
    fn default() -> Self {
        CostModel::new(1.0, 1.0, 5.0)
    }
}

impl CostModel {
    /// A model with these constants.
    #[must_use]
    pub fn new(check: f64, element: f64, k: f64) -> Self {
        CostModel { check, element, k }
    }

    /// Equation 2: the cost of one query.
    #[must_use]
    pub fn cost(&self, terms: CostTerms) -> f64 {
        self.check * terms.fragments
            + self.element * terms.relevant_elements
            + self.k * terms.relevant_fragments
    }
}

/// What a query's cost is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CostTerms {
    /// n, equation 3: all fragments.
    pub fragments: f64,
    /// m, equation 4: those relevant to the query.
    pub relevant_fragments: f64,
    /// Equation 5: the elements in those.
    pub relevant_elements: f64,
}

/// The fragments of a stream, counted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Census {
    /// The stream's head.
    pub head: Head,
    /// The size of each fragment's body, in rising order.
    pub body_bytes: Vec<u32>,
    /// How many frames carry them.
    pub frames: u64,
    /// The size of the largest frame.
    pub largest_frame_bytes: u64,
    /// The size of the label sections and the labeling's tables.
    pub label_bytes: u64,
    /// The size of the stream.
    pub stream_bytes: u64,
    /// For each tsid, its fragments and the elements in them.
    counts: Vec<(u64, u64)>,
}

impl Census {
    /// Reads a whole stream of fragments.
    ///
    /// # Errors
    /// If the stream is damaged.
    pub fn of(input: Input<'_>) -> Result<Census, Error> {
        let (head, mut frames) = format::open(input)?;
        let (all, mut joiner) = (head.structure.tsids().collect(), Joiner::default());
        let (counts, label_bytes) = (vec![(0, 0); head.structure.len()], head.tables.len() as u64);
        let mut census = Census {
            head,
            body_bytes: Vec::new(),
            frames: 0,
            largest_frame_bytes: 0,
            label_bytes,
            stream_bytes: 0,
            counts,
        };
        let _ = frames.read(&all, |frame| {
            census.frames += 1;
            census.largest_frame_bytes = census.largest_frame_bytes.max(frame.size() as u64);
            if let Some(fragment) = joiner.push(frame)? {
                let (count, mut at) = (&mut census.counts[frame.tsid.index()], 0);
                while at < fragment.body.len() {
                    let token = Token::read(fragment.body, at).ok_or(Damage::BODY)?;
                    count.1 += u64::from(token.is_element());
                    at = if token.is_element() { token.start } else { token.end };
                }
                count.0 += 1;
                census.label_bytes += fragment.labels.len() as u64;
                census.body_bytes.push(fragment.body.len() as u32);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        census.body_bytes.sort_unstable();
        census.stream_bytes = frames.offset();
        Ok(census)
    }

    /// How many fragments have this tsid.
    #[must_use]
    pub fn fragments(&self, tsid: Tsid) -> u64 {
        self.counts[tsid.index()].0
    }

    /// The terms of equation 6 for one query.
    #[must_use]
    pub fn terms(&self, query: &QueryLoad) -> CostTerms {
        let relevant: TsidSet = query.reads.iter().flat_map(|tsid| self.head.structure.hosts(tsid)).collect();
        let sum = |part: fn((u64, u64)) -> u64| {
            relevant.iter().map(|tsid| part(self.counts[tsid.index()])).sum::<u64>() as f64
        };
        CostTerms {
            fragments: self.body_bytes.len() as f64,
            relevant_fragments: sum(|count| count.0),
            relevant_elements: sum(|count| count.1),
        }
    }

    /// Equation 7: the mean cost of a workload's queries, weighted by frequency.
    #[must_use]
    pub fn cost(&self, workload: &Workload, model: &CostModel) -> f64 {
        let weighted = workload.queries.iter().map(|query| query.frequency * model.cost(self.terms(query)));
        weighted.sum::<f64>() / workload.total_frequency().max(f64::MIN_POSITIVE)
    }
}
