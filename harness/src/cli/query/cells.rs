//! Values as JSON strings and as CSV cells.

use fraglab_engines::xpath::value::number;

pub(super) fn json_string(out: &mut Vec<u8>, value: &[u8]) {
    // Writing a string to memory cannot fail.
    let _ = match str::from_utf8(value) {
        Ok(text) => serde_json::to_writer(out, text),
        Err(_) => serde_json::to_writer(out, &String::from_utf8_lossy(value)),
    };
}

/// Whether a spreadsheet would run the cell as a formula.
pub(super) fn is_formula(value: &[u8]) -> bool {
    matches!(value.first(), Some(b'\t' | b'\r'))
        || (matches!(value.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@'))
            && number(value).is_nan())
}

/// Whether a cell needs quotes. Some spreadsheets also split at `;` or a tab. In a cell that is `joined` of several
/// values that does no harm, unless it lays bare a formula.
pub(super) fn needs_quotes(value: &[u8], joined: bool) -> bool {
    let splits = if joined {
        value.split(|&byte| byte == b';').skip(1).any(is_formula)
    } else {
        value.contains(&b';')
    };
    splits || value.iter().any(|byte| b",\"\t\n\r".contains(byte))
}

/// Appends a cell as RFC 4180 has it, with a `'` in front if it is a `formula`.
pub(super) fn csv_cell(out: &mut Vec<u8>, value: &[u8], quoted: bool, formula: bool) {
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
            ("-1.5e-3", "-1.5e-3"),
            ("=A(\"x\",1)", "\"'=A(\"\"x\"\",1)\""),
            ("a;=b", "\"a;=b\""),
            ("plain", "plain"),
        ] {
            let mut out = Vec::new();
            csv_cell(
                &mut out,
                value.as_bytes(),
                needs_quotes(value.as_bytes(), true),
                is_formula(value.as_bytes()),
            );
            assert_eq!(String::from_utf8(out).unwrap(), cell);
        }
    }
}
