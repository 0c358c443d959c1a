//! Tells the HTML that a server has put around a document: a warning before it, or a script after it.

use memchr::{memchr, memchr_iter, memmem};

use super::chars::is_space;

/// HTML before the root is told within this many bytes, or not at all.
pub(super) const LOOKAHEAD: usize = 64 << 10;

/// The elements with which a server's page or addition starts. They are all that is suspected before a root.
const OPENING: &[&str] = &[
    "body", "br", "center", "div", "font", "h1", "h2", "h3", "head", "hr", "html", "iframe", "img", "link",
    "meta", "noscript", "p", "pre", "script", "span", "style",
];
/// Other elements of HTML that may stand beside those.
const FURTHER: &[&str] = &[
    "a", "b", "base", "button", "em", "embed", "footer", "form", "h4", "h5", "h6", "header", "i", "input",
    "ins", "li", "nav", "ol", "small", "strong", "svg", "table", "title", "u", "ul",
];
/// How PHP's messages start, if no `<br>` comes first. Their elements alone are common roots of XML.
const MESSAGES: &[&str] = &[
    "<b>Warning",
    "<b>Notice",
    "<b>Deprecated",
    "<b>Fatal",
    "<table class='xdebug",
    "<table class=\"xdebug",
];
/// The elements that HTML never closes.
const VOID: &[&str] = &["base", "br", "embed", "hr", "img", "input", "link", "meta"];
/// The roots that make a whole input a page.
const PAGE: &[&str] = &["center", "h1", "h2", "html"];

fn is_among(name: &[u8], names: &[&str]) -> bool {
    names.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(name))
}

pub(super) fn opens_html(name: &str) -> bool {
    is_among(name.as_bytes(), OPENING)
}

pub(super) fn is_html(name: &str) -> bool {
    opens_html(name) || is_among(name.as_bytes(), FURTHER)
}

pub(super) fn is_root_of_page(name: &str) -> bool {
    is_among(name.as_bytes(), PAGE)
}

/// Whether `bytes` start with `<!DOCTYPE html`, in either case. `None` if they are too few to tell.
pub(super) fn starts_with_doctype(bytes: &[u8]) -> Option<bool> {
    const DOCTYPE: &[u8] = b"<!doctype html";
    let len = bytes.len().min(DOCTYPE.len());
    if !bytes[..len].eq_ignore_ascii_case(&DOCTYPE[..len]) {
        return Some(false);
    }
    bytes.get(DOCTYPE.len()).map(|&next| next == b'>' || is_space(next))
}

/// Whether `bytes` start with an XML declaration.
pub(super) fn starts_with_declaration(bytes: &[u8]) -> bool {
    bytes.strip_prefix(b"<?xml").and_then(<[u8]>::first).is_some_and(|&next| is_space(next))
}

/// The offset of the first XML declaration in `bytes`.
pub(super) fn find_declaration(bytes: &[u8]) -> Option<usize> {
    memmem::find_iter(bytes, "<?xml").find(|&at| starts_with_declaration(&bytes[at..]))
}

/// What stands at the start of a document.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Preamble {
    /// This many bytes of HTML, which XML follows.
    Html(usize),
    None,
    /// More bytes are needed to tell.
    Unknown,
}

/// Whether `bytes`, which start at a `<`, are HTML and then XML.
///
/// A well-formed document never is, even if its root has one of HTML's names. The end of that root is found exactly, since
/// XML allows `<` only in markup, comments, CDATA and instructions; and neither a tag nor a declaration may follow it.
/// The one exception is a root `<br>` whose end lies beyond the lookahead: it is taken for a server's line break.
pub(super) fn before_root(bytes: &[u8], is_whole: bool) -> Preamble {
    let is_last_look = is_whole || bytes.len() >= LOOKAHEAD;
    let is_whole = is_whole && bytes.len() < LOOKAHEAD;
    let bytes = &bytes[..bytes.len().min(LOOKAHEAD)];
    let undecided = if is_last_look { Preamble::None } else { Preamble::Unknown };
    let first_tag = match starts_with_doctype(bytes) {
        None => None,
        Some(false) => Some(0),
        Some(true) => match tag_end(bytes, 0) {
            // Only XML has an internal subset.
            Some((end, _)) if bytes[..end].contains(&b'[') => return Preamble::None,
            end => end.and_then(|(end, _)| next_markup(bytes, end)),
        },
    };
    let Some((first_tag, name)) = first_tag.and_then(|at| Some((at, name_at(bytes, at + 1)?))) else {
        return undecided;
    };
    let first = &bytes[first_tag..];
    if !is_among(name, OPENING) && !MESSAGES.iter().any(|message| first.starts_with(message.as_bytes())) {
        let is_cut = |start: &&str| start.len() > first.len() && start.as_bytes().starts_with(first);
        let needs_more = MESSAGES.iter().chain(&["<!--", "<![CDATA["]).any(is_cut);
        return if needs_more { undecided } else { Preamble::None };
    }
    let is_break = is_among(name, &["br"]);
    let mut from = first_tag;
    loop {
        match cross(bytes, from, from == first_tag) {
            Stop::Xml(at) => return Preamble::Html(at),
            Stop::Unclosed { declaration: Some(at), .. } if is_last_look => return Preamble::Html(at),
            Stop::Unclosed { content, is_void: true, .. } if is_whole || (is_last_look && is_break) => {
                from = content
            }
            _ => return undecided,
        }
    }
}

/// Whether `bytes` start with a `<br>` or an `<hr>` that has no end tag. They must reach past their first name.
///
/// An `<hr>` that is still open at the end of the lookahead may be a long document, and is left alone.
pub(super) fn line_break(bytes: &[u8], is_whole: bool) -> Preamble {
    const LEN: usize = "<br>".len();
    let is_last_look = is_whole || bytes.len() >= LOOKAHEAD;
    let is_whole = is_whole && bytes.len() < LOOKAHEAD;
    let name = name_at(bytes, 1).filter(|name| is_among(name, &["br", "hr"]) && bytes[LEN - 1] == b'>');
    let Some(name) = name else { return Preamble::None };
    let bytes = &bytes[..bytes.len().min(LOOKAHEAD)];
    let end_tag = memmem::find(bytes, &[b"</", name].concat());
    // No element goes on past a declaration.
    let is_cut = find_declaration(&bytes[..end_tag.unwrap_or(bytes.len())]).is_some();
    match end_tag {
        _ if is_cut => Preamble::Html(LEN),
        None if !is_last_look => Preamble::Unknown,
        None if is_whole || is_among(name, &["br"]) => Preamble::Html(LEN),
        _ => Preamble::None,
    }
}

/// How many of `bytes`, which start with HTML after the element `root`, are no XML.
///
/// An element that is left open ends where a further document starts, with a declaration or with the same root.
pub(super) fn len_after_root(bytes: &[u8], root: &str) -> usize {
    let (content, end) = match cross(bytes, 0, false) {
        Stop::Xml(at) => return at,
        Stop::End => return bytes.len(),
        Stop::Unclosed { content, declaration, .. } => (content, declaration.unwrap_or(bytes.len())),
    };
    let bytes = &bytes[..end];
    let mut markup = std::iter::successors(next_markup(bytes, content), |&at| next_markup(bytes, at + 1));
    markup.find(|&at| !is_html(root) && name_at(bytes, at + 1) == Some(root.as_bytes())).unwrap_or(end)
}

enum Stop {
    /// At a declaration, a DOCTYPE or a start tag that is not HTML's.
    Xml(usize),
    /// In an element without an end tag.
    Unclosed {
        /// The end of its start tag.
        content: usize,
        /// The first XML declaration in it.
        declaration: Option<usize>,
        /// Whether HTML never closes it.
        is_void: bool,
    },
    End,
}

/// Crosses text and whole elements of HTML, whatever is in them. If the first `may_be_root` of some XML, its end tag is
/// sought even if it is a `<br>`.
fn cross(bytes: &[u8], mut from: usize, mut may_be_root: bool) -> Stop {
    while let Some(at) = next_markup(bytes, from) {
        from = at + 1;
        let rest = &bytes[at..];
        let is_other_doctype = rest.starts_with(b"<!DOCTYPE") && starts_with_doctype(rest) == Some(false);
        if starts_with_declaration(rest) || is_other_doctype {
            return Stop::Xml(at);
        }
        let Some(name) = name_at(bytes, from) else { break };
        if name.is_empty() {
            continue;
        }
        if !is_among(name, OPENING) && !is_among(name, FURTHER) {
            return Stop::Xml(at);
        }
        let Some((after_tag, is_empty)) = tag_end(bytes, at) else { break };
        let is_void = is_among(name, VOID);
        from = after_tag;
        if !is_empty && (may_be_root || !is_void) {
            match element_end(bytes, after_tag, name) {
                Ok(end) => from = end,
                Err(declaration) => {
                    return Stop::Unclosed { content: after_tag, declaration, is_void };
                }
            }
        }
        may_be_root = false;
    }
    Stop::End
}

/// The next `<` that is not in a comment, a CDATA section or an instruction, and starts none but a declaration.
fn next_markup(bytes: &[u8], mut from: usize) -> Option<usize> {
    loop {
        let at = from + memchr(b'<', &bytes[from..])?;
        let rest = &bytes[at..];
        let delimiters = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        match delimiters.into_iter().find(|(opening, _)| rest.starts_with(opening.as_bytes())) {
            Some((opening, closing)) if !starts_with_declaration(rest) => {
                from = at + opening.len() + memmem::find(&rest[opening.len()..], closing.as_bytes())?;
            }
            _ => return Some(at),
        }
    }
}

/// The name at `at`, which is empty if none starts there. `None` if the bytes end in it.
fn name_at(bytes: &[u8], at: usize) -> Option<&[u8]> {
    let rest = bytes.get(at..)?;
    let is_name_byte = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_:.-".contains(byte);
    let name = &rest[..rest.iter().position(|byte| !is_name_byte(byte))?];
    Some(if name.first().is_some_and(u8::is_ascii_digit) { &[] } else { name })
}

/// The offset after the tag at `at`, and whether it ends in `/>`.
fn tag_end(bytes: &[u8], at: usize) -> Option<(usize, bool)> {
    let mut quote = None;
    let len = bytes[at..].iter().position(|&byte| {
        match quote {
            None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
            Some(open) if open == byte => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    })?;
    Some((at + len + 1, bytes[at + len - 1] == b'/'))
}

/// The offset after the end tag of the element `name`, whose content starts at `from`; or else the first declaration in it.
fn element_end(bytes: &[u8], mut from: usize, name: &[u8]) -> Result<usize, Option<usize>> {
    let is_named = |at| name_at(bytes, at).is_some_and(|found| found.eq_ignore_ascii_case(name));
    let mut open = 1_usize;
    let mut declaration = None;
    while let Some(at) = next_markup(bytes, from) {
        from = at + 1;
        if starts_with_declaration(&bytes[at..]) {
            declaration = declaration.or(Some(at));
        }
        let is_end = bytes.get(from) == Some(&b'/');
        if is_named(from + usize::from(is_end)) {
            let Some((after_tag, is_empty)) = tag_end(bytes, at) else { break };
            from = after_tag;
            open = if is_end { open - 1 } else { open + usize::from(!is_empty) };
            if open == 0 {
                return Ok(after_tag);
            }
        }
    }
    Err(declaration)
}

/// The name of the first start tag in `bytes`, if they go on past it.
pub(super) fn first_start_tag(bytes: &[u8]) -> Option<&[u8]> {
    memchr_iter(b'<', bytes).map_while(|at| name_at(bytes, at + 1)).find(|name| !name.is_empty())
}
