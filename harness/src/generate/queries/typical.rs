//! Queries for whoever gave none.

use fraglab_engines::engine::direct;
use fraglab_engines::xpath::Query;
use fraglab_engines::{Answer, Form};
use fraglab_labeling::xml::{Reader, XmlError};

use super::{Paths, Shape};
use crate::generate::{PUBLISHED_QUERIES, WAITING_QUERIES};

/// How many queries of a kind are tried, since a drawn predicate may leave a path no result.
const TRIED: usize = 12;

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
        let shapes = Shape::ALL
            .map(|shape| (2, self.queries(TRIED, None, &[shape], 0.0, seed.wrapping_add(shape as u64))));
        let descendants =
            self.commonest(|path| (self.0[path].depth > 1).then(|| format!("//{}", self.0[path].step)));
        let recursive = self.commonest(|path| {
            let step = &self.0[path].step;
            let mut above =
                std::iter::successors(Some(self.0[path].parent), |&up| (up != 0).then(|| self.0[up].parent));
            above.any(|up| self.0[up].step == *step).then(|| format!("//{step}//{step}"))
        });
        let waiting = self.commonest(|path| {
            let (early, late) = self.0[path].early_and_late?;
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

    /// The queries that the paths with the most elements give.
    fn commonest(&self, query: impl Fn(usize) -> Option<String>) -> Vec<String> {
        let mut paths: Vec<_> = self.elements().collect();
        paths.sort_by_key(|&path| std::cmp::Reverse(self.0[path].instances));
        paths.into_iter().filter_map(query).take(TRIED).collect()
    }
}
