//! `scope`: any number of tasks that borrow from the caller.
//!
//! A task spawned from the scope's body or from one of its tasks goes on that worker's deque, and
//! touches nothing shared. One spawned from anywhere else is a *stray*: it goes on a list of the
//! scope, and a ticket for it goes to the pool.

use std::collections::VecDeque;
use std::fmt;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::panic::resume_unwind;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::entry::{Fork, Inline, Stolen};
use super::loan::as_outsider;
use super::wait::{Lineage, Wait};
use crate::job::{BorrowedWork, Ticket};
use crate::pool::Pool;
use crate::unwind::{AbortOnUnwind, Payload, catch, swallow};
use crate::worker::Worker;

/// Spawns tasks that may borrow anything that outlives `'scope`. See [`scope`](crate::scope).
///
/// ```
/// let mut halves = [0, 0];
/// filch::scope(|scope: &filch::Scope<'_>| {
///     for half in &mut halves {
///         scope.spawn(move |_| *half = 21);
///     }
/// });
/// assert_eq!(halves, [21, 21]);
/// ```
#[repr(C)]
pub struct Scope<'scope> {
    /// `'static` stands for the call of `scope_on`, which no reference to a scope outlives.
    wait: Wait<'static>,
    pool: &'static Pool,
    strays: OnceLock<Arc<Strays>>,
    panic: Mutex<Option<Payload>>,
    /// Invariant, so that tasks cannot borrow for less than `'scope`.
    borrows: PhantomData<fn(&'scope ()) -> &'scope ()>,
}

/// Each holds the scope's latch. A ticket for the list runs one of them, if any is left.
#[derive(Default)]
struct Strays(Mutex<VecDeque<Fork>>);

impl Strays {
    fn take(&self) -> Option<Stolen> {
        let fork = self.0.lock().pop_front()?;
        // SAFETY: the fork has left the list, and `strand` gave it a hold.
        Some(unsafe { Stolen::new(fork) })
    }
}

impl BorrowedWork for Strays {
    fn run(&self, worker: &Worker) {
        if let Some(stolen) = self.take() {
            stolen.run_until(worker, || worker.job_waits());
        }
    }

    fn is_spent(&self) -> bool {
        self.0.lock().is_empty()
    }
}

/// Makes `fork` a stray.
///
/// # Safety
///
/// It is a scoped task that is in no queue, and its scope cannot end during the call.
pub(super) unsafe fn strand(fork: Fork) {
    // SAFETY: a scoped task points at its scope, which is alive.
    let scope = unsafe { &*fork.wait.cast::<Scope<'_>>() };
    let strays = scope.strays.get_or_init(Arc::default);
    scope.wait.latch.hold();
    strays.0.lock().push_back(fork);
    scope.wait.latch.nudge();
    scope.pool.post(Ticket::Borrowed(Arc::clone(strays) as _));
}

impl<'scope> Scope<'scope> {
    /// Spawns a task that ends before the scope does. It gets the scope, to spawn more.
    ///
    /// A closure of up to four words is stored without allocating. A worker runs its own scoped
    /// tasks newest first.
    ///
    /// ```
    /// let mut word = String::new();
    /// filch::scope(|scope| scope.spawn(|scope| scope.spawn(|_| word.push_str("nested"))));
    /// assert_eq!(word, "nested");
    /// ```
    #[inline]
    pub fn spawn<F>(&self, body: F)
    where
        F: FnOnce(&Scope<'scope>) + Send + 'scope,
    {
        let fork = if fits_inline::<F>() {
            self.fork(body)
        } else {
            self.fork(Box::new(body))
        };
        Worker::with_current(|worker| match worker {
            Some(worker) if worker.forks.is_within(fork.wait) => {
                worker.forks.scoped.push(fork);
                worker.announce();
            }
            // SAFETY: the fork is new, and whoever lent out `self` keeps the scope from ending.
            _ => unsafe { strand(fork) },
        });
    }

    #[inline]
    fn fork<F: FnOnce(&Self)>(&self, body: F) -> Fork {
        assert!(fits_inline::<F>());
        let mut closure: Inline = MaybeUninit::uninit();
        // SAFETY: size and alignment were just checked.
        unsafe { closure.as_mut_ptr().cast::<F>().write(body) };
        Fork {
            wait: self.lineage(),
            run: Self::run_task::<F>,
            closure,
        }
    }

    /// # Safety
    ///
    /// `fork` was made by `fork::<F>`, its scope is alive, and it runs only this once.
    unsafe fn run_task<F: FnOnce(&Self)>(fork: &Fork) {
        // SAFETY: as the caller promises.
        let (scope, body) = unsafe {
            (
                &*fork.wait.cast::<Self>(),
                fork.closure.as_ptr().cast::<F>().read(),
            )
        };
        if let Err(panic) = catch(|| body(scope)) {
            scope.keep_first(panic);
        }
    }

    #[inline]
    fn lineage(&self) -> Lineage {
        std::ptr::from_ref(self).cast()
    }

    #[cold]
    fn keep_first(&self, panic: Payload) {
        let mut first = self.panic.lock();
        if first.is_none() {
            *first = Some(panic);
        } else {
            drop(first);
            swallow(|| drop(panic));
        }
    }

    fn run_body<R>(&self, op: impl FnOnce(&Self) -> R) -> Option<R> {
        catch(|| op(self))
            .map_err(|panic| self.keep_first(panic))
            .ok()
    }

    /// Call within this scope's wait.
    fn finish_on(&self, worker: &Worker) {
        while let Some(fork) = worker.forks.pop_scoped(self.lineage()) {
            worker.seat().counters.count_task();
            // SAFETY: this thread popped the fork, and owns the scope.
            unsafe { (fork.run)(&fork) };
        }
        if !self.wait.latch.is_free() {
            self.wait.help_until_free(worker, || {
                let stray = self.strays.get().and_then(|strays| strays.take());
                stray.map(|stray| stray.run(worker)).is_some()
            });
        }
        if self.strays.get().is_some() {
            worker.seat().mailbox.drop_spent();
        }
        worker.forks.scoped.trim();
    }
}

const fn fits_inline<F>() -> bool {
    size_of::<F>() <= size_of::<Inline>() && align_of::<F>() <= align_of::<Inline>()
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

/// Runs `op` on this thread with a scope whose tasks run in `pool`, and waits for them.
pub(crate) fn scope_on<'scope, R>(pool: &Pool, op: impl FnOnce(&Scope<'scope>) -> R) -> R {
    Worker::with_current(|caller| match caller {
        Some(worker) if worker.belongs_to(pool) => {
            with_scope(pool, Wait::by_worker(worker), |scope| {
                let run = || {
                    let result = scope.run_body(op);
                    scope.finish_on(worker);
                    result
                };
                // SAFETY: the scope outlives this call, and both steps catch panics.
                unsafe { worker.forks.within(scope.lineage(), run) }
            })
        }
        _ => as_outsider(caller, |wait, block| {
            with_scope(pool, wait, |scope| {
                let result = scope.run_body(op);
                block(&scope.wait);
                result
            })
        }),
    })
}

/// `run` returns once the latch is free, with `None` only if it has stored a panic.
#[inline]
fn with_scope<'scope, R>(
    pool: &Pool,
    wait: Wait<'_>,
    run: impl FnOnce(&Scope<'scope>) -> Option<R>,
) -> R {
    // SAFETY: only lifetimes change, and the scope does not leave this function.
    let (wait, pool) = unsafe {
        std::mem::transmute::<(Wait<'_>, &Pool), (Wait<'static>, &'static Pool)>((wait, pool))
    };
    let scope = Scope {
        wait,
        pool,
        strays: OnceLock::new(),
        panic: Mutex::new(None),
        borrows: PhantomData,
    };
    let abort = AbortOnUnwind;
    let result = run(&scope);
    abort.disarm();
    match (scope.panic.into_inner(), result) {
        (Some(panic), result) => {
            swallow(|| drop(result));
            resume_unwind(panic)
        }
        (None, result) => result.expect("a body that did not panic has a result"),
    }
}
