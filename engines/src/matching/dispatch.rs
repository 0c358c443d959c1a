//! How the walk learns which elements to stop at, and which of the plan's nodes apply there.

use fraglab_labeling::stream::token::{Token, TokenKind};
use fraglab_labeling::structure::Tsid;

use super::bind::NodeId;
use super::program::{Itinerary, Program};
use super::truth::Truth;
use super::walk::LinkEnd;
use crate::contract::Counts;

/// An element that the walk stops at.
#[derive(Clone, Copy)]
pub(crate) struct Stop<'p> {
    pub(crate) itinerary: &'p Itinerary,
    /// The path that its parent must have.
    pub(crate) parent: Option<Tsid>,
    /// Whether to look inside it.
    pub(crate) enters: bool,
    /// After this many stops among its children, nothing more in it matters.
    pub(crate) children: u32,
}

/// By default an element's tsid decides, in one lookup. An engine whose paper matches in another way says how.
pub(crate) trait Dispatch {
    /// A fragment starts, and `ports` have what is known of their verdicts. Says whether a result or a witness in it
    /// can still matter.
    #[inline(always)]
    fn begin(&mut self, program: &Program<'_>, tsid: Tsid, ports: &[LinkEnd]) -> bool {
        is_alive(program, tsid, ports)
    }

    /// Offers an element that has `depth` others around it in its fragment. If not `alive`, only gaps matter.
    #[inline(always)]
    fn offer<'p>(
        &mut self,
        program: &'p Program<'_>,
        token: Token,
        depth: usize,
        alive: bool,
    ) -> Option<Stop<'p>> {
        let _ = depth;
        by_tsid(program, token, alive)
    }

    /// Whether a node applies to the element last offered. One that does not has failed.
    #[inline(always)]
    fn applies(&self, _: &Program<'_>, _: NodeId) -> bool {
        true
    }

    /// Hears what is known of a step's verdict as its element starts.
    #[inline(always)]
    fn applied(&mut self, _: NodeId, _: Truth) {}

    /// Adds its own counts.
    fn count(&self, _: &mut Counts) {}

    /// The plan, in words.
    fn explain(&self, _: &Program<'_>) -> String {
        String::new()
    }
}

/// Dispatch by tsid, and nothing else.
pub(crate) struct ByTsid;

impl Dispatch for ByTsid {}

#[inline(always)]
pub(crate) fn is_alive(program: &Program<'_>, tsid: Tsid, ports: &[LinkEnd]) -> bool {
    ports.iter().any(|port| port.verdict != Truth::False)
        || program.itinerary(tsid.0).is_some_and(|itinerary| itinerary.unconditional)
}

#[inline(always)]
pub(crate) fn by_tsid<'p>(program: &'p Program<'_>, token: Token, alive: bool) -> Option<Stop<'p>> {
    let (itinerary, gapped) = (program.itinerary(token.id)?, token.kind == TokenKind::GappedElement);
    let stops = if gapped { itinerary.visits() || itinerary.has_gaps } else { itinerary.visits() && alive };
    stops.then_some(Stop {
        itinerary,
        parent: itinerary.parent,
        enters: (itinerary.descends && alive) || (itinerary.has_gaps && gapped),
        children: itinerary.children,
    })
}
