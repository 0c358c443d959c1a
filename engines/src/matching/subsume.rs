//! When one condition implies another. It may miss an implication, and never claims a false one.

use crate::xpath::twig::Predicate;
use crate::xpath::value::{Literal, Operator, ValueTest, number};

/// Whether every node that satisfies `strong` satisfies `weak`.
pub(crate) fn implies(strong: &Predicate, weak: &Predicate) -> bool {
    match (strong, weak) {
        (Predicate::Any(path, _), Predicate::Exists(other)) => path == other,
        (Predicate::Any(path, strong), Predicate::Any(other, weak))
        | (Predicate::First(path, strong), Predicate::First(other, weak)) => {
            path == other && test_implies(strong, weak)
        }
        (Predicate::Not(strong), Predicate::Not(weak)) => implies(weak, strong),
        _ => strong == weak,
    }
}

/// Whether every value that passes `strong` passes `weak`.
pub(crate) fn test_implies(strong: &ValueTest, weak: &ValueTest) -> bool {
    use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
    match (strong, weak) {
        (ValueTest::Equals(value), &ValueTest::Number(operator, Literal(bound))) => {
            operator.holds(number(value.as_bytes()), bound)
        }
        (ValueTest::Equals(value), weak) => weak.passes(value.as_bytes()),
        (&ValueTest::Number(own, Literal(edge)), &ValueTest::Number(operator, Literal(bound))) => {
            match (own, operator) {
                (Greater, Greater | GreaterOrEqual) => edge >= bound,
                (Less, Less | LessOrEqual) => edge <= bound,
                (Equal, _)
                | (GreaterOrEqual, Greater | GreaterOrEqual)
                | (LessOrEqual, Less | LessOrEqual) => operator.holds(edge, bound),
                _ => strong == weak,
            }
        }
        (ValueTest::StartsWith(part), ValueTest::StartsWith(_) | ValueTest::Contains(_))
        | (ValueTest::Contains(part), ValueTest::Contains(_)) => weak.passes(part.as_bytes()),
        _ => strong == weak,
    }
}

/// A key that tends to sort a test right after one that it implies.
pub(crate) fn strength(test: &ValueTest) -> (u8, i64, &str) {
    match test {
        ValueTest::Number(Operator::Greater | Operator::GreaterOrEqual, bound) => (0, bound.0 as i64, ""),
        ValueTest::Number(Operator::Less | Operator::LessOrEqual, bound) => (1, -bound.0 as i64, ""),
        ValueTest::Number(_, bound) => (2, bound.0 as i64, ""),
        ValueTest::Contains(literal) | ValueTest::StartsWith(literal) => (3, 0, literal),
        ValueTest::OneOf(_) => (3, 0, ""),
        ValueTest::Equals(literal) => (4, 0, literal),
        ValueTest::Differs(literal) => (5, 0, literal),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claimed_implication_holds_for_every_value() {
        use Operator::*;
        let values = ["", "1", "2", "2.0", "3", "12", "21", "x", "2x"];
        let operators = [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual];
        let numeric = operators
            .into_iter()
            .flat_map(|op| [1.0, 2.0, f64::NAN].map(|n| ValueTest::Number(op, Literal(n))));
        let kinds = [ValueTest::Equals, ValueTest::Differs, ValueTest::Contains, ValueTest::StartsWith];
        let tests: Vec<_> = kinds
            .into_iter()
            .flat_map(|kind| values.map(|value| kind(value.into())))
            .chain(numeric)
            .collect();
        let mut claimed = 0;
        for (strong, weak) in tests.iter().flat_map(|strong| tests.iter().map(move |weak| (strong, weak))) {
            if test_implies(strong, weak) {
                claimed += usize::from(strong != weak);
                assert!(
                    values.iter().all(|v| !strong.passes(v.as_bytes()) || weak.passes(v.as_bytes())),
                    "{strong:?} {weak:?}"
                );
            }
        }
        assert!(claimed > 100);
    }
}
