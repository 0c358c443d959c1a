//! XPath 1.0's rules for turning text into a number and for comparing it with a literal.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::HashSet;

/// A comparison operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    /// Compares two numbers. With NaN, only `!=` holds.
    #[inline]
    #[must_use]
    pub fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Operator::Equal => left == right,
            Operator::NotEqual => left != right,
            Operator::Less => left < right,
            Operator::LessOrEqual => left <= right,
            Operator::Greater => left > right,
            Operator::GreaterOrEqual => left >= right,
        }
    }

    /// The operator that gives the same verdict with the operands swapped.
    pub(crate) fn mirrored(self) -> Operator {
        match self {
            Operator::Equal | Operator::NotEqual => self,
            Operator::Less => Operator::Greater,
            Operator::LessOrEqual => Operator::GreaterOrEqual,
            Operator::Greater => Operator::Less,
            Operator::GreaterOrEqual => Operator::LessOrEqual,
        }
    }
}

/// A numeric literal, which equals another when its bits do, so that equal queries can be told.
#[derive(Clone, Copy, Debug)]
pub struct Literal(pub f64);

impl PartialEq for Literal {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Literal {}

impl Hash for Literal {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

/// A test of one string value against a literal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ValueTest {
    /// `value = "literal"`.
    Equals(Box<str>),
    /// `value != "literal"`.
    Differs(Box<str>),
    /// `number(value) OP literal`, which is also what `<` and `>` make of a string literal.
    Number(Operator, Literal),
    /// `contains(value, "literal")`.
    Contains(Box<str>),
    /// `starts-with(value, "literal")`.
    StartsWith(Box<str>),
    /// `value = "a" or value = "b" or ...`, for a long list.
    OneOf(Box<Literals>),
}

/// Strings, among which a value is looked up at once.
#[derive(Clone, Debug)]
pub struct Literals {
    all: Vec<Arc<str>>,
    set: HashSet<Arc<[u8]>>,
    longest: usize,
}

impl Literals {
    pub(crate) fn new(all: Vec<Arc<str>>) -> Literals {
        let (set, longest) =
            (all.iter().cloned().map(Arc::from).collect(), all.iter().map(|literal| literal.len()).max());
        Literals { all, set, longest: longest.unwrap_or(0) }
    }

    /// The strings, as they were written.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.all.iter().map(|literal| &**literal)
    }

    pub(crate) fn longest(&self) -> usize {
        self.longest
    }
}

impl PartialEq for Literals {
    fn eq(&self, other: &Self) -> bool {
        self.all == other.all
    }
}

impl Eq for Literals {}

impl Hash for Literals {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.all.len(), self.all.first()).hash(state);
    }
}

impl ValueTest {
    /// Whether a string value, given as UTF-8, passes.
    #[inline]
    #[must_use]
    pub fn passes(&self, value: &[u8]) -> bool {
        match self {
            ValueTest::Equals(literal) => value == literal.as_bytes(),
            ValueTest::Differs(literal) => value != literal.as_bytes(),
            ValueTest::Number(operator, literal) => operator.holds(number(value), literal.0),
            ValueTest::Contains(literal) => memchr::memmem::find(value, literal.as_bytes()).is_some(),
            ValueTest::StartsWith(literal) => value.starts_with(literal.as_bytes()),
            ValueTest::OneOf(literals) => value.len() <= literals.longest && literals.set.contains(value),
        }
    }
}

/// XPath's `number()` of a string: an optional minus, then digits with at most one point, between blanks. Beyond
/// XPath 1.0, an exponent may follow, as in `3.1e-42`. Anything else, such as `+3` or `inf`, is NaN.
#[inline]
#[must_use]
pub fn number(text: &[u8]) -> f64 {
    let text = trimmed(text);
    let digit = |whole: u64, byte: &u8| byte.is_ascii_digit().then(|| whole * 10 + u64::from(byte - b'0'));
    let whole = if (1..=15).contains(&text.len()) { text.iter().try_fold(0, digit) } else { None };
    whole.map_or_else(|| any_number(text), |whole| whole as i64 as f64)
}

/// Whether `text` is a number, or some more text could make one of it. If any text could, a digit can.
pub(crate) fn may_start_a_number(text: &[u8]) -> bool {
    !number(text).is_nan() || !number(&[text, b"0"].concat()).is_nan()
}

/// Values are often indented, so spaces go four at a time.
#[inline]
fn trimmed(mut text: &[u8]) -> &[u8] {
    if text.first().is_some_and(u8::is_ascii_whitespace) {
        text = &text[1..];
        while let Some(rest) = text.strip_prefix(b"    ") {
            text = rest;
        }
        while let Some(rest) = text.strip_suffix(b"    ") {
            text = rest;
        }
    }
    text.trim_ascii()
}

fn any_number(text: &[u8]) -> f64 {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let (sign, unsigned) = text.strip_prefix(b"-").map_or((1.0, text), |rest| (-1.0, rest));
    let (mut mantissa, mut point) = (0u64, None);
    for (index, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => mantissa = mantissa.wrapping_mul(10).wrapping_add(u64::from(byte - b'0')),
            b'.' if point.is_none() => point = Some(index),
            b'e' | b'E' => return parsed(text),
            _ => return f64::NAN,
        }
    }
    match unsigned.len() - usize::from(point.is_some()) {
        0 => f64::NAN,
        // Both operands are exact, so the one division rounds correctly.
        1..=15 => sign * mantissa as f64 / POWERS[point.map_or(0, |point| unsigned.len() - point - 1)],
        _ => parsed(text),
    }
}

/// Rust's rules are XPath's for a text that starts as this one is known to.
fn parsed(text: &[u8]) -> f64 {
    str::from_utf8(text).ok().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
}

/// A double holds every integer with no more digits than these.
#[doc(hidden)]
pub const EXACT_DIGITS: usize = 15;

/// Whether a text is an integer of 2^53 or more, from where on a double stands for several integers.
#[doc(hidden)]
#[must_use]
pub fn is_inexact_integer(text: &str) -> bool {
    const FIRST_INEXACT: &str = "9007199254740992";
    let digits = text.trim_start_matches(['-', '0']);
    (digits.len(), digits) >= (FIRST_INEXACT.len(), FIRST_INEXACT)
        && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// XPath's `string()` of a number: the fewest digits that tell it from its neighbours, with no exponent.
#[must_use]
pub fn format_number(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".to_owned(),
        f64::NEG_INFINITY => "-Infinity".to_owned(),
        // Adding zero drops the sign of -0.
        _ => (number + 0.0).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_follow_xpath_and_not_rust() {
        for (text, value) in [
            (" 12.50\n", 12.5),
            ("-.5", -0.5),
            ("7.", 7.0),
            ("-3.1e-42 ", -3.1e-42),
            (".5E+2", 50.0),
            ("0.1234567890123456789", 0.123_456_789_012_345_68),
        ] {
            assert_eq!(number(text.as_bytes()), value, "{text}");
        }
        for text in
            ["", "-", ".", "+3", "1e", "e3", ".e3", "1e3.0", "1e 3", "+1e3", "1d3", "inf", "1 2", "1.2.3"]
        {
            assert!(number(text.as_bytes()).is_nan(), "{text}");
        }
    }
}
