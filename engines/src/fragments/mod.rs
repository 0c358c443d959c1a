//! The engines of fragments: the controls, the tables that they link by, one file a paper, and our own.

pub(crate) mod control;
mod each;
#[cfg(test)]
mod example;
mod filler_table;
pub(crate) mod mxfpro;
pub(crate) mod outside;
mod regions;
pub(crate) mod rlfrag;
pub(crate) mod seed;
pub(crate) mod sieve;
pub(crate) mod xfl;
pub(crate) mod xfpro;
pub(crate) mod xfrag;
