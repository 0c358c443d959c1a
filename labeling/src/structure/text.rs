//! The tag structure as XML, in the papers' notation: nested `tag` elements with an id, a name and `filler`.

use super::{Starts, TagStructure, Tsid, flag};
use crate::xml::{self, Name, escape_attribute};

/// Deeper tags are indented no further, so that the text grows linearly.
const DEEPEST_INDENT: usize = 40;

impl TagStructure {
    /// The structure as XML that a user can edit and give to [`cut::from_structure`](crate::cut::from_structure).
    #[must_use]
    pub fn to_xml(&self) -> String {
        let mut out = b"<structure>\n".to_vec();
        self.write_tags(&mut out, |_, _| ());
        out.extend_from_slice(b"</structure>\n");
        String::from_utf8_lossy(&out).into_owned()
    }

    /// Writes a `tag` for each path. `more` may add attributes to it.
    pub(crate) fn write_tags(&self, out: &mut Vec<u8>, mut more: impl FnMut(Tsid, &mut Vec<u8>)) {
        let mut unwritten = vec![(Some(Tsid::ROOT), 1)];
        while let Some((tsid, depth)) = unwritten.pop() {
            out.resize(out.len() + 2 * depth.min(DEEPEST_INDENT), b' ');
            let Some(tsid) = tsid else {
                out.extend_from_slice(b"</tag>\n");
                continue;
            };
            out.extend_from_slice(b"<tag");
            put_attribute(out, "id", tsid);
            put_name(out, self.name(tsid));
            let filler = match self.starts(tsid) {
                _ if !self.is_filler(tsid) => "false",
                Starts::Always => "true",
                _ => "sometimes",
            };
            put_attribute(out, "filler", filler);
            self.groups_of(tsid).take(1).for_each(|group| put_attribute(out, "merge", group));
            more(tsid, out);
            let children: Vec<_> = self.children(tsid).map(|child| (Some(child), depth + 1)).collect();
            out.extend_from_slice(if children.is_empty() { b"/>\n" } else { b">\n" });
            unwritten.extend((!children.is_empty()).then_some((None, depth)));
            unwritten.extend(children.into_iter().rev());
        }
    }

    pub(crate) fn flags(&self, tsid: Tsid) -> u8 {
        self.flags[tsid.index()]
    }

    /// Rebuilds a structure from entries in the order of their tsids; `None` if they do not make one.
    pub(crate) fn from_entries(
        names: xml::Names,
        entries: Vec<(Tsid, xml::NameId, u8, Vec<u32>)>,
    ) -> Option<Self> {
        let mut unchecked = TagStructure::with_names(names);
        for (index, (parent, name, flags, list)) in entries.into_iter().enumerate() {
            let name =
                if flags & flag::GROUP == 0 { name } else { unchecked.entries.get(parent.index())?.name };
            unchecked.push(Some(parent).filter(|parent| parent.index() <= index)?, name, flags, list);
        }
        let mut bytes = Vec::new();
        unchecked.encode(&mut bytes);
        TagStructure::decode(&mut &bytes[..])
    }
}

pub(crate) fn put_attribute(out: &mut Vec<u8>, name: &str, value: impl ToString) {
    out.push(b' ');
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"=\"");
    escape_attribute(out, value.to_string().as_bytes());
    out.push(b'"');
}

pub(crate) fn put_name(out: &mut Vec<u8>, name: Name<'_>) {
    put_attribute(out, "name", name.qualified);
    if !name.uri.is_empty() {
        put_attribute(out, "ns", name.uri);
    }
}

/// The value of the attribute written `name`.
#[cfg(feature = "xml")]
#[inline]
pub(crate) fn attribute<'a>(element: xml::Element<'a>, name: &str) -> Option<&'a str> {
    element.attributes().find(|&(id, _)| element.names().get(id).qualified == name).map(|(_, value)| value)
}

/// Reads what [`put_name`] wrote.
#[cfg(feature = "xml")]
pub(crate) fn name_of(element: xml::Element<'_>) -> Option<Name<'_>> {
    Some(Name { qualified: attribute(element, "name")?, uri: attribute(element, "ns").unwrap_or("") })
}
