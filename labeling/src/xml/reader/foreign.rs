//! What is not the document's own: HTML around the root, and the next document where one of a run is cut short.

use memchr::{memchr, memmem, memrchr};

use super::{Phase, Reader};
use crate::xml::XmlError;
use crate::xml::chars::is_name_char;
use crate::xml::error::{Fault, excerpt};
use crate::xml::html::{self, Preamble};

/// How far the end of HTML after the root, or of a section with a declaration in it, is sought.
const LOOKAHEAD: usize = 1 << 20;

/// What a note says of an input or a wrapped document that is a web page.
const PAGE: &str = "is an HTML page; a server may have sent it in place of the XML";

/// The length of `<?xml` and the whitespace after it.
pub(super) const DECLARATION_START_LEN: usize = 6;

impl Reader<'_> {
    /// Looks at the `<` at the cursor, outside any root. True if HTML starts there, and has been passed over.
    pub(super) fn passes_over_html(&mut self) -> Result<bool, XmlError> {
        while html::starts_with_doctype(self.window.rest().as_bytes()).is_none() && self.more()? {}
        let is_doctype = html::starts_with_doctype(self.window.rest().as_bytes()) == Some(true);
        let name_end = self.name_end(1)?;
        let name = &self.window.rest()[1..name_end];
        if self.phase == Phase::RootSeen && self.base == 0 {
            let root = self.names().get(self.element_name()).qualified;
            // A run of elements of one name is a run of documents, and one that starts with HTML has had no root.
            let is_html =
                is_doctype || html::opens_html(name) || (html::is_html(name) && !html::is_html(root));
            if !is_html || name == root || (html::opens_html(root) && !self.options.recover) {
                return Ok(false);
            }
            self.repair(format!("HTML after the end of the root element, from `{}` on", self.first_word()))?;
            while self.window.rest().len() < LOOKAHEAD && self.more()? {}
            let rest = self.window.rest();
            let root = self.names().get(self.element_name()).qualified;
            self.window.at +=
                html::len_after_root(&rest.as_bytes()[..rest.floor_char_boundary(LOOKAHEAD)], root);
            return Ok(true);
        }
        if is_doctype || !name.is_empty() {
            let follows_doctype = self.is_html_page && self.phase != Phase::RootSeen;
            self.is_html_page = is_doctype || follows_doctype || html::is_root_of_page(name);
        }
        if self.options.recover && self.base > 0 {
            // A line break would swallow what follows. Other HTML cannot be told from the user's own elements here.
            return self.passes_over(html::line_break, "outside a root element");
        }
        if !(self.options.recover && self.phase == Phase::BeforeDoctype) {
            return Ok(false);
        }
        self.passes_over(html::before_root, "before the root element")
    }

    /// Passes over the HTML that `find` sees at the cursor, given some bytes and whether they are all that is left.
    fn passes_over(&mut self, find: fn(&[u8], bool) -> Preamble, place: &str) -> Result<bool, XmlError> {
        let mut is_whole = false;
        loop {
            match find(self.window.rest().as_bytes(), is_whole) {
                Preamble::None => return Ok(false),
                Preamble::Unknown => is_whole = !self.more()?,
                Preamble::Html(len) => {
                    self.repair(format!("HTML {place}, from `{}` on", self.first_word()))?;
                    self.window.at += len;
                    self.is_html_page = false;
                    return Ok(true);
                }
            }
        }
    }

    /// The start of the markup at the cursor, whose name is in the window.
    fn first_word(&self) -> String {
        let rest = self.window.rest();
        let len = rest[1..].find(|c| c != '!' && !is_name_char(c)).map_or(rest.len(), |len| len + 1);
        excerpt(&rest[..len])
    }

    /// The error at what starts a further document, which `cause` names.
    pub(super) fn second_document(&self, cause: &str) -> XmlError {
        let root = self.names().get(self.element_name()).qualified;
        let mut cause = cause.to_owned();
        if html::opens_html(root) && !self.options.recover {
            cause += &format!(
                ". The first, `<{root}>`, looks like HTML, which --recover passes over if XML follows it"
            );
        }
        self.fail_at(self.window.at, Fault::fatal(cause))
    }

    /// The note on an input that is not wrapped, and has turned out to be a web page.
    pub(super) fn html_page_note(&self) -> Option<String> {
        let (_, root) = self.names().iter().next().filter(|_| self.base == 0)?;
        let is_page =
            root.qualified.eq_ignore_ascii_case("html") || (self.is_html_page && self.repairs() > 0);
        (is_page && !self.is_named_as_html() && self.failure.is_none())
            .then(|| format!("{} {PAGE}", self.name))
    }

    /// Takes the start tag of a wrapped document's root, at the cursor, and notes it if that is a web page.
    pub(super) fn note_wrapped_page(&mut self) -> Result<(), XmlError> {
        let name_end = self.name_end(1)?;
        if self.window.rest()[1..name_end].eq_ignore_ascii_case("html") && !self.is_named_as_html() {
            self.note_again(|repairs| &mut repairs.pages, &format!("this {PAGE}"));
        }
        Ok(())
    }

    /// Whether the last part of the input's name says that it is a web page.
    fn is_named_as_html(&self) -> bool {
        self.name
            .rsplit(['/', '\\', ':'])
            .next()
            .is_some_and(|last| last.to_ascii_lowercase().contains("htm"))
    }

    /// Whether a declaration here would end the document at hand, and start the next of a run.
    pub(super) fn restarts_at_declarations(&self) -> bool {
        self.options.recover && self.base > 0 && self.suspended.is_empty()
    }

    /// Whether the declaration at the cursor cuts short a section that `opening` and `closing` delimit.
    ///
    /// A section may hold whole documents, so it is taken as cut only if it never closes, or if the next `closing` seems to
    /// be that of a later document.
    pub(super) fn cuts_section(&mut self, opening: &str, closing: &str) -> Result<bool, XmlError> {
        let mut is_whole = false;
        let mut searched = 0;
        let end = loop {
            let rest = self.ahead();
            let end =
                memmem::find(&rest[searched..], closing.as_bytes()).map(|at| searched + at + closing.len());
            let is_enough = end.is_some_and(|end| {
                end + opening.len() <= rest.len() && roots(rest, end).last().flatten().is_some()
            });
            if is_enough || is_whole || rest.len() == LOOKAHEAD {
                break end;
            }
            searched = end.unwrap_or(rest.len()).saturating_sub(closing.len());
            is_whole = !self.more()?;
        };
        let rest = self.ahead();
        let root = self.open.get(self.base).map(|root| self.names().get(root.name).qualified.as_bytes());
        let has_same_root =
            root.is_none() || roots(rest, end.unwrap_or(rest.len())).any(|later| later == root);
        let Some(end) = end else { return Ok(is_whole || has_same_root) };
        let (body, after) = rest.split_at(end);
        // No well-formed comment has `--` before its end.
        if closing == "--" && !after.starts_with(b">") {
            return Ok(true);
        }
        if memmem::find(body, opening.as_bytes()).is_none() {
            return Ok(false);
        }
        let Some(later) = roots(rest, end).last().flatten().map(<[u8]>::to_vec) else {
            return Ok(has_same_root);
        };
        let root = root.map(<[u8]>::to_vec);
        if closing == "]]>" && self.ends_in_split_cdata(&later, end)? {
            if has_same_root {
                let cause = "this document is read as the text of a CDATA section; if that section was cut short, the document is lost";
                self.note_again(|repairs| &mut repairs.quoted, cause);
            }
            return Ok(false);
        }
        match root {
            Some(root) if !has_same_root => self.ends_only(&later, &root, end),
            _ => Ok(has_same_root),
        }
    }

    /// Whether CDATA goes on at the offset `from`, and has an end tag of `later`. Writers split a section where its text has
    /// `]]>`, so a quoted document ends in one of the parts. A later document with adjacent sections ends after them.
    fn ends_in_split_cdata(&mut self, later: &[u8], mut from: usize) -> Result<bool, XmlError> {
        let end_tag = [b"</", later].concat();
        let has_end_tag = |text: &[u8]| {
            memmem::find_iter(text, &end_tag)
                .any(|at| text[at + end_tag.len()..].trim_ascii_start().starts_with(b">"))
        };
        loop {
            let after = &self.ahead()[from..];
            let may_start_with = |joint: &str| joint.bytes().zip(after).all(|(wanted, &byte)| wanted == byte);
            let Some(joint) =
                ["<![CDATA[", "]]&gt;<![CDATA["].into_iter().find(|joint| may_start_with(joint))
            else {
                return Ok(false);
            };
            match memmem::find(after.get(joint.len()..).unwrap_or_default(), b"]]>") {
                Some(len) if has_end_tag(&after[..joint.len() + len]) => return Ok(true),
                Some(len) => from += joint.len() + len + "]]>".len(),
                None if self.ahead().len() == LOOKAHEAD => return Ok(true),
                None if !self.more()? => return Ok(false),
                None => {}
            }
        }
    }

    fn ahead(&self) -> &[u8] {
        let rest = self.window.rest().as_bytes();
        &rest[..rest.len().min(LOOKAHEAD)]
    }

    /// Whether there is an end tag of `later`, and none of `root`, between the offset `from` and the next document.
    fn ends_only(&mut self, later: &[u8], root: &[u8], mut from: usize) -> Result<bool, XmlError> {
        let mut has_later_ended = false;
        loop {
            let rest = self.ahead();
            let Some(len) = memchr(b'>', &rest[from..]) else {
                if rest.len() == LOOKAHEAD || !self.more()? {
                    return Ok(has_later_ended);
                }
                continue;
            };
            let piece = &rest[from..from + len];
            let markup = &piece[memrchr(b'<', piece).unwrap_or(len)..];
            let ended = markup.strip_prefix(b"</").map(<[u8]>::trim_ascii_end);
            if ended == Some(root) {
                return Ok(false);
            }
            if html::starts_with_declaration(markup) {
                return Ok(has_later_ended);
            }
            has_later_ended |= ended == Some(later);
            from += len + 1;
        }
    }
}

/// The name of the root of each document whose declaration starts before `end`. `text` starts with such a declaration.
fn roots(text: &[u8], end: usize) -> impl Iterator<Item = Option<&[u8]>> {
    let mut starts = memmem::find_iter(&text[..end], "<?xml")
        .filter(|&at| html::starts_with_declaration(&text[at..]))
        .peekable();
    std::iter::from_fn(move || {
        let start = starts.next()?;
        Some(html::first_start_tag(&text[start..starts.peek().copied().unwrap_or(text.len())]))
    })
}
