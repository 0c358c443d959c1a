//! Where a broker is, and how to be let in.

use std::path::PathBuf;
use std::time::Duration;

/// It holds secrets, and so has no `Debug`.
pub(crate) struct Access {
    /// The servers, separated by commas.
    pub(crate) url: String,
    /// The name under which the editions are kept.
    pub(crate) name: String,
    /// How long a server that was reached may stay away.
    pub(crate) patience: Duration,
    pub(crate) user: Option<String>,
    pub(crate) password: Option<String>,
    pub(crate) token: Option<String>,
    pub(crate) creds: Option<PathBuf>,
    pub(crate) nkey: Option<PathBuf>,
    pub(crate) tlsca: Option<PathBuf>,
    pub(crate) tlscert: Option<PathBuf>,
    pub(crate) tlskey: Option<PathBuf>,
}
