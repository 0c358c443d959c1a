//! `fragment` and `restore`.

use crate::{Folder, SHOP};

#[test]
fn every_labeling_and_layout_restores_and_answers() {
    let folder = Folder::new();
    let labelings = folder
        .listed("labelings")
        .into_iter()
        .flat_map(|name| ["fragments", "xml"].map(|layout| format!("--labeling {name} --layout {layout}")));
    for flags in labelings.chain(["--layout gnode".to_owned()]) {
        folder.ok(&format!("fragment shop.xml -o s --cut every --order shuffle --limit 16 {flags}"));
        assert_eq!(folder.ok("restore s"), format!("{SHOP}\n"), "{flags}");
        assert_eq!(folder.ok("restore <s"), format!("{SHOP}\n"), "{flags}");
        assert_eq!(folder.ok("query //jar[price>1]/label --text s"), "fig\nplum\n", "{flags}");
    }
}

#[test]
fn a_stream_can_be_cut_anew() {
    let folder = Folder::new();
    folder.ok("fragment -o first --layout xml <shop.xml");
    folder.ok("fragment first -o second --cut every");
    assert_eq!(folder.json("inspect second --json")["fragments"], 9);
}

#[test]
fn an_edited_structure_cuts_the_document() {
    let folder = Folder::new();
    let structure = folder.ok("inspect shop.xml --xml --cut none");
    folder.write("cut.xml", structure.replace(r#""price" filler="false""#, r#""price" filler="true""#));
    folder.ok("fragment shop.xml --structure cut.xml -o s");
    assert_eq!(folder.json("inspect s --json")["fragments"], 3);
    folder.write("cut.xml", structure.replace("filler", "filer"));
    folder.refuses("fragment shop.xml --structure cut.xml -o s", 1, "no attribute `filer`");
}

#[test]
fn a_failure_says_why_and_leaves_the_output_alone() {
    let folder = Folder::new();
    folder.write("s", "kept");
    folder.write("broken.xml", "<a>\n<b></a>");
    folder.refuses("fragment broken.xml -o s", 1, "broken.xml:2:");
    folder.refuses("fragment absent.xml -o s", 1, "cannot read absent.xml");
    folder.refuses("fragment shop.xml -o s --cut sq", 2, "-q or -Q");
    folder.refuses("fragment shop.xml -o s --cut pft:0.9,0.1 -q //jar", 2, "the lower first");
    folder.refuses("fragment shop.xml -o s --cut slice", 2, "choose from repeat");
    folder.refuses("fragment shop.xml -o s --limit 3", 2, "frame limit");
    folder.refuses("fragment shop.xml -o shop.xml", 2, "also an input");
    folder.refuses("restore shop.xml -o s", 1, "not a fraglab stream");
    assert_eq!(folder.bytes("s").unwrap(), b"kept");

    folder.ok("fragment shop.xml -o s");
    folder.write("short", &folder.bytes("s").unwrap()[..200]);
    folder.refuses("restore short", 1, "damaged stream at byte");
}

#[test]
fn a_pairing_that_cannot_work_is_refused_with_the_reason() {
    let folder = Folder::new();
    folder.refuses("query //jar shop.xml --engine xfl:seed", 2, "labels that decide ancestry");
    folder.ok("fragment shop.xml -o s");
    folder.refuses("query //jar s --engine xfrag", 2, "--labeling hole-filler");
    assert_eq!(folder.ok("query //jar s --engine xfl --count"), "2\n");
}
