//! Small documents that other threads answer ahead of their turn.

use std::ops::ControlFlow;
use std::path::Path;

use fraglab_engines::engine::direct::Recording;
use fraglab_labeling::threads::Threads;
use fraglab_labeling::xml::Names;

use super::{Error, Flow, Found, Request, Source};

/// A larger file is worth splitting instead.
const SMALL: u64 = 4 << 20;

/// All that a run on one document would have told.
pub(crate) struct Ahead {
    recording: Recording,
    notes: Vec<String>,
    names: Names,
    unread_dtd: Option<String>,
}

impl Request<'_> {
    /// What answers a file on any thread, once a document has been run with `direct`. It gives up on all but a small
    /// file of one sound document, and says nothing.
    pub(crate) fn scout(&self) -> Option<impl Fn(&Path) -> Option<Ahead> + Sync> {
        let (plan, mut options) =
            (self.plan.get().filter(|_| self.at.is_none() && self.engine.is_none())?, self.reading.clone());
        options.threads = Threads::default();
        Some(move |path: &Path| {
            path.metadata()
                .ok()
                .filter(|found| found.is_file() && found.len() <= SMALL && path != Path::new("-"))?;
            let mut source = Source::open(path).ok()?;
            source.layout().ok()?.is_none().then_some(())?;
            let mut reader = source
                .into_documents(&options)
                .ok()
                .filter(|documents| !documents.is_archive())?
                .into_one()
                .ok()?;
            let recording = plan.record(&mut reader)?;
            // A run that is cut short reports only the repairs that it came to.
            (reader.repairs() == 0).then(|| Ahead {
                recording,
                notes: reader.notes(),
                names: reader.names().clone(),
                unread_dtd: reader.dtd().unread().map(String::from),
            })
        })
    }

    /// As [`Self::run`], on a document that was answered ahead.
    pub(crate) fn run_ahead(
        &self,
        ahead: &Ahead,
        each: impl FnMut(Found<'_>) -> Flow,
    ) -> Result<ControlFlow<()>, Error> {
        self.calling(each, |sink| {
            self.plan().replay(&ahead.recording, sink);
            ahead.notes.iter().for_each(|note| self.tell(note));
            self.learn_names(&ahead.names, ahead.unread_dtd.as_deref(), sink);
            Ok(())
        })
    }
}
