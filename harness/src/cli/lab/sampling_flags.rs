//! The flags that say how often runs are timed.

use std::num::NonZeroUsize;
use std::time::Duration;

use crate::measure::{Method, Sampling};

#[derive(clap::Args)]
pub(super) struct SamplingFlags {
    /// Time each run this often [default: until its interval is narrow, or the budget is spent]
    #[arg(long, value_name = "N")]
    rounds: Option<NonZeroUsize>,
    /// How long to go on timing the runs on one document
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    budget: Option<Duration>,
}

impl SamplingFlags {
    pub(super) fn over(&self, default: Sampling) -> Sampling {
        default.or_given(self.rounds, self.budget)
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    Method::timeout(text.parse().unwrap_or(f64::NAN))
}
