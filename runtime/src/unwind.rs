//! Catching panics.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// What a panic carries.
pub(crate) type Payload = Box<dyn Any + Send>;

/// The panic is passed on to whoever waits for `op`, so unwind safety is that caller's concern.
#[inline(always)]
pub(crate) fn catch<R>(op: impl FnOnce() -> R) -> Result<R, Payload> {
    catch_unwind(AssertUnwindSafe(op))
}

/// Runs `op` where a panic has nowhere to go. The panic hook has reported it already.
pub(crate) fn swallow(op: impl FnOnce()) {
    // Dropping a payload can panic in turn. Only one that keeps doing so is leaked.
    let mut outcome = catch(op);
    for _ in 0..4 {
        let Err(payload) = outcome else { return };
        outcome = catch(|| drop(payload));
    }
    std::mem::forget(outcome);
}

/// Receives the panics that no caller or handle does.
#[derive(Clone, Default)]
pub(crate) struct PanicHandler(pub(crate) Option<Arc<dyn Fn(Payload) + Send + Sync>>);

impl PanicHandler {
    pub(crate) fn handle(&self, payload: Payload) {
        swallow(|| match &self.0 {
            Some(handler) => handler(payload),
            None => drop(payload),
        });
    }

    /// Runs user code that nobody waits for.
    #[inline]
    pub(crate) fn guard<R>(&self, op: impl FnOnce() -> R) -> Option<R> {
        catch(op).map_err(|payload| self.handle(payload)).ok()
    }
}

/// Aborts the process if dropped. It stands where unwinding would free a stack frame that other
/// threads still use; only a bug in the pool could get that far.
pub(crate) struct AbortOnUnwind;

impl AbortOnUnwind {
    #[inline]
    pub(crate) fn disarm(self) {
        std::mem::forget(self);
    }
}

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        eprintln!("filch: unexpected panic while other threads borrow this stack; aborting");
        std::process::abort();
    }
}
