//! Selected nodes on their way out: each waits for its condition, its content and the nodes before it.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use fraglab_labeling::xml::{Element, Event, NameId, Names};
use smallvec::SmallVec;

use super::conditions::{Condition, Conditions};
use super::group::Owners;
use super::outlets::{Goal, Outlets};
use super::spool::Spool;
use super::tape::{Mark, Tape};
use crate::{Form, Kind};

/// Undecided elements stay on the tape until it holds this many bytes, since most that fail do so soon, and then
/// need never be written as XML.
const PATIENCE: usize = 32 << 10;

/// About what a waiting node takes with its condition, besides its value.
const NODE_BYTES: usize = 128;

enum Content {
    /// The element has not ended.
    Open,
    Taped(Box<Range<Mark>>),
    Ready(SmallVec<[u8; 32]>),
    /// This node and some after it, which have the same condition and the same owners in memory.
    Spooled(Box<Range<u64>>),
}

/// A node that an outlet selects if a condition holds.
pub(super) struct Hit {
    pub(super) outlet: usize,
    pub(super) condition: Condition,
    owners: Owners,
}

impl Hit {
    /// One that is no group's target.
    #[inline]
    pub(super) fn unowned((outlet, condition): (usize, Condition)) -> Hit {
        Hit { outlet, condition, owners: None }
    }
}

struct Waiting {
    rank: u64,
    kind: Kind,
    condition: Condition,
    owners: Owners,
    content: Content,
}

impl Waiting {
    fn waits_as(&self, other: &Waiting, conditions: &Conditions) -> bool {
        conditions.are_alike(self.condition, other.condition)
            && self.owners.as_ref().map(Rc::as_ptr) == other.owners.as_ref().map(Rc::as_ptr)
    }
}

/// The waiting nodes of one outlet, in document order.
#[derive(Default)]
struct Queue {
    waiting: VecDeque<Waiting>,
    /// The rank of the node whose condition will wake this queue.
    watched: u64,
}

impl Queue {
    fn find(&mut self, rank: u64) -> Option<&mut Waiting> {
        let index = self.waiting.binary_search_by_key(&rank, |waiting| waiting.rank).ok()?;
        self.waiting.get_mut(index)
    }
}

/// An open element whose content is being taped.
struct Capture {
    outlet: usize,
    rank: u64,
    depth: usize,
    condition: Condition,
    start: Mark,
    /// The most that this capture or one around it needs.
    form: Form,
}

pub(super) struct Results<'p> {
    pub(super) outlets: Outlets<'p>,
    queues: Vec<Queue>,
    captures: Vec<Capture>,
    pub(super) tape: Tape,
    /// The outlet and the rank of each node that has ended and waits on the tape.
    taped: Vec<(usize, u64)>,
    pub(super) spool: Spool,
    /// About how many bytes have joined the queues since they were last looked at, and how many nodes stayed then.
    added: usize,
    stayed: usize,
    /// Past this many bytes, waiting results go to the spool.
    in_memory: usize,
}

impl<'p> Results<'p> {
    pub(super) fn new(outlets: Outlets<'p>, in_memory: usize) -> Self {
        let queues = (0..outlets.len()).map(|_| Queue::default()).collect();
        Results {
            outlets,
            queues,
            captures: Vec::new(),
            tape: Tape::default(),
            taped: Vec::new(),
            spool: Spool::default(),
            added: 0,
            stayed: 0,
            in_memory,
        }
    }

    /// How much of the content is being taped; [`Form::Count`] if none.
    #[inline]
    pub(super) fn taping(&self) -> Form {
        self.captures.last().map_or(Form::Count, |capture| capture.form)
    }

    /// Whether nothing waits.
    pub(super) fn is_empty(&self) -> bool {
        self.captures.is_empty() && self.queues.iter().all(|queue| queue.waiting.is_empty())
    }

    /// Exchanges the condition of a node at `depth` for one that also waits for its owners, if it is a group's target.
    #[inline]
    pub(super) fn after_owners(
        &mut self,
        (outlet, own): (usize, Condition),
        depth: usize,
        conditions: &mut Conditions,
    ) -> Hit {
        let Goal::Target(path) = self.outlets.get(outlet).goal else { return Hit::unowned((outlet, own)) };
        let (passes, owners) = self.outlets.joiner.meet_target(path, depth, conditions);
        let condition = conditions.both(own, passes);
        conditions.release(own);
        conditions.release(passes);
        Hit { outlet, condition, owners }
    }

    /// Takes an element that has nothing but a plain text, and its condition.
    #[inline]
    pub(super) fn whole(
        &mut self,
        hit: Hit,
        rank: u64,
        (element, text): (Element<'_>, &str),
        conditions: &mut Conditions,
    ) {
        if conditions.verdict(hit.condition) == Some(false) {
            conditions.release(hit.condition);
        } else if self.outlets.form(hit.outlet) == Form::Xml {
            let xml = self.tape.leaf(element, text);
            self.leaf(hit, (Kind::Element, rank), &xml, conditions);
            self.tape.reuse(xml);
        } else {
            self.leaf(hit, (Kind::Element, rank), text.as_bytes(), conditions);
        }
    }

    /// Takes a node whose value is at hand, and its condition.
    #[inline]
    pub(super) fn leaf(&mut self, hit: Hit, node: (Kind, u64), value: &[u8], conditions: &mut Conditions) {
        let value = if self.outlets.form(hit.outlet) == Form::Count { &[] } else { value };
        if self.queues[hit.outlet].waiting.is_empty() && conditions.verdict(hit.condition) == Some(true) {
            conditions.release(hit.condition);
            return self.outlets.deliver_owned(hit.outlet, &hit.owners, node, value);
        }
        self.enqueue(hit, node, Content::Ready(SmallVec::from_slice(value)), conditions);
    }

    /// Takes an element that has just started at `depth`, and its condition.
    pub(super) fn element(&mut self, hit: Hit, rank: u64, depth: usize, conditions: &mut Conditions) {
        let Hit { outlet, condition, .. } = hit;
        let form = match (self.outlets.form(outlet), self.taping()) {
            (Form::Count, _) => return self.leaf(hit, (Kind::Element, rank), b"", conditions),
            (_, Form::Xml) => Form::Xml,
            (own, _) => own,
        };
        let start = self.tape.mark();
        self.captures.push(Capture {
            outlet,
            rank,
            depth,
            condition: conditions.share(condition),
            start,
            form,
        });
        self.enqueue(hit, (Kind::Element, rank), Content::Open, conditions);
    }

    /// Takes an element whose row is still to be [filled](Self::fill), and its condition.
    pub(super) fn row(&mut self, hit: Hit, rank: u64, conditions: &mut Conditions) {
        self.enqueue(hit, (Kind::String, rank), Content::Open, conditions);
    }

    pub(super) fn fill(&mut self, outlet: usize, rank: u64, row: &[u8], conditions: &mut Conditions) {
        let queue = &mut self.queues[outlet];
        if let Some(node) = queue
            .waiting
            .pop_front_if(|first| first.rank == rank && conditions.verdict(first.condition) == Some(true))
        {
            conditions.release(node.condition);
            self.outlets.deliver_owned(outlet, &node.owners, (node.kind, rank), row);
        } else if let Some(node) = queue.find(rank) {
            node.content = Content::Ready(SmallVec::from_slice(row));
            self.added += row.len();
        }
        conditions.woken.push(outlet);
    }

    /// About how many bytes it holds beyond what can go to disk, with the outlet that is the likeliest cause, and
    /// whether that is for want of a verdict.
    pub(super) fn size(&self, conditions: &Conditions) -> (usize, usize, bool) {
        match self.captures.first().filter(|_| self.tape.size() > self.stayed * NODE_BYTES) {
            Some(capture) => {
                (self.tape.size(), capture.outlet, conditions.verdict(capture.condition).is_none())
            }
            None => {
                let longest = (0..self.queues.len()).max_by_key(|&outlet| self.queues[outlet].waiting.len());
                (self.stayed * NODE_BYTES, longest.unwrap_or(0), true)
            }
        }
    }

    /// If the queues hold much, moves the values to the spool, and makes one node of each run with one condition.
    #[cold]
    fn pack(&mut self, conditions: &mut Conditions) {
        let bytes = |node: &Waiting| {
            size_of::<Waiting>() + if let Content::Ready(value) = &node.content { value.len() } else { 0 }
        };
        let nodes = || self.queues.iter().flat_map(|queue| &queue.waiting);
        if !nodes().any(|node| matches!(node.content, Content::Spooled(_))) {
            self.spool.clear();
        }
        let is_much = nodes().map(bytes).sum::<usize>() > self.in_memory / 4;
        let mut record_start = Vec::new();
        for (outlet, queue) in self.queues.iter_mut().enumerate().filter(|_| is_much) {
            for mut node in std::mem::take(&mut queue.waiting) {
                node.condition = conditions.simplify(node.condition);
                if node.condition == Condition::FALSE {
                    continue;
                }
                if let Content::Ready(value) = &node.content {
                    let start = self.spool.len;
                    record_start.clear();
                    self.outlets.start_record(outlet, &mut node.owners, &mut record_start);
                    self.spool.push(node.kind, node.rank, [&record_start, value]);
                    node.content = Content::Spooled(Box::new(start..self.spool.len));
                }
                if let Some(last) = queue.waiting.back_mut().filter(|last| last.waits_as(&node, conditions))
                    && let (Content::Spooled(run), Content::Spooled(more)) =
                        (&mut last.content, &node.content)
                    && run.end == more.start
                {
                    run.end = more.end;
                    conditions.release(node.condition);
                } else {
                    queue.waiting.push_back(node);
                }
            }
            queue.watched = 0;
            conditions.woken.push(outlet);
        }
        (self.added, self.stayed) = (0, self.queues.iter().map(|queue| queue.waiting.len()).sum());
    }

    fn enqueue(
        &mut self,
        hit: Hit,
        (kind, rank): (Kind, u64),
        content: Content,
        conditions: &mut Conditions,
    ) {
        let Hit { outlet, condition, owners } = hit;
        let node = Waiting { rank, kind, condition, owners, content };
        self.added += NODE_BYTES + if let Content::Ready(value) = &node.content { value.len() } else { 0 };
        let waiting = &mut self.queues[outlet].waiting;
        // A node behind others is looked at in its turn, unless much has piled up.
        if waiting.is_empty() || waiting.len() == waiting.capacity() || self.added > self.in_memory {
            conditions.woken.push(outlet);
        }
        // Nodes that have failed behind one that is undecided go before the queue grows.
        if waiting.len() == waiting.capacity() {
            waiting.retain(|node| {
                let failed = conditions.verdict(node.condition) == Some(false);
                failed.then(|| conditions.release(node.condition)).is_none()
            });
            waiting.reserve(waiting.len());
        }
        waiting.push_back(node);
    }

    #[inline]
    pub(super) fn start(&mut self, element: Element<'_>) {
        if self.taping() == Form::Xml {
            self.tape.start(element);
        }
    }

    #[inline]
    pub(super) fn text(&mut self, text: &str, plain: bool) {
        if let Some(capture) = self.captures.last() {
            self.tape.text(text, plain, capture.form);
        }
    }

    pub(super) fn remark(&mut self, event: Event<'_>) {
        if self.taping() == Form::Xml {
            self.tape.remark(event);
        }
    }

    /// Takes the end of the element at `depth`.
    #[inline]
    pub(super) fn end(&mut self, name: NameId, depth: usize, conditions: &mut Conditions) {
        if self.taping() == Form::Xml {
            self.tape.end(name);
        }
        while let Some(capture) = self.captures.pop_if(|capture| capture.depth == depth) {
            conditions.release(capture.condition);
            if let Some(node) = self.queues[capture.outlet].find(capture.rank) {
                node.content = Content::Taped(Box::new(capture.start..self.tape.mark()));
                self.taped.push((capture.outlet, capture.rank));
            }
            conditions.woken.push(capture.outlet);
        }
    }

    /// Hands over all that the last event has made ready.
    #[inline]
    pub(super) fn flush(&mut self, names: &Names, conditions: &mut Conditions) {
        let failed = |capture: &Capture| conditions.verdict(capture.condition) == Some(false);
        if !conditions.woken.is_empty() || self.captures.last().is_some_and(failed) {
            self.settle(names, conditions);
        }
    }

    fn settle(&mut self, names: &Names, conditions: &mut Conditions) {
        if self.added > self.in_memory + self.stayed * NODE_BYTES / 2 {
            self.pack(conditions);
        }
        let mut woken = std::mem::take(&mut conditions.woken);
        woken.drain(..).for_each(|outlet| self.drain(outlet, names, conditions));
        conditions.woken = woken;
        while let Some(capture) =
            self.captures.pop_if(|capture| conditions.verdict(capture.condition) == Some(false))
        {
            conditions.release(capture.condition);
        }
        if !self.captures.is_empty() {
            return;
        }
        while self.taped.pop_if(|&mut (outlet, rank)| self.queues[outlet].find(rank).is_none()).is_some() {}
        if !self.taped.is_empty() && self.tape.size() < PATIENCE {
            return;
        }
        for (outlet, rank) in self.taped.drain(..) {
            if let Some(node) = self.queues[outlet].find(rank)
                && let Content::Taped(span) = &node.content
            {
                let failed = conditions.verdict(node.condition) == Some(false);
                let value =
                    if failed { &[] } else { self.tape.render(span, self.outlets.form(outlet), names) };
                self.added += value.len();
                node.content = Content::Ready(SmallVec::from_slice(value));
            }
        }
        self.tape.clear();
    }

    fn drain(&mut self, outlet: usize, names: &Names, conditions: &mut Conditions) {
        let queue = &mut self.queues[outlet];
        while let Some(node) = queue.waiting.front() {
            let value = match (conditions.verdict(node.condition), &node.content) {
                (None, _) => {
                    if std::mem::replace(&mut queue.watched, node.rank) != node.rank {
                        conditions.watch(node.condition, outlet);
                    }
                    return;
                }
                (Some(false), _) => None,
                (Some(true), Content::Open) => return,
                (Some(true), Content::Taped(span)) => {
                    Some(self.tape.render(span, self.outlets.form(outlet), names))
                }
                (Some(true), Content::Ready(value)) => Some(&**value),
                (Some(true), Content::Spooled(run)) => {
                    self.spool.read((**run).clone(), |kind, rank, record| {
                        self.outlets.deliver_record(outlet, &node.owners, (kind, rank), record);
                        !self.outlets.sink.is_full()
                    });
                    None
                }
            };
            if let Some(value) = value {
                self.outlets.deliver_owned(outlet, &node.owners, (node.kind, node.rank), value);
            }
            conditions.release(node.condition);
            queue.waiting.pop_front();
        }
    }
}
