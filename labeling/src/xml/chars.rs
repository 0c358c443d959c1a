//! The classes of characters in XML 1.0, fifth edition.

#[inline]
pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

/// How many bytes of whitespace `text` starts with.
#[inline]
pub(super) fn space_len(text: &str) -> usize {
    text.bytes().take_while(|&byte| is_space(byte)).count()
}

pub(super) fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

pub(super) fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}'
        | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}'
        | '\u{FDF0}'..='\u{FFFD}' | '\u{10000}'..='\u{EFFFF}')
}

pub(super) fn is_name_char(c: char) -> bool {
    is_name_start(c)
        || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

/// How many bytes of name characters `text` starts with.
pub(super) fn token_len(text: &str) -> usize {
    text.find(|c| !is_name_char(c)).unwrap_or(text.len())
}

/// The length of the name that `text` starts with; 0 if it starts with none.
pub(super) fn name_len(text: &str) -> usize {
    if text.starts_with(is_name_start) { token_len(text) } else { 0 }
}

pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty() && name_len(text) == text.len()
}

/// Whether it is a local name, or a prefix, a colon and a local name.
pub(super) fn is_qualified_name(text: &str) -> bool {
    text.splitn(2, ':').all(|part| is_name(part) && !part.contains(':'))
}

/// The offset of the first character that no document may hold.
pub(super) fn first_illegal(text: &str) -> Option<usize> {
    // 0xEF leads U+FFFE and U+FFFF. A fold has no early exit, so it compiles to vector instructions.
    let suspect = |byte: u8| ((byte < b' ') & (byte != b'\n') & (byte != b'\t')) | (byte == 0xEF);
    let illegal = |at: usize| text[at..].starts_with(|c| !is_char(c));
    text.as_bytes().chunks(512).enumerate().find_map(|(index, run)| {
        if run.iter().fold(0, |any, &byte| any | u8::from(suspect(byte))) == 0 {
            return None;
        }
        (0..run.len()).filter(|&at| suspect(run[at])).map(|at| index * 512 + at).find(|&at| illegal(at))
    })
}
