//! A labeling as a value, so that it can be chosen by name.

use super::audit::{Audit, ElementTree, audit};
use super::relabel::{Labels, Succession, has_rule, relabel};
use super::{Children, Labeling};
use crate::structure::Tsid;
use crate::wire::put_number;

/// A [`Labeling`], with its type forgotten.
#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    /// [`Labeling::NAME`].
    pub name: &'static str,
    /// [`Labeling::ABOUT`].
    pub about: &'static str,
    /// [`Labeling::DECIDES`].
    pub decides: &'static str,
    pub(crate) writes_holes: bool,
    pub(crate) foresees: bool,
    /// The fragment's own label, from a label section.
    pub(crate) own_label: fn(&[u8]) -> Option<&[u8]>,
    pub(crate) relabel: fn(Succession<'_>) -> (Labels, Option<Vec<u8>>),
    has_rule: fn() -> bool,
    labeler: fn() -> Box<dyn Labeler>,
    audit: fn(&ElementTree, u64) -> Audit,
    label_all: fn(&ElementTree) -> Vec<String>,
    /// A label section as text: the fragment's label, then its children's if it marks them.
    pub(crate) section_to_text: fn(&[u8]) -> Option<Vec<String>>,
    /// Appends to a label section, from text: the fragment's label, or the mark of a child.
    pub(crate) append_text: fn(&str, bool, &mut Vec<u8>) -> Option<()>,
}

impl Scheme {
    /// The scheme of a labeling, which may be from another crate.
    #[must_use]
    pub const fn of<L: Labeling>() -> Scheme {
        Scheme {
            name: L::NAME,
            about: L::ABOUT,
            decides: L::DECIDES,
            writes_holes: L::WRITES_HOLES,
            foresees: L::FORESEES,
            own_label: |section| {
                let mut rest = section;
                L::read(&mut rest).map(|_| &section[..section.len() - rest.len()])
            },
            relabel: relabel::<L>,
            has_rule: has_rule::<L>,
            labeler: || Box::new(Sections::<L>::default()),
            audit: audit::<L>,
            label_all: |tree| tree.label(&mut L::default()).iter().map(ToString::to_string).collect(),
            section_to_text: section_to_text::<L>,
            append_text: append_text::<L>,
        }
    }

    /// Labels every element of a tree, measures the labels, and checks their answers against the tree.
    #[must_use]
    pub fn audit(&self, tree: &ElementTree, seed: u64) -> Audit {
        (self.audit)(tree, seed)
    }

    /// The label of every element as text, in document order.
    #[must_use]
    pub fn label_all(&self, tree: &ElementTree) -> Vec<String> {
        (self.label_all)(tree)
    }

    /// Whether it has a rule by which an insert changes no other label.
    #[must_use]
    pub fn survives_inserts(&self) -> bool {
        (self.has_rule)()
    }

    pub(crate) fn labeler(&self) -> Box<dyn Labeler> {
        (self.labeler)()
    }
}

/// Writes the label sections of a tree of fragments.
pub(crate) trait Labeler {
    /// `children` is known if the labeling foresees.
    fn enter(&mut self, kind: Tsid, children: Option<u32>);
    /// Appends the label section of the fragment that is left.
    fn leave(&mut self, out: &mut Vec<u8>);
    fn tables(&self) -> Vec<u8>;
}

#[derive(Default)]
struct Sections<L> {
    labeling: L,
    /// The marks of the open fragments' children so far, and where each fragment's start.
    marks: Vec<u8>,
    starts: Vec<usize>,
}

impl<L: Labeling> Labeler for Sections<L> {
    fn enter(&mut self, kind: Tsid, children: Option<u32>) {
        self.labeling.enter(kind);
        children.into_iter().for_each(|children| self.labeling.foresee(children));
        self.starts.push(self.marks.len());
    }

    fn leave(&mut self, out: &mut Vec<u8>) {
        let label = self.labeling.leave();
        L::write(&label, out);
        out.extend(self.marks.drain(self.starts.pop().unwrap_or(0)..));
        if let Some(mark) = L::mark(&label) {
            put_number(&mut self.marks, mark);
        }
    }

    fn tables(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.labeling.write_tables(&mut out);
        out
    }
}

fn section_to_text<L: Labeling>(section: &[u8]) -> Option<Vec<String>> {
    let (label, mut children) = Children::<L>::of(section)?;
    let marked = (0..).map_while(|index| children.get(&label, index).map(ToString::to_string));
    Some([label.to_string()].into_iter().chain(marked).collect())
}

fn append_text<L: Labeling>(text: &str, is_child: bool, out: &mut Vec<u8>) -> Option<()> {
    let label = text.parse().ok()?;
    match is_child {
        true => put_number(out, L::mark(&label)?),
        false => L::write(&label, out),
    }
    Some(())
}
