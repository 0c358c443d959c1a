//! Where selected nodes go: to the sink, or into a total.

use fraglab_labeling::Position;
use fraglab_labeling::xml::Names;

use super::Plan;
use super::fold::{Fold, Total, substitute};
use super::guild::Joiner;
use super::route::Place;
use crate::document::dom::Field;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::syntax::Expr;
use crate::{Answer, Form, Kind, QueryId, Row, Sink};

/// The receiver of one node-set, which gets its nodes in document order.
pub(super) struct Outlet {
    pub(super) form: Form,
    pub(super) goal: Goal,
    pub(super) query: QueryId,
    /// If there are any, each node comes as the bytes of a row of these.
    pub(super) fields: Vec<Field>,
    /// The task that makes those rows, for nodes that routes select.
    pub(super) task: Option<u32>,
}

pub(super) enum Goal {
    /// The results of a query; with a place, as in `(//a)[1]`, only those that it accepts.
    Query(Option<Place>),
    Fold(Fold),
    /// An errand of a guild.
    Errand(usize),
}

/// A query whose node-sets are folded, by the outlets from `first_outlet` on.
pub(super) struct Scalar {
    pub(super) query: QueryId,
    pub(super) expr: Expr,
    pub(super) first_outlet: usize,
}

/// How nodes get to the sink.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Passage {
    Straight,
    /// Some come from other passes, which do not know their positions.
    Renumbered,
    /// As they are and by outlet, for another pass to deliver.
    Relayed,
}

pub(super) struct Outlets<'p> {
    passage: Passage,
    outlets: &'p [Outlet],
    totals: Vec<Total>,
    pub(super) joiner: Joiner<'p>,
    outlet_of: &'p [u32],
    pub(super) sink: &'p mut dyn Sink,
    /// Whether anything was delivered since the sink was last asked if it is full.
    delivered: bool,
}

impl<'p> Outlets<'p> {
    pub(super) fn new(plan: &'p Plan, sink: &'p mut dyn Sink, passage: Passage) -> Self {
        let outlets = &plan.outlets[..];
        Outlets {
            passage,
            joiner: Joiner::new(&plan.guilds),
            outlet_of: &plan.outlet_of,
            outlets,
            totals: outlets.iter().map(|_| Total::default()).collect(),
            sink,
            delivered: false,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.outlets.len()
    }

    #[inline]
    pub(super) fn form(&self, outlet: usize) -> Form {
        self.outlets[outlet].form
    }

    #[inline]
    pub(super) fn deliver(&mut self, outlet: usize, kind: Kind, position: Position, value: &[u8]) {
        let total = &mut self.totals[outlet];
        total.count += 1;
        self.delivered = true;
        let Outlet { goal, query, fields, .. } = &self.outlets[outlet];
        let position =
            if self.passage == Passage::Straight { position } else { Position::from_rank(total.count) };
        match goal {
            Goal::Errand(errand) => self.joiner.fill(*errand, value),
            _ if self.passage == Passage::Relayed => {
                self.sink.accept(Answer::new(QueryId(outlet as u32), kind, position, value))
            }
            Goal::Query(Some(place)) if !place.accepts(total.count) => {}
            Goal::Query(_) if fields.is_empty() => {
                self.sink.accept(Answer::new(*query, kind, position, value))
            }
            Goal::Query(_) => self.sink.accept_row(*query, position, Row(value)),
            Goal::Fold(fold) if fields.is_empty() => fold.add(total, value),
            Goal::Fold(fold) => Row(value).for_each(|cell| fold.add(total, cell.text().as_bytes())),
        }
    }

    /// Learns of a node that an outlet has selected, and says whether that is to be delivered.
    #[inline]
    pub(super) fn meet(&mut self, outlet: usize, node: (Kind, u64, usize)) -> bool {
        let Outlet { goal: Goal::Errand(errand), form, .. } = self.outlets[outlet] else { return true };
        self.joiner.meet(errand, node, form != Form::Count);
        form != Form::Count
    }

    /// Takes the end of an element that some guilds have as an owner, once all that lies in it has been delivered.
    pub(super) fn close_owners(&mut self, depth: usize) {
        let Outlets { joiner, sink, totals, outlet_of, passage, delivered, .. } = self;
        joiner.close(depth, |query, kind, rank, value| {
            let outlet = || outlet_of[query.index()];
            let (query, rank) = match passage {
                Passage::Straight => (query, rank),
                Passage::Relayed => (QueryId(outlet()), rank),
                Passage::Renumbered => {
                    let total = &mut totals[outlet() as usize];
                    total.count += 1;
                    (query, total.count)
                }
            };
            *delivered = true;
            sink.accept(Answer::new(query, kind, Position::from_rank(rank), value));
        });
    }

    #[inline]
    pub(super) fn get(&self, outlet: usize) -> &'p Outlet {
        &self.outlets[outlet]
    }

    #[inline]
    pub(super) fn fields(&self, outlet: usize) -> &'p [Field] {
        &self.outlets[outlet].fields
    }

    /// Whether the latest results have filled the sink.
    #[inline]
    pub(super) fn has_filled(&mut self) -> bool {
        std::mem::take(&mut self.delivered) && self.sink.is_full()
    }

    /// At the end of the document, answers the queries that have only totals.
    pub(super) fn conclude(&mut self, scalars: &[Scalar]) {
        scalars.iter().for_each(|scalar| self.answer(scalar));
        self.sink.settled(Position::END);
    }

    fn answer(&mut self, scalar: &Scalar) {
        let (mut expr, mut totals) = (scalar.expr.clone(), self.totals[scalar.first_outlet..].iter());
        substitute(&mut expr, &mut |_, fold| totals.next().map(|total| fold.literal(total)));
        let (tree, names) = (Tree::default(), Names::default());
        let evaluator = Evaluator::new(&tree, &names);
        let value = evaluator.value(&expr, Context::at(Node::DOCUMENT));
        if let Some(kind) = value.scalar_kind() {
            let value = evaluator.to_string(value);
            self.sink.accept(Answer::new(scalar.query, kind, Position::default(), value.as_bytes()));
        }
    }
}
