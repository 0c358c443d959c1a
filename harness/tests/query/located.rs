//! `--location`, keys for rows, and the notes about them.

use crate::Folder;

#[test]
fn a_result_is_printed_with_its_line_and_its_path() {
    let folder = Folder::new();
    let located =
        |flags: &[&str]| folder.on_shop(&[&["//item[sold]/price", "--location"], flags].concat()).quiet();
    assert_eq!(located(&[]), "3:/shop[1]/item[2]/price[1]:<price>-2.5</price>\n");
    assert_eq!(located(&["--field", "id=../@id"]), "line,path,id\n3,/shop[1]/item[2]/price[1],b\n");
    let json: serde_json::Value = serde_json::from_str(&located(&["--jsonl", "-t"])).unwrap();
    assert_eq!(json["line"], 3);
    assert_eq!(json["path"], "/shop[1]/item[2]/price[1]");
    assert_eq!(json["kind"], "element");
}

#[test]
fn only_direct_on_xml_locates() {
    let folder = Folder::new();
    folder.ok("fragment shop.xml -o shop.stream");
    folder.refuses("query //item shop.stream --location", 2, "needs XML");
    folder.refuses("query //item shop.xml --location -e dom", 2, "--location needs the engine `direct`");
    folder.refuses("query //item shop.xml --location -e sieve", 2, "--location needs the engine `direct`");
}

#[test]
fn a_child_row_has_its_parents_key_on_every_input() {
    let orders = "<note/><order><line>a</line><gift/><line>b</line></order>".repeat(50);
    let folder = Folder::with("orders.xml", format!("<orders>{orders}</orders>"));
    folder.ok("fragment orders.xml -o shuffled.stream --order shuffle --cut every");
    folder.ok("fragment orders.xml -o columns.stream --layout gnode");
    let keys: Vec<_> = (1..=50).map(|nth| format!("d0e1e{}\n", 2 * nth)).collect();
    for input in ["orders.xml", "orders.xml --threads 3 --chunk 50", "shuffled.stream", "columns.stream"] {
        assert_eq!(
            folder.ok(&format!("query //order {input} --field key=generate-id()")),
            format!("key\n{}", keys.concat())
        );
        let twice: String = keys.iter().map(|key| key.repeat(2)).collect();
        assert_eq!(
            folder.ok(&format!("query //line {input} --field key=generate-id(..)")),
            format!("key\n{twice}")
        );
    }
}

#[test]
fn a_position_in_a_field_gets_a_note() {
    Folder::new().on_shop(&["//item", "--field", "n=position()"]).says(0, "generate-id");
}

#[test]
fn a_number_that_is_too_large_to_be_exact_is_told() {
    let folder = Folder::with("ids.xml", "<r><p id='9100000000000000001'/></r>");
    folder.run("query //p[@id=9100000000000000002] ids.xml").says(0, "put it in quotes");
    folder.run("query //p --field id=number(@id) ids.xml").says(0, "2^53");
    folder.run("query max(//@id) ids.xml").says(0, "2^53");
    folder.run("query //p[@id=number($v)] --var v=9100000000000000002 ids.xml").says(0, "2^53");
    folder.run("query //p --field id=format-number(@id,'#,##0.0') ids.xml").says(0, "2^53");
    folder.run("query string(//@id+0) ids.xml").says(0, "2^53");
    folder.ok("fragment ids.xml -o ids.stream");
    folder.run("query //p --field id=@id+0 ids.stream --changes").says(0, "2^53");
    let exact =
        folder.run("query //p --field id=@id --field s=string(@id) --field third=1div(3) ids.xml").quiet();
    assert_eq!(exact, "id,s,third\n9100000000000000001,9100000000000000001,0.3333333333333333\n");
}
