//! Requests to JetStream that outlast a restart of the server.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use async_nats::header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{Client, HeaderMap, Message, Request, RequestErrorKind, StatusCode};
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::Access;
use super::connect::connect;
use super::piece::{LaneId, Piece, PieceId};

/// How long a reply may take before the request is first made again. Each further try gets twice as long.
const FIRST_TRY: Duration = Duration::from_secs(2);
/// A stream that says nothing for this long is taken to be on a server that is down.
pub(super) const SILENCE: Duration = Duration::from_secs(5);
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
    pub(super) patience: Duration,
    reconnections: watch::Receiver<()>,
    /// Whether JetStream has ever replied. Until then, waiting for it to come back makes no sense.
    reached: AtomicBool,
}

/// An edition's stream does not exist.
#[derive(Debug, thiserror::Error)]
#[error("it was removed from the broker, as happens once newer editions are complete; see `publish --keep`")]
pub(super) struct Removed;

/// A message does not match its checksum.
#[derive(Debug, thiserror::Error)]
#[error("{0} is damaged, or belongs to another edition of the same number")]
pub(super) struct Foreign(String);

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
        let call = format!("STREAM.DELETE.{}", self.stream(edition));
        // A cluster forgets a stream whose only server is down, and nobody says so.
        match tokio::time::timeout(FIRST_TRY, self.api(&call, Value::Null)).await {
            Ok(Ok(Err(error))) if error.error_code() != ErrorCode::STREAM_NOT_FOUND => Err(error.into()),
            Ok(outcome) => outcome.map(drop),
            Err(_) => Ok(()),
        }
    }

    /// Stores a message, and waits for the server to say so. Storing it twice does no harm. A commit is stored only if
    /// its subject has none yet.
    pub(super) async fn put(&self, id: PieceId, message: Vec<u8>) -> anyhow::Result<()> {
        let mut tries = Tries::new(self);
        tries.only_first = matches!(id.lane, LaneId::Commit);
        loop {
            match parsed(&tries.ask_edition(id.shelf.edition, self.subject(id), &message).await?)? {
                Err(error) if error.error_code() == ErrorCode::CLUSTER_NOT_AVAILABLE => tries.pause().await?,
                Err(error) if error.error_code() != ErrorCode::STREAM_WRONG_LAST_SEQUENCE => {
                    return Err(error)
                        .with_context(|| format!("the server at {} did not store a message", self.servers));
                }
                _ => return Ok(()),
            }
        }
    }

    /// A piece; `None` if the server does not have it.
    pub(super) async fn get(&self, id: PieceId) -> anyhow::Result<Option<Piece>> {
        let subject = format!("$JS.API.DIRECT.GET.{}.{}", self.stream(id.shelf.edition), self.subject(id));
        let reply = Tries::new(self).ask_edition(id.shelf.edition, subject, &[]).await?;
        match reply.status {
            None => Ok(Some(id.open(&reply.payload).ok_or_else(|| Foreign(self.subject(id)))?)),
            Some(StatusCode::NOT_FOUND) => Ok(None),
            Some(status) => bail!("the server refused {} with status {status}", self.subject(id)),
        }
    }

    /// A piece of a complete version. In a cluster, the replica that answers may be a moment behind.
    pub(super) async fn fetch(self: Arc<Link>, id: PieceId) -> anyhow::Result<Piece> {
        for _ in 0..25 {
            match self.get(id).await? {
                Some(piece) => return Ok(piece),
                None => tokio::time::sleep(2 * PAUSE).await,
            }
        }
        bail!("the broker has lost {}; publish the document again", self.subject(id))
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
    only_first: bool,
}

impl<'a> Tries<'a> {
    fn new(link: &'a Link) -> Self {
        Tries { link, since: Instant::now(), timeout: FIRST_TRY, only_first: false }
    }

    /// Makes a request that only an edition's stream answers.
    async fn ask_edition(&mut self, edition: u64, subject: String, body: &[u8]) -> anyhow::Result<Message> {
        let mut absences = 0;
        loop {
            match self.ask(subject.clone(), body.to_vec()).await {
                Ok(reply) => return Ok(reply),
                // A server that is starting or stopping says nothing, or that nobody listens, even if it has the stream.
                Err(RequestErrorKind::NoResponders | RequestErrorKind::TimedOut) => {
                    let found = self
                        .link
                        .api(&format!("STREAM.INFO.{}", self.link.stream(edition)), Value::Null)
                        .await?;
                    let absent = found.is_err_and(|error| error.error_code() == ErrorCode::STREAM_NOT_FOUND);
                    absences = if absent { absences + 1 } else { 0 };
                    if absences > 3 {
                        bail!(Removed);
                    }
                }
                Err(_) => {}
            }
            self.pause().await?;
        }
    }

    async fn ask(&mut self, subject: String, body: Vec<u8>) -> Result<Message, RequestErrorKind> {
        let mut reconnections = self.link.reconnections.clone();
        reconnections.mark_unchanged();
        let mut request = Request::new().payload(body.into()).timeout(None);
        if self.only_first {
            let mut headers = HeaderMap::new();
            headers.insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, "0");
            request = request.headers(headers);
        }
        let request = self.link.client.send_request(subject, request);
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
