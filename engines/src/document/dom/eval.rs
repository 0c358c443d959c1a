//! Expressions to values.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use fraglab_labeling::xml::Names;

use super::compare::NodeSet;
use super::location::NodePlace;
use super::running::RunningTotals;
use super::tree::{Node, Tree};
use crate::Kind;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Arithmetic, Expr, ExprKind, Path, Start, Step};
use crate::xpath::value::{format_number, number};

#[derive(Clone, Debug)]
pub(crate) enum Value<'a> {
    Nodes(Rc<NodeSet<'a>>),
    Boolean(bool),
    Number(f64),
    String(Cow<'a, str>),
}

impl Value<'_> {
    /// Its nodes in document order; none if it is of another type.
    pub(crate) fn nodes(&self) -> &[Node] {
        match self {
            Value::Nodes(set) => &set.nodes,
            _ => &[],
        }
    }

    /// Its kind as a result, unless it is nodes.
    pub(crate) fn scalar_kind(&self) -> Option<Kind> {
        match self {
            Value::Nodes(_) => None,
            Value::Boolean(_) => Some(Kind::Boolean),
            Value::Number(_) => Some(Kind::Number),
            Value::String(_) => Some(Kind::String),
        }
    }

    /// XPath's `boolean()`.
    pub(crate) fn is_true(&self) -> bool {
        match self {
            Value::Nodes(set) => !set.nodes.is_empty(),
            Value::Boolean(boolean) => *boolean,
            Value::Number(number) => *number != 0.0 && !number.is_nan(),
            Value::String(string) => !string.is_empty(),
        }
    }
}

/// Where an expression is evaluated: at a node, which is number `position` of `size`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Context {
    pub(crate) node: Node,
    pub(crate) position: usize,
    pub(crate) size: usize,
}

impl Context {
    pub(crate) fn at(node: Node) -> Context {
        Context { node, position: 1, size: 1 }
    }
}

/// Evaluates expressions on one tree. Making one allocates nothing.
///
/// Its caches are keyed by the addresses of expressions, which the lifetime keeps in place.
pub(crate) struct Evaluator<'a> {
    pub(super) tree: &'a Tree,
    pub(super) names: &'a Names,
    /// The node of the row whose fields are being evaluated, if they call `current()`.
    pub(super) current: Cell<Option<Node>>,
    /// What paths give from a large element or the document, at which they turn downward. Many nodes share one.
    shared: RefCell<HashMap<(*const Path, Node), Value<'a>>>,
    /// How many predicates are under way.
    pub(super) nesting: Cell<usize>,
    /// The values of expressions in predicates that are the same at every node.
    invariants: RefCell<HashMap<*const Expr, Value<'a>>>,
    /// The verdicts of predicates within predicates, without which time is exponential in their nesting.
    pub(super) verdicts: RefCell<HashMap<(*const Expr, Node), bool>>,
    /// All nodes that pass a step's test, for the two axes that sweep the document.
    pub(super) candidates: RefCell<HashMap<*const Step, Rc<[Node]>>>,
    pub(super) ids: OnceCell<HashMap<&'a str, Node>>,
    /// By the path, and the parent or the document in which it goes across.
    pub(super) running_totals: RefCell<HashMap<(*const Expr, Node), Rc<RunningTotals>>>,
    /// The place of every node, for a whole tree that was not given them.
    pub(super) places: OnceCell<Vec<NodePlace>>,
    /// The paths whose nodes have been [given](Self::give).
    given: Vec<(*const Expr, Value<'a>)>,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(tree: &'a Tree, names: &'a Names) -> Self {
        Evaluator {
            tree,
            names,
            current: Cell::new(None),
            shared: RefCell::default(),
            nesting: Cell::new(0),
            invariants: RefCell::default(),
            verdicts: RefCell::default(),
            candidates: RefCell::default(),
            ids: OnceCell::new(),
            running_totals: RefCell::default(),
            places: OnceCell::new(),
            given: Vec::new(),
        }
    }

    /// Says which nodes some paths outside predicates stand for, until the next call. Those paths are not followed.
    pub(crate) fn give(&mut self, paths: impl Iterator<Item = (&'a Expr, Vec<Node>)>) {
        self.given = paths.map(|(path, nodes)| (std::ptr::from_ref(path), NodeSet::of(nodes))).collect();
    }

    pub(super) fn given(&self, path: &Expr) -> Option<&Value<'a>> {
        self.given.iter().find(|(own, _)| std::ptr::eq(*own, path)).map(|(_, nodes)| nodes)
    }

    /// Makes `node` what `current()` gives.
    pub(crate) fn set_current(&self, node: Option<Node>) {
        if self.current.replace(node) != node {
            self.verdicts.take();
        }
    }

    pub(crate) fn depends_on_current(&self, expr: &Expr) -> bool {
        self.current.get().is_some() && expr.calls(Function::Current)
    }

    /// The nodes of a path, or only whether it has any. It is worked out once for all who share its turning point.
    fn path(&self, expr: &Expr, path: &'a Path, context: Context, only_existence: bool) -> Value<'a> {
        if let Some(nodes) = self.given(expr) {
            return nodes.clone();
        }
        let compute = || {
            if only_existence {
                Value::Boolean(self.exists(path, context))
            } else {
                NodeSet::of(self.select(path, context))
            }
        };
        let Some(turn) = self.turning_point(path, context).filter(|_| !self.depends_on_current(expr)) else {
            return compute();
        };
        let key = (std::ptr::from_ref(path), turn);
        let known = self.shared.borrow().get(&key).cloned();
        known.filter(|known| only_existence || known.scalar_kind().is_none()).unwrap_or_else(|| {
            let value = compute();
            self.shared.borrow_mut().insert(key, value.clone());
            value
        })
    }

    pub(crate) fn value(&self, expr: &'a Expr, context: Context) -> Value<'a> {
        if !self.is_worth_keeping(expr) {
            return self.compute(expr, context);
        }
        let key = std::ptr::from_ref(expr);
        if let Some(known) = self.invariants.borrow().get(&key) {
            return known.clone();
        }
        // Its parts are evaluated once, so they need no keeping of their own.
        let nesting = self.nesting.replace(0);
        let value = self.compute(expr, context);
        self.nesting.set(nesting);
        self.invariants.borrow_mut().insert(key, value.clone());
        value
    }

    fn is_worth_keeping(&self, expr: &Expr) -> bool {
        self.nesting.get() > 0
            && !matches!(expr.kind, ExprKind::String(_) | ExprKind::Number(_))
            && is_invariant(expr)
            && !self.depends_on_current(expr)
    }

    fn compute(&self, expr: &'a Expr, context: Context) -> Value<'a> {
        match &expr.kind {
            ExprKind::Or(parts) => Value::Boolean(parts.iter().any(|part| self.boolean(part, context))),
            ExprKind::And(parts) => Value::Boolean(parts.iter().all(|part| self.boolean(part, context))),
            ExprKind::Compare(operator, operands) => {
                let (left, right) = (self.value(&operands[0], context), self.value(&operands[1], context));
                Value::Boolean(self.compare(*operator, left, right))
            }
            ExprKind::Arithmetic(first, run) => {
                Value::Number(run.iter().fold(self.number(first, context), |left, (operation, right)| {
                    apply(*operation, left, self.number(right, context))
                }))
            }
            ExprKind::Negate(inner) => Value::Number(-self.number(inner, context)),
            ExprKind::Union(parts) => {
                let mut nodes = Vec::new();
                parts.iter().for_each(|part| nodes.extend_from_slice(self.value(part, context).nodes()));
                NodeSet::of(nodes)
            }
            ExprKind::Path(path) => self.path(expr, path, context, false),
            ExprKind::Call(function, arguments) => self.call(*function, arguments, context),
            ExprKind::String(string) => Value::String(Cow::Borrowed(string)),
            ExprKind::Number(number) => Value::Number(*number),
        }
    }

    pub(crate) fn boolean(&self, expr: &'a Expr, context: Context) -> bool {
        match &expr.kind {
            ExprKind::Path(path) if !self.is_worth_keeping(expr) => {
                self.path(expr, path, context, true).is_true()
            }
            ExprKind::Union(parts) => parts.iter().any(|part| self.boolean(part, context)),
            _ => self.value(expr, context).is_true(),
        }
    }

    pub(super) fn number(&self, expr: &'a Expr, context: Context) -> f64 {
        self.to_number(self.value(expr, context))
    }

    pub(super) fn string(&self, expr: &'a Expr, context: Context) -> Cow<'a, str> {
        self.to_string(self.value(expr, context))
    }

    /// XPath's `number()`.
    pub(super) fn to_number(&self, value: Value<'a>) -> f64 {
        match value {
            Value::Number(number) => number,
            Value::Boolean(boolean) => f64::from(boolean),
            other => number(self.to_string(other).as_bytes()),
        }
    }

    /// XPath's `string()`.
    pub(crate) fn to_string(&self, value: Value<'a>) -> Cow<'a, str> {
        match value {
            Value::Nodes(set) => set.nodes.first().map_or("", |&first| self.tree.string(first)).into(),
            Value::Boolean(boolean) => if boolean { "true" } else { "false" }.into(),
            Value::Number(number) => format_number(number).into(),
            Value::String(string) => string,
        }
    }
}

fn apply(operation: Arithmetic, left: f64, right: f64) -> f64 {
    match operation {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Modulo => left % right,
    }
}

fn is_invariant(expr: &Expr) -> bool {
    !expr.any_part(|kind| match kind {
        ExprKind::Path(path) => matches!(path.start, Start::Context),
        ExprKind::Call(Function::True | Function::False, _) => false,
        // Any other call without arguments is about the context.
        ExprKind::Call(function, arguments) => *function == Function::Lang || arguments.is_empty(),
        _ => false,
    })
}
