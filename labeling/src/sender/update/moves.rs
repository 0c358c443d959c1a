//! Counts the fragments that are removed in one place and inserted in another.
//!
//! Each removed fragment is paired with at most one inserted fragment. One that has a key needs a partner with that key.
//! One without needs a partner with the same content, unless their parents have moved and are a pair: it may then have
//! changed, as it may under a parent that stays.

use foldhash::HashMap;

use super::matching::{self, Likeness};
use super::outline::Outline;
use crate::scheme::relabel::FRESH;

/// How many old fragments without a twin come back among the new ones.
pub(super) fn count(old: &Outline, new: &Outline, twins: &[u32]) -> u64 {
    let mut moves = Moves {
        old,
        new,
        is_old_free: vec![true; old.shape.len() as usize],
        is_new_free: twins.iter().map(|&twin| twin == FRESH).collect(),
        count: 0,
    };
    for &twin in twins.iter().filter(|&&twin| twin != FRESH) {
        moves.is_old_free[twin as usize] = false;
    }
    if !moves.is_old_free.contains(&true) {
        return 0;
    }
    // Siblings go first, since a key may be unique only within its parent.
    for (node, &twin) in (0..).zip(twins).filter(|&(_, &twin)| twin != FRESH) {
        let pairs = moves.pair_children(twin, node, Likeness::KeyOrContent);
        moves.record(pairs);
    }
    moves.pair_across_parents();
    moves.count
}

struct Moves<'a> {
    old: &'a Outline,
    new: &'a Outline,
    /// Whether each fragment has neither a twin nor a partner.
    is_old_free: Vec<bool>,
    is_new_free: Vec<bool>,
    count: u64,
}

impl Moves<'_> {
    fn pair_children(&self, old_parent: u32, new_parent: u32, likeness: Likeness) -> Vec<(u32, u32)> {
        let old_children =
            self.old.shape.children(old_parent).filter(|&node| self.is_old_free[node as usize]);
        let new_children =
            self.new.shape.children(new_parent).filter(|&node| self.is_new_free[node as usize]);
        matching::in_any_order(
            (self.old, old_children.collect()),
            (self.new, new_children.collect()),
            likeness,
        )
    }

    /// Counts these pairs of an old and a new fragment, and those that can be made below them.
    fn record(&mut self, mut pairs: Vec<(u32, u32)>) {
        while let Some((old_node, new_node)) = pairs.pop() {
            self.is_old_free[old_node as usize] = false;
            self.is_new_free[new_node as usize] = false;
            self.count += 1;
            pairs.extend(self.pair_children(old_node, new_node, Likeness::Any));
        }
    }

    fn pair_across_parents(&mut self) {
        let mut inserted: HashMap<_, Vec<u32>> = HashMap::default();
        for node in (0..self.new.shape.len()).rev().filter(|&node| self.is_new_free[node as usize]) {
            inserted.entry(mark(self.new, node)).or_default().push(node);
        }
        for node in 0..self.old.shape.len() {
            if !self.is_old_free[node as usize] {
                continue;
            }
            let Some(candidates) = inserted.get_mut(&mark(self.old, node)) else { continue };
            let partner =
                std::iter::from_fn(|| candidates.pop()).find(|&other| self.is_new_free[other as usize]);
            if let Some(partner) = partner {
                self.record(vec![(node, partner)]);
            }
        }
    }
}

/// What a fragment is recognised by, wherever it stands among those of its path.
fn mark(outline: &Outline, node: u32) -> (u32, u64) {
    let digest = match outline.identity(node) {
        0 => outline.digests[node as usize].subtree,
        identity => identity,
    };
    (outline.shape.kinds[node as usize].0, digest)
}
