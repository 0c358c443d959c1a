//! The claims of Huo, Zhou, Wang, Hui, Xiao and Yu, about M-XFPro and its two prunings.

use super::duels::{Cost, NOTATION, RIVAL, Rule, Split};
use super::{Book, Claims};
use crate::experiment::rules::percent;

/// Each ablation, and the pruning that it lacks.
const ABLATIONS: [(&str, &str); 2] =
    [("mxfpro-du", "dependence pruning"), ("mxfpro-de", "duplication pruning")];
const OVERLAP: Split = |pair| format!("overlap {}", percent(pair[0].overlap.unwrap_or(0.0)));

pub(super) fn judge(book: Book<'_>, claims: &mut Claims) {
    let plots = [
        ("a", "counts", "1, 2 and 10 queries"),
        ("b", "kind ", "three kinds of query"),
        ("c", "depth ", "depths 3, 5 and 7"),
        ("d", "sizes", "5, 10 and 15 MB"),
    ];
    for (letter, set, points) in plots {
        let both = book.duels(set, |run| run.engine == "mxfpro", |run| run.engine.starts_with("mxfpro-"));
        let saved = |(ablation, pruning)| {
            Some((pruning, book.engines(set, "mxfpro", ablation).telling().gain(Cost::Time)?.value))
        };
        let claim = format!("Fig. 8({letter}): M-XFPro beats both ablations at {points}");
        claims
            .add_duels(claim, &both, (Cost::Time, Rule::Everywhere), &[NOTATION, RIVAL])
            .credit(&ABLATIONS.into_iter().filter_map(saved).collect::<Vec<_>>());
    }

    let swept = book.engines("sweep", "mxfpro", ABLATIONS[1].0);
    let similar = swept.only(|pair| pair[0].overlap == Some(1.0));
    claims
        .add_duels(
            "Duplication pruning saves time where many queries are similar",
            &similar,
            (Cost::Time, Rule::Better),
            &[NOTATION],
        )
        .comes_from(ABLATIONS[1].1)
        .show_parts(&swept, OVERLAP, |part| part.judge(Cost::Time, Rule::Better));

    let depths = |engine: &str, less: &str, more: &str| {
        book.pairs("depth ", |run, other| {
            let alike = run.engine == other.engine && run.layout == other.layout;
            let is_own = run.engine.starts_with(engine) && run.engine.contains('-') == engine.contains('-');
            alike && is_own && run.set.starts_with(less) && other.set.starts_with(more)
        })
    };
    let unlike = "The two depths have different queries, which read different fragments.";
    claims
        .add_duels(
            "M-XFPro takes less time on deep queries than on short ones",
            &depths("mxfpro", "depth 7", "depth 3"),
            (Cost::Time, Rule::Better),
            &[NOTATION],
        )
        .remark(unlike);
    claims
        .add_duels(
            "The ablations take less time on short queries than on deep ones",
            &depths("mxfpro-", "depth 3", "depth 7"),
            (Cost::Time, Rule::Better),
            &[NOTATION],
        )
        .remark(unlike);
}
