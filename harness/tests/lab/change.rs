//! The lab under change.

use crate::Folder;

#[test]
fn labelings_are_compared_under_edits_and_under_given_versions() {
    let lab = Folder::empty();
    lab.ok("generate xmark --factor 0.001 -o a.xml");
    lab.ok("generate edits a.xml --kind same-spot -o b.xml");
    for flags in ["--then b.xml a.xml", "--edits random --versions 2", "--edits mixed --versions 2 --count"] {
        let records = lab.json(&format!(
            "compare a.xml -q //person[profile]/name --rounds 1 --json --labeling ordpath,relab {flags}"
        ));
        let [ordpath, relab, whole] = &records["changes"].as_array().unwrap()[..] else {
            panic!("{records}")
        };
        let figure = |run: &serde_json::Value, key: &str| run[key].as_f64().unwrap();
        assert!(
            [ordpath, relab, whole]
                .iter()
                .all(|run| run["status"] == "ok" && figure(run, "standing_heap_bytes") > 0.0)
        );
        assert!(figure(ordpath, "labels_changed") == 0.0 && figure(relab, "labels_changed") > 0.0);
        assert!(figure(ordpath, "bytes_per_version") < figure(relab, "bytes_per_version"));
        assert!(figure(relab, "bytes_per_version") < figure(whole, "bytes_per_version"));
    }
    lab.write("e.toml", "edits = ['append']\nversions = 1\nlabelings = ['qed']\nrounds = 1\n[[documents]]\nfile = 'a.xml'\n[[queries]]\nlist = ['//name']");
    assert!(lab.ok("run e.toml --html e.html").contains("under qed"));
    let measured = lab.read("e.records.json");
    lab.ok("run e.toml");
    assert_eq!(lab.read("e.records.json"), measured);
    assert_eq!(lab.ok("report e.records.json -f csv").lines().count(), 3);
}
