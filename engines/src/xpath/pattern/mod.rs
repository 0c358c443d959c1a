//! The regular expressions of `matches` and `replace`: section 5.6 of XPath's Functions and Operators 3.1, on the regex
//! crate's automata. Matching takes linear time, so there are no back-references.

mod alphabet;
mod escapes;
mod notation;
mod replacement;

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;
use regex_automata::Input;
use regex_automata::meta::Regex;

use self::alphabet::Alphabet;
use self::notation::{Flags, PAST_LAST_LINE, Translation};
pub(crate) use self::replacement::{check_replacement, replace};

/// How many compiled patterns a thread keeps.
const KEPT: usize = 4096;
/// The most bytes that one automaton may take.
const MOST_BYTES: usize = 64 << 20;

type Compiled = HashMap<Box<str>, Vec<(Box<str>, Rc<Pattern>)>>;

thread_local! {
    static COMPILED: RefCell<Compiled> = RefCell::default();
}

pub(crate) struct Pattern {
    usual: Automaton,
    /// For a text that ends in a line feed, if the flag `m` makes that differ.
    after_line_feed: Option<Automaton>,
}

struct Automaton {
    regex: Regex,
    alphabet: Option<Alphabet>,
}

/// The compiled pattern, or what is wrong with it.
pub(crate) fn compiled(pattern: &str, flags: &str) -> Result<Rc<Pattern>, String> {
    COMPILED.with_borrow_mut(|compiled| {
        let mut known = compiled.get(pattern).into_iter().flatten();
        if let Some((_, known)) = known.find(|(known_flags, _)| **known_flags == *flags) {
            return Ok(Rc::clone(known));
        }
        let translation = Translation::of(pattern, Flags::parse(flags)?)?;
        let new = Rc::new(Pattern {
            usual: Automaton::new(&translation.usual)?,
            after_line_feed: translation.after_line_feed.as_deref().map(Automaton::new).transpose()?,
        });
        if compiled.len() == KEPT {
            compiled.clear();
        }
        compiled.entry(pattern.into()).or_default().push((flags.into(), Rc::clone(&new)));
        Ok(new)
    })
}

impl Pattern {
    pub(crate) fn is_match(&self, text: &str) -> bool {
        let (regex, bytes) = self.prepare(text);
        regex.is_match(Input::new(&bytes).range(..text.len()))
    }

    /// The automaton for `text`, and the bytes to search. Their first `text.len()` have the offsets of `text`.
    fn prepare<'a>(&self, text: &'a str) -> (&Regex, Cow<'a, [u8]>) {
        let special = self.after_line_feed.as_ref().filter(|_| text.ends_with('\n'));
        let Automaton { regex, alphabet } = special.unwrap_or(&self.usual);
        let mut bytes = match alphabet {
            Some(alphabet) if !text.is_ascii() => Cow::Owned(alphabet.spell(text).into_bytes()),
            _ => Cow::Borrowed(text.as_bytes()),
        };
        if special.is_some() {
            bytes.to_mut().push(PAST_LAST_LINE);
        }
        (regex, bytes)
    }
}

impl Automaton {
    /// `pattern` is in the regex crate's notation.
    fn new(pattern: &str) -> Result<Automaton, String> {
        let tree = regex_syntax::parse(pattern).map_err(|error| explain(&error))?;
        let alphabet = Alphabet::worthwhile_for(&tree);
        let tree = alphabet.as_ref().map_or_else(|| tree.clone(), |alphabet| alphabet.restrict(&tree));
        let built = Regex::builder()
            .configure(Regex::config().nfa_size_limit(Some(MOST_BYTES)))
            .build_from_hir(&tree);
        let regex = built.map_err(|error| match error.size_limit() {
            Some(_) => format!("its repetitions need more than {} MiB; use smaller counts", MOST_BYTES >> 20),
            None => error.to_string(),
        })?;
        Ok(Automaton { regex, alphabet })
    }
}

/// The cause alone, since the place is in a translation that the user has not seen.
fn explain(error: &regex_syntax::Error) -> String {
    match error {
        regex_syntax::Error::Parse(error) => error.kind().to_string(),
        regex_syntax::Error::Translate(error) => error.kind().to_string(),
        other => other.to_string(),
    }
}
