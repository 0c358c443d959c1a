//! Columns back to XML or to string values.

use super::{Column, GNodes, ListId, Member, Tour};
use crate::Error;

use crate::format::token::{TokenKind, split_pair};

use crate::xml::{Name, XmlWriter};

/// Writes nodes out, as XML or as their string values. It is fastest when they come in document order.
pub struct Renderer<'g, 'a> {
    stream: &'g GNodes<'a>,
    tour: Tour<'g, 'a>,
    as_xml: bool,
    /// What each list holds, and its nodes' name.
    shapes: Vec<(Member, Name<'g>)>,
    writer: XmlWriter,
    /// The elements around the one being written.
    open: Vec<ListId>,
    /// For each list, the start and end tags of a result that has only a text, once there has been one.
    tags: Vec<Option<Box<[Vec<u8>; 2]>>>,
}

impl<'g, 'a> Renderer<'g, 'a> {
    /// A renderer for elements whose whole subtree's descriptors have been read, and for other nodes.
    #[must_use]
    pub fn new(stream: &'g GNodes<'a>, as_xml: bool) -> Self {
        let structure = stream.structure();
        let shapes = stream.lists.iter().map(|list| match list.member {
            Member::Attribute(name) => (list.member, structure.names().get(name)),
            _ => (list.member, structure.name(list.tsid)),
        });

        Renderer {
            stream,
            tour: Tour::new(stream),
            as_xml,
            shapes: shapes.collect(),
            writer: structure.writer(),
            open: Vec::new(),
            tags: vec![None; stream.list_count()],
        }
    }

    /// The columns that writing the nodes of these lists may read.
    #[must_use]
    pub fn columns(stream: &GNodes<'_>, lists: &[ListId], as_xml: bool) -> Vec<(ListId, Column)> {
        let mut columns: Vec<_> = lists.iter().map(|&list| (list, Column::Content)).collect();
        let mut written = vec![false; stream.list_count()];
        lists.iter().for_each(|list| written[list.index()] = true);
        for (id, list) in (0..).map(ListId).zip(&stream.lists) {
            let shown = as_xml || matches!(list.member, Member::Elements | Member::Texts);
            if shown && list.holder.is_some_and(|holder| written[holder.index()]) {
                written[id.index()] = true;
                columns.extend([(id, Column::Lineage), (id, Column::Content)]);
            }
        }
        columns
    }

    /// The result that a node makes: an element's XML or string value, which is built in `scratch`, or the value of
    /// an attribute or a text.
    ///
    /// # Errors
    /// If a column is damaged.
    #[inline(always)]
    pub fn node<'r>(
        &'r mut self,
        list: ListId,
        ordinal: u32,
        scratch: &'r mut Vec<u8>,
    ) -> Result<&'r [u8], Error> {
        if self.shapes[list.index()].0 != Member::Elements {
            return Ok(self.tour.value(list, ordinal)?.0);
        }
        scratch.clear();
        if self.as_xml {
            self.xml(list, ordinal, scratch)?;
        } else {
            self.text(list, ordinal, scratch)?;
        }
        Ok(scratch)
    }

    fn xml(&mut self, mut holder: ListId, ordinal: u32, out: &mut Vec<u8>) -> Result<(), Error> {
        let Renderer { stream, tour, shapes, writer, open, tags, .. } = self;
        tour.enter(holder, ordinal)?;
        if let Some(texts) = tour.sole_text(holder) {
            let [start, end] = &**tags[holder.index()].get_or_insert_with(|| {
                let (mut start, mut end) = (Vec::new(), Vec::new());
                writer.start(&mut start, shapes[holder.index()].1);
                writer.content(&mut start);
                writer.end(&mut end, shapes[holder.index()].1);
                Box::new([start, end])
            });
            let ordinal = tour.take(holder, texts)?;
            out.extend_from_slice(start);
            match tour.value(texts, ordinal)? {
                (text, true) => writer.text(out, text),
                (text, false) => writer.plain_text(out, text),
            }
            out.extend_from_slice(end);
            tour.leave_sole_text(holder);
            return Ok(());
        }
        writer.start(out, shapes[holder.index()].1);
        loop {
            let Some(list) = tour.next(holder)? else {
                writer.end(out, shapes[holder.index()].1);
                let Some(outer) = open.pop() else { return Ok(()) };
                holder = outer;
                continue;
            };
            let (ordinal, &(member, name)) = (tour.take(holder, list)?, &shapes[list.index()]);
            if matches!(member, Member::Elements) {
                tour.enter(list, ordinal)?;
                writer.start(out, name);
                open.push(std::mem::replace(&mut holder, list));
                continue;
            }
            match (member, tour.value(list, ordinal)?) {
                (Member::Texts, (text, true)) => writer.text(out, text),
                (Member::Texts, (text, false)) => writer.plain_text(out, text),
                (Member::Attribute(_), (value, _)) => writer.attribute(out, name, value),
                (_, (value, _)) => other(writer, out, value).ok_or_else(|| stream.damage(list))?,
            }
        }
    }

    fn text(&mut self, mut holder: ListId, ordinal: u32, out: &mut Vec<u8>) -> Result<(), Error> {
        let Renderer { tour, shapes, open, .. } = self;
        tour.enter(holder, ordinal)?;
        loop {
            let has_text = |list: ListId| matches!(shapes[list.index()].0, Member::Elements | Member::Texts);
            match tour.next_of(holder, has_text)?.map(|list| (list, shapes[list.index()].0)) {
                None => match open.pop() {
                    Some(outer) => holder = outer,
                    None => return Ok(()),
                },
                Some((list, Member::Elements)) => {
                    let ordinal = tour.take(holder, list)?;
                    tour.enter(list, ordinal)?;
                    open.push(std::mem::replace(&mut holder, list));
                }
                Some((list, Member::Texts)) => {
                    let ordinal = tour.take(holder, list)?;
                    out.extend_from_slice(tour.value(list, ordinal)?.0);
                }
                Some(_) => {}
            }
        }
    }
}

/// Writes a comment, an instruction or a declaration; `None` if the value is none of those.
fn other(writer: &mut XmlWriter, out: &mut Vec<u8>, value: &[u8]) -> Option<()> {
    let (&kind, payload) = value.split_first()?;
    let (first, second) = split_pair(payload);
    match kind {
        _ if kind == TokenKind::Comment as u8 => writer.comment(out, payload),
        _ if kind == TokenKind::Instruction as u8 => writer.instruction(out, first, second),
        _ if kind == TokenKind::Declaration as u8 => writer.declaration(out, first, second),
        _ => return None,
    }
    Some(())
}
