//! A point where a thread waits for borrowed work, and what it may do meanwhile.
//!
//! Each wait points to the wait whose work created it. A waiter helps only with forks from which
//! that chain leads to its own wait, so it runs nothing that it does not wait for. That rules out
//! deadlocks on locks held across the wait, and bounds the stack by the program's own nesting.

use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::thread::Thread;

use super::loan::Host;
use crate::protocol::latch::Latch;
use crate::worker::{Spin, Worker};

pub(super) struct Wait<'a> {
    pub(super) latch: Latch<'a>,
    /// Outlives this wait: its work cannot end before the code that waits here returns.
    parent: Option<&'a Wait<'a>>,
    /// The waiter is parked and would like to help.
    parked: AtomicBool,
    /// Set where the waiter is a worker of another pool than the work's.
    pub(super) host: Option<&'a Host>,
}

/// The wait whose work a worker is running, with its lifetime erased. Null at the top level.
pub(super) type Lineage = *const Wait<'static>;

impl<'a> Wait<'a> {
    /// A wait by `worker`, within what it is running now.
    #[inline]
    pub(super) fn by_worker(worker: &'a Worker) -> Self {
        Self {
            parent: worker.forks.current_wait(),
            ..Self::by_thread(&worker.thread)
        }
    }

    #[inline]
    pub(super) fn by_thread(thread: &'a Thread) -> Self {
        Self {
            latch: Latch::new(thread),
            parent: None,
            parked: AtomicBool::new(false),
            host: None,
        }
    }

    pub(super) fn hosted_by(self, host: &'a Host) -> Self {
        Self {
            host: Some(host),
            ..self
        }
    }

    #[inline]
    pub(super) fn lineage(&self) -> Lineage {
        ptr::from_ref(self).cast()
    }

    /// This wait and those that wait for it, innermost first.
    pub(super) fn chain(&self) -> impl Iterator<Item = &Wait<'a>> {
        std::iter::successors(Some(self), |wait| wait.parent)
    }

    pub(super) fn descends_from(&self, ancestor: Lineage) -> bool {
        self.chain().any(|wait| wait.lineage() == ancestor)
    }

    /// Wakes the innermost parked waiter that may run this wait's forks. Call after a fence.
    #[cold]
    pub(super) fn wake_helper(&self) {
        let mut in_this_pool = self.chain().take_while(|wait| wait.host.is_none());
        if let Some(wait) =
            in_this_pool.find(|wait| wait.parked.load(Relaxed) && wait.parked.swap(false, Relaxed))
        {
            wait.latch.nudge();
        }
    }

    /// Returns once the latch is free. `run_own` runs a piece of the work that the waiter can
    /// reach directly, if there is one.
    #[cold]
    pub(super) fn help_until_free(&self, worker: &Worker, mut run_own: impl FnMut() -> bool) {
        let mut spin = Spin::new();
        while !self.latch.is_free() {
            if !run_own() {
                match worker.steal_descendant(self.lineage()) {
                    Some(stolen) => stolen.run(worker),
                    None if spin.once_more() => continue,
                    None => self.park(worker),
                }
            }
            spin = Spin::new();
        }
    }

    /// The mirror image of `Worker::announce`: mark, fence, look once more.
    fn park(&self, worker: &Worker) {
        if worker.prepare_to_block() {
            return;
        }
        let parked_helpers = &worker.pool.parked_helpers;
        self.parked.store(true, Relaxed);
        parked_helpers.fetch_add(1, Relaxed);
        fence(SeqCst);
        let stolen = worker.steal_descendant(self.lineage());
        if stolen.is_none() {
            worker.block_unless(|| self.latch.is_free());
        }
        self.parked.store(false, Relaxed);
        parked_helpers.fetch_sub(1, Relaxed);
        if let Some(stolen) = stolen {
            stolen.run(worker);
        }
    }
}
