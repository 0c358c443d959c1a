//! References, general entities, and the limit on how far they may grow a document.

use smallvec::{SmallVec, smallvec};

use super::Dtd;
use crate::xml::chars::{is_char, name_len, token_len};
use crate::xml::error::{Fault, excerpt};

/// Growth that is allowed whatever the size of the document.
const FREE_GROWTH: u64 = 4 << 20;

#[derive(Clone, Copy, Debug)]
pub(in crate::xml) struct EntityId(usize);

#[derive(Clone, Debug)]
pub(in crate::xml) struct Entity {
    pub(in crate::xml) name: Box<str>,
    /// The replacement text, or the system identifier of an external entity.
    pub(in crate::xml) text: Box<str>,
    pub(super) external: bool,
}

pub(in crate::xml) enum Reference<'a> {
    /// A character reference, or one of the five entities that XML predefines.
    Character(char),
    Entity(&'a str),
}

/// The character and the length of the predefined entity whose reference `bytes` start with.
#[inline]
pub(in crate::xml) fn predefined(bytes: &[u8]) -> Option<(char, usize)> {
    match bytes {
        [b'&', b'l', b't', b';', ..] => Some(('<', 4)),
        [b'&', b'g', b't', b';', ..] => Some(('>', 4)),
        [b'&', b'a', b'm', b'p', b';', ..] => Some(('&', 5)),
        [b'&', b'q', b'u', b'o', b't', b';', ..] => Some(('"', 6)),
        [b'&', b'a', b'p', b'o', b's', b';', ..] => Some(('\'', 6)),
        _ => None,
    }
}

impl<'a> Reference<'a> {
    /// The reference that `text` starts with, and its length.
    pub(in crate::xml) fn parse(text: &'a str) -> Result<(Reference<'a>, usize), Fault> {
        if let Some((c, len)) = predefined(text.as_bytes()) {
            return Ok((Reference::Character(c), len));
        }
        let numeric = text.starts_with("&#");
        let end = if numeric { 2 + token_len(&text[2..]) } else { 1 + name_len(&text[1..]) };
        if end == 1 || !text[end..].starts_with(';') {
            return Err(Fault::malformed("`&` does not start a reference that ends in `;`; write `&amp;`"));
        }
        let reference = match &text[1..end] {
            name if !numeric => Reference::Entity(name),
            number => {
                let (digits, radix) = number.strip_prefix("#x").map_or((&number[1..], 10), |hex| (hex, 16));
                let c =
                    u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|&c| is_char(c));
                let cause = || format!("`&{};` is not a character that XML allows", excerpt(number));
                Reference::Character(c.ok_or_else(|| Fault::malformed(cause()))?)
            }
        };
        Ok((reference, end + 1))
    }
}

/// What expansion has cost so far, and which entities are in the middle of it.
pub(in crate::xml) struct Growth {
    ratio: u64,
    added: u64,
    /// The bytes of external DTDs, which count as input.
    pub(super) loaded: u64,
    open: Vec<bool>,
    /// For each entity that has been used, the bytes that its whole expansion reads.
    full_lens: Vec<Option<u64>>,
}

impl Growth {
    pub(in crate::xml) fn new(ratio: usize) -> Growth {
        Growth { ratio: ratio as u64, added: 0, loaded: 0, open: Vec::new(), full_lens: Vec::new() }
    }

    /// Counts `len` more bytes of expansion, against the `progress` bytes of the document read so far.
    pub(in crate::xml) fn charge(&mut self, len: usize, progress: u64) -> Result<(), Fault> {
        self.added += len as u64;
        self.afford(0, progress)
    }

    fn afford(&self, len: u64, progress: u64) -> Result<(), Fault> {
        if self.added.saturating_add(len)
            <= self.ratio.saturating_mul(progress + self.loaded).saturating_add(FREE_GROWTH)
        {
            return Ok(());
        }
        let what = format_args!("entity expansion makes the document more than {} times as long", self.ratio);
        Err(Fault::limit(what, "--max-entity-ratio"))
    }

    /// Ends the expansion that [`Dtd::open`] began.
    pub(in crate::xml) fn close(&mut self, entity: EntityId) {
        self.open[entity.0] = false;
    }
}

impl Dtd {
    pub(in crate::xml) fn entity(&self, id: EntityId) -> &Entity {
        &self.entities[id.0]
    }

    /// Declares an entity, unless it is declared already: the first declaration binds.
    pub(super) fn declare_entity(&mut self, entity: Entity) {
        if !self.entity_ids.contains_key(&entity.name) {
            self.entity_ids.insert(entity.name.clone(), EntityId(self.entities.len()));
            self.entities.push(entity);
        }
    }

    /// Begins to expand the entity `name`, if that is allowed.
    pub(in crate::xml) fn open(
        &self,
        name: &str,
        growth: &mut Growth,
        progress: u64,
    ) -> Result<EntityId, Fault> {
        let refuse = |why: &str| Err(Fault::malformed(format!("the entity `&{};` {why}", excerpt(name))));
        let Some(&id) = self.entity_ids.get(name) else {
            return match &self.unread {
                Some(unread) => refuse(&format!("is not declared, and {unread}; give the DTD with --dtd")),
                None => refuse("is not declared; if a DTD declares it, give that with --dtd"),
            };
        };
        let entity = self.entity(id);
        if entity.external {
            return refuse(&format!("is external (`{}`), and those are never read", excerpt(&entity.text)));
        }
        growth.open.resize(self.entities.len(), false);
        if std::mem::replace(&mut growth.open[id.0], true) {
            return refuse("refers to itself, so its expansion has no end");
        }
        let full_len = self.full_len(id, &mut growth.full_lens);
        growth.afford(full_len, progress)?;
        growth.charge(entity.text.len(), progress)?;
        Ok(id)
    }

    /// The length of an entity's text and of all that it refers to. Knowing it ahead refuses a bomb before any of
    /// it is expanded, however much growth a long document has earned.
    fn full_len(&self, id: EntityId, known: &mut Vec<Option<u64>>) -> u64 {
        known.resize(self.entities.len(), None);
        let inner = |id: EntityId| {
            let names = self.entity(id).text.split('&').skip(1).map(|after| &after[..name_len(after)]);
            names.filter_map(|name| self.entity_ids.get(name).copied())
        };
        let mut pending: SmallVec<[(EntityId, bool); 4]> = smallvec![(id, false)];
        while let Some((id, visited)) = pending.pop() {
            if visited {
                let own = self.entity(id).text.len() as u64;
                known[id.0] =
                    Some(inner(id).fold(own, |sum, inner| sum.saturating_add(known[inner.0].unwrap_or(0))));
            } else if known[id.0].is_none() {
                // A cycle finds this, and is refused when it is expanded.
                known[id.0] = Some(0);
                pending.push((id, true));
                pending.extend(inner(id).map(|inner| (inner, false)));
            }
        }
        known[id.0].unwrap_or(0)
    }

    /// Appends an attribute's value with its references expanded and each whitespace character as a space.
    pub(in crate::xml) fn expand_attribute(
        &self,
        raw: &str,
        out: &mut String,
        growth: &mut Growth,
        progress: u64,
    ) -> Result<(), Fault> {
        let mut pending: SmallVec<[(&str, Option<EntityId>); 4]> = smallvec![(raw, None)];
        while let Some((text, owner)) = pending.pop() {
            let Some(at) = text.bytes().position(|byte| byte < b' ' || byte == b'&' || byte == b'<') else {
                out.push_str(text);
                owner.into_iter().for_each(|entity| growth.close(entity));
                continue;
            };
            out.push_str(&text[..at]);
            let (reference, len) = match text.as_bytes()[at] {
                b'<' => return Err(Fault::malformed("`<` in an attribute value; write `&lt;`")),
                b'&' => Reference::parse(&text[at..])?,
                _ => (Reference::Character(' '), 1),
            };
            pending.push((&text[at + len..], owner));
            match reference {
                Reference::Character(c) => out.push(c),
                Reference::Entity(name) => {
                    let entity = self.open(name, growth, progress)?;
                    pending.push((&self.entity(entity).text, Some(entity)));
                }
            }
        }
        Ok(())
    }
}
