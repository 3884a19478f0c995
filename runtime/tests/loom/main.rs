//! The pool's own protocols, in every interleaving and weak-memory behaviour that loom explores.
//!
//! The source files are the very ones of the library, built against loom's types. A lost wake-up
//! shows as a deadlock.

#[expect(dead_code, reason = "the models use a part of each protocol")]
#[expect(unreachable_pub, reason = "the library exports `Clock`")]
#[path = "../../src/protocol/mod.rs"]
mod protocol;

mod arrival;
mod deque;
mod drain;
mod helpers;
mod latch;
mod lease;
mod sleep;
mod sync;

/// Explores all schedules with up to this many preemptions, or `LOOM_MAX_PREEMPTIONS`.
fn model(preemptions: usize, test: impl Fn() + Send + Sync + 'static) {
    // Every schedule maps new stacks, and the kernel is slow when two threads of a process do that.
    static ONE_AT_A_TIME: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 10_000;
    builder.check(test);
}
