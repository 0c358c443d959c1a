//! A syntax tree as XPath, abbreviated and with only the parentheses that it needs.

use std::fmt::{self, Display, Formatter};

use super::display::{Quoted, separated};
use super::syntax::{Arithmetic, Axis, Expr, ExprKind, Path, Start, Step, Test};
use super::value::{Literal, Operator};

const PRODUCT: u8 = 6;
const SIGNED: u8 = 7;
const PRIMARY: u8 = 9;

fn precedence(expr: &Expr) -> u8 {
    match &expr.kind {
        ExprKind::Or(_) => 1,
        ExprKind::And(_) => 2,
        ExprKind::Compare(Operator::Equal | Operator::NotEqual, _) => 3,
        ExprKind::Compare(..) => 4,
        ExprKind::Arithmetic(_, run) => run.last().map_or(PRODUCT, |(last, _)| sign(*last).1),
        ExprKind::Negate(_) => SIGNED,
        ExprKind::Union(_) => 8,
        // After a lone `/`, an operator such as `*` or `div` would read as a step.
        ExprKind::Path(Path { start: Start::Root, steps })
            if steps.iter().all(|step| step.is_bare(Axis::Same)) =>
        {
            0
        }
        _ => PRIMARY,
    }
}

fn sign(operation: Arithmetic) -> (&'static str, u8) {
    match operation {
        Arithmetic::Add => ("+", PRODUCT - 1),
        Arithmetic::Subtract => ("-", PRODUCT - 1),
        Arithmetic::Multiply => ("*", PRODUCT),
        Arithmetic::Divide => ("div", PRODUCT),
        Arithmetic::Modulo => ("mod", PRODUCT),
    }
}

fn operand(out: &mut Formatter<'_>, expr: &Expr, weakest: u8) -> fmt::Result {
    if precedence(expr) < weakest { write!(out, "({expr})") } else { expr.fmt(out) }
}

impl Display for Expr {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let own = precedence(self);
        match &self.kind {
            ExprKind::Or(parts) => separated(out, parts, " or ", |out, part| operand(out, part, own)),
            ExprKind::And(parts) => separated(out, parts, " and ", |out, part| operand(out, part, own)),
            ExprKind::Union(parts) => separated(out, parts, " | ", |out, part| operand(out, part, own)),
            ExprKind::Compare(operator, operands) => {
                operand(out, &operands[0], own)?;
                operator.fmt(out)?;
                operand(out, &operands[1], own + 1)
            }
            ExprKind::Arithmetic(first, run) => arithmetic(out, first, run),
            ExprKind::Negate(inner) => out.write_str("-").and_then(|()| operand(out, inner, SIGNED)),
            ExprKind::Path(path) => path.fmt(out),
            ExprKind::Call(function, arguments) => {
                write!(out, "{}(", function.signature().name)?;
                separated(out, arguments, ", ", |out, argument| argument.fmt(out))?;
                out.write_str(")")
            }
            ExprKind::String(string) => Quoted(string).fmt(out),
            ExprKind::Number(number) => Literal(*number).fmt(out),
        }
    }
}

/// A run is applied from left to right, so a product that follows a sum needs the sum in parentheses.
fn arithmetic(out: &mut Formatter<'_>, first: &Expr, run: &[(Arithmetic, Expr)]) -> fmt::Result {
    let closes = |index: usize| index > 0 && sign(run[index - 1].0).1 < sign(run[index].0).1;
    (0..run.len()).filter(|&index| closes(index)).try_for_each(|_| out.write_str("("))?;
    operand(out, first, PRODUCT)?;
    run.iter().enumerate().try_for_each(|(index, (operation, right))| {
        let (sign, precedence) = sign(*operation);
        write!(out, "{} {sign} ", if closes(index) { ")" } else { "" })?;
        operand(out, right, precedence + 1)
    })
}

fn predicates(out: &mut Formatter<'_>, predicates: &[Expr]) -> fmt::Result {
    predicates.iter().try_for_each(|predicate| write!(out, "[{predicate}]"))
}

impl Display for Path {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let steps: Vec<&Step> = self.steps.iter().filter(|step| !step.is_bare(Axis::Same)).collect();
        let mut separator = match &self.start {
            Start::Root if steps.is_empty() => return out.write_str("/"),
            Start::Context if steps.is_empty() => return out.write_str("."),
            Start::Root => "/",
            Start::Context => "",
            Start::Filter(inner, filters) => {
                match inner.kind {
                    ExprKind::Call(..) => inner.fmt(out)?,
                    _ if filters.is_empty() && steps.is_empty() => return write!(out, "({inner})/."),
                    _ => write!(out, "({inner})")?,
                }
                predicates(out, filters)?;
                "/"
            }
        };
        for (index, step) in steps.iter().enumerate() {
            if step.is_bare(Axis::DescendantOrSelf) && index + 1 < steps.len() {
                separator = if matches!(separator, "" | ".//") { ".//" } else { "//" };
            } else {
                write!(out, "{separator}{step}")?;
                separator = "/";
            }
        }
        Ok(())
    }
}

impl Display for Step {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self.axis {
            Axis::Parent if self.is_bare(Axis::Parent) => return out.write_str(".."),
            Axis::Child => {}
            Axis::Attribute => out.write_str("@")?,
            axis => write!(out, "{}::", axis.name())?,
        }
        match &self.test {
            Test::Name(name) => name.fmt(out)?,
            Test::Node => out.write_str("node()")?,
            Test::Text => out.write_str("text()")?,
            Test::Comment => out.write_str("comment()")?,
            Test::Instruction(None) => out.write_str("processing-instruction()")?,
            Test::Instruction(Some(target)) => write!(out, "processing-instruction({})", Quoted(target))?,
        }
        predicates(out, &self.predicates)
    }
}
