//! Expressions that are valid, and do not do what they seem to.

use super::display::Quoted;
use super::function::Function;
use super::syntax::{Expr, ExprKind, Type};
use super::value::{Operator, is_inexact_integer, number};

/// Adds a sentence for each comparison that turns a string literal into NaN.
pub(super) fn never_true(expr: &Expr, text: &str, warnings: &mut Vec<String>) {
    let written = |expr: &Expr| &text[expr.span.start as usize..expr.span.end as usize];
    if let ExprKind::Compare(operator, operands) = &expr.kind {
        let orders = !matches!(operator, Operator::Equal | Operator::NotEqual);
        for (own, other) in [(&operands[0], &operands[1]), (&operands[1], &operands[0])] {
            let ExprKind::String(literal) = &own.kind else { continue };
            if number(literal.as_bytes()).is_nan()
                && (orders || (*operator == Operator::Equal && other.result() == Type::Number))
            {
                let (whole, [left, right]) = (written(expr), operands.each_ref().map(written));
                let mut warning = format!(
                    "`{whole}` is never true, since it compares numbers and {} is none",
                    Quoted(literal)
                );
                if other.result() != Type::Number {
                    warning += &format!(
                        "; to compare text, write compare({left}, {right}) {} 0",
                        operator.to_string().trim()
                    );
                }
                warnings.push(warning);
                break;
            }
        }
    }
    expr.parts().for_each(|part| never_true(part, text, warnings));
}

/// Adds a sentence for each integer that is taken as a number and that a double cannot tell from its neighbours.
pub(super) fn inexact_integers(expr: &Expr, text: &str, warnings: &mut Vec<String>) {
    let mut check = |digits: &str| {
        if is_inexact_integer(digits) {
            warnings.push(format!(
                "{digits} is not exact as a number, since numbers are doubles and it is past 2^53; \
                 to compare it as a string, put it in quotes and use `=`"
            ));
        }
    };
    let converts_operands = match &expr.kind {
        ExprKind::Compare(Operator::Equal | Operator::NotEqual, operands) => {
            operands.iter().any(|operand| operand.result() == Type::Number)
        }
        ExprKind::Compare(..) | ExprKind::Arithmetic(..) | ExprKind::Negate(_) => true,
        ExprKind::Call(function, _) => matches!(function, Function::Number | Function::FormatNumber),
        _ => false,
    };
    match &expr.kind {
        ExprKind::Number(_) => {
            check(text[expr.span.start as usize..expr.span.end as usize].trim_matches(['(', ')', ' ']))
        }
        _ if converts_operands => {
            for operand in expr.parts() {
                if let ExprKind::String(literal) = &operand.kind {
                    check(literal);
                }
            }
        }
        _ => {}
    }
    expr.parts().for_each(|part| inexact_integers(part, text, warnings));
}
