//! Start and end tags in any form, split by quick-xml and then checked.

use quick_xml::events::attributes::{AttrError, Attributes};
use quick_xml::parser::{ElementParser, Parser};
use smallvec::SmallVec;

use super::shorten::Unfinished;
use super::words::Key;
use super::{Reader, Token};
use crate::xml::chars::{is_name_start, is_space};
use crate::xml::dtd::{Discard, collapse_spaces};
use crate::xml::error::{Fault, excerpt};
use crate::xml::event::Tag;
use crate::xml::long_tokens::LONG;
use crate::xml::scope::{Role, Spelling};
use crate::xml::{NameId, Names, XmlError};

/// An element whose end is still to come.
#[derive(Clone)]
pub(super) struct Open {
    /// How many bytes of the document lie before it.
    pub(super) at: u64,
    pub(super) key: Key,
    pub(super) name: NameId,
    /// How many namespace declarations were in force before it.
    pub(super) height: u32,
}

/// A fault, and its offset in the window.
type Located = (usize, Fault);

impl Reader<'_> {
    /// Brings the whole tag at the cursor into the window, and gives the offset of its `>`.
    fn tag_end(&mut self) -> Result<usize, XmlError> {
        if self.options.recover
            && let Ok(end) = self.lenient_tag_end()?
        {
            return Ok(self.window.at + end);
        }
        let mut parser = ElementParser::default();
        let mut seen = 1;
        let mut due = LONG;
        loop {
            let unseen = &self.window.rest().as_bytes()[seen..];
            // Stopping at a `<` keeps a missing quote from pulling the whole document into memory.
            let stray = memchr::memchr(b'<', unseen);
            if let Some(end) = parser.feed(&unseen[..stray.unwrap_or(unseen.len())]) {
                return Ok(self.window.at + seen + end);
            }
            if let Some(stray) = stray {
                let cause = match parser {
                    ElementParser::Outside => "`<` inside a tag; the tag before it lacks its `>`",
                    _ => "`<` in an attribute value; write `&lt;`, or close the quotes",
                };
                return Err(self.fail_at(self.window.at + seen + stray, Fault::malformed(cause)));
            }
            self.shorten(Unfinished::Tag, &mut due)?;
            seen = self.window.rest().len();
            if !self.more()? {
                return Err(self.fail_at(self.window.at, self.unclosed("this tag")));
            }
        }
    }

    pub(super) fn end_tag(&mut self) -> Result<Token, XmlError> {
        let end = self.tag_end()?;
        let written = self.window.text[self.window.at + 2..end].trim_ascii_end();
        let expected = self.closable().last().map(|open| self.names().get(open.name).qualified);
        if expected == Some(written) {
            self.cross_token(end + 1 - self.window.at)?;
        } else {
            // A recovering reader comes here only if an outer element has this name, and so meets the tag again.
            let written = excerpt(written);
            self.repair(match expected {
                Some(name) => format!("the end tag `</{written}>` does not match `<{}>`", excerpt(name)),
                None => format!("the end tag `</{written}>` has no start tag"),
            })?;
        }
        Ok(self.close())
    }

    /// The open elements that an end tag here could close.
    pub(super) fn closable(&self) -> &[Open] {
        &self.open[self.suspended.last().map_or(self.base, |outer| outer.depth)..]
    }

    /// Opens the element that wraps the input.
    pub(super) fn wrapper(&mut self, name: &str) -> Result<Token, XmlError> {
        self.written.clear();
        let opened = self.scope.spell(name).and_then(|element| self.bind(element));
        opened.map_err(|fault| self.fail_at(0, Fault::fatal(format!("--wrap: {}", fault.cause))))?;
        self.base = 1;
        Ok(Token::Start)
    }

    #[inline(always)]
    pub(super) fn close(&mut self) -> Token {
        if let Some(open) = self.open.pop() {
            self.tag.name = open.name;
            self.scope.unwind(open.height as usize);
        }
        Token::End
    }

    pub(super) fn start_tag(&mut self) -> Result<Token, XmlError> {
        if !self.window.rest()[1..].starts_with(is_name_start) && self.window.rest().len() > 1 {
            return Err(self.malformed("`<` is not followed by a name; in text, write `&lt;`"));
        }
        let end = self.tag_end()?;
        let (start, limit) = (self.window.at, self.options.limits.max_depth);
        if self.open.len() >= limit {
            let fault =
                Fault::limit(format_args!("elements nest to a depth of more than {limit}"), "--max-depth");
            return Err(self.fail_at(start, fault));
        }
        let empty = self.window.text.as_bytes()[end - 1] == b'/';
        let element =
            self.split(start + 1, end - usize::from(empty)).map_err(|(at, fault)| self.fail_at(at, fault))?;
        self.apply_dtd(element)
            .and_then(|()| self.bind(element))
            .map_err(|fault| self.fail_at(start, fault))?;
        self.collect_mended(start)?;
        self.cross_token(end + 1 - start)?;
        self.owes_end = empty;
        Ok(Token::Start)
    }

    /// Reads the name and the attributes in `from..to`.
    fn split(&mut self, from: usize, to: usize) -> Result<Spelling, Located> {
        let progress = self.progress() + (to - from) as u64;
        let content = &self.window.text[from..to];
        let name_len = content.bytes().position(is_space).unwrap_or(content.len());
        let limits = self.options.limits;
        limits.check_name(name_len).map_err(|fault| (from, fault))?;
        let element = self.scope.spell(&content[..name_len]).map_err(|fault| (from, fault))?;
        self.scope.next_tag();
        self.written.clear();
        self.tag.values.clear();
        let mut attributes = Attributes::new(content, name_len);
        attributes.with_checks(false);
        if self.options.recover
            && let Some(error) = attributes.clone().find_map(Result::err)
        {
            self.growth.mend(explain(&error, from).1).map_err(|fault| (from, fault))?;
            attributes = Attributes::html(content, name_len);
        }
        for attribute in attributes.with_checks(false) {
            let attribute = attribute.map_err(|error| explain(&error, from))?;
            let written = attribute.key.0;
            let offset = written.as_ptr().addr() - content.as_ptr().addr();
            let here = |fault| (from + offset, fault);
            if !is_space(content.as_bytes()[offset - 1]) {
                self.growth
                    .mend(Fault::malformed("whitespace must come before each attribute"))
                    .map_err(here)?;
            }
            limits.check_name(written.len()).map_err(here)?;
            let spelling = self.scope.spell(written).map_err(here)?;
            if !self.scope.claim(spelling) {
                let repeated = Fault::malformed(format!("the attribute `{}` is repeated", excerpt(written)));
                self.growth.mend(repeated).map_err(here)?;
                continue;
            }
            limits.check_attributes(self.written.len() + 1).map_err(here)?;
            let (values, start) =
                (&mut self.tag.values, self.written.last().map_or(0, |(_, value)| value.end));
            let is_namespace =
                written.strip_prefix("xmlns").is_some_and(|rest| rest.is_empty() || rest.starts_with(':'));
            // Entities can make a huge value of a short tag.
            let may_grow = self.dtd.has_entities() && !is_namespace && attribute.value.contains('&');
            let expanded = if may_grow && !self.interest.reads(&content[..name_len], written) {
                self.dtd.expand_attribute(&attribute.value, &mut Discard, &mut self.growth, progress)
            } else {
                self.dtd.expand_attribute(&attribute.value, values, &mut self.growth, progress)
            };
            expanded.map_err(here)?;
            if is_namespace {
                limits.check_name(values.len() - start).map_err(here)?;
            }
            if self.dtd.is_tokenised(&content[..name_len], written) {
                collapse_spaces(values, start);
            }
            self.written.push((spelling, start..values.len()));
        }
        Ok(element)
    }

    /// Adds the default of each attribute that the tag leaves out.
    fn apply_dtd(&mut self, element: Spelling) -> Result<(), Fault> {
        let progress = self.progress();
        for (name, value) in self.dtd.defaults(self.scope.written(element)) {
            let spelling = self.scope.spell(name)?;
            if self.scope.claim(spelling) {
                self.growth.charge(name.len() + value.len(), progress)?;
                let start = self.tag.values.len();
                self.tag.values.push_str(value);
                self.written.push((spelling, start..self.tag.values.len()));
            }
        }
        self.options.limits.check_attributes(self.written.len())
    }

    fn resolve(&mut self, spelling: Spelling, role: Role) -> Result<NameId, Fault> {
        self.scope.resolve(spelling, role).or_else(|fault| {
            let mendable = fault.mendable && !self.scope.written(spelling).starts_with("xmlns:");
            self.growth.mend(Fault { mendable, ..fault })?;
            self.scope.invent_namespace(spelling);
            self.scope.resolve(spelling, role)
        })
    }

    /// Makes the tag's declarations, resolves its names under them, and opens the element.
    fn bind(&mut self, element: Spelling) -> Result<(), Fault> {
        let height = self.scope.height();
        let mut kept = 0;
        for index in 0..self.written.len() {
            let (spelling, value) = self.written[index].clone();
            let declared = self.scope.declare(spelling, &self.tag.values[value]);
            if !declared.or_else(|fault| self.growth.mend(fault).map(|()| true))? {
                self.written.swap(kept, index);
                kept += 1;
            }
        }
        let name = self.resolve(element, Role::Element)?;
        self.tag.attributes.clear();
        for index in 0..kept {
            let (spelling, value) = self.written[index].clone();
            let name = self.resolve(spelling, Role::Attribute)?;
            self.tag.attributes.push((name, value));
        }
        let names = self.scope.names();
        if let Some(local) = clashing_attribute(&self.tag, names) {
            self.growth.mend(Fault::malformed(format!(
                "the attribute `{}` is repeated in one namespace",
                excerpt(local)
            )))?;
            let mut seen = foldhash::HashSet::default();
            self.tag
                .attributes
                .retain(|&(name, _)| seen.insert((names.get(name).local(), names.get(name).uri)));
        }
        (self.tag.name, self.tag.in_source, self.tag.first_declaration) = (name, false, height);
        self.open.push(Open {
            at: self.progress(),
            key: Key::of(self.scope.written(element)),
            name,
            height: height as u32,
        });
        Ok(())
    }
}

/// The local name of two attributes whose prefixes differ but mean the same.
fn clashing_attribute<'n>(tag: &Tag, names: &'n Names) -> Option<&'n str> {
    let names = tag.attributes.iter().map(|(name, _)| names.get(*name));
    let mut expanded: SmallVec<[(&str, &str); 16]> =
        names.filter(|name| !name.uri.is_empty()).map(|name| (name.local(), name.uri)).collect();
    expanded.sort_unstable();
    expanded.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0].0)
}

fn explain(error: &AttrError, tag_start: usize) -> Located {
    let (offset, cause) = match *error {
        AttrError::ExpectedEq(offset) => (offset, "an attribute's name must be followed by `=`"),
        AttrError::ExpectedValue(offset) => (offset, "an attribute lacks its value"),
        AttrError::UnquotedValue(offset) => (offset, "an attribute's value must be in quotes"),
        AttrError::ExpectedQuote(offset, _) => (offset, "an attribute's value lacks its closing quote"),
        AttrError::Duplicated(offset, _) => (offset, "an attribute is repeated"),
    };
    (tag_start + offset, Fault::malformed(cause))
}
