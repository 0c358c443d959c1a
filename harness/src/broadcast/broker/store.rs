//! The streams of a name, as a publisher makes and clears them.

use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use async_nats::jetstream::{self, ErrorCode};
use serde_json::json;
use tokio::time::{sleep, timeout};

use super::link::{Link, SILENCE};
use super::piece::PieceId;

/// An incomplete edition that gets no message for this long has lost its publisher.
const IDLE: Duration = Duration::from_secs(1);

/// An edition's stream, as its leader sees it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct State {
    is_complete: bool,
    pub(super) bytes: u64,
}

/// Whether the server refused something for want of storage or of streams.
pub(super) fn lacks_room(error: &anyhow::Error) -> bool {
    let codes = [
        ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
        ErrorCode::INSUFFICIENT_RESOURCES,
        ErrorCode::MAXIMUM_STREAMS_LIMIT,
        ErrorCode::STORAGE_RESOURCES_EXCEEDED,
        ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED,
        ErrorCode::STREAM_STORE_FAILED,
    ];
    error.downcast_ref::<jetstream::Error>().is_some_and(|error| codes.contains(&error.error_code()))
}

impl Link {
    /// `None` if it does not answer.
    pub(super) async fn state(&self, edition: u64) -> anyhow::Result<Option<State>> {
        let (call, stamp) =
            (format!("STREAM.INFO.{}", self.stream(edition)), self.subject(PieceId::stamp(edition)));
        let Ok(reply) = timeout(SILENCE, self.api(&call, json!({ "subjects_filter": stamp }))).await else {
            return Ok(None);
        };
        Ok(reply?.ok().map(|info| State {
            is_complete: info["state"]["subjects"][&stamp].is_number(),
            bytes: info["state"]["bytes"].as_u64().unwrap_or(0),
        }))
    }

    /// Removes all but the newest `keep` complete editions, of which the newest always stays; those that are older than
    /// a complete one and are not complete themselves; and those whose publisher has died.
    pub(super) async fn clear(&self, keep: usize) -> anyhow::Result<()> {
        let mut kept = 0;
        for edition in self.editions().await?.into_iter().rev() {
            let is_spare = match self.state(edition).await? {
                Some(State { is_complete: true, .. }) => {
                    kept += 1;
                    kept > keep.max(1)
                }
                _ if kept > 0 => true,
                Some(before) => {
                    sleep(IDLE).await;
                    self.state(edition).await? == Some(before)
                }
                None => false,
            };
            if is_spare {
                self.remove(edition).await?;
            }
        }
        Ok(())
    }

    /// Creates the stream of an edition after `edition`, and returns its number. `most_bytes` is asked only if the account
    /// wants a limit on every stream.
    pub(super) async fn claim(
        &self,
        mut edition: u64,
        replicas: u8,
        mut most_bytes: impl FnMut() -> anyhow::Result<u64>,
    ) -> anyhow::Result<u64> {
        // Creating a stream again succeeds only with the same settings, so this tells a retry from a rival publisher.
        let description = format!("fraglab edition, publisher {:016x}", fastrand::u64(..));
        let (start, mut limit) = (Instant::now(), None);
        loop {
            edition = edition.checked_add(1).context("the name has no edition number left")?;
            let (name, subjects) = (self.stream(edition), [self.subject(format_args!("{edition}.>"))]);
            let settings = json!({
                "name": name, "description": description, "subjects": subjects, "storage": "file",
                "num_replicas": replicas, "allow_direct": true, "discard": "new", "max_bytes": limit.unwrap_or(-1),
            });
            let Ok(reply) = timeout(SILENCE, self.api(&format!("STREAM.CREATE.{name}"), settings)).await
            else {
                // A cluster has put it on a server that is down, and may put the next one elsewhere.
                self.remove(edition).await?;
                ensure!(
                    start.elapsed() < self.patience,
                    "no server has taken the stream {name}; a cluster needs minutes to give a lost server up, so use \
                     --replicas 3, or --patience to try for longer"
                );
                continue;
            };
            match reply? {
                Ok(created) if created["config"]["allow_direct"] == true => return Ok(edition),
                Ok(_) => {
                    bail!("the server cannot hand out messages by subject; it must be version 2.9 or later")
                }
                Err(error) if error.error_code() == ErrorCode::STREAM_NAME_EXIST => {}
                Err(error)
                    if error.error_code() == ErrorCode::STREAM_MAX_BYTES_REQUIRED && limit.is_none() =>
                {
                    (limit, edition) = (Some(most_bytes()? as i64), edition - 1);
                }
                Err(error) => {
                    return Err(error).context(format!("the server did not create the stream {name}"));
                }
            }
        }
    }
}
