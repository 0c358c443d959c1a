//! What each of an engine's choices is worth: the grid of controls, and what its runs show.

mod effects;
mod tables;

use std::path::Path;

use anyhow::Context;
use fraglab_engines::engine::{Controls, by_name};
use fraglab_engines::xpath::Query;
use fraglab_labeling::Error;
use fraglab_labeling::xml::read_text;
use serde::{Deserialize, Serialize};

use self::effects::{Effect, Interaction, Standing};
use crate::measure::group::grouped;
use crate::measure::{Entrant, Method, Plan, Progress, QuerySet, Records, Run, Setting, Subject, Sweep};

/// The engine that is ranked against the best control.
const OURS: &str = "sieve";

/// Runs every control on each query alone; and, with and without sharing, on all the queries in one pass.
pub(crate) fn measure(
    subject: &Subject,
    controls: &[Controls],
    (queries, frequencies): (&[Query], &[f64]),
    settings: &[Setting],
    method: &Method,
) -> Result<Vec<Run>, Error> {
    let passes: &[bool] = if queries.len() > 1 { &[false, true] } else { &[false] };
    let (mut runs, mut method) = (Vec::new(), method.clone());
    method.sampling.budget /= passes.len() as u32;
    for &together in passes {
        let sharing = || [false, true].into_iter().filter(|&shared| together || !shared);
        let specs = controls.iter().flat_map(|controls| sharing().flat_map(|shared| controls.all(shared)));
        let plan = Plan {
            engines: specs.chain([by_name(OURS)?]).map(Entrant::from).collect(),
            settings: settings.to_vec(),
            sets: vec![QuerySet::new("", queries.to_vec(), frequencies.to_vec(), together)],
            method: method.clone(),
        };
        let (mut sweep, what) =
            (Sweep::new(subject, &plan), if together { "all in one pass" } else { "each query alone" });
        sweep.measure(&mut Progress::new(what, sweep.pending()))?;
        runs.extend(sweep.runs());
    }
    Ok(runs)
}

/// What the runs of a grid of controls show.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Factors {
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
    effects: Vec<Effect>,
    interactions: Vec<Interaction>,
    sieve: Vec<Standing>,
}

impl Factors {
    pub(crate) fn of(records: &Records) -> Factors {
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

    pub(crate) fn load(path: &Path) -> anyhow::Result<Factors> {
        serde_json::from_str(&read_text(path)?)
            .with_context(|| format!("{} does not hold the output of `factors --json`", path.display()))
    }
}
