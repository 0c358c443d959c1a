//! Tells an archive from a document by its first bytes.

use std::io::{self, Cursor, Read};

pub(in crate::xml) type Bytes<'a> = Box<dyn Read + Send + 'a>;

/// Where a tar header has its magic number, and how long the header is.
const USTAR_AT: usize = 257;
const TAR_HEADER: u64 = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::xml) enum Container {
    Zip,
    Tar,
}

/// The kind of archive that `input` is, if any, and all its bytes again. What looks like XML is not waited on.
pub(in crate::xml) fn sniff<'a>(
    mut input: Bytes<'a>,
    name: &str,
) -> io::Result<(Option<Container>, Bytes<'a>)> {
    let mut head = Vec::new();
    input.by_ref().take(6).read_to_end(&mut head)?;
    let refuse = |kind: &str, command: &str| {
        let name = if name.starts_with('<') { "FILE" } else { name };
        Err(io::Error::other(format!(
            "this is a {kind} archive, which is not read; pipe it in with `{command} {name} | fraglab ...`"
        )))
    };
    let container = match head[..] {
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..] => Some(Container::Zip),
        [b'7', b'z', 0xBC, 0xAF, 0x27, 0x1C] => return refuse("7z", "7z x -so"),
        [b'R', b'a', b'r', b'!', 0x1A, 7] => return refuse("rar", "unrar p -inul"),
        [b'<' | 0..=b' ' | 0xEF | 0xFE | 0xFF, ..] => None,
        _ => {
            input.by_ref().take(TAR_HEADER).read_to_end(&mut head)?;
            is_tar(&head).then_some(Container::Tar)
        }
    };
    Ok((container, Box::new(Cursor::new(head).chain(input))))
}

/// The oldest kind has no magic number, so it is told by its checksum, which counts its own field as blanks.
fn is_tar(head: &[u8]) -> bool {
    let Some(header) = head.get(..TAR_HEADER as usize) else { return false };
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let field = &header[148..156];
    let stated = str::from_utf8(field)
        .ok()
        .and_then(|field| u32::from_str_radix(field.trim_matches([' ', '\0']), 8).ok());
    header.contains(&0)
        && (header[USTAR_AT..].starts_with(b"ustar")
            || stated == Some(sum(header) - sum(field) + sum(&[b' '; 8])))
}
