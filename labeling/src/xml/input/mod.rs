//! Bytes to text: decompression, decoding and line ends.

#[cfg(feature = "archives")]
pub(super) mod archive;
#[cfg(feature = "archives")]
mod choice;
mod compression;
pub(super) mod content;
mod decoder;
mod encoding;
mod evidence;
#[cfg(feature = "archives")]
mod folder;
pub(super) mod http;
mod relay;
mod text_file;

pub use compression::decompressed;
pub(super) use compression::{unpacked, unpacked_aside};
pub(super) use decoder::Decoder;
pub use encoding::{Encoding, UnknownEncoding};
#[cfg(feature = "archives")]
pub use folder::FolderListing;
pub use text_file::{TextLines, read_text};
