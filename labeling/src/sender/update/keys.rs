//! The keys of a version's items, as its readers know them.

use foldhash::HashMap;

use super::outline::Slot;
use crate::format::versions::edit::Key;
use crate::scheme::relabel::{FRESH, Shape};

/// A fragment, and which of its three items is meant.
pub(super) type Item = (u32, Slot);

/// Most keys follow from a fragment's place among the children that its parent first had. Only the others are stored.
#[derive(Default)]
pub(super) struct Keys {
    pub(super) places: Vec<u32>,
    pub(super) given: HashMap<Item, Key>,
}

impl Keys {
    /// Those of the next version, before its edits give any: a fragment that goes on has its twin's.
    pub(super) fn inherited(&self, new: &Shape, twins: &[u32]) -> Keys {
        let mut keys = Keys { places: vec![0; twins.len()], given: HashMap::default() };
        for (node, &twin) in (0..).zip(twins) {
            for (place, child) in (0..).zip(new.children(node)) {
                keys.places[child as usize] = match twins[child as usize] {
                    FRESH => place,
                    twin => self.places[twin as usize],
                };
            }
            for slot in [Slot::Head, Slot::Own, Slot::Tail] {
                keys.given.extend(self.given.get(&(twin, slot)).map(|key| ((node, slot), key.clone())));
            }
        }
        keys
    }

    pub(super) fn get(&self, item: Item) -> Key {
        self.given.get(&item).cloned().unwrap_or_else(|| Key::nth(self.ordinal(item)))
    }

    pub(super) fn set(&mut self, item: Item, key: &Key) {
        if *key == Key::nth(self.ordinal(item)) {
            self.given.remove(&item);
        } else {
            self.given.insert(item, key.clone());
        }
    }

    pub(super) fn ordinal(&self, (node, slot): Item) -> u64 {
        if slot == Slot::Head {
            0
        } else {
            2 * u64::from(self.places[node as usize]) + 1 + u64::from(slot == Slot::Tail)
        }
    }
}
