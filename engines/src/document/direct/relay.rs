//! What a pass on another thread has selected, until its turn comes.

use fraglab_labeling::Position;

use super::outlets::Outlets;
use crate::{Answer, Kind, QueryId, Sink};

/// A pass that selects more than this many bytes gives up, and its part is read again in its turn.
const MOST: usize = 2 << 20;

/// The results of one document, which [`Plan::replay`](super::Plan::replay) hands over.
#[derive(Default)]
pub struct Recording {
    /// For each node its outlet, and where its value ends.
    nodes: Vec<(u32, Kind, u32)>,
    values: Vec<u8>,
    overflowed: bool,
}

impl Recording {
    pub(super) fn clear(&mut self) {
        self.nodes.clear();
        self.values.clear();
    }

    pub(super) fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    /// False if the sink has filled up.
    pub(super) fn deliver(&self, outlets: &mut Outlets<'_>) -> bool {
        let mut start = 0;
        self.nodes.iter().all(|&(outlet, kind, end)| {
            let value = &self.values[std::mem::replace(&mut start, end as usize)..end as usize];
            outlets.deliver(outlet as usize, kind, Position::default(), value);
            !outlets.has_filled()
        })
    }
}

/// Takes each node with its outlet in place of a query.
pub(super) struct Relay<'r>(pub(super) &'r mut Recording);

impl Sink for Relay<'_> {
    #[inline]
    fn accept(&mut self, Answer { query, kind, value, .. }: Answer<'_>) {
        let Recording { nodes, values, overflowed } = self.0;
        *overflowed |= values.len() + value.len() + size_of_val(&nodes[..]) > MOST;
        if !*overflowed {
            values.extend_from_slice(value);
            nodes.push((query.0, kind, values.len() as u32));
        }
    }

    /// The note must come in its turn.
    fn holds_much(&mut self, _: QueryId, _: &str) {
        self.0.overflowed = true;
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.0.overflowed
    }
}
