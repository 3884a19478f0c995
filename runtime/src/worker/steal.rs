//! A worker as a thief.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::{ENDLESS_COST, PATIENCE, Work, Worker};
use crate::policy::{Dice, Policy, Probe, Running};
use crate::pool::{Loot, Rule};

/// What came of a successful steal.
pub(super) enum Haul {
    InHand(Work),
    /// It is in transit, or waits behind the thief's own work.
    Later,
}

impl Haul {
    pub(super) fn work(self) -> Option<Work> {
        match self {
            Self::InHand(work) => Some(work),
            Self::Later => None,
        }
    }
}

/// Keeps a worker that has jobs to start from helping with tasks that are cheaper than the steal.
#[derive(Default)]
pub(super) struct Helping {
    since: Cell<Option<Instant>>,
    /// Jobs to start before helping again.
    pause: Cell<u32>,
    /// The last pause. It doubles while helping does not pay.
    last_pause: Cell<u32>,
}

impl Helping {
    const WORTH_A_STEAL: Duration = Duration::from_micros(2);
    const LONGEST_PAUSE: u32 = 64;

    fn begin(&self) {
        self.since.set(Some(Instant::now()));
    }

    #[inline]
    fn pays(&self) -> bool {
        if let Some(since) = self.since.take() {
            let pause = if since.elapsed() < Self::WORTH_A_STEAL {
                (2 * self.last_pause.get()).clamp(1, Self::LONGEST_PAUSE)
            } else {
                0
            };
            self.last_pause.set(pause);
            self.pause.set(pause);
        }
        self.pause.replace(self.pause.get().saturating_sub(1)) == 0
    }
}

impl Worker {
    /// What the policy does when a task has ended.
    #[inline]
    pub(super) fn after_completion(&self, policy: &Policy) -> Option<Work> {
        self.poll_timers();
        match policy {
            Policy::Probe(probe) if probe.on_empty > 0 && self.seat().load() <= probe.early => {
                if self.patience_used.get() >= PATIENCE && self.seat().mailbox.len() > 0 {
                    return None;
                }
                (0..probe.on_empty).find_map(|_| self.probe(probe))?.work()
            }
            Policy::Neighbours(graph) => {
                self.pool.refill(*graph, self.index, &mut self.dice());
                None
            }
            _ => None,
        }
    }

    /// One probe for a victim.
    pub(super) fn probe(&self, probe: &Probe) -> Option<Haul> {
        let pool = &*self.pool;
        // Loot must not keep a worker from its broadcasts and the shared jobs for ever.
        if self.seat().awaits_transfer() || self.seat().has_errands() || pool.has_open_work() {
            return None;
        }
        self.seat().counters.count_probe();
        let load = |worker: usize| pool.seats[worker].load();
        let victim = probe.victim(self.index, pool.seats.len(), load, &mut self.dice())?;
        self.rob(victim, probe.into(), probe.transfer_delay)
    }

    /// Under the greedy policy, robs a worker where something waits.
    pub(super) fn steal(&self, policy: &Policy) -> Option<Work> {
        let (victim, rule) = self.greedy_victim(policy, |worker| self.pool.open_load(worker))?;
        self.rob(victim, rule, Duration::ZERO)?.work()
    }

    /// Like [`steal`](Self::steal), but for one job, even where children wait.
    #[cold]
    pub(super) fn steal_job(&self, policy: &Policy) -> Option<Work> {
        let jobs_and_task = |worker: usize| self.pool.seats[worker].mailbox.len() + 1;
        let (victim, _) = self.greedy_victim(policy, jobs_and_task)?;
        let job = self.pool.seats[victim].mailbox.take_oldest()?;
        self.seat().counters.count_steal(1);
        Some(self.start_foreign(Work::Job(job)))
    }

    /// Under the greedy policy, one look for children or forks. Helping to finish a job that has
    /// begun gives shorter responses than beginning another.
    #[inline]
    pub(super) fn steal_begun(&self, policy: &Policy) -> Option<Work> {
        let Policy::Greedy(greedy) = policy else {
            return None;
        };
        if !self.helping.pays() {
            return None;
        }
        let victim = self.dice().other_than(self.index, self.pool.seats.len())?;
        let haul = self.rob_begun(victim, greedy.into(), Duration::ZERO)?;
        self.seat().counters.count_probe();
        self.helping.begin();
        haul.work()
    }

    fn greedy_victim<'p>(
        &self,
        policy: &'p Policy,
        load: impl Fn(usize) -> usize,
    ) -> Option<(usize, Rule<'p>)> {
        let Policy::Greedy(greedy) = policy else {
            return None;
        };
        let victim = greedy.victim(self.index, self.pool.seats.len(), load, &mut self.dice())?;
        self.seat().counters.count_probe();
        Some((victim, greedy.into()))
    }

    fn rob(&self, victim: usize, rule: Rule<'_>, delay: Duration) -> Option<Haul> {
        self.rob_begun(victim, rule, delay).or_else(|| {
            let loot = self
                .pool
                .take_jobs(victim, self.index, rule, &mut self.dice())?;
            Some(self.keep(loot, delay))
        })
    }

    /// Takes children, or else forks. Forks are never delayed: a thread waits for them.
    fn rob_begun(&self, victim: usize, rule: Rule<'_>, delay: Duration) -> Option<Haul> {
        let haul = match self.pool.take_children(victim, rule, &mut self.dice()) {
            Some(loot) => self.keep(loot, delay),
            None => {
                let count = |waiting: usize| {
                    if self.pool.is_greedy() {
                        // Scoped tasks are often too small to be worth a steal each.
                        waiting.div_ceil(2)
                    } else {
                        rule.children
                            .count(waiting, Running::Parent, &mut self.dice())
                    }
                };
                Haul::InHand(self.start_foreign(Work::Fork(self.steal_fork(victim, count)?)))
            }
        };
        self.use_patience(ENDLESS_COST);
        Some(haul)
    }

    /// Starts the first of the loot and queues the rest, unless all of it has to wait.
    fn keep(&self, loot: Loot, delay: Duration) -> Haul {
        if !delay.is_zero() || (matches!(loot, Loot::Jobs(_)) && self.seat().waiting() > 0) {
            self.pool
                .dispatch(loot, self.index, delay, &mut self.dice());
            return Haul::Later;
        }
        self.seat().counters.count_steal(loot.len());
        let first = match loot {
            Loot::Children(mut children) => {
                let newest = children.pop().map(Work::Child);
                children
                    .into_iter()
                    .for_each(|child| self.queue_child(child));
                newest
            }
            Loot::Jobs(jobs) => {
                let mut jobs = jobs.into_iter();
                let oldest = jobs.next().map(Work::Job);
                if jobs.len() > 0 {
                    self.seat().mailbox.append(jobs);
                }
                self.patience_used.set(0);
                oldest
            }
        };
        first.map_or(Haul::Later, |work| Haul::InHand(self.start_foreign(work)))
    }
}
