//! What can go wrong between a document and its stream.

use std::fmt;

use crate::xml::XmlError;

/// A failure to read a document, or to write or read a stream.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The XML is not well-formed, or passes a limit.
    Xml(XmlError),
    /// A file, a pipe or the spool failed.
    Io(std::io::Error),
    /// The stream is damaged or incomplete.
    Damaged {
        /// Where the part that failed starts.
        offset: u64,
        /// What is wrong with it.
        why: String,
    },
    /// A G-node that was needed has passed its time to live.
    Expired {
        /// Its location path.
        path: String,
        /// How long ago.
        seconds: u64,
    },
    /// The input is sound, and this version or this use cannot take it.
    Refused(String),
    /// A cut, a labeling or a frame limit was asked for in a way that means nothing.
    Options(String),
}

/// What is wrong with a frame, before its place in the stream is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damage(pub &'static str);

// A derive macro would bring six crates into a client that has few others.
impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Xml(error) => error.fmt(out),
            Error::Io(_) => out.write_str("input or output failed"),
            Error::Damaged { offset, why } => write!(out, "damaged stream at byte {offset}: {why}"),
            Error::Expired { path, seconds } => {
                write!(out, "the G-node {path} expired {seconds} s ago; get a newer stream")
            }
            Error::Refused(why) | Error::Options(why) => out.write_str(why),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        if let Error::Io(error) = self { Some(error) } else { None }
    }
}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        Error::Xml(error)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Error::Io(error)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.0)
    }
}

impl std::error::Error for Damage {}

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
