//! The fragment stream: writing it, reading its frames, and restoring the document from it.

pub use crate::format::{
    Decoder, ElementLabels, Fillers, Fragment, Frame, Frames, Head, Input, Joiner, Layout, Order, Renderer,
    Selection, open, open_with_element_labels, restore, restore_part, token,
};
#[cfg(feature = "sender")]
pub use crate::sender::{DEFAULT_LIMIT, Summary, WriteOptions, write};
