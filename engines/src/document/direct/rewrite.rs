//! Paths that go up or count from the end, written as paths that go only down.

use crate::document::dom::path::is_positional;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Step, Test};
use crate::xpath::twig::NameTest;
use crate::xpath::value::Operator;

/// Each rewrite nests a predicate, and those are evaluated by recursion.
const MOST_REWRITES: usize = 16;

/// The same path from the document with fewer steps upward. `//title[.="x"]/parent::page/id` becomes
/// `//page[title[.="x"]]/id`, and `//a/ancestor::b` becomes `//b[.//a]`.
pub(super) fn downward(steps: &[Step]) -> Vec<Step> {
    let (mut done, mut rewrites) = (Vec::<Step>::new(), 0);
    for (index, step) in steps.iter().enumerate().filter(|(_, step)| !step.is_bare(Axis::Same)) {
        let is_plain = rewrites < MOST_REWRITES && !step.predicates.iter().any(is_positional);
        let is_named = matches!(step.test, Test::Name(_));
        let with =
            |below: Vec<Step>| step.predicates.iter().cloned().chain([Expr::path(below)]).collect::<Vec<_>>();
        match (step.axis, &mut done[..]) {
            (Axis::Parent, [earlier @ .., above, last])
                if is_plain && matches!(last.axis, Axis::Child | Axis::Attribute) =>
            {
                if above.is_bare(Axis::DescendantOrSelf) {
                    // `//` starts with its context, which only from the document is known to be no element.
                    let spares_document =
                        is_named || (step.test == Test::Node && is_not_root(last, steps.get(index + 1)));
                    if !(earlier.is_empty() && spares_document) {
                        done.push(step.clone());
                        continue;
                    }
                    let test = if is_named { step.test.clone() } else { Test::Name(NameTest::Any) };
                    *last = Step::new(Axis::Child, test, with(vec![last.clone()]));
                } else {
                    above.predicates.extend(own_test(step).into_iter().chain(with(vec![last.clone()])));
                    done.pop();
                }
            }
            (Axis::Ancestor, [slashes, last])
                if is_plain
                    && is_named
                    && slashes.is_bare(Axis::DescendantOrSelf)
                    && matches!(last.axis, Axis::Child | Axis::Attribute) =>
            {
                *last = Step::new(Axis::Child, step.test.clone(), with(vec![slashes.clone(), last.clone()]));
            }
            (Axis::Same, [.., last]) if is_plain && last.axis != Axis::DescendantOrSelf => {
                last.predicates.extend(own_test(step).into_iter().chain(step.predicates.iter().cloned()));
            }
            _ => {
                done.push(step.clone());
                continue;
            }
        }
        rewrites += 1;
    }
    done
}

/// A step's node test as a predicate, unless every node passes it.
fn own_test(step: &Step) -> Option<Expr> {
    (step.test != Test::Node).then(|| Expr::path(vec![Step::new(Axis::Same, step.test.clone(), Vec::new())]))
}

/// Whether `//child/../next` gets nothing by way of the document, whose one element cannot have both names.
fn is_not_root(child: &Step, next: Option<&Step>) -> bool {
    match (child, next) {
        (Step { axis: Axis::Attribute, .. } | Step { test: Test::Text, .. }, _)
        | (_, Some(Step { axis: Axis::Attribute, .. })) => true,
        (
            Step { test: Test::Name(NameTest::Written(own)), .. },
            Some(Step { axis: Axis::Child, test: Test::Name(NameTest::Written(other)), .. }),
        ) => own != other,
        _ => false,
    }
}

/// Writes `a[last()]` as `a[not(following-sibling::a)]`.
pub(super) fn without_last(steps: &mut [Step]) {
    let is_call = |expr: &Expr, function| matches!(expr.kind, ExprKind::Call(own, _) if own == function);
    for step in steps.iter_mut().filter(|step| step.axis == Axis::Child) {
        let Some(first) = step.predicates.first_mut() else { continue };
        let is_last = match &first.kind {
            ExprKind::Compare(Operator::Equal, sides) => {
                is_call(&sides[0], Function::Position) && is_call(&sides[1], Function::Last)
            }
            _ => is_call(first, Function::Last),
        };
        if is_last {
            *first = Expr::call(
                Function::Not,
                vec![Expr::path(vec![Step::new(Axis::FollowingSibling, step.test.clone(), Vec::new())])],
            );
        }
    }
}
