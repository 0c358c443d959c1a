//! Paths that a single pass follows downward: twigs, and the other predicates that it can decide on the way.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock};

use fraglab_labeling::xml::{NameId, Names};

use super::rewrite;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::path::is_positional;
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::function::Function;
use crate::xpath::lower;
use crate::xpath::syntax::{self, Expr, ExprKind, Path, Start, Test, Type};
use crate::xpath::twig::{Axis, NameTest, NodeTest, Predicate, Step};
use crate::xpath::value::Operator;

/// Steps down from the document node; at least one.
pub(super) type Route = Vec<Hop>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Hop {
    pub(super) axis: Axis,
    pub(super) target: Target,
    pub(super) filters: Vec<Filter>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Element(Named),
    Attribute(Named),
    Text,
    Comment,
    Instruction,
}

/// A name test, with the predicates that look only at the name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Named(pub(super) NameTest, pub(super) Vec<Shared>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Filter {
    Twig(Predicate),
    /// A test of the element's place among those of its siblings that passed the filters before.
    Position(Place),
    /// A test of its place among all that the route selects so far, as in `(//a)[2]`.
    Nth(Place),
    /// Any other predicate that does not count, which becomes a task.
    Asked(Shared),
}

/// An expression that equals another if it is spelt alike.
#[derive(Clone, Debug)]
pub(super) struct Shared(Arc<(String, Expr)>);

impl Shared {
    pub(super) fn of(expr: &Expr) -> Shared {
        Shared(Arc::new((expr.to_string(), expr.clone())))
    }

    pub(super) fn expr(&self) -> &Expr {
        &self.0.1
    }
}

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        self.0.0 == other.0.0
    }
}

impl Eq for Shared {}

impl Hash for Shared {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.0.hash(state);
    }
}

impl Named {
    pub(super) fn accepts(&self, name: NameId, names: &Names) -> bool {
        let holds = |predicate: &Shared| {
            let (tree, element) = Tree::of_name(name);
            Evaluator::new(&tree, names).holds(predicate.expr(), Context::at(element))
        };
        self.0.matches(names.get(name)) && self.1.iter().all(holds)
    }
}

/// A predicate that looks only at `position()`, such as `[3]` or `[position() mod 2 = 0]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place(Shared);

impl Place {
    pub(super) fn of(predicate: &Expr) -> Option<Place> {
        let is_position = |part: &Expr| matches!(part.kind, ExprKind::Call(Function::Position, _));
        (is_positional(predicate) && reads_only(predicate, &is_position))
            .then(|| Place(Shared::of(predicate)))
    }

    /// The one position that it accepts, if it is like `[3]` or `[position() = 3]`.
    pub(super) fn only(&self) -> Option<u64> {
        let nth = match &self.0.expr().kind {
            ExprKind::Number(nth) => *nth,
            ExprKind::Compare(Operator::Equal, sides) => match (&sides[0].kind, &sides[1].kind) {
                (ExprKind::Call(Function::Position, _), ExprKind::Number(nth))
                | (ExprKind::Number(nth), ExprKind::Call(Function::Position, _)) => *nth,
                _ => return None,
            },
            _ => return None,
        };
        (nth == nth as u64 as f64).then_some(nth as u64)
    }

    pub(super) fn accepts(&self, position: u64) -> bool {
        static NOTHING: LazyLock<(Tree, Names)> = LazyLock::new(Default::default);
        if let ExprKind::Number(nth) = self.0.expr().kind {
            return position as f64 == nth;
        }
        let context = Context { position: position as usize, ..Context::at(Node::DOCUMENT) };
        Evaluator::new(&NOTHING.0, &NOTHING.1).holds(self.0.expr(), context)
    }
}

/// Whether all that an expression takes from its context is in parts that are `allowed`.
fn reads_only(expr: &Expr, allowed: &dyn Fn(&Expr) -> bool) -> bool {
    allowed(expr)
        || match &expr.kind {
            ExprKind::Call(Function::True | Function::False, _) => true,
            ExprKind::Call(function, parts) if parts.is_empty() || *function == Function::Lang => false,
            _ => expr.result() != Type::Nodes && expr.parts().all(|part| reads_only(part, allowed)),
        }
}

fn looks_only_at_name(predicate: &Expr) -> bool {
    use Function::{Boolean, LocalName, Name, NamespaceUri, Not};
    fn is_self(expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Path(Path { start: Start::Context, steps }) => {
                steps.iter().all(|step| step.axis == syntax::Axis::Same && step.predicates.is_empty())
            }
            ExprKind::Union(parts) => parts.iter().all(is_self),
            _ => false,
        }
    }
    let is_name = |part: &Expr| matches!(&part.kind, ExprKind::Call(Name | LocalName | NamespaceUri, parts) if parts.iter().all(is_self));
    match &predicate.kind {
        ExprKind::Or(parts) | ExprKind::And(parts) | ExprKind::Call(Not | Boolean, parts) => {
            parts.iter().all(looks_only_at_name)
        }
        _ => is_self(predicate) || reads_only(predicate, &is_name),
    }
}

impl From<&NodeTest> for Target {
    fn from(test: &NodeTest) -> Target {
        match test {
            NodeTest::Element(name) => Target::Element(Named(name.clone(), Vec::new())),
            NodeTest::Attribute(name) => Target::Attribute(Named(name.clone(), Vec::new())),
            NodeTest::Text => Target::Text,
        }
    }
}

impl From<Step> for Hop {
    fn from(step: Step) -> Hop {
        Hop {
            axis: step.axis,
            target: (&step.test).into(),
            filters: step.predicate.map(Filter::Twig).into_iter().collect(),
        }
    }
}

fn alternatives(expr: &Expr) -> &[Expr] {
    if let ExprKind::Union(operands) = &expr.kind { operands } else { std::slice::from_ref(expr) }
}

/// The paths of a union, or of a single path, that start at the document node.
pub(super) fn paths(expr: &Expr) -> Option<Vec<&[syntax::Step]>> {
    let steps = |operand| match operand {
        &Expr { kind: ExprKind::Path(Path { start: Start::Root | Start::Context, ref steps }), .. } => {
            Some(&steps[..])
        }
        _ => None,
    };
    alternatives(expr).iter().map(steps).collect()
}

/// The routes that select exactly what `expr` does. With `waits_for_last`, `[last()]` becomes a task.
pub(super) fn exact(expr: &Expr, waits_for_last: bool) -> Option<Vec<Route>> {
    let mut all = Vec::new();
    for operand in alternatives(expr) {
        let ExprKind::Path(Path { start, steps }) = &operand.kind else { return None };
        let routes = match start {
            Start::Filter(inner, filters) => {
                let mut routes = exact(inner, waits_for_last)?;
                for predicate in filters {
                    // Only where nothing is undecided does an element know its place as it starts.
                    let is_sure = routes.len() == 1 && routes[0].iter().all(|hop| hop.filters.is_empty());
                    for last in routes.iter_mut().filter_map(|route| route.last_mut()) {
                        match Place::of(predicate)
                            .filter(|_| is_sure && matches!(last.target, Target::Element(_)))
                        {
                            Some(place) => last.filters.push(Filter::Nth(place)),
                            None if is_positional(predicate) => return None,
                            None => last.filter(predicate, syntax::Axis::Same)?,
                        }
                    }
                }
                routes.into_iter().map(|route| hops(route, steps, true)).collect::<Option<Vec<_>>>()?.concat()
            }
            _ if let Ok(twig) = lower::steps(steps) => vec![twig.into_iter().map(Hop::from).collect()],
            _ => {
                let mut steps = rewrite::downward(steps);
                if waits_for_last {
                    rewrite::without_last(&mut steps);
                }
                hops(Route::new(), &steps, true)?
            }
        };
        all.extend(routes);
    }
    all.iter().all(|route| !route.is_empty()).then_some(all)
}

/// A route that selects at least what `steps` do, whose last one selects elements and whose predicates do not count.
pub(super) fn covering(steps: &[syntax::Step]) -> Option<Route> {
    hops(Route::new(), steps, false)?.pop()
}

/// `route` and then `steps`. A last `node()` makes a route for each kind of node.
fn hops(mut route: Route, steps: &[syntax::Step], exact: bool) -> Option<Vec<Route>> {
    let mut deep = false;
    let mut steps = steps.iter().filter(|step| !step.is_bare(syntax::Axis::Same)).peekable();
    while let Some(step) = steps.next() {
        if step.is_bare(syntax::Axis::DescendantOrSelf) {
            deep = true;
            continue;
        }
        if route.last().is_some_and(|last| !matches!(last.target, Target::Element(_))) {
            return None;
        }
        let axis = if std::mem::take(&mut deep) || step.axis == syntax::Axis::Descendant {
            Axis::Descendant
        } else {
            Axis::Child
        };
        let named = |test: &NameTest| Named(test.clone(), Vec::new());
        let target = match (step.axis, &step.test) {
            (syntax::Axis::Attribute, Test::Name(test)) => Target::Attribute(named(test)),
            (syntax::Axis::Attribute, Test::Node) => Target::Attribute(named(&NameTest::Any)),
            (syntax::Axis::Child | syntax::Axis::Descendant, test) => match test {
                Test::Name(test) => Target::Element(named(test)),
                Test::Text => Target::Text,
                Test::Comment => Target::Comment,
                Test::Instruction(None) => Target::Instruction,
                Test::Node if step.predicates.is_empty() && steps.peek().is_some() => {
                    Target::Element(named(&NameTest::Any))
                }
                Test::Node if step.predicates.is_empty() => {
                    let kinds = [
                        Target::Element(named(&NameTest::Any)),
                        Target::Text,
                        Target::Comment,
                        Target::Instruction,
                    ];
                    return Some(
                        kinds
                            .map(|target| [&route[..], &[Hop { axis, target, filters: Vec::new() }]].concat())
                            .into(),
                    );
                }
                _ => return None,
            },
            _ => return None,
        };
        let mut hop = Hop { axis, target, filters: Vec::new() };
        for predicate in &step.predicates {
            if exact {
                hop.filter(predicate, step.axis)?;
            } else if hop.filter(predicate, step.axis).is_some() {
                hop.filters.retain(|filter| !matches!(filter, Filter::Asked(_)));
            }
        }
        // Each position nests the filters before it, and checks are built by recursion.
        if hop.filters.iter().filter(|filter| matches!(filter, Filter::Position(_))).count() > 8 {
            return None;
        }
        route.push(hop);
    }
    (!deep).then(|| vec![route])
}

impl Hop {
    /// If its first filter that counts accepts just one position: the index of that filter, and the position.
    pub(super) fn only_position(&self) -> Option<(usize, u64)> {
        let (at, place) = self.filters.iter().enumerate().find_map(|(at, filter)| match filter {
            Filter::Position(place) | Filter::Nth(place) => Some((at, place)),
            _ => None,
        })?;
        Some((at, place.only()?))
    }

    /// Adds a predicate of a step along `axis`; `None` if no filter can stand for it.
    fn filter(&mut self, predicate: &Expr, axis: syntax::Axis) -> Option<()> {
        if let Ok(twig) = lower::filter(predicate, !matches!(self.target, Target::Element(_))) {
            self.filters.push(Filter::Twig(twig));
            return Some(());
        }
        let Target::Element(named) = &mut self.target else { return None };
        let counts = self.filters.iter().any(|filter| matches!(filter, Filter::Position(_) | Filter::Nth(_)));
        if is_positional(predicate) {
            let is_decided = !self.filters.iter().any(|filter| matches!(filter, Filter::Asked(_)));
            self.filters.push(Filter::Position(
                Place::of(predicate).filter(|_| is_decided && axis == syntax::Axis::Child)?,
            ));
        } else if !counts && looks_only_at_name(predicate) {
            named.1.push(Shared::of(predicate));
        } else if let ExprKind::And(parts) = &predicate.kind
            && parts.iter().all(|part| part.result() != Type::Number)
        {
            parts.iter().try_for_each(|part| self.filter(part, axis))?;
        } else {
            self.filters.push(Filter::Asked(Shared::of(predicate)));
        }
        Some(())
    }
}
