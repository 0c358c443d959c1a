//! Finds what may be cut out of the beginning of a tag, a reference or a DTD, and refuses names that are too long.

use std::ops::Range;

use crate::xml::chars::{name_len, space_len, token_len};
use crate::xml::dtd::DoctypeEnd;
use crate::xml::error::Fault;
use crate::xml::{Limits, ReadOptions};

/// To remember a shorter stretch would take more room than it does.
const SHORTEST: usize = 64;

/// How much of an unfinished comment a recovering reader keeps, since the DOCTYPE's end may have started there.
const KEPT_TAIL: usize = 4096;

pub(in crate::xml) struct Stretch {
    pub(in crate::xml) range: Range<usize>,
    /// For a part of an attribute's value, the offset of the attribute. Its references are still to be checked.
    pub(in crate::xml) attribute: Option<usize>,
}

/// A fault, and its offset in the text.
type Searched = Result<(), (usize, Fault)>;

/// A search through a text that may end anywhere.
pub(in crate::xml) struct Stretches<'a> {
    text: &'a str,
    at: usize,
    limits: Limits,
    recovers: bool,
    pub(in crate::xml) found: Vec<Stretch>,
}

impl<'a> Stretches<'a> {
    /// A search from the offset `at` on.
    pub(in crate::xml) fn new(text: &'a str, at: usize, options: &ReadOptions) -> Self {
        Stretches { text, at, limits: options.limits, recovers: options.recover, found: Vec::new() }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn eat(&mut self, start: &str) -> bool {
        let found = self.rest().starts_with(start);
        self.at += if found { start.len() } else { 0 };
        found
    }

    fn add(&mut self, range: Range<usize>, attribute: Option<usize>) {
        if range.len() >= SHORTEST {
            self.found.push(Stretch { range, attribute });
        }
    }

    /// Crosses a run of `len` bytes that means the same as its first byte alone.
    fn run(&mut self, len: usize) {
        self.add(self.at + 1..self.at + len, None);
        self.at += len;
    }

    fn space(&mut self) -> bool {
        let len = space_len(self.rest());
        self.run(len);
        len > 0
    }

    fn limited(&mut self, len: usize) -> Result<&'a str, (usize, Fault)> {
        self.limits.check_name(len).map_err(|fault| (self.at, fault))?;
        self.at += len;
        Ok(&self.text[self.at - len..self.at])
    }

    /// Crosses an opening quote. Gives the length of what it quotes, as far as that is there, and whether it is closed.
    fn quote(&mut self) -> Option<(usize, bool)> {
        let quote = ["\"", "'"].into_iter().find(|quote| self.eat(quote))?;
        let len = self.rest().find(quote);
        Some((len.unwrap_or(self.rest().len()), len.is_some()))
    }

    /// Crosses the next `len` bytes, and looks at each reference in them.
    pub(in crate::xml) fn references(&mut self, len: usize) -> Searched {
        let end = self.at + len;
        while let Some(skipped) = self.text[self.at..end].find('&') {
            self.at += skipped + 1;
            if self.eat("#x") || self.eat("#") {
                self.run(self.rest().bytes().take_while(|&byte| byte == b'0').count());
            }
            self.limited(token_len(&self.text[self.at..end]))?;
        }
        self.at = end;
        Ok(())
    }

    /// Searches a start tag, an end tag or an XML declaration. `is_read` is asked about an element and an attribute of it.
    pub(in crate::xml) fn tag(&mut self, is_read: impl Fn(&str, &str) -> bool) -> Searched {
        let is_end = self.eat("</");
        let is_declaration = !is_end && self.eat("<?");
        self.eat("<");
        let element = self.limited(name_len(self.rest()))?;
        let mut count = 0;
        while self.space() && !is_end {
            let start = self.at;
            let attribute = self.limited(name_len(self.rest()))?;
            self.space();
            if attribute.is_empty() || !self.eat("=") {
                break;
            }
            self.space();
            let Some((len, is_closed)) = self.quote() else { break };
            count += 1;
            self.limits.check_attributes(count).map_err(|fault| (start, fault))?;
            // Only a recovering reader comes this far with a `<`, and may yet take the tag for text.
            if self.rest()[..len].contains('<') {
                return Ok(());
            }
            if is_declaration || attribute.split(':').next() == Some("xmlns") {
                self.limited(len).map_err(|(_, fault)| (start, fault))?;
            } else {
                let unread =
                    if is_read(element, attribute) { 0 } else { without_cut_reference(&self.rest()[..len]) };
                self.add(self.at..self.at + unread, Some(start));
                self.at += unread;
                self.references(len - unread)?;
            }
            self.at += usize::from(is_closed);
        }
        if self.recovers || matches!(self.rest(), "" | "/" | "?") {
            return Ok(());
        }
        Err((
            self.at,
            Fault::malformed("this tag goes on with something other than `name=\"value\"` or its end"),
        ))
    }

    /// Searches a DOCTYPE or an external subset, up to anything that is malformed or may be ignored.
    pub(in crate::xml) fn dtd(&mut self) -> Searched {
        let mut words = ["", ""];
        // How many of the next literals are identifiers.
        let mut identifiers = 0;
        while let Some(next) = self.rest().chars().next() {
            if self.eat("<!--") {
                self.body("--");
                if !self.eat("-->") {
                    break;
                }
            } else if self.eat("<?") {
                let target = self.limited(name_len(self.rest()))?;
                if target != "xml" && space_len(self.rest()) > 0 {
                    self.at += 1;
                    self.body("?>");
                }
            } else if self.eat("<![") {
                // An ignored section may have a quote that opens nothing.
                break;
            } else if let Some((len, is_closed)) = self.quote() {
                // Without its closing quote, a recovering reader may find the DOCTYPE's end in it.
                if identifiers > 0 && (is_closed || !self.recovers) {
                    identifiers -= 1;
                    self.limited(len)?;
                } else {
                    self.references(len)?;
                }
                self.at += usize::from(is_closed);
            } else if let len @ 1.. = token_len(self.rest()) {
                words = [words[1], self.limited(len)?];
                identifiers = match words {
                    ["ENTITY", _] => 0,
                    [_, "SYSTEM"] => 1,
                    [_, "PUBLIC"] => 2,
                    _ => 0,
                };
            } else if !self.space() {
                self.at += next.len_utf8();
            }
        }
        Ok(())
    }

    /// Crosses all before `closing`, whose first byte may be the last of the text.
    fn body(&mut self, closing: &str) {
        let rest = self.rest();
        let end = rest.find(closing);
        let len = end.unwrap_or_else(|| rest.strip_suffix(&closing[..1]).unwrap_or(rest).len());
        // If it never closes, a recovering reader may find the DOCTYPE's end in it, and the document after that.
        let cut_end = match end {
            None if self.recovers && (DoctypeEnd::likely(rest, 0).is_some() || rest.contains("<?xml")) => 0,
            None if self.recovers => rest.floor_char_boundary(len.saturating_sub(KEPT_TAIL)),
            _ => len,
        };
        // An error at the body's start must lie before the cut. A `-` that stayed would run into the closing.
        let kept = rest[..len].ceil_char_boundary(1 + usize::from(rest.starts_with(&closing[..1])));
        self.add(self.at + kept..self.at + cut_end, None);
        self.at += len;
    }
}

/// The length of `value` without a last reference that may go on.
fn without_cut_reference(value: &str) -> usize {
    let is_cut = |&at: &usize| {
        let name = value[at + 1..].strip_prefix('#').unwrap_or(&value[at + 1..]);
        token_len(name) == name.len()
    };
    value.rfind('&').filter(is_cut).unwrap_or(value.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recovering_reader_holds_an_open_comment_only_if_the_doctype_may_end_in_it() {
        let held = |start: &str| {
            let text = format!("<!DOCTYPE r [<!-- {start}{}", "<!ELEMENT a ANY>\n".repeat(10_000));
            let mut stretches =
                Stretches::new(&text, 0, &ReadOptions { recover: true, ..ReadOptions::default() });
            assert!(stretches.dtd().is_ok());
            text.len() - stretches.found.iter().map(|stretch| stretch.range.len()).sum::<usize>()
        };
        assert!(held("") < 2 * KEPT_TAIL);
        assert!(held("]><r>") > 170_000);
    }
}
