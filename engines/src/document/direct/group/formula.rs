//! A predicate as `and`, `or` and `not` over atoms.

use super::Reading;
use crate::document::direct::route::{Filter, Shared};
use crate::document::direct::zone;
use crate::xpath::function::Function;
use crate::xpath::lower;
use crate::xpath::syntax::{self, Expr, ExprKind, Path, Start, Type};
use crate::xpath::twig::{Axis, NodeTest, Predicate, Step};
use crate::xpath::value::{Operator, ValueTest};

/// What an atom compares. Only the last kind holds any of the owner in memory, and no twig needs it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operand {
    /// The nodes of a path, which are read as they go by.
    Followed(Vec<Step>, Reading),
    /// The owner itself, if it passes a predicate that the automaton tests as it would for one query.
    Tested(Predicate),
    /// An expression that is evaluated at the owner, and may give several nodes.
    Computed(Shared),
}

impl Operand {
    /// Whether reading it takes more than following names.
    pub(super) fn is_costly(&self) -> bool {
        match self {
            Operand::Followed(path, _) => path.iter().any(|step| step.predicate.is_some()),
            Operand::Tested(_) | Operand::Computed(_) => true,
        }
    }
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

impl Formula<Atom> {
    pub(super) fn operands(&self) -> Vec<&Operand> {
        match self {
            Formula::Atom(atom) => vec![&atom.operand],
            Formula::All(parts) | Formula::Any(parts) => parts.iter().flat_map(Formula::operands).collect(),
            Formula::Not(inner) => inner.operands(),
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
            Predicate::Exists(path) => self.exists(path),
            Predicate::First(path, test) => self.first(path, test),
            Predicate::Any(path, ValueTest::OneOf(literals)) => Formula::Any(
                literals.iter().map(|literal| self.any(path, ValueTest::Equals(literal.into()))).collect(),
            ),
            Predicate::Any(path, test) => self.any(path, test.clone()),
        }
    }

    /// Whether the depth of a node that a path selects tells which of the open owners it is for.
    fn can_follow(&self, path: &[Step]) -> bool {
        !self.owners_nest || path.iter().skip(1).all(|step| step.axis == Axis::Child)
    }

    /// A comparison in the last step's predicate moves out of it, as `a[b = 1]` means `a/b = 1`. Paths that differ only
    /// in that literal are then one operand.
    fn exists(&self, path: &[Step]) -> Formula<Atom> {
        let Some((last, before)) = path.split_last() else { return Formula::All(Vec::new()) };
        let bare = [Step { predicate: None, ..last.clone() }];
        let is_element = matches!(last.test, NodeTest::Element(_));
        match &last.predicate {
            Some(Predicate::Any(rest, test)) if is_element || rest.is_empty() => {
                self.predicate(&Predicate::Any([before, &bare, rest].concat(), test.clone()))
            }
            Some(Predicate::First(rest, test)) if rest.is_empty() => {
                self.any(&[before, &bare].concat(), test.clone())
            }
            _ if self.can_follow(path) => is_present(Operand::Followed(path.to_vec(), Reading::Presence)),
            _ => is_present(Operand::Tested(Predicate::Exists(path.to_vec()))),
        }
    }

    /// A node must know as it starts whether it is the first, so the start tags must decide the path's predicates.
    /// Where there is no node the value is empty, and no lookup sees it.
    fn first(&self, path: &[Step], test: &ValueTest) -> Formula<Atom> {
        let is_sure = path.iter().filter_map(|step| step.predicate.as_ref()).all(is_on_tag);
        if is_sure && self.can_follow(path) && !test.passes(b"") {
            let operand = Operand::Followed(path.to_vec(), Reading::FirstValue);
            return Formula::Atom(Atom { operand, test: test.clone() });
        }
        is_present(Operand::Tested(Predicate::First(path.to_vec(), test.clone())))
    }

    fn any(&self, path: &[Step], test: ValueTest) -> Formula<Atom> {
        if !self.can_follow(path) {
            return is_present(Operand::Tested(Predicate::Any(path.to_vec(), test)));
        }
        Formula::Atom(Atom { operand: Operand::Followed(path.to_vec(), Reading::EachValue), test })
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
            _ if let Some(twig) = counted_twig(expr) => self.predicate(&twig),
            _ => with_literal(expr).or_else(|| has_nth_child(expr)).unwrap_or_else(|| is_true(expr.clone())),
        }
    }
}

/// Whether the start tag decides a predicate.
pub(super) fn is_on_tag(predicate: &Predicate) -> bool {
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().all(is_on_tag),
        Predicate::Not(inner) => is_on_tag(inner),
        Predicate::Exists(path) | Predicate::Any(path, _) | Predicate::First(path, _) => {
            is_own_attribute(path)
        }
    }
}

/// Whether the start tag can show that a predicate fails.
pub(super) fn can_fail_on_tag(predicate: &Predicate) -> bool {
    match predicate {
        Predicate::And(parts) => parts.iter().any(can_fail_on_tag),
        Predicate::Or(parts) => parts.iter().all(can_fail_on_tag),
        _ => is_on_tag(predicate),
    }
}

pub(super) fn is_own_attribute(path: &[Step]) -> bool {
    matches!(path, [Step { axis: Axis::Child, test: NodeTest::Attribute(_), .. }])
}

/// `count(twig) > 0` and the like, which ask only whether the twig selects a node.
fn counted_twig(expr: &Expr) -> Option<Predicate> {
    let ExprKind::Compare(operator, sides) = &expr.kind else { return None };
    let (ExprKind::Call(Function::Count, nodes), ExprKind::Number(bound)) = (&sides[0].kind, &sides[1].kind)
    else {
        return None;
    };
    let exists = || lower::filter(&nodes[0], false).ok();
    match (operator, bound) {
        (Operator::Greater | Operator::NotEqual, 0.0) | (Operator::GreaterOrEqual, 1.0) => exists(),
        (Operator::Equal, 0.0) | (Operator::Less, 1.0) => Some(Predicate::Not(Box::new(exists()?))),
        _ => None,
    }
}

/// `a[3]` as `count(a) >= 3`.
fn has_nth_child(expr: &Expr) -> Option<Formula<Atom>> {
    let ExprKind::Path(Path { start: Start::Context, steps }) = &expr.kind else { return None };
    let [step @ syntax::Step { axis: syntax::Axis::Child, .. }] = &steps[..] else { return None };
    let mut step = step.clone();
    let ExprKind::Number(nth) = step.predicates.pop()?.kind else { return None };
    let count = Expr::call(Function::Count, vec![Expr::path(vec![step])]);
    (nth >= 1.0 && nth.fract() == 0.0)
        .then(|| computed(count, lower::against_number(Operator::GreaterOrEqual, nth)))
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

/// It holds if the operand has a node, whose value is taken to be empty.
fn is_present(operand: Operand) -> Formula<Atom> {
    Formula::Atom(Atom { operand, test: ValueTest::Equals("".into()) })
}
