//! Cuts: which elements start a fragment.

mod at;
mod cost;
mod edited;
mod fanout;
mod following;
mod pft;
mod repeat;
mod size;
mod sq;

pub use cost::{Census, CostModel, CostTerms, QueryLoad, Workload};
pub use edited::from_structure;
pub use following::following;

use super::DEFAULT_LIMIT;
use crate::Error;
use crate::sender::Document;
use crate::structure::Tsid;

/// Decides, element by element, where fragments start.
pub trait Cut {
    /// What becomes of an element other than the root. The same element must always get the same answer.
    fn decide(&self, element: Element) -> Decision;

    /// Something about this cut that whoever asked for it should hear, such as a name that matched nothing.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// What a cut is told about an element.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Element {
    /// Its path.
    pub tsid: Tsid,
    /// How many elements come before it in the document.
    pub number: u64,
    /// How many child elements it has.
    pub children: u32,
}

/// What becomes of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// It stays in its parent's fragment.
    Keep,
    /// It starts a fragment.
    Cut,
    /// It shares a fragment with the adjacent siblings that get the same number, and the text between them.
    Merge(u32),
}

impl Decision {
    fn cut_if(cut: bool) -> Decision {
        if cut { Decision::Cut } else { Decision::Keep }
    }
}

impl<F: Fn(Element) -> Decision> Cut for F {
    fn decide(&self, element: Element) -> Decision {
        self(element)
    }
}

/// What a cut may be planned from.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The document, with its tag structure and statistics.
    pub document: &'a Document,
    /// The size that `size` and `sq` keep a fragment's body within.
    pub limit: usize,
    /// The queries that `sq` and `pft` fit the cut to.
    pub workload: Option<&'a Workload>,
    /// The constants by which `sq` judges a step.
    pub model: CostModel,
}

impl<'a> Context<'a> {
    /// The default limit, no workload, and the paper's constants.
    #[must_use]
    pub fn new(document: &'a Document) -> Self {
        Context { document, limit: DEFAULT_LIMIT, workload: None, model: CostModel::default() }
    }

    fn workload(&self) -> Result<&'a Workload, Error> {
        let missing = || Error::Options("this cut is fitted to queries; give them with -q or -Q".into());
        self.workload.filter(|workload| !workload.queries.is_empty()).ok_or_else(missing)
    }
}

type Planned = Result<Box<dyn Cut>, Error>;

/// A way to cut, as the command line knows it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Strategy {
    /// Its name.
    pub name: &'static str,
    /// What may follow the name, from the colon on; empty if nothing may.
    pub arguments: &'static str,
    /// What it does, in a few words.
    pub about: &'static str,
    /// Whether it is fitted to a [`Workload`].
    pub needs_workload: bool,
    plan: fn(&str, &Context<'_>) -> Planned,
}

impl Strategy {
    const fn new(
        name: &'static str,
        about: &'static str,
        plan: fn(&str, &Context<'_>) -> Planned,
    ) -> Strategy {
        Strategy { name, arguments: "", about, needs_workload: false, plan }
    }
}

/// The cuts that have a name.
pub const STRATEGIES: &[Strategy] = &[
    repeat::STRATEGY,
    at::STRATEGY,
    size::STRATEGY,
    sq::STRATEGY,
    pft::STRATEGY,
    fanout::STRATEGY,
    Strategy::new("every", "every element", |_, _| Ok(Box::new(|_| Decision::Cut))),
    Strategy::new("none", "nothing: the document is one fragment", |_, _| Ok(Box::new(|_| Decision::Keep))),
];

/// The strategy that a cut such as `repeat` or `at:item,person` names.
///
/// # Errors
/// If there is none, or it takes no arguments and has some.
pub fn strategy(cut: &str) -> Result<&'static Strategy, Error> {
    let (name, arguments) = cut.split_once(':').unwrap_or((cut, ""));
    match STRATEGIES.iter().find(|strategy| strategy.name == name) {
        None if name.contains(',') => {
            Err(Error::Options(format!("there is no cut `{name}`; give each cut a --cut of its own")))
        }
        None => Err(Error::unknown("cut", name, STRATEGIES.iter().map(|strategy| strategy.name))),
        Some(strategy) if strategy.arguments.is_empty() && !arguments.is_empty() => {
            Err(Error::Options(format!("the cut `{name}` takes no arguments")))
        }
        Some(strategy) => Ok(strategy),
    }
}

/// Plans a cut such as `repeat` or `at:item,person` for a document.
///
/// # Errors
/// If there is no such cut, its arguments are wrong, or it needs a workload and the context has none.
pub fn plan(cut: &str, context: &Context<'_>) -> Result<Box<dyn Cut>, Error> {
    (strategy(cut)?.plan)(cut.split_once(':').map_or("", |(_, arguments)| arguments), context)
}

/// A cut that treats all elements of a path alike.
fn by_path(decisions: Vec<Decision>) -> Planned {
    Ok(Box::new(move |element: Element| {
        decisions.get(element.tsid.index()).copied().unwrap_or(Decision::Keep)
    }))
}
