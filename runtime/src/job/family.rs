//! A job's descendants.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use super::Ticket;
use super::counted::{AnyJob, Member};
use crate::pool::Pool;
use crate::stats::Measure;
use crate::unwind::{Payload, catch};
use crate::worker::Worker;

/// What the tasks of a job need of it, whatever its closure and result. `this` is the job itself.
pub(crate) trait Family: Send + Sync {
    /// Runs the parent, unless it has been claimed. Never unwinds.
    fn run_parent(&self, this: &AnyJob, worker: &Worker) -> Sequel;

    /// Whether neither the parent nor an orphan is left to claim.
    fn is_spent(&self) -> bool;

    /// Keeps the job's first panic for its handle. Later ones go to the pool's handler.
    fn note_panic(&self, panic: Payload, pool: &Pool);

    /// Cancelling has skipped a child.
    fn note_skipped(&self);

    /// The last task has ended.
    fn finish(&self, this: &AnyJob, worker: &Worker);

    /// Keeps a child that is in no worker's queue, for a ticket of the job to run.
    fn adopt(&self, orphan: Child);
}

/// What is left to do after [`Family::run_parent`].
pub(crate) enum Sequel {
    Nothing,
    /// The parent has run, and had unfinished children at its end.
    LeaveChildren,
    /// The parent had been claimed.
    Run(Child),
}

/// Runs the job's parent, or else one of its orphans, or else nothing.
#[inline]
pub(super) fn run_next(job: AnyJob, worker: &Worker) {
    match job.run_parent(&job, worker) {
        Sequel::Nothing => {}
        // SAFETY: only the one call that ran the parent says so.
        Sequel::LeaveChildren => leave(unsafe { Member::parent(job) }, worker),
        Sequel::Run(orphan) => orphan.run(worker),
    }
}

#[inline]
fn leave(member: Member, worker: &Worker) {
    if let Some(job) = member.leave() {
        job.finish(&job, worker);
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
    pub(super) family: &'a AnyJob,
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
        let child = Child {
            // SAFETY: a `Job` lives while its task runs, and `run_next` passes the reference on.
            member: unsafe { Member::child(self.family) },
            body: Box::new(body),
            spawned_by_child: self.is_child,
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
        self.family.cancelled().load(Relaxed)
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
    member: Member,
    body: Box<dyn FnOnce(&Job<'_>) + Send>,
    pub(crate) spawned_by_child: bool,
}

impl Child {
    pub(crate) fn run(self, worker: &Worker) {
        let Self { member, body, .. } = self;
        let (family, pool) = (member.job(), &*worker.pool);
        let job = Job {
            family,
            pool,
            is_child: true,
        };
        let outcome = if job.is_cancelled() {
            family.note_skipped();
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
            family.note_panic(panic, pool);
        }
        leave(member, worker);
    }

    pub(super) fn family(&self) -> &AnyJob {
        self.member.job()
    }

    /// Hands the child to its family, where a waiter can find it, and returns a ticket for it.
    pub(crate) fn into_ticket(self) -> Ticket {
        let family = self.family().clone();
        family.adopt(self);
        Ticket::Job(family)
    }
}
