//! Bytes to UTF-8 text whose lines end in a line feed, a chunk at a time.

use std::io::{self, Read};

use encoding_rs::DecoderResult;

use super::encoding::{Charset, Encoding, declared, dos_character};
use super::evidence::Utf8Evidence;
use crate::wire::MAGIC;
use crate::xml::ReadOptions;
use crate::xml::error::{ErrorKind, Fault};
use crate::xml::html::{self, Preamble};

/// Small enough that a chunk, its copy and its marks stay in the processor's cache.
const CHUNK_LEN: usize = 64 << 10;

/// What a recovering decoder gives for bytes that do not fit. XML forbids it, so the reader finds and reports it.
const BAD_BYTES: char = '\u{FFFF}';
/// The most bytes that a byte-order mark has.
const MARK_LEN: usize = 4;
const DECLARATION: &[u8] = b"<?xml";

pub(in crate::xml) struct Decoder<'a> {
    input: Box<dyn Read + Send + 'a>,
    /// `raw[..held]` is read but not decoded.
    raw: Vec<u8>,
    held: usize,
    ended: bool,
    charset: Charset,
    transcoder: Option<encoding_rs::Decoder>,
    transcoded: String,
    after_carriage_return: bool,
    recovers: bool,
    /// Whether a later document in the input may name another encoding, so that decoding stops after each declaration.
    may_switch: bool,
    /// What the last such declaration has named.
    switched_to: Option<Box<str>>,
    /// Whether a character beyond ASCII has been decoded, which shows that the encoding is right.
    proved: bool,
    mended: bool,
    /// Whether the bytes are UTF-8 after all, if a declaration has named another encoding.
    evidence: Option<Utf8Evidence>,
    /// What an earlier document of the input declared, although it was UTF-8.
    misdeclared: Option<Charset>,
    /// A fault that lies just past the text handed out so far.
    fault: Option<Fault>,
}

impl<'a> Decoder<'a> {
    /// Reads enough of `input` to tell its encoding.
    pub(in crate::xml) fn new(
        input: Box<dyn Read + Send + 'a>,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        let mut decoder = Decoder {
            input,
            raw: vec![0; CHUNK_LEN],
            ended: false,
            recovers: options.recover,
            ..Decoder::exhausted()
        };
        let undecided = |head: &[u8]| {
            head.len() < MARK_LEN
                || [MAGIC, DECLARATION]
                    .iter()
                    .any(|start| head.len() < start.len() && start.starts_with(head))
                || (head.starts_with(DECLARATION) && !head.contains(&b'>'))
                || (options.recover
                    && document_start(head, false).is_none_or(|at| !head[at..].contains(&b'>')))
        };
        while !decoder.ended && decoder.held < CHUNK_LEN && undecided(&decoder.raw[..decoder.held]) {
            decoder.read()?;
        }
        let head = &decoder.raw[..decoder.held];
        let (mut charset, mark_len) = Charset::detect(head, options.encoding)?;
        // A recovering reader passes over junk before the declaration, which then still names the encoding.
        let start = options.recover.then(|| document_start(head, decoder.ended)).flatten();
        let late = start.filter(|_| mark_len == 0 && options.encoding.is_none());
        if let Some(Ok(Encoding(late))) = late.and_then(|at| declared(&head[at..])).map(str::parse) {
            charset = if late.is_wide() { charset } else { late };
        }
        decoder.discard(mark_len);
        decoder.may_switch = options.wrap.is_some() && options.encoding.is_none() && !charset.is_wide();
        decoder.set_charset(charset);
        decoder.evidence.take_if(|_| options.encoding.is_some());
        Ok(decoder)
    }

    /// A decoder with nothing to give.
    pub(in crate::xml) fn exhausted() -> Self {
        Decoder {
            input: Box::new(io::empty()),
            raw: Vec::new(),
            held: 0,
            ended: true,
            charset: Charset::Utf8,
            transcoder: None,
            transcoded: String::new(),
            after_carriage_return: false,
            recovers: false,
            may_switch: false,
            switched_to: None,
            proved: false,
            mended: false,
            evidence: None,
            misdeclared: None,
            fault: None,
        }
    }

    fn set_charset(&mut self, charset: Charset) {
        self.misdeclared = self.misdeclared_charset();
        self.evidence = (charset != Charset::Utf8 && !charset.is_wide()).then(Utf8Evidence::default);
        self.charset = charset;
        self.transcoder = match charset {
            Charset::Other(encoding) => Some(encoding.new_decoder_without_bom_handling()),
            _ => None,
        };
    }

    /// Learns that the text handed out last ends in the declaration of a further document, with this encoding or none.
    pub(in crate::xml) fn switch(&mut self, name: &str) -> Result<(), Fault> {
        // In a run of documents, each tends to name the encoding of the last.
        if self.may_switch && self.switched_to.as_deref() != Some(name) {
            self.switched_to = Some(name.into());
            let refuse =
                |unknown| Fault::new(ErrorKind::Encoding, format!("{unknown}; name another with --encoding"));
            let Encoding(charset) = if name.is_empty() { "utf-8" } else { name }.parse().map_err(refuse)?;
            if !charset.is_wide() && charset != self.charset {
                self.set_charset(charset);
            }
        }
        Ok(())
    }

    fn misdeclared_charset(&self) -> Option<Charset> {
        self.misdeclared.or(self
            .evidence
            .as_ref()
            .filter(|evidence| evidence.is_convincing())
            .map(|_| self.charset))
    }

    /// What to tell of an input that declares another encoding, and so far is UTF-8.
    pub(in crate::xml) fn note(&self) -> Option<String> {
        let declared = self.misdeclared_charset().filter(|_| self.fault.is_none())?.name();
        Some(format!(
            "it declares {declared} and was read so, but its bytes look like UTF-8; if they are, add --encoding utf-8"
        ))
    }

    /// The fault that a character which XML forbids stands for.
    pub(in crate::xml) fn forbidden(&self, c: char) -> Fault {
        if c == BAD_BYTES && self.mended {
            return Fault::malformed(format!("these bytes are not valid {}", self.charset.name()));
        }
        Fault::malformed(format!("the character U+{:04X} is not allowed in XML", u32::from(c)))
    }

    /// Appends some text to `out`, or says that there is no more. It waits for no more input than it must, and
    /// reports a fault only after all the text before it.
    pub(in crate::xml) fn fill(&mut self, out: &mut String) -> Result<bool, Fault> {
        let before = out.len();
        loop {
            if let Some(fault) = &self.fault {
                return Err(fault.clone());
            }
            let held = self.held;
            self.decode(out);
            if out.len() > before {
                return Ok(true);
            }
            if (1..held).contains(&self.held) {
                continue;
            }
            match (&self.fault, self.ended) {
                (None, true) => return Ok(false),
                (None, false) => self.read()?,
                (Some(_), _) => {}
            }
        }
    }

    /// Ends the text here: the next `fill` gives `fault`.
    pub(in crate::xml) fn stop(&mut self, fault: Fault) {
        self.fault = Some(fault);
    }

    fn read(&mut self) -> io::Result<()> {
        let len = loop {
            match self.input.read(&mut self.raw[self.held..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome?,
            }
        };
        self.held += len;
        self.ended = len == 0;
        Ok(())
    }

    fn discard(&mut self, len: usize) {
        self.raw.copy_within(len..self.held, 0);
        self.held -= len;
    }

    /// How much may be decoded now: all, or up to the end of the next declaration, or up to one that is not yet whole.
    fn ready(&self) -> usize {
        let raw = &self.raw[..self.held];
        if !self.may_switch {
            return raw.len();
        }
        let begun = (raw.len().saturating_sub(DECLARATION.len())..raw.len())
            .find(|&at| DECLARATION.starts_with(&raw[at..]));
        let Some(start) = memchr::memmem::find(raw, DECLARATION).or(begun) else { return raw.len() };
        match memchr::memchr(b'>', &raw[start..]) {
            Some(len) => start + len + 1,
            None if self.ended || (start == 0 && raw.len() == CHUNK_LEN) => raw.len(),
            None => start,
        }
    }

    /// Decodes what is ready, apart from a character whose last bytes are still to come.
    fn decode(&mut self, out: &mut String) {
        let raw = &self.raw[..self.ready()];
        let last = self.ended && raw.len() == self.held;
        let latin1;
        let (text, used, bad) = match (self.charset, &mut self.transcoder) {
            (_, Some(transcoder)) => {
                self.transcoded.clear();
                let mut used = 0;
                let bad = loop {
                    let room = transcoder.max_utf8_buffer_length_without_replacement(raw.len() - used);
                    self.transcoded.reserve(room.unwrap_or(0));
                    let (outcome, more) = transcoder.decode_to_string_without_replacement(
                        &raw[used..],
                        &mut self.transcoded,
                        last,
                    );
                    used += more;
                    if outcome == DecoderResult::InputEmpty || !self.recovers {
                        break outcome != DecoderResult::InputEmpty;
                    }
                    self.mended = true;
                    self.transcoded.push(BAD_BYTES);
                };
                if last {
                    // A transcoder must not be called after its last input.
                    self.transcoder = None;
                }
                (self.transcoded.as_str(), used, bad)
            }
            (Charset::Latin1, _) => {
                latin1 = encoding_rs::mem::decode_latin1(raw);
                (&*latin1, raw.len(), false)
            }
            (Charset::Dos(page), _) => {
                self.transcoded.clear();
                let stand_in = self.recovers.then_some(BAD_BYTES);
                self.transcoded.extend(raw.iter().map_while(|&byte| dos_character(page, byte).or(stand_in)));
                self.mended |= self.recovers && self.transcoded.contains(BAD_BYTES);
                let used = self.transcoded.chars().count();
                (self.transcoded.as_str(), used, used < raw.len())
            }
            (Charset::Ascii, _) => {
                let len = encoding_rs::Encoding::ascii_valid_up_to(raw);
                (utf8_prefix(&raw[..len]).0, len, len < raw.len())
            }
            _ => {
                let (text, invalid) = utf8_prefix(if last { raw } else { without_cut_character(raw) });
                (text, text.len(), invalid || (last && text.len() < raw.len()))
            }
        };
        push_with_line_feeds(out, text, &mut self.after_carriage_return);
        self.proved = self.proved || !text.is_ascii();
        let mut used = used;
        if let Some(evidence) = &mut self.evidence {
            evidence.add(&raw[..used]);
        }
        if bad && self.recovers {
            let rest = if last { &raw[used..] } else { without_cut_character(&raw[used..]) };
            let mut mended = String::new();
            for chunk in rest.utf8_chunks() {
                mended.push_str(chunk.valid());
                mended.extend((!chunk.invalid().is_empty()).then_some(BAD_BYTES));
            }
            push_with_line_feeds(out, &mended, &mut self.after_carriage_return);
            (used, self.mended) = (used + rest.len(), true);
        }
        self.discard(used);
        if bad && !self.recovers {
            self.stop_at_bad_bytes();
        }
    }

    fn stop_at_bad_bytes(&mut self) {
        /// How much of what follows is evidence too. It is fixed, so that no size of a read changes the advice.
        const FURTHER: usize = 8;
        while self.evidence.is_some() && self.held < FURTHER && !self.ended && self.read().is_ok() {}
        if let Some(evidence) = &mut self.evidence {
            evidence.add(&self.raw[..self.held.min(FURTHER)]);
        }
        let mut cause = format!("these bytes are not valid {}", self.charset.name());
        if self.evidence.as_ref().is_some_and(Utf8Evidence::is_convincing) {
            cause += ", but the file looks like UTF-8; if it is, add --encoding utf-8";
        } else if !(self.proved && self.charset == Charset::Utf8) {
            cause += "; if the file is in another encoding, name it with --encoding (such as --encoding windows-1252)";
        }
        self.stop(Fault { mendable: true, ..Fault::new(ErrorKind::Encoding, cause) });
    }
}

/// The offset of the first markup after any junk and HTML. `None` if that is not yet known.
fn document_start(head: &[u8], is_whole: bool) -> Option<usize> {
    let first = memchr::memchr(b'<', head)?;
    match html::before_root(&head[first..], is_whole || head.len() == CHUNK_LEN) {
        Preamble::Html(len) => Some(first + len),
        Preamble::None => Some(first),
        Preamble::Unknown => None,
    }
}

/// Leaves out a last character that lacks some bytes, which would otherwise cost a second validation.
fn without_cut_character(bytes: &[u8]) -> &[u8] {
    let cut = |&back: &usize| (back + 1..=4).contains(&(bytes[bytes.len() - back].leading_ones() as usize));
    &bytes[..bytes.len() - (1..=bytes.len().min(3)).find(cut).unwrap_or(0)]
}

/// The longest valid start of `bytes`, and whether what follows is wrong rather than cut short.
fn utf8_prefix(bytes: &[u8]) -> (&str, bool) {
    simdutf8::compat::from_utf8(bytes).map(|text| (text, false)).unwrap_or_else(|error| {
        let valid = simdutf8::basic::from_utf8(&bytes[..error.valid_up_to()]).unwrap_or_default();
        (valid, error.error_len().is_some())
    })
}

/// Appends `text` with each CRLF and each lone CR as one line feed. A CRLF may span two calls.
fn push_with_line_feeds(out: &mut String, text: &str, after_carriage_return: &mut bool) {
    if text.is_empty() {
        return;
    }
    out.reserve(text.len());
    let mut from = usize::from(*after_carriage_return && text.starts_with('\n'));
    for at in memchr::memchr_iter(b'\r', text.as_bytes()) {
        out.push_str(&text[from..at]);
        out.push('\n');
        from = at + 1 + usize::from(text[at + 1..].starts_with('\n'));
    }
    // Some AMD processors copy a long run many times slower if both ends lie alike in their pages, as two large buffers
    // tend to. The C library takes another way for short runs.
    while from < text.len() {
        let end = text.floor_char_boundary(from + 2048);
        out.push_str(&text[from..end]);
        from = end;
    }
    *after_carriage_return = text.ends_with('\r');
}
