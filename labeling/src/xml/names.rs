//! Element and attribute names, each stored once and known by a number.

/// A name's index in [`Names`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameId(pub(crate) u32);

impl NameId {
    /// The id as an index, counting from 0 in order of first use.
    #[inline]
    #[must_use]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A name as the document writes it, with the namespace that it is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name<'a> {
    /// `prefix:local`, or the local name alone.
    pub qualified: &'a str,
    /// The namespace's URI; empty for no namespace.
    pub uri: &'a str,
}

impl<'a> Name<'a> {
    /// The prefix; empty if there is none.
    #[must_use]
    pub fn prefix(self) -> &'a str {
        &self.qualified[..self.qualified.bytes().position(|byte| byte == b':').unwrap_or(0)]
    }

    /// The name without its prefix.
    #[must_use]
    pub fn local(self) -> &'a str {
        self.qualified.split_once(':').map_or(self.qualified, |(_, local)| local)
    }
}

/// A table of names. It does not look names up: whoever fills it keeps them distinct.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names {
    text: String,
    /// Where each name starts in `text`, where its URI starts, and where that ends.
    spans: Vec<[usize; 3]>,
}

impl Names {
    pub(crate) fn with_capacity(names: usize, bytes: usize) -> Names {
        Names { text: String::with_capacity(bytes), spans: Vec::with_capacity(names) }
    }

    /// The id of this index, if the table is that long.
    #[inline]
    #[must_use]
    pub fn id(&self, index: u32) -> Option<NameId> {
        ((index as usize) < self.spans.len()).then_some(NameId(index))
    }

    /// Adds a name.
    pub(crate) fn push(&mut self, name: Name<'_>) -> NameId {
        let start = self.text.len();
        self.text.push_str(name.qualified);
        let middle = self.text.len();
        self.text.push_str(name.uri);
        self.spans.push([start, middle, self.text.len()]);
        NameId(self.spans.len() as u32 - 1)
    }

    /// The name with this id.
    ///
    /// # Panics
    /// If the id is from another table and past the end of this one.
    #[inline]
    #[must_use]
    pub fn get(&self, id: NameId) -> Name<'_> {
        let [start, middle, end] = self.spans[id.index()];
        Name { qualified: &self.text[start..middle], uri: &self.text[middle..end] }
    }

    /// The table's text, and where in it a name stands as written. A short name is faster to copy with its sequel.
    #[inline(always)]
    pub(crate) fn spelling(&self, index: usize) -> Option<(&[u8], std::ops::Range<usize>)> {
        self.spans.get(index).map(|&[start, middle, _]| (self.text.as_bytes(), start..middle))
    }

    /// Whether any name is in a namespace.
    pub(crate) fn has_namespaces(&self) -> bool {
        self.spans.iter().any(|[_, middle, end]| middle < end)
    }

    /// Every name, in the order of the ids.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (NameId, Name<'_>)> {
        (0..self.spans.len() as u32).map(|id| (NameId(id), self.get(NameId(id))))
    }

    /// How many names there are.
    #[must_use]
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Whether there is no name yet.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }
}
