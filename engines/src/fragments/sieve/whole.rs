//! The scan of a body that is one element, and all there. It need not be able to stop, so it keeps its
//! state in registers and on the stack.

use fraglab_labeling::Damage;
use fraglab_labeling::stream::token::{Gap, Token, TokenKind};
use fraglab_labeling::structure::Tsid;

use super::ledger::Ledger;
use super::plan::Plan;
use super::visit::{Site, Visitor};
use crate::Sink;
use crate::matching::program::Itinerary;

pub(super) struct Whole<'w, 'a> {
    pub(super) plan: &'w Plan<'a>,
    pub(super) bytes: &'w [u8],
    pub(super) labels: &'w [u8],
    pub(super) stretch: u32,
}

impl<'a> Whole<'_, 'a> {
    /// Scans the element that is the body.
    #[inline(always)]
    pub(super) fn top<L: Ledger>(
        &self,
        visitor: &mut Visitor<'a, L>,
        itinerary: &Itinerary,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let token = Token::read(self.bytes, 0)
            .filter(|top| top.is_element() && top.id == visitor.tsid.0 && top.end == self.bytes.len());
        visitor.stretch = self.stretch;
        self.element(visitor, itinerary, self.site(0, token.ok_or(Damage::BODY)?), sink)
    }

    #[inline(always)]
    fn site(&self, at: usize, token: Token) -> Site<'_> {
        Site { bytes: self.bytes, at, token, base: 0, labels: self.labels }
    }

    #[inline(always)]
    fn element<L: Ledger>(
        &self,
        visitor: &mut Visitor<'a, L>,
        itinerary: &Itinerary,
        site: Site<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let alive = !itinerary.at_element().is_empty()
            && visitor.visit(self.plan, itinerary.at_element(), site, sink)?;
        if self.plan.enters::<L>(itinerary, site.token, alive) {
            self.content(visitor, itinerary, site.token, sink)
        } else if site.at > 0 {
            self.pass(visitor, site.token)
        } else {
            Ok(())
        }
    }

    /// Keeps up with the gaps in a token that is not scanned, if those place any result.
    #[inline(always)]
    fn pass<L: Ledger>(&self, visitor: &mut Visitor<'a, L>, token: Token) -> Result<(), Damage> {
        if self.plan.interleaves && matches!(token.kind, TokenKind::Gap | TokenKind::GappedElement) {
            visitor.stretch =
                self.stretch.wrapping_add(last_gap(self.bytes, token).ok_or(Damage::BODY)?.resume);
        }
        Ok(())
    }

    fn content<L: Ledger>(
        &self,
        visitor: &mut Visitor<'a, L>,
        itinerary: &Itinerary,
        holder: Token,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let (plan, bytes, mut at) = (self.plan, &self.bytes[..holder.end], holder.start);
        let read = |at| Token::read(bytes, at).filter(|token| token.end <= bytes.len()).ok_or(Damage::BODY);
        let (attributes, mut sought) = (itinerary.at_attributes(), itinerary.at_attributes().len());
        let only = (sought == 1).then(|| plan.stations[attributes.start as usize].attribute);
        while sought > 0 {
            at = only.map_or(at, |name| {
                Token::skip(bytes, at, |kind, id| kind == TokenKind::Attribute && id != name)
            });
            if at == bytes.len() {
                break;
            }
            let token = read(at)?;
            match token.kind {
                TokenKind::Attribute => {
                    let nodes = plan.named(attributes.clone(), token.id);
                    if !nodes.is_empty() {
                        sought = sought.saturating_sub(nodes.len());
                        visitor.visit(plan, nodes, self.site(at, token), sink)?;
                    }
                }
                TokenKind::Declaration => {}
                _ => break,
            }
            at = token.end;
        }
        let (texts, mut children) = (itinerary.at_text(), itinerary.children);
        let follows_gaps =
            plan.interleaves && holder.kind == TokenKind::GappedElement && holder.end < self.bytes.len();
        // One bit for each kind of token that may matter whatever its id.
        let gaps =
            u8::from(plan.interleaves) * (1 << TokenKind::Gap as u8 | 1 << TokenKind::GappedElement as u8);
        let kinds = gaps | u8::from(!texts.is_empty()) << TokenKind::Text as u8;
        while children > 0 || follows_gaps {
            at = Token::skip(bytes, at, |kind, id| match kind {
                _ if kinds >> kind as u8 & 1 == 1 => false,
                TokenKind::Element | TokenKind::GappedElement => !plan.program.has_itinerary(id),
                _ => true,
            });
            if at == bytes.len() {
                break;
            }
            let token = read(at)?;
            match token
                .is_element()
                .then(|| plan.program.itinerary(token.id))
                .flatten()
                .filter(|child| child.visits())
            {
                Some(child) if child.parent != Some(Tsid(holder.id)) => return Err(Damage::BODY),
                Some(child) => {
                    children -= u32::from(children != u32::MAX && children > 0);
                    self.element(visitor, child, self.site(at, token), sink)?;
                }
                None if token.kind == TokenKind::Text && !texts.is_empty() => {
                    visitor.visit(plan, texts.clone(), self.site(at, token), sink)?;
                }
                None => self.pass(visitor, token)?,
            }
            at = token.end;
        }
        Ok(())
    }
}

/// The gap that a token is, or the last one in it.
fn last_gap(bytes: &[u8], token: Token) -> Option<Gap> {
    let (mut last, mut at) = (token, if token.kind == TokenKind::Gap { token.end } else { token.start });
    while at < token.end {
        let inner = Token::read(bytes, at)?;
        at = if inner.kind == TokenKind::GappedElement { inner.start } else { inner.end };
        last = if inner.kind == TokenKind::Gap { inner } else { last };
    }
    (last.kind == TokenKind::Gap).then(|| Gap::read(last, bytes))?
}
