//! A version reduced to the shape of its tree of fragments, and a few digests for each.

use std::hash::BuildHasher;
use std::io;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use twox_hash::XxHash3_64;

use super::identity::Identities;
use super::keys::Keys;
use crate::format::restore::gate::Visitor;
use crate::format::token::{self, Token, TokenKind};
use crate::format::versions::Carrier;
use crate::format::versions::edit::{END, Key, Place, put_context, put_leaf};
use crate::format::versions::history::History;
use crate::scheme::relabel::{Labels, Shape};
use crate::sender::Document;
use crate::sender::cut::{Cut, Decision, Element};
use crate::sender::split::{Parts, split};
use crate::spool::Spill;
use crate::structure::{Renumbering, TagStructure, Tsid, flag};
use crate::xml::NameId;
use crate::{Damage, Error};

/// A segment is digested in pieces of about this size.
const PIECE: usize = 64 << 10;

/// The three items that each fragment accounts for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    /// Its first segment.
    Head,
    /// Itself, in its parent.
    Own,
    /// Its parent's segment that follows it.
    Tail,
}

#[derive(Clone, Copy)]
pub(super) struct Digests {
    /// Of the fragment with all below it.
    pub(super) subtree: u64,
    /// Of two segments; 0 for an empty one.
    pub(super) head: u64,
    pub(super) tail: u64,
    /// Of two values in the subtree, by which a changed one may be recognised: the first, and that of least digest.
    pub(super) first: u32,
    pub(super) least: u32,
}

#[derive(Default)]
pub(super) struct Outline {
    pub(super) shape: Shape,
    pub(super) digests: Vec<Digests>,
    /// The digest of each fragment's identifying values, if any are asked for.
    identities: Vec<u64>,
    /// Of an old version: the labels, and the keys of the items.
    pub(super) labels: Labels,
    pub(super) keys: Keys,
    /// Of a new one: all segments, and where the one starts that follows each start or end of a fragment.
    pub(super) segments: Spill,
    pub(super) starts: Vec<u64>,
}

impl Outline {
    pub(super) fn of_version(
        history: &History,
        carrier: &mut dyn Carrier,
        structure: &TagStructure,
        identities: &Identities,
        seed: u64,
    ) -> Result<Outline, Error> {
        let mut builder = Builder::new(structure, identities, seed, false);
        history.tour(carrier, (structure, None), |tour| tour.finish(&mut builder))?;
        if builder.has_twin_segments { Err(Damage::MISFIT.at(0)) } else { Ok(builder.outline) }
    }

    /// Also notes in the stream's structure where the document's elements go.
    pub(super) fn of_document(
        document: &Document,
        cut: &dyn Cut,
        (structure, ids): (&mut TagStructure, &Renumbering),
        identities: &Identities,
        seed: u64,
    ) -> Result<Outline, Error> {
        let groups: HashMap<_, _> = structure
            .tsids()
            .flat_map(|group| structure.members(group).map(move |member| (member, group)))
            .collect();
        let cut = |element: Element| match cut.decide(element) {
            Decision::Merge(_) => groups
                .get(&ids.paths[element.tsid.index()])
                .map_or(Decision::Cut, |group| Decision::Merge(group.0)),
            decision => decision,
        };
        let mut parts = Renumbered {
            builder: Builder::new(structure, identities, seed, true),
            ids,
            placements: vec![0; ids.paths.len()],
        };
        parts.builder.enter(Tsid::ROOT, &[]);
        split(document, &cut, &mut parts)?;
        parts.builder.leave();
        let Renumbered { builder: Builder { outline, spooled, .. }, placements, .. } = parts;
        ids.paths
            .iter()
            .zip(placements)
            .skip(1)
            .for_each(|(&tsid, placement)| structure.set_placement(tsid, placement));
        Ok(spooled.map(|()| outline)?)
    }

    pub(super) fn identity(&self, node: u32) -> u64 {
        self.identities.get(node as usize).copied().unwrap_or(0)
    }

    /// The digest of a segment, or 0.
    pub(super) fn segment(&self, (node, slot): (u32, Slot)) -> u64 {
        match slot {
            Slot::Head => self.digests[node as usize].head,
            Slot::Own => 0,
            Slot::Tail => self.digests[node as usize].tail,
        }
    }

    /// Makes an old version of a new one, which has been sent with these labels and keys.
    pub(super) fn sent(self, labels: Labels, keys: Keys) -> Outline {
        Outline { labels, keys, segments: Spill::default(), starts: Vec::new(), ..self }
    }
}

struct Builder<'a> {
    outline: Outline,
    structure: &'a TagStructure,
    identities: &'a Identities,
    /// Digests that decide equality are seeded anew each time, so that no document can be made to collide.
    seed: u64,
    is_new: bool,
    open: Vec<u32>,
    context: Option<Tsid>,
    /// The item at hand: its slot if it is a segment, and its ordinal or its key.
    slot: (u32, Slot),
    place: (u64, Option<Key>),
    /// The digest of the segment so far, and its bytes that are not in that yet.
    digest: u64,
    piece: Vec<u8>,
    /// Whether two segments stood side by side, which no sender writes.
    has_twin_segments: bool,
    spooled: io::Result<()>,
}

fn mix(seed: u64, digest: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(seed, &digest.to_le_bytes())
}

impl<'a> Builder<'a> {
    fn new(structure: &'a TagStructure, identities: &'a Identities, seed: u64, is_new: bool) -> Self {
        let (outline, open, context, place, digest, piece, has_twin_segments) = Default::default();
        let (slot, spooled) = ((0, Slot::Head), Ok(()));
        Builder {
            outline,
            structure,
            identities,
            seed,
            is_new,
            open,
            context,
            slot,
            place,
            digest,
            piece,
            has_twin_segments,
            spooled,
        }
    }

    /// Where the next token goes.
    #[inline]
    fn out(&mut self) -> &mut Vec<u8> {
        if self.piece.is_empty() {
            put_context(&mut self.piece, self.context);
        } else if self.piece.len() >= PIECE {
            self.digest_piece();
        }
        &mut self.piece
    }

    fn digest_piece(&mut self) {
        self.digest = XxHash3_64::oneshot_with_seed(self.seed ^ self.digest, &self.piece) | 1;
        if self.is_new && self.spooled.is_ok() {
            self.spooled = self.outline.segments.append(&self.piece);
        }
        self.piece.clear();
    }

    #[inline]
    fn close_segment(&mut self) {
        if self.piece.is_empty() {
            return;
        }
        self.digest_piece();
        let (digest, digests) =
            (std::mem::take(&mut self.digest), &mut self.outline.digests[self.slot.0 as usize]);
        let own = if self.slot.1 == Slot::Head { &mut digests.head } else { &mut digests.tail };
        self.has_twin_segments |= std::mem::replace(own, digest) != 0;
        self.add_to_subtree(digest);
        self.note_key(self.slot);
    }

    fn add_to_subtree(&mut self, digest: u64) {
        if let Some(&node) = self.open.last() {
            let subtree = &mut self.outline.digests[node as usize].subtree;
            *subtree = mix(*subtree, digest);
        }
    }

    fn note_key(&mut self, item: (u32, Slot)) {
        if !self.is_new && (self.place.1.is_some() || self.place.0 != self.outline.keys.ordinal(item)) {
            self.outline
                .keys
                .given
                .insert(item, self.place.1.take().unwrap_or_else(|| Key::nth(self.place.0)));
        }
    }

    fn next_segment(&mut self, slot: (u32, Slot)) {
        self.slot = slot;
        self.outline.starts.extend(self.is_new.then_some(self.outline.segments.len()));
    }

    /// Takes an attribute's value, or with no name a text.
    #[inline]
    fn value(&mut self, name: Option<NameId>, value: &[u8]) {
        let (Some(&node), Some(context)) = (self.open.last(), self.context) else { return };
        if !value.trim_ascii_start().is_empty() {
            let (digest, digests) =
                (FixedState::default().hash_one(value) as u32 | 1, &mut self.outline.digests[node as usize]);
            digests.least = digests.least.min(digest);
            if digests.first == 0 {
                digests.first = digest;
            }
        }
        for &owner in self.identities.0.get(&(context, name)).into_iter().flatten() {
            if let Some(&node) =
                self.open.iter().rfind(|&&node| self.outline.shape.kinds[node as usize] == owner)
            {
                let identity = &mut self.outline.identities[node as usize];
                // A sum, since attributes come in any order.
                *identity = identity
                    .wrapping_add(XxHash3_64::oneshot_with_seed(name.map_or(0, |name| name.0.into()), value));
            }
        }
    }
}

impl Visitor for Builder<'_> {
    const PLACES: bool = true;

    #[inline]
    fn item(&mut self, place: Place<'_>) {
        self.close_segment();
        self.place = match place {
            Place::Nth(ordinal) => (ordinal, None),
            Place::Key(key) => (0, Some(key.clone())),
        };
    }

    fn enter(&mut self, tsid: Tsid, label: &[u8]) {
        self.close_segment();
        let (node, outline) = (self.outline.shape.len(), &mut self.outline);
        outline.shape.kinds.push(tsid);
        outline.shape.ends.push(0);
        outline.digests.push(Digests {
            subtree: self.seed ^ u64::from(tsid.0),
            head: 0,
            tail: 0,
            first: 0,
            least: u32::MAX,
        });
        outline.identities.extend((!self.identities.0.is_empty()).then_some(0));
        if !self.is_new {
            outline.labels.set(node, |out| out.extend_from_slice(label));
            outline.keys.places.push((self.place.0 / 2) as u32);
            self.note_key((node, Slot::Own));
        }
        self.open.push(node);
        self.next_segment((node, Slot::Head));
    }

    fn leave(&mut self) {
        self.close_segment();
        let Some(node) = self.open.pop() else { return };
        self.outline.shape.ends[node as usize] = self.outline.shape.len();
        let own = self.outline.digests[node as usize];
        self.add_to_subtree(own.subtree);
        if let Some(&parent) = self.open.last() {
            let parent = &mut self.outline.digests[parent as usize];
            parent.least = parent.least.min(own.least);
            if parent.first == 0 {
                parent.first = own.first;
            }
        }
        self.next_segment((node, Slot::Tail));
    }

    #[inline]
    fn start(&mut self, tsid: Tsid) {
        token::put(self.out(), TokenKind::Element, tsid.0, &[]);
        self.context = Some(tsid);
    }

    #[inline]
    fn end(&mut self, tsid: Tsid) {
        token::put(self.out(), END, tsid.0, &[]);
        self.context = self.structure.parent(tsid);
    }

    #[inline]
    fn leaf(&mut self, _: Option<Tsid>, token: Token, bytes: &[u8]) {
        put_leaf(self.out(), token, bytes);
        match token.kind {
            TokenKind::Attribute => self.value(Some(NameId(token.id)), &bytes[token.start..token.end]),
            TokenKind::Text => self.value(None, &bytes[token.start..token.end]),
            _ => {}
        }
    }
}

/// Gives a builder a document's tokens with the stream's ids.
struct Renumbered<'a> {
    builder: Builder<'a>,
    ids: &'a Renumbering,
    placements: Vec<u8>,
}

impl Parts for Renumbered<'_> {
    fn enter(&mut self, tsid: Tsid, group: Option<u32>) -> Result<(), Error> {
        if self.builder.outline.shape.len() == u32::MAX / 2 {
            return Err(Error::Refused(
                "the cut makes more than two billion fragments; choose a coarser one".into(),
            ));
        }
        self.builder.enter(group.map_or(self.ids.paths[tsid.index()], Tsid), &[]);
        Ok(())
    }

    fn leave(&mut self) -> Result<(), Error> {
        self.builder.leave();
        Ok(())
    }

    #[inline]
    fn start(&mut self, tsid: Tsid, decision: Decision) -> Result<(), Error> {
        self.placements[tsid.index()] |= match decision {
            Decision::Keep => flag::INLINE,
            Decision::Cut => flag::FILLER,
            Decision::Merge(_) => flag::MERGED,
        };
        self.builder.start(self.ids.paths[tsid.index()]);
        Ok(())
    }

    #[inline]
    fn end(&mut self, tsid: Tsid) -> Result<(), Error> {
        self.builder.end(self.ids.paths[tsid.index()]);
        Ok(())
    }

    #[inline]
    fn leaf(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if let Some(token) = Token::read(bytes, 0) {
            let id = if token.kind == TokenKind::Attribute {
                self.ids.names[token.id as usize].0
            } else {
                token.id
            };
            self.builder.leaf(None, Token { id, ..token }, bytes);
        }
        Ok(())
    }
}
