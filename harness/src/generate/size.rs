//! A size as people write it.

use std::str::FromStr;

use super::xmark::BYTES_PER_FACTOR;

const UNITS: [(&str, f64); 11] = [
    ("", 1.0),
    ("b", 1.0),
    ("k", 1e3),
    ("kb", 1e3),
    ("kib", 1024.0),
    ("m", 1e6),
    ("mb", 1e6),
    ("mib", 1_048_576.0),
    ("g", 1e9),
    ("gb", 1e9),
    ("gib", 1_073_741_824.0),
];

/// A number of bytes, written like `4096`, `20KiB` or `1.5 MB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size(pub(crate) u64);

impl Size {
    /// The XMark factor that gives about this size.
    pub(crate) fn factor(self) -> f64 {
        self.0 as f64 / BYTES_PER_FACTOR
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Size, String> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()));
        match (number.trim().parse::<f64>(), unit) {
            (Ok(number), Some((_, unit))) if (1.0..1e15).contains(&(number * unit)) => {
                Ok(Size((number * unit).round() as u64))
            }
            _ => Err(format!("`{text}` is not a size such as 4096, 20KiB or 1.5MB")),
        }
    }
}
