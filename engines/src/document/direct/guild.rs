//! Many queries that compare something at the same elements, and differ in what, with which literal, and in what they
//! select below.
//!
//! The automaton follows no such query. It follows the *owner* that has the predicate, each operand and each target
//! once, with no condition. When an owner ends, one lookup for each operand has said which queries it passes, and its
//! targets go to those.

use std::collections::VecDeque;
use std::ops::Range;

use foldhash::HashMap;

use super::Cause;
use super::route::{Hop, Route};
use crate::matching::family::{self, Family, Passed, Selection, Switch};
use crate::xpath::twig::{Axis, NodeTest, Step, Twig};
use crate::{Kind, QueryId};

/// Fewer queries than this gain little, and on their own they need not wait for the owner's end.
pub(super) const FEWEST: usize = if cfg!(test) { 2 } else { 8 };

/// A path that the automaton follows on behalf of a guild.
pub(super) struct Errand {
    pub(super) guild: usize,
    /// How many steps its nodes lie below their owner. With a `//` among those, owners do not nest, and this is `None`.
    below: Option<usize>,
    pub(super) role: Role,
}

pub(super) enum Role {
    Owner,
    /// Each switch, with the place of its first member in the guild.
    Operand(Vec<(Switch<Box<[u8]>>, u32)>),
    /// Each query that selects these nodes, after its place in the guild, in rising order.
    Target(Vec<(u32, QueryId)>),
}

#[derive(Default)]
pub(super) struct Guilds {
    pub(super) errands: Vec<Errand>,
    pub(super) causes: Vec<Cause>,
}

fn is_bare(steps: &[Step]) -> bool {
    steps.iter().all(|step| step.predicate.is_none())
}

fn leaps(steps: &[Step]) -> bool {
    steps.iter().any(|step| step.axis == Axis::Descendant)
}

/// Leaves a family only the members that a guild can have.
fn sift(family: &mut Family<'_>) {
    let (shape, at) = (family.shape, family.shape.before.len());
    let may_nest = leaps(shape.before) || shape.step.0 == Axis::Descendant;
    let suits = |steps: &[Step]| is_bare(steps) && !(may_nest && leaps(steps));
    let is_root = at == 0 && !may_nest;
    let fits = is_bare(shape.before)
        && matches!(shape.step.1, NodeTest::Element(_))
        && !is_root
        && suits(shape.operand);
    family.members.retain(|member| fits && suits(&member.path[at + 1..]));
}

impl Guilds {
    /// The guilds among some twigs, and the route of each errand.
    pub(super) fn of(twigs: &[(QueryId, Twig)]) -> (Guilds, Vec<Route>) {
        let (mut indexes, mut guilds) = (HashMap::default(), Vec::<Vec<Family<'_>>>::new());
        for mut family in family::sort(twigs.iter().map(|(query, twig)| (*query, twig))).0 {
            sift(&mut family);
            if !family.members.is_empty() {
                let index = *indexes.entry((family.shape.before, family.shape.step)).or_insert(guilds.len());
                guilds.resize_with(guilds.len().max(index + 1), Vec::new);
                guilds[index].push(family);
            }
        }
        // The automaton looks an attribute's value up itself, and then skips the elements that no query wants.
        let is_keyed = |family: &Family<'_>| {
            family.shape.operator.is_none()
                && matches!(
                    family.shape.operand,
                    [Step { axis: Axis::Child, test: NodeTest::Attribute(_), .. }]
                )
        };
        guilds.retain(|families| {
            families.iter().map(|family| family.members.len()).sum::<usize>() >= FEWEST
                && !families.iter().all(is_keyed)
        });
        let (mut all, mut routes) = Default::default();
        guilds.iter().for_each(|families| Guilds::add(&mut all, families, &mut routes));
        (all, routes)
    }

    fn add(&mut self, families: &[Family<'_>], routes: &mut Vec<Route>) {
        let (guild, first) = (self.causes.len(), &families[0]);
        let part = format!(
            "the predicate `{}`, which is looked up for many queries as its element ends",
            first.predicate
        );
        self.causes.push(Cause { query: first.members[0].query, part });
        let at = first.shape.before.len();
        let bare = |step: &Step| Hop { axis: step.axis, target: (&step.test).into(), filters: Vec::new() };
        let mut errand = |errands: &mut Vec<Errand>, rest: &[Step], role| {
            routes.push(first.members[0].path[..=at].iter().chain(rest).map(bare).collect());
            errands.push(Errand { guild, below: (!leaps(rest)).then_some(rest.len()), role });
            errands.len() - 1
        };
        let (mut operands, mut targets, mut places) = (HashMap::default(), HashMap::default(), 0);
        for family in families {
            let ((switch, branches), operand) = (family.switch(Box::from), family.shape.operand);
            let index = *operands
                .entry(operand)
                .or_insert_with(|| errand(&mut self.errands, operand, Role::Operand(Vec::new())));
            if let Role::Operand(switches) = &mut self.errands[index].role {
                switches.push((switch, places));
            }
            for branch in branches {
                let rest = &branch.path[at + 1..];
                let index = *targets
                    .entry(rest)
                    .or_insert_with(|| errand(&mut self.errands, rest, Role::Target(Vec::new())));
                if let Role::Target(members) = &mut self.errands[index].role {
                    members.extend(branch.members.into_iter().map(|(place, query)| (places + place, query)));
                }
            }
            places += family.members.len() as u32;
        }
        // The outlets of one element are served from the last to the first, and the owner must be known by then.
        errand(&mut self.errands, &[], Role::Owner);
    }

    /// The queries that are in a guild.
    pub(super) fn members(&self) -> impl Iterator<Item = QueryId> {
        self.errands
            .iter()
            .flat_map(|errand| if let Role::Target(members) = &errand.role { &members[..] } else { &[] })
            .map(|member| member.1)
    }
}

/// A node that some queries select if its owner passes.
struct Target {
    errand: usize,
    owner: usize,
    kind: Kind,
    rank: u64,
    value: Range<usize>,
}

/// What one guild has met since its outermost open owner started.
#[derive(Default)]
struct Minutes {
    /// Each open owner's depth, and its index in `passed`.
    open: Vec<(usize, usize)>,
    passed: Vec<Passed>,
    targets: Vec<Target>,
    values: Vec<u8>,
}

/// The guilds at work on one document.
pub(super) struct Joiner<'p> {
    guilds: &'p Guilds,
    minutes: Vec<Minutes>,
    /// The depth and the guild of every open owner.
    open: Vec<(usize, usize)>,
    /// For each errand, the owners or the targets whose values are still to come.
    awaited: Vec<VecDeque<usize>>,
}

impl<'p> Joiner<'p> {
    pub(super) fn new(guilds: &'p Guilds) -> Self {
        let (minutes, awaited) = (
            guilds.causes.iter().map(|_| Minutes::default()),
            guilds.errands.iter().map(|_| VecDeque::new()),
        );
        Joiner { guilds, minutes: minutes.collect(), open: Vec::new(), awaited: awaited.collect() }
    }

    /// The depth of the innermost open owner, or 0.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.open.last().map_or(0, |owner| owner.0)
    }

    /// About how many bytes the guild that holds the most does.
    pub(super) fn size(&self) -> Option<(usize, &'p Cause)> {
        let size = |minutes: &Minutes| minutes.values.len() + size_of_val(&minutes.targets[..]);
        self.minutes.iter().map(size).zip(&self.guilds.causes).max_by_key(|held| held.0)
    }

    /// Takes a node of an errand. If `has_value`, [`Self::fill`] is to bring that.
    #[inline]
    pub(super) fn meet(&mut self, errand: usize, (kind, rank, depth): (Kind, u64, usize), has_value: bool) {
        let Errand { guild, below, ref role } = self.guilds.errands[errand];
        let minutes = &mut self.minutes[guild];
        let owner =
            minutes.open.iter().rev().find(|owner| below.is_none_or(|below| owner.0 + below == depth));
        let owner = owner.map_or(0, |owner| owner.1);
        match role {
            Role::Owner => {
                self.open.push((depth, guild));
                minutes.open.push((depth, minutes.passed.len()));
                minutes.passed.push(Passed::new());
            }
            Role::Operand(_) => self.awaited[errand].push_back(owner),
            Role::Target(_) => {
                self.awaited[errand].extend(has_value.then_some(minutes.targets.len()));
                minutes.targets.push(Target { errand, owner, kind, rank, value: 0..0 });
            }
        }
    }

    /// Takes the value of the earliest node of an errand that lacks it.
    pub(super) fn fill(&mut self, errand: usize, value: &[u8]) {
        let (Errand { guild, role, .. }, Some(index)) =
            (&self.guilds.errands[errand], self.awaited[errand].pop_front())
        else {
            return;
        };
        let Minutes { passed, targets, values, .. } = &mut self.minutes[*guild];
        if let Role::Operand(switches) = role {
            for (switch, first) in switches {
                let Selection { start, end } = switch.select(value);
                family::pass(&mut passed[index], Selection { start: first + start, end: first + end });
            }
        } else {
            targets[index].value = values.len()..values.len() + value.len();
            values.extend_from_slice(value);
        }
    }

    /// Ends the owners at `depth`, and hands over the results of each guild that has no other one open.
    pub(super) fn close(&mut self, depth: usize, mut each: impl FnMut(QueryId, Kind, u64, &[u8])) {
        while let Some((_, guild)) = self.open.pop_if(|owner| owner.0 == depth) {
            let Minutes { open, passed, targets, values } = &mut self.minutes[guild];
            open.pop();
            if !open.is_empty() {
                continue;
            }
            passed.iter_mut().for_each(family::unite);
            for Target { errand, owner, kind, rank, value } in targets.drain(..) {
                let Role::Target(members) = &self.guilds.errands[errand].role else { continue };
                let mut rest = &members[..];
                for selection in &passed[owner] {
                    rest = &rest[rest.partition_point(|member| member.0 < selection.start)..];
                    for member in rest.iter().take_while(|member| member.0 < selection.end) {
                        each(member.1, kind, rank, &values[value.clone()]);
                    }
                }
            }
            passed.clear();
            values.clear();
        }
    }
}
