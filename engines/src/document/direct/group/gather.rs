//! Finds the groups among a plan's outlets, and the paths and lookups that each needs.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use super::formula::{Analysis, Atom, Formula, Operand, can_fail_on_tag, is_on_tag, is_own_attribute};
use super::lookup::{Lookup, Sort};
use super::{Below, Group, GroupOutlets, GroupPath, Groups, Member, OperandPath, Reading, Role, TargetPath};
use crate::Form;
use crate::document::direct::automaton::required_attribute;
use crate::document::direct::outlets::{Goal, Outlet};
use crate::document::direct::route::{Filter, Hop, Route, Target};
use crate::document::dom::Field;
use crate::xpath::twig::Axis;

/// The hops before an owner, and its own without the filters.
type OwnerKey<'r> = (&'r [Hop], Axis, &'r Target);

/// An outlet that could join a group, with its one route, whose hop `at` is the owner.
struct Candidate<'r> {
    outlet: usize,
    route: &'r [Hop],
    at: usize,
    below: Below,
    formula: Formula<Atom>,
}

/// Lists of values by key, in the order in which the keys first came.
struct Lists<K, V> {
    indexes: HashMap<K, usize>,
    lists: Vec<Vec<V>>,
}

impl<K: Hash + Eq, V> FromIterator<(K, V)> for Lists<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let mut all = Lists { indexes: HashMap::default(), lists: Vec::new() };
        for (key, value) in pairs {
            let index = *all.indexes.entry(key).or_insert(all.lists.len());
            all.lists.resize_with(all.lists.len().max(index + 1), Vec::new);
            all.lists[index].push(value);
        }
        all
    }
}

/// The groups of at least `fewest` outlets, each of which has these routes.
pub(in crate::document::direct) fn gather(
    outlets: &[Outlet],
    routes: &[Vec<Route>],
    fewest: usize,
) -> (Groups, GroupOutlets) {
    let mut builder = Builder { groups: Groups::default(), added: Vec::new(), outlets };
    if outlets.len() >= fewest {
        for mut members in candidates(routes).lists {
            drop_those_cheaper_alone(&mut members, fewest);
            if members.len() >= fewest && !automaton_looks_up(&members, fewest) {
                builder.group(members);
            }
        }
    }
    builder.groups.members.sort_unstable();
    (builder.groups, builder.added)
}

fn owner_key(route: &[Hop], at: usize) -> OwnerKey<'_> {
    (&route[..at], route[at].axis, &route[at].target)
}

/// Each outlet with one route, under the owner at which the most predicates differ.
fn candidates(routes: &[Vec<Route>]) -> Lists<OwnerKey<'_>, Candidate<'_>> {
    let filtered =
        |route: &'_ [Hop]| (0..route.len()).filter(|&at| !route[at].filters.is_empty()).collect::<Vec<_>>();
    let singles = || {
        routes
            .iter()
            .enumerate()
            .filter(|(_, routes)| routes.len() == 1)
            .map(|(outlet, routes)| (outlet, &routes[0][..]))
    };
    let mut variants: HashMap<OwnerKey<'_>, HashSet<&[Filter]>> = HashMap::default();
    for (_, route) in singles() {
        for at in filtered(route) {
            variants.entry(owner_key(route, at)).or_default().insert(&route[at].filters);
        }
    }
    let choose = |(outlet, route)| {
        let mut owners: Vec<_> =
            filtered(route).into_iter().map(|at| (variants[&owner_key(route, at)].len(), at)).collect();
        owners.sort_unstable();
        let mut differing = owners.into_iter().rev().filter(|&(variants, _)| variants > 1);
        differing.find_map(|(_, at)| Some((owner_key(route, at), candidate(outlet, route, at)?)))
    };
    singles().filter_map(choose).collect()
}

fn leaps(hops: &[Hop]) -> bool {
    hops.iter().any(|hop| hop.axis == Axis::Descendant)
}

fn candidate(outlet: usize, route: &[Hop], at: usize) -> Option<Candidate<'_>> {
    let owners_nest = leaps(&route[..=at]);
    // Waiting for the root's end would hold every result.
    let is_root = at == 0 && !owners_nest;
    if is_root || !matches!(route[at].target, Target::Element(_)) {
        return None;
    }
    let rest = &route[at + 1..];
    // A target's own condition says that some owner was reached, and not which. So where it can have several owners,
    // all or none of those must have been. The hops before the first leap select ancestors that they all share.
    let unshared = || route[..at].iter().skip_while(|hop| hop.axis != Axis::Descendant);
    let reached_alike = || unshared().flat_map(|hop| &hop.filters).all(reads_only_attributes);
    let below = match rest {
        _ if !leaps(rest) => Below::Exactly(rest.len()),
        _ if !owners_nest => Below::AtLeast(0),
        [_, later @ ..] if !leaps(later) && reached_alike() => Below::AtLeast(rest.len()),
        _ => return None,
    };
    let formula = Analysis { owners_nest }.filters(&route[at].filters)?;
    Some(Candidate { outlet, route, at, below, formula })
}

/// Whether the start tag decides a filter.
fn reads_only_attributes(filter: &Filter) -> bool {
    matches!(filter, Filter::Twig(predicate) if is_on_tag(predicate))
}

/// What a group follows at every owner on behalf of a member, and what takes more than following names.
#[derive(PartialEq, Eq, Hash)]
enum CostlyPart<'c> {
    Operand(&'c Operand),
    Target(&'c [Hop]),
}

impl Candidate<'_> {
    fn costly_parts(&self) -> impl Iterator<Item = CostlyPart<'_>> {
        let target =
            Some(&self.route[self.at + 1..]).filter(|hops| hops.iter().any(|hop| !hop.filters.is_empty()));
        let operands = self.formula.operands().into_iter().filter(|operand| operand.is_costly());
        operands.map(CostlyPart::Operand).chain(target.map(CostlyPart::Target))
    }

    fn can_fail_on_tag(&self) -> bool {
        let filters = &self.route[self.at].filters;
        filters.iter().any(|filter| matches!(filter, Filter::Twig(predicate) if can_fail_on_tag(predicate)))
    }
}

/// Drops the members that a start tag can rule out, if they have a costly part that few others share. On their own they
/// pay for that part only at the owners whose tags pass.
fn drop_those_cheaper_alone(members: &mut Vec<Candidate<'_>>, fewest: usize) {
    let mut sharers: HashMap<CostlyPart<'_>, usize> = HashMap::default();
    for part in members.iter().flat_map(Candidate::costly_parts) {
        *sharers.entry(part).or_default() += 1;
    }
    let gains = |member: &Candidate<'_>| {
        !member.can_fail_on_tag() || member.costly_parts().all(|part| sharers[&part] >= fewest)
    };
    let mut gains = members.iter().map(gains).collect::<Vec<_>>().into_iter();
    drop(sharers);
    members.retain(|_| gains.next() == Some(true));
}

/// Whether each member needs a value of an attribute that few others do. The automaton looks those up itself, and then
/// skips the elements that no query wants.
fn automaton_looks_up(members: &[Candidate<'_>], fewest: usize) -> bool {
    let mut sharing: HashMap<_, HashSet<&[Filter]>> = HashMap::default();
    members.iter().all(|member| {
        let filters = &member.route[member.at].filters[..];
        let [Filter::Twig(first), ..] = filters else { return false };
        required_attribute(first).is_some_and(|key| {
            let sharers = sharing.entry(key).or_default();
            sharers.insert(filters);
            sharers.len() < fewest
        })
    })
}

struct Builder<'o> {
    groups: Groups,
    added: GroupOutlets,
    outlets: &'o [Outlet],
}

/// The atoms of one group, numbered so that those of one lookup are adjacent.
struct Atoms {
    /// For each atom as it first came, its number.
    numbers: Vec<u32>,
    /// By number: about how many members have to be tried when an owner ends, if it is their key.
    costs: Vec<u64>,
    operands: Vec<(Operand, Vec<Lookup>)>,
}

impl Atoms {
    /// Takes each distinct atom with how often it occurs.
    fn new(atoms: &[(Atom, u64)], members: usize) -> Atoms {
        let mut all = Atoms { numbers: vec![0; atoms.len()], costs: Vec::new(), operands: Vec::new() };
        let by_operand: Lists<_, _> =
            atoms.iter().enumerate().map(|(index, (atom, _))| (&atom.operand, index)).collect();
        for of_operand in by_operand.lists {
            let sort = |index: usize| Sort::of(&atoms[index].0.test);
            let by_sort: Lists<_, _> = of_operand.iter().map(|&index| (sort(index), index)).collect();
            let mut lookups = Vec::new();
            for alike in by_sort.lists {
                let tests: Vec<_> = alike.iter().map(|&index| &atoms[index].0.test).collect();
                let (lookup, order) = Lookup::new(sort(alike[0]), &tests, all.costs.len() as u32);
                for index in order.into_iter().map(|nth| alike[nth as usize]) {
                    all.numbers[index] = all.costs.len() as u32;
                    all.costs.push(
                        atoms[index].1 + if sort(index).is_selective() { 0 } else { members as u64 / 2 },
                    );
                }
                lookups.push(lookup);
            }
            all.operands.push((atoms[of_operand[0]].0.operand.clone(), lookups));
        }
        all
    }
}

impl Builder<'_> {
    fn group(&mut self, mut members: Vec<Candidate<'_>>) {
        let mut indexes = HashMap::default();
        let mut distinct: Vec<(Atom, u64)> = Vec::new();
        let mut index_of = |atom: Atom| {
            let index = *indexes.entry(atom).or_insert_with_key(|atom| {
                distinct.push((atom.clone(), 0));
                distinct.len() - 1
            });
            distinct[index].1 += 1;
            index
        };
        let take =
            |member: &mut Candidate<'_>| std::mem::replace(&mut member.formula, Formula::All(Vec::new()));
        let formulas: Vec<_> = members.iter_mut().map(|member| take(member).map(&mut index_of)).collect();
        let Atoms { numbers, costs, operands } = Atoms::new(&distinct, members.len());
        let formulas = formulas.into_iter().map(|formula| formula.map(&mut |index| numbers[index])).collect();

        let is_on_tag = operands
            .iter()
            .all(|(operand, _)| matches!(operand, Operand::Followed(path, _) if is_own_attribute(path)));
        let mut group = Group { computed: Vec::new(), formulas, always: None, is_on_tag };
        self.targets(&members, &mut group, &costs);
        self.owner(&members[0], operands, &mut group);
        self.groups.members.extend(members.iter().map(|member| member.outlet));
        self.groups.groups.push(group);
    }

    fn targets(&mut self, members: &[Candidate<'_>], group: &mut Group, costs: &[u64]) {
        let alike = |member: &Candidate<'_>| self.outlets[member.outlet].value_shape();
        let by_target: Lists<_, _> = (0..)
            .zip(members)
            .map(|(index, member)| ((&member.route[member.at + 1..], alike(member)), (index, member)))
            .collect();
        for of_target in by_target.lists {
            let mut filed = Vec::new();
            let mut has_several_keys = false;
            for &(index, member) in &of_target {
                let formula: &Formula<u32> = &group.formulas[index as usize];
                let keys = formula.keys(&|atom| costs[atom as usize]);
                let keys = keys.unwrap_or_else(|| vec![*group.always.insert(costs.len() as u32)]);
                let formula = (!matches!(formula, Formula::Atom(_))).then_some(index);
                has_several_keys |= keys.len() > 1;
                filed.extend(keys.into_iter().map(|key| Member {
                    key,
                    outlet: member.outlet as u32,
                    formula,
                }));
            }
            filed.sort_by_key(|member| member.key);
            let (_, first) = of_target[0];
            let may_repeat = has_several_keys || matches!(first.below, Below::AtLeast(_));
            let mut route = first.route.to_vec();
            route[first.at].filters.clear();
            let Outlet { form, ref fields, .. } = self.outlets[first.outlet];
            let target = TargetPath { below: first.below, members: filed, may_repeat };
            self.add(first, Role::Target(target), (form, fields.clone()), route);
        }
    }

    /// Adds the paths of the operands and of the owner. Nothing on the way to the owner waits for a predicate, so they may
    /// select more than the members do; the targets have every filter.
    fn owner(&mut self, first: &Candidate<'_>, operands: Vec<(Operand, Vec<Lookup>)>, group: &mut Group) {
        let mut owner = first.route[..=first.at].to_vec();
        owner.iter_mut().for_each(|hop| hop.filters.retain(reads_only_attributes));
        owner[first.at].filters.clear();
        let mut fields = Vec::new();
        for (operand, lookups) in operands {
            let mut route = owner.clone();
            let (below, reading) = match operand {
                Operand::Computed(expr) => {
                    fields.push(Field::list_of(expr.expr().clone()));
                    group.computed.push(lookups);
                    continue;
                }
                Operand::Tested(predicate) => {
                    route[first.at].filters.push(Filter::Twig(predicate));
                    (Below::Exactly(0), Reading::Presence)
                }
                Operand::Followed(path, reading) => {
                    let levels = path.len();
                    route.extend(path.into_iter().map(Hop::from));
                    let leaps = leaps(&route[owner.len()..]);
                    (if leaps { Below::AtLeast(levels) } else { Below::Exactly(levels) }, reading)
                }
            };
            let role = Role::Operand(OperandPath { below, reading, lookups });
            self.add(first, role, (Form::Count, Vec::new()), route);
        }
        // The outlets of one element are served from the last to the first, and the owner must be known by then.
        self.add(first, Role::Owner, (Form::Count, fields), owner);
    }

    fn add(&mut self, member: &Candidate<'_>, role: Role, (form, fields): (Form, Vec<Field>), route: Route) {
        let path = self.groups.paths.len();
        let goal = match role {
            Role::Owner => Goal::Owner(self.groups.groups.len()),
            Role::Operand(..) => Goal::Operand(path),
            Role::Target(_) => Goal::Target(path),
        };
        self.added
            .push((Outlet { fields, ..Outlet::new(self.outlets[member.outlet].query, goal, form) }, route));
        self.groups.paths.push(GroupPath { group: self.groups.groups.len(), role });
    }
}
