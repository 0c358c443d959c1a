//! Rows as CSV or as JSON objects, with a note for each way in which that loses or changes something.

use std::borrow::Cow;

use super::cells::{csv_cell, json_string, needs_quotes};
use super::columns::{Columns, RowFlags};
use crate::query::{Cell, Row};
use crate::report::formula;

#[derive(Clone, Copy)]
enum Loss {
    Several,
    Apostrophe,
    Separator,
}

pub(super) struct Rows {
    names: Vec<String>,
    /// For each cell that follows the fields', the note to give once it is true.
    alignment_notes: Vec<Option<String>>,
    cells: CellWriter,
}

struct CellWriter {
    /// The names of the columns that join several values.
    joined: Vec<String>,
    flags: RowFlags,
    as_json: bool,
    has_one_field: bool,
    told: [bool; 3],
}

impl Rows {
    pub(super) fn new(columns: &Columns, flags: &RowFlags, as_json: bool) -> Rows {
        let names = columns.names(false);
        let cells = CellWriter {
            joined: columns.names(true),
            flags: flags.clone(),
            as_json,
            has_one_field: names.len() == 1,
            told: [false; 3],
        };
        Rows { names, alignment_notes: columns.alignment_notes().map(Some).collect(), cells }
    }

    /// Appends the header of CSV. `leading` names the columns before the fields.
    pub(super) fn header(&self, out: &mut Vec<u8>, leading: &[&str]) {
        for name in leading.iter().copied().chain(self.names.iter().map(String::as_str)) {
            csv_cell(out, &self.cells.guarded(name), needs_quotes(name, false));
            out.push(b',');
        }
        out.pop();
    }

    /// Appends a cell that comes before the fields, and a comma.
    pub(super) fn leading(&mut self, out: &mut Vec<u8>, name: &str, cell: Cell<'_>) {
        self.cells.write(out, name, cell);
        out.push(b',');
    }

    /// Appends the fields of a row, with commas between them.
    pub(super) fn fields(&mut self, out: &mut Vec<u8>, mut row: Row<'_>) {
        for (name, cell) in self.names.iter().zip(row.by_ref()) {
            self.cells.write(out, name, cell);
            out.push(b',');
        }
        out.pop();
        for (note, cell) in self.alignment_notes.iter_mut().zip(row) {
            if let Some(note) = note.take_if(|_| matches!(cell, Cell::Boolean(true))) {
                say!("note: {note}");
            }
        }
    }

    /// The field of this name as it is printed; `None` if it is empty.
    pub(super) fn printed_field(&mut self, name: &str, row: Row<'_>) -> Option<Vec<u8>> {
        let (_, cell) = self.names.iter().zip(row).find(|(own, _)| *own == name)?;
        if cell.text().is_empty() {
            return None;
        }
        let mut printed = Vec::new();
        self.cells.write(&mut printed, name, cell);
        Some(printed)
    }
}

impl CellWriter {
    fn write(&mut self, out: &mut Vec<u8>, name: &str, cell: Cell<'_>) {
        if let Cell::FirstOfSeveral(_) = cell {
            self.tell(Loss::Several, name);
        }
        if self.as_json {
            json_string(out, name.as_bytes());
            out.push(b':');
            self.json(out, cell);
        } else {
            self.csv(out, name, cell);
        }
    }

    fn json(&self, out: &mut Vec<u8>, cell: Cell<'_>) {
        match cell {
            Cell::Nothing | Cell::Number("NaN") if self.flags.nulls => out.extend_from_slice(b"null"),
            Cell::Number(number) if number.ends_with(|last: char| last.is_ascii_digit()) => {
                out.extend_from_slice(number.as_bytes())
            }
            Cell::Boolean(_) => out.extend_from_slice(cell.text().as_bytes()),
            Cell::List(items) => {
                out.push(b'[');
                for (index, item) in items.enumerate() {
                    out.extend((index > 0).then_some(b','));
                    self.json(out, item);
                }
                out.push(b']');
            }
            _ => json_string(out, cell.text().as_bytes()),
        }
    }

    fn csv(&mut self, out: &mut Vec<u8>, name: &str, cell: Cell<'_>) {
        let joined;
        let text = match cell {
            Cell::Number("NaN") if self.flags.nulls => "",
            Cell::List(items) => {
                let items: Vec<_> = items.map(|item| item.text()).collect();
                let separator = &self.flags.separator;
                joined = items.join(separator);
                if !separator.trim().is_empty() && items.iter().any(|item| item.contains(separator)) {
                    self.tell(Loss::Separator, name);
                }
                &joined
            }
            _ => cell.text(),
        };
        let guarded = self.guarded(text);
        if guarded.len() > text.len() {
            self.tell(Loss::Apostrophe, name);
        }
        // A row of one bare empty cell would be a blank line.
        let quoted = needs_quotes(text, self.joined.iter().any(|joined| joined == name))
            || (self.has_one_field && text.is_empty());
        csv_cell(out, &guarded, quoted);
    }

    fn guarded<'t>(&self, text: &'t str) -> Cow<'t, str> {
        if self.flags.verbatim { text.into() } else { formula::guard(text) }
    }

    fn tell(&mut self, loss: Loss, name: &str) {
        if std::mem::replace(&mut self.told[loss as usize], true) {
            return;
        }
        match loss {
            Loss::Several => say!(
                "note: the field `{name}` has several values in a row, and only the first is printed; --list keeps them all"
            ),
            Loss::Apostrophe => say!(
                "note: a cell of `{name}` got a `'` before what a spreadsheet would run as a formula; --verbatim leaves cells as they are"
            ),
            Loss::Separator => say!(
                "note: a value in the list `{name}` holds the separator itself; choose another with --separator, or use --jsonl"
            ),
        }
    }
}
