//! Tells packed data and archives from documents by their first bytes, and waits for no byte that it does not need.

use std::io::{self, Cursor, Read};

use super::compression::Format;

pub(in crate::xml) type Bytes<'a> = Box<dyn Read + Send + 'a>;

/// The length of a tar header, which is the most that is ever needed.
pub(super) const TAR_BLOCK: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::xml) enum Container {
    Zip,
    Tar,
    SevenZip,
    Rar,
}

#[derive(Clone, Copy)]
pub(super) enum Content {
    Plain,
    Packed(Format),
    Archive(Container),
}

/// Reads on until `head` is `enough`, has `most` bytes or is the whole input. Gives false if the input ended.
pub(super) fn read_head(
    input: &mut dyn Read,
    head: &mut Vec<u8>,
    most: usize,
    enough: impl Fn(&[u8]) -> bool,
) -> io::Result<bool> {
    let mut buffer = [0; TAR_BLOCK];
    while head.len() < most && !enough(head) {
        let room = buffer.len().min(most - head.len());
        match input.read(&mut buffer[..room]) {
            Ok(0) => return Ok(false),
            Ok(len) => head.extend_from_slice(&buffer[..len]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(true)
}

/// What `input` holds, and all its bytes again.
pub(super) fn sniff<'a>(mut input: Bytes<'a>) -> io::Result<(Content, Bytes<'a>)> {
    let mut head = Vec::new();
    read_head(&mut input, &mut head, TAR_BLOCK, is_decided)?;
    // A tar starts with the name of a member, which may look like anything else.
    let content = if is_tar(&head) { Content::Archive(Container::Tar) } else { by_magic_number(&head) };
    Ok((content, Box::new(Cursor::new(head).chain(input))))
}

/// Whether no more bytes are worth waiting for.
///
/// A text has nothing to answer before its first `>` or line end, so waiting for those delays no result. A tar whose
/// first name holds one of them is still told, because tar writes whole blocks, and so a read gives the whole header.
fn is_decided(head: &[u8]) -> bool {
    let is_padded = memchr::memmem::find(head, &[0; 3]).is_some();
    match by_magic_number(head) {
        // These four are letters, and so could start a name. The mark of a block or of the end follows them.
        Content::Packed(Format::Bzip2) => {
            matches!(head[4..], [b'1', b'A', b'Y', b'&', ..] | [0x17, 0x72, ..])
        }
        Content::Packed(Format::Zlib) => head[0] == b'x' && !is_padded,
        Content::Packed(_) | Content::Archive(_) => true,
        Content::Plain => {
            !is_padded && !has_zlib_header(head) && memchr::memchr2(b'>', b'\n', head).is_some()
        }
    }
}

fn by_magic_number(head: &[u8]) -> Content {
    match head {
        [0x1F, 0x8B, ..] => Content::Packed(Format::Gzip),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Content::Packed(Format::Bzip2),
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Content::Packed(Format::Zstd),
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Content::Packed(Format::Xz),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..] => {
            Content::Archive(Container::Zip)
        }
        [b'7', b'z', 0xBC, 0xAF, 0x27, 0x1C, ..] => Content::Archive(Container::SevenZip),
        [b'R', b'a', b'r', b'!', 0x1A, 7, ..] => Content::Archive(Container::Rar),
        // zlib has no magic number, and words such as `HK` pass for its header.
        _ if has_zlib_header(head) && !is_text(head) => Content::Packed(Format::Zlib),
        _ => Content::Plain,
    }
}

/// RFC 1950: deflate with a window of at most 32 KiB, no preset dictionary, and a multiple of 31.
fn has_zlib_header(head: &[u8]) -> bool {
    let &[method, flags, ..] = head else { return false };
    method & 0x8F == 8 && flags & 0x20 == 0 && u16::from_be_bytes([method, flags]).is_multiple_of(31)
}

fn is_text(head: &[u8]) -> bool {
    let is_control = |byte: &u8| (1..b' ').contains(byte) && !byte.is_ascii_whitespace();
    !head.iter().any(is_control) && str::from_utf8(head).err().is_none_or(|error| error.error_len().is_none())
}

/// The oldest kind has no magic number, so it is told by its checksum.
fn is_tar(head: &[u8]) -> bool {
    const USTAR_AT: usize = 257;
    let Some(header) = head.first_chunk() else { return false };
    header.contains(&0) && (header[USTAR_AT..].starts_with(b"ustar") || has_tar_checksum(header))
}

/// The checksum counts its own field as blanks. Some old programs took the bytes as signed.
pub(super) fn has_tar_checksum(header: &[u8; TAR_BLOCK]) -> bool {
    let field = &header[148..156];
    let digits = str::from_utf8(field).ok().and_then(|field| field.trim_start().split([' ', '\0']).next());
    let Some(Ok(stated)) = digits.map(|digits| i32::from_str_radix(digits, 8)) else { return false };
    let readings: [fn(&u8) -> i32; 2] = [|&byte| byte.into(), |&byte| byte.cast_signed().into()];
    readings.into_iter().any(|value| {
        let sum = |bytes: &[u8]| bytes.iter().map(value).sum::<i32>();
        stated == sum(header) - sum(field) + sum(&[b' '; 8])
    })
}
