//! A waiter wakes after the last release, and sees what the holders wrote.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loom::thread;

use crate::model;
use crate::protocol::latch::Latch;
use crate::sync::{AtomicBool, Thread, park_until};

#[test]
fn the_waiter_sees_the_work_of_all_holders() {
    model(3, || {
        let waiter: &'static Thread = Box::leak(Box::new(Thread::current()));
        let shared = Arc::new((Latch::new(waiter), [(); 2].map(|()| AtomicBool::new(false))));
        let (latch, done) = &*shared;
        latch.hold();
        let first = Arc::clone(&shared);
        let finish = |shared: Arc<(Latch<'static>, [AtomicBool; 2])>, index: usize| {
            shared.1[index].store(true, Relaxed);
            // SAFETY: each of the two threads has a hold.
            unsafe { Latch::release(&raw const shared.0) };
        };
        thread::spawn(move || {
            // A thief's work is stolen in turn.
            first.0.hold();
            let second = Arc::clone(&first);
            thread::spawn(move || finish(second, 1));
            finish(first, 0);
        });
        while !latch.is_free() {
            park_until(None);
        }
        assert!(done.iter().all(|done| done.load(Relaxed)));
    });
}
