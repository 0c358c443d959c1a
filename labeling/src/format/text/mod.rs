//! The papers' text notation: a stream as one XML document that a person can read.
//!
//! Its root holds the names, the tag structure, the labeling's tables, the fragments, and a closing element with
//! a checksum for each tsid. A reader skips a fragment by its opening tag, or turns it back into tokens, so engines
//! see the same frames as in the tokenised layout, except that none is continued.

pub(crate) mod elements;
#[cfg(feature = "xml")]
mod head;
#[cfg(feature = "xml")]
mod reader;
#[cfg(feature = "xml")]
mod sifter;

pub use elements::ElementLabels;
#[cfg(feature = "xml")]
pub(super) use reader::TextReader;

use crate::scheme::Scheme;

pub(crate) const NAMESPACE: &str = "urn:fraglab:stream";
/// The attribute of a fragment whose tokens repeat the declaration that an `xsi:type` needs. The text cannot show those
/// tokens, and the checksum covers them.
pub(crate) const REPEATS_TYPES: &str = "types";
/// Version 1 has no sizes in its opening tags, and no checksum on structure.xml.
pub(crate) const VERSIONS: std::ops::RangeInclusive<u8> = 1..=2;

/// Whether these are the first bytes of a stream in this notation.
pub(crate) fn opens(first: &[u8]) -> bool {
    let first = first.strip_prefix("\u{feff}".as_bytes()).unwrap_or(first);
    first.starts_with(b"<stream")
        && memchr::memmem::find(first, format!("=\"{NAMESPACE}\"").as_bytes()).is_some()
}

/// The names of a fragment's element, of a gap's, and of the attribute that holds a label.
pub(crate) fn vocabulary(scheme: &Scheme) -> [&'static str; 3] {
    if scheme.writes_holes { ["filler", "hole", "id"] } else { ["fragment", "gap", "FID"] }
}

/// A running checksum of one tsid's fragments.
pub(crate) fn add_to_sum(sum: &mut u32, fragment: &[u8]) {
    let mut hasher = crc32fast::Hasher::new_with_initial(*sum);
    hasher.update(fragment);
    *sum = hasher.finalize();
}
