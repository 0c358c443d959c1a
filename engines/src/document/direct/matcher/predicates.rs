//! Sets up the gates of a predicate at an element's start tag, and tests string values as their text arrives.

use fraglab_labeling::xml::Element;

use super::{Link, Matcher};
use crate::document::direct::automaton::{Check, Rest, Role, Step, test_bit};
use crate::document::direct::gates::{Finding, GateId, Join, Then};
use crate::document::direct::probe::Probe;

/// A test of an open element's string value.
#[derive(Clone)]
pub(super) struct OpenValue<'p> {
    probe: Probe<'p>,
    depth: usize,
    gate: GateId,
    /// The element's rank, if only the first node of the path counts.
    rank: Option<u64>,
}

fn finding(rank: Option<u64>, passes: bool) -> Finding {
    rank.map_or(Finding::of(passes), |rank| Finding::node(rank, passes))
}

/// What a step inside a predicate finds in an attribute or a text.
pub(super) fn on_leaf(step: &Step, value: &str, rank: u64) -> Finding {
    match &step.role {
        _ if step.check.as_ref().is_some_and(|check| !check.holds_on_leaf(value)) => Finding::FALSE,
        Role::Search(Rest::Found) => Finding::TRUE,
        Role::Search(Rest::Value { test, first }) => {
            finding(first.then_some(rank), test.passes(value.as_bytes()))
        }
        _ => Finding::FALSE,
    }
}

impl<'p> Matcher<'p> {
    /// The verdict on a check that the start tag settles.
    pub(super) fn holds_on_tag(&self, check: &Check, element: Element<'_>) -> bool {
        match check {
            Check::All(parts) => parts.iter().all(|part| self.holds_on_tag(part, element)),
            Check::Any(parts) => parts.iter().any(|part| self.holds_on_tag(part, element)),
            Check::Not(inner) => !self.holds_on_tag(inner, element),
            Check::Path(Rest::Attribute(test, step)) => {
                self.on_attributes(*test, *step, element) != Finding::FALSE
            }
            _ => true,
        }
    }

    /// Only attributes compete here, so the element's rank places them, and the first found wins.
    #[inline]
    fn on_attributes(&self, test: usize, step: usize, element: Element<'_>) -> Finding {
        let mut found = element
            .attributes()
            .filter(|&(name, _)| {
                self.bits[name.index()] & test_bit(test) != 0 && self.accepting[name.index()].contains(&test)
            })
            .map(|(_, value)| on_leaf(&self.automaton.steps[step], value, self.rank));
        found.find(|&finding| finding != Finding::FALSE).unwrap_or(Finding::FALSE)
    }

    /// Makes `checks` all the inputs of `gate`, or as many as it takes to settle it.
    pub(super) fn build_sealed(&mut self, checks: &'p [Check], gate: GateId, element: Element<'_>) {
        for check in checks {
            if !self.gates.is_done(gate) {
                self.build(check, gate, element);
            }
        }
        self.gates.seal(gate);
    }

    /// Adds inputs to `parent` that stand for `check`.
    fn build(&mut self, check: &'p Check, parent: GateId, element: Element<'_>) {
        let (join, then, parts) = match check {
            Check::All(parts) => (Join::All, Then::Pass(parent), &parts[..]),
            Check::Any(parts) => (Join::Any, Then::Pass(parent), &parts[..]),
            Check::Not(inner) => (Join::All, Then::Negate(parent), std::slice::from_ref(&**inner)),
            Check::Path(rest) => return self.follow(rest, parent, element),
            Check::First(rest, absent) => {
                let gate = self.gates.add(Join::All, Then::Unwrap(parent, *absent));
                self.follow(rest, gate, element);
                return self.gates.seal(gate);
            }
            Check::Nth(counter, place) => {
                let count = self.counts.entry(*counter).or_default();
                *count += 1;
                return self.gates.give(parent, Finding::of(place.accepts(*count)));
            }
            Check::Position { before, counter, place } => {
                // Earlier siblings have ended, so their count is final. This one counts wherever it stands.
                let (tally, count) = self.gates.tally(self.depth - 1, *counter);
                self.gates.give(parent, Finding::of(place.accepts(count + 1)));
                (Join::All, Then::Count(parent, tally), std::slice::from_ref(&**before))
            }
        };
        let gate = self.gates.add(join, then);
        self.build_sealed(parts, gate, element);
    }

    /// Takes an element that a step inside a predicate has selected for `gate`.
    pub(super) fn search(
        &mut self,
        check: Option<&'p Check>,
        rest: &'p Rest,
        gate: GateId,
        element: Element<'_>,
    ) {
        let Some(check) = check else { return self.follow(rest, gate, element) };
        let both = self.gates.add(Join::All, Then::Pass(gate));
        self.build(check, both, element);
        if !self.gates.is_done(both) {
            self.follow(rest, both, element);
        }
        self.gates.seal(both);
    }

    /// Adds one input to `parent`: what the rest of a path finds from this element.
    fn follow(&mut self, rest: &'p Rest, parent: GateId, element: Element<'_>) {
        match rest {
            Rest::Found => self.gates.give(parent, Finding::TRUE),
            Rest::Value { test, first } => {
                self.gates.expect(parent);
                let (probe, rank) = (Probe::new(test), first.then_some(self.rank));
                self.values.push(OpenValue { probe, depth: self.depth, gate: parent, rank });
            }
            Rest::Attribute(test, step) => {
                let found = self.on_attributes(*test, *step, element);
                if found != Finding::FALSE || !self.gates.is_search(parent) {
                    self.gates.give(parent, found);
                }
            }
            Rest::Below { state, first } => {
                let gate = self.gates.add(if *first { Join::First } else { Join::Any }, Then::Pass(parent));
                self.activate(*state, Link::Gate(gate));
            }
        }
    }

    #[inline]
    pub(super) fn feed_values(&mut self, text: &str) {
        let gates = &mut self.gates;
        self.values.retain_mut(|value| {
            let verdict =
                if gates.is_done(value.gate) { Some(false) } else { value.probe.feed(text.as_bytes()) };
            verdict.inspect(|&passes| gates.deliver(value.gate, finding(value.rank, passes))).is_none()
        });
    }

    pub(super) fn finish_values(&mut self) {
        while let Some(value) = self.values.pop_if(|value| value.depth == self.depth) {
            self.gates.deliver(value.gate, finding(value.rank, value.probe.finish()));
        }
    }
}
