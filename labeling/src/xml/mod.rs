//! Bytes to events, and events to XML.

mod names;
mod write;

pub use names::{Name, NameId, Names};
pub use write::{XmlWriter, escape_attribute, escape_text};
