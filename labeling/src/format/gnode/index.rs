//! Reads a G-node stream's index: the head, and the group descriptors that are asked for.

use std::cell::{Cell, RefCell};

use foldhash::HashMap;

use super::layout::{
    CHILD_ENTRY, DESCRIPTOR, ELEMENTS, FIRST_ATTRIBUTE, HEAD, OTHERS, PageEntry, TEXTS, take_time,
};
use super::nodes::{List, Page};
use super::{GNodes, ListId, Member, Source};
use crate::format::section::{BAD_CHECKSUM, HEADER, PREAMBLE, read_preamble, read_section};
use crate::format::{Input, Layout};
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::wire::word;
use crate::wire::{take_count, take_number};
use crate::{Damage, Error};

impl<'a> GNodes<'a> {
    /// Reads a stream's head.
    ///
    /// # Errors
    /// If it is no G-node stream, or its head is damaged.
    pub fn open(source: &'a mut dyn Source) -> Result<Self, Error> {
        const OPENING: u64 = (PREAMBLE + HEADER) as u64;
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
}
