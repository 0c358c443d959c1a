//! Chooses for each query the way that holds the least: routes, records or the whole document.

use foldhash::HashMap;

use super::automaton::Automaton;
use super::fold::{Fold, substitute};
use super::outlets::{Goal, Outlet, Scalar};
use super::recorder::RecordPlan;
use super::route::{self, Place, Route};
use super::{Holding, Plan, reach};
use crate::xpath::Query;
use crate::xpath::syntax::{Expr, ExprKind, Path, Start};
use crate::xpath::twig::{Axis, NameTest, NodeTest};
use crate::{Form, QueryId};

/// How a node-set is found.
enum Way {
    Routes(Vec<Route>),
    /// In the records at the ends of these routes; with no route, in the document.
    Records(Vec<Route>),
}

#[derive(Default)]
struct Planner {
    fields: Vec<Expr>,
    outlets: Vec<Outlet>,
    /// For each outlet, the routes that feed it without a tree.
    routes: Vec<Vec<Route>>,
    records: Vec<RecordPlan>,
    record_indexes: HashMap<Vec<Route>, usize>,
    scalars: Vec<Scalar>,
}

pub(super) fn plan(queries: &[Query], form: Form, fields: &[Query]) -> Plan {
    let mut planner =
        Planner { fields: fields.iter().map(|field| field.expr().clone()).collect(), ..Planner::default() };
    let holdings = (0..).zip(queries).map(|(id, query)| planner.query(QueryId(id), query, form)).collect();
    let Planner { fields, outlets, routes, records, scalars, .. } = planner;
    let all_routes = routes.iter().chain(records.iter().map(|record| &record.routes));
    Plan {
        automaton: Automaton::new(all_routes.map(Vec::as_slice)),
        outlets,
        records,
        scalars,
        fields,
        holdings,
    }
}

impl Planner {
    fn query(&mut self, id: QueryId, query: &Query, form: Form) -> Holding {
        let expr = query.expr();
        if self.fields.is_empty() {
            if let Some((nodes, place)) = nth(expr) {
                return self.outlet(
                    nodes,
                    self.way(nodes),
                    Outlet { form, goal: Goal::Query(id, Some(place)) },
                );
            }
            if let Some(holding) = self.scalar(id, expr) {
                return holding;
            }
        }
        self.outlet(expr, self.way(expr), Outlet { form, goal: Goal::Query(id, None) })
    }

    fn scalar(&mut self, query: QueryId, expr: &Expr) -> Option<Holding> {
        let mut folds = Vec::new();
        substitute(&mut expr.clone(), &mut |nodes, fold| {
            folds.push((nodes.clone(), fold));
            Some(ExprKind::Number(0.0))
        })?;
        self.scalars.push(Scalar { query, expr: expr.clone(), first_outlet: self.outlets.len() });
        let add = |(nodes, fold): (Expr, Fold)| {
            self.outlet(&nodes, self.way(&nodes), Outlet { form: fold.form(), goal: Goal::Fold(fold) })
        };
        Some(folds.into_iter().map(add).max().unwrap_or(Holding::Nothing))
    }

    fn way(&self, expr: &Expr) -> Way {
        match route::exact(expr).filter(|_| self.fields.is_empty()) {
            Some(routes) => Way::Routes(routes),
            None => {
                let records = reach::records(expr, &self.fields);
                Way::Records(records.filter(|routes| !routes.iter().any(takes_the_root)).unwrap_or_default())
            }
        }
    }

    fn outlet(&mut self, expr: &Expr, way: Way, outlet: Outlet) -> Holding {
        let index = self.outlets.len();
        self.outlets.push(outlet);
        let routes = match way {
            Way::Routes(routes) => {
                self.routes.push(routes);
                return Holding::Nothing;
            }
            Way::Records(routes) => routes,
        };
        self.routes.push(Vec::new());
        let holding = if routes.is_empty() { Holding::Document } else { Holding::Record };
        let record = *self.record_indexes.entry(routes).or_insert_with_key(|routes| {
            self.records.push(RecordPlan { routes: routes.clone(), exprs: Vec::new() });
            self.records.len() - 1
        });
        self.records[record].exprs.push((expr.clone(), index));
        holding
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
    hop.axis == Axis::Child || (hop.test == NodeTest::Element(NameTest::Any) && hop.filters.is_empty())
}
