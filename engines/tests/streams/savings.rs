//! Each paper's optimisation, as a count that is lower than in the engine that lacks it.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use fraglab_engines::Form;
use fraglab_engines::engine::{Counts, by_name};
use fraglab_labeling::stream::{Layout, Order};

use crate::support::{document, in_order, named_cut, reference, run, twigs, write_for};

fn library(shelves: usize) -> String {
    let book = |n: usize| {
        format!("<row><book><about><price>{}</price></about><title>t{n}</title></book></row>", n % 7)
    };
    let shelf = |n| format!("<shelf><tag>{}</tag>{}{}</shelf>", n % 2, book(n), book(n + 1));
    format!("<library>{}</library>", (0..shelves).map(shelf).collect::<String>())
}

fn counts(engine: &str, shelves: usize, cut: &str, queries: &[&str]) -> Counts {
    let (xml, engine) = (library(shelves), by_name(engine).unwrap());
    let document = document(&xml);
    let stream = write_for(&engine, &document, &*named_cut(&document, cut), &in_order(Order::Preorder));
    let (results, counts) = run(&engine, &stream, &twigs(queries), Form::Xml).unwrap();
    assert_eq!(results, reference(&xml, queries, Form::Xml));
    assert!(results.iter().all(|results| !results.is_empty()));
    counts
}

const TITLES: &[&str] = &["/library/shelf[tag=1]/row/book/title"];

#[test]
fn pruning_the_tid_tree_saves_operator_calls() {
    assert!(
        counts("xfpro", 20, "at:shelf", TITLES).operator_calls
            < counts("xfrag", 20, "at:shelf", TITLES).operator_calls
    );
}

#[test]
fn labels_save_the_fragments_between_two_steps() {
    let [holes, dewey, seed] =
        ["xfpro", "xfl-keep", "seed"].map(|engine| counts(engine, 20, "every", TITLES));
    assert_eq!((holes.frames, dewey.frames, seed.frames), (161, 80, 80));
    // None navigates the 20 titles whose shelf has already failed.
    assert_eq!([holes, dewey, seed].map(|counts| counts.fragments_navigated), [141, 60, 60]);
    assert!(
        dewey.bytes_read < holes.bytes_read
            && dewey.rows_kept < holes.rows_kept
            && seed.rows_kept < holes.rows_kept
    );
}

#[test]
fn the_seed_number_is_no_help_below_level_one() {
    let deeper = &["/library/shelf/row[book/about/price=3]//title"];
    let [holes, seed] = ["xfpro", "seed"].map(|engine| counts(engine, 20, "every", deeper).frames);
    assert_eq!(seed, holes - 21, "only the root and the shelves, above the predicate, are saved");
}

#[test]
fn freeing_keeps_the_rows_flat() {
    let rows = |engine, shelves| counts(engine, shelves, "every", TITLES).rows_kept;
    for engine in ["xfl", "xfl:relab", "xfl:lineage", "xfl:ordpath"] {
        assert_eq!(rows(engine, 200), rows(engine, 20), "{engine}");
    }
    assert!(rows("xfl-keep", 200) > 9 * rows("xfl-keep", 20));
}

#[test]
fn each_pruning_of_the_tid_plus_tree_saves_work() {
    let spellings =
        &["/library/shelf[tag=1]/row/book/title", "//shelf[tag=1]//price", "/*/shelf[tag=1]/*/book/title"];
    let [both, du, de, apart] = ["mxfpro", "mxfpro-du", "mxfpro-de", "xfpro"]
        .map(|engine| counts(engine, 20, "at:shelf,book", spellings));
    assert!(both.operator_calls < du.operator_calls && both.operator_calls < de.operator_calls);
    assert!(both.value_tests == 20 && de.value_tests >= 40);
    assert!(both.rows_kept < apart.rows_kept && both.fragments_navigated < apart.fragments_navigated);
}

#[test]
fn each_ablation_lacks_its_pruning_on_a_single_query() {
    let work = |engine, query| counts(engine, 20, "at:shelf", &[query]);
    // Of the nine elements under a shelf, and the shelf itself, only a search looks at all.
    let [spelt, searched] = ["mxfpro", "mxfpro-de"].map(|engine| work(engine, "//price"));
    assert!(searched.operator_calls >= spelt.operator_calls + 20 * 9, "{searched:?} {spelt:?}");
    assert_eq!(searched.frames, spelt.frames, "pruning saves operations, not fragments");
    let [pruned, plain, whole] = ["mxfpro", "mxfpro-de", "mxfpro-du"].map(|engine| work(engine, TITLES[0]));
    assert_eq!(plain, pruned, "there is nothing to spell out");
    assert!(whole.rows_kept >= pruned.rows_kept + 20 * 2 * 2, "an entry for each row and book");
}

#[test]
fn a_q_tuple_whose_predecessor_has_failed_is_not_evaluated() {
    let queries = &[
        "/library/shelf[tag=0]//book[about/price>0]/title",
        "/library/shelf[tag=1]//book[about/price>1]/title",
    ];
    let [index, shared] = ["mxfpro", "pruned+hole-filler+keep+shared"]
        .map(|engine| counts(engine, 20, "at:shelf,book", queries));
    assert_eq!(shared.operator_calls - index.operator_calls, 40 * 3, "three nodes in each book");
}

#[test]
fn xfrags_operators_look_at_the_elements_that_a_tsid_would_rule_out() {
    let [by_name, by_tsid] =
        ["xfrag", "steps+hole-filler+keep"].map(|engine| counts(engine, 20, "none", &["//price"]));
    assert!(by_name.operator_calls >= by_tsid.operator_calls + 20 * 8);
}

#[test]
fn rlfrag_retrieves_by_structure_xml_only_the_fragments_that_hold_a_true_chain() {
    let xml = format!("<r>{}<p><home/></p></r>", "<p><name/></p>".repeat(30));
    let (document, engine, mut options) =
        (document(&xml), by_name("rlfrag").unwrap(), in_order(Order::Preorder));
    let navigated = [Layout::Fragments, Layout::Xml].map(|layout| {
        options.layout = layout;
        let stream = write_for(&engine, &document, &*named_cut(&document, "at:p"), &options);
        let (results, counts) = run(&engine, &stream, &twigs(&["/r/p/home"]), Form::Xml).unwrap();
        assert_eq!(results[0].len(), 1);
        counts.fragments_navigated
    });
    assert_eq!(navigated, [32, 2]);
}

#[test]
fn a_papers_engine_that_has_nothing_of_its_own_is_a_control() {
    for (engine, control) in
        [("xfpro", "pruned+hole-filler+keep"), ("xfl", "reduced+dewey+free"), ("seed", "reduced+seed+keep")]
    {
        assert_eq!(counts(engine, 20, "every", TITLES), counts(control, 20, "every", TITLES), "{engine}");
    }
}

#[test]
fn each_choice_of_a_control_changes_its_work() {
    let of = |name: &str, shelves| counts(name, shelves, "every", TITLES);
    for labeling in ["hole-filler", "seed", "dewey", "relab", "lineage", "ordpath"] {
        let [steps, pruned, reduced] =
            ["steps", "pruned", "reduced"].map(|plan| of(&format!("{plan}+{labeling}+keep"), 20));
        assert!(steps.operator_calls > pruned.operator_calls && pruned.frames > reduced.frames, "{labeling}");
        for plan in ["steps", "pruned", "reduced"] {
            // Holes for all the shelves come with the root, whatever is freed later.
            let [kept, freed] =
                ["keep", "free"].map(|freeing| of(&format!("{plan}+{labeling}+{freeing}"), 200).rows_kept);
            assert!(
                freed <= if ["hole-filler", "seed"].contains(&labeling) { 220 } else { 20 },
                "{plan} {labeling}"
            );
            assert!(kept >= 200 && kept > freed, "{plan} {labeling}");
        }
    }
    let twice = &[TITLES[0], "/library/shelf[tag=1]/row/book/about"];
    let tests = ["reduced+relab+free", "reduced+relab+free+shared"]
        .map(|name| counts(name, 20, "every", twice).value_tests);
    assert_eq!(tests, [40, 20]);
}

#[test]
fn sieve_leaves_failed_fragments_unread_and_tests_a_family_once() {
    let [xfl, sieve] = ["xfl", "sieve"].map(|engine| counts(engine, 20, "repeat", TITLES));
    assert!(sieve.operator_calls < xfl.operator_calls && sieve.rows_kept == 1);
    assert_eq!(sieve.fragments_navigated, 20 + 20);
    for operator in ["=", ">="] {
        let family: Vec<_> =
            (0..7).map(|price| format!("//book[about/price{operator}{price}]/title")).collect();
        let family: Vec<_> = family.iter().map(String::as_str).collect();
        assert_eq!(
            ["xfl", "sieve"].map(|engine| counts(engine, 20, "repeat", &family).value_tests),
            [7 * 40, 40]
        );
    }
}

#[test]
fn subsumption_saves_value_tests() {
    let tests = |engine, queries| counts(engine, 7, "repeat", queries).value_tests;
    let within = &["//about[price>1 and price>4]"][..];
    assert_eq!((tests("mxfpro", within), tests("mxfpro-du", within)), (14, 28));
    // Of the 14 prices, 6 are above 3, and only those are compared with 5.
    let across = &["//about[price>5]", "//about[price>3]"][..];
    assert_eq!((tests("mxfpro", across), tests("mxfpro-du", across)), (20, 28));
}
