//! XML in, a labelled stream out; and the formats of those streams, for a client to read.
//!
//! A [`Document`] is read once and spooled. A [`cut::Cut`] divides it into fragments, a [`scheme::Labeling`]
//! labels them, and [`stream::write`] sends them in some order.
//!
//! ```
//! use fraglab_labeling::stream::{self, Input, WriteOptions};
//! use fraglab_labeling::{Document, cut, xml::ReadOptions};
//!
//! let xml = "<shelf><book>Emma</book><book>Kim</book></shelf>";
//! let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default())?;
//! let cut = cut::plan("repeat", &cut::Context::new(&document))?;
//!
//! let mut bytes = Vec::new();
//! let summary = stream::write(&document, &*cut, &WriteOptions::default(), &mut bytes)?;
//! assert_eq!(summary.fragments, 3);
//!
//! let mut restored = Vec::new();
//! stream::restore(Input::memory(&bytes), &mut restored)?;
//! assert_eq!(restored, xml.as_bytes());
//! # Ok::<(), fraglab_labeling::Error>(())
//! ```
//!
//! | Feature, all on by default | Adds |
//! |---|---|
//! | `xml` | the XML reader, streams in the text notation, and temporary files, without which all is held in memory |
//! | `gzip`, `bzip2`, `xz`, `zstd` | a decompressor for the reader; `xz` and `zstd` compile C |
//! | `archives` | zip and tar for the reader |
//! | `sender` | [`Document`], [`cut`] and [`stream::write`] |
//!
//! With none of them, the crate reads tokenised streams and G-node streams.

// The formats keep what writes a part beside what reads it, and a client leaves the first unused.
#![cfg_attr(not(feature = "sender"), allow(dead_code, unused_imports))]

mod error;
mod format;
pub mod gnode;
mod position;
pub mod scheme;
#[cfg(feature = "sender")]
mod sender;
#[doc(hidden)]
pub mod spool;
pub mod stream;
pub mod structure;
pub mod threads;
pub mod versions;
pub mod wire;
pub mod xml;

pub use error::{Damage, Error};
pub use position::Position;
#[cfg(feature = "sender")]
pub use sender::{Document, cut};
