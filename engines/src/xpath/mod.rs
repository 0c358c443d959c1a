//! XPath 1.0: text to syntax tree to twig, and the rules for comparing values.
//!
//! ```
//! use fraglab_engines::xpath::{Options, Query};
//!
//! let query = Query::parse("/site/child::people/person[ 'person7' = @id ]", &Options::default())?;
//! assert_eq!(query.twig()?.to_string(), r#"/site/people/person[@id="person7"]"#);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cursor;
mod display;
mod error;
pub(crate) mod function;
mod lint;
pub(crate) mod lower;
mod options;
mod parse;
#[cfg(feature = "regex")]
pub(crate) mod pattern;
pub(crate) mod picture;
mod plain;
mod spell;
pub(crate) mod summary;
pub(crate) mod syntax;
pub(crate) mod time;
pub mod twig;
pub mod value;

use std::sync::OnceLock;

pub use error::{SyntaxError, Unsupported};
pub use options::Options;
use syntax::{Expr, Type};
use twig::Twig;

/// A parsed XPath 1.0 expression, with its prefixes and variables resolved and its types checked.
#[derive(Clone, Debug)]
pub struct Query {
    text: Box<str>,
    /// Whether it is of the plain sort, whose tree is made only if something asks for it.
    plain: bool,
    expr: OnceLock<Box<Expr>>,
}

impl Query {
    /// Parses `text`.
    ///
    /// # Errors
    /// If it is not XPath 1.0, uses a variable without a value, or passes a limit of `options`.
    pub fn parse(text: &str, options: &Options) -> Result<Query, SyntaxError> {
        if plain::is_plain(text, options) {
            return Ok(Query { text: text.into(), plain: true, expr: OnceLock::new() });
        }
        match parse::parse(text, options) {
            Ok(expr) => Ok(Query { text: text.into(), plain: false, expr: Box::new(expr).into() }),
            Err(fault) => Err(SyntaxError::new(text, *fault)),
        }
    }

    /// The query as it was written.
    #[must_use]
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it gives nodes, rather than a number, a string or a boolean.
    #[must_use]
    pub fn selects_nodes(&self) -> bool {
        self.plain || self.expr().result() == Type::Nodes
    }

    /// A sentence for each comparison in it that can never be true, such as `@date >= "2031-04-01"`, and for each
    /// integer that is too large to be exact, with a rewrite.
    #[must_use]
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.plain || (self.text.contains(['<', '>']) && self.text.contains(['"', '\''])) {
            lint::never_true(self.expr(), &self.text, &mut warnings);
        }
        if !self.plain || self.text.bytes().filter(u8::is_ascii_digit).count() > value::EXACT_DIGITS {
            lint::inexact_integers(self.expr(), &self.text, &mut warnings);
        }
        warnings
    }

    /// Whether it calls `position()` or `last()` outside any predicate, where both are always 1.
    #[must_use]
    pub fn asks_for_position(&self) -> bool {
        use function::Function::{Last, Position};
        !self.plain && self.expr().any_part(|kind| matches!(kind, syntax::ExprKind::Call(Position | Last, _)))
    }

    /// Whether its value is a number, or is a number that has been made a string.
    #[doc(hidden)]
    #[must_use]
    pub fn prints_a_number(&self) -> bool {
        use function::Function::{FormatNumber, String};
        !self.plain
            && match &self.expr().kind {
                syntax::ExprKind::Call(String, parts) => {
                    parts.iter().any(|part| part.result() == Type::Number)
                }
                syntax::ExprKind::Call(FormatNumber, _) => true,
                _ => self.expr().result() == Type::Number,
            }
    }

    /// The twig whose results it counts, if it is `count(TWIG)`.
    #[must_use]
    pub fn counted_twig(&self) -> Option<Twig> {
        match (!self.plain).then(|| &self.expr().kind)? {
            syntax::ExprKind::Call(function::Function::Count, arguments) => lower::twig(&arguments[0]).ok(),
            _ => None,
        }
    }

    /// Whether it calls `id()`, which needs a DTD or `xml:id`.
    #[must_use]
    pub fn uses_ids(&self) -> bool {
        !self.plain && self.expr().calls(function::Function::Id)
    }

    /// The query as a twig, which every engine answers.
    ///
    /// # Errors
    /// If it is not one. The error points at the first construct that is beyond twigs.
    pub fn twig(&self) -> Result<Twig, Unsupported> {
        if self.plain {
            return Ok(plain::twig(&self.text));
        }
        lower::twig(self.expr()).map_err(|refusal| Unsupported::new(&self.text, refusal))
    }

    /// One spelling for all the ways to write this query that differ only in blanks, quotes, brackets and
    /// abbreviations. It parses back to the same query, except that a name bound to a namespace is written
    /// `Q{uri}name`.
    #[must_use]
    pub fn canonical(&self) -> String {
        self.twig().map_or_else(|_| self.expr().to_string(), |twig| twig.to_string())
    }

    /// A query that nobody has written.
    pub(crate) fn of(expr: Expr) -> Query {
        Query { text: expr.to_string().into(), plain: false, expr: Box::new(expr).into() }
    }

    pub(crate) fn expr(&self) -> &Expr {
        self.expr.get_or_init(|| {
            let options = Options { max_length: usize::MAX, ..Options::default() };
            Box::new(parse::parse(&self.text, &options).expect("a plain query is XPath"))
        })
    }
}
