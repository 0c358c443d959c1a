//! The functions beyond XPath 1.0, on `direct` and on `dom`.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use fraglab_engines::engine::{direct, dom};
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form};
use fraglab_labeling::xml::{ReadOptions, Reader};

const XML: &str = "<r><s><v>7</v><v k='a'>12</v><v>-1</v></s><s><v>n/a</v><v k='a'><i>7</i></v></s><t>2031-05-01T13:00:00+03:00</t></r>";

fn parse(text: &str) -> Query {
    Query::parse(text, &Options::default()).unwrap()
}

/// The results, on which both engines agree, with a space between them.
fn answer(xml: &str, text: &str) -> String {
    let reader = || Reader::from_slice(xml.as_bytes(), "test", &ReadOptions::default()).unwrap();
    let value = |answer: Answer<'_>| String::from_utf8_lossy(answer.value).into_owned();
    let mut by_dom = Vec::new();
    dom::run(&mut reader(), &[parse(text)], Form::Xml, &mut |answer: Answer<'_>| by_dom.push(value(answer)))
        .unwrap();
    let mut by_direct = Vec::new();
    direct::run(&mut reader(), &[parse(text)], Form::Xml, &mut |answer: Answer<'_>| {
        by_direct.push(value(answer))
    })
    .unwrap();
    assert_eq!(by_direct, by_dom, "{text}");
    by_dom.join(" ")
}

#[test]
fn each_function_has_its_value() {
    for (text, expected) in [
        ("max(//s[1]/v)", "12"),
        ("min(//s[1]/v)", "-1"),
        ("avg(//s[1]/v)", "6"),
        ("concat(max(//v), min(//v), avg(//v))", "NaNNaNNaN"),
        ("concat(max(//none), min(//none), avg(//none), sum(//none))", "NaNNaNNaN0"),
        ("//s[max(v) = 12]/v[. = min(../v)]", "<v>-1</v>"),
        ("format-number(avg(//s[1]/v) div 7, '0.0%')", "85.7%"),
        ("seconds(//t) - seconds('2031-05-01T09:00:00Z')", "3600"),
        ("seconds() > seconds('2020')", "true"),
        ("distinct-values(//v)", r#"<v>7</v> <v k="a">12</v> <v>-1</v> <v>n/a</v>"#),
        ("distinct-values(//@k | //i)", "a <i>7</i>"),
        ("count(distinct-values(//v))", "4"),
        ("generate-id(//s[2]/v[2])", "d0e1e2e2"),
        (
            "concat(generate-id(/), ' ', generate-id(//@k), ' ', generate-id(//i/text()))",
            "d0 d0e1e1e2a6B d0e1e2e2e1t1",
        ),
        ("generate-id(//none)", ""),
    ] {
        assert_eq!(answer(XML, text), expected, "{text}");
    }
}

#[test]
fn totals_that_are_looked_up_equal_those_of_a_walk() {
    let xml =
        "<r><a k='1'><b/><a k='2'><b/><b/></a>t<a k='4'/></a><b k='8'/><!--c--><a><b><a k='16'/></b></a></r>";
    for up in ["", "../", "../../"] {
        for axis in ["preceding-sibling", "following-sibling", "preceding", "following"] {
            for rest in ["a", "node()", "*[@k]", "a/b", "*/@k", "a/b[2]"] {
                for function in ["count", "sum", "max"] {
                    // Parentheses make it another kind of expression, whose nodes are listed.
                    let path = format!("{up}{axis}::{rest}");
                    let differs = format!("string({function}({path})) != string({function}(({path})/.))");
                    assert_eq!(
                        answer(xml, &format!("count((//node() | //@*)[{differs}])")),
                        "0",
                        "{differs}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_picture_is_checked_before_anything_is_read() {
    let message = |text| Query::parse(text, &Options::default()).unwrap_err().message().to_owned();
    assert!(message("format-number(1, '0.0.0')").contains("more than one `.`"));
    assert!(message("format-number(1, @picture)").contains("string in quotes"));
}

#[test]
fn an_integer_that_a_double_cannot_hold_gets_a_warning() {
    for (text, warnings) in [
        ("//p[@id=9100000000000000001]", 1),
        ("//p[@id = -9007199254740993 or @id > '9007199254740993']", 2),
        ("//p[@id='9100000000000000001']", 0),
        ("//p[@id=9007199254740991 or @mass=6e23]", 0),
    ] {
        assert_eq!(parse(text).warnings().len(), warnings, "{text}");
    }
}

#[test]
fn only_a_position_outside_predicates_is_always_one() {
    for (text, asks) in
        [("position()", true), ("last() - 1", true), ("a[position() = last()]", false), ("a", false)]
    {
        assert_eq!(parse(text).asks_for_position(), asks, "{text}");
    }
}
