//! What stands outside the root: the XML declaration, the DOCTYPE, comments and instructions.

use super::{Detail, Phase, Reader, Token};
use crate::xml::XmlError;
use crate::xml::chars::{is_name_char, space_len};
use crate::xml::dtd::{DoctypeEnd, Loader, declaration};

impl Reader<'_> {
    pub(super) fn outside_root(&mut self, detail: Detail) -> Result<Option<Token>, XmlError> {
        if self.phase == Phase::Beginning {
            self.phase = Phase::BeforeDoctype;
            self.xml_declaration()?;
        }
        loop {
            self.window.at += space_len(self.window.rest());
            if !self.window.rest().is_empty() {
                break;
            }
            match (self.more()?, self.phase) {
                (true, _) => {}
                (false, Phase::RootSeen) => return Ok(Some(Token::Finished)),
                (false, _) => return Err(self.malformed("unexpected end of input: there is no root element")),
            }
        }
        if !self.sees("<")? {
            return Err(self.malformed(match self.phase {
                Phase::RootSeen => "text after the end of the root element",
                _ => "text before the root element; is this XML?",
            }));
        }
        if self.sees("<!DOCTYPE")? {
            return match self.phase {
                Phase::BeforeDoctype => self.doctype().map(|()| None),
                _ => Err(self.malformed("a document has at most one DOCTYPE, before its root element")),
            };
        }
        if !(self.sees("<?")? || self.sees("<!")? || self.sees("</")?) {
            match std::mem::replace(&mut self.phase, Phase::RootSeen) {
                Phase::RootSeen => {
                    return Err(self.malformed("a second root element; a document has only one"));
                }
                Phase::BeforeDoctype => self.load_dtd(0)?,
                _ => {}
            }
        }
        self.markup(detail)
    }

    fn xml_declaration(&mut self) -> Result<(), XmlError> {
        if !self.sees("<?xml")? || self.span(2, is_name_char)? != "<?xml".len() {
            return Ok(());
        }
        self.span(1, |c| c != '>' && c != '<')?;
        match declaration::parse(self.window.rest(), declaration::Of::Document) {
            Ok((len, standalone)) => (self.window.at, self.standalone) = (self.window.at + len, standalone),
            Err((offset, fault)) => return Err(self.fail_at(self.window.at + offset, fault)),
        }
        Ok(())
    }

    fn doctype(&mut self) -> Result<(), XmlError> {
        self.phase = Phase::AfterDoctype;
        let (mut finder, mut seen) = (DoctypeEnd::default(), 0);
        loop {
            let rest = self.window.rest().as_bytes();
            if let Some(len) = finder.feed(&rest[seen..]) {
                return self.load_dtd(seen + len);
            }
            seen = rest.len();
            if !self.more()? {
                // The parser finds where it goes wrong.
                return self.load_dtd(seen);
            }
        }
    }

    /// Reads the DOCTYPE of `len` bytes at the cursor, if there is one, and then the external DTD.
    fn load_dtd(&mut self, len: usize) -> Result<(), XmlError> {
        if len == 0 && self.options.dtd.is_none() {
            return Ok(());
        }
        let loader = Loader {
            document: &self.name,
            place: self.place_of(self.window.at),
            progress: self.progress() + len as u64,
            standalone: self.standalone,
            folder: self.folder.as_deref(),
            chosen: self.options.dtd.as_deref(),
        };
        self.dtd = loader.load(&self.window.rest()[..len], &mut self.growth)?;
        self.window.at += len;
        Ok(())
    }
}
