//! The words of a DTD, read through the parameter entities that it refers to.

use std::path::Path;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::files::{self, Home};
use super::{Growth, Loader, declaration};
use crate::xml::chars::{is_space, name_len, space_len, token_len};
use crate::xml::error::{Fault, Place, excerpt};
use crate::xml::long_tokens::Elisions;
use crate::xml::{ReadOptions, XmlError};

pub(super) type Parsed<T> = Result<T, XmlError>;

/// A text that is being read: the DOCTYPE, a file, or the value of a parameter entity.
#[derive(Clone)]
pub(super) struct Source {
    text: Rc<str>,
    at: usize,
    /// `None` for the value of an entity.
    origin: Option<Rc<Origin>>,
    home: Option<Rc<Home>>,
    /// Whether it is outside the internal subset, where references may stand inside declarations.
    external: bool,
    entity: Option<Rc<str>>,
}

impl Source {
    pub(super) fn doctype(text: &str, loader: &Loader<'_>, home: Option<Home>) -> Source {
        let origin =
            Origin { file: loader.document.into(), start: loader.place, elisions: loader.elisions.clone() };
        Source {
            text: text.into(),
            at: 0,
            origin: Some(origin.into()),
            home: home.map(Rc::new),
            external: false,
            entity: None,
        }
    }
}

/// Where a text stands in a file.
struct Origin {
    file: Rc<str>,
    start: Place,
    elisions: Elisions,
}

#[derive(Clone)]
pub(super) enum Parameter {
    Internal(Rc<str>),
    /// A system identifier, and the home of the declaration.
    External(Rc<str>, Option<Rc<Home>>),
    /// An external one after its first use, so that no file is read or counted as input twice.
    Loaded(Source),
}

pub(super) struct Cursor<'a> {
    source: Source,
    outer: Vec<Source>,
    parameters: HashMap<Box<str>, Parameter>,
    open: HashSet<Rc<str>>,
    files: HashSet<Rc<str>>,
    pub(super) growth: &'a mut Growth,
    pub(super) progress: u64,
    /// Hears of each fault that is mended.
    repair: &'a mut dyn FnMut(XmlError),
    /// The first part of the DTD that could not be read, and why.
    pub(super) unread: Option<String>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(
        source: Source,
        growth: &'a mut Growth,
        progress: u64,
        repair: &'a mut dyn FnMut(XmlError),
    ) -> Self {
        let (outer, parameters, open, files) = Default::default();
        Cursor { source, outer, parameters, open, files, growth, progress, repair, unread: None }
    }

    /// Passes over a failure, if faults are mended and it is one that can be.
    pub(super) fn mend<T>(&mut self, outcome: Parsed<T>) -> Parsed<Option<T>> {
        if let Some((fault, _)) = self.growth.mended.take() {
            let error = self.fail(fault);
            (self.repair)(error);
        }
        match outcome {
            Err(error) if self.growth.recovers && error.is_mendable() => {
                (self.repair)(error);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Goes back to the text at `floor`, of which `left` was unread, and on to where a declaration may start.
    pub(super) fn resume(&mut self, floor: usize, left: usize) {
        while self.nesting() > floor && self.pop() {}
        let rest = self.rest();
        let from = if rest.len() < left { 0 } else { rest.ceil_char_boundary(1) };
        let ends = |&at: &usize| rest[at..].starts_with('<') || rest[at + 1..].trim_ascii() == ">";
        let next = rest[from..].match_indices(['<', ']']).map(|(at, _)| from + at).find(ends);
        self.advance(next.unwrap_or(rest.len()));
    }

    pub(super) fn rest(&self) -> &str {
        &self.source.text[self.source.at..]
    }

    /// The current text and the place in it, without a borrow of the cursor.
    pub(super) fn shared_rest(&self) -> (Rc<str>, usize) {
        (self.source.text.clone(), self.source.at)
    }

    pub(super) fn advance(&mut self, len: usize) {
        self.source.at += len;
    }

    /// How many texts wait beneath the current one.
    pub(super) fn nesting(&self) -> usize {
        self.outer.len()
    }

    pub(super) fn is_external(&self) -> bool {
        self.source.external
    }

    pub(super) fn fail(&self, mut fault: Fault) -> XmlError {
        if let (None, Some(entity)) = (&self.source.origin, &self.source.entity) {
            fault.cause += &format!(" (in the entity `%{};`)", excerpt(entity));
        }
        let mut sources = std::iter::once(&self.source).chain(self.outer.iter().rev());
        match sources.find_map(|source| Some((source.origin.as_ref()?, &source.text[..source.at]))) {
            Some((origin, before)) => {
                XmlError::new(&origin.file, Some(origin.elisions.place(origin.start, before)), fault)
            }
            None => XmlError::new("DTD", None, fault),
        }
    }

    pub(super) fn malformed(&self, cause: impl Into<String>) -> XmlError {
        self.fail(Fault::malformed(cause))
    }

    pub(super) fn expected(&self, what: &str) -> XmlError {
        self.malformed(match self.rest().split_ascii_whitespace().next() {
            Some(word) => format!("the DTD needs {what} here, but has `{}`", excerpt(word)),
            None => format!("unexpected end of the DTD, which needs {what} here"),
        })
    }

    pub(super) fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        self.advance(if found { word.len() } else { 0 });
        found
    }

    pub(super) fn expect(&mut self, word: &str) -> Parsed<()> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    pub(super) fn name(&mut self) -> Parsed<Box<str>> {
        self.word(name_len(self.rest()), "a name")
    }

    pub(super) fn name_token(&mut self) -> Parsed<Box<str>> {
        self.word(token_len(self.rest()), "a name token")
    }

    fn word(&mut self, len: usize, what: &str) -> Parsed<Box<str>> {
        if len == 0 {
            return Err(self.expected(what));
        }
        self.growth.limits.check_name(len).map_err(|fault| self.fail(fault))?;
        let word = self.rest()[..len].into();
        self.advance(len);
        Ok(word)
    }

    /// The text before `closing`, which is crossed too.
    pub(super) fn until(&mut self, closing: &str) -> Parsed<Box<str>> {
        let Some(len) = self.rest().find(closing) else {
            return Err(self.malformed(format!("unexpected end of the DTD: no `{closing}` closes this")));
        };
        let text = self.rest()[..len].into();
        self.advance(len + closing.len());
        Ok(text)
    }

    pub(super) fn quote(&mut self) -> Parsed<&'static str> {
        ["\"", "'"].into_iter().find(|quote| self.eat(quote)).ok_or_else(|| self.expected("a quoted value"))
    }

    pub(super) fn literal(&mut self) -> Parsed<Box<str>> {
        let quote = self.quote()?;
        self.until(quote)
    }

    /// A public or a system identifier.
    pub(super) fn identifier(&mut self) -> Parsed<Box<str>> {
        let quote = self.quote()?;
        self.growth
            .limits
            .check_name(self.rest().find(quote).unwrap_or(0))
            .map_err(|fault| self.fail(fault))?;
        self.until(quote)
    }

    /// Crosses whitespace in the current text only, and says whether there was any.
    pub(super) fn blank(&mut self) -> bool {
        let len = space_len(self.rest());
        self.advance(len);
        len > 0
    }

    /// Crosses whitespace inside a declaration, where either edge of an entity counts as whitespace.
    pub(super) fn space(&mut self) -> Parsed<bool> {
        let mut crossed = false;
        loop {
            crossed |= self.blank();
            if self.rest().strip_prefix('%').is_some_and(|after| name_len(after) > 0) {
                self.inner_reference()?;
            } else if !(self.rest().is_empty()
                && self.is_external()
                && self.source.entity.is_some()
                && self.pop())
            {
                return Ok(crossed);
            }
            crossed = true;
        }
    }

    pub(super) fn required_space(&mut self) -> Parsed<()> {
        if self.space()? { Ok(()) } else { Err(self.expected("whitespace")) }
    }

    /// Declares a parameter entity, unless it is declared already.
    pub(super) fn declare(&mut self, name: Box<str>, text: &str, external: bool) {
        self.parameters.entry(name).or_insert_with(|| match external {
            true => Parameter::External(text.into(), self.source.home.clone()),
            false => Parameter::Internal(text.into()),
        });
    }

    /// Follows a reference that stands inside a declaration.
    pub(super) fn inner_reference(&mut self) -> Parsed<()> {
        if self.is_external() {
            return self.reference();
        }
        Err(self.malformed("in the internal subset, `%` may only refer to an entity between declarations"))
    }

    /// Follows the `%name;` at the cursor. One that cannot be had adds nothing.
    pub(super) fn reference(&mut self) -> Parsed<()> {
        self.expect("%")?;
        let name = self.name()?;
        self.expect(";")?;
        let mut source = match self.parameters.get(&name).cloned() {
            Some(Parameter::Internal(text)) => Source { text, at: 0, origin: None, ..self.source.clone() },
            Some(Parameter::Loaded(source)) => source,
            Some(Parameter::External(system, home)) => {
                let Some(source) = self.find(home.as_deref(), &system, None)? else { return Ok(()) };
                self.parameters.insert(name.clone(), Parameter::Loaded(source.clone()));
                source
            }
            None if self.growth.standalone && !self.is_external() => {
                return Err(self.malformed(format!("the entity `%{};` is not declared", excerpt(&name))));
            }
            None => {
                self.unread.get_or_insert_with(|| format!("neither is `%{};`", excerpt(&name)));
                return Ok(());
            }
        };
        let name: Rc<str> = name.into();
        if !self.open.insert(name.clone()) {
            return Err(self.malformed(format!("the entity `%{};` refers to itself", excerpt(&name))));
        }
        self.growth.charge(source.text.len(), self.progress).map_err(|fault| self.fail(fault))?;
        source.entity = Some(name);
        self.push(source);
        Ok(())
    }

    /// The file that a system identifier names, if it may be read. `shortening` is as for [`files::read`].
    pub(super) fn find(
        &mut self,
        home: Option<&Home>,
        system: &str,
        shortening: Option<&ReadOptions>,
    ) -> Parsed<Option<Source>> {
        match Home::find(home, system) {
            Ok((path, home)) => self.load(&path, Some(home), shortening).map(Some),
            Err(why) => {
                let system = system.escape_debug();
                self.unread.get_or_insert_with(|| format!("the DTD `{system}` was not read, because {why}"));
                Ok(None)
            }
        }
    }

    pub(super) fn load(
        &mut self,
        path: &Path,
        home: Option<Home>,
        shortening: Option<&ReadOptions>,
    ) -> Parsed<Source> {
        let files::Text { text, elisions, len } = files::read(path, shortening)?;
        let file: Rc<str> = path.display().to_string().into();
        if self.files.insert(file.clone()) {
            self.growth.loaded += len;
        }
        let declared =
            text.strip_prefix("<?xml").is_some_and(|rest| rest.bytes().next().is_some_and(is_space));
        let at = if declared {
            declaration::parse(&text, declaration::Of::Dtd).map(|declared| declared.len)
        } else {
            Ok(0)
        };
        let at =
            at.map_err(|(at, fault)| XmlError::new(&file, Some(Place::START.after(&text[..at])), fault))?;
        let origin = Some(Origin { file, start: Place::START, elisions }.into());
        Ok(Source { text: text.into(), at, origin, home: home.map(Rc::new), external: true, entity: None })
    }

    pub(super) fn push(&mut self, source: Source) {
        self.outer.push(std::mem::replace(&mut self.source, source));
    }

    /// Goes back to the text beneath the current one, if there is one.
    pub(super) fn pop(&mut self) -> bool {
        let Some(outer) = self.outer.pop() else { return false };
        if let Some(entity) = std::mem::replace(&mut self.source, outer).entity {
            self.open.remove(&entity);
        }
        true
    }
}
