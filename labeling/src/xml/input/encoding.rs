//! Encodings: their names, and how the first bytes of an input give one away.

use std::str::FromStr;

use oem_cp::code_table as dos;
use oem_cp::code_table_type::TableType::{self, Complete, Incomplete};

use crate::wire::MAGIC;
use crate::xml::error::{ErrorKind, Fault, excerpt};

/// A character encoding. Parse one from its name, such as `utf-8`, `iso-8859-1` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(super) Charset);

/// The web's table of names reads both ASCII and Latin-1 as windows-1252, so they stand apart from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Charset {
    Utf8,
    Ascii,
    Latin1,
    /// An index in [`DOS_PAGES`].
    Dos(usize),
    Other(&'static encoding_rs::Encoding),
}

/// The code pages of DOS, each with its number, its name and its upper half. The web's table has only 866.
static DOS_PAGES: [(u16, &str, TableType); 15] = [
    (437, "IBM437", Complete(&dos::DECODING_TABLE_CP437)),
    (720, "cp720", Complete(&dos::DECODING_TABLE_CP720)),
    (737, "cp737", Complete(&dos::DECODING_TABLE_CP737)),
    (775, "IBM775", Complete(&dos::DECODING_TABLE_CP775)),
    (850, "IBM850", Complete(&dos::DECODING_TABLE_CP850)),
    (852, "IBM852", Complete(&dos::DECODING_TABLE_CP852)),
    (855, "IBM855", Complete(&dos::DECODING_TABLE_CP855)),
    (857, "IBM857", Incomplete(&dos::DECODING_TABLE_CP857)),
    (858, "IBM00858", Complete(&dos::DECODING_TABLE_CP858)),
    (860, "IBM860", Complete(&dos::DECODING_TABLE_CP860)),
    (861, "IBM861", Complete(&dos::DECODING_TABLE_CP861)),
    (862, "IBM862", Complete(&dos::DECODING_TABLE_CP862)),
    (863, "IBM863", Complete(&dos::DECODING_TABLE_CP863)),
    (865, "IBM865", Complete(&dos::DECODING_TABLE_CP865)),
    (869, "IBM869", Complete(&dos::DECODING_TABLE_CP869)),
];

/// The character of a byte in one of the [`DOS_PAGES`]. The tables fill some gaps with controls, which no page has.
pub(super) fn dos_character(page: usize, byte: u8) -> Option<char> {
    DOS_PAGES[page].2.decode_char_checked(byte).filter(|c| c.is_ascii() || !c.is_control())
}

/// A name that is no known encoding's.
#[derive(Clone, Debug)]
pub struct UnknownEncoding(String);

impl std::fmt::Display for UnknownEncoding {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "the encoding `{}` is not supported", self.0)
    }
}

impl std::error::Error for UnknownEncoding {}

impl Encoding {
    /// Its usual name.
    #[must_use]
    pub fn name(self) -> &'static str {
        self.0.name()
    }
}

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(name: &str) -> Result<Encoding, UnknownEncoding> {
        let lower = name.trim_ascii().to_ascii_lowercase();
        // IANA gives each encoding an alias that starts with `cs`, and some a year after a colon.
        let undated =
            lower.split_once(':').filter(|(_, year)| year.len() == 4).map_or(&*lower, |(name, _)| name);
        let charset = by_name(undated).or_else(|| by_name(undated.strip_prefix("cs")?));
        charset.map(Encoding).ok_or_else(|| UnknownEncoding(excerpt(name)))
    }
}

/// The charset that the web, IANA, Java, Python, iconv or Windows call `name`, which is in lower case.
fn by_name(name: &str) -> Option<Charset> {
    let bare = name.replace(['-', '_'], "");
    let unmarked = bare.strip_prefix('x').unwrap_or(&bare);
    let families = ["windows", "win", "cp", "ms", "ibm", "dos", "ccsid", "oem"];
    let number = families.into_iter().find_map(|family| unmarked.strip_prefix(family));
    let key = number.unwrap_or(unmarked);
    let key = if key.bytes().all(|byte| byte.is_ascii_digit()) { key.trim_start_matches('0') } else { key };
    if ASCII_NAMES.split(' ').any(|known| known == key) {
        return Some(Charset::Ascii);
    }
    if LATIN_1_NAMES.split(' ').any(|known| known == key) {
        return Some(Charset::Latin1);
    }
    if let Some(page) = dos_number(key).and_then(|number| DOS_PAGES.iter().position(|page| page.0 == number))
    {
        return Some(Charset::Dos(page));
    }
    let lookup = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
    let found = lookup(name)
        .or_else(|| lookup(&name.replace('_', "-")))
        .or_else(|| lookup(&bare))
        .or_else(|| lookup(web_label(key)?))
        .or_else(|| lookup(&format!("windows-{}", number?)))?;
    Some(if found == encoding_rs::UTF_8 { Charset::Utf8 } else { Charset::Other(found) })
}

// These names, and those below, have no `-` or `_`, and no family such as `cp` before a number.
const ASCII_NAMES: &str =
    "ascii usascii us ansix3.41968 ansix3.41986 iso646.irv iso646us isoir6 367 646 20127";
const LATIN_1_NAMES: &str = "iso88591 88591 latin1 isolatin1 l1 isoir100 819 28591 csisolatin1";

fn dos_number(key: &str) -> Option<u16> {
    Some(match key {
        "pc8codepage437" => 437,
        "pc775baltic" => 775,
        "pc850multilingual" => 850,
        "pcp852" => 852,
        "pcmultilingual850+euro" => 858,
        "is" => 861,
        "pc862latinhebrew" => 862,
        "gr" => 869,
        _ => return key.parse().ok(),
    })
}

fn web_label(key: &str) -> Option<&'static str> {
    Some(match key {
        "932" | "943" | "31j" | "shiftjis" | "kanji" => "shift_jis",
        "936" | "euccn" => "gbk",
        "54936" => "gb18030",
        "949" | "uhc" | "euckr" | "ksc56011987" => "euc-kr",
        "950" | "big5hkscs" => "big5",
        "866" => "ibm866",
        "65001" | "utf8sig" | "utf8bom" => "utf-8",
        "eucjp" | "ujis" | "51932" | "extendedunixcodepackedformatforjapanese" => "euc-jp",
        "iso2022jp" | "50220" => "iso-2022-jp",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        "tis620" => "tis-620",
        "macroman" | "macosroman" => "macintosh",
        "maccyrillic" => "x-mac-cyrillic",
        "latin7" | "l7" => "iso-8859-13",
        "latin8" | "l8" | "isoir199" | "isoceltic" => "iso-8859-14",
        "latin9" | "latin0" => "iso-8859-15",
        "latin10" | "l10" | "isoir226" | "iso885916" => "iso-8859-16",
        "utf16" | "utf16le" | "ucs2" => "utf-16le",
        "utf16be" => "utf-16be",
        _ => return None,
    })
}

impl Charset {
    pub(super) fn name(self) -> &'static str {
        match self {
            Charset::Utf8 => "UTF-8",
            Charset::Ascii => "US-ASCII",
            Charset::Latin1 => "ISO-8859-1",
            Charset::Dos(page) => DOS_PAGES[page].1,
            Charset::Other(encoding) => encoding.name(),
        }
    }

    pub(super) fn is_wide(self) -> bool {
        matches!(self, Charset::Other(wide) if wide == encoding_rs::UTF_16LE || wide == encoding_rs::UTF_16BE)
    }

    /// The charset of an input that starts with `head`, and the length of its byte-order mark.
    ///
    /// A mark outranks a declaration. `forced` outranks both, but leaves the order of UTF-16 to the bytes.
    pub(super) fn detect(head: &[u8], forced: Option<Encoding>) -> Result<(Charset, usize), Fault> {
        let refuse = |cause: String| Err(Fault::new(ErrorKind::Encoding, cause));
        let (little, big) = (Charset::Other(encoding_rs::UTF_16LE), Charset::Other(encoding_rs::UTF_16BE));
        let evident = match head {
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [b'<', 0, 0, 0, ..] | [0, 0, 0, b'<', ..] => {
                return refuse("UTF-32 is not supported; convert the file to UTF-8".into());
            }
            _ if head.starts_with(MAGIC) => {
                return refuse(
                    "this is a fraglab stream, not XML; if it is compressed, unpack it first".into(),
                );
            }
            [0xEF, 0xBB, 0xBF, ..] => Some((Charset::Utf8, 3)),
            [0xFF, 0xFE, ..] => Some((little, 2)),
            [0xFE, 0xFF, ..] => Some((big, 2)),
            [1..=0x7F, 0, ..] => Some((little, 0)),
            [0, 1..=0x7F, ..] => Some((big, 0)),
            _ => None,
        };
        match (forced, evident) {
            (Some(Encoding(forced)), Some(evident)) if forced.is_wide() && evident.0.is_wide() => Ok(evident),
            (Some(Encoding(forced)), _) => Ok((forced, evident.map_or(0, |(_, mark)| mark))),
            (None, Some(evident)) => Ok(evident),
            (None, None) => match declared(head).map(Encoding::from_str) {
                None => Ok((Charset::Utf8, 0)),
                Some(Ok(Encoding(charset))) if !charset.is_wide() => Ok((charset, 0)),
                Some(Ok(_)) => {
                    refuse("the file declares UTF-16 but is not in it; try --encoding utf-8".into())
                }
                Some(Err(unknown)) => refuse(format!("{unknown}; name another with --encoding")),
            },
        }
    }
}

/// The encoding that an XML declaration names. The reader checks the declaration's syntax later.
pub(super) fn declared(head: &[u8]) -> Option<&str> {
    let body =
        head.strip_prefix(b"<?xml").filter(|body| body.first().is_some_and(u8::is_ascii_whitespace))?;
    let body = &body[..memchr::memchr(b'>', body)?];
    let after_key = &body[memchr::memmem::find(body, b"encoding")? + "encoding".len()..];
    let (quote, value) = after_key.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start().split_first()?;
    str::from_utf8(&value[..memchr::memchr(*quote, value)?]).ok()
}
