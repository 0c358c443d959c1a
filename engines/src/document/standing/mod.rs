//! Standing queries: what each version of a stream adds to their answers and removes from them.
//!
//! A replica holds the nodes that the queries can reach. For a version, `direct` runs on the records that it touches, as
//! they were and as they are, and the two sets of results are set against each other. A query that has no records
//! smaller than the document, such as a sum, runs on the whole replica whenever that changes.

mod comparison;
mod copy;
mod ignored;
mod ledger;
mod scope;

use fraglab_labeling::stream::Selection;
use fraglab_labeling::structure::{TagStructure, TsidSet};
use fraglab_labeling::versions::{Carrier, Part, Replica};
use fraglab_labeling::{Error, Position};

use self::comparison::Compared;
pub use self::comparison::Comparison;
pub use self::ignored::Ignored;
use self::ledger::{Ledger, Outcome};
use super::direct::{self, Field, Plan};
use crate::xpath::Query;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Expr, ExprKind};
use crate::{Answer, Form, Kind, QueryId, Row, Sink};

/// A result or a row that has come into an answer, or has left it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change<'a> {
    /// Whether it has come.
    pub is_added: bool,
    /// The query that it answers.
    pub query: QueryId,
    /// What it is. A row is a string.
    pub kind: Kind,
    /// The result in the form that was asked for. A row has none.
    pub value: &'a [u8],
    /// A row's cells.
    pub row: Row<'a>,
    /// Its value and its cells without what a [`Comparison`] takes for no change.
    pub compared: Option<(&'a [u8], Row<'a>)>,
}

/// How a query is kept up.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    ByRecord,
    /// It counts nodes that can be found by record.
    Counting,
    Whole,
}

/// The queries that are kept up in one way.
struct Group {
    way: Way,
    ids: Vec<QueryId>,
    /// Of a query that counts, only what it counts.
    queries: Vec<Query>,
    plan: Plan,
}

/// The queries, as they are bound to a tag structure.
struct Bound {
    queries: Vec<Query>,
    fields: Vec<Field>,
    form: Form,
    comparison: Comparison,
    ways: Vec<Way>,
    groups: Vec<Group>,
    /// The records of all but the whole queries, and the paths below them.
    records: TsidSet,
}

/// Queries that follow the versions of a document.
pub struct Standing {
    bound: Bound,
    replica: Option<Replica>,
    /// The answer of each query that is kept up by counting.
    counts: Vec<i64>,
}

impl Standing {
    /// With fields, the results are rows. With [`Form::Count`], each query's one result is its number of nodes.
    #[must_use]
    pub fn new(queries: &[Query], fields: &[Field], form: Form) -> Standing {
        let own = |query: &Query| match form == Form::Count && fields.is_empty() && query.selects_nodes() {
            true => Query::of(Expr::call(Function::Count, vec![query.expr().clone()])),
            false => query.clone(),
        };
        let bound = Bound {
            queries: queries.iter().map(own).collect(),
            fields: fields.to_vec(),
            form,
            comparison: Comparison::default(),
            ways: Vec::new(),
            groups: Vec::new(),
            records: TsidSet::default(),
        };
        Standing { bound, replica: None, counts: vec![0; queries.len()] }
    }

    /// Leaves out the results that a comparison ignores, and gives each other change its [`compared`](Change::compared)
    /// form. A removal and an addition that agree in that form are no change, and are for the caller to cancel. Call it
    /// before the first version.
    #[must_use]
    pub fn comparing(mut self, comparison: Comparison) -> Standing {
        self.bound.comparison = comparison;
        self
    }

    /// The queries that run on the whole replica for every version that changes it.
    pub fn whole(&self) -> impl Iterator<Item = QueryId> {
        self.bound
            .groups
            .iter()
            .filter(|group| group.way == Way::Whole)
            .flat_map(|group| group.ids.iter().copied())
    }

    /// Goes to any version of any carrier, and reports how the answers there differ from those so far. The first time,
    /// every result is an addition.
    ///
    /// # Errors
    /// If there is no such version, or it cannot be read. Nothing has been reported then, and only a jump can follow.
    pub fn jump(
        &mut self,
        carrier: &mut dyn Carrier,
        version: u32,
        each: &mut dyn FnMut(Change<'_>),
    ) -> Result<(), Error> {
        let replica = Replica::load(carrier, version, |structure| self.bound.bind(structure))?;
        let mut ledger = Ledger::default();
        let before = self.replica.take();
        if let Some(replica) = &before {
            self.answers(replica, &mut |query, outcome| ledger.enter(query, outcome, -1))?;
        }
        let is_first = before.is_none();
        drop(before);
        self.answers(&replica, &mut |query, outcome| {
            if is_first { each(Change::new(query, outcome, true)) } else { ledger.enter(query, outcome, 1) }
        })?;
        self.replica = Some(replica);
        ledger.report(each);
        Ok(())
    }

    /// Goes on to the next version of the same carrier, or at first to version 0, and reports what that changes:
    /// removals first. An equal value is never both removed and added.
    ///
    /// # Errors
    /// As [`jump`](Self::jump).
    pub fn advance(
        &mut self,
        carrier: &mut dyn Carrier,
        each: &mut dyn FnMut(Change<'_>),
    ) -> Result<(), Error> {
        let Some(replica) = &mut self.replica else { return self.jump(carrier, 0, each) };
        let ways = self.bound.ways.clone();
        let pending = replica.prepare(carrier, |structure| self.bound.bind(structure))?;
        let Some(pending) = pending else {
            let next = replica.version() + 1;
            return self.jump(carrier, next, each);
        };
        let bound = &self.bound;
        let mut ledger = Ledger::default();
        let mut counted = foldhash::HashMap::default();
        // A query that has only now come to be counted has no count yet.
        if ways != bound.ways {
            self.counts.fill(0);
            bound.run(replica, None, |way| way == Way::Counting, &mut |_, query, _| {
                self.counts[query.index()] += 1
            })?;
        }
        let parts = replica.touched(&pending, &bound.records);
        let is_changed = !pending.is_empty();
        let mut look = |replica: &Replica, sign: i64| {
            let mut enter = |way, query, outcome: Outcome<'_>| match way {
                Way::Counting => *counted.entry(query).or_insert(0) += sign,
                _ => ledger.enter(query, outcome, sign),
            };
            bound.run(replica, Some(&parts), |way| way != Way::Whole && !parts.is_empty(), &mut enter)?;
            bound.run(replica, None, |way| way == Way::Whole && is_changed, &mut enter)
        };
        look(replica, -1)?;
        replica.commit(pending);
        look(replica, 1)?;
        for (query, more) in counted.into_iter().collect::<std::collections::BTreeMap<_, _>>() {
            let count = &mut self.counts[query.index()];
            for (value, sign) in [(*count, -1), (*count + more, 1)] {
                ledger.enter(query, Outcome::exact(Some(Kind::Number), value.to_string().as_bytes()), sign);
            }
            *count += more;
        }
        ledger.report(each);
        Ok(())
    }

    /// Gives every result, and sets the counts.
    fn answers(
        &mut self,
        replica: &Replica,
        each: &mut dyn FnMut(QueryId, Outcome<'_>),
    ) -> Result<(), Error> {
        self.counts.fill(0);
        self.bound.run(replica, None, |_| true, &mut |way, query, outcome| match way {
            Way::Counting => self.counts[query.index()] += 1,
            _ => each(query, outcome),
        })?;
        for &query in
            self.bound.groups.iter().filter(|group| group.way == Way::Counting).flat_map(|group| &group.ids)
        {
            each(
                query,
                Outcome::exact(Some(Kind::Number), self.counts[query.index()].to_string().as_bytes()),
            );
        }
        Ok(())
    }
}

fn counted(query: &Query) -> Option<&Expr> {
    if let ExprKind::Call(Function::Count, nodes) = &query.expr().kind { nodes.first() } else { None }
}

impl Bound {
    fn bind(&mut self, structure: &TagStructure) -> Selection {
        let compared = self.comparison.records(structure);
        self.records = compared.iter().flatten().copied().collect();
        let way = |query: &Query| match scope::records(
            counted(query).unwrap_or(query.expr()),
            &self.fields,
            structure,
        ) {
            Some(records) if compared.is_some() => {
                self.records.extend(records);
                if counted(query).is_some() { Way::Counting } else { Way::ByRecord }
            }
            _ => Way::Whole,
        };
        let ways: Vec<_> = self.queries.iter().map(way).collect();
        for tsid in structure.tsids() {
            if structure.parent(tsid).is_some_and(|parent| self.records.contains(parent)) {
                self.records.insert(tsid);
            }
        }
        if ways != self.ways {
            self.ways = ways;
            self.groups = [Way::ByRecord, Way::Counting, Way::Whole]
                .into_iter()
                .filter_map(|way| self.group(way))
                .collect();
        }
        let reads = [&self.queries[..], &self.comparison.reads()].concat();
        direct::selection(&reads, &self.fields, self.form, structure)
    }

    fn group(&self, way: Way) -> Option<Group> {
        let ids: Vec<_> =
            (0..).map(QueryId).zip(&self.ways).filter(|&(_, &own)| own == way).map(|(id, _)| id).collect();
        let own = |query: &Query| {
            counted(query)
                .filter(|_| way == Way::Counting)
                .map_or_else(|| query.clone(), |nodes| Query::of(nodes.clone()))
        };
        let queries: Vec<_> = ids.iter().map(|id| own(&self.queries[id.index()])).collect();
        let plan = match way {
            _ if ids.is_empty() => return None,
            Way::Counting => Plan::new(&queries, Form::Count),
            _ if self.fields.is_empty() => Plan::new(&queries, self.form),
            _ => Plan::table(&queries, &self.fields),
        };
        Some(Group { way, ids, queries, plan })
    }

    /// Runs some groups on some parts of a replica, or on all of it.
    fn run(
        &self,
        replica: &Replica,
        parts: Option<&[Part]>,
        runs: impl Fn(Way) -> bool,
        each: &mut dyn FnMut(Way, QueryId, Outcome<'_>),
    ) -> Result<(), Error> {
        let groups: Vec<_> = self.groups.iter().filter(|group| runs(group.way)).collect();
        if groups.is_empty() {
            return Ok(());
        }
        let xml = parts.map_or_else(|| replica.xml(None), |parts| replica.xml_of(parts))?;
        if self.comparison.is_exact() {
            let run = |group: &Group| {
                Ok(group.plan.run(&mut comparison::reader(&xml)?, &mut Outcomes { group, each })?)
            };
            return groups.into_iter().try_for_each(run);
        }
        let document = Compared::read(&xml, &self.comparison)?;
        for group in groups {
            for (&id, query) in group.ids.iter().zip(&group.queries) {
                let mut give = |outcome: Outcome<'_>| each(group.way, id, outcome);
                match (group.way, counted(query)) {
                    (Way::Counting, _) => {
                        document.nodes(query.expr()).iter().for_each(|_| give(Outcome::exact(None, &[])))
                    }
                    (_, Some(nodes)) => give(Outcome::exact(
                        Some(Kind::Number),
                        document.nodes(nodes).len().to_string().as_bytes(),
                    )),
                    (_, None) => document.answer(query, &self.fields, self.form, &mut give),
                }
            }
        }
        Ok(())
    }
}

struct Outcomes<'a> {
    group: &'a Group,
    each: &'a mut dyn FnMut(Way, QueryId, Outcome<'_>),
}

impl Sink for Outcomes<'_> {
    fn accept(&mut self, answer: Answer<'_>) {
        let outcome = Outcome::exact(Some(answer.kind), answer.value);
        (self.each)(self.group.way, self.group.ids[answer.query.index()], outcome);
    }

    fn accept_row(&mut self, query: QueryId, _: Position, row: Row<'_>) {
        (self.each)(self.group.way, self.group.ids[query.index()], Outcome::exact(None, row.0));
    }
}
