//! What `query --changes` takes for a change.

use crate::Folder;

/// A folder with a stream `s` of these versions.
pub(crate) fn stream_of(documents: &[&str]) -> Folder {
    let folder = Folder::empty();
    for (number, xml) in documents.iter().enumerate() {
        folder.write(&format!("{number}.xml"), xml);
        match number {
            0 => folder.ok("fragment 0.xml -o s --labeling ordpath"),
            _ => folder.ok(&format!("update s {number}.xml")),
        };
    }
    folder
}

/// What the second document changes.
#[track_caller]
fn changes(before: &str, after: &str, flags: &str) -> String {
    stream_of(&[before, after]).ok(&format!("query s --changes --after 0 -q {flags}"))
}

#[test]
fn a_value_that_is_printed_the_same_is_no_change() {
    for (before, after, flags, header) in [
        ("<a><v>1</v></a>", "<a>\n <v> 1 </v><!--c-->\n</a>", "--objects", ""),
        ("<a><v>1</v></a>", "<a><v>1</v><v>2</v></a>", "--field v=v", "version,change,v\n"),
        ("<a><v>1</v></a>", "<a><v>1</v><v>2</v></a>", "--field v=v --jsonl", ""),
        ("<a/>", "<a><v/></a>", "--field v=v --jsonl", ""),
        ("<a><v>1/2</v></a>", "<a><v>1</v><v>2</v></a>", "--list v=v --separator /", "version,change,v\n"),
        ("<a><v>=1</v></a>", "<a><v>'=1</v></a>", "--field v=v", "version,change,v\n"),
        ("<a k='1'/>", "<a>1</a>", "--text -q //z", ""),
    ] {
        let query = if flags.contains("--text") { "//a[text()]|//@k" } else { "//a" };
        let [before, after] = [before, after].map(|record| format!("<r>{record}</r>"));
        assert_eq!(changes(&before, &after, &format!("{query} {flags}")), header, "{after} {flags}");
    }
    let told_apart = changes("<r><a/></r>", "<r><a><v/></a></r>", "//a --field v=v --jsonl --nulls");
    assert_eq!(
        told_apart,
        "{\"version\":1,\"change\":\"removed\",\"v\":null}\n{\"version\":1,\"change\":\"added\",\"v\":\"\"}\n"
    );
    let one_of_two = changes("<r><a> 1</a><a>1 </a></r>", "<r><a>1</a></r>", "//a --objects");
    assert_eq!(one_of_two, "{\"#version\":1,\"#change\":\"removed\",\"#text\":\"1\"}\n");
}

const XSI: &str = "xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'";

#[test]
fn canonical_takes_only_spelling_for_no_change() {
    let before =
        format!("<p:r xmlns:p='u' {XSI}><p:a i='1' p:j='2' xsi:type='p:T'><p:v>1</p:v><p:w/></p:a></p:r>");
    let after = format!(
        "<r xmlns='u' {XSI}>\n <a xmlns:q='u' xsi:type='T' q:j='2' i='1'>\n  <v>1</v>\n  <q:w>\n</q:w> </a>\n</r>"
    );
    let folder = stream_of(&[&before, &after]);
    for (flags, header) in [
        ("", ""),
        ("--text", ""),
        ("--objects", ""),
        ("--field t=. --list j=@i|@n:j", "version,change,t,j\n"),
    ] {
        let command = format!("query //n:a --ns n=u s --changes --after 0 {flags}");
        assert_ne!(folder.ok(&command), header, "{flags}");
        assert_eq!(folder.ok(&format!("{command} --canonical")), header, "{flags}");
    }
    for (before, after) in [
        ("<a xmlns='u'/>", "<a xmlns='v'/>"),
        ("<a>x <b/> <b/></a>", "<a>x <b/><b/></a>"),
        ("<a> </a>", "<a/>"),
        ("<a>x</a>", "<a> x</a>"),
        ("<a><b/><c/></a>", "<a><c/><b/></a>"),
    ] {
        let printed = changes(&format!("<r>{before}</r>"), &format!("<r>{after}</r>"), "/r/* --canonical");
        assert_eq!(printed, format!("-{before}\n+{after}\n").replace('\'', "\""));
    }
    let preserved = |inner| format!("<r><g xml:space='preserve'><a/><a>{inner}<b/></a></g></r>");
    assert_eq!(changes(&preserved(""), &preserved(" "), "//a --canonical"), "-<a><b/></a>\n+<a> <b/></a>\n");
}

#[test]
fn ignored_nodes_are_not_compared_and_are_still_printed() {
    let feed = |time: u32, price: u32| {
        format!(
            "<f at='{time}'><i id='1' t='{time}'><!--{time}--><p>5</p></i><i id='2'>{time}<u>{time}</u><p>{price}</p></i></f>"
        )
    };
    let folder = stream_of(&[&feed(1, 7), &feed(2, 7), &feed(3, 8)]);
    let ignored = "--ignore //@t|/f/@at --ignore //u --ignore //comment() --ignore //i[@id=2]/text()";
    let run = |flags: &str| folder.run(&format!("query s --changes --after 0 {ignored} -q {flags}")).quiet();
    assert_eq!(run("//i"), "-<i id=\"2\">2<u>2</u><p>7</p></i>\n+<i id=\"2\">3<u>3</u><p>8</p></i>\n");
    assert_eq!(run("//i --text"), "-227\n+338\n");
    assert_eq!(run("//i --field u=u --field p=p"), "version,change,u,p\n2,removed,2,7\n2,added,3,8\n");
    assert_eq!(run("//u"), "");
    assert_eq!(run("//i[u>1]/p"), "+<p>7</p>\n-<p>7</p>\n+<p>8</p>\n");
    assert_eq!(folder.ok("query //i/* s --changes --count --ignore //u"), "+2\n");
    folder.run("query //i s --changes --ignore //uu").says(0, "hint:");
    folder.refuses("query //i s --changes --ignore count(//u)", 2, "selects nodes");
    folder.refuses("query //i s --changes --ignore /f", 2, "the root element");
    folder.refuses("query //i s --ignore //u", 2, "--changes");

    let optional = changes(
        "<f><i>\n <p/>\n</i></f>",
        "<f><i>\n <n:u xmlns:n='u'/>\n <p/>\n</i></f>",
        "//i --ignore //x:u --ns x=u",
    );
    assert_eq!(optional, "");
}

#[test]
fn predicates_see_ignored_nodes_in_fields_and_in_totals() {
    let feed = |degrees: u32| format!("<f><i><t u='F'>1</t><t u='C'>{degrees}</t><z/></i></f>");
    let folder = stream_of(&[&feed(5), &feed(6)]);
    let run = |query: &str| folder.ok(&format!("query s --changes --ignore //@u -q {query}"));
    assert_eq!(run("sum(//t[@u='C'])"), "+5\n-5\n+6\n");
    assert_eq!(run("sum(//@u/..)"), "+6\n-6\n+7\n");
    assert_eq!(run("count(//t[@u])+count(//@u)"), "+2\n");
    assert_eq!(run("boolean(//t[@u='C'][.>5])"), "+false\n-false\n+true\n");
    for field in ["../t[@u='C']", "sum(preceding-sibling::t[@u='C'])", "../t[@u=current()/../t[2]/@u]"] {
        let rows = run(&format!("//z --after 0 --field c={field}"));
        assert_eq!(rows, "version,change,c\n1,removed,5\n1,added,6\n", "{field}");
    }
}

#[test]
fn an_id_joins_a_removed_and_an_added_row() {
    let folder = stream_of(&[
        "<f><i id='1' p='5'/><i id='2' p='6'/><i p='1'/></f>",
        "<f><i id='3' p='6'/><i id='1' p='9'/><i p='2'/></f>",
        "<f><i id='3' p='7'/><i id='3' p='8'/><i id='1' p='9'/><i p='2'/></f>",
    ]);
    let command = "query //i s --changes --field id=@id --field p=@p --id id";
    assert_eq!(
        folder.run(&format!("{command} --after 0 --at 1")).quiet(),
        "version,change,id,p\n1,removed,2,6\n1,removed,,1\n1,added,3,6\n1,changed,1,9\n1,added,,2\n"
    );
    assert_eq!(
        folder.run(&format!("{command} --after 1 --jsonl")).says(0, "the same --id"),
        "{\"version\":2,\"change\":\"changed\",\"id\":\"3\",\"p\":\"7\",\"before\":{\"id\":\"3\",\"p\":\"6\"}}\n\
         {\"version\":2,\"change\":\"added\",\"id\":\"3\",\"p\":\"8\"}\n"
    );
    folder.refuses("query //i s --changes --id @id", 2, "the name of a --field");
    folder.refuses(&format!("{command} --field before=@p --jsonl"), 2, "another name");
}

#[test]
fn a_last_version_that_the_stream_lacks_is_an_error() {
    let folder = stream_of(&["<f><i/></f>", "<f><i/><i/></f>"]);
    assert_eq!(folder.run("query //i s --changes --at 9").says(2, "no version 9; its newest is 1"), "");
    let piped = folder.pipe("query //i --changes --at 2", &folder.bytes("s").unwrap());
    assert_eq!(piped.says(2, "no version 2"), "+<i/>\n+<i/>\n");
    assert_eq!(folder.run("query //i s --changes --at 1").quiet(), "+<i/>\n+<i/>\n");
}

#[test]
fn changes_at_every_depth_come_in_document_order() {
    let nested = |value: u32| {
        let levels: String = (0..50).map(|level| format!("<a><b>{level}.{value}</b><b/>")).collect();
        format!("<r>{levels}{}</r>", "</a><c/>".repeat(50))
    };
    let lines = |sign, value| (0..50).map(|level| format!("{sign}{level}.{value}\n")).collect::<String>();
    assert_eq!(changes(&nested(1), &nested(2), "//a//b --text"), lines('-', 1) + &lines('+', 2));
}

#[test]
fn a_record_has_the_declaration_of_its_type_in_every_version() {
    let feed = |uri: &str, value: u32| {
        format!(
            "<d {XSI}><h/><g xmlns:s='{uri}'><r xsi:type='s:A'>0</r><r xsi:type='s:A'>{value}</r></g></d>"
        )
    };
    let documents = [feed("u", 1), feed("u", 2), feed("v", 2)];
    let folder = stream_of(&documents.each_ref().map(String::as_str));
    // A released stream has the declaration only where the document makes it.
    folder.write("released", include_bytes!("released/typed.stream"));
    let printed = |version: u32| folder.ok(&format!("query //r {version}.xml"));
    let signed = |sign: &str, version, skipped| -> String {
        printed(version).lines().skip(skipped).map(|line| format!("{sign}{line}\n")).collect()
    };
    assert!(printed(0).contains("xmlns:s=\"u\""));
    let expected =
        [signed("+", 0, 0), signed("-", 0, 1), signed("+", 1, 1), signed("-", 1, 0), signed("+", 2, 0)]
            .concat();
    for arguments in ["s", "released", "s --canonical", "s --ignore //h"] {
        assert_eq!(folder.ok(&format!("query //r --changes {arguments}")), expected, "{arguments}");
    }
}

#[test]
fn functions_that_look_beyond_a_record_see_the_whole_document() {
    let [before, after] = ["<f><i>a</i><i>b</i></f>", "<f><i>b</i><i>a</i><i>b</i></f>"];
    assert_eq!(changes(before, after, "distinct-values(//i) --text"), "");
    let folder = stream_of(&[before, after]);
    let id_at = |version: u32| folder.ok(&format!("query generate-id(//i[.='a']) {version}.xml"));
    assert_eq!(
        folder.ok("query //i[.='a'] s --changes --after 0 --field k=generate-id()"),
        format!("version,change,k\n1,removed,{}1,added,{}", id_at(0), id_at(1))
    );
}
