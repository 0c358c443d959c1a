//! Controls: engines that are named by their choices, so that the lab can vary one choice at a time.
//!
//! A paper changes several things at once. A control has a plan, a way to find links, a rule for freeing and one for
//! sharing, and nothing else of its own.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use fraglab_labeling::Error;

use fraglab_labeling::structure::TagStructure;

use super::each::{Each, each, together};
use crate::matching::bind::{Graph, Node, Policy};
use crate::matching::describe;
use crate::matching::dispatch::Dispatch;
use crate::matching::matcher::{Linker, Matcher};
use crate::matching::program::{Port, Program};
use crate::xpath::twig::Twig;
use crate::{Form, QueryId};

/// Which steps of a query have an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Plan {
    /// Every step, as in XFrag.
    Steps,
    /// The roots of the fragments on the query's way, and the steps with a predicate, as in XFPro.
    Pruned,
    /// Only the steps with a predicate and the last step, as in XFL.
    Reduced,
}

impl Plan {
    /// Every plan.
    pub const ALL: &[Plan] = &[Plan::Steps, Plan::Pruned, Plan::Reduced];

    /// Its part of a control's name.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Plan::Steps => "steps",
            Plan::Pruned => "pruned",
            Plan::Reduced => "reduced",
        }
    }

    fn policy(self) -> Policy<'static> {
        match self {
            Plan::Steps => Policy::EVERY_STEP,
            Plan::Pruned => Policy::FROM_THE_ROOT,
            Plan::Reduced => Policy::REDUCED,
        }
    }
}

/// A control, written `PLAN+LABELING+FREEING`, and with `+shared` if it has one plan for all queries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Choices<'a> {
    /// Which steps have an operator.
    pub plan: Plan,
    /// The labeling by which a fragment finds its ancestors.
    pub labeling: &'a str,
    /// Whether finished rows are freed (`free`), or not (`keep`).
    pub frees: bool,
    /// Whether all queries have one plan, or each its own.
    pub shared: bool,
}

impl<'a> Choices<'a> {
    /// With a plan for each query.
    #[must_use]
    pub const fn new(plan: Plan, labeling: &'a str, frees: bool) -> Self {
        Choices { plan, labeling, frees, shared: false }
    }

    /// Takes a control's name apart. Whether its labeling exists is not checked.
    ///
    /// # Errors
    /// If it is not such a name.
    pub fn parse(name: &'a str) -> Result<Self, Error> {
        let refuse = |why: String| {
            Error::Options(format!(
                "`{name}` is no control: {why}; write PLAN+LABELING+FREEING, as in `reduced+hole-filler+free`, \
                 and perhaps `+shared`"
            ))
        };
        let (plan, labeling, freeing, shared) = match name.split('+').collect::<Vec<_>>()[..] {
            [plan, labeling, freeing] => (plan, labeling, freeing, false),
            [plan, labeling, freeing, "shared"] => (plan, labeling, freeing, true),
            [_, _, _, other] => return Err(refuse(format!("its last part is `{other}`"))),
            ref parts => return Err(refuse(format!("it has {} parts", parts.len()))),
        };
        let plan = *Plan::ALL
            .iter()
            .find(|known| known.name() == plan)
            .ok_or_else(|| refuse(format!("a plan is steps, pruned or reduced, not `{plan}`")))?;
        match freeing {
            "keep" | "free" => Ok(Choices { plan, labeling, frees: freeing == "free", shared }),
            _ => Err(refuse(format!("freeing is keep or free, not `{freeing}`"))),
        }
    }

    /// `keep` or `free`.
    #[must_use]
    pub fn freeing(self) -> &'static str {
        if self.frees { "free" } else { "keep" }
    }

    /// The name, for a [`Spec`](crate::engine::Spec), which is `Copy`. Each is allocated once.
    pub(crate) fn lasting_name(self) -> &'static str {
        static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
        let (name, mut names) = (self.to_string(), NAMES.lock().unwrap_or_else(PoisonError::into_inner));
        names.get(name.as_str()).copied().unwrap_or_else(|| {
            let name = &*name.leak();
            names.insert(name);
            name
        })
    }

    /// Plans twigs. `needs` says whether the labeling needs the fragments that only lie between the ends of an edge.
    /// The pruned plan has an operator at those anyway, and freeing must count them.
    pub(super) fn build<'t, T: Linker + 't>(
        self,
        structure: &'t TagStructure,
        twigs: &'t [Twig],
        form: Form,
        needs: impl Fn(&Node<'t>, Port) -> bool,
        tables: impl Fn(&Program<'t>) -> T,
    ) -> Box<Each<Matcher<'t, T, Planned<'t>>>> {
        let plan = |twigs, first| {
            let graph = Graph::bind(structure, twigs, first, self.plan.policy());
            let program = Program::new(structure, graph, form, |node, port| {
                self.plan == Plan::Pruned || self.frees || needs(node, port)
            });
            let tables = tables(&program);
            Matcher::new(program, tables, Planned { plan: self.plan, twigs, first })
        };
        if self.shared { together(vec![Box::new(plan(twigs, QueryId(0)))], false) } else { each(twigs, plan) }
    }
}

impl fmt::Display for Choices<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shared = if self.shared { "+shared" } else { "" };
        write!(f, "{}+{}+{}{shared}", self.plan.name(), self.labeling, self.freeing())
    }
}

/// Dispatches by tsid, and can say what its plan was made from.
pub(super) struct Planned<'t> {
    pub(super) plan: Plan,
    pub(super) twigs: &'t [Twig],
    pub(super) first: QueryId,
}

impl Dispatch for Planned<'_> {
    fn explain(&self, program: &Program<'_>) -> String {
        let (structure, tree) = (program.structure, describe::tree(program.structure, &program.nodes));
        match self.plan {
            Plan::Steps => format!("Every step\n{tree}"),
            Plan::Reduced => format!("Reduced steps\n{tree}"),
            Plan::Pruned => {
                let whole = Graph::bind(structure, self.twigs, self.first, Policy::EXPANDED);
                format!("Tid tree\n{}After pruning\n{tree}", describe::tree(structure, &whole.nodes))
            }
        }
    }
}
