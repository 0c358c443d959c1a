//! Writes what differs between each new fragment and its twin.

use std::io;

use super::Report;
use super::keys::{Item, Keys};
use super::outline::{Outline, Slot};
use crate::format::versions::edit::{Address, Edit, Key};
use crate::scheme::relabel::{FRESH, Labels};
use crate::sender::WriteOptions;
use crate::sender::fragmenter::arrival_key;
use crate::spool::Sorter;
use crate::wire::put_number;

/// How much of the segments is read at a time.
const WINDOW: u64 = 16 << 10;

struct Writer<'a> {
    old: &'a Outline,
    new: &'a Outline,
    twins: &'a [u32],
    labels: &'a Labels,
    /// Those of the new version.
    keys: Keys,
    /// The depth of the fragment at hand, its edits, and whether those change its own content.
    depth: usize,
    edits: Vec<u8>,
    is_replaced: bool,
    window: (u64, Vec<u8>),
}

/// Queues each fragment's tsid and edits, by its place in the arrival order. Also gives the keys that the new items then have.
pub(super) fn queue(
    (old, new): (&Outline, &Outline),
    twins: &[u32],
    labels: &Labels,
    options: &WriteOptions,
    queue: &mut Sorter,
) -> io::Result<(Report, Keys)> {
    let mut writer = Writer {
        old,
        new,
        twins,
        labels,
        keys: old.keys.inherited(&new.shape, twins),
        depth: 0,
        edits: Vec::new(),
        is_replaced: false,
        window: (0, Vec::new()),
    };
    let mut report = Report { fragments: new.shape.len().into(), ..Report::default() };
    let mut open = Vec::new();
    for (node, &twin) in (0..).zip(twins) {
        while open.pop_if(|end| *end <= node).is_some() {}
        (writer.depth, writer.is_replaced) = (open.len(), false);
        open.push(new.shape.ends[node as usize]);
        writer.edits.clear();
        let label = labels.get(node);
        report.label_bytes += label.len() as u64;
        report.largest_label_bytes = report.largest_label_bytes.max(label.len() as u64);
        let address = if twin == FRESH {
            report.inserted += 1;
            writer.insert(node)?;
            Address::Fresh(label)
        } else {
            if old.digests[twin as usize].subtree != new.digests[node as usize].subtree {
                writer.revise(twin, node)?;
            }
            report.replaced += u64::from(writer.is_replaced);
            match old.labels.get(twin) {
                same if same == label && writer.edits.is_empty() => continue,
                same if same == label => Address::Kept(label),
                other => {
                    report.relabelled += 1;
                    // A frame that is sent for this alone also has a header, a byte in its block, and the old label.
                    report.relabelling_bytes +=
                        (1 + label.len() + if writer.edits.is_empty() { 4 + other.len() } else { 0 }) as u64;
                    Address::Relabelled(other, label)
                }
            }
        };
        queue.push(arrival_key(options.order, node, writer.depth as u32, options.seed), |out| {
            put_number(out, new.shape.kinds[node as usize].0);
            address.write(out);
            out.extend_from_slice(&writer.edits);
        })?;
    }
    report.removed = u64::from(old.shape.len()) + report.inserted - report.fragments;
    Ok((report, writer.keys))
}

/// A fragment's items in order, empty segments too.
fn items(outline: &Outline, node: u32) -> impl Iterator<Item = Item> {
    [(node, Slot::Head)]
        .into_iter()
        .chain(outline.shape.children(node).flat_map(|child| [(child, Slot::Own), (child, Slot::Tail)]))
}

fn exists(outline: &Outline, item: Item) -> bool {
    item.1 == Slot::Own || outline.segment(item) != 0
}

impl Writer<'_> {
    fn insert(&mut self, node: u32) -> io::Result<()> {
        let new = self.new;
        (0..)
            .zip(items(new, node))
            .filter(|&(_, item)| exists(new, item))
            .try_for_each(|(ordinal, item)| self.send(&Key::nth(ordinal), item))
    }

    /// Compares the items from each child that stays to the next.
    fn revise(&mut self, twin: u32, node: u32) -> io::Result<()> {
        let (old, new, twins) = (self.old, self.new, self.twins);
        let mut olds = items(old, twin).filter(|&item| exists(old, item));
        let mut news = items(new, node).filter(|&item| exists(new, item));
        let (mut left, mut before, mut after) = (None, Vec::new(), Vec::new());
        loop {
            let mut right = None;
            after.clear();
            after.extend(news.by_ref().take_while(|&(child, slot)| {
                right = (slot == Slot::Own && twins[child as usize] != FRESH)
                    .then(|| (twins[child as usize], slot));
                right.is_none()
            }));
            before.clear();
            before.extend(olds.by_ref().take_while(|&item| Some(item) != right));
            self.revise_run([left, right], &before, &after)?;
            if right.is_none() {
                return Ok(());
            }
            left = right;
        }
    }

    /// Turns the old items between two that stay into the new ones.
    fn revise_run(
        &mut self,
        [mut left, mut right]: [Option<Item>; 2],
        mut before: &[Item],
        mut after: &[Item],
    ) -> io::Result<()> {
        let (old, new) = (self.old, self.new);
        let same = |a: Item, b: Item| a.1 != Slot::Own && old.segment(a) == new.segment(b);
        if let ([a, old_rest @ ..], [b, new_rest @ ..]) = (before, after)
            && same(*a, *b)
        {
            self.keys.set(*b, &old.keys.get(*a));
            left = Some(*a);
            before = old_rest;
            after = new_rest;
        }
        if let ([old_rest @ .., a], [new_rest @ .., b]) = (before, after)
            && same(*a, *b)
        {
            self.keys.set(*b, &old.keys.get(*a));
            right = Some(*a);
            before = old_rest;
            after = new_rest;
        }
        if before.is_empty() && after.is_empty() {
            return Ok(());
        }
        let is_segment = |item: &&Item| item.1 != Slot::Own;
        let reused = after.first().filter(is_segment).and(before.iter().find(is_segment)).copied();
        self.is_replaced |= reused.is_some() || before.iter().chain(after).all(|item| is_segment(&item));
        before
            .iter()
            .filter(|&&item| Some(item) != reused)
            .for_each(|&item| Edit::Drop.write(&old.keys.get(item), &mut self.edits));
        let [mut left, right, mut reused] =
            [left, right, reused].map(|item| item.map(|item| old.keys.get(item)));
        for &item in after {
            let key = reused.take().unwrap_or_else(|| Key::between(left.as_ref(), right.as_ref()));
            self.send(&key, item)?;
            left = Some(key);
        }
        Ok(())
    }

    fn send(&mut self, key: &Key, (node, slot): Item) -> io::Result<()> {
        self.keys.set((node, slot), key);
        let new = self.new;
        // How many fragments have started or ended before the one whose start or end this segment follows.
        let turn = match slot {
            Slot::Own => {
                Edit::Link(new.shape.kinds[node as usize], self.labels.get(node)).write(key, &mut self.edits);
                return Ok(());
            }
            Slot::Head => 2 * node as usize - self.depth,
            Slot::Tail => 2 * new.shape.ends[node as usize] as usize - self.depth - 2,
        };
        let (start, end, (at, window)) = (new.starts[turn], new.starts[turn + 1], &mut self.window);
        if start < *at || end > *at + window.len() as u64 {
            window.resize((end.max(start + WINDOW).min(new.segments.len()) - start) as usize, 0);
            new.segments.read(start, window)?;
            *at = start;
        }
        Edit::Put(&window[(start - *at) as usize..(end - *at) as usize]).write(key, &mut self.edits);
        Ok(())
    }
}
