//! Every engine, labeling and cut in the registries, against `dom` and against the document itself.

mod arbitrary;
mod client;
mod cuts;
mod damage;
mod hard_cases;
mod labelings;
mod printing;
mod properties;
mod savings;
mod support;
mod together;
mod versions;
