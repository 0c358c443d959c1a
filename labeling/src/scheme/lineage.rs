//! Lineage codes as a labeling, after Naveen and Muthusundar, "A Novel Strategy for Finding Frequent Items in
//! Dynamic XML Dissemination".
//!
//! A label is a node's path and its ordinal in that path. Each path has a code that goes ahead of the fragments:
//! V has a bit for each node of the parent path, set if it has children here, and H has how many. The paper uses
//! the codes only on whole columns; as a labeling they also answer for one pair of nodes.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;
use std::sync::OnceLock;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Ancestry, BadLabel, Children, Labeling, join, split_exactly};
use crate::structure::{Gap, Tsid};
use crate::wire::{put_bytes, put_number, take_bytes, take_count, take_number};

/// A V of more than this many bytes for each set bit is written empty, and each number of H then comes after the distance
/// of its bit from the last. Otherwise a document with many names would have codes of quadratic size.
const SPARSE: usize = 32;

/// A path's number and an ordinal in it, both from 0, written `path:ordinal`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LineageLabel {
    path: u32,
    ordinal: u32,
}

#[derive(Debug, Default)]
struct Path {
    parent: u32,
    kind: u32,
    /// On the sender: the set bits of V and the numbers of H as they grow, and how many nodes it covers.
    v: Vec<u32>,
    h: Vec<u32>,
    nodes: u32,
    /// On the client: where the code is in the tables, and what it says once a test has needed it.
    code: Range<usize>,
    families: OnceLock<Option<Vec<Family>>>,
}

/// A set bit of V, with the sum of H before it.
#[derive(Clone, Copy, Debug)]
struct Family {
    parent: u32,
    first_child: u32,
}

/// The `lineage` labeling.
#[derive(Debug, Default)]
pub struct Lineage {
    paths: Vec<Path>,
    by_step: HashMap<(u32, u32), u32>,
    open: Vec<LineageLabel>,
    tables: Vec<u8>,
}

impl Lineage {
    #[inline]
    fn families(&self, path: u32) -> Option<&[Family]> {
        let path = self.paths.get(path as usize)?;
        let decode = || {
            let mut code = &self.tables[path.code.clone()];
            let (mut families, mut first_child) = (Vec::new(), 0u32);
            let v = take_bytes(&mut code)?;
            while v.is_empty() && !code.is_empty() {
                let before = families.last().map_or(0, |last: &Family| last.parent);
                families.push(Family { parent: before.checked_add(take_number(&mut code)?)?, first_child });
                first_child = first_child.checked_add(take_number(&mut code)?)?;
            }
            for (&byte, base) in v.iter().zip((0..u32::MAX - 8).step_by(8)) {
                for bit in (0..8).filter(|bit| byte >> bit & 1 == 1) {
                    families.push(Family { parent: base + bit, first_child });
                    first_child = first_child.checked_add(take_number(&mut code)?)?;
                }
            }
            Some(families)
        };
        path.families.get_or_init(decode).as_deref()
    }

    /// `None` for the root.
    #[inline]
    fn parent(&self, label: LineageLabel) -> Option<LineageLabel> {
        let families = self.families(label.path)?;
        let family =
            families[..families.partition_point(|family| family.first_child <= label.ordinal)].last()?;
        Some(LineageLabel { path: self.paths[label.path as usize].parent, ordinal: family.parent })
    }
}

impl Labeling for Lineage {
    const NAME: &'static str = "lineage";
    const ABOUT: &'static str = "path and ordinal in that path, with the (V, H) codes sent ahead";
    const DECIDES: &'static str = "parent, ancestor";
    type Label = LineageLabel;

    fn enter(&mut self, kind: Tsid) {
        let (parent, fresh) = (self.open.last().copied(), self.paths.len() as u32);
        let number = parent.map_or(0, |parent| *self.by_step.entry((parent.path, kind.0)).or_insert(fresh));
        if number == fresh {
            self.paths.push(Path {
                parent: parent.unwrap_or_default().path,
                kind: kind.0,
                ..Path::default()
            });
        }
        let path = &mut self.paths[number as usize];
        match (parent, path.h.last_mut()) {
            (None, _) => {}
            (Some(parent), Some(children)) if path.v.last() == Some(&parent.ordinal) => *children += 1,
            (Some(parent), _) => {
                path.v.push(parent.ordinal);
                path.h.push(1);
            }
        }
        self.open.push(LineageLabel { path: number, ordinal: path.nodes });
        path.nodes += 1;
    }

    fn leave(&mut self) -> LineageLabel {
        self.open.pop().unwrap_or_default()
    }

    fn write(label: &LineageLabel, out: &mut Vec<u8>) {
        put_number(out, label.path);
        put_number(out, label.ordinal);
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<LineageLabel> {
        Some(LineageLabel { path: take_number(bytes)?, ordinal: take_number(bytes)? })
    }

    fn write_tables(&self, out: &mut Vec<u8>) {
        put_number(out, self.paths.len() as u64);
        for path in &self.paths {
            let (mut code, v_bytes) = (Vec::new(), path.v.last().map_or(0, |&last| last as usize / 8 + 1));
            if v_bytes > SPARSE * (path.v.len() + 1) {
                put_bytes(&mut code, &[]);
                for ((&parent, before), &children) in
                    path.v.iter().zip([&0].into_iter().chain(&path.v)).zip(&path.h)
                {
                    [parent - before, children].into_iter().for_each(|number| put_number(&mut code, number));
                }
            } else {
                let mut v = vec![0; v_bytes];
                path.v.iter().for_each(|&parent| v[parent as usize / 8] |= 1 << (parent % 8));
                put_bytes(&mut code, &v);
                path.h.iter().for_each(|&children| put_number(&mut code, children));
            }
            put_number(out, path.parent);
            put_number(out, path.kind);
            put_bytes(out, &code);
        }
    }

    fn read_tables(tables: &[u8]) -> Option<Self> {
        let (mut lineage, mut bytes) = (Lineage { tables: tables.to_vec(), ..Lineage::default() }, tables);
        for number in 0..take_count(&mut bytes)? as u32 {
            let parent = take_number(&mut bytes).filter(|&parent| parent < number.max(1))?;
            let (kind, length) = (take_number(&mut bytes)?, take_bytes(&mut bytes)?.len());
            let end = tables.len() - bytes.len();
            // The root has no parent, whatever its code says.
            let families = if number == 0 { OnceLock::from(None) } else { OnceLock::new() };
            lineage.paths.push(Path { parent, kind, code: end - length..end, families, ..Path::default() });
            if number > 0 {
                lineage.by_step.insert((parent, kind), number);
            }
        }
        Some(lineage)
    }

    #[inline]
    fn is_parent(&self, upper: &LineageLabel, lower: &LineageLabel) -> Option<bool> {
        Some(self.paths.get(lower.path as usize)?.parent == upper.path && self.parent(*lower) == Some(*upper))
    }

    fn is_ancestor(&self, upper: &LineageLabel, lower: &LineageLabel) -> Option<bool> {
        let mut above = std::iter::successors(self.parent(*lower), |&node| self.parent(node));
        Some(above.find(|node| node.path <= upper.path) == Some(*upper))
    }

    fn are_siblings(&self, one: &LineageLabel, other: &LineageLabel) -> Option<bool> {
        Some(self.parent(*one) == self.parent(*other))
    }
}

impl Ancestry for Lineage {
    /// The labels from below the root down to the node. They sort subtrees together, but not in document order.
    type Key = SmallVec<[LineageLabel; 4]>;
    const IN_ORDER: bool = false;

    #[inline]
    fn key(&self, label: &LineageLabel) -> Option<Self::Key> {
        let (mut key, mut node) = (Self::Key::new(), *label);
        while node.path != 0 {
            key.push(node);
            node = self.parent(node)?;
        }
        key.reverse();
        Some(key)
    }

    fn under(
        &self,
        parent: &LineageLabel,
        gap: Gap,
        children: &mut Children<'_, Self>,
    ) -> Option<Range<Self::Key>> {
        let path = *self.by_step.get(&(parent.path, gap.tsid.0))?;
        let families = self.families(path)?;
        let family = families[families.binary_search_by_key(&parent.ordinal, |family| family.parent).ok()?];
        let first = family.first_child.checked_add(children.count(gap))?;
        let mut start = self.key(parent)?;
        let mut end = Self::Key::from_slice(&start);
        start.push(LineageLabel { path, ordinal: first });
        end.push(LineageLabel { path, ordinal: first.checked_add(gap.count)? });
        Some(start..end)
    }
}

impl fmt::Display for LineageLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        join(f, [self.path, self.ordinal], ":")
    }
}

impl FromStr for LineageLabel {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        split_exactly(text, ':').map(|[path, ordinal]| LineageLabel { path, ordinal })
    }
}
