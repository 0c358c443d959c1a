//! Chooses for each query the way that holds the least: routes, routes with tasks, records, or the whole document.

use foldhash::HashMap;

use super::automaton::Automaton;
use super::fold::{Fold, substitute};
use super::guild::{self, Guilds, Role};
use super::outlets::{Goal, Outlet, Scalar};
use super::reach::{self, Reach};
use super::recorder::RecordPlan;
use super::route::{self, Filter, Place, Route, Shared, Target};
use super::tasks::{Task, When, Work};
use super::{Cause, Holding, Plan, Way, zone};
use crate::document::dom::Field;
use crate::xpath::Query;
use crate::xpath::syntax::{self, Expr, ExprKind, Path, Start, Test};
use crate::xpath::twig::{Axis, NameTest};
use crate::{Form, QueryId};

#[derive(Default)]
struct Planner {
    outlets: Vec<Outlet>,
    /// For each outlet, the routes that feed it without a record.
    routes: Vec<Vec<Route>>,
    tasks: Vec<Task>,
    asked: HashMap<Shared, u32>,
    reach: Reach,
    records: Vec<RecordPlan>,
    record_indexes: HashMap<Vec<Route>, usize>,
    scalars: Vec<Scalar>,
    /// The way of the query at hand.
    way: Way,
}

pub(super) fn plan(queries: &[Query], form: Form, fields: &[Field]) -> Plan {
    let mut planner = Planner::default();
    let may_join = fields.is_empty() && queries.len() >= guild::FEWEST;
    let twigs = (0..)
        .map(QueryId)
        .zip(queries)
        .filter(|_| may_join)
        .filter_map(|(id, query)| Some((id, query.twig().ok()?)));
    let (guilds, errand_routes) = Guilds::of(&twigs.collect::<Vec<_>>());
    let mut is_member = vec![false; queries.len()];
    guilds.members().for_each(|query| is_member[query.index()] = true);
    let (mut outlet_of, mut ways) = (Vec::new(), Vec::with_capacity(queries.len()));
    let plain = |goal, form, query| Outlet { form, goal, query, fields: Vec::new(), task: None };
    for (id, query) in (0..).map(QueryId).zip(queries) {
        outlet_of.push(planner.outlets.len() as u32);
        if is_member[id.index()] {
            planner.outlets.push(plain(Goal::Query(None), form, id));
            planner.routes.push(Vec::new());
        } else {
            planner.query(id, query, form, fields);
        }
        ways.push(std::mem::take(&mut planner.way));
    }
    for (index, (errand, route)) in guilds.errands.iter().zip(errand_routes).enumerate() {
        let form = match errand.role {
            Role::Owner => Form::Count,
            Role::Operand(_) => Form::Text,
            Role::Target(_) => form,
        };
        planner.outlets.push(plain(Goal::Errand(index), form, guilds.causes[errand.guild].query));
        planner.routes.push(vec![route]);
    }
    let Planner { outlets, routes, tasks, asked, reach, records, scalars, .. } = planner;
    let all_routes = routes.iter().chain(records.iter().map(|record| &record.routes));
    let automaton = Automaton::new(all_routes.map(Vec::as_slice), &asked);
    Plan { automaton, outlets, routes, tasks, reach, records, scalars, guilds, outlet_of, ways }
}

impl Planner {
    fn query(&mut self, query: QueryId, given: &Query, form: Form, fields: &[Field]) {
        let expr = given.expr();
        let outlet =
            |goal, form, fields: &[Field]| Outlet { form, goal, query, fields: fields.to_vec(), task: None };
        if let Some((nodes, place)) = nth(expr) {
            return self.outlet(nodes, outlet(Goal::Query(Some(place)), form, fields));
        }
        let mut folds = Vec::new();
        let fold = &mut |nodes: &Expr, fold| {
            folds.push((nodes.clone(), fold));
            Some(ExprKind::Number(0.0))
        };
        if given.selects_nodes() || substitute(&mut expr.clone(), fold).is_none() {
            return self.outlet(
                expr,
                outlet(Goal::Query(None), form, if given.selects_nodes() { fields } else { &[] }),
            );
        }
        self.scalars.push(Scalar { query, expr: expr.clone(), first_outlet: self.outlets.len() });
        for (nodes, fold) in folds {
            let name = if let Fold::Name(function) = fold {
                Some(Field::of(Expr::call(function, Vec::new())))
            } else {
                None
            };
            self.outlet(&nodes, outlet(Goal::Fold(fold.clone()), fold.form(), name.as_slice()));
        }
    }

    fn outlet(&mut self, expr: &Expr, mut outlet: Outlet) {
        let of_elements = |routes: &Vec<Route>| {
            routes.iter().all(|route| matches!(route.last().map(|hop| &hop.target), Some(Target::Element(_))))
        };
        let exact = |waits_for_last| {
            route::exact(expr, waits_for_last)
                .filter(|routes| outlet.fields.is_empty() || of_elements(routes))
        };
        let records =
            || zone::records(expr, &outlet.fields).filter(|routes| !routes.iter().any(takes_the_root));
        match exact(false)
            .ok_or_else(records)
            .or_else(|records| if records.is_some() { Err(records) } else { exact(true).ok_or(None) })
        {
            Ok(routes) => {
                let before = self.way.lines.len();
                let task = self.tasks_of(&routes, &outlet);
                // An element that a step goes back up to is held as a result is, until it is decided.
                let goes_up = route::paths(expr)
                    .into_iter()
                    .flatten()
                    .flatten()
                    .any(|step| matches!(step.axis, syntax::Axis::Parent | syntax::Axis::Ancestor));
                if goes_up || self.way.lines.len() > before {
                    self.way.holding =
                        self.way.holding.max(records().map_or(Holding::Document, |_| Holding::Record));
                }
                outlet.task = task;
                self.routes.push(routes);
            }
            Err(records) => {
                self.record(expr, &outlet, records.unwrap_or_default());
                self.routes.push(Vec::new());
            }
        }
        self.outlets.push(outlet);
    }

    /// Makes the tasks of some routes, and gives that for their rows.
    fn tasks_of(&mut self, routes: &[Route], outlet: &Outlet) -> Option<u32> {
        let is_asked = |filter: &Filter| matches!(filter, Filter::Asked(_));
        if outlet.fields.is_empty() && !routes.iter().flatten().flat_map(|hop| &hop.filters).any(is_asked) {
            return None;
        }
        let mut ends = Vec::new();
        for route in routes {
            let mut state = reach::DOCUMENT;
            for hop in route {
                let Target::Element(named) = &hop.target else { break };
                let axis =
                    if hop.axis == Axis::Child { syntax::Axis::Child } else { syntax::Axis::Descendant };
                state = self.reach.context(state, axis, &Test::Name(named.0.clone()));
                for filter in &hop.filters {
                    let Filter::Asked(predicate) = filter else { continue };
                    self.reach.predicate(predicate.expr(), state);
                    let (when, part) = self.note(predicate.expr(), false, "the predicate");
                    self.asked.entry(predicate.clone()).or_insert_with(|| {
                        self.tasks.push(Task {
                            work: Work::Predicate(predicate.expr().clone()),
                            when,
                            cause: Cause { query: outlet.query, part },
                        });
                        self.tasks.len() as u32 - 1
                    });
                }
            }
            ends.push(state);
        }
        self.reach.fields(&outlet.fields, &ends);
        let (when, part) = outlet
            .fields
            .iter()
            .map(|field| self.note(&field.expr, true, "the field"))
            .max_by_key(|noted| noted.0)?;
        self.tasks.push(Task {
            work: Work::Row(outlet.fields.clone()),
            when,
            cause: Cause { query: outlet.query, part },
        });
        Some(self.tasks.len() as u32 - 1)
    }

    /// Adds a predicate or a field to the account of the query's way.
    fn note(&mut self, expr: &Expr, with_value: bool, what: &str) -> (When, String) {
        let (when, part) = (When::of(expr, with_value), format!("{what} `{expr}`"));

        self.way.lines.push(match when {
            When::AtStart => format!("{part} is worked out from start tags"),
            When::AtEnd => format!("{part} is worked out as its element ends, from the nodes that it reads there"),
            When::Settled => format!("{part} looks outside its element: the nodes that it reads are kept, and it waits until they have come"),
        });
        (when, part)
    }

    /// Has `expr` evaluated in the records at the ends of `routes`; with no route, in the document.
    fn record(&mut self, expr: &Expr, outlet: &Outlet, routes: Vec<Route>) {
        let part = obstacle(expr, &outlet.fields);
        let names: Vec<_> = routes
            .iter()
            .filter_map(|route| match &route.last()?.target {
                Target::Element(named) => Some(format!("`{}`", named.0)),
                _ => None,
            })
            .collect();
        if routes.is_empty() {
            self.way.holding = Holding::Document;
            self.way
                .lines
                .push(format!("it holds the whole document, as far as it reads it, because of {part}"));
        } else {
            self.way.holding = self.way.holding.max(Holding::Record);
            self.way.lines.push(format!(
                "it holds one {} record at a time, as far as it reads it, because of {part}",
                names.join(" or ")
            ));
        }
        self.way.has_records = true;
        if routes.is_empty() {
            self.way.part.get_or_insert_with(|| part.clone());
        }
        let record = *self.record_indexes.entry(routes).or_insert_with_key(|routes| {
            let cause = Cause { query: outlet.query, part };
            self.records.push(RecordPlan {
                routes: routes.clone(),
                exprs: Vec::new(),
                reach: Reach::default(),
                cause,
            });
            self.records.len() - 1
        });
        self.records[record].reach.query(expr, outlet.form, &outlet.fields);
        self.records[record].exprs.push((expr.clone(), self.outlets.len()));
    }
}

/// The first part of `expr` that no route can follow.
fn obstacle(expr: &Expr, fields: &[Field]) -> String {
    let blocked = |operand: &&Expr| route::exact(operand, false).is_none();
    match &expr.kind {
        ExprKind::Path(Path { start: Start::Root | Start::Context, steps }) if blocked(&expr) => {
            let follows = |len: &usize| {
                steps[len - 1].is_bare(syntax::Axis::DescendantOrSelf)
                    || route::exact(&Expr::path(steps[..*len].to_vec()), false).is_some()
            };
            let step = (1..=steps.len().min(64)).find(|len| !follows(len)).map(|len| &steps[len - 1]);
            step.map_or_else(|| format!("`{expr}`"), |step| format!("the step `{step}`"))
        }
        ExprKind::Union(parts) if let Some(part) = parts.iter().find(blocked) => obstacle(part, fields),
        _ if !blocked(&expr)
            && let Some(field) = fields.iter().max_by_key(|field| When::of(&field.expr, true)) =>
        {
            format!("the field `{}`", field.expr)
        }
        _ => format!("`{expr}`"),
    }
}

/// The nodes and the place of `(nodes)[3]`.
fn nth(expr: &Expr) -> Option<(&Expr, Place)> {
    let ExprKind::Path(Path { start: Start::Filter(nodes, filters), steps }) = &expr.kind else {
        return None;
    };
    match (&filters[..], &steps[..]) {
        ([filter], []) => Some((nodes, Place::of(filter)?)),
        _ => None,
    }
}

/// Whether a route's first record is the root element, and so as large as the document.
fn takes_the_root(route: &Route) -> bool {
    let [hop] = &route[..] else { return false };
    hop.axis == Axis::Child
        || (matches!(&hop.target, Target::Element(named) if named.0 == NameTest::Any && named.1.is_empty())
            && hop.filters.is_empty())
}
