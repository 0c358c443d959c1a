use crate::{Folder, has};

fn counts(output: &str) -> Vec<u64> {
    output.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn xmark_has_its_proportions_and_an_answer_to_every_published_query() {
    let lab = Folder::empty();
    lab.ok("generate xmark -o site.xml --seed 5");
    assert!((11_000_000..12_200_000).contains(&lab.path("site.xml").metadata().unwrap().len()));
    let mut queries =
        ["//person", "//item", "//open_auction", "//closed_auction"].map(str::to_owned).to_vec();
    lab.ok("generate xmark --factor 0.0001 -o tiny.xml");
    let published = lab.runs("compare tiny.xml --engine dom --together --rounds 1 --json");
    queries.extend(
        published[0]["queries"].as_array().unwrap().iter().map(|query| query.as_str().unwrap().to_owned()),
    );
    lab.write("queries", queries.join("\n"));
    let found = counts(&lab.ok("query -Q queries site.xml --count --engine dom"));
    assert_eq!((found.len(), &found[..4]), (28, &[2550, 2175, 1200, 975][..]));
    assert!(!found.contains(&0), "{found:?}");
}

#[test]
fn a_seed_decides_the_document() {
    let lab = Folder::empty();
    for kind in ["xmark", "book"] {
        let [first, again, other] =
            [1, 1, 2].map(|seed| lab.ok(&format!("generate {kind} --size 100kB --seed {seed}")));
        assert!(first == again && first != other);
    }
}

#[test]
fn a_book_has_its_size_and_what_kos_queries_ask_for() {
    let lab = Folder::empty();
    lab.ok("generate book --size 50kB -o book.xml");
    assert!((50_000..55_000).contains(&lab.read("book.xml").len()));
    let asked = "-q /book/section[figure]/subsection/title -q /book/section[difficulty='default']/title";
    assert!(counts(&lab.ok(&format!("query {asked} book.xml --count"))).iter().all(|&count| count > 5));
}

#[test]
fn queries_are_of_the_kind_and_depth_asked_for() {
    let lab = Folder::with_site();
    for (kind, wildcards, predicates) in
        [("simple", false, false), ("wildcard", true, false), ("twig", false, true)]
    {
        let queries = lab.ok(&format!("generate queries site.xml --count 12 --depth 5 --kind {kind}"));
        assert_eq!(queries.lines().collect::<std::collections::HashSet<_>>().len(), 12);
        for query in queries.lines() {
            let steps = query.split('[').next().unwrap();
            assert_eq!(
                (steps.contains('*') || steps.contains("//"), query.contains('[')),
                (wildcards, predicates),
                "{query}"
            );
        }
        lab.write(
            "queries",
            queries.lines().map(|query| format!("{query}[count(ancestor::*) = 4]\n")).collect::<String>(),
        );
        let matching = counts(&lab.ok("query -Q queries site.xml --count --engine dom"))
            .iter()
            .filter(|&&count| count > 0)
            .count();
        assert!(matching >= if predicates { 6 } else { 12 }, "{kind}: {matching}");
    }
}

#[test]
fn what_cannot_be_generated_is_refused() {
    let lab = Folder::with_site();
    lab.refuses("generate xmark --factor -1", 2, "above 0");
    lab.refuses("generate book --size lots", 2, "not a size");
    lab.refuses("generate queries site.xml --depth 40 -o queries", 2, "deepest element");
    assert!(!lab.path("queries").exists());
    lab.refuses("generate queries site.xml -o site.xml", 2, "also an input");
    has(&lab.exits(0, "generate queries site.xml --depth 2 --kind simple").err, "only 6 distinct");
}

#[test]
fn overlapping_queries_share_a_predicate_in_several_spellings() {
    let lab = Folder::with_site();
    let most_alike = |overlap: &str| {
        let queries = lab.ok(&format!("generate queries site.xml --kind twig --count 9 --overlap {overlap}"));
        let parts: Vec<_> =
            queries.lines().map(|query| query.split(['[', ']']).collect::<Vec<_>>()).collect();
        let alike: Vec<_> = parts.iter().filter(|own| own[1] == parts[0][1]).collect();
        (alike.len(), alike.iter().any(|own| own[0] != parts[0][0]))
    };
    assert_eq!(["0", "0.5", "1"].map(most_alike), [(1, false), (5, true), (9, true)]);
    lab.refuses("generate queries site.xml --overlap 2", 2, "from 0 to 1");
}
