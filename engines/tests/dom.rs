//! `dom` against XPath 1.0's own examples, and against xmllint.
#![allow(clippy::unwrap_used)]

use fraglab_engines::engine::dom::Document;
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form, QueryId};
use fraglab_labeling::xml::{ReadOptions, Reader};

const SHELF: &str = r#"<!DOCTYPE r [<!ATTLIST a k ID #IMPLIED>]><?top here?><r xml:lang="en-GB"><a k="x" n="1"><b>1</b>t<b>2</b></a><!--c--><a k="y" n="3"><b>3<c xml:lang="cs">4</c></b></a><d to="y x"/></r>"#;

fn read(xml: &str) -> Document {
    let mut options = ReadOptions::default();
    options.limits.max_depth = 100_000;
    Document::read(&mut Reader::from_slice(xml.as_bytes(), "test", &options).unwrap()).unwrap()
}

fn results(document: &Document, query: &str, form: Form) -> String {
    let query = Query::parse(query, &Options::default()).unwrap_or_else(|error| panic!("{error}"));
    let mut values = Vec::new();
    let mut sink = |answer: Answer<'_>| values.push(String::from_utf8(answer.value.to_vec()).unwrap());
    document.answer(QueryId(0), &query, form, &mut sink);
    values.join("|")
}

fn check(xml: &str, form: Form, cases: &[(&str, &str)]) {
    let document = read(xml);
    for (query, wanted) in cases {
        assert_eq!(results(&document, query, form), *wanted, "{query}");
    }
}

#[test]
fn every_axis_counts_from_its_own_end() {
    check(
        SHELF,
        Form::Text,
        &[
            ("//b[1]", "1|34"),
            ("(//b)[last()]", "34"),
            ("//b[position() < 2][. > 1]", "34"),
            ("//c/ancestor::*[2]/@k", "y"),
            ("//c/ancestor-or-self::*[1]", "4"),
            ("//d/preceding-sibling::node()[2]", "c"),
            ("//b/following-sibling::node()", "t|2"),
            ("//c/preceding::*", "1t2|1|2"),
            ("//c/preceding::text()[2]", "2"),
            ("//b[1]/following::b[1]", "2"),
            ("//@k[.='y']/following::text()", "3|4"),
            ("//@k[.='y']/preceding::b", "1|2"),
            ("//@k/following-sibling::node() | //@n/preceding-sibling::node()", ""),
            ("(//a | //a/@n)/descendant-or-self::node()[not(self::*)][. < 2]", "1|1"),
            ("//b/../@n", "1|3"),
            ("/processing-instruction('top') | //comment()", "here|c"),
            ("count(/..)", "0"),
        ],
    );
}

#[test]
fn comparisons_convert_as_the_standard_says() {
    check(
        SHELF,
        Form::Text,
        &[
            ("//a[b != 1]/@k", "x|y"),
            ("//a[not(b = 1)]/@k", "y"),
            ("//a[@n = //b]/@k", "x"),
            ("//a[@n >= //b/c - 1]/@k", "y"),
            ("//b < //@n and not(//c < //@n)", "true"),
            ("//none = false() and //a > false() and true() = 'x'", "true"),
            ("true() < 2 and '1.0' = 1 and '1.0' != '1'", "true"),
            ("//none != //a or //none != 1", "false"),
            ("3 > 2 > 1", "false"),
        ],
    );
}

#[test]
fn functions_handle_their_corner_cases() {
    check(
        SHELF,
        Form::Text,
        &[
            ("substring('12345', 1.5, 2.6)", "234"),
            ("substring('12345', 0, 3)", "12"),
            ("substring('12345', 0 div 0, 3)", ""),
            ("substring('12345', -42, 1 div 0)", "12345"),
            ("substring('12345', -1 div 0, 1 div 0)", ""),
            ("concat(substring('č𝄞p', 2, 1), string-length('č𝄞p'))", "𝄞3"),
            (
                "concat(substring-before('a/b/c', '/'), substring-after('a/b/c', '/'), substring-after('z', ''))",
                "ab/cz",
            ),
            ("translate('--aab-', 'aba-', 'XYZ')", "XXY"),
            ("normalize-space(' a \n b\u{a0} ')", "a b\u{a0}"),
            (
                "concat(round(2.5), round(-2.5), round(0.49999999999999994), 1 div round(-0.2))",
                "3-20-Infinity",
            ),
            (
                "concat(-0, ' ', 0 div 0, ' ', 1 div 10000000, ' ', 1000000 * 1000000 * 1000000 * 1000)",
                "0 NaN 0.0000001 1000000000000000000000",
            ),
            ("concat(-5 mod 2, 5 mod -2, floor(-1.5), ceiling(1.2), 2 + 3 * 4 - 1)", "-11-2213"),
            ("concat(sum(//b), sum(//none), number('+3'))", "370NaN"),
            ("id(//d/@to)/@n | id('none')", "1|3"),
            ("count(//*[lang('EN')]) * 10 + count(//*[lang('cs') or lang('e')])", "71"),
            ("concat(name(/node()), local-name(//@xml:lang), name(//none), name())", "toplang"),
        ],
    );
}

#[test]
fn namespaces_are_nodes_and_printed_elements_declare_theirs() {
    let xml = r#"<r xmlns="urn:d" xmlns:p="urn:p"><a p:k="&lt;"><b xmlns="" xmlns:p="urn:q"/></a></r>"#;
    check(
        xml,
        Form::Xml,
        &[
            ("//a", r#"<a xmlns="urn:d" xmlns:p="urn:p" p:k="&lt;"><b xmlns="" xmlns:p="urn:q"/></a>"#),
            ("/", xml),
            ("//b/namespace::*", "urn:q|http://www.w3.org/XML/1998/namespace"),
            ("count(//namespace::*)", "8"),
            ("name(//namespace::p[. = 'urn:q']/..)", "b"),
            ("concat(namespace-uri(//a), namespace-uri(//@p:*), count(//@*))", "urn:durn:p1"),
        ],
    );
}

#[test]
fn depth_needs_no_stack() {
    let xml = format!("{}x{}", "<a>".repeat(50_000), "</a>".repeat(50_000));
    check(
        &xml,
        Form::Xml,
        &[("/a", &xml), ("count(//a//a/ancestor::a)", "49999"), ("count(//a[. = 'x'])", "50000")],
    );
}

/// Each of these takes minutes or more if its evaluation is quadratic or exponential.
#[test]
fn ordinary_queries_finish_on_a_wide_document() {
    let xml = format!("<r>{}</r>", (0..40_000).map(|n| format!("<a k='{n}'><b/></a>")).collect::<String>());
    check(
        &xml,
        Form::Text,
        &[
            ("count(//a[following::a/b and preceding-sibling::a[1] and not(following::none)])", "39998"),
            ("count(//a[@k = //a/@k and @k < count(//b)])", "40000"),
            ("count(//a/following-sibling::a | //b/preceding::a | //b/following::a)", "40000"),
        ],
    );
    let nested = format!("count(//a{}[none]{})", "[../a".repeat(12), "]".repeat(12));
    check(&format!("<r>{}</r>", "<a/>".repeat(30)), Form::Text, &[(&nested, "0")]);
}

fn random_element(dice: &mut fastrand::Rng, depth: u32) -> String {
    let name = dice.choice(["a", "b", "c"]).unwrap();
    let attribute = if dice.bool() { format!(" k='{}'", dice.u8(0..4)) } else { String::new() };
    let content: String = (0..dice.u32(depth / 2..=depth))
        .map(|_| match dice.u8(0..6) {
            0 => dice.u8(0..4).to_string(),
            1 => "<!--1--><?p 2?>".to_owned(),
            _ => random_element(dice, depth - 1),
        })
        .collect();
    format!("<{name}{attribute}>{content}</{name}>")
}

/// Attributes come only last: libxml2 leaves their element's content out of the following axis.
fn random_path(dice: &mut fastrand::Rng, depth: u32) -> String {
    const AXES: &str = "child child descendant descendant-or-self parent ancestor ancestor-or-self self following \
                        following-sibling preceding preceding-sibling";
    let step = |dice: &mut fastrand::Rng| {
        let axis = dice.choice(AXES.split(' ').collect::<Vec<_>>()).unwrap();
        let test = dice.choice(["a", "b", "*", "*", "node()", "node()", "text()", "comment()"]).unwrap();
        let predicates: String =
            (0..dice.u32(0..=depth)).map(|_| random_predicate(dice, depth - 1)).collect();
        format!("{axis}::{test}{predicates}")
    };
    let steps: Vec<_> = (0..dice.u8(1..3)).map(|_| step(dice)).collect();
    steps.join(if dice.u8(0..4) == 0 { "//" } else { "/" }) + if dice.u8(0..6) == 0 { "/@k" } else { "" }
}

fn random_predicate(dice: &mut fastrand::Rng, depth: u32) -> String {
    let (path, number) = (random_path(dice, depth), dice.u8(1..4));
    let operator = dice.choice(["=", "!=", "<", ">="]).unwrap();
    match dice.u8(0..9) {
        0 => format!("[{number}]"),
        1 => "[last()]".to_owned(),
        2 => format!("[position() {operator} {number}]"),
        3 => format!("[not({path})]"),
        4 => format!("[{path} {operator} {number}]"),
        5 => format!("[{path} {operator} //{}]", random_path(dice, 0)),
        6 => format!("[count({path}) mod 2 or contains(., '{number}')]"),
        7 => format!("[({path} | @k)[{number}]]"),
        _ => format!("[{path}]"),
    }
}

#[test]
#[ignore = "needs xmllint"]
fn random_queries_agree_with_xmllint() {
    let (mut dice, mut answered) = (fastrand::Rng::with_seed(1), 0);
    let file = tempfile::NamedTempFile::new().unwrap();
    for _ in 0..600 {
        let xml = random_element(&mut dice, 4);
        let path = format!("//{}", random_path(&mut dice, 2));
        let query = format!(
            "concat(count({path}), ' ', count(({path})/self::*), ' ', count(({path})/..), ' ', sum(({path})/@k))"
        );
        std::fs::write(file.path(), &xml).unwrap();
        let theirs = std::process::Command::new("xmllint")
            .args(["--xpath", &query])
            .arg(file.path())
            .output()
            .unwrap();
        let ours = results(&read(&xml), &query, Form::Text);
        assert_eq!(ours, String::from_utf8(theirs.stdout).unwrap().trim_end(), "{path} on {xml}");
        answered += usize::from(!ours.starts_with('0'));
    }
    assert!(answered > 150, "only {answered} queries matched anything");
}
