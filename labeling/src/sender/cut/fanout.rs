//! The rule of Subramaniam, Haw, Soon and Koong, "RL-Frag: A Framework for Query Processing over Fragmented XML
//! Data Stream": an element with more than one child element is a fragment, and any other is embedded.

use super::{Decision, Element, Strategy};

pub(super) const STRATEGY: Strategy =
    Strategy::new("fanout", "each element with more than one child element", |_, _| Ok(Box::new(decide)));

pub(super) fn decide(element: Element) -> Decision {
    Decision::cut_if(element.children > 1)
}
