//! Waiting for a job, by blocking or by awaiting.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use super::JoinError;
use super::cell::Joinable;
use super::counted::Counted;
use super::family::run_next;
use crate::pool::PoolId;
use crate::worker::Worker;

/// The result of a job, to [block on](Self::join), to await from any executor, or to
/// [cancel](Self::cancel).
///
/// Dropping the handle lets the job run on. A panic that no handle takes goes to the pool's
/// [panic handler](crate::ThreadPoolBuilder::panic_handler).
///
/// ```
/// # tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
/// let answer = filch::spawn(|| 6 * 7).await?;
/// assert_eq!(answer, 42);
/// # Ok::<(), filch::JoinError>(()) }).unwrap();
/// ```
pub struct JoinHandle<T> {
    pub(super) job: Counted<dyn Joinable<T>>,
    pub(super) pool: PoolId,
}

impl<T> JoinHandle<T> {
    /// Blocks until the job and all its descendants are done.
    ///
    /// A worker of the job's pool does not just block: it runs the job, and those of its children
    /// that it can reach, itself. It runs nothing else.
    ///
    /// ```
    /// let pool = filch::ThreadPoolBuilder::new().num_threads(1).build()?;
    /// let outer = pool.spawn(|| filch::spawn(|| 6 * 7).join());
    /// assert_eq!(outer.join()??, 42);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn join(self) -> Result<T, JoinError> {
        Worker::with_current(|caller| {
            let helper = caller.filter(|worker| worker.pool.id == self.pool);
            let mut waker = None;
            loop {
                if let Some(worker) = helper {
                    worker.nested(|| self.help(worker));
                }
                if let Poll::Ready(result) = self.job.poll(waker.as_ref()) {
                    return result;
                }
                if waker.is_none() {
                    // Made late, as a finished job needs none. The next poll registers it.
                    waker = Some(Waker::from(Arc::new(Unpark(thread::current()))));
                } else if let Some(worker) = helper {
                    if !worker.prepare_to_block() {
                        worker.block_unless(|| !self.job.is_spent());
                    }
                } else if !caller.is_some_and(Worker::run_urgent_errand) {
                    thread::park();
                }
            }
        })
    }

    fn help(&self, worker: &Worker) {
        loop {
            if let Some(child) = worker.pop_child_if(|child| child.family().is_same_as(&self.job)) {
                child.run(worker);
            } else if self.job.is_spent() {
                return;
            } else {
                run_next(self.job.to_any(), worker);
                worker.seat().mailbox.drop_spent();
            }
        }
    }

    /// Skips all of the job that has not started. Running tasks go on, and can ask
    /// [`Job::is_cancelled`](crate::Job::is_cancelled).
    ///
    /// If anything was skipped, the result is an error that [is
    /// cancelled](JoinError::is_cancelled). Skipped closures are dropped before the job counts as
    /// done.
    ///
    /// ```
    /// # let pool = filch::ThreadPoolBuilder::new().num_threads(1).build()?;
    /// let handle = pool.install(|| {
    ///     let handle = filch::spawn(|| unreachable!());
    ///     handle.cancel();
    ///     handle
    /// });
    /// assert!(handle.join().unwrap_err().is_cancelled());
    /// # Ok::<(), filch::ThreadPoolBuildError>(())
    /// ```
    pub fn cancel(&self) {
        self.job.cancelled().store(true, Relaxed);
        self.job.skip_parent();
    }

    /// Whether [`join`](Self::join) would return at once.
    ///
    /// ```
    /// let handle = filch::spawn(|| ());
    /// while !handle.is_finished() {
    ///     std::thread::yield_now();
    /// }
    /// ```
    pub fn is_finished(&self) -> bool {
        self.job.is_finished()
    }
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.job.poll(Some(context.waker()))
    }
}

impl<T> Drop for JoinHandle<T> {
    fn drop(&mut self) {
        self.job.detach();
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle")
            .field("finished", &self.is_finished())
            .finish()
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
