//! Twigs: the part of XPath that looks only downward, and that every engine answers.

use fraglab_labeling::xml::Name;

use super::value::ValueTest;

/// The union of some paths from the document node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Twig {
    /// At least one path, each with at least one step.
    pub paths: Vec<Vec<Step>>,
}

/// One step down. A step that selects attributes or text has nothing below it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Step {
    /// How far down it reaches.
    pub axis: Axis,
    /// What it selects.
    pub test: NodeTest,
    /// What each selected node must satisfy. Several predicates are one [`Predicate::And`].
    pub predicate: Option<Predicate>,
}

/// How far down a step reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    /// `/`: the children or attributes of the context node.
    Child,
    /// `//`: the children or attributes of the context node and of every element below it.
    Descendant,
}

/// What a step selects.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NodeTest {
    /// `name` or `*`.
    Element(NameTest),
    /// `@name` or `@*`.
    Attribute(NameTest),
    /// `text()`.
    Text,
}

/// Which names a step accepts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NameTest {
    /// `*`.
    Any,
    /// This name as the document writes it, in whatever namespace.
    Written(Box<str>),
    /// `p:*`: any name written with this prefix.
    Prefix(Box<str>),
    /// A local name in a namespace; an empty URI is no namespace.
    #[allow(missing_docs)]
    Expanded { uri: Box<str>, local: Box<str> },
    /// `p:*` with `p` bound: any name in this namespace.
    Namespace(Box<str>),
}

impl NameTest {
    /// Whether `name` is accepted.
    #[must_use]
    pub fn matches(&self, name: Name<'_>) -> bool {
        match self {
            NameTest::Any => true,
            NameTest::Written(written) => name.qualified == &**written,
            NameTest::Prefix(prefix) => name.prefix() == &**prefix,
            NameTest::Expanded { uri, local } => name.uri == &**uri && name.local() == &**local,
            NameTest::Namespace(uri) => name.uri == &**uri,
        }
    }
}

/// A condition on a node. Each path in it is relative to that node, and an empty path is `.`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Predicate {
    /// The path selects a node.
    Exists(Vec<Step>),
    /// The string value of some node that the path selects passes the test: a comparison.
    Any(Vec<Step>, ValueTest),
    /// The string value of the first node that the path selects, or `""` if there is none, passes the test:
    /// `contains` and `starts-with`.
    First(Vec<Step>, ValueTest),
    /// All hold.
    And(Vec<Predicate>),
    /// One holds.
    Or(Vec<Predicate>),
    /// It does not hold.
    Not(Box<Predicate>),
}
