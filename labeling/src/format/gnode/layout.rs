//! What the writer and the reader agree on.
//!
//! A stream is the preamble, the head, one descriptor for each G-node in the order of the tsids, and the columns.
//! A G-node is some lists of nodes, each in a numbered slot, and each with a lineage column and a content column.

use std::time::{Duration, SystemTime};

use crate::Damage;
use crate::wire::{put_number, take_number, word};

pub(crate) const HEAD: u8 = b'H';
pub(crate) const DESCRIPTOR: u8 = b'D';

/// The G-node's own elements, whose content is the order column. There, each node is the number of its slot, with
/// the child paths numbered on from the last attribute, and this number ends an element.
pub(crate) const ELEMENTS: usize = 0;
pub(crate) const TEXTS: usize = 1;
/// Comments, instructions and namespace declarations. A value is a token's kind and then its payload.
pub(crate) const OTHERS: usize = 2;
/// The same around the root, whose own place is an empty value.
pub(crate) const OUTSIDE: usize = 3;
pub(crate) const FIRST_ATTRIBUTE: usize = 4;

/// A child's entry in the child index: its descriptor's address and size.
pub(crate) const CHILD_ENTRY: usize = 8;

pub(crate) const MALFORMED_COLUMN: Damage = Damage("a G-node's column is malformed");

/// A page as a descriptor lists it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PageEntry {
    /// How many nodes end in it.
    pub(crate) nodes: u32,
    pub(crate) length: u32,
    pub(crate) sum: u32,
}

impl PageEntry {
    pub(crate) fn put(self, out: &mut Vec<u8>) {
        put_number(out, self.nodes);
        put_number(out, self.length);
        out.extend_from_slice(&self.sum.to_le_bytes());
    }

    pub(crate) fn take(bytes: &mut &[u8]) -> Option<PageEntry> {
        let (nodes, length) = (take_number(bytes)?, take_number(bytes)?);
        Some(PageEntry { nodes, length, sum: word(bytes.split_off(..4)?) })
    }
}

/// Appends what comes before a value: its length, and whether it is a text that must be escaped.
#[inline]
pub(crate) fn put_value_header(out: &mut Vec<u8>, length: usize, escape: bool) {
    put_number(out, (length as u64) << 1 | u64::from(escape));
}

#[inline(always)]
pub(crate) fn take_value<'a>(bytes: &mut &'a [u8]) -> Option<(&'a [u8], bool)> {
    let header: usize = take_number(bytes)?;
    let (value, rest) = bytes.split_at_checked(header >> 1)?;
    *bytes = rest;
    Some((value, header & 1 == 1))
}

/// A time as milliseconds since 1970, counted from 1 so that 0 stands for none.
pub(crate) fn put_time(out: &mut Vec<u8>, time: Option<SystemTime>) {
    let since = time.map(|time| time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default());
    put_number(out, since.map_or(0, |since| u64::try_from(since.as_millis() + 1).unwrap_or(u64::MAX)));
}

pub(crate) fn take_time(bytes: &mut &[u8]) -> Option<Option<SystemTime>> {
    let since = take_number::<u64>(bytes)?.checked_sub(1).map(Duration::from_millis);
    Some(since.and_then(|since| SystemTime::UNIX_EPOCH.checked_add(since)))
}
