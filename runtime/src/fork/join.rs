//! `join`: two closures, possibly in parallel, without allocating.

use std::cell::Cell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::panic::resume_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::density::{joins_are_plain, plain_flag};
use super::entry::Fork;
use super::wait::Wait;
use crate::pool::global;
use crate::unwind::{AbortOnUnwind, Payload, catch, swallow};
use crate::worker::Worker;

/// Runs two closures, in parallel if a worker is free, and returns both results.
///
/// The calling worker runs `a`, and then `b` unless another has taken it. While it waits for `b`,
/// it runs only work that `b` is waiting for, so a lock may be held across the call. Outside a
/// pool, the global pool does the work. The closures must not wait for each other.
///
/// # Panics
///
/// Both closures always run. If one panics, the panic resumes here once the other has ended; if
/// both do, that of `a`.
///
/// ```
/// fn fib(n: u32) -> u64 {
///     if n < 2 {
///         return n.into();
///     }
///     let (a, b) = filch::join(|| fib(n - 1), || fib(n - 2));
///     a + b
/// }
/// assert_eq!(fib(20), 6765);
/// ```
#[inline(always)]
pub fn join<A, B, RA, RB>(a: A, b: B) -> (RA, RB)
where
    A: FnOnce() -> RA + Send,
    B: FnOnce() -> RB + Send,
    RA: Send,
    RB: Send,
{
    if !joins_are_plain() {
        return join_stealable(a, b);
    }
    match catch(a) {
        Ok(result_a) => (result_a, b()),
        Err(panic) => finish_and_resume(b, panic),
    }
}

#[cold]
#[inline(never)]
fn finish_and_resume<R>(b: impl FnOnce() -> R, panic: Payload) -> ! {
    swallow(|| drop(b()));
    resume_unwind(panic)
}

/// The second half of a join, on the stack of its caller.
#[repr(C)]
struct Frame<'a, B, RB> {
    wait: Wait<'a>,
    /// The caller's flag.
    plain: *const AtomicBool,
    /// Moved out by whoever gets the fork.
    b: ManuallyDrop<B>,
    /// Written by a thief before it releases the latch.
    result: Cell<MaybeUninit<Result<RB, Payload>>>,
}

impl<B: FnOnce() -> RB, RB> Frame<'_, B, RB> {
    /// # Safety
    ///
    /// The caller has removed this frame's fork from the deque.
    unsafe fn take_b(&self) -> B {
        // SAFETY: only one thread removes the fork, and the frame never drops `b`.
        unsafe { std::ptr::read(&*self.b) }
    }

    /// # Safety
    ///
    /// `fork` belongs to a frame of this type, and the caller has stolen it.
    unsafe fn run_stolen(fork: &Fork) {
        // SAFETY: the thief's hold keeps the frame alive.
        let frame = unsafe { &*fork.wait.cast::<Self>() };
        // SAFETY: with the frame, its thread and that thread's flag are alive.
        unsafe { &*frame.plain }.store(false, Relaxed);
        // SAFETY: the fork was stolen.
        let b = unsafe { frame.take_b() };
        frame.result.set(MaybeUninit::new(catch(b)));
    }
}

/// A [`join`] whose second half is always offered to thieves. It stays out of line, so that a plain
/// join inlines as little more than its two calls.
#[cold]
#[inline(never)]
pub(crate) fn join_stealable<A, B, RA, RB>(a: A, b: B) -> (RA, RB)
where
    A: FnOnce() -> RA + Send,
    B: FnOnce() -> RB + Send,
    RA: Send,
    RB: Send,
{
    Worker::with_current(|worker| match worker {
        Some(worker) => join_on(worker, a, b),
        None => global().install(|| join_stealable(a, b)),
    })
}

#[inline]
fn join_on<A, B, RA, RB>(worker: &Worker, a: A, b: B) -> (RA, RB)
where
    A: FnOnce() -> RA,
    B: FnOnce() -> RB + Send,
    RB: Send,
{
    let frame = Frame::<B, RB> {
        wait: Wait::by_worker(worker),
        plain: plain_flag(),
        b: ManuallyDrop::new(b),
        result: Cell::new(MaybeUninit::uninit()),
    };
    let abort = AbortOnUnwind;
    offer(
        worker,
        (&raw const frame).cast(),
        Frame::<B, RB>::run_stolen,
    );
    let result_a = catch(a);
    let kept = take_back(worker, &frame.wait);
    abort.disarm();
    let result_b = if kept {
        // SAFETY: this thread popped the fork.
        catch(unsafe { frame.take_b() })
    } else {
        // SAFETY: the thief wrote the result before it freed the latch.
        unsafe { frame.result.into_inner().assume_init() }
    };
    worker.forks.density.leave();
    match (result_a, result_b) {
        (Ok(result_a), Ok(result_b)) => (result_a, result_b),
        (Err(panic), other) => finish_and_resume(|| other, panic),
        (other, Err(panic)) => finish_and_resume(|| other, panic),
    }
}

fn offer(worker: &Worker, wait: *const Wait<'static>, run: unsafe fn(&Fork)) {
    let forks = &worker.forks;
    forks.joins.push(Fork {
        wait,
        run,
        closure: MaybeUninit::uninit(),
    });
    forks.density.enter();
    forks.density.update(forks.joins.len());
    worker.announce();
}

/// Pops the newest join, which is that of `wait`. If it is gone, all older ones are too; this then
/// waits for its thief and returns `false`.
fn take_back(worker: &Worker, wait: &Wait<'_>) -> bool {
    let forks = &worker.forks;
    let kept = forks.joins.pop_if(|_| true).is_some();
    forks.density.update(forks.joins.len());
    if !kept {
        wait.help_until_free(worker, || false);
    }
    kept
}
