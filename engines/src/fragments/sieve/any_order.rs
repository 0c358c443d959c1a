//! The ledger for any order. A verdict is painted over the numbers below its element, and sets free whatever
//! was waiting under them.

use std::collections::BTreeMap;

use fraglab_labeling::{Damage, Position};
use smallvec::SmallVec;

use super::ledger::{Finding, Ledger, Outlet, Pending, Verdict, decode, encode};
use super::pages::Pages;
use super::plan::Plan;
use crate::matching::bind::NodeId;
use crate::matching::family::Selection;

/// A result that has passed, and lacks some of its fragments.
struct Assembly {
    end: u32,
    missing: u32,
    selection: Selection,
    position: Position,
    top: Box<[u8]>,
}

/// A filter's pages hold deferred findings, and an output's hold the bodies of its parts.
#[derive(Default)]
struct Column {
    pages: Pages,
    /// By the number of their first part.
    assemblies: BTreeMap<u32, Assembly>,
    /// Whether other entries have ever waited for one of its own, and so must hear of a failure.
    has_dependants: bool,
    leaf: Vec<u8>,
}

pub(super) struct AnyOrder {
    columns: Vec<Column>,
    /// Whether every fragment comes before its parent, so that no verdict is ever asked for after it is known.
    bottom_up: bool,
    head: Vec<u8>,
    most: usize,
}

impl AnyOrder {
    pub(super) fn new(plan: &Plan<'_>, bottom_up: bool) -> Self {
        AnyOrder {
            columns: plan.stations.iter().map(|_| Column::default()).collect(),
            bottom_up,
            head: Vec::new(),
            most: 0,
        }
    }
}

/// Applies a final finding. `columns` starts at node `first`; a node's dependants all come after it.
fn settle(
    columns: &mut [Column],
    first: usize,
    finding: Finding<'_>,
    paints: bool,
    outlet: &mut Outlet<'_, '_>,
) -> Result<(), Damage> {
    let Finding { node, selection, below, result } = finding;
    let (column, later) = columns[node.index() - first..].split_first_mut().ok_or(Damage::MISFIT)?;
    match result {
        Some(((stretch, offset), top)) if !selection.is_none() => {
            let position = Position::in_stretch(stretch, offset);
            if below.is_empty() {
                return outlet.whole(node, selection, position, top);
            }
            match below.len() as u32 - column.pages.count(&below) {
                0 => column.assemble(node, below, selection, position, top, outlet)?,
                missing => drop(column.assemblies.insert(
                    below.start,
                    Assembly { end: below.end, missing, selection, position, top: top.into() },
                )),
            }
        }
        _ if below.is_empty() => {}
        _ => {
            if result.is_some() || (selection.is_none() && !column.has_dependants) {
                column.pages.drain(&below, |_, _| Ok(()))?;
            } else {
                column.pages.drain(&below, |number, entry| {
                    let deferred = decode(entry, number, outlet.plan, &mut column.leaf)?;
                    let selection = deferred.selection.and(selection);
                    settle(later, node.index() + 1, Finding { selection, ..deferred }, paints, outlet)
                })?;
            }
            if paints {
                column.pages.paint(below, selection);
            }
        }
    }
    Ok(())
}

impl Column {
    fn assemble(
        &mut self,
        node: NodeId,
        below: std::ops::Range<u32>,
        selection: Selection,
        position: Position,
        top: &[u8],
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        let mut parts: SmallVec<[(u32, &[u8]); 16]> = self.pages.entries(below.clone()).collect();
        parts.sort_unstable_by_key(|part| part.0);
        outlet.stitcher.emit_stitched(
            outlet.plan.queries(node, selection),
            position,
            top,
            parts.iter().map(|part| part.1),
            outlet.sink,
        )?;
        drop(parts);
        self.pages.drain(&below, |_, _| Ok(()))
    }
}

impl Ledger for AnyOrder {
    const ABOUT: &'static str =
        "two bits at each number, with candidates packed beside them until their verdict comes";
    const HEARS_FAILURES: bool = true;

    #[inline]
    fn verdict(&mut self, node: NodeId, number: u32) -> Verdict {
        let known = if self.bottom_up { None } else { self.columns[node.index()].pages.verdict(number) };
        Verdict {
            selection: known.unwrap_or(Selection::ALL),
            subject_to: known.is_none().then_some(Pending(node.0, 0)),
        }
    }

    #[inline]
    fn note(
        &mut self,
        finding: Finding<'_>,
        subject_to: Option<Pending>,
        number: u32,
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        let Some(Pending(port, _)) = subject_to else {
            let column = &self.columns[finding.node.index()];
            self.most = self.most.max(column.pages.len() + column.assemblies.len());
            return settle(&mut self.columns, 0, finding, !self.bottom_up, outlet);
        };
        self.head.clear();
        let (tokens, column) = (encode(&finding, number, &mut self.head), &mut self.columns[port as usize]);
        column.has_dependants |= !finding.below.is_empty();
        column.pages.hold(number, &self.head, tokens);
        Ok(())
    }

    fn part(
        &mut self,
        node: NodeId,
        number: u32,
        body: &[u8],
        outlet: &mut Outlet<'_, '_>,
    ) -> Result<(), Damage> {
        if self.verdict(node, number).subject_to.is_none() {
            return Ok(());
        }
        let column = &mut self.columns[node.index()];
        column.pages.hold(number, &[], body);
        if let Some((&start, assembly)) =
            column.assemblies.range_mut(..=number).next_back().filter(|(_, assembly)| number < assembly.end)
        {
            assembly.missing -= 1;
            if assembly.missing == 0
                && let Some(Assembly { end, selection, position, top, .. }) = column.assemblies.remove(&start)
            {
                column.assemble(node, start..end, selection, position, &top, outlet)?;
            }
        }
        Ok(())
    }

    fn earliest(&self) -> Position {
        Position::default()
    }

    fn waiting_bytes(&self) -> usize {
        let assemblies = self.columns.iter().flat_map(|column| column.assemblies.values());
        let pages = self.columns.iter().map(|column| column.pages.waiting_bytes());
        assemblies.map(|assembly| 2 * size_of::<Assembly>() + assembly.top.len()).chain(pages).sum()
    }

    fn drop_waiting(&mut self) {
        for column in &mut self.columns {
            column.pages.drop_entries();
            column.assemblies.clear();
        }
    }

    fn is_settled(&self) -> bool {
        self.columns.iter().all(|column| !column.pages.is_waiting() && column.assemblies.is_empty())
    }

    fn most(&self) -> u64 {
        self.most as u64
    }
}
