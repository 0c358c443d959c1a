//! What a reader reports.

use std::ops::Range;

use super::scope::Scope;
use super::{NameId, Names};

/// One step through a document.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// An element opens. An empty tag is a `Start` and then an `End`.
    Start(Element<'a>),
    /// The innermost open element closes.
    End,
    /// A whole text node, never empty: adjacent text, references and CDATA sections, joined.
    Text(&'a str),
    /// A comment, without its delimiters.
    Comment(&'a str),
    /// A processing instruction.
    Instruction {
        /// Its name.
        target: &'a str,
        /// What follows the name and the whitespace after it.
        data: &'a str,
    },
}

/// A start tag.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub(super) tag: &'a Tag,
    pub(super) source: &'a str,
    pub(super) scope: &'a Scope,
}

impl<'a> Element<'a> {
    /// The element's name.
    #[inline]
    #[must_use]
    pub fn name(self) -> NameId {
        self.tag.name
    }

    /// The table that holds every name met so far, this tag's included.
    #[inline]
    #[must_use]
    pub fn names(self) -> &'a Names {
        self.scope.names()
    }

    /// The attributes as written, then the DTD's defaults, with normalised values. Namespace declarations are
    /// not among them.
    #[inline]
    pub fn attributes(self) -> impl ExactSizeIterator<Item = (NameId, &'a str)> + Clone {
        let values = if self.tag.in_source { self.source } else { &self.tag.values };
        self.tag.attributes.iter().map(move |(name, value)| (*name, &values[value.clone()]))
    }

    /// The names of the [`attributes`](Self::attributes).
    #[inline]
    pub fn attribute_names(self) -> impl ExactSizeIterator<Item = NameId> {
        self.tag.attributes.iter().map(|(name, _)| *name)
    }

    /// The prefix and URI of each namespace that this tag declares. An empty prefix is the default namespace.
    #[inline]
    pub fn declarations(self) -> impl ExactSizeIterator<Item = (&'a str, &'a str)> + Clone {
        self.scope.declarations(self.tag.first_declaration)
    }

    /// The prefix and URI that the value of its `xsi:type` needs, if only an element around it declares them. Give them to
    /// [`XmlWriter::declaration`](super::XmlWriter::declaration) after the attributes.
    #[inline]
    #[must_use]
    pub fn type_declaration(self) -> Option<(&'a str, &'a str)> {
        self.scope.type_declaration(self.name(), self.tag.first_declaration, self.attributes())
    }
}

impl std::fmt::Debug for Element<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names = self.names();
        let attributes: Vec<_> = self.attributes().map(|(name, value)| (names.get(name), value)).collect();
        out.debug_struct("Element")
            .field("name", &names.get(self.name()))
            .field("declarations", &self.declarations().collect::<Vec<_>>())
            .field("attributes", &attributes)
            .finish()
    }
}

/// The last tag read. Its buffers serve every tag in turn.
pub(super) struct Tag {
    pub(super) name: NameId,
    pub(super) attributes: Vec<(NameId, Range<usize>)>,
    /// Whether the values stand in the source as they are, rather than in `values`.
    pub(super) in_source: bool,
    pub(super) values: String,
    pub(super) first_declaration: usize,
}

impl Default for Tag {
    fn default() -> Tag {
        let (attributes, values) = Default::default();
        Tag { name: NameId(0), attributes, in_source: false, values, first_declaration: 0 }
    }
}
