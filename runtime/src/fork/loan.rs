//! Lending a closure to a pool's workers and blocking until they have run it: the base of
//! `install` and `broadcast`.

use std::sync::Arc;
use std::thread::{self, Thread};

use parking_lot::Mutex;

use super::wait::Wait;
use crate::job::{BorrowedWork, Ticket};
use crate::pool::{Pool, PoolId};
use crate::protocol::latch::Latch;
use crate::unwind::AbortOnUnwind;
use crate::worker::Worker;

/// Who runs a lent closure.
#[derive(Clone, Copy)]
pub(crate) enum Borrower {
    AnyWorker,
    EveryWorker,
}

/// A worker that waits for another pool. Of its own pool's tasks it runs only those that may have
/// no other worker: urgent broadcasts, and an `install` by the very work that it waits for.
pub(super) struct Host {
    pool: PoolId,
    thread: Thread,
    callbacks: Mutex<Vec<Arc<Loan>>>,
}

type Work<'a> = &'a (dyn Fn(&Worker) + Sync);

/// A ticket to run lent work once. It may sit in a queue long after that; it is empty by then.
/// `'static` stands for as long as the hold on the wait's latch.
struct Loan(Mutex<Option<(Work<'static>, &'static Wait<'static>)>>);

impl BorrowedWork for Loan {
    fn run(&self, worker: &Worker) {
        let Some((work, wait)) = self.0.lock().take() else {
            return;
        };
        let wait = wait.lineage();
        worker.seat().counters.count_task();
        // SAFETY: a full loan holds the latch, which keeps the wait alive. Work does not unwind.
        unsafe { worker.forks.within(wait, || work(worker)) };
        worker.free_seat_early();
        // SAFETY: this gives up that hold, and is the last use of both references.
        unsafe { Latch::release(&raw const (*wait).latch) };
    }

    fn is_spent(&self) -> bool {
        self.0.lock().is_none()
    }
}

/// Has workers of `pool` run `work`, which must not unwind, and returns when they have.
pub(crate) fn lend(pool: &Pool, borrower: Borrower, work: Work<'_>) {
    Worker::with_current(|caller| {
        let abort = AbortOnUnwind;
        match caller {
            Some(worker) if worker.belongs_to(pool) => {
                let wait = Wait::by_worker(worker);
                // SAFETY: the next line returns only once the latch is free.
                unsafe { hand_out(pool, borrower, work, &wait) };
                wait.help_until_free(worker, || worker.run_urgent_errand());
            }
            _ => as_outsider(caller, |wait, block| {
                // SAFETY: likewise.
                unsafe { hand_out(pool, borrower, work, &wait) };
                block(&wait);
            }),
        }
        abort.disarm();
    });
}

/// # Safety
///
/// The caller keeps `work` and `wait` alive until the latch is free.
unsafe fn hand_out(pool: &Pool, borrower: Borrower, work: Work<'_>, wait: &Wait<'_>) {
    let host = wait
        .chain()
        .filter_map(|wait| wait.host)
        .find(|host| host.pool == pool.id);
    // SAFETY: only lifetimes change, and each loan that has them holds the latch.
    let lent = unsafe {
        std::mem::transmute::<(Work<'_>, &Wait<'_>), (Work<'static>, &'static Wait<'static>)>((
            work, wait,
        ))
    };
    let new_loan = || {
        wait.latch.hold();
        Arc::new(Loan(Mutex::new(Some(lent))))
    };
    match borrower {
        Borrower::AnyWorker => {
            let loan = new_loan();
            if let Some(host) = host {
                host.callbacks.lock().push(Arc::clone(&loan));
                host.thread.unpark();
            }
            pool.post(Ticket::Borrowed(loan));
        }
        Borrower::EveryWorker => {
            // One of the pool's workers waits for this, and the others may be waiting for that one.
            let urgent = host.is_some() || pool.current_index().is_some();
            for worker in 0..pool.seats.len() {
                pool.send_errand(worker, Ticket::Borrowed(new_loan()), urgent);
            }
        }
    }
}

/// Gives `op` a wait for a thread that is no worker of the work's pool, and the way to block on it.
pub(super) fn as_outsider<R>(
    caller: Option<&Worker>,
    op: impl FnOnce(Wait<'_>, &dyn Fn(&Wait<'_>)) -> R,
) -> R {
    let Some(worker) = caller else {
        return op(Wait::by_thread(&thread::current()), &|wait| {
            while !wait.latch.is_free() {
                thread::park();
            }
        });
    };
    let host = Host {
        pool: worker.pool.id,
        thread: worker.thread.clone(),
        callbacks: Mutex::default(),
    };
    op(Wait::by_worker(worker).hosted_by(&host), &|wait| {
        while !wait.latch.is_free() {
            let callback = host.callbacks.lock().pop();
            match callback {
                Some(callback) => {
                    worker.nested(|| callback.run(worker));
                    worker.seat().mailbox.drop_spent();
                }
                None if worker.run_urgent_errand() => {}
                None => thread::park(),
            }
        }
    })
}
