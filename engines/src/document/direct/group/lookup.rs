//! Finds, among many tests of one operand, those that a value passes.

use aho_corasick::AhoCorasick;

use crate::matching::family::{Passed, Selection, Switch, pass, switch_operator};
use crate::xpath::value::{Operator, ValueTest};

/// Tests of the same sort can share a lookup.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Sort {
    /// A comparison of numbers, or with `None` the equality of strings.
    Switch(Option<Operator>),
    Contains,
    StartsWith,
    Other,
}

impl Sort {
    pub(super) fn of(test: &ValueTest) -> Sort {
        match test {
            ValueTest::Contains(literal) if !literal.is_empty() => Sort::Contains,
            ValueTest::StartsWith(literal) if !literal.is_empty() => Sort::StartsWith,
            _ => switch_operator(test).map_or(Sort::Other, Sort::Switch),
        }
    }

    /// Whether a value usually passes few tests of this sort.
    pub(super) fn is_selective(self) -> bool {
        matches!(self, Sort::Switch(None | Some(Operator::Equal)) | Sort::Contains | Sort::StartsWith)
    }
}

enum Table {
    Switch(Switch<Box<[u8]>>),
    Contains(AhoCorasick),
    StartsWith(AhoCorasick),
    Each(Vec<ValueTest>),
}

/// Decides the atoms that are numbered from `first`.
pub(super) struct Lookup {
    first: u32,
    table: Table,
    /// The length of its longest string literal.
    longest: usize,
    pub(super) reads_number: bool,
}

impl Lookup {
    /// The lookup for some tests of one sort, and their indexes in the order in which it numbers them.
    pub(super) fn new(sort: Sort, tests: &[&ValueTest], first: u32) -> (Lookup, Vec<u32>) {
        let longest = tests.iter().map(|test| literal_len(test)).max().unwrap_or(0);
        let reads_number = tests.iter().any(|test| matches!(test, ValueTest::Number(..)));
        if let Sort::Switch(operator) = sort {
            let (switch, order) = Switch::new(tests, |test| *test, operator, Box::from);
            return (Lookup { first, table: Table::Switch(switch), longest, reads_number }, order);
        }
        let literals = tests.iter().filter_map(|test| match test {
            ValueTest::Contains(literal) | ValueTest::StartsWith(literal) => Some(literal.as_bytes()),
            _ => None,
        });
        let searcher = (sort != Sort::Other).then(|| AhoCorasick::new(literals).ok()).flatten();
        let table = match searcher {
            Some(searcher) if sort == Sort::Contains => Table::Contains(searcher),
            Some(searcher) => Table::StartsWith(searcher),
            None => Table::Each(tests.iter().map(|&test| test.clone()).collect()),
        };
        (Lookup { first, table, longest, reads_number }, (0..tests.len() as u32).collect())
    }

    /// The fewest bytes of a long value that it must see in one part: more than any literal has.
    pub(super) fn least_part(&self) -> usize {
        self.longest + 1
    }

    /// Whether the first part of a long value settles it, provided that no number starts so.
    pub(super) fn reads_only_head(&self) -> bool {
        match &self.table {
            Table::Contains(_) => false,
            Table::Switch(_) | Table::StartsWith(_) => true,
            Table::Each(tests) => !tests.iter().any(|test| Sort::of(test) == Sort::Contains),
        }
    }

    /// Adds the atoms that `value` passes.
    pub(super) fn add(&self, value: &[u8], passed: &mut Passed) {
        let mut run = |start: u32, end: u32| {
            pass(passed, Selection { start: self.first + start, end: self.first + end })
        };
        let mut one = |index: usize| run(index as u32, index as u32 + 1);
        match &self.table {
            Table::Switch(Switch::Equal(_)) if value.len() > self.longest => {}
            Table::Switch(switch) => {
                let Selection { start, end } = switch.select(value);
                run(start, end);
            }
            Table::Contains(searcher) => {
                searcher.find_overlapping_iter(value).for_each(|found| one(found.pattern().as_usize()));
            }
            Table::StartsWith(searcher) => {
                let head = &value[..value.len().min(self.longest)];
                let at_start = searcher.find_overlapping_iter(head).filter(|found| found.start() == 0);
                at_start.for_each(|found| one(found.pattern().as_usize()));
            }
            Table::Each(tests) => (0..tests.len()).filter(|&index| tests[index].passes(value)).for_each(one),
        }
    }
}

fn literal_len(test: &ValueTest) -> usize {
    match test {
        ValueTest::Equals(literal)
        | ValueTest::Differs(literal)
        | ValueTest::Contains(literal)
        | ValueTest::StartsWith(literal) => literal.len(),
        ValueTest::OneOf(literals) => literals.longest(),
        ValueTest::Number(..) => 0,
    }
}
