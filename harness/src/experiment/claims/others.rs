//! The claims about labelings and engines.

use super::{Book, Duels, LAYOUTS, ORDERS};
use crate::experiment::facts::RL_FRAG_LABELS;
use crate::experiment::rules::{self, Outcome, percent};
use crate::report::rank::{geometric_mean, mean};
use crate::report::units::{self, count};

impl Book<'_> {
    pub(super) fn ko(&mut self) {
        let query = |book: &Self, layout: &str, index: usize| {
            let all = book.duels(
                "book",
                |run| run.engine == "seed" && run.layout == layout,
                |run| run.engine == "xfpro",
            );
            // With a run missing, the others' places would not be their queries' numbers.
            Duels(all.0.get(index).filter(|_| all.0.len() == 4).into_iter().copied().collect())
        };
        for (layout, notation) in LAYOUTS {
            for (index, published) in [30, 40, 49, 23].into_iter().enumerate() {
                let duels = query(self, layout, index);
                self.add_gain(
                    format!("Less time than XFPro on Q{} ({notation})", index + 1),
                    published,
                    &duels.times(),
                    duels.why_time(),
                );
            }
        }
        for (index, published) in [30, 10, 15, 23].into_iter().enumerate() {
            let duels = query(self, "fragments", index);
            let [ours, theirs] = duels.means(|run| run.peak_heap_bytes.unwrap_or(0)).map(units::bytes);
            let reason = format!("Peak heap: {ours} against {theirs}.");
            self.add_gain(
                format!("Less memory than XFPro on Q{}", index + 1),
                published,
                &duels.gains(|run| run.peak_heap_bytes),
                reason,
            );
        }
        let among = |part: &str, whole: &str, what: &str| {
            let (part, whole) = (self.fact(part)?, self.fact(whole)?);
            Some((format!("{} {what} of {}", count(part as f64), count(whole as f64)), part, whole))
        };
        let unique = among("seed.distinct_labels", "seed.labels", "distinct")
            .map(|(words, part, whole)| rules::property(words, part == whole));
        let exact = among("seed.wrong_ancestor_tests", "seed.ancestor_tests", "wrong")
            .map(|(words, wrong, _)| rules::property(words, wrong == 0));
        self.add(
            "Every label is unique",
            "yes",
            unique,
            "Cousins under one seed share a label when their parents have the same place among siblings.",
        );
        self.add(
            "Level and seed decide ancestry",
            "yes",
            exact,
            "All nodes under one child of the root share a seed, so the test is exact only from level 1.",
        );
        self.smaller_than_dewey(
            "Labels are smaller than prefix labels",
            "seed.label_bytes",
            "On a shallow tree, few ordinals take less room than four numbers.",
        );
    }

    fn smaller_than_dewey(&mut self, claim: &str, fact: &str, reason: &str) {
        let sizes = self.fact(fact).zip(self.fact("dewey.label_bytes"));
        self.add(claim, "yes", sizes.map(|(ours, dewey)| smaller(ours, dewey)), reason);
    }

    pub(super) fn huo(&mut self) {
        let plots = [
            ("a", "counts", "1, 2 and 10 queries"),
            ("b", "kind ", "three kinds of query"),
            ("c", "depth ", "depths 3, 5 and 7"),
            ("d", "sizes", "5, 10 and 15 MB"),
        ];
        for (layout, notation) in LAYOUTS {
            for (letter, set, points) in plots {
                let against = |rival: &str| {
                    self.duels(
                        set,
                        |run| run.engine == "mxfpro" && run.layout == layout,
                        |run| run.engine.starts_with(rival),
                    )
                };
                let [du, de] = ["mxfpro-du", "mxfpro-de"]
                    .map(|rival| percent(mean(against(rival).times()).unwrap_or(0.0)));
                let both = against("mxfpro-");
                let reason = format!(
                    "Dependence pruning saves {du}, and duplication pruning {de}. {}",
                    both.why_time()
                );
                let claim =
                    format!("Fig. 8({letter}): M-XFPro beats both ablations at {points} ({notation})");
                self.add(claim, "at every point", rules::everywhere(&both.times()), reason);
            }
        }
    }

    pub(super) fn rl_frag(&mut self) {
        let differs = "Our result differs from the figure.";
        let labels = self
            .fact("example.labels_as_printed")
            .map(|same| rules::count(RL_FRAG_LABELS.len() as u64, same));
        self.add("Fig. 4: elements with these ReLab+ labels", "12", labels, differs);
        let fragments = self.fact("example.fragments").map(|all| rules::count(4, all.saturating_sub(1)));
        self.add("Fig. 4: fragments, besides the root's", "4", fragments, differs);
        self.add(
            "Fig. 9: results of book/chapter/section",
            "1",
            self.fact("example.results").map(|found| rules::count(1, found)),
            differs,
        );
        let reason =
            "Region numbers grow with the document, and Dewey's ordinals only with depth and fan-out.";
        self.smaller_than_dewey(
            "Region labels are smaller than Dewey's, on every element",
            "relab.label_bytes",
            reason,
        );
        let streams = self.duels("fan-out", |run| run.engine == "rlfrag", |run| run.engine == "xfl");
        let outcome = streams.0.first().map(|[relab, dewey]| smaller(relab.label_bytes, dewey.label_bytes));
        self.add(
            "Region labels are smaller than Dewey's, on the fragments of the fan-out rule",
            "yes",
            outcome,
            reason,
        );
    }

    pub(super) fn lineage(&mut self) {
        let duels = self.duels("G-nodes", |run| run.engine == "lineage", |run| run.engine == "direct");
        let (run, elements) = (duels.0.first().map(|pair| pair[0]), self.fact("mondial.elements"));
        let (of_mondial, other) = (run.filter(|_| elements.is_some()), "This is not Mondial 3.0.");
        self.add(
            "Mondial's elements",
            "22,423",
            elements.map(|elements| rules::count(22_423, elements)),
            other,
        );
        self.add("Mondial's G-nodes", "33", of_mondial.map(|run| rules::count(33, run.fragments)), other);
        let index = self.fact("mondial.index_bytes").map(|bytes| rules::size(40_631, bytes));
        self.add(
            "Mondial's index",
            "40,631 bytes",
            index,
            "The paper does not say how its index is encoded.",
        );
        let size = run.map(|run| smaller(run.stream_bytes, run.document_bytes));
        self.add(
            "The G-node stream is smaller than the XML",
            "yes",
            size,
            "Its order column and checksums outweigh the names that it saves.",
        );
        let read = rules::everywhere(&duels.gains(|run| Some(run.bytes_read)));
        self.add(
            "A client reads less than one that scans the whole document",
            "at every point",
            read,
            "Some results need every column.",
        );
        let counter = self.fact("counter.heap_bytes").map(|bytes| rules::size(1_000_000, bytes));
        self.add(
            "The frequent-query counter's memory, with 1,000 counters",
            "under 1 MB",
            counter,
            "Each counter holds its query's text.",
        );
    }

    pub(super) fn xfl(&mut self) {
        for order in ORDERS {
            let growth = |engine: &str| {
                let runs = self.runs("growth").filter(|run| run.engine == engine && run.order == order);
                let sizes = runs.clone().map(|run| run.document_bytes);
                let heap = |size| {
                    geometric_mean(
                        runs.clone()
                            .filter(|run| run.document_bytes == size)
                            .filter_map(|run| run.peak_heap_bytes),
                    )
                };
                let (short, long) =
                    sizes.clone().min().zip(sizes.max()).filter(|(short, long)| short < long)?;
                Some(heap(long)? / heap(short)?)
            };
            let outcome =
                growth("xfl").zip(growth("xfl-keep")).map(|(freeing, keeping)| rules::flat(freeing, keeping));
            let reason = "A fragment that comes before its ancestors must wait for their verdict, and there are more such in a longer stream.";
            self.add(
                format!("Memory does not grow on a stream ten times as long ({order})"),
                "flat",
                outcome,
                reason,
            );
        }
    }
}

fn smaller(ours: u64, other: u64) -> Outcome {
    rules::property(
        format!("{} against {}", units::bytes(ours as f64), units::bytes(other as f64)),
        ours < other,
    )
}
