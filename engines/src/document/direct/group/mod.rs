//! Many queries whose predicates differ at the same elements, answered together.
//!
//! The automaton follows no member of a group. It follows the *owner*, which is the element that has the predicates, and
//! each distinct *target*, which is what some members select from there on. The predicates are taken apart into *atoms*,
//! each of which compares an *operand* with a literal. Each distinct operand is read once, and one lookup says which of
//! its atoms hold. A target waits as any result waits for a predicate: for the owner's end, or for its start tag if
//! that has all operands. It then goes to the members that are filed under an atom that holds, and whose whole predicate
//! does.

mod findings;
mod formula;
mod gather;
mod joiner;
mod lookup;
mod values;

pub(super) use self::findings::Owners;
use self::formula::Formula;
pub(super) use self::gather::gather;
pub(super) use self::joiner::Joiner;
use self::lookup::Lookup;
use super::outlets::Outlet;
use super::route::Route;

/// Where the nodes of a path lie, seen from their owner.
#[derive(Clone, Copy)]
enum Below {
    /// So many levels down.
    Exactly(usize),
    /// So many levels down or more, below each owner that is open above that.
    AtLeast(usize),
}

/// A query that selects a target, filed under one atom. If none of the atoms that it is filed under holds, it fails.
struct Member {
    key: u32,
    outlet: u32,
    /// What must hold besides, as an index into its group's formulas; `None` if the key is enough.
    formula: Option<u32>,
}

/// What is read of an operand's nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Reading {
    EachValue,
    FirstValue,
    /// Nothing: each stands for an empty value.
    Presence,
}

struct OperandPath {
    below: Below,
    reading: Reading,
    lookups: Vec<Lookup>,
}

struct TargetPath {
    below: Below,
    /// In the order of their keys.
    members: Vec<Member>,
    /// Whether a member can come up twice for one node: under two keys, or at two owners.
    may_repeat: bool,
}

enum Role {
    Owner,
    Operand(OperandPath),
    Target(TargetPath),
}

/// A path that the automaton follows on behalf of a group.
struct GroupPath {
    group: usize,
    role: Role,
}

struct Group {
    /// The lookups for each operand that is computed as a field at the owner.
    computed: Vec<Vec<Lookup>>,
    formulas: Vec<Formula<u32>>,
    /// An atom that always holds, if some member has no other key.
    always: Option<u32>,
    /// Whether all its operands are attributes of the owner.
    is_on_tag: bool,
}

#[derive(Default)]
pub(super) struct Groups {
    groups: Vec<Group>,
    paths: Vec<GroupPath>,
    /// The outlets of all members, in rising order.
    pub(super) members: Vec<usize>,
}

/// An outlet for each of the groups' paths, with its route.
pub(super) type GroupOutlets = Vec<(Outlet, Route)>;
