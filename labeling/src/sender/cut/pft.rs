//! The Path Frequency Tree cut, reconstructed from the two sentences that Kim and Kang give it in "A Method of
//! XML Document Fragmentation for Reducing Time of XML Fragment Stream Query Processing".
//!
//! A path's frequency is the share of the workload that reads it or passes through it. A path stays with its
//! parent if both are rare (below the low threshold) or both are frequent (at the high one or above). Any other
//! path starts a fragment.
//!
//! The paper says that its largest PFT fragment had about 20 KB, so a fragment that would pass the limit is cut
//! further, as the cut by size does it. It gives no thresholds. Of those that come within 15% of its count of fragments,
//! the default ones are the fastest on its query sets.

use super::size::Sizes;
use super::{Context, Decision, Planned, Strategy, by_path};
use crate::Error;
use crate::structure::TsidSet;

pub(super) const STRATEGY: Strategy = Strategy {
    arguments: ":LOW,HIGH",
    needs_workload: true,
    ..Strategy::new("pft", "where query frequency changes along a path (thresholds 0.1,0.1)", plan)
};

fn plan(thresholds: &str, context: &Context<'_>) -> Planned {
    let (low, high) = parse(if thresholds.is_empty() { "0.1,0.1" } else { thresholds }).ok_or_else(|| {
        Error::Options(
            "the cut `pft` takes two thresholds from 0 to 1, the lower first, as in `pft:0.1,0.1`".into(),
        )
    })?;
    let (structure, workload) = (context.document.structure(), context.workload()?);
    let mut frequency = vec![0.0; structure.len()];
    for query in &workload.queries {
        let mut touched = TsidSet::default();
        for read in query.reads.iter() {
            for tsid in structure.ancestry(read).take_while(|&tsid| touched.insert(tsid)) {
                frequency[tsid.index()] += query.frequency;
            }
        }
    }
    let total = workload.total_frequency();
    let together = |one: f64, other: f64| one.max(other) < low * total || one.min(other) >= high * total;
    let stays = |tsid| {
        structure
            .parent(tsid)
            .is_some_and(|parent| together(frequency[parent.index()], frequency[tsid.index()]))
    };
    let decisions = structure.tsids().map(|tsid| Decision::cut_if(!stays(tsid))).collect();
    by_path(Sizes::bounding(context, decisions).decisions)
}

fn parse(thresholds: &str) -> Option<(f64, f64)> {
    let (low, high) = thresholds.split_once(',')?;
    let (low, high) = (low.trim().parse().ok()?, high.trim().parse().ok()?);
    (0.0 <= low && low <= high && high <= 1.0).then_some((low, high))
}
