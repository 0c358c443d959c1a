//! The syntax tree. Abbreviations are spelt out, variables replaced and prefixes resolved.
//!
//! Runs of one operator are flat lists, so the tree is only as deep as the query nests.

use super::function::Function;
use super::twig::NameTest;
use super::value::Operator;

/// A range of bytes in the query's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Span {
    pub(crate) fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }
}

/// XPath's four types. Variables are strings, so every expression's type is known before it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Nodes,
    Boolean,
    Number,
    String,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub(crate) kind: ExprKind,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Or(Vec<Expr>),
    And(Vec<Expr>),
    Compare(Operator, Box<[Expr; 2]>),
    /// A first operand, and operations to apply from left to right.
    Arithmetic(Box<Expr>, Vec<(Arithmetic, Expr)>),
    Negate(Box<Expr>),
    /// Each operand gives nodes, and none is itself a union.
    Union(Vec<Expr>),
    Path(Path),
    Call(Function, Vec<Expr>),
    String(Box<str>),
    Number(f64),
}

impl Expr {
    /// Its operands and its predicates.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Expr> {
        let (mut first, mut list, mut run, mut steps) = (None, &[][..], &[][..], &[][..]);
        match &self.kind {
            ExprKind::Or(parts)
            | ExprKind::And(parts)
            | ExprKind::Union(parts)
            | ExprKind::Call(_, parts) => list = parts,
            ExprKind::Compare(_, operands) => list = &operands[..],
            ExprKind::Arithmetic(left, rest) => (first, run) = (Some(&**left), rest),
            ExprKind::Negate(inner) => first = Some(&**inner),
            ExprKind::Path(path) => {
                steps = &path.steps;
                if let Start::Filter(inner, filters) = &path.start {
                    (first, list) = (Some(&**inner), filters);
                }
            }
            ExprKind::String(_) | ExprKind::Number(_) => {}
        }
        first
            .into_iter()
            .chain(list)
            .chain(run.iter().map(|(_, right)| right))
            .chain(steps.iter().flat_map(|step| &step.predicates))
    }

    /// Whether `function` is called anywhere in it.
    pub(crate) fn calls(&self, function: Function) -> bool {
        matches!(self.kind, ExprKind::Call(own, _) if own == function)
            || self.parts().any(|part| part.calls(function))
    }

    /// Whether `wanted` holds of the expression or of a part that is evaluated in the same context.
    pub(crate) fn any_part(&self, wanted: fn(&ExprKind) -> bool) -> bool {
        let inside = |part: &Expr| part.any_part(wanted);
        wanted(&self.kind)
            || match &self.kind {
                ExprKind::Or(parts)
                | ExprKind::And(parts)
                | ExprKind::Union(parts)
                | ExprKind::Call(_, parts) => parts.iter().any(inside),
                ExprKind::Compare(_, operands) => operands.iter().any(inside),
                ExprKind::Arithmetic(first, run) => {
                    inside(first) || run.iter().any(|(_, right)| inside(right))
                }
                ExprKind::Negate(inner) => inside(inner),
                ExprKind::Path(path) => matches!(&path.start, Start::Filter(inner, _) if inside(inner)),
                ExprKind::String(_) | ExprKind::Number(_) => false,
            }
    }

    /// An expression that no query has written.
    pub(crate) fn of(kind: ExprKind) -> Expr {
        Expr { kind, span: Span::default() }
    }

    /// A relative path that no query has written.
    pub(crate) fn path(steps: Vec<Step>) -> Expr {
        Expr::of(ExprKind::Path(Path { start: Start::Context, steps }))
    }

    /// A call that no query has written.
    pub(crate) fn call(function: Function, arguments: Vec<Expr>) -> Expr {
        Expr::of(ExprKind::Call(function, arguments))
    }
    pub(crate) fn result(&self) -> Type {
        match &self.kind {
            ExprKind::Or(_) | ExprKind::And(_) | ExprKind::Compare(..) => Type::Boolean,
            ExprKind::Arithmetic(..) | ExprKind::Negate(_) | ExprKind::Number(_) => Type::Number,
            ExprKind::Union(_) | ExprKind::Path(_) => Type::Nodes,
            ExprKind::Call(function, _) => function.signature().result,
            ExprKind::String(_) => Type::String,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub(crate) start: Start,
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub(crate) enum Start {
    Root,
    Context,
    /// An expression that gives nodes, and predicates that count them in document order: `(//a)[1]`.
    Filter(Box<Expr>, Vec<Expr>),
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub(crate) axis: Axis,
    pub(crate) test: Test,
    pub(crate) predicates: Vec<Expr>,
    /// The axis and the test, without the predicates.
    pub(crate) span: Span,
}

impl Step {
    /// A step that no query has written.
    pub(crate) fn new(axis: Axis, test: Test, predicates: Vec<Expr>) -> Step {
        Step { axis, test, predicates, span: Span::default() }
    }
    /// Whether this is `axis::node()` with no predicate, as `.`, `..` and `//` are.
    pub(crate) fn is_bare(&self, axis: Axis) -> bool {
        self.axis == axis && self.test == Test::Node && self.predicates.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    /// Attributes on the attribute axis, namespaces on the namespace axis, and elements on the others.
    Name(NameTest),
    Node,
    Text,
    Comment,
    Instruction(Option<Box<str>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    Namespace,
    Parent,
    Preceding,
    PrecedingSibling,
    /// `self`.
    Same,
}

impl Axis {
    /// Whether it leads only to the node itself or to nodes inside it.
    pub(crate) fn stays_inside(self) -> bool {
        matches!(self, Axis::Child | Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf | Axis::Same)
    }

    /// In the order of the variants.
    pub(super) const ALL: [(&str, Axis); 13] = [
        ("ancestor", Axis::Ancestor),
        ("ancestor-or-self", Axis::AncestorOrSelf),
        ("attribute", Axis::Attribute),
        ("child", Axis::Child),
        ("descendant", Axis::Descendant),
        ("descendant-or-self", Axis::DescendantOrSelf),
        ("following", Axis::Following),
        ("following-sibling", Axis::FollowingSibling),
        ("namespace", Axis::Namespace),
        ("parent", Axis::Parent),
        ("preceding", Axis::Preceding),
        ("preceding-sibling", Axis::PrecedingSibling),
        ("self", Axis::Same),
    ];

    pub(crate) fn name(self) -> &'static str {
        Axis::ALL[self as usize].0
    }
}
