//! Builds what expressions can reach of one record at a time as a tree, and gives it to `dom`'s evaluator.

use fraglab_labeling::Position;
use fraglab_labeling::xml::{Event, Names, Reader, XmlError};

use super::Cause;
use super::kept::Kept;
use super::outlets::Outlets;
use super::reach::Reach;
use super::route::Route;
use super::tracker::NEVER;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::location::NodePlace;
use crate::document::dom::print::Printer;
use crate::document::dom::tree::Node;
use crate::xpath::syntax::Expr;
use crate::{Form, Kind};

/// The expressions that share their records.
pub(super) struct RecordPlan {
    /// Empty if the record is the document.
    pub(super) routes: Vec<Route>,
    /// Each expression with its outlet.
    pub(super) exprs: Vec<(Expr, usize)>,
    pub(super) reach: Reach,
    pub(super) cause: Cause,
}

#[derive(Clone)]
pub(super) struct Recorder<'p> {
    pub(super) plan: &'p RecordPlan,
    pub(super) kept: Kept<'p>,
    /// The depth of the open record. One inside it is evaluated with it, which keeps the results in order.
    record: Option<usize>,
    printer: Printer,
    row: Vec<u8>,
    delivered: u64,
}

impl<'p> Recorder<'p> {
    pub(super) fn new(plan: &'p RecordPlan) -> Self {
        let record = plan.routes.is_empty().then_some(0);
        Recorder {
            plan,
            kept: Kept::new(&plan.reach),
            record,
            printer: Printer::default(),
            row: Vec::new(),
            delivered: 0,
        }
    }

    /// How much of the innermost element's content it could need; `None` if nothing.
    #[inline]
    pub(super) fn wanted(&self) -> Option<Form> {
        self.record.and_then(|_| self.kept.wanted())
    }

    /// Whether it is between records.
    pub(super) fn is_idle(&self) -> bool {
        self.record.is_none()
    }

    /// Takes the element that has started at `depth` as a record.
    pub(super) fn open(&mut self, depth: usize) {
        self.record.get_or_insert(depth);
    }

    /// Takes the reader's last event, which is not an end.
    pub(super) fn feed(&mut self, reader: &Reader<'_>, place: &NodePlace) -> Result<(), XmlError> {
        if self.record.is_some() || matches!(reader.event(), Some(Event::Start(_))) {
            self.kept.feed(reader, place)
        } else {
            Ok(())
        }
    }

    /// Takes the end of the element at `depth`, or of the document at 0.
    pub(super) fn end(&mut self, depth: usize, names: &Names, outlets: &mut Outlets<'_>) {
        let (element, until) = if depth == 0 { (Node::DOCUMENT, NEVER) } else { self.kept.end() };
        if self.record.take_if(|record| *record == depth).is_some() {
            self.evaluate(names, outlets);
        }
        if self.record.is_none() || until == NEVER {
            self.kept.forget(element);
        }
    }

    fn evaluate(&mut self, names: &Names, outlets: &mut Outlets<'_>) {
        let tree = &self.kept.tree;
        let evaluator = Evaluator::new(tree, names);
        for &(ref expr, outlet) in &self.plan.exprs {
            let value = evaluator.value(expr, Context::at(Node::DOCUMENT));
            if let Some(kind) = value.scalar_kind() {
                outlets.deliver(outlet, kind, Position::default(), evaluator.to_string(value).as_bytes());
                continue;
            }
            for &node in value.nodes() {
                self.delivered += 1;
                let position = Position::from_rank(self.delivered);
                match outlets.fields(outlet) {
                    [] => outlets.deliver(
                        outlet,
                        tree.kind(node),
                        position,
                        self.printer.value(tree, names, node, outlets.form(outlet)),
                    ),
                    fields => {
                        evaluator.row(fields, node, &mut self.row);
                        outlets.deliver(outlet, Kind::String, position, &self.row);
                    }
                }
            }
        }
    }
}
