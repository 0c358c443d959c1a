//! What `query` prints, and how it exits.

use crate::Folder;

#[test]
fn a_result_is_a_line_in_the_form_asked_for() {
    let folder = Folder::new();
    for (arguments, printed) in [
        (&["//item[price > 0]/name"][..], "<name>Tea &amp; milk</name>\n<name>Rye, \"dark\"</name>\n"),
        (&["//item[1]", "--text"], "Tea & milk4\n"),
        (&["//@id | //sold"], "a\nb\n<sold/>\nc\n"),
        (&["//@id", "-0"], "a\0b\0c\0"),
        (&["//@id", "--first", "2"], "a\nb\n"),
        (&["//@id", "--first", "0"], ""),
        (&["sum(//price) div count(//item)"], "10.5\n"),
        (&["//item[@id = $which]/price/text()", "--var", "which=c"], "30\n"),
        (&["-q", "//item", "-q", "//sold", "-q", "/item", "--count"], "3\n1\n0\n"),
        (
            &["-q", "//sold", "-q", "1 < 2", "--jsonl"],
            concat!(
                "{\"query\":0,\"kind\":\"element\",\"value\":\"<sold/>\"}\n",
                "{\"query\":1,\"kind\":\"boolean\",\"value\":\"true\"}\n"
            ),
        ),
    ] {
        assert_eq!(folder.on_shop(arguments).quiet(), printed, "{arguments:?}");
        assert_eq!(
            folder.on_shop(&[arguments, &["--engine", "dom"]].concat()).quiet(),
            printed,
            "{arguments:?}"
        );
    }
}

#[test]
fn fields_make_rows() {
    let folder = Folder::new();
    let fields = ["//item", "--field", "name=name", "--field", "cost=price * 1", "--field", "at=../@city"];
    assert_eq!(
        folder.on_shop(&fields).says(0, "--verbatim"),
        "name,cost,at\nTea & milk,4,Oslo\n'=1+1,-2.5,Oslo\n\"Rye, \"\"dark\"\"\",30,Oslo\n"
    );
    assert_eq!(
        folder.on_shop(&[&fields[..], &["--jsonl", "--first", "2"]].concat()).quiet(),
        "{\"name\":\"Tea & milk\",\"cost\":4,\"at\":\"Oslo\"}\n{\"name\":\"=1+1\",\"cost\":-2.5,\"at\":\"Oslo\"}\n"
    );
    assert_eq!(
        folder.on_shop(&["-q", "//item[sold]", "-q", "//item[price=30]", "--field", "id=@id", "-H"]).quiet(),
        "file,query,id\nshop.xml,0,b\nshop.xml,1,c\n"
    );
    folder.on_shop(&["count(//item)", "--field", "id=@id"]).says(2, "selects nodes");
    folder.on_shop(&["//item", "--field", "id=@id", "--field", "id=name"]).says(2, "name of its own");
}

#[test]
fn no_match_fails_only_when_asked_to() {
    let folder = Folder::new();
    assert_eq!(folder.on_shop(&["/item"]).quiet(), "");
    for (query, code) in [("/item", 1), ("//item", 0), ("boolean(/item)", 1), ("count(/item)", 0)] {
        assert_eq!(folder.on_shop(&[query, "--exit-status"]).code, code, "{query}");
    }
}

#[test]
fn remarks_go_to_standard_error() {
    let folder = Folder::new();
    assert_eq!(folder.on_shop(&["//item[prise > 3]"]).says(0, "no `prise`; the nearest name is `price`"), "");
    assert_eq!(folder.on_shop(&["//item[last()]/@id"]).out, "c\n");
    assert_eq!(folder.on_shop(&["//sold/following::item/@id"]).says(0, "whole document"), "c\n");
    folder.pipe(&["query", "//a", "--strict-ns"], b"<a xmlns='urn:x'/>").says(0, "`a` in urn:x");
}

#[test]
fn a_bad_command_exits_with_2() {
    let folder = Folder::new();
    folder.on_shop(&["//item["]).says(2, "column");
    folder.on_shop(&["//item[name=“Tea”]"]).says(2, "curly");
    folder.on_shop(&["//item", "--max-query-length", "3"]).says(2, "--max-query-length");
    folder.on_shop(&["//item", "--engine", "steam"]).says(2, "steam");
    folder.query(&["shop.xml", "//item"]).says(2, "the query comes first");
    folder.query(&[]).says(2, "no query");
}

#[test]
fn completions_know_the_flags() {
    assert!(Folder::new().pipe(&["completions", "bash"], b"").quiet().contains("--exit-status"));
}
