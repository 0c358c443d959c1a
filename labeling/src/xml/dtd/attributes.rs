//! `<!ATTLIST>` declarations: the types of attributes, and their defaults.

use foldhash::HashMap;

use super::Dtd;
use super::cursor::{Cursor, Parsed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AttributeType {
    Text,
    Id,
    Tokens,
}

/// The attributes declared for one element.
#[derive(Clone, Debug, Default)]
pub(super) struct AttributeList {
    pub(super) types: HashMap<Box<str>, AttributeType>,
    pub(super) defaults: Vec<(Box<str>, Box<str>)>,
    /// Whether any of them has a default or is not plain text.
    pub(super) rewrites: bool,
}

/// Reads the declaration from the element's name up to the closing `>`.
pub(super) fn parse(cursor: &mut Cursor<'_>, dtd: &mut Dtd) -> Parsed<()> {
    let element = cursor.name()?;
    while cursor.space()? && !cursor.rest().starts_with('>') {
        let name = cursor.name()?;
        cursor.required_space()?;
        let kind = attribute_type(cursor)?;
        cursor.required_space()?;
        let default = default_value(cursor, dtd, kind)?;
        let list = dtd.lists.entry(element.clone()).or_default();
        // The first declaration of an attribute binds.
        if !list.types.contains_key(&name) {
            list.rewrites |= default.is_some() || kind != AttributeType::Text;
            list.defaults.extend(default.map(|value| (name.clone(), value.into())));
            list.types.insert(name, kind);
        }
    }
    Ok(())
}

fn attribute_type(cursor: &mut Cursor<'_>) -> Parsed<AttributeType> {
    let choices = |cursor: &mut Cursor<'_>, names_only: bool| {
        cursor.expect("(")?;
        loop {
            cursor.space()?;
            if names_only { cursor.name() } else { cursor.name_token() }?;
            cursor.space()?;
            if !cursor.eat("|") {
                return cursor.expect(")").map(|()| AttributeType::Tokens);
            }
        }
    };
    // A keyword comes before those that it starts with.
    let token_types = ["IDREFS", "IDREF", "ENTITIES", "ENTITY", "NMTOKENS", "NMTOKEN"];
    if token_types.into_iter().any(|keyword| cursor.eat(keyword)) {
        Ok(AttributeType::Tokens)
    } else if cursor.eat("ID") {
        Ok(AttributeType::Id)
    } else if cursor.eat("CDATA") {
        Ok(AttributeType::Text)
    } else if cursor.eat("NOTATION") {
        cursor.required_space()?;
        choices(cursor, true)
    } else if cursor.rest().starts_with('(') {
        choices(cursor, false)
    } else {
        Err(cursor.expected("an attribute type"))
    }
}

fn default_value(cursor: &mut Cursor<'_>, dtd: &mut Dtd, kind: AttributeType) -> Parsed<Option<String>> {
    if cursor.eat("#REQUIRED") || cursor.eat("#IMPLIED") {
        return Ok(None);
    }
    if cursor.eat("#FIXED") {
        cursor.required_space()?;
    }
    let (raw, mut value) = (cursor.literal()?, String::new());
    dtd.unread.clone_from(&cursor.unread);
    dtd.expand_attribute(&raw, &mut value, cursor.growth, cursor.progress)
        .map_err(|fault| cursor.fail(fault))?;
    if kind != AttributeType::Text {
        collapse_spaces(&mut value, 0);
    }
    Ok(Some(value))
}

/// Trims the spaces around `text[from..]`, and leaves one of each run inside it.
pub(in crate::xml) fn collapse_spaces(text: &mut String, from: usize) {
    let value = &text[from..];
    if value.starts_with(' ') || value.ends_with(' ') || value.contains("  ") {
        let tokens: Vec<&str> = value.split(' ').filter(|token| !token.is_empty()).collect();
        text.replace_range(from.., &tokens.join(" "));
    }
}
