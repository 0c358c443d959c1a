//! Runs the automaton over events, and says which outlets each node goes to and on what condition.

mod predicates;

use fraglab_labeling::xml::{Element, NameId, Names};
use smallvec::SmallVec;

use self::predicates::OpenValue;
use super::automaton::{
    ATTRIBUTE, Automaton, COMMENT, Counting, ELEMENT, INSTRUCTION, Numbered, Role, Sought, StateId, StepId,
    TEXT, TestId, test_bit,
};
use super::conditions::{Condition, Conditions};
use super::gates::{GateId, Gates, Join, Then};
use super::tasks::{self, Ask};
use crate::xpath::twig::Axis;

const REMARKS: u8 = COMMENT | INSTRUCTION;

/// What a step that leaves a state reports to.
#[derive(Clone, Copy)]
enum Link {
    /// On a route: the condition on which the state was reached.
    Reached(Condition),
    /// In a predicate: the gate that waits for findings.
    Gate(GateId),
}

/// A state that an open element has reached.
#[derive(Clone)]
struct Active {
    state: StateId,
    near: Link,
    /// For descendants, which may come by way of this element or of any further out in the same state.
    far: Link,
    shadowed: Option<usize>,
}

/// An open element that matched a step, with the heights of the stacks before it.
#[derive(Clone, Copy, Default)]
struct Frame {
    depth: usize,
    active: usize,
    gates: usize,
    deep: usize,
    /// What its own states look for among its children.
    near: Sought,
    /// What any open element's states look for among descendants, and whether its own do.
    far: Sought,
    looks_far: bool,
}

#[derive(Clone)]
pub(super) struct Matcher<'p> {
    automaton: &'p Automaton,
    /// For each name, the tests that accept it, and their bits.
    accepting: Vec<SmallVec<[TestId; 2]>>,
    bits: Vec<u64>,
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
            bits: Vec::new(),
            frame: Frame::default(),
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
        self.frame.far.kinds | if self.frame.depth == self.depth { self.frame.near.kinds } else { 0 }
    }

    /// Whether some step could take a child or an attribute of the innermost element by this name.
    #[inline]
    fn seeks(&self, name: NameId) -> bool {
        self.bits[name.index()]
            & (self.frame.far.tests | if self.frame.depth == self.depth { self.frame.near.tests } else { 0 })
            != 0
    }

    /// Whether the element that has started is selected or has its value tested, and no leaf of it is sought.
    #[inline]
    pub(super) fn wants_only_value(&self) -> bool {
        !(self.hits.is_empty() && self.values.is_empty()) && self.wanted() & (ATTRIBUTE | TEXT) == 0
    }

    /// Whether nothing inside the open element at `depth` can change what becomes of its later children.
    pub(super) fn is_quiet(&self, depth: usize) -> bool {
        let is_settled = |link| match link {
            Link::Reached(condition) => self.gates.conditions.verdict(condition).is_some(),
            Link::Gate(gate) => self.gates.is_done(gate),
        };
        self.values.is_empty()
            && self.gates.tally_depth() < depth
            && self.active.iter().all(|active| is_settled(active.near) && is_settled(active.far))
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
        self.frame.far.kinds != 0 || self.wanted() & !ATTRIBUTE != 0 || self.wants_text()
    }

    /// If only elements of certain names can matter, the depth of the next element whose end does.
    #[inline]
    pub(super) fn floor(&self) -> Option<usize> {
        // The children of a frame may be sought as leaves once the element at hand has ended.
        let floor = if self.frame.near.kinds & (TEXT | REMARKS) == 0 {
            self.frame.depth
        } else {
            self.frame.depth + 1
        };
        (self.frame.far.kinds & ATTRIBUTE == 0).then(|| floor.max(self.gates.tally_depth()))
    }

    /// Whether some step could accept an element of a name, with so many elements open around it.
    #[inline]
    pub(super) fn filter(&self) -> impl Fn(NameId, usize) -> bool {
        let (bits, Frame { depth, near, far, .. }) = (&self.bits[..], self.frame);
        move |name, around| {
            bits.get(name.index())
                .is_none_or(|bits| bits & (far.tests | if around == depth { near.tests } else { 0 }) != 0)
        }
    }

    /// Moves to `depth`, past starts and ends that could not matter.
    #[inline]
    pub(super) fn jump(&mut self, depth: usize) {
        self.depth = depth;
    }

    #[inline]
    pub(super) fn start(&mut self, element: Element<'_>) {
        if self.bits.len() < element.names().len() {
            self.learn(element.names());
        }
        self.rank += 1;
        if self.seeks(element.name()) {
            self.gather(ELEMENT, Some(element.name()), Some(element));
        }
        self.depth += 1;
        if !self.matched.is_empty() {
            self.enter(element);
        }
    }

    #[cold]
    fn learn(&mut self, names: &Names) {
        let tests = &self.automaton.tests;
        for name in (self.bits.len() as u32..).map_while(|index| names.id(index)) {
            let accepting: SmallVec<_> =
                (0..tests.len()).filter(|&test| tests[test].accepts(name, names)).collect();
            self.bits.push(accepting.iter().fold(0, |bits, &test| bits | test_bit(test)));
            self.accepting.push(accepting);
        }
    }

    /// After a start tag and its attributes: forgets an element of which nothing more can matter, not even its end.
    #[inline]
    pub(super) fn after_tag(&mut self) {
        let Frame { depth, near, looks_far, .. } = self.frame;
        if depth == self.depth && near.kinds & !ATTRIBUTE == 0 && !looks_far && self.values.is_empty() {
            self.leave();
        }
    }

    /// Finds the steps that select a child or an attribute of the innermost element.
    fn gather(&mut self, kind: u8, name: Option<NameId>, element: Option<Element<'_>>) {
        let Matcher { automaton, accepting, active, matched, gates, counts, depth, .. } = self;
        let tests = name.map_or(&[0][..], |name| &accepting[name.index()]);
        let bits = name.map(|name| self.bits[name.index()]);
        let fits =
            |sought: Sought| sought.kinds & kind != 0 && bits.is_none_or(|bits| sought.tests & bits != 0);
        let mut leave = |state: StateId, axis, link| {
            let live = match link {
                Link::Reached(condition) => gates.conditions.verdict(condition) != Some(false),
                Link::Gate(gate) => !gates.is_done(gate),
            };
            for edge in tests
                .iter()
                .filter(|_| live)
                .filter_map(|&test| automaton.states[state].edge(axis, kind, test))
            {
                matched.extend(edge.steps.iter().map(|&step| (step, link)));
                for (key, by_value) in &edge.keyed {
                    let mut attributes = element.into_iter().flat_map(Element::attributes);
                    let found = attributes.find(|(name, _)| accepting[name.index()].contains(key));
                    let steps = found.and_then(|(_, value)| by_value.get(value));
                    matched.extend(steps.into_iter().flatten().map(|&step| (step, link)));
                }
                for Numbered { counter, counting, steps } in &edge.numbered {
                    let position = match *counting {
                        Counting::Throughout => {
                            *counts.entry(*counter).and_modify(|count| *count += 1).or_insert(1)
                        }
                        Counting::Siblings => gates.count(*depth, *counter),
                        Counting::SiblingsBy(step) => {
                            matched.push((step, link));
                            gates.tally(*depth, *counter).1 + 1
                        }
                    };
                    matched.extend(steps.get(&position).into_iter().flatten().map(|&step| (step, link)));
                }
            }
        };
        if self.frame.depth == *depth {
            let own = active[self.frame.active..].iter();
            own.filter(|own| fits(automaton.states[own.state].near))
                .for_each(|own| leave(own.state, Axis::Child, own.near));
        }
        for &state in self.deep.iter().filter(|&&state| fits(automaton.states[state].far)) {
            if let Some(innermost) = self.innermost[state] {
                leave(state, Axis::Descendant, active[innermost].far);
            }
        }
    }

    fn enter(&mut self, element: Element<'_>) {
        let (active, gates, deep) = (self.active.len(), self.gates.len(), self.deep.len());
        let frame = Frame { depth: self.depth, active, gates, deep, far: self.frame.far, ..Frame::default() };
        self.frames.push(std::mem::replace(&mut self.frame, frame));
        while let Some((step, link)) = self.matched.pop() {
            let step = &self.automaton.steps[step];
            let check = match &step.check {
                Some(check) if step.is_on_tag && !self.holds_on_tag(check, element) => continue,
                check => check.as_ref().filter(|_| !step.is_on_tag),
            };
            match (&step.role, link) {
                (Role::Select(after, outlets), Link::Reached(before)) => {
                    let mut condition = match check {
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
                (Role::Search(rest), Link::Gate(gate)) => self.search(check, rest, gate, element),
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
        let sought = &self.automaton.states[state];
        if let (0, Link::Reached(condition)) = (sought.near.kinds | sought.far.kinds, near) {
            return self.conditions().release(condition);
        }
        self.frame.near |= sought.near;
        self.frame.far |= sought.far;
        let (mut far, mut shadowed) = (Link::Reached(Condition::FALSE), None);
        if sought.far.kinds != 0 {
            self.frame.looks_far = true;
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
    #[inline]
    fn merge_hits(&mut self) {
        if self.hits.len() < 2 {
            return;
        }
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

    /// Takes an attribute of the element that has just started, and says whether it was worth a look.
    #[inline]
    pub(super) fn attribute(&mut self, name: NameId, value: &str) -> bool {
        self.seeks(name).then(|| self.leaf(ATTRIBUTE, Some(name), value)).is_some()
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
            if self.automaton.states[active.state].far.kinds != 0 {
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
