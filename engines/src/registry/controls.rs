//! The controls of one labeling.

use fraglab_labeling::Error;
use fraglab_labeling::scheme::{Ancestry, Holes, Scheme};
use fraglab_labeling::stream::Head;

use super::Spec;
use crate::Form;
use crate::contract::Engine;
use crate::fragments::control::{Choices, Plan};
use crate::fragments::outside::{self, Tables};
use crate::fragments::{xfl, xfpro};
use crate::xpath::twig::Twig;

/// Plans twigs by these choices, for a stream with their labeling.
pub(super) type BuildControl =
    for<'a> fn(Choices<'_>, &'a Head, &'a [Twig], Form) -> Result<Box<dyn Engine + 'a>, Error>;

/// A labeling and tables that link by it, from which an engine of any plan and rule for freeing can be made.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    labeling: Scheme,
    build: BuildControl,
}

impl Controls {
    /// XFL's tables, for a labeling that decides ancestry.
    #[must_use]
    pub const fn by_ancestry<L: Ancestry>() -> Controls {
        Controls::new(Scheme::of::<L>(), |choices, head, twigs, form| {
            Ok(xfl::build::<L>(choices, head, twigs, form)?)
        })
    }

    /// XFPro's filler table, for a labeling under which a parent has a hole for each child.
    #[must_use]
    pub const fn by_holes<L: Holes>() -> Controls {
        Controls::new(Scheme::of::<L>(), |choices, head, twigs, form| {
            Ok(xfpro::build::<L>(choices, head, twigs, form)?)
        })
    }

    /// Tables of your own.
    #[must_use]
    pub const fn with_tables<T: Tables>() -> Controls {
        Controls::new(Scheme::of::<T::Labeling>(), outside::build::<T>)
    }

    pub(super) const fn new(labeling: Scheme, build: BuildControl) -> Controls {
        Controls { labeling, build }
    }

    /// The labeling.
    #[must_use]
    pub fn labeling(&self) -> Scheme {
        self.labeling
    }

    /// The control with this plan, that frees finished rows or not, and has one plan for all queries or not.
    #[must_use]
    pub fn control(&self, plan: Plan, frees: bool, shared: bool) -> Spec {
        let choices = Choices { plan, labeling: self.labeling.name, frees, shared };
        Spec::choosing(
            choices.lasting_name(),
            "a control, named by its choices",
            self.labeling,
            choices,
            self.build,
        )
    }

    /// A control with a plan for each query, as an engine with a name of its own.
    #[must_use]
    pub const fn named(&self, name: &'static str, about: &'static str, plan: Plan, frees: bool) -> Spec {
        Spec::choosing(name, about, self.labeling, Choices::new(plan, self.labeling.name, frees), self.build)
    }

    /// Every plan, without and with freeing.
    pub fn all(&self, shared: bool) -> impl Iterator<Item = Spec> {
        Plan::ALL.iter().flat_map(move |&plan| [false, true].map(|frees| self.control(plan, frees, shared)))
    }
}
