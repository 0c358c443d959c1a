//! Syntax tree to twig.

use std::fmt;

use super::function::Function;
use super::syntax::{self, Axis, Expr, ExprKind, Path, Span, Start, Test, Type};
use super::twig::{self, NameTest, NodeTest, Predicate, Step, Twig};
use super::value::{self, Literal, Literals, Operator, ValueTest};

/// Why an expression is not a twig, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub(crate) span: Span,
    pub(crate) construct: Construct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Construct {
    Axis(Axis),
    Function(Function),
    Other(&'static str),
}

impl fmt::Display for Construct {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Construct::Axis(axis) => write!(out, "the {} axis", axis.name()),
            Construct::Function(function) => write!(out, "{}() here", function.signature().name),
            Construct::Other(words) => out.write_str(words),
        }
    }
}

fn refuse<T>(span: Span, words: &'static str) -> Result<T, Refusal> {
    Err(Refusal { span, construct: Construct::Other(words) })
}

/// Refuses an expression that stands where a path must.
fn not_a_path<T>(expr: &Expr) -> Result<T, Refusal> {
    let words = match &expr.kind {
        ExprKind::Call(function, _) => {
            return Err(Refusal { span: expr.span, construct: Construct::Function(*function) });
        }
        ExprKind::Path(Path { start: Start::Filter(inner, _), .. })
            if matches!(inner.kind, ExprKind::Call(..)) =>
        {
            return not_a_path(inner);
        }
        ExprKind::Path(Path { start: Start::Filter(..), .. }) => "a step or a predicate after parentheses",
        ExprKind::Path(_) => "an absolute path in a predicate",
        ExprKind::Arithmetic(..) | ExprKind::Negate(_) => "arithmetic",
        ExprKind::Union(_) => "a union here",
        ExprKind::String(_) | ExprKind::Number(_) => "a literal in place of a path",
        ExprKind::Or(_) | ExprKind::And(_) | ExprKind::Compare(..) => "a condition in place of a path",
    };
    refuse(expr.span, words)
}

fn alternatives(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        ExprKind::Union(operands) => operands,
        _ => std::slice::from_ref(expr),
    }
}

/// Lowers an expression whose context is the document node.
pub(crate) fn twig(expr: &Expr) -> Result<Twig, Refusal> {
    let mut paths = Vec::with_capacity(alternatives(expr).len());
    for path in alternatives(expr) {
        match &path.kind {
            ExprKind::Path(Path { start: Start::Root | Start::Context, steps: given }) => match steps(given)?
            {
                lowered if lowered.is_empty() => return refuse(path.span, "selecting the document node"),
                lowered => paths.push(lowered),
            },
            _ => return not_a_path(path),
        }
    }
    Ok(Twig { paths })
}

/// Lowers steps from an element or the document. The result is empty if they stay where they are.
pub(crate) fn steps(given: &[syntax::Step]) -> Result<Vec<Step>, Refusal> {
    let mut lowered: Vec<Step> = Vec::with_capacity(given.len());
    let mut slashes = None;
    for step in given {
        if step.is_bare(Axis::Same) {
            continue;
        }
        if step.is_bare(Axis::DescendantOrSelf) {
            slashes = Some(step.span);
            continue;
        }
        let test = node_test(step)?;
        let deep = slashes.take().is_some() || step.axis == Axis::Descendant;
        let axis = if deep { twig::Axis::Descendant } else { twig::Axis::Child };
        let on_leaf = !matches!(test, NodeTest::Element(_));
        let predicate = match &step.predicates[..] {
            [] => None,
            [only] => Some(filter(only, on_leaf)?),
            several => Some(all(several.iter().map(|each| filter(each, on_leaf)))?),
        };
        match lowered.last_mut() {
            // Nothing lies below an attribute or a text, so the path selects nothing.
            Some(last) if !matches!(last.test, NodeTest::Element(_)) => {
                last.predicate = Some(constant(false))
            }
            _ => lowered.push(Step { axis, test, predicate }),
        }
    }
    slashes.map_or(Ok(lowered), |span| refuse(span, "selecting nodes of every kind"))
}

fn node_test(step: &syntax::Step) -> Result<NodeTest, Refusal> {
    match (step.axis, &step.test) {
        (Axis::Child | Axis::Descendant, Test::Name(name)) => Ok(NodeTest::Element(name.clone())),
        (Axis::Child | Axis::Descendant, Test::Text) => Ok(NodeTest::Text),
        (Axis::Attribute, Test::Name(name)) => Ok(NodeTest::Attribute(name.clone())),
        (Axis::Attribute, Test::Node) => Ok(NodeTest::Attribute(NameTest::Any)),
        (Axis::Child | Axis::Descendant, Test::Node) => refuse(step.span, "node()"),
        (Axis::Child | Axis::Descendant, Test::Comment) => refuse(step.span, "comment()"),
        (Axis::Child | Axis::Descendant, Test::Instruction(_)) => {
            refuse(step.span, "processing-instruction()")
        }
        (Axis::Attribute, _) => refuse(step.span, "this test of an attribute"),
        (axis, _) => Err(Refusal { span: step.span, construct: Construct::Axis(axis) }),
    }
}

fn constant(holds: bool) -> Predicate {
    let always = Predicate::Exists(Vec::new());
    if holds { always } else { Predicate::Not(Box::new(always)) }
}

fn all(parts: impl Iterator<Item = Result<Predicate, Refusal>>) -> Result<Predicate, Refusal> {
    let mut flat = Vec::new();
    for part in parts {
        match part? {
            Predicate::And(inner) => flat.extend(inner),
            other => flat.push(other),
        }
    }
    Ok(Predicate::And(flat))
}

fn any(parts: impl Iterator<Item = Result<Predicate, Refusal>>) -> Result<Predicate, Refusal> {
    let mut flat = Vec::new();
    for part in parts {
        match part? {
            Predicate::Or(inner) => flat.extend(inner),
            other => flat.push(other),
        }
    }
    Ok(Predicate::Or(listed(flat)))
}

/// Makes one lookup of each long list of literals that the same path may equal.
fn listed(operands: Vec<Predicate>) -> Vec<Predicate> {
    const LONG: usize = 8;
    fn equality(operand: &Predicate) -> Option<(&Vec<Step>, &str)> {
        if let Predicate::Any(path, ValueTest::Equals(literal)) = operand {
            Some((path, literal))
        } else {
            None
        }
    }
    let mut lists = foldhash::HashMap::<_, Vec<_>>::default();
    operands
        .iter()
        .filter_map(equality)
        .for_each(|(path, literal)| lists.entry(path).or_default().push(literal.into()));
    lists.retain(|_, list| list.len() >= LONG);
    if lists.is_empty() {
        return operands;
    }
    let merged = |operand: &Predicate| match equality(operand)
        .and_then(|(path, _)| Some((path, lists.get_mut(path)?)))
    {
        None => Some(operand.clone()),
        Some((path, list)) => (!list.is_empty()).then(|| {
            Predicate::Any(path.clone(), ValueTest::OneOf(Literals::new(std::mem::take(list)).into()))
        }),
    };
    operands.iter().filter_map(merged).collect()
}

/// Lowers what stands between a step's brackets. `on_leaf` says that the step selects attributes or text.
pub(crate) fn filter(expr: &Expr, on_leaf: bool) -> Result<Predicate, Refusal> {
    if expr.result() == Type::Number { refuse(expr.span, "a position") } else { condition(expr, on_leaf) }
}

fn condition(expr: &Expr, on_leaf: bool) -> Result<Predicate, Refusal> {
    match &expr.kind {
        ExprKind::And(parts) => all(parts.iter().map(|part| condition(part, on_leaf))),
        ExprKind::Or(parts) | ExprKind::Union(parts) => {
            any(parts.iter().map(|part| condition(part, on_leaf)))
        }
        ExprKind::Call(Function::Not, arguments) => {
            Ok(Predicate::Not(Box::new(condition(&arguments[0], on_leaf)?)))
        }
        ExprKind::Call(function @ (Function::Contains | Function::StartsWith), arguments) => {
            let path = relative(&arguments[0], on_leaf)?;
            let literal = match &arguments[1].kind {
                ExprKind::String(string) => string.clone(),
                ExprKind::Number(number) => value::format_number(*number).into(),
                _ => return refuse(arguments[1].span, "a second argument that is not a literal"),
            };
            let test = if *function == Function::Contains {
                ValueTest::Contains(literal)
            } else {
                ValueTest::StartsWith(literal)
            };
            Ok(match path {
                Some(path) => Predicate::First(path, test),
                None => constant(test.passes(b"")),
            })
        }
        ExprKind::Compare(operator, operands) => comparison(expr.span, *operator, operands, on_leaf),
        _ => Ok(relative(expr, on_leaf)?.map_or_else(|| constant(false), Predicate::Exists)),
    }
}

fn comparison(
    span: Span,
    operator: Operator,
    [left, right]: &[Expr; 2],
    on_leaf: bool,
) -> Result<Predicate, Refusal> {
    let (nodes, test) = if let Some(test) = value_test(operator, right) {
        (left, test)
    } else if let Some(test) = value_test(operator.mirrored(), left) {
        (right, test)
    } else {
        relative(left, on_leaf)?;
        relative(right, on_leaf)?;
        return refuse(span, "a comparison of two paths");
    };
    let one = |path, test| {
        Ok(relative(path, on_leaf)?.map_or_else(|| constant(false), |path| Predicate::Any(path, test)))
    };
    match alternatives(nodes) {
        [only] => one(only, test),
        several => any(several.iter().map(|path| one(path, test.clone()))),
    }
}

fn value_test(operator: Operator, literal: &Expr) -> Option<ValueTest> {
    match &literal.kind {
        ExprKind::String(string) => Some(against_string(operator, string)),
        ExprKind::Number(number) => Some(against_number(operator, *number)),
        _ => None,
    }
}

pub(crate) fn against_string(operator: Operator, string: &str) -> ValueTest {
    match operator {
        Operator::Equal => ValueTest::Equals(string.into()),
        Operator::NotEqual => ValueTest::Differs(string.into()),
        _ => against_number(operator, value::number(string.as_bytes())),
    }
}

pub(crate) fn against_number(operator: Operator, number: f64) -> ValueTest {
    // Adding zero makes -0 and 0, which compare alike, the same literal.
    ValueTest::Number(operator, Literal(number + 0.0))
}

/// A path in a predicate, or `None` if it leads down from an attribute or a text.
fn relative(expr: &Expr, on_leaf: bool) -> Result<Option<Vec<Step>>, Refusal> {
    match &expr.kind {
        ExprKind::Path(Path { start: Start::Context, steps: given }) => {
            Ok(Some(steps(given)?).filter(|path| !on_leaf || path.is_empty()))
        }
        _ => not_a_path(expr),
    }
}
