//! Counts the fragments that are removed in one place and inserted in another.
//!
//! Each removed fragment is paired with at most one inserted fragment. One that has a key needs a partner with that key.
//! One without needs a partner with the same content, unless their parents have moved and are a pair: it may then have
//! changed, as it may under a parent that stays.

use foldhash::{HashMap, HashSet};

use super::matching::{self, Likeness};
use super::outline::Outline;
use crate::scheme::relabel::FRESH;

/// How many more old fragments come back among the new ones than have a twin.
///
/// Twins keep their order, so reordered records without a key may be twins of one another. Parting those frees them for
/// their equals, but may also part a fragment from its changed self. Either pairing is valid, so the larger one counts.
pub(super) fn count(old: &Outline, new: &Outline, twins: &[u32]) -> u64 {
    let twin_count = |twins: &[u32]| twins.iter().filter(|&&twin| twin != FRESH).count() as u64;
    if twin_count(twins) == u64::from(old.shape.len()) {
        return 0;
    }
    let beside_all = count_beside(old, new, twins);
    let fewer = without_mistaken(old, new, twins);
    match twin_count(twins) - twin_count(&fewer) {
        0 => beside_all,
        parted => beside_all.max(count_beside(old, new, &fewer).saturating_sub(parted)),
    }
}

/// The twins, less the subtrees of those that differ while one of the two has an equal elsewhere.
fn without_mistaken(old: &Outline, new: &Outline, twins: &[u32]) -> Vec<u32> {
    let is_as_its_twin = |node: u32| {
        let twin = twins[node as usize];
        twin != FRESH && mark(old, twin) == mark(new, node)
    };
    let mut is_old_matched = vec![false; old.shape.len() as usize];
    let mut new_marks = HashSet::default();
    for node in 0..new.shape.len() {
        if is_as_its_twin(node) {
            is_old_matched[twins[node as usize] as usize] = true;
        } else {
            new_marks.insert(mark(new, node));
        }
    }
    let unmatched = (0..old.shape.len()).filter(|&node| !is_old_matched[node as usize]);
    let old_marks: HashSet<_> = unmatched.map(|node| mark(old, node)).collect();

    let mut fewer = twins.to_vec();
    for node in 1..new.shape.len() {
        let twin = fewer[node as usize];
        if twin != FRESH
            && !is_as_its_twin(node)
            && (old_marks.contains(&mark(new, node)) || new_marks.contains(&mark(old, twin)))
        {
            fewer[node as usize..new.shape.ends[node as usize] as usize].fill(FRESH);
        }
    }
    fewer
}

/// How many old fragments without a twin can be paired with new ones that have none.
fn count_beside(old: &Outline, new: &Outline, twins: &[u32]) -> u64 {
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
