use serde_json::Value;

use crate::{Folder, has, list, project_file};

fn claim<'a>(claims: &'a [Value], words: &str) -> [&'a str; 2] {
    let found = claims.iter().find(|claim| claim["claim"].as_str().unwrap().contains(words)).unwrap();
    ["measured", "verdict"].map(|key| found[key].as_str().unwrap())
}

#[test]
fn the_findings_page_is_what_the_committed_records_give() {
    let lab = Folder::empty();
    std::fs::copy(project_file("docs/records/claims.json"), lab.path("claims.json")).unwrap();
    let page = std::fs::read_to_string(project_file("docs/findings.md")).unwrap();
    assert!(
        lab.ok("reproduce --from claims.json --markdown") == page,
        "see \"Updating the findings\" in CONTRIBUTING.md"
    );
    let claims = list(&lab.ok("reproduce --from claims.json --json"), "claims");
    assert!(claims.len() >= 25 && claims.iter().all(|claim| claim["verdict"] != "not run"));
    let names: std::collections::HashSet<_> = claims.iter().map(|claim| &claim["claim"]).collect();
    assert_eq!(names.len(), claims.len());
    for claim in &claims {
        assert!(claim["kind"] == "claim" || claim["kind"] == "check", "{claim}");
        assert!(claim["verdict"] == "holds" || claim["reason"] != "", "{claim}");
        assert!(
            claim["interval"].is_array() || !claim["reason"].as_str().unwrap().contains("Operator calls"),
            "{claim}"
        );
    }
}

#[test]
fn the_chart_is_what_the_committed_records_give() {
    let lab = Folder::empty();
    std::fs::copy(project_file("docs/records/engines.json"), lab.path("engines.json")).unwrap();
    let committed = std::fs::read_to_string(project_file("docs/engines.svg")).unwrap();
    let words = |svg: &str| {
        svg.split('>').filter_map(|rest| rest.strip_suffix("</text")).collect::<Vec<_>>().join("|")
    };
    has(&words(&committed), "sieve");
    assert_eq!(words(&lab.ok("report engines.json --chart time-and-heap")), words(&committed));
}

#[test]
fn claims_are_measured_on_the_document_given() {
    let lab = Folder::with_site();
    let line = "reproduce --paper rl-frag --xmark site.xml --rounds 1 --records saved.json --json";
    let output = lab.ok(line);
    has(&output, "site.xml");
    let claims = list(&output, "claims");
    assert_eq!(
        [claim(&claims, "ReLab+ labels"), claim(&claims, "besides the root's")],
        [["12", "holds"], ["4", "holds"]]
    );
    let all = list(&lab.ok("reproduce --from saved.json --json"), "claims");
    assert!(claims.iter().all(|claim| all.contains(claim)));
    assert_eq!(claim(&all, "Table 6"), ["-", "not run"]);
    lab.refuses("reproduce --xmark absent.xml", 1, "absent.xml");
}

#[test]
fn another_document_fails_mondials_counts() {
    let lab = Folder::with_site();
    let claims = list(&lab.ok("reproduce --paper lineage --mondial site.xml --rounds 1 --json"), "claims");
    assert_eq!(claim(&claims, "Mondial's G-nodes")[1], "does not hold");
    assert_eq!(claim(&claims, "1,000 counters")[1], "holds");
}
