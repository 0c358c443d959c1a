//! Chooses for each query the way that holds the least: routes, routes with tasks, records, or the whole document.

use foldhash::HashMap;

use super::attributes::ReadAttributes;
use super::automaton::Automaton;
use super::fold::{Fold, substitute};
use super::outlets::{Goal, Outlet, Scalar};
use super::reach::{self, Reach};
use super::recorder::RecordPlan;
use super::route::{self, Filter, Hop, Place, Route, Shared, Target};
use super::tasks::{Task, When, Work};
use super::thresholds::Thresholds;
use super::{Cause, Holding, Plan, Way, group, zone};
use crate::document::dom::Field;
use crate::document::dom::row::Purpose;
use crate::xpath::Query;
use crate::xpath::function::Function;
use crate::xpath::syntax::{self, Expr, ExprKind, Path, Start, Test};
use crate::xpath::twig::{Axis, NameTest};
use crate::{Form, QueryId};

/// What is wanted of the nodes that the queries select.
#[derive(Default)]
pub(super) struct Output<'f> {
    pub(super) form: Form,
    pub(super) fields: &'f [Field],
    pub(super) locates: bool,
    pub(super) thresholds: Thresholds,
}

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
    /// For the nodes of queries such as `(//a)[3]`: their outlet, and their way.
    numbered: HashMap<Shared, (usize, Way)>,
    scalars: Vec<Scalar>,
    /// The way of the query at hand.
    way: Way,
}

pub(super) fn plan(queries: &[Query], output: &Output<'_>) -> Plan {
    let mut planner = Planner::default();
    let mut ways = Vec::with_capacity(queries.len());
    for (id, query) in (0..).map(QueryId).zip(queries) {
        planner.query(id, query, output);
        ways.push(std::mem::take(&mut planner.way));
    }
    let (groups, added) = group::gather(&planner.outlets, &planner.routes, output.thresholds.fewest_members);
    groups.members.iter().for_each(|&member| planner.routes[member].clear());
    for (outlet, route) in added {
        planner.outlets.push(outlet);
        planner.routes.push(vec![route]);
    }
    (0..planner.outlets.len()).for_each(|outlet| planner.add_tasks(outlet));

    let Planner { outlets, routes, tasks, asked, reach, records, scalars, .. } = planner;
    let all_routes = routes.iter().chain(records.iter().map(|record| &record.routes));
    let automaton = Automaton::new(all_routes.map(Vec::as_slice), &asked);
    Plan {
        automaton,
        outlets,
        routes,
        tasks,
        reach,
        records,
        scalars,
        groups,
        locates: output.locates,
        thresholds: output.thresholds,
        ways,
        read_attributes: ReadAttributes::new(queries, output.form, output.fields).into(),
    }
}

impl Planner {
    fn query(&mut self, query: QueryId, given: &Query, output: &Output<'_>) {
        // Twigs come by the thousand, and most have no syntax tree yet.
        if output.fields.is_empty()
            && !output.locates
            && let Ok(twig) = given.twig()
        {
            self.outlets.push(Outlet::new(query, Goal::Query(None), output.form));
            self.routes
                .push(twig.paths.into_iter().map(|path| path.into_iter().map(Hop::from).collect()).collect());
            return;
        }
        let expr = given.expr();
        if let Some((nodes, place)) = nth(expr) {
            return self.nth_query(query, nodes, place, output);
        }
        if given.selects_nodes() {
            return self.nodes(expr, query, Goal::Query(None), output);
        }
        let mut folds = Vec::new();
        let fold = &mut |nodes: &Expr, fold| {
            folds.push((nodes.clone(), fold));
            Some(ExprKind::Number(0.0))
        };
        if substitute(&mut expr.clone(), fold).is_none() {
            return self.outlet(expr, Outlet::new(query, Goal::Query(None), output.form));
        }
        self.scalars.push(Scalar { query, expr: expr.clone(), first_outlet: self.outlets.len() });
        for (nodes, fold) in folds {
            let name = match fold {
                Fold::Name(function) => Some(Field::of(Expr::call(function, Vec::new()))),
                _ => None,
            };
            let output = Output { form: fold.form(), fields: name.as_slice(), ..Output::default() };
            self.nodes(&nodes, query, Goal::Fold(fold), &output);
        }
    }

    /// Plans `(nodes)[place]`. Queries that each want one of the same nodes share an outlet.
    fn nth_query(&mut self, query: QueryId, nodes: &Expr, place: Place, output: &Output<'_>) {
        let Some(position) = place.only() else {
            return self.nodes(nodes, query, Goal::Query(Some(place)), output);
        };
        let key = Shared::of(nodes);
        if !self.numbered.contains_key(&key) {
            self.nodes(nodes, query, Goal::Numbered(HashMap::default()), output);
            self.numbered.insert(key.clone(), (self.outlets.len() - 1, self.way.clone()));
        }
        let (outlet, way) = &self.numbered[&key];
        self.way = way.clone();
        if let Goal::Numbered(queries) = &mut self.outlets[*outlet].goal {
            queries.entry(position).or_default().push(query);
        }
    }

    /// Adds the outlet of a node-set, with the fields that it takes to tell distinct values and to locate.
    fn nodes(&mut self, mut expr: &Expr, query: QueryId, goal: Goal, output: &Output<'_>) {
        let mut outlet = Outlet::new(query, goal, output.form);
        while let ExprKind::Call(Function::DistinctValues, arguments) = &expr.kind {
            expr = &arguments[0];
            outlet.is_distinct = true;
        }
        // A string value is its own key, and a total that needs no value can be given one.
        let takes_text =
            output.fields.is_empty() && (output.form == Form::Text || matches!(outlet.goal, Goal::Fold(_)));
        let needs_key = outlet.is_distinct && !takes_text;
        if needs_key || output.locates {
            let added = [
                (outlet.is_distinct, Purpose::Key),
                (output.locates, Purpose::Location),
                (output.fields.is_empty(), Purpose::Result(output.form)),
            ];
            outlet.fields.extend(
                added
                    .into_iter()
                    .filter(|(is_needed, _)| *is_needed)
                    .map(|(_, purpose)| Field::for_purpose(purpose)),
            );
        }
        if outlet.is_distinct || output.locates {
            outlet.form = Form::Text;
        }
        outlet.fields.extend_from_slice(output.fields);
        self.outlet(expr, outlet);
    }

    fn outlet(&mut self, expr: &Expr, outlet: Outlet) {
        let exact = |waits_for_last| {
            route::exact(expr, waits_for_last)
                .filter(|routes| !outlet.has_columns() || routes.iter().all(|route| ends_in_element(route)))
        };
        let records =
            || zone::records(expr, &outlet.fields).filter(|routes| !routes.iter().any(takes_the_root));
        match exact(false)
            .ok_or_else(records)
            .or_else(|records| if records.is_some() { Err(records) } else { exact(true).ok_or(None) })
        {
            Ok(routes) => {
                let before = self.way.lines.len();
                self.describe_tasks(&routes, &outlet.fields);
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
                self.routes.push(routes);
            }
            Err(records) => {
                self.record(expr, &outlet, records.unwrap_or_default());
                self.routes.push(Vec::new());
            }
        }
        if outlet.is_distinct {
            self.way.lines.push("it also holds each distinct value once".to_owned());
        }
        self.outlets.push(outlet);
    }

    /// Adds the predicates and the columns that become tasks to the account of the query's way.
    fn describe_tasks(&mut self, routes: &[Route], fields: &[Field]) {
        let predicates =
            routes.iter().flatten().flat_map(asked).map(|predicate| timed_predicate(predicate.expr()));
        let columns = fields.iter().filter(|field| field.purpose == Purpose::Column).map(timed_field);
        self.way.lines.extend(predicates.chain(columns).map(|(when, part)| match when {
            When::AtStart => format!("{part} is worked out from start tags"),
            When::AtEnd => format!("{part} is worked out as its element ends, from the nodes that it reads there"),
            When::Settled => format!("{part} looks outside its element: the nodes that it reads are kept, and it waits until they have come"),
        }));
    }

    /// Makes the tasks of an outlet's routes, and that for its rows.
    fn add_tasks(&mut self, index: usize) {
        let Planner { outlets, routes, tasks, asked: task_numbers, reach, .. } = self;
        let outlet = &mut outlets[index];
        let routes = &routes[index];
        if routes.is_empty()
            || (outlet.fields.is_empty() && routes.iter().flatten().flat_map(asked).next().is_none())
        {
            return;
        }
        let mut add = |work, (when, part)| {
            tasks.push(Task { work, when, cause: Cause { query: outlet.query, part } });
            tasks.len() as u32 - 1
        };
        let mut ends = Vec::new();
        for route in routes {
            let mut state = reach::DOCUMENT;
            for hop in route {
                let Target::Element(named) = &hop.target else { break };
                let axis =
                    if hop.axis == Axis::Child { syntax::Axis::Child } else { syntax::Axis::Descendant };
                state = reach.context(state, axis, &Test::Name(named.0.clone()));
                for predicate in asked(hop) {
                    let expr = predicate.expr();
                    reach.predicate(expr, state);
                    task_numbers
                        .entry(predicate.clone())
                        .or_insert_with(|| add(Work::Predicate(expr.clone()), timed_predicate(expr)));
                }
            }
            ends.extend(ends_in_element(route).then_some(state));
        }
        reach.fields(&outlet.fields, &ends);
        let latest = outlet.fields.iter().map(timed_field).max_by_key(|(when, _)| *when);
        outlet.task = latest.map(|latest| add(Work::Row(outlet.fields.clone()), latest));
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

fn ends_in_element(route: &[Hop]) -> bool {
    matches!(route.last(), Some(Hop { target: Target::Element(_), .. }))
}

/// The predicates of a hop that become tasks.
fn asked(hop: &Hop) -> impl Iterator<Item = &Shared> {
    hop.filters
        .iter()
        .filter_map(|filter| if let Filter::Asked(predicate) = filter { Some(predicate) } else { None })
}

/// When a predicate can be evaluated, and what a person would call it.
fn timed_predicate(predicate: &Expr) -> (When, String) {
    (When::of(predicate, false), format!("the predicate `{predicate}`"))
}

/// The same for a field.
fn timed_field(field: &Field) -> (When, String) {
    let part = match field.purpose {
        Purpose::Column => format!("the field `{}`", field.expr),
        _ => "a large result, which is held until it ends".to_owned(),
    };
    (When::of(&field.expr, true), part)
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
            timed_field(field).1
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
