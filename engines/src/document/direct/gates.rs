//! The predicates of the open elements, as small circuits through which findings flow upward.
//!
//! A predicate looks only below its element, so each gate is settled by the time that the element which made it
//! ends, and gates live on a stack.

use super::conditions::{Condition, Conditions};

/// A truth value, or a node found with the verdict on its value. `and` is the greatest and `or` the least, and
/// the least of some nodes is the first in document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Finding(u64);

impl Finding {
    pub(super) const TRUE: Finding = Finding(0);
    /// Also "no node".
    pub(super) const FALSE: Finding = Finding(u64::MAX);

    pub(super) fn of(holds: bool) -> Finding {
        if holds { Finding::TRUE } else { Finding::FALSE }
    }

    pub(super) fn node(rank: u64, passes: bool) -> Finding {
        Finding(rank << 1 | u64::from(passes))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct GateId(usize);

/// How a gate joins its inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Join {
    All,
    Any,
    /// The first node in document order.
    First,
}

/// What a gate does with its outcome.
#[derive(Clone, Copy)]
pub(super) enum Then {
    Pass(GateId),
    Negate(GateId),
    /// Passes on the verdict on the node found, or the given one if there was none.
    Unwrap(GateId, bool),
    /// Passes it on, and adds one to a tally if it is true.
    Count(GateId, usize),
    Decide(Condition),
}

#[derive(Clone)]
struct Gate {
    join: Join,
    then: Then,
    /// A gate further out that looks for the same descendants, and so takes this one's outcome too.
    outer: Option<GateId>,
    value: Finding,
    pending: usize,
    sealed: bool,
    done: bool,
}

/// How many children of the open element at `depth` have passed what comes before one positional predicate.
#[derive(Clone)]
struct Tally {
    depth: usize,
    counter: usize,
    count: u64,
    /// The index of the same counter's tally further out.
    outer: Option<usize>,
}

#[derive(Clone, Default)]
pub(super) struct Gates {
    gates: Vec<Gate>,
    tallies: Vec<Tally>,
    /// For each counter, the index of its innermost tally.
    innermost: Vec<Option<usize>>,
    settling: Vec<GateId>,
    pub(super) conditions: Conditions,
}

impl Gates {
    pub(super) fn len(&self) -> usize {
        self.gates.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.gates.truncate(len);
    }

    pub(super) fn add(&mut self, join: Join, then: Then) -> GateId {
        match then {
            Then::Pass(to) | Then::Negate(to) | Then::Unwrap(to, _) | Then::Count(to, _) => self.expect(to),
            Then::Decide(_) => {}
        }
        let value = Finding::of(join == Join::All);
        self.gates.push(Gate { join, then, outer: None, value, pending: 0, sealed: false, done: false });
        GateId(self.gates.len() - 1)
    }

    pub(super) fn chain(&mut self, inner: GateId, outer: GateId) {
        self.expect(outer);
        self.gates[inner.0].outer = Some(outer);
    }

    #[inline]
    pub(super) fn is_done(&self, gate: GateId) -> bool {
        self.gates[gate.0].done
    }

    /// Whether finding nothing leaves it as it is.
    #[inline]
    pub(super) fn is_search(&self, gate: GateId) -> bool {
        self.gates[gate.0].join != Join::All
    }

    /// Announces an input that [`deliver`](Self::deliver) will bring.
    pub(super) fn expect(&mut self, gate: GateId) {
        self.gates[gate.0].pending += 1;
    }

    pub(super) fn deliver(&mut self, gate: GateId, finding: Finding) {
        self.absorb(gate, finding);
        self.settle();
    }

    /// Adds an input that is known already.
    pub(super) fn give(&mut self, gate: GateId, finding: Finding) {
        self.expect(gate);
        self.deliver(gate, finding);
    }

    /// Says that the gate will get no more inputs.
    pub(super) fn seal(&mut self, gate: GateId) {
        self.gates[gate.0].sealed = true;
        self.settling.push(gate);
        self.settle();
    }

    fn absorb(&mut self, id: GateId, finding: Finding) {
        let gate = &mut self.gates[id.0];
        gate.pending -= 1;
        gate.value = if gate.join == Join::All { gate.value.max(finding) } else { gate.value.min(finding) };
        self.settling.push(id);
    }

    fn settle(&mut self) {
        while let Some(id) = self.settling.pop() {
            let gate = &mut self.gates[id.0];
            let (value, holds) = (gate.value, gate.value != Finding::FALSE);
            let early = match gate.join {
                Join::All => !holds,
                Join::Any => holds,
                // An input that is still to be announced lies after the node found.
                Join::First => holds && gate.pending == 0,
            };
            if gate.done || !(early || (gate.sealed && gate.pending == 0)) {
                continue;
            }
            gate.done = true;
            let then = gate.then;
            if let Some(outer) = gate.outer {
                self.absorb(outer, value);
            }
            match then {
                Then::Pass(to) => self.absorb(to, value),
                Then::Negate(to) => self.absorb(to, Finding::of(!holds)),
                Then::Unwrap(to, absent) => {
                    self.absorb(to, Finding::of(if holds { value.0 & 1 == 1 } else { absent }))
                }
                Then::Count(to, tally) => {
                    self.tallies[tally].count += u64::from(holds);
                    self.absorb(to, value);
                }
                Then::Decide(condition) => {
                    self.conditions.decide(condition, holds);
                    self.conditions.release(condition);
                }
            }
        }
    }

    /// The tally of `counter` among the children of the innermost element, at `depth`; and its count so far.
    pub(super) fn tally(&mut self, depth: usize, counter: usize) -> (usize, u64) {
        if self.innermost.len() <= counter {
            self.innermost.resize(counter + 1, None);
        }
        let outer = self.innermost[counter];
        let index = outer.filter(|&index| self.tallies[index].depth == depth).unwrap_or_else(|| {
            self.tallies.push(Tally { depth, counter, count: 0, outer });
            self.tallies.len() - 1
        });
        self.innermost[counter] = Some(index);
        (index, self.tallies[index].count)
    }

    /// Counts a child of the innermost element, and gives its position.
    pub(super) fn count(&mut self, depth: usize, counter: usize) -> u64 {
        let (index, before) = self.tally(depth, counter);
        self.tallies[index].count += 1;
        before + 1
    }

    /// The depth of the innermost element that has a tally.
    #[inline]
    pub(super) fn tally_depth(&self) -> usize {
        self.tallies.last().map_or(0, |tally| tally.depth)
    }

    /// Forgets the tallies of the element at `depth`, which has ended.
    #[inline]
    pub(super) fn drop_tallies(&mut self, depth: usize) {
        while let Some(tally) = self.tallies.pop_if(|tally| tally.depth == depth) {
            self.innermost[tally.counter] = tally.outer;
        }
    }
}
