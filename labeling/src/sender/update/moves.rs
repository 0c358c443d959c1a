//! Counts the fragments that are removed in one place and inserted in another.

use foldhash::HashMap;

use super::outline::Outline;
use crate::scheme::relabel::FRESH;

/// How many old fragments without a twin come back among the new ones, with the same key or else the same content. The
/// fragments below such a one come back with it, as far as the new one has as many.
pub(super) fn count(old: &Outline, new: &Outline, twins: &[u32]) -> u64 {
    let mut is_kept = vec![false; old.shape.len() as usize];
    let mut inserted_sizes: HashMap<_, Vec<u32>> = HashMap::default();
    for &twin in twins.iter().filter(|&&twin| twin != FRESH) {
        is_kept[twin as usize] = true;
    }
    if !is_kept.contains(&false) {
        return 0;
    }
    for node in (0..new.shape.len()).filter(|&node| twins[node as usize] == FRESH) {
        inserted_sizes.entry(mark(new, node)).or_default().push(new.shape.ends[node as usize] - node);
    }
    let mut moved = 0;
    let mut node = 0;
    while node < old.shape.len() {
        let sizes = inserted_sizes.get_mut(&mark(old, node)).filter(|_| !is_kept[node as usize]);
        let Some(size) = sizes.and_then(Vec::pop) else {
            node += 1;
            continue;
        };
        let end = old.shape.ends[node as usize];
        moved += u64::from(size.min(end - node));
        node = end;
    }
    moved
}

/// What a fragment is recognised by, wherever it stands among those of its path.
fn mark(outline: &Outline, node: u32) -> (u32, u64) {
    let digest = match outline.identity(node) {
        0 => outline.digests[node as usize].subtree,
        identity => identity,
    };
    (outline.shape.kinds[node as usize].0, digest)
}
