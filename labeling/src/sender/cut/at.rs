//! The cut at listed names or paths.

use super::{Context, Cut, Decision, Element, Planned, Strategy};
use crate::Error;
use crate::structure::TsidSet;

pub(super) const STRATEGY: Strategy = Strategy {
    arguments: ":NAME,NAME",
    ..Strategy::new("at", "the listed names, or paths such as /site/people/person", plan)
};

struct At {
    paths: TsidSet,
    absent: Vec<String>,
}

impl Cut for At {
    fn decide(&self, element: Element) -> Decision {
        Decision::cut_if(self.paths.contains(element.tsid))
    }

    fn warning(&self) -> Option<String> {
        let absent = self.absent.join("`, `");
        (!absent.is_empty())
            .then(|| format!("the document has no `{absent}` to cut at; `fraglab inspect` lists its paths"))
    }
}

fn plan(list: &str, context: &Context<'_>) -> Planned {
    let structure = context.document.structure();
    let mut cut = At { paths: TsidSet::default(), absent: Vec::new() };
    for item in list.split(',').map(str::trim) {
        if item.is_empty() {
            return Err(Error::Options(
                "the cut `at` takes names or paths, as in `at:item,/site/people/person`".into(),
            ));
        }
        let named = structure.tsids().filter(|&tsid| {
            // The name above the root is empty, so a leading slash ties the item to the root.
            let mut names = structure.ancestry(tsid).map(|step| structure.name(step).qualified).chain([""]);
            item.trim_start_matches("//").rsplit('/').all(|step| names.next() == Some(step))
        });
        match named.collect::<Vec<_>>() {
            named if named.is_empty() => cut.absent.push(item.to_owned()),
            named => cut.paths.extend(named),
        }
    }
    Ok(Box::new(cut))
}
