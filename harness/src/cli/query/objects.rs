//! Results as JSON objects, in the convention of Python's xmltodict.

use foldhash::{HashMap, HashSet};
use quick_xml::events::{BytesStart, Event};

use super::cells::json_string;
use crate::query::Kind;

pub(super) struct Objects {
    /// The names that are arrays even where they occur once.
    arrays: HashSet<String>,
    has_told_of_mixed_content: bool,
}

/// An element whose end has not come.
#[derive(Default)]
struct Open {
    /// Each key with its values so far, as JSON with commas between, and how many those are.
    members: Vec<(String, Vec<u8>, usize)>,
    places: HashMap<String, usize>,
    /// As XML has it.
    text: String,
    has_elements: bool,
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
        Objects { arrays: arrays.iter().cloned().collect(), has_told_of_mixed_content: false }
    }

    /// Appends the members of a result's object, without the braces. The result comes as an engine prints it.
    pub(super) fn write_members(&mut self, out: &mut Vec<u8>, kind: Kind, value: &[u8]) {
        let value = String::from_utf8_lossy(value);
        let result = if matches!(kind, Kind::Element | Kind::Document) {
            self.read(&value, kind)
        } else {
            let mut result = Open::default();
            json_string(result.member("#text"), value.as_bytes());
            result
        };
        self.members(result, out);
    }

    fn read(&mut self, xml: &str, kind: Kind) -> Open {
        let mut reader = quick_xml::Reader::from_str(xml);
        let mut outer = Vec::new();
        let mut innermost = Open::default();
        reader.config_mut().expand_empty_elements = true;
        loop {
            match reader.read_event() {
                Ok(Event::Start(tag)) => outer.push(std::mem::replace(&mut innermost, Open::of(&tag))),
                Ok(Event::End(_)) if outer.len() == 1 && kind == Kind::Element => return innermost,
                Ok(Event::End(tag)) => {
                    let child = std::mem::replace(&mut innermost, outer.pop().unwrap_or_default());
                    innermost.has_elements = true;
                    let out = innermost.member(tag.name().0);
                    let text = unescaped(&child.text);
                    match (child.members.is_empty(), text.trim()) {
                        (true, "") => out.extend_from_slice(b"null"),
                        (true, text) => json_string(out, text.as_bytes()),
                        (false, _) => {
                            out.push(b'{');
                            self.members(child, out);
                            out.push(b'}');
                        }
                    }
                }
                Ok(Event::Text(text)) => innermost.text += &text,
                Ok(Event::GeneralRef(name)) => innermost.text.extend(["&", &name, ";"]),
                Ok(Event::Eof) | Err(_) => return innermost,
                Ok(_) => {}
            }
        }
    }

    fn members(&mut self, mut open: Open, out: &mut Vec<u8>) {
        let text = unescaped(&open.text).trim().to_owned();
        if !text.is_empty() {
            json_string(open.member("#text"), text.as_bytes());
            if open.has_elements && !std::mem::replace(&mut self.has_told_of_mixed_content, true) {
                say!(
                    "note: an element has mixed content, and --objects loses the order of its text and its children; \
                     --text, --field or the XML keeps it"
                );
            }
        }
        for (index, (key, values, count)) in open.members.iter().enumerate() {
            let is_array = *count > 1 || self.arrays.contains(key);
            out.extend((index > 0).then_some(b','));
            json_string(out, key.as_bytes());
            out.extend_from_slice(if is_array { b":[" } else { b":" });
            out.extend_from_slice(values);
            out.extend(is_array.then_some(b']'));
        }
    }
}
