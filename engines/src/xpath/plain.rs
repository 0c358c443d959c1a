//! A short cut for the queries that come by the thousand: names, `/`, `//`, and comparisons with a literal.
//!
//! Such a query is checked without allocating and lowered without a syntax tree. Anything else, right or wrong,
//! is left to the parser, and a test holds the two to the same twig.

use super::Options;
use super::lower::{against_number, against_string};
use super::twig::{Axis, NameTest, NodeTest, Predicate, Step, Twig};
use super::value::{Operator, number};

const OPERATORS: [(&str, Operator); 6] = [
    ("=", Operator::Equal),
    ("!=", Operator::NotEqual),
    ("<=", Operator::LessOrEqual),
    ("<", Operator::Less),
    (">=", Operator::GreaterOrEqual),
    (">", Operator::Greater),
];

/// The path, the operator and the literal, with any quotes, of a predicate.
type Comparison<'a> = (&'a str, Operator, &'a str);

pub(super) fn is_plain(text: &str, options: &Options) -> bool {
    let names_as_written = options.namespaces.is_empty() && !options.strict_namespaces;
    names_as_written
        && text.len() <= options.max_length.min(u32::MAX as usize)
        && options.max_depth > 0
        && scan(text, |_, _, _| {}).is_some()
}

/// The twig of a query that [`is_plain`].
pub(super) fn twig(text: &str) -> Twig {
    let mut path = Vec::with_capacity(text.bytes().filter(|&byte| byte == b'/').count());
    scan(text, |axis, name, comparison| path.push(step(axis, name, comparison.map(predicate))));
    Twig { paths: vec![path] }
}

fn step(axis: Axis, name: &str, predicate: Option<Predicate>) -> Step {
    let test = match name.strip_prefix('@') {
        Some(name) => NodeTest::Attribute(NameTest::Written(name.into())),
        None => NodeTest::Element(NameTest::Written(name.into())),
    };
    Step { axis, test, predicate }
}

fn predicate((path, operator, literal): Comparison<'_>) -> Predicate {
    let mut steps = Vec::with_capacity(1);
    steps.extend(path.split('/').map(|name| step(Axis::Child, name, None)));
    let test = match literal.as_bytes()[0] {
        b'"' | b'\'' => against_string(operator, &literal[1..literal.len() - 1]),
        _ => against_number(operator, number(literal.as_bytes())),
    };
    Predicate::Any(steps, test)
}

/// Hands over each step; `None` at the first thing that is not plain.
#[inline]
fn scan<'a>(mut rest: &'a str, mut each: impl FnMut(Axis, &'a str, Option<Comparison<'a>>)) -> Option<()> {
    loop {
        rest = rest.strip_prefix('/')?;
        let (axis, at_name) =
            rest.strip_prefix('/').map_or((Axis::Child, rest), |after| (Axis::Descendant, after));
        let name;
        (name, rest) = at_name.split_at(name_length(at_name)?);
        if name.starts_with('@') && !rest.is_empty() {
            return None;
        }
        let filter = if rest.starts_with('[') { Some(comparison(&mut rest)?) } else { None };
        each(axis, name, filter);
        if rest.is_empty() {
            return Some(());
        }
    }
}

/// Takes a predicate, with its brackets, off the front.
fn comparison<'a>(text: &mut &'a str) -> Option<Comparison<'a>> {
    let (inside, mut last) = (&text[1..], 0);
    let (path, rest) = loop {
        let end = last + name_length(&inside[last..])?;
        if inside[last..].starts_with('@') || !inside[end..].starts_with('/') {
            break inside.split_at(end);
        }
        last = end + 1;
    };
    let rest = rest.trim_start_matches(' ');
    let (rest, operator) =
        OPERATORS.iter().find_map(|&(sign, operator)| Some((rest.strip_prefix(sign)?, operator)))?;
    let rest = rest.trim_start_matches(' ');
    let (literal, rest) = rest.split_at(match *rest.as_bytes().first()? {
        quote @ (b'"' | b'\'') => rest.bytes().skip(1).position(|byte| byte == quote)? + 2,
        b'0'..=b'9' => rest.bytes().take_while(u8::is_ascii_digit).count(),
        _ => return None,
    });
    *text = rest.strip_prefix(']')?;
    Some((path, operator, literal))
}

/// The length of the ASCII name without a prefix, perhaps after `@`, that `text` starts with.
#[inline]
fn name_length(text: &str) -> Option<usize> {
    let (bytes, start) = (text.as_bytes(), usize::from(text.starts_with('@')));
    bytes.get(start).filter(|first| first.is_ascii_alphabetic() || **first == b'_')?;
    let continues = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.');
    Some(start + bytes[start..].iter().take_while(continues).count())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xpath::{lower, parse};

    #[test]
    fn whatever_is_plain_is_what_the_parser_makes_of_it() {
        let pieces = "/a /a //b-c. /or /@d [e [e/@f [@g = != < >= 'x]'] \"é\"] 7] 7.5] '' ] [ / @ :p é ( . [h=1] [i/j>'2']";
        let pieces: Vec<_> = pieces.split(' ').chain([" "]).collect();
        let (mut dice, options, mut plain) = (fastrand::Rng::with_seed(1), Options::default(), 0);
        for _ in 0..100_000 {
            let text: String = ["/r"]
                .iter()
                .chain((0..dice.u8(..6)).filter_map(|_| dice.choice(&pieces)))
                .copied()
                .collect();
            if is_plain(&text, &options) {
                assert_eq!(Ok(twig(&text)), lower::twig(&parse::parse(&text, &options).unwrap()), "{text}");
                plain += usize::from(text.contains('['));
            }
        }
        assert!(plain > 1000, "{plain}");
    }
}
