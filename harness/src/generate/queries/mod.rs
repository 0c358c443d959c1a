//! Queries drawn from a document's own paths and values.

use fastrand::Rng;
use foldhash::{HashMap, HashSet};
use fraglab_engines::xpath::value::number;
use fraglab_labeling::xml::{Event, Reader, XmlError};

mod typical;

/// The three kinds of query in Huo et al., "Efficient Evaluation of Multiple Queries on Streamed XML Fragments".
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Shape {
    /// Names and `/` only
    Simple,
    /// With a `*` or a `//`
    Wildcard,
    /// With a predicate
    Twig,
}

impl Shape {
    pub(crate) const ALL: [Shape; 3] = [Shape::Simple, Shape::Wildcard, Shape::Twig];
}

/// The share of a set's queries that overlap.
#[derive(Clone, Copy, serde::Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Overlap(pub(crate) f64);

impl TryFrom<f64> for Overlap {
    type Error = &'static str;

    fn try_from(share: f64) -> Result<Self, Self::Error> {
        (0.0..=1.0).contains(&share).then_some(Overlap(share)).ok_or("an overlap is a number from 0 to 1")
    }
}

const SAMPLES: usize = 16;
const LONGEST_SAMPLE: usize = 40;

/// A path to elements or to attributes.
#[derive(Default)]
struct Path {
    /// `name` or `@name`.
    step: String,
    parent: usize,
    depth: usize,
    children: Vec<usize>,
    instances: u64,
    /// An even sample of its values that a query can quote, and how many there were.
    samples: Vec<String>,
    offered: u64,
    /// The first child of its latest element.
    first_child: usize,
    /// The first child of some element, and a later one of another name.
    early_and_late: Option<(usize, usize)>,
}

impl Path {
    fn offer(&mut self, value: &str, dice: &mut Rng) {
        if value.trim().is_empty()
            || value.len() > LONGEST_SAMPLE
            || value.contains(|c: char| c == '"' || c.is_control())
        {
            return;
        }
        self.offered += 1;
        if self.samples.len() < SAMPLES {
            self.samples.push(value.to_owned());
        } else if let Some(slot) = self.samples.get_mut(dice.u64(0..self.offered) as usize) {
            value.clone_into(slot);
        }
    }
}

/// A document's paths, as it writes them. Path 0 is the document node.
#[derive(Default)]
pub(crate) struct Paths(Vec<Path>);

impl Paths {
    pub(crate) fn survey(reader: &mut Reader<'_>) -> Result<Paths, XmlError> {
        let (mut paths, mut known, mut dice) = (vec![Path::default()], HashMap::default(), Rng::with_seed(0));
        let most = reader.options().limits.max_paths;
        // The text of the open element, for as long as it is all of its content.
        let (mut at, mut only_text) = (0, None::<String>);
        while let Some(event) = reader.next()? {
            match event {
                Event::Start(element) => {
                    let mut enter = |paths: &mut Vec<Path>, parent: usize, mark: &'static str, name| {
                        let index = *known.entry((parent, mark, name)).or_insert(paths.len());
                        if index == paths.len() {
                            let step = format!("{mark}{}", element.names().get(name).qualified);
                            paths.push(Path {
                                step,
                                parent,
                                depth: paths[parent].depth + 1,
                                ..Path::default()
                            });
                            paths[parent].children.push(index);
                        }
                        paths[index].instances += 1;
                        index
                    };
                    let (parent, child) = (at, enter(&mut paths, at, "", element.name()));
                    match paths[parent].first_child {
                        0 => paths[parent].first_child = child,
                        first if first != child => paths[parent].early_and_late = Some((first, child)),
                        _ => {}
                    }
                    (at, paths[child].first_child) = (child, 0);
                    for (name, value) in element.attributes() {
                        let attribute = enter(&mut paths, at, "@", name);
                        paths[attribute].offer(value, &mut dice);
                    }
                    only_text = Some(String::new());
                }
                Event::Text(text) => {
                    only_text = only_text
                        .filter(|before| before.len() + text.len() <= LONGEST_SAMPLE)
                        .map(|before| before + text);
                }
                Event::End => {
                    only_text.take().inspect(|text| paths[at].offer(text, &mut dice));
                    at = paths[at].parent;
                }
                Event::Comment(_) | Event::Instruction { .. } => {}
            }
            if paths.len() - 1 > most {
                return Err(reader
                    .limit_error(format!("more than {most} distinct paths; --max-paths raises the limit")));
            }
        }
        Ok(Paths(paths))
    }

    /// Whether Kim and Kang's queries are meant for this document.
    pub(crate) fn is_xmark(&self) -> bool {
        let has = |step| self.0.iter().any(|path| path.depth == 2 && path.step == step);
        self.0.get(1).is_some_and(|root| root.step == "site") && has("open_auctions") && has("people")
    }

    fn elements(&self) -> impl Iterator<Item = usize> {
        (1..self.0.len()).filter(|&index| !self.0[index].step.starts_with('@'))
    }

    /// The depth of the deepest element, where the root's is 1.
    pub(crate) fn depth(&self) -> usize {
        self.elements().map(|index| self.0[index].depth).max().unwrap_or(0)
    }

    /// Up to `count` distinct queries that select elements at `depth`, taking the shapes in turn. There are
    /// fewer if the document allows no more. Of those after the first, the share `overlap` have its steps up to its
    /// predicate, spelt in another way, and go on from there to results of their own.
    pub(crate) fn queries(
        &self,
        count: usize,
        depth: Option<usize>,
        shapes: &[Shape],
        overlap: f64,
        seed: u64,
    ) -> Vec<String> {
        let shallowest = self.shallowest();
        let fits =
            |path: usize| depth.map_or(self.0[path].depth >= shallowest, |depth| self.0[path].depth == depth);
        self.queries_for(fits, count, shapes, overlap, seed)
    }

    /// The least depth of a result. The root alone makes a poor query, unless it is all there is.
    fn shallowest(&self) -> usize {
        self.depth().min(2)
    }

    /// As [`Self::queries`], for the paths that `fits` accepts.
    fn queries_for(
        &self,
        fits: impl Fn(usize) -> bool,
        count: usize,
        shapes: &[Shape],
        overlap: f64,
        seed: u64,
    ) -> Vec<String> {
        // Common paths are drawn more often, though not so much that rare ones never are.
        let targets: Vec<(u64, usize)> = (self.elements().filter(|&index| fits(index)))
            .scan(0, |sum, index| {
                *sum += self.0[index].instances.isqrt();
                Some((*sum, index))
            })
            .collect();
        let Some(&(total, _)) = targets.last() else { return Vec::new() };
        let (mut dice, mut seen, mut queries, mut misses) =
            (Rng::with_seed(seed), HashSet::default(), Vec::new(), 0);
        let stem = (overlap > 0.0).then(|| self.stem(&targets, shapes[0], &mut dice));
        for &shape in shapes.iter().cycle() {
            if queries.len() >= count || misses > 2000 {
                break;
            }
            // Those that overlap are spread evenly, so that any first few have their share. A stem may run dry.
            let due = |drawn: usize| (drawn as f64 * overlap).ceil();
            let overlaps =
                misses < 1000 && (queries.is_empty() || due(queries.len()) > due(queries.len() - 1));
            let query = match stem.as_ref().filter(|_| overlaps) {
                Some(stem) => self.variation(stem, shape, &mut dice),
                None => self.query(draw(&targets, total, &mut dice), shape, &mut dice),
            };
            misses += 1;
            if seen.insert(query.clone()) {
                queries.push(query);
                misses = 0;
            }
        }
        queries
    }

    /// The paths from the root down to `target`.
    fn chain(&self, target: usize) -> Vec<usize> {
        let upward = std::iter::successors(Some(target), |&index| Some(self.0[index].parent));
        let mut chain: Vec<usize> = upward.take_while(|&index| index != 0).collect();
        chain.reverse();
        chain
    }

    fn steps(&self, chain: &[usize]) -> Vec<String> {
        chain.iter().map(|&index| self.0[index].step.clone()).collect()
    }

    fn query(&self, target: usize, shape: Shape, dice: &mut Rng) -> String {
        let chain = self.chain(target);
        let mut steps = self.steps(&chain);
        match shape {
            Shape::Simple => {}
            Shape::Wildcard => blur(&mut steps, dice),
            Shape::Twig => {
                let (place, predicate) = self.predicate(&chain, dice);
                steps[place] += &format!("[{predicate}]");
            }
        }
        format!("/{}", steps.join("/"))
    }

    /// Of a few stems drawn as a twig is, the one that leaves the most to choose from.
    fn stem(&self, targets: &[(u64, usize)], shape: Shape, dice: &mut Rng) -> Stem {
        let mut stem = || {
            let mut chain = self.chain(draw(targets, targets[targets.len() - 1].0, dice));
            let (place, predicate) = self.predicate(&chain, dice);
            chain.truncate(place + 1);
            let all = targets.iter().map(|target| target.1);
            let targets = all.filter(|&target| self.chain(target).starts_with(&chain)).collect();
            Stem { depth: chain.len(), predicate: (shape == Shape::Twig).then_some(predicate), targets }
        };
        let first = stem();
        (0..8)
            .map(|_| stem())
            .fold(first, |best, next| if next.choices() > best.choices() { next } else { best })
    }

    fn variation(&self, stem: &Stem, shape: Shape, dice: &mut Rng) -> String {
        let mut steps = self.steps(&self.chain(stem.targets[below(dice, stem.targets.len())]));
        let tail = steps.split_off(stem.depth);
        if shape == Shape::Wildcard || (shape == Shape::Twig && below(dice, 4) > 0) {
            blur(&mut steps, dice);
        }
        let predicate = stem.predicate.iter().map(|predicate| format!("[{predicate}]"));
        let tail = predicate.chain(tail.iter().map(|step| format!("/{step}")));
        format!("/{}{}", steps.join("/"), tail.collect::<String>())
    }

    /// A predicate and the step to put it on: a test of a value where there is one, on a path that repeats.
    fn predicate(&self, chain: &[usize], dice: &mut Rng) -> (usize, String) {
        let branches: Vec<(usize, &Path)> = (chain.iter().enumerate())
            .flat_map(|(place, &index)| {
                self.0[index].children.iter().map(move |&child| (place, &self.0[child]))
            })
            .collect();
        let merit = |&(place, child): &(usize, &Path)| {
            (!child.samples.is_empty(), self.0[chain[place]].instances > 1)
        };
        let best = branches.iter().map(merit).max();
        let good: Vec<_> = branches.iter().filter(|branch| Some(merit(branch)) == best).collect();
        if good.is_empty() {
            return (chain.len() - 1, "not(*)".to_owned());
        }
        let &(place, Path { step, samples, .. }) = good[below(dice, good.len())];
        if samples.is_empty() {
            return (place, step.clone());
        }
        let value = &samples[below(dice, samples.len())];
        let numeric = !number(value.as_bytes()).is_nan();
        (place, if numeric { format!("{step}>={}", value.trim()) } else { format!("{step}=\"{value}\"") })
    }
}

/// What overlapping queries have in common: their first steps, and the predicate on the last of those.
struct Stem {
    depth: usize,
    predicate: Option<String>,
    /// The paths at or below its last step that a query may select.
    targets: Vec<usize>,
}

impl Stem {
    fn choices(&self) -> usize {
        self.depth.min(3) * self.targets.len().min(10)
    }
}

/// A path, from a list of running weights that end at `total`.
fn draw(targets: &[(u64, usize)], total: u64, dice: &mut Rng) -> usize {
    let ticket = dice.u64(0..total);
    targets[targets.partition_point(|&(sum, _)| sum <= ticket)].1
}

/// Puts a `*` or a `//` in the place of steps before the last.
fn blur(steps: &mut Vec<String>, dice: &mut Rng) {
    let last = steps.len() - 1;
    if last == 0 || dice.bool() {
        "*".clone_into(&mut steps[below(dice, last.max(1))]);
    } else {
        let from = below(dice, last);
        steps.splice(from..=from + below(dice, last - from), [String::new()]);
    }
}

/// Draws 64 bits on every platform, so that a seed means the same everywhere.
fn below(dice: &mut Rng, bound: usize) -> usize {
    dice.u64(0..bound as u64) as usize
}
