//! Lending a closure to a pool's workers and blocking until they have run it: the base of
//! `install` and `broadcast`.

use std::sync::Arc;
use std::thread::{self, Thread};

use parking_lot::Mutex;

use super::wait::Wait;
use crate::job::{Task, Ticket};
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

/// A worker that waits for another pool. It runs none of its own pool's tasks meanwhile, except
/// calls back from the very work that it waits for: its pool may have no other worker for them.
pub(super) struct Host {
    pool: PoolId,
    index: usize,
    thread: Thread,
    callbacks: Mutex<Vec<Arc<Loan>>>,
}

type Work<'a> = &'a (dyn Fn(&Worker) + Sync);

/// A ticket to run lent work once. It may sit in a queue long after that; it is empty by then.
/// `'static` stands for as long as the hold on the wait's latch.
struct Loan(Mutex<Option<(Work<'static>, &'static Wait<'static>)>>);

impl Task for Loan {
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
        let shared = AbortOnUnwind;
        match caller {
            Some(worker) if worker.belongs_to(pool) => {
                let wait = Wait::by_worker(worker);
                // SAFETY: the next line returns only once the latch is free.
                unsafe { hand_out(pool, borrower, work, &wait, true) };
                wait.help_until_free(worker, || worker.run_urgent_errand());
            }
            _ => as_outsider(caller, |wait, block| {
                // SAFETY: likewise.
                unsafe { hand_out(pool, borrower, work, &wait, false) };
                block(&wait);
            }),
        }
        shared.disarm();
    });
}

/// # Safety
///
/// The caller keeps `work` and `wait` alive until the latch is free.
unsafe fn hand_out(pool: &Pool, borrower: Borrower, work: Work<'_>, wait: &Wait<'_>, inside: bool) {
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
    let new_loan = |worker: Option<usize>| {
        wait.latch.hold();
        let loan = Arc::new(Loan(Mutex::new(Some(lent))));
        if let Some(host) = host.filter(|host| worker.is_none_or(|index| index == host.index)) {
            host.callbacks.lock().push(Arc::clone(&loan));
            host.thread.unpark();
        }
        Ticket::Borrowed(loan)
    };
    match borrower {
        Borrower::AnyWorker => pool.post(new_loan(None)),
        Borrower::EveryWorker => (0..pool.seats.len()).for_each(|worker| {
            pool.send_errand(worker, new_loan(Some(worker)), inside || host.is_some());
        }),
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
        index: worker.index,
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
                None => thread::park(),
            }
        }
    })
}
