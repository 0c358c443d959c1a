//! What the binary layouts share: the preamble, and sections with a checksum each.

use std::io::{self, Write};
use std::ops::Range;

use super::{Input, Layout};
use crate::wire::{MAGIC, put_number, take_number, word};
use crate::{Damage, Error};

pub(crate) const VERSION: u8 = 1;
/// The format of a stream of fragments that goes on after its first version.
pub(crate) const VERSIONED: u8 = 2;
/// The same, with the number of the first version in a section before the head.
pub(crate) const NUMBERED: u8 = 3;
const FIRST_NUMBER: u8 = b'N';
/// The number of that section, which comes before section 0.
const BEFORE_HEAD: u32 = u32::MAX;
/// The magic number, the layout's letter and the version.
pub(crate) const PREAMBLE: usize = MAGIC.len() + 2;
/// A tag, the payload's length, and a checksum.
pub(crate) const HEADER: usize = 9;

pub(crate) fn write_preamble(out: &mut dyn Write, layout: Layout) -> io::Result<u64> {
    out.write_all(MAGIC)?;
    out.write_all(&[layout.letter(), VERSION])?;
    Ok(PREAMBLE as u64)
}

/// Starts a stream of fragments whose first version has a number above 0.
pub(crate) fn write_numbered_preamble(out: &mut dyn Write, first_number: u32) -> io::Result<u64> {
    out.write_all(MAGIC)?;
    out.write_all(&[Layout::Fragments.letter(), NUMBERED])?;
    let mut payload = Vec::new();
    put_number(&mut payload, first_number);
    Ok(PREAMBLE as u64 + write_section(out, BEFORE_HEAD, FIRST_NUMBER, &payload)?)
}

/// Reads up to the head of a stream that [has versions](Input::has_versions), and gives the number of the first.
pub(crate) fn read_first_number(input: &mut Input<'_>) -> Result<u32, Error> {
    let preamble = input.take(PREAMBLE)?;
    if input.window()[preamble].last() != Some(&NUMBERED) {
        return Ok(0);
    }
    let (tag, payload) = read_section(input, BEFORE_HEAD)?;
    let mut payload = &input.window()[payload];
    take_number(&mut payload)
        .filter(|&number| tag == FIRST_NUMBER && number > 0 && payload.is_empty())
        .ok_or_else(|| Damage("the number of the first version is malformed").at(PREAMBLE as u64))
}

pub(crate) fn read_preamble(input: &mut Input<'_>, layout: Layout) -> Result<(), Error> {
    let range = input.take(PREAMBLE)?;
    match input.window()[range].strip_prefix(MAGIC) {
        Some(&[letter, _]) if letter != layout.letter() => {
            Err(Error::Refused(format!("the stream does not have the {layout} layout")))
        }
        Some(&[_, VERSION]) => Ok(()),
        Some(&[_, VERSIONED | NUMBERED]) if layout == Layout::Fragments => Err(Error::Refused(
            "the stream has versions, which this reader does not follow; `fraglab fragment STREAM -o NEW` writes the newest alone".into(),
        )),
        Some(&[_, version]) => Err(newer_version(version, if layout == Layout::Fragments { NUMBERED } else { VERSION })),
        _ => Err(Error::Refused(
            "the input is not a fraglab stream, or is a compressed one that must be unpacked first".into(),
        )),
    }
}

pub(crate) fn newer_version(version: impl std::fmt::Display, newest: u8) -> Error {
    Error::Refused(format!(
        "the stream has format version {version}, and this fraglab reads up to version {newest}"
    ))
}

/// The section's number goes into its checksum, so one that is lost, repeated or moved is noticed.
pub(super) fn checksum(number: u32, tag: u8, payload: &[u8]) -> u32 {
    let mut sum = crc32fast::Hasher::new_with_initial(number.rotate_left(8) ^ u32::from(tag));
    sum.update(payload);
    sum.finalize()
}

/// Writes the section numbered `number`, and returns its size.
pub(crate) fn write_section(out: &mut dyn Write, number: u32, tag: u8, payload: &[u8]) -> io::Result<u64> {
    let length = u32::try_from(payload.len()).map_err(|_| io::Error::other("a section would pass 4 GiB"))?;
    let mut header = [tag; HEADER];
    header[1..5].copy_from_slice(&length.to_le_bytes());
    header[5..].copy_from_slice(&checksum(number, tag, payload).to_le_bytes());
    out.write_all(&header)?;
    out.write_all(payload)?;
    Ok((HEADER + payload.len()) as u64)
}

/// Reads the section numbered `number`: its tag, and where its payload is in the input's window.
pub(crate) fn read_section(input: &mut Input<'_>, number: u32) -> Result<(u8, Range<usize>), Error> {
    let offset = input.offset();
    let header = input.take(HEADER)?;
    let header = &input.window()[header];
    let (tag, length, sum) = (header[0], word(&header[1..]), word(&header[5..]));
    let payload = input.take(length as usize)?;
    if checksum(number, tag, &input.window()[payload.clone()]) != sum {
        return Err(BAD_CHECKSUM.at(offset));
    }
    Ok((tag, payload))
}

pub(crate) const BAD_CHECKSUM: Damage = Damage("a checksum does not match");
