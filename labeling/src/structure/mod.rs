//! The tag structure: every distinct path of a document, and where fragments start.

mod encode;
mod gap;
mod growth;
mod stats;
pub(crate) mod text;

pub use gap::Gap;
pub(crate) use growth::Renumbering;
pub use stats::PathStats;
pub(crate) use stats::Tally;

use crate::xml::{Name, NameId, Names, XmlWriter};

/// The id of a path, or of a group of merged siblings. A parent's id is lower than its children's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tsid(pub u32);

impl Tsid {
    /// The path of the root element.
    pub const ROOT: Tsid = Tsid(0);

    /// The id as an index.
    #[inline]
    #[must_use]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl std::fmt::Display for Tsid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// How many of a path's elements are cut out of their parent's fragment, alone or in a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Starts {
    Always,
    Sometimes,
    Never,
}

pub(crate) mod flag {
    /// Some element stays in its parent's fragment.
    pub(crate) const INLINE: u8 = 1;
    /// Some fragment has this tsid.
    pub(crate) const FILLER: u8 = 2;
    /// Some element is in a group of merged siblings.
    pub(crate) const MERGED: u8 = 4;
    /// This is such a group, and no path.
    pub(crate) const GROUP: u8 = 8;
    /// Some element has text as a child.
    pub(crate) const TEXT: u8 = 16;
    /// Some parent has several of these.
    pub(crate) const REPEATS: u8 = 32;
    /// On the root: the document has characters that it gave as XML 1.1, and must be written so.
    pub(crate) const CONTROLS: u8 = 64;
}

/// No link can lead to the root, so its id stands for "none".
const NONE: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Entry {
    parent: u32,
    name: NameId,
    first_child: u32,
    next_sibling: u32,
    /// Where this entry's part of `lists` ends.
    list_end: u32,
}

/// A document's distinct paths as a tree. Methods panic on a [`Tsid`] that is not below [`len`](Self::len).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TagStructure {
    names: Names,
    entries: Vec<Entry>,
    /// Apart from the entries, where padding would make each byte cost four.
    flags: Vec<u8>,
    /// For a path its attributes' names, and for a group its members.
    lists: Vec<u32>,
}

impl TagStructure {
    /// With no path yet.
    pub(crate) fn with_names(names: Names) -> TagStructure {
        TagStructure { names, ..TagStructure::default() }
    }

    /// Adds a path or a group. Call [`Self::link`] after the last.
    pub(crate) fn push(
        &mut self,
        parent: Tsid,
        name: NameId,
        flags: u8,
        list: impl IntoIterator<Item = u32>,
    ) {
        self.lists.extend(list);
        let list_end = self.lists.len() as u32;
        self.entries.push(Entry { parent: parent.0, name, first_child: NONE, next_sibling: NONE, list_end });
        self.flags.push(flags);
    }

    pub(crate) fn link(&mut self) {
        self.entries.iter_mut().for_each(|entry| entry.first_child = NONE);
        for index in (1..self.entries.len()).rev() {
            let parent = self.entries[index].parent as usize;
            self.entries[index].next_sibling = self.entries[parent].first_child;
            self.entries[parent].first_child = index as u32;
        }
    }

    /// Replaces what is known of where a path's elements go.
    pub(crate) fn set_placement(&mut self, tsid: Tsid, placement: u8) {
        let flags = &mut self.flags[tsid.index()];
        *flags = *flags & !(flag::INLINE | flag::FILLER | flag::MERGED) | placement;
    }

    pub(crate) fn note_controls(&mut self) {
        self.flags[Tsid::ROOT.index()] |= flag::CONTROLS;
    }

    /// What the document must start with when it is written out.
    pub(crate) fn declaration(&self) -> &'static [u8] {
        if self.has(Tsid::ROOT, flag::CONTROLS) { crate::xml::XML_1_1 } else { b"" }
    }

    /// A writer for the document's version of XML.
    pub(crate) fn writer(&self) -> XmlWriter {
        let mut writer = XmlWriter::default();
        writer.set_xml_1_1(self.has(Tsid::ROOT, flag::CONTROLS));
        writer
    }

    /// The number of paths and groups.
    #[inline]
    #[must_use]
    #[allow(clippy::len_without_is_empty, reason = "there is always a root")]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Every path and group, parents first.
    pub fn tsids(&self) -> impl DoubleEndedIterator<Item = Tsid> + ExactSizeIterator + use<> {
        (0..self.entries.len() as u32).map(Tsid)
    }

    /// The names of elements and attributes.
    #[inline]
    #[must_use]
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// The id of the name in a path's last step.
    #[inline]
    #[must_use]
    pub fn name_id(&self, tsid: Tsid) -> NameId {
        self.entries[tsid.index()].name
    }

    /// The name in a path's last step.
    #[inline]
    #[must_use]
    pub fn name(&self, tsid: Tsid) -> Name<'_> {
        self.names.get(self.name_id(tsid))
    }

    /// The path one step shorter; for a group, the path of its members' parent.
    #[inline]
    #[must_use]
    pub fn parent(&self, tsid: Tsid) -> Option<Tsid> {
        (tsid != Tsid::ROOT).then(|| Tsid(self.entries[tsid.index()].parent))
    }

    /// A path, its parent, and so on to the root.
    pub fn ancestry(&self, tsid: Tsid) -> impl Iterator<Item = Tsid> {
        std::iter::successors(Some(tsid), |&tsid| self.parent(tsid))
    }

    /// The paths one step longer, and then the groups among them.
    #[inline]
    pub fn below(&self, tsid: Tsid) -> impl Iterator<Item = Tsid> {
        let link = |id: u32| (id != NONE).then_some(Tsid(id));
        let first = link(self.entries[tsid.index()].first_child);
        std::iter::successors(first, move |tsid| link(self.entries[tsid.index()].next_sibling))
    }

    /// The paths one step longer.
    #[inline]
    pub fn children(&self, tsid: Tsid) -> impl Iterator<Item = Tsid> {
        self.below(tsid).filter(|&child| !self.is_group(child))
    }

    /// The groups of merged siblings among a path's children.
    pub fn groups(&self, tsid: Tsid) -> impl Iterator<Item = Tsid> {
        self.below(tsid).filter(|&child| self.is_group(child))
    }

    /// The groups that hold elements of this path.
    pub fn groups_of(&self, member: Tsid) -> impl Iterator<Item = Tsid> {
        let parent = self.parent(member).filter(|_| self.has(member, flag::MERGED));
        let groups = parent.into_iter().flat_map(|parent| self.groups(parent));
        groups.filter(move |&group| self.members(group).any(|tsid| tsid == member))
    }

    /// The names of the attributes that a path's elements have.
    pub fn attributes(&self, tsid: Tsid) -> impl Iterator<Item = NameId> {
        self.list(tsid, false).iter().map(|&id| NameId(id))
    }

    /// The paths whose elements a group holds.
    pub fn members(&self, group: Tsid) -> impl Iterator<Item = Tsid> {
        self.list(group, true).iter().map(|&id| Tsid(id))
    }

    /// Whether this is a group of merged siblings.
    #[inline]
    #[must_use]
    pub fn is_group(&self, tsid: Tsid) -> bool {
        self.has(tsid, flag::GROUP)
    }

    /// Whether some fragment has this tsid.
    #[inline]
    #[must_use]
    pub fn is_filler(&self, tsid: Tsid) -> bool {
        self.has(tsid, flag::FILLER)
    }

    /// Whether some element of this path has text as a child.
    #[inline]
    #[must_use]
    pub fn has_text(&self, tsid: Tsid) -> bool {
        self.has(tsid, flag::TEXT)
    }

    /// Whether some parent has more than one element of this path.
    #[inline]
    #[must_use]
    pub fn repeats(&self, tsid: Tsid) -> bool {
        self.has(tsid, flag::REPEATS)
    }

    /// Whether a path's elements leave their parent's fragment.
    #[inline]
    #[must_use]
    pub fn starts(&self, tsid: Tsid) -> Starts {
        match (self.has(tsid, flag::FILLER | flag::MERGED), self.has(tsid, flag::INLINE)) {
            (false, _) => Starts::Never,
            (true, true) => Starts::Sometimes,
            (true, false) => Starts::Always,
        }
    }

    /// The tsids of the fragments that can hold an element of this path.
    pub fn hosts(&self, tsid: Tsid) -> impl Iterator<Item = Tsid> {
        let within = std::iter::successors(Some(tsid), |&tsid| {
            self.parent(tsid).filter(|_| self.has(tsid, flag::INLINE))
        });
        within.flat_map(|tsid| self.fillers_at(tsid))
    }

    /// The tsids of the fragments that have an element of this path at their top.
    pub fn fillers_at(&self, tsid: Tsid) -> impl Iterator<Item = Tsid> {
        self.is_filler(tsid).then_some(tsid).into_iter().chain(self.groups_of(tsid))
    }

    /// The path written out, such as `/site/people`. A group's last step lists its members.
    #[must_use]
    pub fn path(&self, tsid: Tsid) -> String {
        let step = |tsid| match self.is_group(tsid) {
            true => format!(
                "/({})",
                self.members(tsid).map(|m| self.name(m).qualified).collect::<Vec<_>>().join("|")
            ),
            false => format!("/{}", self.name(tsid).qualified),
        };
        self.ancestry(tsid).map(step).collect::<Vec<_>>().into_iter().rev().collect()
    }

    #[inline]
    fn has(&self, tsid: Tsid, flags: u8) -> bool {
        self.flags[tsid.index()] & flags != 0
    }

    fn list(&self, tsid: Tsid, of_group: bool) -> &[u32] {
        if self.is_group(tsid) != of_group {
            return &[];
        }
        let start = tsid.index().checked_sub(1).map_or(0, |before| self.entries[before].list_end);
        &self.lists[start as usize..self.entries[tsid.index()].list_end as usize]
    }
}

/// A set of tsids, such as those whose fragments an engine wants.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TsidSet(Vec<u64>);

impl TsidSet {
    /// Adds a tsid, and says whether it is new.
    #[inline]
    pub fn insert(&mut self, tsid: Tsid) -> bool {
        let (word, new) = (tsid.index() / 64, !self.contains(tsid));
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (tsid.0 % 64);
        new
    }

    /// Whether a tsid is in the set.
    #[inline]
    #[must_use]
    pub fn contains(&self, tsid: Tsid) -> bool {
        self.0.get(tsid.index() / 64).is_some_and(|word| word >> (tsid.0 % 64) & 1 == 1)
    }

    /// The members, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = Tsid> {
        self.0.iter().zip((0..).step_by(64)).flat_map(|(&word, base)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| Tsid(base + rest.trailing_zeros()))
        })
    }
}

impl Extend<Tsid> for TsidSet {
    fn extend<I: IntoIterator<Item = Tsid>>(&mut self, tsids: I) {
        for tsid in tsids {
            self.insert(tsid);
        }
    }
}

impl FromIterator<Tsid> for TsidSet {
    fn from_iter<I: IntoIterator<Item = Tsid>>(tsids: I) -> Self {
        let mut set = TsidSet::default();
        set.extend(tsids);
        set
    }
}
