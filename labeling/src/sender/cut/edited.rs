//! The cut that a user writes into the tag structure.

use foldhash::HashMap;

use super::{Cut, Decision, Element, fanout};
use crate::Error;
use crate::sender::Document;
use crate::structure::text::{attribute, name_of};
use crate::structure::{TagStructure, Tsid};
use crate::xml::{self, Detail, Event, Name, Reader};

/// Reads a cut from XML such as [`TagStructure::to_xml`] writes.
///
/// A `tag` is found by its name and its place; its `id` is ignored. `filler="true"` cuts the path, and
/// `filler="sometimes"` cuts it by the fan-out rule. Adjacent siblings with one value of `merge` share a fragment.
/// A path that is left out is not cut.
///
/// # Errors
/// If the XML is malformed, is no tag structure, or names a path that the document lacks.
pub fn from_structure(reader: &mut Reader<'_>, document: &Document) -> Result<Box<dyn Cut>, Error> {
    let structure = document.structure();
    let mut edits = Edits {
        structure,
        by_step: structure
            .tsids()
            .map(|tsid| ((structure.parent(tsid), structure.name(tsid)), tsid))
            .collect(),
        open: Vec::new(),
        groups: HashMap::default(),
        decisions: vec![Some(Decision::Keep); structure.len()],
    };
    reader.next_with(Detail::Tags)?;
    if reader.names().get(reader.element_name()).local() != "structure" {
        return Err(reader.limit_error("expected <structure>, as `fraglab inspect --xml` writes it").into());
    }
    while let Some(event) = reader.next_with(Detail::Tags)? {
        match event {
            Event::Start(element) => edits.start(element).map_err(|cause| reader.limit_error(cause))?,
            _ => drop(edits.open.pop()),
        }
    }
    let decisions = edits.decisions;
    Ok(Box::new(move |element: Element| match decisions.get(element.tsid.index()) {
        Some(decision) => decision.unwrap_or(fanout::decide(element)),
        None => Decision::Keep,
    }))
}

struct Edits<'a> {
    structure: &'a TagStructure,
    by_step: HashMap<(Option<Tsid>, Name<'a>), Tsid>,
    open: Vec<Tsid>,
    groups: HashMap<String, u32>,
    /// `None` leaves a path to the fan-out rule.
    decisions: Vec<Option<Decision>>,
}

impl Edits<'_> {
    fn start(&mut self, element: xml::Element<'_>) -> Result<(), String> {
        let written = |id| element.names().get(id).qualified;
        let name = name_of(element)
            .filter(|_| written(element.name()) == "tag")
            .ok_or("expected <tag name=\"…\">")?;
        let known = ["id", "name", "ns", "filler", "merge"];
        if let Some((unknown, _)) = element.attributes().find(|&(id, _)| !known.contains(&written(id))) {
            return Err(format!(
                "a tag has no attribute `{}`; it takes {}",
                written(unknown),
                known.join(", ")
            ));
        }
        let (parent, by_step): (_, &HashMap<(Option<Tsid>, Name<'_>), Tsid>) =
            (self.open.last().copied(), &self.by_step);
        let tsid = *by_step.get(&(parent, name)).ok_or_else(|| {
            let above = parent.map(|parent| self.structure.path(parent)).unwrap_or_default();
            format!("the document has no path {above}/{}", name.qualified)
        })?;
        self.decisions[tsid.index()] =
            match (attribute(element, "filler").unwrap_or("false"), attribute(element, "merge")) {
                ("false", None) => Some(Decision::Keep),
                ("false", Some(group)) => {
                    let fresh = self.groups.len() as u32;
                    Some(Decision::Merge(*self.groups.entry(group.to_owned()).or_insert(fresh)))
                }
                ("true" | "sometimes", Some(_)) => {
                    return Err("a tag cannot both be a filler and be merged".into());
                }
                ("true", None) => Some(Decision::Cut),
                ("sometimes", None) => None,
                (other, _) => return Err(format!("filler is true, false or sometimes, not `{other}`")),
            };
        self.open.push(tsid);
        Ok(())
    }
}
