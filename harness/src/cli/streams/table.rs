//! Plain tables and figures for the terminal.

use std::io::{self, Write};

use crate::query::named::Named;
use crate::report::{Column, Table, terminal, units};

pub(super) fn count(count: u64) -> String {
    units::count(count as f64)
}

pub(super) fn bytes(bytes: u64) -> String {
    units::bytes(bytes as f64)
}

/// A table in which a column is aligned right if its heading starts with `>`.
pub(super) fn table(headings: &[&'static str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    // One string for all cells, since a document may have a million paths.
    let (mut cells, mut widths) = (String::new(), vec![0; headings.len()]);
    let header = headings.iter().map(|heading| heading.trim_start_matches('>').to_owned()).collect();
    for row in [header].into_iter().chain(rows) {
        for (cell, width) in row.iter().zip(&mut widths) {
            *width = cell.chars().count().max(*width);
            cells.extend([&units::printable(cell), "\t"]);
        }
        cells.push('\n');
    }
    if terminal::width().is_some_and(|room| widths.iter().map(|width| width + 2).sum::<usize>() > room + 2) {
        let column = |heading: &&'static str| {
            heading.strip_prefix('>').map_or(Column::words(heading), Column::figures)
        };
        let rows = cells.lines().skip(1).map(|row| {
            row.split('\t').chain(std::iter::repeat("")).take(headings.len()).map(String::from).collect()
        });
        let table = Table {
            columns: headings.iter().map(column).collect(),
            rows: rows.collect(),
            ..Table::default()
        };
        return table.terminal(None).trim_end().to_owned();
    }
    let mut text = String::new();
    for row in cells.lines() {
        for ((cell, heading), &width) in row.split('\t').zip(headings).zip(&widths) {
            let padding = std::iter::repeat_n(" ", width.saturating_sub(cell.chars().count()));
            if heading.starts_with('>') {
                text.extend(padding.chain([cell, "  "]))
            } else {
                text.extend([cell, "  "].into_iter().chain(padding))
            }
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text.pop();
    text
}

/// Prints a line, where `println!` would panic on a closed pipe.
pub(super) fn print(text: impl std::fmt::Display) -> anyhow::Result<()> {
    let mut out = io::BufWriter::new(Named { inner: io::stdout().lock(), name: "standard output".into() });
    Ok(writeln!(out, "{text}").and_then(|()| out.flush())?)
}
