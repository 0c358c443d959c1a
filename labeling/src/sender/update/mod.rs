//! Makes the next version of a stream from a whole document.
//!
//! Both versions are reduced to outlines: a few digests for each fragment. The new fragments are matched with old ones,
//! labelled, and sent as edits where they differ.

mod edits;
mod identity;
mod keys;
mod matching;
mod moves;
mod outline;
mod snapshot;

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use self::identity::Identities;
pub use self::identity::Identity;
use self::outline::Outline;
pub use self::snapshot::snapshot;
use super::blocks::BlockWriter;
use super::cut::Cut;
use super::writer::write_whole;
use super::{Document, WriteOptions};
use crate::Error;
use crate::format::blocks::{self, COMMIT, HEAD};
use crate::format::section::{PREAMBLE, VERSIONED};
use crate::format::versions::history::History;
use crate::format::versions::{Carrier, EachFrame, Opening, head_at};
use crate::format::{Head, Input, Layout};
use crate::scheme::relabel::Succession;
use crate::spool::{Sorter, Spill};
use crate::structure::{TagStructure, Tsid};
use crate::wire::take_number;

/// What a version costs, and what it does to the fragments.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// Its number.
    pub version: u32,
    /// Its size in the stream.
    pub bytes: u64,
    /// The fragments that are new.
    pub inserted: u64,
    /// Those whose own content changed, beyond the text that came or went with a child.
    pub replaced: u64,
    /// Those that are gone.
    pub removed: u64,
    /// Those of the removed ones that are inserted again elsewhere, with the same key or the same content.
    pub moved: u64,
    /// Those that stay and get another label.
    pub relabelled: u64,
    /// The part of its size that goes to those labels, and to the labeling's tables.
    pub relabelling_bytes: u64,
    /// How many fragments the document now has.
    pub fragments: u64,
    /// The size of all their labels, without marks and tables. It is 0 in a version that is sent whole.
    pub label_bytes: u64,
    /// The size of the largest of those.
    pub largest_label_bytes: u64,
}

/// A version that is made, and not yet added to its stream.
pub struct Delta {
    bytes: Input<'static>,
    head: Head,
    report: Report,
    /// Whether its stream has the format that stores a first number, which already admits to versions.
    is_numbered: bool,
    /// `None` if it is sent whole.
    outlined: Option<Outlined>,
}

/// A version's outline, and what its digests were made with.
struct Outlined {
    outline: Outline,
    identities: Vec<Identity>,
    seed: u64,
}

impl Outlined {
    /// Reads a version from its carrier. The structure may have grown from that version's.
    fn read(
        carrier: &mut dyn Carrier,
        version: u32,
        structure: &TagStructure,
        identities: &[Identity],
    ) -> Result<Outlined, Error> {
        let history = History::of(carrier, version)?;
        let seed = fastrand::u64(..);
        let outline =
            Outline::of_version(&history, carrier, structure, &Identities::new(identities, structure), seed)?;
        Ok(Outlined { outline, identities: identities.to_vec(), seed })
    }
}

/// The version that the next is made from.
struct Previous {
    version: u32,
    head: Head,
    outlined: Option<Outlined>,
}

impl Delta {
    /// The version that comes after `newest` and holds `document`. One with another root element is sent whole.
    ///
    /// The stream keeps its labeling and its order, whatever `options` say. Elements are merged only in the groups that it
    /// has, and else cut; [`cut::following`](crate::cut::following) makes a cut that changes least.
    ///
    /// # Errors
    /// If the stream is damaged, a size in `options` is out of range, or a temporary file fails.
    pub fn between(
        carrier: &mut dyn Carrier,
        newest: u32,
        document: &Document,
        cut: &dyn Cut,
        identities: &[Identity],
        options: &WriteOptions,
    ) -> Result<Delta, Error> {
        let previous = Previous { version: newest, head: head_at(carrier, newest)?, outlined: None };
        Delta::after(previous, carrier, document, cut, identities, options)
    }

    /// As [`between`](Self::between), for the version after this one, which the carrier must have by now. The versions so
    /// far are not read again, so the cost does not grow with their number.
    ///
    /// # Errors
    /// As [`between`](Self::between).
    pub fn followed_by(
        self,
        carrier: &mut dyn Carrier,
        document: &Document,
        cut: &dyn Cut,
        identities: &[Identity],
        options: &WriteOptions,
    ) -> Result<Delta, Error> {
        let outlined = self.outlined.filter(|outlined| outlined.identities == identities);
        let previous = Previous { version: self.report.version, head: self.head, outlined };
        Delta::after(previous, carrier, document, cut, identities, options)
    }

    fn after(
        previous: Previous,
        carrier: &mut dyn Carrier,
        document: &Document,
        cut: &dyn Cut,
        identities: &[Identity],
        options: &WriteOptions,
    ) -> Result<Delta, Error> {
        let labeling = carrier.labeling()?;
        let order = previous.head.order.unwrap_or_default();
        let options = &WriteOptions { labeling, order, layout: Layout::Fragments, ..options.clone() };
        options.check()?;
        let version = (previous.version.checked_add(1))
            .filter(|version| version.checked_add(carrier.first_number()).is_some())
            .ok_or_else(|| Error::Refused("the stream has all the versions it can".into()))?;
        let is_numbered = carrier.first_number() > 0;
        let joined = previous.head.structure.joined(document.structure());
        let structure = joined.as_ref().map_or(&previous.head.structure, |(structure, _)| structure);
        let Outlined { outline: old, identities, seed } = match previous.outlined {
            Some(outlined) => outlined,
            None => Outlined::read(carrier, previous.version, structure, identities)?,
        };
        let mut bytes = Spill::default();

        let Some((mut structure, ids)) = joined else {
            let sent = write_whole(document, cut, options, version, &mut bytes)?;
            let report = Report {
                version,
                bytes: sent.stream_bytes,
                inserted: sent.fragments,
                removed: old.shape.len().into(),
                fragments: sent.fragments,
                ..Report::default()
            };
            let mut bytes = Input::spilt(bytes);
            let head = blocks::head(HEAD, Opening::read(&mut bytes, version)?.section().1)
                .map_err(|damage| damage.at(0))?;
            return Ok(Delta { bytes, head, report, is_numbered, outlined: None });
        };
        let identifying = Identities::new(&identities, &structure);
        let new = Outline::of_document(document, cut, (&mut structure, &ids), &identifying, seed)?;
        let twins = matching::twins(&old, &new);
        let (labels, tables) = (labeling.relabel)(Succession {
            old: &old.shape,
            labels: &old.labels,
            new: &new.shape,
            twins: &twins,
        });

        let mut queue = Sorter::default();
        let (mut report, keys) = edits::queue((&old, &new), &twins, &labels, options, &mut queue)?;
        report.moved = moves::count(&old, &new, &twins).min(report.inserted);
        let tables = tables.unwrap_or_else(|| previous.head.tables.clone());
        report.relabelling_bytes += if tables == previous.head.tables { 0 } else { tables.len() as u64 };
        let head = Head {
            labeling: previous.head.labeling.clone(),
            order: previous.head.order,
            structure,
            tables,
            elements: None,
            settings: options.settings.clone(),
        };
        let opening = Opening::edits(&previous.head, &head);
        let mut writer = BlockWriter::new(&mut bytes, version, &opening, head.structure.len(), options)?;
        let mut sorted = queue.sorted()?;
        while let Some(mut record) = sorted.next()? {
            let tsid =
                Tsid(take_number(&mut record).ok_or_else(|| io::Error::other("the spool changed on disk"))?);
            writer.begin(tsid, record.len() as u64);
            writer.append(record)?;
        }
        let report = Report { version, bytes: writer.finish()?, ..report };
        let outlined = Some(Outlined { outline: new.sent(labels, keys), identities, seed });
        Ok(Delta { bytes: Input::spilt(bytes), head, report, is_numbered, outlined })
    }

    /// The head as it stands at this version.
    #[must_use]
    pub fn head(&self) -> &Head {
        &self.head
    }

    /// What it costs.
    #[must_use]
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Its opening, for a carrier other than a stream.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn opening(&mut self) -> Result<Opening, Error> {
        self.bytes.seek(0);
        Opening::read(&mut self.bytes, self.report.version)
    }

    /// Its frames, for such a carrier.
    ///
    /// # Errors
    /// If a temporary file or `each` fails.
    pub fn frames(&mut self, each: &mut EachFrame<'_>) -> Result<(), Error> {
        self.opening()?;
        Opening::frames_after(
            &mut self.bytes,
            self.report.version,
            &self.head.structure.tsids().collect(),
            each,
        )
    }

    /// Adds it to the stream that it was made for, which is in memory and ends with the version before.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn append_to(&mut self, stream: &mut Vec<u8>) -> Result<(), Error> {
        if let Some(format) = stream.get_mut(PREAMBLE - 1).filter(|_| !self.is_numbered) {
            *format = VERSIONED;
        }
        self.copy(0..self.report.bytes, stream)
    }

    /// Adds it to the stream that it was made for, in place of whatever follows `end`, where the version before ends.
    /// The commit is written once all else is on the disk. The caller keeps other writers away.
    ///
    /// # Errors
    /// If writing fails. Every earlier version can still be read.
    pub fn append_to_file(&mut self, mut file: &File, end: u64) -> Result<(), Error> {
        if !self.is_numbered {
            file.seek(SeekFrom::Start(PREAMBLE as u64 - 1))?;
            file.write_all(&[VERSIONED])?;
        }
        file.set_len(end)?;
        file.seek(SeekFrom::Start(end))?;
        let commit = self.report.bytes - COMMIT.len() as u64;
        let written = [0..commit, commit..self.report.bytes].into_iter().try_for_each(|part| {
            self.copy(part, &mut file)?;
            Ok(file.sync_data()?)
        });
        // If this fails too, readers pass over the tail.
        written.inspect_err(|_| drop(file.set_len(end)))
    }

    fn copy(&mut self, part: std::ops::Range<u64>, out: &mut dyn Write) -> Result<(), Error> {
        for start in part.clone().step_by(1 << 20) {
            self.bytes.seek(start);
            let piece = self.bytes.take((part.end - start).min(1 << 20) as usize)?;
            out.write_all(&self.bytes.window()[piece])?;
        }
        Ok(())
    }
}
