//! A simulated broadcast channel, on which time is counted in bytes.
//!
//! The measures are those of Naveen and Muthusundar, "A Novel Strategy for Finding Frequent Items in Dynamic XML
//! Dissemination", which gives no channel of its own. A stream repeats in a cycle of buckets, with its index before
//! each of m equal parts. A client tunes in at a random moment, reads the index, and dozes until a bucket that it
//! needs goes by. *Access time* runs until its answer is complete, and *tuning time* is the part that it listened.

mod client;
mod cycle;
mod figures;
mod programme;
mod receiver;

use std::time::Duration;

use fraglab_engines::engine::{Reads, Spec, dom};
use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Answer, Form, QueryId, Sink};
use fraglab_labeling::Error;
use fraglab_labeling::cut::Cut;
use fraglab_labeling::stream::{Layout, WriteOptions};

pub(crate) use self::cycle::BUCKET_SIZES;
use self::cycle::{Cycle, Hot, Part};
pub(crate) use self::figures::{Findings, Run};
use self::programme::Programme;
use self::receiver::Receiver;
use crate::measure::{Subject, Tally};

/// The channel, and those who listen to it.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Conditions {
    pub(crate) bucket_bytes: usize,
    /// The chance that a bucket is lost or damaged on its way to one client.
    pub(crate) loss: f64,
    pub(crate) clients: usize,
    pub(crate) seed: u64,
    /// It turns bytes gone by into the time by which G-nodes expire.
    pub(crate) bytes_per_second: f64,
    pub(crate) ttl_seconds: Option<f64>,
    /// What this many of the most frequent queries need is sent again with each copy of the index.
    pub(crate) hot: usize,
}

/// A client, which is the same for every engine.
#[derive(Clone, Copy)]
struct Listener {
    query: usize,
    /// How far into the first cycle it tunes in, from 0 to 1.
    moment: f64,
    seed: u64,
}

pub(crate) struct Simulation<'a> {
    subject: &'a Subject,
    queries: &'a [Query],
    twigs: &'a [Twig],
    frequencies: &'a [f64],
    conditions: &'a Conditions,
    /// `dom`'s answer to each query.
    expected: Vec<Tally>,
    listeners: Vec<Listener>,
}

impl<'a> Simulation<'a> {
    /// Each client draws one of the queries, by its frequency.
    pub(crate) fn new(
        subject: &'a Subject,
        queries: &'a [Query],
        twigs: &'a [Twig],
        frequencies: &'a [f64],
        conditions: &'a Conditions,
    ) -> Result<Self, Error> {
        let mut expected = vec![Tally::default(); queries.len()];
        // A client runs its query alone, and so knows it as the first.
        dom::run(&mut subject.reader()?, queries, Form::Xml, &mut |found: Answer<'_>| {
            expected[found.query.index()].accept(Answer::new(
                QueryId(0),
                found.kind,
                found.position,
                found.value,
            ));
        })?;
        let mut total = 0.0;
        let add = |frequency: &f64| {
            total += frequency;
            total
        };
        let running: Vec<f64> = frequencies.iter().map(add).collect();
        if !(total > 0.0 && total.is_finite()) {
            return Err(Error::Options("the queries' frequencies must add up to a number above 0".into()));
        }
        let mut random = fastrand::Rng::with_seed(conditions.seed);
        let listener = |_| {
            let drawn = random.f64() * total;
            let query = running.partition_point(|&sum| sum <= drawn).min(queries.len() - 1);
            Listener { query, moment: random.f64(), seed: random.u64(..) }
        };
        let listeners = (0..conditions.clients).map(listener).collect();
        Ok(Simulation { subject, queries, twigs, frequencies, conditions, expected, listeners })
    }

    /// Runs every client with one engine, once for each number of index copies, or with the best number if none is
    /// given. An engine that reads fragments gets them as `options` and `cut` say.
    pub(crate) fn run(
        &self,
        engine: Spec,
        cut: &dyn Cut,
        mut options: WriteOptions,
        copies: &[u16],
    ) -> Result<Vec<Run>, Error> {
        match engine.reads() {
            Reads::Fragments(labeling) => options.labeling = labeling,
            _ => options.layout = Layout::GNode,
        }
        let life =
            self.conditions.ttl_seconds.map(|ttl| Duration::try_from_secs_f64(ttl).unwrap_or(Duration::MAX));
        options.time_to_live = life.map(|life| (receiver::FIRST_CYCLE, life));
        let programme = match engine.reads() {
            Reads::Xml => Programme::whole(None, &self.subject.bytes),
            _ => Programme::of(self.subject.spooled()?, cut, &options, self.conditions.bucket_bytes)?,
        };
        let choices: Vec<_> = match copies {
            [_, ..] if !programme.index.is_empty() => copies.iter().copied().map(Some).collect(),
            _ => vec![None],
        };
        let (mut runs, hot) = (Vec::new(), self.hot(engine, &programme)?);
        for copies in choices {
            let cycle = Cycle::new(&programme, self.conditions.bucket_bytes, copies, hot.as_ref())?;
            let mut run = Run::new(engine.name, &programme, &cycle);
            for listener in &self.listeners {
                let (mut receiver, mut tally) =
                    (Receiver::tune_in(&cycle, self.conditions, listener), Tally::default());
                let outcome =
                    self.listen(engine, programme.layout, listener.query, &mut receiver, &mut tally);
                run.add(outcome.map(|()| tally == self.expected[listener.query]), &receiver.times());
            }
            runs.push(run.summed_up());
        }
        Ok(runs)
    }

    /// The sender learns what the frequent queries need by answering them from a cycle of its own.
    fn hot(&self, engine: Spec, programme: &Programme) -> Result<Option<Hot>, Error> {
        if self.conditions.hot == 0 || programme.index.is_empty() {
            return Ok(None);
        }
        let mut queries: Vec<usize> = (0..self.queries.len()).collect();
        queries.sort_by(|&a, &b| self.frequencies[b].total_cmp(&self.frequencies[a]));
        queries.truncate(self.conditions.hot);
        let cycle = Cycle::new(programme, self.conditions.bucket_bytes, Some(1), None)?;
        let ideal = Conditions { loss: 0.0, bytes_per_second: f64::MAX, ..self.conditions.clone() };
        let mut buckets = Vec::new();
        for &query in &queries {
            let mut receiver = Receiver::tune_in(&cycle, &ideal, &Listener { query, moment: 0.0, seed: 0 });
            match self.listen(engine, programme.layout, query, &mut receiver, &mut Tally::default()) {
                Ok(()) | Err(Error::Expired { .. }) => {}
                Err(error) => return Err(error),
            }
            let heard = (0..).zip(&receiver.held(Part::Data).buckets).filter(|(_, heard)| heard.is_some());
            buckets.extend(heard.map(|(number, _)| number));
        }
        buckets.sort_unstable();
        buckets.dedup();
        let share = queries.iter().map(|&query| self.frequencies[query]).sum::<f64>()
            / self.frequencies.iter().sum::<f64>();
        Ok(Some(Hot { buckets, share }))
    }
}
