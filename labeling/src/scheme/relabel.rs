//! Labels the next version of a tree: by the labeling's rule for inserts if it has one, and else afresh.

use foldhash::HashSet;

use super::Labeling;
use crate::structure::Tsid;

/// Stands for the twin of a node that the version before did not have.
pub(crate) const FRESH: u32 = u32::MAX;

/// An ordered tree, numbered in preorder.
#[derive(Default)]
pub(crate) struct Shape {
    pub(crate) kinds: Vec<Tsid>,
    /// For each node, the first after its subtree.
    pub(crate) ends: Vec<u32>,
}

impl Shape {
    pub(crate) fn len(&self) -> u32 {
        self.ends.len() as u32
    }

    pub(crate) fn children(&self, node: u32) -> impl Iterator<Item = u32> {
        let end = self.ends[node as usize];
        let within = move |child: u32| (child < end).then_some(child);
        std::iter::successors(within(node + 1), move |&child| within(self.ends[child as usize]))
    }

    pub(super) fn label<L: Labeling>(&self, labeling: &mut L, mut each: impl FnMut(u32, L::Label)) {
        let mut open = Vec::new();
        for node in 0..self.len() {
            labeling.enter(self.kinds[node as usize]);
            if L::FORESEES {
                labeling.foresee(self.children(node).count() as u32);
            }
            open.push(node);
            while let Some(left) = open.pop_if(|open| self.ends[*open as usize] == node + 1) {
                each(left, labeling.leave());
            }
        }
    }
}

/// A label for each node of a tree, as a stream carries it.
#[derive(Default)]
pub(crate) struct Labels {
    bytes: Vec<u8>,
    /// A start in the high 40 bits, and a length.
    spans: Vec<u64>,
}

impl Labels {
    pub(crate) fn get(&self, node: u32) -> &[u8] {
        let span = self.spans[node as usize];
        &self.bytes[(span >> 24) as usize..][..span as usize & 0xff_ffff]
    }

    pub(crate) fn set(&mut self, node: u32, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.spans.resize(self.spans.len().max(node as usize + 1), 0);
        self.spans[node as usize] = (start as u64) << 24 | (self.bytes.len() - start).min(0xff_ffff) as u64;
    }
}

/// Two versions of a tree.
#[derive(Clone, Copy)]
pub(crate) struct Succession<'a> {
    pub(crate) old: &'a Shape,
    pub(crate) labels: &'a Labels,
    pub(crate) new: &'a Shape,
    /// For each new node, the old one that it goes on from, or [`FRESH`].
    pub(crate) twins: &'a [u32],
}

/// The new tree's labels, and the labeling's tables unless the tree has kept its shape.
pub(super) fn relabel<L: Labeling>(trees: Succession<'_>) -> (Labels, Option<Vec<u8>>) {
    let (mut labels, mut labeling, mut tables) = (Labels::default(), L::default(), Vec::new());
    for (node, &twin) in (0..).zip(trees.twins).filter(|&(_, &twin)| twin != FRESH) {
        labels.set(node, |out| out.extend_from_slice(trees.labels.get(twin)));
    }
    if trees.old.len() == trees.new.len() && !trees.twins.contains(&FRESH) {
        return (labels, None);
    }
    if by_rule(trees, &mut labeling, &mut labels).is_none() {
        (labels, labeling) = Default::default();
        trees.new.label(&mut labeling, |node, label| labels.set(node, |out| L::write(&label, out)));
    }
    labeling.write_tables(&mut tables);
    (labels, Some(tables))
}

/// Whether there is a rule for inserts at all shows on a tree of one node.
pub(super) fn has_rule<L: Labeling>() -> bool {
    let mut labeling = L::default();
    labeling.enter(Tsid::ROOT);
    let root = labeling.leave();
    labeling.insert(&root, None, None).is_some()
}

fn by_rule<L: Labeling>(trees: Succession<'_>, labeling: &mut L, labels: &mut Labels) -> Option<()> {
    let read = |labels: &Labels, node| L::read(&mut labels.get(node));
    let is_fresh = |node: &u32| trees.twins[*node as usize] == FRESH;
    has_rule::<L>().then_some(())?;

    trees.old.label(labeling, |_, _| ());
    (0..trees.old.len()).try_for_each(|node| read(trees.labels, node).map(|label| labeling.adopt(&label)))?;
    for parent in
        (0..trees.new.len()).filter(|&parent| trees.new.children(parent).any(|child| is_fresh(&child)))
    {
        let (above, children) = (read(labels, parent)?, trees.new.children(parent).collect::<Vec<_>>());
        let (mut runs, mut at) = (Vec::new(), 0);
        for run in children.chunk_by(|a, b| is_fresh(a) == is_fresh(b)) {
            runs.extend(is_fresh(&run[0]).then_some(at..at + run.len()));
            at += run.len();
        }
        while let Some(run) = runs.pop() {
            let sibling = |place: Option<usize>| match place.and_then(|place| children.get(place)) {
                Some(&sibling) => read(labels, sibling).map(Some),
                None => Some(None),
            };
            let (left, right) = (sibling(run.start.checked_sub(1))?, sibling(Some(run.end))?);
            let label = labeling.insert(&above, left.as_ref(), right.as_ref())?;
            let place = if L::FORESEES { run.start.midpoint(run.end) } else { run.start };
            labels.set(children[place], |out| L::write(&label, out));
            runs.extend([place + 1..run.end, run.start..place].into_iter().filter(|run| !run.is_empty()));
        }
    }
    // A rule that gives a label twice would send later edits to the wrong fragment.
    let (mut given, nodes) = (HashSet::default(), || 0..trees.new.len());
    let distinct = nodes().filter(is_fresh).all(|node| given.insert(labels.get(node)));
    (distinct && nodes().all(|node| is_fresh(&node) || !given.contains(labels.get(node)))).then_some(())
}
