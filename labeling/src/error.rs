//! What can go wrong between a document and its stream.

use crate::xml::XmlError;

/// A failure to read a document, or to write or read a stream.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The XML is not well-formed, or passes a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// A file, a pipe or the spool failed.
    #[error("input or output failed")]
    Io(#[from] std::io::Error),
    /// The stream is damaged or incomplete.
    #[error("damaged stream at byte {offset}: {why}")]
    Damaged {
        /// Where the part that failed starts.
        offset: u64,
        /// What is wrong with it.
        why: String,
    },
    /// A G-node that was needed has passed its time to live.
    #[error("the G-node {path} expired {seconds} s ago; get a newer stream")]
    Expired {
        /// Its location path.
        path: String,
        /// How long ago.
        seconds: u64,
    },
    /// The input is sound, and this version or this use cannot take it.
    #[error("{0}")]
    Refused(String),
    /// A cut, a labeling or a frame limit was asked for in a way that means nothing.
    #[error("{0}")]
    Options(String),
}

/// What is wrong with a frame, before its place in the stream is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Damage(pub &'static str);

impl Damage {
    /// A body whose tokens do not add up.
    pub const BODY: Damage = Damage("a fragment's body is malformed");
    /// A label section that its labeling cannot read.
    pub const LABEL: Damage = Damage("a fragment's label is malformed");
    /// A gap that nothing fills, or a fragment that no gap awaits.
    pub const MISFIT: Damage = Damage("the fragments do not fit together");

    /// The error for this damage, found at `offset`.
    #[must_use]
    pub fn at(self, offset: u64) -> Error {
        Error::Damaged { offset, why: self.0.to_owned() }
    }
}

impl Error {
    pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
        Error::Options(format!(
            "there is no {what} `{name}`; choose from {}",
            known.collect::<Vec<_>>().join(", ")
        ))
    }
}
