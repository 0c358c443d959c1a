//! Fragmentation by size and query: Algorithms 3 and 4 of Kim and Kang, "A Method of XML Document Fragmentation
//! for Reducing Time of XML Fragment Stream Query Processing".
//!
//! It starts from the cut by size. Algorithm 3 tries a cut at each filter step and result step. Algorithm 4 tries,
//! under each path, to move the children that hold no such step into a shared fragment. A step is undone unless it
//! lowers the modelled cost.
//!
//! Departures: Algorithm 4 visits the whole tree, as the prose says and the listing does not. It merges each run of
//! adjacent siblings, since others would leave a fragment no one place. A step is also undone if the gaps that it
//! leaves would push a fragment past the limit.

use super::size::Sizes;
use super::{Context, CostModel, CostTerms, Decision, Strategy, Workload, by_path};
use crate::structure::{Tsid, TsidSet};

pub(super) const STRATEGY: Strategy = Strategy {
    needs_workload: true,
    ..Strategy::new("sq", "by size, then wherever the cost model says that the queries gain", |_, context| {
        by_path(Planner::new(context, context.workload()?).plan(|_| ()))
    })
};

struct Planner<'a> {
    sizes: Sizes<'a>,
    workload: &'a Workload,
    total_frequency: f64,
    model: CostModel,
    /// For each path, a bit for each query that reads it.
    readers: Vec<Vec<u64>>,
    /// The filter steps and result steps of all queries.
    steps: TsidSet,
    /// Those, the operands of their predicates, and every path above one.
    needed: TsidSet,
}

impl<'a> Planner<'a> {
    fn new(context: &Context<'a>, workload: &'a Workload) -> Self {
        let mut readers = vec![Vec::new(); context.document.structure().len()];
        let (mut steps, mut needed) = (TsidSet::default(), TsidSet::default());
        for (index, query) in workload.queries.iter().enumerate() {
            steps.extend(query.filters.iter().chain(query.results.iter()));
            for tsid in query.filters.iter().chain(query.results.iter()).chain(query.operands.iter()) {
                context
                    .document
                    .structure()
                    .ancestry(tsid)
                    .take_while(|&tsid| needed.insert(tsid))
                    .for_each(drop);
            }
            for tsid in query.reads.iter() {
                readers[tsid.index()].resize(index / 64 + 1, 0);
                readers[tsid.index()][index / 64] |= 1 << (index % 64);
            }
        }
        let (sizes, total_frequency) = (Sizes::fragment_by_size(context), workload.total_frequency());
        Planner { sizes, workload, total_frequency, model: context.model, readers, steps, needed }
    }

    /// Runs both algorithms. `watch` sees the plan after each step.
    fn plan(mut self, mut watch: impl FnMut(&Self)) -> Vec<Decision> {
        for step in [Self::fragment_by_step_reduction, Self::merge_sibling_subtrees] {
            let mut unvisited = vec![Tsid::ROOT];
            while let Some(tsid) = unvisited.pop() {
                if !matches!(self.sizes.decisions[tsid.index()], Decision::Merge(_)) {
                    step(&mut self, tsid);
                    watch(&self);
                    unvisited.extend(self.sizes.children_by_size(tsid).into_iter().rev());
                }
            }
        }
        self.sizes.decisions
    }

    /// Algorithm 3, at one path.
    fn fragment_by_step_reduction(&mut self, tsid: Tsid) {
        if self.steps.contains(tsid) && self.sizes.decisions[tsid.index()] == Decision::Keep {
            self.attempt(tsid, &[tsid], Decision::Cut);
        }
    }

    /// Algorithm 4, at one path.
    fn merge_sibling_subtrees(&mut self, parent: Tsid) {
        let document = self.sizes.document;
        // The text between merged siblings moves with them.
        let mut size = document.stats(parent).largest_own;
        let mut members: Vec<Tsid> = document.structure().children(parent).collect();
        members.retain(|&child| {
            let unneeded = !self.needed.contains(child) && self.sizes.is_whole(child);
            let joins = unneeded && size + self.sizes.share(child) <= self.sizes.limit;
            size += if joins { self.sizes.share(child) } else { 0 };
            joins
        });
        if !members.is_empty() {
            self.attempt(parent, &members, Decision::Merge(0));
        }
    }

    /// Takes `paths` out of the fragment that holds `within`, and puts them back if that is no better.
    fn attempt(&mut self, within: Tsid, paths: &[Tsid], decision: Decision) {
        let mut ancestry = self.sizes.document.structure().ancestry(within);
        let host =
            ancestry.find(|tsid| self.sizes.decisions[tsid.index()] == Decision::Cut).unwrap_or(Tsid::ROOT);
        let before = self.cost(&[host]);
        paths.iter().for_each(|&tsid| self.sizes.mark(tsid, decision));
        let fits = paths.iter().chain([&host]).all(|&tsid| self.sizes.fits(tsid));
        if !fits || self.cost(&[host]) + self.cost(paths) >= before {
            paths.iter().for_each(|&tsid| self.sizes.mark(tsid, Decision::Keep));
        }
    }

    /// What the fragments with these paths at their top add to equation 7.
    fn cost(&self, tops: &[Tsid]) -> f64 {
        let document = self.sizes.document;
        let (mut readers, mut elements) = (vec![0u64; self.workload.queries.len().div_ceil(64)], 0);
        let mut unvisited = tops.to_vec();
        while let Some(tsid) = unvisited.pop() {
            elements += document.stats(tsid).instances;
            readers.iter_mut().zip(&self.readers[tsid.index()]).for_each(|(all, own)| *all |= own);
            let children = document.structure().children(tsid);
            unvisited.extend(children.filter(|child| self.sizes.decisions[child.index()] == Decision::Keep));
        }
        let queries = self.workload.queries.iter().enumerate();
        let relevant: f64 = queries
            .filter(|(q, _)| readers[q / 64] >> (q % 64) & 1 == 1)
            .map(|(_, query)| query.frequency)
            .sum();
        let fragments = self.fragments(tops) as f64;
        self.model.cost(CostTerms {
            fragments: fragments * self.total_frequency,
            relevant_fragments: fragments * relevant,
            relevant_elements: elements as f64 * relevant,
        })
    }

    /// One for each element, less those that join the run of the sibling before them. `tops` is sorted.
    fn fragments(&self, tops: &[Tsid]) -> u64 {
        let starts = |&tsid: &Tsid| {
            let stats = self.sizes.document.stats(tsid);
            let merged = self.sizes.decisions[tsid.index()] != Decision::Cut;
            let joining =
                stats.follows.iter().filter(|(before, _)| merged && tops.binary_search(before).is_ok());
            stats.instances - joining.map(|(_, count)| count).sum::<u64>()
        };
        tops.iter().map(starts).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Input;
    use crate::sender::cut::{Census, QueryLoad};
    use crate::sender::{self, Document, WriteOptions};
    use crate::xml::ReadOptions;

    fn subtree(random: &mut fastrand::Rng, depth: u32) -> String {
        let name = random.char('a'..='d');
        let children: String = (0..random.u32(0..=depth * 2)).map(|_| subtree(random, depth - 1)).collect();
        format!("<{name}>{}{children}</{name}>", "x".repeat(random.usize(..20)))
    }

    /// The cost is taken from a real stream after each step, so it does not lean on the planner's own sums.
    #[test]
    fn no_step_raises_the_modelled_cost() {
        let (mut fell, mut merged) = (0, 0);
        for seed in 0..12 {
            let random = &mut fastrand::Rng::with_seed(seed);
            let xml = format!("<r>{}</r>", (0..6).map(|_| subtree(random, 3)).collect::<String>());
            let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).unwrap();
            let mut query = || {
                let reads: TsidSet =
                    (0..2).map(|_| Tsid(random.u32(..document.structure().len() as u32))).collect();
                QueryLoad {
                    frequency: random.u8(1..9).into(),
                    results: reads.clone(),
                    reads,
                    ..QueryLoad::default()
                }
            };
            let workload = Workload { queries: vec![query(), query()] };
            let context = Context { limit: 1500, ..Context::new(&document) };
            let (mut costs, mut last) = (Vec::new(), Vec::new());
            let mut record = |decisions: &[Decision]| {
                if decisions != last {
                    last = decisions.to_vec();
                    let mut bytes = Vec::new();
                    sender::write(
                        &document,
                        &*by_path(last.clone()).unwrap(),
                        &WriteOptions::default(),
                        &mut bytes,
                    )
                    .unwrap();
                    costs.push(Census::of(Input::memory(&bytes)).unwrap().cost(&workload, &context.model));
                }
            };
            let planner = Planner::new(&context, &workload);
            record(&planner.sizes.decisions);
            let decisions = planner.plan(|planner| record(&planner.sizes.decisions));
            assert!(costs.is_sorted_by(|before, after| *after <= before + 1e-9), "seed {seed}: {costs:?}");
            fell += usize::from(costs.last() < costs.first());
            merged += usize::from(decisions.contains(&Decision::Merge(0)));
        }
        assert!(fell > 3 && merged > 0, "{fell} plans gained, {merged} merged");
    }
}
