//! Builds one record at a time as a tree, and gives it to `dom`'s evaluator.

use fraglab_labeling::Position;
use fraglab_labeling::xml::{Names, Reader, XmlError};

use super::outlets::Outlets;
use super::route::Route;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::print::Printer;
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::syntax::Expr;
use crate::{Cell, Kind, Row};

/// The expressions that share their records.
pub(super) struct RecordPlan {
    /// Empty if the record is the document.
    pub(super) routes: Vec<Route>,
    /// Each expression with its outlet.
    pub(super) exprs: Vec<(Expr, usize)>,
}

pub(super) struct Recorder<'p> {
    plan: &'p RecordPlan,
    fields: &'p [Expr],
    /// The start tags of the open elements, and all of the open record.
    tree: Tree,
    /// The depth of the open record. One inside it is evaluated with it, which keeps the results in order.
    record: Option<usize>,
    printer: Printer,
    row: Vec<u8>,
    delivered: u64,
}

impl<'p> Recorder<'p> {
    pub(super) fn new(plan: &'p RecordPlan, fields: &'p [Expr]) -> Self {
        let record = plan.routes.is_empty().then_some(0);
        Recorder {
            plan,
            fields,
            tree: Tree::default(),
            record,
            printer: Printer::default(),
            row: Vec::new(),
            delivered: 0,
        }
    }

    #[inline]
    pub(super) fn is_recording(&self) -> bool {
        self.record.is_some()
    }

    /// Takes the element that has started at `depth` as a record.
    pub(super) fn open(&mut self, depth: usize) {
        self.record.get_or_insert(depth);
    }

    /// Takes the reader's last event, which is not an end.
    pub(super) fn feed(&mut self, reader: &Reader<'_>) -> Result<(), XmlError> {
        self.tree.feed(reader).map(drop)
    }

    /// Takes the end of the element at `depth`, or of the document at 0.
    pub(super) fn end(&mut self, depth: usize, names: &Names, outlets: &mut Outlets<'_>) {
        let element = if depth == 0 { Node::DOCUMENT } else { self.tree.end() };
        if self.record.take_if(|record| *record == depth).is_some() {
            self.evaluate(names, outlets);
        }
        if self.record.is_none() {
            self.tree.truncate(element);
        }
    }

    fn evaluate(&mut self, names: &Names, outlets: &mut Outlets<'_>) {
        let evaluator = Evaluator::new(&self.tree, names);
        for &(ref expr, outlet) in &self.plan.exprs {
            let value = evaluator.value(expr, Context::at(Node::DOCUMENT));
            if let Some(kind) = value.scalar_kind() {
                outlets.deliver(outlet, kind, Position::default(), evaluator.to_string(value).as_bytes());
                continue;
            }
            for &node in value.nodes() {
                self.delivered += 1;
                let position = Position::from_rank(self.delivered);
                if self.fields.is_empty() {
                    let value = self.printer.value(&self.tree, names, node, outlets.form(outlet));
                    outlets.deliver(outlet, self.tree.kind(node), position, value);
                    continue;
                }
                self.row.clear();
                for field in self.fields {
                    let value = evaluator.value(field, Context::at(node));
                    let text = evaluator.to_string(value.clone());
                    let cell = match (value.scalar_kind(), value.nodes()) {
                        (Some(Kind::Number), _) => Cell::Number(&text),
                        (Some(Kind::Boolean), _) => Cell::Boolean(value.is_true()),
                        (Some(_), _) | (_, [_]) => Cell::String(&text),
                        (_, []) => Cell::Nothing,
                        _ => Cell::FirstOfSeveral(&text),
                    };
                    cell.write(&mut self.row);
                }
                outlets.deliver_row(outlet, position, Row(&self.row));
            }
        }
    }
}
