//! Which members of an archive, or files of a folder, are read; and the notes on the others.

use std::io;

use glob::Pattern;

use crate::xml::error::excerpt;

/// How many of the names that were not chosen are given.
const SHOWN: usize = 5;

const PACKED_ENDINGS: [&str; 9] = [".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zz", ".zlib", ".z"];
const ARCHIVE_ENDINGS: [&str; 9] = [".zip", ".tar", ".tgz", ".tbz", ".tbz2", ".txz", ".tzst", ".7z", ".rar"];

/// The patterns of `--member`.
pub(super) struct Choice(Vec<Pattern>);

impl Choice {
    pub(super) fn new(patterns: &[String]) -> io::Result<Choice> {
        let parse = |text: &String| {
            Pattern::new(text).map_err(|error| io::Error::other(format!("--member {text}: {}", error.msg)))
        };
        patterns.iter().map(parse).collect::<Result<_, _>>().map(Choice)
    }

    pub(super) fn is_given(&self) -> bool {
        !self.0.is_empty()
    }

    /// Whether a pattern matches the path or its last part; or, with no patterns, whether it is named as XML.
    pub(super) fn wants(&self, path: &str) -> bool {
        if !self.is_given() {
            return is_named_as_xml(path);
        }
        let path = path.trim_start_matches("./");
        let spellings = [path, last_part(path), &format!("./{path}")];
        let matches = |pattern: &Pattern| spellings.iter().any(|spelling| pattern.matches(spelling));
        !is_apple_double(path) && self.0.iter().any(matches)
    }

    /// What a name that is chosen does, to follow "no member" or "no file".
    fn condition(&self) -> &'static str {
        if self.is_given() { "matches --member" } else { "ends in .xml" }
    }
}

fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// macOS adds a `._` twin of each file, with the same ending and only the file's properties in it.
pub(super) fn is_apple_double(path: &str) -> bool {
    last_part(path).starts_with("._")
}

fn ends_in(path: &str, endings: &[&str]) -> bool {
    let lower = path.to_ascii_lowercase();
    let mut name = lower.as_str();
    while let Some(inner) = PACKED_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)) {
        name = inner;
    }
    !is_apple_double(path) && endings.iter().any(|ending| name.ends_with(ending))
}

pub(super) fn is_named_as_xml(path: &str) -> bool {
    ends_in(path, &[".xml"])
}

pub(super) fn is_named_as_archive(path: &str) -> bool {
    ends_in(path, &ARCHIVE_ENDINGS)
}

/// A name that cannot move a terminal's cursor.
pub(super) fn printable(name: &str) -> String {
    name.replace(char::is_control, "?")
}

/// The names that were not chosen.
#[derive(Default)]
pub(super) struct Unchosen {
    count: u64,
    first: Vec<String>,
}

impl Unchosen {
    pub(super) fn add(&mut self, path: &str) {
        self.count += 1;
        if self.first.len() < SHOWN {
            self.first.push(format!("`{}`", excerpt(path.trim_start_matches("./"))));
        }
    }

    /// The first names, and how many more there are.
    fn list(&self) -> Option<String> {
        let first = self.first.join(", ");
        match self.count - self.first.len() as u64 {
            _ if self.count == 0 => None,
            0 => Some(first),
            more => Some(format!("{first} and {more} more")),
        }
    }

    /// The note on an archive or folder of which something else was read. A user who gave patterns needs none.
    pub(super) fn note(&self, container: &str, choice: &Choice) -> Option<String> {
        let list = self.list().filter(|_| !choice.is_given())?;
        Some(format!("{container}: passed over what is not named as XML: {list}; --member GLOB picks others"))
    }

    /// Why nothing was chosen among each `item` of a `container`.
    pub(super) fn why_none(&self, item: &str, container: &str, choice: &Choice) -> String {
        match self.list() {
            Some(list) => {
                format!("no {item} {}; pick from those such as {list} with --member GLOB", choice.condition())
            }
            None => format!("the {container} has no file in it"),
        }
    }
}
