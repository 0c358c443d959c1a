//! What a record says of the machine: enough to judge its figures, and nothing that names it or its user.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Machine {
    /// Its model where the system tells it, and otherwise empty.
    processor: String,
    cores: usize,
    architecture: String,
    system: String,
    /// Whether the program was built for speed. The times of a debug build mean little.
    pub(crate) optimised: bool,
}

impl Machine {
    pub(super) fn this() -> Machine {
        let facts = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model =
            facts.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
        Machine {
            processor: model.unwrap_or_default().to_owned(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            architecture: std::env::consts::ARCH.to_owned(),
            system: std::env::consts::OS.to_owned(),
            optimised: !cfg!(debug_assertions),
        }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Machine { processor, cores, architecture, system, optimised } = self;
        let comma = if processor.is_empty() { "" } else { ", " };
        let build = if *optimised { "" } else { ", debug build" };
        write!(out, "{processor}{comma}{cores} cores, {architecture} {system}{build}")
    }
}
