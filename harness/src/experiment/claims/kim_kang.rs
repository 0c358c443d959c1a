//! The claims of Kim and Kang, about SQ.

use super::{Book, LAYOUTS, ORDERS};
use crate::experiment::rules::{self, percent};
use crate::measure::Run;
use crate::report::rank::mean;
use crate::report::units::count;

/// Kim and Kang's rivals to SQ, and how their cuts' names start.
const RIVAL_CUTS: [(&str, &str); 2] = [("D", "at:"), ("PFT", "pft")];
/// Their Table 6: for each order and query set, SQ's gain over D and over PFT in percent.
const TABLE_6: [[[u8; 2]; 3]; 2] = [[[44, 42], [46, 28], [53, 31]], [[56, 54], [48, 37], [59, 41]]];

impl Book<'_> {
    pub(super) fn kim_kang_counts(&mut self) {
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

    pub(super) fn kim_kang_times(&mut self) {
        for (layout, notation) in LAYOUTS {
            let sq = |run: &Run| run.cut == "sq" && run.layout == layout;
            let against = |book: &Self, set, cut| {
                book.duels(set, sq, |run| run.cut != "sq" && run.cut.starts_with(cut))
            };
            for (set, what, published) in [("Table 2", "a single query", 56), ("set ", "a query set", 45)] {
                let both = against(self, set, "");
                let [d, pft] = RIVAL_CUTS
                    .map(|(_, cut)| mean(against(self, set, cut).times()).map_or("-".to_owned(), percent));
                let outcome = rules::gain(f64::from(published) / 100.0, &both.times())
                    .map(|(words, verdict)| (format!("{words}: {d} over D, {pft} over PFT"), verdict));
                self.add(
                    format!("SQ saves time on {what} ({notation})"),
                    format!("{published}%"),
                    outcome,
                    both.why_time(),
                );
            }
            let single = against(self, "Table 2", "");
            let claim = format!("SQ beats D and PFT on all 20 queries in both orders ({notation})");
            self.add(claim, "at every point", rules::everywhere(&single.times()), single.why_time());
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
}
