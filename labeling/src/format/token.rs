//! The tokens of a fragment's body.
//!
//! Every token is a header and a payload, so any token, or any subtree, is skipped with one addition. The header
//! is three bytes: a kind in 3 bits, an id in 13, and the payload's length in 8. An id or a length of all ones
//! says that the real one follows in four bytes. An element's payload is its namespace declarations, its
//! attributes and its content, as tokens.

pub use crate::structure::Gap;
use crate::structure::Tsid;
use crate::wire::{put_number, take_number};

const SHORT_HEADER: usize = 3;
const LONG_ID: u32 = 0x1fff;
const LONG_LENGTH: usize = 0xff;
/// The size of the longest header.
pub const MAX_HEADER: usize = 11;
/// No gap token is longer.
pub(crate) const MAX_GAP: u64 = 7 + 3 * 5;

/// What a token is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum TokenKind {
    /// An element whose whole subtree is here. The id is its tsid.
    Element,
    /// An element with a gap somewhere below it. The id is its tsid.
    GappedElement,
    /// A text node. The id is 0 if the text is valid XML as it stands, and 1 if it must be escaped.
    Text,
    /// An attribute. The id is its name's, and the payload its value.
    Attribute,
    /// Where adjacent fragments were cut out. The id is their tsid, and the payload a [`Gap`].
    Gap,
    /// A comment.
    Comment,
    /// A processing instruction: its target, a space, and its data.
    Instruction,
    /// A namespace declaration: its prefix, a space, and its URI. One that follows the attributes repeats that of an
    /// element further out, for the value of `xsi:type`.
    Declaration,
}

/// A token's header, read from some bytes.
#[derive(Clone, Copy, Debug)]
pub struct Token {
    /// What it is.
    pub kind: TokenKind,
    /// What [`TokenKind`] says.
    pub id: u32,
    /// Where its payload starts in those bytes.
    pub start: usize,
    /// Where its payload ends, which may be past their end.
    pub end: usize,
}

#[inline(always)]
fn short_header(bytes: &[u8], at: usize) -> Option<(TokenKind, u32, usize)> {
    use TokenKind::{Attribute, Comment, Declaration, Element, Gap, GappedElement, Instruction, Text};
    let &[low, high, length] = bytes.get(at..)?.first_chunk()?;
    let kind = match low & 7 {
        0 => Element,
        1 => GappedElement,
        2 => Text,
        3 => Attribute,
        4 => Gap,
        5 => Comment,
        6 => Instruction,
        _ => Declaration,
    };
    Some((kind, u32::from(u16::from_le_bytes([low, high]) >> 3), usize::from(length)))
}

impl Token {
    /// Reads the header at `at`; `None` if it is not all there.
    #[inline(always)]
    #[must_use]
    pub fn read(bytes: &[u8], at: usize) -> Option<Token> {
        let (kind, mut id, mut length) = short_header(bytes, at)?;
        let mut start = at + SHORT_HEADER;
        if id != LONG_ID && length != LONG_LENGTH {
            return Some(Token { kind, id, start, end: start + length });
        }
        if id == LONG_ID {
            id = u32::from_le_bytes(*bytes.get(start..)?.first_chunk()?);
            start += 4;
        }
        if length == LONG_LENGTH {
            length = u32::from_le_bytes(*bytes.get(start..)?.first_chunk()?) as usize;
            start += 4;
        }
        Some(Token { kind, id, start, end: start.checked_add(length)? })
    }

    /// Goes from `at` past the tokens whose kind and id are `unwanted`. It may stop at a long one that is, and may end
    /// up past the bytes if a token is cut short.
    #[inline(always)]
    pub fn skip(bytes: &[u8], mut at: usize, unwanted: impl Fn(TokenKind, u32) -> bool) -> usize {
        while let Some((kind, id, length)) = short_header(bytes, at)
            && id != LONG_ID
            && length != LONG_LENGTH
            && unwanted(kind, id)
        {
            at += SHORT_HEADER + length;
        }
        at
    }

    /// Whether this is an element, with or without gaps.
    #[inline(always)]
    #[must_use]
    pub fn is_element(self) -> bool {
        matches!(self.kind, TokenKind::Element | TokenKind::GappedElement)
    }

    /// The payload, if it is all in the bytes that the header was read from.
    #[inline(always)]
    #[must_use]
    pub fn payload(self, bytes: &[u8]) -> Option<&[u8]> {
        bytes.get(self.start..self.end)
    }
}

impl Gap {
    /// Reads a gap token that is whole in `bytes`.
    #[inline(always)]
    #[must_use]
    pub fn read(token: Token, bytes: &[u8]) -> Option<Gap> {
        let mut payload = token.payload(bytes)?;
        let count = take_number(&mut payload).filter(|&count| count > 0)?;
        let before = take_number(&mut payload).filter(|before: &u32| before.checked_add(count).is_some())?;
        Some(Gap { tsid: Tsid(token.id), count, before, resume: take_number(&mut payload)? })
    }

    pub(crate) fn write(self, out: &mut Vec<u8>) {
        let at = out.len();
        put_header(out, TokenKind::Gap, self.tsid.0, 0);
        let start = out.len();
        for number in [self.count, self.before, self.resume] {
            put_number(out, number);
        }
        out[at + 2] = (out.len() - start) as u8;
    }
}

/// The text of an element whose tokens are these, if it has nothing else, and [`put_leaf`] gives them back.
#[inline]
#[must_use]
pub fn leaf_text(tokens: &[u8]) -> Option<&[u8]> {
    let element = Token::read(tokens, 0).filter(|token| token.kind == TokenKind::Element)?;
    let text =
        Token::read(tokens, element.start).filter(|text| text.kind == TokenKind::Text && text.id == 0)?;
    text.payload(tokens).filter(|_| text.end == element.end && text.end == tokens.len())
}

/// Appends an element that has only a text with nothing to escape.
#[inline]
pub fn put_leaf(out: &mut Vec<u8>, tsid: Tsid, text: &[u8]) {
    let header = SHORT_HEADER + if text.len() < LONG_LENGTH { 0 } else { 4 };
    put_header(out, TokenKind::Element, tsid.0, header + text.len());
    put(out, TokenKind::Text, 0, text);
}

/// The two parts of an instruction's or a declaration's payload.
pub(crate) fn split_pair(payload: &[u8]) -> (&[u8], &[u8]) {
    memchr::memchr(b' ', payload).map_or((payload, &[]), |space| (&payload[..space], &payload[space + 1..]))
}

pub(crate) fn long_header_bytes(id: u32) -> usize {
    if id < LONG_ID { MAX_HEADER - 4 } else { MAX_HEADER }
}

/// Appends a header. The length must fit in 32 bits.
#[inline]
pub(crate) fn put_header(out: &mut Vec<u8>, kind: TokenKind, id: u32, length: usize) {
    let [low, high] = ((id.min(LONG_ID) << 3) as u16 | kind as u16).to_le_bytes();
    out.extend_from_slice(&[low, high, length.min(LONG_LENGTH) as u8]);
    if id >= LONG_ID {
        out.extend_from_slice(&id.to_le_bytes());
    }
    if length >= LONG_LENGTH {
        out.extend_from_slice(&(length as u32).to_le_bytes());
    }
}

#[inline]
pub(crate) fn put(out: &mut Vec<u8>, kind: TokenKind, id: u32, payload: &[u8]) {
    put_header(out, kind, id, payload.len());
    out.extend_from_slice(payload);
}

#[inline]
pub(crate) fn put_text(out: &mut Vec<u8>, text: &str) {
    put(out, TokenKind::Text, crate::xml::needs_escape(text.as_bytes()).into(), text.as_bytes());
}

pub(crate) fn put_pair(out: &mut Vec<u8>, kind: TokenKind, first: &str, second: &str) {
    put_header(out, kind, 0, first.len() + 1 + second.len());
    out.extend(first.bytes().chain([b' ']).chain(second.bytes()));
}

/// Starts an element whose length is not yet known, with room for a long one.
#[inline]
pub(crate) fn open_element(out: &mut Vec<u8>, tsid: Tsid) {
    put_header(out, TokenKind::Element, tsid.0, LONG_LENGTH);
}

/// Completes the element that [`open_element`] started at `at`, and that ends where `out` does.
#[inline]
pub(crate) fn close_element(out: &mut Vec<u8>, at: usize, tsid: Tsid, gapped: bool) {
    let start = at + long_header_bytes(tsid.0);
    let length = out.len() - start;
    out[at] |= u8::from(gapped);
    if length < LONG_LENGTH {
        out[at + 2] = length as u8;
        out.copy_within(start.., start - 4);
        out.truncate(out.len() - 4);
    } else {
        out[start - 4..start].copy_from_slice(&(length as u32).to_le_bytes());
    }
}
