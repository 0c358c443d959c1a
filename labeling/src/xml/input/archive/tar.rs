//! The members of a tar: version 7, ustar, GNU or pax.
//!
//! The `tar` crate parses the headers. Its own walk is not used, because it fails on a volume label, does not know pax's
//! sparse files, and stops in silence where two tars were joined.

use std::io::{self, Read};

use tar::{Header, PaxExtensions};

use super::sparse::Sparse;
use super::{Visitor, damaged};
use crate::xml::input::content::{Bytes, TAR_BLOCK, has_tar_checksum, read_head};

/// The most that one header's long name or pax records may take. They are held in memory.
const MOST_EXTENSION: u64 = 1 << 20;

/// What the headers before a member say about it.
#[derive(Default)]
struct Extensions {
    long_name: Option<Vec<u8>>,
    long_target: Option<Vec<u8>>,
    records: Vec<u8>,
}

/// Fails at the end of its input, which a whole tar never reaches inside a member.
struct Unending<'a>(Bytes<'a>);

impl Read for Unending<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(truncated()),
            len => Ok(len),
        }
    }
}

fn truncated() -> io::Error {
    damaged("tar", "it is truncated")
}

pub(super) fn walk(input: Bytes<'_>, visitor: &mut Visitor<'_>) -> io::Result<()> {
    let mut input = Unending(input);
    let mut extensions = Extensions::default();
    let mut block = Vec::new();
    // Whether the last block was the zeros that end a tar. Another tar may follow them.
    let mut has_ended = false;
    loop {
        block.clear();
        read_head(&mut input.0, &mut block, TAR_BLOCK, |_| false)?;
        match block.first_chunk() {
            Some(zeros) if *zeros == [0; TAR_BLOCK] => has_ended = true,
            Some(header) if has_tar_checksum(header) => {
                has_ended = false;
                entry(Header::from_byte_slice(header), &mut extensions, &mut input, visitor)?;
            }
            Some(_) if !has_ended => return Err(damaged("tar", "a header does not match its checksum")),
            None if !has_ended => return Err(truncated()),
            None if block.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace()) => return Ok(()),
            _ => {
                // The checksum of a packed archive comes last.
                let len = block.len() as u64 + io::copy(&mut input.0, &mut io::sink())?;
                return visitor
                    .note(format!("{}: passed over {len} bytes after the end of the tar", visitor.name));
            }
        }
    }
}

/// Reads what follows `header`, up to the next header.
fn entry(
    header: &Header,
    extensions: &mut Extensions,
    input: &mut Unending<'_>,
    visitor: &mut Visitor<'_>,
) -> io::Result<()> {
    let kind = header.entry_type().as_byte();
    let size = match kind {
        b'L' | b'K' | b'x' | b'X' | b'g' => stated_size(header)?,
        // Some programs state a size for a folder or a hard link, but only pax lets data follow such a link.
        b'5' => 0,
        b'1' if extensions.records.is_empty() => 0,
        _ => extensions.number("size")?.map_or_else(|| stated_size(header), Ok)?,
    };
    let old_sparse = (kind == b'S').then(|| Sparse::of_gnu_header(header, input)).transpose()?;
    let mut data = input.take(size);
    match kind {
        b'L' => extensions.long_name = Some(read_name(&mut data)?),
        b'K' => extensions.long_target = Some(read_name(&mut data)?),
        b'x' | b'X' => extensions.records = read_extension(&mut data)?,
        b'g' => {}
        // A folder, the listing of one in an incremental backup, and a volume's label.
        b'5' | b'D' | b'V' => *extensions = Extensions::default(),
        _ => member(header, &std::mem::take(extensions), old_sparse, &mut data, visitor)?,
    }
    io::copy(&mut data, &mut io::sink())?;
    let padding = size.wrapping_neg() % TAR_BLOCK as u64;
    input.read_exact(&mut [0; TAR_BLOCK][..padding as usize])
}

fn member(
    header: &Header,
    extensions: &Extensions,
    old_sparse: Option<Sparse>,
    data: &mut io::Take<&mut Unending<'_>>,
    visitor: &mut Visitor<'_>,
) -> io::Result<()> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let name = extensions.record("GNU.sparse.name").or_else(|| extensions.record("path"));
    let name = name.or(extensions.long_name.as_deref()).map_or_else(|| text(&header.path_bytes()), text);
    // Version 7 marks a folder only by its slash.
    if name.ends_with('/') || !visitor.wants(&name)? {
        return Ok(());
    }
    let target = || {
        let long = extensions.record("linkpath").or(extensions.long_target.as_deref());
        long.map_or_else(|| text(&header.link_name_bytes().unwrap_or_default()), text)
    };
    match header.entry_type().as_byte() {
        // The content has gone by under the other name, and a pipe cannot give it again.
        b'1' if data.limit() == 0 => visitor.pass_over(&name, &format!("a hard link to `{}`", target())),
        b'2' => visitor.pass_over(&name, &format!("a symbolic link to `{}`", target())),
        b'3' | b'4' | b'6' => visitor.pass_over(&name, "a device or a pipe"),
        b'M' => visitor.read(&name, Err(io::Error::other("this member begins in an earlier volume"))),
        // POSIX has a member of an unknown kind read as a file.
        _ => {
            let sparse = match old_sparse {
                None => Sparse::of_pax_records(&extensions.records, data),
                known => Ok(known),
            };
            let content = sparse.and_then(|sparse| -> io::Result<Bytes<'_>> {
                Ok(match sparse {
                    Some(sparse) => Box::new(sparse.fill_in(data)?),
                    None => Box::new(data),
                })
            });
            visitor.read(&name, content)
        }
    }
}

/// A label leaves its size blank.
fn stated_size(header: &Header) -> io::Result<u64> {
    if header.as_old().size.iter().all(|byte| matches!(byte, 0 | b' ')) {
        return Ok(0);
    }
    header.entry_size().map_err(|why| damaged("tar", why))
}

fn read_extension(data: &mut io::Take<impl Read>) -> io::Result<Vec<u8>> {
    if data.limit() > MOST_EXTENSION {
        return Err(damaged("tar", "a member's headers are too long"));
    }
    let mut bytes = Vec::new();
    data.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_name(data: &mut io::Take<impl Read>) -> io::Result<Vec<u8>> {
    let mut name = read_extension(data)?;
    name.truncate(memchr::memchr(0, &name).unwrap_or(name.len()));
    Ok(name)
}

impl Extensions {
    fn record(&self, key: &str) -> Option<&[u8]> {
        let records = PaxExtensions::new(&self.records).flatten();
        let last = records.filter(|record| record.key_bytes() == key.as_bytes()).last()?;
        // An empty value leaves the header's in force.
        Some(last.value_bytes()).filter(|value| !value.is_empty())
    }

    fn number(&self, key: &str) -> io::Result<Option<u64>> {
        self.record(key).map(decimal).transpose()
    }
}

pub(super) fn decimal(digits: &[u8]) -> io::Result<u64> {
    let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok());
    number.ok_or_else(|| damaged("tar", "a number in a pax header is malformed"))
}
