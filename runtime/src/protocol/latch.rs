//! Lets one thread wait for work that borrows from its stack.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sync::{AtomicUsize, Thread};

/// Counts the pieces of a waiter's work that other threads hold.
///
/// The waiter parks while the latch is held. An unpark that comes before the park is remembered,
/// so the last release cannot be missed.
pub(crate) struct Latch<'a> {
    holds: AtomicUsize,
    waiter: &'a Thread,
}

impl<'a> Latch<'a> {
    #[inline]
    pub(crate) fn new(waiter: &'a Thread) -> Self {
        Self {
            holds: AtomicUsize::new(0),
            waiter,
        }
    }

    /// The caller must know that the waiter has not finished waiting: it holds the latch already,
    /// or has a lock that the waiter takes first.
    pub(crate) fn hold(&self) {
        self.holds.fetch_add(1, Relaxed);
    }

    /// Once this is true, all that the holders wrote is visible.
    #[inline]
    pub(crate) fn is_free(&self) -> bool {
        self.holds.load(Acquire) == 0
    }

    /// Makes the waiter look around without releasing it.
    pub(crate) fn nudge(&self) {
        self.waiter.unpark();
    }

    /// Gives up one hold. It takes a pointer because the waiter may free the latch meanwhile.
    ///
    /// # Safety
    ///
    /// The caller has a hold, and afterwards touches nothing that the latch kept alive.
    pub(crate) unsafe fn release(this: *const Self) {
        // SAFETY: the hold keeps the latch alive up to the decrement, which is the last access.
        let (waiter, holds) = unsafe { ((*this).waiter.clone(), &(*this).holds) };
        if holds.fetch_sub(1, Release) == 1 {
            waiter.unpark();
        }
    }
}
