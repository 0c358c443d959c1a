//! A table, and how it is written in Markdown.

use serde::Serialize;

use super::units::printable;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Column {
    pub(super) name: &'static str,
    /// What `--columns` calls it, if not its name with hyphens.
    #[serde(skip)]
    key: Option<&'static str>,
    /// Figures are set flush right.
    pub(super) figures: bool,
    /// Whether a table can do without it where room is short.
    #[serde(skip)]
    pub(super) is_minor: bool,
}

impl Column {
    pub(crate) fn words(name: &'static str) -> Column {
        Column { name, key: None, figures: false, is_minor: false }
    }

    pub(crate) fn figures(name: &'static str) -> Column {
        Column { figures: true, ..Column::words(name) }
    }

    pub(super) fn keyed(self, key: &'static str) -> Column {
        Column { key: Some(key), ..self }
    }

    pub(super) fn minor(self) -> Column {
        Column { is_minor: true, ..self }
    }

    pub(super) fn key(&self) -> String {
        self.key.unwrap_or(self.name).replace(' ', "-")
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
    /// The same with the columns at these places.
    pub(super) fn only(&self, places: &[usize]) -> Table {
        Table {
            title: self.title.clone(),
            columns: places.iter().map(|&place| self.columns[place].clone()).collect(),
            rows: self
                .rows
                .iter()
                .map(|row| places.iter().map(|&place| row[place].clone()).collect())
                .collect(),
            notes: self.notes.clone(),
        }
    }

    /// The same with its first column and those that have these keys, none of them minor; `None` if it has none of those.
    pub(super) fn chosen(&self, keys: &[String]) -> Option<Table> {
        let found: Vec<_> = keys
            .iter()
            .filter_map(|key| self.columns.iter().position(|column| column.key() == *key))
            .collect();
        let mut table = self.only(
            &[0].into_iter().chain(found.iter().copied().filter(|&place| place > 0)).collect::<Vec<_>>(),
        );
        table.columns.iter_mut().for_each(|column| column.is_minor = false);
        found.iter().any(|&place| place > 0).then_some(table)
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
