//! `replace`, and the notation of its third argument.

use std::borrow::Cow;

use regex_automata::Input;

use super::Pattern;

/// Refuses what XPath refuses, apart from a `$` that nobody could mean as anything but itself, as in `"$ "`.
pub(crate) fn check_replacement(replacement: &str, flags: &str) -> Result<(), String> {
    let mut rest = replacement.chars().filter(|_| !flags.contains('q')).peekable();
    while let Some(c) = rest.next() {
        match (c, rest.peek()) {
            ('\\', Some('\\' | '$')) => _ = rest.next(),
            ('\\', Some(digit @ '0'..='9')) => {
                return Err(format!("a group is written `${digit}`, not `\\{digit}`"));
            }
            ('\\', _) => return Err("a backslash may stand only in `\\\\` and `\\$`".into()),
            ('$', Some(next)) if next.is_alphabetic() || "{&<$".contains(*next) => {
                return Err("a group is written as `$1`, and a dollar sign as `\\$`".into());
            }
            _ => {}
        }
    }
    Ok(())
}

enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

/// `$1` stands for a group, and `\$` and `\\` for their second character. A replacement that comes from the document has
/// not been checked; any other `\` or `$` in it stands for itself.
fn pieces(mut rest: &str, groups: usize) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while !rest.is_empty() {
        let (piece, len) = match rest.as_bytes() {
            [b'\\', b'\\' | b'$', ..] => (Piece::Text(&rest[1..2]), 2),
            [b'$', digits @ ..] if digits.first().is_some_and(u8::is_ascii_digit) => {
                // A further digit belongs to the number if that stays below 10, or there are that many groups.
                let mut group = 0;
                let mut len = 1;
                for digit in digits.iter().take_while(|digit| digit.is_ascii_digit()) {
                    let longer = 10 * group + usize::from(digit - b'0');
                    if longer > groups.max(9) {
                        break;
                    }
                    group = longer;
                    len += 1;
                }
                (Piece::Group(group), len)
            }
            bytes => {
                let len = memchr::memchr2(b'\\', b'$', &bytes[1..]).map_or(bytes.len(), |at| at + 1);
                (Piece::Text(&rest[..len]), len)
            }
        };
        pieces.push(piece);
        rest = &rest[len..];
    }
    pieces
}

/// `text` with each match of `pattern` replaced.
pub(crate) fn replace<'a>(text: &'a str, pattern: &Pattern, replacement: &str, flags: &str) -> Cow<'a, str> {
    let (regex, bytes) = pattern.prepare(text);
    let input = Input::new(&bytes).range(..text.len());
    let pieces = match flags.contains('q') {
        true => vec![Piece::Text(replacement)],
        false => pieces(replacement, regex.captures_len() - 1),
    };
    // Finding the groups takes a slower search.
    let needs_groups = pieces.iter().any(|piece| matches!(piece, Piece::Group(1..)));
    let mut groups = needs_groups.then(|| regex.create_captures());
    let mut out = String::new();
    let mut copied = 0;
    for found in regex.find_iter(input.clone()) {
        if let Some(groups) = &mut groups {
            regex.search_captures(
                &input.clone().span(found.span()).anchored(regex_automata::Anchored::Yes),
                groups,
            );
        }
        out += &text[copied..found.start()];
        out.extend(pieces.iter().map(|piece| {
            match *piece {
                Piece::Text(piece) => piece,
                Piece::Group(0) => &text[found.range()],
                Piece::Group(group) => groups
                    .as_ref()
                    .and_then(|groups| groups.get_group(group))
                    .map_or("", |span| &text[span.range()]),
            }
        }));
        copied = found.end();
    }
    if copied == 0 && out.is_empty() { Cow::Borrowed(text) } else { Cow::Owned(out + &text[copied..]) }
}
