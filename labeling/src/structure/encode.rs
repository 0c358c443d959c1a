//! The tag structure as the bytes that open a stream.

use super::{TagStructure, Tsid, flag};
use crate::wire::{put_bytes, put_number, take_count, take_number, take_str};
use crate::xml::{Name, NameId, Names};

impl TagStructure {
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.names.len() as u64);
        put_number(
            out,
            self.names.iter().map(|(_, name)| (name.qualified.len() + name.uri.len()) as u64).sum::<u64>(),
        );
        for (_, name) in self.names.iter() {
            put_bytes(out, name.qualified.as_bytes());
            put_bytes(out, name.uri.as_bytes());
        }
        put_number(out, self.len() as u64);
        for (tsid, entry) in self.tsids().zip(&self.entries) {
            let list = self.list(tsid, self.is_group(tsid));
            for number in [tsid.0 - entry.parent, entry.name.0, self.flags(tsid).into(), list.len() as u32]
                .iter()
                .chain(list)
            {
                put_number(out, *number);
            }
        }
    }

    /// Takes a structure off the front, and checks every id in it.
    pub(crate) fn decode(bytes: &mut &[u8]) -> Option<TagStructure> {
        let name_count = take_count(bytes)?;
        let mut names = Names::with_capacity(name_count, take_count(bytes)?);
        for _ in 0..name_count {
            names.push(Name { qualified: take_str(bytes)?, uri: take_str(bytes)? });
        }
        let count = take_count(bytes).filter(|&count| count > 0)?;
        let mut structure = TagStructure {
            names,
            entries: Vec::with_capacity(count),
            flags: Vec::with_capacity(count),
            lists: Vec::new(),
        };
        for tsid in 0..u32::try_from(count).ok()? {
            let parent = Tsid(tsid.checked_sub(take_number(bytes)?)?);
            let name = take_number(bytes).filter(|&name: &u32| (name as usize) < name_count)?;
            let flags: u8 = take_number(bytes)?;
            let group = flags & flag::GROUP != 0;
            let rooted = if tsid == 0 { !group } else { parent.0 < tsid && !structure.is_group(parent) };
            for _ in 0..take_count(bytes)? {
                let item: u32 = take_number(bytes)?;
                let sound = match group {
                    true => item < tsid && structure.parent(Tsid(item)) == Some(parent),
                    false => (item as usize) < name_count,
                };
                structure.lists.push(sound.then_some(item)?);
            }
            structure.push(rooted.then_some(parent)?, NameId(name), flags, []);
        }
        structure.link();
        Some(structure)
    }
}
