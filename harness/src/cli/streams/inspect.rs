//! `inspect`: a document's outline; or its paths and statistics, and what a cut makes of them.

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, bail};
use fraglab_engines::workload;
use fraglab_labeling::Document;
use fraglab_labeling::cut::{Census, CostModel, CostTerms, Workload};
use fraglab_labeling::gnode::{self, Description, GNodeSizes};
use fraglab_labeling::stream::Layout;
use fraglab_labeling::structure::{Starts, TagStructure, Tsid};
use fraglab_labeling::versions::Carrier;
use fraglab_labeling::xml::XmlError;
use serde_json::{Value, json};

use super::outline::Outline;
use super::table::{bytes, count, print, table};
use crate::calibrate::Calibration;
use crate::cli::Usage;
use crate::cli::common::input::{self, Opened, StreamInput, name, standard_input};
use crate::cli::common::{CutFlags, weighted_twigs};
use crate::cli::common::{QueryFlags, ReadFlags, tell_notes};
use crate::query::Source;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// XML or a stream; `-` is standard input
    #[arg(value_name = "INPUT", default_value_os_t = standard_input())]
    input: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print the tag structure as XML, to edit and give to `fragment --structure`
    #[arg(long, conflicts_with = "json")]
    xml: bool,
    /// Show this version of a stream [default: the newest]
    #[arg(long, value_name = "N")]
    at: Option<u32>,
    /// Show paths down to this depth only
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
    #[command(flatten)]
    cut: CutFlags,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    read: ReadFlags,
}

struct Versions {
    first: u32,
    shown: u32,
    sizes: Vec<u64>,
}

impl Versions {
    /// `None` for a stream that has never had another version.
    fn text(&self) -> Option<String> {
        let Versions { first, shown, sizes } = self;
        let (first_size, later) = sizes.split_first()?;
        if later.is_empty() {
            return (*first > 0)
                .then(|| format!("This is version {shown}, the only one that the stream holds"));
        }
        Some(format!(
            "This is version {shown} of {first} to {}, labelled afresh. Version {first} takes {}, and the later ones {}",
            *first as usize + later.len(),
            bytes(*first_size),
            bytes(later.iter().sum())
        ))
    }
}

struct Inspection {
    document: Document,
    layout: Layout,
    /// The cut that was applied, if the input is XML.
    cut: Option<String>,
    /// `None` for G-nodes.
    census: Option<Census>,
    gnodes: Option<Description>,
    stream_bytes: u64,
    versions: Versions,
    queries: Vec<String>,
    workload: Workload,
    model: CostModel,
    calibration: Option<Calibration>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut source = input::source(&args.input)?;
    let cuts = args.cut.given() || args.cut.settings.given() || args.queries.given();
    if source.layout()?.is_none() && !(args.json || args.xml || cuts || args.at.is_some()) {
        return outline(args, source);
    }
    let inspection = Inspection::of(args, source)?;
    if args.xml {
        print(inspection.structure().to_xml().trim_end())
    } else if args.json {
        print(serde_json::to_string_pretty(&inspection.json())?)
    } else {
        print(inspection.text(args.depth.unwrap_or(usize::MAX)))
    }
}

fn outline(args: &Args, source: Source<'_>) -> anyhow::Result<()> {
    let mut options = args.read.options();
    let mut reader = source.into_xml(&options)?;
    let (outline, outcome) = Outline::read(&mut reader);
    tell_notes(&reader);
    drop(reader);
    if !outline.is_empty() {
        options.recover |= outcome.as_ref().is_err_and(XmlError::is_mendable);
        let (table, command) = (
            outline.text(args.depth.unwrap_or(usize::MAX)),
            outline.command(&args.input.to_string_lossy(), &options),
        );
        let partly = if outcome.is_err() { ", before the fault" } else { "" };
        print(format_args!("{table}{partly}\n\nA row for each of the likeliest records:\n  {command}"))?;
    }
    Ok(outcome?)
}

#[derive(serde::Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    totals: Value,
    tags: Vec<Tag<'a>>,
}

#[derive(serde::Serialize)]
struct Tag<'a> {
    tsid: u32,
    parent: Option<u32>,
    name: &'a str,
    namespace: &'a str,
    instances: u64,
    subtree_elements: u64,
    subtree_bytes: u64,
    starts_fragment: &'static str,
    merged_in: Option<u32>,
}

impl Inspection {
    fn of(args: &Args, source: Source<'_>) -> anyhow::Result<Inspection> {
        let (twigs, read, settings) =
            (weighted_twigs(&args.queries.load()?)?, args.read.options(), &args.cut.settings);
        let (document, stream) = match input::read(source, &read, args.at)? {
            Opened::Xml(document) => (*document, None),
            Opened::Stream(_) if args.cut.given() => {
                bail!(Usage("a stream is already cut; `fraglab fragment` can cut it anew".into()))
            }
            Opened::Stream(stream) => {
                (stream.document(&read).with_context(|| name(&args.input))?, Some(*stream))
            }
        };
        let calibration = settings
            .calibrate
            .then(|| Calibration::measure(&document, &twigs, settings.limit))
            .transpose()?;
        let model = calibration.as_ref().map_or(settings.constants(), |calibration| calibration.fitted);
        let cut = stream.is_none().then(|| args.cut.name());
        let stream = match stream {
            Some(stream) => stream,
            None => StreamInput::of(
                &document,
                &*args.cut.plan_with(&document, &twigs, model)?,
                &args.cut.write_options(),
            )?,
        };
        let census = (stream.layout != Layout::GNode).then(|| Census::of(stream.input()?)).transpose()?;
        let gnodes = census.is_none().then(|| gnode::describe(stream.input()?)).transpose()?;
        let workload =
            workload(document.structure(), twigs.iter().map(|(twig, frequency)| (twig, *frequency)));
        let queries = twigs.iter().map(|(twig, _)| twig.to_string()).collect();
        Ok(Inspection {
            document,
            layout: stream.layout,
            cut,
            census,
            gnodes,
            stream_bytes: stream.bytes()?,
            versions: match stream.taken.as_ref().map(|taken| taken.borrow()) {
                Some(taken) => Versions {
                    first: taken.versions.first_number(),
                    shown: taken.shown(),
                    sizes: taken.versions.sizes().collect(),
                },
                None => Versions { first: 0, shown: 0, sizes: vec![stream.bytes()?] },
            },
            queries,
            workload,
            model,
            calibration,
        })
    }

    /// With the cut, if there is one. A path has the same tsid here as in the document.
    fn structure(&self) -> &TagStructure {
        self.census.as_ref().map_or(self.document.structure(), |census| &census.head.structure)
    }

    fn totals(&self) -> (u64, u64) {
        let stats = || self.document.structure().tsids().map(|tsid| self.document.stats(tsid));
        (stats().map(|stats| stats.instances).sum(), stats().map(|stats| stats.attributes).sum())
    }

    /// The paths in preorder, with their depths.
    fn paths(&self) -> Vec<(Tsid, usize)> {
        let (mut paths, mut unvisited) = (Vec::new(), vec![(Tsid::ROOT, 1)]);
        while let Some((tsid, depth)) = unvisited.pop() {
            paths.push((tsid, depth));
            let first = unvisited.len();
            unvisited.extend(self.document.structure().children(tsid).map(|child| (child, depth + 1)));
            unvisited[first..].reverse();
        }
        paths
    }

    fn starts(&self, tsid: Tsid) -> &'static str {
        match self.structure().starts(tsid) {
            Starts::Always => "always",
            Starts::Sometimes => "sometimes",
            Starts::Never => "never",
        }
    }

    fn costs<'a>(&'a self, census: &'a Census) -> impl Iterator<Item = (&'a str, f64, CostTerms)> {
        self.queries
            .iter()
            .zip(&self.workload.queries)
            .map(|(text, load)| (&**text, load.frequency, census.terms(load)))
    }

    fn text(&self, deepest: usize) -> String {
        let ((elements, attributes), paths, structure) = (self.totals(), self.paths(), self.structure());
        let depth = paths.iter().map(|path| path.1).max().unwrap_or(0);
        let rows = paths.iter().filter(|path| path.1 <= deepest).map(|&(tsid, depth)| {
            let stats = self.document.stats(tsid);
            let cut = match (structure.groups_of(tsid).next(), self.starts(tsid)) {
                (Some(group), _) => format!("merged in {group}"),
                (None, "never") => String::new(),
                (None, starts) => starts.to_owned(),
            };
            let mean = |total: u64| total as f64 / stats.instances as f64;
            vec![
                tsid.to_string(),
                format!("{}{}", "  ".repeat(depth.min(40) - 1), structure.name(tsid).qualified),
                count(stats.instances),
                format!("{:.1}", mean(stats.subtree_elements)),
                count(stats.subtree_bytes),
                count(mean(stats.subtree_bytes).round() as u64),
                cut,
            ]
        });
        let mut sections = vec![
            table(
                &[
                    ">tsid",
                    "path",
                    ">instances",
                    ">elements each",
                    ">bytes in all",
                    ">bytes each",
                    "starts a fragment",
                ],
                rows,
            ),
            format!(
                "{} elements, {} attributes, {} paths, depth {depth}",
                count(elements),
                count(attributes),
                count(paths.len() as u64)
            ),
        ];
        sections.extend(self.gnodes.as_ref().map(gnodes_text));
        if let Some(census) = &self.census {
            sections.push(self.fragments_text(census));
            sections.extend(self.versions.text());
            sections.extend((!self.queries.is_empty()).then(|| self.costs_text(census)));
        }
        sections.extend(self.calibration.as_ref().map(ToString::to_string));
        sections.join("\n\n")
    }

    fn fragments_text(&self, census: &Census) -> String {
        let head = &census.head;
        let origin = match (&self.cut, head.order) {
            (Some(cut), _) => format!("Cut `{cut}`"),
            (None, order) => format!(
                "Stream ({}, {} labels, {})",
                self.layout,
                head.labeling,
                order.map_or("any order", |order| order.name())
            ),
        };
        let spread = spread(census).map(|(name, size)| format!("{name} {}", count(size.into()))).join(", ");
        format!(
            "{origin}: {} fragments, {} of them merged siblings, in {} frames\n\
             Bytes in a body: {spread}\nLargest frame {} bytes; labels {}; stream {}",
            count(census.body_bytes.len() as u64),
            count(merged(census)),
            count(census.frames),
            count(census.largest_frame_bytes),
            bytes(census.label_bytes),
            bytes(self.stream_bytes),
        )
    }

    fn costs_text(&self, census: &Census) -> String {
        let rows = self.costs(census).map(|(query, frequency, terms)| {
            let figures = [self.model.cost(terms), terms.relevant_fragments, terms.relevant_elements]
                .map(|figure| count(figure.round() as u64));
            figures.into_iter().chain([frequency.to_string(), query.to_owned()]).collect()
        });
        let CostModel { check, element, k, .. } = self.model;
        format!(
            "Modelled cost {}, the mean by frequency (check {check:.2}, element {element:.2}, K {k:.2})\n{}",
            count(census.cost(&self.workload, &self.model).round() as u64),
            table(&[">cost", ">relevant fragments", ">elements in them", ">frequency", "query"], rows),
        )
    }

    fn json(&self) -> Json<'_> {
        let ((elements, attributes), paths, structure) = (self.totals(), self.paths(), self.structure());
        let tags = paths.iter().map(|&(tsid, _)| {
            let (stats, name) = (self.document.stats(tsid), structure.name(tsid));
            Tag {
                tsid: tsid.0,
                parent: structure.parent(tsid).map(|parent| parent.0),
                name: name.qualified,
                namespace: name.uri,
                instances: stats.instances,
                subtree_elements: stats.subtree_elements,
                subtree_bytes: stats.subtree_bytes,
                starts_fragment: self.starts(tsid),
                merged_in: structure.groups_of(tsid).next().map(|group| group.0),
            }
        });
        let mut json = json!({
            "elements": elements, "attributes": attributes, "paths": paths.len(), "depth": paths.iter().map(|path| path.1).max(),
            "layout": self.layout.name(), "cut": self.cut, "stream_bytes": self.stream_bytes,
            "version": self.versions.shown, "versions": self.versions.sizes.len(), "version_bytes": self.versions.sizes,
            "calibration": self.calibration.as_ref().map(Calibration::json),
        });
        if self.versions.first > 0 {
            json["first_version"] = self.versions.first.into();
        }
        let more = match &self.census {
            None => {
                json!({"gnodes": paths.len(), "index_bytes": self.gnodes.as_ref().map(|gnodes| gnodes.index_bytes),
 "fragments": paths.len(), "merged_fragments": 0, "largest_frame_bytes": 0})
            }
            Some(census) => json!({
                "labeling": census.head.labeling, "order": census.head.order.map(|order| order.name()),
                "fragments": census.body_bytes.len(), "merged_fragments": merged(census), "frames": census.frames,
                "largest_frame_bytes": census.largest_frame_bytes, "label_bytes": census.label_bytes,
                "body_bytes": Value::from_iter(spread(census)),
                "modelled_cost": (!self.queries.is_empty()).then(|| census.cost(&self.workload, &self.model)),
                "queries": Value::from_iter(self.costs(census).map(|(query, frequency, terms)| json!({
                    "query": query, "frequency": frequency, "modelled_cost": self.model.cost(terms),
                    "relevant_fragments": terms.relevant_fragments as u64, "relevant_elements": terms.relevant_elements as u64,
                }))),
            }),
        };
        more.as_object().into_iter().flatten().for_each(|(key, value)| json[key] = value.clone());
        Json { totals: json, tags: tags.collect() }
    }
}

fn gnodes_text(gnodes: &Description) -> String {
    let sum = |part: fn(&GNodeSizes) -> u64| bytes(gnodes.g_nodes.iter().map(part).sum());
    let left =
        gnodes.expires.map(|time| time.duration_since(SystemTime::now()).unwrap_or_default().as_secs());
    format!(
        "Stream (gnode): {} G-nodes in {}; {}\nIndexes {}, attributes {}, text {}, order {}",
        count(gnodes.g_nodes.len() as u64),
        bytes(gnodes.stream_bytes),
        left.map_or("it never expires".to_owned(), |seconds| format!("it expires in {} s", count(seconds))),
        bytes(gnodes.index_bytes),
        sum(|sizes| sizes.attribute_bytes),
        sum(|sizes| sizes.text_bytes),
        sum(|sizes| sizes.order_bytes),
    )
}

fn merged(census: &Census) -> u64 {
    let structure = &census.head.structure;
    structure.tsids().filter(|&tsid| structure.is_group(tsid)).map(|group| census.fragments(group)).sum()
}

fn spread(census: &Census) -> [(&'static str, u32); 5] {
    let at = |percent: usize| {
        census.body_bytes.get(census.body_bytes.len().saturating_sub(1) * percent / 100).copied().unwrap_or(0)
    };
    [("smallest", at(0)), ("median", at(50)), ("p90", at(90)), ("p99", at(99)), ("largest", at(100))]
}
