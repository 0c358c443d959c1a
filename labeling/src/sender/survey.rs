//! Document analysis: finds the paths, and gathers what cuts need to know about each.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::format::token;
use crate::structure::{PathStats, TagStructure, Tally, Tsid, flag};
use crate::xml::{NameId, Names};

/// Past this many kinds of neighbour, or of attribute, a path's short list stops being searched.
const SHORT_LIST: usize = 32;

struct Path {
    parent: Tsid,
    name: NameId,
    has_text: bool,
    attributes: SmallVec<[NameId; 4]>,
    /// The parent element that `running` is for, by its number among its own path's.
    running_under: u64,
    running: Tally,
}

struct Open {
    tsid: Tsid,
    own_bytes: u64,
    below: Tally,
    last_child: Option<Tsid>,
}

#[derive(Default)]
pub(crate) struct Survey {
    paths: Vec<Path>,
    stats: Vec<PathStats>,
    by_step: HashMap<(Tsid, NameId), Tsid>,
    many_attributes: HashSet<(Tsid, NameId)>,
    open: Vec<Open>,
}

impl Survey {
    pub(crate) fn paths(&self) -> usize {
        self.paths.len()
    }

    pub(crate) fn start(&mut self, name: NameId) -> Tsid {
        let fresh = Tsid(self.paths.len() as u32);
        let parent = self.open.last().map(|open| open.tsid);
        let tsid = parent.map_or(Tsid::ROOT, |parent| *self.by_step.entry((parent, name)).or_insert(fresh));
        if tsid == fresh {
            let (parent, attributes) = (parent.unwrap_or(Tsid::ROOT), SmallVec::new());
            self.paths.push(Path {
                parent,
                name,
                has_text: false,
                attributes,
                running_under: 0,
                running: Tally::default(),
            });
            self.stats.push(PathStats::default());
        }
        let stats = &mut self.stats[tsid.index()];
        stats.instances += 1;
        if let Some(before) = self.open.last_mut().and_then(|open| open.last_child.replace(tsid)) {
            if let Some((_, count)) = stats.follows.iter_mut().find(|(path, _)| *path == before) {
                *count += 1;
            } else if stats.follows.len() < SHORT_LIST {
                stats.follows.push((before, 1));
            }
        }
        let own_bytes = token::long_header_bytes(tsid.0) as u64;
        self.open.push(Open { tsid, own_bytes, below: Tally::default(), last_child: None });
        tsid
    }

    pub(crate) fn attribute(&mut self, tsid: Tsid, name: NameId) {
        self.stats[tsid.index()].attributes += 1;
        let known = &mut self.paths[tsid.index()].attributes;
        let listed = known.iter().take(SHORT_LIST).any(|&known| known == name);
        if !listed && (known.len() < SHORT_LIST || self.many_attributes.insert((tsid, name))) {
            known.push(name);
        }
    }

    /// Counts tokens that belong to the open element itself.
    pub(crate) fn content(&mut self, bytes: u64, is_text: bool) {
        if let Some(open) = self.open.last_mut() {
            open.own_bytes += bytes;
            self.paths[open.tsid.index()].has_text |= is_text;
        }
    }

    /// Closes the open element, and returns how many child elements it had.
    pub(crate) fn end(&mut self) -> u64 {
        let Some(Open { tsid, own_bytes, below, .. }) = self.open.pop() else { return 0 };
        let (elements, bytes) = (below.elements + 1, below.bytes + own_bytes);
        let add = |tally: &mut Tally| {
            *tally = Tally {
                instances: tally.instances + 1,
                elements: tally.elements + elements,
                bytes: tally.bytes + bytes,
            };
        };
        if let Some(parent) = self.open.last_mut() {
            add(&mut parent.below);
        }
        let path = &mut self.paths[tsid.index()];
        let under = self.stats[path.parent.index()].instances;
        if std::mem::replace(&mut path.running_under, under) != under {
            path.running = Tally::default();
        }
        add(&mut path.running);

        let stats = &mut self.stats[tsid.index()];
        stats.subtree_elements += elements;
        stats.subtree_bytes += bytes;
        stats.largest_own = stats.largest_own.max(own_bytes);
        stats.largest_subtree = stats.largest_subtree.max(bytes);
        let most = &mut stats.most_under_a_parent;
        most.instances = most.instances.max(path.running.instances);
        most.elements = most.elements.max(path.running.elements);
        most.bytes = most.bytes.max(path.running.bytes);
        below.instances
    }

    /// The structure of the document taken as one fragment. `outside` is the size of what is outside the root.
    pub(crate) fn finish(mut self, names: Names, outside: u64) -> (TagStructure, Vec<PathStats>) {
        let mut structure = TagStructure::with_names(names);
        for (index, (path, stats)) in self.paths.iter().zip(&self.stats).enumerate() {
            let flags = if index == 0 { flag::FILLER } else { flag::INLINE }
                | if path.has_text { flag::TEXT } else { 0 }
                | if stats.most_under_a_parent.instances > 1 { flag::REPEATS } else { 0 };
            structure.push(path.parent, path.name, flags, path.attributes.iter().map(|name| name.0));
        }
        structure.link();
        if let Some(root) = self.stats.first_mut() {
            root.largest_own += outside;
            root.largest_subtree += outside;
        }
        (structure, self.stats)
    }
}
