//! The lab: generates documents, measures engines on them and reports what it finds.

mod broadcast;
mod calibrate;
#[doc(hidden)]
pub mod cli;
mod experiment;
pub mod generate;
mod hot;
pub mod measure;
mod report;

#[cfg(doctest)]
#[doc = include_str!("../../docs/extending.md")]
struct Extending;
