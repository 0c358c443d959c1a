//! Paths that need no tree: twigs, with two more kinds of predicate that a single pass decides at a start tag.

use crate::xpath::function::Function;
use crate::xpath::lower;
use crate::xpath::syntax::{self, Expr, ExprKind, Path, Start};
use crate::xpath::twig::{Axis, NodeTest, Predicate, Step};
use crate::xpath::value::{Literal, Operator};

/// Steps down from the document node; at least one.
pub(super) type Route = Vec<Hop>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Hop {
    pub(super) axis: Axis,
    pub(super) test: NodeTest,
    pub(super) filters: Vec<Filter>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Filter {
    Twig(Predicate),
    /// A test of the element's place among those of its siblings that passed the filters before.
    Position(Place),
    /// `name() = "..."`, or `local-name() = "..."`.
    Name {
        local: bool,
        literal: Box<str>,
    },
}

/// `[3]`, or `position()` compared with a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place(Operator, Literal);

impl Place {
    pub(super) fn of(predicate: &Expr) -> Option<Place> {
        match &predicate.kind {
            ExprKind::Number(nth) => Some(Place(Operator::Equal, Literal(*nth))),
            ExprKind::Compare(operator, operands) => match (&operands[0].kind, &operands[1].kind) {
                (ExprKind::Call(Function::Position, _), ExprKind::Number(nth)) => {
                    Some(Place(*operator, Literal(*nth)))
                }
                _ => None,
            },
            _ => None,
        }
    }

    pub(super) fn accepts(self, position: u64) -> bool {
        self.0.holds(position as f64, self.1.0)
    }
}

impl From<Step> for Hop {
    fn from(step: Step) -> Hop {
        Hop {
            axis: step.axis,
            test: step.test,
            filters: step.predicate.map(Filter::Twig).into_iter().collect(),
        }
    }
}

/// The paths of a union, or of a single path, that start at the document node.
pub(super) fn paths(expr: &Expr) -> Option<Vec<&[syntax::Step]>> {
    let operands =
        if let ExprKind::Union(operands) = &expr.kind { operands } else { std::slice::from_ref(expr) };
    let steps = |operand| match operand {
        &Expr { kind: ExprKind::Path(Path { start: Start::Root | Start::Context, ref steps }), .. } => {
            Some(&steps[..])
        }
        _ => None,
    };
    operands.iter().map(steps).collect()
}

/// The routes that select exactly what `expr` does.
pub(super) fn exact(expr: &Expr) -> Option<Vec<Route>> {
    let route = |steps| match lower::steps(steps) {
        Ok(twig) => Some(twig.into_iter().map(Hop::from).collect()),
        Err(_) => hops(steps, true),
    };
    paths(expr)?.into_iter().map(|steps| route(steps).filter(|route: &Route| !route.is_empty())).collect()
}

/// A route that selects at least what `steps` do, whose predicates do not count.
pub(super) fn covering(steps: &[syntax::Step]) -> Option<Route> {
    hops(steps, false)
}

fn hops(steps: &[syntax::Step], exact: bool) -> Option<Route> {
    let (mut route, mut deep) = (Route::new(), false);
    for step in steps.iter().filter(|step| !step.is_bare(syntax::Axis::Same)) {
        if step.is_bare(syntax::Axis::DescendantOrSelf) {
            deep = true;
            continue;
        }
        let bare = syntax::Step {
            axis: step.axis,
            test: step.test.clone(),
            predicates: Vec::new(),
            span: step.span,
        };
        let mut hop = Hop::from(lower::steps(&[bare]).ok()?.pop()?);
        if route.last().is_some_and(|last| !matches!(last.test, NodeTest::Element(_))) {
            return None;
        }
        if std::mem::take(&mut deep) {
            hop.axis = Axis::Descendant;
        }
        for predicate in &step.predicates {
            match filter(predicate, step.axis, matches!(hop.test, NodeTest::Element(_))) {
                Some(filter) => hop.filters.push(filter),
                None if exact => return None,
                None => {}
            }
        }
        // Each position nests the filters before it, and checks are built by recursion.
        if hop.filters.iter().filter(|filter| matches!(filter, Filter::Position(_))).count() > 8 {
            return None;
        }
        route.push(hop);
    }
    (!deep).then_some(route)
}

fn filter(predicate: &Expr, axis: syntax::Axis, on_element: bool) -> Option<Filter> {
    if let Ok(twig) = lower::filter(predicate, !on_element) {
        return Some(Filter::Twig(twig));
    }
    if let Some(place) = Place::of(predicate) {
        return (on_element && axis == syntax::Axis::Child).then_some(Filter::Position(place));
    }
    let ExprKind::Compare(Operator::Equal, operands) = &predicate.kind else { return None };
    match (&operands[0].kind, &operands[1].kind) {
        (
            ExprKind::Call(function @ (Function::Name | Function::LocalName), arguments),
            ExprKind::String(literal),
        ) if on_element && arguments.is_empty() => {
            Some(Filter::Name { local: *function == Function::LocalName, literal: literal.clone() })
        }
        _ => None,
    }
}
