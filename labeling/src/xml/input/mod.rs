//! Bytes to text: decompression, decoding and line ends.

mod compression;
mod decoder;
mod encoding;
mod text_file;

pub use compression::decompressed;
pub(super) use compression::decompressed_aside;
pub(super) use decoder::Decoder;
pub use encoding::{Encoding, UnknownEncoding};
pub use text_file::{TextLines, read_text};
