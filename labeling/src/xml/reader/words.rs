//! Names and values, read sixteen bytes at a time.

use wide::u8x16;

/// The length up to which a name is compared as one number.
pub(super) const KEY_LEN: usize = 16;

pub(super) type Word = [u8; KEY_LEN];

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

    /// The first `len` bytes of `word`, for `len` up to [`KEY_LEN`].
    #[inline(always)]
    pub(super) fn cut(word: &Word, len: usize) -> Key {
        static MASKS: [u128; KEY_LEN + 1] = {
            let (mut masks, mut len) = ([0; KEY_LEN + 1], 1);
            while len <= KEY_LEN {
                masks[len] = u128::MAX >> (8 * (KEY_LEN - len));
                len += 1;
            }
            masks
        };
        Key(u128::from_le_bytes(*word) & MASKS[len])
    }

    /// A number of `bits` bits that depends on the key and on `salt`.
    #[inline(always)]
    pub(super) fn slot(self, salt: u64, bits: u32) -> usize {
        let folded = self.0 as u64 ^ ((self.0 >> 64) as u64).rotate_left(29) ^ salt;
        (folded.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - bits)) as usize
    }
}

#[inline(always)]
pub(super) fn word_at(bytes: &[u8], at: usize) -> Option<&Word> {
    bytes.get(at..)?.first_chunk()
}

/// One bit for each byte in which two words agree.
#[inline(always)]
pub(super) fn agreement(left: &Word, right: &Word) -> u32 {
    u8x16::from_array(*left).simd_eq(u8x16::from_array(*right)).to_bitmask()
}

#[inline(always)]
fn at_most(word: u8x16, bound: u8) -> u8x16 {
    word.min(u8x16::splat(bound)).simd_eq(word)
}

/// The offset of the first whitespace, or more than [`KEY_LEN`] if there is none.
#[inline(always)]
pub(super) fn first_space(word: &Word) -> usize {
    at_most(u8x16::from_array(*word), b' ').to_bitmask().trailing_zeros() as usize
}

/// The offset of the first `quote`, tab or line feed from `at` on.
#[inline(always)]
pub(super) fn value_end(bytes: &[u8], mut at: usize, quotes: &Word) -> Option<usize> {
    loop {
        let word = u8x16::from_array(*word_at(bytes, at)?);
        let flags = (word.simd_eq(u8x16::from_array(*quotes)) | at_most(word, b' ' - 1)).to_bitmask();
        if flags != 0 {
            return Some(at + flags.trailing_zeros() as usize);
        }
        at += KEY_LEN;
    }
}
