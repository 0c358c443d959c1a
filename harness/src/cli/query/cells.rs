//! Values as JSON strings and as CSV cells.

use fraglab_engines::xpath::value::number;

pub(super) fn json_string(out: &mut Vec<u8>, value: &[u8]) {
    // Writing a string to memory cannot fail.
    let _ = match str::from_utf8(value) {
        Ok(text) => serde_json::to_writer(out, text),
        Err(_) => serde_json::to_writer(out, &String::from_utf8_lossy(value)),
    };
}

/// Appends a cell as RFC 4180 has it. One that a spreadsheet would run as a formula gets a `'` in front.
pub(super) fn csv_cell(out: &mut Vec<u8>, value: &[u8], alone: bool) {
    let formula = matches!(value.first(), Some(b'\t' | b'\r'))
        || (matches!(value.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@'))
            && number(value).is_nan());
    // Some spreadsheets split at `;` or a tab, and a row of one bare empty cell would be a blank line.
    let quoted = value.iter().any(|byte| b",;\"\t\n\r".contains(byte)) || (alone && value.is_empty());
    out.extend(quoted.then_some(b'"'));
    out.extend(formula.then_some(b'\''));
    for piece in value.split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        out.extend(piece.ends_with(b"\"").then_some(b'"'));
    }
    out.extend(quoted.then_some(b'"'));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_stays_text_and_a_negative_number_stays_a_number() {
        for (value, cell) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("+44 20", "'+44 20"),
            ("-2+3", "'-2+3"),
            ("-2.5", "-2.5"),
            ("=A(\"x\",1)", "\"'=A(\"\"x\"\",1)\""),
            ("a;=b", "\"a;=b\""),
            ("plain", "plain"),
        ] {
            let mut out = Vec::new();
            csv_cell(&mut out, value.as_bytes(), false);
            assert_eq!(String::from_utf8(out).unwrap(), cell);
        }
    }
}
