//! An open G-node stream: the descriptors that were read, and their columns on demand.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;
use std::time::SystemTime;

use foldhash::HashMap;

use super::format::{
    CHILD_ENTRY, DESCRIPTOR, ELEMENTS, FIRST_ATTRIBUTE, HEAD, MALFORMED_COLUMN, OTHERS, PageEntry, TEXTS,
    take_time, take_value,
};
use super::{LineageCode, Source};
use crate::stream::section::{BAD_CHECKSUM, HEADER, MAGIC, read_preamble, read_section, word};
use crate::stream::{Input, Layout};
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::wire::{take_count, take_number};
use crate::xml::NameId;
use crate::{Damage, Error};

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
    parents: u32,
    /// Each column's part of `pages`.
    columns: [Range<usize>; 2],
    /// For elements, the list that each number of the order column stands for, if it has been read.
    pub(super) slots: Box<[Option<ListId>]>,
    code: OnceCell<Box<LineageCode>>,
}

/// A G-node stream. Open it, [`load`](Self::load) descriptors, [`announce`](Self::announce) columns, then read.
pub struct GNodes<'a> {
    source: RefCell<&'a mut dyn Source>,
    structure: TagStructure,
    /// Where the descriptors are, and the columns.
    pub(super) index: Range<u64>,
    pub(super) body: Range<u64>,
    root_descriptor_bytes: u32,
    pub(super) lists: Vec<List>,
    by_member: HashMap<(Tsid, Member), ListId>,
    pages: Vec<Page>,
    pub(super) created: Option<SystemTime>,
    /// The earliest expiry among the G-nodes read.
    pub(super) expires: Option<(SystemTime, Tsid)>,
    bytes_read: Cell<u64>,
}

impl<'a> GNodes<'a> {
    /// Reads a stream's head.
    ///
    /// # Errors
    /// If it is no G-node stream, or its head is damaged.
    pub fn open(source: &'a mut dyn Source) -> Result<Self, Error> {
        const OPENING: u64 = (MAGIC.len() + 2 + HEADER) as u64;
        let (mut bytes, mut payload) = (Vec::new(), Vec::new());
        source.read(0..OPENING, &mut bytes)?;
        read_preamble(&mut Input::memory(&bytes), Layout::GNode)?;
        let end = OPENING + u64::from(word(&bytes[bytes.len() - HEADER + 1..]));
        source.read(OPENING..end, &mut payload)?;
        bytes.append(&mut payload);
        let mut input = Input::memory(&bytes);
        read_preamble(&mut input, Layout::GNode)?;
        let (tag, payload) = read_section(&mut input, 0)?;
        let head = || {
            let payload = &mut (tag == HEAD).then(|| &bytes[payload])?;
            let (root_descriptor_bytes, index_bytes): (u32, u32) =
                (take_number(payload)?, take_number(payload)?);
            let index = end..end + u64::from(index_bytes);
            let body = index.end..index.end.checked_add(take_number(payload)?)?;
            let structure = TagStructure::decode(payload)?;
            let sound = structure.tsids().all(|tsid| !structure.is_group(tsid));
            let (lists, by_member, pages, created, expires) = Default::default();
            sound.then(|| GNodes {
                source: RefCell::new(source),
                structure,
                index,
                body,
                root_descriptor_bytes,
                lists,
                by_member,
                pages,
                created,
                expires,
                bytes_read: Cell::new(end),
            })
        };
        head().ok_or_else(|| Damage("the tag structure is malformed").at(OPENING))
    }

    /// Reads the descriptors of these G-nodes, and of their ancestors, whose child indexes lead to them. Call it once.
    ///
    /// # Errors
    /// If one is damaged.
    pub fn load(&mut self, wanted: &TsidSet) -> Result<(), Error> {
        let mut all = TsidSet::default();
        for tsid in wanted.iter().chain([Tsid::ROOT]) {
            self.structure.ancestry(tsid).take_while(|&tsid| all.insert(tsid)).for_each(drop);
        }
        // For each descriptor to come: its address, its size, and its number in its parent's order column.
        let mut leads = HashMap::from_iter([(Tsid::ROOT, (0, self.root_descriptor_bytes, 0))]);
        let mut bytes = Vec::new();
        for tsid in all.iter() {
            let (address, size, slot) = leads.remove(&tsid).unwrap_or_default();
            let start = self.index.start + u64::from(address);
            self.read(start..start + u64::from(size), &mut bytes)?;
            let section = read_section(&mut Input::memory(&bytes), tsid.0 + 1).ok();
            let (_, payload) =
                section.filter(|(tag, _)| *tag == DESCRIPTOR).ok_or_else(|| BAD_CHECKSUM.at(start))?;
            let (first_slot, child_index) = self
                .descriptor(tsid, slot, &bytes[payload])
                .ok_or_else(|| Damage("a group descriptor is malformed").at(start))?;
            let children =
                self.structure.children(tsid).zip(child_index.chunks(CHILD_ENTRY)).zip(first_slot..);
            for ((child, entry), slot) in children.filter(|((child, _), _)| all.contains(*child)) {
                leads.insert(child, (word(entry), word(&entry[4..]), slot));
            }
        }
        Ok(())
    }

    /// Takes in a descriptor. Returns the number of its first child in the order column, and its child index.
    fn descriptor<'b>(&mut self, tsid: Tsid, slot: usize, mut bytes: &'b [u8]) -> Option<(usize, &'b [u8])> {
        self.created = take_time(&mut bytes)?;
        let expires = take_time(&mut bytes)?.map(|time| (time, tsid));
        self.expires = self.expires.into_iter().chain(expires).min();
        let mut at = self.body.start.checked_add(take_number(&mut bytes)?)?;
        let own = ListId(self.lists.len() as u32);
        let above = self.structure.parent(tsid).and_then(|parent| self.list(parent, Member::Elements));
        let mut slots = Vec::new();
        let members = [Member::Elements, Member::Texts, Member::Others, Member::Outside];
        const { assert!(ELEMENTS == 0 && TEXTS == 1 && OTHERS == 2 && FIRST_ATTRIBUTE == 4) };
        for member in members.into_iter().chain(self.structure.attributes(tsid).map(Member::Attribute)) {
            let (nodes, id): (u32, _) = (take_number(&mut bytes)?, ListId(self.lists.len() as u32));
            slots.push((nodes > 0).then_some(id));
            if nodes == 0 {
                let promised = match member {
                    Member::Others | Member::Outside => false,
                    Member::Texts => self.structure.has_text(tsid),
                    _ => true,
                };
                (!promised).then_some(())?;
                continue;
            }
            let parents = take_number(&mut bytes)?;
            let mut column = |expected: u32| {
                let (first, mut before) = (self.pages.len(), 0u32);
                for _ in 0..take_count(&mut bytes)? {
                    // Every node fills a byte, so a count is no larger than the stream and is safe to allocate for.
                    let entry =
                        PageEntry::take(&mut bytes).filter(|entry| entry.length >= entry.nodes.max(1))?;
                    self.pages.push(Page { start: at, before, entry });
                    at = at.checked_add(entry.length.into()).filter(|&end| end <= self.body.end)?;
                    before = before.checked_add(entry.nodes)?;
                }
                (before == expected).then_some(first..self.pages.len())
            };
            let (columns, holder) = ([column(0)?, column(nodes)?], if id == own { above } else { Some(own) });
            let (slots, code) = Default::default();
            self.lists.push(List { tsid, member, holder, nodes, parents, columns, slots, code });
            self.by_member.insert((tsid, member), id);
        }
        let (first_child, children) = (slots.len(), self.structure.children(tsid).count());
        slots.resize(first_child + children, None);
        self.lists[own.index()].slots = slots.into();
        match above {
            Some(above) => self.lists[above.index()].slots[slot] = Some(own),
            None => (self.lists[own.index()].nodes == 1).then_some(())?,
        }
        (bytes.len() == children * CHILD_ENTRY).then_some((first_child, bytes))
    }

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
        self.source.borrow_mut().announce(&ranges, self.body.end)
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
            let mut rest = &bytes[..];
            for _ in 0..page.entry.nodes {
                each(take_value(&mut rest).ok_or_else(|| MALFORMED_COLUMN.at(page.start))?.0);
            }
        }
        Ok(())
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
        self.read(page.start..page.end(), into)?;
        if crc32fast::hash(into) == page.entry.sum { Ok(()) } else { Err(BAD_CHECKSUM.at(page.start)) }
    }

    fn read(&self, range: Range<u64>, into: &mut Vec<u8>) -> Result<(), Error> {
        self.bytes_read.update(|read| read + range.end - range.start);
        self.source.borrow_mut().read(range, into)
    }
}

impl Page {
    fn end(&self) -> u64 {
        self.start + u64::from(self.entry.length)
    }
}
