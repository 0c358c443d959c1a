//! Any bytes give events or an error, and a document that is accepted survives being written and read again.
//!
//! What follows the last form feed, which no document may hold, is the external DTD.
#![no_main]

use std::sync::LazyLock;

use fraglab_labeling::xml::{Event, ReadOptions, Reader, XmlError, XmlWriter};
use tempfile::NamedTempFile;

static DTD: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

fn rewrite(xml: &[u8], options: &ReadOptions) -> Result<Vec<u8>, XmlError> {
    let mut reader = Reader::from_slice(xml, "input", options)?;
    let (mut writer, mut out) = (XmlWriter::default(), Vec::new());
    while let Some(event) = reader.next()? {
        match event {
            Event::Start(element) => {
                writer.start(&mut out, element.names().get(element.name()));
                for (prefix, uri) in element.declarations() {
                    writer.declaration(&mut out, prefix.as_bytes(), uri.as_bytes());
                }
                for (name, value) in element.attributes() {
                    writer.attribute(&mut out, element.names().get(name), value.as_bytes());
                }
            }
            Event::End => writer.end(&mut out, reader.names().get(reader.element_name())),
            Event::Text(text) => {
                assert!(!text.is_empty());
                writer.text(&mut out, text.as_bytes());
            }
            Event::Comment(text) => writer.comment(&mut out, text.as_bytes()),
            Event::Instruction { target, data } => {
                writer.instruction(&mut out, target.as_bytes(), data.as_bytes())
            }
        }
    }
    Ok(out)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut options, mut xml) = (ReadOptions::default(), bytes);
    if let Some(at) = bytes.iter().rposition(|&byte| byte == 0x0C) {
        std::fs::write(DTD.path(), &bytes[at + 1..]).unwrap();
        (options.dtd, xml) = (Some(DTD.path().into()), &bytes[..at]);
    }
    if let Ok(written) = rewrite(xml, &options) {
        let again = rewrite(&written, &ReadOptions::default()).unwrap();
        // A character reference in an entity can put a carriage return in a comment, where it has no escape.
        assert!(again == written || written.contains(&b'\r'));
    }
});
