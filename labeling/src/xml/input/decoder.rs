//! Bytes to UTF-8 text whose lines end in a line feed, a chunk at a time.

use std::io::{self, Read};

use encoding_rs::DecoderResult;

use super::encoding::{Charset, Encoding};
use crate::wire::MAGIC;
use crate::xml::error::{ErrorKind, Fault};

/// Small enough that a chunk, its copy and its marks stay in the processor's cache.
const CHUNK_LEN: usize = 64 << 10;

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
    /// A fault that lies just past the text handed out so far.
    fault: Option<Fault>,
}

impl<'a> Decoder<'a> {
    /// Reads enough of `input` to tell its encoding.
    pub(in crate::xml) fn new(
        input: Box<dyn Read + Send + 'a>,
        forced: Option<Encoding>,
    ) -> Result<Self, Fault> {
        let mut decoder = Decoder {
            input,
            raw: vec![0; CHUNK_LEN],
            held: 0,
            ended: false,
            charset: Charset::Utf8,
            transcoder: None,
            transcoded: String::new(),
            after_carriage_return: false,
            fault: None,
        };
        let undecided =
            |head: &[u8]| head.len() < MAGIC.len() || (head.starts_with(b"<?xml") && !head.contains(&b'>'));
        while !decoder.ended && decoder.held < CHUNK_LEN && undecided(&decoder.raw[..decoder.held]) {
            decoder.read()?;
        }
        let (charset, mark_len) = Charset::detect(&decoder.raw[..decoder.held], forced)?;
        decoder.discard(mark_len);
        decoder.charset = charset;
        if let Charset::Other(encoding) = charset {
            decoder.transcoder = Some(encoding.new_decoder_without_bom_handling());
        }
        Ok(decoder)
    }

    /// Appends some text to `out`, or says that there is no more. It waits for no more input than it must, and
    /// reports a fault only after all the text before it.
    pub(in crate::xml) fn fill(&mut self, out: &mut String) -> Result<bool, Fault> {
        let before = out.len();
        loop {
            if let Some(fault) = &self.fault {
                return Err(fault.clone());
            }
            self.decode(out);
            if out.len() > before {
                return Ok(true);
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

    /// Decodes all that is held, apart from a character whose last bytes are still to come.
    fn decode(&mut self, out: &mut String) {
        let raw = &self.raw[..self.held];
        let latin1;
        let (text, used, bad) = match (self.charset, &mut self.transcoder) {
            (_, Some(transcoder)) => {
                self.transcoded.clear();
                let room = transcoder.max_utf8_buffer_length_without_replacement(raw.len());
                self.transcoded.reserve(room.unwrap_or(0));
                let (outcome, used) =
                    transcoder.decode_to_string_without_replacement(raw, &mut self.transcoded, self.ended);
                if self.ended {
                    // A transcoder must not be called after its last input.
                    self.transcoder = None;
                }
                (self.transcoded.as_str(), used, outcome != DecoderResult::InputEmpty)
            }
            (Charset::Latin1, _) => {
                latin1 = encoding_rs::mem::decode_latin1(raw);
                (&*latin1, raw.len(), false)
            }
            (Charset::Ascii, _) => {
                let len = encoding_rs::Encoding::ascii_valid_up_to(raw);
                (utf8_prefix(&raw[..len]).0, len, len < raw.len())
            }
            _ => {
                let (text, invalid) = utf8_prefix(if self.ended { raw } else { without_cut_character(raw) });
                (text, text.len(), invalid || (self.ended && text.len() < raw.len()))
            }
        };
        push_with_line_feeds(out, text, &mut self.after_carriage_return);
        if bad {
            let cause = format!(
                "these bytes are not valid {}; if the file is in another encoding, name it with --encoding \
                 (such as --encoding windows-1252)",
                self.charset.name()
            );
            self.stop(Fault::new(ErrorKind::Encoding, cause));
        }
        self.discard(used);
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
    out.push_str(&text[from..]);
    *after_carriage_return = text.ends_with('\r');
}
