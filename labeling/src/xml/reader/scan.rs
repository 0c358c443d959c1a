//! The scanner's first stage: finds every `<`, `>` and `&` in a chunk, 64 bytes at a time.

use crate::xml::Scanner;

/// The offsets of the markup characters in the newest chunk of a window.
#[derive(Default)]
pub(super) struct Marks {
    /// `offsets[next..len]` are still ahead. The rest is room, so that a block can write without a branch.
    offsets: Vec<u32>,
    len: usize,
    pub(super) next: usize,
    /// Where the chunk starts in its window. Nothing before it is marked.
    from: usize,
    /// Whether the last chunk was nearly all text, so that a block without a mark is a safe bet.
    is_sparse: bool,
}

impl Marks {
    pub(super) fn clear(&mut self) {
        (self.len, self.next) = (0, 0);
    }

    /// Marks `text[from..]` and forgets all else. True if it has also proved that XML allows every character.
    pub(super) fn survey(&mut self, text: &[u8], from: usize, scanner: Scanner) -> bool {
        self.clear();
        self.from = from;
        if scanner == Scanner::Off || u32::try_from(text.len() + 64).is_err() {
            return false;
        }
        #[cfg(target_arch = "x86_64")]
        if scanner == Scanner::Auto
            && let Some(clean) = avx2::survey(self, &text[from..])
        {
            return clean;
        }
        self.collect(&text[from..], portable_mask);
        false
    }

    /// Catches up with a cursor that has moved to `at` without the marks.
    pub(super) fn seek(&mut self, at: usize) {
        self.next +=
            self.offsets[self.next..self.len].iter().take_while(|&&mark| (mark as usize) < at).count();
    }

    /// All the marks, if they account for every markup character from `at` on.
    #[inline]
    pub(super) fn covering(&self, at: usize) -> &[u32] {
        if at < self.from { &[] } else { &self.offsets[..self.len] }
    }

    #[inline(always)]
    fn collect(&mut self, text: &[u8], mask_of: impl FnMut(&[u8; 64]) -> u64) {
        if self.is_sparse {
            self.mark::<true>(text, mask_of)
        } else {
            self.mark::<false>(text, mask_of)
        }
        self.is_sparse = self.len < text.len() / 256;
    }

    #[inline(always)]
    fn mark<const SPARSE: bool>(&mut self, text: &[u8], mut mask_of: impl FnMut(&[u8; 64]) -> u64) {
        let (blocks, tail) = text.as_chunks::<64>();
        let mut padded = [b' '; 64];
        padded[..tail.len()].copy_from_slice(tail);
        let (mut base, mut len) = (self.from as u32, 0);
        for block in blocks.iter().chain([&padded]) {
            let mut mask = mask_of(block);
            if SPARSE && mask == 0 {
                base += 64;
                continue;
            }
            if self.offsets.len() < len + 64 {
                self.offsets.resize(len + 1024, 0);
            }
            let count = mask.count_ones() as usize;
            // Writing eight at a time, wanted or not, keeps the count out of the branch predictor's way.
            for group in self.offsets[len..len + 64].as_chunks_mut::<8>().0 {
                for slot in group {
                    *slot = base + mask.trailing_zeros();
                    mask &= mask.wrapping_sub(1);
                }
                if mask == 0 {
                    break;
                }
            }
            len += count;
            base += 64;
        }
        self.len = len;
    }
}

/// One bit for each markup character of a block, eight bytes at a time.
fn portable_mask(block: &[u8; 64]) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    const LOW: u64 = ONES * 0x7F;
    let zero_bytes = |word: u64| !(((word & LOW) + LOW) | word | LOW);
    block.as_chunks::<8>().0.iter().enumerate().fold(0, |mask, (index, bytes)| {
        let word = u64::from_le_bytes(*bytes);
        // `<` and `>` differ in one bit.
        let angles = zero_bytes((word | (ONES * 2)) ^ (ONES * u64::from(b'>')));
        let hits = angles | zero_bytes(word ^ (ONES * u64::from(b'&')));
        mask | (((hits >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (index * 8))
    })
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::{
        _mm256_andnot_si256, _mm256_cmpeq_epi8, _mm256_loadu_si256, _mm256_min_epu8, _mm256_movemask_epi8,
        _mm256_or_si256, _mm256_set1_epi8, _mm256_setzero_si256,
    };

    use super::Marks;

    /// Marks `text` if the processor can, and says whether it is free of control characters and of 0xEF.
    pub(super) fn survey(marks: &mut Marks, text: &[u8]) -> Option<bool> {
        let able = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt");
        // SAFETY: the processor has each feature that `collect` is compiled for.
        able.then(|| unsafe { collect(marks, text) })
    }

    #[target_feature(enable = "avx2,bmi1,popcnt")]
    fn collect(marks: &mut Marks, text: &[u8]) -> bool {
        let mut suspects = _mm256_setzero_si256();
        let mut half_mask = |half: &[u8; 32]| {
            // SAFETY: `half` is 32 readable bytes, and this load needs no alignment.
            let bytes = unsafe { _mm256_loadu_si256(half.as_ptr().cast()) };
            let equal = |bytes, byte: u8| _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte as i8));
            let control = _mm256_cmpeq_epi8(_mm256_min_epu8(bytes, _mm256_set1_epi8(0x1F)), bytes);
            let control =
                _mm256_andnot_si256(_mm256_or_si256(equal(bytes, b'\n'), equal(bytes, b'\t')), control);
            suspects = _mm256_or_si256(suspects, _mm256_or_si256(control, equal(bytes, 0xEF)));
            let angles = equal(_mm256_or_si256(bytes, _mm256_set1_epi8(2)), b'>');
            u64::from(_mm256_movemask_epi8(_mm256_or_si256(angles, equal(bytes, b'&'))) as u32)
        };
        marks.collect(text, |block| {
            let halves = block.as_chunks::<32>().0;
            half_mask(&halves[0]) | (half_mask(&halves[1]) << 32)
        });
        _mm256_movemask_epi8(suspects) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_scanners_mark_exactly_the_markup_characters() {
        let mut random = fastrand::Rng::with_seed(7);
        for round in 0..300 {
            let dense = round % 2 == 0;
            let byte =
                |random: &mut fastrand::Rng| if dense { random.u8(b'<'..=b'>') } else { random.u8(..) };
            let text: Vec<u8> = (0..round * 3).map(|_| byte(&mut random)).collect();
            let from = random.usize(..=text.len());
            let expected: Vec<u32> =
                (from..text.len()).filter(|&at| b"<>&".contains(&text[at])).map(|at| at as u32).collect();
            for scanner in [Scanner::Auto, Scanner::Portable] {
                let mut marks = Marks::default();
                marks.survey(&text, from, scanner);
                assert_eq!(marks.covering(from), expected, "{scanner:?}");
            }
        }
    }
}
