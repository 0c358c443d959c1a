//! A predicate as a formula over atoms, each of which asks about one path.

use super::subsume::implies;
use super::truth::Truth;
use crate::xpath::twig::{Predicate, Step};
use crate::xpath::value::ValueTest;

/// The atom that a witness keeps for the rest of its own path. A predicate's atoms come after it.
pub(crate) const REST: u32 = 0;

/// One question about a path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Atom<'t> {
    pub(crate) path: &'t [Step],
    /// What a node at the end of the path must pass.
    pub(crate) test: Option<&'t ValueTest>,
    /// Whether only the first such node in document order counts.
    pub(crate) first: bool,
}

#[derive(Debug)]
pub(crate) enum Formula {
    /// An atom, and its value if nothing is found for it.
    Atom {
        index: u32,
        otherwise: bool,
    },
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Not(Box<Formula>),
}

impl Formula {
    /// Compiles a predicate. Its atoms are appended to `atoms`, and numbered from 1.
    /// With `subsume`, an operand that another one makes redundant is left out.
    pub(crate) fn compile<'t>(predicate: &'t Predicate, subsume: bool, atoms: &mut Vec<Atom<'t>>) -> Formula {
        let mut atom = |path, test: Option<&'t ValueTest>, first| {
            atoms.push(Atom { path, test, first });
            Formula::Atom {
                index: atoms.len() as u32,
                otherwise: first && test.is_some_and(|test| test.passes(b"")),
            }
        };
        match predicate {
            Predicate::Exists(path) => atom(path, None, false),
            Predicate::Any(path, test) => atom(path, Some(test), false),
            Predicate::First(path, test) => atom(path, Some(test), true),
            Predicate::Not(inner) => Formula::Not(Box::new(Formula::compile(inner, subsume, atoms))),
            Predicate::And(operands) | Predicate::Or(operands) => {
                let all = matches!(predicate, Predicate::And(_));
                let covers =
                    |kept, other| subsume && if all { implies(kept, other) } else { implies(other, kept) };
                let mut needed: Vec<&Predicate> = Vec::new();
                for operand in operands {
                    if !subsume || !needed.iter().any(|kept| covers(kept, operand)) {
                        needed.retain(|kept| !covers(operand, kept));
                        needed.push(operand);
                    }
                }
                let compiled =
                    needed.into_iter().map(|operand| Formula::compile(operand, subsume, atoms)).collect();
                if all { Formula::And(compiled) } else { Formula::Or(compiled) }
            }
        }
    }

    /// The formula's value. Once `complete`, nothing more will be found, so it is known.
    #[inline]
    pub(crate) fn value(&self, atoms: &[Truth], complete: bool) -> Truth {
        match self {
            &Formula::Atom { index, otherwise } => match atoms[index as usize] {
                Truth::Unknown if complete => otherwise.into(),
                found => found,
            },
            compound => compound.compound_value(atoms, complete),
        }
    }

    fn compound_value(&self, atoms: &[Truth], complete: bool) -> Truth {
        let value = |operand: &Formula| operand.value(atoms, complete);
        match self {
            Formula::Atom { .. } => value(self),
            Formula::And(operands) => operands.iter().map(value).min().unwrap_or(Truth::True),
            Formula::Or(operands) => operands.iter().map(value).max().unwrap_or(Truth::False),
            Formula::Not(inner) => value(inner).not(),
        }
    }
}
