//! What a query is parsed with.

/// The bindings and limits under which a query is parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// `--ns`: prefixes with their URIs. A later binding wins, and an empty prefix binds elements written
    /// without one. A prefix that is not bound matches as the document writes it.
    pub namespaces: Vec<(String, String)>,
    /// `--strict-ns`: XPath 1.0's own rule. A name without a prefix is in no namespace, and every prefix but
    /// `xml` must be bound.
    pub strict_namespaces: bool,
    /// `--var`: variables with their values, which are strings. A later value wins.
    pub variables: Vec<(String, String)>,
    /// `--max-query-length`: the most bytes in a query.
    pub max_length: usize,
    /// `--max-query-depth`: how deep brackets, parentheses and calls may nest, up to [`Options::DEEPEST`].
    pub max_depth: usize,
}

impl Options {
    /// The highest `max_depth` that takes effect. Parsing and evaluation recurse on it, and this much fits a
    /// main thread's stack.
    pub const DEEPEST: usize = 1000;

    pub(super) fn namespace(&self, prefix: &str) -> Option<&str> {
        last(&self.namespaces, prefix)
    }

    pub(super) fn variable(&self, name: &str) -> Option<&str> {
        last(&self.variables, name)
    }
}

impl Default for Options {
    fn default() -> Self {
        Options {
            namespaces: Vec::new(),
            strict_namespaces: false,
            variables: Vec::new(),
            max_length: 65_536,
            max_depth: 100,
        }
    }
}

fn last<'a>(pairs: &'a [(String, String)], key: &str) -> Option<&'a str> {
    pairs.iter().rev().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
}
