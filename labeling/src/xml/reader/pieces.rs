//! Lends stretches of a document to other readers, so that several threads can read it.
//!
//! As in Ogden, Thomas and Pietzuch's "Scalable XML Query Processing using Parallel Pushdown Transducers", a piece is
//! read before its starting state is known. Here one state is guessed: that the piece lies between two children of
//! the element that is open now. The first piece starts at the cursor, so its guess is right. A piece that is
//! well-formed content by itself ends in that state too, which proves the guess of the next. Any other piece is given
//! back with all those after it, and read as if it had never been lent.

use std::sync::Arc;

use super::lines::Lines;
use super::window::fill;
use super::{Reader, Token};
use crate::xml::chars::{first_illegal, is_space};
use crate::xml::dtd::Growth;
use crate::xml::error::Place;
use crate::xml::input::Decoder;
use crate::xml::scope::Scope;

/// A seam is sought up to this far beyond the length that a piece should have.
const SLACK: usize = 768 << 10;
/// Every thread has a copy of the names, so a document with more is left to one.
const MOST_NAMES: usize = 20_000;

/// Some text that a reader has lent.
#[derive(Default)]
pub struct Piece {
    text: String,
    crossed: Option<Crossed>,
}

/// What reading a piece has changed.
struct Crossed {
    /// Where it ends, if it starts a document.
    end: Place,
    growth: Growth,
    /// If there are new names.
    scope: Option<Box<Scope>>,
}

impl Reader<'_> {
    /// How many bytes ago the innermost open element started, if its content can be lent from the cursor on.
    #[must_use]
    pub fn lendable(&self) -> Option<u64> {
        let is_free = self.suspended.is_empty() && !self.owes_end && self.scope.size() < MOST_NAMES;
        self.open.last().filter(|_| is_free).map(|open| self.progress().saturating_sub(open.at))
    }

    /// A reader in the same state, for [`Self::read_piece`].
    #[must_use]
    pub fn fork(&self) -> Reader<'static> {
        let blank = Reader::with_decoder(self.name.clone(), Decoder::exhausted(), &self.options);
        Reader {
            phase: self.phase,
            is_xml_1_1: self.is_xml_1_1,
            fence: self.open.len(),
            dtd: Arc::clone(&self.dtd),
            growth: self.growth.for_piece(),
            scope: self.scope.clone(),
            open: self.open.clone(),
            ..blank
        }
    }

    /// Lends the next `len` bytes or more, up to what looks like the start tag of one of `records`. `spent` is
    /// reused. `None` if there is no such tag nearby.
    pub fn lend(&mut self, len: usize, records: &[String], spent: Piece) -> Option<Piece> {
        let mut text = spent.text;
        text.clear();
        text.push_str(self.window.rest());
        self.window.text.truncate(self.window.at);
        self.window.marks.clear();
        let mut searched = len.max(1);
        while searched < len.saturating_add(SLACK) {
            if text.len() > searched {
                if let Some(seam) = seam(&text.as_bytes()[searched..], records) {
                    self.lent_back.push_front(text.split_off(searched + seam));
                    return Some(Piece { text, crossed: None });
                }
                searched = text.len();
            }
            match fill(&mut self.lent_back, &mut self.decoder, &mut text) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(fault) => self.decoder.stop(fault),
            }
            break;
        }
        self.take_back(Piece { text, crossed: None });
        None
    }

    /// Takes back the last piece that is still lent, to read it itself.
    pub fn take_back(&mut self, piece: Piece) {
        if !piece.text.is_empty() {
            self.lent_back.push_front(piece.text);
        }
    }

    /// In a fork, has `read` take the events of `piece` and say whether all went well. False if not, or if the piece
    /// is not content by itself; the fork is then of no more use.
    pub fn read_piece(&mut self, piece: &mut Piece, read: impl FnOnce(&mut Self) -> bool) -> bool {
        let names = self.scope.size();
        (self.window.at, self.passed, self.growth) = (0, 0, self.growth.for_piece());
        self.lines = Lines::default();
        std::mem::swap(&mut self.window.text, &mut piece.text);
        let text = &self.window.text;
        let is_legal = self.window.marks.survey(text.as_bytes(), 0, self.options.scanner)
            || first_illegal(text).is_none();
        let is_read = is_legal && read(self) && self.token == Token::Finished && self.failure.is_none();
        while let Some(outer) = self.suspended.pop() {
            self.window = outer.window;
        }
        std::mem::swap(&mut self.window.text, &mut piece.text);
        piece.crossed = is_read.then(|| Crossed {
            end: Place::START.after(&piece.text),
            growth: self.growth.clone(),
            scope: (self.scope.size() > names).then(|| Box::new(self.scope.clone())),
        });
        is_read
    }

    /// Moves past the first piece that is still lent, if a fork has read it and no limit could have struck in it.
    pub fn cross(&mut self, piece: &Piece) -> bool {
        let Some(Crossed { end, growth, scope }) = &piece.crossed else { return false };
        let progress = self.progress();
        let has_room = scope.as_ref().is_none_or(|scope| {
            self.scope.size() + scope.size() < self.options.limits.max_paths.min(2 * MOST_NAMES)
        });
        if !has_room || !self.growth.absorb(growth, progress) {
            return false;
        }
        scope.iter().for_each(|scope| self.scope.absorb(scope));
        debug_assert!(self.window.rest().is_empty(), "all after the cursor has been lent");
        self.drop_read_text();
        self.place = self.place.followed_by(*end);
        self.passed += piece.text.len() as u64;
        true
    }
}

/// Where the first start tag of one of `records` seems to be.
fn seam(bytes: &[u8], records: &[String]) -> Option<usize> {
    memchr::memchr_iter(b'<', bytes).find(|&at| {
        let after = |record: &String| bytes[at + 1..].strip_prefix(record.as_bytes())?.first().copied();
        records.iter().filter_map(after).any(|next| matches!(next, b'>' | b'/') || is_space(next))
    })
}
