//! Reads a stream's head in the text notation.

use foldhash::HashMap;

use super::VERSIONS;
use crate::Error;
use crate::format::Head;
use crate::format::section::newer_version;
use crate::structure::text::{attribute, name_of};
use crate::structure::{TagStructure, Tsid};
use crate::xml::{Detail, Element, Event, NameId, Names, Reader};

/// Reads up to the end of the tag structure, and returns the head, the notation's prefix and its version.
pub(super) fn read(reader: &mut Reader<'_>) -> Result<(Head, String, u8), Error> {
    let malformed =
        |reader: &Reader<'_>| reader.limit_error("damaged stream: the tag structure is malformed");
    let Some(Event::Start(root)) = reader.next_with(Detail::Tags)? else {
        return Err(malformed(reader).into());
    };
    let text = |name| attribute(root, name).unwrap_or_default();
    let version = text("version").parse().ok().filter(|version| VERSIONS.contains(version));
    let version = version.ok_or_else(|| newer_version(text("version"), *VERSIONS.end()))?;
    let (labeling, order, sum) =
        (text("labeling").to_owned(), text("order").parse().ok(), text("sum").parse().ok());
    let prefix = root.names().get(root.name()).prefix().to_owned();

    let mut parts = Parts::default();
    reader.next_with(Detail::Tags)?;
    while reader.depth() > 1 {
        match reader.next_with(Detail::Tags)? {
            Some(Event::Start(element)) => parts.start(element).ok_or_else(|| malformed(reader))?,
            _ => drop(parts.open.pop()),
        }
    }
    parts.entries.sort_by_key(|&(tsid, _)| tsid);
    let structure =
        TagStructure::from_entries(parts.names, parts.entries.into_iter().map(|(_, entry)| entry).collect());
    let head = structure.map(|structure| Head {
        labeling,
        order,
        structure,
        tables: parts.tables,
        elements: None,
        settings: Vec::new(),
    });
    Ok((
        head.filter(|head| Some(crc32fast::hash(&head.to_bytes())) == sum)
            .ok_or_else(|| malformed(reader))?,
        prefix,
        version,
    ))
}

type Entry = (Tsid, NameId, u8, Vec<u32>);

#[derive(Default)]
struct Parts {
    names: Names,
    ids: HashMap<(String, String), NameId>,
    entries: Vec<(Tsid, Entry)>,
    tables: Vec<u8>,
    open: Vec<Tsid>,
}

impl Parts {
    fn start(&mut self, element: Element<'_>) -> Option<()> {
        let number = |name| attribute(element, name)?.parse::<u32>().ok();
        let list = |name| {
            attribute(element, name)
                .unwrap_or("")
                .split_whitespace()
                .map(|id| id.parse().ok())
                .collect::<Option<_>>()
        };
        let (tsid, flags) = (Tsid(number("id").unwrap_or(0)), number("flags").unwrap_or(0) as u8);
        let key = || name_of(element).map(|name| (name.qualified.to_owned(), name.uri.to_owned()));
        match element.names().get(element.name()).qualified {
            "name" => drop(self.ids.insert(key()?, self.names.push(name_of(element)?))),
            "tag" => {
                let parent = self.open.last().copied().unwrap_or(Tsid::ROOT);
                self.entries.push((tsid, (parent, *self.ids.get(&key()?)?, flags, list("attributes")?)));
            }
            "group" => {
                self.entries.push((tsid, (Tsid(number("under")?), NameId(0), flags, list("members")?)))
            }
            "table" => {
                for pair in attribute(element, "hex")?.as_bytes().chunks(2) {
                    self.tables.push(u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()?);
                }
            }
            _ => return None,
        }
        self.open.push(tsid);
        Some(())
    }
}
