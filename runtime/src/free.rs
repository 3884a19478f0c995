//! The free functions: they use the pool that the calling thread works for, or else the global one.

use std::time::Instant;

use crate::fork::scope_on;
use crate::pool::with_current_pool;
use crate::worker::Worker;
use crate::{BroadcastContext, Job, JobBuilder, JoinHandle, Scope, Stats};

/// Runs `op` in the pool with a [`Scope`], and returns once all tasks spawned on that have ended.
///
/// While it waits, the worker runs only this scope's tasks and what they wait for.
///
/// # Panics
///
/// If `op` or a task panics, the other tasks still run, and then the first panic resumes here.
///
/// ```
/// let mut squares = [0; 5];
/// filch::scope(|scope| {
///     for (n, square) in squares.iter_mut().enumerate() {
///         scope.spawn(move |_| *square = n * n);
///     }
/// });
/// assert_eq!(squares, [0, 1, 4, 9, 16]);
/// ```
pub fn scope<'scope, OP, R>(op: OP) -> R
where
    OP: FnOnce(&Scope<'scope>) -> R + Send,
    R: Send,
{
    with_current_pool(|pool| pool.install(|| scope_on(pool, op)))
}

/// Like [`scope`], but `op` runs on the calling thread and need not be `Send`.
///
/// ```
/// let local = std::rc::Rc::new(21);
/// let mut doubled = 0;
/// filch::in_place_scope(|scope| {
///     let (value, doubled) = (*local, &mut doubled);
///     scope.spawn(move |_| *doubled = 2 * value);
/// });
/// assert_eq!(doubled, 42);
/// ```
pub fn in_place_scope<'scope, OP, R>(op: OP) -> R
where
    OP: FnOnce(&Scope<'scope>) -> R,
{
    with_current_pool(|pool| scope_on(pool, op))
}

/// [`ThreadPool::spawn`](crate::ThreadPool::spawn) on the current pool.
///
/// ```
/// assert_eq!(filch::spawn(|| 6 * 7).join()?, 42);
/// # Ok::<(), filch::JoinError>(())
/// ```
pub fn spawn<F, T>(op: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    new_job().spawn(|_| op())
}

/// [`ThreadPool::spawn_job`](crate::ThreadPool::spawn_job) on the current pool.
///
/// ```
/// filch::spawn_job(|job| job.spawn(|_| println!("a child"))).join()?;
/// # Ok::<(), filch::JoinError>(())
/// ```
pub fn spawn_job<F, T>(parent: F) -> JoinHandle<T>
where
    F: FnOnce(&Job<'_>) -> T + Send + 'static,
    T: Send + 'static,
{
    new_job().spawn(parent)
}

/// [`ThreadPool::new_job`](crate::ThreadPool::new_job) on the current pool.
///
/// ```
/// assert_eq!(filch::new_job().on(0).spawn(|_| 7).join()?, 7);
/// # Ok::<(), filch::JoinError>(())
/// ```
pub fn new_job() -> JobBuilder<'static> {
    JobBuilder::new(None)
}

/// [`ThreadPool::broadcast`](crate::ThreadPool::broadcast) on the current pool.
///
/// ```
/// assert_eq!(filch::broadcast(|_| ()).len(), filch::current_num_threads());
/// ```
pub fn broadcast<OP, R>(op: OP) -> Vec<R>
where
    OP: Fn(BroadcastContext<'_>) -> R + Sync,
    R: Send,
{
    with_current_pool(|pool| pool.broadcast(op))
}

/// The number of workers of the current pool.
///
/// ```
/// assert!(filch::current_num_threads() >= 1);
/// ```
pub fn current_num_threads() -> usize {
    with_current_pool(|pool| pool.seats.len())
}

/// The calling thread's index in its pool, if it is a worker.
///
/// ```
/// assert_eq!(filch::current_thread_index(), None);
/// assert!(filch::scope(|_| filch::current_thread_index()).is_some());
/// ```
#[inline]
pub fn current_thread_index() -> Option<usize> {
    Worker::with_current(|worker| Some(worker?.index))
}

/// The calling worker's load: its running task plus all that wait there.
///
/// ```
/// # let pool = filch::ThreadPoolBuilder::new().num_threads(1).build()?;
/// assert_eq!(pool.install(filch::current_load), Some(1));
/// # Ok::<(), filch::ThreadPoolBuildError>(())
/// ```
pub fn current_load() -> Option<usize> {
    Worker::with_current(|worker| Some(worker?.seat().load()))
}

/// [`ThreadPool::stats`](crate::ThreadPool::stats) of the current pool.
///
/// ```
/// assert_eq!(filch::current_stats().workers.len(), filch::current_num_threads());
/// ```
pub fn current_stats() -> Stats {
    with_current_pool(Stats::of)
}

/// Fires the calling worker's policy timers that are due, and says when the next one is.
///
/// Long tasks call this under [`Timers::Cooperative`](crate::Timers::Cooperative). It runs no
/// other task, and costs one load when there are no timers.
///
/// ```
/// // The default policy has no timers.
/// assert_eq!(filch::scope(|_| filch::poll_timers()), None);
/// ```
pub fn poll_timers() -> Option<Instant> {
    Worker::with_current(|worker| worker?.poll_timers())
}
