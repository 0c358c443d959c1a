//! The flags of every command that cuts a document.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use fraglab_engines::workload;
use fraglab_engines::xpath::twig::Twig;
use fraglab_labeling::cut::{self, CostModel, Cut, STRATEGIES};
use fraglab_labeling::stream::{DEFAULT_LIMIT, Layout, Order, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Error};

use super::QueryList;
use crate::calibrate::Calibration;
use crate::cli::Usage;
use crate::generate::Size;

/// One cut and one order.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Cutting")]
pub(crate) struct CutFlags {
    #[arg(long, value_name = "CUT", value_parser = cut_name, help = cut_help())]
    cut: Option<String>,
    /// Cut as this file says; `inspect --xml` writes one to edit
    #[arg(long, value_name = "FILE", conflicts_with = "cut")]
    structure: Option<PathBuf>,
    /// The order in which fragments arrive [default: preorder]
    #[arg(long, value_parser = one_of::<Order>(Order::ALL))]
    order: Option<Order>,
    #[command(flatten)]
    pub(crate) settings: CutSettings,
}

/// What applies to any cut.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Cutting")]
pub(crate) struct CutSettings {
    /// The largest frame; a larger fragment continues in the next
    #[arg(long, value_name = "BYTES", default_value_t = DEFAULT_LIMIT, value_parser = |text: &str| text.parse().map(|size: Size| size.0 as usize))]
    pub(crate) limit: usize,
    /// The seed of the shuffle, and of anything else that is random
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
    /// The cost model's constants: K alone, or CHECK,ELEMENT,K [default: 1,1,5]
    #[arg(long, value_name = "K", value_parser = constants, conflicts_with = "calibrate")]
    constants: Option<CostModel>,
    /// Fit the cost model's constants on this machine, by timing the queries under several cuts
    #[arg(long)]
    pub(crate) calibrate: bool,
}

impl CutFlags {
    /// Whether a cut was asked for.
    pub(crate) fn names_a_cut(&self) -> bool {
        self.cut.is_some() || self.structure.is_some()
    }

    /// Whether a cut or an order was asked for, which a stream already has.
    pub(crate) fn given(&self) -> bool {
        self.names_a_cut() || self.order.is_some()
    }

    pub(crate) fn order(&self) -> Option<Order> {
        self.order
    }

    /// The flags that a stream records: those that are given, and for a new stream its cut in any case. A cut that
    /// needs more than its name is recorded as none.
    pub(super) fn words(&self, is_new: bool) -> Vec<String> {
        let CutSettings { limit, seed, .. } = self.settings;
        let stands_alone =
            self.structure.is_none() && cut::strategy(&self.name()).is_ok_and(|cut| !cut.needs_workload);
        let words = [
            (is_new || self.names_a_cut())
                .then(|| format!("--cut={}", if stands_alone { self.name() } else { String::new() })),
            (limit != DEFAULT_LIMIT).then(|| format!("--limit={limit}")),
            (seed != 1).then(|| format!("--seed={seed}")),
        ];
        words.into_iter().flatten().collect()
    }

    /// The cut as typed.
    pub(crate) fn name(&self) -> String {
        let edited = self.structure.as_ref().map(|path| path.display().to_string());
        edited.or(self.cut.clone()).unwrap_or_else(|| STRATEGIES[0].name.to_owned())
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        self.structure.as_deref()
    }

    /// Plans the cut. One that needs a workload is fitted to `queries`.
    pub(crate) fn plan(&self, document: &Document, queries: &QueryList) -> anyhow::Result<Box<dyn Cut>> {
        let needs_workload = self.structure.is_none() && cut::strategy(&self.name())?.needs_workload;
        let twigs =
            if needs_workload || self.settings.calibrate { weighted_twigs(queries)? } else { Vec::new() };
        self.plan_with(document, &twigs, self.settings.model(document, &twigs)?)
    }

    pub(crate) fn plan_with(
        &self,
        document: &Document,
        twigs: &[(Twig, f64)],
        model: CostModel,
    ) -> anyhow::Result<Box<dyn Cut>> {
        Ok(match &self.structure {
            Some(path) => cut::from_structure(&mut Reader::open(path, &ReadOptions::default())?, document)?,
            None => self.settings.plan(&self.name(), document, twigs, model)?,
        })
    }

    /// With the default labeling and layout.
    pub(crate) fn write_options(&self) -> WriteOptions {
        let mut options = WriteOptions::default();
        (options.order, options.limit, options.seed) =
            (self.order.unwrap_or_default(), self.settings.limit, self.settings.seed);
        options
    }
}

impl CutSettings {
    /// Whether anything was asked for that only a cut has use for.
    pub(crate) fn given(&self) -> bool {
        self.limit != DEFAULT_LIMIT || self.constants.is_some() || self.calibrate
    }
    /// The constants given, or the paper's.
    pub(crate) fn constants(&self) -> CostModel {
        self.constants.unwrap_or_default()
    }

    /// The constants to plan by. With `--calibrate` this takes seconds, and says on stderr what it found.
    pub(crate) fn model(&self, document: &Document, twigs: &[(Twig, f64)]) -> anyhow::Result<CostModel> {
        if !self.calibrate {
            return Ok(self.constants());
        }
        let calibration = Calibration::measure(document, twigs, self.limit)?;
        say!("{calibration}");
        Ok(calibration.fitted)
    }

    /// Plans a named cut. One that needs a workload is fitted to `twigs`, each with its frequency.
    pub(crate) fn plan(
        &self,
        name: &str,
        document: &Document,
        twigs: &[(Twig, f64)],
        model: CostModel,
    ) -> Result<Box<dyn Cut>, Error> {
        let fitted = cut::strategy(name)?.needs_workload;
        let workload = fitted.then(|| {
            workload(document.structure(), twigs.iter().map(|(twig, frequency)| (twig, *frequency)))
        });
        let mut context = cut::Context::new(document);
        (context.limit, context.workload, context.model) = (self.limit, workload.as_ref(), model);
        let cut = cut::plan(name, &context)?;
        cut.warning().into_iter().for_each(|warning| say!("note: {warning}"));
        Ok(cut)
    }
}

/// The queries that are twigs, with their frequencies. A log has others too, and no cut can be fitted to those.
pub(crate) fn weighted_twigs(list: &QueryList) -> Result<Vec<(Twig, f64)>, Usage> {
    let (mut twigs, mut refusals) = (Vec::new(), Vec::new());
    for (query, &frequency) in list.queries.iter().zip(&list.frequencies) {
        match query.twig() {
            Ok(twig) => twigs.push((twig, frequency)),
            Err(refusal) => refusals.push(refusal),
        }
    }
    match refusals.first() {
        Some(first) if twigs.is_empty() => return Err(Usage(first.to_string())),
        Some(first) => say!(
            "note: left out of the workload: {} of the queries, which are not twigs. The first: {first}",
            refusals.len()
        ),
        None => {}
    }
    Ok(twigs)
}

/// Parses one of some values, and lists them in the help.
pub(crate) fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: std::fmt::Display + std::str::FromStr<Err = Error> + Clone + Send + Sync,
{
    PossibleValuesParser::new(all.iter().map(|value| PossibleValue::new(value.to_string())))
        .try_map(|name| name.parse::<T>())
}

pub(crate) fn layouts() -> impl TypedValueParser<Value = Layout> {
    one_of(Layout::ALL)
}

fn cut_name(text: &str) -> Result<String, Error> {
    cut::strategy(text).map(|_| text.to_owned())
}

fn cut_help() -> String {
    let names: Vec<_> = STRATEGIES.iter().map(|cut| format!("{}{}", cut.name, cut.arguments)).collect();
    format!("Where fragments start: {} [default: {}]", names.join(", "), names[0])
}

fn constants(text: &str) -> Result<CostModel, &'static str> {
    let number =
        |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    match text.split(',').map(number).collect::<Option<Vec<_>>>().as_deref() {
        Some(&[k]) => Ok(CostModel::new(1.0, 1.0, k)),
        Some(&[check, element, k]) => Ok(CostModel::new(check, element, k)),
        _ => Err("expected one or three numbers that are not negative, as in `5` or `1,1,5`"),
    }
}
