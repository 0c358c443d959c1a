//! The claims of RL-Frag, of the lineage paper, and for XFL.

use super::duels::{Cost, ORDER, Rule};
use super::{Book, Claims};
use crate::experiment::facts::RL_FRAG_LABELS;
use crate::experiment::rules::{self, Doubt, Gain, Outcome, Verdict, percent};

use crate::report::units;

pub(super) fn rl_frag(book: Book<'_>, claims: &mut Claims) {
    for (what, published, measured) in [
        (
            "Fig. 4: elements with these ReLab+ labels",
            RL_FRAG_LABELS.len() as u64,
            book.fact("example.labels_as_printed"),
        ),
        (
            "Fig. 4: fragments, besides the root's",
            4,
            book.fact("example.fragments").map(|all| all.saturating_sub(1)),
        ),
        ("Fig. 9: results of book/chapter/section", 1, book.fact("example.results")),
    ] {
        let outcome = measured.map(|measured| rules::count(published, measured));
        claims
            .add(what, published.to_string(), outcome)
            .check()
            .unless_it_holds("Our result differs from the figure.");
    }

    let sizes = book.fact("relab.label_bytes").zip(book.fact("dewey.label_bytes"));
    let streams = book.engines("fan-out", "rlfrag", "xfl");
    claims
        .add(
            "Region labels are smaller than Dewey's",
            "yes",
            sizes.map(|(relab, dewey)| rules::smaller(relab, dewey)),
        )
        .unless_it_holds(
            "Region numbers grow with the document, and Dewey's ordinals only with depth and fan-out.",
        )
        .show(
            "on the fragments of the fan-out rule",
            streams.0.first().map(|[relab, dewey]| rules::smaller(relab.label_bytes, dewey.label_bytes)),
        );

    let share = |shape: &str| {
        Some(
            book.fact(&format!("{shape}.fan_out_fragments"))? as f64
                / book.fact(&format!("{shape}.elements"))? as f64,
        )
    };
    let against = |other| {
        let (skewed, other) = (share("skewed")?, share(other)?);
        let words = format!("{} of its elements start one, against {}", percent(skewed), percent(other));
        Some(rules::property(words, skewed >= 2.0 * other))
    };
    claims
        .add("Its cut makes excessive fragments on a skewed document", "feared", against("xmark"))
        .remark("The skewed document is a comb, and excessive is taken as twice XMark's share.")
        .show("against a balanced tree with two children to an element", against("binary"));
}

pub(super) fn lineage(book: Book<'_>, claims: &mut Claims) {
    let duels = book.engines("G-nodes", "lineage", "direct");
    let (run, elements) = (duels.0.first().map(|pair| pair[0]), book.fact("mondial.elements"));
    let (of_mondial, other) = (run.filter(|_| elements.is_some()), "This is not Mondial 3.0.");
    claims
        .add("Mondial's elements", "22,423", elements.map(|elements| rules::count(22_423, elements)))
        .check()
        .unless_it_holds(other);
    claims
        .add("Mondial's G-nodes", "33", of_mondial.map(|run| rules::count(33, run.fragments)))
        .check()
        .unless_it_holds(other);
    claims
        .add(
            "Table 2: Mondial's index",
            "40,631 bytes",
            book.fact("mondial.index_bytes").map(|bytes| rules::size(40_631, bytes)),
        )
        .remark("The paper does not say how its index is encoded.");
    claims
        .add(
            "The G-node stream is smaller than the XML",
            "yes",
            run.map(|run| rules::smaller(run.stream_bytes, run.document_bytes)),
        )
        .unless_it_holds("Its order column and checksums outweigh the names that it saves.");

    let on_air = |measure: &str, ours: &str, rival: &str| {
        let mean = |sender| book.fact(&format!("channel.{sender}.{measure}_bytes")).map(|bytes| bytes as f64);
        let (own, other) = (mean(ours)?, mean(rival)?);
        let margin = book.fact(&format!("channel.{ours}.{measure}_margin_to_{rival}"))? as f64 / other;
        let value = 1.0 - own / other;
        let outcome = rules::better(Gain { value, doubt: Doubt::Within([value - margin, value + margin]) });
        let measured = format!("{}: {} against {}", outcome.measured, units::bytes(own), units::bytes(other));
        Some(Outcome { measured, ..outcome })
    };
    let columns = "reading only the columns needed";
    claims
        .add(
            "A client listens to less than one that scans the whole document",
            "yes",
            on_air("tuning", "flat", "plain"),
        )
        .comes_from(columns);
    claims
        .add(
            "A client has its answer sooner than one that scans the whole document",
            "yes",
            on_air("access", "flat", "plain"),
        )
        .comes_from("the G-node layout");
    claims
        .add("Sending what frequent queries need more often shortens access time", "implied", on_air("access", "narrow1", "narrow"))
        .comes_from("the schedule")
        .remark(
            "Clients draw by Zipf's law from up to 50 queries that each need a twentieth of the stream or less. The paper \
             does not say how many to favour; of those tried, the most frequent one alone does best.",
        )
        .show("the 5 most frequent", on_air("access", "narrow5", "narrow"))
        .show("the 15 most frequent", on_air("access", "narrow15", "narrow"))
        .show("the 5 most frequent of queries of any size", on_air("access", "hot5", "flat"));
    let unbuilt = Outcome::new("-", Verdict::NotTested);
    claims
        .add("Fig. 7: access time is below that of TS, EC, SD and DIX", "yes", Some(unbuilt))
        .remark("The paper only names these four, so they cannot be built.");
    let counter = book.fact("counter.heap_bytes").map(|bytes| rules::size(1_000_000, bytes));
    claims
        .add("The frequent-query counter's memory, with 1,000 counters", "under 1 MB", counter)
        .unless_it_holds("Each counter holds its query's text.");
}

pub(super) fn xfl(book: Book<'_>, claims: &mut Claims) {
    let flat = |order: &str| {
        let growth = |engine: &str| {
            let runs = book.runs("growth").filter(|run| run.engine == engine && run.order == order);
            super::growth(runs)
        };
        Some(rules::flat(growth("xfl")?, growth("xfl-keep")?))
    };
    // The claim is made for any order, so the worse of the two decides.
    let worse =
        flat("preorder").zip(flat("bottom-up")).map(|(best, worst)| match (best.verdict, worst.verdict) {
            (Verdict::Holds, Verdict::Fails) => Outcome { verdict: Verdict::InDirection, ..worst },
            (Verdict::Holds, _) => worst,
            _ => best,
        });
    claims
        .add("Memory does not grow on a stream ten times as long", "flat", worse)
        .comes_from("freeing")
        .unless_it_holds("A fragment that comes before its ancestors must wait for their verdict, and there are more such in a longer stream.")
        .show("preorder", flat("preorder"))
        .show("bottom-up", flat("bottom-up"));

    let duels = book.engines("growth", "xfl", "xfpro");
    let steps = [
        ("the reduced plan", "reduced+hole-filler+keep"),
        ("freeing", "reduced+hole-filler+free"),
        ("the label", "xfl"),
    ];
    claims
        .add_duels(
            "It takes less memory than the hole-filler model",
            &duels,
            (Cost::Heap, Rule::Better),
            &[ORDER],
        )
        .credit(&book.steps(&duels, Cost::Heap, &steps));
}
