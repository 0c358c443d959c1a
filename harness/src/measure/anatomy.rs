//! What an engine holds at its peak, structure by structure.
//!
//! An engine of fragments is stopped after the frame at which it holds the most, and taken apart; each structure is as
//! large as what dropping it frees. The other engines cannot be stopped, so what they build before they start is measured
//! on its own.

use std::ops::ControlFlow;

use fraglab_engines::engine::{Part, Reads, Spec, direct, dom};
use fraglab_labeling::Error;
use fraglab_labeling::gnode::{self, GNodes};
use fraglab_labeling::stream::{self, Input};
use serde::{Deserialize, Serialize};

use super::allocator::{heap, live};
use super::entrant::Task;
use super::tally::Tally;

/// Bytes, which add up to a run's peak heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Anatomy {
    filler_table: u64,
    waiting_results: u64,
    plan: u64,
    tag_structure: u64,
    document_tree: u64,
    other: u64,
}

impl Anatomy {
    pub(crate) const NAMES: [&str; 6] =
        ["filler table", "waiting results", "plan", "tag structure", "document tree", "other"];

    pub(crate) fn parts(self) -> [u64; 6] {
        [
            self.filler_table,
            self.waiting_results,
            self.plan,
            self.tag_structure,
            self.document_tree,
            self.other,
        ]
    }

    /// Of a run whose peak is known.
    pub(super) fn of(spec: &Spec, bytes: &[u8], task: &Task<'_>, peak: u64) -> Result<Anatomy, Error> {
        let mut anatomy = Anatomy::default();
        match spec.reads() {
            Reads::Fragments(_) => {
                let fullest = heap(|| anatomy.stop_and_take_apart(spec, bytes, task, u64::MAX)).0?;
                anatomy = Anatomy::default();
                heap(|| anatomy.stop_and_take_apart(spec, bytes, task, fullest)).0?;
            }
            Reads::GNodes => {
                let mut source = gnode::source(Input::memory(bytes));
                anatomy.tag_structure = held(|| GNodes::open(&mut source))?;
            }
            _ if spec.name == "dom" => {
                anatomy.document_tree = held(|| Ok(dom::Document::read(&mut task.subject.reader()?)?))?
            }
            _ => anatomy.plan = held(|| Ok(direct::Plan::new(task.queries, task.form)))?,
        }
        // A hash table may grow at another moment in another run, and is then what differs.
        let named: u64 = anatomy.parts().iter().sum();
        anatomy.other = peak.saturating_sub(named);
        let largest = [
            &mut anatomy.filler_table,
            &mut anatomy.waiting_results,
            &mut anatomy.plan,
            &mut anatomy.document_tree,
        ];
        if let Some(largest) = largest.into_iter().max() {
            *largest = largest.saturating_sub(named.saturating_sub(peak));
        }
        Ok(anatomy)
    }

    /// Pushes so many frames at most, and gives the number after which the most was held.
    fn stop_and_take_apart(
        &mut self,
        spec: &Spec,
        bytes: &[u8],
        task: &Task<'_>,
        most: u64,
    ) -> Result<u64, Error> {
        let twigs = task.twigs.as_ref().map_err(|why| Error::Refused(why.clone()))?;
        let open = if spec.name == "rlfrag" { stream::open_with_element_labels } else { stream::open };
        let (mut head, mut frames) = open(Input::memory(bytes))?;
        let mut engine = spec.build(&head, twigs, task.form)?;
        let (mut sink, mut pushed, mut fullest) = (Tally::default(), 0, (live(), 0));
        let _ = frames.read(&engine.wants().clone(), |frame| {
            if pushed == most {
                return Ok(ControlFlow::Break(()));
            }
            engine.push(frame, &mut sink)?;
            pushed += 1;
            fullest = fullest.max((live(), pushed));
            Ok(ControlFlow::Continue(()))
        })?;
        drop(frames);
        let mut before = live();
        let mut freed = || std::mem::replace(&mut before, live()).saturating_sub(live());
        engine.take_apart(&mut |part| match part {
            Part::Tables => self.filler_table += freed(),
            Part::Waiting => self.waiting_results += freed(),
            _ => self.plan += freed(),
        });
        freed();
        (head.tables, head.elements) = Default::default();
        self.filler_table += freed();
        drop(head);
        self.tag_structure = freed();
        Ok(fullest.1)
    }
}

/// The bytes that something holds once it has been made.
fn held<T>(make: impl FnOnce() -> Result<T, Error>) -> Result<u64, Error> {
    let (made, heap) = heap(make);
    made.map(|_| heap.map_or(0, |heap| heap.live_bytes))
}
