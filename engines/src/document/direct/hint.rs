//! The names in a query that a document does not have, and what may have been meant.

use std::fmt;

use foldhash::HashSet;
use fraglab_labeling::xml::{Name, Names};

use crate::xpath::Query;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Start, Test};
use crate::xpath::twig::NameTest;

/// Only this many characters of a name are compared, since the distance is quadratic in them.
const COMPARED: usize = 64;

/// A name test that accepts no name of a document. It is displayed as a hint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AbsentName {
    test: NameTest,
    /// The nearest name as written, and its namespace.
    nearest: Option<(String, String)>,
}

impl AbsentName {
    /// The absent names of `queries`, each once, in the order in which they are written.
    pub fn find<'a>(
        queries: impl IntoIterator<Item = &'a Query>,
        names: &'a Names,
    ) -> impl Iterator<Item = AbsentName> {
        let (mut seen, mut tests) = (HashSet::default(), Vec::new());
        for query in queries {
            name_tests(query.expr(), &mut |test| tests.extend(seen.insert(test).then_some(test)));
        }
        tests.into_iter().filter(|test| is_absent(test, names)).map(|test| {
            let nearest = names.iter().map(|(_, name)| name).min_by_key(|&name| distance(test, name));
            AbsentName {
                test: test.clone(),
                nearest: nearest.map(|name| (name.qualified.into(), name.uri.into())),
            }
        })
    }

    /// Whether another document lacks it too.
    #[must_use]
    pub fn is_absent_from(&self, names: &Names) -> bool {
        is_absent(&self.test, names)
    }
}

impl fmt::Display for AbsentName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let by_uri = match &self.test {
            NameTest::Expanded { uri, local } if uri.is_empty() => {
                write!(out, "the document has no `{local}` outside a namespace").map(|()| true)
            }
            NameTest::Expanded { uri, local } => {
                write!(out, "the document has no `{local}` in {uri}").map(|()| true)
            }
            NameTest::Namespace(uri) => write!(out, "the document has no name in {uri}").map(|()| true),
            written => write!(out, "the document has no `{written}`").map(|()| false),
        }?;
        match &self.nearest {
            Some((name, uri)) if by_uri && !uri.is_empty() => {
                write!(out, "; the nearest name is `{name}` in {}, which --ns can bind", uri.escape_debug())
            }
            Some((name, _)) => write!(out, "; the nearest name is `{name}`"),
            None => Ok(()),
        }
    }
}

fn is_absent(test: &NameTest, names: &Names) -> bool {
    !names.iter().any(|(_, name)| test.matches(name))
}

/// Local names count first, so a missing or wrong prefix is the smallest of slips. Case is ignored.
fn distance(test: &NameTest, name: Name<'_>) -> (usize, usize) {
    let folded = |text: &str| text.chars().take(COMPARED).flat_map(char::to_lowercase).collect::<String>();
    let between = |wanted: &str, given: &str| strsim::osa_distance(&folded(wanted), &folded(given));
    match test {
        NameTest::Written(written) => {
            let wanted = Name { qualified: written, uri: "" };
            (between(wanted.local(), name.local()), between(wanted.prefix(), name.prefix()))
        }
        NameTest::Expanded { uri, local } => (between(local, name.local()), between(uri, name.uri)),
        NameTest::Prefix(prefix) => (between(prefix, name.prefix()), 0),
        NameTest::Namespace(uri) => (between(uri, name.uri), 0),
        NameTest::Any => (0, 0),
    }
}

fn name_tests<'a>(expr: &'a Expr, each: &mut impl FnMut(&'a NameTest)) {
    let ExprKind::Path(path) = &expr.kind else {
        return expr.parts().for_each(|part| name_tests(part, each));
    };
    if let Start::Filter(inner, filters) = &path.start {
        [&**inner].into_iter().chain(filters).for_each(|part| name_tests(part, each));
    }
    for step in &path.steps {
        match &step.test {
            Test::Name(test) if step.axis != Axis::Namespace => each(test),
            _ => {}
        }
        step.predicates.iter().for_each(|predicate| name_tests(predicate, each));
    }
}
