//! The line on which an event starts. Lines are counted only when somebody asks.

use std::cell::Cell;

use super::{Reader, Token};

/// Where the text or markup that was read last, other than by the scanner, starts.
#[derive(Clone, Copy)]
enum Start {
    /// At this offset in the document's window.
    InWindow(usize),
    /// On this line, before the window.
    OnLine(u64),
}

pub(super) struct Lines {
    start: Start,
    /// An offset in the document's window, and how many line feeds the window has before it.
    counted: Cell<(usize, u64)>,
}

impl Default for Lines {
    fn default() -> Lines {
        Lines { start: Start::InWindow(0), counted: Cell::default() }
    }
}

fn line_feeds(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

impl Lines {
    #[inline]
    pub(super) fn start_at(&mut self, offset: usize) {
        self.start = Start::InWindow(offset);
    }

    /// Fixes the line of the start, which `line_of` an offset gives, before counting the window's line feeds becomes wrong.
    pub(super) fn pin(&mut self, line_of: impl FnOnce(usize) -> u64) {
        if let Start::InWindow(offset) = self.start {
            self.start = Start::OnLine(line_of(offset));
        }
    }

    /// Learns that the window loses its first bytes, `dropped`, and then starts on `line`.
    pub(super) fn forget(&mut self, dropped: &str, line: u64) {
        self.counted.take();
        if let Start::InWindow(offset) = self.start {
            self.start = match offset.checked_sub(dropped.len()) {
                Some(offset) => Start::InWindow(offset),
                None => Start::OnLine(line - line_feeds(&dropped.as_bytes()[offset..])),
            };
        }
    }
}

impl Reader<'_> {
    /// The line, counting from 1, on which the last event starts. Within an entity it is the line of the reference, and for
    /// an end it is the line reached. Asking at every event takes time in proportion to the document's length.
    #[must_use]
    pub fn line(&self) -> u64 {
        let window = self.document_window();
        let offset = match (self.token, self.lines.start, self.open.last()) {
            (Token::Start, _, Some(open)) if self.tag.in_source => (open.at - self.passed) as usize,
            (Token::PlainText, ..) => self.plain_text.start,
            (Token::End | Token::Finished, ..) => window.at,
            (_, Start::InWindow(offset), _) => offset,
            (_, Start::OnLine(line), _) => return line,
        };
        let (from, before) =
            Some(self.lines.counted.get()).filter(|&(from, _)| from <= offset).unwrap_or_default();
        let before = before + line_feeds(&window.text.as_bytes()[from..offset]);
        self.lines.counted.set((offset, before));
        self.place.line + before
    }
}
