//! An open G-node stream: the descriptors that were read, and their columns on demand.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;
use std::time::SystemTime;

use foldhash::HashMap;

use super::layout::{MALFORMED_COLUMN, PageEntry, take_value};
use super::{LineageCode, Source};
use crate::Error;
use crate::format::section::BAD_CHECKSUM;
use crate::structure::{TagStructure, Tsid};
use crate::threads::Pool;
use crate::xml::NameId;

const PAGE_BYTES: usize = crate::spool::Thresholds::SHIPPED.page_bytes;
/// A shorter column is tested before another thread would have started.
const WORTH_THREADS: u64 = 64 * PAGE_BYTES as u64;

/// One list of nodes in a G-node whose descriptor has been read. A list's holder has a lower id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ListId(pub(super) u32);

impl ListId {
    /// The id as an index, below [`GNodes::list_count`].
    #[inline]
    #[must_use]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Which of a G-node's nodes a list has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Member {
    /// The elements themselves.
    Elements,
    /// Their attributes of one name.
    Attribute(NameId),
    /// Their text nodes.
    Texts,
    /// Their comments, processing instructions and namespace declarations.
    Others,
    /// The comments and processing instructions around the root.
    Outside,
}

/// One of the two columns of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Column {
    /// Its lineage code.
    Lineage,
    /// The order column of elements, or the values of other nodes.
    Content,
}

#[derive(Debug)]
pub(super) struct Page {
    pub(super) start: u64,
    /// How many nodes of its list end in earlier pages.
    pub(super) before: u32,
    pub(super) entry: PageEntry,
}

#[derive(Debug)]
pub(super) struct List {
    pub(super) tsid: Tsid,
    pub(super) member: Member,
    pub(super) holder: Option<ListId>,
    pub(super) nodes: u32,
    pub(super) parents: u32,
    /// Each column's part of `pages`.
    pub(super) columns: [Range<usize>; 2],
    /// For elements, the list that each number of the order column stands for, if it has been read.
    pub(super) slots: Box<[Option<ListId>]>,
    pub(super) code: OnceCell<Box<LineageCode>>,
}

/// A G-node stream. Open it, [`load`](Self::load) descriptors, [`announce`](Self::announce) columns, then read.
pub struct GNodes<'a> {
    pub(super) source: RefCell<&'a mut dyn Source>,
    pub(super) structure: TagStructure,
    /// Where the descriptors are, and the columns.
    pub(super) index: Range<u64>,
    pub(super) body: Range<u64>,
    pub(super) root_descriptor_bytes: u32,
    pub(super) lists: Vec<List>,
    pub(super) by_member: HashMap<(Tsid, Member), ListId>,
    pub(super) pages: Vec<Page>,
    pub(super) created: Option<SystemTime>,
    /// The earliest expiry among the G-nodes read.
    pub(super) expires: Option<(SystemTime, Tsid)>,
    pub(super) bytes_read: Cell<u64>,
}

impl<'a> GNodes<'a> {
    /// Names every column that may be read from now on. Call it once, before any is.
    ///
    /// # Errors
    /// If the stream is incomplete, or a G-node whose descriptor was read has expired by the time they are at hand.
    pub fn announce(&self, columns: impl IntoIterator<Item = (ListId, Column)>) -> Result<(), Error> {
        self.check_expiry()?;
        self.fetch(columns)?;
        self.check_expiry()
    }

    pub(super) fn fetch(&self, columns: impl IntoIterator<Item = (ListId, Column)>) -> Result<(), Error> {
        let extents = columns.into_iter().map(|(list, column)| self.extent(list, column));
        let mut ranges: Vec<_> = extents.filter(|range| !range.is_empty()).collect();
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|later, earlier| {
            let touching = later.start <= earlier.end;
            if touching {
                earlier.end = earlier.end.max(later.end);
            }
            touching
        });
        self.source.borrow_mut().announce(&ranges, self.body.clone())
    }

    fn check_expiry(&self) -> Result<(), Error> {
        let Some((expires, tsid)) = self.expires else { return Ok(()) };
        let Ok(age) = self.source.borrow().now().duration_since(expires) else { return Ok(()) };
        Err(Error::Expired { path: self.structure.path(tsid), seconds: age.as_secs() })
    }

    /// The paths: one for each G-node.
    #[must_use]
    pub fn structure(&self) -> &TagStructure {
        &self.structure
    }

    /// How many lists the descriptors read so far have.
    #[must_use]
    pub fn list_count(&self) -> usize {
        self.lists.len()
    }

    pub(crate) fn lists(&self) -> impl Iterator<Item = ListId> + use<> {
        (0..self.lists.len() as u32).map(ListId)
    }

    /// A list of a G-node; `None` if it has no such nodes, or its descriptor was not read.
    #[must_use]
    pub fn list(&self, tsid: Tsid, member: Member) -> Option<ListId> {
        self.by_member.get(&(tsid, member)).copied()
    }

    /// The G-node that a list is in, and which of its nodes it has.
    #[must_use]
    pub fn place(&self, list: ListId) -> (Tsid, Member) {
        (self.lists[list.index()].tsid, self.lists[list.index()].member)
    }

    /// The list of the elements that hold a list's nodes; `None` for the root.
    #[inline]
    #[must_use]
    pub fn holder(&self, list: ListId) -> Option<ListId> {
        self.lists[list.index()].holder
    }

    /// The lists whose nodes these elements hold, as far as their descriptors were read.
    pub fn held_by(&self, list: ListId) -> impl Iterator<Item = ListId> {
        self.lists[list.index()].slots.iter().skip(1).flatten().copied()
    }

    /// How many nodes a list has.
    #[inline]
    #[must_use]
    pub fn nodes(&self, list: ListId) -> usize {
        self.lists[list.index()].nodes as usize
    }

    /// How many elements hold them.
    #[must_use]
    pub fn parents(&self, list: ListId) -> usize {
        self.lists[list.index()].parents as usize
    }

    /// Where a column is in the stream. A lineage code that is all ones takes no room.
    #[must_use]
    pub fn extent(&self, list: ListId, column: Column) -> Range<u64> {
        let pages = self.pages(list, column);
        pages.first().zip(pages.last()).map_or(0..0, |(first, last)| first.start..last.end())
    }

    /// How many bytes have been read.
    #[must_use]
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.get()
    }

    /// A list's lineage code, which is read the first time.
    ///
    /// # Errors
    /// If it is damaged.
    pub fn lineage(&self, id: ListId) -> Result<&LineageCode, Error> {
        let list = &self.lists[id.index()];
        if let Some(code) = list.code.get() {
            return Ok(code);
        }
        let mut bytes = Vec::new();
        self.pages(id, Column::Lineage).first().map_or(Ok(()), |page| self.read_page(page, &mut bytes))?;
        let holders = list.holder.map_or(1, |holder| self.lists[holder.index()].nodes);
        let code =
            LineageCode::decode(&bytes, holders, list.parents, list.nodes).ok_or_else(|| self.damage(id))?;
        Ok(list.code.get_or_init(|| Box::new(code)))
    }

    /// Hands over every value of a list of attributes or texts, in order.
    ///
    /// # Errors
    /// If the column is damaged.
    #[inline]
    pub fn scan(&self, list: ListId, mut each: impl FnMut(&[u8])) -> Result<(), Error> {
        let mut bytes = Vec::new();
        for page in self.pages(list, Column::Content) {
            self.read_page(page, &mut bytes)?;
            page.values(&bytes, &mut each)?;
        }
        Ok(())
    }

    /// One bit for each value of a list of attributes or texts, in words: whether it `passes`. A long column is shared among
    /// the source's threads.
    ///
    /// # Errors
    /// If the column is damaged.
    #[inline]
    pub fn test(&self, list: ListId, passes: impl Fn(&[u8]) -> bool + Sync) -> Result<Vec<u64>, Error> {
        let (mut words, extent) =
            (vec![0; self.nodes(list).div_ceil(64)], self.extent(list, Column::Content));
        let mut mark =
            |node: u32, passes: bool| words[node as usize / 64] |= u64::from(passes) << (node % 64);
        let shared =
            (extent.end - extent.start > WORTH_THREADS).then(|| self.source.borrow().shared()).flatten();
        let Some(file) = shared else {
            let mut nodes = 0..;
            self.scan(list, |value| mark(nodes.next().unwrap_or(0), passes(value)))?;
            return Ok(words);
        };
        let work = |(pages, passing): &mut (&[Page], Result<Vec<u32>, Error>)| {
            let (mut bytes, mut found) = (Vec::new(), Vec::new());
            let outcome = pages.iter().try_for_each(|page| {
                bytes.resize(page.entry.length as usize, 0);
                file.read(page.start, &mut bytes).and_then(|()| page.check(&bytes))?;
                let mut nodes = page.before..;
                page.values(&bytes, |value| found.extend(nodes.next().filter(|_| passes(value))))
            });
            *passing = outcome.map(|()| found);
        };
        let mut shares =
            self.pages(list, Column::Content).chunks((4 * file.threads.piece).div_ceil(PAGE_BYTES).max(1));
        Pool::run(file.threads.count, work, |pool| {
            loop {
                while pool.has_room()
                    && let Some(pages) = shares.next()
                {
                    pool.give((pages, Ok(Vec::new())));
                }
                let Some((_, passing)) = pool.take() else { return Ok::<_, Error>(()) };
                passing?.into_iter().for_each(|node| mark(node, true));
            }
        })?;
        self.bytes_read.update(|read| read + extent.end - extent.start);
        Ok(words)
    }

    /// The error for a list whose columns contradict each other or its descriptor.
    #[cold]
    #[must_use]
    pub fn damage(&self, list: ListId) -> Error {
        MALFORMED_COLUMN.at(self.extent(list, Column::Content).start)
    }

    pub(super) fn pages(&self, list: ListId, column: Column) -> &[Page] {
        &self.pages[self.lists[list.index()].columns[column as usize].clone()]
    }

    pub(super) fn read_page(&self, page: &Page, into: &mut Vec<u8>) -> Result<(), Error> {
        self.read(page.start..page.end(), into).and_then(|()| page.check(into))
    }

    pub(super) fn read(&self, range: Range<u64>, into: &mut Vec<u8>) -> Result<(), Error> {
        self.bytes_read.update(|read| read + range.end - range.start);
        self.source.borrow_mut().read(range, into)
    }
}

impl Page {
    fn check(&self, bytes: &[u8]) -> Result<(), Error> {
        if crc32fast::hash(bytes) == self.entry.sum { Ok(()) } else { Err(BAD_CHECKSUM.at(self.start)) }
    }

    #[inline]
    fn values(&self, mut bytes: &[u8], mut each: impl FnMut(&[u8])) -> Result<(), Error> {
        for _ in 0..self.entry.nodes {
            each(take_value(&mut bytes).ok_or_else(|| MALFORMED_COLUMN.at(self.start))?.0);
        }
        Ok(())
    }
    fn end(&self) -> u64 {
        self.start + u64::from(self.entry.length)
    }
}
