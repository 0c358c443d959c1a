//! What is to be measured on one document.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::time::Duration;

use fraglab_engines::Form;
use fraglab_engines::engine::Reads;
use fraglab_engines::xpath::{self, Query};
use fraglab_labeling::Error;
use fraglab_labeling::cut::{self, CostModel};
use fraglab_labeling::stream::{DEFAULT_LIMIT, Layout, Order};

use super::entrant::Entrant;

/// What a cut that needs queries is fitted to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fit {
    /// One cut for all the queries
    #[default]
    All,
    /// A cut for each query
    Each,
}

/// One way to send the document.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Setting {
    pub(crate) cut: String,
    pub(crate) order: Order,
    pub(crate) layout: Layout,
    pub(crate) limit: usize,
}

impl Setting {
    /// Every combination, each once. An empty list stands for the default.
    pub(crate) fn grid(
        cuts: &[String],
        orders: &[Order],
        layouts: &[Layout],
        limits: &[usize],
    ) -> Result<Vec<Setting>, Error> {
        fn or<T: Clone>(given: &[T], default: T) -> Vec<T> {
            if given.is_empty() { vec![default] } else { given.to_vec() }
        }
        cuts.iter().try_for_each(|cut| cut::strategy(cut).map(drop))?;
        let mut settings = Vec::new();
        for layout in or(layouts, Layout::default()) {
            for limit in or(limits, DEFAULT_LIMIT) {
                for order in or(orders, Order::default()) {
                    for cut in or(cuts, "repeat".to_owned()) {
                        let setting = Setting { cut, order, layout, limit };
                        if !settings.contains(&setting) {
                            settings.push(setting);
                        }
                    }
                }
            }
        }
        Ok(settings)
    }

    pub(super) fn is_fitted(&self) -> bool {
        cut::strategy(&self.cut).is_ok_and(|strategy| strategy.needs_workload)
    }

    pub(super) fn suits(&self, engine: &Entrant) -> bool {
        self.layout != Layout::GNode || !matches!(engine.needs(), Reads::Fragments(_))
    }
}

/// Queries that belong together: a cut may be fitted to them all.
#[derive(Clone, Debug)]
pub(crate) struct QuerySet {
    pub(crate) name: String,
    pub(crate) queries: Vec<Query>,
    pub(crate) frequencies: Vec<f64>,
    /// The runs of queries that are each answered in one pass.
    pub(crate) workloads: Vec<Range<usize>>,
    /// The share of the queries that were drawn to overlap, if they were.
    pub(crate) overlap: Option<f64>,
}

impl QuerySet {
    pub(crate) fn new(name: &str, queries: Vec<Query>, frequencies: Vec<f64>, together: bool) -> QuerySet {
        let width = if together { queries.len().max(1) } else { 1 };
        let workloads = (0..queries.len()).step_by(width).map(|first| first..first + width).collect();
        QuerySet { name: name.to_owned(), queries, frequencies, workloads, overlap: None }
    }
}

/// How often each run is timed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    /// At least this often.
    pub(crate) rounds: NonZeroUsize,
    /// While an interval is wide, more rounds follow, until the rounds on one document have taken this long.
    pub(crate) budget: Duration,
}

impl Sampling {
    pub(crate) const ROUNDS: NonZeroUsize = NonZeroUsize::new(5).expect("five is not zero");

    pub(crate) const fn for_seconds(seconds: u64) -> Sampling {
        Sampling { rounds: Sampling::ROUNDS, budget: Duration::from_secs(seconds) }
    }

    /// With what a user has chosen: a number of rounds is exact, and has no budget.
    pub(crate) fn or_given(self, rounds: Option<NonZeroUsize>, budget: Option<Duration>) -> Sampling {
        let budget = budget.unwrap_or(if rounds.is_some() { Duration::ZERO } else { self.budget });
        Sampling { rounds: rounds.unwrap_or(self.rounds), budget }
    }
}

impl Default for Sampling {
    fn default() -> Self {
        Sampling::for_seconds(10)
    }
}

/// How each run is measured.
#[derive(Clone, Debug)]
pub(crate) struct Method {
    pub(crate) sampling: Sampling,
    /// Whether results are only counted.
    pub(crate) count: bool,
    pub(crate) timeout: Duration,
    pub(crate) seed: u64,
    pub(crate) fit: Fit,
    pub(crate) model: CostModel,
    /// What the queries were parsed with, since that decides what their text means.
    pub(crate) bindings: xpath::Options,
    /// Whether to make the extra run that follows heap and results along the stream.
    pub(crate) traced: bool,
}

impl Method {
    pub(crate) const TIMEOUT_SECONDS: f64 = 60.0;

    pub(super) fn form(&self) -> Form {
        if self.count { Form::Count } else { Form::Xml }
    }

    pub(crate) fn timeout(seconds: f64) -> Result<Duration, &'static str> {
        Duration::try_from_secs_f64(seconds)
            .ok()
            .filter(|_| seconds > 0.0)
            .ok_or("a time limit must be a number of seconds above 0")
    }
}

impl Default for Method {
    fn default() -> Self {
        let (sampling, fit, model, bindings) = Default::default();
        let timeout = Duration::from_secs_f64(Method::TIMEOUT_SECONDS);
        Method { sampling, count: false, timeout, seed: 1, fit, model, bindings, traced: false }
    }
}

/// Every engine, in every setting that suits it, on every workload.
pub(crate) struct Plan {
    pub(crate) engines: Vec<Entrant>,
    pub(crate) settings: Vec<Setting>,
    pub(crate) sets: Vec<QuerySet>,
    pub(crate) method: Method,
}

/// The engines of these names, or all of them. A named engine must suit a setting.
pub(crate) fn entrants(names: &[String], settings: &[Setting]) -> Result<Vec<Entrant>, Error> {
    if names.is_empty() {
        return Ok(Entrant::all());
    }
    let mut engines: Vec<Entrant> = Vec::new();
    for name in names {
        let engine = Entrant::named(name)?;
        if !settings.iter().any(|setting| setting.suits(&engine)) {
            return Err(Error::Options(format!(
                "`{name}` reads fragments, and the G-node layout has none; `lineage` reads it"
            )));
        }
        if engines.iter().all(|other| other.name != engine.name) {
            engines.push(engine);
        }
    }
    Ok(engines)
}
