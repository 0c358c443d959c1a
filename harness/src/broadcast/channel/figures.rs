//! What the clients spent, summed up as records, a table and a chart.

use fraglab_labeling::Error;
use fraglab_labeling::stream::Layout;
use serde::Serialize;

use super::Conditions;
use super::cycle::Cycle;
use super::programme::Programme;
use super::receiver::Times;
use crate::report::{self, Column, Table, units};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
struct Spread {
    mean: f64,
    /// The least figure that 95% of the clients do not pass.
    p95: u64,
}

impl Spread {
    fn of(mut samples: Vec<u64>) -> Option<Spread> {
        samples.sort_unstable();
        let p95 = samples[(samples.len() * 95).div_ceil(100).checked_sub(1)?];
        Some(Spread { mean: samples.iter().sum::<u64>() as f64 / samples.len() as f64, p95 })
    }
}

/// All clients with one engine on one cycle.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Run {
    engine: &'static str,
    layout: &'static str,
    cycle_bytes: u64,
    index_bytes: u64,
    index_copies: u64,
    /// `ok`, `wrong`, or `expired` if no client had its answer in time.
    status: &'static str,
    /// The clients whose answer equals `dom`'s, those who found a G-node expired, and all others.
    verified: usize,
    expired: usize,
    wrong: usize,
    buckets_missed: u64,
    /// Over the verified clients, unless some client was wrong.
    access_bytes: Option<Spread>,
    tuning_bytes: Option<Spread>,
    /// What went wrong first.
    note: Option<String>,
    #[serde(skip)]
    samples: Vec<Times>,
}

impl Run {
    pub(super) fn new(engine: &'static str, programme: &Programme, cycle: &Cycle) -> Run {
        Run {
            engine,
            layout: programme.layout.map_or("plain", Layout::name),
            cycle_bytes: cycle.bytes.len() as u64,
            index_bytes: programme.index.len() as u64,
            index_copies: cycle.shape.copies,
            ..Run::default()
        }
    }

    /// Adds a client, with whether its answer was right.
    pub(super) fn add(&mut self, outcome: Result<bool, Error>, times: &Times) {
        self.buckets_missed += times.buckets_missed;
        match outcome {
            Ok(true) => self.samples.push(*times),
            Err(Error::Expired { .. }) => self.expired += 1,
            wrong => {
                self.wrong += 1;
                let why =
                    wrong.err().map_or("the results differ from dom's".into(), |error| error.to_string());
                self.note.get_or_insert(why);
            }
        }
    }

    pub(super) fn summed_up(mut self) -> Run {
        self.verified = self.samples.len();
        self.status = match (self.wrong, self.verified) {
            (1.., _) => "wrong",
            (_, 0) => "expired",
            _ => "ok",
        };
        if self.wrong == 0 {
            let spread = |time: fn(&Times) -> u64| Spread::of(self.samples.iter().map(time).collect());
            (self.access_bytes, self.tuning_bytes) =
                (spread(|own| own.access_bytes), spread(|own| own.tuning_bytes));
        }
        self
    }

    /// Each client's access time and tuning time, unless some client had no verified answer.
    pub(crate) fn clients(&self) -> Option<impl Iterator<Item = [u64; 2]>> {
        let times = self.samples.iter().map(|times| [times.access_bytes, times.tuning_bytes]);
        (self.wrong + self.expired == 0).then_some(times)
    }

    fn means(&self) -> Option<(f64, f64)> {
        Some((self.access_bytes?.mean, self.tuning_bytes?.mean))
    }
}

/// What `broadcast` reports.
#[derive(Serialize)]
pub(crate) struct Findings<'a> {
    pub(crate) format: u32,
    pub(crate) document: &'a str,
    pub(crate) document_bytes: usize,
    pub(crate) cut: String,
    pub(crate) order: &'static str,
    pub(crate) queries: Vec<&'a str>,
    #[serde(flatten)]
    pub(crate) conditions: &'a Conditions,
    pub(crate) runs: Vec<Run>,
}

const READING: &str = "Access time is the bytes gone by until an answer is complete, and tuning time the bytes \
                       listened to. Verified answers equal those of dom.";

impl Findings<'_> {
    /// The first run with a wrong answer, in words.
    pub(crate) fn first_wrong(&self) -> Option<String> {
        let run = self.runs.iter().find(|run| run.wrong > 0)?;
        Some(format!("{} clients of {} on {}: {}", run.wrong, run.engine, run.layout, run.note.as_deref()?))
    }

    pub(crate) fn table(&self) -> Table {
        let Conditions { clients, bucket_bytes, loss, .. } = *self.conditions;
        let mut runs: Vec<_> = self.runs.iter().collect();
        runs.sort_by_key(|run| run.tuning_bytes.map_or(u64::MAX, |tuning| tuning.mean as u64));
        let row = |run: &Run| {
            let mut row =
                vec![run.engine.to_owned(), run.layout.to_owned(), units::bytes(run.cycle_bytes as f64)];
            row.push(match run.index_copies {
                0 => "none".to_owned(),
                copies => format!("{copies} × {}", units::bytes(run.index_bytes as f64)),
            });
            for spread in [run.access_bytes, run.tuning_bytes] {
                let shown = spread.map(|spread| [spread.mean, spread.p95 as f64].map(units::bytes));
                row.extend(shown.unwrap_or_else(|| ["-", "-"].map(String::from)));
            }
            let outcomes = [(run.verified, "verified"), (run.expired, "expired"), (run.wrong, "WRONG")];
            let outcomes = outcomes
                .iter()
                .filter(|(count, _)| *count > 0)
                .map(|(count, what)| format!("{count} {what}"));
            row.push(outcomes.collect::<Vec<_>>().join(", "));
            row
        };
        let figures =
            ["cycle", "index", "access mean", "access p95", "tuning mean", "tuning p95"].map(Column::figures);
        let columns = ["engine", "layout"].map(Column::words).into_iter().chain(figures);
        Table {
            title: format!(
                "{} on the air: {}, {}, buckets of {bucket_bytes} bytes, loss {loss}, cut {}, {}",
                self.document,
                units::several(clients, "client", "clients"),
                units::several(self.queries.len(), "query", "queries"),
                self.cut,
                self.order,
            ),
            columns: columns.chain([Column::words("answers")]).collect(),
            rows: runs.into_iter().map(row).collect(),
            notes: vec![READING.to_owned()],
        }
    }

    pub(crate) fn page(&self) -> anyhow::Result<String> {
        let label = |run: &Run| {
            let twins = || self.runs.iter().filter(|other| other.engine == run.engine);
            let layout = twins().any(|other| other.layout != run.layout).then(|| format!(" {}", run.layout));
            let several = twins().filter(|other| other.layout == run.layout).count() > 1;
            let copies = several.then(|| format!(" m={}", run.index_copies));
            format!("{}{}{}", run.engine, layout.unwrap_or_default(), copies.unwrap_or_default())
        };
        let points = self.runs.iter().filter_map(|run| Some((run.engine, label(run), run.means()?)));
        let points: Vec<_> = points.collect();
        let least = points.iter().min_by(|a, b| a.2.1.total_cmp(&b.2.1));
        let headline = least.map_or("No client had a verified answer.".to_owned(), |(_, label, (access, tuning))| {
            let [access, tuning] = [*access, *tuning].map(units::bytes);
            format!("{label} listens least: on average to {tuning} of the {access} that go by until it has its answer.")
        });
        report::ChannelPage {
            headline,
            document: (self.document, self.document_bytes),
            table: self.table(),
            points,
            method: format!(
                "The channel is simulated, and time on it is counted in bytes. The same clients, drawn with seed {}, \
                 run every engine on the bytes that they have heard. Each asks one query, tunes in at a random \
                 moment, and keeps the buckets that it needs in whatever order they come.",
                self.conditions.seed
            ),
        }
        .render()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wrong_client_costs_a_run_its_figures() {
        let run = |outcomes: &[bool]| {
            let mut run = Run::default();
            for (bytes, &right) in (1..).zip(outcomes) {
                run.add(Ok(right), &Times { access_bytes: bytes, tuning_bytes: 1, buckets_missed: 0 });
            }
            run.summed_up()
        };
        assert_eq!(run(&[true; 40]).access_bytes, Some(Spread { mean: 20.5, p95: 38 }));
        let spoilt = run(&[true, false, true]);
        assert_eq!((spoilt.status, spoilt.access_bytes), ("wrong", None));
    }
}
