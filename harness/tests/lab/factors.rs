use std::collections::HashSet;

use serde_json::Value;

use crate::{Folder, has, list};

const GRID: &str = "factors site.xml -q //open_auction[initial>50]/bidder/time -q //open_auction[initial>50]/seller \
                    --labeling hole-filler,relab --order preorder,bottom-up --rounds 2";

#[test]
fn every_factor_gets_its_effects_and_sieve_its_standing() {
    let lab = Folder::with_site();
    let json = lab.ok(&format!("{GRID} --json --records runs.json"));
    let effects = list(&json, "effects");
    let named =
        |effect: &Value| ["factor", "level", "against"].map(|key| effect[key].as_str().unwrap()).join(" ");
    assert_eq!(
        effects.iter().map(named).collect::<Vec<_>>(),
        [
            "plan pruned steps",
            "plan reduced steps",
            "plan reduced pruned",
            "labeling relab hole-filler",
            "freeing free keep",
            "sharing shared separate"
        ]
    );
    for effect in &effects {
        let [low, ratio, high] = ["/time_interval/0", "/time_ratio", "/time_interval/1"]
            .map(|at| effect.pointer(at).unwrap().as_f64());
        assert!(low.is_some() && low <= ratio && ratio <= high, "{effect}");
    }
    assert!(effects[5]["heap_ratio"].as_f64().unwrap() < 1.0, "one plan is smaller than two");
    assert_eq!(list(&json, "sieve").len(), 2 * 2 * 2, "cuts, orders, and alone or together");

    let runs = list(&lab.read("runs.json"), "runs");
    assert_eq!(runs.iter().map(|run| &run["engine"]).collect::<HashSet<_>>().len(), 2 * 3 * 2 * 2 + 1);
    assert!(runs.iter().all(|run| run["status"] == "ok"));
    has(&lab.ok("report runs.json"), "reduced+relab+free+shared");
}

#[test]
fn one_query_cannot_show_sharing() {
    let lab = Folder::with_site();
    let tables =
        lab.ok("factors site.xml -q //bidder --labeling seed,dewey --cut repeat --order shuffle --rounds 1");
    for words in ["What each choice is worth", "Sharing was not tested", "sieve against the best control"] {
        has(&tables, words);
    }
    lab.refuses("factors site.xml -q //bidder[2]", 2, "position");
}

#[test]
fn a_control_works_wherever_an_engine_is_named() {
    let (lab, control) = (Folder::with_site(), "steps+ordpath+free+shared");
    assert_eq!(
        lab.ok(&format!("query //bidder site.xml --count --engine {control}")),
        lab.ok("query //bidder site.xml --count")
    );
    has(&lab.ok(&format!("explain //bidder site.xml --engine {control}")), "Every step");
    has(&lab.ok(&format!("broadcast site.xml -q //bidder --clients 2 --engine {control}")), "2 verified");
    lab.write(
        "e.toml",
        format!("engines = ['{control}']\nrounds = 1\ncount = true\n[[documents]]\nfile = 'site.xml'\n"),
    );
    assert!(
        lab.runs("run e.toml --json")
            .iter()
            .all(|run| run["engine"] == control && run["count"] == true && run["status"] == "ok")
    );
    for (name, words) in [
        ("fast+dewey+free", "not `fast`"),
        ("steps+morse+free", "morse"),
        ("steps+dewey+drop", "keep or free"),
        ("steps+dewey", "2 parts"),
        ("steps+dewey+keep+alone", "`alone`"),
    ] {
        lab.refuses(&format!("compare site.xml --engine {name}"), 2, words);
    }
}
