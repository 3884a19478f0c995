//! `install` and `broadcast`: run a borrowing closure on workers, and block for its result.

use std::marker::PhantomData;
use std::panic::resume_unwind;

use parking_lot::Mutex;

use super::Pool;
use crate::fork::{Borrower, lend};
use crate::unwind::{Payload, catch};

/// Tells the closure of a [`broadcast`](crate::broadcast) where it runs.
///
/// ```
/// filch::broadcast(|worker| assert!(worker.index() < worker.num_threads()));
/// ```
#[derive(Debug)]
pub struct BroadcastContext<'a> {
    index: usize,
    num_threads: usize,
    call: PhantomData<&'a ()>,
}

impl BroadcastContext<'_> {
    /// This worker's index.
    ///
    /// ```
    /// assert_eq!(filch::broadcast(|worker| worker.index())[0], 0);
    /// ```
    pub fn index(&self) -> usize {
        self.index
    }

    /// The number of workers.
    ///
    /// ```
    /// let sizes = filch::broadcast(|worker| worker.num_threads());
    /// assert_eq!(sizes[0], sizes.len());
    /// ```
    pub fn num_threads(&self) -> usize {
        self.num_threads
    }
}

/// Where a worker leaves a result for the blocked caller.
struct Slot<R>(Mutex<Option<Result<R, Payload>>>);

impl<R> Slot<R> {
    fn new() -> Self {
        Self(Mutex::new(None))
    }

    fn fill(&self, op: impl FnOnce() -> R) {
        let result = catch(op);
        *self.0.lock() = Some(result);
    }

    fn into_result(self) -> R {
        let result = self
            .0
            .into_inner()
            .expect("`lend` returns only once the work has run");
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Pool {
    #[inline]
    pub(crate) fn install<R: Send>(&self, op: impl FnOnce() -> R + Send) -> R {
        if self.current_index().is_some() {
            op()
        } else {
            self.install_from_outside(op)
        }
    }

    #[cold]
    fn install_from_outside<R: Send>(&self, op: impl FnOnce() -> R + Send) -> R {
        // `lend` takes an `Fn`, which it calls once for `AnyWorker`.
        let (op, slot) = (Mutex::new(Some(op)), Slot::new());
        lend(self, Borrower::AnyWorker, &|_| {
            let op = op.lock().take();
            if let Some(op) = op {
                slot.fill(op);
            }
        });
        slot.into_result()
    }

    pub(crate) fn broadcast<R: Send>(
        &self,
        op: impl Fn(BroadcastContext<'_>) -> R + Sync,
    ) -> Vec<R> {
        let num_threads = self.seats.len();
        let slots: Vec<_> = (0..num_threads).map(|_| Slot::new()).collect();
        lend(self, Borrower::EveryWorker, &|worker| {
            let index = worker.index;
            slots[index].fill(|| {
                op(BroadcastContext {
                    index,
                    num_threads,
                    call: PhantomData,
                })
            });
        });
        slots.into_iter().map(Slot::into_result).collect()
    }
}
