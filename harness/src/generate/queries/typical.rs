//! Queries for whoever gave none.

use fraglab_engines::engine::direct;
use fraglab_engines::xpath::Query;
use fraglab_engines::{Answer, Form};
use fraglab_labeling::xml::{Reader, XmlError};

use super::{Paths, Shape};
use crate::generate::{PUBLISHED_QUERIES, WAITING_QUERIES};

/// How many queries of a kind are tried, since a drawn predicate may leave a path no result.
const TRIED: usize = 12;
/// No query spans more levels than this, with its steps or with its results. One that did would cost the engines of
/// fragments the square of the document's depth, and so would results that nest in each other.
const MOST_LEVELS: usize = 100;

impl Paths {
    /// On XMark, the published ones and some that wait. On any other document, two of each shape; and as far as it has them,
    /// one with `//`, one through an element that contains itself, and one whose results come before their predicate. Each of
    /// those is tried on the document, which `reader` gives again, and matches something. On a very deep document the queries
    /// stay near the root, and have no `//`.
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
        let is_shallow = self.depth() <= MOST_LEVELS;
        let is_target = self.targets();
        let shapes = Shape::ALL.map(|shape| {
            let mut tried = self.queries_for(
                |path| is_target[path],
                TRIED,
                &[shape],
                0.0,
                seed.wrapping_add(shape as u64),
            );
            tried.retain(|query| is_shallow || shape != Shape::Wildcard || !query.contains("//"));
            (2, tried)
        });
        let descendants = self.commonest(|path| {
            (is_shallow && self.0[path].depth > 1).then(|| format!("//{}", self.0[path].step))
        });
        let recursive = self.commonest(|path| {
            let step = &self.0[path].step;
            let mut above =
                std::iter::successors(Some(self.0[path].parent), |&up| (up != 0).then(|| self.0[up].parent));
            (is_shallow && above.any(|up| self.0[up].step == *step)).then(|| format!("//{step}//{step}"))
        });
        let waiting = self.commonest(|path| {
            let (early, late) = self.0[path].early_and_late.filter(|&(early, _)| is_target[early])?;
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

    /// For each path, whether a query may select it: one near the root, and if there is any such, with few levels below it.
    fn targets(&self) -> Vec<bool> {
        let mut heights = vec![0; self.0.len()];
        // A parent comes before its children.
        for (index, path) in self.0.iter().enumerate().skip(1).rev() {
            heights[path.parent] = heights[path.parent].max(heights[index] + 1);
        }
        let depths = self.shallowest()..=MOST_LEVELS;
        let is_near = |path: usize| depths.contains(&self.0[path].depth);
        let is_low = |path: usize| heights[path] <= MOST_LEVELS;
        let has_choice = self.elements().any(|path| is_near(path) && is_low(path));
        (0..self.0.len()).map(|path| is_near(path) && (is_low(path) || !has_choice)).collect()
    }

    /// The queries that the paths with the most elements give.
    fn commonest(&self, query: impl Fn(usize) -> Option<String>) -> Vec<String> {
        let mut paths: Vec<_> = self.elements().collect();
        paths.sort_by_key(|&path| std::cmp::Reverse(self.0[path].instances));
        paths.into_iter().filter_map(query).take(TRIED).collect()
    }
}
