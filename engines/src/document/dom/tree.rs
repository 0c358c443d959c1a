//! The tree: every node in one array, in document order.

use fraglab_labeling::Position;
use fraglab_labeling::xml::{Dtd, Element, Event, NameId, Reader, XmlError};

use super::location::NodePlace;
use crate::Kind;

const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// A node of a [`Tree`]. Nodes compare in document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Node {
    pub(crate) index: u32,
    /// 0, except in a namespace node: that has its element's index, and here its declaration's.
    declaration: u32,
}

impl Node {
    pub(crate) const DOCUMENT: Node = Node::at(0);
    /// Stands for the declaration of the prefix `xml`, which no document needs to make.
    const BUILT_IN: u32 = u32::MAX;

    pub(crate) const fn at(index: u32) -> Node {
        Node { index, declaration: 0 }
    }

    pub(super) fn position(self) -> Position {
        Position::from_rank(u64::from(self.index) << 32 | u64::from(self.declaration))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Document,
    Element(NameId),
    /// An `xmlns` attribute, which XPath sees only through the namespace axis. Its values are prefix and URI.
    Declaration,
    Attribute(NameId),
    /// What the value of `xsi:type` needs of the declarations further out. It follows the attributes, and is only printed.
    TypeDeclaration,
    Text,
    Comment,
    /// Its values are target and data.
    Instruction,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) content: Content,
    pub(super) parent: u32,
    /// For an element, the index after its subtree, or 0 while it is open. For others, their first value.
    link: u32,
    /// How much character data comes before it.
    text: usize,
}

/// A document, or a part of one. An element's declarations and attributes stand right after it.
///
/// It is fed in document order, and can be queried at any time: an open element ends where the tree does.
#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub(super) entries: Vec<Entry>,
    /// All character data and nothing else, so that an element's string value is one slice.
    text: String,
    values: String,
    /// Where each value starts in `values`, and where the last one ends.
    bounds: Vec<usize>,
    /// The attributes of type ID.
    pub(super) ids: Vec<Node>,
    /// For each entry its place, in a tree that leaves siblings out and so cannot count them. Its feeder adds them.
    pub(crate) places: Option<Vec<NodePlace>>,
    pub(super) is_xml_1_1: bool,
    open: u32,
}

impl Default for Tree {
    fn default() -> Self {
        let document = Entry { content: Content::Document, parent: 0, link: 0, text: 0 };
        Tree {
            entries: vec![document],
            text: String::new(),
            values: String::new(),
            bounds: vec![0],
            ids: Vec::new(),
            places: None,
            is_xml_1_1: false,
            open: 0,
        }
    }
}

impl Tree {
    /// Adds the reader's last event, and gives the node that it starts, adds or ends.
    pub(crate) fn feed(&mut self, reader: &Reader<'_>) -> Result<Node, XmlError> {
        self.feed_with(reader, |_| true)
    }

    /// As [`Self::feed`], keeping of an element's attributes only those that are `wanted`.
    #[inline]
    pub(crate) fn feed_with(
        &mut self,
        reader: &Reader<'_>,
        wanted: impl FnMut(NameId) -> bool,
    ) -> Result<Node, XmlError> {
        if self.entries.len().max(self.bounds.len()) > i32::MAX as usize {
            return Err(reader.limit_error("there are too many nodes to hold as a tree"));
        }
        Ok(match reader.event() {
            Some(Event::Start(element)) => {
                self.is_xml_1_1 = reader.is_xml_1_1();
                self.start(element, reader.dtd(), wanted)
            }
            Some(Event::End) => self.end(),
            Some(Event::Text(text)) => {
                let node = self.push(Content::Text, &[]);
                self.text.push_str(text);
                node
            }
            Some(Event::Comment(text)) => self.push(Content::Comment, &[text]),
            Some(Event::Instruction { target, data }) => self.push(Content::Instruction, &[target, data]),
            None => Node::DOCUMENT,
        })
    }

    /// A tree of one element, which has only its name.
    pub(crate) fn of_name(name: NameId) -> (Tree, Node) {
        let mut tree = Tree::default();
        let element = tree.push(Content::Element(name), &[]);
        (tree, element)
    }

    #[inline]
    fn start(&mut self, element: Element<'_>, dtd: &Dtd, mut wanted: impl FnMut(NameId) -> bool) -> Node {
        let node = self.push(Content::Element(element.name()), &[]);
        self.open = node.index;
        for (prefix, uri) in element.declarations() {
            self.push(Content::Declaration, &[prefix, uri]);
        }
        let written = |name| element.names().get(name).qualified;
        for (name, value) in element.attributes().filter(|&(name, _)| wanted(name)) {
            let attribute = self.push(Content::Attribute(name), &[value]);
            if written(name) == "xml:id"
                || (dtd.has_ids() && dtd.is_id(written(element.name()), written(name)))
            {
                self.ids.push(attribute);
            }
        }
        if let Some((prefix, uri)) = element.type_declaration() {
            self.push(Content::TypeDeclaration, &[prefix, uri]);
        }
        node
    }

    /// Closes the innermost open element.
    pub(crate) fn end(&mut self) -> Node {
        let (closed, end) = (Node::at(self.open), self.len());
        let entry = &mut self.entries[self.open as usize];
        entry.link = end;
        self.open = entry.parent;
        closed
    }

    /// Removes `node` and all after it, keeping the memory. Its parent is open again. The document node stays.
    pub(crate) fn truncate(&mut self, node: Node) {
        let first = node.index.max(1) as usize;
        let Some(&Entry { parent, text, .. }) = self.entries.get(first) else { return };
        let has_values = |entry: &&Entry| !matches!(entry.content, Content::Element(_) | Content::Text);
        if let Some(entry) = self.entries[first..].iter().find(has_values) {
            self.values.truncate(self.bounds[entry.link as usize]);
            self.bounds.truncate(entry.link as usize + 1);
        }
        self.ids.truncate(self.ids.partition_point(|id| (id.index as usize) < first));
        self.text.truncate(text);
        self.entries.truncate(first);
        self.places.iter_mut().for_each(|places| places.truncate(first));
        self.open = parent;
        let mut above = parent as usize;
        while std::mem::take(&mut self.entries[above].link) != 0 {
            above = self.entries[above].parent as usize;
        }
    }

    /// Drops the nodes that are neither `live`, nor open, nor above one that is. Gives, for each index, the new one of
    /// the first node from there on that stays.
    pub(crate) fn retain(&mut self, live: &mut [bool]) -> Vec<u32> {
        for index in (0..self.len()).rev() {
            live[index as usize] |= self.is_open(Node::at(index));
            live[self.entries[index as usize].parent as usize] |= live[index as usize];
        }
        let mut places = vec![0];
        for (index, entry) in self.entries.iter().enumerate() {
            live[index] |= matches!(entry.content, Content::Declaration | Content::TypeDeclaration)
                && live[entry.parent as usize];
            places.push(places[index] + u32::from(live[index]));
        }
        let mut kept = Tree { is_xml_1_1: self.is_xml_1_1, ..Tree::default() };
        for node in (1..self.len()).filter(|&index| live[index as usize]).map(Node::at) {
            let Entry { content, parent, link, .. } = self.entries[node.index as usize];
            kept.open = places[parent as usize];
            match content {
                Content::Element(_) | Content::Text | Content::Document => kept.push(content, &[]),
                Content::Attribute(_) | Content::Comment => kept.push(content, &[self.string(node)]),
                Content::Declaration | Content::TypeDeclaration | Content::Instruction => {
                    kept.push(content, &[self.label(node), self.string(node)])
                }
            };
            match content {
                Content::Text => kept.text.push_str(self.string(node)),
                Content::Element(_) => {
                    kept.entries[places[node.index as usize] as usize].link = places[link as usize]
                }
                _ => {}
            }
        }
        kept.ids = self
            .ids
            .iter()
            .filter(|id| live[id.index as usize])
            .map(|id| Node::at(places[id.index as usize]))
            .collect();
        kept.open = places[self.open as usize];
        kept.places = self.places.take().map(|all| {
            all.into_iter().zip(&*live).filter(|(_, live)| **live).map(|(place, _)| place).collect()
        });
        *self = kept;
        places
    }

    /// Whether it is the document, or an element whose end has not come.
    pub(crate) fn is_open(&self, node: Node) -> bool {
        matches!(self.kind(node), Kind::Document | Kind::Element)
            && self.entries[node.index as usize].link == 0
    }

    /// About how many bytes it holds.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        let places = self.places.as_deref().map_or(0, size_of_val);
        size_of_val(&self.entries[..])
            + size_of_val(&self.bounds[..])
            + self.text.len()
            + self.values.len()
            + places
    }

    fn push(&mut self, content: Content, values: &[&str]) -> Node {
        let link = if values.is_empty() { 0 } else { self.bounds.len() as u32 - 1 };
        for value in values {
            self.values.push_str(value);
            self.bounds.push(self.values.len());
        }
        self.entries.push(Entry { content, parent: self.open, link, text: self.text.len() });
        Node::at(self.len() - 1)
    }

    pub(crate) fn len(&self) -> u32 {
        self.entries.len() as u32
    }

    #[inline]
    pub(super) fn content(&self, index: u32) -> Content {
        self.entries[index as usize].content
    }

    #[inline]
    pub(crate) fn kind(&self, node: Node) -> Kind {
        match self.content(node.index) {
            _ if node.declaration != 0 => Kind::Namespace,
            Content::Document => Kind::Document,
            Content::Element(_) => Kind::Element,
            Content::Declaration | Content::TypeDeclaration => Kind::Namespace,
            Content::Attribute(_) => Kind::Attribute,
            Content::Text => Kind::Text,
            Content::Comment => Kind::Comment,
            Content::Instruction => Kind::Instruction,
        }
    }

    /// Whether it has a parent without being a child, as attributes and namespaces do.
    #[inline]
    pub(crate) fn is_attached(&self, node: Node) -> bool {
        matches!(self.kind(node), Kind::Attribute | Kind::Namespace)
    }

    #[inline]
    pub(crate) fn parent(&self, node: Node) -> Option<Node> {
        match node {
            Node::DOCUMENT => None,
            Node { index, declaration: 0 } => Some(Node::at(self.entries[index as usize].parent)),
            Node { index, .. } => Some(Node::at(index)),
        }
    }

    /// The first index that is neither the node nor below it.
    #[inline]
    pub(crate) fn after(&self, node: Node) -> u32 {
        match (self.kind(node), self.entries[node.index as usize].link) {
            (Kind::Document, _) | (Kind::Element, 0) => self.len(),
            (Kind::Element, end) => end,
            _ => node.index + 1,
        }
    }

    /// The name of an element or an attribute.
    #[inline]
    pub(super) fn name(&self, node: Node) -> Option<NameId> {
        match self.content(node.index) {
            Content::Element(name) | Content::Attribute(name) if node.declaration == 0 => Some(name),
            _ => None,
        }
    }

    /// The target of an instruction, or the prefix of a namespace; otherwise empty.
    pub(super) fn label(&self, node: Node) -> &str {
        match (node.declaration, self.content(node.index)) {
            (0, Content::Instruction | Content::Declaration | Content::TypeDeclaration) => {
                self.stored(node.index, 0)
            }
            (0, _) => "",
            (Node::BUILT_IN, _) => "xml",
            (declaration, _) => self.stored(declaration, 0),
        }
    }

    /// XPath's string value.
    pub(crate) fn string(&self, node: Node) -> &str {
        let text_before =
            |index: u32| self.entries.get(index as usize).map_or(self.text.len(), |entry| entry.text);
        match (node.declaration, self.content(node.index)) {
            (0, Content::Document | Content::Element(_) | Content::Text) => {
                &self.text[text_before(node.index)..text_before(self.after(node))]
            }
            (0, Content::Attribute(_) | Content::Comment) => self.stored(node.index, 0),
            (0, Content::Instruction | Content::Declaration | Content::TypeDeclaration) => {
                self.stored(node.index, 1)
            }
            (Node::BUILT_IN, _) => XML_NAMESPACE,
            (declaration, _) => self.stored(declaration, 1),
        }
    }

    fn stored(&self, index: u32, nth: usize) -> &str {
        let at = self.entries[index as usize].link as usize + nth;
        &self.values[self.bounds[at]..self.bounds[at + 1]]
    }

    /// The declarations and attributes of an element; nothing for other nodes.
    pub(super) fn attached(&self, node: Node) -> impl Iterator<Item = Node> {
        (node.index + 1..self.after(node)).map(Node::at).take_while(|&next| self.is_attached(next))
    }

    /// An element's namespace nodes, in document order: one for each prefix in scope.
    pub(super) fn namespaces(&self, element: Node) -> Vec<Node> {
        if self.kind(element) != Kind::Element {
            return Vec::new();
        }
        let mut prefixes = foldhash::HashSet::default();
        let declared = std::iter::successors(Some(element), |&node| self.parent(node))
            .flat_map(|owner| self.attached(owner))
            .filter(|node| self.content(node.index) == Content::Declaration)
            .map(|node| node.index);
        let mut nodes: Vec<Node> = declared
            .chain([Node::BUILT_IN])
            .map(|declaration| Node { index: element.index, declaration })
            // The nearest declaration of a prefix hides the others, even one that only undeclares it.
            .filter(|&node| prefixes.insert(self.label(node)) && !self.string(node).is_empty())
            .collect();
        nodes.sort_unstable();
        nodes
    }
}
