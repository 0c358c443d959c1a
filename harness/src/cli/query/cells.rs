//! Values as JSON strings and as CSV cells.

use crate::report::formula::is_formula;

pub(super) fn json_string(out: &mut Vec<u8>, value: &[u8]) {
    // Writing a string to memory cannot fail.
    let _ = match str::from_utf8(value) {
        Ok(text) => serde_json::to_writer(out, text),
        Err(_) => serde_json::to_writer(out, &String::from_utf8_lossy(value)),
    };
}

/// Whether a cell needs quotes. Some spreadsheets also split at `;` or a tab. In a cell that is `joined` of several
/// values that does no harm, unless it lays bare a formula.
pub(super) fn needs_quotes(text: &str, joined: bool) -> bool {
    let splits = if joined { text.split(';').skip(1).any(is_formula) } else { text.contains(';') };
    splits || text.bytes().any(|byte| b",\"\t\n\r".contains(&byte))
}

/// Appends a cell as RFC 4180 has it.
pub(super) fn csv_cell(out: &mut Vec<u8>, text: &str, quoted: bool) {
    out.extend(quoted.then_some(b'"'));
    for piece in text.as_bytes().split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        out.extend(piece.ends_with(b"\"").then_some(b'"'));
    }
    out.extend(quoted.then_some(b'"'));
}
