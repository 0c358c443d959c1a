//! bzip2, a block to a thread.
//!
//! A block starts with a mark of 48 bits, at any bit, and so does the end of a stream. Each block is given a header and
//! an end of its own, and so becomes a stream that the library unpacks. The same bits can occur inside a block by
//! chance; it then fails, and is tried again together with what follows.

use std::io::{self, Cursor, Read, Write};

use super::parts::{Unpacked, read_more};
use crate::threads::Pool;

const BLOCK: u64 = 0x3141_5926_5359;
const END: u64 = 0x1772_4538_5090;
const MARK_BITS: usize = 48;
/// A mark and the checksum after it.
const OPENING_BITS: usize = MARK_BITS + 32;
/// No block has more bytes.
const LONGEST: usize = 3 << 20;

/// The bits from one mark to the next, in the bytes that they touch.
#[derive(Default)]
struct Stretch {
    bytes: Vec<u8>,
    from: usize,
    to: usize,
    is_last: bool,
    unpacked: Unpacked,
}

impl Stretch {
    /// Up to 56 bits from `at` on, with zeros past the last byte.
    fn bits(&self, at: usize, count: usize) -> u64 {
        let byte = |index| self.bytes.get((self.from + at) / 8 + index).copied().unwrap_or(0);
        u64::from_be_bytes(std::array::from_fn(byte)) << ((self.from + at) % 8) >> (64 - count)
    }

    fn is(&self, mark: u64) -> bool {
        self.bits(0, MARK_BITS) == mark
    }

    fn checksum(&self) -> u32 {
        self.bits(MARK_BITS, 32) as u32
    }

    fn unpack(&mut self) {
        if !self.is(BLOCK) {
            return;
        }
        let (whole, odd) = ((self.to - self.from) / 8, (self.to - self.from) % 8);
        let mut stream = b"BZh9".to_vec();
        let next = self.bytes[1..].iter().chain(&[0]);
        let shifted = self
            .bytes
            .iter()
            .zip(next)
            .map(|(&high, &low)| (u16::from_be_bytes([high, low]) << self.from >> 8) as u8);
        stream.extend(shifted.take(whole));
        let last = u128::from(self.bits(8 * whole, 8) >> (8 - odd));
        let ending = last << OPENING_BITS | u128::from(END) << 32 | u128::from(self.checksum());
        stream.extend_from_slice(&(ending << (128 - OPENING_BITS - odd)).to_be_bytes());
        self.unpacked = Unpacked::of(Ok(bzip2::bufread::BzDecoder::new(Cursor::new(stream))));
    }

    fn append(&mut self, next: Stretch) {
        self.bytes.truncate(self.to / 8);
        (self.to, self.is_last) = (8 * self.bytes.len() + next.to, next.is_last);
        self.bytes.extend(next.bytes);
    }

    /// Checks that from the bit `at` on it has only padding, and the header of the stream that the next mark is in.
    fn check_gap(&self, at: usize) -> io::Result<()> {
        let gap = self.bytes.get((self.from + at).div_ceil(8)..).ok_or_else(cut_short)?;
        let padding = gap.iter().take_while(|byte| **byte == 0 || byte.is_ascii_whitespace()).count();
        match (&gap[padding..], self.is_last) {
            ([], true) | ([b'B', b'Z', b'h', b'1'..=b'9'], false) => Ok(()),
            ([b'B', b'Z', ..], true) => Err(cut_short()),
            _ => Err(io::Error::other("what follows a stream, or its header, is not bzip2")),
        }
    }
}

fn cut_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "it ends inside a stream")
}

/// Cuts the input at every mark. The first stretch is what comes before any.
struct Stretches<'a> {
    input: &'a mut dyn Read,
    held: Vec<u8>,
    from: usize,
    /// How many bytes have gone through the window.
    seen: usize,
    window: u64,
    /// For the two bytes before the window's last, whether a mark can end in that last one.
    suspects: Vec<bool>,
    has_ended: bool,
}

impl<'a> Stretches<'a> {
    fn new(input: &'a mut dyn Read) -> Self {
        let mut suspects = vec![false; 1 << 16];
        for mark in [BLOCK, END] {
            (0..8).for_each(|shift| suspects[usize::from((mark << shift >> 8) as u16)] = true);
        }
        Stretches { input, held: Vec::new(), from: 0, seen: 0, window: 0, suspects, has_ended: false }
    }

    /// The bit at which the next mark starts.
    fn find(&mut self) -> Option<usize> {
        for &byte in &self.held[self.seen..] {
            (self.window, self.seen) = (self.window << 8 | u64::from(byte), self.seen + 1);
            if self.suspects[usize::from((self.window >> 8) as u16)]
                && let Some(shift) =
                    (0..8).find(|shift| matches!(self.window >> shift & ((1 << MARK_BITS) - 1), BLOCK | END))
            {
                return (8 * self.seen).checked_sub(MARK_BITS + shift).filter(|&at| at > self.from);
            }
        }
        None
    }
}

impl Iterator for Stretches<'_> {
    type Item = io::Result<Stretch>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.has_ended {
            let from = self.from;
            if let Some(to) = self.find() {
                let bytes = self.held[..to.div_ceil(8)].to_vec();
                self.held.drain(..to / 8);
                (self.from, self.seen) = (to % 8, self.seen - to / 8);
                return Some(Ok(Stretch { bytes, from, to, ..Stretch::default() }));
            }
            // Padding may be of any length, and is not kept. Anything else that long is damage, which the last stretch shows.
            if self.held.len() > LONGEST && self.held[16..LONGEST].iter().all(|&byte| byte == 0) {
                self.seen -= self.held.drain(16..LONGEST - 16).count();
            }
            match if self.held.len() > LONGEST { Ok(false) } else { read_more(self.input, &mut self.held) } {
                Ok(true) => {}
                ended => {
                    self.has_ended = true;
                    let bytes = std::mem::take(&mut self.held);
                    return Some(ended.map(|_| Stretch {
                        to: 8 * bytes.len(),
                        bytes,
                        from,
                        is_last: true,
                        ..Stretch::default()
                    }));
                }
            }
        }
        None
    }
}

pub(super) fn unpack(input: &mut dyn Read, threads: usize, out: &mut dyn Write) -> io::Result<()> {
    let mut stretches = Stretches::new(input);
    stretches.next().ok_or_else(cut_short)??.check_gap(0)?;
    let work = |job: &mut io::Result<Stretch>| job.iter_mut().for_each(Stretch::unpack);
    Pool::run(threads, work, |pool| {
        let mut next = || {
            while pool.has_room()
                && let Some(stretch) = stretches.next()
            {
                pool.give(stretch);
            }
            pool.take().unwrap_or_else(|| Err(cut_short()))
        };
        let mut checksum = 0_u32;
        loop {
            let mut stretch = next()?;
            while stretch.unpacked.has_failed() && !stretch.is_last && stretch.bytes.len() < LONGEST {
                stretch.append(next()?);
                stretch.unpack();
            }
            if stretch.is(END) {
                stretch.check_gap(OPENING_BITS)?;
                if std::mem::take(&mut checksum) != stretch.checksum() {
                    return Err(io::Error::other("a stream's checksum is wrong"));
                } else if stretch.is_last {
                    return Ok(());
                }
            } else if stretch.unpacked.has_failed() {
                return Err(io::Error::other("a block is malformed or incomplete, or its checksum is wrong"));
            } else {
                checksum = checksum.rotate_left(1) ^ stretch.checksum();
                stretch.unpacked.write_to(out)?;
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed(bytes: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()).read_to_end(&mut packed).unwrap();
        packed
    }

    fn unpacked(packed: &[u8], threads: usize) -> io::Result<Vec<u8>> {
        let mut out = Vec::new();
        unpack(&mut &packed[..], threads, &mut out).map(|()| out)
    }

    #[test]
    fn blocks_and_streams_come_out_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        let text: Vec<u8> = (0..320_000).map(|_| random.u8(b'a'..b'f')).collect();
        let all = [packed(&text), packed(b""), vec![0; 7], packed(b"end"), b"\n".to_vec()].concat();
        for threads in [1, 3] {
            assert!(unpacked(&all, threads).unwrap() == [&text[..], b"end"].concat());
        }
    }

    #[test]
    fn a_mark_inside_a_block_changes_nothing() {
        // A block lists the bytes that it has, sixteen to a word, so a choice of bytes spells a mark.
        for mark in [BLOCK, END] {
            let text: Vec<u8> = (0..48).filter(|bit| mark >> (47 - bit) & 1 == 1).collect();
            let packed = packed(&text);
            assert_eq!(Stretches::new(&mut &packed[..]).count(), 4);
            assert_eq!(unpacked(&packed, 2).unwrap(), text);
        }
    }

    #[test]
    fn no_cut_or_flipped_bit_gives_other_bytes_silently() {
        let packed = packed(b"<a>some text</a>");
        assert!((0..packed.len()).all(|len| unpacked(&packed[..len], 1).is_err()));
        for bit in 0..8 * packed.len() {
            let mut damaged = packed.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(unpacked(&damaged, 1).ok().is_none_or(|bytes| bytes == b"<a>some text</a>"), "{bit}");
        }
    }
}
