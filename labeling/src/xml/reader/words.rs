//! Names and values, read sixteen bytes at a time.

use crate::xml::scope::{Scope, Spelling};

/// The length up to which a name is compared as one number.
pub(super) const KEY_LEN: usize = 16;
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
    pub(super) fn cut(word: u128, len: usize) -> Key {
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
    pub(super) fn name(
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
pub(super) fn word_at(bytes: &[u8], at: usize) -> Option<u128> {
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
pub(super) fn value_end(bytes: &[u8], mut at: usize, quote: u8) -> Option<usize> {
    loop {
        let word = word_at(bytes, at)?;
        let flags = equal(word, quote) | below(word, b' ');
        if flags != 0 {
            return Some(at + first_byte(flags));
        }
        at += KEY_LEN;
    }
}
