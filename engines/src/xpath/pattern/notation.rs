//! XPath's notation, rewritten in that of the regex crate.
//!
//! What XPath gives no meaning keeps the crate's, such as `\b`, `\x41`, `(?i)`, `\p{Greek}` or `[[:alpha:]]`. The flags
//! `i`, `m` and `s` are applied here, piece by piece, because the crate's own differ from XPath's.

use std::fmt::Write;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

use super::escapes::{self, Escape};

/// In XPath no line starts or ends after a line feed that ends the text. The crate has no such anchors, so this byte,
/// which is no UTF-8, is put just beyond what is searched. `(?m:$)` fails before it, and so do both `\b` and `\B` after
/// a line feed, although one of those two holds everywhere else.
pub(super) const PAST_LAST_LINE: u8 = 0xFF;
const LINE_START_BEFORE_THE_END: &str = r"(?:(?m:^)(?:\b|\B))";

/// How deep classes may nest.
const MOST_CLASSES: usize = 64;

#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    ignores_case: bool,
    is_multi_line: bool,
    dot_matches_all: bool,
    drops_blanks: bool,
    is_literal: bool,
    /// Set by `(?i)`, which unlike XPath's flag gives a class such as `\p{Lu}` its other cases.
    folds_classes: bool,
    /// Set by `(?x)`, which unlike XPath's flag allows comments, and blanks in a class.
    is_verbose: bool,
}

impl Flags {
    pub(super) fn parse(letters: &str) -> Result<Flags, String> {
        if let Some(unknown) = letters.chars().find(|letter| !"smixq".contains(*letter)) {
            return Err(format!("`{unknown}` is not one of the flags s, m, i, x and q"));
        }
        Ok(Flags {
            ignores_case: letters.contains('i'),
            is_multi_line: letters.contains('m'),
            dot_matches_all: letters.contains('s'),
            drops_blanks: letters.contains('x'),
            is_literal: letters.contains('q'),
            ..Flags::default()
        })
    }

    /// Applies letters such as `i-s`, which stand after `(?`.
    fn change(&mut self, letters: &str) {
        let mut is_on = true;
        for letter in letters.chars() {
            match letter {
                '-' => is_on = false,
                'i' => {
                    self.ignores_case = is_on;
                    self.folds_classes = is_on;
                }
                'x' => self.is_verbose = is_on,
                'm' => self.is_multi_line = is_on,
                's' => self.dot_matches_all = is_on,
                _ => {}
            }
        }
    }
}

pub(super) struct Translation {
    pub(super) usual: String,
    /// For a text that ends in a line feed and is followed by [`PAST_LAST_LINE`], if that needs another.
    pub(super) after_line_feed: Option<String>,
}

impl Translation {
    pub(super) fn of(pattern: &str, flags: Flags) -> Result<Translation, String> {
        let pattern = match flags {
            Flags { is_literal: true, .. } => regex_syntax::escape(pattern),
            Flags { drops_blanks: true, .. } => without_blanks(pattern),
            _ => pattern.to_owned(),
        };
        let translate = |line_start| {
            let mut translator = Translator {
                rest: &pattern,
                out: String::new(),
                flags,
                outer_flags: Vec::new(),
                line_start,
                has_line_anchor: false,
                has_foreign_anchor: false,
            };
            translator.run().map(|()| translator)
        };
        let usual = translate("(?m:^)")?;
        let differs = usual.has_line_anchor && !usual.has_foreign_anchor;
        let after_line_feed = differs.then(|| translate(LINE_START_BEFORE_THE_END)).transpose()?;
        Ok(Translation {
            usual: usual.out,
            after_line_feed: after_line_feed.map(|translator| translator.out),
        })
    }
}

/// Whitespace goes before the pattern is read, even after a backslash, but not from a class.
fn without_blanks(pattern: &str) -> String {
    let mut out = String::new();
    let mut open_classes = 0_usize;
    let mut is_escaped = false;
    for c in pattern.chars() {
        match c {
            ' ' | '\t' | '\n' | '\r' if open_classes == 0 => continue,
            '[' if !is_escaped => open_classes += 1,
            ']' if !is_escaped => open_classes = open_classes.saturating_sub(1),
            _ => {}
        }
        is_escaped = c == '\\' && !is_escaped;
        out.push(c);
    }
    out
}

struct Translator<'a> {
    rest: &'a str,
    out: String,
    flags: Flags,
    /// Those in force before each open group.
    outer_flags: Vec<Flags>,
    /// What `^` becomes under the flag `m`.
    line_start: &'static str,
    has_line_anchor: bool,
    /// Whether some part that is not XPath's may ask for the end of the text, which [`PAST_LAST_LINE`] would hide.
    has_foreign_anchor: bool,
}

impl<'a> Translator<'a> {
    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        taken
    }

    fn eat(&mut self, start: &str) -> bool {
        let found = self.rest.starts_with(start);
        self.take(if found { start.len() } else { 0 });
        found
    }

    /// Crosses whitespace and comments under `(?x)`.
    fn skip_comments(&mut self) {
        while self.flags.is_verbose {
            self.rest = self.rest.trim_start();
            let Some(comment) = self.rest.strip_prefix('#') else { return };
            self.rest = comment.split_once('\n').map_or("", |(_, after)| after);
        }
    }

    /// Reads an escape after its backslash.
    fn escape(&mut self) -> Result<Escape<'a>, String> {
        Ok(match escapes::read(&mut self.rest)? {
            Escape::Class(class) if self.flags.folds_classes => Escape::Class(with_other_cases(&class)),
            escape => escape,
        })
    }

    fn run(&mut self) -> Result<(), String> {
        loop {
            self.skip_comments();
            let Some(c) = self.next() else { return Ok(()) };
            match c {
                '\\' => match self.escape()? {
                    Escape::Character(c) => self.character(c),
                    Escape::Class(class) => self.out += &class,
                    Escape::Anchor(anchor) => {
                        self.has_foreign_anchor |= !matches!(anchor, r"\b" | r"\A");
                        self.out += anchor;
                    }
                },
                '[' => {
                    let class = self.class(1)?;
                    self.out += &class;
                }
                '.' => self.out += if self.flags.dot_matches_all { "(?s:.)" } else { r"[^\n\r]" },
                '^' | '$' if self.flags.is_multi_line => {
                    self.has_line_anchor = true;
                    self.out += if c == '^' { self.line_start } else { "(?m:$)" };
                }
                '(' => self.open_group(),
                ')' => {
                    self.flags = self.outer_flags.pop().ok_or("a `)` closes no group")?;
                    self.out.push(c);
                }
                // Of the characters that have a meaning, none has a case.
                _ if c.is_ascii() && !c.is_ascii_alphabetic() => self.out.push(c),
                _ => self.character(c),
            }
        }
    }

    fn open_group(&mut self) {
        self.outer_flags.push(self.flags);
        self.out.push('(');
        let is_named = self.rest.starts_with("?<") || self.rest.starts_with("?P<");
        let ends: &[char] = if is_named { &['>'] } else { &[':', ')'] };
        let Some(end) = self.rest.find(ends).filter(|_| self.rest.starts_with('?')) else { return };
        let opening = self.take(end + 1);
        if is_named || opening == "?:" || !opening[1..end].chars().all(|c| "imsxuUR-".contains(c)) {
            self.out += opening;
            return;
        }
        self.has_foreign_anchor = true;
        self.flags.change(opening);
        // The crate is left only the flags that are not applied here.
        let others = opening[1..end].replace(['i', 'm', 's'], "");
        let others = others.trim_end_matches('-');
        let is_group = opening.ends_with(':');
        let _ = write!(
            self.out,
            "?{others}{}",
            if is_group {
                ":"
            } else if others.is_empty() {
                ":)"
            } else {
                ")"
            }
        );
        if !is_group {
            self.outer_flags.pop();
        }
    }

    fn character(&mut self, c: char) {
        let range = self.range(c, c);
        let _ = write!(self.out, "[{range}]");
    }

    /// The inside of a class that has these characters, and under the flag `i` their other cases.
    fn range(&self, first: char, last: char) -> String {
        let mut class = ClassUnicode::new([ClassUnicodeRange::new(first, last)]);
        if self.flags.ignores_case {
            // XPath goes by `upper-case()`, which makes I of the dotless i. Unicode's folding keeps that apart.
            if !self.flags.folds_classes
                && ['i', 'I', 'ı'].iter().any(|letter| (first..=last).contains(letter))
            {
                class.union(&ClassUnicode::new(
                    ['i', 'ı'].map(|letter| ClassUnicodeRange::new(letter, letter)),
                ));
            }
            class.case_fold_simple();
        }
        inside(&class)
    }

    /// Reads a class after its `[`. Negation applies before subtraction: `[^a-z-[0-9]]` has no digit.
    fn class(&mut self, depth: usize) -> Result<String, String> {
        if depth > MOST_CLASSES {
            return Err(format!("classes nest more than {MOST_CLASSES} deep"));
        }
        self.skip_comments();
        let negation = if self.eat("^") { "^" } else { "" };
        let mut class = format!("[{negation}{}]", self.class_items(depth)?);
        while !self.eat("]") {
            // The crate's own sign for a subtraction is `--`.
            let _ = self.eat("--") || self.eat("-");
            class = format!("[{class}--[{}]]", self.class_items(depth)?);
        }
        Ok(class)
    }

    /// Reads one or more characters, ranges and classes, up to a `]` or a subtraction.
    fn class_items(&mut self, depth: usize) -> Result<String, String> {
        let mut items = String::new();
        loop {
            self.skip_comments();
            let ends = match self.rest.as_bytes() {
                [b']', ..] | [b'-', b'[', ..] => true,
                [b'-', b'-', after, ..] => !matches!(after, b'[' | b']'),
                _ => false,
            };
            if ends && !items.is_empty() {
                return Ok(items);
            }
            items += &match self.class_item(depth)? {
                Escape::Class(class) => class,
                Escape::Anchor(anchor) => return Err(format!("`{anchor}` cannot stand in a class")),
                Escape::Character(first) => {
                    let last = self.range_end(first, depth)?;
                    self.range(first, last)
                }
            };
        }
    }

    fn class_item(&mut self, depth: usize) -> Result<Escape<'a>, String> {
        if let Some(len) = posix_class_len(self.rest) {
            let class = format!("[{}]", self.take(len));
            return Ok(Escape::Class(if self.flags.ignores_case { with_other_cases(&class) } else { class }));
        }
        match self.next().ok_or("a `[` lacks its `]`")? {
            '\\' => self.escape(),
            '[' => self.class(depth + 1).map(Escape::Class),
            c => Ok(Escape::Character(c)),
        }
    }

    /// The last character of the range that starts at `first`; `first` itself if no range does.
    fn range_end(&mut self, first: char, depth: usize) -> Result<char, String> {
        self.skip_comments();
        let is_range = match self.rest.as_bytes() {
            [b'-', after @ ..] if self.flags.is_verbose && after.trim_ascii_start().starts_with(b"]") => {
                false
            }
            [b'-', b'-', b']', ..] => first <= '-',
            [b'-', after, ..] => !matches!(after, b'[' | b']' | b'-'),
            _ => false,
        };
        if !is_range {
            return Ok(first);
        }
        self.take(1);
        self.skip_comments();
        match self.class_item(depth)? {
            Escape::Character(last) if first <= last => Ok(last),
            Escape::Character(last) => Err(format!("the range `{first}-{last}` runs backwards")),
            _ => {
                Err(format!("the range from `{first}` must end at one character; for a hyphen, write `\\-`"))
            }
        }
    }
}

/// What the crate makes of a class when case is ignored, as a class that needs no flag.
fn with_other_cases(class: &str) -> String {
    let parsed = regex_syntax::ParserBuilder::new().case_insensitive(true).build().parse(class);
    match parsed.map(Hir::into_kind) {
        Ok(HirKind::Class(Class::Unicode(folded))) if !folded.ranges().is_empty() => {
            format!("[{}]", inside(&folded))
        }
        _ => class.to_owned(),
    }
}

/// What stands between the brackets of a class.
fn inside(class: &ClassUnicode) -> String {
    class.iter().map(|range| escapes::range(range.start().into(), range.end().into())).collect()
}

/// The length of a class such as `[:alpha:]` at the start of `text`.
fn posix_class_len(text: &str) -> Option<usize> {
    let (name, _) = text.strip_prefix("[:")?.split_once(":]")?;
    regex_syntax::ast::ClassAsciiKind::from_name(name.strip_prefix('^').unwrap_or(name))?;
    Some(name.len() + "[::]".len())
}
