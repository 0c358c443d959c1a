//! The scanner's second stage: goes from mark to mark over plain text and plain tags.
//!
//! A tag is plain if the general path has accepted each of its names before, in the same namespace, and it
//! needs nothing expanded, defaulted, normalised or declared. Such a tag is well-formed once its punctuation is.

use super::shapes::Shapes;
use super::tag::Open;
use super::words::{KEY_LEN, Key, word_at};
use super::{Detail, Reader, Token};
use crate::xml::chars::is_space;
use crate::xml::dtd::{character, predefined};
use crate::xml::event::Tag;
use crate::xml::scope::Scope;
use crate::xml::{Dtd, Limits, NameId};

/// The parts of a reader that a plain tag touches, borrowed apart from the marks.
struct Tags<'r> {
    text: &'r str,
    scope: &'r mut Scope,
    passed: u64,
    shapes: &'r mut Shapes,
    open: &'r mut Vec<Open>,
    tag: &'r mut Tag,
    dtd: &'r Dtd,
    limits: &'r Limits,
}

impl Reader<'_> {
    #[inline(always)]
    fn tags(&mut self) -> (Tags<'_>, &[u32]) {
        let Reader { window, passed, scope, shapes, open, tag, dtd, options, .. } = self;
        let tags = Tags {
            text: &window.text,
            passed: *passed,
            scope,
            shapes,
            open,
            tag,
            dtd,
            limits: &options.limits,
        };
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
            let (element, empty, _) = self.tags().0.start(open, close, |_, _| true)?;
            self.opened(element, empty)
        };
        self.window.at = close + 1;
        self.window.marks.next += 2;
        Some(token)
    }

    #[inline(always)]
    fn opened(&mut self, element: Open, empty: bool) -> Token {
        (self.tag.name, self.tag.in_source) = (element.name, true);
        (self.tag.first_declaration, self.owes_end) = (element.height as usize, empty);
        self.open.push(element);
        Token::Start
    }

    /// Right after a start: the element's whole content, if that is at hand and is a text, or none, with no character
    /// that XML would escape.
    #[inline]
    #[must_use]
    pub fn leaf_text(&self) -> Option<&str> {
        if self.owes_end {
            return Some("");
        }
        let window = &self.window;
        let &[open, close] = window.marks.covering(window.at).get(window.marks.next..)?.first_chunk()?;
        let (open, close) = (open as usize, close as usize);
        let is_leaf = window.text.as_bytes()[open..].starts_with(b"</")
            && ends(self.open.last(), &self.scope, window.text.as_bytes(), open, close);
        let text = window.text.get(window.at..open).filter(|_| is_leaf)?;
        Some(if self.options.strip_space && text.bytes().all(is_space) { "" } else { text })
    }

    /// Moves to the end of an element whose [`leaf_text`](Self::leaf_text) is at hand, and else nowhere.
    #[inline]
    pub fn leave_leaf(&mut self) {
        if self.leaf_text().is_some() {
            if !std::mem::take(&mut self.owes_end) {
                let window = &mut self.window;
                window.at = window.marks.covering(window.at)[window.marks.next + 1] as usize + 1;
                window.marks.next += 2;
            }
            self.token = self.close();
        }
    }

    #[inline(never)]
    fn is_plain_tag(&mut self, open: usize, close: usize) -> bool {
        let mut tags = self.tags().0;
        if tags.text.as_bytes()[open + 1] == b'/' {
            tags.ends_innermost(open, close)
        } else {
            tags.start(open, close, |_, _| false).is_some()
        }
    }

    /// Reads a text that is plain but for `>` and predefined entities, neither of which is whitespace.
    fn marked_text(&mut self) -> Option<Token> {
        let Reader { window, joined, lines, .. } = self;
        lines.start_at(window.at);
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

    /// Crosses plain content that makes no event, and then takes a wanted start tag or the end of the element at depth
    /// `floor`. It stops before anything that is not plain.
    #[inline(always)]
    pub(super) fn plain_run(
        &mut self,
        floor: usize,
        wanted: impl Fn(NameId, usize) -> bool,
    ) -> Option<Token> {
        let mut found = None;
        let (mut at, mut next) = (self.window.at, self.window.marks.next);
        let (mut tags, marks) = self.tags();
        let (bytes, mut ahead) = (tags.text.as_bytes(), next);
        while let Some(&[open, close, ..]) = marks.get(ahead..) {
            let (open, close) = (open as usize, close as usize);
            match bytes[open..] {
                [b'<', b'/', ..] if !tags.ends_innermost(open, close) => break,
                [b'<', b'/', ..] if tags.open.len() > floor => {
                    tags.open
                        .pop()
                        .into_iter()
                        .for_each(|element| tags.scope.unwind(element.height as usize));
                }
                [b'<', b'/', ..] => {
                    (self.window.at, self.window.marks.next) = (close + 1, ahead + 2);
                    return Some(self.close());
                }
                [b'<', ..] => match tags.start(open, close, &wanted) {
                    Some((element, empty, true)) => {
                        (found, at, next) = (Some((element, empty)), close + 1, ahead + 2);
                        break;
                    }
                    Some((element, false, _)) => tags.open.push(element),
                    Some((_, true, _)) => {}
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
        found.map(|(element, empty)| self.opened(element, empty))
    }
}

/// Whether the `>` or `&` at `at` is well-formed in any document.
#[inline]
fn is_harmless_in_text(bytes: &[u8], at: usize) -> bool {
    if bytes[at] == b'>' { !bytes[..at].ends_with(b"]]") } else { character(&bytes[at..]).is_some() }
}

/// Whether the end tag between the marks `open` and `close` is that of `element`.
#[inline(always)]
fn ends(element: Option<&Open>, scope: &Scope, bytes: &[u8], open: usize, close: usize) -> bool {
    let (Some(element), b'>') = (element, bytes[close]) else { return false };
    match close - (open + 2) {
        len @ 1..=KEY_LEN => word_at(bytes, open + 2).is_some_and(|word| Key::cut(word, len) == element.key),
        _ => scope.names().get(element.name).qualified.as_bytes() == &bytes[open + 2..close],
    }
}

impl Tags<'_> {
    #[inline(always)]
    fn ends_innermost(&self, open: usize, close: usize) -> bool {
        ends(self.open.last(), self.scope, self.text.as_bytes(), open, close)
    }

    /// The element that a plain start tag between the marks `open` and `close` opens, whether it is empty, and whether
    /// it is wanted. Only then are its attributes kept.
    #[inline(always)]
    fn start(
        &mut self,
        open: usize,
        close: usize,
        wanted: impl Fn(NameId, usize) -> bool,
    ) -> Option<(Open, bool, bool)> {
        let &[last, b'>'] = self.text.as_bytes()[close - 1..].first_chunk()? else { return None };
        let empty = last == b'/';
        let limit = close - usize::from(empty);
        let (index, name_end) = self.shapes.find((self.scope, self.dtd), self.text, open + 1, limit)?;
        let shape = self.shapes.get(index);
        let element = Open {
            at: self.passed + open as u64,
            key: shape.key,
            name: shape.name,
            height: self.scope.height() as u32,
        };
        let (is_wanted, kept) = (wanted(element.name, self.open.len()), &mut self.tag.attributes);
        let (source, span) = ((&*self.scope, self.text), (name_end, limit));
        let count = if is_wanted {
            kept.clear();
            self.shapes.attributes(index, source, span, |name, value| kept.push((name, value)))?
        } else if name_end < limit {
            self.shapes.attributes(index, source, span, |_, _| {})?
        } else {
            0
        };
        (self.open.len() < self.limits.max_depth && count <= self.limits.max_attributes)
            .then_some((element, empty, is_wanted))
    }
}
