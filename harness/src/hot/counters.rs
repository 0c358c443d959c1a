//! The frequent-items summary of Misra and Gries, "Finding Repeated Elements", with weights.

use std::hash::Hash;

use foldhash::HashMap;

/// At most `capacity` counters. An item's counter is short of its true weight by at most [`Counters::error`],
/// which is at most `total / (capacity + 1)`; so every item heavier than that has a counter.
pub(crate) struct Counters<K, V> {
    capacity: usize,
    counters: HashMap<K, (u64, V)>,
    total: u64,
    error: u64,
}

impl<K: Hash + Eq, V> Counters<K, V> {
    pub(crate) fn new(capacity: usize) -> Self {
        Counters { capacity, counters: HashMap::default(), total: 0, error: 0 }
    }

    /// Counts `key`. `value` is called only if the key gets a new counter.
    pub(crate) fn add<E>(
        &mut self,
        key: K,
        mut weight: u64,
        value: impl FnOnce() -> Result<V, E>,
    ) -> Result<(), E> {
        self.total = self.total.saturating_add(weight);
        if let Some((count, _)) = self.counters.get_mut(&key) {
            *count = count.saturating_add(weight);
            return Ok(());
        }
        if self.counters.len() >= self.capacity {
            let cut = self.counters.values().fold(weight, |least, (count, _)| least.min(*count));
            self.counters.retain(|_, (count, _)| {
                *count -= cut;
                *count > 0
            });
            weight -= cut;
            self.error = self.error.saturating_add(cut);
        }
        if weight > 0 {
            self.counters.insert(key, (weight, value()?));
        }
        Ok(())
    }

    pub(crate) fn total(&self) -> u64 {
        self.total
    }

    pub(crate) fn error(&self) -> u64 {
        self.error
    }

    /// The counters, in no order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u64, &V)> {
        self.counters.values().map(|(count, value)| (*count, value))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn every_heavy_item_is_kept_and_no_count_is_off_by_more_than_the_bound(
            log in prop::collection::vec((prop_oneof![0..3usize, 0..40usize], prop_oneof![Just(1), 0..9u64]), 0..300),
            capacity in 1..12usize,
        ) {
            let (mut counters, mut truth) = (Counters::new(capacity), [0; 40]);
            for &(item, weight) in &log {
                counters.add(item, weight, || Ok::<_, ()>(item)).unwrap();
                truth[item] += weight;
                prop_assert!(counters.iter().count() <= capacity);
            }
            prop_assert_eq!(counters.total(), truth.iter().sum::<u64>());
            prop_assert!(counters.error() * (capacity as u64 + 1) <= counters.total());
            for (item, &weight) in truth.iter().enumerate() {
                let count = counters.iter().find(|&(_, &kept)| kept == item).map_or(0, |(count, _)| count);
                prop_assert!(count <= weight && weight <= count + counters.error());
                prop_assert!(count > 0 || weight * (capacity as u64 + 1) <= counters.total());
            }
        }
    }
}
