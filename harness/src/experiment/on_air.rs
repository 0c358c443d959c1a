//! Access time and tuning time on the channel: for plain XML, for G-nodes, and with frequent queries favoured.

use anyhow::Context;
use fraglab_engines::engine::by_name;
use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::cut::Decision;
use fraglab_labeling::stream::WriteOptions;

use crate::broadcast::channel::{Conditions, Simulation};
use crate::generate::{Paths, Shape};
use crate::hot::{Hot, parse_line};
use crate::measure::Subject;
use crate::measure::group::mean;

const QUERIES: usize = 50;
const CLIENTS: usize = 400;

/// Each sender's name, its clients' engine, how many queries it favours, and the sender that it is set against.
const SENDERS: [(&str, &str, usize, Option<usize>); 5] = [
    ("plain", "direct", 0, None),
    ("flat", "lineage", 0, Some(0)),
    ("hot1", "lineage", 1, Some(1)),
    ("hot5", "lineage", 5, Some(1)),
    ("hot15", "lineage", 15, Some(1)),
];

pub(super) fn measure(subject: &Subject, note: &mut impl FnMut(&str, u64)) -> anyhow::Result<()> {
    let (frequencies, queries): (Vec<_>, Vec<_>) = frequent_queries(subject)?.into_iter().unzip();
    let twigs = queries.iter().map(Query::twig).collect::<Result<Vec<_>, _>>()?;
    let mut all: Vec<Vec<[u64; 2]>> = Vec::new();
    for (name, engine, hot, rival) in SENDERS {
        let conditions = Conditions {
            bucket_bytes: 1024,
            loss: 0.0,
            clients: CLIENTS,
            seed: 1,
            bytes_per_second: 1.0,
            ttl_seconds: None,
            hot,
        };
        let simulation = Simulation::new(subject, &queries, &twigs, &frequencies, &conditions)?;
        let runs = simulation.run(by_name(engine)?, &|_| Decision::Keep, WriteOptions::default(), &[])?;
        let clients: Vec<_> = runs[0]
            .clients()
            .with_context(|| format!("{engine} gave a wrong answer on the channel"))?
            .collect();
        for (side, measure) in ["access", "tuning"].into_iter().enumerate() {
            let times = || clients.iter().map(|client| client[side] as f64);
            note(&format!("channel.{name}.{measure}_bytes"), mean(times()).unwrap_or(0.0) as u64);
            if let Some(rival) = rival {
                // The same clients listen to every sender, so the interval is that of their differences.
                let differences = || times().zip(&all[rival]).map(|(own, other)| own - other[side] as f64);
                let centre = mean(differences()).unwrap_or(0.0);
                let variance =
                    mean(differences().map(|difference| (difference - centre).powi(2))).unwrap_or(0.0);
                let margin = 1.96 * (variance / CLIENTS as f64).sqrt();
                note(&format!("channel.{name}.{measure}_margin_to_{}", SENDERS[rival].0), margin as u64);
            }
        }
        all.push(clients);
    }
    Ok(())
}

/// What `hot` makes of a log whose queries are asked as often as Zipf's law has it.
fn frequent_queries(subject: &Subject) -> anyhow::Result<Vec<(f64, Query)>> {
    let texts = Paths::survey(&mut subject.reader()?)?.queries(QUERIES, None, &Shape::ALL, 0.0, 1);
    let (mut hot, mut file) = (Hot::new(1000, Options::default()), Vec::new());
    for (rank, text) in (1..).zip(texts) {
        hot.add(&format!("{}\t{text}", 10_000 / rank))?.map_err(anyhow::Error::msg)?;
    }
    hot.write(&mut file, usize::MAX)?;
    let parse = |line| parse_line(line, &Options::default()).map_err(anyhow::Error::msg).transpose();
    str::from_utf8(&file)?.lines().filter_map(parse).collect()
}
