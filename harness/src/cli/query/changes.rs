//! Sets what a version removes against what it adds, as those would be printed.

use super::line::Change;

/// A result that a version removes or adds. A version may have millions, so it is kept small.
pub(super) struct Entry {
    pub(super) query: usize,
    /// The body of its line.
    pub(super) body: Box<[u8]>,
    pub(super) keys: Option<Box<Keys>>,
    /// Whether it is the boolean `false`, which `--exit-status` takes for no result.
    pub(super) is_false: bool,
}

/// What pairs an entry with one that has another body.
pub(super) struct Keys {
    /// Its body without what `--canonical` and `--ignore` take for no change.
    pub(super) compared: Option<Box<[u8]>>,
    /// Its field that `--id` names, unless that is empty.
    pub(super) id: Option<Box<[u8]>>,
}

/// The results that one version removes and adds.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) removed: Vec<Entry>,
    pub(super) added: Vec<Entry>,
}

/// What is left of a batch to print.
pub(super) struct Settled {
    batch: Batch,
    by_id: Pairing,
}

struct Pairing {
    /// For each removed entry, whether it has a partner.
    is_taken: Vec<bool>,
    /// For each added entry, the index of its partner.
    partners: Vec<Option<usize>>,
    /// Whether a key that both sides have is on one of them twice.
    has_repeated_key: bool,
}

type Key = fn(&Entry) -> Option<&[u8]>;

impl Batch {
    pub(super) fn settle(mut self) -> Settled {
        // Equal lines go first, so that none of them is left on both sides by a match with a line that is only alike.
        let keys: [Key; 2] = [|entry| Some(&entry.body), |entry| entry.keys.as_ref()?.compared.as_deref()];
        for key in keys {
            let pairing = self.pair(key);
            let mut is_taken = pairing.is_taken.into_iter();
            let mut partners = pairing.partners.into_iter();
            self.removed.retain(|_| is_taken.next() == Some(false));
            self.added.retain(|_| partners.next() == Some(None));
        }
        let by_id = self.pair(|entry| entry.keys.as_ref()?.id.as_deref());
        Settled { batch: self, by_id }
    }

    /// Pairs the removed and the added entries of the same query and key, in their order.
    fn pair(&self, key: Key) -> Pairing {
        let mut pairing = Pairing {
            is_taken: vec![false; self.removed.len()],
            partners: vec![None; self.added.len()],
            has_repeated_key: false,
        };
        let removed = Side { entries: &self.removed, key };
        let added = Side { entries: &self.added, key };
        let removed_order = removed.sorted();
        let mut removed_runs = removed.runs(&removed_order).peekable();
        for run in added.runs(&added.sorted()) {
            let wanted = added.key_at(run[0]);
            while removed_runs.next_if(|other| removed.key_at(other[0]) < wanted).is_some() {}
            let Some(same) = removed_runs.next_if(|other| removed.key_at(other[0]) == wanted) else {
                continue;
            };
            pairing.has_repeated_key |= same.len() > 1 || run.len() > 1;
            for (&old, &new) in same.iter().zip(run) {
                pairing.is_taken[old] = true;
                pairing.partners[new] = Some(old);
            }
        }
        pairing
    }
}

/// The removed or the added entries, under one key.
struct Side<'a> {
    entries: &'a [Entry],
    key: Key,
}

impl Side<'_> {
    fn key_at(&self, index: usize) -> (usize, Option<&[u8]>) {
        let entry = &self.entries[index];
        (entry.query, (self.key)(entry))
    }

    /// The indices of those that have the key, in its order.
    fn sorted(&self) -> Vec<usize> {
        let mut order: Vec<_> =
            (0..self.entries.len()).filter(|&index| self.key_at(index).1.is_some()).collect();
        order.sort_by_key(|&index| self.key_at(index));
        order
    }

    fn runs<'o>(&self, order: &'o [usize]) -> impl Iterator<Item = &'o [usize]> {
        order.chunk_by(|&one, &other| self.key_at(one) == self.key_at(other))
    }
}

impl Settled {
    /// Whether a row had several partners of its id to choose from, or shared one.
    pub(super) fn has_repeated_id(&self) -> bool {
        self.by_id.has_repeated_key
    }

    /// The removals and then the others, each in the order in which they came.
    pub(super) fn changes(&self) -> impl Iterator<Item = (Change<'_>, &Entry)> {
        let Batch { removed, added } = &self.batch;
        let removals = removed.iter().zip(&self.by_id.is_taken).filter(|(_, is_taken)| !**is_taken);
        let others = added.iter().zip(&self.by_id.partners).map(|(entry, partner)| {
            (partner.map_or(Change::Added, |before| Change::Changed(&removed[before].body)), entry)
        });
        removals.map(|(entry, _)| (Change::Removed, entry)).chain(others)
    }
}
