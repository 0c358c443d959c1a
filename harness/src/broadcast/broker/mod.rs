//! Editions of a document in NATS JetStream.
//!
//! An edition is one JetStream stream. The frames of each tsid form a *lane*, which is cut into *pieces*, and piece
//! `P` has the subject `fraglab.NAME.EDITION.TSID.P`. The lane `head` has the tag structure. Its first piece is
//! published after all others are stored, so an edition that has that piece is complete.
//!
//! A subscriber asks for each piece by its subject. The server keeps no state for it, and any request can be made
//! again, which is all that recovering from a lost connection takes.

mod access;
mod connect;
mod edition;
mod link;
mod piece;
mod publish;

pub(crate) use access::Access;
pub(crate) use edition::Edition;
pub(crate) use link::Broker;
pub(crate) use publish::publish;
