//! Plain tables and figures for the terminal.

use std::io::{self, Write};

use comfy_table::{CellAlignment, Table, presets};

use crate::report::units;

pub(super) fn count(count: u64) -> String {
    units::count(count as f64)
}

pub(super) fn bytes(bytes: u64) -> String {
    units::bytes(bytes as f64)
}

/// A table in which a column is aligned right if its heading starts with `>`.
pub(super) fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table
        .load_style(presets::NOTHING)
        .set_header(headings.iter().map(|heading| heading.trim_start_matches('>')))
        .add_rows(rows);
    for (column, heading) in table.column_iter_mut().zip(headings) {
        column.set_padding((0, 2));
        column.set_cell_alignment(if heading.starts_with('>') {
            CellAlignment::Right
        } else {
            CellAlignment::Left
        });
    }
    table.trim_fmt()
}

/// Prints a line, where `println!` would panic on a closed pipe.
pub(super) fn print(text: impl std::fmt::Display) -> anyhow::Result<()> {
    Ok(writeln!(io::stdout().lock(), "{text}")?)
}
