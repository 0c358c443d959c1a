//! How many threads a job may use, and a pool that gives their work back in order.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// How work on one input is shared. Results and errors are the same with any choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Threads {
    /// How many threads work, the caller's among them.
    pub count: usize,
    /// About how many bytes each takes at a time.
    pub piece: usize,
}

impl Threads {
    /// So many threads, with pieces that fit a core's cache.
    #[must_use]
    pub fn new(count: usize) -> Threads {
        Threads { count: count.max(1), piece: 192 << 10 }
    }
}

impl Default for Threads {
    fn default() -> Threads {
        Threads::new(1)
    }
}

enum Slot<J> {
    Waiting(J),
    Running,
    Done(std::thread::Result<J>),
}

struct Queue<J> {
    slots: VecDeque<Slot<J>>,
    /// How many have left at the front.
    taken: usize,
    closed: bool,
}

/// Jobs that other threads work on, and that come back in the order in which they were given.
pub struct Pool<'w, J> {
    queue: Mutex<Queue<J>>,
    changed: Condvar,
    work: &'w (dyn Fn(&mut J) + Sync),
    room: usize,
}

impl<J: Send> Pool<'_, J> {
    /// Runs `lead` on this thread, beside `threads - 1` others that do `work`. If the system refuses some of them,
    /// the others do it all.
    pub fn run<R>(threads: usize, work: impl Fn(&mut J) + Sync, lead: impl FnOnce(&Pool<'_, J>) -> R) -> R {
        let queue = Mutex::new(Queue { slots: VecDeque::new(), taken: 0, closed: false });
        let pool = Pool {
            queue,
            changed: Condvar::new(),
            work: &work,
            room: if threads > 1 { threads.saturating_mul(2) } else { 1 },
        };
        let serve = || {
            let mut queue = pool.lock();
            while !queue.closed {
                queue = pool.work_or_wait(queue);
            }
        };
        std::thread::scope(|scope| {
            (1..threads).for_each(|_| {
                drop(std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, serve))
            });
            let outcome = catch_unwind(AssertUnwindSafe(|| lead(&pool)));
            pool.lock().closed = true;
            pool.changed.notify_all();
            outcome.unwrap_or_else(|panic| resume_unwind(panic))
        })
    }

    fn lock(&self) -> MutexGuard<'_, Queue<J>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does the first job that waits, or else sleeps until something changes.
    fn work_or_wait<'q>(&'q self, mut queue: MutexGuard<'q, Queue<J>>) -> MutexGuard<'q, Queue<J>> {
        let first =
            queue.slots.iter().position(|slot| matches!(slot, Slot::Waiting(_))).filter(|_| !queue.closed);
        let Some((index, Slot::Waiting(mut job))) =
            first.map(|at| (queue.taken + at, std::mem::replace(&mut queue.slots[at], Slot::Running)))
        else {
            return self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
        };
        drop(queue);
        let outcome = catch_unwind(AssertUnwindSafe(|| (self.work)(&mut job))).map(|()| job);
        let mut queue = self.lock();
        let at = index - queue.taken;
        queue.slots[at] = Slot::Done(outcome);
        self.changed.notify_all();
        queue
    }

    /// Whether more jobs are needed to keep every thread busy.
    pub fn has_room(&self) -> bool {
        self.lock().slots.len() < self.room
    }

    /// Adds a job.
    pub fn give(&self, job: J) {
        self.lock().slots.push_back(Slot::Waiting(job));
        self.changed.notify_all();
    }

    /// The oldest job, once it is done. Until then, this thread works too.
    pub fn take(&self) -> Option<J> {
        let mut queue = self.lock();
        loop {
            match queue.slots.pop_front()? {
                Slot::Done(outcome) => {
                    queue.taken += 1;
                    return Some(outcome.unwrap_or_else(|panic| resume_unwind(panic)));
                }
                Slot::Waiting(job) if queue.closed => {
                    queue.taken += 1;
                    return Some(job);
                }
                slot => queue.slots.push_front(slot),
            }
            queue = self.work_or_wait(queue);
        }
    }

    /// Starts no more work, and gives back every job, done or not.
    pub fn stop(&self) -> Vec<J> {
        self.lock().closed = true;
        std::iter::from_fn(|| self.take()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jobs_come_back_in_order_and_none_is_lost_on_a_stop() {
        for threads in 1..5 {
            let square = |job: &mut (u64, u64)| job.1 = job.0 * job.0;
            Pool::run(threads, square, |pool| {
                (0..200).for_each(|number| pool.give((number, 0)));
                (0..100).for_each(|number| assert_eq!(pool.take(), Some((number, number * number))));
                assert!(pool.stop().iter().map(|job| job.0).eq(100..200));
            });
        }
    }

    #[test]
    #[should_panic(expected = "in a job")]
    fn a_panic_reaches_the_caller() {
        Pool::run(3, |_: &mut ()| panic!("in a job"), |pool| (pool.give(()), pool.take()));
    }
}
