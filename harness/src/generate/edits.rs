//! Changes a document as a feed might, at its *records*: the outermost elements that repeat among their siblings.

use std::ops::Range;

use fastrand::Rng;
use foldhash::HashMap;
use fraglab_labeling::xml::Reader;
use memchr::memmem;
use quick_xml::events::Event;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum EditKind {
    /// New records after the last of the commonest kind
    Append,
    /// New records after random ones
    Random,
    /// New records right after the first of the commonest kind
    SameSpot,
    /// A changed value in random records
    Values,
    /// Random records taken out
    Remove,
    /// Each edit of a random one of these kinds
    Mixed,
}

impl EditKind {
    /// How many edits make a version, unless the user says.
    pub(crate) const COUNT: usize = 10;

    pub(crate) fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

struct Element {
    /// With the white space before it.
    bytes: Range<usize>,
    path: usize,
    parent: usize,
}

struct Path {
    parent: usize,
    repeats: bool,
    last_under: Option<usize>,
}

/// The records, in document order. Where nothing repeats they are the root's children.
fn records(xml: &[u8]) -> anyhow::Result<Vec<Element>> {
    let (mut reader, mut elements, mut open) =
        (quick_xml::Reader::from_reader(xml), Vec::<Element>::new(), Vec::<usize>::new());
    let (mut paths, mut steps) = (Vec::<Path>::new(), HashMap::default());
    loop {
        let (start, event) = (reader.buffer_position() as usize, reader.read_event()?);
        if let Event::Start(tag) | Event::Empty(tag) = &event {
            let parent = open.last().copied();
            let above = parent.map(|parent| elements[parent].path);
            let path = *steps.entry((above, tag.name().0.to_owned())).or_insert(paths.len());
            paths.extend((path == paths.len()).then(|| Path {
                parent: above.unwrap_or(0),
                repeats: false,
                last_under: None,
            }));
            paths[path].repeats |=
                std::mem::replace(&mut paths[path].last_under, parent) == parent && parent.is_some();
            let before = xml[..start].trim_ascii_end();
            open.push(elements.len());
            elements.push(Element {
                bytes: if before.ends_with(b">") { before.len() } else { start }..0,
                path,
                parent: parent.unwrap_or(0),
            });
        }
        match event {
            Event::End(_) | Event::Empty(_) => open
                .pop()
                .into_iter()
                .for_each(|element| elements[element].bytes.end = reader.buffer_position() as usize),
            Event::Eof => break,
            _ => {}
        }
    }
    let mut is_within = vec![false; paths.len()];
    (1..paths.len()).for_each(|path| {
        is_within[path] = is_within[paths[path].parent] || paths[paths[path].parent].repeats
    });
    let any_repeats = paths.iter().any(|path| path.repeats);
    elements.retain(|&Element { path, parent, .. }| {
        if any_repeats { paths[path].repeats && !is_within[path] } else { path > 0 && parent == 0 }
    });
    Ok(elements)
}

/// Where each value in a record ends: an attribute's, or a text that is not blank.
fn value_ends(record: &[u8]) -> Vec<usize> {
    let (mut reader, mut ends) = (quick_xml::Reader::from_reader(record), Vec::new());
    loop {
        let (start, event) = (reader.buffer_position() as usize, reader.read_event());
        let bytes = &record[start..reader.buffer_position() as usize];
        match event {
            Ok(Event::Start(_) | Event::Empty(_)) => {
                let quotes: Vec<_> = memchr::memchr_iter(b'"', bytes).collect();
                let is_plain = |open: usize| {
                    memmem::rfind(&bytes[..open], b" ")
                        .is_some_and(|name| !bytes[name..].starts_with(b" xml"))
                };
                ends.extend(
                    quotes
                        .as_chunks()
                        .0
                        .iter()
                        .filter(|[open, _]| is_plain(*open))
                        .map(|[_, close]| start + close),
                );
            }
            Ok(Event::Text(_)) if !bytes.trim_ascii().is_empty() => {
                ends.push(start + bytes.trim_ascii_end().len())
            }
            Ok(Event::Eof) | Err(_) => return ends,
            Ok(_) => {}
        }
    }
}

/// A document after `count` edits. A new record is a copy of a sibling, with other digits after its first value.
pub(crate) fn edited(
    document: &mut Reader<'_>,
    kind: EditKind,
    count: usize,
    seed: u64,
) -> anyhow::Result<Vec<u8>> {
    let (mut xml, mut dice) = (Vec::new(), Rng::with_seed(seed));
    document.write_rest(&mut xml)?;
    let records = records(&xml)?;
    let mut sizes = HashMap::<_, usize>::default();
    records.iter().for_each(|record| *sizes.entry((record.parent, record.path)).or_default() += 1);
    let Some((commonest, _)) = sizes.into_iter().max_by_key(|&(family, size)| (size, family)) else {
        anyhow::bail!("the document has no element below its root, and so nothing to edit");
    };
    let family: Vec<_> = records.iter().filter(|record| (record.parent, record.path) == commonest).collect();
    // No record is changed or removed twice, and one always stays.
    let mut untouched: Vec<_> = records.iter().collect();
    dice.shuffle(&mut untouched);
    let (mut splices, mut staying) = (Vec::<(Range<usize>, Vec<u8>)>::new(), records.len());
    for _ in 0..count {
        use EditKind::{Append, Mixed, Random, Remove, SameSpot, Values};
        let kind =
            if kind == Mixed { [Append, Random, SameSpot, Values, Remove][dice.usize(..5)] } else { kind };
        let digits = dice.u32(100_000..1_000_000).to_string().into_bytes();
        let (model, place) = match kind {
            Append => (family[dice.usize(..family.len())], family[family.len() - 1]),
            SameSpot => (family[dice.usize(..family.len())], family[0]),
            Random => [&records[dice.usize(..records.len())]; 2].into(),
            Remove => {
                staying = staying.saturating_sub(1);
                splices.extend(
                    untouched.pop_if(|_| staying > 0).map(|record| (record.bytes.clone(), Vec::new())),
                );
                continue;
            }
            Values | Mixed => {
                let end = |record: &Element| {
                    dice.choice(value_ends(&xml[record.bytes.clone()])).map(|end| record.bytes.start + end)
                };
                splices.extend(
                    std::iter::from_fn(|| untouched.pop()).find_map(end).map(|end| (end..end, digits)),
                );
                continue;
            }
        };
        let mut copy = xml[model.bytes.clone()].to_vec();
        value_ends(&copy)
            .first()
            .into_iter()
            .for_each(|&end| drop(copy.splice(end..end, digits.iter().copied())));
        splices.push((place.bytes.end..place.bytes.end, copy));
    }
    splices.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut out, mut at) = (Vec::with_capacity(xml.len()), 0);
    for (range, bytes) in splices {
        out.extend_from_slice(&xml[std::mem::replace(&mut at, range.end)..range.start]);
        out.extend(bytes);
    }
    out.extend_from_slice(&xml[at..]);
    Ok(out)
}
