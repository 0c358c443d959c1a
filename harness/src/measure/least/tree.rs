//! A document's nodes, and when each of them arrives in a stream.

use std::ops::{ControlFlow, Range};

use fraglab_labeling::stream::token::{Gap, Token, TokenKind};
use fraglab_labeling::stream::{self, Input, Joiner};
use fraglab_labeling::structure::{TagStructure, Tsid};
use fraglab_labeling::xml::NameId;
use fraglab_labeling::{Damage, Error};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Document,
    Element(Tsid),
    Attribute(NameId),
    Text,
}

pub(super) struct Node {
    pub(super) content: Content,
    /// The first node after its subtree.
    pub(super) end: u32,
    value: Range<usize>,
}

/// Elements, attributes and texts in document order, after the document node.
pub(in crate::measure) struct Tree {
    pub(super) structure: TagStructure,
    pub(super) nodes: Vec<Node>,
    values: Vec<u8>,
}

/// For each node, the number from 1 of the fragment that brings it, and of the last that brings a part of it.
pub(in crate::measure) struct Arrivals {
    pub(super) own: Vec<u32>,
    pub(super) whole: Vec<u32>,
}

enum Pending {
    /// The rest of a body, or of an element in it.
    Tokens {
        fragment: usize,
        rest: Range<usize>,
        element: Option<usize>,
    },
    Fillers(u32),
}

impl Tree {
    /// Every stream of one document gives the same tree.
    pub(in crate::measure) fn read(stream: &[u8]) -> Result<(Tree, Arrivals), Error> {
        let (head, mut frames) = stream::open(Input::memory(stream))?;
        let (mut joiner, mut bodies, mut fragments) = (Joiner::default(), Vec::new(), Vec::new());
        let _ = frames.read(&head.structure.tsids().collect(), |frame| {
            if let Some(fragment) = joiner.push(frame)? {
                let body = bodies.len()..bodies.len() + fragment.body.len();
                fragments.push((fragment.stretch, fragments.len() as u32 + 1, body));
                bodies.extend_from_slice(fragment.body);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        fragments.sort_unstable_by_key(|fragment| fragment.0);
        let document = Node { content: Content::Document, end: 0, value: 0..0 };
        let mut tree = Tree { structure: head.structure, nodes: vec![document], values: Vec::new() };
        let own = tree.stitch(&bodies, &fragments).map_err(|damage| damage.at(0))?;
        let mut whole = own.clone();
        for node in (0..own.len() as u32).rev() {
            whole[node as usize] =
                tree.children(node).fold(own[node as usize], |last, child| last.max(whole[child as usize]));
        }
        Ok((tree, Arrivals { own, whole }))
    }

    fn stitch(&mut self, bodies: &[u8], fragments: &[(u32, u32, Range<usize>)]) -> Result<Vec<u32>, Damage> {
        let (mut arrivals, mut next, mut stack) = (vec![0], 0, vec![Pending::Fillers(1)]);
        while let Some(pending) = stack.last_mut() {
            match pending {
                Pending::Fillers(0) => drop(stack.pop()),
                Pending::Fillers(count) => {
                    *count -= 1;
                    let rest = fragments.get(next).ok_or(Damage::MISFIT)?.2.clone();
                    stack.push(Pending::Tokens { fragment: next, rest, element: None });
                    next += 1;
                }
                Pending::Tokens { rest, element, .. } if rest.start >= rest.end => {
                    element.iter().for_each(|&element| self.nodes[element].end = arrivals.len() as u32);
                    stack.pop();
                }
                Pending::Tokens { fragment, rest, .. } => {
                    let (token, fragment) = (Token::read(bodies, rest.start).ok_or(Damage::BODY)?, *fragment);
                    rest.start = token.end;
                    let start = self.values.len();
                    let content = match token.kind {
                        TokenKind::Element | TokenKind::GappedElement => {
                            let (rest, element) = (token.start..token.end, Some(arrivals.len()));
                            stack.push(Pending::Tokens { fragment, rest, element });
                            Content::Element(Tsid(token.id))
                        }
                        TokenKind::Attribute => {
                            Content::Attribute(self.structure.names().id(token.id).ok_or(Damage::BODY)?)
                        }
                        TokenKind::Text => Content::Text,
                        TokenKind::Gap => {
                            stack.push(Pending::Fillers(Gap::read(token, bodies).ok_or(Damage::BODY)?.count));
                            continue;
                        }
                        _ => continue,
                    };
                    if !token.is_element() {
                        self.values.extend_from_slice(token.payload(bodies).ok_or(Damage::BODY)?);
                    }
                    arrivals.push(fragments[fragment].1);
                    self.nodes.push(Node {
                        content,
                        end: arrivals.len() as u32,
                        value: start..self.values.len(),
                    });
                }
            }
        }
        self.nodes[0].end = arrivals.len() as u32;
        Ok(arrivals)
    }

    pub(super) fn node(&self, node: u32) -> &Node {
        &self.nodes[node as usize]
    }

    /// With the attributes.
    pub(super) fn children(&self, node: u32) -> impl Iterator<Item = u32> {
        let end = self.node(node).end;
        let within = move |next: u32| (next < end).then_some(next);
        std::iter::successors(within(node + 1), move |&child| within(self.node(child).end))
    }

    /// The text of a text node or of an attribute.
    pub(super) fn own_text(&self, node: u32) -> &[u8] {
        &self.values[self.node(node).value.clone()]
    }

    pub(super) fn string_value(&self, node: u32) -> Vec<u8> {
        let texts =
            (node + 1..self.node(node).end).filter(|&below| self.node(below).content == Content::Text);
        [node].into_iter().chain(texts).flat_map(|node| self.own_text(node)).copied().collect()
    }
}
