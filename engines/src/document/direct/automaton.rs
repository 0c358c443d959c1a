//! All routes as one automaton. Routes that start alike share their states.

use foldhash::{HashMap, HashSet};

use super::route::{Filter, Hop, Named, Place, Route, Shared, Target};
use crate::xpath::twig::{self, Axis, NameTest, NodeTest, Predicate};
use crate::xpath::value::ValueTest;

pub(super) type StateId = usize;
pub(super) type StepId = usize;
pub(super) type TestId = usize;
type StepsByLiteral = HashMap<Box<str>, Vec<StepId>>;

/// The kinds of node that a step can select, as bits.
pub(super) const ELEMENT: u8 = 1;
pub(super) const ATTRIBUTE: u8 = 2;
pub(super) const TEXT: u8 = 4;
pub(super) const COMMENT: u8 = 8;
pub(super) const INSTRUCTION: u8 = 16;

/// A place between two steps: the kinds of node that its steps look for among children, and among descendants.
#[derive(Default)]
pub(super) struct State {
    pub(super) near: Sought,
    pub(super) far: Sought,
    /// Sorted by their keys.
    edges: Vec<(usize, Edge)>,
}

/// What some steps look for: kinds of node, and tests as [`test_bit`] has them.
#[derive(Clone, Copy, Default)]
pub(super) struct Sought {
    pub(super) kinds: u8,
    pub(super) tests: u64,
}

impl std::ops::BitOrAssign for Sought {
    #[inline]
    fn bitor_assign(&mut self, other: Sought) {
        self.kinds |= other.kinds;
        self.tests |= other.tests;
    }
}

/// Tests may share a bit, which only makes more nodes worth a look.
#[inline]
pub(super) fn test_bit(test: TestId) -> u64 {
    1 << (test % 64)
}

impl State {
    #[inline]
    pub(super) fn edge(&self, axis: Axis, kind: u8, test: TestId) -> Option<&Edge> {
        let index = self.edges.binary_search_by_key(&edge_key(axis, kind, test), |edge| edge.0).ok()?;
        Some(&self.edges[index].1)
    }
}

/// The steps that leave one state along one axis with one node test.
#[derive(Default)]
pub(super) struct Edge {
    pub(super) steps: Vec<StepId>,
    /// Steps that need an attribute to equal a literal, by that literal, so that thousands cost one lookup.
    pub(super) keyed: Vec<(TestId, StepsByLiteral)>,
    /// Likewise, steps that need one position.
    pub(super) numbered: Vec<Numbered>,
}

/// Steps that count the same elements, by the position that each needs.
pub(super) struct Numbered {
    pub(super) counter: usize,
    pub(super) counting: Counting,
    pub(super) steps: HashMap<u64, Vec<StepId>>,
}

/// Which elements a counter counts.
pub(super) enum Counting {
    /// All that its edge leads to, through the whole document.
    Throughout,
    Siblings,
    /// The siblings that pass some filters. This step tests those, and counts.
    SiblingsBy(StepId),
}

pub(super) struct Step {
    pub(super) check: Option<Check>,
    /// Whether the start tag settles the check.
    pub(super) is_on_tag: bool,
    pub(super) role: Role,
    /// The tasks that must hold too.
    pub(super) asks: Vec<u32>,
}

pub(super) enum Role {
    /// A step of a route, with the state after it and the outlets whose routes end with it.
    Select(StateId, Vec<usize>),
    /// A step inside a predicate.
    Search(Rest),
}

/// What remains of a path inside a predicate. `first` marks a path of which only the first node is tested.
pub(super) enum Rest {
    Found,
    Value {
        test: ValueTest,
        first: bool,
    },
    /// One step to the element's own attributes, which are at hand.
    Attribute(TestId, StepId),
    Below {
        state: StateId,
        first: bool,
    },
}

pub(super) enum Check {
    All(Vec<Check>),
    Any(Vec<Check>),
    Not(Box<Check>),
    Path(Rest),
    /// The verdict on the first node, or the given one if there is none.
    First(Rest, bool),
    /// The counter runs through the whole document.
    Nth(usize, Place),
    Position {
        before: Box<Check>,
        counter: usize,
        place: Place,
    },
}

pub(super) struct Automaton {
    /// The first is the document node's.
    pub(super) states: Vec<State>,
    pub(super) steps: Vec<Step>,
    pub(super) tests: Vec<Named>,
    /// Whether some step counts elements through the whole document.
    pub(super) counts_throughout: bool,
}

fn edge_key(axis: Axis, kind: u8, test: TestId) -> usize {
    test << 6 | usize::from(kind) << 1 | usize::from(axis == Axis::Descendant)
}

impl Automaton {
    /// Each item is the routes of one outlet. `tasks` numbers the predicates that are asked.
    pub(super) fn new<'r>(
        outlets: impl Iterator<Item = &'r [Route]> + Clone,
        tasks: &HashMap<Shared, u32>,
    ) -> Automaton {
        let (steps, tests, counts_throughout) = Default::default();
        let automaton = Automaton { states: vec![State::default()], steps, tests, counts_throughout };
        let mut builder = Builder {
            automaton,
            edges: HashMap::default(),
            tests: HashMap::default(),
            counters: 0,
            positions: HashMap::default(),
            numbered: HashMap::default(),
        };
        for hop in outlets.clone().flatten().flatten() {
            if let Some((at, position)) = hop.only_position() {
                builder.positions.entry(&hop.filters[..at]).or_default().insert(position);
            }
        }
        let mut shared: HashMap<(StateId, &Hop), StepId> = HashMap::default();
        for (outlet, routes) in outlets.enumerate() {
            for route in routes {
                let mut state = 0;
                for (index, hop) in route.iter().enumerate() {
                    let step = *shared.entry((state, hop)).or_insert_with(|| builder.hop(state, hop, tasks));
                    if let Role::Select(after, outlets) = &mut builder.automaton.steps[step].role {
                        state = *after;
                        outlets.extend((index + 1 == route.len()).then_some(outlet));
                    }
                }
            }
        }
        let Builder { mut automaton, edges, .. } = builder;
        edges.into_iter().for_each(|((state, key), edge)| automaton.states[state].edges.push((key, edge)));
        automaton.states.iter_mut().for_each(|state| state.edges.sort_unstable_by_key(|edge| edge.0));
        automaton
    }
}

struct Builder<'r> {
    automaton: Automaton,
    edges: HashMap<(StateId, usize), Edge>,
    tests: HashMap<Named, TestId>,
    counters: usize,
    /// For the filters before a position, all positions that follow them somewhere.
    positions: HashMap<&'r [Filter], HashSet<u64>>,
    /// By a hop up to its position and whether that counts throughout: its index in its edge's `numbered`.
    numbered: HashMap<(StateId, Axis, &'r Target, &'r [Filter], bool), usize>,
}

impl<'r> Builder<'r> {
    fn state(&mut self) -> StateId {
        self.automaton.states.push(State::default());
        self.automaton.states.len() - 1
    }

    fn step(&mut self, check: Option<Check>, role: Role) -> StepId {
        self.automaton.steps.push(Step {
            is_on_tag: check.as_ref().is_some_and(Check::is_on_tag),
            check,
            role,
            asks: Vec::new(),
        });
        self.automaton.steps.len() - 1
    }

    fn plain_test(&mut self, test: &NameTest) -> TestId {
        self.test(&Named(test.clone(), Vec::new()))
    }

    fn test(&mut self, test: &Named) -> TestId {
        *self.tests.entry(test.clone()).or_insert_with(|| {
            self.automaton.tests.push(test.clone());
            self.automaton.tests.len() - 1
        })
    }

    fn edge(&mut self, from: StateId, axis: Axis, target: &Target) -> &mut Edge {
        let (kind, test) = match target {
            Target::Element(name) => (ELEMENT, self.test(name)),
            Target::Attribute(name) => (ATTRIBUTE, self.test(name)),
            Target::Text => (TEXT, 0),
            Target::Comment => (COMMENT, 0),
            Target::Instruction => (INSTRUCTION, 0),
        };
        let state = &mut self.automaton.states[from];
        *(if axis == Axis::Child { &mut state.near } else { &mut state.far }) |=
            Sought { kinds: kind, tests: if kind & (ELEMENT | ATTRIBUTE) == 0 { 0 } else { test_bit(test) } };
        self.edges.entry((from, edge_key(axis, kind, test))).or_default()
    }

    fn select(&mut self, filters: &[Filter], tasks: &HashMap<Shared, u32>) -> StepId {
        let check = self.filters(filters);
        let after = self.state();
        let step = self.step(check, Role::Select(after, Vec::new()));
        for filter in filters {
            if let Filter::Asked(predicate) = filter {
                self.automaton.steps[step].asks.push(tasks[predicate]);
            }
        }
        step
    }

    /// Adds a hop whose filter `at` accepts one position. Earlier siblings have ended when an element starts, so their
    /// count is final, and the step is tried only if it is one less than that position.
    fn numbered_hop(
        &mut self,
        from: StateId,
        hop: &'r Hop,
        (at, position): (usize, u64),
        tasks: &HashMap<Shared, u32>,
    ) -> StepId {
        let is_throughout = matches!(hop.filters[at], Filter::Nth(_));
        debug_assert!(at == 0 || !is_throughout);
        let key = (from, hop.axis, &hop.target, &hop.filters[..at], is_throughout);
        let index = self.numbered.get(&key).copied().unwrap_or_else(|| {
            let counting = match at {
                0 if is_throughout => Counting::Throughout,
                0 => Counting::Siblings,
                _ => Counting::SiblingsBy(self.select(&hop.filters[..=at], tasks)),
            };
            // A step that counts has just taken a counter for its last filter.
            self.counters += usize::from(at == 0);
            self.automaton.counts_throughout |= is_throughout;
            let numbered = Numbered { counter: self.counters, counting, steps: HashMap::default() };
            let edge = self.edge(from, hop.axis, &hop.target);
            edge.numbered.push(numbered);
            edge.numbered.len() - 1
        });
        self.numbered.insert(key, index);
        let step = self.select(&[&hop.filters[..at], &hop.filters[at + 1..]].concat(), tasks);
        self.edge(from, hop.axis, &hop.target).numbered[index].steps.entry(position).or_default().push(step);
        step
    }

    fn hop(&mut self, from: StateId, hop: &'r Hop, tasks: &HashMap<Shared, u32>) -> StepId {
        let is_worth_a_lookup =
            |&(at, _): &(usize, u64)| at == 0 || self.positions[&hop.filters[..at]].len() > 1;
        if let Some(position) = hop.only_position().filter(is_worth_a_lookup) {
            return self.numbered_hop(from, hop, position, tasks);
        }
        let step = self.select(&hop.filters, tasks);
        let key = match hop.filters.first() {
            Some(Filter::Twig(first)) => {
                required_attribute(first).map(|(name, literal)| (self.plain_test(name), literal))
            }
            _ => None,
        };
        let edge = self.edge(from, hop.axis, &hop.target);
        let Some((name, literal)) = key else {
            edge.steps.push(step);
            return step;
        };
        let index = edge.keyed.iter().position(|(test, _)| *test == name).unwrap_or_else(|| {
            edge.keyed.push((name, HashMap::default()));
            edge.keyed.len() - 1
        });
        edge.keyed[index].1.entry(literal.into()).or_default().push(step);
        step
    }

    fn filters(&mut self, filters: &[Filter]) -> Option<Check> {
        let mut checks = Vec::new();
        for filter in filters {
            let check = match filter {
                Filter::Twig(predicate) => self.predicate(predicate),
                Filter::Asked(_) => continue,
                Filter::Nth(place) => {
                    self.automaton.counts_throughout = true;
                    self.counters += 1;
                    Check::Nth(self.counters, place.clone())
                }
                Filter::Position(place) => {
                    self.counters += 1;
                    let before = Box::new(Check::All(std::mem::take(&mut checks)));
                    Check::Position { before, counter: self.counters, place: place.clone() }
                }
            };
            checks.push(check);
        }
        if checks.len() > 1 { Some(Check::All(checks)) } else { checks.pop() }
    }

    fn predicate(&mut self, predicate: &Predicate) -> Check {
        let value = |test: &ValueTest, first| Rest::Value { test: test.clone(), first };
        match predicate {
            Predicate::And(parts) => Check::All(parts.iter().map(|part| self.predicate(part)).collect()),
            Predicate::Or(parts) => Check::Any(parts.iter().map(|part| self.predicate(part)).collect()),
            Predicate::Not(inner) => Check::Not(Box::new(self.predicate(inner))),
            Predicate::Exists(path) => Check::Path(self.path(path, Rest::Found, false)),
            Predicate::Any(path, test) => Check::Path(self.path(path, value(test, false), false)),
            Predicate::First(path, test) => {
                Check::First(self.path(path, value(test, true), true), test.passes(b""))
            }
        }
    }

    fn path(&mut self, path: &[twig::Step], end: Rest, first: bool) -> Rest {
        path.iter().rev().fold(end, |rest, given| {
            let check = given.predicate.as_ref().map(|predicate| self.predicate(predicate));
            let step = self.step(check, Role::Search(rest));
            if let (Axis::Child, NodeTest::Attribute(name)) = (given.axis, &given.test) {
                return Rest::Attribute(self.plain_test(name), step);
            }
            let state = self.state();
            self.edge(state, given.axis, &(&given.test).into()).steps.push(step);
            Rest::Below { state, first }
        })
    }
}

/// An attribute that must equal a literal for the predicate to hold. No tag has two that its test accepts.
pub(super) fn required_attribute(predicate: &Predicate) -> Option<(&NameTest, &str)> {
    match predicate {
        Predicate::And(parts) => parts.iter().find_map(required_attribute),
        Predicate::Any(path, ValueTest::Equals(literal)) => match &path[..] {
            [twig::Step { axis: Axis::Child, test: NodeTest::Attribute(name), .. }] => {
                matches!(name, NameTest::Written(_) | NameTest::Expanded { .. }).then_some((name, &**literal))
            }
            _ => None,
        },
        _ => None,
    }
}

impl Check {
    fn is_on_tag(&self) -> bool {
        match self {
            Check::All(parts) | Check::Any(parts) => parts.iter().all(Check::is_on_tag),
            Check::Not(inner) => inner.is_on_tag(),
            Check::Path(rest) => matches!(rest, Rest::Found | Rest::Attribute(..)),
            Check::First(..) | Check::Nth(..) | Check::Position { .. } => false,
        }
    }
    /// The verdict on an attribute or a text, below which nothing lies.
    pub(super) fn holds_on_leaf(&self, value: &str) -> bool {
        match self {
            Check::All(parts) => parts.iter().all(|part| part.holds_on_leaf(value)),
            Check::Any(parts) => parts.iter().any(|part| part.holds_on_leaf(value)),
            Check::Not(inner) => !inner.holds_on_leaf(value),
            Check::Path(Rest::Found) => true,
            Check::Path(Rest::Value { test, .. }) | Check::First(Rest::Value { test, .. }, _) => {
                test.passes(value.as_bytes())
            }
            Check::First(_, absent) => *absent,
            Check::Path(_) | Check::Nth(..) | Check::Position { .. } => false,
        }
    }
}
