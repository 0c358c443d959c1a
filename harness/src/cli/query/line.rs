//! One result as a line: plain, in JSON Lines, as a row or as an object.
//!
//! A line has a body, which depends on the result alone, and a context around it. Standing queries compare bodies.

use std::io::Write;

use super::cells::json_string;
use super::objects::Objects;
use super::rows::Rows;
use crate::query::{Cell, Kind, Row};

/// What a version does to a result.
#[derive(Clone, Copy)]
pub(super) enum Change<'a> {
    Removed,
    Added,
    /// A row has new values, and had this body.
    Changed(&'a [u8]),
}

impl Change<'_> {
    fn word(self) -> &'static str {
        match self {
            Change::Removed => "removed",
            Change::Added => "added",
            Change::Changed(_) => "changed",
        }
    }
}

/// What a line says about its result.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) query: usize,
    pub(super) has_several_queries: bool,
    /// With the number of the version.
    pub(super) change: Option<(u32, Change<'a>)>,
    pub(super) file: Option<&'a str>,
    /// A line and a path.
    pub(super) location: Option<(u64, &'a str)>,
}

impl Context<'_> {
    /// Gives the cells that come before the fields of a row, or before the members of an object.
    fn leading_cells(&self, mut each: impl FnMut(&str, Cell<'_>)) {
        if let Some((version, change)) = self.change {
            each("version", Cell::Number(&version.to_string()));
            each("change", Cell::String(change.word()));
        }
        if let Some(file) = self.file {
            each("file", Cell::String(file));
        }
        if self.has_several_queries {
            each("query", Cell::Number(&self.query.to_string()));
        }
        if let Some((line, path)) = self.location {
            each("line", Cell::Number(&line.to_string()));
            each("path", Cell::String(path));
        }
    }
}

pub(super) enum Shape {
    Plain,
    Json,
    CsvRows(Rows),
    JsonRows(Rows),
    Objects(Objects),
}

// Writing to memory cannot fail, so no outcome of `write!` is looked at.
impl Shape {
    /// Appends what comes before the body.
    pub(super) fn open(&mut self, out: &mut Vec<u8>, context: &Context<'_>) {
        if matches!(self, Shape::JsonRows(_) | Shape::Objects(_)) {
            out.push(b'{');
        }
        match self {
            Shape::Plain => {
                if let Some((_, change)) = context.change {
                    out.push(if matches!(change, Change::Removed) { b'-' } else { b'+' });
                }
                if let Some(file) = context.file {
                    out.extend(file.bytes().chain([b':']));
                }
                if let Some((line, path)) = context.location {
                    let _ = write!(out, "{line}:{path}:");
                }
            }
            Shape::Json => {
                let _ = write!(out, r#"{{"query":{},"#, context.query);
            }
            Shape::CsvRows(rows) | Shape::JsonRows(rows) => {
                context.leading_cells(|name, cell| rows.leading(out, name, cell))
            }
            Shape::Objects(_) => context.leading_cells(|name, cell| {
                let _ = write!(out, r##""#{name}":"##);
                match cell {
                    Cell::Number(number) => out.extend_from_slice(number.as_bytes()),
                    _ => json_string(out, cell.text().as_bytes()),
                }
                out.push(b',');
            }),
        }
    }

    pub(super) fn body(&mut self, out: &mut Vec<u8>, kind: Kind, value: &[u8], row: Row<'_>) {
        match self {
            Shape::Plain => out.extend_from_slice(value),
            Shape::Json => {
                let _ = write!(out, r#""kind":"{}","value":"#, kind.name());
                json_string(out, value);
            }
            Shape::CsvRows(rows) | Shape::JsonRows(rows) => rows.fields(out, row),
            Shape::Objects(objects) => objects.write_members(out, kind, value),
        }
    }

    /// Appends what comes after the body.
    pub(super) fn close(&self, out: &mut Vec<u8>, context: &Context<'_>) {
        match self {
            Shape::Plain | Shape::CsvRows(_) => return,
            Shape::Json => {
                if let Some(file) = context.file {
                    out.extend_from_slice(br#","file":"#);
                    json_string(out, file.as_bytes());
                }
                if let Some((line, path)) = context.location {
                    let _ = write!(out, r#","line":{line},"path":"#);
                    json_string(out, path.as_bytes());
                }
                if let Some((version, change)) = context.change {
                    let _ = write!(out, r#","version":{version},"change":"{}""#, change.word());
                }
            }
            Shape::JsonRows(_) => {
                if let Some((_, Change::Changed(before))) = context.change {
                    out.extend_from_slice(br#","before":{"#);
                    out.extend_from_slice(before);
                    out.push(b'}');
                }
            }
            Shape::Objects(_) => {
                // No member ends in a comma, so this one is left by the leading cells of an empty object.
                out.pop_if(|last| *last == b',');
            }
        }
        out.push(b'}');
    }
}
