//! Saves an experiment's records as they come, so that an interrupted one can go on.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use fraglab_labeling::Error;

use crate::measure::change::{ChangeRun, Changes};
use crate::measure::{Plan, Progress, Records, Run, Status, Subject, Sweep, Watcher};

/// Measuring goes on for this many times as long as the last save took, before the next.
const WORK_PER_SAVE: u32 = 20;

/// Replaces the saved records, whole or not at all.
type Save = Box<dyn Fn(&Records) -> anyhow::Result<()>>;

pub(crate) struct Journal {
    save: Save,
    records: Records,
    /// The runs under change that the experiment still has.
    changes: Vec<ChangeRun>,
    next_save: Instant,
    /// How many runs were taken over rather than measured.
    pub(crate) resumed: usize,
}

impl Journal {
    pub(crate) fn in_memory() -> Journal {
        Journal {
            save: Box::new(|_| Ok(())),
            records: Records::here(Vec::new()),
            changes: Vec::new(),
            next_save: Instant::now(),
            resumed: 0,
        }
    }

    /// A journal that `save` keeps at `path`. Unless `fresh`, it goes on from what is there.
    pub(crate) fn open(path: &Path, fresh: bool, save: Save) -> anyhow::Result<Journal> {
        let mut journal = Journal { save, ..Journal::in_memory() };
        if fresh || !path.is_file() {
            return Ok(journal);
        }
        let earlier = Records::load(path).context("cannot resume; --fresh starts again")?;
        if (&earlier.version, &earlier.machine) != (&journal.records.version, &journal.records.machine) {
            bail!(Error::Options(format!(
                "{} was measured by fraglab {} on {}, and its times would not compare with new ones; --fresh replaces it",
                path.display(),
                earlier.version,
                earlier.machine,
            )));
        }
        journal.records.changes = earlier.changes;
        // A wrong answer is worth another try: the engine may have been mended.
        journal.records.runs = earlier.runs.into_iter().filter(|run| run.status != Status::Wrong).collect();
        Ok(journal)
    }

    pub(super) fn measure(&mut self, sweep: &mut Sweep<'_>, what: &str) -> anyhow::Result<()> {
        let all = sweep.pending();
        sweep.resume(&self.records.runs);
        self.resumed += all - sweep.pending();
        let progress = Progress::new(what, sweep.pending());
        let mut recorder = Recorder { journal: self, progress, saved: Ok(()) };
        let outcome = sweep.measure(&mut recorder);
        recorder.saved.and_then(|()| self.save())?;
        Ok(outcome?)
    }

    pub(super) fn measure_changes(
        &mut self,
        changes: &Changes,
        subject: &Subject,
        plan: &Plan,
    ) -> anyhow::Result<()> {
        changes.measure(subject, plan, &self.records.changes.clone(), &mut |runs| {
            self.records.changes.retain(|earlier| runs.iter().all(|run| run.job != earlier.job));
            self.records.changes.extend(runs.iter().cloned());
            self.changes.extend(runs);
            self.save()
        })
    }

    /// Replaces the records with the experiment's own runs, and also says how many others that drops.
    pub(crate) fn close(mut self, runs: Vec<Run>) -> anyhow::Result<(Records, usize)> {
        let dropped = self.records.runs.len().saturating_sub(runs.len());
        (self.records.runs, self.records.changes) = (runs, std::mem::take(&mut self.changes));
        self.save()?;
        Ok((self.records, dropped))
    }

    fn save(&mut self) -> anyhow::Result<()> {
        let start = Instant::now();
        if !(self.records.runs.is_empty() && self.records.changes.is_empty()) {
            (self.save)(&self.records)?;
        }
        self.next_save = Instant::now() + (start.elapsed() * WORK_PER_SAVE).min(Duration::from_secs(30));
        Ok(())
    }
}

struct Recorder<'a> {
    journal: &'a mut Journal,
    progress: Progress,
    saved: anyhow::Result<()>,
}

impl Watcher for Recorder<'_> {
    fn measured(&mut self, runs: &[&Run]) -> ControlFlow<()> {
        self.journal.records.runs.extend(runs.iter().copied().cloned());
        if Instant::now() >= self.journal.next_save {
            self.saved = self.journal.save();
        }
        if self.saved.is_ok() { self.progress.measured(runs) } else { ControlFlow::Break(()) }
    }

    fn warn(&mut self, warning: &str) {
        self.progress.warn(warning);
    }
}
