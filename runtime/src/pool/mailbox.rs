//! A worker's queue of jobs. Any thread may add to it or take from either end, which no deque of
//! crossbeam's allows; probes read its length without the lock.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicUsize};

use parking_lot::Mutex;

use crate::job::Ticket;
use crate::policy::{End, Running};

/// Slots that an empty queue may keep.
const KEPT_SLOTS: usize = 1024;

const IDLE: u8 = 0;
const PARENT: u8 = 1;
const CHILD: u8 = 2;

#[derive(Default)]
pub(crate) struct Mailbox {
    queue: Mutex<VecDeque<Ticket>>,
    len: AtomicUsize,
    /// Set before a task leaves its queue, and read after the queues' lengths, so that a load is
    /// never underrated while a task starts.
    running: AtomicU8,
    /// Jobs on their way here.
    pub(super) in_transit: AtomicUsize,
}

impl Mailbox {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len.load(Acquire)
    }

    #[inline]
    pub(crate) fn running(&self) -> Option<Running> {
        match self.running.load(Acquire) {
            IDLE => None,
            PARENT => Some(Running::Parent),
            _ => Some(Running::Child),
        }
    }

    #[inline]
    pub(crate) fn set_running(&self, running: Option<Running>) {
        let running = match running {
            None => IDLE,
            Some(Running::Parent) => PARENT,
            Some(Running::Child) => CHILD,
        };
        self.running.store(running, Release);
    }

    /// What counts against the pool's capacity.
    pub(super) fn held(&self) -> usize {
        self.len() + usize::from(self.running().is_some()) + self.in_transit.load(Relaxed)
    }

    fn edit<R>(&self, edit: impl FnOnce(&mut VecDeque<Ticket>) -> R) -> R {
        let mut queue = self.queue.lock();
        let result = edit(&mut queue);
        self.len.store(queue.len(), Release);
        if queue.is_empty() && queue.capacity() > KEPT_SLOTS {
            *queue = VecDeque::new();
        }
        result
    }

    /// Adds a job if fewer than `limit` are held.
    pub(super) fn push_below(&self, limit: usize, job: Ticket) -> Result<(), Ticket> {
        self.edit(|queue| {
            if self.held() >= limit {
                return Err(job);
            }
            queue.push_back(job);
            Ok(())
        })
    }

    pub(crate) fn append(&self, jobs: impl IntoIterator<Item = Ticket>) {
        self.edit(|queue| queue.extend(jobs));
    }

    pub(crate) fn push_front(&self, job: Ticket) {
        self.edit(|queue| queue.push_front(job));
    }

    /// The owner starts its oldest job.
    #[inline]
    pub(crate) fn start_next(&self) -> Option<Ticket> {
        if self.len() == 0 {
            return None;
        }
        self.edit(|queue| {
            queue
                .pop_front()
                .inspect(|_| self.set_running(Some(Running::Parent)))
        })
    }

    /// Takes `count(waiting)` jobs. The one that an idle owner is about to start does not wait.
    pub(super) fn take(&self, end: End, count: impl FnOnce(usize) -> usize) -> Vec<Ticket> {
        self.edit(|queue| {
            let len = queue.len();
            let starting = usize::from(self.running().is_none()).min(len);
            let count = count(len - starting).min(len - starting);
            let first = if end == End::Oldest {
                starting
            } else {
                len - count
            };
            queue.drain(first..first + count).collect()
        })
    }

    pub(crate) fn take_oldest(&self) -> Option<Ticket> {
        self.take(End::Oldest, |_| 1).pop()
    }

    /// Removes tickets from both ends whose work a waiter has done, so that a task which keeps
    /// spawning and joining does not pile them up.
    pub(crate) fn drop_spent(&self) {
        if self.len() > 0 {
            self.edit(|queue| {
                while queue.pop_back_if(|job| job.is_spent()).is_some() {}
                while queue.pop_front_if(|job| job.is_spent()).is_some() {}
            });
        }
    }
}
