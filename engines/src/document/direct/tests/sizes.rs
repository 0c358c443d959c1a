//! Documents that pass the thresholds that ship.

use fraglab_labeling::xml::ReadOptions;

use super::{by_direct, by_dom, parse};
use crate::Form;
use crate::document::direct::thresholds::Thresholds;
use crate::document::direct::{Field, Plan};

#[test]
fn results_that_wait_on_disk_come_back_whole_alone_and_in_a_group() {
    let padding = "x".repeat(2000);
    let items = Thresholds::default().waiting_bytes / padding.len() * 3 / 2;
    let items: String = (0..items).map(|number| format!("<i>{number}{padding}</i>")).collect();
    let xml = format!("<r><g>{items}<k>3</k></g><g><i>last</i><k>4</k></g></r>");
    for members in [1, 8] {
        let queries: Vec<_> = (3..3 + members).map(|key| parse(&format!("/r/g[k={key}]/i"))).collect();
        let plan = Plan::new(&queries, Form::Text);
        assert_eq!(plan.grouped() > 0, members == 8);
        let answers = by_direct(xml.as_bytes(), &plan, &ReadOptions::default());
        assert!(answers == by_dom(&xml, &queries, Form::Text, &[]), "{members} queries");
    }
}

#[test]
fn a_target_on_disk_keeps_what_its_closed_owners_found() {
    let padding = "x".repeat(2000);
    let items = Thresholds::default().waiting_bytes / padding.len() * 3 / 2;
    let item = |number| format!("<i><n>{number}{padding}</n><k>{}</k></i>", number % 11);
    let xml = format!("<r><g>{}<k>3</k></g></r>", (0..items).map(item).collect::<String>());
    for form in ["/r/g[k=3]/i[k=N]/n", "//*[k=N]//n", "/r/g[k=3]//*[k=N]//n", "//*[k>N and not(k=9)]//n"] {
        let queries: Vec<_> = (0..8).map(|key| parse(&form.replace('N', &key.to_string()))).collect();
        let plan = Plan::new(&queries, Form::Text);
        assert_eq!(plan.grouped(), 8);
        let answers = by_direct(xml.as_bytes(), &plan, &ReadOptions::default());
        assert!(answers == by_dom(&xml, &queries, Form::Text, &[]), "{form}");
    }
}

#[test]
fn rows_that_share_a_large_tree_count_their_own_siblings() {
    let rows = 8 * Thresholds::default().small_tree;
    let xml = format!("<r>{}</r>", "<a v='2'/><b/>".repeat(rows as usize));
    let texts =
        ["count(preceding-sibling::a)", "sum(preceding-sibling::*/@v)", "count(following-sibling::b)"];
    let plan = Plan::table(&[parse("//a")], &texts.map(|text| Field::first(&parse(text))));
    let row = |nth: u32| format!(r#"[Number("{nth}"), Number("{}"), Number("{}")]"#, 2 * nth, rows - nth);
    assert_eq!(
        by_direct(xml.as_bytes(), &plan, &ReadOptions::default()).0,
        [(0..rows).map(row).collect::<Vec<_>>()]
    );
}
