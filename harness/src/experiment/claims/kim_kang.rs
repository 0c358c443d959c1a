//! The claims of Kim and Kang, about SQ and its rivals D and PFT.

use super::duels::{Cost, Duels, NOTATION, ORDER, Rule, Split};
use super::{Book, Claims};
use crate::experiment::rules;
use crate::measure::Run;
use crate::report::units::count;

const RIVAL: Split = |pair| format!("against {}", name(pair[1]));
const CUT: &str = "the cut";

fn name(run: &Run) -> &str {
    match run.cut.as_str() {
        "sq" => "SQ",
        "pft" => "PFT",
        d if d.starts_with("at:") => "D",
        other => other,
    }
}

pub(super) fn judge(book: Book<'_>, claims: &mut Claims) {
    counts(book, claims);
    let against = |set, ours, rivals: &[&str]| {
        book.duels(set, |run| name(run) == ours, |run| rivals.contains(&name(run)))
    };
    let (single, sets) = (against("Table 2", "SQ", &["D", "PFT"]), against("set ", "SQ", &["D", "PFT"]));
    let splits = [NOTATION, ORDER, RIVAL];
    claims
        .add_duels(
            "Fig. 10: SQ saves time on a single query",
            &single,
            (Cost::Time, Rule::Saves(56)),
            &splits,
        )
        .comes_from(CUT);
    claims
        .add_duels(
            "SQ beats D and PFT on each of the 20 queries, in both orders",
            &single,
            (Cost::Time, Rule::Everywhere),
            &[RIVAL],
        )
        .comes_from(CUT);

    let swept = |run: &Run| run.cut.starts_with("pft:");
    let (saves, mostly) = (Rule::Saves(45), Rule::Mostly);
    claims
        .add_duels("Table 6: SQ saves time on a query set", &sets, (Cost::Time, saves), &splits)
        .comes_from(CUT)
        .show_parts(&book.duels("set ", |run| name(run) == "SQ", swept), RIVAL, |part| {
            part.judge(Cost::Time, saves)
        });
    claims
        .add_duels(
            "PFT beats D on most queries of a set",
            &against("set ", "PFT", &["D"]),
            (Cost::Time, mostly),
            &[NOTATION],
        )
        .comes_from(CUT)
        .show_parts(
            &book.duels("set ", swept, |run| name(run) == "D"),
            |pair| pair[0].cut.clone(),
            |part| part.judge(Cost::Time, mostly),
        );
    indifference(book, claims);
}

fn counts(book: Book<'_>, claims: &mut Claims) {
    let other = "This is not XMark's own document at factor 0.1.";
    let paths = book.fact("xmark.paths").map(|paths| rules::count(502, paths));
    claims
        .add("The document's tag structure has this many paths", "502", paths)
        .check()
        .unless_it_holds(other);
    let fragments = |cut| book.runs("set 1").find(|run| name(run) == cut).map(|run| run.fragments);
    for (cut, published, reason) in [
        ("D", 32_289, other),
        ("PFT", 51_857, "Our PFT is rebuilt from two sentences, which give no thresholds."),
        ("SQ", 13_144, "Our SQ bounds real fragments, not averages, and merges only adjacent siblings."),
    ] {
        let outcome = fragments(cut).map(|measured| rules::count(published, measured));
        claims
            .add(format!("Fragments under {cut} for query set 1"), count(published as f64), outcome)
            .check()
            .unless_it_holds(reason);
    }
}

/// Only a query that has something to wait for in bottom-up order could show that order's cost.
fn indifference(book: Book<'_>, claims: &mut Claims) {
    let waits = |run: &Run| {
        let waiting = |other: &&Run| name(other) == "D" && other.least_waiting != Some(0);
        book.runs("").filter(waiting).any(|other| other.workload() == run.workload())
    };
    let orders = book.pairs("", |run, other| {
        (run.order.as_str(), other.order.as_str()) == ("bottom-up", "preorder")
            && (&run.set, &run.queries, &run.layout, &run.cut)
                == (&other.set, &other.queries, &other.layout, &other.cut)
            && ["SQ", "D", "PFT"].contains(&name(run))
            && (run.set.starts_with("set ") || run.set == "Table 2")
            && waits(run)
    });
    let judge = |duels: &Duels<'_>| {
        let gain = |sq: bool| duels.only(|pair| (name(pair[0]) == "SQ") == sq).gain(Cost::Time);
        Some(rules::same(gain(true)?, gain(false)?))
    };
    claims
        .add("SQ takes the same time in bottom-up order as in preorder", "yes", judge(&orders))
        .remark("Only the queries whose candidates wait under D are counted.")
        .show_parts(&orders, NOTATION, judge);
}
