//! How work moves between workers: the decisions of [`filch::policy`], carried out.

use std::ops::Range;

use filch::policy::{Dice, End, Greedy, Policy, Probe, Rebalance, Running, Take, Topology};

use super::{Engine, Role, Task};
use crate::workload::sampler::exponential;

pub(super) const IDLE: Range<usize> = 0..1;
pub(super) const BACKLOGGED: Range<usize> = 2..usize::MAX;

impl Engine<'_> {
    /// Places a `job` that arrives at `home`.
    #[inline]
    pub(super) fn route(&mut self, home: usize, job: Task) {
        match self.policy {
            Policy::Probe(probe)
                if probe.on_arrival > 0 && self.loads.of(home) > 0 && !self.awaits(home) =>
            {
                let Some(taker) =
                    (0..probe.on_arrival).find_map(|_| self.probe_for_idle(probe, home))
                else {
                    return self.accept(home, job);
                };
                self.loot.push(job);
                self.send(taker, probe);
            }
            Policy::Greedy(greedy) => {
                self.accept(home, job);
                self.employ_the_idle(greedy);
            }
            Policy::Donor(donor) => {
                let receiver =
                    donor.receiver(home, |worker| self.loads.of(worker) == 0, &mut self.dice);
                self.steals += u64::from(receiver.is_some());
                self.accept(receiver.unwrap_or(home), job);
            }
            &Policy::Neighbours(topology) => {
                let place = self.resting_place(topology, home);
                self.steals += u64::from(place != home);
                self.accept(place, job);
            }
            _ => self.accept(home, job),
        }
    }

    /// Follows a completion that left `worker` with the load `left`.
    #[inline]
    pub(super) fn after_completion(&mut self, worker: usize, left: usize) {
        match self.policy {
            Policy::Probe(probe) if left <= probe.early && !self.awaits(worker) => {
                let _ = (0..probe.on_empty).any(|_| self.pull(probe, worker));
            }
            Policy::Greedy(greedy) => self.employ_the_idle(greedy),
            &Policy::Neighbours(topology) => self.level(topology, worker, left),
            _ => {}
        }
    }

    #[inline]
    pub(super) fn awaits(&self, worker: usize) -> bool {
        self.transit
            .get(worker)
            .is_some_and(|tasks| !tasks.is_empty())
    }

    /// A uniform draw from the workers whose load is in `loads`.
    #[inline]
    pub(super) fn any_within(&mut self, loads: Range<usize>) -> Option<usize> {
        let workers = self.loads.within(loads);
        (!workers.is_empty()).then(|| workers[self.dice.below(workers.len())] as usize)
    }

    #[inline]
    fn employ_the_idle(&mut self, greedy: &Greedy) {
        while self.loads.backlogged() > 0
            && let Some(thief) = self.any_within(IDLE)
        {
            // Asked about the backlogged workers alone, the decision need not search for them.
            let candidates = self.loads.within(BACKLOGGED);
            let load = |index: usize| self.loads.of(candidates[index] as usize);
            let Some(index) = greedy.victim(usize::MAX, candidates.len(), load, &mut self.dice)
            else {
                return;
            };
            self.rob(
                thief,
                candidates[index] as usize,
                &greedy.take_children,
                &greedy.take_jobs,
                End::Oldest,
            );
            self.hand_over(thief);
        }
    }

    /// One probe for a victim. Returns whether it brought anything.
    #[inline]
    pub(super) fn pull(&mut self, probe: &Probe, thief: usize) -> bool {
        self.probes += 1.0;
        self.events += probe.choices as u64 / 4;
        let victim = probe.victim(
            thief,
            self.workers.len(),
            |worker| self.loads.of(worker),
            &mut self.dice,
        );
        victim.is_some_and(|victim| self.steal(probe, thief, victim))
    }

    #[inline]
    pub(super) fn probe_for_idle(&mut self, probe: &Probe, prober: usize) -> Option<usize> {
        self.probes += 1.0;
        let target = probe.target(prober, self.workers.len(), &mut self.dice)?;
        (self.loads.of(target) == 0 && !self.awaits(target)).then_some(target)
    }

    #[inline]
    pub(super) fn steal(&mut self, probe: &Probe, thief: usize, victim: usize) -> bool {
        self.rob(
            thief,
            victim,
            &probe.take_children,
            &probe.take_jobs,
            probe.end,
        );
        let has_loot = !self.loot.is_empty();
        if has_loot {
            self.send(thief, probe);
        }
        has_loot
    }

    /// Moves what `thief` may take from `victim` into the loot.
    #[inline]
    fn rob(
        &mut self,
        thief: usize,
        victim: usize,
        take_children: &Take,
        take_jobs: &Take,
        end: End,
    ) {
        let jobs = self.workers[victim].jobs.len();
        let children = self.loads.of(victim) - jobs - 1;
        let running = match self.workers[victim].running.map(|task| task.role) {
            Some(Role::Child(_)) => Running::Child,
            _ => Running::Parent,
        };
        if children > 0 {
            let count = take_children.count(children, running, &mut self.dice);
            self.loot.extend(self.children[victim].drain(..count));
            self.loads.change(victim, -(count as isize), self.now);
        } else {
            let count = take_jobs.count(jobs, running, &mut self.dice);
            self.take_jobs(victim, count.min(self.room(thief)), end);
        }
    }

    #[inline]
    fn take_jobs(&mut self, victim: usize, count: usize, end: End) {
        let jobs = &mut self.workers[victim].jobs;
        match end {
            End::Oldest => self.loot.extend((0..count).map_while(|_| jobs.pop_front())),
            End::Newest => self.loot.extend(jobs.drain(jobs.len() - count..)),
        }
        self.loads.change(victim, -(count as isize), self.now);
    }

    /// Sends the loot to `thief`, with the transfer delay.
    #[inline]
    fn send(&mut self, thief: usize, probe: &Probe) {
        let Some(transit) = self.transit.get_mut(thief) else {
            return self.hand_over(thief);
        };
        self.tasks_in_transit += self.loot.len();
        transit.append(&mut self.loot);
        let delay = probe.transfer_delay.as_secs_f64() * exponential(&mut self.dice.0);
        self.agenda
            .set(self.workers.len() + thief, self.now + delay);
    }

    /// Ends the transit to `thief`.
    pub(super) fn land(&mut self, thief: usize) {
        self.agenda.set(self.workers.len() + thief, f64::INFINITY);
        self.loot.append(&mut self.transit[thief]);
        self.tasks_in_transit -= self.loot.len();
        self.hand_over(thief);
    }

    /// Gives the loot to `thief` at once.
    #[inline]
    fn hand_over(&mut self, thief: usize) {
        self.steals += 1;
        self.loads.change(thief, self.loot.len() as isize, self.now);
        for task in self.loot.drain(..) {
            match task.role {
                Role::Child(_) => self.children[thief].push_back(task),
                _ => self.workers[thief].jobs.push_back(task),
            }
        }
        if self.workers[thief].running.is_none() {
            self.start_next(thief);
        }
    }

    /// Evens the loads of `worker` and a random other.
    pub(super) fn rebalance(&mut self, worker: usize) {
        self.probes += 1.0;
        let Some(other) = self.dice.other_than(worker, self.workers.len()) else {
            return;
        };
        let (giver, taker) = if self.loads.of(worker) > self.loads.of(other) {
            (worker, other)
        } else {
            (other, worker)
        };
        let count = Rebalance::surplus(self.loads.of(giver), self.loads.of(taker))
            .min(self.workers[giver].jobs.len())
            .min(self.room(taker));
        if count > 0 {
            self.take_jobs(giver, count, End::Newest);
            self.hand_over(taker);
        }
    }

    /// Where a job that arrives at `home` comes to rest. It never ends at a full worker.
    fn resting_place(&mut self, topology: Topology, home: usize) -> usize {
        let mut place = home;
        if topology == Topology::Complete {
            // The same walk as `Topology::resting_place`, without a scan of all workers.
            while let Some(next) = self.any_within(0..self.loads.of(place)) {
                place = next;
            }
        } else {
            place = topology.resting_place(
                home,
                self.workers.len(),
                |worker| self.loads.of(worker),
                &mut self.dice,
            );
        }
        if self.room(place) > 0 { place } else { home }
    }

    /// Fills the gap that a completion left at `worker`, and each gap that this leaves in turn.
    fn level(&mut self, topology: Topology, mut worker: usize, left: usize) {
        if self.loads.of(worker) > left {
            return self.shed(topology, worker);
        }
        while self.room(worker) > 0
            && let Some(supplier) = self.supplier(topology, worker)
        {
            self.take_jobs(supplier, 1, End::Newest);
            self.hand_over(worker);
            worker = supplier;
        }
    }

    fn supplier(&mut self, topology: Topology, worker: usize) -> Option<usize> {
        let has_job = |workers: &[super::Worker], other: usize| !workers[other].jobs.is_empty();
        if topology == Topology::Complete {
            let drawn = self.any_within(self.loads.of(worker) + 2..usize::MAX)?;
            if has_job(&self.workers, drawn) {
                return Some(drawn);
            }
            self.events += self.workers.len() as u64 / 16;
        }
        // Children do not slide, so a neighbour where nothing else waits cannot supply.
        let load = |other| {
            if other == worker || has_job(&self.workers, other) {
                self.loads.of(other)
            } else {
                0
            }
        };
        topology.supplier(worker, self.workers.len(), load, &mut self.dice)
    }

    /// Lets jobs slide away from a `worker` whose load has just grown by its children.
    fn shed(&mut self, topology: Topology, worker: usize) {
        while let Some(job) = self.workers[worker].jobs.pop_back() {
            self.loads.change(worker, -1, self.now);
            let place = self.resting_place(topology, worker);
            self.accept(place, job);
            if place == worker {
                return;
            }
            self.steals += 1;
        }
    }
}
