//! Reads the [G-node stream](crate::gnode).

mod code;
mod describe;
mod index;
pub(crate) mod layout;
mod nodes;
mod render;
mod source;
mod tour;

pub use super::input::SharedFile;
pub use code::LineageCode;
pub use describe::{Description, GNodeSizes, describe};
pub use nodes::{Column, GNodes, ListId, Member};
pub use render::Renderer;

pub use source::{Source, source};
pub use tour::Tour;
