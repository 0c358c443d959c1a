//! `inspect`, `labels` and `explain`.

use crate::Folder;

#[test]
fn inspect_counts_the_same_in_xml_and_in_every_stream() {
    let folder = Folder::new();
    for layout in ["fragments", "xml", "gnode"] {
        folder.ok(&format!("fragment shop.xml -o {layout} --layout {layout}"));
    }
    for input in ["shop.xml", "fragments", "xml", "gnode"] {
        let json = folder.json(&format!("inspect {input} --json"));
        assert_eq!([&json["elements"], &json["attributes"], &json["paths"]], [9, 2, 6], "{input}");
    }
    folder.ok("fragment shop.xml -o small --limit 24");
    let json = folder.json("inspect small --json");
    assert_eq!([&json["fragments"], &json["merged_fragments"], &json["largest_frame_bytes"]], [3, 0, 24]);
}

#[test]
fn inspect_shows_the_cut_and_the_modelled_cost() {
    let text = Folder::new().ok("inspect shop.xml -q //jar[price>5]/label");
    assert!(text.lines().any(|line| line.contains("jar") && line.ends_with("always")), "{text}");
    // 3 fragments, of which the 2 jars are relevant and hold 7 elements.
    assert!(text.contains("Modelled cost 20,"), "{text}");
}

#[test]
fn calibration_fits_constants_that_the_flag_takes_back() {
    let folder = Folder::new();
    let text = folder.ok("inspect shop.xml -q //jar[price>5]/label -q //sign --calibrate");
    let constants = text.split("--constants ").nth(1).and_then(|rest| rest.lines().next()).unwrap();
    assert!(text.contains("Fitted to 12 timings") && text.contains("Rank correlation"), "{text}");
    folder.ok(&format!("fragment shop.xml -o s --cut sq -q //sign --constants {constants}"));
}

#[test]
fn labels_audits_every_scheme_and_the_one_as_printed() {
    let folder = Folder::new();
    let (json, mut expected) = (folder.json("labels shop.xml --json"), folder.listed("labelings"));
    expected.push("seed-paper".to_owned());
    let schemes = json["schemes"].as_array().unwrap();
    assert!(schemes.iter().map(|scheme| scheme["name"].as_str().unwrap()).eq(&expected));
    for scheme in &schemes[..schemes.len() - 1] {
        assert!(
            scheme["labels"] == scheme["distinct_labels"] && scheme["label_bytes"].as_u64() > Some(0),
            "{scheme}"
        );
        assert_eq!([&scheme["wrong_parent"], &scheme["wrong_ancestor"]], [0, 0]);
    }
    assert!(folder.ok("labels shop.xml --each").lines().last().unwrap().contains("1.3.2"));
}

#[test]
fn explain_prints_each_engines_own_plan() {
    let folder = Folder::new();
    for (engine, words) in [
        ("xfrag", "Pipeline"),
        ("xfpro", "After pruning"),
        ("mxfpro", "Query index"),
        ("xfl", "Reduced steps"),
        ("seed", "seed number to /shop/jar"),
        ("rlfrag", "Query nodes"),
        ("lineage", "/shop/jar/price"),
        ("sieve", "probed in place"),
        ("direct", "streams"),
    ] {
        let text =
            folder.ok(&format!("explain //jar[price>5]/label shop.xml --cut at:jar,label --engine {engine}"));
        assert!(text.contains(words), "{text}");
    }
    let text = folder.ok("explain //jar[price>5]/label shop.xml --cut every --engine xfl");
    assert!(
        text.ends_with(
            "Relevant fragments: 3 of 6 tsids\n  2 /shop/jar\n  3 /shop/jar/label\n  5 /shop/jar/price\n"
        ),
        "{text}"
    );
    folder.refuses("explain shop.xml //jar", 2, "the queries come first");
    folder.refuses("explain //jar absent.stream", 1, "cannot read absent.stream");
    folder.refuses("explain //jar[1] --engine xfl", 2, "^");
}

#[test]
fn a_slip_that_would_pass_in_silence_gets_a_word() {
    let folder = Folder::new();
    folder.ok("fragment shop.xml -o s --limit 1KiB");
    folder.refuses("query //jar s --strip-space", 0, "does not apply to a stream");
    folder.refuses("query count(//jar) shop.xml --count", 0, "leave --count out");
    folder.refuses("query absent.xml", 2, "the query comes first");
    folder.refuses("compare shop.xml -q //jam -e sieve --rounds 1", 0, "`//jam` matches nothing");
    folder.write("records.json", folder.ok("compare shop.xml -q //jar -e sieve --rounds 1 --json"));
    folder.refuses("report records.json -o report.pdf", 2, "--format");
}
