//! Physical fragmentation: applies a cut to a document, labels the fragments, and queues them in arrival order.

use std::ops::Range;

use foldhash::HashMap;

use super::WriteOptions;
use super::split::{Parts, families, split};
use crate::Error;
use crate::format::frame::put_prefix;
use crate::format::token::{self, Gap};
use crate::format::{Head, Layout, Order};
use crate::scheme::Labeler;
use crate::sender::cut::{Cut, Decision};
use crate::sender::document::Document;
use crate::spool::Sorter;
use crate::spool::Spill;
use crate::structure::{Tsid, flag};
use crate::wire::{put_number, take_number};

/// A document's fragments, waiting to be written.
pub(super) struct Fragments {
    pub(super) head: Head,
    pub(super) queue: Sorter,
    pub(super) large_bodies: Spill,
}

/// One record of the queue.
pub(super) struct Queued<'a> {
    pub(super) tsid: Tsid,
    /// The fragment from its start. Its body is `large`, if that is not empty.
    pub(super) bytes: &'a [u8],
    pub(super) large: Range<u64>,
}

impl<'a> Queued<'a> {
    pub(super) fn read(mut bytes: &'a [u8]) -> Option<Self> {
        let (tsid, length): (_, u64) = (Tsid(take_number(&mut bytes)?), take_number(&mut bytes)?);
        let start = if length == 0 { 0 } else { take_number(&mut bytes)? };
        Some(Queued { tsid, bytes, large: start..start + length })
    }
}

struct OpenFragment {
    tsid: Tsid,
    /// Where its body starts on the stack of bodies.
    start: u64,
    stretch: u32,
    /// How many open elements are outside it.
    base: usize,
    children: u32,
    /// The gap at the end of its body, which the next sibling may still widen.
    gap: Option<Gap>,
}

struct OpenElement {
    header: u64,
    gapped: bool,
}

struct Fragmenter<'a> {
    options: &'a WriteOptions,
    labeler: Box<dyn Labeler>,
    /// The bodies of the open fragments, outermost first.
    bodies: Spill,
    current: OpenFragment,
    outer: Vec<OpenFragment>,
    elements: Vec<OpenElement>,
    /// How many children each of the fragments to come has, if the labeling asks.
    families: std::vec::IntoIter<u32>,
    stretch: u32,
    placements: Vec<u8>,
    group_ids: HashMap<(Tsid, u32), Tsid>,
    groups: Vec<(Tsid, Vec<Tsid>)>,
    labels: Vec<u8>,
    queue: Sorter,
    large_bodies: Spill,
}

pub(super) fn fragment(
    document: &Document,
    cut: &dyn Cut,
    options: &WriteOptions,
) -> Result<Fragments, Error> {
    let mut labeler = options.labeling.labeler();
    let mut families =
        if options.labeling.foresees { families(document, cut)? } else { Vec::new() }.into_iter();
    labeler.enter(Tsid::ROOT, families.next());
    let mut fragmenter = Fragmenter {
        options,
        labeler,
        bodies: Spill::new(&options.thresholds),
        current: OpenFragment { tsid: Tsid::ROOT, start: 0, stretch: 0, base: 0, children: 0, gap: None },
        outer: Vec::new(),
        elements: Vec::new(),
        families,
        stretch: 0,
        placements: vec![0; document.structure().len()],
        group_ids: HashMap::default(),
        groups: Vec::new(),
        labels: Vec::new(),
        queue: Sorter::new(&options.thresholds),
        large_bodies: Spill::new(&options.thresholds),
    };
    split(document, cut, &mut fragmenter)?;
    fragmenter.leave()?;

    let mut structure = document.structure().clone();
    for (tsid, &placement) in structure.tsids().zip(&fragmenter.placements).skip(1) {
        structure.set_placement(tsid, placement);
    }
    for (parent, members) in &fragmenter.groups {
        let name = structure.name_id(*parent);
        structure.push(*parent, name, flag::GROUP | flag::FILLER, members.iter().map(|member| member.0));
    }
    structure.link();
    let (labeling, tables) = (options.labeling.name.to_owned(), fragmenter.labeler.tables());
    let settings = if options.layout == Layout::Fragments { options.settings.clone() } else { Vec::new() };
    let head = Head { labeling, order: Some(options.order), structure, tables, elements: None, settings };
    Ok(Fragments { head, queue: fragmenter.queue, large_bodies: fragmenter.large_bodies })
}

impl Parts for Fragmenter<'_> {
    #[inline]
    fn start(&mut self, tsid: Tsid, decision: Decision) -> Result<(), Error> {
        self.write_gap();
        self.placements[tsid.index()] |= match decision {
            Decision::Keep => flag::INLINE,
            Decision::Cut => flag::FILLER,
            Decision::Merge(_) => {
                let members = &mut self.groups[self.current.tsid.index() - self.placements.len()].1;
                if let Err(place) = members.binary_search(&tsid) {
                    members.insert(place, tsid);
                }
                flag::MERGED
            }
        };
        self.elements.push(OpenElement { header: self.bodies.len(), gapped: false });
        token::open_element(&mut self.bodies.tail, tsid);
        Ok(self.bodies.settle()?)
    }

    #[inline]
    fn leaf(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.write_gap();
        Ok(self.bodies.append(bytes)?)
    }

    #[inline]
    fn end(&mut self, tsid: Tsid) -> Result<(), Error> {
        self.write_gap();
        let Some(OpenElement { header, gapped }) = self.elements.pop() else { return Ok(()) };
        if let Some(at) = self.bodies.in_memory(header).map(|element| self.bodies.tail.len() - element.len())
        {
            token::close_element(&mut self.bodies.tail, at, tsid, gapped);
        } else {
            let length = self.bodies.len() - header - token::long_header_bytes(tsid.0) as u64;
            let kind = if gapped { token::TokenKind::GappedElement } else { token::TokenKind::Element };
            let mut long = Vec::new();
            token::put_header(&mut long, kind, tsid.0, length as usize);
            self.bodies.patch(header, &long)?;
        }
        if let Some(parent) = self.elements[self.current.base..].last_mut() {
            parent.gapped |= gapped;
        }
        Ok(())
    }

    fn enter(&mut self, tsid: Tsid, group: Option<u32>) -> Result<(), Error> {
        let tsid = group.map_or(tsid, |group| self.group_tsid(tsid, group));
        if self.current.gap.is_some_and(|gap| gap.tsid != tsid) {
            self.write_gap();
        }
        if let Some(parent) = self.elements.last_mut() {
            parent.gapped = true;
        }
        self.labeler.enter(tsid, self.families.next());
        let (stretch, start, base) = (self.next_stretch()?, self.bodies.len(), self.elements.len());
        let child = OpenFragment { tsid, start, stretch, base, children: 0, gap: None };
        self.outer.push(std::mem::replace(&mut self.current, child));
        Ok(())
    }

    fn leave(&mut self) -> Result<(), Error> {
        let OpenFragment { tsid, start, stretch, .. } = self.current;
        let length = self.bodies.len() - start;
        if length > u64::from(u32::MAX) {
            return Err(Error::Refused(
                "a fragment passes 4 GiB; choose a cut that makes smaller ones, such as `size`".into(),
            ));
        }
        self.labels.clear();
        self.labeler.leave(&mut self.labels);
        let small =
            self.bodies.in_memory(start).filter(|_| length <= self.options.thresholds.large_sent_body);
        let place = self.large_bodies.len();
        if small.is_none() {
            self.bodies.copy(start..start + length, |piece| self.large_bodies.append(piece))?;
        }
        let key = arrival_key(self.options.order, stretch, self.outer.len() as u32, self.options.seed);
        self.queue.push(key, |out| {
            put_number(out, tsid.0);
            match small {
                Some(_) => out.push(0),
                None => [length, place].into_iter().for_each(|number| put_number(out, number)),
            }
            put_prefix(out, stretch, &self.labels);
            out.extend_from_slice(small.unwrap_or_default());
        })?;
        self.bodies.truncate(start)?;

        if let Some(parent) = self.outer.pop() {
            self.current = parent;
            let (resume, before) = (self.next_stretch()? - self.current.stretch, self.current.children);
            let gap = self.current.gap.get_or_insert(Gap { tsid, count: 0, before, resume });
            (gap.count, gap.resume) = (gap.count + 1, resume);
            self.current.children += 1;
        }
        Ok(())
    }
}

impl Fragmenter<'_> {
    fn group_tsid(&mut self, parent: Tsid, group: u32) -> Tsid {
        *self.group_ids.entry((parent, group)).or_insert_with(|| {
            self.groups.push((parent, Vec::new()));
            Tsid((self.placements.len() + self.groups.len() - 1) as u32)
        })
    }

    #[inline]
    fn write_gap(&mut self) {
        if let Some(gap) = self.current.gap.take() {
            gap.write(&mut self.bodies.tail);
        }
    }

    fn next_stretch(&mut self) -> Result<u32, Error> {
        let too_many =
            || Error::Refused("the cut makes more than two billion fragments; choose a coarser one".into());
        self.stretch = self.stretch.checked_add(1).filter(|&next| next < u32::MAX).ok_or_else(too_many)?;
        Ok(self.stretch)
    }
}

/// A key that sorts fragments into an order. No two fragments get the same.
pub(super) fn arrival_key(order: Order, stretch: u32, level: u32, seed: u64) -> u64 {
    let major = match order {
        Order::Preorder => 0,
        Order::BottomUp => !level,
        Order::Shuffle => twox_hash::XxHash3_64::oneshot_with_seed(seed, &stretch.to_le_bytes()) as u32,
    };
    u64::from(major) << 32 | u64::from(stretch)
}
