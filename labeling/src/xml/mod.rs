//! Bytes to events, and events to XML.

mod error;
mod names;
mod write;

pub use error::{ErrorKind, XmlError};
pub use names::{Name, NameId, Names};
pub(crate) use write::{XML_1_1, needs_escape, put_value, put_xmlns};
pub use write::{XmlWriter, escape_attribute, escape_text};

#[cfg(feature = "xml")]
mod chars;
#[cfg(feature = "xml")]
mod dtd;
#[cfg(feature = "xml")]
mod event;
#[cfg(feature = "xml")]
mod html;
#[cfg(feature = "xml")]
mod input;
#[cfg(feature = "xml")]
mod long_tokens;
#[cfg(feature = "xml")]
mod options;
#[cfg(feature = "xml")]
mod reader;
#[cfg(feature = "xml")]
mod scope;

#[cfg(feature = "xml")]
pub use self::{
    dtd::Dtd,
    event::{Element, Event},
    input::{Encoding, TextLines, UnknownEncoding, decompressed, read_text},
    options::{Limits, ReadOptions, Scanner},
    reader::{Detail, Documents, Piece, Reader},
};

#[cfg(feature = "archives")]
pub use self::input::FolderListing;
