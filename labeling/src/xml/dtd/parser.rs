//! The DOCTYPE, and the declarations of its internal and external subsets.

use std::path::Path;

use super::cursor::{Cursor, Parsed, Source};
use super::entity::Entity;
use super::files::Home;
use super::{Dtd, Growth, Reference, attributes, content_model};
use crate::xml::error::Place;
use crate::xml::long_tokens::Elisions;
use crate::xml::{ReadOptions, XmlError};

/// Where a DOCTYPE stands, and where the rest of its DTD may come from.
pub(in crate::xml) struct Loader<'a> {
    pub(in crate::xml) document: &'a str,
    pub(in crate::xml) place: Place,
    /// What has been cut out of the DOCTYPE.
    pub(in crate::xml) elisions: Elisions,
    pub(in crate::xml) options: &'a ReadOptions,
    /// The bytes of the document up to the end of the DOCTYPE.
    pub(in crate::xml) progress: u64,

    pub(in crate::xml) folder: Option<&'a Path>,
    /// The external subset that the user chose.
    pub(in crate::xml) chosen: Option<&'a Path>,
}

impl Loader<'_> {
    /// Reads `doctype`, which is empty if the document has none, and then the external subset.
    pub(in crate::xml) fn load(
        &self,
        doctype: &str,
        growth: &mut Growth,
        repair: &mut dyn FnMut(XmlError),
    ) -> Parsed<Dtd> {
        let home = self.folder.and_then(Home::new);
        let source = Source::doctype(doctype, self, home.clone());
        let mut parser =
            Parser { cursor: Cursor::new(source, growth, self.progress, repair), dtd: Dtd::default() };
        let mut system = None;
        let read = if doctype.is_empty() { Ok(()) } else { parser.doctype(&mut system) };
        parser.cursor.mend(read)?;
        let external = match (self.chosen, system) {
            (Some(path), _) => {
                let home = Path::new(".").join(path).parent().and_then(Home::new);
                parser.cursor.load(path, home, Some(self.options)).map(Some)
            }
            (None, Some(system)) => parser.cursor.find(home.as_ref(), &system, Some(self.options)),
            (None, None) => Ok(None),
        };
        if let Some(source) = parser.cursor.mend(external)?.flatten() {
            parser.cursor.push(source);
            parser.subset()?;
            if !parser.cursor.rest().is_empty() {
                parser.cursor.mend::<()>(Err(parser.cursor.expected("a declaration")))?;
            }
        }
        Ok(Dtd { unread: parser.cursor.unread, ..parser.dtd })
    }
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    dtd: Dtd,
}

impl Parser<'_> {
    /// Reads the whole DOCTYPE, and leaves its system identifier in `system`.
    fn doctype(&mut self, system: &mut Option<Box<str>>) -> Parsed<()> {
        self.cursor.expect("<!DOCTYPE")?;
        self.cursor.required_space()?;
        self.cursor.name()?;
        let named = self.cursor.blank() && !self.cursor.rest().starts_with(['[', '>']);
        *system = if named { self.external_id(true)? } else { None };
        self.cursor.blank();
        if self.cursor.eat("[") {
            self.subset()?;
            self.cursor.expect("]")?;
            self.cursor.blank();
        }
        self.cursor.expect(">")
    }

    /// Reads declarations up to a `]` in the current text, or to its end.
    fn subset(&mut self) -> Parsed<()> {
        let (floor, mut open_sections) = (self.cursor.nesting(), 0usize);
        loop {
            self.cursor.blank();
            let nested = self.cursor.nesting() > floor;
            let (nesting, left) = (self.cursor.nesting(), self.cursor.rest().len());
            let step = match self.cursor.rest().bytes().next() {
                None if nested => Ok(_ = self.cursor.pop()),
                None | Some(b']') if open_sections > 0 => {
                    open_sections -= 1;
                    self.cursor.expect("]]>")
                }
                None | Some(b']') if !nested => return Ok(()),
                Some(b'%') => self.cursor.reference(),
                _ if self.cursor.is_external() && self.cursor.eat("<![") => {
                    self.conditional_section().map(|included| open_sections += usize::from(included))
                }
                _ => self.markup(),
            };
            if self.cursor.mend(step)?.is_none() {
                self.cursor.resume(nesting, left);
            }
        }
    }

    /// Opens an included section and gives true, or crosses the whole of an ignored one.
    fn conditional_section(&mut self) -> Parsed<bool> {
        let cursor = &mut self.cursor;
        cursor.space()?;
        let included = cursor.eat("INCLUDE");
        if !included && !cursor.eat("IGNORE") {
            return Err(cursor.expected("`INCLUDE` or `IGNORE`"));
        }
        cursor.space()?;
        cursor.expect("[")?;
        let mut ignored = usize::from(!included);
        while ignored > 0 {
            ignored += cursor.until("]]>")?.matches("<![").count();
            ignored -= 1;
        }
        Ok(included)
    }

    fn markup(&mut self) -> Parsed<()> {
        if self.cursor.eat("<!--") {
            self.cursor.until("--")?;
            return self.cursor.expect(">");
        }
        if self.cursor.eat("<?") {
            return self.instruction();
        }
        let keywords = ["<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION"];
        let keyword = keywords.into_iter().find(|keyword| self.cursor.eat(keyword));
        let keyword = keyword.ok_or_else(|| self.cursor.expected("a declaration"))?;
        self.cursor.required_space()?;
        match keyword {
            "<!ELEMENT" => {
                let name = self.cursor.name()?;
                self.cursor.required_space()?;
                let model = content_model::parse(&mut self.cursor)?;
                self.dtd.models.entry(name).or_insert(model);
            }
            "<!ATTLIST" => attributes::parse(&mut self.cursor, &mut self.dtd)?,
            "<!ENTITY" => self.entity()?,
            _ => {
                self.name_without_colon()?;
                self.cursor.required_space()?;
                self.external_id(false)?;
            }
        }
        self.cursor.space()?;
        self.cursor.expect(">")
    }

    fn instruction(&mut self) -> Parsed<()> {
        if self.name_without_colon()?.eq_ignore_ascii_case("xml") {
            return Err(self
                .cursor
                .malformed("an XML declaration is only allowed at the very start of a file"));
        }
        if self.cursor.blank() { self.cursor.until("?>").map(drop) } else { self.cursor.expect("?>") }
    }

    fn name_without_colon(&mut self) -> Parsed<Box<str>> {
        let name = self.cursor.name()?;
        if name.contains(':') {
            Err(self.cursor.malformed("this name may not have a colon"))
        } else {
            Ok(name)
        }
    }

    /// Reads `SYSTEM "s"` or `PUBLIC "p" "s"`, and gives `s`. Only a notation may leave that out.
    fn external_id(&mut self, needs_system: bool) -> Parsed<Option<Box<str>>> {
        let cursor = &mut self.cursor;
        if cursor.eat("PUBLIC") {
            cursor.required_space()?;
            let allowed = |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
            if let Some(c) = cursor.identifier()?.chars().find(|&c| !allowed(c)) {
                return Err(cursor.malformed(format!("a public identifier may not hold {c:?}")));
            }
            if !needs_system {
                let given = cursor.space()? && !cursor.rest().starts_with('>');
                return given.then(|| cursor.identifier()).transpose();
            }
        } else if !cursor.eat("SYSTEM") {
            return Err(cursor.expected("`SYSTEM` or `PUBLIC`"));
        }
        cursor.required_space()?;
        cursor.identifier().map(Some)
    }

    fn entity(&mut self) -> Parsed<()> {
        let parameter = self.cursor.eat("%");
        if parameter {
            self.cursor.required_space()?;
        }
        let name = self.name_without_colon()?;
        self.cursor.required_space()?;
        let external = !self.cursor.rest().starts_with(['"', '\'']);
        let text = if external { self.external_id(true)?.unwrap_or_default() } else { self.entity_value()? };
        if parameter {
            self.cursor.declare(name, &text, external);
            return Ok(());
        }
        if external && self.cursor.space()? && self.cursor.eat("NDATA") {
            self.cursor.required_space()?;
            self.cursor.name()?;
        }
        self.dtd.declare_entity(Entity { name, text, external });
        Ok(())
    }

    /// Reads a quoted value. Parameter entities and character references are expanded now, and general
    /// entities where the value is used.
    fn entity_value(&mut self) -> Parsed<Box<str>> {
        let cursor = &mut self.cursor;
        let (quote, floor, mut value) = (cursor.quote()?, cursor.nesting(), String::new());
        loop {
            let len = cursor.rest().find(['%', '&', '"', '\'']).unwrap_or(cursor.rest().len());
            value.push_str(&cursor.rest()[..len]);
            cursor.advance(len);
            let nested = cursor.nesting() > floor;
            match cursor.rest().chars().next() {
                _ if !nested && cursor.eat(quote) => return Ok(value.into()),
                None if nested => _ = cursor.pop(),
                None => return Err(cursor.expected("a closing quote")),
                Some('%') => cursor.inner_reference()?,
                Some('&') => {
                    let text = cursor.shared_rest();
                    let text = &text.0[text.1..];
                    let (reference, len) =
                        Reference::parse(text, cursor.growth).map_err(|fault| cursor.fail(fault))?;
                    match reference {
                        Reference::Character(c) if text.starts_with("&#") => value.push(c),
                        _ => value.push_str(&cursor.rest()[..len]),
                    }
                    cursor.advance(len);
                }
                Some(other_quote) => {
                    value.push(other_quote);
                    cursor.advance(1);
                }
            }
        }
    }
}
