//! The cut that Kim and Kang call D: every element that may repeat under its parent is a fragment.
//!
//! The DTD's content model decides where there is one. Elsewhere a path repeats if it is seen to.

use super::{Decision, Strategy, by_path};

pub(super) const STRATEGY: Strategy = Strategy::new(
    "repeat",
    "elements that repeat: by the DTD if there is one, else as observed",
    |_, context| {
        let structure = context.document.structure();
        let repeats = |tsid| context.document.stats(tsid).may_repeat.unwrap_or(structure.repeats(tsid));
        by_path(structure.tsids().map(|tsid| Decision::cut_if(repeats(tsid))).collect())
    },
);
