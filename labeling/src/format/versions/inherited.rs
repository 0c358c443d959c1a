//! Finds the namespaces that a part of a document has from the elements around it.
//!
//! Those elements are written without their declarations. If a name in the part had to declare its own namespace, the
//! result that holds it would be printed otherwise than from the whole document.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::format::restore::gate::Visitor;
use crate::format::token::{Token, TokenKind, split_pair};
use crate::structure::{TagStructure, Tsid};
use crate::xml::{Name, NameId};

pub(super) struct Inherited<'a> {
    structure: &'a TagStructure,
    /// How many of the elements around the part are still open.
    around: usize,
    /// For each open element of the part, the prefixes that it declares; and how often each prefix is declared.
    open: Vec<Vec<Box<[u8]>>>,
    declared: HashMap<Box<[u8]>, usize>,
    /// The last element's name, until its declarations have come.
    started: Option<Name<'a>>,
    /// The depth of the element that must declare a namespace, the prefix and the URI.
    pub(super) found: BTreeSet<(usize, &'a str, &'a str)>,
}

impl<'a> Inherited<'a> {
    pub(super) fn new(structure: &'a TagStructure, around: usize) -> Self {
        let (open, declared, started, found) = Default::default();
        Inherited { structure, around, open, declared, started, found }
    }

    fn note(&mut self, name: Option<Name<'a>>) {
        for name in self.started.take().into_iter().chain(name) {
            if name.prefix() != "xml"
                && self.declared.get(name.prefix().as_bytes()).is_none_or(|&count| count == 0)
            {
                self.found.insert((self.around, name.prefix(), name.uri));
            }
        }
    }
}

impl Visitor for Inherited<'_> {
    fn start(&mut self, tsid: Tsid) {
        self.note(None);
        self.open.push(Vec::new());
        self.started = Some(self.structure.name(tsid));
    }

    fn end(&mut self, _: Tsid) {
        self.note(None);
        match self.open.pop() {
            Some(prefixes) => {
                prefixes.into_iter().for_each(|prefix| *self.declared.entry(prefix).or_insert(1) -= 1)
            }
            None => self.around = self.around.saturating_sub(1),
        }
    }

    fn leaf(&mut self, _: Option<Tsid>, token: Token, bytes: &[u8]) {
        match (token.kind, self.open.last_mut()) {
            (TokenKind::Declaration, Some(prefixes)) => {
                let prefix = split_pair(&bytes[token.start..token.end]).0;
                prefixes.push(prefix.into());
                *self.declared.entry(prefix.into()).or_default() += 1;
            }
            (TokenKind::Attribute, _) => {
                self.note(
                    Some(self.structure.names().get(NameId(token.id))).filter(|name| !name.uri.is_empty()),
                );
            }
            _ => self.note(None),
        }
    }
}

impl Inherited<'_> {
    /// Takes the part's end, which may be right after a start tag.
    pub(super) fn finish(&mut self) {
        self.note(None);
    }
}
