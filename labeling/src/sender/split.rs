//! Applies a cut to a document: says where each fragment starts and ends among its tokens.

use super::cut::{Cut, Decision, Element};
use super::document::{Document, Step};
use crate::Error;
use crate::format::token::Token;
use crate::structure::Tsid;

/// Takes a document in document order. The root's fragment is neither entered nor left.
pub(super) trait Parts {
    /// A fragment starts: an element of this path, or with the cut's number for it a group under such an element.
    fn enter(&mut self, tsid: Tsid, group: Option<u32>) -> Result<(), Error>;
    fn leave(&mut self) -> Result<(), Error>;

    fn start(&mut self, _: Tsid, _: Decision) -> Result<(), Error> {
        Ok(())
    }

    fn end(&mut self, _: Tsid) -> Result<(), Error> {
        Ok(())
    }

    /// Any other token.
    fn leaf(&mut self, _: &[u8]) -> Result<(), Error> {
        Ok(())
    }
}

struct Splitter<'a, P> {
    parts: &'a mut P,
    open: Vec<(Tsid, Decision)>,
    /// The open group's number, if the last thing that happened in it is the end of a member.
    between_members: Option<u32>,
    /// What has followed that member. It joins the group only if another member comes.
    trailing: Vec<u8>,
}

pub(super) fn split(document: &Document, cut: &dyn Cut, parts: &mut impl Parts) -> Result<(), Error> {
    let mut splitter = Splitter { parts, open: Vec::new(), between_members: None, trailing: Vec::new() };
    document.replay(|step| match step {
        Step::Start(element) => splitter.start(element, cut),
        Step::Leaf { bytes } if splitter.between_members.is_some() => {
            splitter.trailing.extend_from_slice(bytes);
            Ok(())
        }
        Step::Leaf { bytes } => splitter.parts.leaf(bytes),
        Step::End => splitter.end(),
    })
}

impl<P: Parts> Splitter<'_, P> {
    #[inline]
    fn start(&mut self, element: Element, cut: &dyn Cut) -> Result<(), Error> {
        let parent = self.open.last().map(|parent| parent.0);
        let decision = if parent.is_some() { cut.decide(element) } else { Decision::Keep };
        let goes_on = self.between_members.map(Decision::Merge) == Some(decision);
        if self.between_members.take().is_some() {
            self.after_member(goes_on)?;
        }
        match decision {
            Decision::Cut => self.parts.enter(element.tsid, None)?,
            Decision::Merge(group) if !goes_on => {
                self.parts.enter(parent.unwrap_or(Tsid::ROOT), Some(group))?
            }
            _ => {}
        }
        self.open.push((element.tsid, decision));
        self.parts.start(element.tsid, decision)
    }

    #[inline]
    fn end(&mut self) -> Result<(), Error> {
        if self.between_members.take().is_some() {
            self.after_member(false)?;
        }
        let Some((tsid, decision)) = self.open.pop() else { return Ok(()) };
        self.parts.end(tsid)?;
        match decision {
            Decision::Cut => self.parts.leave()?,
            Decision::Merge(group) => self.between_members = Some(group),
            Decision::Keep => {}
        }
        Ok(())
    }

    fn after_member(&mut self, goes_on: bool) -> Result<(), Error> {
        if !goes_on {
            self.parts.leave()?;
        }
        let mut at = 0;
        while let Some(token) = Token::read(&self.trailing, at) {
            self.parts.leaf(&self.trailing[at..token.end])?;
            at = token.end;
        }
        self.trailing.clear();
        Ok(())
    }
}

/// How many child fragments each fragment has, in preorder.
pub(super) fn families(document: &Document, cut: &dyn Cut) -> Result<Vec<u32>, Error> {
    struct Families {
        children: Vec<u32>,
        open: Vec<usize>,
    }
    impl Parts for Families {
        fn enter(&mut self, _: Tsid, _: Option<u32>) -> Result<(), Error> {
            let parent = &mut self.children[self.open.last().copied().unwrap_or(0)];
            *parent = parent.saturating_add(1);
            self.open.push(self.children.len());
            self.children.push(0);
            Ok(())
        }

        fn leave(&mut self) -> Result<(), Error> {
            self.open.pop();
            Ok(())
        }
    }
    let mut families = Families { children: vec![0], open: Vec::new() };
    split(document, cut, &mut families).map(|()| families.children)
}
