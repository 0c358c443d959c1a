//! Cursors that follow the order columns from elements to the nodes in them.

use super::layout::{ELEMENTS, TEXTS, take_value};
use super::{Column, GNodes, ListId, Member};
use crate::Error;
use crate::wire::take_number;

/// A place in each list of a stream. It holds one page of each column that it has touched.
///
/// [`enter`](Self::enter) an element, and call [`next`](Self::next) until it ends. For any one list, either
/// [`take`](Self::take) every node that `next` offers or none.
pub struct Tour<'g, 'a> {
    stream: &'g GNodes<'a>,
    cursors: Vec<Cursor>,
}

#[derive(Clone, Default)]
struct Cursor {
    /// The page at hand, its number counted from 1, the place in it, and how many nodes end before that place.
    bytes: Vec<u8>,
    page: usize,
    at: usize,
    node: u32,
    /// Where each node of the page ends. It is filled when the cursor first has to go back.
    ends: Vec<u32>,
    /// How often an element was entered out of turn. That leaves the `next` of the lists below it behind.
    jumps: u64,
    /// The node that the holder's order column offers next, if the holder has made `valid_for` jumps.
    next: u32,
    valid_for: u64,
    /// Where its lineage code was last searched.
    near: [usize; 2],
}

impl<'g, 'a> Tour<'g, 'a> {
    /// A tour with no element entered.
    #[must_use]
    pub fn new(stream: &'g GNodes<'a>) -> Self {
        Tour { stream, cursors: vec![Cursor::default(); stream.list_count()] }
    }

    /// Goes to the start of an element.
    ///
    /// # Errors
    /// If its order column is damaged.
    #[inline]
    pub fn enter(&mut self, list: ListId, ordinal: u32) -> Result<(), Error> {
        let cursor = &mut self.cursors[list.index()];
        if cursor.node == ordinal {
            return Ok(());
        }
        cursor.jumps += 1;
        cursor.seek(self.stream, list, ordinal)
    }

    /// The list of the next node in the entered element of `list`, or `None` at its end. Children whose descriptor
    /// was not read are passed over.
    ///
    /// # Errors
    /// If the order column is damaged.
    #[inline(always)]
    pub fn next(&mut self, list: ListId) -> Result<Option<ListId>, Error> {
        self.next_of(list, |_| true)
    }

    /// As [`Self::next`], and passes over the lists that are not `wanted` too.
    ///
    /// # Errors
    /// If the order column is damaged.
    #[inline(always)]
    pub fn next_of(
        &mut self,
        list: ListId,
        wanted: impl Fn(ListId) -> bool,
    ) -> Result<Option<ListId>, Error> {
        let (cursor, slots) = (&mut self.cursors[list.index()], &self.stream.lists[list.index()].slots[..]);
        loop {
            let mut rest = &cursor.bytes[cursor.at..];
            while !rest.is_empty() {
                let Some(slot) = take_number::<usize>(&mut rest).filter(|&slot| slot < slots.len()) else {
                    return Err(self.stream.damage(list));
                };
                if slot == ELEMENTS || slots[slot].is_some_and(&wanted) {
                    cursor.at = cursor.bytes.len() - rest.len();
                    cursor.node = cursor.node.wrapping_add(u32::from(slot == ELEMENTS));
                    return Ok(slots[slot].filter(|_| slot != ELEMENTS));
                }
            }
            cursor.turn_to(self.stream, list, cursor.page)?;
        }
    }

    /// The list of the one text that is all that the entered element has, if it is seen at a glance to be so.
    #[inline(always)]
    pub(super) fn sole_text(&self, list: ListId) -> Option<ListId> {
        let cursor = &self.cursors[list.index()];
        let is_sole = cursor.bytes[cursor.at..].starts_with(&[TEXTS as u8, ELEMENTS as u8]);
        is_sole.then(|| self.stream.lists[list.index()].slots[TEXTS])?
    }

    /// Goes to the end of such an element.
    #[inline(always)]
    pub(super) fn leave_sole_text(&mut self, list: ListId) {
        let cursor = &mut self.cursors[list.index()];
        (cursor.at, cursor.node) = (cursor.at + 2, cursor.node.wrapping_add(1));
    }

    /// The ordinal of the node of `list` that the element of `holder` has just offered.
    ///
    /// # Errors
    /// If the lineage code is damaged, or the list has no more nodes.
    #[inline(always)]
    pub fn take(&mut self, holder: ListId, list: ListId) -> Result<u32, Error> {
        let Cursor { jumps, node: parent, .. } = self.cursors[holder.index()];
        let cursor = &mut self.cursors[list.index()];
        if cursor.valid_for != jumps {
            (cursor.next, cursor.valid_for) =
                (self.stream.lineage(list)?.nodes_before(parent, &mut cursor.near), jumps);
        }
        if cursor.next >= self.stream.lists[list.index()].nodes {
            return Err(self.stream.damage(list));
        }
        cursor.next += 1;
        Ok(cursor.next - 1)
    }

    /// The ordinals of the nodes of `list` that one element holds. It need not be entered.
    ///
    /// # Errors
    /// If the lineage code is damaged.
    #[inline]
    pub fn held(&mut self, list: ListId, parent: u32) -> Result<std::ops::Range<u32>, Error> {
        let (code, near) = (self.stream.lineage(list)?, &mut self.cursors[list.index()].near);
        Ok(code.nodes_before(parent, near)..code.nodes_before(parent + 1, near))
    }

    /// The value of a node that is no element, and whether it is a text that XML must escape.
    #[inline(always)]
    pub(crate) fn value(&mut self, list: ListId, ordinal: u32) -> Result<(&[u8], bool), Error> {
        let cursor = &mut self.cursors[list.index()];
        if cursor.node != ordinal || cursor.at == cursor.bytes.len() {
            cursor.seek(self.stream, list, ordinal)?;
        }
        let mut rest = &cursor.bytes[cursor.at..];
        let value = take_value(&mut rest).ok_or_else(|| self.stream.damage(list))?;
        (cursor.at, cursor.node) = (cursor.bytes.len() - rest.len(), ordinal.wrapping_add(1));
        Ok(value)
    }
}

impl Cursor {
    #[cold]
    fn turn_to(&mut self, stream: &GNodes<'_>, list: ListId, index: usize) -> Result<(), Error> {
        let page = stream.pages(list, Column::Content).get(index).ok_or_else(|| stream.damage(list))?;
        (self.page, self.at, self.node) = (index + 1, 0, page.before);
        self.ends.clear();
        stream.read_page(page, &mut self.bytes).inspect_err(|_| *self = Cursor::default())
    }

    /// Goes to where a node starts.
    #[inline(never)]
    fn seek(&mut self, stream: &GNodes<'_>, list: ListId, ordinal: u32) -> Result<(), Error> {
        let (pages, ordered) =
            (stream.pages(list, Column::Content), stream.place(list).1 == Member::Elements);
        // An element may run on over pages, so it starts in the page in which the one before it ends.
        let key = ordinal.saturating_sub(ordered.into());
        let holds = |index: usize| {
            key.checked_sub(pages[index].before).is_some_and(|at| at < pages[index].entry.nodes)
        };
        let index = match self.page.checked_sub(1) {
            _ if ordinal == 0 => 0,
            Some(index) if holds(index) => index,
            _ => pages.partition_point(|page| page.before <= key).saturating_sub(1),
        };
        if index + 1 != self.page {
            self.turn_to(stream, list, index)?;
        }
        let skip = if ordered { skip_elements } else { skip_values };
        let at = match (ordinal.checked_sub(pages[index].before), ordinal.checked_sub(self.node)) {
            (None, _) => None,
            (Some(0), _) => Some(0),
            (_, Some(ahead)) if self.ends.is_empty() => skip(&self.bytes, self.at, ahead),
            (Some(within), _) => {
                if self.ends.is_empty() {
                    let ends = std::iter::successors(Some(0), |&at| skip(&self.bytes, at, 1));
                    self.ends.extend(ends.skip(1).map(|end| end as u32));
                }
                self.ends.get(within as usize - 1).map(|&end| end as usize)
            }
        };
        (self.at, self.node) = (at.ok_or_else(|| stream.damage(list))?, ordinal);
        Ok(())
    }
}

fn skip_values(bytes: &[u8], mut at: usize, count: u32) -> Option<usize> {
    for _ in 0..count {
        at = match *bytes.get(at)? {
            short @ ..0x80 => at + 1 + usize::from(short >> 1),
            _ => {
                let mut rest = &bytes[at..];
                take_value(&mut rest).map(|_| bytes.len() - rest.len())?
            }
        };
    }
    (at <= bytes.len()).then_some(at)
}

/// No other number of an order column has a zero byte, so elements are skipped by counting those.
fn skip_elements(bytes: &[u8], mut at: usize, mut count: u32) -> Option<usize> {
    while count > 8
        && let Some(run) = bytes[at..].first_chunk::<32>()
    {
        let ends = u32::from(run.iter().map(|&byte| u8::from(byte == 0)).sum::<u8>());
        if ends >= count {
            break;
        }
        (at, count) = (at + run.len(), count - ends);
    }
    while count > 0 {
        count -= u32::from(*bytes.get(at)? == 0);
        at += 1;
    }
    Some(at)
}
