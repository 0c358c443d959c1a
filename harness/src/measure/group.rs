//! Groups and means, of runs or of anything else.

use std::hash::Hash;

use foldhash::HashMap;

/// Groups `items` by key, in the order in which the keys first appear.
pub(crate) fn grouped<T, K: Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut places) = (Vec::<Vec<T>>::new(), HashMap::default());
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}

/// `None` for no values. A zero counts as one, the least that is measured.
pub(crate) fn geometric_mean(values: impl IntoIterator<Item = u64>) -> Option<f64> {
    mean(values.into_iter().map(|value| (value.max(1) as f64).ln())).map(f64::exp)
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0_u32), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}
