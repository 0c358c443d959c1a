//! The costs under change, as tables.

use super::units::{self, several};
use super::{Column, Table};
use crate::measure::Status;
use crate::measure::change::{ChangeRun, WHOLE};
use crate::measure::group::{geometric_mean, grouped};

pub(crate) const READING: &str = "Figures are for one version. `whole` sends each as a stream of its own, which sieve answers anew; its heap is \
    a peak. Growth is that of the mean label over all versions. The answers at every version were checked against dom.";

pub(crate) fn tables(runs: &[ChangeRun]) -> Vec<Table> {
    grouped(runs, |run| &run.job).iter().map(|runs| table(runs)).collect()
}

fn table(runs: &[&ChangeRun]) -> Table {
    let ChangeRun { document, edits, cut, order, .. } = runs[0];
    let figures = ["bytes", "relabelled", "growth", "largest label", "time", "heap"].map(Column::figures);
    let row = |run: &&ChangeRun| {
        let margin = |[low, high]: [u64; 2]| {
            format!(" ±{:.0}%", 100.0 * (high - low) as f64 / (high + low).max(1) as f64)
        };
        let cells = [
            Some(run.labeling.clone()),
            Some(units::bytes(run.bytes_per_version as f64)),
            run.labels_changed.map(units::count),
            run.label_growth.map(units::ratio),
            run.largest_label_bytes.map(|bytes| units::bytes(bytes as f64)),
            run.time_ns
                .map(|time| units::time(time as f64) + &run.time_interval_ns.map(margin).unwrap_or_default()),
            run.standing_heap_bytes.map(|bytes| units::bytes(bytes as f64)),
        ];
        cells.map(|cell| cell.unwrap_or_else(|| "-".into())).to_vec()
    };
    Table {
        title: format!(
            "{document} under change: {} ({edits}), {}, cut {cut}, {order}",
            several(runs[0].versions, "version", "versions"),
            several(runs[0].queries.len(), "query", "queries"),
        ),
        columns: [Column::words("labeling")].into_iter().chain(figures).collect(),
        rows: runs.iter().map(row).collect(),
        notes: runs
            .iter()
            .filter(|run| run.status != Status::Ok)
            .map(|run| format!("{}: {}.", run.labeling, run.note))
            .collect(),
    }
}

/// The answer in a sentence.
pub(crate) fn headline(runs: &[ChangeRun]) -> Option<String> {
    let sizes = grouped(runs.iter().filter(|run| run.status != Status::Wrong), |run| &run.labeling);
    let mean = |runs: &Vec<&ChangeRun>| {
        Some((geometric_mean(runs.iter().map(|run| run.bytes_per_version))?, runs[0].labeling.clone()))
    };
    let (whole, mut sizes): (Vec<_>, Vec<_>) =
        sizes.iter().filter_map(mean).partition(|(_, labeling)| labeling == WHOLE);
    sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let under = |(bytes, labeling): &(f64, String)| format!("{} under {labeling}", units::bytes(*bytes));
    let range = if sizes.len() > 1 {
        format!("from {} to {}", under(&sizes[0]), under(sizes.last()?))
    } else {
        under(sizes.first()?)
    };
    Some(format!("A version takes {range}, and {} if it is sent whole.", units::bytes(whole.first()?.0)))
}
