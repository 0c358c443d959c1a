//! Queries for whoever gave none.

use foldhash::HashMap;
use fraglab_engines::engine::direct;
use fraglab_engines::xpath::Query;
use fraglab_engines::{Answer, Form};
use fraglab_labeling::xml::{Reader, XmlError};

use super::{Paths, Shape};
use crate::generate::{PUBLISHED_QUERIES, WAITING_QUERIES};

/// How many queries of a kind are tried, since a drawn predicate may leave a path no result.
const TRIED: usize = 12;
/// No query has more steps than this, or results that nest deeper in each other. Either would make the work grow with the
/// square of a document's depth, since each step looks at all that the one before found, and each result is written whole.
const DEEPEST: usize = 64;

/// How often elements stand inside others of their name.
struct Nesting<'a> {
    /// For each name, the most steps of one path that have it.
    of_name: HashMap<&'a str, usize>,
    /// For each path, the nearest at or above it that stands inside its own name.
    recursion: Vec<Option<usize>>,
}

impl Paths {
    /// On XMark, the published ones and some that wait. On any other document, two of each shape; and as far as it has them,
    /// one with `//`, one through an element that contains itself, and one whose results come before their predicate. Each of
    /// those is tried on the document, which `reader` gives again, and matches something.
    pub(crate) fn typical_queries(
        &self,
        seed: u64,
        reader: &mut Reader<'_>,
    ) -> Result<Vec<String>, XmlError> {
        if self.is_xmark() {
            return Ok(PUBLISHED_QUERIES
                .iter()
                .chain(&WAITING_QUERIES)
                .map(|&query| query.to_owned())
                .collect());
        }
        let nesting = self.nesting();
        let step = |path: usize| self.0[path].step.as_str();
        // The results of a query with `//` can be any elements of its last name.
        let may_end_slashes = |path: usize| nesting.of_name[step(path)] <= DEEPEST;
        let depths = self.shallowest()..=DEEPEST;
        let shapes = Shape::ALL.map(|shape| {
            let fits = |path: usize| {
                depths.contains(&self.0[path].depth) && (shape != Shape::Wildcard || may_end_slashes(path))
            };
            (2, self.queries_for(fits, TRIED, &[shape], 0.0, seed.wrapping_add(shape as u64)))
        });
        let descendants = self.commonest(|path| {
            (self.0[path].depth > 1 && may_end_slashes(path)).then(|| format!("//{}", step(path)))
        });
        // A name that nests too deep to end a query can still be passed through.
        let recursive = self.commonest(|path| {
            let through =
                nesting.recursion[path].filter(|&through| through == path || !may_end_slashes(through))?;
            may_end_slashes(path).then(|| format!("//{}//{}", step(through), step(path)))
        });
        let waiting = self.commonest(|path| {
            let (early, late) = self.0[path].early_and_late.filter(|_| self.0[path].depth < DEEPEST)?;
            Some(format!(
                "/{}[{}]/{}",
                self.steps(&self.chain(path)).join("/"),
                self.0[late].step,
                self.0[early].step
            ))
        });
        let kinds = shapes.into_iter().chain([descendants, recursive, waiting].map(|tried| (1, tried)));
        let parse = |text: &String| Query::parse(text, &Default::default()).ok();
        let kinds: Vec<(usize, Vec<Query>)> =
            kinds.map(|(wanted, tried)| (wanted, tried.iter().filter_map(parse).collect())).collect();
        let all: Vec<_> = kinds.iter().flat_map(|kind| &kind.1).cloned().collect();
        let mut matches = vec![false; all.len()];
        direct::run(reader, &all, Form::Count, &mut |answer: Answer<'_>| {
            matches[answer.query.index()] = true
        })?;
        let (mut chosen, mut matches) = (Vec::<String>::new(), matches.into_iter());
        for (wanted, tried) in kinds {
            let enough = chosen.len() + wanted;
            for (query, matches) in tried.iter().zip(matches.by_ref()) {
                if matches && chosen.len() < enough && chosen.iter().all(|text| text != query.text()) {
                    chosen.push(query.text().to_owned());
                }
            }
        }
        Ok(chosen)
    }

    fn nesting(&self) -> Nesting<'_> {
        let mut nesting = Nesting { of_name: HashMap::default(), recursion: vec![None; self.0.len()] };
        let mut open: HashMap<&str, usize> = HashMap::default();
        // Each path is visited on the way down, and again on the way up.
        let mut unvisited = vec![(0, true)];
        while let Some((index, is_entered)) = unvisited.pop() {
            let path = &self.0[index];
            let count = open.entry(&path.step).or_default();
            if !is_entered {
                *count -= 1;
                continue;
            }
            *count += 1;
            nesting.recursion[index] = (*count > 1).then_some(index).or(nesting.recursion[path.parent]);
            let most = nesting.of_name.entry(&path.step).or_default();
            *most = (*most).max(*count);
            unvisited.push((index, false));
            unvisited.extend(path.children.iter().map(|&child| (child, true)));
        }
        nesting
    }

    /// The queries that the paths with the most elements give.
    fn commonest(&self, query: impl Fn(usize) -> Option<String>) -> Vec<String> {
        let mut paths: Vec<_> = self.elements().collect();
        paths.sort_by_key(|&path| std::cmp::Reverse(self.0[path].instances));
        paths.into_iter().filter_map(query).take(TRIED).collect()
    }
}
