//! What each of an engine's choices is worth, from the runs of a grid of controls.

mod effects;
mod tables;

use std::path::Path;

use anyhow::Context;

use fraglab_labeling::xml::read_text;
use serde::{Deserialize, Serialize};

use self::effects::{Effect, Interaction, Standing};
use crate::measure::Records;
use crate::measure::grid::OURS;
use crate::measure::group::grouped;

/// What the runs of [`measure::factors`](crate::measure::factors) show. It is displayed as the tables of `fraglab
/// factors`, and serialised as its JSON.
#[derive(Debug, Serialize, Deserialize)]
pub struct Factors {
    format: u32,
    version: String,
    machine: String,
    document: String,
    document_bytes: u64,
    queries: Vec<String>,
    cuts: Vec<String>,
    orders: Vec<String>,
    count: bool,
    /// How many runs gave `dom`'s answer, and how many passed the time limit.
    verified: usize,
    unfinished: usize,
    pub(super) effects: Vec<Effect>,
    interactions: Vec<Interaction>,
    sieve: Vec<Standing>,
}

impl Factors {
    /// Sets each pair of controls that differ in one choice against each other. Other runs are passed over.
    #[must_use]
    pub fn of(records: &Records) -> Factors {
        let finished: Vec<_> = records.runs.iter().filter(|run| run.finished()).collect();
        let distinct =
            |names: Vec<&String>| grouped(names, |name| *name).iter().map(|same| same[0].clone()).collect();
        let (first, (effects, interactions)) = (records.runs.first(), effects::of(&finished));
        Factors {
            format: 1,
            version: records.version.clone(),
            machine: records.machine.to_string(),
            document: first.map(|run| run.document.clone()).unwrap_or_default(),
            document_bytes: first.map_or(0, |run| run.document_bytes),
            queries: distinct(finished.iter().flat_map(|run| &run.queries).collect()),
            cuts: distinct(finished.iter().map(|run| &run.cut).collect()),
            orders: distinct(finished.iter().map(|run| &run.order).collect()),
            count: first.is_some_and(|run| run.count),
            verified: finished.len(),
            unfinished: records.runs.len() - finished.len(),
            effects,
            interactions,
            sieve: effects::standings(&finished),
        }
    }

    /// What records hold of this, or what their runs show, if that is anything.
    pub(super) fn within(records: &Records) -> Option<Factors> {
        let saved = records.factors.clone().and_then(|saved| serde_json::from_value(saved).ok());
        Some(saved.unwrap_or_else(|| Factors::of(records))).filter(|factors| !factors.effects.is_empty())
    }

    pub(crate) fn load(path: &Path) -> anyhow::Result<Factors> {
        serde_json::from_str(&read_text(path)?)
            .with_context(|| format!("{} does not hold the output of `factors --json`", path.display()))
    }
}
