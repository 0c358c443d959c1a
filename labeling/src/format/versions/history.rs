//! Any one version, ready to be gone through in document order.

use std::io::Read;

use super::Carrier;
use super::carrier::since_whole;
use super::overlay::Overlay;
use crate::Error;
use crate::format::restore::gate::{Gate, Visitor};
use crate::format::restore::pull;
use crate::format::restore::queue::Queue;
use crate::format::restore::tour::Tour;
use crate::format::{Head, Selection};
use crate::spool::Thresholds;
use crate::structure::{TagStructure, TsidSet};

/// The last whole version up to some version, and the edits since.
pub(crate) struct History {
    pub(crate) head: Head,
    whole: u32,
    version: u32,
}

impl History {
    pub(crate) fn of(carrier: &mut dyn Carrier, version: u32) -> Result<History, Error> {
        since_whole(carrier, version).map(|(whole, head)| History { head, whole, version })
    }

    /// Lets `go` tour the selected nodes, which with no selection are all. The structure may have grown from the head's.
    pub(crate) fn tour<T>(
        &self,
        carrier: &mut dyn Carrier,
        (structure, selection): (&TagStructure, Option<&Selection>),
        go: impl FnOnce(&mut Tour<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let wanted: TsidSet =
            selection.map_or_else(|| structure.tsids().collect(), |selection| selection.fragments(structure));
        let mut queue = Queue::new(&Thresholds::SHIPPED);
        let mut overlay = Overlay::default();
        queue.labeling = Some(carrier.labeling()?);
        carrier.frames(self.whole, &wanted, &mut |frame| queue.push(frame))?;
        (self.whole..=self.version).skip(1).try_for_each(|version| overlay.add(carrier, version, &wanted))?;
        let gate = Gate { structure, selection, context: None };
        go(&mut Tour::new(&mut queue, &overlay, &wanted, gate, carrier.offset(self.version))?)
    }
}

impl Tour<'_> {
    pub(crate) fn finish(&mut self, visitor: &mut impl Visitor) -> Result<(), Error> {
        while self.step(visitor)? {}
        Ok(())
    }
}

/// As [`stream::restore_part`](crate::stream::restore_part), for any version. Memory grows with the number of edits.
///
/// # Errors
/// If there is no such version, or it or an earlier one is damaged.
pub fn restore_part<T>(
    carrier: &mut dyn Carrier,
    version: u32,
    select: impl FnOnce(&TagStructure) -> Selection,
    read: impl FnOnce(&mut dyn Read) -> T,
) -> Result<T, Error> {
    let history = History::of(carrier, version)?;
    let (structure, selection) = (&history.head.structure, &select(&history.head.structure));
    history.tour(carrier, (structure, Some(selection)), |tour| {
        pull((structure, selection), |printer| tour.step(printer), read)
    })
}
