//! Names every engine. Nothing below imports it.

mod client;
mod controls;
mod run;
mod spec;

use fraglab_labeling::Error;
use fraglab_labeling::scheme::{self, Dde, Dewey, HoleFiller, Lineage, OrdPath, Qed, ReLab, Scheme, Seed};
use fraglab_labeling::stream::Head;

pub use self::client::{BuildSend, Client};
pub use self::controls::Controls;
pub use self::run::{floor, run_best, run_unless, run_unless_deep};
pub use self::spec::{Build, Reads, Spec};
use crate::columns;
#[cfg(feature = "xml")]
use crate::document::{direct, dom};
use crate::fragments::control::{Choices, Plan};
use crate::fragments::{mxfpro, rlfrag, seed, sieve, xfl, xfrag};

const HOLES: Controls = Controls::by_holes::<HoleFiller>();
const SEEDS: Controls = Controls::new(Scheme::of::<Seed>(), |choices, head, twigs, form| {
    Ok(seed::build(choices, head, twigs, form)?)
});
const HOLE_FILLER: Scheme = Scheme::of::<HoleFiller>();
const RELAB: Scheme = Scheme::of::<ReLab>();

/// Every engine.
pub const ENGINES: &[Spec] = &[
    Spec::new(
        "xfrag",
        "an operator and an association table for every step; inquire upward, trigger downward",
        HOLE_FILLER,
        xfrag::build,
    ),
    HOLES.named("xfpro", "a tid tree, pruned to fragment roots and predicate nodes", Plan::Pruned, false),
    Spec::new("mxfpro", "one tid+ tree for all queries; the FQ-Index", HOLE_FILLER, |head, twigs, form| {
        Ok(mxfpro::build(head, twigs, form))
    }),
    Spec::new(
        "mxfpro-du",
        "mxfpro without dependence pruning",
        HOLE_FILLER,
        mxfpro::without_dependence_pruning,
    ),
    Spec::new(
        "mxfpro-de",
        "mxfpro without duplication pruning",
        HOLE_FILLER,
        mxfpro::without_duplication_pruning,
    ),
    Spec::xfl::<Dewey>("xfl"),
    Spec::xfl::<ReLab>("xfl:relab"),
    Spec::xfl::<Lineage>("xfl:lineage"),
    Spec::xfl::<OrdPath>("xfl:ordpath"),
    Spec::xfl::<Qed>("xfl:qed"),
    Spec::xfl::<Dde>("xfl:dde"),
    Controls::by_ancestry::<Dewey>().named("xfl-keep", "xfl, never freeing", Plan::Reduced, false),
    SEEDS.named(
        "seed",
        "skips intermediate fillers wherever the seed number decides ancestry",
        Plan::Reduced,
        false,
    ),
    Spec::with_element_labels(
        "rlfrag",
        "a table of not-sure, true or false for each query node; region tests",
        RELAB,
        rlfrag::build,
    ),
    Spec::on_gnodes(
        "lineage",
        "selection bit strings; reads only the columns that it needs",
        columns::run,
        columns::explain,
    ),
    Spec::new(
        "sieve",
        "predicates probed in place; verdicts as runs and bits; one lookup for many literals",
        RELAB,
        |head, twigs, form| Ok(sieve::build(head, twigs, form)),
    ),
    #[cfg(feature = "xml")]
    Spec::on_xml("direct", "one pass, no fragments: the baseline that fragmenting must beat", direct::run),
    #[cfg(feature = "xml")]
    Spec::on_xml(
        "dom",
        "the whole tree and a plain evaluator: the reference for answers",
        |reader, queries, form, sink| dom::run(reader, queries, form, sink),
    ),
];

/// The controls of every labeling.
pub const CONTROLS: &[Controls] = &[
    HOLES,
    SEEDS,
    Controls::by_ancestry::<Dewey>(),
    Controls::by_ancestry::<ReLab>(),
    Controls::by_ancestry::<Lineage>(),
    Controls::by_ancestry::<OrdPath>(),
    Controls::by_ancestry::<Qed>(),
    Controls::by_ancestry::<Dde>(),
];

/// The fastest engine for each labeling: its name in [`ENGINES`], and how to build it so that it can change threads.
const BEST: &[(&str, BuildSend)] = &[
    ("sieve", |head, twigs, form| Ok(sieve::build(head, twigs, form))),
    ("mxfpro", |head, twigs, form| Ok(mxfpro::build(head, twigs, form))),
    ("seed", |head, twigs, form| Ok(seed::build(Choices::new(Plan::Reduced, "", false), head, twigs, form)?)),
    ("xfl", |head, twigs, form| Ok(xfl::build::<Dewey>(XFL, head, twigs, form)?)),
    ("xfl:lineage", |head, twigs, form| Ok(xfl::build::<Lineage>(XFL, head, twigs, form)?)),
    ("xfl:ordpath", |head, twigs, form| Ok(xfl::build::<OrdPath>(XFL, head, twigs, form)?)),
    ("xfl:qed", |head, twigs, form| Ok(xfl::build::<Qed>(XFL, head, twigs, form)?)),
    ("xfl:dde", |head, twigs, form| Ok(xfl::build::<Dde>(XFL, head, twigs, form)?)),
];
const XFL: Choices<'static> = Choices::new(Plan::Reduced, "", true);

/// The engine of this name in [`ENGINES`], or the control that [`Choices`] describes. `ENGINE:LABELING` also names one.
///
/// # Errors
/// If there is none, or the engine cannot work with that labeling.
pub fn by_name(name: &str) -> Result<Spec, Error> {
    let find = |name| ENGINES.iter().find(|spec| spec.name == name).copied();
    if let Some(spec) = find(name) {
        return Ok(spec);
    }
    if name.contains('+') {
        let Choices { plan, labeling, frees, shared } = Choices::parse(name)?;
        let labeling = scheme::by_name(labeling)?.name;
        let controls = CONTROLS.iter().find(|controls| controls.labeling().name == labeling);
        let none =
            || Error::Options(format!("no control can find a fragment's ancestors by `{labeling}` labels"));
        return controls.map(|controls| controls.control(plan, frees, shared)).ok_or_else(none);
    }
    let Some((spec, labeling)) =
        name.split_once(':').and_then(|(engine, labeling)| Some((find(engine)?, labeling)))
    else {
        let known: Vec<_> = ENGINES.iter().map(|spec| spec.name).collect();
        return Err(Error::Options(format!(
            "there is no engine `{name}`; choose from {}, or name a control as PLAN+LABELING+FREEING",
            known.join(", ")
        )));
    };
    let (scheme, own) = (scheme::by_name(labeling)?, spec.reads());
    let reason = match own {
        Reads::Fragments(own) if own.name == scheme.name => return Ok(spec),
        _ if spec.about == spec::XFL => {
            format!("it needs labels that decide ancestry, and these decide {}", scheme.decides)
        }
        _ => format!("it is built on `{own}`"),
    };
    Err(Error::Options(format!("the engine `{}` cannot read `{labeling}` labels: {reason}", spec.name)))
}

/// The fastest engine for a stream of fragments with this head.
///
/// # Errors
/// If no engine here reads its labeling.
pub fn best_for(head: &Head) -> Result<Spec, Error> {
    best(head).map(|best| best.0)
}

fn best(head: &Head) -> Result<(Spec, BuildSend), Error> {
    let reads =
        |spec: &Spec| matches!(spec.reads(), Reads::Fragments(scheme) if scheme.name == head.labeling);
    let best = BEST.iter().find_map(|&(name, build)| Some((by_name(name).ok().filter(reads)?, build)));
    best.ok_or_else(|| {
        Error::Refused(format!("no engine here reads the stream's labeling, `{}`", head.labeling))
    })
}
