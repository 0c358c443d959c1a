//! Bytes to text: decompression, decoding and line ends.

#[cfg(feature = "archives")]
pub(super) mod archive;
mod compression;
pub(super) mod container;
mod decoder;
mod encoding;
mod relay;
mod text_file;

pub use compression::decompressed;
pub(super) use compression::decompressed_aside;
pub(super) use decoder::Decoder;
pub use encoding::{Encoding, UnknownEncoding};
pub use text_file::{TextLines, read_text};
