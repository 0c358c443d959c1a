//! Goes through a version in document order: through the fragments of a whole version, and the edits made since.

use std::iter::Peekable;
use std::ops::Range;

use super::gate::{Gate, Visitor};
use super::queue::{Body, InOrder, Queue};
use crate::format::token::{Gap, MAX_HEADER, Token, TokenKind};
use crate::format::versions::edit::{Key, Place};
use crate::format::versions::overlay::Overlay;
use crate::format::versions::tree::{Item, Items, NodeId};
use crate::structure::{Tsid, TsidSet};
use crate::{Damage, Error};

/// An open fragment.
struct Level<'a> {
    /// What is left of it as the whole version had it.
    body: Option<Body<'a>>,
    /// The item of that body which is next, or which is being read if it is a segment and `in_segment`.
    ordinal: u64,
    in_segment: bool,
    /// Whether an edit has taken that item's place.
    replaced: bool,
    /// Whether the whole fragment is gone, and is read only to get past it.
    gone: bool,
    /// The tsid and the number of the children that come next.
    gap: (Tsid, u32),
    edits: Option<Peekable<Items<'a, Range<u64>>>>,
    /// How many open elements belong to enclosing bodies, and the element that it stands in.
    base: usize,
    context: Option<Tsid>,
}

pub(crate) struct Tour<'a> {
    fragments: InOrder<'a>,
    overlay: &'a Overlay,
    wanted: &'a TsidSet,
    gate: Gate<'a>,
    levels: Vec<Level<'a>>,
    /// Each open element of a body, and where it ends there.
    open: Vec<(Tsid, usize)>,
    has_started: bool,
    segment: Vec<u8>,
    /// Where the stream ends, for errors.
    offset: u64,
}

impl<'a> Tour<'a> {
    /// The queue holds the fragments of the `wanted` tsids.
    pub(crate) fn new(
        queue: &'a mut Queue,
        overlay: &'a Overlay,
        wanted: &'a TsidSet,
        gate: Gate<'a>,
        offset: u64,
    ) -> Result<Self, Error> {
        let (levels, open, segment) = Default::default();
        Ok(Tour {
            fragments: queue.sorted()?,
            overlay,
            wanted,
            gate,
            levels,
            open,
            has_started: false,
            segment,
            offset,
        })
    }

    /// Goes a little further, and says whether anything follows.
    #[inline]
    pub(crate) fn step<V: Visitor>(&mut self, visitor: &mut V) -> Result<bool, Error> {
        let (sound, damage) = match self.levels.last() {
            Some(level) if level.in_segment => (self.token(visitor)?, Damage::BODY),
            Some(_) => (self.item(visitor)?, Damage::MISFIT),
            None if !std::mem::replace(&mut self.has_started, true) => {
                (self.enter(Tsid::ROOT, false, visitor)?, Damage::MISFIT)
            }
            None if self.fragments.next()?.is_none() => return Ok(false),
            None => (None, Damage::MISFIT),
        };
        sound.map(|()| true).ok_or_else(|| damage.at(self.offset))
    }

    fn item<V: Visitor>(&mut self, visitor: &mut V) -> Result<Option<()>, Error> {
        let Some(level) = self.levels.last_mut() else { return Ok(None) };
        if let Some(edits) = &mut level.edits {
            let own = level.body.as_ref().map(|_| Key::nth(level.ordinal));
            if let Some(((_, key), item)) =
                edits.next_if(|((_, key), _)| own.as_ref().is_none_or(|own| key <= own))
            {
                level.replaced = own.as_ref() == Some(key);
                return self.edited(key, item, visitor);
            }
        }
        let is_gone = level.gone || level.replaced;
        if level.body.is_none() {
            let is_balanced = level.context == self.gate.context;
            if !level.gone {
                visitor.leave();
            }
            self.levels.pop();
            return Ok(is_balanced.then_some(()));
        }
        if !is_gone {
            visitor.item(Place::Nth(level.ordinal));
        }
        let (tsid, children) = level.gap;
        if children == 0 {
            level.in_segment = true;
            return Ok(Some(()));
        }
        (level.ordinal, level.replaced) = (level.ordinal + 1, false);
        if level.ordinal % 2 == 1 {
            return Ok(Some(()));
        }
        level.gap.1 -= 1;
        self.enter(tsid, is_gone, visitor)
    }

    fn edited(
        &mut self,
        key: &Key,
        item: &Item<Range<u64>>,
        visitor: &mut impl Visitor,
    ) -> Result<Option<()>, Error> {
        Ok(match *item {
            Item::Gone => Some(()),
            Item::Segment(ref place) => {
                visitor.item(Place::Key(key));
                self.segment.resize((place.end - place.start) as usize, 0);
                self.overlay.segments.read(place.start, &mut self.segment)?;
                self.gate.play(&self.segment, visitor)
            }
            Item::Child(tsid, node) => self.gate.fits(tsid).then(|| {
                visitor.item(Place::Key(key));
                visitor.enter(tsid, self.overlay.tree.label(node));
                self.push(None, Some(node), false);
            }),
        })
    }

    /// Starts the next fragment of the whole version, which must have this tsid.
    fn enter(&mut self, tsid: Tsid, gone: bool, visitor: &mut impl Visitor) -> Result<Option<()>, Error> {
        let next = self.fragments.next()?.filter(|next| next.0 == tsid && (gone || self.gate.fits(tsid)));
        let Some((_, label, body)) = next else { return Ok(None) };
        let node = self.overlay.first_labelled(label).filter(|_| !gone);
        if !gone {
            visitor.enter(tsid, node.map_or(label, |node| self.overlay.tree.label(node)));
        }
        self.push(Some(body), node, gone);
        Ok(Some(()))
    }

    fn push(&mut self, body: Option<Body<'a>>, node: Option<NodeId>, gone: bool) {
        self.levels.push(Level {
            body,
            ordinal: 0,
            in_segment: false,
            replaced: false,
            gone,
            gap: (Tsid::ROOT, 0),
            edits: node.map(|node| self.overlay.tree.items_of(node).peekable()),
            base: self.open.len(),
            context: self.gate.context,
        });
    }

    #[inline]
    fn token<V: Visitor>(&mut self, visitor: &mut V) -> Result<Option<()>, Error> {
        let Some(level) = self.levels.last_mut() else { return Ok(None) };
        let Some(body) = &mut level.body else { return Ok(None) };
        let (innermost, is_gone) = (self.open[level.base..].last().copied(), level.gone || level.replaced);
        let end = innermost.map_or(body.len, |(_, end)| end);
        if body.at == end {
            let Some((tsid, _)) = innermost else {
                (level.body, level.in_segment) = (None, false);
                return Ok(Some(()));
            };
            self.open.pop();
            return Ok(if is_gone { Some(()) } else { self.gate.end(tsid, visitor) });
        }
        let token = Token::read(body.tokens.fill(MAX_HEADER)?, 0).filter(|token| token.end <= end - body.at);
        let Some(token) = token else { return Ok(None) };
        let (mut used, mut sound) = (token.end, Some(()));
        if token.is_element() {
            let (tsid, gapped) = (Tsid(token.id), token.kind == TokenKind::GappedElement);
            // An element with a gap lies in several segments, so it can be passed over only if those do not matter.
            let matters = gapped && (V::PLACES || level.edits.is_some());
            if matters || (self.gate.selects(tsid) && (gapped || !is_gone)) {
                sound = if is_gone { Some(()) } else { self.gate.start(tsid, visitor) };
                self.open.push((tsid, body.at + token.end));
                used = token.start;
            }
        } else if token.kind == TokenKind::Gap {
            let gap = Gap::read(token, body.tokens.fill(token.end)?)
                .filter(|gap| gap.tsid.index() < self.gate.structure.len());
            let Some(Gap { tsid, count, before, .. }) = gap else { return Ok(None) };
            (level.ordinal, level.gap) = match self.wanted.contains(tsid) {
                true => (2 * u64::from(before) + 1, (tsid, count)),
                false => (2 * u64::from(before + count), (tsid, 0)),
            };
            (level.in_segment, level.replaced) = (false, false);
        } else if !is_gone {
            match self.gate.passes(token) {
                Some(true) => visitor.leaf(self.gate.context, token, body.tokens.fill(token.end)?),
                passes => sound = passes.map(drop),
            }
        }
        body.tokens.consume(used);
        body.at += used;
        Ok(sound)
    }
}
