//! Runs the shared walk against one engine's tables.

use fraglab_labeling::scheme::{Children, Labeling};
use fraglab_labeling::stream::{Fragment, Frame};
use fraglab_labeling::structure::{Tsid, TsidSet};
use fraglab_labeling::{Damage, Position};

use super::cells::Cells;
use super::dispatch::Dispatch;
use super::intake::{Chunk, Intake};
use super::program::{Port, Program};
use super::rows::{RowId, Rows};
use super::walk::{LooseEnds, Walker};
use crate::Sink;
use crate::contract::{Counts, Engine, Part};

pub(crate) type LabelOf<T> = <<T as Linker>::Labeling as Labeling>::Label;

/// A fragment that has been walked.
pub(crate) struct Arrival<'f, 'a, L: Labeling> {
    pub(crate) program: &'f Program<'a>,
    pub(crate) tsid: Tsid,
    pub(crate) label: L::Label,
    pub(crate) children: Children<'f, L>,
    pub(crate) loose: &'f LooseEnds,
    pub(crate) cells: &'f mut Cells<'a>,
}

/// What links a port to its anchor, and is an engine's own: its tables, and when it frees them.
pub(crate) trait Linker {
    type Labeling: Labeling;

    fn rows(&mut self) -> &mut Rows;

    /// Whether a fragment may hold anything that matches. One that does not is walked only for its gaps.
    #[inline]
    fn retrieves(&self, _: &LabelOf<Self>) -> bool {
        true
    }

    /// Before a fragment is walked: the row that is the parent of one of its ports, if that has come.
    /// The active ports are asked for in order, and `place` is the port's among all of this tsid's.
    fn inquire(&mut self, label: &LabelOf<Self>, tsid: Tsid, place: u32, port: Port) -> Option<RowId>;

    /// After it is walked: enters its ends, and links them to the rows that have waited for them.
    fn record(&mut self, arrival: Arrival<'_, '_, Self::Labeling>) -> Result<(), Damage>;

    /// After every consequence of a fragment has been drawn.
    fn tidy(&mut self) {}

    /// At the end of the stream.
    fn finish(&mut self, _: &mut Cells<'_>) {}

    /// Adds its own counts.
    fn count(&self, counts: &mut Counts);

    /// How it links, in words.
    fn explain(&self, program: &Program<'_>) -> String;
}

pub(crate) struct Matcher<'a, T, D> {
    core: Core<'a, T, D>,
    intake: Intake,
    continued: Option<Tsid>,
}

struct Core<'a, T, D> {
    program: Program<'a>,
    walker: Walker<'a, D>,
    tables: T,
    navigated: u64,
}

impl<'a, T: Linker, D: Dispatch> Matcher<'a, T, D> {
    pub(crate) fn new(program: Program<'a>, tables: T, dispatch: D) -> Self {
        let core = Core { walker: Walker::new(&program, dispatch), program, tables, navigated: 0 };
        Matcher { core, intake: Intake::default(), continued: None }
    }

    #[cfg(test)]
    pub(crate) fn tables(&self) -> (&Program<'a>, &T) {
        (&self.core.program, &self.core.tables)
    }

    #[cold]
    fn push_piece(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        let Some(progress) = self.intake.push(frame)? else { return Ok(()) };
        let (core, labels) = (&mut self.core, || Children::of(progress.labels).ok_or(Damage::LABEL));
        if progress.begins {
            core.begin(frame.tsid, progress.stretch, &labels()?.0);
        }
        let needed = core.walker.walk(&core.program, progress.chunk, sink)?;
        if frame.last {
            core.end(frame.tsid, labels()?, sink)?;
        }
        self.intake.consume(needed);
        Ok(())
    }
}

impl<T: Linker, D: Dispatch> Core<'_, T, D> {
    #[inline]
    fn begin(&mut self, tsid: Tsid, stretch: u32, label: &LabelOf<T>) {
        let retrieved = self.tables.retrieves(label);
        let navigates = self.walker.begin(&self.program, tsid, stretch, retrieved, |place, port| {
            self.tables.inquire(label, tsid, place, port).map(|row| (row, self.tables.rows().verdict(row)))
        });
        self.navigated += u64::from(navigates);
    }

    #[inline]
    fn end(
        &mut self,
        tsid: Tsid,
        (label, children): (LabelOf<T>, Children<'_, T::Labeling>),
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let Walker { loose, visitor, .. } = &mut self.walker;
        if loose.ends.is_empty() {
            return Ok(());
        }
        self.tables.record(Arrival {
            program: &self.program,
            tsid,
            label,
            children,
            loose,
            cells: &mut visitor.cells,
        })?;
        self.propagate(sink)
    }

    #[inline]
    fn propagate(&mut self, sink: &mut dyn Sink) -> Result<(), Damage> {
        let cells = self.walker.cells();
        cells.settle(&self.program, sink)?;
        while let Some(event) = cells.events.pop_front() {
            self.tables.rows().hear(event, cells);
            cells.settle(&self.program, sink)?;
        }
        self.tables.tidy();
        Ok(())
    }
}

impl<T: Linker, D: Dispatch> Engine for Matcher<'_, T, D> {
    fn wants(&self) -> &TsidSet {
        &self.core.program.wanted
    }

    fn push(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        frame.follow(&mut self.continued)?;
        if !(frame.first && frame.last) {
            return self.push_piece(frame, sink);
        }
        let core = &mut self.core;
        let Fragment { stretch, labels, body, .. } = Fragment::split(frame.bytes).ok_or(Damage::LABEL)?;
        let labels = Children::of(labels).ok_or(Damage::LABEL)?;
        core.begin(frame.tsid, stretch, &labels.0);
        core.walker.walk(&core.program, Chunk { bytes: body, base: 0, last: true }, sink)?;
        core.end(frame.tsid, labels, sink)
    }

    fn finish(&mut self, sink: &mut dyn Sink) -> Result<(), Damage> {
        self.core.tables.finish(self.core.walker.cells());
        self.core.propagate(sink)?;
        if self.continued.is_none() && self.core.walker.cells().is_empty() {
            Ok(())
        } else {
            Err(Damage::MISFIT)
        }
    }

    fn earliest_waiting(&self) -> Position {
        self.core.walker.visitor.cells.earliest()
    }

    fn waiting_bytes(&self) -> usize {
        self.core.walker.visitor.cells.bytes()
    }

    fn counts(&self) -> Counts {
        let visitor = &self.core.walker.visitor;
        let (operator_calls, value_tests) = (visitor.operator_calls, visitor.value_tests);
        let mut counts = Counts {
            fragments_navigated: self.core.navigated,
            operator_calls,
            value_tests,
            ..Counts::default()
        };
        self.core.tables.count(&mut counts);
        self.core.walker.dispatch.count(&mut counts);
        counts
    }

    fn take_apart(self: Box<Self>, dropped: &mut dyn FnMut(Part)) {
        let Core { program, walker, tables, .. } = self.core;
        Part::Tables.drop(tables, dropped);
        Part::Waiting.drop(walker.visitor.cells, dropped);
        Part::Plan.drop((program, walker.dispatch), dropped);
    }

    fn explain(&self) -> String {
        let Core { program, walker, tables, .. } = &self.core;
        walker.dispatch.explain(program) + &tables.explain(program)
    }
}
