//! The figures that claims need and that no run gives: counts, label audits and the counter's heap.

use std::collections::BTreeMap;

use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::cut::{self, Decision};
use fraglab_labeling::gnode;
use fraglab_labeling::scheme::{Dewey, ElementTree, ReLab, Scheme, Seed, SeedPaper};
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::xml::ReadOptions;

use super::{Journal, Paper, on_air};
use crate::hot::Hot;
use crate::measure::{Method, Plan, QuerySet, Sampling, Setting, Subject, Sweep, entrants, heap};

pub(super) type Facts = BTreeMap<String, u64>;

/// The document of Fig. 2 in "RL-Frag", and the labels that Fig. 4 gives its elements below the root.
const RL_FRAG_DOCUMENT: &str = "<books><book><title/><chapter><title/><section><text/><figure><caption/></figure>\
                                </section></chapter></book><book><title/><chapter><table/></chapter></book></books>";
pub(super) const RL_FRAG_LABELS: [&str; 12] = [
    "2,9,1", "3,3,2", "4,9,2", "5,5,4", "6,9,4", "7,7,6", "8,9,6", "9,9,8", "10,13,1", "11,11,10",
    "12,13,10", "13,13,12",
];

pub(super) fn measure(papers: &[Paper], xmark: &Subject, mondial: Option<&Subject>) -> anyhow::Result<Facts> {
    let mut facts = Facts::new();
    let mut note = |name: &str, value: u64| facts.extend([(name.to_owned(), value)]);
    let tree = ElementTree::of(xmark.spooled()?)?;
    if papers.contains(&Paper::KimKang) {
        note("xmark.paths", xmark.spooled()?.structure().len() as u64);
    }
    if papers.contains(&Paper::Ko) {
        let audit = Scheme::of::<SeedPaper>().audit(&tree, 1);
        note("seed.labels", audit.labels);
        note("seed.distinct_labels", audit.distinct_labels);
        note("seed.ancestor_tests", audit.ancestor.asked);
        note("seed.wrong_ancestor_tests", audit.ancestor.wrong);
        note("seed.label_bytes", audit.label_bytes);
        note("seed.sound_label_bytes", Scheme::of::<Seed>().audit(&tree, 1).label_bytes);
    }
    if papers.contains(&Paper::Ko) || papers.contains(&Paper::RlFrag) {
        note("dewey.label_bytes", Scheme::of::<Dewey>().audit(&tree, 1).label_bytes);
    }
    if papers.contains(&Paper::RlFrag) {
        note("relab.label_bytes", Scheme::of::<ReLab>().audit(&tree, 1).label_bytes);
        rl_frag_example(&mut note)?;
        fan_out(xmark, &mut note)?;
    }
    if papers.contains(&Paper::Lineage) {
        counter_heap()?.into_iter().for_each(|bytes| note("counter.heap_bytes", bytes));
        let generated = Subject::xmark(0.015, 1, &ReadOptions::default())?;
        on_air::measure(mondial.unwrap_or(&generated), &mut note)?;
        if let Some(mondial) = mondial {
            note("mondial.elements", ElementTree::of(mondial.spooled()?)?.elements().count() as u64);
            note("mondial.index_bytes", index_bytes(mondial)?);
        }
    }
    Ok(facts)
}

fn rl_frag_example(note: &mut impl FnMut(&str, u64)) -> anyhow::Result<()> {
    let subject = Subject::new("example", RL_FRAG_DOCUMENT.into(), &ReadOptions::default());
    let labels = Scheme::of::<ReLab>().label_all(&ElementTree::of(subject.spooled()?)?);
    let as_printed = labels.iter().skip(1).zip(RL_FRAG_LABELS).filter(|(ours, printed)| ours == printed);
    note("example.labels_as_printed", as_printed.count() as u64);
    let settings = Setting::grid(&["fanout".to_owned()], &[], &[], &[])?;
    let query = Query::parse("//book/chapter/section", &Options::default())?;
    let sets = vec![QuerySet::new("", vec![query], vec![1.0], false)];
    let plan = Plan {
        engines: entrants(&["rlfrag".to_owned()], &settings)?,
        settings,
        sets,
        method: Method { sampling: Sampling::for_seconds(0), ..Method::default() },
    };
    let mut sweep = Sweep::new(&subject, &plan);
    Journal::in_memory().measure(&mut sweep, "the example")?;
    for run in sweep.runs() {
        note("example.fragments", run.fragments);
        note("example.results", run.results);
    }
    Ok(())
}

/// The fan-out rule on XMark, and on two trees of 2,047 elements: a comb, and a balanced one.
fn fan_out(xmark: &Subject, note: &mut impl FnMut(&str, u64)) -> anyhow::Result<()> {
    let comb = format!("{}<a/>{}", "<a><b/>".repeat(1023), "</a>".repeat(1023));
    let binary = (0..10).fold("<a/>".to_owned(), |below, _| format!("<a>{below}{below}</a>"));
    let [comb, binary] = [comb, binary].map(|xml| Subject::new("tree", xml.into(), &ReadOptions::default()));
    for (shape, subject) in [("xmark", xmark), ("skewed", &comb), ("binary", &binary)] {
        let document = subject.spooled()?;
        let cut = cut::plan("fanout", &cut::Context::new(document))?;
        let summary = stream::write(document, &*cut, &WriteOptions::default(), &mut std::io::sink())?;
        note(&format!("{shape}.fan_out_fragments"), summary.fragments);
        note(&format!("{shape}.elements"), document.stats(Tsid::ROOT).subtree_elements);
    }
    Ok(())
}

fn index_bytes(subject: &Subject) -> anyhow::Result<u64> {
    let (mut options, mut bytes) = (WriteOptions::default(), Vec::new());
    options.layout = Layout::GNode;
    stream::write(subject.spooled()?, &|_| Decision::Keep, &options, &mut bytes)?;
    Ok(gnode::describe(Input::memory(&bytes))?.index_bytes)
}

/// The peak heap of 1,000 counters on a log of 200,000 queries, whose frequencies fall off as in Zipf's law.
fn counter_heap() -> anyhow::Result<Option<u64>> {
    let mut dice = fastrand::Rng::with_seed(1);
    let (outcome, heap) = heap(|| {
        let mut hot = Hot::new(1000, Options::default());
        (0..200_000).try_for_each(|_| {
            let rank = 1e6_f64.powf(dice.f64()) as u64;
            hot.add(&format!("/site/people/person[@id=\"person{rank}\"]/name"))?.map_err(anyhow::Error::msg)
        })
    });
    outcome.map(|()| heap.map(|heap| heap.peak_bytes))
}
