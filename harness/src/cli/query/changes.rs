//! Sets what a version removes against what it adds, as those would be printed.

use std::collections::VecDeque;

use foldhash::HashMap;

/// A result that a version removes or adds.
pub(super) struct Entry {
    pub(super) query: usize,
    /// The body of its line.
    pub(super) body: Vec<u8>,
    /// The same without what `--canonical` and `--ignore` take for no change.
    pub(super) compared: Option<Vec<u8>>,
    /// Its field that `--id` names, unless that is empty.
    pub(super) id: Option<Vec<u8>>,
    /// Whether it is the boolean `false`, which `--exit-status` takes for no result.
    pub(super) is_false: bool,
}

/// The results that one version removes and adds.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) removed: Vec<Entry>,
    pub(super) added: Vec<Entry>,
}

/// What is left of a batch to print, in the order in which it came.
pub(super) struct Settled {
    pub(super) removed: Vec<Entry>,
    /// Each with the removed entry of the same id, if there is one.
    pub(super) added: Vec<(Entry, Option<Entry>)>,
    /// Whether a row had several partners of its id to choose from, or shared one.
    pub(super) has_repeated_id: bool,
}

type Key = fn(&Entry) -> Option<&[u8]>;

impl Batch {
    pub(super) fn settle(mut self) -> Settled {
        // Equal lines go first, so that none of them is left on both sides by a match with a line that is only alike.
        let keys: [Key; 2] = [|entry| Some(&entry.body), |entry| entry.compared.as_deref()];
        for key in keys {
            let mut partners = self.take_partners(key).0.into_iter();
            self.added.retain(|_| partners.next().flatten().is_none());
        }
        let (partners, has_repeated_id) = self.take_partners(|entry| entry.id.as_deref());
        let added = self.added.into_iter().zip(partners).collect();
        Settled { removed: self.removed, added, has_repeated_id }
    }

    /// For each added entry, takes out the first removed one of the same query and key. Also says whether a key that
    /// both sides have is on one of them twice.
    fn take_partners(&mut self, key: Key) -> (Vec<Option<Entry>>, bool) {
        let mut unpaired: HashMap<_, VecDeque<usize>> = HashMap::default();
        for (index, entry) in self.removed.iter().enumerate() {
            if let Some(key) = key(entry) {
                unpaired.entry((entry.query, key)).or_default().push_back(index);
            }
        }
        let mut is_repeated = false;
        let mut indices = Vec::with_capacity(self.added.len());
        for entry in &self.added {
            let candidates = key(entry).and_then(|key| unpaired.get_mut(&(entry.query, key)));
            is_repeated |= candidates.as_ref().is_some_and(|candidates| candidates.len() != 1);
            indices.push(candidates.and_then(VecDeque::pop_front));
        }
        let mut removed: Vec<_> = self.removed.drain(..).map(Some).collect();
        let partners = indices.into_iter().map(|index| removed[index?].take()).collect();
        self.removed.extend(removed.into_iter().flatten());
        (partners, is_repeated)
    }
}
