//! What each paper claims, and the part of the records that tests it.

use serde::Serialize;

use super::Paper;
use super::facts::RL_FRAG_LABELS;
use super::rules::{self, Outcome, Verdict, percent};
use crate::measure::{Records, Run};
use crate::report::rank::{geometric_mean, mean};
use crate::report::units::{self, count};

#[derive(Debug, Serialize)]
pub(super) struct Claim {
    pub(super) paper: &'static str,
    pub(super) claim: String,
    pub(super) published: String,
    pub(super) measured: String,
    pub(super) verdict: Verdict,
    /// What the records show of why it falls short; empty if it holds.
    pub(super) reason: String,
}

const LAYOUTS: [(&str, &str); 2] = [("xml", "text notation"), ("fragments", "tokenised")];
const ORDERS: [&str; 2] = ["preorder", "bottom-up"];
/// Kim and Kang's rivals to SQ, and how their cuts' names start.
const RIVAL_CUTS: [(&str, &str); 2] = [("D", "at:"), ("PFT", "pft")];
/// Their Table 6: for each order and query set, SQ's gain over D and over PFT in percent.
const TABLE_6: [[[u8; 2]; 3]; 2] = [[[44, 42], [46, 28], [53, 31]], [[56, 54], [48, 37], [59, 41]]];

pub(super) fn of(paper: Paper, records: &Records) -> Vec<Claim> {
    let mut book = Book { paper, records, claims: Vec::new() };
    match paper {
        Paper::KimKang => {
            book.kim_kang_counts();
            book.kim_kang_times();
        }
        Paper::Ko => book.ko(),
        Paper::Huo => book.huo(),
        Paper::RlFrag => book.rl_frag(),
        Paper::Lineage => book.lineage(),
        Paper::Xfl => book.xfl(),
    }
    book.claims
}

/// Runs of a claimed winner, each with its rival's run on the same workload.
struct Duels<'a>(Vec<[&'a Run; 2]>);

impl Duels<'_> {
    fn gains(&self, cost: fn(&Run) -> Option<u64>) -> Vec<f64> {
        self.0
            .iter()
            .filter_map(|&[ours, rival]| Some(1.0 - cost(ours)? as f64 / cost(rival)?.max(1) as f64))
            .collect()
    }

    fn times(&self) -> Vec<f64> {
        self.gains(|run| run.time_ns)
    }

    fn means(&self, figure: fn(&Run) -> u64) -> [f64; 2] {
        [0, 1].map(|side| mean(self.0.iter().map(|pair| figure(pair[side]) as f64)).unwrap_or(0.0))
    }

    /// The work on both sides, and how much of the rival's time no engine could have saved.
    fn why_time(&self) -> String {
        let ([ours, theirs], [_, floor]) =
            (self.means(|run| run.fragments_navigated), self.means(|run| run.floor_ns.unwrap_or(0)));
        let work = format!("Fragments navigated: {} against {}.", count(ours), count(theirs));
        match floor / self.means(|run| run.time_ns.unwrap_or(0))[1] {
            share if share > 0.5 => format!(
                "{work} Merely reading the stream takes {} of the rival's time.",
                percent(share.min(1.0))
            ),
            _ => work,
        }
    }
}

struct Book<'a> {
    paper: Paper,
    records: &'a Records,
    claims: Vec<Claim>,
}

impl<'a> Book<'a> {
    fn add(
        &mut self,
        claim: impl Into<String>,
        published: impl Into<String>,
        outcome: Option<Outcome>,
        reason: impl Into<String>,
    ) {
        let (measured, verdict) = outcome.unwrap_or(("-".to_owned(), Verdict::NotRun));
        let reason =
            if matches!(verdict, Verdict::Holds | Verdict::NotRun) { String::new() } else { reason.into() };
        self.claims.push(Claim {
            paper: self.paper.authors(),
            claim: claim.into(),
            published: published.into(),
            measured,
            verdict,
            reason,
        });
    }

    fn add_gain(&mut self, claim: String, published: u8, gains: &[f64], reason: String) {
        self.add(claim, format!("{published}%"), rules::gain(f64::from(published) / 100.0, gains), reason);
    }

    fn fact(&self, name: &str) -> Option<u64> {
        self.records.facts.get(name).copied()
    }

    /// The finished runs of the sets whose names start with `set`.
    fn runs(&self, set: &str) -> impl Iterator<Item = &'a Run> + Clone {
        self.records.runs.iter().filter(move |run| run.finished() && run.set.starts_with(set))
    }

    fn duels(&self, set: &str, ours: impl Fn(&Run) -> bool, rival: impl Fn(&Run) -> bool) -> Duels<'a> {
        let place = |run: &'a Run| (&run.set, &run.queries, &run.document_digest, &run.order, &run.layout);
        let rivals = self.runs(set).filter(|run| rival(run));
        let against = |run: &'a Run| {
            rivals.clone().filter(move |other| place(other) == place(run)).map(move |other| [run, other])
        };
        Duels(self.runs(set).filter(|run| ours(run)).flat_map(against).collect())
    }

    fn kim_kang_counts(&mut self) {
        let other = "This is not XMark's own document at factor 0.1.";
        self.add(
            "The document's tag structure has this many paths",
            "502",
            self.fact("xmark.paths").map(|paths| rules::count(502, paths)),
            other,
        );
        let fragments =
            |cut| self.runs("set 1").find(|run| run.cut.starts_with(cut)).map(|run| run.fragments);
        let [d, pft, sq] = ["at:", "pft", "sq"].map(fragments);
        for (name, published, measured, reason) in [
            ("D", 32_289, d, other),
            ("PFT", 51_857, pft, "Our PFT is rebuilt from two sentences, which give no thresholds."),
            (
                "SQ",
                13_144,
                sq,
                "Our SQ bounds real fragments, not averages, and merges only adjacent siblings.",
            ),
        ] {
            let outcome = measured.map(|measured| rules::count(published, measured));
            self.add(
                format!("Fragments under {name} for query set 1"),
                count(published as f64),
                outcome,
                reason,
            );
        }
        let fewest = d.zip(pft).zip(sq).map(|((d, pft), sq)| {
            rules::property(
                format!("{} against {} and {}", count(sq as f64), count(d as f64), count(pft as f64)),
                sq < d.min(pft),
            )
        });
        self.add(
            "SQ makes fewer fragments than D and PFT",
            "yes",
            fewest,
            "SQ lowers the modelled cost, of which the count is one term.",
        );
    }

    fn kim_kang_times(&mut self) {
        for (layout, notation) in LAYOUTS {
            let sq = |run: &Run| run.cut == "sq" && run.layout == layout;
            let (single, sets) = (
                self.duels("Table 2", sq, |run| run.cut != "sq"),
                self.duels("set ", sq, |run| run.cut != "sq"),
            );
            self.add_gain(
                format!("SQ saves time on a single query ({notation})"),
                56,
                &single.times(),
                single.why_time(),
            );
            let claim = format!("SQ beats D and PFT on all 20 queries in both orders ({notation})");
            self.add(claim, "at every point", rules::everywhere(&single.times()), single.why_time());
            self.add_gain(
                format!("SQ saves time on a query set ({notation})"),
                45,
                &sets.times(),
                sets.why_time(),
            );
            for (order, table) in ORDERS.into_iter().zip(TABLE_6) {
                for (number, row) in (1..).zip(table) {
                    for ((rival, cut), published) in RIVAL_CUTS.into_iter().zip(row) {
                        let duels = self.duels(
                            &format!("set {number}"),
                            |run| sq(run) && run.order == order,
                            |run| run.cut.starts_with(cut),
                        );
                        let claim = format!("Table 6: SQ over {rival}, set {number}, {order} ({notation})");
                        self.add_gain(claim, published, &duels.times(), duels.why_time());
                    }
                }
            }
        }
    }

    fn ko(&mut self) {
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

    fn huo(&mut self) {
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

    fn rl_frag(&mut self) {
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

    fn lineage(&mut self) {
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

    fn xfl(&mut self) {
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
