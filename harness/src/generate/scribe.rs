//! What the document generators share: markup, dice and made-up words.

use std::fmt::Display;
use std::io::{self, Write};

use fastrand::Rng;

const ONSETS: [&str; 24] = [
    "b", "br", "c", "ch", "d", "dr", "f", "g", "gl", "h", "j", "k", "l", "m", "n", "p", "qu", "r", "s", "st",
    "t", "th", "v", "w",
];
const VOWELS: [&str; 8] = ["a", "e", "i", "o", "u", "a", "e", "ou"];
const CODAS: [&str; 8] = ["", "", "l", "m", "n", "r", "s", "th"];
const WORDS: u32 = 8192;

/// Writes a document, an element to a line. Nothing is escaped, so callers give it no `<` or `&`.
pub(super) struct Scribe<W> {
    out: W,
    pending: Vec<u8>,
    flushed: u64,
    pub(super) dice: Rng,
    words: Vec<String>,
}

impl<W: Write> Scribe<W> {
    pub(super) fn new(out: W, seed: u64) -> Self {
        // The vocabulary is the same under every seed, so that a query about a word carries over.
        let mut dice = Rng::with_seed(0);
        let words = (0..WORDS).map(|_| coin_word(&mut dice)).collect();
        let pending = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_vec();
        Scribe { out, pending, flushed: 0, dice: Rng::with_seed(seed), words }
    }

    pub(super) fn written(&self) -> u64 {
        self.flushed + self.pending.len() as u64
    }

    /// Passes on what has been written, once there is enough. Callers do this between records.
    pub(super) fn drain(&mut self) -> io::Result<()> {
        if self.pending.len() >= 1 << 16 {
            self.out.write_all(&self.pending)?;
            self.flushed = self.written();
            self.pending.clear();
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.out.write_all(&self.pending)?;
        self.out.flush()
    }

    pub(super) fn put(&mut self, text: impl Display) {
        // Writing to a vector cannot fail.
        let _ = write!(self.pending, "{text}");
    }

    /// An element around whatever `content` writes. `tag` is its name and any attributes.
    pub(super) fn element<T>(&mut self, tag: &str, content: impl FnOnce(&mut Self) -> T) -> T {
        self.put(format_args!("<{tag}>\n"));
        let outcome = content(self);
        self.put(format_args!("</{}>\n", tag.split(' ').next().unwrap_or(tag)));
        outcome
    }

    pub(super) fn leaf(&mut self, name: &str, text: impl Display) {
        self.put(format_args!("<{name}>{text}</{name}>\n"));
    }

    /// A leaf whose text needs the dice.
    pub(super) fn leaf_with<T: Display>(&mut self, name: &str, text: impl FnOnce(&mut Self) -> T) {
        let text = text(self);
        self.leaf(name, text);
    }

    /// A leaf that is there half of the time.
    pub(super) fn optional<T: Display>(&mut self, name: &str, text: impl FnOnce(&mut Self) -> T) {
        if self.chance(0.5) {
            self.leaf_with(name, text);
        }
    }

    /// A leaf of `count` words.
    pub(super) fn phrase(&mut self, name: &str, count: u32) {
        self.put(format_args!("<{name}>"));
        self.prose(count);
        self.pending.pop_if(|last| *last == b' ');
        self.put(format_args!("</{name}>\n"));
    }

    /// `count` words, each followed by a space.
    pub(super) fn prose(&mut self, count: u32) {
        for _ in 0..count {
            let word = self.word_index();
            self.pending.extend_from_slice(self.words[word].as_bytes());
            self.pending.push(b' ');
        }
    }

    /// Some words are far more common than others, as in a real text.
    fn word_index(&mut self) -> usize {
        let below = self.dice.u32(1..=WORDS);
        self.dice.u32(0..below) as usize
    }

    pub(super) fn proper_name(&mut self) -> String {
        let index = self.word_index();
        let mut name = self.words[index].clone();
        name[..1].make_ascii_uppercase();
        name
    }

    pub(super) fn chance(&mut self, probability: f64) -> bool {
        self.dice.f64() < probability
    }

    pub(super) fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.dice.u32(0..choices.len() as u32) as usize]
    }

    /// An amount from an exponential distribution.
    pub(super) fn amount(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.dice.f64()).ln()
    }

    /// A count from a geometric distribution, which starts at 0.
    pub(super) fn count(&mut self, mean: f64) -> u32 {
        self.amount(1.0 / (1.0 + 1.0 / mean).ln()) as u32
    }
}

fn coin_word(dice: &mut Rng) -> String {
    let syllables = [1, 2, 2, 2, 2, 3][dice.u32(0..6) as usize];
    let mut pick = |choices: &[&'static str]| choices[dice.u32(0..choices.len() as u32) as usize];
    let mut word: String = (0..syllables).flat_map(|_| [pick(&ONSETS), pick(&VOWELS)]).collect();
    word.push_str(pick(&CODAS));
    word
}
