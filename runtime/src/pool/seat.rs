//! The part of a worker that other threads can reach.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_deque::{Injector, Steal, Stealer};
use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use super::mailbox::Mailbox;
use super::timers::Timer;
use crate::fork::OpenForks;
use crate::job::{Child, Ticket};
use crate::stats::{Counters, Log};

pub(crate) struct Seat {
    pub(crate) mailbox: CachePadded<Mailbox>,
    pub(crate) forks: OpenForks,
    children: Stealer<Child>,
    /// Children that other threads bring, or that exceed the deque's bound. Unlike the deque, this
    /// frees its memory as it drains.
    pub(crate) more_children: Injector<Child>,
    /// Broadcasts, which only this worker may run.
    errands: Mutex<VecDeque<Errand>>,
    errand_count: AtomicUsize,
    pub(super) timer: Timer,
    pub(crate) counters: CachePadded<Counters>,
    pub(crate) log: CachePadded<Mutex<Option<Box<Log>>>>,
}

struct Errand {
    ticket: Ticket,
    /// A worker waits for it, so it must run even inside another wait.
    urgent: bool,
}

/// Repeats a steal from one of crossbeam's queues until it is decided.
#[inline]
pub(crate) fn settle<T>(steal: impl FnMut() -> Steal<T>) -> Option<T> {
    std::iter::repeat_with(steal)
        .find(|outcome| !outcome.is_retry())?
        .success()
}

impl Seat {
    pub(crate) fn new(forks: OpenForks, children: Stealer<Child>) -> Self {
        Self {
            mailbox: CachePadded::default(),
            forks,
            children,
            more_children: Injector::new(),
            errands: Mutex::default(),
            errand_count: AtomicUsize::new(0),
            timer: Timer::default(),
            counters: CachePadded::default(),
            log: CachePadded::default(),
        }
    }

    pub(super) fn waiting_children(&self) -> usize {
        // An injector's `is_empty` is cheaper than its `len`.
        let more = if self.more_children.is_empty() {
            0
        } else {
            self.more_children.len()
        };
        self.children.len() + more
    }

    /// All that waits here.
    pub(crate) fn waiting(&self) -> usize {
        self.mailbox.len() + self.waiting_children() + self.forks.len()
    }

    pub(crate) fn load(&self) -> usize {
        self.waiting() + usize::from(self.mailbox.running().is_some())
    }

    pub(crate) fn awaits_transfer(&self) -> bool {
        self.timer.awaits_parcel()
    }

    pub(crate) fn is_idle(&self) -> bool {
        !self.awaits_transfer() && self.load() == 0
    }

    pub(super) fn steal_child(&self) -> Option<Child> {
        settle(|| self.more_children.steal().or_else(|| self.children.steal()))
    }

    #[inline]
    pub(crate) fn has_errands(&self) -> bool {
        self.errand_count.load(Acquire) > 0
    }

    pub(super) fn add_errand(&self, ticket: Ticket, urgent: bool) {
        let mut errands = self.errands.lock();
        errands.push_back(Errand { ticket, urgent });
        self.errand_count.store(errands.len(), Release);
    }

    #[inline]
    pub(crate) fn take_errand(&self) -> Option<Ticket> {
        self.take_errand_if(|_| true)
    }

    pub(crate) fn take_urgent_errand(&self) -> Option<Ticket> {
        self.take_errand_if(|errand| errand.urgent)
    }

    #[inline]
    fn take_errand_if(&self, wanted: impl Fn(&Errand) -> bool) -> Option<Ticket> {
        if !self.has_errands() {
            return None;
        }
        let mut errands = self.errands.lock();
        let first = errands.iter().position(wanted)?;
        let errand = errands.remove(first)?;
        self.errand_count.store(errands.len(), Release);
        Some(errand.ticket)
    }

    pub(crate) fn has_urgent_errand(&self) -> bool {
        self.has_errands() && self.errands.lock().iter().any(|errand| errand.urgent)
    }

    /// Only with histograms on.
    pub(crate) fn record(&self, add: impl FnOnce(&mut Log)) {
        add(self.log.lock().get_or_insert_default());
    }
}
