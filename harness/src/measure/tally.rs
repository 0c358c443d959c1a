//! The sink that every measured engine gets.

use fraglab_engines::{Answer, Form, Kind, Sink};
use twox_hash::XxHash3_64;

/// A count of results, and a digest of them that ignores their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(super) results: u64,
    digest: u64,
    /// Whether a node's value is left out, as an engine may leave it when results are only counted.
    ignores_nodes: bool,
}

impl Tally {
    pub(super) fn of(form: Form) -> Tally {
        Tally { ignores_nodes: form == Form::Count, ..Tally::default() }
    }

    /// Adds the results of another so many times, or takes them back.
    pub(super) fn add(&mut self, other: Tally, times: i64) {
        self.results = self.results.wrapping_add(other.results.wrapping_mul(times as u64));
        self.digest = self.digest.wrapping_add(other.digest.wrapping_mul(times as u64));
    }
}

impl Sink for Tally {
    #[inline]
    fn accept(&mut self, answer: Answer<'_>) {
        let is_node = !matches!(answer.kind, Kind::Number | Kind::String | Kind::Boolean);
        let value = if self.ignores_nodes && is_node { 1 } else { XxHash3_64::oneshot(answer.value) };
        // A seed would slow the hash of a long value, so the query and the kind are mixed in after it.
        let owner = (u64::from(answer.query.0) << 8 | answer.kind as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let product = u128::from(value ^ owner) * 0xD6E8_FEB8_6659_FD93;
        self.results += 1;
        // A sum, since under XOR two equal results would cancel.
        self.digest = self.digest.wrapping_add(product as u64 ^ (product >> 64) as u64);
    }
}

#[cfg(test)]
mod tests {
    use fraglab_engines::QueryId;
    use fraglab_labeling::Position;

    use super::*;

    fn tally(answers: &[(u32, Kind, &str)]) -> Tally {
        let mut tally = Tally::default();
        for &(query, kind, value) in answers {
            tally.accept(Answer::new(QueryId(query), kind, Position::default(), value.as_bytes()));
        }
        tally
    }

    #[test]
    fn only_the_order_of_results_is_ignored() {
        let (a, b) = ((0, Kind::Text, "a"), (1, Kind::Text, "b"));
        assert_eq!(tally(&[a, b]), tally(&[b, a]));
        assert_ne!(tally(&[a, a]), tally(&[b, b]));
        assert_ne!(tally(&[a, b]), tally(&[(0, Kind::Text, "b"), (1, Kind::Text, "a")]));
        assert_ne!(tally(&[a]), tally(&[(0, Kind::Attribute, "a")]));
    }
}
