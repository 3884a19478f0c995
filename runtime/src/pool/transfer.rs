//! Moving children and jobs from one worker to another.

use std::time::Duration;

use super::Pool;
use crate::job::{Child, Ticket};
use crate::policy::{Dice, End, Greedy, Probe, Rebalance, Running, Take, Topology};

/// What one transfer moves, oldest first. Never empty.
pub(crate) enum Loot {
    Children(Vec<Child>),
    Jobs(Vec<Ticket>),
}

impl Loot {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Children(children) => children.len(),
            Self::Jobs(jobs) => jobs.len(),
        }
    }

    /// What counts against the receiver's capacity.
    pub(super) fn jobs(&self) -> usize {
        match self {
            Self::Children(_) => 0,
            Self::Jobs(jobs) => jobs.len(),
        }
    }
}

/// The settings of a policy that say what a thief takes.
#[derive(Clone, Copy)]
pub(crate) struct Rule<'a> {
    pub(crate) children: &'a Take,
    jobs: &'a Take,
    end: End,
}

impl<'a> From<&'a Greedy> for Rule<'a> {
    fn from(greedy: &'a Greedy) -> Self {
        Self {
            children: &greedy.take_children,
            jobs: &greedy.take_jobs,
            end: End::Oldest,
        }
    }
}

impl<'a> From<&'a Probe> for Rule<'a> {
    fn from(probe: &'a Probe) -> Self {
        Self {
            children: &probe.take_children,
            jobs: &probe.take_jobs,
            end: probe.end,
        }
    }
}

impl Pool {
    pub(crate) fn take_children(
        &self,
        victim: usize,
        rule: Rule<'_>,
        dice: &mut impl Dice,
    ) -> Option<Loot> {
        let seat = &self.seats[victim];
        let waiting = seat.waiting_children();
        if waiting == 0 {
            return None;
        }
        let count = match seat.mailbox.running() {
            Some(running) => rule.children.count(waiting, running, dice),
            // The victim is between tasks, and is about to start one of these.
            None => rule.children.count(waiting - 1, Running::Child, dice),
        };
        let children: Vec<_> = (0..count).map_while(|_| seat.steal_child()).collect();
        (!children.is_empty()).then_some(Loot::Children(children))
    }

    pub(crate) fn take_jobs(
        &self,
        victim: usize,
        thief: usize,
        rule: Rule<'_>,
        dice: &mut impl Dice,
    ) -> Option<Loot> {
        let count = |waiting| rule.jobs.count(waiting, Running::Parent, dice);
        self.take_jobs_from(victim, thief, rule.end, count)
    }

    fn take_jobs_from(
        &self,
        victim: usize,
        thief: usize,
        end: End,
        count: impl FnOnce(usize) -> usize,
    ) -> Option<Loot> {
        let mailbox = &self.seats[victim].mailbox;
        if mailbox.len() == 0 {
            return None;
        }
        let room = self.settings.capacity.map_or(usize::MAX, |capacity| {
            capacity.saturating_sub(self.seats[thief].mailbox.held())
        });
        let jobs = mailbox.take(end, |waiting| count(waiting).min(room));
        (!jobs.is_empty()).then_some(Loot::Jobs(jobs))
    }

    /// Brings `loot` to `receiver` from any thread, after an exponential time of mean `delay`.
    pub(crate) fn dispatch(
        &self,
        loot: Loot,
        receiver: usize,
        delay: Duration,
        dice: &mut impl Dice,
    ) {
        self.seats[receiver].counters.count_steal(loot.len());
        if delay.is_zero() {
            self.deliver(loot, receiver);
        } else {
            self.ship(loot, receiver, delay, dice);
        }
    }

    pub(super) fn deliver(&self, loot: Loot, receiver: usize) {
        let seat = &self.seats[receiver];
        match loot {
            Loot::Jobs(jobs) => seat.mailbox.append(jobs),
            Loot::Children(children) => {
                // This queue is served from its front, and the newest child runs first.
                children
                    .into_iter()
                    .rev()
                    .for_each(|child| seat.more_children.push(child));
                // A receiver that is blocked in a wait must pass them on.
                self.sleep.interrupt(receiver);
            }
        }
        self.announce_at(receiver);
    }

    /// One probe by `worker` for an idle worker.
    pub(super) fn probe_for_idle(
        &self,
        probe: &Probe,
        worker: usize,
        dice: &mut impl Dice,
    ) -> Option<usize> {
        if self.seats[worker].awaits_transfer() {
            return None;
        }
        self.seats[worker].counters.count_probe();
        probe
            .target(worker, self.seats.len(), dice)
            .filter(|&other| self.seats[other].is_idle())
    }

    /// A tick of the push clock of `worker`.
    pub(super) fn push(&self, probe: &Probe, worker: usize, dice: &mut impl Dice) {
        if self.seats[worker].load() >= 2
            && let Some(receiver) = self.probe_for_idle(probe, worker, dice)
            && let Some(loot) = self
                .take_children(worker, probe.into(), dice)
                .or_else(|| self.take_jobs(worker, receiver, probe.into(), dice))
        {
            self.dispatch(loot, receiver, probe.transfer_delay, dice);
        }
    }

    /// `worker` evens its load with a random other.
    pub(super) fn rebalance(&self, worker: usize, dice: &mut impl Dice) {
        self.seats[worker].counters.count_probe();
        let Some(other) = dice.other_than(worker, self.seats.len()) else {
            return;
        };
        let mut pair = [worker, other].map(|worker| (self.seats[worker].load(), worker));
        pair.sort_unstable();
        let [(low, receiver), (high, giver)] = pair;
        self.move_newest(Rebalance::surplus(high, low), giver, receiver);
    }

    /// Lets jobs slide towards `worker`, whose load has just dropped.
    pub(crate) fn refill(&self, graph: Topology, mut worker: usize, dice: &mut impl Dice) {
        let _cascade = self.cascade.lock();
        let load = |worker: usize| self.seats[worker].load();
        while let Some(supplier) = graph.supplier(worker, self.seats.len(), load, dice)
            && self.move_newest(1, supplier, worker)
        {
            worker = supplier;
        }
    }

    /// Returns whether any job moved.
    fn move_newest(&self, count: usize, giver: usize, receiver: usize) -> bool {
        let Some(loot) = self.take_jobs_from(giver, receiver, End::Newest, |_| count) else {
            return false;
        };
        self.seats[receiver].counters.count_steal(loot.len());
        self.deliver(loot, receiver);
        true
    }
}
