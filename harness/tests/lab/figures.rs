//! What goes into a paper, and onto a narrow screen.

use crate::{Folder, RECORDS, has, list};

fn charts(lab: &Folder, records: &str) -> Vec<String> {
    let refusal = lab.exits(2, &format!("report {records} --chart none")).err;
    refusal.split_once("they give: ").unwrap().1.trim().split(", ").map(String::from).collect()
}

#[test]
fn whatever_is_swept_is_an_axis_and_unrelated_documents_make_no_line() {
    let lab = Folder::with_site();
    lab.ok("generate book --size 20kB -o book.xml");
    let common = "engines = ['xfl', 'sieve']\nrounds = 2\ntogether = true\n";
    lab.write("swept.toml", format!(
        "{common}limits = ['1kB', '8kB']\ncuts = ['repeat', 'size']\norders = ['preorder', 'shuffle']\n\
         [[documents]]\ngenerator = 'book'\nsizes = ['10kB', '30kB']\n[[queries]]\ngenerate = {{ count = 3, overlaps = [0, 1] }}"
    ));
    lab.write(
        "apart.toml",
        format!("{common}[[documents]]\nfile = 'site.xml'\n[[documents]]\nfile = 'book.xml'"),
    );
    lab.ok("run swept.toml");
    lab.ok("run apart.toml");
    let swept = charts(&lab, "swept.records.json");
    for (cost, axis) in ["time", "heap"]
        .into_iter()
        .flat_map(|cost| ["size", "limit", "cut", "order", "overlap"].map(|axis| (cost, axis)))
    {
        assert!(swept.contains(&format!("{cost}-by-{axis}")), "{axis}: {swept:?}");
    }
    assert!(!charts(&lab, "apart.records.json").contains(&"time-by-size".into()));
    let bars = lab.ok("report apart.records.json --chart time-by-document");
    assert!(bars.contains("site.xml") && bars.contains("book.xml") && bars.contains('±'));
    assert_eq!(lab.ok("report apart.records.json --chart time-by-size"), bars);
    let some = lab.ok("report swept.records.json --engine sieve --cut size --order shuffle --format csv");
    assert_eq!(some.matches(",sieve,relab,fragments,size,shuffle,").count(), 8);
    assert!(!some.contains(",xfl,") && !some.contains("preorder"));
    assert!(!lab.ok("report apart.records.json --document book.xml").contains("site.xml"));
    lab.refuses("report apart.records.json --engine dom", 2, "they have: xfl, sieve");
}

#[test]
fn effects_and_costs_under_change_are_charted() {
    let lab = Folder::with_site();
    lab.ok("factors site.xml -q //person[homepage]/name --labeling relab --order preorder --cut repeat --rounds 2 --records grid.json");
    has(&lab.ok("report grid.json --chart effects"), "free over keep");
    lab.ok("compare site.xml -q //name --edits append,values --versions 1 --labeling ordpath --rounds 2 -o edits.json");
    assert_eq!(charts(&lab, "edits.json"), ["bytes-by-edits", "time-by-edits", "heap-by-edits"]);
}

#[test]
fn a_heap_profile_takes_every_engine_apart_on_one_workload() {
    let lab = Folder::with_site();
    let line = "compare site.xml -q //open_auction[initial>50]/bidder -q //name --order preorder,bottom-up --rounds 1 --heap-profile heap";
    let outcome = lab.exits(0, &format!("{line} -o saved.json"));
    assert!(!outcome.err.contains("dhat:"), "{}", outcome.err);
    ["filler table", "waiting results", "tag structure", "least state"]
        .into_iter()
        .for_each(|words| has(&outcome.out, words));
    let runs: Vec<_> = list(&lab.read("saved.json"), "runs")
        .into_iter()
        .filter(|run| run["heap_by_structure"].is_object())
        .collect();
    assert_eq!(runs.len(), list(&lab.ok("list --json"), "engines").len());
    for run in &runs {
        assert!(run["queries"] == runs[0]["queries"] && run["order"] == "bottom-up", "{run}");
        let parts = run["heap_by_structure"].as_object().unwrap();
        assert_eq!(
            parts.values().map(|bytes| bytes.as_u64().unwrap()).sum::<u64>(),
            run["peak_heap_bytes"],
            "{run}"
        );
        if run["reads"] == "fragments" {
            assert!(parts["waiting_results"].as_u64() > run["least_bytes"].as_u64(), "{run}");
            assert!(
                ["plan", "tag_structure", "filler_table"].iter().all(|part| parts[*part].as_u64() > Some(0)),
                "{run}"
            );
        }
    }
    let profile = lab.read("heap/sieve.json");
    assert!(profile.contains("fraglab_engines") && !profile.contains("(???:0:0)"));
    has(&lab.ok("report saved.json --chart heap-by-structure"), "least state");
}

#[test]
fn tables_fit_the_columns() {
    let lab = Folder::with_site();
    lab.ok("compare site.xml -q //open_auction[initial>50]/bidder/time --cut repeat --cut sq --rounds 2 -o saved.json");
    lab.write("claims.json", std::fs::read(crate::project_file("docs/records/claims.json")).unwrap());
    for line in [
        "report saved.json",
        "report claims.json --engine xfl,ordpath",
        "reproduce --from claims.json",
        "list",
        "labels site.xml",
    ] {
        let output =
            String::from_utf8(lab.command(line).env("COLUMNS", "80").output().unwrap().stdout).unwrap();
        assert!(
            output.lines().count() > 5 && output.lines().all(|line| line.chars().count() <= 80),
            "{line}\n{output}"
        );
    }
}

#[test]
fn a_latex_table_has_one_unit_a_column_a_label_and_the_columns_asked_for() {
    let lab = Folder::with("old.json", RECORDS);
    let table = lab.ok("report old.json --format latex --columns heap,rank --label tab:mine");
    has(&table, "\\label{tab:mine}");
    has(&table, "engine & heap & rank \\\\\n & (kB) &  \\\\");
    has(&table, "xfl & 10.0 & 1 \\\\\nxfrag & 400 & 2 \\\\");
    lab.refuses("report old.json --columns colour", 2, "time-ratio");
}

#[test]
fn a_chart_is_a_pdf_as_wide_as_a_column() {
    let lab = Folder::with("old.json", RECORDS);
    lab.ok("report old.json --chart time-and-heap -o figure.pdf");
    let pdf = String::from_utf8_lossy(&lab.bytes("figure.pdf").unwrap()).into_owned();
    assert!(pdf.starts_with("%PDF-") && pdf.contains("/MediaBox [0 0 240 ") && pdf.contains("(xfrag) Tj"));
}

#[test]
fn derived_queries_match_and_cover_recursion_and_waiting() {
    let parts: String = (0..30)
        .map(|id| format!("<part><name>n{id}</name><part><name>m</name></part><ok n='{id}'/></part>"))
        .collect();
    let runs = Folder::with("kit.xml", format!("<kit>{parts}</kit>"))
        .runs("compare kit.xml --engine sieve --rounds 1 --json");
    assert!(runs.iter().all(|run| run["results"].as_u64() > Some(0)));
    for query in ["//part//part", "/kit/part[ok]/name"] {
        assert!(runs.iter().any(|run| run["queries"][0] == query), "{query}");
    }
}
