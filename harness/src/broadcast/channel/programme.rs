//! What the sender puts on the air for each layout: an index, if the layout has one, and the data.

use std::ops::{ControlFlow, Range};

use fraglab_labeling::cut::Cut;
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::wire::{put_bytes, put_number};
use fraglab_labeling::{Document, Error, gnode};

use super::cycle::HEADER;

/// The size of the length that opens a text, or the index of fragments.
pub(super) const LENGTH_BYTES: u64 = 8;
/// A fragment's tsid and length take at most this, and are never split between buckets.
const FRAGMENT_HEADER: usize = 10;

pub(super) struct Programme {
    /// `None` is plain XML.
    pub(super) layout: Option<Layout>,
    pub(super) index: Vec<u8>,
    pub(super) data: Vec<u8>,
    /// Where the first fragment that starts in each data bucket does.
    pub(super) first_fragments: Vec<Option<u16>>,
}

impl Programme {
    /// A text, which has no index and must be heard whole.
    pub(super) fn whole(layout: Option<Layout>, text: &[u8]) -> Programme {
        Programme { layout, index: Vec::new(), data: with_length(text), first_fragments: Vec::new() }
    }

    pub(super) fn of(
        document: &Document,
        cut: &dyn Cut,
        options: &WriteOptions,
        bucket_bytes: usize,
    ) -> Result<Programme, Error> {
        let (mut bytes, layout) = (Vec::new(), Some(options.layout));
        stream::write(document, cut, options, &mut bytes)?;
        match options.layout {
            Layout::Fragments => Programme::of_fragments(&bytes, bucket_bytes - HEADER),
            Layout::GNode => {
                let data = bytes.split_off(gnode::describe(Input::memory(&bytes))?.columns_start as usize);
                Ok(Programme { layout, index: bytes, data, first_fragments: Vec::new() })
            }
            _ => Ok(Programme::whole(layout, &bytes)),
        }
    }

    /// The data is each fragment's tsid, counted from 1, and its frames. The index is the head, the size of each
    /// tsid's directory, and the directories, which list the runs of buckets that hold the tsid's fragments.
    fn of_fragments(stream: &[u8], room: usize) -> Result<Programme, Error> {
        let (mut head, mut frames) = stream::open(Input::memory(stream))?;
        let (mut data, mut first_fragments, mut fragment) = (Vec::new(), Vec::new(), Vec::new());
        let mut runs: Vec<Vec<Range<u64>>> = vec![Vec::new(); head.structure.len()];
        let _ = frames.read(&head.structure.tsids().collect(), |frame| {
            frame.write(&mut fragment);
            if frame.last {
                if room - data.len() % room < FRAGMENT_HEADER {
                    data.resize(data.len().next_multiple_of(room), 0);
                }
                let start = data.len();
                first_fragments.resize(start / room + 1, None);
                first_fragments[start / room].get_or_insert((start % room) as u16);
                put_number(&mut data, u64::from(frame.tsid.0) + 1);
                put_bytes(&mut data, &fragment);
                fragment.clear();
                let buckets = (start / room) as u64..data.len().div_ceil(room) as u64;
                match runs[frame.tsid.index()].last_mut() {
                    Some(last) if last.end >= buckets.start => last.end = buckets.end,
                    _ => runs[frame.tsid.index()].push(buckets),
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;

        // A client starts in mid-cycle, and gets a lost bucket a cycle late.
        head.order = None;
        let (mut opening, mut directories) = (Vec::new(), Vec::new());
        put_bytes(&mut opening, &head.to_bytes());
        for tsid in head.structure.tsids().filter(|&tsid| head.structure.is_filler(tsid)) {
            let (start, mut before) = (directories.len(), 0);
            for run in &runs[tsid.index()] {
                put_number(&mut directories, run.start - std::mem::replace(&mut before, run.end));
                put_number(&mut directories, run.end - run.start);
            }
            put_number(&mut opening, (directories.len() - start) as u64);
        }
        let index = [with_length(&opening), directories].concat();
        Ok(Programme { layout: Some(Layout::Fragments), index, data, first_fragments })
    }
}

pub(super) fn with_length(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u64).to_le_bytes(), bytes].concat()
}
