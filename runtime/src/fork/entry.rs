//! Forks, the deques that hold them, and stealing from those.

use std::cell::{Cell, RefCell};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::fence;

use super::density::Density;
use super::scope;
use super::wait::{Lineage, Wait};
use crate::policy::Dice;
use crate::protocol::deque::{Local, Steal, deque};
use crate::protocol::latch::Latch;
use crate::worker::Worker;

/// The most scoped tasks that one steal moves.
const BATCH: usize = 256;

/// How many scoped tasks an otherwise idle worker runs between looks for a waiting job.
const TASKS_BETWEEN_LOOKS: u32 = 32;

/// Room for a small closure.
pub(super) type Inline = MaybeUninit<[usize; 4]>;

/// The second half of a `join`, or a scoped task. Although it is `Copy`, it must run exactly once.
#[derive(Clone, Copy)]
pub(crate) struct Fork {
    /// Points at the first field of the join's frame or of the scope, with the right to reach all
    /// of it.
    pub(super) wait: Lineage,
    /// Never unwinds.
    pub(super) run: unsafe fn(&Fork),
    pub(super) closure: Inline,
}

// SAFETY: `join` and `Scope::spawn` require `Send` of all that a fork carries.
unsafe impl Send for Fork {}

/// A worker's own end of its forks.
///
/// Joins and scoped tasks have a deque each, as a task spawned inside a join's first half may
/// outlive the join, and would bury its second half.
pub(crate) struct Forks {
    pub(super) joins: Local<Fork>,
    /// Only tasks of the current wait are pushed, and they are gone before it changes back. So the
    /// innermost scope's tasks are always on top.
    pub(super) scoped: Local<Fork>,
    pub(super) density: Density,
    /// The wait whose work is running.
    current: Cell<Lineage>,
    /// Empty between steals; kept so that a steal does not allocate.
    batch: RefCell<Vec<Fork>>,
}

// SAFETY: `current` is null until the worker's thread has started.
unsafe impl Send for Forks {}

/// The end of a worker's forks that is open to thieves.
pub(crate) struct OpenForks {
    joins: Steal<Fork>,
    scoped: Steal<Fork>,
}

pub(crate) fn forks(workers: usize) -> (Forks, OpenForks) {
    let (joins, open_joins) = deque();
    let (scoped, open_scoped) = deque();
    let forks = Forks {
        joins,
        scoped,
        density: Density::new(workers),
        current: Cell::new(ptr::null()),
        batch: RefCell::default(),
    };
    let open = OpenForks {
        joins: open_joins,
        scoped: open_scoped,
    };
    (forks, open)
}

impl OpenForks {
    pub(crate) fn len(&self) -> usize {
        self.joins.len() + self.scoped.len()
    }
}

impl Forks {
    /// Only for use within the task that is running now.
    #[inline]
    pub(super) fn current_wait(&self) -> Option<&Wait<'_>> {
        // SAFETY: `within` keeps the wait alive for as long as it is current.
        unsafe { self.current.get().as_ref() }
    }

    #[inline]
    pub(super) fn is_within(&self, wait: Lineage) -> bool {
        self.current.get() == wait
    }

    /// Runs `op`, which must not unwind, as work that `wait` waits for.
    ///
    /// # Safety
    ///
    /// `wait` stays alive until this returns.
    #[inline]
    pub(super) unsafe fn within<R>(&self, wait: Lineage, op: impl FnOnce() -> R) -> R {
        let outer = self.current.replace(wait);
        let result = op();
        self.current.set(outer);
        result
    }

    /// Whether thieves have left this worker nothing to share.
    pub(crate) fn is_bare(&self) -> bool {
        self.joins.len() == 0
    }

    #[inline]
    pub(crate) fn forget_density(&self) {
        self.density.forget();
    }

    pub(crate) fn trim(&self) {
        self.joins.trim();
        self.scoped.trim();
    }

    #[inline]
    pub(super) fn pop_scoped(&self, wait: Lineage) -> Option<Fork> {
        self.scoped.pop_if(|fork| fork.wait == wait)
    }
}

/// A fork in hand, with a hold on its wait's latch.
#[must_use]
pub(crate) struct Stolen(Fork);

impl Stolen {
    /// # Safety
    ///
    /// The caller passes on the right to run `fork`, and a hold on its latch.
    pub(super) unsafe fn new(fork: Fork) -> Self {
        Self(fork)
    }

    /// Runs the fork, and the tasks of its scope that are then on this worker.
    pub(crate) fn run(self, worker: &Worker) {
        self.run_until(worker, || false);
    }

    /// Like [`run`](Self::run), but hands the remaining tasks back once `must_yield`.
    pub(crate) fn run_until(self, worker: &Worker, must_yield: impl Fn() -> bool) {
        let wait = self.0.wait;
        let run_all = || {
            let mut next = Some(self.0);
            let mut count = 0u32;
            while let Some(fork) = next {
                worker.seat().counters.count_task();
                // SAFETY: the fork was removed from its queue, and the hold keeps its data alive.
                unsafe { (fork.run)(&fork) };
                count = count.wrapping_add(1);
                if count.is_multiple_of(TASKS_BETWEEN_LOOKS) && must_yield() {
                    while let Some(fork) = worker.forks.pop_scoped(wait) {
                        // SAFETY: as above, and it comes from the deque of scoped tasks.
                        unsafe { scope::strand(fork) };
                    }
                }
                next = worker.forks.pop_scoped(wait);
            }
        };
        // SAFETY: the hold keeps the wait alive, and forks do not unwind.
        unsafe { worker.forks.within(wait, run_all) };
        // SAFETY: this gives up that hold, and is the last use of the wait.
        unsafe { Latch::release(&raw const (*wait).latch) };
    }
}

impl Worker {
    /// Call after pushing a fork of the current wait.
    #[inline]
    pub(super) fn announce(&self) {
        self.announce_for(self.forks.current_wait());
    }

    #[inline]
    fn announce_for(&self, wait: Option<&Wait<'_>>) {
        fence(SeqCst);
        if self.pool.is_greedy() {
            self.pool.sleep.ensure_searcher();
        }
        if self.pool.parked_helpers.load(Relaxed) > 0
            && let Some(wait) = wait
        {
            wait.wake_helper();
        }
    }

    /// Takes the oldest join of `victim`, or else up to `count(waiting)` tasks of one scope.
    pub(crate) fn steal_fork(
        &self,
        victim: usize,
        count: impl FnOnce(usize) -> usize,
    ) -> Option<Stolen> {
        self.steal_fork_if(victim, count, |_| true)
    }

    /// Takes a fork that `ancestor` waits for from any other worker.
    pub(super) fn steal_descendant(&self, ancestor: Lineage) -> Option<Stolen> {
        let start = self.dice().below(self.pool.seats.len());
        self.pool
            .workers_from(start)
            .filter(|&victim| victim != self.index && !self.pool.sleep.is_asleep(victim))
            .find_map(|victim| {
                let half = |waiting: usize| waiting.div_ceil(2);
                self.steal_fork_if(victim, half, |wait| wait.descends_from(ancestor))
            })
    }

    fn steal_fork_if(
        &self,
        victim: usize,
        count: impl FnOnce(usize) -> usize,
        allowed: impl Fn(&Wait<'_>) -> bool,
    ) -> Option<Stolen> {
        let open = &self.pool.seats[victim].forks;
        let mut batch = self.forks.batch.borrow_mut();
        let mut steal = |deque: &Steal<Fork>, most: usize| {
            deque.steal(most, |oldest| {
                let first = oldest[0].wait;
                // SAFETY: the deque's owner keeps the wait alive until it has tried to pop these
                // forks, which it cannot finish while they are on show.
                let wait = unsafe { &*first };
                if allowed(wait) {
                    wait.latch.hold();
                    batch.extend(oldest.iter().take_while(|fork| fork.wait == first));
                }
                batch.len()
            });
            !batch.is_empty()
        };
        let took_join = open.joins.len() > 0 && steal(&open.joins, 1);
        if !took_join && let waiting @ 1.. = open.scoped.len() {
            steal(&open.scoped, count(waiting).min(BATCH));
        }
        let moved = batch.len();
        let first = batch.pop()?;
        batch
            .drain(..)
            .for_each(|fork| self.forks.scoped.push(fork));
        self.seat().counters.count_steal(moved);
        if moved > 1 || open.len() > 0 {
            // SAFETY: the hold keeps the wait alive.
            self.announce_for(Some(unsafe { &*first.wait }));
        }
        Some(Stolen(first))
    }
}
