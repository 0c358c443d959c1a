//! The engines, one module each.

pub mod direct;
pub mod dom;
pub mod lineage;
