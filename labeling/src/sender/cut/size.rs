//! Size-constrained fragmentation: Algorithms 1 and 2 of Kim and Kang, "A Method of XML Document Fragmentation
//! for Reducing Time of XML Fragment Stream Query Processing".
//!
//! While a path's subtree is too large, its child paths are cut out, the largest first. The paper keeps one
//! average size for each path, which bounds no real fragment. Here a path's size is a true bound: its own largest
//! bytes, plus the most that each child path, or the gaps left of it, comes to under one parent.

use std::cmp::Reverse;

use super::{Context, Decision, Strategy, by_path};
use crate::format::token::MAX_GAP;
use crate::sender::Document;
use crate::structure::Tsid;

pub(super) const STRATEGY: Strategy =
    Strategy::new("size", "as little as keeps each fragment within the limit", |_, context| {
        by_path(Sizes::fragment_by_size(context).decisions)
    });

/// A cut by path, with a bound on the size of every fragment.
pub(super) struct Sizes<'a> {
    pub(super) document: &'a Document,
    pub(super) limit: u64,
    pub(super) decisions: Vec<Decision>,
    /// For each path, the sum of its child paths' shares.
    below: Vec<u64>,
    /// For each path, how many of its child paths are cut or have a cut below them.
    cut_below: Vec<u32>,
}

impl<'a> Sizes<'a> {
    /// Algorithm 1. Children have higher tsids than their parents, so going backwards is its recursion.
    pub(super) fn fragment_by_size(context: &Context<'a>) -> Self {
        Sizes::bounding(context, vec![Decision::Keep; context.document.structure().len()])
    }

    /// The same, on top of the cuts that `decisions` already has.
    pub(super) fn bounding(context: &Context<'a>, decisions: Vec<Decision>) -> Self {
        let (document, paths) = (context.document, decisions.len());
        let mut sizes = Sizes {
            document,
            limit: context.limit as u64,
            decisions,
            below: vec![0; paths],
            cut_below: vec![0; paths],
        };
        for tsid in document.structure().tsids().rev() {
            let children = sizes.children_by_size(tsid);
            children.iter().for_each(|&child| sizes.count(child, tsid, true));
            for child in children {
                if sizes.fits(tsid) {
                    break;
                }
                sizes.count(child, tsid, false);
                sizes.decisions[child.index()] = Decision::Cut;
                sizes.count(child, tsid, true);
            }
        }
        sizes.decisions[0] = Decision::Cut;
        sizes
    }

    /// Algorithm 2: changes what becomes of a path, and the sizes of all that contain it.
    pub(super) fn mark(&mut self, tsid: Tsid, decision: Decision) {
        let chain: Vec<Tsid> = self.document.structure().ancestry(tsid).collect();
        chain.windows(2).rev().for_each(|link| self.count(link[0], link[1], false));
        self.decisions[tsid.index()] = decision;
        chain.windows(2).for_each(|link| self.count(link[0], link[1], true));
    }

    pub(super) fn children_by_size(&self, tsid: Tsid) -> Vec<Tsid> {
        let mut children: Vec<Tsid> = self.document.structure().children(tsid).collect();
        children.sort_by_key(|&child| Reverse(self.share(child)));
        children
    }

    /// Whether what is left of every element of this path is within the limit.
    pub(super) fn fits(&self, tsid: Tsid) -> bool {
        self.bound(tsid) <= self.limit
    }

    pub(super) fn is_whole(&self, tsid: Tsid) -> bool {
        self.decisions[tsid.index()] == Decision::Keep && self.cut_below[tsid.index()] == 0
    }

    fn bound(&self, tsid: Tsid) -> u64 {
        let stats = self.document.stats(tsid);
        match self.cut_below[tsid.index()] {
            0 => stats.largest_subtree,
            _ => stats.largest_own + self.below[tsid.index()],
        }
    }

    /// The most that a path adds to one element of its parent path.
    pub(super) fn share(&self, tsid: Tsid) -> u64 {
        let most = self.document.stats(tsid).most_under_a_parent;
        match self.decisions[tsid.index()] {
            Decision::Keep if self.is_whole(tsid) => most.bytes,
            Decision::Keep => {
                most.instances.saturating_mul(self.bound(tsid)).min(most.bytes + MAX_GAP * most.elements)
            }
            _ => MAX_GAP * most.instances,
        }
    }

    /// Adds a child path to its parent's sums, or takes it out.
    fn count(&mut self, child: Tsid, parent: Tsid, add: bool) {
        let (share, cut) = (self.share(child), u32::from(!self.is_whole(child)));
        let (below, cut_below) = (&mut self.below[parent.index()], &mut self.cut_below[parent.index()]);
        (*below, *cut_below) =
            if add { (*below + share, *cut_below + cut) } else { (*below - share, *cut_below - cut) };
    }
}
