//! The document type: entities, attribute lists and content models.

mod attributes;
mod content_model;
mod cursor;
pub(super) mod declaration;
mod entity;
mod extent;
mod files;
mod html_names;
mod parser;

use foldhash::HashMap;

pub(super) use self::attributes::collapse_spaces;
use self::attributes::{AttributeList, AttributeType};
use self::content_model::ContentModel;
use self::entity::Entity;
pub(super) use self::entity::{
    Discard, EntityId, Growth, Meaning, Reference, character, high_surrogate, predefined,
};
pub(super) use self::extent::DoctypeEnd;
pub(super) use self::parser::Loader;

/// What a document's DTD declares. Names are given as the document writes them, prefix included.
#[derive(Clone, Debug, Default)]
pub struct Dtd {
    models: HashMap<Box<str>, ContentModel>,
    lists: HashMap<Box<str>, AttributeList>,
    entities: Vec<Entity>,
    entity_ids: HashMap<Box<str>, EntityId>,
    /// The first part of the DTD that could not be read, and why.
    unread: Option<String>,
}

impl Dtd {
    /// Which part of the DTD could not be read and why, if there is one. What it declares is missing.
    #[must_use]
    pub fn unread(&self) -> Option<&str> {
        self.unread.as_deref()
    }

    /// Whether any element has a content model.
    #[must_use]
    pub fn has_content_models(&self) -> bool {
        !self.models.is_empty()
    }

    /// Whether `child` may occur more than once under `parent`: it or a group around it has `*` or `+`, the
    /// content is mixed, or the model names it twice.
    ///
    /// `None` if the DTD does not say: `parent` has no content model, has `ANY`, or does not name `child`.
    #[must_use]
    pub fn may_repeat(&self, parent: &str, child: &str) -> Option<bool> {
        self.models.get(parent)?.get(child).copied()
    }

    /// Whether `attribute` of `element` is declared to be of type ID.
    #[must_use]
    pub fn is_id(&self, element: &str, attribute: &str) -> bool {
        self.type_of(element, attribute) == AttributeType::Id
    }

    /// Whether any attribute is declared to be of type ID.
    #[must_use]
    pub fn has_ids(&self) -> bool {
        self.lists.values().any(|list| list.types.values().any(|&kind| kind == AttributeType::Id))
    }

    #[inline]
    pub(super) fn has_entities(&self) -> bool {
        !self.entities.is_empty()
    }

    /// Whether the attributes of `element` may differ from those written.
    pub(super) fn rewrites(&self, element: &str) -> bool {
        self.lists.get(element).is_some_and(|list| list.rewrites)
    }

    /// Whether the value is a list of tokens, whose spaces are collapsed.
    pub(super) fn is_tokenised(&self, element: &str, attribute: &str) -> bool {
        self.type_of(element, attribute) != AttributeType::Text
    }

    /// The attributes of `element` that have a default, each with that default.
    pub(super) fn defaults(&self, element: &str) -> &[(Box<str>, Box<str>)] {
        self.lists.get(element).map_or(&[], |list| &list.defaults)
    }

    fn type_of(&self, element: &str, attribute: &str) -> AttributeType {
        let declared = self.lists.get(element).and_then(|list| list.types.get(attribute));
        declared.copied().unwrap_or(AttributeType::Text)
    }
}
