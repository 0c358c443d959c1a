//! How a client of each layout gets from buckets to its engine.

use fraglab_engines::engine::{Feed, Spec, lineage};
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Form, Sink};
use fraglab_labeling::stream::{Frame, Head, Input, Layout};
use fraglab_labeling::structure::{Tsid, TsidSet};
use fraglab_labeling::wire::{take_bytes, take_number};
use fraglab_labeling::{Damage, Error};

use super::Simulation;
use super::cycle::Part;
use super::programme::LENGTH_BYTES;
use super::receiver::{BAD_INDEX, OnAir, Receiver};

impl Simulation<'_> {
    /// Answers one query from the air. The engine sees only bytes that the receiver has heard.
    pub(super) fn listen(
        &self,
        engine: Spec,
        layout: Option<Layout>,
        query: usize,
        receiver: &mut Receiver<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let twigs = &self.twigs[query..=query];
        receiver.learn_what_is_hot().map_err(|damage| damage.at(0))?;
        match layout {
            Some(Layout::Fragments) => fragments(engine, twigs, receiver, sink),
            Some(Layout::GNode) => {
                lineage::run_on(&mut OnAir { receiver, columns_start: None }, twigs, Form::Xml, sink)
                    .map(drop)
            }
            Some(_) => engine.run(Input::memory(text(receiver)?), twigs, Form::Xml, sink).map(drop),
            None => {
                let mut reader = self.subject.reader_of(std::io::Cursor::new(text(receiver)?.to_vec()))?;
                engine.run_on_xml(&mut reader, &self.queries[query..=query], Form::Xml, sink)
            }
        }
    }
}

fn text<'r>(receiver: &'r mut Receiver<'_>) -> Result<&'r [u8], Error> {
    let heard = receiver.hear(Part::Data, 0..receiver.shape().data);
    heard.and_then(|()| receiver.opening(Part::Data)).map_err(|damage| damage.at(0))
}

fn fragments(
    engine: Spec,
    twigs: &[Twig],
    receiver: &mut Receiver<'_>,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    let opening = receiver.opening(Part::Index).map_err(|damage| damage.at(0))?.to_vec();
    let mut sizes = &opening[..];
    let head = take_bytes(&mut sizes).and_then(Head::from_bytes).ok_or_else(|| BAD_INDEX.at(0))?;
    let mut engine = engine.build(&head, twigs, Form::Xml)?;
    let wanted = engine.wants().clone();
    let mut receive = || {
        let (mut directories, mut end) = (Vec::new(), LENGTH_BYTES + opening.len() as u64);
        for tsid in head.structure.tsids().filter(|&tsid| head.structure.is_filler(tsid)) {
            let start = end;
            end += take_number::<u64>(&mut sizes).ok_or(BAD_INDEX)?;
            directories.extend(wanted.contains(tsid).then_some(start..end));
        }
        let mut buckets: Vec<_> = directories.iter().flat_map(|range| receiver.spanned(range)).collect();
        receiver.hear(Part::Index, buckets.drain(..))?;
        for range in directories {
            let (mut directory, mut end) = (receiver.bytes(Part::Index, range)?, 0);
            while let Some(gap) = take_number::<u64>(&mut directory) {
                let start = end + gap;
                end = start + take_number::<u64>(&mut directory).ok_or(BAD_INDEX)?;
                buckets.extend(start..end);
            }
        }
        receiver.hear(Part::Data, buckets)?;

        let mut feed = Feed::new(&head, &mut *engine, sink);
        for (_, tsid, mut frames) in as_completed(receiver, &wanted)? {
            while !frames.is_empty() {
                let _ = feed.push(Frame::take(tsid, &mut frames)?)?;
            }
        }
        feed.finish()
    };
    receive().map_err(|damage| damage.at(0))
}

/// When a fragment's last bucket was heard, its tsid, and its frames.
type Arrival<'r> = (u64, Tsid, &'r [u8]);

/// The wanted fragments, in the order in which they were heard.
fn as_completed<'r>(receiver: &'r Receiver<'_>, wanted: &TsidSet) -> Result<Vec<Arrival<'r>>, Damage> {
    let (held, room, mut fragments) = (receiver.held(Part::Data), receiver.room() as usize, Vec::new());
    for (number, heard) in held.buckets.iter().enumerate() {
        let Some(first) = heard.and_then(|heard| heard.first_fragment) else { continue };
        let mut rest = &held.bytes[number * room + first..];
        // A zero pads the end of a bucket.
        while held.bytes.len() - rest.len() < (number + 1) * room
            && let Some(tsid) = take_number::<u32>(&mut rest).and_then(|code| code.checked_sub(1)).map(Tsid)
        {
            let frames = take_bytes(&mut rest).ok_or(Damage::BODY)?;
            if wanted.contains(tsid) {
                let mut buckets = held.buckets[number..(held.bytes.len() - rest.len()).div_ceil(room)].iter();
                let time = buckets.try_fold(0, |latest, heard| heard.map(|heard| heard.time.max(latest)));
                fragments.push((time.ok_or(BAD_INDEX)?, tsid, frames));
            }
        }
    }
    fragments.sort_by_key(|&(time, ..)| time);
    Ok(fragments)
}
