//! Results as JSON objects, in the convention of Python's xmltodict.

use foldhash::{HashMap, HashSet};
use quick_xml::events::{BytesStart, Event};

use super::cells::json_string;
use crate::query::Kind;

pub(super) struct Objects {
    /// The names that are arrays even where they occur once.
    arrays: HashSet<String>,
}

/// An element whose end has not come.
#[derive(Default)]
struct Open {
    /// Each key with its values so far, as JSON with commas between, and how many those are.
    members: Vec<(String, Vec<u8>, usize)>,
    places: HashMap<String, usize>,
    /// As XML has it.
    text: String,
}

impl Open {
    fn of(tag: &BytesStart<'_>) -> Open {
        let mut open = Open::default();
        for attribute in tag.attributes().with_checks(false).flatten() {
            let name = attribute.key.0;
            if name != "xmlns" && !name.starts_with("xmlns:") {
                json_string(open.member(&format!("@{name}")), unescaped(&attribute.value).as_bytes());
            }
        }
        open
    }

    /// Where the next value of a key goes.
    fn member(&mut self, key: &str) -> &mut Vec<u8> {
        let place = self.places.get(key).copied().unwrap_or_else(|| {
            self.places.insert(key.into(), self.members.len());
            self.members.push((key.into(), Vec::new(), 0));
            self.members.len() - 1
        });
        let (_, values, count) = &mut self.members[place];
        values.extend((*count > 0).then_some(b','));
        *count += 1;
        values
    }
}

fn unescaped(text: &str) -> std::borrow::Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}

impl Objects {
    pub(super) fn new(arrays: &[String]) -> Objects {
        Objects { arrays: arrays.iter().cloned().collect() }
    }

    /// Appends a result, which comes as an engine prints it. `leading` are keys with their JSON, to come first.
    pub(super) fn write(
        &self,
        out: &mut Vec<u8>,
        kind: Kind,
        value: &[u8],
        leading: Vec<(String, Vec<u8>, usize)>,
    ) {
        let value = String::from_utf8_lossy(value);
        let mut result = if matches!(kind, Kind::Element | Kind::Document) {
            self.read(&value, kind)
        } else {
            Open::default()
        };
        if !matches!(kind, Kind::Element | Kind::Document) {
            json_string(result.member("#text"), value.as_bytes());
        }
        result.members.splice(0..0, leading);
        self.object(result, out);
    }

    fn read(&self, xml: &str, kind: Kind) -> Open {
        let (mut reader, mut outer, mut innermost) =
            (quick_xml::Reader::from_str(xml), Vec::new(), Open::default());
        reader.config_mut().expand_empty_elements = true;
        loop {
            match reader.read_event() {
                Ok(Event::Start(tag)) => outer.push(std::mem::replace(&mut innermost, Open::of(&tag))),
                Ok(Event::End(_)) if outer.len() == 1 && kind == Kind::Element => return innermost,
                Ok(Event::End(tag)) => {
                    let child = std::mem::replace(&mut innermost, outer.pop().unwrap_or_default());
                    let (out, text) = (innermost.member(tag.name().0), unescaped(&child.text));
                    match (child.members.is_empty(), text.trim()) {
                        (true, "") => out.extend_from_slice(b"null"),
                        (true, text) => json_string(out, text.as_bytes()),
                        (false, _) => self.object(child, out),
                    }
                }
                Ok(Event::Text(text)) => innermost.text += &text,
                Ok(Event::GeneralRef(name)) => innermost.text.extend(["&", &name, ";"]),
                Ok(Event::Eof) | Err(_) => return innermost,
                Ok(_) => {}
            }
        }
    }

    fn object(&self, mut open: Open, out: &mut Vec<u8>) {
        let text = unescaped(&open.text).trim().to_owned();
        if !text.is_empty() {
            json_string(open.member("#text"), text.as_bytes());
        }
        out.push(b'{');
        for (index, (key, values, count)) in open.members.iter().enumerate() {
            let is_array = *count > 1 || self.arrays.contains(key);
            out.extend((index > 0).then_some(b','));
            json_string(out, key.as_bytes());
            out.extend_from_slice(if is_array { b":[" } else { b":" });
            out.extend_from_slice(values);
            out.extend(is_array.then_some(b']'));
        }
        out.push(b'}');
    }
}
