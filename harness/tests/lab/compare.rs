use std::collections::HashSet;
use std::io::Write;

use serde_json::Value;

use crate::{Folder, has, list};

const QUERY: &str = "//open_auction[initial>50]/bidder/time";

#[test]
fn every_engine_is_verified_on_identical_streams() {
    let lab = Folder::with_site();
    let engines = list(&lab.ok("list --json"), "engines");
    let runs = lab.runs(&format!("compare site.xml -q {QUERY} --order preorder,shuffle --rounds 3 --json"));
    assert_eq!(runs.len(), 2 * engines.len());
    let results: u64 = lab.ok(&format!("query {QUERY} site.xml --count")).trim().parse().unwrap();
    for run in &runs {
        assert!(run["status"] == "ok" && run["results"] == results && results > 0, "{run}");
        let mut samples: Vec<u64> = serde_json::from_value(run["samples_ns"].clone()).unwrap();
        samples.sort_unstable();
        assert!(
            samples.len() == 3 && run["time_ns"] == samples[1] && run["peak_heap_bytes"].as_u64() > Some(0),
            "{run}"
        );
        let [low, high]: [u64; 2] = serde_json::from_value(run["time_interval_ns"].clone()).unwrap();
        assert!(low <= samples[1] && samples[1] <= high && run["trial"] == runs[0]["trial"], "{run}");
        assert_eq!(run["least_waiting"] == 0, run["order"] == "preorder", "{run}");
        if run["reads"] == "fragments" {
            assert!(
                ["operator_calls", "value_tests", "rows_kept"].iter().all(|key| run[key].as_u64() > Some(0)),
                "{run}"
            );
        }
        assert!(run["fragments_navigated"].as_u64() <= run["fragments"].as_u64(), "{run}");
    }
    let of_fragments = runs.iter().filter(|run| run["reads"] == "fragments");
    let payloads: HashSet<_> = of_fragments.map(|run| (&run["order"], &run["payload_digest"])).collect();
    assert_eq!(payloads.len(), 2, "one payload for each order");
    assert_eq!(payloads.iter().map(|(_, digest)| digest).collect::<HashSet<_>>().len(), 2);
}

#[test]
fn a_count_holds_no_text_and_a_budget_buys_more_rounds() {
    let lab = Folder::with_site();
    let run = |flags: &str| {
        lab.runs(&format!("compare site.xml -q //item --engine xfl --order bottom-up --json {flags}"))
            .remove(0)
    };
    let (written, counted) = (run("--rounds 2"), run("--count --budget 60"));
    assert!(counted["status"] == "ok" && counted["results"] == written["results"]);
    assert!(counted["least_bytes"] == 0 && written["least_bytes"].as_u64() > Some(0));
    assert!(counted["peak_heap_bytes"].as_u64() < written["peak_heap_bytes"].as_u64());
    assert!(counted["samples_ns"].as_array().unwrap().len() >= 10);
}

#[test]
fn the_table_has_a_floor_and_ranks_cuts() {
    let lab = Folder::with_site();
    let table = lab.ok("compare site.xml -q //bidder -q //name --engine xfl,lineage --cut repeat --cut sq --together --rounds 1");
    for words in [
        "2 queries in one pass, cut sq",
        "floor",
        "verified",
        "lineage (G-nodes)",
        "The cuts of site.xml",
        "the fastest",
    ] {
        has(&table, words);
    }
}

#[test]
fn a_cut_is_fitted_to_all_queries_or_to_each() {
    let lab = Folder::with_site();
    let same_stream = |fit: &str| {
        let runs = lab.runs(&format!("compare site.xml -q //bidder -q //person/name --engine xfl --cut pft --fit {fit} --rounds 1 --json"));
        runs[0]["payload_digest"] == runs[1]["payload_digest"]
    };
    assert!(same_stream("all") && !same_stream("each"));
}

#[test]
fn the_text_notation_carries_the_same_fragments_in_more_bytes() {
    let runs = Folder::with_site().runs(&format!(
        "compare site.xml -q {QUERY} --engine xfpro --layout fragments,xml --rounds 1 --json"
    ));
    assert_eq!((&runs[1]["status"], &runs[1]["payload_digest"]), (&"ok".into(), &runs[0]["payload_digest"]));
    assert!(runs[1]["stream_bytes"].as_u64() > runs[0]["stream_bytes"].as_u64());
}

#[test]
fn refusals_and_time_outs_are_results_without_figures() {
    let lab = Folder::with_site();
    let outcome = |run: &Value| (run["status"].as_str().unwrap().to_owned(), run["time_ns"].is_null());
    let runs = lab.runs("compare site.xml -q //bidder[2] --engine xfl,direct --rounds 1 --json");
    assert_eq!([outcome(&runs[0]), outcome(&runs[1])], [("unsupported".into(), true), ("ok".into(), false)]);
    has(runs[0]["note"].as_str().unwrap(), "a position");
    let runs = lab.runs("compare site.xml -q //bidder --engine xfl,dom --timeout 0.000000001 --json");
    assert!(runs.iter().all(|run| outcome(run) == ("timeout".into(), true)));
}

#[test]
fn a_trace_shows_who_frees_and_who_waits() {
    let lab = Folder::empty();
    lab.ok("generate book --size 1500kB -o book.xml");
    let runs = lab
        .runs("compare book.xml -q //section[figure]/subsection --engine xfl,xfl-keep,dom --rounds 1 --json");
    let figure = |run: usize, pointer: &str| runs[run].pointer(pointer).unwrap().as_f64().unwrap();
    let growth = |run| figure(run, "/trace/heap_bytes/23") / figure(run, "/trace/heap_bytes/2");
    assert!(growth(0) < 1.5 && growth(1) > 3.0, "{} and {}", growth(0), growth(1));
    let first = |run| figure(run, "/trace/first_result_at") / figure(run, "/stream_bytes");
    assert!(first(0) < 0.25 && first(2) == 1.0, "{} and {}", first(0), first(2));
}

#[test]
fn the_counting_allocator_and_dhat_agree() {
    let lab = Folder::with_site();
    for run in lab.runs(&format!(
        "compare site.xml -q {QUERY} --engine xfrag,dom --rounds 1 --json --heap-profile heap"
    )) {
        let sites = list(&lab.read(&format!("heap/{}.json", run["engine"].as_str().unwrap())), "pps");
        let total = |key: &str| sites.iter().map(|site| site[key].as_f64().unwrap()).sum::<f64>();
        for (ours, dhat) in [("peak_heap_bytes", "gb"), ("allocations", "tbk")] {
            // A table that has had removals may grow at another moment under another hash seed.
            assert!(
                (total(dhat) / run[ours].as_f64().unwrap() - 1.0).abs() < 0.02,
                "{ours}: {} in {run}",
                total(dhat)
            );
        }
    }
}

#[test]
fn another_document_gets_queries_of_its_own_and_is_measured_unpacked() {
    let lab = Folder::empty();
    let xml = "<zoo xmlns='urn:z' xmlns:k='urn:k'><k:pen n='1'><yak>Bo</yak></k:pen><k:pen n='2'><yak>Al</yak></k:pen></zoo>";
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(xml.as_bytes()).unwrap();
    lab.write("zoo.xml.gz", packed.finish().unwrap());
    let runs = lab.runs("compare zoo.xml.gz --engine xfl,direct --rounds 1 --json");
    assert!(runs.len() >= 12);
    assert!(
        runs.iter().all(|run| run["results"].as_u64() > Some(0) && run["document_bytes"] == xml.len()),
        "{runs:?}"
    );
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let lab = Folder::with_site();
    lab.write("bad.xml", "<a>\n<b></a>");
    lab.ok("fragment site.xml -o site.stream");
    for (code, line, words) in [
        (2, "site.xml --engine nimble", "nimble"),
        (2, "site.xml --engine xfl:hole-filler", "hole-filler"),
        (2, "site.xml --cut diagonal", "diagonal"),
        (2, "site.xml --cut pft:2", "thresholds"),
        (2, "site.xml --limit 1", "frame limit"),
        (2, "site.xml --rounds 0", "--rounds"),
        (2, "site.xml --together --fit each", "--together"),
        (2, "site.xml --layout gnode --engine xfl", "lineage"),
        (2, "site.xml -q //a[", "column 5"),
        (2, "site.xml --html site.xml", "also an input"),
        (1, "bad.xml -q //a --html page.html", "bad.xml:2"),
        (1, "site.stream", "fraglab restore"),
        (1, "absent.xml", "absent.xml"),
    ] {
        lab.refuses(&format!("compare {line}"), code, words);
    }
    assert!(!lab.path("page.html").exists());
}

#[test]
fn queries_derived_from_a_very_deep_document_stay_near_its_root() {
    let nested = format!("<r>{}{}</r>", "<a><b>1</b><b>2</b>".repeat(1000), "</a>".repeat(1000));
    let runs = Folder::with("deep.xml", nested).runs("compare deep.xml --engine direct --rounds 1 --json");
    assert!(runs.len() >= 4);
    for run in runs {
        let query = run["queries"][0].as_str().unwrap();
        assert!(run["status"] == "ok" && run["results"].as_u64() > Some(0), "{run}");
        assert!(
            !query.contains("//") && query.matches('/').count() <= 100 && !query.ends_with("/a"),
            "{query}"
        );
    }
}

#[test]
fn a_folder_is_measured_as_one_document() {
    let lab = Folder::empty();
    std::fs::create_dir(lab.path("d")).unwrap();
    lab.write("d/a.xml", "<m><i>1</i><i>2</i></m>");
    lab.write("d/b.xml", "<m><i>3</i></m>");
    let runs = lab.runs("compare d --wrap w -q //i --engine direct --rounds 1 --json");
    assert!(!runs.is_empty() && runs.iter().all(|run| run["results"] == 3), "{runs:?}");
    lab.ok("factors d --wrap w -q //i --cut repeat --order preorder --rounds 1");
    lab.ok("broadcast d --wrap w -q //i --clients 2");
    lab.write("d/c.rss", "<m/>");
    lab.write("e.toml", "[[documents]]\nfile = 'd'\nmembers = ['*.rss']\n\n[[queries]]\nlist = ['//m']\n");
    lab.refuses("run e.toml -o d/c.rss", 2, "also an input");
}
