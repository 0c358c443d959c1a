//! Steps that are matched at run time: an operator tests the name of each element that its axis reaches.
//!
//! The tag structure tells an operator only at which paths its step starts. It does not learn where below them a
//! match can be, so `//` and `*` look at every element that they reach in a fragment that is read.

use std::fmt::Write;

use foldhash::HashMap;
use fraglab_labeling::stream::token::Token;
use fraglab_labeling::structure::{TagStructure, Tsid};
use fraglab_labeling::xml::NameId;
use smallvec::SmallVec;

use super::bind::NodeId;
use super::dispatch::{Dispatch, Stop, by_tsid, is_alive};
use super::program::Program;
use super::walk::LinkEnd;
use crate::contract::Counts;
use crate::xpath::twig::{Axis, NameTest, NodeTest, Step};

#[derive(Default)]
struct Operator {
    /// The names that it accepts; `None` for all.
    names: Option<SmallVec<[NameId; 2]>>,
    descends: bool,
    /// The last elements, by number, that it matched and whose children it reaches.
    matched: u64,
    reaches: u64,
}

impl Operator {
    fn new(structure: &TagStructure, step: &Step) -> Operator {
        let names = match &step.test {
            NodeTest::Element(NameTest::Any) => None,
            NodeTest::Element(test) => Some(
                structure.names().iter().filter(|(_, name)| test.matches(*name)).map(|(id, _)| id).collect(),
            ),
            _ => Some(SmallVec::new()),
        };
        Operator { names, descends: step.axis == Axis::Descendant, ..Operator::default() }
    }

    /// Whether it cannot tell by a name where to stop looking.
    fn searches(&self) -> bool {
        self.descends || self.names.is_none()
    }
}

/// Where the operators that reach one element's children end in [`Operators::active`], and whether one searches.
#[derive(Clone, Copy)]
struct Level {
    end: usize,
    searches: bool,
}

type Steps = SmallVec<[u32; 4]>;

pub(crate) struct Operators {
    /// By step.
    operators: Vec<Operator>,
    /// The steps that start at the elements of a path, or at the document node.
    starting: HashMap<Option<Tsid>, Steps>,
    /// The steps that reach the top of each kind of fragment.
    reaching: HashMap<Tsid, Steps>,
    /// The steps that reach the top of the fragment, then those that reach into each open element.
    active: Vec<u32>,
    levels: Vec<Level>,
    element: u64,
    misses: u64,
}

impl Operators {
    pub(crate) fn new(program: &Program<'_>) -> Operators {
        let (structure, mut starting) = (program.structure, HashMap::<_, Steps>::default());
        program.starts.iter().for_each(|&(tsid, step)| starting.entry(tsid).or_default().push(step));
        let operator = |step: &Option<&Step>| step.map(|step| Operator::new(structure, step));
        let operators: Vec<_> = program.steps.iter().map(|step| operator(step).unwrap_or_default()).collect();
        let reach = |tsid| {
            let above = structure.ancestry(tsid).skip(1).map(Some).chain([None]);
            let mut steps = Steps::new();
            for (distance, started) in above.enumerate().filter_map(|(n, at)| Some((n, starting.get(&at)?))) {
                steps.extend(
                    started
                        .iter()
                        .copied()
                        .filter(|&step| distance == 0 || operators[step as usize].descends),
                );
            }
            steps.sort_unstable();
            steps.dedup();
            (tsid, steps)
        };
        let reaching = program.wanted.iter().map(reach).collect();
        let (active, levels) = Default::default();
        Operators { operators, starting, reaching, active, levels, element: 0, misses: 0 }
    }

    fn push_level(&mut self, start: usize) -> bool {
        let searches = self.active[start..].iter().any(|&step| self.operators[step as usize].searches());
        self.levels.push(Level { end: self.active.len(), searches });
        searches
    }
}

impl Dispatch for Operators {
    #[inline]
    fn begin(&mut self, program: &Program<'_>, tsid: Tsid, ports: &[LinkEnd]) -> bool {
        self.active.clear();
        self.levels.clear();
        self.active.extend(self.reaching.get(&tsid).into_iter().flatten());
        self.push_level(0);
        is_alive(program, tsid, ports)
    }

    #[inline]
    fn offer<'p>(
        &mut self,
        program: &'p Program<'_>,
        token: Token,
        depth: usize,
        alive: bool,
    ) -> Option<Stop<'p>> {
        let (structure, tsid, bound) = (program.structure, Tsid(token.id), by_tsid(program, token, alive));
        if tsid.index() >= structure.len() || !(alive || bound.is_some()) {
            return None;
        }
        let (name, level) = (structure.name_id(tsid), self.levels[depth]);
        self.levels.truncate(depth + 1);
        self.active.truncate(level.end);
        self.element += 1;
        for at in depth.checked_sub(1).map_or(0, |above| self.levels[above].end)..level.end {
            let step = self.active[at];
            let operator = &mut self.operators[step as usize];
            if operator.names.as_ref().is_none_or(|names| names.contains(&name)) {
                operator.matched = self.element;
            } else {
                self.misses += 1;
            }
            if operator.descends {
                operator.reaches = self.element;
                self.active.push(step);
            }
        }
        if bound.is_some() {
            let started = self.starting.get(&Some(tsid)).into_iter().flatten();
            self.active
                .extend(started.filter(|&&step| self.operators[step as usize].reaches != self.element));
        } else if self.active.len() == level.end {
            return None;
        }
        if !(self.push_level(level.end) && alive) {
            return bound;
        }
        let itinerary = bound.map_or(program.idle_itinerary(), |stop| stop.itinerary);
        debug_assert!(bound.is_some() || level.searches, "only a search stops where no child is counted");
        Some(Stop { itinerary, parent: structure.parent(tsid), enters: true, children: u32::MAX })
    }

    #[inline]
    fn applies(&self, program: &Program<'_>, node: NodeId) -> bool {
        let node = program.node(node);
        !node.has_operator || self.operators[node.step as usize].matched == self.element
    }

    /// A match is counted where its node is applied.
    fn count(&self, counts: &mut Counts) {
        counts.operator_calls += self.misses;
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let mut text = String::new();
        for starts in program.starts.chunk_by(|a, b| a.1 == b.1) {
            let Some(Step { axis, test, .. }) = program.steps[starts[0].1 as usize] else { continue };
            let bare = Step { axis: *axis, test: test.clone(), predicate: None };
            let path =
                |start: &(Option<Tsid>, u32)| start.0.map_or("/".to_owned(), |at| program.structure.path(at));
            let _ =
                writeln!(text, "  {bare} from {}", starts.iter().map(path).collect::<Vec<_>>().join(", "));
        }
        if text.is_empty() {
            text
        } else {
            format!("Steps that test each element's name as it is read\n{text}")
        }
    }
}
