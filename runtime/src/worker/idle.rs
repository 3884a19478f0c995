//! A worker with nothing to run.

use std::time::{Duration, Instant};
use std::{hint, thread};

use super::steal::Haul;
use super::{Orders, Work, Worker};
use crate::policy::Policy;
use crate::pool::Idle;

/// About what it costs to sleep and be woken. Spinning for longer cannot pay.
const SPIN: Duration = Duration::from_micros(40);

/// After an idle period shorter than this, the next begins with a spin. A pool that is fed
/// slowly therefore never spins.
const LIVELY: Duration = Duration::from_micros(100);

/// How far behind its pull clock a worker may be and still make up the probes.
const MAX_PULL_LAG: Duration = Duration::from_millis(1);

/// The shortest sleep in a dropped pool, which needs a moment when all its workers rest.
const DRAINING_NAP: Duration = Duration::from_millis(1);

/// A bounded busy wait.
pub(crate) struct Spin {
    rounds: u32,
    until: Option<Instant>,
}

impl Spin {
    /// Rounds that pause for twice as long each. Later ones offer the core to other threads.
    const PAUSING_ROUNDS: u32 = 6;

    pub(crate) fn new() -> Self {
        Self {
            rounds: 0,
            until: None,
        }
    }

    /// Pauses, and returns whether to look again rather than park.
    pub(crate) fn once_more(&mut self) -> bool {
        if self.rounds < Self::PAUSING_ROUNDS {
            (0..1 << self.rounds).for_each(|_| hint::spin_loop());
            self.rounds += 1;
            return true;
        }
        let now = Instant::now();
        let spinning = now < *self.until.get_or_insert(now + SPIN);
        if spinning {
            thread::yield_now();
        }
        spinning
    }
}

impl Worker {
    /// Returns the next work, or `None` once the pool is finished.
    pub(super) fn wait_for_work(&self, orders: &mut Orders) -> Option<Work> {
        let (pool, counters) = (&*self.pool, &self.seat().counters);
        let since = pool.now();
        counters.become_idle(since);
        self.forks.trim();
        pool.sleep.start_searching(self.index);
        let work = self.search(orders, pool.instant(since))?;
        pool.sleep
            .stop_searching(self.index, || pool.has_open_work());
        let now = pool.now();
        counters.become_busy(now);
        self.lively.set(Duration::from_nanos(now - since) < LIVELY);
        Some(work)
    }

    fn search(&self, orders: &mut Orders, since: Instant) -> Option<Work> {
        let pool = &*self.pool;
        let mut spin = self.lively.get().then(Spin::new);
        let mut next_pull = self.next_pull(&orders.policy, since);
        loop {
            if orders.refresh(pool) {
                next_pull = self.next_pull(&orders.policy, Instant::now());
            }
            let timer = self.poll_timers();
            if let Some(work) = self.find_work(&orders.policy) {
                return Some(work);
            }
            let alarm = self.call_idle_handler();
            if self.has_own_work() {
                continue;
            }
            if let Some(work) = self.pull_if_due(&orders.policy, &mut next_pull) {
                return Some(work);
            }
            if pool.settings.idle == Idle::Spin && !pool.drain.is_closed() {
                hint::spin_loop();
            } else if !spin.as_mut().is_some_and(Spin::once_more) {
                spin = None;
                let deadline = [timer, alarm, next_pull].into_iter().flatten().min();
                let news = || pool.epoch() != orders.epoch || pool.next_timer(self.index) != timer;
                if self.sleep_or_finish(deadline, news) {
                    return None;
                }
            }
        }
    }

    fn has_own_work(&self) -> bool {
        self.seat().waiting() > 0 || self.seat().has_errands()
    }

    fn call_idle_handler(&self) -> Option<Instant> {
        let pool = &*self.pool;
        let handler = pool
            .settings
            .idle_handler
            .as_ref()
            .filter(|_| !pool.drain.is_closed())?;
        pool.panic_handler.guard(|| handler(self.index))?
    }

    fn next_pull(&self, policy: &Policy, after: Instant) -> Option<Instant> {
        let Policy::Probe(probe) = policy else {
            return None;
        };
        Some(after + probe.pull_rate.next_gap(&mut self.dice())?)
    }

    fn pull_if_due(&self, policy: &Policy, next_pull: &mut Option<Instant>) -> Option<Work> {
        let (Policy::Probe(probe), Some(due)) = (policy, *next_pull) else {
            return None;
        };
        let lag = Instant::now().checked_duration_since(due)?;
        // Counting from when the probe was due keeps oversleep from lowering the rate.
        *next_pull = self.next_pull(policy, due + lag.saturating_sub(MAX_PULL_LAG));
        self.probe(probe).and_then(Haul::work)
    }

    /// Returns whether the pool is finished.
    fn sleep_or_finish(&self, mut deadline: Option<Instant>, news: impl Fn() -> bool) -> bool {
        let pool = &*self.pool;
        if pool.drain.is_closed() {
            deadline = deadline.map(|deadline| deadline.max(Instant::now() + DRAINING_NAP));
        }
        let nap = |must_stay_up: &dyn Fn() -> bool| {
            pool.sleep.sleep(self.index, deadline, || {
                let has_work =
                    must_stay_up() || news() || self.has_own_work() || pool.has_open_work();
                if !has_work {
                    self.seat().counters.count_park();
                    self.forks.forget_density();
                }
                has_work
            });
        };
        pool.drain
            .sleep_or_finish(&pool.sleep, || pool.is_empty(), nap)
    }
}
