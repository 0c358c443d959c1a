//! A predicate as `and`, `or` and `not` over atoms.

use crate::document::direct::route::{Filter, Shared};
use crate::document::direct::zone;
use crate::xpath::function::Function;
use crate::xpath::lower;
use crate::xpath::syntax::{self, Expr, ExprKind, Test, Type};
use crate::xpath::twig::{Axis, NodeTest, Predicate, Step};
use crate::xpath::value::{Literal, Operator, ValueTest};

/// What an atom compares.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operand {
    /// The nodes of a path without predicates, whose values are compared as they go by.
    Followed(Vec<Step>),
    /// An expression that is evaluated at the owner, and may give several nodes.
    Computed(Shared),
}

/// It holds if some value of its operand passes its test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Atom {
    pub(super) operand: Operand,
    pub(super) test: ValueTest,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Formula<A> {
    Atom(A),
    All(Vec<Formula<A>>),
    Any(Vec<Formula<A>>),
    Not(Box<Formula<A>>),
}

impl<A> Formula<A> {
    pub(super) fn map<B>(self, each: &mut impl FnMut(A) -> B) -> Formula<B> {
        match self {
            Formula::Atom(atom) => Formula::Atom(each(atom)),
            Formula::All(parts) => Formula::All(parts.into_iter().map(|part| part.map(each)).collect()),
            Formula::Any(parts) => Formula::Any(parts.into_iter().map(|part| part.map(each)).collect()),
            Formula::Not(inner) => Formula::Not(Box::new(inner.map(each))),
        }
    }
}

impl Formula<u32> {
    pub(super) fn holds(&self, atom_holds: &impl Fn(u32) -> bool) -> bool {
        match self {
            Formula::Atom(atom) => atom_holds(*atom),
            Formula::All(parts) => parts.iter().all(|part| part.holds(atom_holds)),
            Formula::Any(parts) => parts.iter().any(|part| part.holds(atom_holds)),
            Formula::Not(inner) => !inner.holds(atom_holds),
        }
    }

    /// Some atoms, one of which holds whenever the formula does, with the least total cost; `None` if there are none.
    pub(super) fn keys(&self, cost: &impl Fn(u32) -> u64) -> Option<Vec<u32>> {
        match self {
            Formula::Atom(atom) => Some(vec![*atom]),
            Formula::All(parts) => {
                let total = |keys: &Vec<u32>| keys.iter().map(|&key| cost(key)).sum::<u64>();
                parts.iter().filter_map(|part| part.keys(cost)).min_by_key(total)
            }
            Formula::Any(parts) => {
                Some(parts.iter().map(|part| part.keys(cost)).collect::<Option<Vec<_>>>()?.concat())
            }
            Formula::Not(_) => None,
        }
    }
}

/// Takes apart the filters of an owner.
pub(super) struct Analysis {
    /// Whether one owner can lie in another. A node that `//` leads to cannot then tell which owners it is for.
    pub(super) owners_nest: bool,
}

impl Analysis {
    /// `None` if a filter counts, or looks outside the owner.
    pub(super) fn filters(&self, filters: &[Filter]) -> Option<Formula<Atom>> {
        let one = |filter: &Filter| match filter {
            Filter::Twig(predicate) => Some(self.predicate(predicate)),
            Filter::Asked(predicate) => zone::is_local(predicate.expr()).then(|| self.expr(predicate.expr())),
            Filter::Position(_) | Filter::Nth(_) => None,
        };
        match filters {
            [only] => one(only),
            several => several.iter().map(one).collect::<Option<_>>().map(Formula::All),
        }
    }

    fn predicate(&self, predicate: &Predicate) -> Formula<Atom> {
        let each = |parts: &[Predicate]| parts.iter().map(|part| self.predicate(part)).collect();
        match predicate {
            Predicate::And(parts) => Formula::All(each(parts)),
            Predicate::Or(parts) => Formula::Any(each(parts)),
            Predicate::Not(inner) => Formula::Not(Box::new(self.predicate(inner))),
            Predicate::Exists(path) => is_true(path_expr(path)),
            Predicate::First(path, test) => {
                computed(Expr::call(Function::String, vec![path_expr(path)]), test.clone())
            }
            Predicate::Any(path, ValueTest::OneOf(literals)) => Formula::Any(
                literals.iter().map(|literal| self.any(path, ValueTest::Equals(literal.into()))).collect(),
            ),
            Predicate::Any(path, test) => self.any(path, test.clone()),
        }
    }

    fn any(&self, path: &[Step], test: ValueTest) -> Formula<Atom> {
        let can_follow =
            |step: &Step| step.predicate.is_none() && !(self.owners_nest && step.axis == Axis::Descendant);
        if !path.iter().all(can_follow) {
            return computed(path_expr(path), test);
        }
        Formula::Atom(Atom { operand: Operand::Followed(path.to_vec()), test })
    }

    /// Any expression, taken as a boolean.
    fn expr(&self, expr: &Expr) -> Formula<Atom> {
        let each = |parts: &[Expr]| parts.iter().map(|part| self.expr(part)).collect();
        if let Ok(predicate) = lower::filter(expr, false) {
            return self.predicate(&predicate);
        }
        match &expr.kind {
            ExprKind::And(parts) => Formula::All(each(parts)),
            ExprKind::Or(parts) => Formula::Any(each(parts)),
            ExprKind::Call(Function::Not, inner) => Formula::Not(Box::new(self.expr(&inner[0]))),
            _ => with_literal(expr).unwrap_or_else(|| is_true(expr.clone())),
        }
    }
}

/// A comparison, `contains` or `starts-with` between some expression and a literal.
fn with_literal(expr: &Expr) -> Option<Formula<Atom>> {
    match &expr.kind {
        ExprKind::Compare(operator, sides) => {
            let [left, right] = &**sides;
            compared(left, *operator, right).or_else(|| compared(right, operator.mirrored(), left))
        }
        ExprKind::Call(function @ (Function::Contains | Function::StartsWith), arguments) => {
            let ExprKind::String(literal) = &arguments[1].kind else { return None };
            let test =
                if *function == Function::Contains { ValueTest::Contains } else { ValueTest::StartsWith };
            Some(computed(Expr::call(Function::String, vec![arguments[0].clone()]), test(literal.clone())))
        }
        _ => None,
    }
}

fn compared(operand: &Expr, operator: Operator, literal: &Expr) -> Option<Formula<Atom>> {
    let test = match (operand.result(), &literal.kind) {
        (Type::Boolean, _) => return None,
        (_, ExprKind::Number(number)) => lower::against_number(operator, *number),
        (Type::Nodes | Type::String, ExprKind::String(string)) => lower::against_string(operator, string),
        _ => return None,
    };
    Some(computed(operand.clone(), test))
}

fn computed(operand: Expr, test: ValueTest) -> Formula<Atom> {
    Formula::Atom(Atom { operand: Operand::Computed(Shared::of(&operand)), test })
}

fn is_true(expr: Expr) -> Formula<Atom> {
    computed(Expr::call(Function::Boolean, vec![expr]), ValueTest::Equals("true".into()))
}

/// A twig's path as the syntax tree that it was lowered from.
fn path_expr(path: &[Step]) -> Expr {
    let mut steps = Vec::new();
    for step in path {
        if step.axis == Axis::Descendant {
            steps.push(syntax::Step::new(syntax::Axis::DescendantOrSelf, Test::Node, Vec::new()));
        }
        let (axis, test) = match &step.test {
            NodeTest::Element(name) => (syntax::Axis::Child, Test::Name(name.clone())),
            NodeTest::Attribute(name) => (syntax::Axis::Attribute, Test::Name(name.clone())),
            NodeTest::Text => (syntax::Axis::Child, Test::Text),
        };
        steps.push(syntax::Step::new(axis, test, step.predicate.iter().map(predicate_expr).collect()));
    }
    Expr::path(steps)
}

fn predicate_expr(predicate: &Predicate) -> Expr {
    let each = |parts: &[Predicate]| parts.iter().map(predicate_expr).collect();
    match predicate {
        Predicate::And(parts) => Expr::of(ExprKind::And(each(parts))),
        Predicate::Or(parts) => Expr::of(ExprKind::Or(each(parts))),
        Predicate::Not(inner) => Expr::call(Function::Not, vec![predicate_expr(inner)]),
        Predicate::Exists(path) => path_expr(path),
        Predicate::Any(path, test) | Predicate::First(path, test) => test_expr(path, test),
    }
}

fn test_expr(path: &[Step], test: &ValueTest) -> Expr {
    let string = |literal: &str| Expr::of(ExprKind::String(literal.into()));
    let compare =
        |operator, literal| Expr::of(ExprKind::Compare(operator, Box::new([path_expr(path), literal])));
    match test {
        ValueTest::Equals(literal) => compare(Operator::Equal, string(literal)),
        ValueTest::Differs(literal) => compare(Operator::NotEqual, string(literal)),
        &ValueTest::Number(operator, Literal(number)) => {
            compare(operator, Expr::of(ExprKind::Number(number)))
        }
        ValueTest::Contains(literal) => {
            Expr::call(Function::Contains, vec![path_expr(path), string(literal)])
        }
        ValueTest::StartsWith(literal) => {
            Expr::call(Function::StartsWith, vec![path_expr(path), string(literal)])
        }
        ValueTest::OneOf(literals) => Expr::of(ExprKind::Or(
            literals.iter().map(|literal| compare(Operator::Equal, string(literal))).collect(),
        )),
    }
}
