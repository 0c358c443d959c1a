//! `labels`: every labeling on one document's elements.

use std::path::PathBuf;

use fraglab_labeling::Document;
use fraglab_labeling::scheme::{Audit, ElementTree, Relation, SCHEMES, Scheme, SeedPaper};
use serde_json::{Value, json};

use super::table::{count, print, table};
use crate::cli::common::ReadFlags;
use crate::cli::common::input::read_document;
use crate::generate;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The document, or a stream [default: a generated XMark-shaped one]
    #[arg(value_name = "DOC")]
    input: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print each element's labels instead
    #[arg(long, conflicts_with = "json")]
    each: bool,
    /// The seed of the sampled pairs and of the random inserts
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let document = match &args.input {
        Some(path) => read_document(path, &args.read.options())?,
        None => sample(args.seed)?,
    };
    let tree = ElementTree::of(&document)?;
    let schemes: Vec<Scheme> = SCHEMES.iter().copied().chain([Scheme::of::<SeedPaper>()]).collect();
    if args.each {
        return print(each(&document, &tree, &schemes));
    }
    let audits: Vec<_> = schemes.iter().map(|scheme| (scheme.name, scheme.audit(&tree, args.seed))).collect();
    let elements = tree.elements().count() as u64;
    if args.json {
        return print(format_args!(
            "{:#}",
            json!({"elements": elements, "schemes": audits.iter().map(as_json).collect::<Value>()})
        ));
    }
    let (pairs, inserts) = (audits[0].1.parent.asked, audits[0].1.changed.count);
    print(format_args!(
        "Size and speed (elements: {})\nThe mean includes marks and tables; the largest is a label alone\n{}\n\nLabels that change after {inserts} inserts\n{}\n\n\
         Wrong answers (and \"cannot tell\") over {} true pairs and near misses\n{}",
        count(elements),
        table(
            &["scheme", ">mean bytes", ">largest", ">ns to label", ">ns parent test", ">ns ancestor test"],
            audits.iter().map(costs)
        ),
        table(&["scheme", ">appended", ">random", ">same spot"], audits.iter().map(changes)),
        count(pairs),
        table(
            &["scheme", ">labels", ">distinct", ">parent", ">ancestor", ">sibling", ">order"],
            audits.iter().map(faults)
        ),
    ))
}

/// The document of a command that was given none.
pub(super) fn sample(seed: u64) -> anyhow::Result<Document> {
    let mut xml = Vec::new();
    generate::xmark(&mut xml, 0.05, seed)?;
    Ok(Document::from_bytes(&xml, &Default::default())?)
}

fn each(document: &Document, tree: &ElementTree, schemes: &[Scheme]) -> String {
    let mut columns: Vec<_> = schemes.iter().map(|scheme| scheme.label_all(tree).into_iter()).collect();
    let rows = tree.elements().map(|(tsid, depth)| {
        let element = format!("{}{}", "  ".repeat(depth.min(30)), document.structure().name(tsid).qualified);
        [element].into_iter().chain(columns.iter_mut().filter_map(Iterator::next)).collect()
    });
    table(&["element"].into_iter().chain(schemes.iter().map(|scheme| scheme.name)).collect::<Vec<_>>(), rows)
}

/// `None` for a test that never answers.
fn nanoseconds(relation: Relation) -> Option<f64> {
    (relation.cannot_tell < relation.asked).then(|| relation.time.as_nanos() as f64 / relation.asked as f64)
}

fn per_label(total: f64, audit: &Audit) -> f64 {
    total / audit.labels.max(1) as f64
}

fn costs((name, audit): &(&str, Audit)) -> Vec<String> {
    let time = |relation| nanoseconds(relation).map_or("-".to_owned(), |time| format!("{time:.1}"));
    vec![
        name.to_string(),
        format!("{:.2}", per_label(audit.label_bytes as f64, audit)),
        count(audit.largest_label_bytes),
        format!("{:.1}", per_label(audit.labeling_time.as_nanos() as f64, audit)),
        time(audit.parent),
        time(audit.ancestor),
    ]
}

fn changes((name, Audit { changed, .. }): &(&str, Audit)) -> Vec<String> {
    vec![name.to_string(), count(changed.appended), count(changed.random), count(changed.same_spot)]
}

fn faults((name, audit): &(&str, Audit)) -> Vec<String> {
    let cell = |relation: Relation| match relation.cannot_tell {
        0 => count(relation.wrong),
        all if all == relation.asked => "(all)".to_owned(),
        some => format!("{} ({})", count(relation.wrong), count(some)),
    };
    let relations = [audit.parent, audit.ancestor, audit.sibling, audit.order].map(cell);
    [name.to_string(), count(audit.labels), count(audit.distinct_labels)]
        .into_iter()
        .chain(relations)
        .collect()
}

fn as_json((name, audit): &(&str, Audit)) -> Value {
    let changed = audit.changed;
    let mut scheme = json!({
        "name": name,
        "labels": audit.labels,
        "distinct_labels": audit.distinct_labels,
        "label_bytes": audit.label_bytes,
        "mean_label_bytes": per_label(audit.label_bytes as f64, audit),
        "largest_label_bytes": audit.largest_label_bytes,
        "labeling_ns": audit.labeling_time.as_nanos() as u64,
        "parent_test_ns": nanoseconds(audit.parent),
        "ancestor_test_ns": nanoseconds(audit.ancestor),
        "pairs": audit.parent.asked,
        "inserts": changed.count,
        "changed_labels": {"appended": changed.appended, "random": changed.random, "same_spot": changed.same_spot},
    });
    for (test, relation) in [
        ("parent", audit.parent),
        ("ancestor", audit.ancestor),
        ("sibling", audit.sibling),
        ("order", audit.order),
    ] {
        scheme[format!("wrong_{test}")] = relation.wrong.into();
        scheme[format!("cannot_tell_{test}")] = relation.cannot_tell.into();
    }
    scheme
}
