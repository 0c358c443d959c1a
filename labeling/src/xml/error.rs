//! Why a document could not be read, and where.

use std::fmt;

/// The sort of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The bytes could not be read or decompressed.
    Io,
    /// The bytes do not fit their encoding, or the encoding is unknown.
    Encoding,
    /// The text is not well-formed XML, or needs an entity that cannot be had.
    Malformed,
    /// One of the [`Limits`](super::Limits) was passed.
    Limit,
}

/// A fault in an input, with its file, line and column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct XmlError(Box<(String, Option<Place>, Fault)>);

impl XmlError {
    pub(super) fn new(file: &str, place: Option<Place>, fault: Fault) -> XmlError {
        XmlError(Box::new((file.to_owned(), place, fault)))
    }

    /// Whether [`recover`](super::ReadOptions::recover) gets past this fault.
    #[must_use]
    pub fn is_mendable(&self) -> bool {
        self.0.2.mendable
    }

    /// Whether the input is a sound archive or folder, and the only fault is that no document in it was chosen.
    #[must_use]
    pub fn is_no_document(&self) -> bool {
        self.0.2.is_no_document
    }

    /// Adds lines to the cause.
    #[cfg(feature = "archives")]
    pub(super) fn with_details(mut self, details: impl IntoIterator<Item = String>) -> XmlError {
        self.0.2.cause.extend(details.into_iter().map(|detail| format!("\n  {detail}")));
        self
    }

    /// Says that the fault is in a web page, unless it is one that any input could have.
    pub(super) fn in_html_page(mut self) -> XmlError {
        if matches!(self.kind(), ErrorKind::Malformed | ErrorKind::Encoding) {
            self.0.2.cause.insert_str(0, "this is an HTML page, and not well-formed XML: ");
        }
        self
    }

    pub(super) fn with_advice(mut self) -> XmlError {
        if self.is_mendable() {
            self.0.2.cause += "; --recover reads on past this";
        }
        self
    }

    /// The name of the input.
    #[must_use]
    pub fn file(&self) -> &str {
        &self.0.0
    }

    /// The line, counting from 1; 0 if the file could not be opened.
    #[must_use]
    pub fn line(&self) -> u64 {
        self.0.1.map_or(0, |place| place.line)
    }

    /// The column in characters, counting from 1; 0 if the file could not be opened.
    #[must_use]
    pub fn column(&self) -> u64 {
        self.0.1.map_or(0, |place| place.column)
    }

    /// The sort of fault.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.0.2.kind
    }

    /// What is wrong, in words.
    #[must_use]
    pub fn cause(&self) -> &str {
        &self.0.2.cause
    }
}

impl fmt::Display for XmlError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.1 {
            Some(Place { line, column }) => write!(out, "{}:{line}:{column}: {}", self.file(), self.cause()),
            None => write!(out, "{}: {}", self.file(), self.cause()),
        }
    }
}

impl std::error::Error for XmlError {}

/// A fault whose place is not known yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Fault {
    pub(super) kind: ErrorKind,
    pub(super) cause: String,
    pub(super) mendable: bool,
    pub(super) is_no_document: bool,
}

impl Fault {
    pub(super) fn new(kind: ErrorKind, cause: impl Into<String>) -> Fault {
        Fault { kind, cause: cause.into(), mendable: false, is_no_document: false }
    }

    #[cfg(feature = "archives")]
    pub(super) fn no_document(cause: String) -> Fault {
        Fault { is_no_document: true, ..Fault::new(ErrorKind::Io, cause) }
    }

    /// A fault of form that a recovering reader gets past.
    pub(super) fn malformed(cause: impl Into<String>) -> Fault {
        Fault { mendable: true, ..Fault::fatal(cause) }
    }

    /// A fault of form that no reader gets past.
    pub(super) fn fatal(cause: impl Into<String>) -> Fault {
        Fault::new(ErrorKind::Malformed, cause)
    }

    pub(super) fn limit(what: fmt::Arguments<'_>, flag: &str) -> Fault {
        Fault::new(ErrorKind::Limit, format!("{what}; raise the limit with {flag}"))
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Fault {
        Fault::new(ErrorKind::Io, error.to_string())
    }
}

/// A line and a column, both counting from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) line: u64,
    pub(super) column: u64,
}

impl Place {
    pub(super) const START: Place = Place { line: 1, column: 1 };

    /// As [`Self::after`], for a text that ends at `end` if it starts a document.
    pub(super) fn followed_by(self, end: Place) -> Place {
        Place {
            line: self.line + end.line - 1,
            column: end.column + if end.line == 1 { self.column - 1 } else { 0 },
        }
    }

    /// The place that follows `text`, if `text` starts here.
    pub(super) fn after(self, text: &str) -> Place {
        match memchr::memrchr(b'\n', text.as_bytes()) {
            Some(last) => Place {
                line: self.line + memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64,
                column: text[last..].chars().count() as u64,
            },
            None => Place { line: self.line, column: self.column + text.chars().count() as u64 },
        }
    }
}

/// The start of `text`, short and printable enough to quote in a message.
pub(super) fn excerpt(text: &str) -> String {
    let mut short: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(60).is_some() {
        short.push('…');
    }
    short
}
