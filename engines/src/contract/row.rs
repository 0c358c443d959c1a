//! A row: the values of some fields at one result.

use fraglab_labeling::wire::{put_bytes, put_number, take_bytes, take_number};

use super::Kind;

const NOTHING: u8 = 0;
const STRING: u8 = 1;
const FIRST_OF_SEVERAL: u8 = 2;
const NUMBER: u8 = 3;
const BOOLEAN: u8 = 4;
const LIST: u8 = 5;

/// The cells of one row, in the order of their fields. A clone starts where the original stands.
#[derive(Clone, Debug, Default)]
pub struct Row<'a>(pub(crate) &'a [u8]);

/// The value of one field in one row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// The field selects no node.
    Nothing,
    /// A string, or the string value of the only node.
    String(&'a str),
    /// The string value of the first node, where the field selects more.
    FirstOfSeveral(&'a str),
    /// A number as XPath writes it, which may be `NaN` or `Infinity`.
    Number(&'a str),
    /// A boolean.
    Boolean(bool),
    /// All values of a field that was asked for as a list.
    List(Row<'a>),
}

impl<'a> Cell<'a> {
    /// XPath's string value. Of a list it is that of the first item.
    #[must_use]
    pub fn text(&self) -> &'a str {
        match *self {
            Cell::Nothing => "",
            Cell::String(text) | Cell::FirstOfSeveral(text) | Cell::Number(text) => text,
            Cell::Boolean(holds) => {
                if holds {
                    "true"
                } else {
                    "false"
                }
            }
            Cell::List(ref items) => items.clone().next().map_or("", |first| first.text()),
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Cell::Number(_) => Kind::Number,
            Cell::Boolean(_) => Kind::Boolean,
            _ => Kind::String,
        }
    }

    /// Appends the cell to the bytes of a row.
    pub(crate) fn write(&self, row: &mut Vec<u8>) {
        let (tag, payload) = match self {
            Cell::Nothing => (NOTHING, &[][..]),
            Cell::String(text) => (STRING, text.as_bytes()),
            Cell::FirstOfSeveral(text) => (FIRST_OF_SEVERAL, text.as_bytes()),
            Cell::Number(text) => (NUMBER, text.as_bytes()),
            Cell::Boolean(holds) => (BOOLEAN, &[1][..usize::from(*holds)]),
            Cell::List(items) => (LIST, items.0),
        };
        put_number(row, tag);
        put_bytes(row, payload);
    }
}

impl<'a> Iterator for Row<'a> {
    type Item = Cell<'a>;

    fn next(&mut self) -> Option<Cell<'a>> {
        let (tag, payload) = (take_number(&mut self.0)?, take_bytes(&mut self.0)?);
        let text = || str::from_utf8(payload).unwrap_or_default();
        Some(match tag {
            STRING => Cell::String(text()),
            FIRST_OF_SEVERAL => Cell::FirstOfSeveral(text()),
            NUMBER => Cell::Number(text()),
            BOOLEAN => Cell::Boolean(!payload.is_empty()),
            LIST => Cell::List(Row(payload)),
            _ => Cell::Nothing,
        })
    }
}
