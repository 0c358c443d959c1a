//! `dom`: the whole tree and a plain evaluator.
