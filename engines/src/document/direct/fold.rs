//! Numbers, strings and booleans over the whole document, such as `sum(//price) div count(//price)`.
//!
//! Each node-set in such an expression is needed only as a total that can be kept up as its nodes go by.

use crate::Form;
use crate::xpath::function::Function;
use crate::xpath::lower;
use crate::xpath::summary::Summary;
use crate::xpath::syntax::{Expr, ExprKind, Path, Start, Type};
use crate::xpath::twig::Predicate;
use crate::xpath::value::{ValueTest, number};

/// What is needed of a node-set.
#[derive(Clone, Debug)]
pub(super) enum Fold {
    Count,
    Exists,
    /// The value of a function that summarizes.
    Summary(Function),
    /// The string value of the first node.
    First,
    /// What one of the functions for names gives for the first node.
    Name(Function),
    /// All string values, with this between them.
    Join(Box<str>),
    /// Whether any node passes.
    Any(ValueTest),
}

/// A fold over the nodes so far.
#[derive(Default)]
pub(super) struct Total {
    pub(super) count: u64,
    summary: Summary,
    first: String,
    any: bool,
}

impl Fold {
    /// How much of each node it needs.
    pub(super) fn form(&self) -> Form {
        if matches!(self, Fold::Count | Fold::Exists) { Form::Count } else { Form::Text }
    }

    /// Takes a node that `total` has counted already.
    pub(super) fn add(&self, total: &mut Total, value: &[u8]) {
        match self {
            Fold::Summary(_) => total.summary.add(number(value)),
            Fold::First | Fold::Name(_) | Fold::Join(_) if total.count == 1 => {
                total.first = String::from_utf8_lossy(value).into_owned()
            }
            Fold::Join(separator) => total.first.extend([separator, &*String::from_utf8_lossy(value)]),
            Fold::Any(test) => total.any = total.any || test.passes(value),
            _ => {}
        }
    }

    pub(super) fn literal(&self, total: &Total) -> ExprKind {
        let boolean =
            |holds| ExprKind::Call(if holds { Function::True } else { Function::False }, Vec::new());
        match self {
            Fold::Count => ExprKind::Number(total.count as f64),
            Fold::Exists => boolean(total.count > 0),
            Fold::Summary(function) => ExprKind::Number(total.summary.value(*function)),
            Fold::First if total.count == 0 => ExprKind::Union(Vec::new()),
            Fold::First | Fold::Name(_) | Fold::Join(_) => ExprKind::String(total.first.as_str().into()),
            Fold::Any(_) => boolean(total.any),
        }
    }
}

/// Gives what stands in for a fold of a node-set, or refuses it.
pub(super) type Replace<'a> = dyn FnMut(&Expr, Fold) -> Option<ExprKind> + 'a;

/// Replaces each node-set in `expr`, always in the same order. `None` if some part needs more than a fold.
pub(super) fn substitute(expr: &mut Expr, replace: &mut Replace<'_>) -> Option<()> {
    use Function::{Boolean, Count, False, Id, Lang, Not, True};
    let mut operand = |part: &mut Expr, fold: Fold| {
        if part.result() != Type::Nodes {
            return substitute(part, replace);
        }
        part.kind = replace(part, fold)?;
        Some(())
    };
    match &mut expr.kind {
        ExprKind::String(_) | ExprKind::Number(_) | ExprKind::Call(True | False, _) => {}
        ExprKind::Or(parts) | ExprKind::And(parts) | ExprKind::Call(Boolean | Not, parts) => {
            parts.iter_mut().try_for_each(|part| operand(part, Fold::Exists))?;
        }
        ExprKind::Call(Count, parts) => expr.kind = replace(parts.first()?, Fold::Count)?,
        ExprKind::Call(function, parts) if function.summarizes() => {
            expr.kind = replace(parts.first()?, Fold::Summary(*function))?;
        }
        ExprKind::Call(function, parts) if function.names_a_node() => {
            expr.kind = replace(parts.first()?, Fold::Name(*function))?;
        }
        ExprKind::Call(Function::StringJoin, parts) if parts[0].result() == Type::Nodes => {
            let separator = match parts.get(1).map(|part| &part.kind) {
                None => "".into(),
                Some(ExprKind::String(separator)) => separator.clone(),
                Some(_) => return None,
            };
            expr.kind = replace(&parts[0], Fold::Join(separator))?;
        }
        ExprKind::Call(Id | Lang, _) | ExprKind::Union(_) | ExprKind::Path(_) => {
            return None;
        }
        // Without arguments, a function reads the context node.
        ExprKind::Call(_, parts) if parts.is_empty() => return None,
        ExprKind::Call(_, parts) => parts.iter_mut().try_for_each(|part| operand(part, Fold::First))?,
        ExprKind::Negate(inner) => operand(inner, Fold::First)?,
        ExprKind::Arithmetic(first, run) => {
            operand(first, Fold::First)?;
            run.iter_mut().try_for_each(|(_, part)| operand(part, Fold::First))?;
        }
        ExprKind::Compare(_, operands) => match operands.iter().position(|part| part.result() == Type::Nodes)
        {
            None => operands.iter_mut().try_for_each(|part| substitute(part, replace))?,
            Some(side) => {
                // With `.` in place of the nodes, the comparison is a predicate that lowers to its test.
                let dot = ExprKind::Path(Path { start: Start::Context, steps: Vec::new() });
                let nodes = Expr { kind: std::mem::replace(&mut operands[side].kind, dot), span: expr.span };
                let Predicate::Any(_, test) = lower::filter(expr, true).ok()? else { return None };
                expr.kind = replace(&nodes, Fold::Any(test))?;
            }
        },
    }
    Some(())
}
