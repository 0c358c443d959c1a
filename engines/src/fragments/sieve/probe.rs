//! Decides a predicate on the spot, by looking into its element's own tokens.

use std::sync::Arc;

use fraglab_labeling::Damage;
use fraglab_labeling::stream::token::{Token, TokenKind};
use fraglab_labeling::structure::{Starts, TagStructure, Tsid};
use smallvec::SmallVec;

use crate::matching::bind::{Filter, Graph, Node, Rest, Role};
use crate::matching::formula::{Formula, REST};
use crate::matching::stitch::Stitcher;
use crate::matching::trace::Target;

/// Whether a graph is a tree, and every witness in it is sure to be in its parent's fragment.
pub(super) fn is_local(structure: &TagStructure, graph: &Graph<'_>) -> bool {
    let mut firsts = Vec::new();
    let sound = graph.nodes.iter().all(|node| match (&node.role, &node.parents[..]) {
        (_, [_, _, ..]) => false,
        (&Role::Witness { rest, first }, &[edge]) => {
            firsts.extend(first.then_some(edge));
            let inline = node
                .paths_up_to(&graph.nodes[edge.node.index()], structure)
                .all(|tsid| structure.starts(tsid) == Starts::Never);
            inline
                && match (node.target, rest) {
                    (_, Rest::Steps) => !first,
                    (Target::Element, Rest::Test(_)) => is_uncut(structure, node.tsid),
                    (Target::Text, _) => structure.groups(node.tsid).next().is_none(),
                    _ => true,
                }
        }
        _ => true,
    });
    // The first node of a path is easy to find only if the path has one place.
    firsts.sort_unstable();
    sound && firsts.windows(2).all(|pair| pair[0] != pair[1])
}

fn is_uncut(structure: &TagStructure, top: Tsid) -> bool {
    let mut unvisited: Vec<Tsid> = structure.below(top).collect();
    while let Some(tsid) = unvisited.pop() {
        if structure.is_filler(tsid) {
            return false;
        }
        unvisited.extend(structure.below(tsid));
    }
    true
}

/// A node's filter, and for each of its atoms where to look.
#[derive(Default)]
pub(super) struct Probe<'t> {
    filter: Option<Arc<Filter<'t>>>,
    searches: Vec<Search<'t>>,
}

#[derive(Default)]
struct Search<'t> {
    /// The witnesses at the node's own token, or at its attributes or text.
    here: Vec<Witness<'t>>,
    /// The others, by tsid.
    below: Vec<Witness<'t>>,
    /// The paths that lead to those, sorted.
    through: SmallVec<[Tsid; 4]>,
    /// Whether the first node that is found settles the atom, because only it counts or there is no other.
    stops: bool,
}

struct Witness<'t> {
    tsid: Tsid,
    target: Target,
    rest: Rest<'t>,
    probe: Option<Box<Probe<'t>>>,
}

/// A probe for each node of a local graph; a witness's is folded into its parent's.
pub(super) fn compile<'t>(structure: &TagStructure, graph: &Graph<'t>) -> Vec<Probe<'t>> {
    let blank = |node: &Node<'t>| {
        let atoms =
            node.filter.as_ref().map_or(
                usize::from(matches!(node.role, Role::Witness { rest: Rest::Steps, .. })),
                |filter| filter.atoms,
            );
        Probe { filter: node.filter.clone(), searches: (0..atoms).map(|_| Search::default()).collect() }
    };
    let mut probes: Vec<Probe<'t>> = graph.nodes.iter().map(blank).collect();
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        for search in &mut probes[id].searches {
            search.below.sort_by_key(|witness| witness.tsid);
            search.through.sort_unstable();
            search.through.dedup();
        }
        let (&Role::Witness { rest, first }, &[edge]) = (&node.role, &node.parents[..]) else { continue };
        let (own, parent) = (std::mem::take(&mut probes[id]), &graph.nodes[edge.node.index()]);
        let search = &mut probes[edge.node.index()].searches[edge.atom as usize];
        let once = node.occurs_once_in(parent, structure);
        search.stops = first || (once && search.here.is_empty() && search.below.is_empty());
        search.through.extend(node.paths_up_to(parent, structure).skip(1));
        let witness = Witness {
            tsid: node.tsid,
            target: node.target,
            rest,
            probe: (!own.searches.is_empty()).then(|| Box::new(own)),
        };
        if node.tsid == parent.tsid { &mut search.here } else { &mut search.below }.push(witness);
    }
    probes
}

/// What probing needs besides the tokens.
pub(super) struct Prober<'p, 'a> {
    pub(super) bytes: &'p [u8],
    pub(super) stitcher: &'p mut Stitcher<'a>,
    pub(super) value_tests: &'p mut u64,
}

impl Probe<'_> {
    /// Whether the filter holds for a token that is whole.
    #[inline]
    pub(super) fn holds(&self, token: Token, prober: &mut Prober<'_, '_>) -> Result<bool, Damage> {
        match self.filter.as_ref().map(|filter| &filter.formula) {
            None => Ok(true),
            Some(&Formula::Atom { index, otherwise }) => {
                Ok(self.searches[index as usize].run(token, prober)?.unwrap_or(otherwise))
            }
            Some(formula) => self.value(formula, token, prober),
        }
    }

    fn value(&self, formula: &Formula, token: Token, prober: &mut Prober<'_, '_>) -> Result<bool, Damage> {
        match formula {
            &Formula::Atom { index, otherwise } => {
                Ok(self.searches[index as usize].run(token, prober)?.unwrap_or(otherwise))
            }
            Formula::Not(inner) => Ok(!self.value(inner, token, prober)?),
            Formula::And(operands) | Formula::Or(operands) => {
                let decisive = matches!(formula, Formula::Or(_));
                for operand in operands {
                    if self.value(operand, token, prober)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
        }
    }

    /// Whether the filter is one comparison, of a node that an element has at most one of.
    pub(super) fn compares_one_value(&self) -> bool {
        matches!(&self.searches[..], [_, only] if only.here.iter().chain(&only.below).all(|witness| only.stops && witness.probe.is_none()))
    }

    /// That node.
    #[inline]
    pub(super) fn operand(&self, token: Token, bytes: &[u8]) -> Result<Option<Token>, Damage> {
        self.searches[1].find(token, bytes, |_, found| Ok(Some(found)))
    }
}

impl Search<'_> {
    /// The atom's value; `None` if nothing decides it.
    #[inline]
    fn run(&self, token: Token, prober: &mut Prober<'_, '_>) -> Result<Option<bool>, Damage> {
        self.find(token, prober.bytes, |witness, found| {
            if let Some(probe) = &witness.probe
                && !probe.holds(found, prober)?
            {
                return Ok(None);
            }
            let passes = match (witness.rest, &witness.probe) {
                (Rest::Test(test), _) => {
                    *prober.value_tests += 1;
                    test.passes(prober.stitcher.string_value(found, prober.bytes)?)
                }
                (Rest::Steps, Some(probe)) => probe.searches[REST as usize].run(found, prober)? == Some(true),
                _ => true,
            };
            Ok((passes || self.stops).then_some(passes))
        })
    }

    /// Shows `judge` each node at or under `token` that a witness stands for, until it gives an answer.
    #[inline(always)]
    fn find<T>(
        &self,
        token: Token,
        bytes: &[u8],
        mut judge: impl FnMut(&Witness<'_>, Token) -> Result<Option<T>, Damage>,
    ) -> Result<Option<T>, Damage> {
        let read = |at| Token::read(bytes, at).filter(|inner| inner.end <= token.end).ok_or(Damage::BODY);
        let (mut witnesses, mut holder, mut at) = (&self.here[..], token, token.start);
        loop {
            for witness in witnesses {
                let (mut next, is_leaf) =
                    (holder.start, witness.target != Target::Element && holder.is_element());
                if !is_leaf && let Some(answer) = judge(witness, holder)? {
                    return Ok(Some(answer));
                }
                while is_leaf && next < holder.end {
                    let leaf = read(next)?;
                    next = leaf.end;
                    let is_it = match (witness.target, leaf.kind) {
                        (Target::Attribute(name), TokenKind::Attribute) => name.index() == leaf.id as usize,
                        (Target::Attribute(_), TokenKind::Declaration) => false,
                        (Target::Attribute(_), _) => break,
                        (_, kind) => kind == TokenKind::Text,
                    };
                    if is_it && let Some(answer) = judge(witness, leaf)? {
                        return Ok(Some(answer));
                    }
                }
            }
            // A tsid says where its element is, so the search can step in and out without keeping track.
            witnesses = &[];
            while witnesses.is_empty() {
                if at >= token.end || self.below.is_empty() {
                    return Ok(None);
                }
                holder = read(at)?;
                at = holder.end;
                if holder.is_element() {
                    let tsid = Tsid(holder.id);
                    if !self.through.is_empty() && self.through.binary_search(&tsid).is_ok() {
                        at = holder.start;
                    }
                    witnesses = match &self.below[..] {
                        [only] if only.tsid != tsid => &[],
                        all @ [_] => all,
                        all => {
                            &all[all.partition_point(|w| w.tsid < tsid)
                                ..all.partition_point(|w| w.tsid <= tsid)]
                        }
                    };
                }
            }
        }
    }
}
