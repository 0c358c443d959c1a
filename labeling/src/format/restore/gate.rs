//! Checks that tokens nest as the tag structure says, and lets the selected ones through.

use super::Selection;
use crate::format::token::{Token, TokenKind};
use crate::format::versions::edit::{END, Place};
use crate::structure::{TagStructure, Tsid};

/// Takes a document in document order.
pub(crate) trait Visitor {
    /// Whether it needs the calls of [`item`](Self::item).
    const PLACES: bool = false;

    /// The next item of the open fragment starts: a child, or a segment, which may be empty.
    fn item(&mut self, _: Place<'_>) {}

    fn enter(&mut self, _: Tsid, _label: &[u8]) {}

    fn leave(&mut self) {}

    fn start(&mut self, tsid: Tsid);

    fn end(&mut self, tsid: Tsid);

    /// Any other token, whose ids have been checked. It lies in `bytes`.
    fn leaf(&mut self, parent: Option<Tsid>, token: Token, bytes: &[u8]);
}

/// Its methods give `None` for a token that cannot stand where it does.
pub(crate) struct Gate<'a> {
    pub(crate) structure: &'a TagStructure,
    /// `None` lets everything through.
    pub(crate) selection: Option<&'a Selection>,
    /// The path of the innermost open element.
    pub(crate) context: Option<Tsid>,
}

impl Gate<'_> {
    #[inline]
    pub(super) fn selects(&self, tsid: Tsid) -> bool {
        self.selection.is_none_or(|selection| selection.has(tsid))
    }

    /// Whether an element or a fragment with this tsid can start here.
    #[inline]
    pub(super) fn fits(&self, tsid: Tsid) -> bool {
        tsid.index() < self.structure.len() && self.structure.parent(tsid) == self.context
    }

    #[inline]
    pub(super) fn start(&mut self, tsid: Tsid, visitor: &mut impl Visitor) -> Option<()> {
        self.context = Some(self.fits(tsid).then_some(tsid)?);
        if self.selects(tsid) {
            visitor.start(tsid);
        }
        Some(())
    }

    #[inline]
    pub(super) fn end(&mut self, tsid: Tsid, visitor: &mut impl Visitor) -> Option<()> {
        self.context = self.structure.parent(self.context.filter(|&open| open == tsid)?);
        if self.selects(tsid) {
            visitor.end(tsid);
        }
        Some(())
    }

    /// Whether a token that is neither an element nor a gap is selected.
    #[inline]
    pub(super) fn passes(&self, token: Token) -> Option<bool> {
        let selection = self.selection;
        Some(match (token.kind, self.context) {
            (TokenKind::Text, Some(parent)) => {
                selection.is_none_or(|selection| selection.texts.contains(parent))
            }
            (TokenKind::Attribute, Some(parent)) => {
                let name = self.structure.names().id(token.id)?;
                selection.is_none_or(|selection| selection.attributes.contains(&(parent, name)))
            }
            (TokenKind::Declaration, Some(parent)) => self.selects(parent),
            (TokenKind::Comment | TokenKind::Instruction, parent) => {
                selection.is_none_or(|selection| selection.has_remarks(parent))
            }
            _ => return None,
        })
    }

    /// Takes the tokens of a segment.
    pub(crate) fn play(&mut self, tokens: &[u8], visitor: &mut impl Visitor) -> Option<()> {
        let mut at = 0;
        while at < tokens.len() {
            let token = Token::read(tokens, at).filter(|token| token.end <= tokens.len())?;
            match token.kind {
                TokenKind::Element => self.start(Tsid(token.id), visitor)?,
                END => self.end(Tsid(token.id), visitor)?,
                _ if self.passes(token)? => visitor.leaf(self.context, token, tokens),
                _ => {}
            }
            at = token.end;
        }
        Some(())
    }
}
