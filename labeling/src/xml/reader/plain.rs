//! The scanner's second stage: goes from mark to mark over plain text and plain tags.
//!
//! A tag is plain if the general path has accepted each of its names before, in the same namespace, and it
//! needs nothing expanded, defaulted, normalised or declared. Such a tag is well-formed once its punctuation is.

use super::tag::Open;
use super::{Detail, Reader, Token};
use crate::xml::chars::is_space;
use crate::xml::scope::{Role, Scope, Spelling};

/// The length up to which a name is compared as one number.
const KEY_LEN: usize = 16;
const ONES: u128 = u128::MAX / 255;
const SLOT_BITS: u32 = 9;

/// The bytes of a short name as one number. No name holds a zero byte, so equal keys are equal names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Key(u128);

impl Key {
    /// Stands for every name that is too long. It is not UTF-8, so no text has it.
    const LONG: Key = Key(u128::MAX);

    pub(super) fn of(name: &str) -> Key {
        let mut bytes = [0; KEY_LEN];
        match bytes.get_mut(..name.len()) {
            Some(start) => start.copy_from_slice(name.as_bytes()),
            None => return Key::LONG,
        }
        Key(u128::from_le_bytes(bytes))
    }

    /// The first `len` bytes of `word`, for `len` from 1 to [`KEY_LEN`].
    #[inline]
    fn cut(word: u128, len: usize) -> Key {
        Key(word & (u128::MAX >> (8 * (KEY_LEN - len))))
    }

    #[inline]
    fn slot(self) -> usize {
        let folded = self.0 as u64 ^ ((self.0 >> 64) as u64).rotate_left(29);
        (folded.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - SLOT_BITS)) as usize
    }
}

/// The short names met lately, one to a slot.
pub(super) struct Recent(Box<[Option<(Key, Spelling)>; 1 << SLOT_BITS]>);

impl Default for Recent {
    fn default() -> Recent {
        Recent(Box::new([None; 1 << SLOT_BITS]))
    }
}

impl Recent {
    /// The known name that starts at `from` and ends at whitespace, at `=` or at `limit`; its key; and its end.
    #[inline(always)]
    fn name(
        &mut self,
        scope: &Scope,
        text: &str,
        from: usize,
        limit: usize,
    ) -> Option<(Spelling, Key, usize)> {
        let word = word_at(text.as_bytes(), from)?;
        let len = first_byte(below(word, b'!') | equal(word, b'=')).min(limit.checked_sub(from)?);
        if (1..KEY_LEN).contains(&len) {
            let key = Key::cut(word, len);
            let slot = &mut self.0[key.slot()];
            let spelling = match *slot {
                Some((held, spelling)) if held == key => spelling,
                _ => slot.insert((key, scope.known(text.get(from..from + len)?)?)).1,
            };
            return Some((spelling, key, from + len));
        }
        let name = text.get(from..limit)?;
        let name = &name[..name.bytes().position(|byte| byte <= b' ' || byte == b'=').unwrap_or(name.len())];
        Some((scope.known(name)?, Key::of(name), from + name.len()))
    }
}

#[inline(always)]
fn word_at(bytes: &[u8], at: usize) -> Option<u128> {
    bytes.get(at..)?.first_chunk().copied().map(u128::from_le_bytes)
}

/// Flags the first byte of `word` that is below `bound`. Flags after the first may be false.
#[inline(always)]
fn below(word: u128, bound: u8) -> u128 {
    word.wrapping_sub(ONES * u128::from(bound)) & !word & (ONES << 7)
}

#[inline(always)]
fn equal(word: u128, byte: u8) -> u128 {
    below(word ^ (ONES * u128::from(byte)), 1)
}

#[inline(always)]
fn first_byte(flags: u128) -> usize {
    flags.trailing_zeros() as usize / 8
}

/// The offset of the first `quote`, tab or line feed from `at` on.
#[inline(always)]
fn value_end(bytes: &[u8], mut at: usize, quote: u8) -> Option<usize> {
    loop {
        let word = word_at(bytes, at)?;
        let flags = equal(word, quote) | below(word, b' ');
        if flags != 0 {
            return Some(at + first_byte(flags));
        }
        at += KEY_LEN;
    }
}

impl Reader<'_> {
    /// Reads the next event if it is plain. Otherwise it moves at most over text that is not wanted.
    #[inline(always)]
    pub(super) fn plain_step(&mut self, detail: Detail) -> Option<Token> {
        let innermost = self.open.last()?;
        let window = &mut self.window;
        let bytes = window.text.as_bytes();
        let &[open, close] = window.marks.covering(window.at).get(window.marks.next..)?.first_chunk()?;
        let (open, close) = (open as usize, close as usize);
        let &[first, second] = bytes.get(open..)?.first_chunk()?;
        if first != b'<' || second == b'!' {
            return None;
        }
        let from = std::mem::replace(&mut window.at, open);
        if detail != Detail::Tags
            && from < open
            && !(self.options.strip_space && bytes[from..open].iter().all(|&byte| is_space(byte)))
        {
            self.plain_text = from..open;
            return Some(Token::PlainText);
        }
        if bytes[close] != b'>' {
            return None;
        }
        let token = if second == b'/' {
            let len = close.checked_sub(open + 2)?;
            let matches = match len {
                1..=KEY_LEN => Key::cut(word_at(bytes, open + 2)?, len) == innermost.key,
                _ => self.scope.names().get(innermost.name).qualified.as_bytes() == &bytes[open + 2..close],
            };
            matches.then(|| self.close())?
        } else {
            self.plain_start(open, close)?
        };
        self.window.at = close + 1;
        self.window.marks.next += 2;
        Some(token)
    }

    #[inline(always)]
    fn plain_start(&mut self, open: usize, close: usize) -> Option<Token> {
        let text = self.window.text.as_str();
        let empty = text.as_bytes()[close - 1] == b'/';
        let limit = close - usize::from(empty);
        let (spelling, key, name_end) = self.recent.name(&self.scope, text, open + 1, limit)?;
        let name = self.scope.resolved(spelling, Role::Element)?;
        if self.open.len() >= self.options.limits.max_depth || self.dtd.rewrites(self.scope.written(spelling))
        {
            return None;
        }
        self.tag.attributes.clear();
        if name_end < limit {
            self.plain_attributes(name_end, limit)?;
        }
        let height = self.scope.height();
        (self.tag.name, self.tag.in_source, self.tag.first_declaration) = (name, true, height);
        self.open.push(Open { key, name, height });
        self.owes_end = empty;
        Some(Token::Start)
    }

    /// Reads the attributes in `at..limit`, where no `<`, `>` or `&` stands.
    fn plain_attributes(&mut self, mut at: usize, limit: usize) -> Option<()> {
        let text = self.window.text.as_str();
        let bytes = text.as_bytes();
        let mut prefixed = 0;
        self.scope.next_tag();
        while at < limit {
            if !is_space(bytes[at]) {
                return None;
            }
            // The `>` or `/` at `limit` ends this loop at the latest.
            while is_space(bytes[at]) {
                at += 1;
            }
            if at == limit {
                break;
            }
            let (spelling, _, name_end) = self.recent.name(&self.scope, text, at, limit)?;
            let name = self.scope.resolved(spelling, Role::Attribute)?;
            let &[b'=', quote @ (b'"' | b'\'')] = bytes.get(name_end..)?.first_chunk()? else { return None };
            let end = value_end(bytes, name_end + 2, quote)?;
            if end >= limit || bytes[end] != quote || !self.scope.claim(spelling) {
                return None;
            }
            prefixed += usize::from(self.scope.has_prefix(spelling));
            self.tag.attributes.push((name, name_end + 2..end));
            at = end + 1;
        }
        let distinct = prefixed < 2 || self.clashing_attribute().is_none();
        (distinct && self.tag.attributes.len() <= self.options.limits.max_attributes).then_some(())
    }
}
