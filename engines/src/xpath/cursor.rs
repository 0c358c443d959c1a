//! The query's words and signs, read on demand, since what a word is depends on where it stands.

use super::error::Fault;
use super::syntax::Span;

const CURLY_QUOTES: [char; 12] = ['“', '”', '„', '‟', '‘', '’', '‚', '‛', '«', '»', '″', '′'];

/// Signs from other notations, with what XPath writes instead.
const FOREIGN: [(&str, &str); 13] = [
    ("&&", "and"),
    ("&gt;", ">"),
    ("&lt;", "<"),
    ("≥", ">="),
    ("≤", "<="),
    ("≠", "!="),
    ("−", "-"),
    ("–", "-"),
    ("%", "mod"),
    ("\\", "/"),
    ("!", "not(...)"),
    ("AND", "and"),
    ("OR", "or"),
];

/// A place in the text, which always stands after any blanks.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    text: &'a str,
    at: usize,
    /// Where the last word or sign ended.
    end: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut cursor = Cursor { text, at: 0, end: 0 };
        cursor.advance(0);
        cursor
    }

    pub(super) fn at(&self) -> usize {
        self.at
    }

    /// The span from `start` to the end of the last thing read.
    pub(super) fn since(&self, start: usize) -> Span {
        Span::new(start, self.end.max(start))
    }

    pub(super) fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    pub(super) fn peek(&self) -> Option<u8> {
        self.rest().first().copied()
    }

    pub(super) fn advance(&mut self, bytes: usize) {
        self.at += bytes;
        self.end = self.at;
        while matches!(self.peek(), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
    }

    #[inline]
    pub(super) fn eat(&mut self, sign: &str) -> bool {
        let found = self.rest().starts_with(sign.as_bytes());
        if found {
            self.advance(sign.len());
        }
        found
    }

    /// Whether an operator that is a word, such as `div`, comes next.
    pub(super) fn sees_word(&self, word: &str) -> bool {
        self.text[self.at..].strip_prefix(word).is_some_and(|rest| !rest.starts_with(starts_name))
    }

    pub(super) fn sees_name(&self) -> bool {
        self.text[self.at..].starts_with(starts_name)
    }

    /// Reads `name`, `prefix:name` or `prefix:*`. The second value is the prefix's length.
    pub(super) fn name(&mut self) -> Option<(&'a str, usize)> {
        let rest = &self.text[self.at..];
        let first = name_length(rest);
        if first == 0 {
            return None;
        }
        let local = rest[first..]
            .strip_prefix(':')
            .map_or(0, |local| name_length(local).max(local.starts_with('*').into()));
        let (length, prefix) = if local > 0 { (first + 1 + local, first) } else { (first, 0) };
        self.advance(length);
        Some((&rest[..length], prefix))
    }

    /// Reads a string, whose opening quote comes next.
    pub(super) fn string(&mut self, quote: u8) -> Result<&'a str, Box<Fault>> {
        let rest = &self.text[self.at + 1..];
        if let Some(length) = rest.bytes().position(|byte| byte == quote) {
            self.advance(length + 2);
            return Ok(&rest[..length]);
        }
        Err(match rest.find(CURLY_QUOTES) {
            Some(offset) => Cursor { at: self.at + 1 + offset, ..*self }.expected("a quote"),
            None => Fault::new(Span::new(self.at, self.text.len()), "this string is never closed")
                .help(format!("end it with {}; a shell may have taken a quote away", quote as char)),
        })
    }

    pub(super) fn number(&mut self) -> f64 {
        let rest = self.rest();
        let digits =
            |from: usize| from + rest[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let whole = digits(0);
        let length = if rest.get(whole) == Some(&b'.') { digits(whole + 1) } else { whole };
        let signed = length + 1 + usize::from(matches!(rest.get(length + 1), Some(b'+' | b'-')));
        let has_exponent =
            matches!(rest.get(length), Some(b'e' | b'E')) && rest.get(signed).is_some_and(u8::is_ascii_digit);
        let length = if has_exponent { digits(signed) } else { length };
        self.advance(length);
        super::value::number(&rest[..length])
    }

    /// The error for finding something other than `wanted` here.
    #[cold]
    pub(super) fn expected(&self, wanted: &str) -> Box<Fault> {
        let rest = &self.text[self.at..];
        let Some(first) = rest.chars().next() else {
            return Fault::new(Span::new(self.at, self.at), format!("expected {wanted}, but the query ends"));
        };
        let found = &rest[..name_length(rest).max(first.len_utf8())];
        let span = Span::new(self.at, self.at + found.len());
        if CURLY_QUOTES.contains(&first) {
            return Fault::new(span, format!("{first} is a curly quote, which XPath does not accept")).help(
                "text pasted from a paper or a word processor often has them; use straight quotes, \" or '",
            );
        }
        if first.is_control() || first.is_whitespace() || matches!(first, '\u{200b}' | '\u{feff}') {
            let message = format!("expected {wanted}, found the invisible character U+{:04X}", first as u32);
            return Fault::new(span, message).help("delete it, or type a plain space");
        }
        let fault = Fault::new(
            span,
            format!("expected {wanted}, found `{}`", found.chars().take(40).collect::<String>()),
        );
        let previous = self.text[..self.at].chars().next_back();
        let foreign = FOREIGN.iter().find(|(sign, _)| rest.starts_with(sign) && found.len() <= sign.len());
        match (previous, first, foreign) {
            (_, _, Some((sign, ours))) => fault.help(format!("XPath writes `{sign}` as `{ours}`")),
            (Some('='), '=', _) => fault.help("XPath writes `==` as `=`"),
            (Some('<'), '>', _) => fault.help("XPath writes `<>` as `!=`"),
            (Some('|'), '|', _) => fault.help("XPath writes `||` as `or`"),
            (Some('*'), ':', _) => fault.help("for a name in any namespace, write *[local-name()=\"name\"]"),
            (Some('.'), '[', _) => {
                fault.help("`.` and `..` take no predicate; write self::node()[...] or parent::node()[...]")
            }
            (Some('0'..='9'), 'e' | 'E', _) => fault.help("XPath 1.0 has no exponents; write the digits out"),
            (_, '{', _) => fault.help("bind a prefix with --ns p=URI, and write p:name"),
            _ => fault,
        }
    }
}

/// The length of the name without a colon that `text` starts with.
#[inline]
fn name_length(text: &str) -> usize {
    if !text.starts_with(starts_name) {
        return 0;
    }
    let plain = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.');
    let ascii = text.bytes().take_while(plain).count();
    ascii + text[ascii..].find(|character| !continues_name(character)).unwrap_or(text.len() - ascii)
}

/// XML 1.0's NameStartChar, less the colon.
#[inline]
fn starts_name(character: char) -> bool {
    if character.is_ascii() {
        return character.is_ascii_alphabetic() || character == '_';
    }
    matches!(character as u32,
        0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF | 0x370..=0x37D | 0x37F..=0x1FFF | 0x200C..=0x200D
        | 0x2070..=0x218F | 0x2C00..=0x2FEF | 0x3001..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFEFE
        | 0xFF00..=0xFFFD | 0x10000..=0xEFFFF)
}

#[inline]
fn continues_name(character: char) -> bool {
    starts_name(character)
        || matches!(character, '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}' | '\u{2040}')
}
