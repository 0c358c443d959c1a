//! Turns raw columns into lineage codes, pages and descriptors, and writes the stream.

mod gather;

use std::hash::Hasher;
use std::io::Write;

use self::gather::{RawColumns, gather, too_many};
use super::{Summary, WriteOptions};
use crate::Error;
use crate::format::Layout;
use crate::format::gnode::LineageCode;
use crate::format::gnode::layout::{
    CHILD_ENTRY, DESCRIPTOR, ELEMENTS, FIRST_ATTRIBUTE, HEAD, PageEntry, put_time, take_value,
};
use crate::format::section::{HEADER, write_preamble, write_section};
use crate::sender::Document;
use crate::spool::Spill;
use crate::structure::Tsid;
use crate::wire::{put_number, take_number};

pub(crate) fn write(
    document: &Document,
    options: &WriteOptions,
    out: &mut dyn Write,
) -> Result<Summary, Error> {
    let structure = document.structure();
    let mut packer = Packer {
        columns: Spill::new(&options.thresholds),
        page_bytes: options.thresholds.page_bytes,
        ..Packer::default()
    };
    // A descriptor's child index needs the sizes of later descriptors, so it is added on the way out.
    let (mut descriptors, mut addresses) = (Spill::default(), vec![0u32]);
    let child_index_bytes = |tsid| structure.children(tsid).count() * CHILD_ENTRY;
    {
        let mut sorter = gather(document, options.thresholds)?;
        let (mut raw, mut descriptor) = (RawColumns::new(&mut sorter)?, Vec::new());
        let instances = |tsid| document.stats(tsid).instances as u32;
        for tsid in structure.tsids() {
            descriptor.clear();
            put_time(&mut descriptor, options.time_to_live.map(|(created, _)| created));
            put_time(
                &mut descriptor,
                options.time_to_live.and_then(|(created, life)| created.checked_add(life)),
            );
            put_number(&mut descriptor, packer.columns.len());
            for slot in 0..FIRST_ATTRIBUTE + structure.attributes(tsid).count() {
                let holder = if slot == ELEMENTS { structure.parent(tsid) } else { Some(tsid) };
                packer.list(&mut raw, holder.map_or(1, instances), slot == ELEMENTS, &mut descriptor)?;
            }
            descriptors.append(&descriptor)?;
            let end = addresses[tsid.index()] as usize + HEADER + descriptor.len() + child_index_bytes(tsid);
            addresses.push(u32::try_from(end).map_err(|_| too_many("descriptors"))?);
        }
    }
    let size = |tsid: Tsid| addresses[tsid.index() + 1] - addresses[tsid.index()];

    let mut bytes = Vec::new();
    for number in [size(Tsid::ROOT).into(), addresses[structure.len()].into(), packer.columns.len()] {
        put_number(&mut bytes, number);
    }
    structure.encode(&mut bytes);
    let mut written = write_preamble(out, Layout::GNode)? + write_section(out, 0, HEAD, &bytes)?;
    let mut reader = descriptors.reader(0..descriptors.len());
    for tsid in structure.tsids() {
        let own = size(tsid) as usize - HEADER - child_index_bytes(tsid);
        bytes.clear();
        bytes.extend_from_slice(&reader.fill(own)?[..own]);
        reader.consume(own);
        let entries = structure.children(tsid).flat_map(|child| [addresses[child.index()], size(child)]);
        bytes.extend(entries.flat_map(u32::to_le_bytes));
        written += write_section(out, tsid.0 + 1, DESCRIPTOR, &bytes)?;
    }
    let mut digest = twox_hash::XxHash3_64::new();
    packer.columns.copy(0..packer.columns.len(), |piece| {
        digest.write(piece);
        out.write_all(piece)
    })?;
    Ok(Summary {
        fragments: structure.len() as u64,
        stream_bytes: written + packer.columns.len(),
        label_bytes: packer.lineage_bytes,
        payload_digest: digest.finish(),
    })
}

#[derive(Default)]
struct Packer {
    columns: Spill,
    lineage_bytes: u64,
    page_bytes: usize,
    /// The page being filled, the nodes that end in it, and the finished pages of its column.
    page: Vec<u8>,
    nodes: u32,
    entries: Vec<PageEntry>,
}

impl Packer {
    /// Packs the next list, whose nodes lie under some of `holders` elements, and describes it.
    fn list(
        &mut self,
        raw: &mut RawColumns<'_>,
        holders: u32,
        of_elements: bool,
        descriptor: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let mut code = LineageCode::default();
        raw.next(|bytes| {
            let mut rest = bytes;
            while let Some(parent) = take_number(&mut rest) {
                if code.horizontal().len() == u32::MAX as usize {
                    return Err(too_many("nodes under one path"));
                }
                code.push(parent);
            }
            Ok(bytes.len() - rest.len())
        })?;
        put_number(descriptor, code.horizontal().len() as u64);
        if code.parents() == 0 {
            return raw.next(|_| Ok(0));
        }
        put_number(descriptor, code.parents() as u64);
        code.encode(holders, &mut self.page);
        self.lineage_bytes += self.page.len() as u64;
        self.close_column(descriptor)?;

        raw.next(|bytes| {
            let mut used = 0;
            loop {
                let mut rest = &bytes[used..];
                let ends_node = match of_elements {
                    true => take_number(&mut rest).map(|slot: usize| slot == ELEMENTS),
                    false => take_value(&mut rest).map(|_| true),
                };
                let Some(ends_node) = ends_node else { return Ok(used) };
                let end = bytes.len() - rest.len();
                self.page.extend_from_slice(&bytes[std::mem::replace(&mut used, end)..end]);
                self.nodes += u32::from(ends_node);
                if self.page.len() >= self.page_bytes {
                    self.close_page()?;
                }
            }
        })?;
        self.close_column(descriptor)
    }

    fn close_page(&mut self) -> Result<(), Error> {
        let length = u32::try_from(self.page.len()).map_err(|_| too_many("bytes in one value"))?;
        let (nodes, sum) = (std::mem::take(&mut self.nodes), crc32fast::hash(&self.page));
        self.entries.push(PageEntry { nodes, length, sum });
        self.columns.append(&self.page)?;
        self.page.clear();
        Ok(())
    }

    fn close_column(&mut self, descriptor: &mut Vec<u8>) -> Result<(), Error> {
        if !self.page.is_empty() {
            self.close_page()?;
        }
        put_number(descriptor, self.entries.len() as u64);
        self.entries.drain(..).for_each(|entry| entry.put(descriptor));
        Ok(())
    }
}
