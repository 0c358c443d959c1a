//! Which attributes have values that some query reads, so that the reader need not hold a huge one of the others.

use std::sync::OnceLock;

use foldhash::HashSet;

use super::Field;
use super::reach::Reach;
use crate::Form;
use crate::xpath::Query;
use crate::xpath::syntax::{Axis, Test};
use crate::xpath::twig::NameTest;

/// A name without its prefix, since the reader asks before it knows a tag's namespaces. `None` is any name.
type LocalName = Option<Box<str>>;

pub(super) struct ReadAttributes {
    queries: Vec<Query>,
    fields: Vec<Field>,
    form: Form,
    /// Elements, each with an attribute. Few documents make the reader ask, so these are worked out when one does.
    pairs: OnceLock<HashSet<(LocalName, LocalName)>>,
}

impl ReadAttributes {
    pub(super) fn new(queries: &[Query], form: Form, fields: &[Field]) -> ReadAttributes {
        ReadAttributes { queries: queries.to_vec(), fields: fields.to_vec(), form, pairs: OnceLock::new() }
    }

    /// Whether a query may read this attribute of this element, both named as they are written.
    ///
    /// That leaves out what lies inside an element that is needed as XML. There the pass asks the reader for every detail.
    pub(super) fn contains(&self, element: &str, attribute: &str) -> bool {
        let pairs = self.pairs.get_or_init(|| self.find_pairs());
        let has = |element: &LocalName| {
            [None, local(attribute)]
                .into_iter()
                .any(|attribute| pairs.contains(&(element.clone(), attribute)))
        };
        has(&None) || has(&local(element))
    }

    fn find_pairs(&self) -> HashSet<(LocalName, LocalName)> {
        let mut reach = Reach::default();
        self.queries.iter().for_each(|query| reach.query(query.expr(), self.form, &self.fields));
        let mut pairs = HashSet::default();
        for state in reach.states.iter().filter(|state| state.axis != Axis::Attribute) {
            let element = match &state.test {
                Test::Text | Test::Comment | Test::Instruction(_) => continue,
                test => accepted(test),
            };
            if state.need == Some(Form::Xml) {
                pairs.insert((element.clone(), None));
            }
            let children = state.children.iter().map(|&child| &reach.states[child]);
            let attributes = children.filter(|child| child.axis == Axis::Attribute);
            pairs.extend(attributes.map(|attribute| (element.clone(), accepted(&attribute.test))));
        }
        pairs
    }
}

fn local(written: &str) -> LocalName {
    written.rsplit(':').next().map(Box::from)
}

fn accepted(test: &Test) -> LocalName {
    match test {
        Test::Name(NameTest::Written(name) | NameTest::Expanded { local: name, .. }) => local(name),
        _ => None,
    }
}
