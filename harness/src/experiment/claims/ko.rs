//! The claims of Ko, about seed labels and about the engines before them.

use super::duels::{Cost, Duels, NOTATION, Pair, RIVAL, Rule, SIZE, Split};
use super::{Book, Claims};
use crate::experiment::rules;

use crate::report::units::{count, ratio};

/// XFPro with Ko's plan, and with plain holes.
const SAME_PLAN: &str = "reduced+hole-filler+keep";
const FROM_XFPRO: [(&str, &str); 2] = [("the reduced plan", SAME_PLAN), ("the seed label", "seed")];
const FROM_XFRAG: [(&str, &str); 2] =
    [("matching by tsid", "steps+hole-filler+keep"), ("the pruned plan", "xfpro")];
const QUERY: Split = |pair| pair[0].queries.concat();

pub(super) fn judge(book: Book<'_>, claims: &mut Claims) {
    let largest = book.runs("book").map(|run| run.document_bytes).max();
    let at_full_size = |pair: &Pair<'_>| Some(pair[0].document_bytes) == largest;
    // The text notation's parser takes more heap than some of the tables do.
    let tokenised = |pair: &Pair<'_>| pair[0].layout != "xml";
    let by_query = book.engines("book", "seed", "xfpro").only(at_full_size).split(QUERY);
    // With a query missing, the others' places would not be their numbers.
    let query = |index: usize| {
        by_query.get(index).filter(|_| by_query.len() == 4).map_or(Duels(Vec::new()), |own| own.1.clone())
    };
    for (cost, what, gains) in
        [(Cost::Time, "time", [30, 40, 49, 23]), (Cost::Heap, "memory", [30, 10, 15, 23])]
    {
        for (index, published) in gains.into_iter().enumerate() {
            let duels = query(index).only(|pair| cost == Cost::Time || tokenised(pair));
            let splits: &[Split] = if cost == Cost::Time { &[NOTATION] } else { &[] };
            claims
                .add_duels(
                    format!("Less {what} than XFPro on Q{}", index + 1),
                    &duels,
                    (cost, Rule::Saves(published)),
                    splits,
                )
                .credit(&book.steps(&duels, cost, &FROM_XFPRO));
        }
    }

    let label = book.engines("book", "seed", SAME_PLAN).only(at_full_size);
    claims
        .add_duels(
            "The seed label itself saves time, by skipping intermediate fillers",
            &label,
            (Cost::Time, Rule::Better),
            &[NOTATION, QUERY],
        )
        .comes_from("the seed label");

    let rivals = book.duels(
        "book",
        |run| run.engine == "seed",
        |run| ["xfpro", "xfrag"].contains(&run.engine.as_str()),
    );
    claims
        .add_duels(
            "Fig. 6: it is faster than XFPro and XFrag at every size",
            &rivals,
            (Cost::Time, Rule::Everywhere),
            &[NOTATION, SIZE, RIVAL],
        )
        .credit(&book.steps(&book.engines("book", "seed", "xfpro"), Cost::Time, &FROM_XFPRO));
    growth(book, claims);

    let older = book.engines("book", "xfpro", "xfrag");
    claims
        .add_duels("XFPro takes less time than XFrag", &older, (Cost::Time, Rule::Better), &[NOTATION])
        .credit(&book.steps(&older, Cost::Time, &FROM_XFRAG));
    let older = older.only(tokenised);
    claims.add_duels("XFPro takes less memory than XFrag", &older, (Cost::Heap, Rule::Better), &[]).credit(
        &book.steps(&older, Cost::Heap, &[("one table for all steps", FROM_XFRAG[0].1), FROM_XFRAG[1]]),
    );
    labels(book, claims);
}

fn growth(book: Book<'_>, claims: &mut Claims) {
    let growth = |engine: &str| {
        super::growth(book.runs("book").filter(|run| run.engine == engine && run.layout != "xml"))
    };
    let [Some(seed), Some(xfpro), Some(xfrag), Some(holes)] =
        ["seed", "xfpro", "xfrag", SAME_PLAN].map(growth)
    else {
        claims.add(GROWTH, "yes", None);
        return;
    };
    let mut outcome = rules::better(rules::Gain::exact(seed, xfpro.min(xfrag)));
    outcome.measured = format!("{} the heap, against {} and {}", ratio(seed), ratio(xfpro), ratio(xfrag));
    claims
        .add(GROWTH, "yes", Some(outcome))
        .credit(&[(FROM_XFPRO[0].0, 1.0 - holes / xfpro), (FROM_XFPRO[1].0, 1.0 - seed / holes)]);
}

const GROWTH: &str = "Fig. 7: its memory grows less with the document than XFPro's and XFrag's";

fn labels(book: Book<'_>, claims: &mut Claims) {
    let among = |part, whole, what: &str, sound: fn(u64, u64) -> bool| {
        let (part, whole) = (book.fact(part)?, book.fact(whole)?);
        Some(rules::property(
            format!("{} {what} of {}", count(part as f64), count(whole as f64)),
            sound(part, whole),
        ))
    };
    claims
        .add(
            "Every label is unique",
            "yes",
            among("seed.distinct_labels", "seed.labels", "distinct", |part, whole| part == whole),
        )
        .unless_it_holds(
            "Cousins under one seed share a label when their parents have the same place among siblings.",
        );
    claims
        .add(
            "Level and seed decide ancestry",
            "yes",
            among("seed.wrong_ancestor_tests", "seed.ancestor_tests", "wrong", |wrong, _| wrong == 0),
        )
        .unless_it_holds(
            "All nodes under one child of the root share a seed, so the test is exact only from level 1.",
        );
    let against_dewey = |fact| Some(rules::smaller(book.fact(fact)?, book.fact("dewey.label_bytes")?));
    claims
        .add("Labels are smaller than prefix labels", "yes", against_dewey("seed.sound_label_bytes"))
        .remark("This is the label as repaired to be unique, against Dewey's.")
        .show("the label as printed, which is not unique", against_dewey("seed.label_bytes"));
}
