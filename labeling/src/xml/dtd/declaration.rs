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

/// What a declaration says.
#[derive(Default)]
pub(in crate::xml) struct Declared<'a> {
    /// Its own length.
    pub(in crate::xml) len: usize,
    pub(in crate::xml) version: &'a str,
    pub(in crate::xml) encoding: &'a str,
    pub(in crate::xml) standalone: &'a str,
}

/// The declaration that `text` starts with; or a fault and its offset.
pub(in crate::xml) fn parse(text: &str, of: Of) -> Result<Declared<'_>, (usize, Fault)> {
    let mut declared = Declared::default();
    let fields = [
        ("version", is_version as fn(&str) -> bool, of == Of::Document, &mut declared.version),
        ("encoding", is_encoding, of == Of::Dtd, &mut declared.encoding),
        ("standalone", |value| matches!(value, "yes" | "no"), false, &mut declared.standalone),
    ];
    let mut rest = &text["<?xml".len()..];
    let refuse = |rest: &str, what: String| {
        (text.len() - rest.trim_ascii_start().len(), Fault::malformed(format!("the XML declaration {what}")))
    };
    for (key, valid, required, slot) in fields.into_iter().take(if of == Of::Document { 3 } else { 2 }) {
        match field(rest, key) {
            Some((value, after)) if valid(value) => (rest, *slot) = (after, value),
            Some(_) => return Err(refuse(rest, format!("has an invalid {key}"))),
            None if required => return Err(refuse(rest, format!("needs {key}=\"...\" here"))),
            None => {}
        }
    }
    match rest.trim_ascii_start().strip_prefix("?>") {
        Some(after) => Ok(Declared { len: text.len() - after.len(), ..declared }),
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
