//! How a tag structure grows from version to version. No name, path or group ever goes, or changes its id.

use foldhash::{HashMap, HashSet};

use super::{TagStructure, Tsid, flag};
use crate::wire::{put_bytes, put_number, take_count, take_number, take_str};
use crate::xml::{Name, NameId};

type Entry = (Tsid, NameId, u8, Vec<u32>);

/// The ids that a stream has for a document's paths and names.
pub(crate) struct Renumbering {
    pub(crate) paths: Vec<Tsid>,
    pub(crate) names: Vec<NameId>,
}

impl TagStructure {
    fn entry(&self, tsid: Tsid) -> Entry {
        let list = self.list(tsid, self.is_group(tsid)).to_vec();
        (self.parent(tsid).unwrap_or(Tsid::ROOT), self.name_id(tsid), self.flags(tsid), list)
    }

    /// This structure with all that `document` has; `None` if their roots differ. A new path has no placement yet.
    pub(crate) fn joined(&self, document: &TagStructure) -> Option<(TagStructure, Renumbering)> {
        let (mut names, known): (_, HashMap<_, _>) =
            (self.names.clone(), self.names.iter().map(|(id, name)| (name, id)).collect());
        let ids = document
            .names
            .iter()
            .map(|(_, name)| known.get(&name).copied().unwrap_or_else(|| names.push(name)));
        let mut ids = Renumbering { names: ids.collect(), paths: Vec::new() };
        let mut entries: Vec<Entry> = self.tsids().map(|tsid| self.entry(tsid)).collect();
        let paths = self.tsids().filter(|&tsid| !self.is_group(tsid));
        let steps: HashMap<_, _> =
            paths.map(|tsid| ((self.parent(tsid), self.name_id(tsid)), tsid)).collect();
        for own in document.tsids() {
            let parent = document.parent(own).map(|parent| ids.paths[parent.index()]);
            let name = ids.names[document.name_id(own).index()];
            let tsid = steps.get(&(parent, name)).copied().unwrap_or(Tsid(entries.len() as u32));
            if tsid.index() == entries.len() {
                entries.push((parent?, name, 0, Vec::new()));
            }
            let (_, _, flags, list) = &mut entries[tsid.index()];
            *flags |= document.flags(own) & (flag::TEXT | flag::REPEATS | flag::CONTROLS);
            let listed: HashSet<u32> = list.iter().copied().collect();
            list.extend(
                document
                    .attributes(own)
                    .map(|name| ids.names[name.index()].0)
                    .filter(|name| !listed.contains(name)),
            );
            ids.paths.push(tsid);
        }
        Some((TagStructure::from_entries(names, entries)?, ids))
    }

    /// Appends what this structure has more than `old`, which it has grown from.
    pub(crate) fn write_growth(&self, old: &TagStructure, out: &mut Vec<u8>) {
        put_number(out, (self.names.len() - old.names.len()) as u64);
        for (_, name) in self.names.iter().skip(old.names.len()) {
            [name.qualified, name.uri].iter().for_each(|part| put_bytes(out, part.as_bytes()));
        }
        let is_changed = |&tsid: &Tsid| tsid.index() >= old.len() || old.entry(tsid) != self.entry(tsid);
        let changed: Vec<_> = self.tsids().filter(is_changed).collect();
        put_number(out, changed.len() as u64);
        for tsid in changed {
            let (parent, name, flags, list) = self.entry(tsid);
            let added = &list[if tsid.index() < old.len() { old.entry(tsid).3.len() } else { 0 }..];
            let numbers = [tsid.0, parent.0, name.0, flags.into(), added.len() as u32];
            numbers.iter().chain(added).for_each(|&number| put_number(out, number));
        }
    }

    /// Takes a growth off the front, and gives what that makes of this structure, if anything else.
    pub(crate) fn grown(&self, bytes: &mut &[u8]) -> Option<Option<TagStructure>> {
        if let [0, 0, rest @ ..] = *bytes {
            *bytes = rest;
            return Some(None);
        }
        let (mut names, mut entries) =
            (self.names.clone(), self.tsids().map(|tsid| self.entry(tsid)).collect::<Vec<_>>());
        for _ in 0..take_count(bytes)? {
            names.push(Name { qualified: take_str(bytes)?, uri: take_str(bytes)? });
        }
        for _ in 0..take_count(bytes)? {
            let (index, parent, name, flags): (usize, _, _, u8) = (
                take_number(bytes)?,
                Tsid(take_number(bytes)?),
                NameId(take_number(bytes)?),
                take_number(bytes)?,
            );
            if index == entries.len() {
                entries.push((parent, name, 0, Vec::new()));
            }
            let is_same_path = |entry: &&mut Entry| {
                (entry.0, entry.1) == (parent, name) && (entry.2 | flags) & flag::GROUP == 0
            };
            let entry = entries.get_mut(index).filter(is_same_path)?;
            entry.2 = flags;
            for _ in 0..take_count(bytes)? {
                entry.3.push(take_number(bytes)?);
            }
        }
        TagStructure::from_entries(names, entries).map(Some)
    }
}
