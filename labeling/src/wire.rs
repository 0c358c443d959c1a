//! Numbers and byte strings as streams store them. A labeling writes its labels with these.

/// What a binary stream starts with. The first byte is not text in any encoding that XML allows, so a stream is never
/// mistaken for a document.
pub(crate) const MAGIC: &[u8; 8] = b"\x89FRAGLAB";

/// The little-endian number in the first four bytes.
#[inline]
pub(crate) fn word(bytes: &[u8]) -> u32 {
    u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
}

/// Appends a number in seven-bit groups, low group first.
#[inline]
pub fn put_number(out: &mut Vec<u8>, number: impl Into<u64>) {
    let mut number = number.into();
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Takes a number off the front; `None` if it is cut short or does not fit in `T`.
#[inline(always)]
pub fn take_number<T: TryFrom<u64>>(bytes: &mut &[u8]) -> Option<T> {
    let (number, rest) = match **bytes {
        [a, ref rest @ ..] if a < 0x80 => (u64::from(a), rest),
        [a, b, ref rest @ ..] if b < 0x80 => (u64::from(a & 0x7f) | u64::from(b) << 7, rest),
        [a, b, c, ref rest @ ..] if c < 0x80 => {
            (u64::from(a & 0x7f) | u64::from(b & 0x7f) << 7 | u64::from(c) << 14, rest)
        }
        [a, b, c, d, ref rest @ ..] if d < 0x80 => (
            u64::from(a & 0x7f) | u64::from(b & 0x7f) << 7 | u64::from(c & 0x7f) << 14 | u64::from(d) << 21,
            rest,
        ),
        _ => long_number(bytes)?,
    };
    *bytes = rest;
    T::try_from(number).ok()
}

#[cold]
fn long_number(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let last = bytes.iter().take(10).position(|&byte| byte < 0x80)?;
    let groups = bytes[..=last].iter().rev();
    let number = groups.fold(0u128, |number, &byte| number << 7 | u128::from(byte & 0x7f));
    Some((u64::try_from(number).ok()?, &bytes[last + 1..]))
}

/// Appends a byte string after its length.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Takes a byte string written by [`put_bytes`] off the front.
#[inline(always)]
pub fn take_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = take_number(bytes)?;
    let (taken, rest) = bytes.split_at_checked(length)?;
    *bytes = rest;
    Some(taken)
}

pub(crate) fn take_str<'a>(bytes: &mut &'a [u8]) -> Option<&'a str> {
    str::from_utf8(take_bytes(bytes)?).ok()
}

/// Takes a count of items that each fill at least a byte, so that it is safe to allocate for.
pub(crate) fn take_count(bytes: &mut &[u8]) -> Option<usize> {
    take_number(bytes).filter(|&count| count <= bytes.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        for number in (0..64).flat_map(|bit| [(1u64 << bit) - 1, 1 << bit]).chain([u64::MAX]) {
            let mut out = Vec::new();
            put_number(&mut out, number);
            assert_eq!(take_number::<u64>(&mut &out[..out.len() - 1]), None);
            assert_eq!(take_number(&mut &out[..]), Some(number));
        }
        assert_eq!(take_number::<u64>(&mut &[0xff; 12][..]), None);
    }
}
