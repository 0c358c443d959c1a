//! The grid of controls.

use fraglab_engines::engine::{Controls, by_name};
use fraglab_engines::xpath::Query;
use fraglab_labeling::Error;

use super::{Entrant, Method, Plan, Progress, QuerySet, Run, Setting, Subject, Sweep};

/// The engine that is ranked against the best control.
pub(crate) const OURS: &str = "sieve";

/// Runs every control on each query alone; and, with and without sharing, on all the queries in one pass.
pub(crate) fn measure(
    subject: &Subject,
    controls: &[Controls],
    (queries, frequencies): (&[Query], &[f64]),
    (settings, method): (&[Setting], &Method),
    progress: fn(&str, usize) -> Progress,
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
        sweep.measure(&mut progress(what, sweep.pending()))?;
        runs.extend(sweep.runs());
    }
    Ok(runs)
}
