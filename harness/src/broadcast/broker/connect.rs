//! Logs in to a server. Messages from here name hosts and files, and never what a flag or a URL holds besides.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use async_nats::{Client, ConnectOptions, Event, ServerAddr};
use fraglab_labeling::Error;
use tokio::sync::watch;

use super::Access;

/// How long each server has to answer at the start.
const FIRST_CONTACT: Duration = Duration::from_secs(3);

/// Returns a client, its servers as they may be shown, and a channel that changes whenever it has connected again.
pub(super) async fn connect(access: &Access) -> anyhow::Result<(Client, String, watch::Receiver<()>)> {
    let servers: Vec<_> = access.url.split(',').map(address).collect::<Result<_, _>>()?;
    let shown: Vec<_> = servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect();
    let (shown, (reconnected, reconnections)) = (shown.join(", "), watch::channel(()));
    let options = secured(logged_in(access, &servers)?, access)?
        .name("fraglab")
        .connection_timeout(FIRST_CONTACT)
        .ping_interval(Duration::from_secs(5))
        .reconnect_delay_callback(|attempts| {
            Duration::from_millis(50 * attempts.saturating_sub(1).min(20) as u64)
        })
        .event_callback(move |event| {
            if event == Event::Connected {
                reconnected.send_replace(());
            }
            async {}
        });
    // The library's own time-out may not cover a server that accepts a connection and says nothing.
    let attempt = tokio::time::timeout(FIRST_CONTACT * (servers.len() as u32 + 1), options.connect(servers));
    match attempt.await {
        Ok(Ok(client)) => Ok((client, shown, reconnections)),
        Ok(Err(error)) => bail!("cannot connect to the NATS server at {shown}: {error}"),
        Err(_) => bail!("cannot connect to the NATS server at {shown}: it does not answer"),
    }
}

fn address(text: &str) -> Result<ServerAddr, Error> {
    // A password with a bare `/`, `?` or `#` would be taken for a port and a path, and its start then shown.
    let sound = |server: &ServerAddr| {
        let url = server.clone().into_inner();
        let bare = url.path().len() <= 1 && url.query().is_none() && url.fragment().is_none();
        bare && !server.host().is_empty() && !server.is_websocket()
    };
    text.trim().parse().ok().filter(sound).ok_or_else(|| {
        Error::Options(
            "--url must be nats://HOST:PORT or tls://HOST:PORT, with any USER:PASSWORD@ percent-encoded"
                .into(),
        )
    })
}

fn logged_in(access: &Access, servers: &[ServerAddr]) -> anyhow::Result<ConnectOptions> {
    let mut options = ConnectOptions::new();
    let in_url =
        servers.iter().find_map(|server| Some((decoded(server.username()?), server.password().map(decoded))));
    let (user, password) = in_url.map_or((None, None), |(user, password)| (Some(user), password));
    match (access.user.clone().or(user), access.password.clone().or(password)) {
        (Some(user), Some(password)) => options = options.user_and_password(user, password),
        // A URL with one word before its `@` gives a token.
        (Some(token), None) if access.user.is_none() => options = options.token(token),
        (None, None) => {}
        _ => bail!(Error::Options("--user and --password go together".into())),
    }
    if let Some(token) = &access.token {
        options = options.token(token.clone());
    }
    if let Some(path) = &access.nkey {
        options = options.nkey(secret_file(path, "--nkey")?.trim().to_owned());
    }
    match &access.creds {
        None => Ok(options),
        Some(path) => options
            .credentials(&secret_file(path, "--creds")?)
            .map_err(|_| anyhow!("the file of --creds has no user JWT and NKey seed")),
    }
}

/// The path is not shown, since a secret given in its place would be.
fn secret_file(path: &Path, flag: &str) -> anyhow::Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("cannot read the file of {flag}"))
}

fn secured(mut options: ConnectOptions, access: &Access) -> anyhow::Result<ConnectOptions> {
    if let Some(path) = &access.tlsca {
        std::fs::metadata(path).with_context(|| format!("cannot read {}", path.display()))?;
        options = options.add_root_certificates(path.clone()).require_tls(true);
    }
    if let (Some(certificate), Some(key)) = (&access.tlscert, &access.tlskey) {
        options = options.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
    }
    Ok(options)
}

/// Undoes a URL's percent-encoding.
fn decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(part.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
