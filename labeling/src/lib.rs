//! The sender side of fraglab: XML in, a labelled stream out.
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

pub mod cut;
mod document;
mod error;
pub mod gnode;
mod position;
pub mod scheme;
mod spill;
pub mod stream;
pub mod structure;
pub mod wire;
pub mod xml;

pub use document::Document;
pub use error::{Damage, Error};
pub use position::Position;
