//! The regular expressions of `matches` and `replace`: XPath 2.0's notation, on the regex crate.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;
use regex::{Captures, Regex, RegexBuilder};

/// How many compiled patterns a thread keeps.
const KEPT: usize = 4096;

type Compiled = HashMap<Box<str>, Vec<(Box<str>, Rc<Regex>)>>;

thread_local! {
    static COMPILED: RefCell<Compiled> = RefCell::default();
}

/// The compiled pattern, or what is wrong with it.
pub(crate) fn compiled(pattern: &str, flags: &str) -> Result<Rc<Regex>, String> {
    COMPILED.with_borrow_mut(|compiled| {
        if let Some((_, regex)) = compiled.get(pattern).into_iter().flatten().find(|known| *known.0 == *flags)
        {
            return Ok(Rc::clone(regex));
        }
        if let Some(unknown) = flags.chars().find(|flag| !"smixq".contains(*flag)) {
            return Err(format!("`{unknown}` is not one of the flags s, m, i, x and q"));
        }
        let has = |flag| flags.contains(flag);
        let mut builder =
            RegexBuilder::new(&if has('q') { regex::escape(pattern) } else { translated(pattern, has('x')) });
        let regex =
            builder.case_insensitive(has('i')).multi_line(has('m')).dot_matches_new_line(has('s')).build();
        let why = |error: regex::Error| {
            error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
        };
        let regex = Rc::new(regex.map_err(why)?);
        if compiled.len() == KEPT {
            compiled.clear();
        }
        compiled.entry(pattern.into()).or_default().push((flags.into(), Rc::clone(&regex)));
        Ok(regex)
    })
}

/// Rewrites what the two notations spell differently.
fn translated(pattern: &str, drops_blanks: bool) -> String {
    let (mut out, mut rest, mut classes) = (String::new(), pattern.chars().peekable(), 0_usize);
    while let Some(c) = rest.next() {
        match c {
            '\\' => match rest.next() {
                Some('s') => out += r"[ \t\n\r]",
                Some('S') => out += r"[^ \t\n\r]",
                Some('i') => out += r"[\p{L}_:]",
                Some('I') => out += r"[^\p{L}_:]",
                Some('c') => out += r"[\p{L}\p{M}\p{N}._:\-]",
                Some('C') => out += r"[^\p{L}\p{M}\p{N}._:\-]",
                Some('w') => out += r"[^\p{P}\p{Z}\p{C}]",
                Some('W') => out += r"[\p{P}\p{Z}\p{C}]",
                other => out.extend(['\\'].into_iter().chain(other)),
            },
            '-' if classes > 0 && rest.peek() == Some(&'[') => out += "--",
            '&' | '~' if classes > 0 => out.extend(['\\', c]),
            ' ' | '\t' | '\n' | '\r' if drops_blanks && classes == 0 => {}
            _ => {
                classes = (classes + usize::from(c == '[')).saturating_sub(usize::from(c == ']'));
                out.push(c);
            }
        }
    }
    out
}

/// In `replacement`, `$1` stands for a group, and a backslash takes the next character as it is.
pub(crate) fn replace<'a>(text: &'a str, regex: &Regex, replacement: &str, flags: &str) -> Cow<'a, str> {
    if flags.contains('q') || !replacement.contains(['$', '\\']) {
        return regex.replace_all(text, regex::NoExpand(replacement));
    }
    regex.replace_all(text, |groups: &Captures<'_>| {
        let (mut out, mut rest) = (String::new(), replacement.chars().peekable());
        while let Some(c) = rest.next() {
            let digit = |c: &char| c.to_digit(10).map(|digit| digit as usize);
            match (c, rest.peek().and_then(digit)) {
                ('\\', _) => out.extend(rest.next()),
                ('$', Some(mut group)) => {
                    rest.next();
                    // A further digit belongs to the number only if there are that many groups.
                    while let Some(longer) = rest
                        .peek()
                        .and_then(digit)
                        .map(|last| 10 * group + last)
                        .filter(|&longer| longer < groups.len())
                    {
                        group = longer;
                        rest.next();
                    }
                    out += groups.get(group).map_or("", |found| found.as_str());
                }
                _ => out.push(c),
            }
        }
        out
    })
}
