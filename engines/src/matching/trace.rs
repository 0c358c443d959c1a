//! Follows a path of steps through the tag structure, and keeps only the tsids from which its end is reached.

use fraglab_labeling::structure::{TagStructure, Tsid, TsidSet};
use fraglab_labeling::xml::NameId;

use crate::xpath::twig::{Axis, NodeTest, Step};

/// Which of an element's parts a node stands for. Tokens come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Target {
    Element,
    Attribute(NameId),
    Text,
}

/// Where one step can match.
#[derive(Debug, Default)]
pub(crate) struct Layer {
    /// In rising order. An attribute or a text is listed under its element's tsid.
    pub(crate) matches: Vec<(Tsid, Target)>,
    /// For `//`: the paths from a match of the step before, inclusive, down to the holder of a match of this one.
    pub(crate) passes: TsidSet,
}

/// The element that has this as a child or an attribute; `None` for the root.
pub(crate) fn holder(structure: &TagStructure, (tsid, target): (Tsid, Target)) -> Option<Tsid> {
    if target == Target::Element { structure.parent(tsid) } else { Some(tsid) }
}

/// One layer for each step, starting from elements of the given paths, or from the document node.
pub(crate) fn trace(structure: &TagStructure, steps: &[Step], from: Option<&[Tsid]>) -> Vec<Layer> {
    let mut layers: Vec<Layer> = Vec::with_capacity(steps.len());
    let mut holders = from.unwrap_or_default().to_vec();
    for step in steps {
        let (from_document, mut layer) = (from.is_none() && layers.is_empty(), Layer::default());
        if step.axis == Axis::Descendant {
            holders.extend(from_document.then_some(Tsid::ROOT));
            while let Some(tsid) = holders.pop() {
                if layer.passes.insert(tsid) {
                    holders.extend(structure.children(tsid));
                }
            }
        }
        let holding = holders.drain(..).chain(layer.passes.iter());
        match &step.test {
            NodeTest::Element(test) => {
                let children = from_document
                    .then_some(Tsid::ROOT)
                    .into_iter()
                    .chain(holding.flat_map(|tsid| structure.children(tsid)));
                layer.matches.extend(
                    children
                        .filter(|&tsid| test.matches(structure.name(tsid)))
                        .map(|tsid| (tsid, Target::Element)),
                );
            }
            NodeTest::Attribute(test) => holding.for_each(|tsid| {
                let names =
                    structure.attributes(tsid).filter(|&name| test.matches(structure.names().get(name)));
                layer.matches.extend(names.map(|name| (tsid, Target::Attribute(name))));
            }),
            NodeTest::Text => layer
                .matches
                .extend(holding.filter(|&tsid| structure.has_text(tsid)).map(|tsid| (tsid, Target::Text))),
        }
        layer.matches.sort_unstable();
        holders.extend(layer.matches.iter().filter(|found| found.1 == Target::Element).map(|found| found.0));
        layers.push(layer);
    }

    let mut needed: Option<TsidSet> = None;
    for (layer, step) in layers.iter_mut().zip(steps).rev() {
        if let Some(needed) = &needed {
            layer.matches.retain(|&(tsid, target)| target == Target::Element && needed.contains(tsid));
        }
        let mut above = TsidSet::default();
        for holder in layer.matches.iter().filter_map(|&found| holder(structure, found)) {
            match step.axis {
                Axis::Child => drop(above.insert(holder)),
                Axis::Descendant => structure
                    .ancestry(holder)
                    .take_while(|&tsid| layer.passes.contains(tsid) && above.insert(tsid))
                    .for_each(drop),
            }
        }
        if step.axis == Axis::Descendant {
            layer.passes.clone_from(&above);
        }
        needed = Some(above);
    }
    layers
}
