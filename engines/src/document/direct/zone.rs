//! How far an expression looks, and the record rule: the smallest element outside which a path need not.
//!
//! A record is evaluated in a tree that holds all of it, and of its ancestors only the start tags. The path gives
//! the same nodes there as in the whole document if nothing in it can tell the difference.

use super::route::{self, Route};
use crate::document::dom::Field;
use crate::document::dom::path::is_positional;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Start, Step, Test, Type};

/// Trying each step as the record is quadratic, so only this many are tried.
const MOST_STEPS: usize = 64;

/// What is known of where some nodes lie, from the most to the least that may be asked of them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Zone {
    /// In the record, at least this many levels below its element.
    Inside(usize),
    /// Perhaps an ancestor's attribute: its value is there, but nothing beside it.
    Attribute,
    /// Perhaps an ancestor: its name and attributes are there, but not its content.
    Spine,
}

impl Zone {
    fn along(self, axis: Axis) -> Option<Zone> {
        Some(match (axis, self) {
            (Axis::Same, _) | (Axis::DescendantOrSelf, Zone::Inside(_)) => self,
            (Axis::Child | Axis::Descendant | Axis::Attribute | Axis::Namespace, Zone::Inside(depth)) => {
                Zone::Inside(depth + 1)
            }
            (Axis::Attribute | Axis::Namespace, _) => Zone::Attribute,
            (Axis::FollowingSibling | Axis::PrecedingSibling, Zone::Inside(1..)) => self,
            (Axis::Parent, Zone::Inside(depth @ 1..)) => Zone::Inside(depth - 1),
            (Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf, _) => Zone::Spine,
            _ => return None,
        })
    }

    fn or(self, other: Zone) -> Zone {
        match (self, other) {
            (Zone::Inside(own), Zone::Inside(others)) => Zone::Inside(own.min(others)),
            (Zone::Spine, _) | (_, Zone::Spine) => Zone::Spine,
            _ => Zone::Attribute,
        }
    }
}

/// Whether it needs only the start tags of its context and of the ancestors; `with_value`, also for its nodes' values.
pub(super) fn needs_only_tags(expr: &Expr, with_value: bool) -> bool {
    if with_value { has_value(expr, Zone::Spine) } else { confined(std::slice::from_ref(expr), Zone::Spine) }
}

/// Whether it needs nothing more than those tags, and what lies inside its context.
pub(super) fn is_local(expr: &Expr) -> bool {
    has_value(expr, Zone::Inside(0))
}

/// The routes to the records of `expr`, given that each of `fields` is evaluated at each of its nodes.
pub(super) fn records(expr: &Expr, fields: &[Field]) -> Option<Vec<Route>> {
    route::paths(expr)?.into_iter().map(|steps| record(steps, fields)).collect()
}

fn record(steps: &[Step], fields: &[Field]) -> Option<Route> {
    // A record can be no deeper than the first step that needs more than a start tag.
    let stops = |step: &Step| !confined(&step.predicates, Zone::Spine);
    let counts = |step: &Step| step.predicates.iter().any(is_positional);
    let plain = steps.iter().take(MOST_STEPS).take_while(|step| !counts(step)).count();
    let deepest = steps[..plain].iter().position(stops).map_or(plain, |index| index + 1);
    (1..=deepest).rev().find_map(|len| {
        let (prefix, rest) = steps.split_at(len);
        let last = &prefix[len - 1];
        let fits = matches!((last.axis, &last.test), (Axis::Child | Axis::Descendant, Test::Name(_)))
            && confined(&last.predicates, Zone::Inside(0))
            && follow(rest, Zone::Inside(0)).is_some_and(|end| {
                matches!(end, Zone::Inside(_)) && fields.iter().all(|field| has_value(&field.expr, end))
            });
        fits.then(|| route::covering(prefix))?
    })
}

fn follow(steps: &[Step], from: Zone) -> Option<Zone> {
    steps
        .iter()
        .try_fold(from, |zone, step| zone.along(step.axis).filter(|&zone| confined(&step.predicates, zone)))
}

/// Whether the expressions can be evaluated, if of their nodes only the presence and the names are needed.
fn confined(exprs: &[Expr], context: Zone) -> bool {
    exprs.iter().all(|expr| match expr.result() {
        Type::Nodes => nodes(expr, context).is_some(),
        _ => has_value(expr, context),
    })
}

fn nodes(expr: &Expr, context: Zone) -> Option<Zone> {
    match &expr.kind {
        ExprKind::Union(parts) => {
            parts.iter().map(|part| nodes(part, context)).reduce(|a, b| Some(a?.or(b?)))?
        }
        ExprKind::Path(path) => {
            let start = match &path.start {
                Start::Root => Zone::Spine,
                Start::Context => context,
                Start::Filter(inner, filters) => {
                    nodes(inner, context).filter(|&zone| confined(filters, zone))?
                }
            };
            follow(&path.steps, start)
        }
        ExprKind::Call(Function::DistinctValues, parts) => {
            nodes(&parts[0], context).filter(|&zone| zone != Zone::Spine)
        }
        _ => None,
    }
}

/// Whether the expression can be evaluated, with the string values of its nodes.
fn has_value(expr: &Expr, context: Zone) -> bool {
    use Function::{Boolean, Count, Id, NormalizeSpace, Not, Number, StringLength};
    let valued = |part: &Expr| has_value(part, context);
    match &expr.kind {
        ExprKind::Union(_) | ExprKind::Path(_) => {
            nodes(expr, context).is_some_and(|zone| zone != Zone::Spine)
        }
        ExprKind::Or(parts) | ExprKind::And(parts) | ExprKind::Call(Boolean | Not | Count, parts) => {
            confined(parts, context)
        }
        ExprKind::Call(function, parts) if function.names_a_node() => confined(parts, context),
        ExprKind::Call(Id | Function::Current, _) => false,
        ExprKind::Call(Function::String | StringLength | NormalizeSpace | Number, parts)
            if parts.is_empty() =>
        {
            context != Zone::Spine
        }
        ExprKind::Call(_, arguments) => arguments.iter().all(valued),
        ExprKind::Compare(_, operands) => operands.iter().all(valued),
        ExprKind::Arithmetic(first, run) => valued(first) && run.iter().all(|(_, operand)| valued(operand)),
        ExprKind::Negate(inner) => valued(inner),
        ExprKind::String(_) | ExprKind::Number(_) => true,
    }
}
