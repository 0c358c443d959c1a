//! What follows a backslash in a pattern.

use regex_syntax::hir::HirKind;

/// The characters that may start a name in XML 1.0, fifth edition; and those that may only follow.
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\x{300}-\x{36F}\x{203F}\x{2040}";
const NO_CHARACTER: &str = "[a&&b]";

pub(super) enum Escape<'a> {
    Character(char),
    /// In the regex crate's notation. The flag `i` does not change it.
    Class(String),
    /// One of the crate's, such as `\b`.
    Anchor(&'a str),
}

/// Reads the escape at the start of `rest`, whose backslash has been read.
pub(super) fn read<'a>(rest: &mut &'a str) -> Result<Escape<'a>, String> {
    let letter = rest.chars().next().ok_or("it ends in a backslash; for that character, write `\\\\`")?;
    let after = &rest[letter.len_utf8()..];
    let argument_len = match letter {
        'p' | 'P' | 'x' | 'u' | 'U' if after.starts_with('{') => {
            after.find('}').map_or(after.len(), |end| end + 1)
        }
        'p' | 'P' => 1,
        'x' => 2,
        'u' => 4,
        'U' => 8,
        _ => 0,
    };
    let (argument, unread) = after.split_at(after.ceil_char_boundary(argument_len));
    *rest = unread;
    // A capital letter stands for the other characters.
    let class = |inside: &str| {
        Ok(Escape::Class(format!("[{}{inside}]", if letter.is_ascii_uppercase() { "^" } else { "" })))
    };
    match letter {
        's' | 'S' => class(r"\x20\t\n\r"),
        'i' | 'I' => class(NAME_START),
        'c' | 'C' => class(&format!("{NAME_START}{NAME_REST}")),
        'd' | 'D' => class(r"\p{Nd}"),
        'w' | 'W' => class(r"[^\p{P}\p{Z}\p{C}]"),
        'p' | 'P' => {
            let block = argument.strip_prefix("{Is").and_then(|name| block(name.strip_suffix('}')?));
            let inside = block.unwrap_or_else(|| format!(r"\p{argument}"));
            regex_syntax::parse(&format!("[{inside}]"))
                .map_err(|_| format!("`\\{letter}{argument}` names no category or block of Unicode"))?;
            class(&inside)
        }
        '1'..='9' => Err(format!("`\\{letter}` is a back-reference, and those are not supported")),
        'b' => Ok(Escape::Anchor(word_boundary(rest))),
        'B' => Ok(Escape::Anchor(r"\B")),
        'A' => Ok(Escape::Anchor(r"\A")),
        'z' => Ok(Escape::Anchor(r"\z")),
        '<' => Ok(Escape::Anchor(r"\<")),
        '>' => Ok(Escape::Anchor(r"\>")),
        _ => {
            let escape = format!(r"\{letter}{argument}");
            character(&escape).map(Escape::Character).ok_or_else(|| format!("`{escape}` is not an escape"))
        }
    }
}

/// `\b`, with the side that it may name in braces.
fn word_boundary(rest: &mut &str) -> &'static str {
    for sided in [r"\b{start}", r"\b{end}", r"\b{start-half}", r"\b{end-half}"] {
        if let Some(unread) = rest.strip_prefix(&sided[2..]) {
            *rest = unread;
            return sided;
        }
    }
    r"\b"
}

fn character(escape: &str) -> Option<char> {
    let HirKind::Literal(literal) = regex_syntax::parse(escape).ok()?.into_kind() else { return None };
    str::from_utf8(&literal.0).ok()?.chars().next()
}

/// The inside of a class that has these code points.
pub(super) fn range(first: u32, last: u32) -> String {
    format!(r"\x{{{first:X}}}-\x{{{last:X}}}")
}

/// The inside of a class that has the block of this name. Case, blanks, `-` and `_` do not count.
fn block(name: &str) -> Option<String> {
    let letters = |name: &str| name.replace([' ', '-', '_'], "").to_ascii_lowercase();
    let wanted = letters(name);
    // XML Schema keeps the names that Unicode had in its time.
    let wanted = match wanted.as_str() {
        "greek" => "greekandcoptic",
        "combiningmarksforsymbols" => "combiningdiacriticalmarksforsymbols",
        "cyrillicsupplementary" => "cyrillicsupplement",
        "privateuse" => return Some(range(0xE000, 0xF8FF) + &range(0xF_0000, 0x10_FFFF)),
        "highsurrogates" | "highprivateusesurrogates" | "lowsurrogates" => return Some(NO_CHARACTER.into()),
        current => current,
    };
    // Every block starts at a multiple of 16.
    let starts = ('\0'..=char::MAX).step_by(16);
    let blocks = starts
        .filter_map(|c| unicode_blocks::find_unicode_block(c).filter(|block| block.start() == c.into()));
    blocks
        .into_iter()
        .find(|block| letters(block.name()) == wanted)
        .map(|block| range(block.start(), block.end()))
}
