//! What a recovering reader makes of broken markup, and the report of it.

use quick_xml::events::attributes::Attributes;

use super::shorten::Unfinished;
use super::{Phase, Reader};
use crate::xml::XmlError;
use crate::xml::chars::{first_illegal, is_qualified_name, is_space};
use crate::xml::error::{Fault, excerpt};
use crate::xml::html::{opens_html, starts_with_declaration};
use crate::xml::long_tokens::LONG;

/// How many repairs are reported with their places.
const SHOWN: usize = 5;

#[derive(Default)]
pub(super) struct Repairs {
    count: u64,
    /// The earliest ones, each after its offset. Characters are mended a chunk ahead of markup.
    first: Vec<(u64, XmlError)>,
    /// The notes on members that have been read.
    pub(super) earlier_notes: Vec<String>,
    /// The documents of a run that have no root. A strict reader only notes them.
    pub(super) rootless: Recurring,
    /// The documents of a run that CDATA seems to quote, but may have swallowed.
    pub(super) quoted: Recurring,
    /// The documents of a run that are web pages.
    pub(super) pages: Recurring,
}

/// The first note of a kind, and how many more there were.
pub(super) type Recurring = Option<(XmlError, u64)>;

impl Repairs {
    fn would_show(&self, offset: u64) -> bool {
        self.first.get(SHOWN - 1).is_none_or(|last| offset < last.0)
    }

    pub(super) fn add(&mut self, offset: u64, error: XmlError) {
        self.count += 1;
        self.first.insert(self.first.partition_point(|earlier| earlier.0 <= offset), (offset, error));
        self.first.truncate(SHOWN);
    }
}

/// Why a tag has no `>`.
pub(super) enum NoEnd {
    EndOfInput,
    /// The next document of a run starts this many bytes on.
    NextDocument(usize),
    /// A `<` comes first.
    OtherMarkup,
}

/// What a `<` turns out to start.
pub(super) enum Angle {
    Markup,
    /// Nothing: it is text.
    Bare,
    /// This many bytes that are neither text nor of any use.
    Debris(usize),
}

impl Reader<'_> {
    /// How many faults have been mended so far.
    #[must_use]
    pub fn repairs(&self) -> u64 {
        self.repairs.count
    }

    /// What a person should be told of the reading so far: members that were passed over, a doubtful encoding, a
    /// web page, entities that were taken from HTML, and the repairs.
    #[must_use]
    pub fn notes(&self) -> Vec<String> {
        let html = self
            .growth
            .used_html
            .iter()
            .map(|why| format!("{}: {why}, so HTML's entity names apply", self.name));
        let Repairs { count, first, earlier_notes, rootless, quoted, pages } = &self.repairs;
        let recurring = rootless.iter().chain(quoted).chain(pages).map(|(first, further)| match further {
            0 => first.to_string(),
            _ => format!("{first}, and {further} more after it"),
        });
        let repairs = (*count > 0).then(|| {
            let places: String = first.iter().map(|(_, error)| format!("\n  {error}")).collect();
            let (plural, which) = (
                if *count > 1 { "s" } else { "" },
                if *count > SHOWN as u64 { "; the first are" } else { "" },
            );
            format!("made {count} repair{plural}{which}:{places}")
        });
        let passed_over = self.later.iter().flat_map(|members| members.notes.iter().cloned());
        let on_input = earlier_notes.iter().cloned().chain(self.encoding_note()).chain(self.html_page_note());
        passed_over.chain(on_input).chain(recurring).chain(html).chain(repairs).collect()
    }

    /// Notes `cause` at the cursor, or only counts it if there is a note of this kind.
    pub(super) fn note_again(&mut self, kind: fn(&mut Repairs) -> &mut Recurring, cause: &str) {
        if let Some((_, further)) = kind(&mut self.repairs) {
            *further += 1;
            return;
        }
        let first = XmlError::new(&self.name, Some(self.place_of(self.window.at)), Fault::fatal(cause));
        *kind(&mut self.repairs) = Some((first, 0));
    }

    pub(super) fn encoding_note(&self) -> Option<String> {
        self.decoder.note().map(|note| format!("{}: {note}", self.name))
    }

    /// Notes a fault at an offset in the window, which the caller will mend; or fails with it.
    #[cold]
    pub(super) fn repair_at(&mut self, offset: usize, fault: Fault) -> Result<(), XmlError> {
        if !(self.options.recover && fault.mendable) {
            return Err(self.fail_at(offset, fault));
        }
        let at = if self.suspended.is_empty() { self.passed + offset as u64 } else { self.progress() };
        if self.repairs.would_show(at) {
            self.repairs.add(at, self.fail_at(offset, fault));
        } else {
            self.repairs.count += 1;
        }
        Ok(())
    }

    pub(super) fn repair(&mut self, cause: impl Into<String>) -> Result<(), XmlError> {
        self.repair_at(self.window.at, Fault::malformed(cause))
    }

    /// The fault of an input that ends inside `what`.
    pub(super) fn unclosed(&self, what: &str) -> Fault {
        // What was taken for the root may be a server's HTML, and the real root may be what is cut.
        let is_after_root = self.open.is_empty()
            && self.phase == Phase::RootSeen
            && !self.names().iter().next().is_some_and(|(_, root)| opens_html(root.qualified));
        Fault {
            mendable: is_after_root || !self.options.require_end,
            ..Fault::fatal(format!("unexpected end of input: {what} is unclosed"))
        }
    }

    /// Places what was mended in references.
    #[inline]
    pub(super) fn collect_mended(&mut self, offset: usize) -> Result<(), XmlError> {
        let Some((fault, count)) = self.growth.mended.take() else { return Ok(()) };
        self.repairs.count += count - 1;
        self.repair_at(offset, fault)
    }

    /// Replaces each character that XML forbids in the window, from `from` on.
    pub(super) fn replace_forbidden(&mut self, from: usize) -> Result<(), XmlError> {
        let tail = self.window.text.split_off(from);
        let mut rest = &tail[..];
        while let Some((good, bad)) = first_illegal(rest).map(|at| rest.split_at(at)) {
            let mut after = bad.chars();
            self.window.text.push_str(good);
            self.repair_at(self.window.text.len(), self.decoder.forbidden(after.next().unwrap_or_default()))?;
            self.window.text.push(char::REPLACEMENT_CHARACTER);
            rest = after.as_str();
        }
        self.window.text.push_str(rest);
        Ok(())
    }

    /// Judges the `<` at the cursor, and reports it unless it starts markup. A strict reader leaves that to the parsers.
    pub(super) fn angle(&mut self) -> Result<Angle, XmlError> {
        if !self.options.recover || self.sees("<!--")? {
            return Ok(Angle::Markup);
        }
        if self.restarts_at_declarations() && self.sees_declaration()? {
            return Ok(Angle::Markup);
        }
        let (is_end, is_instruction) = (self.sees("</")?, self.sees("<?")?);
        let from = 1 + usize::from(is_end || is_instruction);
        let name_end = self.name_end(from)?;
        let (name, after) = self.window.rest()[from..].split_at(name_end - from);
        let named = is_qualified_name(name);
        let (angle, cause): (_, String) = if is_instruction && name.eq_ignore_ascii_case("xml") {
            let end = self.declaration_end()?;
            (
                Angle::Debris(end + usize::from(self.window.rest()[end..].starts_with('>'))),
                "an XML declaration is only allowed at the very start of a document".into(),
            )
        } else if is_instruction
            && named
            && !name.contains(':')
            && after.bytes().next().is_none_or(|next| is_space(next) || next == b'?')
        {
            return Ok(Angle::Markup);
        } else if !after.is_empty() && (is_instruction || !named) {
            if self.is_next_document(name_end)? {
                return self.cut_tag(name_end);
            }
            (Angle::Bare, BARE.into())
        } else {
            match self.lenient_tag_end()? {
                Err(NoEnd::NextDocument(len)) => return self.cut_tag(len),
                Err(NoEnd::EndOfInput) => {
                    self.repair_at(self.window.at, self.unclosed("this tag"))?;
                    return Ok(Angle::Debris(self.window.rest().len()));
                }
                Ok(end) if is_end && self.window.rest()[name_end..end].trim_ascii().is_empty() => {
                    let name = &self.window.rest()[from..name_end];
                    if self.closable().iter().rev().any(|open| self.names().get(open.name).qualified == name)
                    {
                        return Ok(Angle::Markup);
                    }
                    (Angle::Debris(end + 1), format!("the end tag `</{}>` has no start tag", excerpt(name)))
                }
                Ok(end) if !is_end && has_attributes(&self.window.rest()[1..end], name_end - 1) => {
                    return Ok(Angle::Markup);
                }
                _ => (Angle::Bare, BARE.into()),
            }
        };
        if matches!(angle, Angle::Bare) {
            self.check_not_shortened_after(0)?;
        }
        self.repair_at(self.window.at, Fault::malformed(cause)).map(|()| angle)
    }

    /// Whether the next document of a run starts this many bytes from the cursor.
    fn is_next_document(&mut self, offset: usize) -> Result<bool, XmlError> {
        if !self.restarts_at_declarations() {
            return Ok(false);
        }
        while "<?xml".starts_with(&self.window.rest()[offset..]) && self.more()? {}
        Ok(starts_with_declaration(&self.window.rest().as_bytes()[offset..]))
    }

    fn cut_tag(&mut self, len: usize) -> Result<Angle, XmlError> {
        self.repair("the next document starts inside this tag").map(|()| Angle::Debris(len))
    }

    /// The offset from the cursor of the tag's `>`, where a value may hold a `<`.
    pub(super) fn lenient_tag_end(&mut self) -> Result<Result<usize, NoEnd>, XmlError> {
        /// A value with a `<` in it is given up after this many bytes, since its quote is more likely missing.
        const PATIENCE: usize = 1 << 20;
        let mut seen = 1;
        let mut due = LONG;
        let mut quote = None;
        let mut stray: Option<usize> = None;
        loop {
            let unseen = &self.window.rest().as_bytes()[seen..];
            let found = match quote {
                Some(quote) => memchr::memchr2(quote, b'<', unseen),
                None => unseen.iter().position(|byte| matches!(byte, b'<' | b'>' | b'"' | b'\'')),
            };
            let at = seen + found.unwrap_or(unseen.len());
            if stray.is_some_and(|stray| at > stray + PATIENCE) {
                return Ok(Err(NoEnd::OtherMarkup));
            }
            seen = at + 1;
            match (quote, self.window.rest().as_bytes().get(at).copied()) {
                (_, None) => {
                    if stray.is_none() {
                        self.shorten(Unfinished::Tag, &mut due)?;
                    }
                    seen = self.window.rest().len();
                    if !self.more()? {
                        return Ok(Err(if stray.is_none() { NoEnd::EndOfInput } else { NoEnd::OtherMarkup }));
                    }
                }
                (_, Some(b'<')) if self.is_next_document(at)? => return Ok(Err(NoEnd::NextDocument(at))),
                (None, Some(b'<')) => return Ok(Err(NoEnd::OtherMarkup)),
                (None, Some(b'>')) => return Ok(Ok(at)),
                (None, opening) => quote = opening,
                (Some(_), Some(b'<')) => stray = stray.or(Some(at)),
                (Some(_), _) => quote = None,
            }
        }
    }
}

pub(super) const BARE: &str = "`<` does not start a tag; in text, write `&lt;`";

/// Whether all that follows a tag's name is names with values, in quotes or not.
fn has_attributes(tag: &str, name_len: usize) -> bool {
    let tag = tag.strip_suffix('/').unwrap_or(tag);
    let assigned = |name: &str| {
        tag[name.as_ptr().addr() - tag.as_ptr().addr() + name.len()..].trim_ascii_start().starts_with('=')
    };
    tag.as_bytes().get(name_len).is_none_or(|&next| is_space(next))
        && (Attributes::html(tag, name_len).with_checks(false)).all(|attribute| {
            attribute.is_ok_and(|attribute| is_qualified_name(attribute.key.0) && assigned(attribute.key.0))
        })
}
