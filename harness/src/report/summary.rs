//! Records to a headline and tables.

use super::rank::{Contender, Contest, Ranking};
use super::table::{Column, Table};
use super::units::{self, several, shortened};
use crate::measure::group::{geometric_mean, grouped};
use crate::measure::{Reads, Run, Status};

/// A lead in heap that is smaller than this is called level. In time, the interval decides.
const LEVEL: f64 = 1.05;
/// A run is noisy if its samples typically lie this far from their median.
const NOISY: f64 = 0.1;
/// How many reasons for unfinished runs a table gives.
const REASONS: usize = 6;

/// The answer in a sentence.
pub(super) fn headline(ranking: &Ranking<'_>) -> String {
    let claim = |ranked: &[(&Contender<'_>, f64)], unit: fn(f64) -> String, more: &str, timed: bool| {
        let [(best, least), rest @ ..] = ranked else { return None };
        let against = rest.first().map_or(String::new(), |(next, figure)| match figure / least {
            lead if if timed { next.rank == best.rank } else { lead < LEVEL } => {
                format!(", level with {}", next.name)
            }
            lead => format!("; the next, {}, takes {} times as {more}", next.name, units::figure(lead)),
        });
        Some((
            best.label(),
            format!("({}{}{against})", unit(*least), units::margin(best.margin().filter(|_| timed))),
        ))
    };
    let ranked = ranking.by(Contender::time);
    match (
        claim(&ranked, units::time, "long", true),
        claim(&ranking.by(Contender::heap), units::bytes, "much", false),
    ) {
        (None, _) => "No engine finished with verified answers.".to_owned(),
        (Some((only, time)), heap) if ranked.len() == 1 => {
            let heap = heap.map_or(String::new(), |(_, heap)| format!(", as does its heap {heap}"));
            format!("{only} is the only engine ranked, so its time stands alone {time}{heap}.")
        }
        (Some((fastest, time)), None) => format!("{fastest} is the fastest {time}."),
        (Some((fastest, time)), Some((smallest, heap))) if fastest == smallest => {
            format!("{fastest} is both the fastest {time} and the smallest {heap}.")
        }
        (Some((fastest, time)), Some((smallest, heap))) => {
            format!("{fastest} is the fastest {time}, and {smallest} the smallest {heap}.")
        }
    }
}

/// The same without figures.
pub(super) fn plain_headline(ranking: &Ranking<'_>) -> Option<String> {
    let (times, heaps) = (ranking.by(Contender::time), ranking.by(Contender::heap));
    let [(fastest, _), (next, _), ..] = times[..] else { return None };
    let workloads = grouped(&fastest.ranked, |run| &run.queries);
    let asked = several(
        workloads.iter().flat_map(|same| &same[0].queries).collect::<foldhash::HashSet<_>>().len(),
        "query",
        "queries",
    );
    let level = if next.rank == fastest.rank { format!(", level with {}", next.name) } else { String::new() };
    let memory = match heaps.first() {
        None => String::new(),
        Some((smallest, _)) if smallest.name == fastest.name => {
            ", and it also needed the least memory".to_owned()
        }
        Some((smallest, _)) => format!(", and {} needed the least memory", smallest.name),
    };
    Some(format!(
        "Of {} engines that answered {asked}, {} was the fastest{level}{memory}.",
        times.len(),
        fastest.name
    ))
}

/// A table for each setting. Where there are several, the ranking of the cuts and that of all runs follow.
pub(super) fn tables(runs: &[&Run]) -> Vec<Table> {
    let settings = grouped(runs.iter().copied(), |run| {
        (
            &run.document_digest,
            &run.set,
            (run.queries.len(), run.count),
            &run.layout,
            run.limit,
            &run.cut,
            &run.order,
            run.seed,
        )
    });
    let mut tables: Vec<_> =
        settings.iter().map(|setting| table(title(setting, runs), setting, Contest::Engines)).collect();
    let of_fragments = runs.iter().copied().filter(|run| run.reads == Reads::Fragments);
    for cut in grouped(of_fragments, |run| &run.document_digest) {
        if cut.iter().any(|run| run.cut != cut[0].cut) {
            let title = format!("The cuts of {}, over all engines that read fragments", cut[0].document);
            tables.push(table(title, &cut, Contest::Cuts));
        }
    }
    if settings.len() > 1 {
        tables.push(table(format!("All {} settings together", settings.len()), runs, Contest::Engines));
    }
    tables
}

/// A table for each workload, over all its settings.
pub(super) fn by_query(runs: &[&Run]) -> Vec<Table> {
    let of = |runs: &Vec<&Run>| {
        let title = format!(
            "{}: {}",
            workload_name(runs[0]),
            several(runs.iter().map(|run| run.results).max().unwrap_or(0) as usize, "result", "results")
        );
        let table = table(title, runs, Contest::Engines);
        table.chosen(&["time", "heap", "answers"].map(String::from)).unwrap_or(table)
    };
    grouped(runs.iter().copied(), |run| (&run.queries, &run.document_digest)).iter().map(of).collect()
}

fn title(setting: &[&Run], all: &[&Run]) -> String {
    let run = setting[0];
    let queries = match (run.queries.len(), grouped(setting, |run| &run.queries).len()) {
        (1, 1) => shortened(&run.queries[0], 70),
        (1, workloads) => format!("{}, each on its own", several(workloads, "query", "queries")),
        (together, _) => format!("{} in one pass", several(together, "query", "queries")),
    };
    let parts = [
        Some(format!("{} ({})", run.document, units::bytes(run.document_bytes as f64))),
        Some(run.set.clone()).filter(|set| !set.is_empty()),
        Some(queries),
        Some(format!("cut {}", shortened(&run.cut, 50))),
        Some(run.order.clone()),
        run.count.then(|| "results only counted".to_owned()),
        (run.layout == "xml").then(|| "text notation".to_owned()),
        all.iter().any(|other| other.limit != run.limit).then(|| format!("frames up to {} bytes", run.limit)),
        all.iter().any(|other| other.seed != run.seed).then(|| format!("seed {}", run.seed)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn table(title: String, runs: &[&Run], contest: Contest) -> Table {
    let ranking = Ranking::new(runs, contest);
    let best = |figure| ranking.by(figure).first().map(|&(_, least)| least);
    let (fastest, smallest) = (best(Contender::time), best(Contender::heap));
    let cell = |figure: Option<f64>, unit: fn(f64) -> String| figure.map_or("-".to_owned(), unit);
    let against =
        |figure: Option<f64>, best: Option<f64>| cell(figure.zip(best).map(|(a, b)| a / b), units::ratio);
    let mut rows: Vec<Vec<String>> = Vec::new();
    for contender in &ranking.contenders {
        let of_stream = |count| contender.mean(count).filter(|_| contender.reads() != Reads::Document);
        let shares = ranking.contenders.iter().filter(|other| other.rank == contender.rank).count() > 1;
        let first = ranking.ranked().next().filter(|first| first.name != contender.name);
        let margin = first.and_then(|first| contender.against(first)?.margin());
        rows.push(vec![
            shortened(&contender.label(), 50),
            contender.rank.map_or("-".to_owned(), |rank| format!("{}{rank}", if shares { "=" } else { "" })),
            cell(contender.time(), units::time) + &units::margin(contender.margin()),
            against(contender.time(), fastest) + &units::margin(margin),
            cell(contender.heap(), units::bytes),
            against(contender.heap(), smallest),
            cell(contender.mean(|run| run.stream_bytes), units::bytes),
            cell(of_stream(|run| run.label_bytes), units::bytes),
            cell(of_stream(|run| run.fragments), units::count),
            cell(of_stream(|run| run.fragments_navigated), units::count),
            verdict(&contender.runs),
        ]);
    }
    let floors = ranking
        .ranked()
        .filter_map(|each| Some((geometric_mean(each.ranked.iter().filter_map(|run| run.floor_ns))?, each)));
    if let Some((floor, each)) =
        floors.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| contest == Contest::Engines)
    {
        let margin =
            crate::measure::margin(each.ranked.iter().map(|run| (run.trial.as_str(), run.floor_interval_ns)));
        let mut row = vec![
            "floor (no work)".to_owned(),
            String::new(),
            units::time(floor) + &units::margin(margin),
            against(Some(floor), fastest),
        ];
        row.resize(rows[0].len(), String::new());
        rows.push(row);
    }
    let mut columns = vec![
        Column::words(if contest == Contest::Engines { "engine" } else { "cut" }),
        Column::figures("rank"),
        Column::figures("time"),
        Column::figures("vs best").keyed("time-ratio"),
        Column::figures("peak heap").keyed("heap"),
        Column::figures("vs best").keyed("heap-ratio"),
    ];
    columns.extend(["stream", "labels", "fragments", "navigated"].map(|name| Column::figures(name).minor()));
    columns.push(Column::words("answers"));
    Table { title, columns, rows, notes: notes(&ranking) }
}

fn verdict(runs: &[&Run]) -> String {
    let faults =
        [(Status::Wrong, "WRONG"), (Status::Timeout, "timed out"), (Status::Unsupported, "unsupported")];
    let found: Vec<_> = (faults.into_iter())
        .filter_map(|(status, word)| match runs.iter().filter(|run| run.status == status).count() {
            0 => None,
            all if all == runs.len() => Some(word.to_owned()),
            some => Some(format!("{some} of {} {word}", runs.len())),
        })
        .collect();
    if found.is_empty() { "verified".to_owned() } else { found.join(", ") }
}

/// A mistyped query matches nothing, and would otherwise be ranked like any other.
pub(super) fn unanswered(runs: &[&Run]) -> Option<String> {
    let empty = runs.iter().filter(|run| run.status == Status::Ok && run.results == 0);
    let queries: std::collections::BTreeSet<_> = empty.flat_map(|run| &run.queries).collect();
    let first = units::printable(queries.first()?);
    Some(match queries.len() - 1 {
        0 => format!("`{first}` matches nothing, so its figures are those of a search that finds nothing."),
        more => format!(
            "`{first}` and {more} more match nothing, so their figures are those of searches that find nothing."
        ),
    })
}

fn notes(ranking: &Ranking<'_>) -> Vec<String> {
    let mut notes = Vec::new();
    if ranking.shared > 0 && ranking.shared < ranking.workloads {
        notes.push(format!(
            "Ranked on the {} of {} workloads that every ranked engine finished.",
            ranking.shared, ranking.workloads
        ));
    }
    let runs = || ranking.contenders.iter().flat_map(|each| &each.runs);
    let most = |figure: fn(&Run) -> Option<u64>| runs().filter_map(|run| figure(run)).max();
    if let Some((waiting, bytes)) = most(|run| run.least_waiting).zip(most(|run| run.least_bytes)) {
        notes.push(format!(
            "Least state, at its largest: {} waiting, and {} of text held.",
            several(waiting as usize, "candidate", "candidates"),
            units::bytes(bytes as f64)
        ));
    }
    let mut unfinished: Vec<_> = runs().filter(|run| !run.note.is_empty()).collect();
    unfinished.sort_by_key(|run| run.status != Status::Wrong);
    let reasons = grouped(unfinished, |run| (&run.note, &run.queries));
    for same in reasons.iter().take(REASONS) {
        let engines: Vec<_> =
            grouped(same, |run| &run.engine).iter().map(|runs| runs[0].engine.as_str()).collect();
        let engines =
            if engines.len() > 3 { format!("{} engines", engines.len()) } else { engines.join(", ") };
        notes.push(format!("{engines} on {}: {}.", workload_name(same[0]), same[0].note));
    }
    if reasons.len() > REASONS {
        notes.push(format!("The records give {} more reasons.", reasons.len() - REASONS));
    }
    notes
}

/// Its query, or how many it has.
pub(crate) fn workload_name(run: &Run) -> String {
    match &run.queries[..] {
        [only] => shortened(only, 100),
        all if run.set.is_empty() => format!("{} in one pass", several(all.len(), "query", "queries")),
        all => format!("{} of {} in one pass", several(all.len(), "query", "queries"), run.set),
    }
}

/// A warning, if more than a fifth of the runs are noisy.
pub(super) fn noise(runs: &[&Run]) -> Option<String> {
    let noisy = runs.iter().filter(|run| run.noise() > NOISY).count();
    (noisy * 5 > runs.len()).then(|| {
        format!(
            "The times of {noisy} of {} runs are noisy; close other programs, or raise --rounds or --budget.",
            runs.len()
        )
    })
}
