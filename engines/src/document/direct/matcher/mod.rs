//! Runs the automaton over events, and says which outlets each node goes to and on what condition.

mod predicates;

use fraglab_labeling::xml::{Element, NameId, Names};
use smallvec::SmallVec;

use self::predicates::OpenValue;
use super::automaton::{
    ATTRIBUTE, Automaton, COMMENT, ELEMENT, INSTRUCTION, Role, StateId, StepId, TEXT, TestId,
};
use super::conditions::{Condition, Conditions};
use super::gates::{GateId, Gates, Join, Then};
use super::tasks::{self, Ask};
use crate::xpath::twig::Axis;

const REMARKS: u8 = COMMENT | INSTRUCTION;

/// Stands for the tests of a name that no start tag has brought here yet.
const UNKNOWN: [TestId; 1] = [TestId::MAX];

/// What a step that leaves a state reports to.
#[derive(Clone, Copy)]
enum Link {
    /// On a route: the condition on which the state was reached.
    Reached(Condition),
    /// In a predicate: the gate that waits for findings.
    Gate(GateId),
}

/// A state that an open element has reached.
struct Active {
    state: StateId,
    near: Link,
    /// For descendants, which may come by way of this element or of any further out in the same state.
    far: Link,
    shadowed: Option<usize>,
}

/// An open element that matched a step, with the heights of the stacks before it.
struct Frame {
    depth: usize,
    active: usize,
    gates: usize,
    deep: usize,
    /// The kinds of node that its own states look for among its children.
    near: u8,
    /// The kinds that any open element's states look for among descendants.
    far: u8,
}

pub(super) struct Matcher<'p> {
    automaton: &'p Automaton,
    /// For each name, the tests that accept it.
    accepting: Vec<SmallVec<[TestId; 2]>>,
    depth: usize,
    /// The last node's place in document order.
    rank: u64,
    /// The innermost frame, and those around it.
    frame: Frame,
    frames: Vec<Frame>,
    active: Vec<Active>,
    /// The states with steps to descendants that are active, each once, and for each state its innermost entry.
    deep: Vec<StateId>,
    innermost: Vec<Option<usize>>,
    gates: Gates,
    values: Vec<OpenValue<'p>>,
    matched: Vec<(StepId, Link)>,
    /// How many elements have come to each test of a place in the whole document.
    counts: foldhash::HashMap<usize, u64>,
    /// The predicates of the last element that are left to tasks.
    pub(super) asks: Vec<Ask>,
    /// The outlets of the last node, each once. Whoever takes one owns its condition.
    pub(super) hits: Vec<(usize, Condition)>,
}

impl<'p> Matcher<'p> {
    pub(super) fn new(automaton: &'p Automaton) -> Self {
        let mut matcher = Matcher {
            automaton,
            accepting: Vec::new(),
            depth: 0,
            rank: 0,
            frame: Frame { depth: 0, active: 0, gates: 0, deep: 0, near: 0, far: 0 },
            frames: Vec::new(),
            active: Vec::new(),
            deep: Vec::new(),
            innermost: vec![None; automaton.states.len()],
            gates: Gates::default(),
            values: Vec::new(),
            matched: Vec::new(),
            counts: Default::default(),
            asks: Vec::new(),
            hits: Vec::new(),
        };
        matcher.activate(0, Link::Reached(Condition::TRUE));
        matcher
    }

    #[inline]
    pub(super) fn conditions(&mut self) -> &mut Conditions {
        &mut self.gates.conditions
    }

    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.depth
    }

    #[inline]
    pub(super) fn rank(&self) -> u64 {
        self.rank
    }

    /// The kinds of node in the innermost element that could matter, as [`ELEMENT`], [`ATTRIBUTE`] and [`TEXT`].
    #[inline]
    fn wanted(&self) -> u8 {
        self.frame.far | if self.frame.depth == self.depth { self.frame.near } else { 0 }
    }

    #[inline]
    pub(super) fn wants_attributes(&self) -> bool {
        self.wanted() & ATTRIBUTE != 0
    }

    #[inline]
    pub(super) fn wants_text(&self) -> bool {
        self.wanted() & TEXT != 0 || !self.values.is_empty()
    }

    #[inline]
    pub(super) fn wants_remarks(&self) -> bool {
        self.wanted() & REMARKS != 0
    }

    /// Whether anything inside the innermost element could matter.
    #[inline]
    pub(super) fn wants_content(&self) -> bool {
        self.frame.far != 0 || self.wanted() & !ATTRIBUTE != 0 || self.wants_text()
    }

    /// If only elements of certain names can matter, the depth of the next element whose end does.
    #[inline]
    pub(super) fn floor(&self) -> Option<usize> {
        (self.frame.far & ATTRIBUTE == 0 && !self.wants_text() && self.frame.near & (TEXT | REMARKS) == 0)
            .then(|| self.frame.depth.max(self.gates.tally_depth()))
    }

    /// Whether some step could accept the name.
    #[inline]
    pub(super) fn knows(&self, name: NameId) -> bool {
        self.accepting.get(name.index()).is_none_or(|tests| !tests.is_empty())
    }

    /// Moves to `depth`, past starts and ends that could not matter.
    #[inline]
    pub(super) fn jump(&mut self, depth: usize) {
        self.depth = depth;
    }

    #[inline]
    pub(super) fn start(&mut self, element: Element<'_>) {
        self.learn(element.name(), element.names());
        element.attribute_names().for_each(|name| self.learn(name, element.names()));
        self.rank += 1;
        if !self.accepting[element.name().index()].is_empty() && self.wanted() & ELEMENT != 0 {
            self.gather(ELEMENT, Some(element.name()), Some(element));
        }
        self.depth += 1;
        if !self.matched.is_empty() {
            self.enter(element);
        }
    }

    #[inline]
    fn learn(&mut self, name: NameId, names: &Names) {
        if self.accepting.get(name.index()).is_none_or(|tests| tests[..] == UNKNOWN) {
            let tests = &self.automaton.tests;
            self.accepting.resize(names.len(), SmallVec::from_slice(&UNKNOWN));
            self.accepting[name.index()] =
                (0..tests.len()).filter(|&test| tests[test].accepts(name, names)).collect();
        }
    }

    /// Finds the steps that select a child or an attribute of the innermost element.
    fn gather(&mut self, kind: u8, name: Option<NameId>, element: Option<Element<'_>>) {
        let Matcher { automaton, accepting, active, matched, gates, .. } = self;
        let tests = name.map_or(&[0][..], |name| &accepting[name.index()]);
        let mut leave = |state, axis, link| {
            let live = match link {
                Link::Reached(condition) => gates.conditions.verdict(condition) != Some(false),
                Link::Gate(gate) => !gates.is_done(gate),
            };
            for edge in
                tests.iter().filter(|_| live).filter_map(|&test| automaton.edge(state, axis, kind, test))
            {
                matched.extend(edge.steps.iter().map(|&step| (step, link)));
                for (key, by_value) in &edge.keyed {
                    let mut attributes = element.into_iter().flat_map(Element::attributes);
                    let found = attributes.find(|(name, _)| accepting[name.index()].contains(key));
                    let steps = found.and_then(|(_, value)| by_value.get(value));
                    matched.extend(steps.into_iter().flatten().map(|&step| (step, link)));
                }
            }
        };
        if self.frame.depth == self.depth {
            let own = active[self.frame.active..].iter();
            own.filter(|own| automaton.states[own.state].near & kind != 0)
                .for_each(|own| leave(own.state, Axis::Child, own.near));
        }
        for &state in self.deep.iter().filter(|&&state| automaton.states[state].far & kind != 0) {
            if let Some(innermost) = self.innermost[state] {
                leave(state, Axis::Descendant, active[innermost].far);
            }
        }
    }

    fn enter(&mut self, element: Element<'_>) {
        let (active, gates, deep) = (self.active.len(), self.gates.len(), self.deep.len());
        let frame = Frame { depth: self.depth, active, gates, deep, near: 0, far: self.frame.far };
        self.frames.push(std::mem::replace(&mut self.frame, frame));
        while let Some((step, link)) = self.matched.pop() {
            let step = &self.automaton.steps[step];
            match (&step.role, link) {
                (Role::Select(after, outlets), Link::Reached(before)) => {
                    let mut condition = match &step.check {
                        None => self.conditions().share(before),
                        Some(check) => {
                            let own = self.conditions().open();
                            let joined = self.conditions().both(before, own);
                            let gate = self.gates.add(Join::All, Then::Decide(own));
                            self.build_sealed(std::slice::from_ref(check), gate, element);
                            joined
                        }
                    };
                    for &task in &step.asks {
                        condition = self.ask(task, condition);
                    }
                    self.hit(outlets, condition);
                    match self.conditions().verdict(condition) {
                        Some(false) => self.conditions().release(condition),
                        _ => self.activate(*after, Link::Reached(condition)),
                    }
                }
                (Role::Search(rest), Link::Gate(gate)) => {
                    self.search(step.check.as_ref(), rest, gate, element)
                }
                _ => {}
            }
        }
        self.merge_hits();
    }

    /// Exchanges a condition for one that also needs a task to hold.
    fn ask(&mut self, task: u32, before: Condition) -> Condition {
        let conditions = &mut self.gates.conditions;
        if conditions.verdict(before) == Some(false) {
            return before;
        }
        let own = conditions.open();
        self.asks.push(Ask { task, then: tasks::Then::Decide(own), guard: before });
        conditions.both(before, own)
    }

    fn activate(&mut self, state: StateId, near: Link) {
        let kinds = self.automaton.states[state];
        self.frame.near |= kinds.near;
        self.frame.far |= kinds.far;
        let (mut far, mut shadowed) = (Link::Reached(Condition::FALSE), None);
        if kinds.far != 0 {
            shadowed = self.innermost[state].replace(self.active.len());
            self.deep.extend(shadowed.is_none().then_some(state));
            far = match (near, shadowed.map_or(far, |outer| self.active[outer].far)) {
                (Link::Reached(own), Link::Reached(outer)) => {
                    Link::Reached(self.conditions().either(own, outer))
                }
                (Link::Gate(own), Link::Gate(outer)) => {
                    self.gates.chain(own, outer);
                    near
                }
                _ => near,
            };
        }
        self.active.push(Active { state, near, far, shadowed });
    }

    fn hit(&mut self, outlets: &[usize], condition: Condition) {
        let conditions = &mut self.gates.conditions;
        if conditions.verdict(condition) != Some(false) {
            self.hits.extend(outlets.iter().map(|&outlet| (outlet, conditions.share(condition))));
        }
    }

    /// Makes one hit of those that the paths of a union give.
    fn merge_hits(&mut self) {
        let conditions = &mut self.gates.conditions;
        self.hits.sort_unstable_by_key(|&(outlet, _)| outlet);
        self.hits.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                let either = conditions.either(kept.1, next.1);
                conditions.release(std::mem::replace(&mut kept.1, either));
                conditions.release(next.1);
            }
            next.0 == kept.0
        });
    }

    /// Takes an attribute of the element that has just started.
    pub(super) fn attribute(&mut self, name: NameId, value: &str) {
        self.leaf(ATTRIBUTE, Some(name), value);
    }

    pub(super) fn text(&mut self, text: &str) {
        if self.wanted() & TEXT != 0 {
            self.leaf(TEXT, None, text);
        }
        self.feed_values(text);
    }

    /// Takes a comment, or an instruction.
    pub(super) fn remark(&mut self, is_comment: bool, value: &str) {
        self.leaf(if is_comment { COMMENT } else { INSTRUCTION }, None, value);
    }

    fn leaf(&mut self, kind: u8, name: Option<NameId>, value: &str) {
        self.rank += 1;
        self.gather(kind, name, None);
        while let Some((step, link)) = self.matched.pop() {
            let step = &self.automaton.steps[step];
            match (&step.role, link) {
                (Role::Select(_, outlets), Link::Reached(condition))
                    if step.check.as_ref().is_none_or(|check| check.holds_on_leaf(value)) =>
                {
                    self.hit(outlets, condition);
                }
                (_, Link::Gate(gate)) => self.gates.give(gate, predicates::on_leaf(step, value, self.rank)),
                _ => {}
            }
        }
        self.merge_hits();
    }

    #[inline]
    pub(super) fn end(&mut self) {
        self.gates.drop_tallies(self.depth);
        if self.frame.depth == self.depth {
            self.leave();
        }
        self.depth -= 1;
    }

    fn leave(&mut self) {
        self.finish_values();
        for active in self.active.drain(self.frame.active..).rev() {
            if self.automaton.states[active.state].far != 0 {
                self.innermost[active.state] = active.shadowed;
            }
            match (active.near, active.far) {
                (Link::Reached(near), Link::Reached(far)) => {
                    self.gates.conditions.release(near);
                    self.gates.conditions.release(far);
                }
                (Link::Gate(gate), _) | (_, Link::Gate(gate)) => self.gates.seal(gate),
            }
        }
        self.gates.truncate(self.frame.gates);
        self.deep.truncate(self.frame.deep);
        if let Some(outer) = self.frames.pop() {
            self.frame = outer;
        }
    }
}
