//! Writes a document as a stream.

use std::hash::Hasher;
use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use super::blocks::{BlockWriter, DEFAULT_BLOCK};
use super::fragmenter::{Fragments, Queued, fragment};
use super::text::TextWriter;
use crate::Error;
use crate::format::versions::Opening;
use crate::format::{Fragment, Layout, Order};
use crate::scheme::{ReLab, Scheme};
use crate::sender::Document;
use crate::sender::cut::Cut;
use crate::spool::Thresholds;

/// The papers' receive buffer.
pub const DEFAULT_LIMIT: usize = 20 << 10;

const LIMITS: std::ops::RangeInclusive<usize> = 8..=1 << 30;

/// How to write a stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The labeling: by default `relab`, which `sieve` reads.
    pub labeling: Scheme,
    /// The arrival order.
    pub order: Order,
    /// The layout. The G-node layout has no use for a cut, a labeling, an order or a frame limit.
    pub layout: Layout,
    /// The largest frame, in bytes.
    pub limit: usize,
    /// A block of the tokenised layout is closed once it holds this many bytes. A client holds up to one block.
    pub block: usize,
    /// The seed of [`Order::Shuffle`].
    pub seed: u64,
    /// When G-nodes are created, and for how long they may be used. By default they carry no time and never expire.
    pub time_to_live: Option<(SystemTime, Duration)>,
    /// Words for [`Head::settings`](crate::stream::Head::settings). Only the tokenised layout keeps them.
    pub settings: Vec<String>,
    /// The [number](crate::versions::Carrier::first_number) of this version, if it goes on from those of another stream.
    /// Any but 0 needs the tokenised layout, and makes a stream of format version 3.
    pub first_number: u32,
    pub(crate) thresholds: Thresholds,
}

impl Default for WriteOptions {
    fn default() -> Self {
        let (order, layout) = Default::default();
        let labeling = Scheme::of::<ReLab>();
        WriteOptions {
            labeling,
            order,
            layout,
            limit: DEFAULT_LIMIT,
            block: DEFAULT_BLOCK,
            seed: 1,
            time_to_live: None,
            settings: Vec::new(),
            first_number: 0,
            thresholds: Thresholds::SHIPPED,
        }
    }
}

/// What was written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// How many fragments, or G-nodes.
    pub fragments: u64,
    /// The size of the whole stream.
    pub stream_bytes: u64,
    /// The size of the label sections and of the labeling's tables, as the tokenised layout stores them.
    pub label_bytes: u64,
    /// A digest of the fragments' bodies in arrival order. Streams that differ only in labels have the same.
    pub payload_digest: u64,
}

/// Cuts a document, labels its fragments, and writes them to `out`.
///
/// # Errors
/// If the frame limit or the block size is out of range, a fragment passes 4 GiB, or writing fails.
pub fn write(
    document: &Document,
    cut: &dyn Cut,
    options: &WriteOptions,
    out: &mut dyn Write,
) -> Result<Summary, Error> {
    write_whole(document, cut, options, 0, out)
}

impl WriteOptions {
    pub(super) fn check(&self) -> Result<(), Error> {
        if self.first_number > 0 && self.layout != Layout::Fragments {
            return Err(Error::Options(format!("the layout `{}` has no numbers of versions", self.layout)));
        }
        match [("frame limit", self.limit), ("block size", self.block)]
            .iter()
            .find(|(_, size)| !LIMITS.contains(size))
        {
            Some((what, _)) => Err(Error::Options(format!(
                "the {what} must be from {} to {} bytes",
                LIMITS.start(),
                LIMITS.end()
            ))),
            None => Ok(()),
        }
    }
}

/// Writes a version that depends on no earlier one.
pub(super) fn write_whole(
    document: &Document,
    cut: &dyn Cut,
    options: &WriteOptions,
    version: u32,
    out: &mut dyn Write,
) -> Result<Summary, Error> {
    options.check()?;
    if options.layout == Layout::GNode {
        return super::gnode::write(document, options, out);
    }
    let Fragments { head, mut queue, large_bodies } = fragment(document, cut, options)?;
    let mut writer = match options.layout {
        Layout::Xml => Writer::Text(TextWriter::new(out, &head, &options.labeling, document, cut)?),
        _ => Writer::Blocks(BlockWriter::new(
            out,
            version,
            &Opening::whole(&head),
            head.structure.len(),
            options,
        )?),
    };
    let mut summary = Summary { label_bytes: head.tables.len() as u64, ..Summary::default() };
    let mut digest = twox_hash::XxHash3_64::new();
    let mut sorted = queue.sorted()?;
    while let Some(record) = sorted.next()? {
        let spoilt = || io::Error::other("the spool changed on disk");
        let Queued { tsid, bytes, large } = Queued::read(record).ok_or_else(spoilt)?;
        let Fragment { labels, body, .. } = Fragment::split(bytes).ok_or_else(spoilt)?;
        summary.fragments += 1;
        summary.label_bytes += labels.len() as u64;
        digest.write(&tsid.0.to_le_bytes());
        digest.write(body);

        if let Writer::Blocks(blocks) = &mut writer {
            blocks.begin(tsid, bytes.len() as u64 + large.end - large.start);
        }
        writer.append(bytes)?;
        large_bodies.copy(large, |piece| {
            digest.write(piece);
            writer.append(piece)
        })?;
        if let Writer::Text(text) = &mut writer {
            text.end_fragment(tsid)?;
        }
    }
    summary.payload_digest = digest.finish();
    summary.stream_bytes = match writer {
        Writer::Blocks(blocks) => blocks.finish()?,
        Writer::Text(text) => text.finish()?,
    };
    Ok(summary)
}

#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Writer<'a> {
    Blocks(BlockWriter<'a>),
    Text(TextWriter<'a>),
}

impl Writer<'_> {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Writer::Blocks(blocks) => blocks.append(bytes),
            Writer::Text(text) => {
                text.append(bytes);
                Ok(())
            }
        }
    }
}
