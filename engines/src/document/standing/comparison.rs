//! Gives each result a second form, which lacks what is to count as no change.
//!
//! A query selects its nodes in the document as it is. That document is then copied without the ignored nodes and the
//! indentation, and each result is printed once more from its place in the copy.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fraglab_labeling::Error;
use fraglab_labeling::structure::{TagStructure, Tsid};
use fraglab_labeling::xml::{Event, Names, ReadOptions, Reader};

use super::copy::{self, Canonical, Copied};
use super::ignored;
use super::ledger::Outcome;
use crate::document::dom::Field;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::print::Printer;
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::Query;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Expr, ExprKind};
use crate::{Form, Kind};

const XML_SPACE: &str = "xml:space";

/// What counts as no change between two versions.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Comparison {
    /// Queries for nodes that do not count, with all below them. Such a node is no result.
    pub ignored: Vec<Query>,
    /// Whether the order of attributes, prefixes and indentation do not count.
    pub canonical: bool,
    /// The indices of the ignored queries that have selected a node.
    used: Arc<Mutex<BTreeSet<usize>>>,
}

impl Comparison {
    /// The ignored queries that have selected nothing so far, in this comparison or in any clone of it.
    pub fn unused(&self) -> impl Iterator<Item = &Query> {
        self.ignored
            .iter()
            .enumerate()
            .filter(|(index, _)| !self.used().contains(index))
            .map(|(_, query)| query)
    }

    fn used(&self) -> MutexGuard<'_, BTreeSet<usize>> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn is_exact(&self) -> bool {
        self.ignored.is_empty() && !self.canonical
    }

    /// Queries that reach what it needs to see of a document.
    pub(super) fn reads(&self) -> Vec<Query> {
        let spaces =
            Query::parse(&format!("//@{XML_SPACE}"), &Default::default()).ok().filter(|_| !self.is_exact());
        let counted = |query: &Query| Query::of(Expr::call(Function::Count, vec![query.expr().clone()]));
        self.ignored.iter().chain(&spaces).map(counted).collect()
    }

    /// The paths of the elements that it must see whole; `None` if it needs the whole document.
    pub(super) fn records(&self, structure: &TagStructure) -> Option<Vec<Tsid>> {
        let mut records = ignored::records(&self.ignored, structure)?;
        let rules_on_space = |&tsid: &Tsid| {
            structure.attributes(tsid).any(|name| structure.names().get(name).qualified == XML_SPACE)
        };
        records.extend(structure.tsids().filter(|_| !self.is_exact()).filter(rules_on_space));
        (!records.contains(&Tsid::ROOT)).then_some(records)
    }
}

struct Parsed {
    tree: Tree,
    names: Names,
    /// The elements that have `xml:space`, in document order, each with whether that says to preserve it.
    space_rules: Vec<(u32, bool)>,
}

pub(super) fn reader(xml: &[u8]) -> Result<Reader<'_>, Error> {
    Ok(Reader::from_slice(xml, "the stream's content", &ReadOptions::unlimited())?)
}

impl Parsed {
    fn read(xml: &[u8]) -> Result<Parsed, Error> {
        let mut reader = reader(xml)?;
        let mut tree = Tree::default();
        let mut space_rules = Vec::new();
        while let Some(event) = reader.next()? {
            if let Event::Start(element) = event {
                let rule =
                    element.attributes().find(|(name, _)| element.names().get(*name).qualified == XML_SPACE);
                space_rules.extend(rule.map(|(_, value)| (tree.len(), value == "preserve")));
            }
            tree.feed(&reader)?;
        }
        Ok(Parsed { tree, names: reader.names().clone(), space_rules })
    }

    fn nodes(&self) -> impl Iterator<Item = Node> + use<> {
        (1..self.tree.len()).map(Node::at)
    }

    fn parent(&self, node: Node) -> usize {
        self.tree.parent(node).map_or(0, |parent| parent.index as usize)
    }

    fn is_blank(&self, node: Node) -> bool {
        self.tree.string(node).trim_ascii().is_empty()
    }

    /// For each node, whether it does not count.
    fn left_out(&self, comparison: &Comparison) -> Result<Vec<bool>, Error> {
        let tree = &self.tree;
        let mut left_out = vec![false; tree.len() as usize];
        for (index, query) in comparison.ignored.iter().enumerate() {
            let mut is_used = false;
            for node in ignored::select(query, tree, &self.names)? {
                left_out[node.index as usize] = true;
                is_used = true;
            }
            comparison.used().extend(is_used.then_some(index));
        }
        let mut is_preserved = vec![false; left_out.len()];
        let mut has_words = vec![false; left_out.len()];
        let mut rules = self.space_rules.iter().peekable();
        for node in self.nodes() {
            let index = node.index as usize;
            let parent = self.parent(node);
            left_out[index] |= left_out[parent];
            is_preserved[index] =
                rules.next_if(|rule| rule.0 == node.index).map_or(is_preserved[parent], |rule| rule.1);
            has_words[parent] |= tree.kind(node) == Kind::Text && !left_out[index] && !self.is_blank(node);
        }
        // Indentation is blank text in an element that has no other text. An ignored node takes its own along.
        for node in self.nodes().filter(|&node| tree.kind(node) == Kind::Text && self.is_blank(node)) {
            let parent = self.parent(node);
            if is_preserved[parent] || has_words[parent] {
                continue;
            }
            let is_sibling = |other: &Node| self.parent(*other) == parent && !tree.is_attached(*other);
            let next =
                Some(Node::at(node.index + 1)).filter(|next| next.index < tree.len()).filter(is_sibling);
            let before = Node::at(node.index - 1);
            let is_first = before.index as usize == parent
                || (self.parent(before) == parent && tree.is_attached(before));
            // Blanks on one line that are all of an element's content are its value.
            let is_value = is_first && next.is_none() && !tree.string(node).contains('\n');
            let leads_ignored = next.is_some_and(|next| left_out[next.index as usize]);
            left_out[node.index as usize] |= (comparison.canonical && !is_value) || leads_ignored;
        }
        Ok(left_out)
    }
}

/// A document as it is, and as it is compared.
pub(super) struct Compared {
    original: Parsed,
    copy: Parsed,
    /// For each node of the original, the one that it has become. Texts that have come together become one.
    counterparts: Vec<Option<Node>>,
    canonical: Option<Canonical>,
    ignores_nodes: bool,
}

impl Compared {
    pub(super) fn read(xml: &[u8], comparison: &Comparison) -> Result<Compared, Error> {
        let original = Parsed::read(xml)?;
        let left_out = original.left_out(comparison)?;
        let Copied { xml: copied, numbers, canonical } =
            copy::copy(&mut reader(xml)?, &original.tree, &left_out, comparison.canonical)?;
        let copy = Parsed::read(&[declaration(xml), &copied].concat())?;
        let numbered: Vec<_> = copy.nodes().filter(|&node| copy.tree.kind(node) != Kind::Namespace).collect();
        let mut counterparts: Vec<_> =
            numbers.into_iter().map(|number| numbered.get(number? as usize).copied()).collect();
        counterparts[0] = Some(Node::DOCUMENT);
        Ok(Compared {
            original,
            copy,
            counterparts,
            canonical,
            ignores_nodes: !comparison.ignored.is_empty(),
        })
    }

    /// The nodes that an expression selects and that count, each with its counterpart.
    pub(super) fn nodes(&self, expr: &Expr) -> Vec<(Node, Node)> {
        let Parsed { tree, names, .. } = &self.original;
        let value = Evaluator::new(tree, names).value(expr, Context::at(Node::DOCUMENT));
        let counterpart = |&node: &Node| Some((node, self.counterparts[node.index as usize]?));
        value.nodes().iter().filter_map(counterpart).collect()
    }

    /// The counterparts of what a path selects in the original.
    fn select<'a>(&self, original: &Evaluator<'a>, path: &'a Expr, at: Node) -> (&'a Expr, Vec<Node>) {
        let selected = original.value(path, Context::at(at));
        (path, selected.nodes().iter().filter_map(|node| self.counterparts[node.index as usize]).collect())
    }

    /// Gives each result or row of a query. A number, a string or a boolean is that of the copy.
    ///
    /// A path may test an ignored node or pass through it, and the copy lacks that. So such a path is followed in the original.
    pub(super) fn answer(
        &self,
        query: &Query,
        fields: &[Field],
        form: Form,
        each: &mut dyn FnMut(Outcome<'_>),
    ) {
        let [original, mut copy] =
            [&self.original, &self.copy].map(|parsed| Evaluator::new(&parsed.tree, &parsed.names));
        let indirect = |expr| if self.ignores_nodes { indirect_paths(expr) } else { Vec::new() };
        if !query.selects_nodes() {
            copy.give(
                indirect(query.expr()).into_iter().map(|path| self.select(&original, path, Node::DOCUMENT)),
            );
            let value = copy.value(query.expr(), Context::at(Node::DOCUMENT));
            return each(Outcome::exact(value.scalar_kind(), copy.to_string(value).as_bytes()));
        }
        let paths: Vec<_> = fields.iter().flat_map(|field| indirect(&field.expr)).collect();
        let mut row = Vec::new();
        let mut compared_row = Vec::new();
        let mut printer = Printer::default();
        let mut compared_printer = Printer::default();
        for (node, counterpart) in self.nodes(query.expr()) {
            let kind = self.original.tree.kind(node);
            if !fields.is_empty() {
                original.row(fields, node, &mut row);
                original.enter_row(fields, node);
                copy.give(paths.iter().map(|path| self.select(&original, path, node)));
                copy.row(fields, counterpart, &mut compared_row);
                each(Outcome { kind: None, value: &row, compared: Some(&compared_row) });
                continue;
            }
            let value = printer.value(&self.original.tree, &self.original.names, node, form);
            let compared = match (&self.canonical, kind, form) {
                (Some(canonical), Kind::Element | Kind::Document, Form::Xml) => canonical.of(node),
                (_, Kind::Element | Kind::Document, _) => {
                    compared_printer.value(&self.copy.tree, &self.copy.names, counterpart, form)
                }
                _ => value,
            };
            each(Outcome { kind: Some(kind), value, compared: Some(compared) });
        }
    }
}

/// The outermost paths of an expression that may reach a node by way of an ignored one: those that have a predicate,
/// start at another expression, or turn up or across after their first step.
fn indirect_paths(expr: &Expr) -> Vec<&Expr> {
    let ExprKind::Path(path) = &expr.kind else { return expr.parts().flat_map(indirect_paths).collect() };
    let is_direct =
        expr.parts().next().is_none() && path.steps.iter().skip(1).all(|step| step.axis.stays_inside());
    if is_direct { Vec::new() } else { vec![expr] }
}

/// The XML declaration that a document starts with, if any.
fn declaration(xml: &[u8]) -> &[u8] {
    let end = xml.iter().position(|&byte| byte == b'>').filter(|_| xml.starts_with(b"<?xml "));
    &xml[..end.map_or(0, |end| end + 1)]
}
