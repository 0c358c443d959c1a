//! Twigs as XPath.

use std::fmt::{self, Display, Formatter};

use super::twig::{Axis, NameTest, NodeTest, Predicate, Step, Twig};
use super::value::{Literal, Operator, ValueTest, format_number};

/// Writes `items` with `separator` between them.
pub(super) fn separated<T>(
    out: &mut Formatter<'_>,
    items: &[T],
    separator: &str,
    write: impl Fn(&mut Formatter<'_>, &T) -> fmt::Result,
) -> fmt::Result {
    items.iter().enumerate().try_for_each(|(index, item)| {
        out.write_str(if index > 0 { separator } else { "" })?;
        write(out, item)
    })
}

/// A string as an XPath literal.
pub(super) struct Quoted<'a>(pub(super) &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match (self.0.contains('"'), self.0.contains('\'')) {
            (false, _) => write!(out, "\"{}\"", self.0),
            (true, false) => write!(out, "'{}'", self.0),
            // Only a variable can hold both quotes: XPath has no escape.
            (true, true) => write!(out, "concat(\"{}\")", self.0.replace('"', "\", '\"', \"")),
        }
    }
}

impl Display for Literal {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            number if number.is_nan() => out.write_str("\"NaN\""),
            // The shortest digits that read back as infinity.
            f64::INFINITY => write!(out, "2{:0308}", 0),
            f64::NEG_INFINITY => write!(out, "-2{:0308}", 0),
            number if number == 0.0 && number.is_sign_negative() => out.write_str("-0"),
            number => out.write_str(&format_number(number)),
        }
    }
}

impl Display for Operator {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Operator::Equal => "=",
            Operator::NotEqual => "!=",
            Operator::Less => "<",
            Operator::LessOrEqual => "<=",
            Operator::Greater => ">",
            Operator::GreaterOrEqual => ">=",
        })
    }
}

impl Display for NameTest {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            NameTest::Any => out.write_str("*"),
            NameTest::Written(name) => out.write_str(name),
            NameTest::Prefix(prefix) => write!(out, "{prefix}:*"),
            NameTest::Expanded { uri, local } if uri.is_empty() => out.write_str(local),
            NameTest::Expanded { uri, local } => write!(out, "Q{{{uri}}}{local}"),
            NameTest::Namespace(uri) => write!(out, "Q{{{uri}}}*"),
        }
    }
}

impl Display for NodeTest {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            NodeTest::Element(name) => name.fmt(out),
            NodeTest::Attribute(name) => write!(out, "@{name}"),
            NodeTest::Text => out.write_str("text()"),
        }
    }
}

/// With its leading `/` or `//`.
impl Display for Step {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(if self.axis == Axis::Child { "/" } else { "//" })?;
        without_axis(out, self)
    }
}

fn without_axis(out: &mut Formatter<'_>, step: &Step) -> fmt::Result {
    step.test.fmt(out)?;
    step.predicate.as_ref().map_or(Ok(()), |predicate| write!(out, "[{predicate}]"))
}

impl Display for Twig {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        separated(out, &self.paths, " | ", |out, path| path.iter().try_for_each(|step| step.fmt(out)))
    }
}

struct Relative<'a>(&'a [Step]);

impl Display for Relative<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let rest = match self.0 {
            [first, rest @ ..] if first.axis == Axis::Child => without_axis(out, first).map(|()| rest),
            all => out.write_str(".").map(|()| all),
        };
        rest?.iter().try_for_each(|step| step.fmt(out))
    }
}

fn tested(out: &mut Formatter<'_>, path: &[Step], test: &ValueTest) -> fmt::Result {
    let path = Relative(path);
    match test {
        ValueTest::Equals(literal) => write!(out, "{path}={}", Quoted(literal)),
        ValueTest::Differs(literal) => write!(out, "{path}!={}", Quoted(literal)),
        ValueTest::Number(operator, literal) => write!(out, "{path}{operator}{literal}"),
        ValueTest::Contains(literal) => write!(out, "contains({path}, {})", Quoted(literal)),
        ValueTest::StartsWith(literal) => write!(out, "starts-with({path}, {})", Quoted(literal)),
        ValueTest::OneOf(literals) => {
            separated(out, &literals.iter().collect::<Vec<_>>(), " or ", |out, literal| {
                write!(out, "{path}={}", Quoted(literal))
            })
        }
    }
}

/// As a test of `.`, such as `.>200`.
impl Display for ValueTest {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        tested(out, &[], self)
    }
}

/// Without its brackets.
impl Display for Predicate {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Predicate::Exists(path) => Relative(path).fmt(out),
            Predicate::Any(path, test) | Predicate::First(path, test) => tested(out, path, test),
            Predicate::And(parts) => separated(out, parts, " and ", |out, part| match part {
                Predicate::Or(_) => write!(out, "({part})"),
                _ => part.fmt(out),
            }),
            Predicate::Or(parts) => separated(out, parts, " or ", |out, part| part.fmt(out)),
            Predicate::Not(inner) => write!(out, "not({inner})"),
        }
    }
}
