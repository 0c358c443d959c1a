//! References, general entities, and the limit on how far they may grow a document.

use smallvec::{SmallVec, smallvec};

use super::{Dtd, html_names};
use crate::xml::chars::{is_char, name_len};
use crate::xml::error::{Fault, excerpt};
use crate::xml::{Limits, ReadOptions};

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

/// What stands in place of a reference.
pub(in crate::xml) enum Meaning {
    Character(char),
    /// One of HTML's names that stand for two characters.
    Pair([char; 2]),
    /// An entity, whose expansion has begun.
    Entity(EntityId),
}

/// Takes an attribute's value as it is expanded.
pub(in crate::xml) trait ValueSink {
    fn push_str(&mut self, text: &str);

    #[inline]
    fn push(&mut self, c: char) {
        self.push_str(c.encode_utf8(&mut [0; 4]));
    }
}

impl ValueSink for String {
    #[inline]
    fn push_str(&mut self, text: &str) {
        String::push_str(self, text);
    }
}

/// For a value that is only checked.
pub(in crate::xml) struct Discard;

impl ValueSink for Discard {
    fn push_str(&mut self, _: &str) {}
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
    pub(in crate::xml) fn parse(text: &'a str, growth: &mut Growth) -> Result<(Reference<'a>, usize), Fault> {
        if let Some((c, len)) = predefined(text.as_bytes()) {
            return Ok((Reference::Character(c), len));
        }
        let end = 1 + name_len(&text[1..]);
        growth.limits.check_name(end - 1)?;
        if end > 1 && text[end..].starts_with(';') {
            return Ok((Reference::Entity(&text[1..end]), end + 1));
        }
        let Some((code, len)) = numeric(text) else {
            growth
                .mend(Fault::malformed("`&` does not start a reference that ends in `;`; write `&amp;`"))?;
            return Ok((Reference::Character('&'), 1));
        };
        match char::from_u32(code) {
            Some(c) if is_char(c) => return Ok((Reference::Character(c), len)),
            Some(c @ '\u{1}'..' ') if growth.allows_controls => {
                growth.used_controls = true;
                return Ok((Reference::Character(c), len));
            }
            _ => growth.mend(Fault::malformed(format!(
                "`{}` is not a character that XML allows",
                excerpt(&text[..len])
            )))?,
        }
        // Some programs write each half of a UTF-16 pair as a reference.
        let pair = numeric(&text[len..]).and_then(|(low, more)| {
            let c = char::decode_utf16([code.try_into().ok()?, low.try_into().ok()?]).next()?.ok()?;
            (c > '\u{FFFF}').then_some((Reference::Character(c), len + more))
        });
        Ok(pair.unwrap_or((Reference::Character(char::REPLACEMENT_CHARACTER), len)))
    }
}

/// As [`predefined`], and also for a short reference to a character that every document allows.
#[inline]
pub(in crate::xml) fn character(bytes: &[u8]) -> Option<(char, usize)> {
    predefined(bytes).or_else(|| {
        let end = bytes.iter().take(10).position(|&byte| byte == b';')?;
        let (code, len) = numeric(str::from_utf8(&bytes[..=end]).ok()?)?;
        Some((char::from_u32(code).filter(|&c| is_char(c))?, len))
    })
}

/// The length of the reference that `text` starts with, if it is to the first half of a UTF-16 pair.
pub(in crate::xml) fn high_surrogate(text: &str) -> Option<usize> {
    numeric(text).filter(|(code, _)| (0xD800..0xDC00).contains(code)).map(|(_, len)| len)
}

/// The code and the length of the character reference that `text` starts with.
fn numeric(text: &str) -> Option<(u32, usize)> {
    let (start, radix) = if text.strip_prefix("&#")?.starts_with('x') { (3, 16) } else { (2, 10) };
    let end = start + text[start..].bytes().take_while(|&byte| char::from(byte).is_digit(radix)).count();
    let code = u32::from_str_radix(&text[start..end], radix).unwrap_or(u32::MAX);
    (end > start && text[end..].starts_with(';')).then_some((code, end + 1))
}

/// What references may do in this document, what expansion has cost so far, and which entities are in the middle of it.
#[derive(Clone, Default)]
pub(in crate::xml) struct Growth {
    pub(super) limits: Limits,
    added: u64,
    /// The bytes of external DTDs, which count as input.
    pub(super) loaded: u64,
    open: Vec<bool>,
    /// For each entity that has been used, the bytes that its whole expansion reads.
    full_lens: Vec<Option<u64>>,
    /// Whether the document declares that it needs no external DTD.
    pub(in crate::xml) standalone: bool,
    /// Whether a reference may stand for a control character, as in XML 1.1; and whether one has.
    pub(in crate::xml) allows_controls: bool,
    pub(in crate::xml) used_controls: bool,
    /// The first entity that was given HTML's meaning, and why.
    pub(in crate::xml) used_html: Option<String>,
    pub(in crate::xml) recovers: bool,
    /// The first fault that was mended since the reader last looked, and how many were.
    pub(in crate::xml) mended: Option<(Fault, u64)>,
}

impl Growth {
    pub(in crate::xml) fn new(options: &ReadOptions) -> Growth {
        Growth {
            limits: options.limits,
            allows_controls: options.controls,
            recovers: options.recover,
            ..Growth::default()
        }
    }

    /// The state for a piece that another thread reads. One that grows much fails there, and is read in its turn.
    pub(in crate::xml) fn for_piece(&self) -> Growth {
        Growth { limits: Limits { max_entity_ratio: 0, ..self.limits }, added: 0, ..self.clone() }
    }

    /// Counts what a piece has added, unless that could have passed the limit at the `progress` where it starts.
    pub(in crate::xml) fn absorb(&mut self, piece: &Growth, progress: u64) -> bool {
        if self.afford(piece.added, progress).is_err() {
            return false;
        }
        self.added += piece.added;
        self.used_controls |= piece.used_controls;
        self.used_html = self.used_html.take().or_else(|| piece.used_html.clone());
        true
    }

    /// Forgets the entities, for another DTD.
    pub(in crate::xml) fn forget_entities(&mut self) {
        self.open.clear();
        self.full_lens.clear();
    }

    /// Notes a fault that the caller will mend, or gives it back if none are to be.
    pub(in crate::xml) fn mend(&mut self, fault: Fault) -> Result<(), Fault> {
        if !(self.recovers && fault.mendable) {
            return Err(fault);
        }
        self.mended.get_or_insert((fault, 0)).1 += 1;
        Ok(())
    }

    /// Counts `len` more bytes of expansion, against the `progress` bytes of the document read so far.
    pub(in crate::xml) fn charge(&mut self, len: usize, progress: u64) -> Result<(), Fault> {
        self.added += len as u64;
        self.afford(0, progress)
    }

    fn afford(&self, len: u64, progress: u64) -> Result<(), Fault> {
        let ratio = self.limits.max_entity_ratio as u64;
        if self.added.saturating_add(len)
            <= ratio.saturating_mul(progress + self.loaded).saturating_add(FREE_GROWTH)
        {
            return Ok(());
        }
        let what = format_args!("entity expansion makes the document more than {ratio} times as long");
        Err(Fault::limit(what, "--max-entity-ratio"))
    }

    /// Ends the expansion that [`Dtd::resolve`] began.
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

    /// The meaning and the length of the reference that `text` starts with.
    pub(in crate::xml) fn resolve(
        &self,
        text: &str,
        growth: &mut Growth,
        progress: u64,
    ) -> Result<(Meaning, usize), Fault> {
        let (name, len) = match Reference::parse(text, growth)? {
            (Reference::Character(c), len) => return Ok((Meaning::Character(c), len)),
            (Reference::Entity(name), len) => (name, len),
        };
        if let Some(&id) = self.entity_ids.get(name) {
            return self.open(id, growth, progress).map(|()| (Meaning::Entity(id), len));
        }
        let html = html_names::characters(name);
        match (&self.unread, html) {
            (Some(unread), Some(_)) if !growth.standalone => {
                growth.used_html.get_or_insert_with(|| format!("`&{name};` is not declared, and {unread}"));
            }
            (unread, _) => {
                let remedy = match unread {
                    Some(unread) => format!(", and {unread}; give the DTD with --dtd"),
                    None => "; if a DTD declares it, give that with --dtd".into(),
                };
                growth.mend(Fault::malformed(format!(
                    "the entity `&{};` is not declared{remedy}",
                    excerpt(name)
                )))?;
            }
        }
        Ok(match html {
            Some((first, Some(second))) => (Meaning::Pair([first, second]), len),
            Some((only, None)) => (Meaning::Character(only), len),
            None => (Meaning::Character('&'), 1),
        })
    }

    /// Begins to expand an entity, if that is allowed.
    fn open(&self, id: EntityId, growth: &mut Growth, progress: u64) -> Result<(), Fault> {
        let entity = self.entity(id);
        let refuse = |why: &str| Err(Fault::fatal(format!("the entity `&{};` {why}", excerpt(&entity.name))));
        if entity.external {
            return refuse(&format!("is external (`{}`), and those are never read", excerpt(&entity.text)));
        }
        growth.open.resize(self.entities.len(), false);
        if std::mem::replace(&mut growth.open[id.0], true) {
            return refuse("refers to itself, so its expansion has no end");
        }
        let full_len = self.full_len(id, &mut growth.full_lens);
        growth.afford(full_len, progress)?;
        growth.charge(entity.text.len(), progress)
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
        out: &mut impl ValueSink,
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
            let (meaning, len) = match text.as_bytes()[at] {
                b'<' => {
                    growth.mend(Fault::malformed("`<` in an attribute value; write `&lt;`"))?;
                    (Meaning::Character('<'), 1)
                }
                b'&' => self.resolve(&text[at..], growth, progress)?,
                b'\t' | b'\n' | b'\r' => (Meaning::Character(' '), 1),
                control => (Meaning::Character(control.into()), 1),
            };
            pending.push((&text[at + len..], owner));
            match meaning {
                Meaning::Character(c) => out.push(c),
                Meaning::Pair(pair) => pair.into_iter().for_each(|c| out.push(c)),
                Meaning::Entity(entity) => pending.push((&self.entity(entity).text, Some(entity))),
            }
        }
        Ok(())
    }
}
