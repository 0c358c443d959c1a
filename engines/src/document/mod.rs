//! The engines of plain XML.

pub mod direct;
pub mod dom;
pub mod standing;
