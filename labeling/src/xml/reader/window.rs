//! The part of the text that is in memory: a chunk of the document, or the replacement text of an entity.

use std::collections::VecDeque;

use super::Reader;
use super::scan::Marks;
use super::shorten::Unfinished;
use crate::xml::XmlError;
use crate::xml::chars::{first_illegal, is_name_char, token_len};
use crate::xml::dtd::EntityId;
use crate::xml::error::{Fault, Place, excerpt};
use crate::xml::input::Decoder;
use crate::xml::long_tokens::LONG;

#[derive(Default)]
pub(super) struct Window {
    /// Holds only characters that XML allows.
    pub(super) text: String,
    /// All before this offset has been read.
    pub(super) at: usize,
    pub(super) marks: Marks,
}

impl Window {
    #[inline]
    pub(super) fn rest(&self) -> &str {
        &self.text[self.at..]
    }
}

/// A window that waits while an entity is read.
pub(super) struct Suspended {
    pub(super) window: Window,
    entity: EntityId,
    /// How many elements were open at the reference. The entity must leave as many, and close none of them.
    pub(super) depth: usize,
}

/// As [`Decoder::fill`], but text that was lent and has come back goes first.
pub(super) fn fill(
    lent_back: &mut VecDeque<String>,
    decoder: &mut Decoder<'_>,
    out: &mut String,
) -> Result<bool, Fault> {
    let Some(text) = lent_back.pop_front() else { return decoder.fill(out) };
    out.push_str(&text);
    Ok(true)
}

impl Reader<'_> {
    /// Drops what has been read and appends more of the document. False at the end of it, or of an entity.
    pub(super) fn more(&mut self) -> Result<bool, XmlError> {
        if !self.suspended.is_empty() || self.fence > 0 {
            return Ok(false);
        }
        self.drop_read_text();
        let window = &mut self.window;
        let from = window.text.len();
        loop {
            match fill(&mut self.lent_back, &mut self.decoder, &mut window.text) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(fault) => return Err(self.fail_at(from, fault)),
            }
            let clean = window.marks.survey(window.text.as_bytes(), from, self.options.scanner);
            if !clean && let Some(at) = first_illegal(&window.text[from..]) {
                if self.options.recover {
                    self.replace_forbidden(from + at)?;
                    self.window.marks.survey(self.window.text.as_bytes(), from, self.options.scanner);
                    return Ok(true);
                }
                self.decoder.stop(
                    self.decoder.forbidden(window.text[from + at..].chars().next().unwrap_or_default()),
                );
                window.text.truncate(from + at);
                self.lent_back.clear();
                window.marks.clear();
            }
            if window.text.len() > from {
                return Ok(true);
            }
        }
    }

    /// Makes the window start at the cursor.
    pub(super) fn drop_read_text(&mut self) {
        let window = &mut self.window;
        if self.elisions.is_empty() {
            self.place = self.place.after(&window.text[..window.at]);
        } else {
            let place_of = |offset| self.elisions.place(self.place, &window.text[..offset]);
            self.lines.pin(|offset| place_of(offset).line);
            self.place = place_of(window.at);
            self.elisions = self.elisions.after(window.at);
        }
        self.lines.forget(&window.text[..window.at], self.place.line);
        self.passed += window.at as u64;
        window.text.drain(..std::mem::take(&mut window.at));
        window.marks.clear();
    }

    /// The window on the document itself, which waits while an entity is read.
    #[inline]
    pub(super) fn document_window(&self) -> &Window {
        self.suspended.first().map_or(&self.window, |outer| &outer.window)
    }

    /// Whether `prefix` comes next. It reads on only while the answer is open.
    pub(super) fn sees(&mut self, prefix: &str) -> Result<bool, XmlError> {
        while self.window.rest().len() < prefix.len()
            && prefix.starts_with(self.window.rest())
            && self.more()?
        {}
        Ok(self.window.rest().starts_with(prefix))
    }

    /// The offset from the cursor of the end of the reference that starts at `from`, without its `;`.
    pub(super) fn reference_end(&mut self, from: usize) -> Result<usize, XmlError> {
        self.span(Unfinished::Reference, from + 1, |c| c == '#' || is_name_char(c))
    }

    /// The offset from the cursor of the `>` of the XML declaration there, or of a `<` or the end that comes first.
    pub(super) fn declaration_end(&mut self) -> Result<usize, XmlError> {
        self.span(Unfinished::Tag, 1, |c| c != '>' && c != '<')
    }

    /// The offset from the cursor of the first character past `skip` that fails `keep`, or of the end.
    fn span(
        &mut self,
        token: Unfinished,
        mut skip: usize,
        keep: impl Fn(char) -> bool,
    ) -> Result<usize, XmlError> {
        let mut due = LONG;
        loop {
            if let Some(found) = self.window.rest()[skip..].find(|c| !keep(c)) {
                return Ok(skip + found);
            }
            self.shorten(token, &mut due)?;
            skip = self.window.rest().len();
            if !self.more()? {
                return Ok(skip);
            }
        }
    }

    /// The offset from the cursor of the end of the name that starts at `from`.
    pub(super) fn name_end(&mut self, from: usize) -> Result<usize, XmlError> {
        let mut end = from;
        loop {
            end += token_len(&self.window.rest()[end..]);
            self.options
                .limits
                .check_name(end - from)
                .map_err(|fault| self.fail_at(self.window.at + from, fault))?;
            if end < self.window.rest().len() || !self.more()? {
                return Ok(end);
            }
        }
    }

    /// Reads on in the replacement text of `entity`.
    pub(super) fn enter(&mut self, entity: EntityId) {
        let mut window = self.spare.pop().unwrap_or_default();
        window.text.clear();
        window.text.push_str(&self.dtd.entity(entity).text);
        window.at = 0;
        let window = std::mem::replace(&mut self.window, window);
        self.suspended.push(Suspended { window, entity, depth: self.open.len() });
    }

    /// Goes back to where the current entity was referred to. False if no entity is being read.
    pub(super) fn leave(&mut self) -> Result<bool, XmlError> {
        if self.suspended.last().is_some_and(|outer| outer.depth != self.open.len()) {
            return Err(self.fail_at(self.window.at, Fault::fatal("an element is still open at the end")));
        }
        let Some(outer) = self.suspended.pop() else { return Ok(false) };
        self.growth.close(outer.entity);
        self.spare.push(std::mem::replace(&mut self.window, outer.window));
        Ok(true)
    }

    /// How many bytes of the document lie before the cursor.
    #[inline]
    #[must_use]
    pub fn progress(&self) -> u64 {
        self.passed + self.document_window().at as u64
    }

    /// The place of an offset in the window; within an entity, the place after the outermost reference.
    pub(super) fn place_of(&self, offset: usize) -> Place {
        let (window, offset) =
            self.suspended.first().map_or((&self.window, offset), |outer| (&outer.window, outer.window.at));
        self.elisions.place(self.place, &window.text[..window.text.floor_char_boundary(offset)])
    }

    #[cold]
    pub(super) fn fail_in(&self, place: Place, mut fault: Fault) -> XmlError {
        if let Some(outer) = self.suspended.last() {
            fault.cause += &format!(" (in the entity `&{};`)", excerpt(&self.dtd.entity(outer.entity).name));
        }
        XmlError::new(&self.name, Some(place), fault)
    }

    #[cold]
    pub(super) fn fail_at(&self, offset: usize, fault: Fault) -> XmlError {
        self.fail_in(self.place_of(offset), fault)
    }

    /// An error at the cursor.
    #[cold]
    pub(super) fn malformed(&self, cause: impl Into<String>) -> XmlError {
        self.fail_at(self.window.at, Fault::malformed(cause))
    }
}
