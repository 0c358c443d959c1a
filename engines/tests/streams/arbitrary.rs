//! Random documents, twigs and cuts, over so few names and values that they keep meeting.

use fraglab_labeling::cut::{Cut, Decision, Element};
use fraglab_labeling::stream::{Layout, Order, WriteOptions};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run, unless `PROPTEST_RNG_SEED` and `PROPTEST_CASES` ask for others.
pub(crate) fn config(cases: u32) -> Config {
    let given = Config { failure_persistence: None, ..Config::default() };
    match given.rng_seed {
        RngSeed::Random => Config { cases, rng_seed: RngSeed::Fixed(1), ..given },
        _ => given,
    }
}

fn element(content: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    let name = select(&["a", "a", "a", "b", "b", "b", "c", "c", "p:a"][..]);
    let declaration = select(&["", "", "", "", "", "", "", r#" xmlns="urn:d""#, r#" xmlns:p="urn:q""#][..]);
    let attributes =
        select(&["", "", "", r#" x="1""#, r#" x="2" y="1""#, r#" y="&quot;2""#, r#" p:x="1""#][..]);
    (name, declaration, attributes, content).prop_map(
        |(name, declaration, attributes, content)| match content.as_str() {
            "" => format!("<{name}{declaration}{attributes}/>"),
            _ => format!("<{name}{declaration}{attributes}>{content}</{name}>"),
        },
    )
}

/// A document spelt as the XML writer spells it, so that restoring it gives the same bytes.
pub(crate) fn document() -> impl Strategy<Value = String> {
    let other =
        || select(&["1", "1", "2", "2", "12", " ", "&lt;", "<!--n-->", "<?t d?>"][..]).prop_map(String::from);
    let long = Just("long ".repeat(60));
    let leaf = element(prop_oneof![2 => Just(String::new()), 12 => other(), 1 => long]);
    let tree = leaf.prop_recursive(5, 60, 4, move |inner| {
        element(vec(prop_oneof![3 => inner, 1 => other()], 1..5).prop_map(|parts| parts.concat()))
    });
    (
        select(&["", "", "<!--before-->"][..]),
        vec(prop_oneof![4 => tree, 1 => other()], 1..6),
        select(&["", "", "<?after?>"][..]),
    )
        .prop_map(|(before, content, after)| {
            {
                let xml = format!(r#"{before}<a xmlns:p="urn:p">{}</a>{after}"#, content.concat());
                // A document whose names are in no namespace is written by other code, so half of them are made so.
                match xml.len() % 2 {
                    0 => xml.replace("p:a", "c").replace("p:x", "x").replace("urn:d", ""),
                    _ => xml,
                }
            }
        })
}

fn steps(predicate: BoxedStrategy<String>, most: usize) -> impl Strategy<Value = String> {
    let filter = move || prop_oneof![3 => Just(String::new()), 2 => predicate.clone().prop_map(|inner| format!("[{inner}]"))];
    let step = (select(&["/", "/", "//"][..]), select(&["a", "b", "c", "*", "*"][..]), filter());
    let leaf = (select(&["/@x", "//@x", "/@*", "/text()", "//text()"][..]), filter());
    let leaf =
        prop_oneof![3 => Just(String::new()), 1 => leaf.prop_map(|(leaf, filter)| format!("{leaf}{filter}"))];
    (vec(step.prop_map(|(axis, name, filter)| format!("{axis}{name}{filter}")), 0..=most), leaf)
        .prop_map(|(steps, leaf)| steps.concat() + &leaf)
}

fn atom(path: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    let forms = [
        "P",
        "P",
        "P",
        r#"P="1""#,
        r#"P="2""#,
        r#"P!="1""#,
        "P>1",
        "P>=12",
        "2>=P",
        r#"contains(P,"2")"#,
        r#"starts-with(P,"1")"#,
        r#"contains(P,"")"#,
    ];
    (select(forms.to_vec()), path).prop_map(|(form, path)| form.replace('P', &path))
}

fn predicate() -> BoxedStrategy<String> {
    let simple =
        select(&[".", "a", "b", "c", "*", "@x", "text()", ".//b", ".//c", "*/b"][..]).prop_map(String::from);
    let nested = atom(simple).prop_recursive(3, 8, 2, |inner| {
        prop_oneof![
            2 => atom(steps(inner.clone(), 2).prop_map(|steps| format!(".{steps}"))),
            1 => (inner.clone(), select(&["and", "or"][..]), inner.clone()).prop_map(|(a, joint, b)| format!("({a} {joint} {b})")),
            1 => inner.prop_map(|inner| format!("not({inner})")),
        ]
    });
    nested.boxed()
}

pub(crate) fn twig() -> impl Strategy<Value = String> {
    let path = || {
        let filter = prop_oneof![Just(String::new()), predicate().prop_map(|inner| format!("[{inner}]"))];
        (select(&["/a", "/a/*", "//a", "//b", "//*"][..]), filter, steps(predicate(), 2))
            .prop_map(|(first, filter, rest)| format!("{first}{filter}{rest}"))
    };
    prop_oneof![5 => path(), 1 => (path(), path()).prop_map(|(a, b)| format!("{a} | {b}"))]
}

/// Twigs whose predicates do not nest, and look at children.
pub(crate) fn crossing() -> impl Strategy<Value = String> {
    let one =
        || atom(select(&["a", "b", "c", "*/@x", "b/c", "@x", "*/text()", "c/@x"][..]).prop_map(String::from));
    let two = (select(&["A and B", "A or B", "not(A)", "A or not(B)"][..]), one(), one());
    let predicate =
        prop_oneof![one(), two.prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))].boxed();
    (select(&["/a", "/a/*", "//a", "//b", "//*"][..]), predicate.clone(), steps(predicate, 2))
        .prop_map(|(first, filter, rest)| format!("{first}[{filter}]{rest}"))
}

/// Twigs that compare the same thing and go on in a few ways, among a few others. Their predicates stay near, as most real ones do.
pub(crate) fn family() -> impl Strategy<Value = Vec<String>> {
    let near = || {
        select(&["@x", "@y", "not(@x)", "@x=1", "c", "b>1", ".=2", "contains(@y, '2')"][..])
            .prop_map(String::from)
            .boxed()
    };
    let comparison = (
        select(&["@x", "@x", "c", "b/@x", ".", "*", ".//b", "*/text()"][..]),
        select(&["=", "=", ">", ">=", "<", "<="][..]),
    );
    let literals = vec(select(&["1", "2", "12", r#""1""#, r#""2""#, r#""1""#, r#""x""#][..]), 1..14);
    (
        select(&["/a/a", "/a/b", "/a/*", "/a/*[@x]/*", "//b"][..]),
        comparison,
        literals,
        vec(steps(near(), 2), 1..4),
        vec(steps(near(), 3), 0..3),
    )
        .prop_map(|(first, (operand, operator), literals, rests, others)| {
            let members = literals
                .iter()
                .zip(rests.iter().cycle())
                .map(|(literal, rest)| format!("{first}[{operand}{operator}{literal}]{rest}"));
            members.chain(others.iter().map(|other| format!("/a{other}"))).collect()
        })
}

/// Cuts, keeps or merges at random, element by element or path by path.
#[derive(Clone, Debug)]
pub(crate) struct RandomCut {
    seed: u64,
    by_path: bool,
    choices: &'static [Decision],
}

impl Cut for RandomCut {
    fn decide(&self, element: Element) -> Decision {
        let key = if self.by_path { element.tsid.0.into() } else { element.number };
        self.choices[fastrand::Rng::with_seed(self.seed ^ key << 32).usize(..self.choices.len())]
    }
}

pub(crate) fn cut() -> impl Strategy<Value = RandomCut> {
    use Decision::{Cut, Keep, Merge};
    let mixes: &[&[Decision]] = &[
        &[Cut],
        &[Keep],
        &[Keep, Cut],
        &[Keep, Keep, Keep, Cut],
        &[Keep, Cut, Merge(0)],
        &[Keep, Merge(0), Merge(0), Merge(1)],
    ];
    (any::<u64>(), any::<bool>(), select(mixes)).prop_map(|(seed, by_path, choices)| RandomCut {
        seed,
        by_path,
        choices,
    })
}

pub(crate) fn options() -> impl Strategy<Value = WriteOptions> {
    let layout = select(&[Layout::Fragments, Layout::Fragments, Layout::Fragments, Layout::Xml][..]);
    (select(Order::ALL), layout, select(&[8, 13, 40, 200, 20_480, 20_480][..]), any::<u64>()).prop_map(
        |(order, layout, limit, seed)| {
            let mut options = WriteOptions::default();
            (options.order, options.layout, options.limit, options.seed) = (order, layout, limit, seed);
            options
        },
    )
}
