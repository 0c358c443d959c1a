//! Rows as CSV or as JSON objects, with a note for each way in which that loses or changes something.

use super::cells::{csv_cell, is_formula, json_string, needs_quotes};
use super::columns::{Columns, RowFlags};
use crate::query::{Cell, Row};

#[derive(Clone, Copy)]
enum Loss {
    Several,
    Apostrophe,
    Separator,
}

pub(super) struct Rows {
    names: Vec<String>,
    /// The names of the columns that join several values.
    joined: Vec<String>,
    flags: RowFlags,
    as_json: bool,
    told: [bool; 3],
}

impl Rows {
    pub(super) fn new(columns: &Columns, flags: &RowFlags, as_json: bool) -> Rows {
        Rows {
            names: columns.names(false),
            joined: columns.names(true),
            flags: flags.clone(),
            as_json,
            told: [false; 3],
        }
    }

    /// Appends the header that CSV has, and says whether there is one. `leading` names the columns before the fields.
    pub(super) fn header(&self, out: &mut Vec<u8>, leading: [Option<&str>; 4]) -> bool {
        if !self.as_json {
            for name in leading.into_iter().flatten().chain(self.names.iter().map(String::as_str)) {
                csv_cell(
                    out,
                    name.as_bytes(),
                    needs_quotes(name.as_bytes(), false),
                    !self.flags.verbatim && is_formula(name.as_bytes()),
                );
                out.push(b',');
            }
            out.pop();
        }
        !self.as_json
    }

    /// Appends a row, after the cells that `leading` names.
    pub(super) fn write(&mut self, out: &mut Vec<u8>, leading: [Option<(&str, Cell<'_>)>; 4], row: Row<'_>) {
        let names = std::mem::take(&mut self.names);
        out.extend(self.as_json.then_some(b'{'));
        for (name, cell) in leading.into_iter().flatten().chain(names.iter().map(String::as_str).zip(row)) {
            if let Cell::FirstOfSeveral(_) = cell {
                self.tell(Loss::Several, name);
            }
            if self.as_json {
                json_string(out, name.as_bytes());
                out.push(b':');
                self.json(out, cell);
            } else {
                self.csv(out, name, cell, names.len() == 1);
            }
            out.push(b',');
        }
        out.pop();
        out.extend(self.as_json.then_some(b'}'));
        self.names = names;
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

    fn csv(&mut self, out: &mut Vec<u8>, name: &str, cell: Cell<'_>, alone: bool) {
        let joined;
        let text = match cell {
            Cell::Number("NaN") if self.flags.nulls => "",
            Cell::List(items) => {
                let (items, separator): (Vec<_>, _) =
                    (items.map(|item| item.text()).collect(), &self.flags.separator);
                joined = items.join(separator);
                if !separator.trim().is_empty() && items.iter().any(|item| item.contains(separator)) {
                    self.tell(Loss::Separator, name);
                }
                &joined
            }
            _ => cell.text(),
        };
        let formula = !self.flags.verbatim && is_formula(text.as_bytes());
        if formula {
            self.tell(Loss::Apostrophe, name);
        }
        // A row of one bare empty cell would be a blank line.
        let quoted = needs_quotes(text.as_bytes(), self.joined.iter().any(|joined| joined == name))
            || (alone && text.is_empty());
        csv_cell(out, text.as_bytes(), quoted, formula);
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
                "note: a cell of `{name}` got a `'` in front, so that a spreadsheet does not run it; --verbatim leaves cells as they are"
            ),
            Loss::Separator => say!(
                "note: a value in the list `{name}` holds the separator itself; choose another with --separator, or use --jsonl"
            ),
        }
    }
}
