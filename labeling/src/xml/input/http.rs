//! A download that still has HTTP's headers or chunk sizes in it.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::{Arc, OnceLock};

use super::compression::decompressed;
use super::content::{Bytes, read_head};
use crate::xml::error::{Fault, excerpt};

/// How far headers may reach, and how far ahead a chunk's size is checked.
const LOOKAHEAD: usize = 64 << 10;
/// The same for a size whose line does not end as HTTP's do, and which is therefore never believed unchecked.
const DOUBTFUL_LOOKAHEAD: usize = 1 << 20;
/// The longest line that gives a size or starts the headers.
const MOST_LINE: usize = 256;

/// One line among headers starts with one of these. Without a status line, they are a CGI program's or a part of a log.
const KNOWN_WORDS: &str =
    "HTTP/ Cache-Control: Connection: Content- Date: Server: Status: Transfer-Encoding:";

/// Tells whether a body has ended before its framing says it should. A run of documents may look whole all the same.
#[derive(Clone, Default)]
pub(in crate::xml) struct EarlyEnd(Arc<OnceLock<&'static str>>);

impl EarlyEnd {
    /// What is wrong with the body, as the end of a sentence.
    pub(in crate::xml) fn lack(&self) -> Option<&'static str> {
        self.0.get().copied()
    }

    fn report(&self, lack: &'static str) {
        self.0.get_or_init(|| lack);
    }
}

/// The document in `input`. If HTTP's framing is around it, that is the error; or with `recovers`, it is removed, and given
/// as the fault that was mended.
pub(in crate::xml) fn without_framing<'a>(
    mut input: Bytes<'a>,
    recovers: bool,
    early_end: &EarlyEnd,
) -> Result<(Bytes<'a>, Option<Fault>), Fault> {
    let mut head = Vec::new();
    let mut status = None;
    let mut length = None;
    // A redirection or a proxy adds headers before the last ones.
    while let Some(len) = headers_len(&mut input, &mut head)? {
        status = Some(excerpt(String::from_utf8_lossy(first_line(head.trim_ascii_start())).trim_end()));
        length = promised_length(&head[..len]);
        head.drain(..len);
    }
    let is_chunked = is_chunked(&mut input, &mut head)?;
    if is_chunked {
        head.drain(..empty_lines_len(&head));
    }
    let body: Bytes<'_> = Box::new(Cursor::new(head).chain(input));
    let fault = Fault::malformed(match (status, is_chunked) {
        (None, false) => return Ok((body, None)),
        (None, true) => "this is an HTTP body that still has its chunk sizes".into(),
        (Some(status), false) => format!("this is an HTTP response that still has its headers (`{status}`)"),
        (Some(status), true) => {
            format!("this is an HTTP response that still has its headers (`{status}`) and its chunk sizes")
        }
    });
    if !recovers {
        return Err(fault);
    }
    let body = if is_chunked {
        Box::new(Chunks { input: BufReader::new(body), next: Next::Size, early_end: early_end.clone() })
    } else if let Some(left) = length {
        Box::new(Measured { input: body, left, early_end: early_end.clone() })
    } else {
        body
    };
    Ok((decompressed(body)?, Some(fault)))
}

fn first_line(bytes: &[u8]) -> &[u8] {
    bytes.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default()
}

/// The length of the empty lines that `bytes` start with, as headers that were cut off by hand leave them.
fn empty_lines_len(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count()
}

fn is_known_header(line: &[u8]) -> bool {
    let starts_with =
        |word: &str| line.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()));
    let is_request = line
        .trim_ascii_end()
        .rsplit(|&byte| byte == b' ')
        .next()
        .is_some_and(|last| last.starts_with(b"HTTP/"));
    is_request || KNOWN_WORDS.split(' ').any(starts_with)
}

/// Whether a line starts like `ETag:`, as other junk may too.
fn may_be_header(line: &[u8]) -> bool {
    let name_len = line.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'-').count();
    name_len > 0 && line.get(name_len) == Some(&b':')
}

/// Whether an element ends in some line. A `Link:` header has addresses that only look so.
fn has_element(bytes: &[u8]) -> bool {
    let is_link = |line: &[u8]| line.get(..5).is_some_and(|name| name.eq_ignore_ascii_case(b"Link:"));
    let mut lines = bytes.split(|&byte| byte == b'\n').filter(|line| !is_link(line));
    lines.any(|line| line.windows(2).any(|pair| matches!(pair, b"</" | b"/>")))
}

/// Whether some lines are headers, and not those of a log that has documents in it.
fn are_headers(bytes: &[u8]) -> bool {
    let mut lines = bytes.trim_ascii_end().split(|&byte| byte == b'\n');
    let has_their_form = bytes.ends_with(b"\r\n\r\n") && lines.clone().all(may_be_header);
    !has_element(bytes) && (has_their_form || lines.any(is_known_header))
}

/// The length of the headers that the input starts with, if it does. `head` then has them, and else its first line if that
/// could be a size.
fn headers_len(input: &mut dyn Read, head: &mut Vec<u8>) -> io::Result<Option<usize>> {
    read_head(input, head, MOST_LINE, |head| {
        let line = &head[empty_lines_len(head)..];
        line.first().is_some_and(|first| !first.is_ascii_alphanumeric())
            || memchr::memchr2(b'\n', b'<', line).is_some()
    })?;
    let start = empty_lines_len(head);
    let first = first_line(&head[start..]).split(|&byte| byte == b'<').next().unwrap_or_default();
    let first = &first[..first.len().min(MOST_LINE)];
    if !(first.first().is_some_and(u8::is_ascii_alphanumeric)
        && (is_known_header(first) || may_be_header(first)))
    {
        return Ok(None);
    }
    let end = |head: &[u8]| {
        memchr::memchr_iter(b'\n', head).filter(|&at| at >= start).find_map(|at| match head[at + 1..] {
            [b'\r', b'\n', ..] => Some(at + 3),
            [b'\n', ..] => Some(at + 2),
            [b'<', ..] => Some(at + 1),
            _ => None,
        })
    };
    read_head(input, head, LOOKAHEAD, |head| end(head).is_some() || has_element(head))?;
    // Headers that run into the document without a line end are junk like any other.
    let is_all = head.len() < LOOKAHEAD && !head.contains(&b'<');
    let len = end(head).or(is_all.then_some(head.len()));
    Ok(len.filter(|&len| are_headers(&head[start..len])))
}

/// The `Content-Length` in these headers. That of an encoded body says nothing, since a client may have decoded it.
fn promised_length(headers: &[u8]) -> Option<u64> {
    let headers = String::from_utf8_lossy(headers).to_ascii_lowercase();
    let value = |name| headers.lines().find_map(|line| line.strip_prefix(name));
    let is_encoded = value("content-encoding:").or(value("transfer-encoding:")).is_some();
    value("content-length:").filter(|_| !is_encoded)?.trim().parse().ok()
}

/// A body that should have `left` more bytes. What follows those is read too.
struct Measured<'a> {
    input: Bytes<'a>,
    left: u64,
    early_end: EarlyEnd,
}

impl Read for Measured<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        if len == 0 && !buffer.is_empty() && self.left > 0 {
            self.early_end.report("is shorter than its Content-Length");
        }
        self.left = self.left.saturating_sub(len as u64);
        Ok(len)
    }
}

/// The size on a whole line such as `1f4;name=value`.
fn chunk_size(line: &[u8]) -> Option<u64> {
    let digits = line.strip_suffix(b"\n")?.split(|&byte| byte == b';').next()?.trim_ascii_end();
    u64::from_str_radix(str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?, 16).ok()
}

/// A number alone on the first line may be other junk, so the next size must stand where it says.
fn is_chunked(input: &mut dyn Read, head: &mut Vec<u8>) -> Result<bool, Fault> {
    let start = empty_lines_len(head);
    let line = first_line(&head[start..]);
    // Only such a line is sure to have been read whole.
    let is_plain = start + line.len() <= MOST_LINE && !line.contains(&b'<');
    let Some(size @ 1..) = chunk_size(line).filter(|_| is_plain) else { return Ok(false) };
    let ends_as_http = line.ends_with(b"\r\n");
    let lookahead = if ends_as_http { LOOKAHEAD } else { DOUBTFUL_LOOKAHEAD } as u64;
    let end = start + line.len() + size.min(lookahead) as usize;
    read_head(input, head, end + "\r\n0".len(), |_| false)?;
    match head.get(end..).filter(|_| size < lookahead) {
        None | Some([] | [b'\r'] | [b'\r', b'\n']) => return Ok(ends_as_http),
        Some([b'\r', b'\n', next, ..] | [b'\n', next, ..]) if next.is_ascii_hexdigit() => return Ok(true),
        _ => {}
    }
    read_head(input, head, LOOKAHEAD, |_| false)?;
    let mut later = head[start..].split_inclusive(|&byte| byte == b'\n').skip(1);
    let has_later_size = later.any(|line| line.ends_with(b"\r\n") && chunk_size(line).is_some());
    if (ends_as_http && has_later_size) || head.trim_ascii_end().ends_with(b"\n0") {
        return Err(Fault::fatal(MISFIT));
    }
    Ok(false)
}

const MISFIT: &str =
    "this is an HTTP body that still has its chunk sizes, and they do not fit it; download it again";

const NO_LAST_CHUNK: &str = "lacks its last chunk";

/// The data of a chunked body.
struct Chunks<'a> {
    input: BufReader<Bytes<'a>>,
    next: Next,
    early_end: EarlyEnd,
}

#[derive(Clone, Copy)]
enum Next {
    Size,
    Data(u64),
    EndOfData,
    /// Trailers, or a further response.
    AfterLastChunk,
    /// The rest of the headers of a further response.
    Headers,
    Unframed,
}

impl Read for Chunks<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.next {
                Next::Unframed => return self.input.read(buffer),
                Next::Data(0) => self.next = Next::EndOfData,
                Next::Data(left) => {
                    let len = self.input.by_ref().take(left).read(buffer)?;
                    if len == 0 && !buffer.is_empty() {
                        self.early_end.report(NO_LAST_CHUNK);
                    }
                    self.next = Next::Data(left - len as u64);
                    return Ok(len);
                }
                Next::AfterLastChunk | Next::Headers if self.input.fill_buf()?.starts_with(b"<") => {
                    self.next = Next::Unframed
                }
                _ => {
                    let mut line = Vec::new();
                    self.input.by_ref().take(LOOKAHEAD as u64).read_until(b'\n', &mut line)?;
                    if !line.ends_with(b"\n") && line.len() < MOST_LINE {
                        let is_whole =
                            matches!(self.next, Next::AfterLastChunk) && line.trim_ascii().is_empty();
                        if !is_whole {
                            self.early_end.report(NO_LAST_CHUNK);
                        }
                        return Ok(0);
                    }
                    self.next = match (self.next, chunk_size(&line)) {
                        (Next::EndOfData, _) if line.trim_ascii().is_empty() => Next::Size,
                        (Next::AfterLastChunk, None) if line.starts_with(b"HTTP/") => Next::Headers,
                        (Next::AfterLastChunk | Next::Headers, None) => self.next,
                        (Next::EndOfData, _) | (_, None) => return Err(io::Error::other(MISFIT)),
                        (_, Some(0)) => Next::AfterLastChunk,
                        (_, Some(size)) => Next::Data(size),
                    };
                }
            }
        }
    }
}
