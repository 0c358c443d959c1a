//! A test of a string value that arrives in pieces, and is not kept.

use memchr::memmem;
use smallvec::SmallVec;

use crate::xpath::value::{ValueTest, may_start_a_number};

#[derive(Clone)]
pub(super) struct Probe<'p> {
    test: &'p ValueTest,
    /// How many bytes of the literal have matched.
    matched: usize,
    /// For `contains`, the last bytes, where a match may have begun. For a number or a list, the text so far.
    kept: SmallVec<[u8; 32]>,
}

impl<'p> Probe<'p> {
    pub(super) fn new(test: &'p ValueTest) -> Self {
        Probe { test, matched: 0, kept: SmallVec::new() }
    }

    /// Takes the next piece, and gives the verdict if no later piece can change it.
    pub(super) fn feed(&mut self, piece: &[u8]) -> Option<bool> {
        match self.test {
            ValueTest::Equals(literal) | ValueTest::Differs(literal) => {
                let fits = literal.as_bytes()[self.matched..].starts_with(piece);
                self.matched += piece.len();
                (!fits).then_some(matches!(self.test, ValueTest::Differs(_)))
            }
            ValueTest::StartsWith(literal) => {
                let rest = &literal.as_bytes()[self.matched..];
                self.matched += piece.len();
                (piece.len() >= rest.len() || !rest.starts_with(piece)).then(|| piece.starts_with(rest))
            }
            ValueTest::OneOf(literals) if self.kept.len() + piece.len() > literals.longest() => Some(false),
            ValueTest::OneOf(_) => {
                self.kept.extend_from_slice(piece);
                None
            }
            ValueTest::Contains(literal) => self.search(piece, literal.as_bytes()).then_some(true),
            ValueTest::Number(operator, literal) => {
                self.spoils(piece).then(|| operator.holds(f64::NAN, literal.0))
            }
        }
    }

    /// The verdict at the end of the value.
    pub(super) fn finish(&self) -> bool {
        match self.test {
            ValueTest::Equals(literal) | ValueTest::StartsWith(literal) => self.matched == literal.len(),
            ValueTest::Differs(literal) => self.matched != literal.len(),
            ValueTest::Contains(_) | ValueTest::Number(..) | ValueTest::OneOf(_) => {
                self.test.passes(&self.kept)
            }
        }
    }

    fn search(&mut self, piece: &[u8], literal: &[u8]) -> bool {
        let (overlap, had) = (literal.len().saturating_sub(1), self.kept.len());
        self.kept.extend_from_slice(&piece[..piece.len().min(overlap)]);
        if (had > 0 && memmem::find(&self.kept, literal).is_some()) || memmem::find(piece, literal).is_some()
        {
            return true;
        }
        if piece.len() > overlap {
            self.kept.clear();
            self.kept.extend_from_slice(&piece[piece.len() - overlap..]);
        }
        self.kept.drain(..self.kept.len().saturating_sub(overlap));
        false
    }

    /// Adds a piece of a number, and says whether the value can now only be NaN.
    fn spoils(&mut self, piece: &[u8]) -> bool {
        let before = self.kept.len();
        if piece.trim_ascii().is_empty() && self.kept.last().is_none_or(u8::is_ascii_whitespace) {
            return false;
        }
        self.kept.extend_from_slice(piece);
        // Looking only when the length doubles keeps this linear.
        let doubled = (self.kept.len() / 16).leading_zeros() < (before / 16).leading_zeros();
        doubled && !may_start_a_number(&self.kept)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xpath::value::{Literal, Operator};

    #[test]
    fn a_value_in_pieces_gets_the_verdict_of_the_whole() {
        let mut random = fastrand::Rng::with_seed(3);
        let word = |random: &mut fastrand::Rng, len| -> String {
            (0..random.usize(..len))
                .map(|_| ['1', '1', '1', '1', '0', ' ', '.', 'e'][random.usize(..8)])
                .collect()
        };
        for round in 0..20_000 {
            let (literal, value) =
                (word(&mut random, 5), word(&mut random, if round % 2 == 0 { 6 } else { 24 }));
            let test = match round % 5 {
                0 => ValueTest::Equals(literal.into()),
                1 => ValueTest::Differs(literal.into()),
                2 => ValueTest::Contains(literal.into()),
                3 => ValueTest::StartsWith(literal.into()),
                _ => ValueTest::Number(Operator::Greater, Literal(10.0)),
            };
            let mut probe = Probe::new(&test);
            let early = value.as_bytes().chunks(random.usize(1..5)).find_map(|piece| probe.feed(piece));
            let verdict = early.unwrap_or_else(|| probe.finish());
            assert_eq!(verdict, test.passes(value.as_bytes()), "{test:?} on {value:?}");
        }
    }
}
