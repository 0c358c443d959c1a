//! The `<?xml ...?>` at the start of a document or of an external DTD.

use crate::xml::chars::space_len;
use crate::xml::error::Fault;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::xml) enum Of {
    /// A version, then perhaps an encoding, then perhaps `standalone`.
    Document,
    /// Perhaps a version, then an encoding.
    Dtd,
}

/// The length of the declaration that `text` starts with and whether it says `standalone="yes"`; or a fault and
/// its offset.
pub(in crate::xml) fn parse(text: &str, of: Of) -> Result<(usize, bool), (usize, Fault)> {
    let fields = [
        ("version", is_version as fn(&str) -> bool, of == Of::Document),
        ("encoding", is_encoding, of == Of::Dtd),
        ("standalone", |value| matches!(value, "yes" | "no"), false),
    ];
    let (mut rest, mut standalone) = (&text["<?xml".len()..], false);
    let refuse = |rest: &str, what: String| {
        (text.len() - rest.trim_ascii_start().len(), Fault::malformed(format!("the XML declaration {what}")))
    };
    for (key, valid, required) in fields.into_iter().take(if of == Of::Document { 3 } else { 2 }) {
        match field(rest, key) {
            Some((value, after)) if valid(value) => {
                (rest, standalone) = (after, (key, value) == ("standalone", "yes"))
            }
            Some(_) => return Err(refuse(rest, format!("has an invalid {key}"))),
            None if required => return Err(refuse(rest, format!("needs {key}=\"...\" here"))),
            None => {}
        }
    }
    match rest.trim_ascii_start().strip_prefix("?>") {
        Some(after) => Ok((text.len() - after.len(), standalone)),
        None => Err(refuse(rest, "must end here with `?>`".into())),
    }
}

/// The value of ` key="value"` at the start of `text`, and what follows it.
fn field<'a>(text: &'a str, key: &str) -> Option<(&'a str, &'a str)> {
    let after_key = text[space_len(text)..].strip_prefix(key).filter(|_| space_len(text) > 0)?;
    let quoted = after_key.trim_ascii_start().strip_prefix('=')?.trim_ascii_start();
    let quote = quoted.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let (value, after) = quoted[1..].split_at(quoted[1..].find([quote, '>', '<'])?);
    Some((value, after.strip_prefix(quote)?))
}

fn is_version(value: &str) -> bool {
    value
        .strip_prefix("1.")
        .is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|c| c.is_ascii_digit()))
}

fn is_encoding(value: &str) -> bool {
    value.starts_with(|c: char| c.is_ascii_alphabetic())
        && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}
