//! The commands that broadcast a stream.

mod broadcast;
#[cfg_attr(
    not(feature = "nats"),
    allow(dead_code, reason = "the flags are still parsed and shown in the help")
)]
mod broker_flags;
#[cfg(feature = "nats")]
mod publish;
#[cfg(feature = "nats")]
mod subscribe;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Simulate a broadcast channel, and measure how long each engine's clients wait and listen
    Broadcast(Box<broadcast::Args>),
    /// Put a document's stream into NATS JetStream, as a new edition of a name (needs the feature `nats`)
    Publish(Box<broker_flags::PublishArgs>),
    /// Answer queries from an edition in NATS JetStream, taking only what they need (needs the feature `nats`)
    Subscribe(Box<broker_flags::SubscribeArgs>),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Command::Broadcast(args) => args.run(),
            #[cfg(feature = "nats")]
            Command::Publish(args) => publish::run(&args),
            #[cfg(feature = "nats")]
            Command::Subscribe(args) => subscribe::run(&args),
            #[cfg(not(feature = "nats"))]
            Command::Publish(_) | Command::Subscribe(_) => anyhow::bail!(super::Usage(
                "this fraglab was built without NATS; in its source folder, run \
                 `cargo install --path . --features nats`"
                    .into()
            )),
        }
    }
}
