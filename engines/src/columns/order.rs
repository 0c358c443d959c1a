//! Puts selected nodes of several lists in document order.
//!
//! One list is in that order already. For more, the order columns are followed down from the lowest G-node that is
//! over them all, into just those elements that have a selected node below them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use fraglab_labeling::Error;
use fraglab_labeling::gnode::{Column, GNodes, ListId, Tour};

use super::bits::{self, Bits};
use super::main_path::{Selection, Selections};
use super::subpaths::Evaluator;

/// The lowest list that is, or is over, each of these; and the lists on the ways down from it, children first.
fn routes(stream: &GNodes<'_>, lists: impl IntoIterator<Item = ListId>) -> Option<(ListId, Vec<ListId>)> {
    let (mut front, mut below): (BTreeSet<_>, _) = (lists.into_iter().collect(), Vec::new());
    loop {
        let lowest = front.pop_last()?;
        if front.is_empty() {
            return Some((lowest, below));
        }
        below.push(lowest);
        front.extend(stream.holder(lowest));
    }
}

/// The columns that ordering nodes of these lists may read.
pub(super) fn columns(stream: &GNodes<'_>, lists: &[ListId]) -> Vec<(ListId, Column)> {
    let below = routes(stream, lists.iter().copied()).into_iter().flat_map(|(_, below)| below);
    let links =
        below.filter_map(|list| Some([(list, Column::Lineage), (stream.holder(list)?, Column::Content)]));
    links.flatten().collect()
}

impl Evaluator<'_, '_> {
    /// Hands each selected node to `each`, until that breaks.
    pub(super) fn in_document_order(
        &mut self,
        selected: &Selections,
        mut each: impl FnMut(ListId, u32) -> Result<ControlFlow<()>, Error>,
    ) -> Result<(), Error> {
        let stream = self.stream;
        let Some((top, below)) = routes(stream, selected.keys().copied()) else { return Ok(()) };
        // For each list, the elements that have a selected node below them.
        let mut leading: BTreeMap<ListId, Bits> = BTreeMap::new();
        let worth_a_visit = |list: ListId, leading: &BTreeMap<ListId, Bits>| {
            let mut nodes = match selected.get(&list) {
                Some(Selection::Only(bits)) => bits.clone(),
                other => bits::filled(stream.nodes(list), other.is_some()),
            };
            leading.get(&list).inspect(|leading| bits::or(&mut nodes, leading));
            nodes
        };
        for &list in &below {
            self.lift(list, &worth_a_visit(list, &leading), &mut leading)?;
        }
        let tops = worth_a_visit(top, &leading);
        if below.is_empty() {
            for ordinal in bits::ones(&tops) {
                if each(top, ordinal)?.is_break() {
                    break;
                }
            }
            return Ok(());
        }

        let mut marks = vec![Mark::default(); stream.list_count()];
        for &list in below.iter().chain([&top]) {
            (marks[list.index()].selected, marks[list.index()].leading) =
                (selected.get(&list), leading.get(&list));
            if let Some(holder) = stream.holder(list) {
                let mark = &mut marks[holder.index()];
                (mark.ways, mark.way) = (mark.ways + 1, Some(list));
            }
        }
        let is_on_a_way: Vec<_> =
            marks.iter().map(|mark| mark.selected.is_some() || mark.leading.is_some()).collect();
        let (mut tour, mut open, mut tops) = (Tour::new(stream), Vec::new(), bits::ones(&tops));
        loop {
            let next = match open.last_mut() {
                None => match tops.next() {
                    Some(ordinal) => Some((top, ordinal)),
                    None => return Ok(()),
                },
                Some(Open::Only(list, ordinals)) => ordinals.next().map(|ordinal| (*list, ordinal)),
                Some(&mut Open::Entered(holder)) => {
                    let list = tour.next_of(holder, |list| is_on_a_way[list.index()])?;
                    list.map(|list| Ok::<_, Error>((list, tour.take(holder, list)?))).transpose()?
                }
            };
            let Some((list, ordinal)) = next else {
                open.pop();
                continue;
            };
            let Mark { selected, leading, ways, way } = marks[list.index()];
            if selected.is_some_and(|selected| selected.has(ordinal)) && each(list, ordinal)?.is_break() {
                return Ok(());
            }
            if leading.is_some_and(|leading| bits::get(leading, ordinal)) {
                open.push(match way.filter(|_| ways == 1) {
                    Some(only) => Open::Only(only, tour.held(only, ordinal)?),
                    None => tour.enter(list, ordinal).map(|()| Open::Entered(list))?,
                });
            }
        }
    }
}

/// Which nodes of a list are selected, and which have a selected one below them.
#[derive(Clone, Copy, Default)]
struct Mark<'s> {
    selected: Option<&'s Selection>,
    leading: Option<&'s Bits>,
    /// How many of the lists that it holds lead to those, and one of them.
    ways: u32,
    way: Option<ListId>,
}

/// An element that the search is inside.
enum Open {
    Entered(ListId),
    /// Only one of its lists matters, so its order column does not: the nodes of that list that are still to come.
    Only(ListId, std::ops::Range<u32>),
}
