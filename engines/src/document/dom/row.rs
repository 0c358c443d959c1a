//! The fields of a row, evaluated at one node.

use fraglab_labeling::wire::{put_bytes, put_number, take_bytes, take_number};

use super::eval::{Context, Evaluator, Value};
use super::print::Printer;
use super::tree::Node;
use crate::xpath::Query;
use crate::xpath::function::Function;
use crate::xpath::syntax::Expr;
use crate::{Cell, Form, Kind, Row};

/// A column of rows: an expression, which is evaluated at each result.
#[derive(Clone, Debug)]
pub struct Field {
    pub(crate) expr: Expr,
    pub(crate) is_list: bool,
    pub(crate) purpose: Purpose,
    uses_current: bool,
}

/// What a field is for. All but the first are added by a plan, and are taken off again before a sink gets the row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Column,
    /// The string value by which `distinct-values` tells nodes apart.
    Key,
    /// The node's line and its path.
    Location,
    /// The node's kind, and its value in this form.
    Result(Form),
}

impl Field {
    /// One value: of several nodes, the first.
    #[must_use]
    pub fn first(query: &Query) -> Field {
        Field::of(query.expr().clone())
    }

    /// A [list](Cell::List) of all the values.
    #[must_use]
    pub fn list(query: &Query) -> Field {
        Field::list_of(query.expr().clone())
    }

    pub(crate) fn list_of(expr: Expr) -> Field {
        Field { is_list: true, ..Field::of(expr) }
    }

    pub(crate) fn of(expr: Expr) -> Field {
        Field { uses_current: expr.calls(Function::Current), expr, is_list: false, purpose: Purpose::Column }
    }

    /// A field about the node itself. Its expression reads what the purpose does.
    pub(crate) fn for_purpose(purpose: Purpose) -> Field {
        let expr = match purpose {
            Purpose::Location => Expr::call(Function::GenerateId, Vec::new()),
            _ => Expr::path(Vec::new()),
        };
        Field { purpose, ..Field::of(expr) }
    }
}

impl<'a> Evaluator<'a> {
    /// Gets ready to evaluate `fields` at `node`.
    pub(crate) fn enter_row(&self, fields: &[Field], node: Node) {
        if fields.iter().any(|field| field.uses_current) {
            self.set_current(Some(node));
        }
    }

    /// Replaces `row` with the cells of `fields` at `node`.
    pub(crate) fn row(&self, fields: &'a [Field], node: Node, row: &mut Vec<u8>) {
        self.enter_row(fields, node);
        row.clear();
        for field in fields {
            match field.purpose {
                Purpose::Column if field.is_list => {
                    self.list(self.value(&field.expr, Context::at(node)), row)
                }
                Purpose::Column | Purpose::Key => self.cell(self.value(&field.expr, Context::at(node)), row),
                Purpose::Location => {
                    let (line, path) = self.location(node);
                    put_location(row, line, &path);
                }
                Purpose::Result(form) => put_result(
                    row,
                    self.tree.kind(node),
                    Printer::default().value(self.tree, self.names, node, form),
                ),
            }
        }
        self.set_current(None);
    }

    fn list(&self, value: Value<'a>, row: &mut Vec<u8>) {
        let mut items = Vec::new();
        match &value {
            Value::Nodes(set) => {
                set.nodes.iter().for_each(|&node| Cell::String(self.tree.string(node)).write(&mut items))
            }
            _ => self.cell(value, &mut items),
        }
        Cell::List(Row(&items)).write(row);
    }

    fn cell(&self, value: Value<'a>, row: &mut Vec<u8>) {
        match (&value, value.nodes()) {
            (Value::Boolean(holds), _) => Cell::Boolean(*holds).write(row),
            (Value::Number(_), _) => Cell::Number(&self.to_string(value)).write(row),
            (Value::String(text), _) => Cell::String(text).write(row),
            (_, []) => Cell::Nothing.write(row),
            (_, &[only]) => Cell::String(self.tree.string(only)).write(row),
            (_, &[first, ..]) => Cell::FirstOfSeveral(self.tree.string(first)).write(row),
        }
    }
}

pub(crate) fn put_location(row: &mut Vec<u8>, line: u64, path: &str) {
    put_number(row, line);
    put_bytes(row, if path.is_empty() { b"/" } else { path.as_bytes() });
}

pub(crate) fn take_location<'r>(row: &mut &'r [u8]) -> Option<(u64, &'r str)> {
    Some((take_number(row)?, str::from_utf8(take_bytes(row)?).ok()?))
}

pub(crate) fn put_result(row: &mut Vec<u8>, kind: Kind, value: &[u8]) {
    row.push(kind as u8);
    put_bytes(row, value);
}

pub(crate) fn take_result<'r>(row: &mut &'r [u8]) -> Option<(Kind, &'r [u8])> {
    Some((Kind::from_code(*row.split_off_first()?)?, take_bytes(row)?))
}
