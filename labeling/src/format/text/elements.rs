//! RL-Frag's structure.xml: the ReLab+ label of every element, and whether it starts a fragment.

use foldhash::HashMap;

#[cfg(feature = "xml")]
use crate::structure::text::attribute;
#[cfg(feature = "xml")]
use crate::xml::{Detail, Element, Event, Reader, XmlError};

pub(crate) const OPENING: &str = "<Structure";
pub(crate) const CLOSING: &str = "</Structure>\n";

/// What structure.xml says. Elements go by their self label, from 1; 0 stands for the document node.
#[derive(Clone, Debug, Default)]
pub struct ElementLabels {
    by_name: HashMap<Box<str>, Vec<u32>>,
    details: Vec<Details>,
    joined: Vec<u32>,
    fragments: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Details {
    region: u32,
    parent: u32,
    fragment: u32,
}

/// Methods panic on a label that no element has.
impl ElementLabels {
    /// The elements whose name is written so, in document order.
    #[must_use]
    pub fn named(&self, qualified: &str) -> &[u32] {
        self.by_name.get(qualified).map_or(&[], Vec::as_slice)
    }

    /// The last label in an element's subtree.
    #[must_use]
    pub fn region(&self, element: u32) -> u32 {
        self.details[element as usize].region
    }

    /// An element's parent.
    #[must_use]
    pub fn parent(&self, element: u32) -> u32 {
        self.details[element as usize].parent
    }

    /// The self label, in the tree of fragments, of the fragment that holds an element.
    #[must_use]
    pub fn fragment(&self, element: u32) -> u32 {
        self.details[element as usize].fragment
    }

    /// How many fragments there are.
    #[must_use]
    pub fn fragments(&self) -> u32 {
        self.fragments
    }

    /// The elements that were merged into the fragment of the sibling before them.
    pub fn joined(&self) -> impl Iterator<Item = u32> {
        self.joined.iter().copied()
    }
}

#[cfg(feature = "xml")]
impl ElementLabels {
    /// Reads the rest of a `Structure` element whose checksum is `sum`; `None` if it is damaged.
    pub(crate) fn read(reader: &mut Reader<'_>, mut sum: u32) -> Result<Option<ElementLabels>, XmlError> {
        let mut labels = ElementLabels { details: vec![Details::default()], ..ElementLabels::default() };
        while let Some(Event::Start(line)) = reader.next_with(Detail::Tags)? {
            let Some(own) = labels.add(line) else { return Ok(None) };
            sum = sum.wrapping_sub(own);
            reader.skip_element()?;
        }
        let last = labels.details.len() as u32 - 1;
        labels.details[0].region = last;
        Ok((sum == 0 && labels.details.iter().all(|details| details.region <= last)).then_some(labels))
    }

    /// Adds the next element, and gives its line's checksum.
    fn add(&mut self, line: Element<'_>) -> Option<u32> {
        let number = |name| attribute(line, name)?.parse::<u32>().ok();
        let (id, region, parent) = (number("ID")?, number("region")?, number("parent")?);
        let (name, ftype) = (attribute(line, "name")?, attribute(line, "ftype")?);
        if id as usize != self.details.len() || parent >= id {
            return None;
        }
        let fragment = match ftype {
            "TRUE" => self.fragments + 1,
            "EMBEDDED" => self.fragment(parent),
            _ => {
                self.joined.push(id);
                let above = |&label: &u32| (label > 0).then(|| self.parent(label));
                let mut before = std::iter::successors(Some(id - 1), above);
                self.fragment(before.find(|&label| self.parent(label) == parent)?)
            }
        };
        self.fragments = self.fragments.max(fragment);
        self.details.push(Details { region, parent, fragment });
        match self.by_name.get_mut(name) {
            Some(labels) => labels.push(id),
            None => drop(self.by_name.insert(name.into(), vec![id])),
        }
        Some(checksum([id, region, parent], name, ftype))
    }
}

pub(crate) fn checksum(label: [u32; 3], name: &str, ftype: &str) -> u32 {
    let mut sum = crc32fast::Hasher::new();
    [label.map(u32::to_le_bytes).as_flattened(), name.as_bytes(), ftype.as_bytes()]
        .into_iter()
        .for_each(|part| sum.update(part));
    sum.finalize()
}
