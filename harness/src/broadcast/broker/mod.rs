//! Editions of a document in NATS JetStream.
//!
//! An edition is one JetStream stream, which holds a whole version and any number of later ones. A version's frames of
//! each tsid form a *lane*, which is cut into *pieces*, each under a subject of its own. One small message is published
//! after all others of a version are stored, and makes it complete.
//!
//! A subscriber asks for each piece by its subject. The server keeps no state for it, and any request can be made
//! again, which is all that recovering from a lost connection takes.

mod access;
mod connect;
mod edition;
mod find;
mod lanes;
mod link;
mod piece;
mod publish;
mod store;

pub(crate) use access::Access;
pub(crate) use edition::Edition;
pub(crate) use find::{Finder, Waiting};
pub(crate) use link::Broker;
pub(crate) use publish::{Added, Publisher, Sent};
