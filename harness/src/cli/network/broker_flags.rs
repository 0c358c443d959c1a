//! The flags of `publish` and `subscribe`, which exist with or without the feature `nats`.

use std::path::PathBuf;

use clap::value_parser;
use fraglab_engines::engine::{self, Spec};
use fraglab_labeling::scheme::{self, Scheme};

#[cfg(feature = "nats")]
use crate::broadcast::broker;
use crate::cli::common::CutFlags;
use crate::cli::common::{IgnoreFlags, KeyFlags, QueryFlags, ReadFlags};
use crate::cli::query::{ChangeFlags, Columns, OutputFlags, RowFlags};

/// It holds secrets, and so has no `Debug`. No parser here may refuse one, since clap would then print it.
#[derive(clap::Args)]
#[command(next_help_heading = "Broker")]
pub(super) struct BrokerFlags {
    /// The server, as nats://HOST:PORT or tls://HOST:PORT; separate those of a cluster with commas
    #[arg(long, env = "NATS_URL", hide_env_values = true)]
    url: String,
    /// The name under which the editions are kept
    #[arg(long, value_parser = name)]
    pub(super) name: String,
    /// Give up when a server that was reached stays away for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    patience: u32,
    /// Log in as this user
    #[arg(long, env = "NATS_USER")]
    user: Option<String>,
    /// The user's password; other users of this machine can see a flag, so prefer the variable
    #[arg(long, env = "NATS_PASSWORD", hide_env_values = true, allow_hyphen_values = true)]
    password: Option<String>,
    /// Log in with this token
    #[arg(long, env = "NATS_TOKEN", hide_env_values = true, allow_hyphen_values = true)]
    token: Option<String>,
    /// Log in with a credentials file
    #[arg(long, value_name = "FILE", env = "NATS_CREDS", hide_env_values = true)]
    creds: Option<PathBuf>,
    /// Log in with the NKey seed in this file
    #[arg(long, value_name = "FILE", env = "NATS_NKEY", hide_env_values = true)]
    nkey: Option<PathBuf>,
    /// Require TLS, and trust the certificate authority in this file
    #[arg(long, value_name = "FILE", env = "NATS_CA")]
    tlsca: Option<PathBuf>,
    /// Require TLS, and show this certificate
    #[arg(long, value_name = "FILE", env = "NATS_CERT", requires = "tlskey")]
    tlscert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", env = "NATS_KEY", hide_env_values = true, requires = "tlscert")]
    tlskey: Option<PathBuf>,
}

#[cfg(feature = "nats")]
impl BrokerFlags {
    pub(super) fn connect(&self) -> anyhow::Result<broker::Broker> {
        let [user, password, token] = [&self.user, &self.password, &self.token].map(Clone::clone);
        let [creds, nkey, tlsca, tlscert, tlskey] =
            [&self.creds, &self.nkey, &self.tlsca, &self.tlscert, &self.tlskey].map(Clone::clone);
        let (url, name, patience) =
            (self.url.clone(), self.name.clone(), std::time::Duration::from_secs(self.patience.into()));
        broker::Broker::connect(&broker::Access {
            url,
            name,
            patience,
            user,
            password,
            token,
            creds,
            nkey,
            tlsca,
            tlscert,
            tlskey,
        })
    }
}

/// A name is part of subjects and of a stream's name, where dots, blanks and wildcards mean something.
fn name(text: &str) -> Result<String, &'static str> {
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    let sound = plain && (1..=64).contains(&text.len());
    sound.then(|| text.to_owned()).ok_or("a name has 1 to 64 ASCII letters, digits, `-` and `_`")
}

#[derive(clap::Args)]
pub(in crate::cli) struct PublishArgs {
    /// The document, or a stream of fragments; `-` is standard input
    #[arg(default_value = "-")]
    pub(super) input: PathBuf,
    /// Send only what differs from the current edition's newest version, for as long as that is cheaper than a new edition
    #[arg(long)]
    pub(super) changes: bool,
    #[command(flatten)]
    pub(super) keys: KeyFlags,
    #[command(flatten)]
    pub(super) ignoring: IgnoreFlags,
    /// How fragments are labelled [default: relab, which `sieve` reads; with --changes, ordpath]
    #[arg(long, value_parser = scheme::by_name)]
    pub(super) labeling: Option<Scheme>,
    /// How many complete editions the broker keeps, this one included
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = value_parser!(u16).range(1..=500))]
    pub(super) keep: u16,
    /// On how many servers of a cluster the edition is stored
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(1..=5))]
    pub(super) replicas: u8,
    #[command(flatten)]
    pub(super) broker: BrokerFlags,
    #[command(flatten)]
    pub(super) cutting: CutFlags,
    #[command(flatten)]
    pub(super) queries: QueryFlags,
    #[command(flatten)]
    pub(super) reading: ReadFlags,
}

#[derive(clap::Args)]
#[command(mut_arg("location", |location| location.hide(true)))]
pub(in crate::cli) struct SubscribeArgs {
    /// The query, unless -q or -Q gives it
    #[arg(value_name = "XPATH", required_unless_present_any = ["queries", "query_files"])]
    #[arg(conflicts_with_all = ["queries", "query_files"])]
    pub(super) xpath: Option<String>,
    /// Go on, and answer each new version
    #[arg(short, long)]
    pub(super) follow: bool,
    /// Wait only this long for a complete edition, or with --follow for the next version [default: for ever]
    #[arg(long, value_name = "SECONDS")]
    pub(super) wait: Option<u32>,
    /// The engine; `fraglab list` shows them [default: the best one for the edition's labeling]
    #[arg(short, long, value_name = "NAME", value_parser = engine::by_name)]
    pub(super) engine: Option<Spec>,
    /// Print results as they are decided, not in document order
    #[arg(long)]
    pub(super) unordered: bool,
    /// After each version, print the bytes that were needed and received, as JSON on standard error
    #[arg(long)]
    pub(super) stats: bool,
    #[command(flatten)]
    pub(super) broker: BrokerFlags,
    #[command(flatten)]
    pub(super) queries: QueryFlags,
    #[command(flatten)]
    pub(super) output: OutputFlags,
    #[command(flatten)]
    pub(super) standing: ChangeFlags,
    #[command(flatten)]
    pub(super) columns: Columns,
    #[command(flatten)]
    pub(super) rows: RowFlags,
}
