//! What the engines' heaps are made of, as tables.

use super::summary::workload_name;
use super::{Column, Table, units};
use crate::measure::group::grouped;
use crate::measure::{Anatomy, Run};

pub(super) const READING: &str = "The filler table is what an engine remembers of fragments in order to link them. Other is what it needs only \
    for the fragment at hand or while planning; for lineage, columns and bits; for direct, the reader and its results. The least \
    state is the text that any engine must hold.";

/// The runs that were taken apart, by workload, each group with the smallest first, and the group with the largest heaps last.
pub(super) fn dissected(runs: &[Run]) -> Vec<Vec<&Run>> {
    let mut groups =
        grouped(runs.iter().filter(|run| run.heap_by_structure.is_some()), |run| (run.workload(), &run.cut));
    groups.iter_mut().for_each(|runs| runs.sort_by_key(|run| run.peak_heap_bytes));
    groups.sort_by_key(|runs| (runs.len(), runs[runs.len() / 2].peak_heap_bytes));
    groups
}

pub(super) fn title(run: &Run) -> String {
    format!(
        "Peak heap by structure: {}, {}, cut {}, {}",
        run.document,
        workload_name(run),
        run.cut,
        run.order
    )
}

pub(super) fn tables(runs: &[Run]) -> Vec<Table> {
    dissected(runs).iter().map(|runs| table(runs)).collect()
}

fn table(runs: &[&Run]) -> Table {
    let size = |bytes: u64| if bytes == 0 { "-".to_owned() } else { units::bytes(bytes as f64) };
    let row = |run: &&Run| {
        let parts = run.peak_heap_bytes.into_iter().chain(run.heap_by_structure.unwrap_or_default().parts());
        [run.engine.clone()].into_iter().chain(parts.map(size)).collect::<Vec<_>>()
    };
    let mut rows: Vec<_> = runs.iter().map(row).collect();
    if let Some(bytes) = runs.iter().find_map(|run| run.least_bytes) {
        let bytes = units::bytes(bytes as f64);
        rows.push(["least state", &bytes, "", &bytes, "", "", "", ""].map(String::from).to_vec());
    }
    let part = |name| if name == "other" { Column::figures(name).minor() } else { Column::figures(name) };
    let columns = [Column::words("engine"), Column::figures("peak heap").keyed("heap")]
        .into_iter()
        .chain(Anatomy::NAMES.map(part));
    let mut table =
        Table { title: title(runs[0]), columns: columns.collect(), rows, notes: vec![READING.into()] };
    // A tree is one engine's, and takes less room as a note than as a column.
    let tree = 2 + Anatomy::NAMES.iter().position(|name| *name == "document tree").unwrap_or(0);
    let trees = table.rows.iter().filter(|row| row[tree].len() > 1);
    let trees: Vec<_> =
        trees.map(|row| format!("{} also holds the document as a tree of {}.", row[0], row[tree])).collect();
    table.notes.splice(..0, trees);
    table.only(&(0..table.columns.len()).filter(|&place| place != tree).collect::<Vec<_>>())
}
