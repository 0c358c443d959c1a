//! Bytes to events, and events to XML.

mod chars;
mod dtd;
mod error;
mod event;
mod input;
mod names;
mod options;
mod reader;
mod scope;
mod write;

pub use dtd::Dtd;
pub use error::{ErrorKind, XmlError};
pub use event::{Element, Event};
pub use input::{Encoding, TextLines, UnknownEncoding, decompressed, read_text};
pub use names::{Name, NameId, Names};
pub use options::{Limits, ReadOptions, Scanner};
pub use reader::{Detail, Reader};
pub use write::{XmlWriter, escape_attribute, escape_text};
pub(crate) use write::{needs_escape, put_value, put_xmlns};
