//! Keeps the automaton small where a large class is repeated, as in `\w{1,200}`.
//!
//! An automaton reads UTF-8, so it spells out the hundreds of ranges of `\w` anew for each repetition. But a pattern
//! cannot tell two characters apart if each of its classes has both or neither. So one character stands for all such
//! characters, in the pattern and in the text, and `\w` shrinks to ASCII and a few others. A character and the one that
//! stands for it are equally long, so a match has the same offsets in the text itself.

use foldhash::HashMap;
use regex_syntax::hir::{Capture, Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

/// With fewer ranges than this, spelling each text anew costs more than it saves.
const WORTH_RANGES: u64 = 10_000;

pub(super) struct Alphabet {
    /// Runs of characters beyond ASCII, in order: the first of each, and the character that stands for all in it.
    runs: Vec<(char, char)>,
    /// ASCII, and the characters that stand for others.
    letters: ClassUnicode,
}

impl Alphabet {
    pub(super) fn worthwhile_for(pattern: &Hir) -> Option<Alphabet> {
        if ranges_spelt_out(pattern) < WORTH_RANGES {
            return None;
        }
        let mut classes = Vec::new();
        gather_classes(pattern, &mut classes);
        // These start the lengths of UTF-8, and the characters after the surrogates.
        let mut starts = vec!['\u{80}', '\u{800}', '\u{E000}', '\u{10000}'];
        for range in classes.iter().flat_map(ClassUnicode::iter) {
            starts.push(range.start());
            starts.extend(char::from_u32(u32::from(range.end()) + 1));
        }
        starts.retain(|start| !start.is_ascii());
        starts.sort_unstable();
        starts.dedup();
        // No class starts or ends inside a run, so its first character tells which classes have the whole run.
        let mut stand_ins = HashMap::default();
        let mut run = |start: char| {
            let is_in: Vec<bool> = classes.iter().map(|class| has(class, start)).collect();
            (start, *stand_ins.entry((start.len_utf8(), is_in)).or_insert(start))
        };
        let runs = starts.into_iter().map(&mut run).collect();
        let letters = stand_ins.into_values().map(|letter| ClassUnicodeRange::new(letter, letter));
        Some(Alphabet {
            runs,
            letters: ClassUnicode::new(letters.chain([ClassUnicodeRange::new('\0', '\x7F')])),
        })
    }

    /// The text in this alphabet.
    pub(super) fn spell(&self, text: &str) -> String {
        let stand_in = |c: char| self.runs[self.runs.partition_point(|&(start, _)| start <= c) - 1].1;
        let spelt: String = text.chars().map(|c| if c.is_ascii() { c } else { stand_in(c) }).collect();
        debug_assert_eq!(spelt.len(), text.len());
        spelt
    }

    /// The pattern in this alphabet. A literal character is a class by itself, and so stands for itself.
    pub(super) fn restrict(&self, pattern: &Hir) -> Hir {
        let each = |parts: &[Hir]| parts.iter().map(|part| self.restrict(part)).collect();
        match pattern.kind() {
            HirKind::Class(Class::Unicode(class)) => {
                let mut class = class.clone();
                class.intersect(&self.letters);
                Hir::class(Class::Unicode(class))
            }
            HirKind::Repetition(repetition) => {
                Hir::repetition(repetition.with(self.restrict(&repetition.sub)))
            }
            HirKind::Capture(Capture { index, name, sub }) => {
                Hir::capture(Capture { index: *index, name: name.clone(), sub: Box::new(self.restrict(sub)) })
            }
            HirKind::Concat(parts) => Hir::concat(each(parts)),
            HirKind::Alternation(parts) => Hir::alternation(each(parts)),
            _ => pattern.clone(),
        }
    }
}

fn has(class: &ClassUnicode, c: char) -> bool {
    let ranges = class.ranges();
    ranges.get(ranges.partition_point(|range| range.end() < c)).is_some_and(|range| range.start() <= c)
}

/// About how many ranges an automaton of the pattern itself would have.
fn ranges_spelt_out(pattern: &Hir) -> u64 {
    let inner = pattern.kind().subs().iter().map(ranges_spelt_out).fold(0, u64::saturating_add);
    match pattern.kind() {
        HirKind::Class(Class::Unicode(class)) => class.ranges().len() as u64,
        HirKind::Repetition(repetition) => {
            inner.saturating_mul(repetition.max.unwrap_or(repetition.min).max(1).into())
        }
        _ => inner,
    }
}

/// Adds each set of characters that the pattern tells from the others.
fn gather_classes(pattern: &Hir, classes: &mut Vec<ClassUnicode>) {
    let mut add = |class: ClassUnicode| {
        if !classes.contains(&class) {
            classes.push(class);
        }
    };
    match pattern.kind() {
        HirKind::Class(Class::Unicode(class)) => add(class.clone()),
        HirKind::Literal(literal) => {
            for c in String::from_utf8_lossy(&literal.0).chars().filter(|c| !c.is_ascii()) {
                add(ClassUnicode::new([ClassUnicodeRange::new(c, c)]));
            }
        }
        // A word boundary goes by the crate's own `\w`.
        HirKind::Look(_) if pattern.properties().look_set().contains_word_unicode() => {
            regex_syntax::parse(r"\w").iter().for_each(|word| gather_classes(word, classes));
        }
        kind => kind.subs().iter().for_each(|part| gather_classes(part, classes)),
    }
}
