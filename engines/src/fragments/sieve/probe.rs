//! Decides a predicate on the spot, as far as its element's own tokens can, and then from the fragments below it.

use std::sync::Arc;

use fraglab_labeling::Damage;
use fraglab_labeling::stream::token::{Token, TokenKind};
use fraglab_labeling::structure::{Starts, TagStructure, Tsid};
use smallvec::SmallVec;

use super::fit::{crosses, has_cut_value};
use crate::matching::bind::{Filter, Graph, Node, Rest, Role};
use crate::matching::formula::{Formula, REST};
use crate::matching::stitch::Stitcher;
use crate::matching::trace::Target;
use crate::matching::truth::Truth;

/// What is known of each atom of a filter.
pub(super) type Atoms = SmallVec<[Truth; 8]>;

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
    /// Whether a witness may be in another fragment.
    crosses: bool,
    /// Whether every witness is.
    is_always_cut: bool,
}

struct Witness<'t> {
    tsid: Tsid,
    target: Target,
    rest: Rest<'t>,
    probe: Option<Box<Probe<'t>>>,
}

/// A probe for each node of a graph that fits; a witness's is folded into its parent's.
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
        search.is_always_cut = (search.is_always_cut || (search.here.is_empty() && search.below.is_empty()))
            && node.paths_up_to(parent, structure).any(|tsid| structure.starts(tsid) == Starts::Always);
        search.crosses |= crosses(structure, node, parent) || has_cut_value(structure, node);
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

    /// Whether other fragments may have a say.
    pub(super) fn crosses(&self) -> bool {
        self.searches.iter().any(|search| search.crosses)
    }

    /// Whether only other fragments have.
    pub(super) fn is_always_cut(&self) -> bool {
        self.searches.iter().skip(1).all(|search| search.is_always_cut)
    }

    /// The verdict as far as the tokens of an element with gaps go. `atoms` gets what they have shown.
    #[inline]
    pub(super) fn so_far(
        &self,
        token: Token,
        prober: &mut Prober<'_, '_>,
        atoms: &mut Atoms,
    ) -> Result<Truth, Damage> {
        atoms.clear();
        atoms.resize(self.searches.len(), Truth::Unknown);
        self.filter
            .as_ref()
            .map_or(Ok(Truth::True), |filter| self.truth(&filter.formula, token, prober, atoms))
    }

    fn truth(
        &self,
        formula: &Formula,
        token: Token,
        prober: &mut Prober<'_, '_>,
        atoms: &mut Atoms,
    ) -> Result<Truth, Damage> {
        match formula {
            &Formula::Atom { index, otherwise } => {
                let search = &self.searches[index as usize];
                let found = if search.is_always_cut { None } else { search.run(token, prober)? };
                atoms[index as usize] =
                    found.or((!search.crosses).then_some(otherwise)).map_or(Truth::Unknown, Truth::from);
                Ok(atoms[index as usize])
            }
            Formula::Not(inner) => Ok(self.truth(inner, token, prober, atoms)?.not()),
            Formula::And(operands) | Formula::Or(operands) => {
                let decisive = Truth::from(matches!(formula, Formula::Or(_)));
                let mut verdict = decisive.not();
                for operand in operands {
                    match self.truth(operand, token, prober, atoms)? {
                        Truth::Unknown => verdict = Truth::Unknown,
                        known if known == decisive => return Ok(known),
                        _ => {}
                    }
                }
                Ok(verdict)
            }
        }
    }

    /// What the body of a fragment below the element says of an atom.
    #[inline]
    pub(super) fn hear(&self, atom: u32, prober: &mut Prober<'_, '_>) -> Result<Option<bool>, Damage> {
        self.searches[atom as usize].run(whole(prober.bytes), prober)
    }

    /// What a value that was put together says of an atom.
    pub(super) fn judge(&self, atom: u32, passes: bool) -> Option<bool> {
        (passes || self.searches[atom as usize].stops).then_some(passes)
    }

    /// The verdict on what is known of the atoms; once `complete`, nothing more will be heard.
    #[inline]
    pub(super) fn verdict(&self, atoms: &[Truth], complete: bool) -> Truth {
        self.filter.as_ref().map_or(Truth::True, |filter| filter.formula.value(atoms, complete))
    }

    /// For a filter that is one comparison: whether an element has at most one node to compare, and in its own fragment.
    pub(super) fn compares_one_value(&self) -> bool {
        self.searches[1..]
            .iter()
            .all(|only| !only.crosses && only.here.iter().chain(&only.below).all(|_| only.stops))
    }

    /// Whether each node that it compares is found by names alone.
    pub(super) fn compares_plainly(&self) -> bool {
        matches!(&self.searches[..], [_, only] if only.here.iter().chain(&only.below).all(|witness| witness.probe.is_none()))
    }

    /// Hands over the value of each such node in an element's token, or with none in the body of a fragment below it.
    #[inline]
    pub(super) fn operands(
        &self,
        token: Option<Token>,
        prober: &mut Prober<'_, '_>,
        mut each: impl FnMut(&[u8]),
    ) -> Result<(), Damage> {
        let (search, bytes) = (&self.searches[1], prober.bytes);
        if token.is_some() && search.is_always_cut {
            return Ok(());
        }
        let judge = |_: &Witness<'_>, found: Token| {
            if found.kind == TokenKind::GappedElement {
                return Ok(None);
            }
            *prober.value_tests += 1;
            each(prober.stitcher.string_value(found, bytes)?);
            Ok(search.stops.then_some(()))
        };
        search.find(token.unwrap_or(whole(bytes)), bytes, judge).map(drop)
    }
}

/// Stands for a fragment's body, which no witness is at.
#[inline]
fn whole(body: &[u8]) -> Token {
    Token { kind: TokenKind::Gap, id: 0, start: 0, end: body.len() }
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
                // Its value is put together as a result is, and tested then.
                (Rest::Test(_), _) if found.kind == TokenKind::GappedElement => return Ok(None),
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
        let here = if token.kind == TokenKind::Gap { &[] } else { &self.here[..] };
        let (mut witnesses, mut holder, mut at) = (here, token, token.start);
        loop {
            for witness in witnesses {
                let (mut next, is_leaf) =
                    (holder.start, witness.target != Target::Element && holder.is_element());
                if !is_leaf && let Some(answer) = judge(witness, holder)? {
                    return Ok(Some(answer));
                }
                while is_leaf && next != holder.end {
                    if let Target::Attribute(name) = witness.target {
                        let others = |kind, id| kind == TokenKind::Attribute && id as usize != name.index();
                        next = Token::skip(bytes.get(..holder.end).ok_or(Damage::BODY)?, next, others);
                    }
                    if next == holder.end {
                        break;
                    }
                    let leaf = read(next)
                        .and_then(|leaf| if leaf.end <= holder.end { Ok(leaf) } else { Err(Damage::BODY) })?;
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
                if let ([only], []) = (&self.below[..], &self.through[..]) {
                    let others = |kind, id| {
                        id != only.tsid.0 || !matches!(kind, TokenKind::Element | TokenKind::GappedElement)
                    };
                    at = Token::skip(bytes.get(..token.end).ok_or(Damage::BODY)?, at, others);
                }
                if at == token.end || self.below.is_empty() {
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
