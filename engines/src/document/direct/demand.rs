//! What an expression needs of the nodes that its operands select.

use crate::Form;
use crate::document::dom::Field;
use crate::document::dom::row::Purpose;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Expr, ExprKind, Type};

/// How many of the first nodes matter, and how much of each.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub(super) most: usize,
    pub(super) form: Form,
}

impl Demand {
    pub(super) const EXISTENCE: Demand = Demand { most: 1, form: Form::Count };
    pub(super) const FIRST_VALUE: Demand = Demand { most: 1, form: Form::Text };

    pub(super) const fn all(form: Form) -> Demand {
        Demand { most: usize::MAX, form }
    }

    pub(super) fn of(field: &Field) -> Demand {
        match field.purpose {
            Purpose::Result(form) => Demand { most: 1, form },
            _ if field.is_list => Demand::all(Form::Text),
            _ => Demand::FIRST_VALUE,
        }
    }
}

/// Whether it takes the string value of its context node.
pub(super) fn reads_context(expr: &Expr) -> bool {
    use Function::{NormalizeSpace, Number, StringLength};
    matches!(&expr.kind, ExprKind::Call(Function::String | StringLength | NormalizeSpace | Number, parts) if parts.is_empty())
}

/// The operands of an expression that gives no nodes, each with the demand on it.
pub(super) fn operands(expr: &Expr) -> Vec<(&Expr, Demand)> {
    use Function::{Boolean, Count, Id, Not, StringJoin};
    let demand = |index: usize| match &expr.kind {
        ExprKind::Or(_) | ExprKind::And(_) | ExprKind::Call(Boolean | Not, _) => Demand::EXISTENCE,
        ExprKind::Call(function, _) if function.names_a_node() => Demand::EXISTENCE,
        ExprKind::Call(function, _) if function.summarizes() => Demand::all(Form::Text),
        ExprKind::Call(Count, _) => Demand::all(Form::Count),
        ExprKind::Call(StringJoin | Id, _) if index == 0 => Demand::all(Form::Text),
        ExprKind::Compare(_, operands) if operands[1 - index].result() == Type::Boolean => Demand::EXISTENCE,
        ExprKind::Compare(..) => Demand::all(Form::Text),
        _ => Demand::FIRST_VALUE,
    };
    // Counting beyond a literal changes no comparison with it.
    if let ExprKind::Compare(_, operands) = &expr.kind
        && let [ExprKind::Call(Count, nodes), ExprKind::Number(bound)]
        | [ExprKind::Number(bound), ExprKind::Call(Count, nodes)] = [&operands[0].kind, &operands[1].kind]
    {
        return vec![(&nodes[0], Demand { most: (*bound as usize).saturating_add(1), form: Form::Count })];
    }
    expr.parts().enumerate().map(|(index, part)| (part, demand(index))).collect()
}
