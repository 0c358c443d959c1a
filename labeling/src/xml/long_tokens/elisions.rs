//! Where stretches were cut out of a text, so that an error after them still has its line and column.

use std::ops::Range;

use crate::xml::error::Place;

#[derive(Clone, Copy)]
struct Elision {
    /// The offset of the character that followed the stretch.
    at: usize,
    /// Where the stretch would end if it started a document.
    end: Place,
}

/// In the order of their offsets.
#[derive(Clone, Default)]
pub(in crate::xml) struct Elisions(Vec<Elision>);

impl Elisions {
    #[inline]
    pub(in crate::xml) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether anything was cut out after the character at `offset`.
    pub(in crate::xml) fn any_after(&self, offset: usize) -> bool {
        self.0.last().is_some_and(|last| last.at > offset)
    }

    /// Those in the text from `offset` on, for that text.
    pub(in crate::xml) fn after(&self, offset: usize) -> Elisions {
        let later = self.0.iter().filter(|elision| elision.at > offset);
        Elisions(later.map(|&Elision { at, end }| Elision { at: at - offset, end }).collect())
    }

    /// The place after `before`, which is the text's beginning and starts at `start`.
    pub(in crate::xml) fn place(&self, start: Place, before: &str) -> Place {
        let count = self.0.partition_point(|elision| elision.at <= before.len());
        cross(start, before, 0, &self.0[..count])
    }

    /// Cuts `ranges`, which are in order and apart, out of `text`. Gives how many bytes that was.
    pub(in crate::xml) fn cut(&mut self, text: &mut String, ranges: &[Range<usize>]) -> usize {
        debug_assert!(ranges.windows(2).all(|pair| pair[0].end <= pair[1].start));
        if ranges.is_empty() {
            return 0;
        }
        let earlier = std::mem::take(&mut self.0);
        let mut earlier = &earlier[..];
        let mut kept = String::new();
        let mut removed = 0;
        let moved = |removed| move |&Elision { at, end }| Elision { at: at - removed, end };
        for range in ranges {
            let (before, rest) =
                earlier.split_at(earlier.partition_point(|elision| elision.at < range.start));
            let (inside, rest) = rest.split_at(rest.partition_point(|elision| elision.at <= range.end));
            earlier = rest;
            self.0.extend(before.iter().map(moved(removed)));
            kept.push_str(&text[kept.len() + removed..range.start]);
            self.0.push(Elision {
                at: kept.len(),
                end: cross(Place::START, &text[..range.end], range.start, inside),
            });
            removed += range.len();
        }
        self.0.extend(earlier.iter().map(moved(removed)));
        kept.push_str(&text[kept.len() + removed..]);
        text.clear();
        text.push_str(&kept);
        removed
    }
}

/// The place after `text`, if `place` is that of the offset `from`, and `elisions` are those from there on.
fn cross(mut place: Place, text: &str, mut from: usize, elisions: &[Elision]) -> Place {
    for elision in elisions {
        place = place.after(&text[from..elision.at]).followed_by(elision.end);
        from = elision.at;
    }
    place.after(&text[from..])
}
