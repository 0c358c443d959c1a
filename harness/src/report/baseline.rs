//! What changed between two sets of records, beyond noise.

use anyhow::bail;
use foldhash::HashMap;

use super::summary::workload_name;
use super::table::{Column, Table};
use super::units::{self, several, shortened};
use crate::measure::{Records, Run, Status};

/// A time has changed only if it moved by this many times the two runs' own noise.
const NOISES: f64 = 3.0;

pub(crate) struct Changes {
    pub(crate) table: Table,
    pub(crate) regressions: usize,
}

struct Change {
    what: &'static str,
    before: String,
    after: String,
    by: String,
    worse: bool,
}

/// Compares the runs that both have. `tolerance` is the share by which a figure may move unremarked.
pub(crate) fn changes(old: &Records, new: &Records, tolerance: f64) -> anyhow::Result<Changes> {
    let key = |run| (Run::workload(run), &run.engine, &run.cut);
    let earlier: HashMap<_, _> = old.runs.iter().map(|run| (key(run), run)).collect();
    let pairs: Vec<_> = new.runs.iter().filter_map(|run| Some((*earlier.get(&key(run))?, run))).collect();
    if pairs.is_empty() {
        bail!("the baseline has no run of the same document, queries, engine, cut and order to compare with");
    }
    let mut found: Vec<_> = pairs
        .iter()
        .flat_map(|&(old, new)| between(old, new, tolerance).into_iter().map(move |change| (new, change)))
        .collect();
    found.sort_by_key(|(_, change)| !change.worse);
    let regressions = found.iter().filter(|(_, change)| change.worse).count();
    let mut notes = vec![format!(
        "{} compared: {}, {}. A change must pass {}%, and a time also {NOISES} times the spread of its samples, with 95% intervals that do not overlap.",
        several(pairs.len(), "run", "runs"),
        several(regressions, "regression", "regressions"),
        several(found.len() - regressions, "improvement", "improvements"),
        units::figure(tolerance * 100.0),
    )];
    let (added, dropped) = (new.runs.len() - pairs.len(), earlier.len().saturating_sub(pairs.len()));
    if added + dropped > 0 {
        notes.push(format!("Not compared: {added} only in the new records, {dropped} only in the baseline."));
    }
    if old.machine != new.machine {
        notes.push(format!("The baseline was measured on another machine or build: {}.", old.machine));
    }
    let rows = found.into_iter().map(|(run, Change { what, before, after, by, worse })| {
        let setting = format!("{}, {}, {}, {}", run.document, shortened(&run.cut, 30), run.order, run.layout);
        let verdict = if worse { "regression" } else { "improvement" };
        vec![run.engine.clone(), workload_name(run), setting, what.into(), before, after, by, verdict.into()]
    });
    let mut columns = ["engine", "workload", "setting", "figure"].map(Column::words).to_vec();
    columns.extend(["before", "after", "change"].map(Column::figures));
    columns.push(Column::words("verdict"));
    let title = "Changes from the baseline".to_owned();
    Ok(Changes { table: Table { title, columns, rows: rows.collect(), notes }, regressions })
}

fn between(old: &Run, new: &Run, tolerance: f64) -> Vec<Change> {
    if old.status != new.status {
        let [before, after] = [old, new].map(|run| format!("{:?}", run.status).to_lowercase());
        let worse = old.status == Status::Ok || new.status == Status::Wrong;
        return vec![Change { what: "status", before, after, by: String::new(), worse }];
    }
    let moved = |what, before: Option<u64>, after: Option<u64>, margin: f64, unit: fn(f64) -> String| {
        let (before, after) = (before?.max(1) as f64, after?.max(1) as f64);
        let by = format!("{:+.0}%", (after / before - 1.0) * 100.0);
        let change = Change { what, before: unit(before), after: unit(after), by, worse: after > before };
        (before.max(after) / before.min(after) > 1.0 + margin).then_some(change)
    };
    let time = moved(
        "time",
        old.time_ns,
        new.time_ns,
        tolerance.max(NOISES * (old.noise() + new.noise())),
        units::time,
    );
    time.filter(|_| !intervals_overlap(old, new))
        .into_iter()
        .chain(moved("peak heap", old.peak_heap_bytes, new.peak_heap_bytes, tolerance, units::bytes))
        .collect()
}

/// Whether the two times cannot be told apart. A run with one sample has no interval, and only its time counts.
fn intervals_overlap(old: &Run, new: &Run) -> bool {
    let interval = |run: &Run| run.time_interval_ns.or(run.time_ns.map(|time| [time; 2]));
    interval(old).zip(interval(new)).is_some_and(|(old, new)| old[0] <= new[1] && new[0] <= old[1])
}
