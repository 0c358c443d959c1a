//! Experiments as files, and the papers' own.

mod claims;
mod facts;
mod file;
mod findings;
mod journal;
mod on_air;
mod papers;
mod rules;

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::Error;
use fraglab_labeling::xml::{FolderListing, ReadOptions, read_text};

use crate::generate::{PUBLISHED_QUERIES, Paths, Shape};
use crate::hot::parse_line;
use crate::measure::change::Changes;
use crate::measure::{Method, Plan, QuerySet, Run, Setting, Subject, Sweep, entrants};
use file::{DocumentEntry, File, Generator, QueryEntry};
pub(crate) use findings::Findings;
pub(crate) use journal::Journal;
pub(crate) use papers::{Paper, Sources, reproduce};

/// A document that is yet to be loaded or made, so that only one is in memory at a time.
#[derive(Clone)]
enum Origin {
    File(PathBuf),
    Xmark { factor: f64 },
    Book { bytes: u64 },
}

/// Queries, and how often each is asked.
type QueryList = (Vec<Query>, Vec<f64>);

/// A set of queries, which may have to wait for its document.
enum Queries {
    Given(QueryList),
    /// With one of its overlaps, if it has any.
    Drawn(file::Drawing, Option<f64>),
    Typical,
}

/// An experiment file, read and checked.
pub(crate) struct Experiment {
    /// Each with the files that follow it as versions.
    documents: Vec<(Origin, ReadOptions, Vec<PathBuf>)>,
    changes: Changes,
    sets: Vec<(String, Queries)>,
    together: bool,
    query_counts: Vec<usize>,
    /// The files that it reads.
    pub(crate) inputs: Vec<PathBuf>,
    /// It gets its sets of queries anew for each document.
    pub(crate) plan: Plan,
}

impl Experiment {
    /// Reads an experiment whose files are named from `folder`. Any fault is a [`Error::Options`] that starts with `name`.
    pub(crate) fn parse(text: &str, name: &str, folder: &Path) -> Result<Experiment, Error> {
        let checked =
            toml::from_str(text).map_err(Into::into).and_then(|file| Experiment::check(file, folder));
        checked.map_err(|error| Error::Options(format!("{name}: {}", format!("{error:#}").trim_end())))
    }

    fn check(file: File, folder: &Path) -> anyhow::Result<Experiment> {
        let mut bindings = Options::default();
        bindings.namespaces = file.namespaces.into_iter().collect();
        bindings.variables = file.variables.into_iter().collect();
        bindings.strict_namespaces = file.strict_ns;
        let limits: Vec<_> = file.limits.iter().map(|limit| limit.0 as usize).collect();
        let settings =
            Setting::grid(&file.cuts, &file::values(&file.orders), &file::values(&file.layouts), &limits)?;
        let defaults = Method::default();
        let budget =
            file.budget.map(Method::timeout).transpose().map_err(|why| anyhow!("`budget`: {why}"))?;
        let method = Method {
            sampling: defaults.sampling.or_given(file.rounds, budget),
            count: file.count,
            timeout: file
                .timeout
                .map_or(Ok(defaults.timeout), Method::timeout)
                .map_err(|why| Error::Options(format!("`timeout`: {why}")))?,
            seed: file.seed.unwrap_or(defaults.seed),
            fit: file.fit,
            bindings,
            traced: true,
            ..defaults
        };
        let mut experiment = Experiment {
            documents: Vec::new(),
            changes: Changes {
                then: Vec::new(),
                edits: file.edits,
                versions: file.versions,
                labelings: file
                    .labelings
                    .iter()
                    .map(|name| fraglab_labeling::scheme::by_name(name))
                    .collect::<Result<_, _>>()?,
            },
            sets: Vec::new(),
            together: file.together,
            query_counts: file.query_counts.iter().map(|count| count.get()).collect(),
            inputs: Vec::new(),
            plan: Plan { engines: entrants(&file.engines, &settings)?, settings, sets: Vec::new(), method },
        };
        if file.documents.is_empty() {
            bail!("there is no document; add a [[documents]] table with a `file` or a `generator`");
        }
        for (number, entry) in (1..).zip(file.documents) {
            experiment
                .add_documents(entry, folder, file.strip_space)
                .with_context(|| format!("[[documents]] table {number}"))?;
        }
        let several = file.queries.len() > 1;
        for (number, entry) in (1..).zip(file.queries) {
            let name = entry
                .name
                .clone()
                .unwrap_or_else(|| if several { format!("set {number}") } else { String::new() });
            experiment
                .add_queries(name, entry, folder)
                .with_context(|| format!("[[queries]] table {number}"))?;
        }
        if experiment.sets.is_empty() {
            experiment.sets.push((String::new(), Queries::Typical));
        }
        Ok(experiment)
    }

    fn input(&mut self, folder: &Path, file: &Path) -> anyhow::Result<PathBuf> {
        let path = folder.join(file);
        std::fs::metadata(&path).with_context(|| format!("cannot read {}", path.display()))?;
        self.inputs.push(path.clone());
        Ok(path)
    }

    fn add_documents(
        &mut self,
        entry: DocumentEntry,
        folder: &Path,
        strip_space: bool,
    ) -> anyhow::Result<()> {
        let mut options = ReadOptions::default();
        options.strip_space = strip_space;
        (options.recover, options.wrap, options.members) =
            (entry.recover, entry.wrap.clone(), entry.members.clone());
        options.encoding = entry.encoding.map(|encoding| encoding.0);
        options.dtd = entry.dtd.map(|dtd| self.input(folder, &dtd)).transpose()?;
        let (sizes, factors) = (entry.sizes.iter(), entry.factors.iter().copied());
        let origins = match (entry.file, entry.generator, sizes.len() + factors.len()) {
            (Some(file), None, 0) => vec![Origin::File(self.input(folder, &file)?)],
            (Some(_), None, _) => bail!("`sizes` and `factors` go with a `generator`, not with a `file`"),
            (Some(_), Some(_), _) | (None, None, _) => bail!("give either a `file` or a `generator`"),
            (None, Some(_), 0) => bail!("a `generator` needs `sizes`, such as [\"1MB\", \"10MB\"]"),
            _ if factors.clone().any(|factor| !(factor > 0.0 && factor <= 1000.0)) => {
                bail!("`factors` must lie above 0 and up to 1000")
            }
            (None, Some(Generator::Xmark), _) => sizes
                .map(|size| size.factor())
                .chain(factors)
                .map(|factor| Origin::Xmark { factor })
                .collect(),
            (None, Some(Generator::Book), _) if factors.len() > 0 => {
                bail!("a book has `sizes`, not `factors`")
            }
            (None, Some(Generator::Book), _) => sizes.map(|size| Origin::Book { bytes: size.0 }).collect(),
        };
        let then = entry.then.iter().map(|file| self.input(folder, file)).collect::<Result<Vec<_>, _>>()?;
        // `members` says which files of a folder are read, and so must not be written.
        let files = origins
            .iter()
            .filter_map(|origin| if let Origin::File(path) = origin { Some(path) } else { None });
        let listings = files
            .chain(&then)
            .filter(|path| path.is_dir())
            .flat_map(|path| FolderListing::of(path, &options));
        self.inputs.extend(listings.flat_map(|listing| listing.files).flatten());
        self.documents.extend(origins.into_iter().map(|origin| (origin, options.clone(), then.clone())));
        Ok(())
    }

    fn add_queries(&mut self, name: String, entry: QueryEntry, folder: &Path) -> anyhow::Result<()> {
        let bindings = self.plan.method.bindings.clone();
        let published = |&number: &usize| {
            PUBLISHED_QUERIES
                .get(number.wrapping_sub(1))
                .with_context(|| format!("`published` counts from 1 to 20, and has {number}"))
        };
        let queries = match (entry.list, entry.file, entry.published, entry.generate) {
            (Some(list), None, None, None) => Queries::Given(parse_all(&list, &bindings)?),
            (None, Some(file), None, None) => {
                Queries::Given(read_all(&self.input(folder, &file)?, &bindings)?)
            }
            (None, None, Some(numbers), None) => Queries::Given(parse_all(
                &numbers.iter().map(published).collect::<Result<Vec<_>, _>>()?,
                &bindings,
            )?),
            (None, None, None, Some(drawing)) if drawing.overlaps.is_empty() => Queries::Drawn(drawing, None),
            (None, None, None, Some(drawing)) => {
                return drawing.overlaps.iter().try_for_each(|overlap| {
                    let name =
                        format!("{name}{}overlap {}", if name.is_empty() { "" } else { ", " }, overlap.0);
                    self.add_set(name, Queries::Drawn(drawing.clone(), Some(overlap.0)))
                });
            }
            _ => bail!("give just one of `list`, `file`, `published` and `generate`"),
        };
        self.add_set(name, queries)
    }

    fn add_set(&mut self, name: String, queries: Queries) -> anyhow::Result<()> {
        if self.sets.iter().any(|(other, _)| *other == name) {
            bail!("another set has the name `{name}`");
        }
        self.sets.push((name, queries));
        Ok(())
    }

    /// Puts a file in the place of every document.
    fn substitute(&mut self, path: &Path) {
        self.documents.iter_mut().for_each(|(origin, ..)| *origin = Origin::File(path.to_owned()));
    }

    /// Measures whatever `journal` does not yet hold, and gives all the experiment's runs.
    pub(crate) fn run(&mut self, journal: &mut Journal) -> anyhow::Result<Vec<Run>> {
        let (mut runs, seed) = (Vec::new(), self.plan.method.seed);
        for (number, (origin, options, then)) in (1..).zip(&self.documents) {
            let subject = match *origin {
                Origin::File(ref path) => Subject::open(path, options)?,
                Origin::Xmark { factor } => Subject::xmark(factor, seed, options)?,
                Origin::Book { bytes } => Subject::book(bytes, seed, options)?,
            };
            self.plan.sets = self.sets_for(&subject)?;
            let edits = if then.is_empty() { self.changes.edits.clone() } else { Vec::new() };
            let changes = Changes { then: then.clone(), edits, ..self.changes.clone() };
            if changes.are_asked() {
                journal.measure_changes(&changes, &subject, &self.plan)?;
                continue;
            }
            let mut sweep = Sweep::new(&subject, &self.plan);
            journal.measure(&mut sweep, &format!("document {number} of {}", self.documents.len()))?;
            runs.extend(sweep.runs());
        }
        Ok(runs)
    }

    fn sets_for(&self, subject: &Subject) -> anyhow::Result<Vec<QuerySet>> {
        let given = self.sets.iter().all(|(_, queries)| matches!(queries, Queries::Given(_)));
        let paths = if given { Paths::default() } else { Paths::survey(&mut subject.reader()?)? };
        let (seed, needed) = (self.plan.method.seed, self.query_counts.iter().copied().max().unwrap_or(1));
        let mut sets = Vec::new();
        for (number, (name, queries)) in (1..).zip(&self.sets) {
            let overlap = if let Queries::Drawn(_, overlap) = queries { *overlap } else { None };
            let (queries, frequencies) = match queries {
                Queries::Given(list) => list.clone(),
                Queries::Typical => {
                    parse_all(&paths.typical_queries(seed, &mut subject.reader()?)?, &Options::default())?
                }
                Queries::Drawn(file::Drawing { count, depth, kind, .. }, _) => {
                    let shapes = kind.as_ref().map_or(&Shape::ALL[..], std::slice::from_ref);
                    parse_all(
                        &paths.queries(
                            count.get(),
                            depth.map(usize::from),
                            shapes,
                            overlap.unwrap_or(0.0),
                            seed,
                        ),
                        &Options::default(),
                    )?
                }
            };
            if queries.len() < needed {
                bail!(Error::Options(format!(
                    "query set {number} has {} queries on this document, and needs {needed}",
                    queries.len()
                )));
            }
            let mut set = QuerySet { overlap, ..QuerySet::new(name, queries, frequencies, self.together) };
            if !self.query_counts.is_empty() {
                set.workloads = self.query_counts.iter().map(|&count| 0..count).collect();
            }
            sets.push(set);
        }
        Ok(sets)
    }
}

fn parse_all(texts: &[impl AsRef<str>], bindings: &Options) -> anyhow::Result<QueryList> {
    let queries = texts.iter().map(|text| Query::parse(text.as_ref(), bindings)).collect::<Result<_, _>>()?;
    Ok((queries, vec![1.0; texts.len()]))
}

fn read_all(path: &Path, bindings: &Options) -> anyhow::Result<QueryList> {
    let parse = |(number, line)| {
        parse_line(line, bindings).map_err(|why| anyhow!("{}:{number}: {why}", path.display())).transpose()
    };
    (1..)
        .zip(read_text(path)?.lines())
        .filter_map(parse)
        .map(|entry| entry.map(|(frequency, query)| (query, frequency)))
        .collect()
}
