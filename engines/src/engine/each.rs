//! Lets an engine that knows one query answer many in one pass, by running a plan for each.

use fraglab_labeling::stream::Frame;
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::{Damage, Position};

use super::{Counts, Engine};
use crate::xpath::twig::Twig;
use crate::{QueryId, Sink};

struct Each<'a> {
    plans: Vec<Box<dyn Engine + 'a>>,
    by_query: bool,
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
    let plans = twigs.chunks(1).zip(0..).map(|(twig, id)| Box::new(plan(twig, QueryId(id))) as _);
    together(plans.collect(), true)
}

/// Runs several plans as one. If `by_query`, there is one for each query, in order.
pub(super) fn together<'a>(plans: Vec<Box<dyn Engine + 'a>>, by_query: bool) -> Box<dyn Engine + 'a> {
    Box::new(Each { wanted: plans.iter().flat_map(|plan| plan.wants().iter()).collect(), plans, by_query })
}

impl Engine for Each<'_> {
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
        self.plans.iter().map(|plan| plan.earliest_waiting()).min().unwrap_or(Position::END)
    }

    fn counts(&self) -> Counts {
        let mut sum = Counts::default();
        self.plans.iter().for_each(|plan| sum += plan.counts());
        sum
    }

    fn explain(&self) -> String {
        let heading = |query| if self.by_query { format!("q{query}: ") } else { String::new() };
        self.plans.iter().enumerate().map(|(query, plan)| heading(query) + &plan.explain()).collect()
    }
}
