//! The cases that break a simple engine, for every engine and order.

use fraglab_engines::Form;
use fraglab_labeling::stream::Order;

use crate::support::{document, in_order, named_cut, run, stream_engines, twigs, write_for};

#[track_caller]
fn check(xml: &str, cut: &str, query: &str, expected: &[&str]) {
    let document = document(xml);
    for (engine, &order) in
        stream_engines().flat_map(|engine| Order::ALL.iter().map(move |order| (engine, order)))
    {
        let stream = write_for(engine, &document, &*named_cut(&document, cut), &in_order(order));
        let found =
            run(engine, &stream, &twigs(&[query]), Form::Xml).map(|(mut results, _)| results.remove(0));
        let values =
            found.as_ref().map(|found| found.iter().map(|(_, value)| value.as_str()).collect::<Vec<_>>());
        assert_eq!(values.ok().as_deref(), Some(expected), "{} in {order}: {found:?}", engine.name);
    }
}

#[test]
fn a_result_and_a_tested_value_span_fragments() {
    let wanted = "<n>Dissolve CO<sub>2</sub> in <em>cold <b>fresh</b></em> water</n>";
    check(
        &format!("<r>{wanted}<n>CO<sub>3</sub></n></r>"),
        "every",
        r#"//n[contains(., "2 in cold fresh w")]"#,
        &[wanted],
    );
}

#[test]
fn several_filters_in_one_fragment_each_have_their_own_gaps() {
    let xml = "<r><g><k>1</k><v>a</v><v>b</v></g><g><k>2</k><v>c</v></g><g><k>1</k><w><v>d</v></w></g></r>";
    check(xml, "at:v", "/r/g[k=1]//v/text()", &["a", "b", "d"]);
    check(xml, "at:v,w", r#"/r/g[.//v="d" or v="c"]/k/text()"#, &["2", "1"]);
}

#[test]
fn absence_is_known_only_when_every_possible_fragment_has_come() {
    let xml = r#"<r><g id="1"><m><x>b</x></m><m><x>a</x></m></g><g id="2"><m/><m><x>b</x></m></g><g id="3"><m/></g></r>"#;
    check(xml, "every", "/r/g[not(m/x)]/@id", &["3"]);
    check(xml, "every", r#"/r/g[not(m/x="a")]/@id"#, &["2", "3"]);
}

#[test]
fn a_node_that_matches_by_several_routes_is_returned_once() {
    let xml = "<section><figure/><section><figure/><title>1</title></section><section><title>2</title></section></section>";
    check(xml, "every", "//section[figure]//title/text()", &["1", "2"]);
    // Listing the routes here would take 60 choose 8 entries.
    let deep = format!("{}<t>x</t>{}", "<s><f/>".repeat(60), "</s>".repeat(60));
    check(&deep, "every", &format!("{}//t", "//s[f]".repeat(8)), &["<t>x</t>"]);
}

#[test]
fn a_late_verdict_reaches_every_descendant() {
    let branch = |n, open| format!("<g><a><b><c>{n}</c></b></a>{open}</g>");
    check(
        &format!("<r>{}{}</r>", branch(1, ""), branch(2, "<open/>")),
        "every",
        "/r/g[open]/a/b/c",
        &["<c>2</c>"],
    );
}

#[test]
fn contains_tests_only_the_first_node_whenever_that_comes() {
    let xml = r#"<r><g id="1"><x>b</x><m><x>a</x></m></g><g id="2"><x>a</x><m><x>b</x></m></g><g id="3"><m><x>a</x></m><x>b</x></g></r>"#;
    check(xml, "every", r#"/r/g[contains(.//x, "a")]/@id"#, &["2", "3"]);
}

#[test]
fn the_deepest_document_and_a_long_predicate_overflow_nothing() {
    let xml = format!("{}<t>7</t>{}", "<s>".repeat(4000), "</s>".repeat(4000));
    check(&xml, "at:t", "/s[.//t]//t", &["<t>7</t>"]);
    let any = (1..=80).map(|n| format!("t={n}0")).collect::<Vec<_>>().join(" or ");
    check("<r><s><t>800</t></s><s><t>7</t></s></r>", "every", &format!("//s[{any}]/t"), &["<t>800</t>"]);
}
