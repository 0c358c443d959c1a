use serde_json::{Value, json};

use crate::{Folder, RECORDS, has};

/// The fixture in `old.json`, and in `new.json` with each run changed.
fn lab_with(change: impl Fn(&mut Value)) -> Folder {
    let (lab, mut records) = (Folder::empty(), serde_json::from_str::<Value>(RECORDS).unwrap());
    records["runs"].as_array_mut().unwrap().iter_mut().for_each(change);
    lab.write("old.json", RECORDS);
    lab.write("new.json", records.to_string());
    lab
}

fn row<'a>(table: &'a str, engine: &str) -> Vec<&'a str> {
    let line = table.lines().find(|line| line.starts_with(&format!("| {engine} "))).unwrap();
    line.split('|').skip(2).map(str::trim).collect()
}

#[test]
fn the_ranking_is_a_geometric_mean_over_shared_workloads() {
    let table = lab_with(|_| {}).ok("report old.json --format markdown");
    has(
        &table,
        "xfl is both the fastest (2.00 ms ±3%; the next, xfrag, takes 3.00 times as long) and the smallest (10.0 kB;",
    );
    assert_eq!(row(&table, "xfrag")[..5], ["2", "6.00 ms ±3%", "3.00× ±3%", "400 kB", "40.0×"]);
    assert_eq!(
        row(&table, "dom")[1],
        "50.0 ms ±3%",
        "its time on the query that the others refuse does not count"
    );
    has(&table, "Ranked on the 2 of 3 workloads");
    assert_eq!(row(&table, "floor")[1], "500 µs");
}

#[test]
fn an_engine_with_one_wrong_answer_gets_no_figures() {
    let lab = lab_with(|run| {
        if run["engine"] == "xfl" && run["queries"][0] == "//a" {
            run["status"] = json!("wrong");
        }
    });
    let table = lab.ok("report new.json --format markdown");
    assert!(table.starts_with("xfrag is"));
    assert_eq!((row(&table, "xfl")[0], row(&table, "xfl")[9]), ("-", "1 of 3 WRONG, 1 of 3 unsupported"));
    has(&lab.exits(1, "report new.json --baseline old.json --fail-on-regression").out, "1 regression");
}

#[test]
fn a_baseline_shows_only_what_is_beyond_noise() {
    let slower = |factor: f64, spread: f64| {
        lab_with(move |run| {
            if let Some(time) = run["time_ns"].as_f64().filter(|_| run["engine"] == "xfl") {
                run["time_ns"] = json!((time * factor) as u64);
                run["samples_ns"] =
                    json!([1.0 - spread, 1.0, 1.0 + spread].map(|share| (time * factor * share) as u64));
            }
        })
    };
    let line = "report new.json --baseline old.json --fail-on-regression";
    has(&slower(1.05, 0.0).ok(line), "0 regressions, 0 improvements");
    has(&slower(1.5, 0.3).ok(line), "0 regressions");
    has(&slower(0.5, 0.0).ok(line), "0 regressions, 2 improvements");
    let lab = slower(1.5, 0.01);
    has(&lab.exits(1, line).out, "+50%");
    has(&lab.ok("report new.json --baseline old.json --format csv"), "time,1.00 ms,1.50 ms,'+50%,regression");
    has(&lab.ok(&format!("{line} --tolerance 60")), "0 regressions");
    lab_with(|run| run["document_digest"] = json!("other")).refuses(line, 1, "no run of the same document");
}

#[test]
fn a_users_text_stays_text_in_every_format() {
    let text = "=<script>\u{1b}[2J|a_b&\\x{%}";
    let lab = lab_with(|run| {
        run["document"] = json!(text);
        run["queries"] = json!([format!("{text}{}", run["queries"][0])]);
        run["engine"] = json!(format!("{text}{}", run["engine"]));
    });
    let render = |format: &str| lab.ok(&format!("report new.json --format {format}"));
    assert!(!render("table").contains('\u{1b}'));
    has(&render("markdown"), r"=&lt;script&gt; \[2J\|a\_b&amp;\\x{%}");
    has(&render("latex"), r"=\textless{}script\textgreater{} {[}2J\textbar{}a\_b\&\textbackslash{}x\{\%\}");
    let page = render("html");
    assert!(!page.contains("<script") && page.contains("&lt;script&gt;"));
    let sheet = render("csv");
    let rows: Vec<_> = csv::Reader::from_reader(sheet.as_bytes()).records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[0][0]), (9, format!("'{text}").as_str()));
    lab.ok("report new.json --charts charts -o page.html");
    assert_eq!(lab.read("page.html"), page);
    for chart in
        ["time-and-heap", "ratios", "heap-along-preorder", "first-results-preorder", "label-overhead"]
    {
        assert_eq!(lab.ok(&format!("query count(/svg) charts/{chart}.svg")), "1\n");
    }
}

#[test]
fn what_is_not_records_is_refused() {
    let lab = lab_with(|run| run["status"] = json!("fine"));
    lab.refuses("report new.json", 1, "unknown variant `fine`");
    lab.write("later.json", RECORDS.replace("\"format\":1", "\"format\":2"));
    lab.refuses("report later.json", 1, "format 2");
    lab.write("short.json", &RECORDS[..RECORDS.len() / 2]);
    lab.refuses("report short.json", 1, "short.json does not hold");
    lab.refuses("report old.json --chart pie", 2, "time-and-heap");
    lab.refuses("report old.json --format csv -o old.json", 2, "also an input");
}

#[test]
fn engines_that_cannot_be_told_apart_share_a_rank() {
    let ranks = |xfrag: [u64; 4]| {
        let lab = lab_with(|run| {
            let samples = if run["engine"] == "xfrag" { xfrag } else { [1000, 2000, 3000, 4000] };
            if run["status"] == "ok" && run["engine"] != "dom" {
                (run["samples_ns"], run["time_ns"], run["trial"]) =
                    (json!(samples), json!(samples[2]), json!("one"));
            }
        });
        let table = lab.ok("report new.json --format markdown");
        ["xfl", "xfrag"].map(|engine| row(&table, engine)[0].to_owned())
    };
    assert_eq!(ranks([900, 2300, 3300, 3900]), ["=1", "=1"]);
    assert_eq!(ranks([1020, 2041, 3060, 4081]), ["1", "2"], "2% is a difference if every round shows it");
}

#[test]
fn times_whose_intervals_overlap_are_no_regression() {
    // Two samples lie close together by chance, and their interval is still wide.
    let lab = lab_with(|run| {
        if let Some(time) = run["time_ns"].as_u64() {
            run["time_ns"] = json!(time * 3 / 2);
            run["samples_ns"] = json!([time * 29 / 20, time * 31 / 20]);
            run["time_interval_ns"] = json!([time * 9 / 10, time * 5 / 2]);
        }
    });
    has(&lab.ok("report new.json --baseline old.json --fail-on-regression"), " 0 regressions");
    has(&lab.ok("report old.json --baseline new.json"), " 0 improvements");
}
