//! Where selected nodes go: to the sink, into a total, or to the members of a group.

use foldhash::{HashMap, HashSet};
use fraglab_labeling::Position;
use fraglab_labeling::xml::Names;

use super::Plan;
use super::fold::{Fold, Total, substitute};
use super::group::{Joiner, Owners};
use super::route::Place;
use crate::document::dom::Field;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::row::{Purpose, take_location, take_result};
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::syntax::Expr;
use crate::{Answer, Form, Kind, QueryId, Row, Sink};

/// About what a set takes for each of its strings, besides their bytes.
const ENTRY_BYTES: usize = 48;

/// The receiver of one node-set, which gets its nodes in document order.
pub(super) struct Outlet {
    pub(super) form: Form,
    pub(super) goal: Goal,
    pub(super) query: QueryId,
    /// If there are any, each node comes as the bytes of a row of these.
    pub(super) fields: Vec<Field>,
    /// The task that makes those rows, for elements that routes select.
    pub(super) task: Option<u32>,
    /// Whether only the first node of each string value counts. That value is the row's key, or else all that comes.
    pub(super) is_distinct: bool,
}

pub(super) enum Goal {
    /// The results of a query; with a place, as in `(//a)[position() < 3]`, only those that it accepts.
    Query(Option<Place>),
    /// Queries such as `(//a)[3]` that number the same nodes, by the one that each wants.
    Numbered(HashMap<u64, Vec<QueryId>>),
    Fold(Fold),
    /// The owners of this group.
    Owner(usize),
    /// The operand that is this path of a group.
    Operand(usize),
    /// The target that is this path of a group.
    Target(usize),
}

impl Outlet {
    pub(super) fn new(query: QueryId, goal: Goal, form: Form) -> Outlet {
        Outlet { form, goal, query, fields: Vec::new(), task: None, is_distinct: false }
    }

    /// Whether a field needs more of a node than its value and its place, and so needs it in a tree.
    pub(super) fn has_columns(&self) -> bool {
        self.fields.iter().any(|field| field.purpose == Purpose::Column)
    }

    /// It is equal for outlets that get the same bytes for the same node.
    pub(super) fn value_shape(&self) -> (u8, Vec<String>) {
        let spelling = |field: &Field| format!("{:?} {} {}", field.purpose, field.is_list, field.expr);
        (self.form as u8, self.fields.iter().map(spelling).collect())
    }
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

/// A node as an outlet gets it, less the fields that a plan has added.
struct Parcel<'v> {
    kind: Kind,
    value: &'v [u8],
    is_row: bool,
    key: &'v [u8],
    location: Option<(u64, &'v str)>,
}

impl<'v> Parcel<'v> {
    #[inline(always)]
    fn open(fields: &[Field], kind: Kind, value: &'v [u8]) -> Option<Self> {
        let mut parcel = Parcel { kind, value, is_row: false, key: value, location: None };
        for field in fields {
            match field.purpose {
                Purpose::Key => {
                    let mut row = Row(parcel.value);
                    parcel.key = row.next()?.text().as_bytes();
                    parcel.value = row.0;
                }
                Purpose::Location => parcel.location = take_location(&mut parcel.value),
                Purpose::Result(_) => (parcel.kind, parcel.value) = take_result(&mut parcel.value)?,
                Purpose::Column => return Some(Parcel { is_row: true, ..parcel }),
            }
        }
        Some(parcel)
    }

    #[inline(always)]
    fn hand_over(&self, query: QueryId, position: Position, sink: &mut dyn Sink) {
        if let Some((line, path)) = self.location {
            sink.locate(line, path);
        }
        if self.is_row {
            sink.accept_row(query, position, Row(self.value));
        } else {
            sink.accept(Answer::new(query, self.kind, position, self.value));
        }
    }
}

pub(super) struct Outlets<'p> {
    passage: Passage,
    outlets: &'p [Outlet],
    /// For each outlet whose nodes go to the sink as they are, the query that they go as.
    plain_queries: Vec<Option<QueryId>>,
    totals: Vec<Total>,
    /// The string values that each outlet of distinct nodes has had, and about how many bytes all those take.
    seen: HashMap<usize, HashSet<Box<[u8]>>>,
    seen_bytes: usize,
    pub(super) joiner: Joiner<'p>,
    /// The outlets that the target at hand goes to.
    members: Vec<u32>,
    pub(super) sink: &'p mut dyn Sink,
    /// Whether anything was delivered since the sink was last asked if it is full.
    delivered: bool,
}

impl<'p> Outlets<'p> {
    pub(super) fn new(plan: &'p Plan, sink: &'p mut dyn Sink, passage: Passage) -> Self {
        let outlets = &plan.outlets[..];
        let plain_query = |(index, outlet): (u32, &Outlet)| match (passage, &outlet.goal) {
            (Passage::Relayed, _) => Some(QueryId(index)),
            (Passage::Straight, Goal::Query(None)) if outlet.fields.is_empty() && !outlet.is_distinct => {
                Some(outlet.query)
            }
            _ => None,
        };
        Outlets {
            passage,
            outlets,
            plain_queries: (0..).zip(outlets).map(plain_query).collect(),
            totals: outlets.iter().map(|_| Total::default()).collect(),
            seen: HashMap::default(),
            seen_bytes: 0,
            joiner: Joiner::new(&plan.groups, plan.thresholds.search_window),
            members: Vec::new(),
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

    /// Delivers a node that may be a group's target, and then has owners.
    #[inline]
    pub(super) fn deliver_owned(&mut self, outlet: usize, owners: &Owners, node: (Kind, u64), value: &[u8]) {
        match self.outlets[outlet].goal {
            Goal::Target(path) => self.deliver_to_members(path, owners, node, value),
            _ => self.deliver(outlet, node.0, Position::from_rank(node.1), value),
        }
    }

    /// Writes what precedes a node's value in the spool, and leaves it only the owners that are not in that.
    pub(super) fn start_record(&self, outlet: usize, owners: &mut Owners, record: &mut Vec<u8>) {
        if let Goal::Target(path) = self.outlets[outlet].goal {
            self.joiner.put_decided(path, owners, record);
        }
    }

    /// Delivers a node from the spool.
    pub(super) fn deliver_record(
        &mut self,
        outlet: usize,
        owners: &Owners,
        node: (Kind, u64),
        record: &[u8],
    ) {
        let value = match self.outlets[outlet].goal {
            Goal::Target(path) => self.joiner.select_recorded(path, record, &mut self.members),
            _ => record,
        };
        self.deliver_owned(outlet, owners, node, value);
    }

    /// Delivers a node that is no group's target.
    #[inline(always)]
    pub(super) fn deliver(&mut self, outlet: usize, kind: Kind, position: Position, value: &[u8]) {
        self.delivered = true;
        match self.plain_queries[outlet] {
            Some(query) => self.sink.accept(Answer::new(query, kind, position, value)),
            None => self.deliver_parcel(outlet, kind, position, value),
        }
    }

    fn deliver_parcel(&mut self, outlet: usize, kind: Kind, position: Position, value: &[u8]) {
        let Outlet { goal, query, fields, is_distinct, .. } = &self.outlets[outlet];
        let Some(parcel) = Parcel::open(fields, kind, value) else { return };
        if *is_distinct && !self.is_new(outlet, parcel.key) {
            return;
        }
        let total = &mut self.totals[outlet];
        total.count += 1;
        let position =
            if self.passage == Passage::Straight { position } else { Position::from_rank(total.count) };
        match goal {
            Goal::Query(Some(place)) if !place.accepts(total.count) => {}
            Goal::Query(_) => parcel.hand_over(*query, position, self.sink),
            Goal::Numbered(queries) => {
                queries
                    .get(&total.count)
                    .into_iter()
                    .flatten()
                    .for_each(|&query| parcel.hand_over(query, position, self.sink));
            }
            Goal::Fold(fold) if parcel.is_row => {
                Row(parcel.value).for_each(|cell| fold.add(total, cell.text().as_bytes()))
            }
            Goal::Fold(fold) => fold.add(total, parcel.value),
            Goal::Owner(_) | Goal::Operand(_) | Goal::Target(_) => {
                debug_assert!(false, "the joiner takes these")
            }
        }
    }

    #[inline(never)]
    fn deliver_to_members(&mut self, path: usize, owners: &Owners, (kind, rank): (Kind, u64), value: &[u8]) {
        let mut members = std::mem::take(&mut self.members);
        self.joiner.select(path, owners, &mut members);
        for member in members.drain(..) {
            self.deliver(member as usize, kind, Position::from_rank(rank), value);
        }
        self.members = members;
    }

    #[inline(never)]
    fn is_new(&mut self, outlet: usize, key: &[u8]) -> bool {
        let seen = self.seen.entry(outlet).or_default();
        let is_new = !seen.contains(key);
        if is_new {
            seen.insert(key.into());
            self.seen_bytes += key.len() + ENTRY_BYTES;
        }
        is_new
    }

    /// About how many bytes the distinct values take, and the query that has the most of them.
    pub(super) fn distinct_size(&self) -> Option<(usize, QueryId)> {
        let (&outlet, _) = self.seen.iter().max_by_key(|&(&outlet, seen)| (seen.len(), outlet))?;
        Some((self.seen_bytes, self.outlets[outlet].query))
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
