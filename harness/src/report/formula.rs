//! Keeps a spreadsheet from running the text of a CSV cell as a formula.

use std::borrow::Cow;

use fraglab_engines::xpath::value::number;

/// Whether a spreadsheet would run a cell that has this text.
pub(crate) fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r'])
        || (text.trim_ascii_start().starts_with(['=', '+', '-', '@']) && number(text.as_bytes()).is_nan())
}

/// The text with a `'` before each formula that follows a `;`. A spreadsheet that splits there honours a quote only at
/// the start of its own cells, so quoting ours does not help.
pub(super) fn guard_after_semicolons(text: &str) -> Cow<'_, str> {
    let mut guarded = String::new();
    let mut copied = 0;
    for (at, _) in text.match_indices(';') {
        let start = at + 1;
        let piece = text[start..].split([';', '\n', '\r']).next().unwrap_or_default();
        // CSV doubles a quote, and a spreadsheet reads the pair as an empty quoted text before the rest.
        if is_formula(piece.trim_start_matches(['"', ' ', '\t'])) {
            guarded.push_str(&text[copied..start]);
            guarded.push('\'');
            copied = start;
        }
    }
    if copied == 0 { text.into() } else { (guarded + &text[copied..]).into() }
}

/// The text with a `'` before each formula in it. It is borrowed if there is none.
pub(crate) fn guard(text: &str) -> Cow<'_, str> {
    let guarded = guard_after_semicolons(text);
    if is_formula(text) { format!("'{guarded}").into() } else { guarded }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_stays_text_and_a_negative_number_stays_a_number() {
        for (text, guarded) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("+44 20", "'+44 20"),
            ("-2+3", "'-2+3"),
            ("-2.5", "-2.5"),
            ("-1.5e-3", "-1.5e-3"),
            ("a;=b;", "a;'=b;"),
            ("a;; +b;@c", "a;;' +b;'@c"),
            ("a list\n- item", "a list\n- item"),
            ("a;\"=b", "a;'\"=b"),
            ("1;-2;-3", "1;-2;-3"),
            ("x=1;y=2", "x=1;y=2"),
        ] {
            assert_eq!(guard(text), guarded);
        }
    }
}
