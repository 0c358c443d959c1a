//! Which attributes have values that some query reads, so that the reader need not hold a huge one of the others.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};

use super::Field;
use super::reach::Reach;
use crate::Form;
use crate::xpath::Query;
use crate::xpath::syntax::{Axis, Test};
use crate::xpath::twig::NameTest;

/// A name without its prefix, since the reader asks before it knows a tag's namespaces, or [`ANY`].
type LocalName = Box<str>;

const ANY: &str = "*";

pub(super) struct ReadAttributes {
    queries: Vec<Query>,
    fields: Vec<Field>,
    form: Form,
    /// Few documents make the reader ask, so this is worked out when one does.
    by_element: OnceLock<HashMap<LocalName, HashSet<LocalName>>>,
}

impl ReadAttributes {
    pub(super) fn new(queries: &[Query], form: Form, fields: &[Field]) -> ReadAttributes {
        ReadAttributes {
            queries: queries.to_vec(),
            fields: fields.to_vec(),
            form,
            by_element: OnceLock::new(),
        }
    }

    /// Whether a query may read this attribute of this element, both named as they are written.
    ///
    /// That leaves out what lies inside an element that is needed as XML. There the pass asks the reader for every detail.
    pub(super) fn contains(&self, element: &str, attribute: &str) -> bool {
        let by_element = self.by_element.get_or_init(|| self.find_by_element());
        let has = |element: &str| {
            by_element.get(element).is_some_and(|read| read.contains(ANY) || read.contains(local(attribute)))
        };
        has(ANY) || has(local(element))
    }

    fn find_by_element(&self) -> HashMap<LocalName, HashSet<LocalName>> {
        let mut reach = Reach::default();
        self.queries.iter().for_each(|query| reach.query(query.expr(), self.form, &self.fields));
        let mut by_element: HashMap<_, HashSet<_>> = HashMap::default();
        for state in reach.states.iter().filter(|state| state.axis != Axis::Attribute) {
            let element = match &state.test {
                Test::Text | Test::Comment | Test::Instruction(_) => continue,
                test => accepted(test),
            };
            let read = by_element.entry(element).or_default();
            if state.need == Some(Form::Xml) {
                read.insert(ANY.into());
            }
            let children = state.children.iter().map(|&child| &reach.states[child]);
            let attributes = children.filter(|child| child.axis == Axis::Attribute);
            read.extend(attributes.map(|attribute| accepted(&attribute.test)));
        }
        by_element
    }
}

fn local(written: &str) -> &str {
    written.bytes().rposition(|byte| byte == b':').map_or(written, |colon| &written[colon + 1..])
}

fn accepted(test: &Test) -> LocalName {
    match test {
        Test::Name(NameTest::Written(name) | NameTest::Expanded { local: name, .. }) => local(name).into(),
        _ => ANY.into(),
    }
}
