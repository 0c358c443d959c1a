//! Queries that compare the same thing with different literals, and the table that picks those that a value passes.

use std::borrow::Borrow;

use foldhash::HashMap;

use crate::QueryId;
use crate::xpath::twig::{Axis, NodeTest, Predicate, Step, Twig};
use crate::xpath::value::{Operator, ValueTest, number};

/// A run of a family's members, in the order of its [`Switch`]. Outside a family it is all or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Selection {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Selection {
    pub(crate) const NONE: Selection = Selection { start: 0, end: 0 };
    pub(crate) const ALL: Selection = Selection { start: 0, end: u32::MAX };

    #[inline]
    pub(crate) fn is_none(self) -> bool {
        self.start >= self.end
    }

    #[inline]
    pub(crate) fn and(self, other: Selection) -> Selection {
        Selection { start: self.start.max(other.start), end: self.end.min(other.end) }
    }
}

pub(crate) struct Member<'t> {
    pub(crate) query: QueryId,
    pub(crate) path: &'t [Step],
    test: &'t ValueTest,
}

/// Queries that are alike up to the literal of one comparison. After its step, each goes its own way.
pub(crate) struct Family<'t> {
    pub(crate) shape: Shape<'t>,
    /// The first member's comparison.
    pub(crate) predicate: &'t Predicate,
    pub(crate) members: Vec<Member<'t>>,
}

/// The start of a path, up to a comparison whose literal is left out.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Shape<'t> {
    pub(crate) before: &'t [Step],
    pub(crate) step: (Axis, &'t NodeTest),
    pub(crate) operand: &'t [Step],
    /// `None` for the equality of strings.
    pub(crate) operator: Option<Operator>,
}

/// The members that go on alike after the comparison: one of their paths, and each with its place in the switch.
pub(crate) struct Branch<'t> {
    pub(crate) path: &'t [Step],
    pub(crate) members: Vec<(u32, QueryId)>,
}

/// If a [`Switch`] can decide the test: its operator, or `None` for the equality of strings.
pub(crate) fn switch_operator(test: &ValueTest) -> Option<Option<Operator>> {
    match *test {
        ValueTest::Equals(_) => Some(None),
        ValueTest::Number(operator, bound) if operator != Operator::NotEqual && !bound.0.is_nan() => {
            Some(Some(operator))
        }
        _ => None,
    }
}

/// Leaves out the last comparison that is a whole predicate of the main path.
fn shape(twig: &Twig) -> Option<(Shape<'_>, &Predicate, &ValueTest)> {
    let [path] = &twig.paths[..] else { return None };
    path.iter().enumerate().rev().find_map(|(at, step)| {
        let predicate @ Predicate::Any(operand, test) = step.predicate.as_ref()? else { return None };
        let operator = switch_operator(test)?;
        Some((
            Shape { before: &path[..at], step: (step.axis, &step.test), operand, operator },
            predicate,
            test,
        ))
    })
}

/// Brings equal keys together. A run of them costs no hashing.
fn group<K: Copy + Eq + std::hash::Hash, T>(
    items: impl Iterator<Item = (K, T)>,
    mut add: impl FnMut(usize, K, T),
) {
    let (mut indexes, mut last) = (HashMap::default(), None);
    for (key, item) in items {
        let fresh = indexes.len();
        let index = match last {
            Some((same, index)) if same == key => index,
            _ => *indexes.entry(key).or_insert(fresh),
        };
        add(index, key, item);
        last = Some((key, index));
    }
}

/// The families, and the queries that are in none.
pub(crate) fn sort<'t>(twigs: impl Iterator<Item = (QueryId, &'t Twig)>) -> (Vec<Family<'t>>, Vec<QueryId>) {
    let (mut families, mut single) = (Vec::<Family<'_>>::new(), Vec::new());
    let shaped = twigs.filter_map(|(query, twig)| {
        let Some((shape, predicate, test)) = shape(twig) else {
            single.push(query);
            return None;
        };
        Some((shape, (predicate, Member { query, path: &twig.paths[0], test })))
    });
    group(shaped, |index, shape, (predicate, member)| {
        if index == families.len() {
            families.push(Family { shape, predicate, members: Vec::new() });
        }
        families[index].members.push(member);
    });
    single.extend(
        families.extract_if(.., |family| family.members.len() == 1).map(|family| family.members[0].query),
    );
    (families, single)
}

impl<'t> Family<'t> {
    /// Its table, and its members by the way that they go on, each way's in the table's order.
    pub(crate) fn switch<K>(&self, key: impl Fn(&'t [u8]) -> K) -> (Switch<K>, Vec<Branch<'t>>)
    where
        K: Borrow<[u8]> + Eq + std::hash::Hash,
    {
        let (switch, order) = Switch::new(&self.members, |member| member.test, self.shape.operator, key);
        let (mut branches, after) = (Vec::<Branch<'_>>::new(), self.shape.before.len() + 1);
        let placed = (0..).zip(order).map(|(place, index)| (place, &self.members[index as usize]));
        group(
            placed.map(|(place, member)| (&member.path[after..], (place, member))),
            |index, _, (place, member)| {
                if index == branches.len() {
                    branches.push(Branch { path: member.path, members: Vec::new() });
                }
                branches[index].members.push((place, member.query));
            },
        );
        (switch, branches)
    }
}

/// The members that some values have passed.
pub(crate) type Passed = smallvec::SmallVec<[Selection; 2]>;

/// Adds some members. The list is tidied before it grows, so it never outgrows the family by much.
#[inline]
pub(crate) fn pass(passed: &mut Passed, selection: Selection) {
    if !selection.is_none() {
        if passed.len() == passed.capacity() {
            unite(passed);
            passed.reserve(passed.len());
        }
        passed.push(selection);
    }
}

/// Sorts selections, and joins those that touch, so that no member is in two.
pub(crate) fn unite(selections: &mut Passed) {
    selections.sort_unstable_by_key(|selection| selection.start);
    selections.dedup_by(|later, earlier| {
        let touches = later.start <= earlier.end;
        if touches {
            earlier.end = earlier.end.max(later.end);
        }
        touches
    });
}

/// Picks members by a value. Those that one value passes are adjacent.
pub(crate) enum Switch<K> {
    Equal(HashMap<K, Selection>),
    /// The bounds, in rising order.
    Compare(Operator, Vec<f64>),
}

impl<K: Borrow<[u8]> + Eq + std::hash::Hash> Switch<K> {
    /// The table, and the members' indexes in its order.
    pub(crate) fn new<'t, M>(
        members: &[M],
        test: impl Fn(&M) -> &'t ValueTest,
        operator: Option<Operator>,
        key: impl Fn(&'t [u8]) -> K,
    ) -> (Self, Vec<u32>) {
        if let Some(operator) = operator {
            let bound = |member: &M| {
                if let ValueTest::Number(_, bound) = test(member) { bound.0 } else { 0.0 }
            };
            let mut bounds: Vec<_> = members.iter().map(bound).zip(0..).collect();
            bounds.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (bounds, order) = bounds.into_iter().unzip();
            return (Switch::Compare(operator, bounds), order);
        }
        // A counting sort: first how many members each literal has, then where each one goes.
        let literal = |member: &M| {
            if let ValueTest::Equals(literal) = test(member) { literal.as_bytes() } else { &[] }
        };
        let mut table: HashMap<K, Selection> =
            HashMap::with_capacity_and_hasher(members.len(), Default::default());
        let unplaced = Selection { start: u32::MAX, end: 0 };
        members.iter().for_each(|member| table.entry(key(literal(member))).or_insert(unplaced).end += 1);
        let (mut order, mut placed) = (vec![0; members.len()], 0);
        for (index, member) in (0..).zip(members) {
            if let Some(selection) = table.get_mut(literal(member)) {
                if selection.start == unplaced.start {
                    (*selection, placed) = (Selection { start: placed, end: placed }, placed + selection.end);
                }
                order[selection.end as usize] = index;
                selection.end += 1;
            }
        }
        (Switch::Equal(table), order)
    }

    #[inline]
    pub(crate) fn select(&self, value: &[u8]) -> Selection {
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
