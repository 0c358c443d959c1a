//! The members of a zip, in the order of its directory. Two of one name are two members.

use std::fs::File;
use std::io::{self, BufReader, Read};

use rawzip::extra_fields::ExtraFieldId;
use rawzip::{CompressionMethod, FileReader, ReaderAt, ZipArchive, ZipFileHeaderRecord, ZipLocator};

use super::{Visitor, damaged};
use crate::xml::input::compression::Format;
use crate::xml::input::content::Bytes;

type Zip = ZipArchive<FileReader>;

/// The longest target of a symbolic link that is quoted.
const MOST_TARGET: u64 = 1024;

pub(super) fn walk(file: File, visitor: &mut Visitor<'_>) -> io::Result<()> {
    let len = file.metadata()?.len();
    let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let file = FileReader::from(file);
    let end = end_before_comment(&file, len)?;
    let archive = ZipLocator::new().locate_in_reader(file, &mut buffer, end).map_err(|(_, why)| {
        damaged("zip", format_args!("it breaks off, or its directory is damaged ({why})"))
    })?;
    check_extent(&archive, len)?;
    let mut entries = archive.entries(&mut buffer);
    let mut count = 0_u64;
    while let Some(entry) = entries.next_entry().map_err(|why| damaged("zip", why))? {
        count += 1;
        let name = name_of(&entry);
        if entry.is_dir() || !visitor.wants(&name)? {
            continue;
        }
        match content(&archive, &entry) {
            Ok(bytes) if entry.mode().is_symlink() => {
                let target = io::read_to_string(bytes.take(MOST_TARGET)).unwrap_or_default();
                visitor.pass_over(&name, &format!("a symbolic link to `{target}`"))?;
            }
            content => visitor.read(&name, content)?,
        }
    }
    // Programs without zip64 let the number wrap around, or leave it at its greatest.
    let stated = archive.entries_hint();
    if count as u16 != stated as u16 && !(stated == u64::from(u16::MAX) && count > stated) {
        return Err(damaged("zip", format_args!("its directory lists {count} of {stated} members")));
    }
    Ok(())
}

/// Where the zip's comment starts, or else `len`. The last record is sought back from there, since a comment may hold its mark.
fn end_before_comment(file: &FileReader, len: u64) -> io::Result<u64> {
    const RECORD_LEN: usize = 22;
    let start = len.saturating_sub(RECORD_LEN as u64 + u64::from(u16::MAX));
    let mut tail = vec![0; (len - start) as usize];
    file.read_exact_at(&mut tail, start)?;
    // The record ends with the length of the comment.
    let fits = |&end: &usize| {
        tail.get(end - 2..end).is_some_and(|stated| stated == ((tail.len() - end) as u16).to_le_bytes())
    };
    let end = memchr::memmem::find_iter(&tail, b"PK\x05\x06").map(|at| at + RECORD_LEN).find(fits);
    Ok(end.map_or(len, |end| start + end as u64))
}

/// Checks that the directory which was found is that of the whole file.
///
/// It is sought from the end, so in a zip that breaks off it may be that of a zip among the members, and in two zips that
/// were joined it is the second's. Such a directory states its offset from the start of its own zip, not of the file.
fn check_extent(archive: &Zip, len: u64) -> io::Result<()> {
    const OFFSET_FIELD_AT: u64 = 16;
    let four_bytes_at = |offset| {
        let mut bytes = [0; 4];
        archive.get_ref().read_exact_at(&mut bytes, offset).map(|()| bytes)
    };
    let stated = u32::from_le_bytes(four_bytes_at(archive.eocd_offset() + OFFSET_FIELD_AT)?);
    // Beyond 4 GiB the field cannot hold the offset.
    let is_moved = stated != u32::MAX && stated != archive.directory_offset() as u32;
    let is_followed =
        archive.end_offset() + 4 <= len && four_bytes_at(archive.end_offset())?.starts_with(b"PK");
    if is_moved || is_followed {
        return Err(damaged(
            "zip",
            "it breaks off, or is several zips joined; its directory covers only a part",
        ));
    }
    Ok(())
}

/// A name without the UTF-8 flag is in code page 437 by the specification. Many programs write UTF-8 all the same, and
/// hardly any name in that code page is valid UTF-8.
fn name_of(entry: &ZipFileHeaderRecord<'_>) -> String {
    let raw = entry.file_path().as_bytes();
    // Info-ZIP's field has a version, the checksum of the name that it replaces, and that name in UTF-8.
    let unicode = entry.extra_fields().find_map(|(id, field)| {
        let field = field.strip_prefix(&[1]).filter(|_| id == ExtraFieldId::INFO_ZIP_UNICODE_PATH)?;
        field.strip_prefix(&crc32fast::hash(raw).to_le_bytes()).filter(|name| !name.is_empty())
    });
    if unicode.is_some() || entry.flags().is_utf8() || str::from_utf8(raw).is_ok() {
        return String::from_utf8_lossy(unicode.unwrap_or(raw)).into_owned();
    }
    oem_cp::decode_string_complete_table(raw, &oem_cp::code_table::DECODING_TABLE_CP437)
}

fn content<'a>(archive: &'a Zip, entry: &ZipFileHeaderRecord<'_>) -> io::Result<Bytes<'a>> {
    if entry.flags().is_encrypted() {
        return Err(io::Error::other("this member is encrypted, and so cannot be read; unzip it first"));
    }
    let stored = archive.get_entry(entry.wayfinder()).map_err(|why| damaged("zip", why))?.reader();
    let buffered =
        |stored| BufReader::with_capacity(entry.compressed_size_hint().clamp(1, 64 << 10) as usize, stored);
    let bytes: Bytes<'a> = match entry.compression_method() {
        CompressionMethod::STORE => Box::new(stored),
        CompressionMethod::DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(buffered(stored))),
        CompressionMethod::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(buffered(stored))),
        CompressionMethod::BZIP2 => Format::Bzip2.open(stored, 1)?,
        CompressionMethod::ZSTD | CompressionMethod::ZSTD_DEPRECATED => Format::Zstd.open(stored, 1)?,
        CompressionMethod::XZ => Format::Xz.open(stored, 1)?,
        #[cfg(feature = "xz")]
        CompressionMethod::LZMA => lzma(stored, entry)?,
        method => {
            return Err(io::Error::other(format!(
                "this member is packed by method {method}, which is not read; unzip it first"
            )));
        }
    };
    Ok(Box::new(Checked {
        bytes,
        hasher: crc32fast::Hasher::new(),
        checksum: entry.crc32(),
        left: entry.uncompressed_size_hint(),
    }))
}

/// zip has four bytes of its own before LZMA's properties, and not the length that follows them in an `.lzma` file.
#[cfg(feature = "xz")]
fn lzma<'a>(mut stored: impl Read + Send + 'a, entry: &ZipFileHeaderRecord<'_>) -> io::Result<Bytes<'a>> {
    const HAS_END_MARK: u16 = 2;
    let mut header = [0; 9];
    stored.read_exact(&mut header)?;
    let len =
        if entry.flags().bits() & HAS_END_MARK == 0 { entry.uncompressed_size_hint() } else { u64::MAX };
    let header = io::Cursor::new([&header[4..], &len.to_le_bytes()].concat());
    let decoder = liblzma::stream::Stream::new_lzma_decoder(u64::MAX)?;
    Ok(Box::new(liblzma::read::XzDecoder::new_stream(header.chain(stored), decoder)))
}

/// Holds a member to its stated length and checksum. rawzip's own check lacks the processor's instructions for it.
struct Checked<'a> {
    bytes: Bytes<'a>,
    hasher: crc32fast::Hasher,
    checksum: u32,
    left: u64,
}

impl Read for Checked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.bytes.read(buffer).map_err(|why| damaged("zip", why))?;
        self.hasher.update(&buffer[..len]);
        let is_sound = match self.left.checked_sub(len as u64) {
            Some(0) => self.hasher.clone().finalize() == self.checksum,
            Some(_) => len > 0 || buffer.is_empty(),
            None => false,
        };
        if !is_sound {
            return Err(damaged("zip", "this member does not match its checksum or its length"));
        }
        self.left -= len as u64;
        Ok(len)
    }
}
