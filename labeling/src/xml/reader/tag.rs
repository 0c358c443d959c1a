//! Start and end tags in any form, split by quick-xml and then checked.

use quick_xml::events::attributes::{AttrError, Attributes};
use quick_xml::parser::{ElementParser, Parser};
use smallvec::SmallVec;

use super::words::Key;
use super::{Reader, Token};
use crate::xml::chars::{is_name_start, is_space};
use crate::xml::dtd::collapse_spaces;
use crate::xml::error::{Fault, excerpt};
use crate::xml::event::Tag;
use crate::xml::scope::{Role, Spelling};
use crate::xml::{NameId, Names, XmlError};

/// An element whose end is still to come.
pub(super) struct Open {
    pub(super) key: Key,
    pub(super) name: NameId,
    /// How many namespace declarations were in force before it.
    pub(super) height: usize,
}

/// A fault, and its offset in the window.
type Located = (usize, Fault);

impl Reader<'_> {
    /// Brings the whole tag at the cursor into the window, and gives the offset of its `>`.
    fn tag_end(&mut self) -> Result<usize, XmlError> {
        let (mut parser, mut seen) = (ElementParser::default(), 1);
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
            seen += unseen.len();
            if !self.more()? {
                return Err(self.malformed("unexpected end of input: this tag is unclosed"));
            }
        }
    }

    pub(super) fn end_tag(&mut self) -> Result<Token, XmlError> {
        let end = self.tag_end()?;
        let written = self.window.text[self.window.at + 2..end].trim_ascii_end();
        let floor = self.suspended.last().map_or(0, |outer| outer.depth);
        let expected = self.open[floor..].last().map(|open| self.names().get(open.name).qualified);
        if expected != Some(written) {
            let written = excerpt(written);
            return Err(self.malformed(match expected {
                Some(name) => format!("the end tag `</{written}>` does not match `<{}>`", excerpt(name)),
                None => format!("the end tag `</{written}>` has no start tag"),
            }));
        }
        self.window.at = end + 1;
        Ok(self.close())
    }

    #[inline(always)]
    pub(super) fn close(&mut self) -> Token {
        if let Some(open) = self.open.pop() {
            self.tag.name = open.name;
            self.scope.unwind(open.height);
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
        self.window.at = end + 1;
        self.owes_end = empty;
        Ok(Token::Start)
    }

    /// Reads the name and the attributes in `from..to`.
    fn split(&mut self, from: usize, to: usize) -> Result<Spelling, Located> {
        let progress = self.progress() + (to - from) as u64;
        let content = &self.window.text[from..to];
        let name_len = content.bytes().position(is_space).unwrap_or(content.len());
        let element = self.scope.spell(&content[..name_len]).map_err(|fault| (from, fault))?;
        self.scope.next_tag();
        self.written.clear();
        self.tag.values.clear();
        for attribute in Attributes::new(content, name_len).with_checks(false) {
            let attribute = attribute.map_err(|error| explain(&error, from))?;
            let written = attribute.key.0;
            let offset = written.as_ptr().addr() - content.as_ptr().addr();
            let here = |fault| (from + offset, fault);
            if !is_space(content.as_bytes()[offset - 1]) {
                return Err(here(Fault::malformed("whitespace must come before each attribute")));
            }
            let spelling = self.scope.spell(written).map_err(here)?;
            if !self.scope.claim(spelling) {
                return Err(here(Fault::malformed(format!(
                    "the attribute `{}` is repeated",
                    excerpt(written)
                ))));
            }
            check_count(self.written.len() + 1, self.options.limits.max_attributes).map_err(here)?;
            let (values, start) =
                (&mut self.tag.values, self.written.last().map_or(0, |(_, value)| value.end));
            self.dtd.expand_attribute(&attribute.value, values, &mut self.growth, progress).map_err(here)?;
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
        check_count(self.written.len(), self.options.limits.max_attributes)
    }

    /// Makes the tag's declarations, resolves its names under them, and opens the element.
    fn bind(&mut self, element: Spelling) -> Result<(), Fault> {
        let height = self.scope.height();
        let mut kept = 0;
        for index in 0..self.written.len() {
            let (spelling, value) = self.written[index].clone();
            if !self.scope.declare(spelling, &self.tag.values[value])? {
                self.written.swap(kept, index);
                kept += 1;
            }
        }
        let name = self.scope.resolve(element, Role::Element)?;
        self.tag.attributes.clear();
        for (spelling, value) in &self.written[..kept] {
            self.tag.attributes.push((self.scope.resolve(*spelling, Role::Attribute)?, value.clone()));
        }
        if let Some(local) = clashing_attribute(&self.tag, self.names()) {
            return Err(Fault::malformed(format!(
                "the attribute `{}` is repeated in one namespace",
                excerpt(local)
            )));
        }
        (self.tag.name, self.tag.in_source, self.tag.first_declaration) = (name, false, height);
        self.open.push(Open { key: Key::of(self.scope.written(element)), name, height });
        Ok(())
    }
}

/// The local name of two attributes whose prefixes differ but mean the same.
pub(super) fn clashing_attribute<'n>(tag: &Tag, names: &'n Names) -> Option<&'n str> {
    let names = tag.attributes.iter().map(|(name, _)| names.get(*name));
    let mut expanded: SmallVec<[(&str, &str); 16]> =
        names.filter(|name| !name.uri.is_empty()).map(|name| (name.local(), name.uri)).collect();
    expanded.sort_unstable();
    expanded.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0].0)
}

fn check_count(attributes: usize, limit: usize) -> Result<(), Fault> {
    if attributes <= limit {
        return Ok(());
    }
    Err(Fault::limit(format_args!("an element has more than {limit} attributes"), "--max-attributes"))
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
