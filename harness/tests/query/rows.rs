//! Rows and objects that lose nothing, and the functions beyond XPath 1.0.

use crate::Folder;

const BOOKS: &str = r#"<shelf><book n="1e2" on="2031-05-01"><by>Ash</by><by>Elm;=1</by><tel>+47 1</tel> Good <x/></book><book n="7"/></shelf>"#;

#[test]
fn a_loss_is_told_once_and_has_a_remedy() {
    let folder = Folder::with("b.xml", BOOKS);
    let lossy = folder.run("query //book --field by=by --field t=tel b.xml b.xml");
    assert_eq!([lossy.err.matches("--list").count(), lossy.err.matches("--verbatim").count()], [1, 1]);
    let whole =
        folder.run("query //book --list by=by --field t=tel --list n=@n --verbatim --separator / b.xml");
    assert_eq!(whole.quiet(), "by,t,n\n\"Ash/Elm;=1\",+47 1,1e2\n,,7\n");
    folder.run("query //book --list by=by --separator ; b.xml").says(0, "holds the separator");
    assert_eq!(
        folder.ok("query //book --list by=by --field t=tel --field n=number(tel) --jsonl --nulls b.xml"),
        "{\"by\":[\"Ash\",\"Elm;=1\"],\"t\":\"+47 1\",\"n\":null}\n{\"by\":[],\"t\":null,\"n\":null}\n"
    );
}

#[test]
fn objects_follow_xmltodict() {
    let folder = Folder::with("b.xml", BOOKS);
    let expected = serde_json::json!({"@n": "1e2", "@on": "2031-05-01", "by": ["Ash", "Elm;=1"], "tel": ["+47 1"], "x": null, "#text": "Good"});
    assert_eq!(folder.json("query //book[1] --objects --array tel b.xml"), expected);
    assert_eq!(
        folder.pipe("query /a --objects", b"<a xmlns='u' k='&lt;&#10;'><b>1 &amp; 2</b></a>").quiet(),
        "{\"@k\":\"<\\n\",\"b\":\"1 & 2\"}\n"
    );
}

#[test]
fn exponents_are_numbers_and_dates_are_not() {
    let folder = Folder::with("b.xml", BOOKS);
    for engine in fraglab_engines::engine::ENGINES {
        assert_eq!(folder.ok(&format!("query //book[@n>99]/@n b.xml -e {}", engine.name)), "1e2\n");
    }
    assert_eq!(folder.run("query //book[@on>='2031-01'] b.xml").says(0, "compare(@on, '2031-01') >= 0"), "");
    assert_eq!(folder.run("query //book[compare(@on,'2032')<0]/@n b.xml").quiet(), "1e2\n");
}

#[test]
fn the_functions_from_xpath_2_give_its_answers() {
    let folder = Folder::with("b.xml", BOOKS);
    for (query, answer) in [
        (r"replace(//@on, '(\d+)-(\d+)-.*', '$2/$1\$')", "05/2031$"),
        ("replace('a.b', '.', '$1', 'q')", "a$1b"),
        ("count(//by[matches(., '^a S', 'ix')])", "1"),
        ("matches('e', '[a-z-[aeiou]]')", "false"),
        ("upper-case(string-join(//by, ' ß '))", "ASH SS ELM;=1"),
        ("ends-with(lower-case(//by), 'ash')", "true"),
    ] {
        assert_eq!(folder.query(&[query, "b.xml"]).quiet(), format!("{answer}\n"), "{query}");
    }
    folder.query(&["matches(., '(')", "b.xml"]).says(2, "unclosed group");
    folder.query(&["//by[matches(., ../tel)]", "b.xml"]).says(2, "must be literals");
}

#[test]
fn holding_much_is_told_with_its_cause() {
    let folder = Folder::with(
        "big.xml",
        format!("<r>{}<z/></r>", format!("<a>{}</a>", "x".repeat(8000)).repeat(5000)),
    );
    folder
        .run("query //a --field n=concat(/r/z,string-length()) big.xml")
        .says(0, "because of the field `concat(/r/z");
    assert_eq!(folder.run("query /r[z]/a --field n=string-length() big.xml").quiet().len(), 2 + 5 * 5000);
    assert!(folder.ok("explain //a big.xml --field t=../z").contains("the field `../z` looks outside"));
}

#[test]
fn a_spreadsheet_that_splits_elsewhere_gets_no_formula_in_any_column() {
    let folder = Folder::with("c.xml", "<r><i><n>1</n><v>a;=1+1;&#9;@x&#10;-2;-b</v></i></r>");
    let guarded = folder.run("query //i --field n=n --field v=v --list w=v c.xml");
    let cell = "\"a;'=1+1;'\t@x\n-2;'-b\"";
    assert_eq!(guarded.says(0, "--verbatim"), format!("n,v,w\n1,{cell},{cell}\n"));
    let verbatim = folder.run("query //i --field n=n --field v=v --verbatim c.xml").quiet();
    assert_eq!(verbatim, "n,v\n1,\"a;=1+1;\t@x\n-2;-b\"\n");
}

#[test]
fn objects_tell_once_that_mixed_content_loses_its_order() {
    let folder = Folder::with(
        "m.xml",
        "<r><p>Stir <b>cold</b> milk</p><p>a<b/></p><q k='1'>a</q><s>\n <b/>\n</s></r>",
    );
    assert_eq!(folder.run("query //p --objects m.xml").err.matches("mixed content").count(), 1);
    assert_eq!(folder.run("query /r --objects m.xml").err.matches("mixed content").count(), 1);
    assert_eq!(
        folder.run("query //q|//s --objects m.xml").quiet(),
        "{\"@k\":\"1\",\"#text\":\"a\"}\n{\"b\":null}\n"
    );
    assert_eq!(folder.run("query //s/b --objects -H m.xml").quiet(), "{\"#file\":\"m.xml\"}\n");
}

#[test]
fn a_byte_order_mark_comes_once_and_never_before_json() {
    let folder = Folder::with("b.xml", BOOKS);
    assert_eq!(folder.run("query //book[2] --field n=@n --bom b.xml b.xml").quiet(), "\u{feff}n\n7\n7\n");
    folder.refuses("query //book --field n=@n --bom --jsonl b.xml", 2, "cannot be used with");
}

#[test]
fn lists_from_the_same_elements_are_told_when_they_do_not_line_up() {
    let lists = |orgs: &str| {
        let command = "query /act --list n=org/@name --list k=kind --list ref=./org/@ref";
        Folder::empty().pipe(command, format!("<act><kind/>{orgs}</act>").as_bytes())
    };
    let told = "the lists `n` and `ref` do not line up, since some `org`";
    assert_eq!(lists("<org name='a'/><org name='b' ref='2'/>").says(0, told), "n,k,ref\na|b,,2\n");
    let uneven = b"<act><org name='a'/><org name='b' ref='2'/></act>";
    Folder::empty()
        .pipe("query /act --list n=.//@name --list r=.//@ref", uneven)
        .says(0, "since some `.//*`");
    // The lengths are equal, and the items still belong to different elements.
    lists("<org name='a'/><org ref='2'/>").says(0, told);
    assert_eq!(lists("<org name='a' ref='1'/><org/><org name='b' ref='2'/>").quiet(), "n,k,ref\na|b,,1|2\n");
}

#[test]
fn a_location_has_columns_of_its_own() {
    let folder = Folder::with("b.xml", BOOKS);
    assert!(folder.ok("query //book --field n=@n --location -H b.xml").starts_with("file,line,path,n\n"));
    folder.refuses("query //book --field line=@n --location b.xml", 2, "a name of its own");
    folder.refuses("query //book --count --location b.xml", 2, "cannot be used with");
    folder.refuses("query //book --changes --location b.xml", 2, "cannot be used with");
}

#[test]
fn position_in_a_field_gets_one_note_that_names_what_numbers_a_row() {
    let folder = Folder::with("b.xml", BOOKS);
    let told = folder.run("query //book --field n=position() --field m=last() b.xml");
    assert_eq!(told.err.matches("generate-id()").count(), 1);
    assert_eq!(folder.run("query //book[1] --field by=by[position()=1] b.xml").quiet(), "by\nAsh\n");
}
