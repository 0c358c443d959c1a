//! Streams that go on: version 0 whole, and each later version as edits.
//!
//! ```
//! use fraglab_labeling::stream::{self, Input, WriteOptions};
//! use fraglab_labeling::versions::{Delta, Versions};
//! use fraglab_labeling::{Document, cut};
//!
//! let read = |xml: &str| Document::from_bytes(xml.as_bytes(), &Default::default());
//! let (cut, options) = (|_| cut::Decision::Cut, WriteOptions::default());
//! let mut bytes = Vec::new();
//! stream::write(&read("<feed><a/></feed>")?, &cut, &options, &mut bytes)?;
//!
//! let next = read("<feed><a/><b/></feed>")?;
//! let mut delta = Delta::between(&mut Versions::open(Input::memory(&bytes))?, 0, &next, &cut, &[], &options)?;
//! assert_eq!(delta.report().inserted, 1);
//! delta.append_to(&mut bytes)?;
//!
//! let mut restored = Vec::new();
//! stream::restore(Input::memory(&bytes), &mut restored)?;
//! assert_eq!(restored, b"<feed><a/><b/></feed>");
//! # Ok::<(), fraglab_labeling::Error>(())
//! ```

pub use crate::format::versions::{
    Carrier, EachFrame, Opening, Part, Pending, Replica, Versions, head_at, restore_part,
};
#[cfg(feature = "sender")]
pub use crate::sender::update::{Delta, Identity, Report, snapshot};
