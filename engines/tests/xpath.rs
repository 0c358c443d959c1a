//! The parser, its errors, and lowering to twigs.
#![allow(clippy::unwrap_used)]

use fraglab_engines::xpath::{Options, Query};
use proptest::prelude::*;

fn parse(text: &str) -> Query {
    Query::parse(text, &Options::default()).unwrap_or_else(|error| panic!("{error}"))
}

fn error(text: &str) -> String {
    Query::parse(text, &Options::default()).unwrap_err().to_string()
}

#[test]
fn twigs_lose_their_spelling() {
    for (text, twig) in [
        (" / site // child::a [ b ] [ c or d ] ", "/site//a[b and (c or d)]"),
        ("a/./b", "/a/b"),
        ("./a|(//@x|/*/@*)", "/a | //@x | /*/@*"),
        ("descendant::a/text()", "//a/text()"),
        ("/a[.//@x and ./b/descendant::c]", "/a[.//@x and b//c]"),
        ("/a[20<b][-1.50>=c]['x'!=.]", r#"/a[b>20 and c<=-1.5 and .!="x"]"#),
        ("/a[b>'200'][b='200'][b<'x']", r#"/a[b>200 and b="200" and b<"NaN"]"#),
        (
            "/a[not(contains(.//b, '\"') or starts-with(text(), 5))]",
            r#"/a[not(contains(.//b, '"') or starts-with(text(), "5"))]"#,
        ),
        ("/a/@x[.='1']", r#"/a/@x[.="1"]"#),
        ("/a/@x/b", "/a/@x[not(.)]"),
        ("/a/text()[b or contains(c, '')]", "/a/text()[not(.) or .]"),
        ("/a[(b|c)=1]", "/a[b=1 or c=1]"),
        ("/div/or[and and mod]/text/p:*", "/div/or[and and mod]/text/p:*"),
        ("//čáp/鶴", "//čáp/鶴"),
    ] {
        assert_eq!(parse(text).twig().unwrap().to_string(), twig);
        assert_eq!(parse(twig).twig(), parse(text).twig(), "{text}");
    }
}

#[test]
fn a_refusal_points_at_the_construct() {
    for (text, construct, culprit) in [
        ("/a/b[2]/c", "a position", "2"),
        ("/a[last()]", "a position", "last()"),
        ("/a/../b", "the parent axis", ".."),
        ("/a[following::b]", "the following axis", "following::b"),
        ("/a[b=c]", "a comparison of two paths", "b=c"),
        ("/a[b+1>2]", "arithmetic", "b+1"),
        ("/a[count(b)>2]", "count() here", "count(b)"),
        ("/a[/b]", "an absolute path in a predicate", "/b"),
        ("/a/node()", "node()", "node()"),
        ("/a//.", "selecting nodes of every kind", "//"),
        ("/", "selecting the document node", "/"),
    ] {
        let refusal = parse(text).twig().unwrap_err();
        assert_eq!((refusal.construct().as_str(), &text[refusal.span()]), (construct, culprit));
    }
}

#[test]
fn an_error_has_a_caret_and_a_suggestion() {
    assert_eq!(
        error("//é[contians(b, 'x')]"),
        "XPath 1.0 has no function contians(), at column 5 of the query\n  \
         //é[contians(b, 'x')]\n      ^^^^^^^^\n  help: did you mean `contains`?"
    );
    for (text, words) in [
        ("/a[b=“x”]", "curly quote"),
        ("/a[b=\"x”]", "curly quote"),
        ("/a[b==1]", "`==` as `=`"),
        ("/a[b≥1]", "`≥` as `>=`"),
        ("/a[b && c]", "`&&` as `and`"),
        ("/a[b", "expected `]`"),
        ("/a/", "the query ends"),
        ("/a[b='x]", "never closed"),
        ("decendant::a", "`descendant`"),
        ("/a/name()", "goes around its path"),
        ("count(1)", "needs nodes"),
        ("'a'/b", "needs nodes"),
        ("substring('a')", "2 or 3 arguments"),
        ("/a[.=$v]", "--var v=VALUE"),
        ("/a\u{a0}", "U+00A0"),
        ("  ", "empty"),
    ] {
        assert!(error(text).contains(words), "{}", error(text));
    }
}

#[test]
fn limits_name_their_flags_and_long_runs_need_no_stack() {
    assert!(error(&"/a".repeat(40_000)).contains("--max-query-length"));
    for deep in ["(".repeat(5000), "a[".repeat(5000), "not(".repeat(5000), "1=".repeat(5000)] {
        assert!(error(&deep).contains("--max-query-depth"));
    }
    for joint in ["+", " or ", "|", "/"] {
        assert!(parse(&["a"; 12_000].join(joint)).canonical().len() > 12_000);
    }
    assert_eq!(parse(&format!("{}a", "-".repeat(20_001))).canonical(), "-a");
}

#[test]
fn prefixes_and_variables_are_resolved() {
    let mut options = Options::default();
    options.namespaces.push(("p".into(), "urn:p".into()));
    options.variables.push(("v".into(), "7".into()));
    let twig = Query::parse("/p:a/q:b[@p:*=$v]", &options).unwrap().twig().unwrap();
    assert_eq!(twig.to_string(), r#"/Q{urn:p}a/q:b[@Q{urn:p}*="7"]"#);
    options.strict_namespaces = true;
    assert!(Query::parse("/q:b", &options).unwrap_err().to_string().contains("--ns q=URI"));
    assert!(Query::parse("//@xml:lang", &options).is_ok());
}

#[test]
fn other_queries_have_a_canonical_spelling_too() {
    for (text, canonical) in [
        ("((1+2))*3-(4-a)", "(1 + 2) * 3 - (4 - a)"),
        ("count( ./child::a/parent::node()//attribute::b )", "count(a/..//@b)"),
        ("( //a )[ 01.0 ]/self::b", "(//a)[1]/self::b"),
        ("(a or b) and (/) * 2", "(a or b) and (/) * 2"),
    ] {
        assert_eq!(parse(text).canonical(), canonical);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_run_of_tokens_is_refused_or_has_a_stable_spelling(
        text in r#"(a|é|p:b|\*|/|//|\.|\.\.|@|\[a\]|\[1\]|\[|\]|\(|\)|\(a\)|\||=|<|-|\+| or | div |1|'x'|“|text\(\)|not\(a\)|self::){1,7}"#
    ) {
        match Query::parse(&text, &Options::default()) {
            Ok(query) => prop_assert_eq!(parse(&query.canonical()).canonical(), query.canonical()),
            Err(error) => prop_assert!(error.to_string().contains('^')),
        }
    }
}
