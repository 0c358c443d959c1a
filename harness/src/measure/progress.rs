//! A progress bar, shown only on a terminal.

use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Run;
use super::sweep::Watcher;

/// It is drawn between trials and has no thread of its own, so it never runs while a clock does.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn new(what: &str, runs: usize) -> Progress {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} runs, {elapsed}");
        let bar =
            ProgressBar::new(runs as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        let bar = bar.with_message(what.to_owned()).with_finish(ProgressFinish::AndClear);
        bar.tick();
        Progress(bar)
    }

    pub(super) fn hidden() -> Progress {
        Progress(ProgressBar::hidden())
    }
}

impl Watcher for Progress {
    fn measured(&mut self, runs: &[&Run]) -> ControlFlow<()> {
        self.0.inc(runs.len() as u64);
        ControlFlow::Continue(())
    }

    fn warn(&mut self, warning: &str) {
        self.0.suspend(|| say!("warning: {warning}"));
    }
}
