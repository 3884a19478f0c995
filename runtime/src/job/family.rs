//! A job's descendants.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::Task;
use crate::pool::Pool;
use crate::stats::Measure;
use crate::unwind::{Payload, catch};
use crate::worker::Worker;

/// What the tasks of a job need of it, whatever its closure and result.
pub(super) trait Family: Task {
    fn members(&self) -> &Members;

    /// Notes a panic, or with `None` a task skipped by cancelling.
    fn fail(&self, panic: Option<Payload>, pool: &Pool);

    /// The last task has ended.
    fn finish(&self, worker: &Worker);

    /// Keeps a child that is in no worker's queue. Running the family as a task runs one of these.
    fn adopt(&self, orphan: Child);
}

/// Counts a job's tasks: the unfinished in the low half, all children so far in the high half.
pub(super) struct Members {
    counts: AtomicU64,
    pub(super) cancelled: AtomicBool,
}

const UNFINISHED: u64 = u32::MAX as u64;

impl Members {
    pub(super) fn parent_alone() -> Self {
        Self {
            counts: AtomicU64::new(1),
            cancelled: AtomicBool::new(false),
        }
    }

    fn add_child(&self) {
        self.counts.fetch_add((1 << 32) + 1, Relaxed);
    }

    /// Returns whether the task that ended was the last.
    pub(super) fn remove(&self) -> bool {
        self.is_last() || self.counts.fetch_sub(1, AcqRel) & UNFINISHED == 1
    }

    /// Whether the calling task is the only one left. Only it could then add another.
    pub(super) fn is_last(&self) -> bool {
        self.counts.load(Acquire) & UNFINISHED == 1
    }

    pub(super) fn children(&self) -> usize {
        (self.counts.load(Relaxed) >> 32) as usize
    }
}

/// Spawns the children of a job. See [`ThreadPool::spawn_job`](crate::ThreadPool::spawn_job).
///
/// ```
/// fn descend(job: &filch::Job<'_>, depth: u32) {
///     if depth > 0 {
///         job.spawn(move |job| descend(job, depth - 1));
///     }
/// }
/// filch::spawn_job(|job| descend(job, 100_000)).join()?;
/// # Ok::<(), filch::JoinError>(())
/// ```
pub struct Job<'a> {
    pub(super) family: &'a Arc<dyn Family>,
    pub(super) pool: &'a Pool,
    pub(super) is_child: bool,
}

impl Job<'_> {
    /// Spawns a child. The job is done when it and all its descendants are; no thread waits for
    /// that meanwhile.
    ///
    /// ```
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// filch::spawn_job(|job| job.spawn(move |_| sender.send(7).unwrap())).join()?;
    /// assert_eq!(receiver.try_recv(), Ok(7));
    /// # Ok::<(), filch::JoinError>(())
    /// ```
    pub fn spawn(&self, body: impl FnOnce(&Job<'_>) + Send + 'static) {
        self.family.members().add_child();
        let child = Child {
            family: Arc::clone(self.family),
            body: Box::new(body),
            nested: self.is_child,
        };
        Worker::with_current(|worker| match worker {
            Some(worker) if worker.belongs_to(self.pool) => worker.push_child(child),
            _ => self.pool.post(child.into_ticket()),
        });
    }

    /// Whether the job has been [cancelled](crate::JoinHandle::cancel), so that a long task can
    /// stop early.
    ///
    /// ```
    /// let handle = filch::spawn_job(|job| while !job.is_cancelled() {});
    /// handle.cancel();
    /// let _ended = handle.join();
    /// ```
    pub fn is_cancelled(&self) -> bool {
        self.family.members().cancelled.load(Relaxed)
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job")
            .field("cancelled", &self.is_cancelled())
            .finish_non_exhaustive()
    }
}

/// A descendant that has not started.
pub(crate) struct Child {
    family: Arc<dyn Family>,
    body: Box<dyn FnOnce(&Job<'_>) + Send>,
    /// Spawned by another child.
    pub(crate) nested: bool,
}

impl Child {
    pub(crate) fn run(self, worker: &Worker) {
        let Self { family, body, .. } = self;
        let pool = &*worker.pool;
        let job = Job {
            family: &family,
            pool,
            is_child: true,
        };
        let outcome = if job.is_cancelled() {
            family.fail(None, pool);
            catch(|| drop(body))
        } else {
            worker.seat().counters.count_task();
            let started = pool.timestamp();
            let outcome = catch(|| body(&job));
            if let Some((started, ended)) = started.zip(pool.timestamp()) {
                worker
                    .seat()
                    .record(|log| log.add(Measure::ChildSize, ended - started));
            }
            outcome
        };
        if let Err(panic) = outcome {
            family.fail(Some(panic), pool);
        }
        if family.members().remove() {
            family.finish(worker);
        }
    }

    pub(super) fn belongs_to(&self, members: &Members) -> bool {
        std::ptr::eq(self.family.members(), members)
    }

    /// Hands the child to its family, where a waiter can find it, and returns a ticket for it.
    pub(crate) fn into_ticket(self) -> super::Ticket {
        let family = Arc::clone(&self.family);
        family.adopt(self);
        family
    }
}
