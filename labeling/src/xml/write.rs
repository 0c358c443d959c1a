//! Events to XML. Every engine prints through this, so equal results are equal bytes.

use foldhash::HashMap;

use super::Name;

/// What a document with control characters must start with.
pub(crate) const XML_1_1: &[u8] = b"<?xml version=\"1.1\"?>";

/// Writes nodes as XML, and declares whichever namespaces their names need.
///
/// For each element call [`start`](Self::start), then [`declaration`](Self::declaration) for each namespace
/// that the document declares on it, then [`attribute`](Self::attribute), then its content, then
/// [`end`](Self::end). The output buffer may be drained between any two calls.
///
/// A declaration that is given after an attribute is one that a value needs, as that of `xsi:type` does. It is written
/// only if it is not in scope.
#[derive(Clone, Debug, Default)]
pub struct XmlWriter {
    scope: Vec<Declaration>,
    /// The URIs of the scope, end to end.
    uris: Vec<u8>,
    /// The place in the scope of the innermost declaration of the default namespace, and of each prefix.
    default: Option<usize>,
    innermost: HashMap<Prefix, usize>,
    depth: usize,
    /// Whether the last start tag still lacks its `>`.
    in_tag: bool,
    /// Whether the last start tag has an attribute.
    has_attribute: bool,
    is_xml_1_1: bool,
    /// The prefix and URI of the last started element, until its own declarations have had their chance.
    unbound: Vec<u8>,
    /// Where that URI starts, if there is one.
    unbound_uri: Option<usize>,
}

type Prefix = smallvec::SmallVec<[u8; 16]>;

#[derive(Clone, Debug)]
struct Declaration {
    depth: usize,
    prefix: Prefix,
    uri: std::ops::Range<usize>,
    /// The place in the scope of the declaration that it hides.
    hides: Option<usize>,
}

impl XmlWriter {
    /// Says whether the document is XML 1.1, where more characters must be written as references.
    #[inline]
    pub fn set_xml_1_1(&mut self, is_xml_1_1: bool) {
        self.is_xml_1_1 = is_xml_1_1;
    }

    #[inline]
    pub(crate) fn is_xml_1_1(&self) -> bool {
        self.is_xml_1_1
    }

    /// Whether a text or a value has a character that only XML 1.1 needs as a reference.
    pub(crate) fn differs_in_xml_1_1(text: &[u8]) -> bool {
        first_restricted(text).is_some()
    }

    /// Opens an element.
    #[inline]
    pub fn start(&mut self, out: &mut Vec<u8>, name: Name<'_>) {
        self.content(out);
        out.push(b'<');
        out.extend_from_slice(name.qualified.as_bytes());
        self.depth += 1;
        self.in_tag = true;
        self.has_attribute = false;
        let plain = name.uri.is_empty() && self.scope.is_empty();
        if !plain
            && let wanted @ [prefix, uri] = [name.prefix().as_bytes(), name.uri.as_bytes()]
            && !self.binds(prefix, uri)
        {
            self.unbound.clear();
            wanted.iter().for_each(|part| self.unbound.extend_from_slice(part));
            self.unbound_uri = Some(prefix.len());
        }
    }

    /// Repeats a namespace declaration of the document; an empty prefix is the default namespace.
    pub fn declaration(&mut self, out: &mut Vec<u8>, prefix: &[u8], uri: &[u8]) {
        if self.has_attribute { self.bind(out, prefix, uri) } else { self.declare(out, prefix, uri) }
    }

    fn declare(&mut self, out: &mut Vec<u8>, prefix: &[u8], uri: &[u8]) {
        put_xmlns(out, prefix);
        self.value(out, uri);
        let (place, start, prefix) = (self.scope.len(), self.uris.len(), Prefix::from_slice(prefix));
        let hides = if prefix.is_empty() {
            self.default.replace(place)
        } else {
            self.innermost.insert(prefix.clone(), place)
        };
        self.uris.extend_from_slice(uri);
        self.scope.push(Declaration { depth: self.depth, prefix, uri: start..self.uris.len(), hides });
    }

    /// Adds an attribute to the open start tag.
    #[inline]
    pub fn attribute(&mut self, out: &mut Vec<u8>, name: Name<'_>, value: &[u8]) {
        self.bind_element(out);
        if !name.uri.is_empty() {
            self.bind(out, name.prefix().as_bytes(), name.uri.as_bytes());
        }
        out.push(b' ');
        out.extend_from_slice(name.qualified.as_bytes());
        self.value(out, value);
        self.has_attribute = true;
    }

    #[inline]
    fn value(&self, out: &mut Vec<u8>, value: &[u8]) {
        if !self.is_xml_1_1 {
            return put_value(out, value);
        }
        out.extend_from_slice(b"=\"");
        escape_for_xml_1_1::<true>(out, value);
        out.push(b'"');
    }

    /// Writes character data.
    #[inline]
    pub fn text(&mut self, out: &mut Vec<u8>, text: &[u8]) {
        self.content(out);
        if self.is_xml_1_1 { escape_for_xml_1_1::<false>(out, text) } else { escape_text(out, text) }
    }

    /// Writes character data in which [`escape_text`] would change nothing.
    #[inline]
    pub fn plain_text(&mut self, out: &mut Vec<u8>, text: &[u8]) {
        self.content(out);
        if self.is_xml_1_1 { escape_for_xml_1_1::<false>(out, text) } else { out.extend_from_slice(text) }
    }

    /// Writes a comment.
    pub fn comment(&mut self, out: &mut Vec<u8>, text: &[u8]) {
        self.content(out);
        out.extend_from_slice(b"<!--");
        out.extend_from_slice(text);
        out.extend_from_slice(b"-->");
    }

    /// Writes a processing instruction.
    pub fn instruction(&mut self, out: &mut Vec<u8>, target: &[u8], data: &[u8]) {
        self.content(out);
        out.extend_from_slice(b"<?");
        out.extend_from_slice(target);
        if !data.is_empty() {
            out.push(b' ');
            out.extend_from_slice(data);
        }
        out.extend_from_slice(b"?>");
    }

    /// Closes the innermost open element, whose name is `name`. One with no content is written `<name/>`.
    #[inline]
    pub fn end(&mut self, out: &mut Vec<u8>, name: Name<'_>) {
        if self.in_tag {
            self.bind_element(out);
            self.in_tag = false;
            out.extend_from_slice(b"/>");
        } else {
            out.extend_from_slice(b"</");
            out.extend_from_slice(name.qualified.as_bytes());
            out.push(b'>');
        }
        while let Some(Declaration { prefix, uri, hides, .. }) =
            self.scope.pop_if(|last| last.depth >= self.depth)
        {
            self.uris.truncate(uri.start);
            match hides {
                _ if prefix.is_empty() => std::mem::replace(&mut self.default, hides),
                Some(outer) => self.innermost.insert(prefix, outer),
                None => self.innermost.remove(&prefix),
            };
        }
        self.depth = self.depth.saturating_sub(1);
    }

    /// Ends the open start tag, if there is one, so that the caller may append content that is already XML.
    #[inline]
    pub fn content(&mut self, out: &mut Vec<u8>) {
        if self.in_tag {
            self.bind_element(out);
            self.in_tag = false;
            out.push(b'>');
        }
    }

    #[inline]
    fn bind_element(&mut self, out: &mut Vec<u8>) {
        if let Some(start) = self.unbound_uri.take() {
            let unbound = std::mem::take(&mut self.unbound);
            self.bind(out, &unbound[..start], &unbound[start..]);
            self.unbound = unbound;
        }
    }

    fn bind(&mut self, out: &mut Vec<u8>, prefix: &[u8], uri: &[u8]) {
        if !self.binds(prefix, uri) {
            self.declare(out, prefix, uri);
        }
    }

    fn binds(&self, prefix: &[u8], uri: &[u8]) -> bool {
        match if prefix.is_empty() { self.default } else { self.innermost.get(prefix).copied() } {
            Some(place) => self.uris[self.scope[place].uri.clone()] == *uri,
            None => uri.is_empty() || prefix == b"xml",
        }
    }
}

/// Appends a space and the name of a declaration.
pub(crate) fn put_xmlns(out: &mut Vec<u8>, prefix: &[u8]) {
    out.extend_from_slice(if prefix.is_empty() { b" xmlns" } else { b" xmlns:" });
    out.extend_from_slice(prefix);
}

/// Appends what follows an attribute's name.
#[inline]
pub(crate) fn put_value(out: &mut Vec<u8>, value: &[u8]) {
    out.extend_from_slice(b"=\"");
    escape_attribute(out, value);
    out.push(b'"');
}

/// Appends `text` so that a parser reads it back unchanged as character data.
#[inline]
pub fn escape_text(out: &mut Vec<u8>, text: &[u8]) {
    escape::<false>(out, text);
}

/// Appends `value` so that a parser reads it back unchanged between double quotes.
#[inline]
pub fn escape_attribute(out: &mut Vec<u8>, value: &[u8]) {
    escape::<true>(out, value);
}

/// Whether [`escape_text`] would change `text`.
#[inline]
pub(crate) fn needs_escape(text: &[u8]) -> bool {
    text.iter().fold(false, |any, &byte| any | special_in_text(byte))
}

#[inline]
fn special_in_text(byte: u8) -> bool {
    (byte == b'<') | (byte == b'>') | (byte == b'&') | ((byte < b' ') & (byte != b'\n') & (byte != b'\t'))
}

#[inline]
fn first_special<const QUOTED: bool>(text: &[u8]) -> Option<usize> {
    let (runs, rest) = text.as_chunks::<16>();
    for (number, run) in runs.iter().enumerate() {
        let flags = specials::<QUOTED>(run);
        if flags != 0 {
            return Some(16 * number + flags.trailing_zeros() as usize);
        }
    }
    rest.iter().position(|&byte| is_special::<QUOTED>(byte)).map(|at| 16 * runs.len() + at)
}

#[inline]
fn is_special<const QUOTED: bool>(byte: u8) -> bool {
    special_in_text(byte) | (QUOTED & ((byte == b'"') | (byte < b' ')))
}

/// One bit for each byte that is special.
#[cfg(feature = "xml")]
#[inline(always)]
fn specials<const QUOTED: bool>(run: &[u8; 16]) -> u32 {
    use wide::u8x16;
    let bytes = u8x16::from_array(*run);
    let is = |byte| bytes.simd_eq(u8x16::splat(byte));
    let control = bytes.min(u8x16::splat(b' ' - 1)).simd_eq(bytes);
    let more = if QUOTED { control | is(b'"') } else { control & !(is(b'\n') | is(b'\t')) };
    // `<` and `>` differ in one bit.
    ((bytes | u8x16::splat(2)).simd_eq(u8x16::splat(b'>')) | is(b'&') | more).to_bitmask()
}

/// The same for a small client, which does without the crate for vectors.
#[cfg(not(feature = "xml"))]
#[inline(always)]
fn specials<const QUOTED: bool>(run: &[u8; 16]) -> u32 {
    run.iter().rfold(0, |flags, &byte| flags << 1 | u32::from(is_special::<QUOTED>(byte)))
}

#[inline]
fn escape<const QUOTED: bool>(out: &mut Vec<u8>, mut text: &[u8]) {
    loop {
        let Some(at) = first_special::<QUOTED>(text) else { return out.extend_from_slice(text) };
        out.extend_from_slice(&text[..at]);
        match text[at] {
            b'<' => out.extend_from_slice(b"&lt;"),
            b'>' => out.extend_from_slice(b"&gt;"),
            b'&' => out.extend_from_slice(b"&amp;"),
            b'"' => out.extend_from_slice(b"&quot;"),
            code @ ..10 => out.extend_from_slice(&[b'&', b'#', b'0' + code, b';']),
            code => out.extend_from_slice(&[b'&', b'#', b'0' + code / 10, b'0' + code % 10, b';']),
        }
        text = &text[at + 1..];
    }
}

/// Where the first character stands that XML 1.1 forbids or reads as a line end and XML 1.0 does not, and which it is.
fn first_restricted(text: &[u8]) -> Option<(usize, char)> {
    memchr::memchr3_iter(0x7F, 0xC2, 0xE2, text).find_map(|at| match text[at..] {
        [0x7F, ..] => Some((at, '\u{7F}')),
        [0xC2, code @ 0x80..=0x9F, ..] => Some((at, char::from(code))),
        [0xE2, 0x80, 0xA8, ..] => Some((at, '\u{2028}')),
        _ => None,
    })
}

#[cold]
fn escape_for_xml_1_1<const QUOTED: bool>(out: &mut Vec<u8>, mut text: &[u8]) {
    while let Some((at, character)) = first_restricted(text) {
        escape::<QUOTED>(out, &text[..at]);
        out.extend_from_slice(format!("&#{};", u32::from(character)).as_bytes());
        text = &text[at + character.len_utf8()..];
    }
    escape::<QUOTED>(out, text);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_has_the_special_bytes_that_a_test_of_each_finds() {
        for byte in 0..=u8::MAX {
            let expected =
                [is_special::<false>(byte), is_special::<true>(byte)].map(|is| u32::from(is) * 0xffff);
            assert_eq!([specials::<false>(&[byte; 16]), specials::<true>(&[byte; 16])], expected);
        }
    }

    #[test]
    fn an_element_declares_what_its_names_need_and_nothing_twice() {
        let (mut writer, mut out) = (XmlWriter::default(), Vec::new());
        let (outer, plain) = (Name { qualified: "a", uri: "urn:a" }, Name { qualified: "b", uri: "" });
        writer.start(&mut out, outer);
        writer.attribute(&mut out, Name { qualified: "u:k", uri: "urn:u" }, b"\"1\"\n");
        writer.start(&mut out, plain);
        writer.declaration(&mut out, b"", b"");
        writer.end(&mut out, plain);
        writer.text(&mut out, b"x<\r");
        writer.end(&mut out, outer);
        assert_eq!(
            String::from_utf8(out).unwrap(),
            r#"<a xmlns="urn:a" xmlns:u="urn:u" u:k="&quot;1&quot;&#10;"><b xmlns=""/>x&lt;&#13;</a>"#
        );
    }
}
