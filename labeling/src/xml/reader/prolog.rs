//! What stands outside the root: the XML declaration, the DOCTYPE, comments and instructions; and further documents.

use super::members::Members;
use super::repair::Angle;
use super::shorten::Unfinished;
use super::{Detail, Phase, Reader, Token};
use crate::xml::chars::{is_name_start, space_len};
use crate::xml::dtd::{DoctypeEnd, Growth, Loader, declaration};
use crate::xml::error::{Fault, Place};
use crate::xml::html::find_declaration;
use crate::xml::long_tokens::LONG;
use crate::xml::{ErrorKind, ReadOptions, XmlError};

const WRAP: &str = "--wrap NAME reads them as the children of one element";

impl Reader<'_> {
    pub(super) fn outside_root(&mut self, detail: Detail) -> Result<Option<Token>, XmlError> {
        match self.phase {
            Phase::Ended => return Ok(Some(Token::Finished)),
            Phase::Beginning
                if self.open.is_empty()
                    && let Some(name) = self.options.wrap.clone() =>
            {
                return self.wrapper(&name).map(Some);
            }
            Phase::Beginning => {
                self.phase = Phase::BeforeDoctype;
                if self.sees_declaration()? {
                    self.xml_declaration(false)?;
                }
            }
            _ => {}
        }
        let wraps = self.base > 0;
        loop {
            self.window.at += space_len(self.window.rest());
            // Files that were joined end to end carry a mark at each seam.
            if wraps && self.window.rest().starts_with('\u{FEFF}') {
                self.window.at += '\u{FEFF}'.len_utf8();
            } else if !self.window.rest().is_empty() {
                break;
            } else if !self.more()? {
                return self.end_of_input();
            }
        }
        let root_seen = self.phase == Phase::RootSeen;
        if !self.sees("<")? {
            self.repair(if root_seen {
                "text after the end of the root element"
            } else {
                "text before the root element; is this XML?"
            })?;
            return self.skip_junk(0).map(|()| None);
        }
        if self.passes_over_html()? {
            return Ok(None);
        }
        let (declaration, doctype) = (self.sees_declaration()?, self.sees("<!DOCTYPE")?);
        if root_seen && (declaration || doctype) && !wraps && !self.options.recover {
            return Err(self.second_document(&format!("a second document starts here; {WRAP}")));
        }
        if declaration && wraps {
            if self.phase == Phase::AfterDoctype || (self.has_declaration && !root_seen) {
                self.document_without_root()?;
            }
            self.phase = Phase::BeforeDoctype;
            self.is_html_page = false;
            return self.xml_declaration(true).map(|()| None);
        }
        if doctype {
            if self.phase != Phase::BeforeDoctype && !(wraps && root_seen) {
                self.repair("a document has at most one DOCTYPE, before its root element")?;
            }
            self.doctype()?;
            self.phase = if root_seen && !wraps { Phase::RootSeen } else { Phase::AfterDoctype };
            return Ok(None);
        }
        match self.angle()? {
            Angle::Markup => {}
            Angle::Bare => return self.skip_junk(1).map(|()| None),
            Angle::Debris(len) => return self.cross_token(len).map(|()| None),
        }
        if !(self.sees("<?")? || self.sees("<!")? || self.sees("</")?)
            && self.window.rest()[1..].starts_with(is_name_start)
        {
            match std::mem::replace(&mut self.phase, Phase::RootSeen) {
                Phase::RootSeen if !wraps => {
                    let cause = format!("a second root element; a document has only one, and {WRAP}");
                    return Err(self.second_document(&cause));
                }
                Phase::BeforeDoctype => self.load_dtd(0)?,
                _ => {}
            }
            if wraps && self.is_html_page {
                self.note_wrapped_page()?;
            }
        }
        self.markup(detail)
    }

    /// Crosses `len` bytes, and all up to the next `<`.
    fn skip_junk(&mut self, len: usize) -> Result<(), XmlError> {
        self.window.at += len;
        loop {
            let rest = self.window.rest();
            let found = rest.find('<');
            self.window.at += found.unwrap_or(rest.len());
            if found.is_some() || !self.more()? {
                return Ok(());
            }
        }
    }

    /// Reports that the document before the declaration at the cursor was cut after its prolog.
    fn document_without_root(&mut self) -> Result<(), XmlError> {
        const CAUSE: &str =
            "the next document starts where a root element should; the one before it is cut short";
        if self.options.recover || self.options.require_end {
            return self.repair(CAUSE);
        }
        self.note_again(|repairs| &mut repairs.rootless, CAUSE);
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<Option<Token>, XmlError> {
        if let Some(lack) = self.early_end.lack() {
            let fault = Fault::fatal(format!("unexpected end of input: the HTTP body {lack}"));
            self.repair_at(self.window.at, Fault { mendable: !self.options.require_end, ..fault })?;
        }
        if self.phase != Phase::RootSeen {
            if self.base == 0 || self.options.require_end {
                return Err(self.fail_at(
                    self.window.at,
                    Fault::fatal("unexpected end of input: there is no root element"),
                ));
            }
            // An empty input is a run of no documents, but a member stands for at least one.
            if self.later.is_some() || self.place_of(self.window.at) != Place::START {
                let note = format!(
                    "{} ends where a root element should start; it is empty, cut short or no XML",
                    self.name
                );
                self.repairs.earlier_notes.push(note);
            }
        }
        let Some(part) = self.later.as_mut().and_then(Members::next).transpose()? else {
            self.phase = Phase::Ended;
            return Ok(Some(if self.base > 0 { self.close() } else { Token::Finished }));
        };
        if self.base == 0 {
            let cause = format!(
                "the archive or folder has several members, such as {}; --member GLOB picks one, and {WRAP}",
                part.name
            );
            return Err(XmlError::new(&self.name, None, Fault::new(ErrorKind::Io, cause)));
        }
        self.begin(part).map(|()| None)
    }

    pub(super) fn sees_declaration(&mut self) -> Result<bool, XmlError> {
        Ok(self.sees("<?xml")? && self.name_end(2)? == "<?xml".len())
    }

    fn xml_declaration(&mut self, of_later_document: bool) -> Result<(), XmlError> {
        self.has_declaration = true;
        let end = self.declaration_end()?;
        match declaration::parse(self.window.rest(), declaration::Of::Document) {
            Ok(declared) => {
                self.growth.standalone = declared.standalone == "yes";
                self.growth.allows_controls = self.options.controls || declared.version == "1.1";
                self.is_xml_1_1 |= declared.version == "1.1";
                let switched =
                    if of_later_document { self.decoder.switch(declared.encoding) } else { Ok(()) };
                switched.map_err(|fault| self.fail_at(self.window.at, fault))?;
                self.cross_token(declared.len)
            }
            Err(_) if end == self.window.rest().len() => {
                self.repair_at(self.window.at, self.unclosed("this XML declaration"))?;
                self.cross_token(end)
            }
            Err((offset, fault)) => {
                self.repair_at(self.window.at + offset, fault)?;
                self.cross_token(end + usize::from(self.window.rest()[end..].starts_with('>')))
            }
        }
    }

    fn doctype(&mut self) -> Result<(), XmlError> {
        let mut finder = DoctypeEnd::default();
        let mut seen = 0;
        let mut due = LONG;
        let len = loop {
            let rest = self.window.rest();
            if let Some(len) = finder.feed(&rest.as_bytes()[seen..]) {
                break seen + len;
            }
            seen = rest.len();
            // A quote that is not closed would pull the whole document into memory.
            if seen >= due {
                let whole = rest.rfind('>').map_or(0, |last| last + 1);
                if self.doctype_fault(whole).is_some_and(|error| !error.cause().starts_with("unexpected end"))
                {
                    break seen;
                }
                self.shorten(Unfinished::Doctype, &mut due)?;
                seen = self.window.rest().len();
            }
            if !self.more()? {
                // The parser finds where it goes wrong.
                break seen;
            }
        };
        let broken = self.options.recover
            && self.doctype.as_deref() != Some(&self.window.rest()[..len])
            && self.doctype_fault(len).is_some();
        let text = &self.window.rest()[..len];
        let next_document = find_declaration(text.as_bytes()).filter(|_| self.restarts_at_declarations());
        self.load_dtd(if broken { likely_len(&text[..next_document.unwrap_or(len)]) } else { len })
    }

    fn loader(&self, len: usize) -> Loader<'_> {
        Loader {
            document: &self.name,
            place: self.place_of(self.window.at),
            elisions: self.elisions.after(self.window.at),
            options: &self.options,
            progress: self.progress() + len as u64,
            folder: self.folder.as_deref(),
            chosen: self.options.dtd.as_deref(),
        }
    }

    /// The first fault in the DOCTYPE of `len` bytes at the cursor itself.
    fn doctype_fault(&self, len: usize) -> Option<XmlError> {
        let mut growth = Growth::new(&ReadOptions { recover: false, controls: true, ..self.options.clone() });
        let loader = Loader { folder: None, chosen: None, ..self.loader(len) };
        loader.load(&self.window.rest()[..len], &mut growth, &mut drop).err()
    }

    /// Reads the DOCTYPE of `len` bytes at the cursor, if there is one, and then the external DTD.
    fn load_dtd(&mut self, len: usize) -> Result<(), XmlError> {
        let text = &self.window.rest()[..len];
        // In a run of documents, each tends to have the DOCTYPE of the last.
        if self.doctype.as_deref() != Some(text) {
            self.doctype = (self.base > 0).then(|| text.into());
            (self.dtd, self.shapes) = Default::default();
            self.growth.forget_entities();
            if len > 0 || self.options.dtd.is_some() {
                let (mut growth, mut repairs) =
                    (std::mem::take(&mut self.growth), std::mem::take(&mut self.repairs));
                let loaded = self
                    .loader(len)
                    .load(text, &mut growth, &mut |error| repairs.add(self.progress(), error));
                (self.growth, self.repairs) = (growth, repairs);
                self.dtd = loaded?.into();
            }
        }
        // Without a DOCTYPE, what may have been shortened is the root's tag.
        if len == 0 { Ok(()) } else { self.cross_token(len) }
    }
}

/// The length of a DOCTYPE with faults in it.
fn likely_len(text: &str) -> usize {
    let inner = text.strip_prefix('<').unwrap_or(text);
    let subset = inner.find('[').unwrap_or(inner.len());
    DoctypeEnd::likely(inner, subset).map_or(text.len(), |end| end + 1)
}
