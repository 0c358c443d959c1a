//! Measures a labeling on a tree of elements, and checks what it answers against the tree itself.

use std::hint::black_box;
use std::time::{Duration, Instant};

use fastrand::Rng;
use foldhash::{HashMap, HashSet};

use super::Labeling;
use super::relabel::Shape;
use crate::structure::Tsid;

/// How many elements each insert experiment adds.
const INSERTS: usize = 100;
/// Above this many elements, the pairs that are checked start from a sample.
const MOST_CHECKED: usize = 200_000;

/// A document's elements, numbered in document order.
#[derive(Clone, Debug, Default)]
pub struct ElementTree {
    pub(crate) nodes: Vec<Node>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) kind: Tsid,
    /// The root is its own parent.
    pub(crate) parent: u32,
    pub(crate) depth: u32,
    /// The first node after its subtree.
    pub(crate) end: u32,
}

/// What [`Scheme::audit`](super::Scheme::audit) finds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Audit {
    /// How many elements have a label.
    pub labels: u64,
    /// How many different labels they have.
    pub distinct_labels: u64,
    /// The size of all labels, with their marks and tables.
    pub label_bytes: u64,
    /// The size of the largest label.
    pub largest_label_bytes: u64,
    /// The time to label the tree.
    pub labeling_time: Duration,
    /// The parent test.
    pub parent: Relation,
    /// The ancestor test.
    pub ancestor: Relation,
    /// The sibling test.
    pub sibling: Relation,
    /// The test of document order.
    pub order: Relation,
    /// How many existing labels change when elements are added.
    pub changed: Inserts,
}

/// How one test did, over true pairs and near misses.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Relation {
    /// How many pairs were put to it.
    pub asked: u64,
    /// How many it answered wrongly.
    pub wrong: u64,
    /// How many it declined to answer.
    pub cannot_tell: u64,
    /// The time for all of them.
    pub time: Duration,
}

/// How many existing labels change after `count` inserts of each sort.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Inserts {
    /// How many elements each experiment adds.
    pub count: u64,
    /// Each as the root's last child.
    pub appended: u64,
    /// Each before an element picked at random.
    pub random: u64,
    /// All before the element in the middle of the document.
    pub same_spot: u64,
}

impl ElementTree {
    /// Each element's path and depth, in document order.
    pub fn elements(&self) -> impl Iterator<Item = (Tsid, usize)> {
        self.nodes.iter().map(|node| (node.kind, node.depth as usize))
    }

    /// Each element's label, in document order.
    pub fn label<L: Labeling>(&self, labeling: &mut L) -> Vec<L::Label> {
        self.label_with(labeling, &[])
    }

    /// Labels the tree as if it had one more leaf before each of the sorted `spots`, and returns the labels of its
    /// own elements. The spot past the last element is the end of the root.
    fn label_with<L: Labeling>(&self, labeling: &mut L, spots: &[u32]) -> Vec<L::Label> {
        let (mut spots, mut shape) = (spots.iter().peekable(), Shape::default());
        // For each node of the shape its element, and for each open element its node.
        let (mut elements, mut open) = (Vec::new(), Vec::<usize>::new());
        for number in 0..=self.nodes.len() {
            let node = self.nodes.get(number);
            for left in open.drain(open.len().min(node.map_or(1, |node| node.depth as usize))..) {
                shape.ends[left] = shape.len();
            }
            let leaves = std::iter::from_fn(|| spots.next_if(|&&spot| spot as usize == number)).map(|_| None);
            for element in leaves.chain(node.map(|_| Some(number))) {
                open.extend(element.map(|_| elements.len()));
                elements.push(element);
                shape.kinds.push(node.map_or(Tsid(u32::MAX), |node| node.kind));
                shape.ends.push(shape.len() + 1);
            }
        }
        open.into_iter().for_each(|root| shape.ends[root] = shape.len());
        let mut labels = vec![None; self.nodes.len()];
        shape.label(labeling, |node, label| {
            if let Some(element) = elements[node as usize] {
                labels[element] = Some(label);
            }
        });
        labels.into_iter().flatten().collect()
    }

    fn node(&self, number: u32) -> Node {
        self.nodes[number as usize]
    }

    fn ancestors(&self, number: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(number), |&node| (node != 0).then(|| self.node(node).parent)).skip(1)
    }

    /// Pairs of different elements: related ones, and ones that only just miss.
    fn pairs(&self, random: &mut Rng) -> Vec<(u32, u32)> {
        let mut levels: Vec<Vec<u32>> = Vec::new();
        for (number, node) in (0..).zip(&self.nodes) {
            levels.resize(levels.len().max(node.depth as usize + 1), Vec::new());
            levels[node.depth as usize].push(number);
        }
        let beside = |number: u32, random: &mut Rng| {
            let level = &levels[self.node(number).depth as usize];
            let at = level.partition_point(|&other| other < number);
            [
                level[at.saturating_sub(1)],
                level[(at + 1).min(level.len() - 1)],
                level[random.usize(..level.len())],
            ]
        };
        let mut pairs = Vec::new();
        for lower in (1..self.nodes.len() as u32).step_by(self.nodes.len().div_ceil(MOST_CHECKED)) {
            let Node { parent, depth, .. } = self.node(lower);
            let ancestor = self.ancestors(lower).nth(random.usize(..depth.min(64) as usize)).unwrap_or(0);
            let near = [parent, ancestor, lower].map(|upper| beside(upper, random));
            pairs.extend([parent, ancestor].iter().chain(near.as_flattened()).map(|&upper| (upper, lower)));
            pairs.extend([(lower, parent), (self.node(parent).parent, lower)]);
        }
        pairs.retain(|(upper, lower)| upper != lower);
        pairs
    }

    /// How many existing labels change when a leaf goes in at each spot.
    fn changed<L: Labeling>(&self, mut spots: Vec<u32>) -> u64 {
        spots.sort_unstable();
        let mut labeling = L::default();
        let old = self.label(&mut labeling);
        let mut newest: HashMap<u32, L::Label> = HashMap::default();
        let in_place = spots.iter().all(|&spot| {
            let parent = self.nodes.get(spot as usize).map_or(0, |node| node.parent);
            let left = [spot - 1]
                .into_iter()
                .chain(self.ancestors(spot - 1))
                .find(|&node| node != 0 && self.node(node).parent == parent);
            let left = newest.get(&spot).or(left.map(|left| &old[left as usize]));
            let new = labeling.insert(&old[parent as usize], left, old.get(spot as usize));
            new.map(|new| newest.insert(spot, new)).is_some()
        });
        if in_place {
            return 0;
        }
        let new = self.label_with(&mut L::default(), &spots);
        old.iter().zip(&new).filter(|(old, new)| old != new).count() as u64
    }
}

pub(super) fn audit<L: Labeling>(tree: &ElementTree, seed: u64) -> Audit {
    let (mut sender, mut random, mut bytes) = (L::default(), Rng::with_seed(seed), Vec::new());
    let start = Instant::now();
    let labels = tree.label(&mut sender);
    let mut audit = Audit { labeling_time: start.elapsed(), ..Audit::default() };

    sender.write_tables(&mut bytes);
    audit.label_bytes = bytes.len() as u64;
    let client = L::read_tables(&bytes).unwrap_or(sender);
    let counted = &labels[usize::from(!L::LABELS_ROOT)..];
    for label in counted {
        bytes.clear();
        L::write(label, &mut bytes);
        audit.largest_label_bytes = audit.largest_label_bytes.max(bytes.len() as u64);
        L::mark(label).into_iter().for_each(|mark| crate::wire::put_number(&mut bytes, mark));
        audit.label_bytes += bytes.len() as u64;
    }
    audit.labels = counted.len() as u64;
    audit.distinct_labels = counted.iter().collect::<HashSet<_>>().len() as u64;

    let pairs = tree.pairs(&mut random);
    let parent_of = |node| (node != 0).then(|| tree.node(node).parent);
    audit.parent = check(&pairs, &labels, |a, b| client.is_parent(a, b), |a, b| parent_of(b) == Some(a));
    audit.ancestor =
        check(&pairs, &labels, |a, b| client.is_ancestor(a, b), |a, b| a < b && b < tree.node(a).end);
    audit.sibling =
        check(&pairs, &labels, |a, b| client.are_siblings(a, b), |a, b| parent_of(a) == parent_of(b));
    audit.order = check(&pairs, &labels, |a, b| client.order(a, b).map(|order| order.is_lt()), |a, b| a < b);

    let end = tree.nodes.len() as u32;
    audit.changed = Inserts {
        count: INSERTS as u64,
        appended: tree.changed::<L>(vec![end; INSERTS]),
        random: tree.changed::<L>((0..INSERTS).map(|_| random.u32(1..end.max(2))).collect()),
        same_spot: tree.changed::<L>(vec![(end / 2).max(1); INSERTS]),
    };
    audit
}

fn check<T>(
    pairs: &[(u32, u32)],
    labels: &[T],
    test: impl Fn(&T, &T) -> Option<bool>,
    truth: impl Fn(u32, u32) -> bool,
) -> Relation {
    let ask = |&(a, b): &(u32, u32)| test(&labels[a as usize], &labels[b as usize]);
    let mut relation = Relation { asked: pairs.len() as u64, ..Relation::default() };
    for pair in pairs {
        match ask(pair) {
            Some(answer) => relation.wrong += u64::from(answer != truth(pair.0, pair.1)),
            None => relation.cannot_tell += 1,
        }
    }
    let start = Instant::now();
    black_box(pairs.iter().filter(|pair| ask(pair) == Some(true)).count());
    Relation { time: start.elapsed(), ..relation }
}
