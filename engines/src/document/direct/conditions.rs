//! Whether a node is selected, while the predicates above it are still open.
//!
//! Conditions form a graph of `and` and `or` over predicates, so a node that is reached by many routes has one
//! condition. A verdict is pushed to those that wait for it, and a condition that nobody holds is freed.

/// A counted handle: each one given out must be [released](Conditions::release).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Condition(u32);

impl Condition {
    pub(super) const FALSE: Condition = Condition(0);
    pub(super) const TRUE: Condition = Condition(1);
    const CONSTANTS: usize = 2;
}

#[derive(Clone, Copy)]
enum Listener {
    /// It is stale if the slot has been freed since, which its generation tells.
    Condition {
        slot: u32,
        generation: u32,
    },
    Watcher(usize),
}

#[derive(Clone)]
struct Slot {
    verdict: Option<bool>,
    /// The verdict of an input that decides alone: false for `and`, true for `or`.
    decisive: bool,
    undecided_inputs: u8,
    inputs: [Condition; 2],
    holders: usize,
    generation: u32,
    listeners: Vec<Listener>,
}

impl Slot {
    fn new(verdict: Option<bool>) -> Slot {
        let (inputs, listeners) = ([Condition::TRUE; 2], Vec::new());
        Slot { verdict, decisive: false, undecided_inputs: 0, inputs, holders: 0, generation: 0, listeners }
    }
}

#[derive(Clone)]
pub(super) struct Conditions {
    slots: Vec<Slot>,
    free: Vec<u32>,
    deciding: Vec<(u32, bool)>,
    releasing: Vec<Condition>,
    /// The watchers whose conditions have been decided.
    pub(super) woken: Vec<usize>,
}

impl Default for Conditions {
    fn default() -> Self {
        let (free, deciding, releasing, woken) = Default::default();
        Conditions {
            slots: vec![Slot::new(Some(false)), Slot::new(Some(true))],
            free,
            deciding,
            releasing,
            woken,
        }
    }
}

impl Conditions {
    #[inline]
    pub(super) fn verdict(&self, condition: Condition) -> Option<bool> {
        self.slots[condition.0 as usize].verdict
    }

    /// A condition to be settled by [`decide`](Self::decide).
    pub(super) fn open(&mut self) -> Condition {
        let index = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::new(None));
            self.slots.len() as u32 - 1
        });
        let slot = &mut self.slots[index as usize];
        (slot.verdict, slot.holders) = (None, 1);
        Condition(index)
    }

    /// Another handle to the same verdict.
    #[inline]
    pub(super) fn share(&mut self, condition: Condition) -> Condition {
        let slot = &mut self.slots[condition.0 as usize];
        match slot.verdict {
            Some(verdict) => Condition(u32::from(verdict)),
            None => {
                slot.holders += 1;
                condition
            }
        }
    }

    /// Exchanges a handle for the plainest one with the same verdict, which others may have too.
    pub(super) fn simplify(&mut self, condition: Condition) -> Condition {
        let plainest = self.share(self.plainest(condition));
        self.release(condition);
        plainest
    }

    /// Passes over each `and` or `or` that has one input left.
    fn plainest(&self, condition: Condition) -> Condition {
        let mut plainest = condition;
        while self.verdict(plainest).is_none() {
            let inputs = self.slots[plainest.0 as usize].inputs;
            match inputs.map(|input| self.verdict(input)) {
                [None, Some(_)] => plainest = inputs[0],
                [Some(_), None] => plainest = inputs[1],
                _ => break,
            }
        }
        plainest
    }

    /// Whether two conditions join the same predicates in the same way, and so will have the same verdict. It looks only a
    /// few levels deep, and may miss that they do.
    pub(super) fn are_alike(&self, left: Condition, right: Condition) -> bool {
        self.are_alike_within(4, [left, right])
    }

    fn are_alike_within(&self, levels: u32, conditions: [Condition; 2]) -> bool {
        let conditions = conditions.map(|condition| self.plainest(condition));
        let [left, right] = conditions.map(|condition| &self.slots[condition.0 as usize]);
        // The inputs of a predicate are constants.
        let is_joined = |slot: &Slot| slot.verdict.is_none() && slot.inputs[0] != Condition::TRUE;
        let has_alike_input =
            |side: usize| self.are_alike_within(levels - 1, [left.inputs[side], right.inputs[side]]);
        conditions[0] == conditions[1]
            || (levels > 0
                && is_joined(left)
                && is_joined(right)
                && left.decisive == right.decisive
                && (0..2).all(has_alike_input))
    }

    pub(super) fn both(&mut self, left: Condition, right: Condition) -> Condition {
        self.join(false, [left, right])
    }

    pub(super) fn either(&mut self, left: Condition, right: Condition) -> Condition {
        self.join(true, [left, right])
    }

    fn join(&mut self, decisive: bool, inputs @ [left, right]: [Condition; 2]) -> Condition {
        match (self.verdict(left), self.verdict(right)) {
            (Some(verdict), _) => return self.share(if verdict == decisive { left } else { right }),
            (_, Some(verdict)) => return self.share(if verdict == decisive { right } else { left }),
            _ if left == right => return self.share(left),
            _ => {}
        }
        let (joined, inputs) = (self.open(), inputs.map(|input| self.share(input)));
        let slot = &mut self.slots[joined.0 as usize];
        (slot.decisive, slot.undecided_inputs, slot.inputs) = (decisive, 2, inputs);
        let listener = Listener::Condition { slot: joined.0, generation: slot.generation };
        inputs.into_iter().for_each(|input| self.listen(input, listener));
        joined
    }

    /// Adds `watcher` to `woken` when the undecided `condition` is decided.
    pub(super) fn watch(&mut self, condition: Condition, watcher: usize) {
        self.listen(condition, Listener::Watcher(watcher));
    }

    fn listen(&mut self, condition: Condition, listener: Listener) {
        let mut listeners = std::mem::take(&mut self.slots[condition.0 as usize].listeners);
        // A predicate on the root outlives millions of listeners, so the stale ones go before the list grows.
        if listeners.len() == listeners.capacity() {
            listeners.retain(|&listener| self.is_waiting(listener));
            listeners.reserve(listeners.len());
        }
        listeners.push(listener);
        self.slots[condition.0 as usize].listeners = listeners;
    }

    fn is_waiting(&self, listener: Listener) -> bool {
        let Listener::Condition { slot, generation } = listener else { return true };
        let slot = &self.slots[slot as usize];
        slot.generation == generation && slot.verdict.is_none()
    }

    pub(super) fn decide(&mut self, condition: Condition, verdict: bool) {
        self.slots[condition.0 as usize].verdict = Some(verdict);
        self.deciding.push((condition.0, verdict));
        while let Some((index, verdict)) = self.deciding.pop() {
            while let Some(listener) = self.slots[index as usize].listeners.pop() {
                match listener {
                    Listener::Watcher(watcher) => self.woken.push(watcher),
                    Listener::Condition { slot: joined, .. } if self.is_waiting(listener) => {
                        let slot = &mut self.slots[joined as usize];
                        slot.undecided_inputs -= 1;
                        if verdict == slot.decisive || slot.undecided_inputs == 0 {
                            slot.verdict = Some(verdict);
                            self.deciding.push((joined, verdict));
                        }
                    }
                    Listener::Condition { .. } => {}
                }
            }
        }
    }

    #[inline]
    pub(super) fn release(&mut self, condition: Condition) {
        if condition.0 as usize >= Condition::CONSTANTS {
            self.release_slot(condition);
        }
    }

    fn release_slot(&mut self, condition: Condition) {
        self.releasing.push(condition);
        while let Some(Condition(index)) = self.releasing.pop() {
            let slot = &mut self.slots[index as usize];
            slot.holders -= 1;
            if slot.holders == 0 {
                slot.generation = slot.generation.wrapping_add(1);
                slot.listeners.clear();
                let inputs = std::mem::replace(&mut slot.inputs, [Condition::TRUE; 2]);
                self.releasing
                    .extend(inputs.into_iter().filter(|input| input.0 as usize >= Condition::CONSTANTS));
                self.free.push(index);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_are_alike_once_they_wait_for_the_same_predicates_in_the_same_way() {
        let mut conditions = Conditions::default();
        let [a, b, own] = [(); 3].map(|()| conditions.open());
        let first = conditions.both(a, b);
        let b_or_own = conditions.either(b, own);
        let second = conditions.both(a, b_or_own);
        let other_operator = conditions.either(a, b);
        assert!(!conditions.are_alike(a, b));
        assert!(!conditions.are_alike(first, other_operator));
        assert!(!conditions.are_alike(first, second));
        conditions.decide(own, false);
        assert!(conditions.are_alike(first, second));
    }

    #[test]
    fn conditions_that_fail_under_an_open_one_leave_nothing_behind() {
        let mut conditions = Conditions::default();
        let root = conditions.open();
        let kept = conditions.open();
        let waiting = conditions.both(root, kept);
        conditions.decide(kept, true);
        for _ in 0..10_000 {
            let own = conditions.open();
            let joined = conditions.both(root, own);
            conditions.decide(own, false);
            assert_eq!(conditions.verdict(joined), Some(false));
            conditions.release(own);
            conditions.release(joined);
        }
        assert!(conditions.slots.len() < 10 && conditions.slots[root.0 as usize].listeners.len() < 10);
        assert_eq!(conditions.verdict(waiting), None);
        conditions.decide(root, true);
        assert_eq!(conditions.verdict(waiting), Some(true));
    }
}
