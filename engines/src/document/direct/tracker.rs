//! Follows a [`Reach`] down the open elements, and says of each node whether it is needed, and for how long.

use fraglab_labeling::stream::Selection;
use fraglab_labeling::structure::{TagStructure, Tsid, TsidSet};
use fraglab_labeling::xml::Name;

use super::reach::{DOCUMENT, Reach, Role, State, StateId};
use crate::xpath::syntax::{Axis, Test};
use crate::{Form, Kind};

/// The depth of the open element until whose end a node is needed. The least of several is the longest.
pub(super) type Until = u32;
/// For as long as an earlier node waits.
pub(super) const AHEAD: Until = Until::MAX - 1;
pub(super) const NEVER: Until = Until::MAX;

/// A state whose step may be taken next.
#[derive(Clone, Copy)]
struct Expected {
    state: StateId,
    until: Until,
    seen: usize,
}

#[derive(Clone, Copy)]
struct Frame {
    /// The heights of the two stacks before this element.
    near: usize,
    far: usize,
    /// For how long all text below it is needed, and all of every kind.
    text: Until,
    xml: Until,
    /// Whether a step looks for text among its children, or for comments or instructions.
    looks_for: [bool; 2],
    far_looks_for: [bool; 2],
}

#[derive(Clone)]
pub(super) struct Tracker<'p> {
    states: &'p [State],
    /// Steps to children and attributes, and steps to descendants, each of which is listed once.
    near: Vec<Expected>,
    far: Vec<Expected>,
    is_far: Vec<bool>,
    frame: Frame,
    frames: Vec<Frame>,
    matched: Vec<Expected>,
    /// Whether only the first few children of a state are needed, where that is so.
    counts: bool,
}

impl<'p> Tracker<'p> {
    pub(super) fn new(reach: &'p Reach) -> Self {
        let frame = Frame {
            near: 0,
            far: 0,
            text: NEVER,
            xml: NEVER,
            looks_for: [false; 2],
            far_looks_for: [false; 2],
        };
        let (near, far, frames) = Default::default();
        let (is_far, matched) =
            (vec![false; reach.states.len()], vec![Expected { state: DOCUMENT, until: NEVER, seen: 0 }]);
        let mut tracker =
            Tracker { states: &reach.states, near, far, is_far, frame, frames, matched, counts: true };
        tracker.enter();
        tracker
    }

    /// How much of the innermost element's content could be needed; `None` if nothing in it is.
    #[inline]
    pub(super) fn wanted(&self) -> Option<Form> {
        match self.frame {
            Frame { xml, looks_for: [_, remarks], .. } if xml != NEVER || remarks => Some(Form::Xml),
            Frame { text, looks_for: [texts, _], .. } if text != NEVER || texts => Some(Form::Text),
            _ => (!self.far.is_empty()
                || self.near[self.frame.near..]
                    .iter()
                    .any(|near| self.states[near.state].axis == Axis::Child))
            .then_some(Form::Count),
        }
    }

    /// Finds the steps that select a node in the innermost element. An instruction's name is its target.
    #[inline]
    fn find(&mut self, kind: Kind, name: Name<'_>) {
        self.matched.clear();
        let far = if kind == Kind::Attribute { &mut [] } else { &mut self.far[..] };
        for expected in self.near[self.frame.near..].iter_mut().chain(far) {
            let state = &self.states[expected.state];
            let passes = match &state.test {
                _ if (state.axis == Axis::Attribute) != (kind == Kind::Attribute) => false,
                Test::Name(test) => matches!(kind, Kind::Element | Kind::Attribute) && test.matches(name),
                Test::Node => true,
                Test::Text => kind == Kind::Text,
                Test::Comment => kind == Kind::Comment,
                Test::Instruction(target) => {
                    kind == Kind::Instruction
                        && (!self.counts || target.as_deref().is_none_or(|target| target == name.qualified))
                }
            };
            if passes && expected.seen < state.most {
                expected.seen += usize::from(self.counts);
                self.matched.push(*expected);
            }
        }
    }

    /// Takes an element's start.
    #[inline]
    pub(super) fn start(&mut self, name: Name<'_>) -> Until {
        self.find(Kind::Element, name);
        let inner = Frame {
            near: self.near.len(),
            far: self.far.len(),
            looks_for: self.frame.far_looks_for,
            ..self.frame
        };
        self.frames.push(std::mem::replace(&mut self.frame, inner));
        self.enter()
    }

    fn enter(&mut self) -> Until {
        let (depth, frame, mut own) = (self.frames.len() as Until, &mut self.frame, NEVER);
        for matched in &self.matched {
            let (state, until) =
                (&self.states[matched.state], if matched.until == NEVER { depth } else { matched.until });
            match state.need {
                Some(Form::Xml) => frame.xml = frame.xml.min(until),
                Some(Form::Text) => frame.text = frame.text.min(until),
                _ => {}
            }
            own = own.min(state.need.map_or(NEVER, |_| until));
            for &id in &state.children {
                let child = &self.states[id];
                let until = match child.role {
                    Role::Context => NEVER,
                    Role::Held => until,
                    Role::Ahead => AHEAD,
                };
                let looks_for = [
                    matches!(child.test, Test::Node | Test::Text),
                    !matches!(child.test, Test::Name(_) | Test::Text),
                ];
                for (kind, looks) in looks_for.into_iter().enumerate() {
                    frame.looks_for[kind] |= looks && child.axis != Axis::Attribute;
                    frame.far_looks_for[kind] |= looks && child.axis == Axis::Descendant;
                }
                let expected = Expected { state: id, until, seen: 0 };
                if child.axis != Axis::Descendant {
                    self.near.push(expected);
                } else if !std::mem::replace(&mut self.is_far[id], true) {
                    self.far.push(expected);
                }
            }
        }
        own.min(frame.xml)
    }

    /// Takes any other node in the innermost element.
    #[inline]
    pub(super) fn leaf(&mut self, kind: Kind, name: Name<'_>) -> Until {
        self.find(kind, name);
        let needed = self.matched.iter().filter(|matched| self.states[matched.state].need.is_some());
        needed.fold(
            self.frame.xml.min(if kind == Kind::Text { self.frame.text } else { NEVER }),
            |until, matched| until.min(matched.until),
        )
    }

    #[inline]
    pub(super) fn end(&mut self) {
        self.near.truncate(self.frame.near);
        self.far.drain(self.frame.far..).for_each(|expected| self.is_far[expected.state] = false);
        self.frame = self.frames.pop().unwrap_or(self.frame);
    }
}

pub(super) const NAMELESS: Name<'static> = Name { qualified: "", uri: "" };

/// The paths of a stream at which a needed node can be.
pub(super) fn selection(reach: &Reach, structure: &TagStructure) -> Selection {
    let (mut tracker, mut selection) =
        (Tracker { counts: false, ..Tracker::new(reach) }, Selection::default());
    let remarks = |tracker: &mut Tracker<'_>| {
        [Kind::Comment, Kind::Instruction].into_iter().any(|kind| tracker.leaf(kind, NAMELESS) != NEVER)
    };
    selection.outside = remarks(&mut tracker);
    let mut unvisited = vec![Some((Tsid::ROOT, true))];
    while let Some(next) = unvisited.pop() {
        let Some((tsid, parts_texts)) = next else {
            tracker.end();
            continue;
        };
        let own = tracker.start(structure.name(tsid)) != NEVER;
        let (texts, remarks) =
            (tracker.leaf(Kind::Text, NAMELESS) != NEVER && structure.has_text(tsid), remarks(&mut tracker));
        let before = selection.attributes.len();
        let attributes = structure
            .attributes(tsid)
            .filter(|&name| tracker.leaf(Kind::Attribute, structure.names().get(name)) != NEVER);
        selection.attributes.extend(attributes.map(|name| (tsid, name)));
        selection.texts.extend(texts.then_some(tsid));
        selection.remarks.extend(remarks.then_some(tsid));
        if own || parts_texts || texts || remarks || selection.attributes.len() > before {
            structure.ancestry(tsid).take_while(|&above| selection.elements.insert(above)).for_each(drop);
        }
        unvisited.push(None);
        // Where comments count, the one that would stand for an element between two texts must not be needed.
        unvisited.extend(structure.children(tsid).map(|child| Some((child, texts && remarks))));
    }
    if reach.needs_places {
        // An element's place depends on all its siblings. Other nodes are counted by kind, and selected by kind.
        let parents: TsidSet = selection.elements.iter().filter_map(|tsid| structure.parent(tsid)).collect();
        selection.elements.extend(parents.iter().flat_map(|parent| structure.children(parent)));
    }
    selection
}
