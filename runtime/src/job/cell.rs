//! The one allocation of a job: its closure, then its result.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

use parking_lot::{Mutex, MutexGuard};

use super::family::{Child, Family, Job, Members};
use super::{JoinError, Task};
use crate::pool::{Pool, PoolId};
use crate::stats::{Arrival, Measure};
use crate::unwind::{PanicHandler, Payload, catch, swallow};
use crate::worker::Worker;

/// What a handle needs of a job, whatever its closure.
pub(super) trait Joinable<T>: Family {
    fn pool(&self) -> PoolId;

    fn is_finished(&self) -> bool;

    /// `waker` is woken when the job finishes, or has an orphan to run.
    fn poll(&self, waker: Option<&Waker>) -> Poll<Result<T, JoinError>>;

    fn cancel(&self);

    /// The handle is gone.
    fn detach(&self);
}

pub(super) struct JobCell<F, T> {
    members: Members,
    pool: PoolId,
    call: fn(F, &Job<'_>) -> T,
    state: Mutex<State<F, T>>,
}

/// No user code runs, and nothing of the user's is dropped, while this is locked.
struct State<F, T> {
    stage: Stage<F, T>,
    finished: bool,
    detached: bool,
    rare: Option<Box<Rare>>,
}

enum Stage<F, T> {
    Queued(F),
    Returned(T),
    Empty,
}

/// Kept apart so that a plain job stays small.
#[derive(Default)]
struct Rare {
    waker: Option<Waker>,
    orphans: Vec<Child>,
    /// The first panic, and where it goes if the handle does not take it.
    panic: Option<(Payload, PanicHandler)>,
    skipped: bool,
    arrival: Option<Arrival>,
    started: u64,
}

impl<F, T> State<F, T> {
    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn take_body(&mut self) -> Option<F> {
        match mem::replace(&mut self.stage, Stage::Empty) {
            Stage::Queued(body) => Some(body),
            other => {
                self.stage = other;
                None
            }
        }
    }

    fn take_outcome(&mut self) -> Outcome<F, T> {
        Outcome {
            stage: mem::replace(&mut self.stage, Stage::Empty),
            rare: self.rare.take(),
        }
    }
}

/// What is left of a finished job.
struct Outcome<F, T> {
    stage: Stage<F, T>,
    rare: Option<Box<Rare>>,
}

impl<F, T> Outcome<F, T> {
    fn into_result(self) -> Result<T, JoinError> {
        match (self.rare.map(|rare| (rare.panic, rare.skipped)), self.stage) {
            (Some((Some((panic, _)), _)), _) => Err(JoinError::panicked(panic)),
            (Some((None, true)), _) => Err(JoinError::cancelled()),
            (_, Stage::Returned(value)) => Ok(value),
            _ => panic!("a `JoinHandle` was used after it had given its result"),
        }
    }

    /// Nobody wants it, but a panic must still be heard of.
    fn discard(self) {
        if let Some((panic, handler)) = self.rare.and_then(|rare| rare.panic) {
            handler.handle(panic);
        }
    }
}

impl<F: Send + 'static, T: Send + 'static> JobCell<F, T> {
    pub(super) fn new(pool: &Pool, body: F, call: fn(F, &Job<'_>) -> T) -> Arc<Self> {
        let rare = pool.arrival().map(|at| {
            Box::new(Rare {
                arrival: Some(at),
                ..Rare::default()
            })
        });
        let state = State {
            stage: Stage::Queued(body),
            finished: false,
            detached: false,
            rare,
        };
        Arc::new(Self {
            members: Members::parent_alone(),
            pool: pool.id,
            call,
            state: Mutex::new(state),
        })
    }

    pub(super) fn take_body(&self) -> Option<F> {
        self.state.lock().take_body()
    }

    fn run_parent(self: Arc<Self>, body: F, worker: &Worker) {
        let pool = &*worker.pool;
        worker.seat().counters.count_task();
        let family: Arc<dyn Family> = Arc::clone(&self) as _;
        let started = pool.timestamp();
        let outcome = catch(|| {
            (self.call)(
                body,
                &Job {
                    family: &family,
                    pool,
                    is_child: false,
                },
            )
        });
        let ended = pool.timestamp();
        let value = outcome.map_err(|panic| self.fail(Some(panic), pool));
        let mut state = self.state.lock();
        state.stage = value.map_or(Stage::Empty, Stage::Returned);
        if let Some((started, ended)) = started.zip(ended) {
            state.rare().started = started;
            worker
                .seat()
                .record(|log| log.add(Measure::ParentSize, ended - started));
        }
        if self.members.remove() {
            self.finish_at(ended, state, worker);
        }
    }

    fn finish_at(&self, now: Option<u64>, state: MutexGuard<'_, State<F, T>>, worker: &Worker) {
        if let Some((now, rare)) = now.zip(state.rare.as_deref())
            && let Some(arrival) = rare.arrival
            && !rare.skipped
        {
            let children = self.members.children();
            worker
                .seat()
                .record(|log| log.add_job(arrival, rare.started, now, children));
        }
        worker.free_seat_early();
        worker.pool.panic_handler.guard(|| Self::publish(state));
    }

    /// Marks the job finished. This may run the user's waker or destructors.
    fn publish(mut state: MutexGuard<'_, State<F, T>>) {
        state.finished = true;
        if state.detached {
            let outcome = state.take_outcome();
            drop(state);
            outcome.discard();
        } else if let Some(waker) = state.rare.as_mut().and_then(|rare| rare.waker.take()) {
            drop(state);
            waker.wake();
        }
    }
}

impl<F: Send + 'static, T: Send + 'static> Task for JobCell<F, T> {
    fn run(self: Arc<Self>, worker: &Worker) {
        let mut state = self.state.lock();
        if let Some(body) = state.take_body() {
            drop(state);
            self.run_parent(body, worker);
        } else if let Some(orphan) = state.rare.as_mut().and_then(|rare| rare.orphans.pop()) {
            drop(state);
            orphan.run(worker);
        }
    }

    fn is_spent(&self) -> bool {
        let state = self.state.lock();
        !matches!(state.stage, Stage::Queued(_))
            && state
                .rare
                .as_ref()
                .is_none_or(|rare| rare.orphans.is_empty())
    }

    fn is_job(&self) -> bool {
        self.members.children() == 0
    }
}

impl<F: Send + 'static, T: Send + 'static> Family for JobCell<F, T> {
    fn members(&self) -> &Members {
        &self.members
    }

    #[cold]
    fn fail(&self, panic: Option<Payload>, pool: &Pool) {
        let mut state = self.state.lock();
        let rare = state.rare();
        match panic {
            None => rare.skipped = true,
            Some(panic) if rare.panic.is_none() => {
                rare.panic = Some((panic, pool.panic_handler.clone()));
            }
            Some(panic) => {
                drop(state);
                pool.panic_handler.handle(panic);
            }
        }
    }

    fn finish(&self, worker: &Worker) {
        self.finish_at(worker.pool.timestamp(), self.state.lock(), worker);
    }

    fn adopt(&self, orphan: Child) {
        let mut state = self.state.lock();
        state.rare().orphans.push(orphan);
        let waker = state.rare().waker.take();
        drop(state);
        swallow(|| waker.into_iter().for_each(Waker::wake));
    }
}

impl<F: Send + 'static, T: Send + 'static> Joinable<T> for JobCell<F, T> {
    fn pool(&self) -> PoolId {
        self.pool
    }

    fn is_finished(&self) -> bool {
        self.state.lock().finished
    }

    fn poll(&self, waker: Option<&Waker>) -> Poll<Result<T, JoinError>> {
        let mut waker = waker.cloned();
        let mut state = self.state.lock();
        if state.finished {
            let outcome = state.take_outcome();
            drop(state);
            return Poll::Ready(outcome.into_result());
        }
        if waker.is_some() {
            mem::swap(&mut state.rare().waker, &mut waker);
        }
        Poll::Pending
    }

    fn cancel(&self) {
        self.members.cancelled.store(true, Relaxed);
        let Some(body) = self.take_body() else { return };
        let dropped = catch(|| drop(body));
        let mut state = self.state.lock();
        state.rare().skipped = true;
        Self::publish(state);
        if let Err(panic) = dropped {
            std::panic::resume_unwind(panic);
        }
    }

    fn detach(&self) {
        let mut state = self.state.lock();
        state.detached = true;
        if state.finished {
            Self::publish(state);
        }
    }
}
