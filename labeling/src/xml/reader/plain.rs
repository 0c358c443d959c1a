//! The scanner's second stage: goes from mark to mark over plain text and plain tags.
//!
//! A tag is plain if the general path has accepted each of its names before, in the same namespace, and it
//! needs nothing expanded, defaulted, normalised or declared. Such a tag is well-formed once its punctuation is.

use super::tag::{Open, clashing_attribute};
use super::words::{KEY_LEN, Key, Recent, value_end, word_at};
use super::{Detail, Reader, Token};
use crate::xml::chars::is_space;
use crate::xml::dtd::predefined;
use crate::xml::event::Tag;
use crate::xml::scope::{Role, Scope};
use crate::xml::{Dtd, Limits, NameId};

/// The parts of a reader that a plain tag touches, borrowed apart from the marks.
struct Tags<'r> {
    text: &'r str,
    scope: &'r mut Scope,
    recent: &'r mut Recent,
    open: &'r mut Vec<Open>,
    tag: &'r mut Tag,
    dtd: &'r Dtd,
    limits: &'r Limits,
}

impl Reader<'_> {
    #[inline(always)]
    fn tags(&mut self) -> (Tags<'_>, &[u32]) {
        let Reader { window, scope, recent, open, tag, dtd, options, .. } = self;
        let tags = Tags { text: &window.text, scope, recent, open, tag, dtd, limits: &options.limits };
        (tags, window.marks.covering(window.at))
    }

    /// Reads the next event if it is plain. Otherwise it moves at most over text that is not wanted.
    #[inline(always)]
    pub(super) fn plain_step(&mut self, detail: Detail) -> Option<Token> {
        if self.open.len() <= self.base {
            return None;
        }
        let window = &mut self.window;
        let bytes = window.text.as_bytes();
        let &[open, close] = window.marks.covering(window.at).get(window.marks.next..)?.first_chunk()?;
        let (open, close) = (open as usize, close as usize);
        let &[first, second] = bytes.get(open..)?.first_chunk()?;
        // Where the markup after a text is broken, that text goes on.
        if self.options.recover
            && detail != Detail::Tags
            && (first != b'<' || (window.at < open && !self.is_plain_tag(open, close)))
        {
            return None;
        }
        let window = &mut self.window;
        let bytes = window.text.as_bytes();
        if first != b'<' && detail != Detail::Tags {
            return self.marked_text();
        }
        if first != b'<' || second == b'!' {
            return None;
        }
        let from = std::mem::replace(&mut window.at, open);
        if detail != Detail::Tags
            && from < open
            && !(self.options.strip_space && bytes[from..open].iter().all(|&byte| is_space(byte)))
        {
            self.plain_text = from..open;
            return Some(Token::PlainText);
        }
        let token = if second == b'/' {
            self.tags().0.ends_innermost(open, close).then(|| self.close())?
        } else {
            let (element, empty) = self.tags().0.start(open, close)?;
            (self.tag.name, self.tag.in_source) = (element.name, true);
            (self.tag.first_declaration, self.owes_end) = (element.height, empty);
            self.open.push(element);
            Token::Start
        };
        self.window.at = close + 1;
        self.window.marks.next += 2;
        Some(token)
    }

    #[inline(never)]
    fn is_plain_tag(&mut self, open: usize, close: usize) -> bool {
        let mut tags = self.tags().0;
        if tags.text.as_bytes()[open + 1] == b'/' {
            tags.ends_innermost(open, close)
        } else {
            tags.start(open, close).is_some()
        }
    }

    /// Reads a text that is plain but for `>` and predefined entities, neither of which is whitespace.
    fn marked_text(&mut self) -> Option<Token> {
        let Reader { window, joined, .. } = self;
        let (text, mut from) = (window.text.as_str(), window.at);
        joined.clear();
        for (crossed, &mark) in window.marks.covering(from).get(window.marks.next..)?.iter().enumerate() {
            let mark = mark as usize;
            match text.as_bytes()[mark..] {
                [b'<', second, ..] if second != b'!' => {
                    joined.push_str(&text[from..mark]);
                    window.at = mark;
                    window.marks.next += crossed;
                    return Some(Token::JoinedText);
                }
                [b'>', ..] if is_harmless_in_text(text.as_bytes(), mark) => {}
                ref rest => {
                    let (character, len) = predefined(rest)?;
                    joined.push_str(&text[from..mark]);
                    joined.push(character);
                    from = mark + len;
                }
            }
        }
        None
    }

    /// Crosses plain content that makes no event. It stops before a wanted start tag, before the end of the
    /// element at depth `floor`, and before anything that is not plain.
    #[inline(always)]
    pub(super) fn plain_run(&mut self, floor: usize, wanted: impl Fn(NameId) -> bool) {
        let (mut at, mut next) = (self.window.at, self.window.marks.next);
        let (mut tags, marks) = self.tags();
        let (bytes, mut ahead) = (tags.text.as_bytes(), next);
        while let Some(&[open, close, ..]) = marks.get(ahead..) {
            let (open, close) = (open as usize, close as usize);
            match bytes[open..] {
                [b'<', b'/', ..] if tags.open.len() > floor && tags.ends_innermost(open, close) => {
                    tags.open.pop().into_iter().for_each(|element| tags.scope.unwind(element.height));
                }
                [b'<', b'/', ..] => break,
                [b'<', ..] => match tags.start(open, close) {
                    Some((element, _)) if wanted(element.name) => break,
                    Some((element, false)) => tags.open.push(element),
                    Some((_, true)) => {}
                    None => break,
                },
                _ if is_harmless_in_text(bytes, open) => {
                    ahead += 1;
                    continue;
                }
                _ => break,
            }
            ahead += 2;
            (at, next) = (close + 1, ahead);
        }
        (self.window.at, self.window.marks.next) = (at, next);
    }
}

/// Whether the `>` or `&` at `at` is well-formed in any document.
#[inline]
fn is_harmless_in_text(bytes: &[u8], at: usize) -> bool {
    if bytes[at] == b'>' { !bytes[..at].ends_with(b"]]") } else { predefined(&bytes[at..]).is_some() }
}

impl Tags<'_> {
    /// Whether the end tag between the marks `open` and `close` is the innermost element's.
    #[inline(always)]
    fn ends_innermost(&self, open: usize, close: usize) -> bool {
        let bytes = self.text.as_bytes();
        let (Some(innermost), b'>') = (self.open.last(), bytes[close]) else { return false };
        match close - (open + 2) {
            len @ 1..=KEY_LEN => {
                word_at(bytes, open + 2).is_some_and(|word| Key::cut(word, len) == innermost.key)
            }
            _ => self.scope.names().get(innermost.name).qualified.as_bytes() == &bytes[open + 2..close],
        }
    }

    /// The element that a plain start tag between the marks `open` and `close` opens, and whether it is empty.
    #[inline(always)]
    fn start(&mut self, open: usize, close: usize) -> Option<(Open, bool)> {
        let &[last, b'>'] = self.text.as_bytes()[close - 1..].first_chunk()? else { return None };
        let empty = last == b'/';
        let limit = close - usize::from(empty);
        let (spelling, key, name_end) = self.recent.name(self.scope, self.text, open + 1, limit)?;
        let name = self.scope.resolved(spelling, Role::Element)?;
        if self.open.len() >= self.limits.max_depth || self.dtd.rewrites(|| self.scope.written(spelling)) {
            return None;
        }
        self.tag.attributes.clear();
        if name_end < limit {
            self.attributes(name_end, limit)?;
        }
        Some((Open { key, name, height: self.scope.height() }, empty))
    }

    /// Reads the attributes in `at..limit`, where no `<`, `>` or `&` stands.
    #[inline(always)]
    fn attributes(&mut self, mut at: usize, limit: usize) -> Option<()> {
        let text = self.text;
        let bytes = text.as_bytes();
        let mut prefixed = 0;
        self.scope.next_tag();
        while at < limit {
            if !is_space(bytes[at]) {
                return None;
            }
            // The `>` or `/` at `limit` ends this loop at the latest.
            while is_space(bytes[at]) {
                at += 1;
            }
            if at == limit {
                break;
            }
            let (spelling, _, name_end) = self.recent.name(self.scope, text, at, limit)?;
            let name = self.scope.resolved(spelling, Role::Attribute)?;
            let &[b'=', quote @ (b'"' | b'\'')] = bytes.get(name_end..)?.first_chunk()? else { return None };
            let end = value_end(bytes, name_end + 2, quote)?;
            if end >= limit || bytes[end] != quote || !self.scope.claim(spelling) {
                return None;
            }
            prefixed += usize::from(self.scope.has_prefix(spelling));
            self.tag.attributes.push((name, name_end + 2..end));
            at = end + 1;
        }
        let distinct = prefixed < 2 || clashing_attribute(self.tag, self.scope.names()).is_none();
        (distinct && self.tag.attributes.len() <= self.limits.max_attributes).then_some(())
    }
}
