//! CSV.

use std::io::Write;

use serde_json::Value;

use super::Table;
use super::formula::guard_after_semicolons;
use crate::measure::Run;
use crate::measure::change::ChangeRun;

const COLUMNS: [&str; 34] = [
    "document",
    "document_bytes",
    "document_digest",
    "set",
    "queries",
    "engine",
    "labeling",
    "reads",
    "cut",
    "order",
    "layout",
    "limit",
    "seed",
    "status",
    "results",
    "time_ns",
    "floor_ns",
    "peak_heap_bytes",
    "allocations",
    "fragments",
    "fragments_navigated",
    "stream_bytes",
    "bytes_read",
    "label_bytes",
    "payload_digest",
    "samples_ns",
    "time_interval_ns",
    "operator_calls",
    "value_tests",
    "rows_kept",
    "least_waiting",
    "least_bytes",
    "count",
    "overlap",
];

/// A row for each run, under the records' own keys. Queries stand a line each in their cell.
pub(super) fn runs(runs: &[Run], out: &mut dyn Write) -> anyhow::Result<()> {
    records(&COLUMNS, runs, out)
}

/// The same for runs under change.
pub(super) fn changes(runs: &[ChangeRun], out: &mut dyn Write) -> anyhow::Result<()> {
    let columns = "labeling engine document edits versions cut order status first_bytes bytes_per_version labels_changed \
                   label_growth largest_label_bytes time_ns time_interval_ns standing_heap_bytes queries";
    records(&columns.split_whitespace().collect::<Vec<_>>(), runs, out)
}

fn records(columns: &[&str], runs: &[impl serde::Serialize], out: &mut dyn Write) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for run in runs {
        let fields = serde_json::to_value(run)?;
        rows.push(columns.iter().map(|column| cell(&fields[column])).collect());
    }
    write(columns, rows, out)
}

pub(super) fn table(table: &Table, out: &mut dyn Write) -> anyhow::Result<()> {
    let rows = table.rows.iter().map(|row| row.iter().map(|text| inert(text)).collect()).collect();
    write(&table.columns.iter().map(|column| column.name).collect::<Vec<_>>(), rows, out)
}

fn write(header: &[&str], rows: Vec<Vec<String>>, out: &mut dyn Write) -> anyhow::Result<()> {
    // In memory first, so that a closed pipe shows as the I/O error that it is.
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header)?;
    rows.iter().try_for_each(|row| writer.write_record(row))?;
    Ok(out.write_all(&writer.into_inner()?)?)
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => inert(text),
        Value::Array(items) => items
            .iter()
            .map(cell)
            .collect::<Vec<_>>()
            .join(if items.iter().all(Value::is_number) { " " } else { "\n" }),
        other => other.to_string(),
    }
}

/// Text that a spreadsheet will not run as a formula.
fn inert(text: &str) -> String {
    let formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let text = guard_after_semicolons(text);
    if formula { format!("'{text}") } else { text.into_owned() }
}
