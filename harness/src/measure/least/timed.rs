//! Evaluates a twig with the time at which each verdict can first be known.

use foldhash::HashMap;
use fraglab_engines::xpath::twig::{Axis, NodeTest, Predicate, Step};
use fraglab_engines::xpath::value::ValueTest;
use fraglab_labeling::structure::{TagStructure, TsidSet};

use super::tree::{Arrivals, Content, Tree};

#[derive(Clone, Copy)]
pub(super) struct Timed {
    pub(super) holds: bool,
    pub(super) at: u32,
}

impl Timed {
    const TRUE: Timed = Timed { holds: true, at: 0 };

    fn not(self) -> Timed {
        Timed { holds: !self.holds, ..self }
    }

    /// True at the earlier of two truths, and false at the later of two falsehoods.
    fn or(self, other: Timed) -> Timed {
        match (self.holds, other.holds) {
            (true, true) => Timed { holds: true, at: self.at.min(other.at) },
            (false, false) => Timed { holds: false, at: self.at.max(other.at) },
            (true, false) => self,
            (false, true) => other,
        }
    }

    fn and(self, other: Timed) -> Timed {
        self.not().or(other.not()).not()
    }
}

/// A step, with the paths at which it can lead to the end of its path.
struct Bound<'t> {
    step: &'t Step,
    matches: TsidSet,
    /// The paths from which the step can be taken.
    holders: TsidSet,
    condition: Option<Condition<'t>>,
    /// For a `//` in a predicate, what it has found below each element.
    below: HashMap<u32, Found>,
}

enum Condition<'t> {
    Path(Vec<Bound<'t>>, Goal<'t>),
    And(Vec<Condition<'t>>),
    Or(Vec<Condition<'t>>),
    Not(Box<Condition<'t>>),
}

/// What the nodes at the end of a predicate's path must pass, and whether only the first of them counts.
#[derive(Clone, Copy)]
struct Goal<'t> {
    test: Option<&'t ValueTest>,
    first: bool,
}

/// What a predicate's path has come to, and at which node if only the first counts.
#[derive(Clone, Copy)]
struct Found {
    verdict: Timed,
    node: Option<u32>,
}

impl Found {
    fn nothing(at: u32) -> Found {
        Found { verdict: Timed { holds: false, at }, node: None }
    }

    /// Adds what was found in the subtree of `top`.
    fn and_below(self, top: u32, more: Found, goal: Goal<'_>) -> Found {
        if !goal.first {
            return Found { verdict: self.verdict.or(more.verdict), node: None };
        }
        let earlier = if more.node.is_some() && self.node.is_none_or(|own| Some(own) > more.node) {
            more
        } else {
            self
        };
        let matters = self.node.is_none_or(|own| own > top);
        let at = if matters { self.verdict.at.max(more.verdict.at) } else { self.verdict.at };
        Found { verdict: Timed { at, ..earlier.verdict }, ..earlier }
    }
}

fn bind<'t>(structure: &TagStructure, steps: &'t [Step]) -> Vec<Bound<'t>> {
    let mut bound: Vec<Bound<'t>> = Vec::new();
    for step in steps.iter().rev() {
        let goes_on = |tsid| bound.last().is_none_or(|next| next.holders.contains(tsid));
        let paths = structure.tsids().filter(|&tsid| !structure.is_group(tsid));
        let matches: TsidSet = paths
            .filter(|&tsid| match &step.test {
                NodeTest::Element(test) => goes_on(tsid) && test.matches(structure.name(tsid)),
                NodeTest::Attribute(test) => {
                    structure.attributes(tsid).any(|id| test.matches(structure.names().get(id)))
                }
                _ => structure.has_text(tsid),
            })
            .collect();
        let (mut holders, reach) =
            (TsidSet::default(), if step.axis == Axis::Child { 1 } else { usize::MAX });
        for tsid in matches.iter() {
            let above = structure.ancestry(tsid).skip(usize::from(matches!(step.test, NodeTest::Element(_))));
            above.take(reach).take_while(|&tsid| holders.insert(tsid)).for_each(drop);
        }
        let condition = step.predicate.as_ref().map(|predicate| condition(structure, predicate));
        bound.push(Bound { step, matches, holders, condition, below: HashMap::default() });
    }
    bound.reverse();
    bound
}

fn condition<'t>(structure: &TagStructure, predicate: &'t Predicate) -> Condition<'t> {
    let path = |steps, test, first| Condition::Path(bind(structure, steps), Goal { test, first });
    let all =
        |operands: &'t [Predicate]| operands.iter().map(|operand| condition(structure, operand)).collect();
    match predicate {
        Predicate::Exists(steps) => path(steps, None, false),
        Predicate::Any(steps, test) => path(steps, Some(test), false),
        Predicate::First(steps, test) => path(steps, Some(test), true),
        Predicate::And(operands) => Condition::And(all(operands)),
        Predicate::Or(operands) => Condition::Or(all(operands)),
        Predicate::Not(inner) => Condition::Not(Box::new(condition(structure, inner))),
        // A kind of predicate that is unknown here makes nothing wait.
        _ => Condition::And(Vec::new()),
    }
}

pub(super) struct Clock<'a> {
    pub(super) tree: &'a Tree,
    pub(super) arrivals: &'a Arrivals,
}

impl Clock<'_> {
    /// The nodes that would be results but for the predicates, in document order, each with its verdict.
    pub(super) fn candidates(&self, paths: &[Vec<Step>]) -> Vec<(u32, Timed)> {
        let mut all = Vec::new();
        for steps in paths {
            let mut current = vec![(0, Timed::TRUE)];
            for bound in &mut bind(&self.tree.structure, steps) {
                current = self.reached(bound, &current);
                current.iter_mut().for_each(|(node, above)| *above = above.and(self.filter(bound, *node)));
            }
            all.append(&mut current);
        }
        all.sort_by_key(|candidate| candidate.0);
        all.dedup_by(|other, kept| (other.0 == kept.0).then(|| kept.1 = kept.1.or(other.1)).is_some());
        all
    }

    /// What a step matches from some contexts, each with the verdict of all the contexts that reach it.
    fn reached(&self, bound: &Bound<'_>, contexts: &[(u32, Timed)]) -> Vec<(u32, Timed)> {
        let mut reached = Vec::new();
        if bound.step.axis == Axis::Child {
            for &(context, verdict) in contexts {
                let matching = self.tree.children(context).filter(|&child| self.matches(bound, child));
                reached.extend(matching.map(|child| (child, verdict)));
            }
            reached.sort_by_key(|found| found.0);
            return reached;
        }
        let (mut contexts, mut open, mut node) = (contexts.iter().peekable(), Vec::<(u32, Timed)>::new(), 0);
        loop {
            while open.pop_if(|context| context.0 <= node).is_some() {}
            match (open.last(), contexts.peek()) {
                (Some(&(_, verdict)), _) => {
                    reached.extend(self.matches(bound, node).then_some((node, verdict)))
                }
                (None, Some(next)) => node = next.0,
                (None, None) => return reached,
            }
            let end = self.tree.node(node).end;
            if let Some(&(_, own)) = contexts.next_if(|next| next.0 == node) {
                open.push((end, open.last().map_or(own, |outer| outer.1.or(own))));
            }
            node = if self.can_hold(bound, node) { node + 1 } else { end };
            while contexts.next_if(|next| next.0 < node).is_some() {}
        }
    }

    fn matches(&self, bound: &Bound<'_>, node: u32) -> bool {
        match (self.tree.node(node).content, &bound.step.test) {
            (Content::Element(tsid), NodeTest::Element(_)) => bound.matches.contains(tsid),
            (Content::Attribute(name), NodeTest::Attribute(test)) => {
                test.matches(self.tree.structure.names().get(name))
            }
            (content, test) => content == Content::Text && *test == NodeTest::Text,
        }
    }

    fn can_hold(&self, bound: &Bound<'_>, node: u32) -> bool {
        match self.tree.node(node).content {
            Content::Element(tsid) => bound.holders.contains(tsid),
            content => content == Content::Document,
        }
    }

    fn filter(&self, bound: &mut Bound<'_>, node: u32) -> Timed {
        bound.condition.as_mut().map_or(Timed::TRUE, |condition| self.value(condition, node))
    }

    fn value(&self, condition: &mut Condition<'_>, node: u32) -> Timed {
        match condition {
            Condition::Path(steps, goal) => match self.search(steps, node, *goal) {
                Found { verdict, node: None } if goal.first => {
                    Timed { holds: goal.test.is_some_and(|test| test.passes(b"")), ..verdict }
                }
                found => found.verdict,
            },
            Condition::And(operands) => {
                operands.iter_mut().fold(Timed::TRUE, |all, one| all.and(self.value(one, node)))
            }
            Condition::Or(operands) => {
                operands.iter_mut().fold(Timed::TRUE.not(), |any, one| any.or(self.value(one, node)))
            }
            Condition::Not(inner) => self.value(inner, node).not(),
        }
    }

    /// That there is no further witness is known once each element that could have one has come.
    fn search(&self, steps: &mut [Bound<'_>], from: u32, goal: Goal<'_>) -> Found {
        let nothing = |node: u32| Found::nothing(self.arrivals.own[node as usize]);
        let Some((bound, rest)) = steps.split_first_mut() else {
            let verdict = goal.test.map_or(nothing(from).verdict.not(), |test| Timed {
                holds: test.passes(&self.tree.string_value(from)),
                at: self.arrivals.whole[from as usize],
            });
            return Found { verdict, node: Some(from) };
        };
        if !self.can_hold(bound, from) {
            return Found::nothing(0);
        }
        if let Some(&known) = bound.below.get(&from) {
            return known;
        }
        let (mut outer, mut inside) = (Vec::new(), (from, self.tree.children(from), nothing(from)));
        loop {
            let Some(child) = inside.1.next() else {
                let (node, _, found) = inside;
                bound.below.extend((bound.step.axis == Axis::Descendant).then_some((node, found)));
                let Some(parent) = outer.pop() else { return found };
                inside = parent;
                inside.2 = inside.2.and_below(node, found, goal);
                continue;
            };
            if self.matches(bound, child) {
                let (own, mut found) = (self.filter(bound, child), self.search(rest, child, goal));
                found = match (goal.first, own.holds) {
                    (false, _) => Found { verdict: own.and(found.verdict), node: None },
                    (true, true) => Found {
                        verdict: Timed { at: own.at.max(found.verdict.at), ..found.verdict },
                        ..found
                    },
                    (true, false) => Found::nothing(own.at),
                };
                inside.2 = inside.2.and_below(child, found, goal);
            }
            if bound.step.axis == Axis::Descendant && self.can_hold(bound, child) {
                match bound.below.get(&child) {
                    Some(&known) => inside.2 = inside.2.and_below(child, known, goal),
                    None => outer.push(std::mem::replace(
                        &mut inside,
                        (child, self.tree.children(child), nothing(child)),
                    )),
                }
            }
        }
    }
}
