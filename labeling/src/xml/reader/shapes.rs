//! What the scanner remembers of tags. Most repeat an earlier one, so that a comparison replaces each look-up.
//!
//! It learns only names that the general path has accepted under the same namespace bindings.

use foldhash::HashMap;

use super::words::{KEY_LEN, Key, Word, agreement, first_space, value_end, word_at};
use crate::xml::chars::is_space;
use crate::xml::scope::{Role, Scope, Spelling};
use crate::xml::{Dtd, NameId};

const SLOT_BITS: u32 = 10;
/// With more elements and attributes than this, it starts again.
const MOST_ENTRIES: usize = 1 << 14;
/// An element with more attributes than a mask has bits goes the general way.
const MOST_ATTRIBUTES: usize = u64::BITS as usize;

/// An element's name under some bindings, and the attributes that it has had.
pub(super) struct Shape {
    pub(super) key: Key,
    bindings: u64,
    pub(super) name: NameId,
    /// The attribute that came first last time.
    first: u8,
    attributes: Vec<Attribute>,
}

/// One way to write an attribute up to its value, as `name="`.
struct Attribute {
    head: Word,
    /// Its quote, in every byte.
    quotes: Word,
    /// What does not fit the head.
    tail: Box<[u8]>,
    len: usize,
    /// The same for all ways to write one name, under whichever prefix.
    bit: u64,
    /// One bit for each byte of the head that counts.
    mask: u32,
    name: NameId,
    /// The attribute that followed it last time.
    next: u8,
}

impl Attribute {
    #[inline(always)]
    fn stands_at(&self, bytes: &[u8], at: usize, word: &Word) -> bool {
        agreement(word, &self.head) & self.mask == self.mask
            && (self.len <= KEY_LEN || bytes[at + KEY_LEN..].starts_with(&self.tail))
    }
}

pub(super) struct Shapes {
    /// The shapes of the short names met lately.
    slots: Box<[u16; 1 << SLOT_BITS]>,
    shapes: Vec<Shape>,
    /// `None` for an element whose attributes the DTD rewrites.
    indexes: HashMap<(Spelling, u64), Option<u16>>,
    entries: usize,
}

impl Default for Shapes {
    fn default() -> Shapes {
        let (shapes, indexes, entries) = Default::default();
        Shapes { slots: Box::new([0; 1 << SLOT_BITS]), shapes, indexes, entries }
    }
}

impl Shapes {
    /// The index of the shape whose name starts at `from` and ends at whitespace or at `limit`, and that end.
    #[inline(always)]
    pub(super) fn find(
        &mut self,
        (scope, dtd): (&Scope, &Dtd),
        text: &str,
        from: usize,
        limit: usize,
    ) -> Option<(usize, usize)> {
        let word = word_at(text.as_bytes(), from)?;
        let len = first_space(word).min(limit.checked_sub(from)?);
        if len <= KEY_LEN {
            let key = Key::cut(word, len);
            let index = usize::from(self.slots[key.slot(scope.bindings(), SLOT_BITS)]);
            if self
                .shapes
                .get(index)
                .is_some_and(|shape| shape.key == key && shape.bindings == scope.bindings())
            {
                return Some((index, from + len));
            }
        }
        self.look_up(scope, dtd, text.get(from..limit)?).map(|(index, len)| (index, from + len))
    }

    #[inline(never)]
    fn look_up(&mut self, scope: &Scope, dtd: &Dtd, tag: &str) -> Option<(usize, usize)> {
        let written = &tag[..tag.bytes().position(is_space).unwrap_or(tag.len())];
        let (spelling, key, bindings) = (scope.known(written)?, Key::of(written), scope.bindings());
        let name = scope.resolved(spelling, Role::Element)?;
        if self.entries >= MOST_ENTRIES {
            *self = Shapes::default();
        }
        let index = (*self.indexes.entry((spelling, bindings)).or_insert_with(|| {
            self.entries += 1;
            (!dtd.rewrites(written)).then(|| {
                self.shapes.push(Shape { key, bindings, name, first: 0, attributes: Vec::new() });
                self.shapes.len() as u16 - 1
            })
        }))?;
        self.slots[key.slot(bindings, SLOT_BITS)] = index;
        Some((index.into(), written.len()))
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> &Shape {
        &self.shapes[index]
    }

    /// Checks the attributes in `at..limit`, where no `<`, `>` or `&` stands, hands each over, and counts them.
    #[inline(always)]
    pub(super) fn attributes(
        &mut self,
        index: usize,
        (scope, text): (&Scope, &str),
        (mut at, limit): (usize, usize),
        mut each: impl FnMut(NameId, std::ops::Range<usize>),
    ) -> Option<usize> {
        let (shape, bytes) = (&mut self.shapes[index], text.as_bytes());
        let (mut seen, mut count, mut last, mut guess) = (0, 0, usize::MAX, usize::from(shape.first));
        while at < limit {
            // Below the space, the window has only other whitespace.
            if bytes[at] > b' ' {
                return None;
            }
            at += 1;
            let word = word_at(bytes, at)?;
            let attribute = match shape.attributes.get(guess) {
                Some(attribute) if attribute.stands_at(bytes, at, word) => attribute,
                _ if at == limit || word[0] <= b' ' => continue,
                _ => {
                    guess = shape.search(scope, text, at, word, &mut self.entries)?;
                    *shape.attributes.get_mut(last).map_or(&mut shape.first, |last| &mut last.next) =
                        guess as u8;
                    &shape.attributes[guess]
                }
            };
            let end = value_end(bytes, at + attribute.len, &attribute.quotes)?;
            if end >= limit || bytes[end] < b' ' || seen & attribute.bit != 0 {
                return None;
            }
            each(attribute.name, at + attribute.len..end);
            (seen, count, at) = (seen | attribute.bit, count + 1, end + 1);
            (last, guess) = (guess, attribute.next.into());
        }
        Some(count)
    }
}

impl Shape {
    /// The index of the attribute at `at`, which is learnt if it is new.
    #[inline(never)]
    fn search(
        &mut self,
        scope: &Scope,
        text: &str,
        at: usize,
        word: &Word,
        entries: &mut usize,
    ) -> Option<usize> {
        let index = self.attributes.len();
        if let Some(found) =
            self.attributes.iter().position(|known| known.stands_at(text.as_bytes(), at, word))
        {
            return Some(found);
        }
        let rest = text.get(at..).filter(|_| index < MOST_ATTRIBUTES)?;
        let name_len = rest.bytes().position(|byte| matches!(byte, b'=' | b'>' | ..=b' '))?;
        let literal @ &[.., b'=', quote @ (b'"' | b'\'')] = rest.as_bytes().get(..name_len + 2)? else {
            return None;
        };
        let name = scope.resolved(scope.known(&rest[..name_len])?, Role::Attribute)?;
        let expanded = |name| (scope.names().get(name).local(), scope.names().get(name).uri);
        let twin = self.attributes.iter().find(|known| expanded(known.name) == expanded(name));
        self.attributes.push(Attribute {
            head: *word,
            quotes: [quote; KEY_LEN],
            tail: literal.get(KEY_LEN..).unwrap_or_default().into(),
            len: literal.len(),
            bit: twin.map_or(1 << index, |twin| twin.bit),
            mask: (1 << literal.len().min(KEY_LEN)) - 1,
            name,
            next: 0,
        });
        *entries += 1;
        Some(index)
    }
}
