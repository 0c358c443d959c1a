//! QED, from Li and Ling, "QED: A Novel Quaternary Encoding to Completely Avoid Re-labeling in XML Updates". We did not
//! have the paper, so the rules are the scheme's as it is generally described.
//!
//! A label is a path of codes. A code is a string over 1, 2 and 3 that does not end in 1, so there is always another
//! between two. A symbol takes two bits, and 0 parts the codes. Added here: a parent carries each child's first code,
//! which a client cannot work out from the child's ordinal.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use smallvec::SmallVec;

use super::{Ancestry, BadLabel, Children, Labeling};
use crate::structure::{Gap, Tsid};
use crate::wire::{put_number, take_bytes};

type Symbols = SmallVec<[u8; 24]>;

/// A path of codes from the root, such as `2.13.312`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QedLabel(Symbols);

impl QedLabel {
    /// The parent's symbols, and the node's own code.
    fn split(&self) -> (&[u8], &[u8]) {
        match self.0.iter().rposition(|&symbol| symbol == 0) {
            Some(at) => (&self.0[..at], &self.0[at + 1..]),
            None => (&[], &self.0),
        }
    }

    #[inline]
    fn child(&self, code: &[u8]) -> QedLabel {
        let mut symbols = Symbols::from_slice(&self.0);
        symbols.extend((!self.0.is_empty()).then_some(0));
        symbols.extend_from_slice(code);
        QedLabel(symbols)
    }
}

/// What the two codes start with that part the room between `left` and `right` in three. They end in 2 and in 3.
fn stem(left: &[u8], right: &[u8]) -> Symbols {
    match right.split_last() {
        Some((_, start)) if left.len() < right.len() => start.iter().copied().chain([1]).collect(),
        _ => Symbols::from_slice(left),
    }
}

/// The first code of the sibling at `place`, from 1, among `count`.
fn first_code(place: u64, count: u64) -> Symbols {
    let (mut low, mut high) = ((0, Symbols::new()), (count + 1, Symbols::new()));
    loop {
        let (stem, width) = (stem(&low.1, &high.1), high.0 - low.0);
        let thirds = [1, 2].map(|third| low.0 + (third * width + 1) / 3).into_iter().zip([2, 3]);
        for (at, symbol) in thirds {
            let mut code = Symbols::from_slice(&stem);
            code.push(symbol);
            match place.cmp(&at) {
                Ordering::Equal => return code,
                Ordering::Greater => low = (at, code),
                Ordering::Less => {
                    high = (at, code);
                    break;
                }
            }
        }
    }
}

fn between(left: &[u8], right: &[u8]) -> Symbols {
    let mut code = stem(left, right);
    match code.last_mut() {
        Some(last @ 2) if left.len() > right.len() => *last = 3,
        _ => code.push(2),
    }
    // A right neighbour that is shorter than the left one and differs from it only in the end leaves no such room.
    if !right.is_empty() && code[..] >= *right {
        code = left.iter().copied().chain([2]).collect();
    }
    code
}

#[derive(Debug, Default)]
struct Family {
    label: QedLabel,
    foreseen: u64,
    entered: u64,
    last: Symbols,
}

/// The `qed` labeling.
#[derive(Debug, Default)]
pub struct Qed {
    open: Vec<Family>,
}

impl Labeling for Qed {
    const NAME: &'static str = "qed";
    const ABOUT: &'static str = "a path of quaternary codes, with room between any two";
    const DECIDES: &'static str = "parent, ancestor, order";
    const FORESEES: bool = true;
    type Label = QedLabel;

    fn enter(&mut self, _: Tsid) {
        let label = self.open.last_mut().map_or(QedLabel::default().child(&[2]), |parent| {
            parent.entered += 1;
            parent.last = match parent.entered <= parent.foreseen {
                true => first_code(parent.entered, parent.foreseen),
                false => between(&parent.last, &[]),
            };
            parent.label.child(&parent.last)
        });
        self.open.push(Family { label, ..Family::default() });
    }

    fn foresee(&mut self, children: u32) {
        self.open.last_mut().into_iter().for_each(|family| family.foreseen = children.into());
    }

    fn leave(&mut self) -> QedLabel {
        self.open.pop().unwrap_or_default().label
    }

    fn write(label: &QedLabel, out: &mut Vec<u8>) {
        put_number(out, label.0.len().div_ceil(4) as u64);
        let packed =
            |four: &[u8]| four.iter().zip([6, 4, 2, 0]).map(|(symbol, shift)| symbol << shift).sum::<u8>();
        out.extend(label.0.chunks(4).map(packed));
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<QedLabel> {
        let mut symbols = Symbols::new();
        for byte in take_bytes(bytes)? {
            symbols.extend_from_slice(&[byte >> 6, byte >> 4 & 3, byte >> 2 & 3, byte & 3]);
        }
        symbols.truncate(symbols.iter().rposition(|&symbol| symbol != 0)? + 1);
        Some(QedLabel(symbols))
    }

    fn mark(child: &QedLabel) -> Option<u64> {
        child.split().1.iter().try_fold(0_u64, |mark, &symbol| Some(mark.checked_mul(4)? | u64::from(symbol)))
    }

    #[inline]
    fn marked(parent: &QedLabel, _: Option<&QedLabel>, mark: u64) -> Option<QedLabel> {
        let mut child = parent.child(&[]);
        child.0.extend((0..=mark.checked_ilog2()? / 2).rev().map(|place| (mark >> (2 * place)) as u8 & 3));
        Some(child)
    }

    #[inline]
    fn is_parent(&self, upper: &QedLabel, lower: &QedLabel) -> Option<bool> {
        Some(lower.split().0 == &upper.0[..])
    }

    #[inline]
    fn is_ancestor(&self, upper: &QedLabel, lower: &QedLabel) -> Option<bool> {
        Some(matches!(lower.0.strip_prefix(&upper.0[..]), Some([0, ..])))
    }

    fn are_siblings(&self, one: &QedLabel, other: &QedLabel) -> Option<bool> {
        Some(one.split().0 == other.split().0)
    }

    fn order(&self, one: &QedLabel, other: &QedLabel) -> Option<Ordering> {
        Some(one.cmp(other))
    }

    fn insert(
        &mut self,
        parent: &QedLabel,
        left: Option<&QedLabel>,
        right: Option<&QedLabel>,
    ) -> Option<QedLabel> {
        let [left, right] = [left, right].map(|sibling| sibling.map_or(&[][..], |sibling| sibling.split().1));
        Some(parent.child(&between(left, right)))
    }
}

impl Ancestry for Qed {
    type Key = QedLabel;

    #[inline]
    fn key(&self, label: &QedLabel) -> Option<QedLabel> {
        Some(label.clone())
    }

    #[inline]
    fn under(
        &self,
        parent: &QedLabel,
        gap: Gap,
        children: &mut Children<'_, Self>,
    ) -> Option<Range<QedLabel>> {
        let start = children.get(parent, gap.before)?.clone();
        let mut end = children.get(parent, gap.before + gap.count - 1)?.clone();
        end.0.push(1);
        Some(start..end)
    }
}

impl fmt::Display for QedLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&symbol| f.write_str([".", "1", "2", "3"][usize::from(symbol)]))
    }
}

impl FromStr for QedLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        let symbols = text.chars().map(|symbol| ".123".find(symbol).map(|symbol| symbol as u8));
        symbols.collect::<Option<_>>().filter(|_| text.ends_with(['2', '3'])).map(QedLabel).ok_or(BadLabel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn first_codes_split_the_siblings_in_thirds() {
        let codes: Vec<_> = (1..=16).map(|place| QedLabel(first_code(place, 16)).to_string()).collect();
        assert_eq!(codes.join(" "), "112 12 122 13 132 2 212 22 23 232 3 312 32 322 33 332");
        for count in 1..200 {
            assert!(
                (1..count).all(|place| first_code(place, count) < first_code(place + 1, count)),
                "{count}"
            );
        }
    }

    #[test]
    fn a_code_fits_between_any_two() {
        let codes: Vec<_> = (1..=80).map(|place| first_code(place, 80)).collect();
        for (index, left) in codes.iter().enumerate() {
            for right in &codes[index + 1..] {
                let code = between(left, right);
                assert!(*left < code && code < *right && code.last() > Some(&1), "{left:?} {right:?}");
            }
        }
    }
}
