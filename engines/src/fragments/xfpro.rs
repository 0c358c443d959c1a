//! XFPro, reconstructed from what Huo, Zhou, Wang, Hui, Xiao and Yu say of it in "Efficient Evaluation of Multiple
//! Queries on Streamed XML Fragments".
//!
//! A query becomes a tid tree: its steps as tag codes, with `//` and `*` spelt out from the tag structure. Fragments
//! with one tsid have one shape, so a step inside a fragment needs no operator unless it has a predicate or ends the
//! query. The tree is pruned to those and to the fragment roots, and a fragment goes straight to its own node. Links
//! come from holes, so every fragment between two nodes is still read. Nothing is freed.

use fraglab_labeling::Error;
use fraglab_labeling::scheme::Holes;
use fraglab_labeling::stream::Head;

use super::control::Choices;
use super::filler_table::FillerTable;
use crate::Form;
use crate::contract::Engine;
use crate::xpath::twig::Twig;

/// Any plan, linked by holes.
pub(crate) fn build<'a, L: Holes>(
    choices: Choices<'_>,
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<impl Engine + use<'a, L>>, Error> {
    Ok(choices.build(&head.structure, twigs, form, |_, _| true, |_| FillerTable::<L>::new(choices.frees)))
}
