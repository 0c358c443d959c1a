//! Requests to JetStream that outlast a restart of the server.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{Client, Message, Request, RequestErrorKind, StatusCode};
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::Access;
use super::connect::connect;
use super::piece::{Piece, PieceId};

/// How long a reply may take before the request is first made again. Each further try gets twice as long.
const FIRST_TRY: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(100);

/// A connection, for use from a thread that may block.
pub(crate) struct Broker {
    pub(super) runtime: Runtime,
    pub(super) link: Arc<Link>,
}

pub(super) struct Link {
    pub(super) client: Client,
    pub(super) name: String,
    servers: String,
    patience: Duration,
    reconnections: watch::Receiver<()>,
    /// Whether JetStream has ever replied. Until then, waiting for it to come back makes no sense.
    reached: AtomicBool,
}

/// An edition's stream does not exist.
#[derive(Debug, thiserror::Error)]
#[error("it was removed from the broker, as happens once newer editions are complete; see `publish --keep`")]
pub(super) struct Removed;

impl Broker {
    pub(crate) fn connect(access: &Access) -> anyhow::Result<Broker> {
        // The connection has a thread of its own, so it answers pings while a result waits to be written.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let (client, servers, reconnections) = runtime.block_on(connect(access))?;
        let (name, patience) = (access.name.clone(), access.patience);
        let link = Link { client, name, servers, patience, reconnections, reached: false.into() };
        Ok(Broker { runtime, link: Arc::new(link) })
    }

    /// Every byte that has come from the server, those of the protocol included.
    pub(crate) fn bytes_received(&self) -> u64 {
        self.link.client.statistics().in_bytes.load(Ordering::Relaxed)
    }

    /// Removes the editions before `newest` that are incomplete, or are not among the last `keep` complete ones.
    pub(crate) fn remove_old_editions(&self, newest: u64, keep: usize) -> anyhow::Result<()> {
        self.runtime.block_on(async {
            let mut kept = 1;
            for edition in self.link.editions().await?.into_iter().rev().filter(|&edition| edition < newest) {
                if kept < keep && self.link.opening(edition).await?.is_some() {
                    kept += 1;
                } else {
                    self.link.remove(edition).await?;
                }
            }
            Ok(())
        })
    }

    pub(super) fn join<T>(&self, task: JoinHandle<anyhow::Result<T>>) -> anyhow::Result<T> {
        self.runtime.block_on(task)?
    }
}

impl Link {
    pub(super) fn stream(&self, edition: u64) -> String {
        format!("fraglab_{}_{edition}", self.name)
    }

    pub(super) fn subject(&self, end: impl std::fmt::Display) -> String {
        format!("fraglab.{}.{end}", self.name)
    }

    /// The numbers of the name's editions, complete or not, in rising order.
    pub(super) async fn editions(&self) -> anyhow::Result<Vec<u64>> {
        let reply = self.api("STREAM.NAMES", json!({ "subject": self.subject('>') })).await??;
        let names = reply["streams"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let number =
            |name: &str| name.rsplit('_').next()?.parse().ok().filter(|&last| name == self.stream(last));
        let mut editions: Vec<u64> = names.filter_map(number).collect();
        editions.sort_unstable();
        Ok(editions)
    }

    pub(super) async fn remove(&self, edition: u64) -> anyhow::Result<()> {
        match self.api(&format!("STREAM.DELETE.{}", self.stream(edition)), Value::Null).await? {
            Err(error) if error.error_code() != ErrorCode::STREAM_NOT_FOUND => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Stores a message, and waits for the server to say so. Storing it twice does no harm.
    pub(super) async fn put(&self, id: PieceId, message: Vec<u8>) -> anyhow::Result<()> {
        let reply = self.ask_edition(id.edition, self.subject(id), message).await?;
        parsed(&reply)?
            .map(drop)
            .with_context(|| format!("the server at {} did not store a message", self.servers))
    }

    /// A piece; `None` if the server does not have it.
    pub(super) async fn get(&self, id: PieceId) -> anyhow::Result<Option<Piece>> {
        let subject = format!("$JS.API.DIRECT.GET.{}.{}", self.stream(id.edition), self.subject(id));
        let reply = self.ask_edition(id.edition, subject, Vec::new()).await?;
        match reply.status {
            None => {
                id.open(&reply.payload).map(Some).with_context(|| format!("{} is damaged", self.subject(id)))
            }
            Some(StatusCode::NOT_FOUND) => Ok(None),
            Some(status) => bail!("the server refused {} with status {status}", self.subject(id)),
        }
    }

    /// The piece that is published last; `None` if the edition is incomplete or gone.
    pub(super) async fn opening(&self, edition: u64) -> anyhow::Result<Option<Piece>> {
        let piece = self.get(PieceId::first(edition, None)).await;
        piece.or_else(|error| if error.is::<Removed>() { Ok(None) } else { Err(error) })
    }

    /// Calls JetStream's API. The inner error is the server's own refusal.
    pub(super) async fn api(
        &self,
        call: &str,
        body: Value,
    ) -> anyhow::Result<Result<Value, jetstream::Error>> {
        let body = if body.is_null() { Vec::new() } else { body.to_string().into_bytes() };
        let mut tries = Tries::new(self);
        loop {
            let outcome = tries.ask(format!("$JS.API.{call}"), body.clone()).await;
            let first = !self.reached.swap(true, Ordering::Relaxed);
            match outcome {
                Ok(reply) => match parsed(&reply)? {
                    // A cluster says this while it elects a leader.
                    Err(error) if error.error_code() == ErrorCode::CLUSTER_NOT_AVAILABLE => {}
                    verdict => return Ok(verdict),
                },
                Err(RequestErrorKind::NoResponders) if first => {
                    bail!("the server at {} has no JetStream; start it with `nats-server -js`", self.servers)
                }
                Err(_) => {}
            }
            tries.pause().await?;
        }
    }

    /// Makes a request that only an edition's stream answers.
    async fn ask_edition(&self, edition: u64, subject: String, body: Vec<u8>) -> anyhow::Result<Message> {
        let mut tries = Tries::new(self);
        loop {
            match tries.ask(subject.clone(), body.clone()).await {
                Ok(reply) => return Ok(reply),
                // A server that is starting or stopping says nothing, or that nobody listens, even if it has the stream.
                Err(RequestErrorKind::NoResponders | RequestErrorKind::TimedOut) => {
                    let found =
                        self.api(&format!("STREAM.INFO.{}", self.stream(edition)), Value::Null).await?;
                    let absent = found.is_err_and(|error| error.error_code() == ErrorCode::STREAM_NOT_FOUND);
                    tries.absences = if absent { tries.absences + 1 } else { 0 };
                    if tries.absences > 3 {
                        bail!(Removed);
                    }
                }
                Err(_) => {}
            }
            tries.pause().await?;
        }
    }
}

fn parsed(reply: &Message) -> anyhow::Result<Result<Value, jetstream::Error>> {
    Ok(match serde_json::from_slice(&reply.payload).context("the server's reply is not JetStream's")? {
        Response::Ok(value) => Ok(value),
        Response::Err { error } => Err(error),
    })
}

/// The attempts at one request.
struct Tries<'a> {
    link: &'a Link,
    since: Instant,
    timeout: Duration,
    absences: u32,
}

impl<'a> Tries<'a> {
    fn new(link: &'a Link) -> Self {
        Tries { link, since: Instant::now(), timeout: FIRST_TRY, absences: 0 }
    }

    async fn ask(&mut self, subject: String, body: Vec<u8>) -> Result<Message, RequestErrorKind> {
        let mut reconnections = self.link.reconnections.clone();
        reconnections.mark_unchanged();
        let request =
            self.link.client.send_request(subject, Request::new().payload(body.into()).timeout(None));
        tokio::select! {
            biased;
            reply = request => reply.map_err(|error| error.kind()),
            // The request or its reply may have been lost with the old connection.
            Ok(()) = reconnections.changed() => Err(RequestErrorKind::Other),
            () = tokio::time::sleep(self.timeout) => {
                self.timeout = (self.timeout * 2).min(self.link.patience.saturating_sub(self.since.elapsed()) + PAUSE);
                Err(RequestErrorKind::TimedOut)
            }
        }
    }

    async fn pause(&self) -> anyhow::Result<()> {
        tokio::time::sleep(PAUSE).await;
        let Link { servers, patience, .. } = self.link;
        (self.since.elapsed() <= *patience).then_some(()).ok_or_else(|| {
            anyhow!(
                "JetStream at {servers} has not answered for {} s; it is down, or does not permit this user's \
                 requests; --patience waits longer",
                patience.as_secs()
            )
        })
    }
}
