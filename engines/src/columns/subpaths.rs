//! The subpath traversal phase: the paper's GetSelectionBitStringOf, from a predicate's leaves up to its step.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use fraglab_labeling::Error;
use fraglab_labeling::gnode::{GNodes, LineageCode, ListId};

use super::bits::{self, Bits};
use super::main_path::Selection;
use super::operators::select_parents;
use super::tree::{Condition, Layer, Subpath};
use super::values::Values;
use crate::contract::Counts;
use crate::xpath::value::ValueTest;

pub(super) struct Evaluator<'g, 'a> {
    pub(super) stream: &'g GNodes<'a>,
    pub(super) values: Values<'g, 'a>,
    pub(super) counts: Counts,
}

/// What a subpath has found at or below each node of a list.
pub(super) trait Evidence {
    fn none(nodes: usize) -> Self;
    /// Forgets the nodes that are not in `selection`.
    fn keep(&mut self, selection: &Bits);
    /// Adds what the nodes have found to what their parents have.
    fn lift(&self, code: &LineageCode, parents: &mut Self);
}

impl Evidence for Bits {
    fn none(nodes: usize) -> Self {
        bits::filled(nodes, false)
    }

    fn keep(&mut self, selection: &Bits) {
        bits::and(self, selection);
    }

    fn lift(&self, code: &LineageCode, parents: &mut Self) {
        select_parents(code, self, parents);
    }
}

/// For each node, twice the rank in document order of the first node found, plus one if that passes the test.
struct Firsts(Vec<u64>);

const NOTHING: u64 = u64::MAX;

impl Evidence for Firsts {
    fn none(nodes: usize) -> Self {
        Firsts(vec![NOTHING; nodes])
    }

    fn keep(&mut self, selection: &Bits) {
        (0..)
            .zip(&mut self.0)
            .filter(|(node, _)| !bits::get(selection, *node))
            .for_each(|(_, at)| *at = NOTHING);
    }

    fn lift(&self, code: &LineageCode, parents: &mut Self) {
        let (mut holders, mut parent) = (bits::ones_of(code.vertical()), 0);
        for (node, &first) in (0..).zip(&self.0) {
            if bits::get(code.horizontal(), node) {
                parent = holders.next().map_or(parent, |holder| holder as usize);
            }
            parents.0[parent] = parents.0[parent].min(first);
        }
    }
}

impl<'g, 'a> Evaluator<'g, 'a> {
    pub(super) fn new(stream: &'g GNodes<'a>) -> Self {
        Evaluator { stream, values: Values::default(), counts: Counts::default() }
    }

    /// For each of the `owners`, the nodes for which the condition holds.
    pub(super) fn holds(&mut self, condition: &Condition<'_>, owners: &[ListId]) -> Result<Vec<Bits>, Error> {
        let (parts, every) = match condition {
            Condition::Subpath(subpath) => return self.subpath(subpath, owners),
            Condition::Not(inner) => {
                let mut selections = self.holds(inner, owners)?;
                selections.iter_mut().for_each(bits::invert);
                return Ok(selections);
            }
            Condition::And(parts) => (parts, true),
            Condition::Or(parts) => (parts, false),
        };
        let (mut selections, join) = (self.filled(owners, every), if every { bits::and } else { bits::or });
        for part in parts {
            if every && !selections.iter().any(bits::any) {
                break;
            }
            selections.iter_mut().zip(self.holds(part, owners)?).for_each(|(all, part)| join(all, &part));
        }
        Ok(selections)
    }

    fn filled(&self, lists: &[ListId], value: bool) -> Vec<Bits> {
        lists.iter().map(|&list| bits::filled(self.stream.nodes(list), value)).collect()
    }

    fn subpath(&mut self, subpath: &Subpath<'_>, owners: &[ListId]) -> Result<Vec<Bits>, Error> {
        let ends = subpath.layers.last().map_or(owners, |last| last.matches(self.stream));
        let passing = match subpath.test {
            Some(test) => ends.iter().map(|&list| self.passing(list, test)).collect::<Result<_, _>>()?,
            None => self.filled(ends, true),
        };
        if subpath.layers.is_empty() {
            return Ok(passing);
        }
        let found = ends.iter().copied().zip(passing).collect();
        if let Some(test) = subpath.test.filter(|_| subpath.first) {
            return self.first_passes(&subpath.layers, &found, test, owners);
        }
        self.climb(&subpath.layers, found, owners)
    }

    fn first_passes(
        &mut self,
        layers: &[Layer<'_>],
        passing: &BTreeMap<ListId, Bits>,
        test: &ValueTest,
        owners: &[ListId],
    ) -> Result<Vec<Bits>, Error> {
        let (mut found, mut rank, stream) = (BTreeMap::new(), 0, self.stream);
        let every_node = passing.keys().map(|&list| (list, Selection::All)).collect();
        self.in_document_order(&every_node, |list, ordinal| {
            let Firsts(firsts) = found.entry(list).or_insert_with(|| Firsts::none(stream.nodes(list)));
            firsts[ordinal as usize] = rank | u64::from(bits::get(&passing[&list], ordinal));
            rank += 2;
            Ok(ControlFlow::Continue(()))
        })?;
        let if_none = test.passes(b"");
        let verdicts = |Firsts(firsts)| {
            let mut verdicts = bits::Appender::new(firsts.len());
            for first in firsts {
                verdicts.push(if first == NOTHING { if_none.into() } else { first & 1 }, 1);
            }
            verdicts.finish()
        };
        Ok(self.climb(layers, found, owners)?.into_iter().map(verdicts).collect())
    }

    /// Carries what was found at the end of a path up to the lists that it starts from.
    fn climb<E: Evidence>(
        &mut self,
        layers: &[Layer<'_>],
        mut found: BTreeMap<ListId, E>,
        owners: &[ListId],
    ) -> Result<Vec<E>, Error> {
        for layer in layers.iter().rev() {
            let (lists, mut below) = (layer.matches(self.stream), std::mem::take(&mut found));
            let selections =
                layer.condition.as_ref().map(|condition| self.holds(condition, lists)).transpose()?;
            for (index, &list) in lists.iter().enumerate() {
                if let Some(mut own) = below.remove(&list) {
                    selections.iter().for_each(|selections| own.keep(&selections[index]));
                    self.lift(list, &own, &mut found)?;
                }
            }
            for list in layer.passes(self.stream).into_iter().rev() {
                if let Some(own) = found.remove(&list) {
                    self.lift(list, &own, &mut found)?;
                    found.insert(list, own);
                }
            }
        }
        let own = |list: &ListId| found.remove(list).unwrap_or_else(|| E::none(self.stream.nodes(*list)));
        Ok(owners.iter().map(own).collect())
    }

    /// Adds what a list's nodes have found to what `found` has for their parents.
    pub(super) fn lift<E: Evidence>(
        &mut self,
        list: ListId,
        own: &E,
        found: &mut BTreeMap<ListId, E>,
    ) -> Result<(), Error> {
        if let Some(holder) = self.stream.holder(list) {
            self.counts.operator_calls += 1;
            let parents = found.entry(holder).or_insert_with(|| E::none(self.stream.nodes(holder)));
            own.lift(self.stream.lineage(list)?, parents);
        }
        Ok(())
    }
}
