//! Writes out again what a reader gives.

use super::Reader;
use crate::xml::{Event, XML_1_1, XmlError, XmlWriter};

impl Reader<'_> {
    /// Appends the rest of the document as XML, with entities expanded, defaults applied and faults mended.
    ///
    /// # Errors
    /// At the first fault in the document that is not mended.
    pub fn write_rest(&mut self, out: &mut Vec<u8>) -> Result<(), XmlError> {
        let mut writer = XmlWriter::default();
        let start = out.len();
        while self.next()?.is_some()
            && let Some(event) = self.event()
        {
            writer.set_xml_1_1(self.is_xml_1_1);
            match event {
                Event::Start(element) => {
                    writer.start(out, element.names().get(element.name()));
                    element
                        .declarations()
                        .for_each(|(prefix, uri)| writer.declaration(out, prefix.as_bytes(), uri.as_bytes()));
                    element.attributes().for_each(|(name, value)| {
                        writer.attribute(out, element.names().get(name), value.as_bytes())
                    });
                }
                Event::End => writer.end(out, self.names().get(self.element_name())),
                Event::Text(text) => writer.text(out, text.as_bytes()),
                Event::Comment(text) => writer.comment(out, text.as_bytes()),
                Event::Instruction { target, data } => {
                    writer.instruction(out, target.as_bytes(), data.as_bytes())
                }
            }
        }
        if self.has_controls() || self.is_xml_1_1 {
            out.splice(start..start, XML_1_1.iter().copied());
        }
        Ok(())
    }
}
