//! The fields of a row, evaluated at one node.

use super::eval::{Context, Evaluator, Value};
use super::tree::Node;
use crate::xpath::Query;
use crate::xpath::function::Function;
use crate::xpath::syntax::Expr;
use crate::{Cell, Row};

/// A column of rows: an expression, which is evaluated at each result.
#[derive(Clone, Debug)]
pub struct Field {
    pub(crate) expr: Expr,
    pub(crate) is_list: bool,
    uses_current: bool,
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
        Field { is_list: true, ..Field::first(query) }
    }

    pub(crate) fn of(expr: Expr) -> Field {
        Field { uses_current: expr.calls(Function::Current), expr, is_list: false }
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
            let value = self.value(&field.expr, Context::at(node));
            if !field.is_list {
                self.cell(value, row);
                continue;
            }
            let mut items = Vec::new();
            match &value {
                Value::Nodes(set) => {
                    set.nodes.iter().for_each(|&node| Cell::String(self.tree.string(node)).write(&mut items))
                }
                _ => self.cell(value, &mut items),
            }
            Cell::List(Row(&items)).write(row);
        }
        self.set_current(None);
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
