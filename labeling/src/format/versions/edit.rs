//! Edits: what a later version says of one fragment.
//!
//! A fragment is a row of items: its child fragments, and the segments of its own tokens between them. Each item has
//! a key, and keys sort as the items stand, so an edit touches one item however many the fragment has.

use crate::Damage;
use crate::format::Frame;
use crate::format::token::{self, Token, TokenKind};
use crate::scheme::{Labeling, OrdPath, OrdPathLabel};
use crate::structure::Tsid;
use crate::wire::{put_bytes, put_number, take_bytes, take_number};

/// In a whole version, the first segment has the key `nth(0)`, the first child `nth(1)`, the segment after it
/// `nth(2)`, and so on. An empty segment counts.
pub(crate) type Key = OrdPathLabel;

/// A segment's tokens are flat: an element is an empty token, and a token of this kind, with its tsid, ends it.
pub(crate) const END: TokenKind = TokenKind::Gap;

pub(super) const MALFORMED: Damage = Damage("an edit is malformed");

/// An item's key, which is made only if it is needed.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Nth(u64),
    Key(&'a Key),
}

impl Place<'_> {
    pub(crate) fn key(self) -> Key {
        match self {
            Place::Nth(ordinal) => Key::nth(ordinal),
            Place::Key(key) => key.clone(),
        }
    }
}

/// Which fragment is meant.
#[derive(Clone, Copy)]
pub(crate) enum Address<'a> {
    /// The one that has this label.
    Kept(&'a [u8]),
    /// A new one, which will have this label.
    Fresh(&'a [u8]),
    /// The one that has the first label and will have the second.
    Relabelled(&'a [u8], &'a [u8]),
}

/// What takes the place of whatever had a key.
#[derive(Clone, Copy)]
pub(crate) enum Edit<'a> {
    Drop,
    /// A segment: its [context](put_context), and its tokens.
    Put(&'a [u8]),
    /// The new fragment with this tsid and label.
    Link(Tsid, &'a [u8]),
}

impl<'a> Address<'a> {
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        let (tag, label, new) = match self {
            Address::Kept(label) => (0, label, None),
            Address::Fresh(label) => (1, label, None),
            Address::Relabelled(old, new) => (2, old, Some(new)),
        };
        out.push(tag);
        [label].into_iter().chain(new).for_each(|label| put_bytes(out, label));
    }

    pub(super) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        Some(match (take_number(bytes)?, take_bytes(bytes)?) {
            (0_u8, label) => Address::Kept(label),
            (1, label) => Address::Fresh(label),
            (2, old) => Address::Relabelled(old, take_bytes(bytes)?),
            _ => return None,
        })
    }
}

impl<'a> Edit<'a> {
    pub(crate) fn write(self, key: &Key, out: &mut Vec<u8>) {
        OrdPath::write(key, out);
        let (tag, bytes) = match self {
            Edit::Drop => return out.push(0),
            Edit::Put(segment) => (1, segment),
            Edit::Link(tsid, label) => (2 + u64::from(tsid.0), label),
        };
        put_number(out, tag);
        put_bytes(out, bytes);
    }

    pub(super) fn take(bytes: &mut &'a [u8]) -> Option<(Key, Self)> {
        let key = OrdPath::read(bytes)?;
        let edit = match take_number(bytes)? {
            0_u32 => Edit::Drop,
            1 => Edit::Put(take_bytes(bytes)?),
            tag => Edit::Link(Tsid(tag - 2), take_bytes(bytes)?),
        };
        Some((key, edit))
    }
}

/// Starts a segment with the path of the element that is open there.
pub(crate) fn put_context(out: &mut Vec<u8>, context: Option<Tsid>) {
    put_number(out, context.map_or(0, |tsid| u64::from(tsid.0) + 1));
}

pub(super) fn take_context(segment: &mut &[u8]) -> Option<Option<Tsid>> {
    take_number(segment).map(|number: u32| number.checked_sub(1).map(Tsid))
}

#[inline]
pub(crate) fn put_leaf(out: &mut Vec<u8>, token: Token, bytes: &[u8]) {
    token::put(out, token.kind, token.id, &bytes[token.start..token.end]);
}

/// Joins the frames of one fragment's edits.
#[derive(Default)]
pub(super) struct Pieces {
    bytes: Vec<u8>,
    open: Option<Tsid>,
}

impl Pieces {
    pub(super) fn push<'a>(&'a mut self, frame: Frame<'a>) -> Result<Option<&'a [u8]>, Damage> {
        frame.follow(&mut self.open)?;
        if frame.first && frame.last {
            return Ok(Some(frame.bytes));
        }
        self.bytes.truncate(if frame.first { 0 } else { usize::MAX });
        self.bytes.extend_from_slice(frame.bytes);
        Ok(frame.last.then_some(&self.bytes))
    }

    pub(super) fn is_between_fragments(&self) -> bool {
        self.open.is_none()
    }
}
