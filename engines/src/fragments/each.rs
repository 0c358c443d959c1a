//! Lets an engine that knows one query answer many in one pass, by running a plan for each.

use fraglab_labeling::stream::Frame;
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::{Damage, Position};

use crate::contract::{Counts, Engine, Part};
use crate::xpath::twig::Twig;
use crate::{QueryId, Sink};

/// `E` is a type of its own where it can be, so that whether the whole may change threads follows from it.
pub(super) struct Each<E: ?Sized> {
    plans: Vec<Box<E>>,
    by_query: bool,
    wanted: TsidSet,
}

/// `plan` is given each twig, as a list of one, and its id.
pub(super) fn each<'a, E: Engine>(
    twigs: &'a [Twig],
    mut plan: impl FnMut(&'a [Twig], QueryId) -> E,
) -> Box<Each<E>> {
    let plans = twigs.chunks(1).zip(0..).map(|(twig, id)| Box::new(plan(twig, QueryId(id))));
    together(plans.collect(), twigs.len() > 1)
}

/// Runs several plans as one. If `by_query`, there is one for each query, in order.
pub(super) fn together<E: Engine + ?Sized>(plans: Vec<Box<E>>, by_query: bool) -> Box<Each<E>> {
    Box::new(Each { wanted: plans.iter().flat_map(|plan| plan.wants().iter()).collect(), plans, by_query })
}

impl<E: Engine + ?Sized> Engine for Each<E> {
    fn wants(&self) -> &TsidSet {
        &self.wanted
    }

    fn push(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        if let [only] = &mut self.plans[..] {
            return only.push(frame, sink);
        }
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

    fn waiting_bytes(&self) -> usize {
        self.plans.iter().map(|plan| plan.waiting_bytes()).sum()
    }

    fn counts(&self) -> Counts {
        let mut sum = Counts::default();
        self.plans.iter().for_each(|plan| sum += plan.counts());
        sum
    }

    fn take_apart(self: Box<Self>, dropped: &mut dyn FnMut(Part)) {
        for plan in self.plans {
            plan.take_apart(dropped);
            dropped(Part::Plan);
        }
    }

    fn explain(&self) -> String {
        let heading = |query| if self.by_query { format!("q{query}: ") } else { String::new() };
        self.plans.iter().enumerate().map(|(query, plan)| heading(query) + &plan.explain()).collect()
    }
}
