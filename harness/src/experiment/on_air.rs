//! Access time and tuning time on the channel: for plain XML, for G-nodes, and with frequent queries favoured.

use anyhow::Context;
use fraglab_engines::engine::{by_name, lineage};
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form};
use fraglab_labeling::Document;
use fraglab_labeling::cut::Decision;
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};

use crate::broadcast::channel::{Conditions, Simulation};
use crate::generate::{Paths, Shape};
use crate::hot::{Hot, parse_line};
use crate::measure::Subject;
use crate::measure::group::mean;

const QUERIES: usize = 50;
const CLIENTS: usize = 400;

/// A sender's name, its clients' engine, how many queries it favours, and the sender that it is set against.
type Sender = (&'static str, &'static str, usize, Option<usize>);

const FOR_ANY_QUERY: [Sender; 3] =
    [("plain", "direct", 0, None), ("flat", "lineage", 0, Some(0)), ("hot5", "lineage", 5, Some(1))];

/// Repeating some buckets can pay only if their share of the clients is far above their share of the cycle.
const FOR_NARROW_QUERIES: [Sender; 4] = [
    ("narrow", "lineage", 0, None),
    ("narrow1", "lineage", 1, Some(0)),
    ("narrow5", "lineage", 5, Some(0)),
    ("narrow15", "lineage", 15, Some(0)),
];

/// A narrow query reads at most one part in this many of the stream.
const NARROW: u64 = 20;

pub(super) fn measure(subject: &Subject, note: &mut impl FnMut(&str, u64)) -> anyhow::Result<()> {
    let paths = Paths::survey(&mut subject.reader()?)?;
    listen(subject, paths.queries(QUERIES, None, &Shape::ALL, 0.0, 1), &FOR_ANY_QUERY, note)?;

    let (mut stream, mut options, mut narrow) = (Vec::new(), WriteOptions::default(), Vec::new());
    options.layout = Layout::GNode;
    stream::write(&Document::read(&mut subject.reader()?)?, &|_| Decision::Keep, &options, &mut stream)?;
    for text in paths.queries(10 * QUERIES, None, &Shape::ALL, 0.0, 1) {
        let twig = Query::parse(&text, &Options::default())?.twig()?;
        let counts = lineage::run(Input::memory(&stream), &[twig], Form::Xml, &mut |_: Answer<'_>| {})?;
        if counts.bytes_read * NARROW <= stream.len() as u64
            && narrow.len() < QUERIES
            && !narrow.contains(&text)
        {
            narrow.push(text);
        }
    }
    if narrow.is_empty() { Ok(()) } else { listen(subject, narrow, &FOR_NARROW_QUERIES, note) }
}

fn listen(
    subject: &Subject,
    texts: Vec<String>,
    senders: &[Sender],
    note: &mut impl FnMut(&str, u64),
) -> anyhow::Result<()> {
    let (frequencies, queries): (Vec<_>, Vec<_>) = frequent_queries(texts)?.into_iter().unzip();
    let twigs = queries.iter().map(Query::twig).collect::<Result<Vec<_>, _>>()?;
    let mut all: Vec<Vec<[u64; 2]>> = Vec::new();
    for &(name, engine, hot, rival) in senders {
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
                note(&format!("channel.{name}.{measure}_margin_to_{}", senders[rival].0), margin as u64);
            }
        }
        all.push(clients);
    }
    Ok(())
}

/// What `hot` makes of a log whose queries are asked as often as Zipf's law has it.
fn frequent_queries(texts: Vec<String>) -> anyhow::Result<Vec<(f64, Query)>> {
    let (mut hot, mut file) = (Hot::new(1000, Options::default()), Vec::new());
    for (rank, text) in (1..).zip(texts) {
        hot.add(&format!("{}\t{text}", 10_000 / rank))?.map_err(anyhow::Error::msg)?;
    }
    hot.write(&mut file, usize::MAX)?;
    let parse = |line| parse_line(line, &Options::default()).map_err(anyhow::Error::msg).transpose();
    str::from_utf8(&file)?.lines().filter_map(parse).collect()
}
