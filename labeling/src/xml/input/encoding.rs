//! Encodings: their names, and how the first bytes of an input give one away.

use std::str::FromStr;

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
    Other(&'static encoding_rs::Encoding),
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
        let bare = name.to_ascii_lowercase().replace(['-', '_'], "");
        let lookup = |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        Ok(Encoding(match bare.as_str() {
            "ascii" | "usascii" | "ansix3.41968" => Charset::Ascii,
            "iso88591" | "latin1" | "isolatin1" | "l1" | "cp819" | "ibm819" | "isoir100" => Charset::Latin1,
            _ => match lookup(name).or_else(|| lookup(&bare)).or_else(|| lookup(&web_label(&bare)?)) {
                Some(found) if found == encoding_rs::UTF_8 => Charset::Utf8,
                Some(found) => Charset::Other(found),
                None => return Err(UnknownEncoding(excerpt(name))),
            },
        }))
    }
}

/// The web's name for what Java, Python, iconv or Windows call `bare`, which is in lower case and has no `-` or `_`.
fn web_label(bare: &str) -> Option<String> {
    let bare = bare.strip_prefix('x').unwrap_or(bare);
    let number =
        ["windows", "win", "cp", "ms", "ibm"].into_iter().find_map(|family| bare.strip_prefix(family));
    Some(String::from(match number.unwrap_or(bare) {
        "932" | "943" | "31j" | "shiftjis" => "shift_jis",
        "936" | "euccn" => "gbk",
        "949" | "uhc" | "euckr" | "ksc56011987" => "euc-kr",
        "950" | "big5hkscs" => "big5",
        "866" => "ibm866",
        "65001" | "utf8sig" | "utf8bom" => "utf-8",
        "eucjp" | "ujis" => "euc-jp",
        "iso2022jp" => "iso-2022-jp",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        "tis620" => "tis-620",
        "macroman" | "macosroman" => "macintosh",
        "maccyrillic" => "x-mac-cyrillic",
        "latin7" => "iso-8859-13",
        "latin8" => "iso-8859-14",
        "latin9" | "latin0" => "iso-8859-15",
        "latin10" | "iso885916" => "iso-8859-16",
        "utf16" | "utf16le" | "ucs2" => "utf-16le",
        "utf16be" => "utf-16be",
        _ => return number.map(|number| format!("windows-{number}")),
    }))
}

impl Charset {
    pub(super) fn name(self) -> &'static str {
        match self {
            Charset::Utf8 => "UTF-8",
            Charset::Ascii => "US-ASCII",
            Charset::Latin1 => "ISO-8859-1",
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
