//! The tree traversal phase: binds each step to G-nodes, reads their descriptors, and names the columns needed.

use std::collections::BTreeSet;

use fraglab_labeling::Error;
use fraglab_labeling::gnode::{Column, GNodes, ListId, Member, Renderer};
use fraglab_labeling::structure::{TagStructure, Tsid, TsidSet};

use super::{order, values};
use crate::Form;
use crate::matching::trace::{Target, trace};
use crate::xpath::twig::{Predicate, Step, Twig};
use crate::xpath::value::ValueTest;

type Place = (Tsid, Target);

/// Every query, as the main paths of its union.
pub(super) struct QueryTree<'t> {
    pub(super) queries: Vec<Vec<Vec<Layer<'t>>>>,
    form: Form,
}

/// A step with the G-nodes that it is bound to.
pub(super) struct Layer<'t> {
    pub(super) step: &'t Step,
    matches: Vec<Place>,
    lists: std::cell::OnceCell<smallvec::SmallVec<[ListId; 4]>>,
    passes: TsidSet,
    pub(super) condition: Option<Condition<'t>>,
}

pub(super) enum Condition<'t> {
    Subpath(Subpath<'t>),
    And(Vec<Condition<'t>>),
    Or(Vec<Condition<'t>>),
    Not(Box<Condition<'t>>),
}

pub(super) struct Subpath<'t> {
    /// Empty for `.`.
    pub(super) layers: Vec<Layer<'t>>,
    pub(super) test: Option<&'t ValueTest>,
    /// Whether only the path's first node is tested.
    pub(super) first: bool,
}

impl Layer<'_> {
    /// The lists in which the step matches.
    pub(super) fn matches(&self, stream: &GNodes<'_>) -> &[ListId] {
        let member = |target| match target {
            Target::Element => Member::Elements,
            Target::Attribute(name) => Member::Attribute(name),
            Target::Text => Member::Texts,
        };
        self.lists.get_or_init(|| {
            self.matches.iter().filter_map(|&(tsid, target)| stream.list(tsid, member(target))).collect()
        })
    }

    /// The elements that a `//` reaches from their parents on its way, parents first.
    pub(super) fn passes(&self, stream: &GNodes<'_>) -> Vec<ListId> {
        let inner = |&tsid: &Tsid| stream.structure().parent(tsid).is_some_and(|up| self.passes.contains(up));
        self.passes.iter().filter(inner).filter_map(|tsid| stream.list(tsid, Member::Elements)).collect()
    }
}

impl<'t> QueryTree<'t> {
    pub(super) fn traverse(stream: &mut GNodes<'_>, twigs: &'t [Twig], form: Form) -> Result<Self, Error> {
        let (wanted, whole) = Default::default();
        let mut binder = Binder { structure: stream.structure(), wanted, whole };
        let mut main_path = |steps: &'t Vec<Step>| {
            let layers = binder.path(steps, None);
            layers.last().filter(|_| form != Form::Count).inspect(|last| binder.want_content(&last.matches));
            layers
        };
        let queries = twigs.iter().map(|twig| twig.paths.iter().map(&mut main_path).collect()).collect();
        let Binder { mut wanted, whole, .. } = binder;
        wanted.extend(whole.iter());
        stream.load(&wanted)?;
        Ok(QueryTree { queries, form })
    }

    /// How many descriptors were read.
    pub(super) fn g_nodes(&self, stream: &GNodes<'_>) -> u64 {
        stream.structure().tsids().filter_map(|tsid| stream.list(tsid, Member::Elements)).count() as u64
    }

    /// Every column that the later phases may read.
    pub(super) fn columns(&self, stream: &GNodes<'_>) -> foldhash::HashSet<(ListId, Column)> {
        let (mut needs, mut results) =
            (Needs { stream, columns: Default::default(), tested: BTreeSet::new() }, Vec::new());
        for paths in &self.queries {
            let from = results.len();
            for layers in paths {
                // Until the first predicate every node is selected, and lineage has nothing to add.
                let first_predicate = layers.iter().position(|layer| layer.condition.is_some());
                needs.path(layers, first_predicate.map_or(layers.len(), |index| index + 1));
                results.extend(layers.last().into_iter().flat_map(|last| last.matches(stream)));
            }
            if results.len() > from + 1 {
                needs.columns.extend(order::columns(stream, &results[from..]));
            }
        }
        let Needs { mut columns, tested, .. } = needs;
        columns.extend(values::columns(stream, tested));
        if self.form != Form::Count {
            columns.extend(Renderer::columns(stream, &results, self.form == Form::Xml));
        }
        columns
    }
}

struct Binder<'s> {
    structure: &'s TagStructure,
    wanted: TsidSet,
    /// The paths whose elements are needed with all that they contain.
    whole: TsidSet,
}

impl Binder<'_> {
    fn path<'t>(&mut self, steps: &'t [Step], from: Option<&[Tsid]>) -> Vec<Layer<'t>> {
        let mut layers = Vec::with_capacity(steps.len());
        for (step, traced) in steps.iter().zip(trace(self.structure, steps, from)) {
            self.wanted.extend(traced.matches.iter().map(|&(tsid, _)| tsid));
            let condition =
                step.predicate.as_ref().map(|predicate| self.condition(predicate, &traced.matches));
            layers.push(Layer {
                step,
                matches: traced.matches,
                lists: Default::default(),
                passes: traced.passes,
                condition,
            });
        }
        layers
    }

    fn condition<'t>(&mut self, predicate: &'t Predicate, owners: &[Place]) -> Condition<'t> {
        let mut each =
            |parts: &'t [Predicate]| parts.iter().map(|part| self.condition(part, owners)).collect();
        let (steps, test, first) = match predicate {
            Predicate::And(parts) => return Condition::And(each(parts)),
            Predicate::Or(parts) => return Condition::Or(each(parts)),
            Predicate::Not(inner) => return Condition::Not(Box::new(self.condition(inner, owners))),
            Predicate::Exists(steps) => (steps, None, false),
            Predicate::Any(steps, test) => (steps, Some(test), false),
            Predicate::First(steps, test) => (steps, Some(test), true),
        };
        let layers = self.path(steps, Some(&elements(owners)));
        if test.is_some() {
            self.want_content(layers.last().map_or(owners, |last| &last.matches));
        }
        Condition::Subpath(Subpath { layers, test, first })
    }

    fn want_content(&mut self, places: &[Place]) {
        let mut tsids = elements(places);
        while let Some(tsid) = tsids.pop() {
            if self.whole.insert(tsid) {
                tsids.extend(self.structure.children(tsid));
            }
        }
    }
}

fn elements(places: &[Place]) -> Vec<Tsid> {
    places.iter().filter(|place| place.1 == Target::Element).map(|place| place.0).collect()
}

struct Needs<'g, 'a> {
    stream: &'g GNodes<'a>,
    columns: foldhash::HashSet<(ListId, Column)>,
    /// The lists whose string values are tested.
    tested: BTreeSet<ListId>,
}

impl Needs<'_, '_> {
    /// Adds what a path needs, if bit strings pass through its layers from the one numbered `linked` on.
    fn path(&mut self, layers: &[Layer<'_>], linked: usize) {
        for (index, layer) in layers.iter().enumerate() {
            if index >= linked {
                let lists = layer.matches(self.stream).iter().copied().chain(layer.passes(self.stream));
                self.columns.extend(lists.map(|list| (list, Column::Lineage)));
            }
            if let Some(condition) = &layer.condition {
                self.condition(condition, layer);
            }
        }
    }

    fn condition(&mut self, condition: &Condition<'_>, owner: &Layer<'_>) {
        match condition {
            Condition::And(parts) | Condition::Or(parts) => {
                parts.iter().for_each(|part| self.condition(part, owner))
            }
            Condition::Not(inner) => self.condition(inner, owner),
            Condition::Subpath(Subpath { layers, test, first }) => {
                self.path(layers, 0);
                let ends = layers.last().unwrap_or(owner).matches(self.stream);
                if *first && !layers.is_empty() {
                    self.columns.extend(order::columns(self.stream, ends));
                }
                self.tested.extend(ends.iter().filter(|_| test.is_some()));
            }
        }
    }
}
