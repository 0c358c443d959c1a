//! Bit strings, worked on as whole words. The unused bits of a string's last word are always zero.

use bitvec::vec::BitVec;

pub(super) type Bits = BitVec<u64>;

pub(super) fn filled(length: usize, value: bool) -> Bits {
    from_words(vec![if value { !0 } else { 0 }; length.div_ceil(64)], length)
}

pub(super) fn from_words(words: Vec<u64>, length: usize) -> Bits {
    let mut bits = Bits::from_vec(words);
    bits.truncate(length);
    bits.set_uninitialized(false);
    bits
}

pub(super) fn and(bits: &mut Bits, other: &Bits) {
    bits.as_raw_mut_slice().iter_mut().zip(other.as_raw_slice()).for_each(|(word, other)| *word &= other);
}

pub(super) fn or(bits: &mut Bits, other: &Bits) {
    bits.as_raw_mut_slice().iter_mut().zip(other.as_raw_slice()).for_each(|(word, other)| *word |= other);
}

pub(super) fn invert(bits: &mut Bits) {
    bits.as_raw_mut_slice().iter_mut().for_each(|word| *word = !*word);
    bits.set_uninitialized(false);
}

pub(super) fn any(bits: &Bits) -> bool {
    bits.as_raw_slice().iter().any(|&word| word != 0)
}

#[inline]
pub(super) fn get(bits: &Bits, index: u32) -> bool {
    bits.as_raw_slice()[index as usize / 64] >> (index % 64) & 1 == 1
}

/// The indexes of the ones in these words, each given after its own index.
pub(super) fn ones_of(words: impl Iterator<Item = (usize, u64)>) -> impl Iterator<Item = u32> {
    words.filter(|&(_, word)| word != 0).flat_map(|(index, word)| {
        let rests =
            std::iter::successors(Some(word), |rest| Some(rest & (rest - 1)).filter(|&rest| rest != 0));
        rests.map(move |rest| index as u32 * 64 + rest.trailing_zeros())
    })
}

pub(super) fn ones(bits: &Bits) -> impl Iterator<Item = u32> {
    ones_of(bits.as_raw_slice().iter().copied().enumerate())
}

/// Builds a string from runs of up to 64 bits.
pub(super) struct Appender {
    words: Vec<u64>,
    length: usize,
}

impl Appender {
    pub(super) fn new(capacity: usize) -> Appender {
        Appender { words: vec![0; capacity / 64 + 2], length: 0 }
    }

    /// Appends the lowest `count` bits of `run`, whose other bits are zero.
    #[inline]
    pub(super) fn push(&mut self, run: u64, count: u32) {
        let (at, shifted) = (self.length / 64, u128::from(run) << (self.length % 64));
        self.words[at] |= shifted as u64;
        self.words[at + 1] = (shifted >> 64) as u64;
        self.length += count as usize;
    }

    pub(super) fn finish(self) -> Bits {
        from_words(self.words, self.length)
    }
}

/// Reads a string in runs of up to 64 bits.
pub(super) struct Runs<'a> {
    words: &'a [u64],
    at: usize,
}

impl<'a> Runs<'a> {
    pub(super) fn new(bits: &'a Bits) -> Self {
        Runs { words: bits.as_raw_slice(), at: 0 }
    }

    #[inline]
    pub(super) fn take(&mut self, count: u32) -> u64 {
        let word = |index: usize| u128::from(self.words.get(index).copied().unwrap_or(0));
        let run = (word(self.at / 64 + 1) << 64 | word(self.at / 64)) >> (self.at % 64);
        self.at += count as usize;
        run as u64 & low(count)
    }
}

#[inline]
pub(super) fn low(count: u32) -> u64 {
    !(!0u64).unbounded_shl(count)
}

/// Each bit of the result is the parity of the bits up to it.
#[inline]
pub(super) fn running_parity(word: u64) -> u64 {
    (0..6).fold(word, |word, round| word ^ word << (1 << round))
}

/// Moves the bits of `word` that are under `mask` down, side by side.
#[inline]
pub(super) fn gather(word: u64, mask: u64) -> u64 {
    match word & mask {
        kept if kept == 0 || mask == !0 => kept,
        kept if kept == mask => low(mask.count_ones()),
        kept => (0..)
            .zip(movers(mask))
            .fold(kept, |word, (round, moving)| word & !moving | (word & moving) >> (1 << round)),
    }
}

/// The inverse of [`gather`]: spreads the low bits of `run` over the ones of `mask`.
#[inline]
pub(super) fn scatter(run: u64, mask: u64) -> u64 {
    if run == 0 || mask == !0 {
        return run;
    }
    let rounds = (0..6).zip(movers(mask)).rev();
    rounds.fold(run, |word, (round, moving)| word & !moving | word << (1 << round) & moving) & mask
}

/// Each one of `mask` must move down by the number of zeros below it. Round `r` moves by `2^r` those ones for which
/// that number has bit `r`; this gives where they stand at that time.
#[inline]
fn movers(mut mask: u64) -> [u64; 6] {
    let mut zeros = !mask << 1;
    std::array::from_fn(|round| {
        let odd = running_parity(zeros);
        let moving = odd & mask;
        mask = mask & !moving | moving >> (1 << round);
        zeros &= !odd;
        moving
    })
}
