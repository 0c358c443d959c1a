//! A table, and how it is written for a terminal, in Markdown and in LaTeX.

use comfy_table::{CellAlignment, ContentArrangement, presets};
use serde::Serialize;

use super::units::printable;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Column {
    pub(super) name: &'static str,
    /// Figures are set flush right.
    figures: bool,
}

impl Column {
    pub(crate) fn words(name: &'static str) -> Column {
        Column { name, figures: false }
    }

    pub(crate) fn figures(name: &'static str) -> Column {
        Column { name, figures: true }
    }
}

/// Everything in it is plain text, which each format escapes in its own way.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) columns: Vec<Column>,
    pub(crate) rows: Vec<Vec<String>>,
    pub(crate) notes: Vec<String>,
}

impl Table {
    /// With cells wrapped to fit `width`, if there is one.
    pub(crate) fn terminal(&self, width: Option<u16>) -> String {
        let mut grid = comfy_table::Table::new();
        grid.load_style(presets::NOTHING);
        if let Some(width) = width {
            grid.set_width(width).set_content_arrangement(ContentArrangement::Dynamic);
        }
        grid.set_header(self.columns.iter().map(|column| column.name));
        grid.add_rows(self.rows.iter().map(|row| row.iter().map(|cell| printable(cell))));
        for (drawn, column) in grid.column_iter_mut().zip(&self.columns) {
            drawn.set_cell_alignment(if column.figures { CellAlignment::Right } else { CellAlignment::Left });
        }
        let lines = grid.trim_fmt();
        let rule = "─".repeat(lines.lines().map(|line| line.chars().count() + 1).max().unwrap_or(0));
        let body = lines
            .split_once('\n')
            .map_or(String::new(), |(header, rows)| format!("{header}\n{rule}\n{rows}\n"));
        let notes: String = self.notes.iter().map(|note| printable(note) + "\n").collect();
        format!("{}\n{body}{notes}", printable(&self.title))
    }

    pub(crate) fn markdown(&self) -> String {
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let mut out = format!("## {}\n", markdown(&self.title));
        if !self.rows.is_empty() {
            out += "\n";
            out += &line(self.columns.iter().map(|column| markdown(column.name)).collect());
            out += &line(
                self.columns
                    .iter()
                    .map(|column| if column.figures { "--:" } else { "---" }.to_owned())
                    .collect(),
            );
            out.extend(self.rows.iter().map(|row| line(row.iter().map(|cell| markdown(cell)).collect())));
        }
        out.extend(self.notes.iter().map(|note| format!("\n{}\n", markdown(note))));
        out
    }

    /// A `table` that needs no package.
    pub(crate) fn latex(&self) -> String {
        let line = |cells: Vec<String>| format!("{} \\\\\n", cells.join(" & "));
        let caption: Vec<_> =
            [format!("{}.", self.title)].iter().chain(&self.notes).map(|text| latex(text)).collect();
        let alignment: String =
            self.columns.iter().map(|column| if column.figures { 'r' } else { 'l' }).collect();
        let header = line(self.columns.iter().map(|column| latex(column.name)).collect());
        let rows: String =
            self.rows.iter().map(|row| line(row.iter().map(|cell| latex(cell)).collect())).collect();
        format!(
            "\\begin{{table}}\n\\centering\\small\n\\caption{{{}}}\n\\begin{{tabular}}{{{alignment}}}\n\\hline\n{header}\\hline\n{rows}\\hline\n\\end{{tabular}}\n\\end{{table}}\n",
            caption.join(" "),
        )
    }
}

pub(crate) fn markdown(text: &str) -> String {
    let mut out = String::new();
    for character in printable(text).chars() {
        match character {
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
    out
}

pub(super) fn latex(text: &str) -> String {
    let mut out = String::new();
    for character in printable(text).chars() {
        match character {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => out.extend(['\\', character]),
            // After `\\`, a bracket or a star would be read as its argument.
            '[' | ']' | '*' => out.extend(['{', character, '}']),
            '\\' => out.push_str("\\textbackslash{}"),
            '~' => out.push_str("\\textasciitilde{}"),
            '^' => out.push_str("\\textasciicircum{}"),
            '<' => out.push_str("\\textless{}"),
            '>' => out.push_str("\\textgreater{}"),
            '|' => out.push_str("\\textbar{}"),
            '"' => out.push_str("\\texttt{\"}"),
            '×' => out.push_str("$\\times$"),
            'µ' => out.push_str("$\\mu$"),
            _ => out.push(character),
        }
    }
    out
}
