//! Errors that point into the query.

use std::fmt;
use std::ops::Range;

use super::lower::Refusal;
use super::syntax::Span;

/// What the parser found wrong, before it is joined to the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Fault {
    span: Span,
    message: String,
    help: Option<String>,
}

impl Fault {
    pub(super) fn new(span: Span, message: impl Into<String>) -> Box<Fault> {
        Box::new(Fault { span, message: message.into(), help: None })
    }

    pub(super) fn help(mut self: Box<Self>, help: impl Into<String>) -> Box<Fault> {
        self.help = Some(help.into());
        self
    }

    /// Suggests the candidate that `word` is most likely a slip for, if any is close.
    pub(super) fn nearest<'a>(
        self: Box<Self>,
        word: &str,
        candidates: impl Iterator<Item = &'a str>,
    ) -> Box<Fault> {
        let distances = candidates.map(|candidate| (strsim::osa_distance(word, candidate), candidate));
        match distances.min() {
            Some((distance, best)) if distance <= best.len().div_ceil(3) => {
                self.help(format!("did you mean `{best}`?"))
            }
            _ => self,
        }
    }

    fn show(&self, text: &str, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// The characters shown on each side of the fault's start.
        const REACH: usize = 60;
        let (before, rest) = text.split_at(self.span.start as usize);
        let column = before.chars().count();
        let hidden = column.saturating_sub(REACH);
        let printable = |character: char| if character.is_control() { ' ' } else { character };
        let shown: String = text.chars().skip(hidden).take(column - hidden + REACH).map(printable).collect();
        let head = if hidden > 0 { "..." } else { "" };
        let tail = if rest.chars().nth(REACH).is_some() { "..." } else { "" };
        let carets = "^".repeat(text[self.range()].chars().count().clamp(1, REACH));
        let indent = head.len() + column - hidden;
        writeln!(out, "{}, at column {} of the query", self.message, column + 1)?;
        write!(out, "  {head}{shown}{tail}\n  {:indent$}{carets}", "")?;
        self.help.as_ref().map_or(Ok(()), |help| write!(out, "\n  help: {help}"))
    }

    fn range(&self) -> Range<usize> {
        self.span.start as usize..self.span.end as usize
    }
}

/// A query that is not XPath 1.0. It is displayed with a caret under the fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError(Box<(Box<str>, Fault)>);

impl SyntaxError {
    pub(super) fn new(text: &str, fault: Fault) -> Self {
        SyntaxError(Box::new((text.into(), fault)))
    }

    /// What is wrong, in one line.
    #[must_use]
    pub fn message(&self) -> &str {
        &self.0.1.message
    }

    /// The bytes of the query at fault.
    #[must_use]
    pub fn span(&self) -> Range<usize> {
        self.0.1.range()
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.1.show(&self.0.0, out)
    }
}

impl std::error::Error for SyntaxError {}

/// A valid query that is not a twig. It is displayed with a caret under the construct.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unsupported {
    text: Box<str>,
    refusal: Refusal,
}

impl Unsupported {
    pub(super) fn new(text: &str, refusal: Refusal) -> Self {
        Unsupported { text: text.into(), refusal }
    }

    /// The construct in a few words, such as "a position".
    #[must_use]
    pub fn construct(&self) -> String {
        self.refusal.construct.to_string()
    }

    /// The bytes of the query that hold the construct.
    #[must_use]
    pub fn span(&self) -> Range<usize> {
        self.refusal.span.start as usize..self.refusal.span.end as usize
    }
}

impl fmt::Display for Unsupported {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Fault::new(self.refusal.span, format!("{} is not supported on a stream", self.refusal.construct))
            .help("`fraglab query` answers all of XPath 1.0, with no engine named or with `direct` or `dom`")
            .show(&self.text, out)
    }
}

impl std::error::Error for Unsupported {}
