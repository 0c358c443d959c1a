//! DDE, from Xu, Ling, Wu and Bao, "DDE: From Dewey to a Fully Dynamic XML Labeling Scheme". We did not have the paper,
//! so the rules are the scheme's as it is generally described.
//!
//! First labels are Dewey's. A label stands for its components divided by the first, so the sum of two siblings' labels
//! lies between them. Components have 64 bits, and an insert that would pass those has the tree labelled afresh.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use smallvec::SmallVec;

use super::{Ancestry, BadLabel, Children, Labeling, join, split};
use crate::structure::{Gap, Tsid};
use crate::wire::{put_number, take_number};

/// Components from the root, such as `2.3.1`. Two labels are equal if they are in proportion.
#[derive(Debug, Default)]
pub struct DdeLabel(SmallVec<[i64; 5]>);

impl DdeLabel {
    fn checked(components: SmallVec<[i64; 5]>) -> Option<DdeLabel> {
        (*components.first()? > 0).then_some(DdeLabel(components))
    }

    #[inline]
    fn child(&self, ordinal: i64) -> DdeLabel {
        let mut child = self.clone();
        child.0.push(ordinal);
        child
    }

    /// Compares the components that both have, up to `depth`.
    #[inline]
    fn compare(&self, other: &DdeLabel, depth: usize) -> Ordering {
        let scale = |label: &DdeLabel| i128::from(label.0.first().copied().unwrap_or(1));
        let (mine, theirs) = (scale(self), scale(other));
        let mut orders = self
            .0
            .iter()
            .zip(&other.0)
            .take(depth)
            .map(|(&a, &b)| (i128::from(a) * theirs).cmp(&(i128::from(b) * mine)));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    fn stepped(&self, by: i64) -> Option<DdeLabel> {
        let mut label = self.clone();
        let last = label.0.last_mut()?;
        *last = last.checked_add(by)?;
        Some(label)
    }
}

impl Clone for DdeLabel {
    #[inline]
    fn clone(&self) -> Self {
        DdeLabel(SmallVec::from_slice(&self.0))
    }
}

impl Ord for DdeLabel {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.compare(other, usize::MAX).then(self.0.len().cmp(&other.0.len()))
    }
}

impl PartialOrd for DdeLabel {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for DdeLabel {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for DdeLabel {}

impl std::hash::Hash for DdeLabel {
    /// Labels in proportion have the same quotients.
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0
            .iter()
            .for_each(|&component| ((i128::from(component) << 32) / i128::from(self.0[0])).hash(state));
    }
}

/// The `dde` labeling.
#[derive(Debug, Default)]
pub struct Dde {
    current: DdeLabel,
    last_child: i64,
}

impl Labeling for Dde {
    const NAME: &'static str = "dde";
    const ABOUT: &'static str = "Dewey, with the sum of two siblings' labels between them";
    const DECIDES: &'static str = "parent, ancestor, order";
    type Label = DdeLabel;

    fn enter(&mut self, _: Tsid) {
        self.current.0.push(std::mem::take(&mut self.last_child) + 1);
    }

    fn leave(&mut self) -> DdeLabel {
        let label = self.current.clone();
        self.last_child = self.current.0.pop().unwrap_or(0);
        label
    }

    /// The length's lowest bit says whether any component is negative, so that other labels spend no bit on signs.
    fn write(label: &DdeLabel, out: &mut Vec<u8>) {
        let signed = label.0.iter().any(|&component| component < 0);
        put_number(out, (label.0.len() as u64) << 1 | u64::from(signed));
        label.0.iter().for_each(|&component| {
            put_number(out, if signed { component << 1 ^ component >> 63 } else { component } as u64)
        });
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<DdeLabel> {
        let header = take_number(bytes).filter(|header: &usize| header >> 1 <= bytes.len())?;
        let mut components = SmallVec::from_elem(0, header >> 1);
        for component in &mut components {
            let number: u64 = take_number(bytes)?;
            *component =
                if header & 1 == 1 { (number >> 1) as i64 ^ -((number & 1) as i64) } else { number as i64 };
        }
        DdeLabel::checked(components)
    }

    #[inline]
    fn is_parent(&self, upper: &DdeLabel, lower: &DdeLabel) -> Option<bool> {
        Some(upper.0.len() + 1 == lower.0.len() && upper.compare(lower, usize::MAX).is_eq())
    }

    #[inline]
    fn is_ancestor(&self, upper: &DdeLabel, lower: &DdeLabel) -> Option<bool> {
        Some(upper.0.len() < lower.0.len() && upper.compare(lower, usize::MAX).is_eq())
    }

    fn are_siblings(&self, one: &DdeLabel, other: &DdeLabel) -> Option<bool> {
        Some(one.0.len() == other.0.len() && one.compare(other, one.0.len().saturating_sub(1)).is_eq())
    }

    fn order(&self, one: &DdeLabel, other: &DdeLabel) -> Option<Ordering> {
        Some(one.cmp(other))
    }

    fn insert(
        &mut self,
        parent: &DdeLabel,
        left: Option<&DdeLabel>,
        right: Option<&DdeLabel>,
    ) -> Option<DdeLabel> {
        match (left, right) {
            (None, None) => Some(parent.child(1)),
            (Some(left), None) => left.stepped(1),
            (None, Some(right)) => right.stepped(-1),
            (Some(left), Some(right)) => left
                .0
                .iter()
                .zip(&right.0)
                .map(|(left, right)| left.checked_add(*right))
                .collect::<Option<_>>()
                .map(DdeLabel),
        }
    }
}

impl Ancestry for Dde {
    type Key = DdeLabel;

    #[inline]
    fn key(&self, label: &DdeLabel) -> Option<DdeLabel> {
        Some(label.clone())
    }

    /// An engine reads a stream that is labelled afresh, so its labels are Dewey's.
    #[inline]
    fn under(&self, parent: &DdeLabel, gap: Gap, _: &mut Children<'_, Self>) -> Option<Range<DdeLabel>> {
        let first = i64::from(gap.before) + 1;
        Some(parent.child(first)..parent.child(first + i64::from(gap.count)))
    }
}

impl fmt::Display for DdeLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        join(f, &self.0, ".")
    }
}

impl FromStr for DdeLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        DdeLabel::checked(split(text, '.')?).ok_or(BadLabel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inserts_that_zigzag_stay_in_order_until_they_are_refused() {
        let [root, mut left, mut right] = ["1", "1.1", "1.2"].map(|text| text.parse::<DdeLabel>().unwrap());
        let (mut dde, mut steps) = (Dde::default(), 0);
        while let Some(new) = dde.insert(&root, Some(&left), Some(&right)) {
            assert!(left < new && new < right && dde.is_parent(&root, &new) == Some(true));
            *(if steps % 2 == 0 { &mut left } else { &mut right }) = new;
            steps += 1;
        }
        assert!((85..95).contains(&steps), "{steps}");
    }

    #[test]
    fn a_negative_component_is_read_back() {
        let (label, mut bytes) = ("3.-200.0.7".parse().unwrap(), Vec::new());
        Dde::write(&label, &mut bytes);
        assert_eq!(Dde::read(&mut &bytes[..]).unwrap().to_string(), "3.-200.0.7");
    }
}
