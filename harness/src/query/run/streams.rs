//! Takes a stream to an engine of twigs, or to `direct` where that does better.

use std::fs::File;
use std::io::Read;

use fraglab_engines::engine::{self, Engine};
use fraglab_engines::xpath::twig::{Predicate, Twig};
use fraglab_engines::{Answer, Form, Kind, QueryId, Sink};
use fraglab_labeling::Position;
use fraglab_labeling::stream::{self, Head, Input, Order};

use crate::query::hints::{MOST_REMARKS, stream_names};
use crate::query::reorder::Reorder;
use crate::query::versions::Taken;
use crate::query::{Error, Request, Source};

/// An engine of fragments does no I/O, so its results wait in memory. Past this many bytes `direct` takes over.
const MOST_WAITING: usize = 4 << 20;
/// The engines of streams test each of such twigs on its own, and `direct` looks them up together.
const MANY_COMPOUND_TWIGS: usize = 100;

/// Whether a twig has a predicate that is more than one comparison.
fn is_compound(twig: &Twig) -> bool {
    let mut predicates = twig.paths.iter().flatten().filter_map(|step| step.predicate.as_ref());
    predicates.any(|predicate| !matches!(predicate, Predicate::Any(..)))
}

impl Request<'_> {
    pub(super) fn stream_file(&self, source: Source<'_>, sink: &mut impl Sink) -> anyhow::Result<()> {
        if self.located {
            anyhow::bail!(Error::Request(format!(
                "{} is a stream, which has no lines; --location needs XML",
                source.name()
            )));
        }
        let twin = source.twin();
        let input = source.into_stream()?.with_threads(self.reading.threads);
        let input = match Taken::of(input, self.at, |warning| self.warn(warning))? {
            Ok(mut taken) => return self.version(&mut taken.versions, taken.number, sink),
            Err(input) => input,
        };
        if self.engine.is_none() && self.suits_direct() {
            return self.direct_on(input, sink);
        }
        self.twigs_on(input, twin.as_ref(), sink)?;
        // An engine keeps the tag structure to itself, so it is read again, and only if a query found nothing.
        let unanswered = self.queries.iter().zip(&self.answered).filter(|query| !query.1.get());
        let mut unanswered = unanswered.map(|query| query.0).take(MOST_REMARKS).peekable();
        match unanswered.peek().and(twin).and_then(|file| stream_names(file).ok()) {
            Some(names) => self.hints.borrow_mut().check(unanswered, &names),
            None => self.hints.borrow_mut().give_up(),
        }
        Ok(())
    }

    fn suits_direct(&self) -> bool {
        let Ok((twigs, _)) = self.twigs() else { return true };
        let compound = twigs.iter().filter(|twig| is_compound(twig)).count();
        compound >= MANY_COMPOUND_TWIGS
            && self.plan().grouped() + compound >= twigs.len() + MANY_COMPOUND_TWIGS
    }

    fn direct_on(&self, input: Input<'_>, sink: &mut dyn Sink) -> anyhow::Result<()> {
        let read = |xml: &mut dyn Read| self.restored(xml, sink);
        Ok(stream::restore_part(input, |structure| self.select(structure), read)??)
    }

    fn give_counts(&self, counts: &[u64], sink: &mut impl Sink) {
        for (query, &count) in (0..).map(QueryId).zip(counts) {
            sink.accept(Answer::new(query, Kind::Number, Position::default(), count.to_string().as_bytes()));
            self.answered[query.index()].set(count > 0);
        }
    }

    /// Answers with the engine that is named.
    pub(in crate::query) fn stream(&self, input: Input<'_>, sink: &mut impl Sink) -> anyhow::Result<()> {
        self.twigs_on(input, None, sink)
    }

    /// Answers with an engine of twigs. `file` is the same stream, if it can be read again.
    fn twigs_on(&self, input: Input<'_>, file: Option<&File>, sink: &mut impl Sink) -> anyhow::Result<()> {
        let &(ref twigs, form) = self.twigs()?;
        let counts_twigs = self.queries.first().is_some_and(|query| !query.selects_nodes());
        let is_ordered = self.engine.is_none() && !self.unordered && form != Form::Count;
        // Outside preorder nearly all results wait until the end. On a pipe `direct` could not take over later.
        let declined = |head: &Head| is_ordered && file.is_none() && head.order != Some(Order::Preorder);
        let run = |sink: &mut dyn Sink| engine::run_unless(self.engine, input, (twigs, form), sink, declined);
        let file = file.filter(|_| self.engine.is_none());
        let given_back = if counts_twigs {
            let mut unprinted = |_: Answer<'_>| {};
            let mut first_try = FirstTry::new(&mut unprinted, twigs.len(), file, true);
            let given_back = run(&mut first_try)?;
            if let Some(again) = first_try.input_again()? {
                return self.direct_on(again, sink);
            }
            if given_back.is_none() {
                self.give_counts(&first_try.given, sink);
            }
            given_back
        } else if is_ordered || file.is_some() {
            let mut first_try = FirstTry::new(sink, twigs.len(), file, is_ordered || form == Form::Count);
            let given_back = if is_ordered {
                let mut ordered = Reorder::new(&mut first_try);
                let given_back = run(&mut ordered)?;
                ordered.finish()?;
                given_back
            } else {
                run(&mut first_try)?
            };
            if let Some(again) = first_try.input_again()? {
                return self.direct_on(again, &mut first_try.into_second());
            }
            given_back
        } else {
            run(sink)?
        };
        let Some((head, frames)) = given_back else { return Ok(()) };
        if let Some(engine) = self.engine {
            self.tell(&format!(
                "the fragments nest too deep for `{}`, so `direct` answers from them",
                engine.name
            ));
        }
        Ok(frames.restore_part(
            &head,
            |structure| self.select(structure),
            |xml| self.restored(xml, sink),
        )??)
    }
}

/// Passes on results until their engine holds too much.
struct FirstTry<'s, S> {
    sink: &'s mut S,
    /// The stream, if it can be read again.
    file: Option<&'s File>,
    /// Whether a second try can tell which results to pass over: they come in document order, or are only counted.
    /// Otherwise it can start only before the first result.
    can_resume: bool,
    /// For each query, how many results have been passed on.
    given: Vec<u64>,
    has_given_up: bool,
}

impl<'s, S> FirstTry<'s, S> {
    fn new(sink: &'s mut S, queries: usize, file: Option<&'s File>, can_resume: bool) -> Self {
        FirstTry { sink, file, can_resume, given: vec![0; queries], has_given_up: false }
    }

    /// The stream from its start, if this try has given up.
    fn input_again(&self) -> anyhow::Result<Option<Input<'static>>> {
        let Some(file) = self.file.filter(|_| self.has_given_up) else { return Ok(None) };
        Ok(Some(Input::file(file.try_clone()?)?))
    }

    fn into_second(self) -> SecondTry<'s, S> {
        SecondTry { sink: self.sink, to_skip: self.given }
    }
}

impl<S: Sink> Sink for FirstTry<'_, S> {
    #[inline]
    fn accept(&mut self, answer: Answer<'_>) {
        if !self.has_given_up {
            self.given[answer.query.index()] += 1;
            self.sink.accept(answer);
        }
    }

    fn watch_engine(&mut self, engine: &dyn Engine) {
        let can_give_up =
            self.file.is_some() && (self.can_resume || self.given.iter().all(|&given| given == 0));
        self.has_given_up |= can_give_up && !self.sink.is_full() && engine.waiting_bytes() > MOST_WAITING;
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.has_given_up || self.sink.is_full()
    }
}

/// Takes all results again, and passes over as many of each query as the first try has passed on.
struct SecondTry<'s, S> {
    sink: &'s mut S,
    to_skip: Vec<u64>,
}

impl<S: Sink> Sink for SecondTry<'_, S> {
    fn accept(&mut self, answer: Answer<'_>) {
        match &mut self.to_skip[answer.query.index()] {
            0 => self.sink.accept(answer),
            left => *left -= 1,
        }
    }

    fn holds_much(&mut self, query: QueryId, part: &str) {
        self.sink.holds_much(query, part);
    }

    fn is_full(&self) -> bool {
        self.sink.is_full()
    }
}
