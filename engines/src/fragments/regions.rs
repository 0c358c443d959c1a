//! Finds ancestors by labels that sort every subtree into one range, which XFL and RL-Frag both rely on.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included};
use std::ops::Range;

use crate::matching::rows::RowId;

/// The anchors of one node, and the ports that came before theirs. Elements of one path never nest, so the
/// anchors' ranges do not overlap.
pub(super) struct Regions<K> {
    /// By the start of a range: its end, and the row.
    anchors: BTreeMap<K, (K, RowId)>,
    waiting: BTreeMap<K, RowId>,
}

impl<K> Default for Regions<K> {
    fn default() -> Self {
        Regions { anchors: BTreeMap::new(), waiting: BTreeMap::new() }
    }
}

impl<K: Ord> Regions<K> {
    /// The anchor above the fragment with this key.
    #[inline]
    pub(super) fn above(&self, key: &K) -> Option<RowId> {
        // In preorder it is always the last.
        let last = self.anchors.last_key_value()?;
        let (_, (end, row)) = if last.0 <= key { last } else { self.anchors.range(..=key).next_back()? };
        (key < end).then_some(*row)
    }

    #[inline]
    pub(super) fn wait(&mut self, key: K, row: RowId) {
        self.waiting.insert(key, row);
    }

    /// Enters an anchor, and hands each port that has waited for it to `link`.
    #[inline]
    pub(super) fn cover(&mut self, range: Range<K>, row: RowId, link: impl FnMut(RowId)) {
        if !self.waiting.is_empty() && range.start < range.end {
            self.waiting
                .extract_if((Included(&range.start), Excluded(&range.end)), |_, _| true)
                .map(|(_, child)| child)
                .for_each(link);
        }
        self.anchors.insert(range.start, (range.end, row));
    }

    #[inline]
    pub(super) fn uncover(&mut self, start: &K) {
        self.anchors.remove(start);
    }

    pub(super) fn anchors(&self) -> usize {
        self.anchors.len()
    }
}
