//! Finds for each new fragment the old one that it goes on from. Any matching that keeps parents, kinds and the order of
//! siblings is right; a better one only makes a smaller version.

use super::outline::Outline;
use crate::scheme::relabel::FRESH;

/// Something that two fragments may share; 0 where a fragment has none.
type Trait = fn(&Outline, u32) -> u64;

const IDENTITY: Trait = Outline::identity;
const SUBTREE: Trait = |outline, node| outline.digests[node as usize].subtree;
const HEAD: Trait = |outline, node| outline.digests[node as usize].head;
const FIRST: Trait = |outline, node| outline.digests[node as usize].first.into();
const LEAST: Trait = |outline, node| outline.digests[node as usize].least.wrapping_add(1).into();
const KIND: Trait = |_, _| 1;

/// Each round pairs what is left between the pairs of the round before: by traits that only one sibling has on each
/// side, which more do in a shorter run; and then in turn among those that share a trait.
const ROUNDS: &[(&[Trait], bool)] = &[
    (&[IDENTITY, SUBTREE, HEAD, FIRST, LEAST], true),
    (&[SUBTREE, HEAD, FIRST, LEAST], true),
    (&[SUBTREE], false),
    (&[HEAD, FIRST], false),
    (&[KIND], false),
];

/// For each new fragment its old twin, or [`FRESH`].
pub(super) fn twins(old: &Outline, new: &Outline) -> Vec<u32> {
    let mut matcher = Matcher { old, new, twins: vec![FRESH; new.shape.len() as usize] };
    matcher.twins[0] = 0;
    let mut node = 0;
    while node < new.shape.len() {
        let (twin, end) = (matcher.twins[node as usize], new.shape.ends[node as usize]);
        if twin == FRESH {
            node = end;
        } else if matcher.are_equal(twin, node) {
            (node..end).zip(twin..).for_each(|(node, twin)| matcher.twins[node as usize] = twin);
            node = end;
        } else {
            matcher.align(
                &old.shape.children(twin).collect::<Vec<_>>(),
                &new.shape.children(node).collect::<Vec<_>>(),
                ROUNDS,
            );
            node += 1;
        }
    }
    matcher.twins
}

/// What two fragments must share to be paired, beyond their path and any key.
#[derive(Clone, Copy)]
pub(super) enum Likeness {
    KeyOrContent,
    /// Nothing, though the most alike are paired first.
    Any,
}

/// Pairs of an old and a new fragment from two lists. Unlike twins, they may cross.
pub(super) fn in_any_order(
    (old, mut old_nodes): (&Outline, Vec<u32>),
    (new, mut new_nodes): (&Outline, Vec<u32>),
    likeness: Likeness,
) -> Vec<(u32, u32)> {
    let rounds: &[(&[Trait], bool)] = match likeness {
        Likeness::KeyOrContent => &[(&[SUBTREE, IDENTITY], false)],
        Likeness::Any => ROUNDS,
    };
    let matcher = Matcher { old, new, twins: Vec::new() };
    let mut pairs = Vec::new();
    for &(traits, unique) in rounds {
        if old_nodes.is_empty() || new_nodes.is_empty() {
            break;
        }
        let places = matcher.pair(&old_nodes, &new_nodes, traits, unique);
        for (new_node, place) in new_nodes.iter_mut().zip(places).filter(|&(_, place)| place != FRESH) {
            let old_node = &mut old_nodes[place as usize];
            pairs.push((*old_node, *new_node));
            *old_node = FRESH;
            *new_node = FRESH;
        }
        old_nodes.retain(|&node| node != FRESH);
        new_nodes.retain(|&node| node != FRESH);
    }
    pairs
}

struct Matcher<'a> {
    old: &'a Outline,
    new: &'a Outline,
    twins: Vec<u32>,
}

impl Matcher<'_> {
    fn are_equal(&self, old: u32, new: u32) -> bool {
        SUBTREE(self.old, old) == SUBTREE(self.new, new) && size(self.old, old) == size(self.new, new)
    }

    fn align(&mut self, mut old: &[u32], mut new: &[u32], rounds: &[(&[Trait], bool)]) {
        while let ([a, old_rest @ ..], [b, new_rest @ ..]) = (old, new)
            && self.are_equal(*a, *b)
        {
            (self.twins[*b as usize], old, new) = (*a, old_rest, new_rest);
        }
        while let ([old_rest @ .., a], [new_rest @ .., b]) = (old, new)
            && self.are_equal(*a, *b)
        {
            (self.twins[*b as usize], old, new) = (*a, old_rest, new_rest);
        }
        let Some((&(traits, unique), later)) =
            rounds.split_first().filter(|_| !old.is_empty() && !new.is_empty())
        else {
            return;
        };
        if let (&[a], &[b]) = (old, new) {
            if class(self.old, a) == class(self.new, b) {
                self.twins[b as usize] = a;
            }
            return;
        }
        let pairs = self.pair(old, new, traits, unique);
        let weight = |place: usize| {
            u64::from(size(self.old, old[pairs[place] as usize]).min(size(self.new, new[place])))
        };
        let (mut a, mut b) = (0, 0);
        for place in heaviest_rising(&pairs, old.len(), weight) {
            let partner = pairs[place] as usize;
            self.twins[new[place] as usize] = old[partner];
            self.align(&old[a..partner], &new[b..place], later);
            (a, b) = (partner + 1, place + 1);
        }
        self.align(&old[a..], &new[b..], later);
    }

    /// For each place in `new` one in `old`, or [`FRESH`]. The pairs may cross.
    fn pair(&self, old: &[u32], new: &[u32], traits: &[Trait], unique: bool) -> Vec<u32> {
        let (mut pairs, mut taken) = (vec![FRESH; new.len()], vec![false; old.len()]);
        for &value in traits {
            let sorted = |outline: &Outline, nodes: &[u32], is_free: &dyn Fn(usize) -> bool| {
                let free = (0..)
                    .zip(nodes)
                    .filter(|&(place, &node)| is_free(place as usize) && value(outline, node) != 0);
                let marked = free.map(|(place, &node)| {
                    let (kind, identity) = class(outline, node);
                    (value(outline, node) ^ identity.rotate_left(1) ^ u64::from(kind) << 32, place)
                });
                let mut sorted: Vec<(u64, u32)> = marked.collect();
                sorted.sort_unstable();
                sorted
            };
            let (olds, news) = (
                sorted(self.old, old, &|place| !taken[place]),
                sorted(self.new, new, &|place| pairs[place] == FRESH),
            );
            let mut runs = olds.chunk_by(|a, b| a.0 == b.0).peekable();
            for run in news.chunk_by(|a, b| a.0 == b.0) {
                while runs.next_if(|old| old[0].0 < run[0].0).is_some() {}
                let same = runs
                    .next_if(|old| old[0].0 == run[0].0)
                    .filter(|same| !unique || same.len() + run.len() == 2);
                for (&(_, a), &(_, b)) in same.into_iter().flatten().zip(run) {
                    if class(self.old, old[a as usize]) == class(self.new, new[b as usize]) {
                        (pairs[b as usize], taken[a as usize]) = (a, true);
                    }
                }
            }
        }
        pairs
    }
}

/// What twins must share.
fn class(outline: &Outline, node: u32) -> (u32, u64) {
    (outline.shape.kinds[node as usize].0, outline.identity(node))
}

fn size(outline: &Outline, node: u32) -> u32 {
    outline.shape.ends[node as usize] - node
}

/// The places of the pairs that do not cross and weigh most. Partners are below `range`.
fn heaviest_rising(pairs: &[u32], range: usize, weight: impl Fn(usize) -> u64) -> Vec<usize> {
    let paired = || (0..pairs.len()).filter(|&place| pairs[place] != FRESH);
    if paired().map(|place| pairs[place]).is_sorted() {
        return paired().collect();
    }
    // A Fenwick tree over the partners: the heaviest chain that ends below each, and its last place.
    let (mut best, mut before) = (vec![(0, FRESH); range + 1], vec![FRESH; pairs.len()]);
    let below = |best: &[(u64, u32)], end: usize| {
        let nodes = std::iter::successors(Some(end), |&at| (at > 0).then(|| at & (at - 1)));
        nodes.map(|at| best[at]).max().unwrap_or((0, FRESH))
    };
    for place in paired() {
        let (sum, last) = below(&best, pairs[place] as usize);
        before[place] = last;
        let mut at = pairs[place] as usize + 1;
        while at <= range {
            best[at] = best[at].max((sum + weight(place), place as u32));
            at += at & at.wrapping_neg();
        }
    }
    let place = |place: u32| (place != FRESH).then_some(place as usize);
    let mut chain: Vec<_> =
        std::iter::successors(place(below(&best, range).1), |&last| place(before[last])).collect();
    chain.reverse();
    chain
}
