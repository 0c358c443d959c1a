//! Queries drawn from a document's own paths and values.

use fastrand::Rng;
use foldhash::{HashMap, HashSet};
use fraglab_engines::xpath::value::number;
use fraglab_labeling::xml::{Event, Reader, XmlError};

use super::PUBLISHED_QUERIES;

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
                    at = enter(&mut paths, at, "", element.name());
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

    /// Queries for whoever gave none: the published ones if they apply, or else two of each shape.
    pub(crate) fn typical_queries(&self, seed: u64) -> Vec<String> {
        if self.is_xmark() {
            PUBLISHED_QUERIES.map(str::to_owned).to_vec()
        } else {
            self.queries(6, None, &Shape::ALL, seed)
        }
    }

    fn elements(&self) -> impl Iterator<Item = usize> {
        (1..self.0.len()).filter(|&index| !self.0[index].step.starts_with('@'))
    }

    /// The depth of the deepest element, where the root's is 1.
    pub(crate) fn depth(&self) -> usize {
        self.elements().map(|index| self.0[index].depth).max().unwrap_or(0)
    }

    /// Up to `count` distinct queries that select elements at `depth`, taking the shapes in turn. There are
    /// fewer if the document allows no more.
    pub(crate) fn queries(
        &self,
        count: usize,
        depth: Option<usize>,
        shapes: &[Shape],
        seed: u64,
    ) -> Vec<String> {
        // The root alone makes a poor query, unless it is all there is.
        let shallowest = self.depth().min(2);
        let fits = |found: usize| depth.map_or(found >= shallowest, |depth| found == depth);
        // Common paths are drawn more often, though not so much that rare ones never are.
        let targets: Vec<(u64, usize)> = (self.elements().filter(|&index| fits(self.0[index].depth)))
            .scan(0, |sum, index| {
                *sum += self.0[index].instances.isqrt();
                Some((*sum, index))
            })
            .collect();
        let Some(&(total, _)) = targets.last() else { return Vec::new() };
        let (mut dice, mut seen, mut queries, mut misses) =
            (Rng::with_seed(seed), HashSet::default(), Vec::new(), 0);
        for &shape in shapes.iter().cycle() {
            if queries.len() >= count || misses > 2000 {
                break;
            }
            let ticket = dice.u64(0..total);
            let target = targets[targets.partition_point(|&(sum, _)| sum <= ticket)].1;
            let query = self.query(target, shape, &mut dice);
            misses += 1;
            if seen.insert(query.clone()) {
                queries.push(query);
                misses = 0;
            }
        }
        queries
    }

    fn query(&self, target: usize, shape: Shape, dice: &mut Rng) -> String {
        let mut chain: Vec<usize> = std::iter::successors(Some(target), |&index| Some(self.0[index].parent))
            .take_while(|&index| index != 0)
            .collect();
        chain.reverse();
        let mut steps: Vec<String> = chain.iter().map(|&index| self.0[index].step.clone()).collect();
        let last = steps.len() - 1;
        match shape {
            Shape::Simple => {}
            Shape::Wildcard if last == 0 || dice.bool() => {
                "*".clone_into(&mut steps[below(dice, last.max(1))])
            }
            Shape::Wildcard => {
                let from = below(dice, last);
                steps.splice(from..=from + below(dice, last - from), [String::new()]);
            }
            Shape::Twig => {
                let (place, predicate) = self.predicate(&chain, dice);
                steps[place] += &format!("[{predicate}]");
            }
        }
        format!("/{}", steps.join("/"))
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

/// Draws 64 bits on every platform, so that a seed means the same everywhere.
fn below(dice: &mut Rng, bound: usize) -> usize {
    dice.u64(0..bound as u64) as usize
}
