//! Follows the order columns through the selected lists.

use std::io::Read;

use super::gate::Visitor;
use super::{Printer, Selection, pull};
use crate::Error;
use crate::format::Input;
use crate::format::gnode::{Column, GNodes, ListId, Member, Tour, source};
use crate::structure::{TagStructure, Tsid};

pub(super) fn restore<T>(
    input: Input<'_>,
    select: impl FnOnce(&TagStructure) -> Selection,
    read: impl FnOnce(&mut dyn Read) -> T,
) -> Result<T, Error> {
    let mut source = source(input);
    let mut stream = GNodes::open(&mut source)?;
    let selection = select(stream.structure());
    stream.load(&selection.elements)?;
    let declares = stream.structure().names().has_namespaces();
    let is_wanted = |list: ListId| match stream.place(list) {
        (tsid, Member::Texts) => selection.texts.contains(tsid),
        (tsid, Member::Attribute(name)) => selection.attributes.contains(&(tsid, name)),
        (tsid, Member::Others) => declares || selection.remarks.contains(tsid),
        (_, Member::Elements | Member::Outside) => true,
    };
    let wanted: Vec<_> = stream.lists().map(is_wanted).collect();
    // The tour goes through every list from its start, so it needs no lineage code.
    stream
        .announce(stream.lists().filter(|list| wanted[list.index()]).map(|list| (list, Column::Content)))?;

    let list = |member| {
        stream.list(Tsid::ROOT, member).ok_or_else(|| crate::Damage("the root has no columns").at(0))
    };
    let (root, outside) = (list(Member::Elements)?, list(Member::Outside)?);
    let (mut tour, mut open, mut outsiders) =
        (Tour::new(&stream), Vec::new(), 0..stream.nodes(outside) as u32);
    let step = |printer: &mut Printer<'_>| {
        let (list, ordinal) = match open.last().copied() {
            None => match outsiders.next() {
                // An empty value stands for the root element.
                Some(ordinal) if tour.value(outside, ordinal)?.0.is_empty() => (root, 0),
                Some(ordinal) => (outside, ordinal),
                None => return Ok(false),
            },
            Some(holder) => match tour.next(holder)? {
                Some(list) if wanted[list.index()] => (list, tour.take(holder, list)?),
                Some(_) => return Ok(true),
                None => {
                    printer.end(stream.place(holder).0);
                    open.pop();
                    return Ok(true);
                }
            },
        };
        let (tsid, member) = stream.place(list);
        if member == Member::Elements {
            tour.enter(list, ordinal)?;
            printer.start(tsid);
            open.push(list);
            return Ok(true);
        }
        match (member, tour.value(list, ordinal)?) {
            (Member::Texts, (text, needs_escape)) => printer.text(text, needs_escape),
            (Member::Attribute(name), (value, _)) => printer.attribute(name, value),
            (_, (value, _)) => {
                let parent = (member == Member::Others).then_some(tsid);
                value
                    .split_first()
                    .and_then(|(&kind, payload)| printer.other(parent, kind, payload))
                    .ok_or_else(|| stream.damage(list))?;
            }
        }
        Ok(true)
    };
    pull((stream.structure(), &selection), step, read)
}
