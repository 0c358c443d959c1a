//! The sender side of fraglab: XML in, a labelled stream out.

pub mod gnode;
mod position;
pub mod xml;

pub use position::Position;
