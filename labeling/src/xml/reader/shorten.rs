//! Shortens a [long token](crate::xml::long_tokens) in the window, and knows which attributes nobody reads.

use super::{Detail, Reader};
use crate::xml::XmlError;
use crate::xml::dtd::Discard;
use crate::xml::error::Fault;
use crate::xml::long_tokens::{Stretch, Stretches, next_due};

/// What starts at the cursor, and goes on beyond the window.
#[derive(Clone, Copy)]
pub(super) enum Unfinished {
    /// Also an XML declaration.
    Tag,
    Reference,
    Doctype,
}

type AttributeTest = Box<dyn Fn(&str, &str) -> bool + Send + Sync>;

/// Which values of attributes the caller reads.
pub(super) struct Interest {
    test: Option<AttributeTest>,
    /// What the call at hand has asked for.
    pub(super) detail: Detail,
    /// Whether the call at hand reports no start at all.
    pub(super) is_skipping: bool,
}

impl Default for Interest {
    fn default() -> Interest {
        Interest { test: None, detail: Detail::All, is_skipping: false }
    }
}

impl Interest {
    pub(super) fn reads(&self, element: &str, attribute: &str) -> bool {
        let passes = || self.test.as_ref().is_none_or(|test| test(element, attribute));
        !self.is_skipping && (self.detail == Detail::All || passes())
    }
}

impl Reader<'_> {
    /// Says which attributes have values that the caller reads, so that a huge one of the others is checked but not held.
    ///
    /// `is_read` gets the names of an element and of its attribute as they are written. It is asked only about values that
    /// are long or refer to entities, and never while [`Detail::All`] is wanted. An attribute that it refuses is still
    /// reported, but perhaps with only a part of its value.
    pub fn read_only_attributes(&mut self, is_read: impl Fn(&str, &str) -> bool + Send + Sync + 'static) {
        self.interest.test = Some(Box::new(is_read));
    }

    /// Shortens the token if it has `due` bytes, and then sets when that is due again.
    #[inline]
    pub(super) fn shorten(&mut self, token: Unfinished, due: &mut usize) -> Result<(), XmlError> {
        // An entity or a piece is in memory as a whole anyway.
        if self.window.rest().len() >= *due && self.suspended.is_empty() && self.fence == 0 {
            self.cut_stretches(token)?;
            *due = next_due(self.window.rest().len());
        }
        Ok(())
    }

    #[cold]
    fn cut_stretches(&mut self, token: Unfinished) -> Result<(), XmlError> {
        let mut stretches = Stretches::new(&self.window.text, self.window.at, &self.options);
        let searched = match token {
            Unfinished::Tag => stretches.tag(|element, attribute| self.interest.reads(element, attribute)),
            Unfinished::Reference => stretches.references(self.window.rest().len()),
            Unfinished::Doctype => stretches.dtd(),
        };
        let progress = self.passed + self.window.text.len() as u64;
        let mut ranges = Vec::new();
        for Stretch { range, attribute } in stretches.found {
            if let Some(attribute) = attribute {
                let value = &self.window.text[range.clone()];
                let checked = self.dtd.expand_attribute(value, &mut Discard, &mut self.growth, progress);
                checked.map_err(|fault| self.fail_at(attribute, fault))?;
            }
            ranges.push(range);
        }
        searched.map_err(|(offset, fault)| self.fail_at(offset, fault))?;
        self.passed += self.elisions.cut(&mut self.window.text, &ranges) as u64;
        self.window.marks.clear();
        Ok(())
    }

    /// Moves the cursor over a token that may have been shortened.
    #[inline]
    pub(super) fn cross_token(&mut self, len: usize) -> Result<(), XmlError> {
        self.check_not_shortened_after(len)?;
        self.window.at += len;
        if !self.elisions.is_empty() {
            self.drop_read_text();
        }
        Ok(())
    }

    /// Fails if a repair would make text of all that lies more than `len` bytes on, and some of that has been cut out.
    #[inline]
    pub(super) fn check_not_shortened_after(&self, len: usize) -> Result<(), XmlError> {
        if self.elisions.any_after(self.window.at + len) {
            return Err(
                self.fail_at(self.window.at, Fault::fatal("this markup is malformed, and too long to mend"))
            );
        }
        Ok(())
    }
}
