//! Queries that differ only in one literal, and the table that picks those that a value passes.

use std::hash::{Hash, Hasher};

use foldhash::HashMap;

use super::ledger::Selection;
use crate::QueryId;
use crate::xpath::twig::{Predicate, Step, Twig};
use crate::xpath::value::{Operator, ValueTest, number};

pub(super) struct Member<'t> {
    pub(super) query: QueryId,
    test: &'t ValueTest,
}

pub(super) struct Family<'t> {
    /// The first member's twig, and its predicate that holds the literal.
    pub(super) twig: &'t Twig,
    pub(super) predicate: &'t Predicate,
    pub(super) members: Vec<Member<'t>>,
}

/// A path with one comparison's literal left out.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Shape<'t> {
    before: &'t [Step],
    step: (crate::xpath::twig::Axis, &'t crate::xpath::twig::NodeTest),
    operand: &'t [Step],
    /// `None` for the equality of strings.
    operator: Option<Operator>,
    after: &'t [Step],
}

impl Hash for Shape<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.before, self.step, self.operand, self.operator, self.after).hash(state);
    }
}

/// Leaves out the last comparison that is a whole predicate of the main path.
fn shape(twig: &Twig) -> Option<(Shape<'_>, &Predicate, &ValueTest)> {
    let [path] = &twig.paths[..] else { return None };
    path.iter().enumerate().rev().find_map(|(at, step)| {
        let predicate @ Predicate::Any(operand, test) = step.predicate.as_ref()? else { return None };
        let operator = match *test {
            ValueTest::Equals(_) => None,
            ValueTest::Number(operator, bound) if operator != Operator::NotEqual && !bound.0.is_nan() => {
                Some(operator)
            }
            _ => return None,
        };
        Some((
            Shape {
                before: &path[..at],
                step: (step.axis, &step.test),
                operand,
                operator,
                after: &path[at + 1..],
            },
            predicate,
            test,
        ))
    })
}

/// The families, and the queries that are in none.
pub(super) fn sort(twigs: &[Twig]) -> (Vec<Family<'_>>, Vec<QueryId>) {
    let (mut families, mut single) = (Vec::<Family<'_>>::new(), Vec::new());
    let (mut by_shape, mut last) = (HashMap::default(), None);
    for (query, twig) in (0..).map(QueryId).zip(twigs) {
        let Some((shape, predicate, test)) = shape(twig).filter(|_| twigs.len() > 1) else {
            single.push(query);
            continue;
        };
        let index = match last {
            Some((same, index)) if same == shape => index,
            _ => *by_shape.entry(shape).or_insert(families.len()),
        };
        if index == families.len() {
            families.push(Family { twig, predicate, members: Vec::new() });
        }
        families[index].members.push(Member { query, test });
        last = Some((shape, index));
    }
    single.extend(
        families.extract_if(.., |family| family.members.len() == 1).map(|family| family.members[0].query),
    );
    (families, single)
}

/// Picks members by a value. Those that one value passes are adjacent.
pub(super) enum Switch<'t> {
    Equal(HashMap<&'t [u8], Selection>),
    /// The bounds, in rising order.
    Compare(Operator, Vec<f64>),
}

impl<'t> Switch<'t> {
    /// The table, and the members in its order.
    pub(super) fn new(family: &Family<'t>) -> (Switch<'t>, Vec<QueryId>) {
        if let ValueTest::Number(operator, _) = *family.members[0].test {
            let bound = |member: &Member<'_>| {
                if let ValueTest::Number(_, bound) = member.test { bound.0 } else { 0.0 }
            };
            let mut members: Vec<_> =
                family.members.iter().map(|member| (bound(member), member.query)).collect();
            members.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (bounds, queries) = members.into_iter().unzip();
            return (Switch::Compare(operator, bounds), queries);
        }
        // A counting sort: first how many members each literal has, then where each one goes.
        let literal = |member: &Member<'t>| {
            if let ValueTest::Equals(literal) = member.test { literal.as_bytes() } else { &[] }
        };
        let mut table: HashMap<&[u8], Selection> =
            HashMap::with_capacity_and_hasher(family.members.len(), Default::default());
        family
            .members
            .iter()
            .for_each(|member| table.entry(literal(member)).or_insert(Selection::NONE).end += 1);
        let (mut queries, mut placed) = (vec![QueryId(0); family.members.len()], 0);
        for selection in table.values_mut() {
            (*selection, placed) = (Selection { start: placed, end: placed }, placed + selection.end);
        }
        for member in &family.members {
            if let Some(selection) = table.get_mut(literal(member)) {
                queries[selection.end as usize] = member.query;
                selection.end += 1;
            }
        }
        (Switch::Equal(table), queries)
    }

    #[inline]
    pub(super) fn select(&self, value: &[u8]) -> Selection {
        match self {
            Switch::Equal(table) => table.get(value).copied().unwrap_or(Selection::NONE),
            Switch::Compare(operator, bounds) => {
                let value = number(value);
                let (below, not_above) = (
                    bounds.partition_point(|&bound| bound < value),
                    bounds.partition_point(|&bound| bound <= value),
                );
                let (start, end) = match operator {
                    _ if value.is_nan() => (0, 0),
                    Operator::Greater => (0, below),
                    Operator::GreaterOrEqual => (0, not_above),
                    Operator::Less => (not_above, bounds.len()),
                    Operator::LessOrEqual => (below, bounds.len()),
                    Operator::Equal | Operator::NotEqual => (below, not_above),
                };
                Selection { start: start as u32, end: end as u32 }
            }
        }
    }
}
