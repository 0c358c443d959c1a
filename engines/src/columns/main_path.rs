//! The main path traversal phase: carries selections down from the root to the results.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use fraglab_labeling::Error;
use fraglab_labeling::gnode::ListId;

use super::bits::{self, Bits};
use super::operators::select_children;
use super::subpaths::Evaluator;
use super::tree::Layer;

/// Some nodes of a list. That all are selected is known without reading anything.
pub(super) enum Selection {
    All,
    Only(Bits),
}

/// The lists that have selected nodes.
pub(super) type Selections = BTreeMap<ListId, Selection>;

impl Selection {
    fn of(bits: Bits) -> Option<Selection> {
        bits::any(&bits).then_some(Selection::Only(bits))
    }

    #[inline]
    pub(super) fn has(&self, ordinal: u32) -> bool {
        match self {
            Selection::All => true,
            Selection::Only(bits) => bits::get(bits, ordinal),
        }
    }
}

fn add(selections: &mut Selections, list: ListId, more: Selection) {
    match (selections.entry(list), more) {
        (Entry::Vacant(entry), more) => drop(entry.insert(more)),
        (Entry::Occupied(mut entry), Selection::All) => drop(entry.insert(Selection::All)),
        (Entry::Occupied(mut entry), Selection::Only(more)) => {
            if let Selection::Only(bits) = entry.get_mut() {
                bits::or(bits, &more);
            }
        }
    }
}

impl Evaluator<'_, '_> {
    /// The nodes that any of these paths selects.
    pub(super) fn main_paths(&mut self, paths: &[Vec<Layer<'_>>]) -> Result<Selections, Error> {
        let mut results = Selections::new();
        for layers in paths {
            let mut context = None;
            // Up to the first predicate every node is selected, which the tree traversal has found out already.
            let first = layers.iter().position(|layer| layer.condition.is_some()).unwrap_or(layers.len() - 1);
            for layer in &layers[first..] {
                let selected = self.step(layer, context.take())?;
                if context.insert(selected).is_empty() {
                    break;
                }
            }
            context.into_iter().flatten().for_each(|(list, selection)| add(&mut results, list, selection));
        }
        Ok(results)
    }

    /// What a step selects from the selected elements, or from the document node.
    fn step(&mut self, layer: &Layer<'_>, mut context: Option<Selections>) -> Result<Selections, Error> {
        if let Some(context) = &mut context {
            for list in layer.passes(self.stream) {
                if let Some(reached) = self.children(list, context)? {
                    add(context, list, reached);
                }
            }
        }
        let (lists, mut selected) = (layer.matches(self.stream), Selections::new());
        for &list in lists {
            let own =
                context.as_ref().map_or(Ok(Some(Selection::All)), |context| self.children(list, context))?;
            selected.extend(own.map(|own| (list, own)));
        }
        let Some(condition) = layer.condition.as_ref().filter(|_| !selected.is_empty()) else {
            return Ok(selected);
        };
        let kept = lists.iter().zip(self.holds(condition, lists)?).filter_map(|(list, mut holding)| {
            if let Selection::Only(own) = selected.get(list)? {
                bits::and(&mut holding, own);
            }
            Some((*list, Selection::of(holding)?))
        });
        Ok(kept.collect())
    }

    /// The nodes of a list whose parents are in `context`.
    fn children(&mut self, list: ListId, context: &Selections) -> Result<Option<Selection>, Error> {
        Ok(match self.stream.holder(list).and_then(|holder| context.get(&holder)) {
            None => None,
            Some(Selection::All) => Some(Selection::All),
            Some(Selection::Only(parents)) => {
                self.counts.operator_calls += 1;
                Selection::of(select_children(self.stream.lineage(list)?, parents))
            }
        })
    }
}
