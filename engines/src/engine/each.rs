//! Lets an engine that knows one query answer many in one pass, by running a plan for each.

use fraglab_labeling::stream::Frame;
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::{Damage, Position};

use super::{Counts, Engine};
use crate::xpath::twig::Twig;
use crate::{QueryId, Sink};

pub(super) struct Each<E> {
    plans: Vec<E>,
    wanted: TsidSet,
}

/// `plan` is given each twig, as a list of one, and its id.
pub(super) fn each<'a, E: Engine + 'a>(
    twigs: &'a [Twig],
    mut plan: impl FnMut(&'a [Twig], QueryId) -> E,
) -> Box<dyn Engine + 'a> {
    if twigs.len() == 1 {
        return Box::new(plan(twigs, QueryId(0)));
    }
    let plans: Vec<E> = twigs.chunks(1).zip(0..).map(|(twig, id)| plan(twig, QueryId(id))).collect();
    Box::new(Each { wanted: plans.iter().flat_map(|plan| plan.wants().iter()).collect(), plans })
}

impl<E: Engine> Engine for Each<E> {
    fn wants(&self) -> &TsidSet {
        &self.wanted
    }

    fn push(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        self.plans
            .iter_mut()
            .filter(|plan| plan.wants().contains(frame.tsid))
            .try_for_each(|plan| plan.push(frame, sink))
    }

    fn finish(&mut self, sink: &mut dyn Sink) -> Result<(), Damage> {
        self.plans.iter_mut().try_for_each(|plan| plan.finish(sink))
    }

    fn earliest_waiting(&self) -> Position {
        self.plans.iter().map(Engine::earliest_waiting).min().unwrap_or(Position::END)
    }

    fn counts(&self) -> Counts {
        let mut sum = Counts::default();
        self.plans.iter().for_each(|plan| sum += plan.counts());
        sum
    }

    fn explain(&self) -> String {
        self.plans.iter().enumerate().map(|(query, plan)| format!("q{query}: {}", plan.explain())).collect()
    }
}
