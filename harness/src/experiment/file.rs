//! The keys of an experiment file.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;

use fraglab_labeling::stream::{Layout, Order};
use fraglab_labeling::xml::Encoding;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::generate::{EditKind, Overlap, Shape, Size};
use crate::measure::Fit;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    pub(super) documents: Vec<DocumentEntry>,
    pub(super) queries: Vec<QueryEntry>,
    pub(super) engines: Vec<String>,
    pub(super) cuts: Vec<String>,
    pub(super) orders: Vec<Named<Order>>,
    pub(super) layouts: Vec<Named<Layout>>,
    pub(super) limits: Vec<Size>,
    pub(super) query_counts: Vec<NonZeroUsize>,
    pub(super) edits: Vec<EditKind>,
    pub(super) versions: Option<NonZeroUsize>,
    pub(super) labelings: Vec<String>,
    pub(super) together: bool,
    pub(super) fit: Fit,
    pub(super) count: bool,
    pub(super) rounds: Option<NonZeroUsize>,
    pub(super) budget: Option<f64>,
    pub(super) timeout: Option<f64>,
    pub(super) seed: Option<u64>,
    pub(super) strip_space: bool,
    pub(super) strict_ns: bool,
    pub(super) namespaces: BTreeMap<String, String>,
    pub(super) variables: BTreeMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct DocumentEntry {
    pub(super) file: Option<PathBuf>,
    pub(super) then: Vec<PathBuf>,
    pub(super) dtd: Option<PathBuf>,
    pub(super) encoding: Option<Named<Encoding>>,
    pub(super) recover: bool,
    pub(super) wrap: Option<String>,
    pub(super) members: Vec<String>,
    pub(super) generator: Option<Generator>,
    pub(super) sizes: Vec<Size>,
    pub(super) factors: Vec<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Generator {
    Xmark,
    Book,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct QueryEntry {
    pub(super) name: Option<String>,
    pub(super) list: Option<Vec<String>>,
    pub(super) file: Option<PathBuf>,
    pub(super) published: Option<Vec<usize>>,
    pub(super) generate: Option<Drawing>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Drawing {
    pub(super) count: NonZeroUsize,
    pub(super) depth: Option<NonZeroUsize>,
    pub(super) kind: Option<Shape>,
    #[serde(default)]
    pub(super) overlaps: Vec<Overlap>,
}

/// A value that is written as on the command line. Read this way, a bad one is shown with its line.
pub(super) struct Named<T>(pub(super) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?.parse().map(Named).map_err(D::Error::custom)
    }
}

pub(super) fn values<T: Copy>(named: &[Named<T>]) -> Vec<T> {
    named.iter().map(|each| each.0).collect()
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(input)? {
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map_err(D::Error::custom)
    }
}
