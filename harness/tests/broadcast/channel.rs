//! `fraglab broadcast`.

use serde_json::Value;

use crate::Folder;

fn runs(folder: &Folder, flags: &str) -> Vec<Value> {
    let json: Value =
        serde_json::from_str(&folder.ok(&format!("broadcast shop.xml --json {flags}"))).unwrap();
    json["runs"].as_array().unwrap().clone()
}

fn shop(items: usize) -> Folder {
    let folder = Folder::empty();
    folder.shop("shop.xml", items, "tea");
    folder
}

fn mean(run: &Value, time: &str) -> f64 {
    run[format!("{time}_bytes")]["mean"].as_f64().unwrap()
}

#[test]
fn every_engine_is_right_on_every_layout_whatever_is_lost() {
    let queries = "-q //item[price>5] -q //item[not(note)]/name -q /shop -q //nothing";
    for flags in ["--bucket 64 --limit 40 --cut every --order shuffle", "--bucket 300 --cut sq -m 3"] {
        let runs = runs(
            &shop(40),
            &format!("{queries} {flags} --layout fragments,xml,gnode --loss 0.3 --clients 8"),
        );
        for layout in ["fragments", "xml", "gnode", "plain"] {
            assert!(runs.iter().any(|run| run["layout"] == layout));
        }
        for run in runs {
            assert!(run["verified"] == 8 && run["buckets_missed"] != 0, "{run}");
            assert!(mean(&run, "tuning") <= mean(&run, "access"));
        }
    }
}

#[test]
fn an_index_lets_a_client_doze_and_plain_xml_does_not() {
    let [direct, xfl, lineage] =
        &runs(&shop(600), "-q //clerk/name --engine direct,xfl,lineage --clients 10 --bucket 128")[..]
    else {
        panic!("expected three runs");
    };
    let cycle = direct["cycle_bytes"].as_f64().unwrap();
    assert_eq!(mean(direct, "tuning"), mean(direct, "access"));
    assert!((cycle..cycle + 128.0).contains(&mean(direct, "access")));
    assert!(mean(xfl, "tuning") < cycle / 20.0 && mean(lineage, "tuning") < cycle / 20.0);
}

#[test]
fn copies_of_the_index_shorten_the_wait_and_loss_lengthens_it() {
    // The prices end the cycle, so with one index a client waits for that and then for almost a whole cycle more.
    let (folder, flags) = (shop(300), "-q //item/price --engine lineage --clients 60 --bucket 256");
    let clear = runs(&folder, &format!("{flags} -m 1,8"));
    assert!(clear[0]["cycle_bytes"].as_u64() < clear[1]["cycle_bytes"].as_u64());
    assert!(mean(&clear[1], "access") < mean(&clear[0], "access"));
    let lossy = runs(&folder, &format!("{flags} -m 8 --loss 0.2"));
    assert!(["access", "tuning"].iter().all(|time| mean(&lossy[0], time) > mean(&clear[1], time)));
    assert_eq!(lossy, runs(&folder, &format!("{flags} -m 8 --loss 0.2")));
    assert_ne!(lossy, runs(&folder, &format!("{flags} -m 8 --loss 0.2 --seed 2")));
}

#[test]
fn a_client_that_finishes_after_the_expiry_has_no_answer() {
    let (folder, flags) = (shop(100), "-q //item/note --engine lineage --clients 30");
    let cycle = runs(&folder, flags)[0]["cycle_bytes"].clone();
    let with_ttl = |cycles: f64| runs(&folder, &format!("{flags} --rate {cycle} --ttl {cycles}")).remove(0);
    let [none, some, all] = [4.0, 1.9, 0.1].map(with_ttl);
    assert!(none["expired"] == 0 && some["expired"] != 0 && some["verified"] != 0, "{some}");
    assert!(all["status"] == "expired" && all["access_bytes"].is_null());
}

#[test]
fn an_expired_file_is_refused() {
    let folder = shop(2);
    folder.ok("fragment shop.xml --layout gnode --ttl 0 -o stale");
    folder.failure("query //name stale", 1, "expired");
    folder.ok("fragment shop.xml --layout gnode --ttl 3600 -o fresh");
    assert_eq!(folder.ok("query //name fresh --count"), "5\n");
}

#[test]
fn the_table_and_the_chart_name_each_engine() {
    let folder = shop(20);
    let table = folder.ok("broadcast shop.xml -q //name --engine xfl,lineage --clients 3 --html page.html");
    let page = std::fs::read_to_string(folder.path("page.html")).unwrap();
    let chart = &page[page.find("<svg").unwrap()..];
    assert!(table.contains("tuning p95") && table.matches("3 verified").count() == 2, "{table}");
    assert!(
        ["xfl", "lineage", "mean tuning time", "mean access time"].iter().all(|words| chart.contains(words))
    );
}

#[test]
fn settings_that_mean_nothing_are_refused() {
    let folder = shop(1);
    for (flags, words) in [
        ("--loss 1", "0 to 0.99"),
        ("--bucket 8", "64"),
        ("--engine lineage --layout xml", "none of these layouts"),
        ("-q //item[1]", "item[1]"),
    ] {
        folder.failure(&format!("broadcast shop.xml {flags}"), 2, words);
    }
}

#[test]
fn a_frequent_query_is_answered_sooner_when_its_data_is_sent_more_often() {
    let folder = shop(600);
    std::fs::write(folder.path("log.txt"), "50\t//clerk/name\n1\t//item/price\n").unwrap();
    let of = |flags: &str| {
        runs(&folder, &format!("-Q log.txt --engine xfl,lineage --clients 40 --bucket 128 {flags}"))
    };
    for (flat, hot) in of("").iter().zip(of("--hot 1")) {
        assert!(mean(&hot, "access") < mean(flat, "access") / 2.0, "{hot} {flat}");
    }
    assert!(of("--hot 2 --loss 0.2").iter().all(|run| run["verified"] == 40));
}
