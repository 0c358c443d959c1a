//! A client that owns all that it needs, and is pushed a stream's bytes as they come.

use fraglab_labeling::Error;
use fraglab_labeling::stream::{Decoder, Head};
use fraglab_labeling::structure::TsidSet;

use crate::contract::{Counts, Engine, Pace};
use crate::xpath::twig::Twig;
use crate::{Form, Sink};

/// As [`Build`](super::Build), for an engine that can move to another thread.
pub type BuildSend = for<'a> fn(&'a Head, &'a [Twig], Form) -> Result<Box<dyn Engine + Send + 'a>, Error>;

type Running<'a> = Box<dyn Engine + Send + 'a>;

self_cell::self_cell!(
    /// An engine beside the head and the twigs that it borrows.
    struct Owned {
        owner: (Head, Vec<Twig>),
        #[not_covariant]
        dependent: Running,
    }
);

enum State {
    BeforeHead(Vec<Twig>),
    Running(Owned, TsidSet, Pace),
    Done(Counts),
    Failed,
}

/// Answers twigs from a tokenised stream of fragments that comes in pieces of any size.
///
/// It borrows nothing, and can move to another thread between two pieces. Besides the tag structure and its engine's
/// state, it holds the wanted part of one block, whose size the sender chooses.
pub struct Client {
    decoder: Decoder,
    state: State,
    form: Form,
    build: BuildSend,
}

impl Client {
    /// A client that will take the fastest engine for the stream's labeling.
    #[must_use]
    pub fn new(twigs: Vec<Twig>, form: Form) -> Client {
        Client::with_engine(twigs, form, |head, twigs, form| super::best(head)?.1(head, twigs, form))
    }

    /// A client with an engine of your own. `build` must check the head's labeling.
    #[must_use]
    pub fn with_engine(twigs: Vec<Twig>, form: Form, build: BuildSend) -> Client {
        Client { decoder: Decoder::default(), state: State::BeforeHead(twigs), form, build }
    }

    /// Takes the stream's next bytes, and hands `sink` each result that is now decided. Once the sink is full, further
    /// bytes are ignored.
    ///
    /// # Errors
    /// If the bytes are no such stream, or are damaged; and from then on.
    pub fn push(&mut self, mut piece: &[u8], sink: &mut dyn Sink) -> Result<(), Error> {
        loop {
            self.state = match std::mem::replace(&mut self.state, State::Failed) {
                State::BeforeHead(twigs) => match self.decoder.head(&mut piece)? {
                    Some(head) => self.start(head, twigs)?,
                    None => State::BeforeHead(twigs),
                },
                State::Running(mut owned, wanted, mut pace) => {
                    let piece = std::mem::take(&mut piece);
                    let counts = owned.with_dependent_mut(|_, engine| {
                        self.feed(piece, &wanted, &mut pace, &mut **engine, sink)
                    })?;
                    counts.map_or(State::Running(owned, wanted, pace), State::Done)
                }
                State::Done(counts) if self.decoder.has_ended() => {
                    let _ = self.decoder.frames(std::mem::take(&mut piece), &TsidSet::default(), |_| {
                        Ok(std::ops::ControlFlow::Break(()))
                    })?;
                    State::Done(counts)
                }
                State::Done(counts) => {
                    piece = &[];
                    State::Done(counts)
                }
                State::Failed => return Err(failed()),
            };
            if piece.is_empty() {
                return Ok(());
            }
        }
    }

    fn start(&self, head: Head, twigs: Vec<Twig>) -> Result<State, Error> {
        let pace = Pace::new(&head);
        let owned = Owned::try_new((head, twigs), |(head, twigs)| (self.build)(head, twigs, self.form))?;
        let wanted = owned.with_dependent(|_, engine| engine.wants().clone());
        Ok(State::Running(owned, wanted, pace))
    }

    /// Gives the counts if the engine's work is over.
    fn feed(
        &mut self,
        piece: &[u8],
        wanted: &TsidSet,
        pace: &mut Pace,
        engine: &mut dyn Engine,
        sink: &mut dyn Sink,
    ) -> Result<Option<Counts>, Error> {
        if self.decoder.frames(piece, wanted, |frame| pace.push(frame, engine, sink))?.is_continue() {
            let Ok(end) = self.decoder.finish() else { return Ok(None) };
            Pace::finish(engine, sink).map_err(|damage| damage.at(end))?;
        }
        Ok(Some(Counts { frames: pace.pushed, ..engine.counts() }))
    }

    /// Whether it needs no more bytes, because the stream has ended or the sink is full.
    #[must_use]
    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done(_))
    }

    /// Learns that no more bytes will come, and gives the engine's counts.
    ///
    /// # Errors
    /// If it is not done, so that results may be missing.
    pub fn finish(self) -> Result<Counts, Error> {
        match self.state {
            State::Done(counts) => Ok(counts),
            State::Failed => Err(failed()),
            _ => self.decoder.finish().and(Err(failed())),
        }
    }
}

fn failed() -> Error {
    Error::Refused("the client has already failed on this stream".into())
}
