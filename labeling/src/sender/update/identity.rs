//! What identifies an element from one version to the next.

use std::str::FromStr;

use foldhash::HashMap;

use crate::Error;
use crate::structure::{TagStructure, Tsid};
use crate::xml::{Name, NameId};

/// `NAME=RELPATH`: two elements of this name are the same one only if the path gives the same values in both.
///
/// The path is `.` or names with `/` between, and may end in an attribute or in `text()`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    element: String,
    steps: Vec<String>,
    namespaces: Vec<(String, String)>,
}

impl FromStr for Identity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Identity, Error> {
        let is_name = |name: &str| {
            !name.is_empty()
                && !name.starts_with('.')
                && name.chars().all(|c| !c.is_ascii() || c.is_ascii_alphanumeric() || "_-.:".contains(c))
                && !name.contains("::")
        };
        let parse = || {
            let (element, path) = text.split_once('=')?;
            let steps: Vec<_> =
                path.split('/').map(str::trim).filter(|&step| step != ".").map(String::from).collect();
            let ends_well =
                |last: &String| last == "text()" || is_name(last.strip_prefix('@').unwrap_or(last));
            let is_sound = steps
                .split_last()
                .is_none_or(|(last, before)| ends_well(last) && before.iter().all(|step| is_name(step)));
            (is_name(element.trim()) && is_sound).then(|| Identity {
                element: element.trim().to_owned(),
                steps,
                namespaces: Vec::new(),
            })
        };
        parse().ok_or_else(|| {
            Error::Options(format!(
                "`{text}` is no key; write an element's name, `=`, and a path of names down from it, as in `item=@id` or `command=proto/name`"
            ))
        })
    }
}

impl Identity {
    /// Binds prefixes to URIs, as in a query: a later binding wins, an empty prefix binds the names of elements that have
    /// none, and a name whose prefix is not bound matches as the document writes it.
    #[must_use]
    pub fn with_namespaces(self, namespaces: &[(String, String)]) -> Identity {
        Identity { namespaces: namespaces.to_vec(), ..self }
    }

    fn names_element(&self, written: &str, name: Name<'_>) -> bool {
        let (prefix, local) = written.split_once(':').unwrap_or(("", written));
        match self.namespaces.iter().rfind(|(bound, _)| bound == prefix) {
            Some((_, uri)) => name.uri == uri && name.local() == local,
            None => name.qualified == written,
        }
    }

    fn names_attribute(&self, written: &str, name: Name<'_>) -> bool {
        if written.contains(':') { self.names_element(written, name) } else { name.qualified == written }
    }

    /// Whether it can tell any elements with these paths apart.
    #[must_use]
    pub fn applies_to(&self, structure: &TagStructure) -> bool {
        !Identities::new(std::slice::from_ref(self), structure).0.is_empty()
    }
}

/// For a path's attribute, or with no name for its text, the paths of the elements that it identifies.
#[derive(Default)]
pub(super) struct Identities(pub(super) HashMap<(Tsid, Option<NameId>), Vec<Tsid>>);

impl Identities {
    pub(super) fn new(identities: &[Identity], structure: &TagStructure) -> Identities {
        let mut all = Identities::default();
        for identity @ Identity { element, steps, .. } in identities {
            for owner in structure.tsids().filter(|&tsid| {
                !structure.is_group(tsid) && identity.names_element(element, structure.name(tsid))
            }) {
                let (mut at, mut leaves) = (vec![owner], Vec::new());
                for step in steps {
                    let from = std::mem::take(&mut at).into_iter();
                    match step.strip_prefix('@') {
                        Some(name) => leaves.extend(from.flat_map(|tsid| {
                            structure
                                .attributes(tsid)
                                .filter(move |&id| identity.names_attribute(name, structure.names().get(id)))
                                .map(move |id| (tsid, Some(id)))
                        })),
                        None if step == "text()" => leaves.extend(from.map(|tsid| (tsid, None))),
                        None => at.extend(
                            from.flat_map(|tsid| structure.children(tsid))
                                .filter(|&child| identity.names_element(step, structure.name(child))),
                        ),
                    }
                }
                while let Some(tsid) = at.pop() {
                    leaves.push((tsid, None));
                    at.extend(structure.children(tsid));
                }
                leaves.into_iter().for_each(|leaf| all.0.entry(leaf).or_default().push(owner));
            }
        }
        all
    }
}
