//! Many similar queries at once.

use fastrand::Rng;
use fraglab_labeling::xml::{ReadOptions, Reader};

use super::draw::{Queries, element, pick};
use super::{ROOT, by_direct, by_dom, parse, plans, rounds};
use crate::document::direct::thresholds::Thresholds;
use crate::{Answer, Form};

const OPERANDS: [&str; 14] = [
    "@k",
    "b",
    "self::*",
    ".",
    "*/@j",
    "text()",
    ".//c",
    "a/b",
    "*[@k]",
    ".//*/@k",
    "a//b",
    "*[c]/b",
    ".//a[not(b)]/*",
    ".//*[@j]",
];

/// Thirty queries that have few owners, and few forms of predicate.
fn similar_queries(draw: &mut Queries, only_nodes: bool) -> Vec<String> {
    let owners = [
        "/a/a",
        "/a/*",
        "/a/*/b",
        "//a",
        "//*",
        "/a//b",
        "//*[@k]/*",
        "/a/*[b]/*",
        "//*[not(c)]//a",
        "/a/*[b]//*",
        "/a/*[2]//*[@k]/*",
        "/a/*[2]/*",
        "(//a)",
    ];
    let forms = [
        "O=L",
        "O=L",
        "O>N",
        "O<N",
        "O=N",
        "O!=L",
        "N",
        "N",
        "position()=N",
        "b][N",
        "N][O=L",
        "count(O)=N",
        "count(O)>N",
        "contains(O, L)",
        "starts-with(O, L)",
        "O=L and O>N",
        "O=L or not(O)",
        "not(O=L)",
        "@k=L and count(O)<N",
        "string-length(O)=N or contains(name(), L)",
        "1 div count(O) > N",
        "sum(O)!=N",
        "O[N]",
        "O[contains(., L)]",
        "count(O[.=L])>0",
        "count(O)=0 or count(b)=N",
        "*[O=L]",
        "contains(@k, L) or not(@j=L)",
        "Q",
    ];
    let random = &mut draw.random;
    let owners = [(); 2].map(|()| pick(random, &owners));
    let forms = [(); 3].map(|()| pick(random, &forms));
    let mut query = |_| {
        let mut predicate = String::new();
        for sign in pick(&mut draw.random, &forms).chars() {
            match sign {
                'O' => predicate += pick(&mut draw.random, &OPERANDS),
                'L' => predicate += pick(&mut draw.random, &["'1'", "'x'", "'11'", "'a'", "''"]),
                'N' => predicate += pick(&mut draw.random, &["0", "1", "2", "3"]),
                'Q' => predicate += &draw.predicate(1),
                other => predicate.push(other),
            }
        }
        let random = &mut draw.random;
        let rest = pick(
            random,
            &[
                "",
                "",
                "/b",
                "/@k",
                "//a",
                "//@k",
                "/*/text()",
                "/a[b]",
                "/a/b",
                "/*[1]",
                "/*//b",
                "/*[count(*)>1]",
            ],
        );
        let predicate = predicate.replace(".[", "self::node()[");
        let path = format!("{}[{predicate}]{rest}", pick(random, &owners));
        match random.u8(..8) {
            0 if !only_nodes => format!("count({path})"),
            1 => format!("distinct-values({path})"),
            _ => path,
        }
    };
    (0..30).map(&mut query).collect()
}

#[test]
fn similar_queries_agree_with_dom_on_any_number_of_threads() {
    let mut answered_members = [0; 2];
    for seed in rounds(200) {
        let mut draw = Queries { random: Rng::with_seed(seed), beyond: true };
        let records: String = (0..12).map(|_| element(&mut draw.random, 4)).collect();
        let xml = format!("<a {ROOT}>{records}</a>");
        let fields = Vec::from_iter((seed % 5 == 0).then(|| draw.field()));
        let field = fields.first().map(|field| field.expr.to_string());
        let texts = similar_queries(&mut draw, !fields.is_empty());
        let queries: Vec<_> = texts.iter().map(|text| parse(text)).collect();
        let form = [Form::Xml, Form::Text, Form::Count][seed as usize % 3];
        let expected = by_dom(&xml, &queries, form, &fields);

        let mut options = ReadOptions::default();
        options.threads.count = 1 + seed as usize % 2;
        options.threads.piece = 40;
        for (plan, answered) in plans(&queries, form, &fields).iter().zip(&mut answered_members) {
            let answers = by_direct(xml.as_bytes(), plan, &options);
            for (index, text) in texts.iter().enumerate() {
                assert_eq!(
                    answers.0[index], expected.0[index],
                    "seed {seed}: {text} with {field:?} on {xml}"
                );
            }
            let members = plan.groups.members.iter().map(|&member| plan.outlets[member].query);
            *answered += members.filter(|query| !expected.0[query.index()].is_empty()).count();
        }
    }
    assert!(answered_members.iter().all(|&answered| answered > 300), "{answered_members:?}");
}

#[test]
fn the_automaton_does_not_grow_with_the_members_of_a_group() {
    for form in [
        "//a[count(b)=N]/c",
        "//a[contains(b, 'N')]",
        "count(/r/a[b='N' and c>N]//d)",
        "(//a[b])[N]",
        "//a[b[N]]/c",
        "//a[b[contains(., 'N')]]/c",
        "//a[count(b[.='N']) > 0]",
    ] {
        let steps = |members: usize| {
            let queries: Vec<_> =
                (0..members).map(|number| parse(&form.replace('N', &number.to_string()))).collect();
            let [plan, _] = plans(&queries, Form::Xml, &[]);
            (plan.automaton.steps.len(), plan.tasks.len())
        };
        assert_eq!(steps(10), steps(100), "{form}");
    }
}

#[test]
fn a_group_of_twigs_keeps_no_tree() {
    for form in ["//a[.//b='N']/c", "//a[contains(., 'N')]", "/r/a[b[@k=N]/c]", "//a[b//c='N' or b[d]/e=N]"] {
        let queries: Vec<_> = (0..10).map(|number| parse(&form.replace('N', &number.to_string()))).collect();
        for plan in plans(&queries, Form::Xml, &[]) {
            assert_eq!((plan.groups.members.len(), plan.tasks.len()), (10, 0), "{form}");
        }
    }
}

#[test]
fn a_group_that_tests_attributes_does_not_wait_for_the_end() {
    let queries: Vec<_> = (0..10).map(|number| parse(&format!("//s[contains(@n, '{number}')]/a"))).collect();
    for plan in plans(&queries, Form::Text, &[]) {
        let mut values = Vec::new();
        let mut sink = |answer: Answer<'_>| values.push(answer.value.to_vec());
        let cut = &b"<r><s n='1'><a>x</a><a>y</a><a"[..];
        let mut reader = Reader::from_slice(cut, "doc", &ReadOptions::default()).unwrap();
        assert!(plan.run(&mut reader, &mut sink).is_err());
        assert_eq!((plan.groups.members.len(), values), (10, vec![b"x".to_vec(), b"y".to_vec()]));
    }
}

#[test]
fn a_long_value_is_searched_in_parts() {
    let window = Thresholds::default().search_window;
    let text = format!("<b>k0</b>{}<b>k</b>1<b>{}</b>k2", "x".repeat(window - 3), "y".repeat(2 * window));
    let xml = format!("<r><a>{text}<c/></a></r>");
    let forms = ["//a[contains(., 'kN')]/c", "//a[starts-with(., 'kN')]/c"];
    let texts = forms.iter().flat_map(|form| (0..4).map(|number| form.replace('N', &number.to_string())));
    let queries: Vec<_> = texts.map(|text| parse(&text)).collect();
    for plan in plans(&queries, Form::Xml, &[]) {
        let answers = by_direct(xml.as_bytes(), &plan, &ReadOptions::default());
        let counts: Vec<_> = (0..queries.len()).map(|query| answers.0[query].len()).collect();
        assert_eq!((plan.groups.members.len(), counts), (8, vec![1, 1, 1, 0, 1, 0, 0, 0]));
    }
}

#[test]
fn a_query_that_its_start_tag_rules_out_joins_no_group_that_would_do_its_own_work_everywhere() {
    for (form, members) in [
        ("//a[@k=N]/b[.=N]", 0),
        ("//a[@k>N][count(b[.=N])>1]/c", 0),
        ("//a[@k=N and b[@j=N]/c]", 0),
        ("//a[@k=N]/b[.=1]", 10),
        ("//a[@k>N][count(b)>N]/cN", 10),
        ("//a[c=N]/b[.=N]", 10),
    ] {
        let queries: Vec<_> = (0..10).map(|number| parse(&form.replace('N', &number.to_string()))).collect();
        for plan in plans(&queries, Form::Xml, &[]) {
            assert_eq!(plan.groups.members.len(), members, "{form}");
        }
    }
}
