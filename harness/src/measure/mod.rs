//! Measures engines fairly: on identical streams, with every answer checked.
//!
//! This is `fraglab compare` for an engine or a labeling from another crate. [`Spec::xfl`] makes an engine of a
//! labeling that decides ancestry, and [`Spec::new`] takes any other.
//!
//! ```
//! use fraglab::measure::{Allocator, Options, Status, compare};
//! use fraglab_engines::engine::{Spec, by_name};
//! use fraglab_engines::xpath::Query;
//! use fraglab_labeling::scheme::OrdPath;
//!
//! #[global_allocator]
//! static ALLOCATOR: Allocator = Allocator;
//!
//! fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     let mut xml = Vec::new();
//!     fraglab::generate::book(&mut xml, 20_000, 1)?;
//!     let engines = [Spec::xfl::<OrdPath>("mine"), by_name("xfrag")?];
//!     let queries = [Query::parse("//section[figure]/title", &Default::default())?];
//!     for run in compare(xml, &engines, &queries, &Options::default())? {
//!         assert!(run.status == Status::Ok && run.peak_heap_bytes.is_some());
//!         println!("{}: {:?} ns", run.engine, run.time_ns);
//!     }
//!     Ok(())
//! }
//! ```

mod allocator;
mod anatomy;
pub(crate) mod change;
mod entrant;
pub(crate) mod grid;
pub(crate) mod group;
mod interval;
mod least;
mod machine;
mod plan;
mod progress;
mod record;
mod streams;
mod subject;
mod sweep;
mod tally;
mod trace;
mod trial;

use std::num::NonZeroUsize;
use std::time::Duration;

use fraglab_engines::engine::{Controls, Spec};
use fraglab_engines::xpath::Query;
use fraglab_labeling::Error;
use fraglab_labeling::stream::Order;
use fraglab_labeling::xml::ReadOptions;

pub use allocator::Allocator;
pub(crate) use allocator::heap;
pub(crate) use anatomy::Anatomy;
pub(crate) use entrant::Entrant;
pub use interval::Ratio;
pub(crate) use interval::margin;
pub(crate) use plan::{Fit, Method, Plan, QuerySet, Sampling, Setting, entrants};
pub(crate) use progress::Progress;
pub use record::{Reads, Records, Run, Status};
pub(crate) use subject::Subject;
pub(crate) use sweep::{Sweep, Watcher};
pub(crate) use tally::Tally;

/// The choices of [`compare`], which mean what the command's flags of the same names do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The cuts, such as `sq` or `at:item,person`; none means `repeat`.
    pub cuts: Vec<String>,
    /// The arrival orders; none means preorder.
    pub orders: Vec<Order>,
    /// Whether all the queries are answered in one pass.
    pub together: bool,
    /// Whether results are only counted, and not written.
    pub count: bool,
    /// How many times each run is timed, at least.
    pub rounds: NonZeroUsize,
    /// For how long, in all, further rounds are made while an interval is wide. By default there are none.
    pub budget: Duration,
    /// Whether a further run follows heap and results along the stream, for the charts that show them.
    pub traced: bool,
    /// How the document is read.
    pub reading: ReadOptions,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            cuts: Vec::new(),
            orders: Vec::new(),
            together: false,
            count: false,
            rounds: Sampling::ROUNDS,
            budget: Duration::ZERO,
            traced: false,
            reading: ReadOptions::default(),
        }
    }
}

impl Options {
    fn method(&self) -> Method {
        let sampling = Sampling { rounds: self.rounds, budget: self.budget };
        Method { sampling, count: self.count, traced: self.traced, ..Method::default() }
    }
}

/// Measures each engine on each query, under each cut and order. A wrong answer is a run with [`Status::Wrong`].
///
/// # Errors
/// If `xml` is not well-formed, or a cut is unknown or cannot be made.
pub fn compare(
    xml: Vec<u8>,
    engines: &[Spec],
    queries: &[Query],
    options: &Options,
) -> Result<Vec<Run>, Error> {
    let subject = Subject::new("document", xml, &options.reading);
    let plan = Plan {
        engines: engines.iter().copied().map(Into::into).collect(),
        settings: Setting::grid(&options.cuts, &options.orders, &[], &[])?,
        sets: vec![QuerySet::new("", queries.to_vec(), vec![1.0; queries.len()], options.together)],
        method: options.method(),
    };
    let mut sweep = Sweep::new(&subject, &plan);
    sweep.measure(&mut Progress::hidden())?;
    Ok(sweep.runs())
}

/// Measures every plan and rule for freeing under each of `controls`, and `sieve`: on each query alone, and on all in
/// one pass. [`Factors`](crate::report::Factors) then sets the other labelings against the first.
///
/// # Errors
/// As [`compare`].
pub fn factors(
    xml: Vec<u8>,
    controls: &[Controls],
    queries: &[Query],
    options: &Options,
) -> Result<Vec<Run>, Error> {
    let (subject, frequencies) = (Subject::new("document", xml, &options.reading), vec![1.0; queries.len()]);
    let settings = Setting::grid(&options.cuts, &options.orders, &[], &[])?;
    grid::measure(&subject, controls, (queries, &frequencies), (&settings, &options.method()), |_, _| {
        Progress::hidden()
    })
}
