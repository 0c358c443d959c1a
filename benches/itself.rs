//! Sets an engine against itself again and again, and counts how often the lab calls the two different. A sound
//! interval does so about one time in twenty, on an idle machine and on a busy one.

use std::process::{Child, Command};
use std::time::{Duration, Instant};

use fraglab::generate::PUBLISHED_QUERIES;
use fraglab::measure::{Options, Ratio, compare};
use fraglab_engines::engine::by_name;
use fraglab_engines::xpath::Query;

const COMPARISONS: usize = 400;

/// Another process for each core, which works the memory in bursts until it is dropped.
struct Rivals(Vec<Child>);

impl Drop for Rivals {
    fn drop(&mut self) {
        for child in &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

fn keep_busy() {
    let (mut memory, start) = (vec![0_u8; 64 << 20], Instant::now());
    while start.elapsed() < Duration::from_secs(900) {
        (0..fastrand::u8(1..20)).for_each(|byte| std::hint::black_box(&mut memory).fill(byte));
        std::thread::sleep(Duration::from_millis(fastrand::u64(..20)));
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    match std::env::args().skip(1).collect::<Vec<_>>() {
        words if words == ["busy"] => keep_busy(),
        // `cargo test --all-targets` starts a bench too, without this flag.
        words if words.iter().any(|word| word == "--bench") => measure()?,
        _ => {}
    }
    Ok(())
}

fn measure() -> Result<(), Box<dyn std::error::Error>> {
    let (mut xml, twins) = (Vec::new(), [by_name("xfl")?, by_name("reduced+dewey+free")?]);
    fraglab::generate::xmark(&mut xml, 0.02, 1)?;
    for (machine, processes) in [("idle", 0), ("busy", std::thread::available_parallelism()?.get())] {
        let start = |_| Command::new(std::env::current_exe()?).arg("busy").spawn();
        let _rivals = Rivals((0..processes).map(start).collect::<Result<_, _>>()?);
        for (sampling, budget, queries) in [("5 rounds", 0, 1), ("adaptive", 100, 1), ("adaptive", 100, 4)] {
            let mut options = Options::default();
            options.budget = Duration::from_millis(budget);
            let mut different = 0;
            for first in 0..COMPARISONS {
                let texts = PUBLISHED_QUERIES.iter().cycle().skip(first).take(queries);
                let queries: Vec<_> =
                    texts.map(|text| Query::parse(text, &Default::default())).collect::<Result<_, _>>()?;
                let runs = compare(xml.clone(), &twins, &queries, &options)?;
                let pairs: Vec<_> = runs.as_chunks().0.iter().map(<[_; 2]>::each_ref).collect();
                different += usize::from(Ratio::of(&pairs).is_some_and(Ratio::differs));
            }
            let share = 100.0 * different as f64 / COMPARISONS as f64;
            println!(
                "{machine}, {sampling}, {queries} queries: different in {different} of {COMPARISONS} ({share:.1}%)"
            );
        }
    }
    Ok(())
}
