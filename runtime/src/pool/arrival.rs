//! Where a new job goes.

use super::{Loot, Pool};
use crate::job::Ticket;
use crate::policy::{Dice, Policy, Probe};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    /// The calling worker if there is one, and otherwise shared.
    Near,
    Shared,
    Worker(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Always,
    IfRoom,
}

impl Pool {
    /// Returns whether the job was accepted.
    #[inline]
    pub(crate) fn submit(&self, job: Ticket, place: Place, admission: Admission) -> bool {
        let workers = self.seats.len();
        let (first, tries) = match (place, self.current_index()) {
            (Place::Worker(worker), _) => (worker % workers, 1),
            (Place::Near, Some(worker)) => (worker, workers),
            _ if self.is_greedy() && self.settings.capacity.is_none() => {
                self.share(job);
                return true;
            }
            _ => (self.dice().below(workers), workers),
        };
        self.arrive_near(first, tries, job, admission)
    }

    /// Offers the job to `tries` workers in turn until one has room.
    fn arrive_near(
        &self,
        first: usize,
        tries: usize,
        mut job: Ticket,
        admission: Admission,
    ) -> bool {
        let limit = self
            .settings
            .capacity
            .filter(|_| admission == Admission::IfRoom);
        for worker in self.workers_from(first).take(tries) {
            match self.arrive(worker, job, limit.unwrap_or(usize::MAX)) {
                Ok(()) => {
                    self.seats[worker].counters.count_arrival();
                    return true;
                }
                Err(refused) => job = refused,
            }
        }
        self.seats[first].counters.count_rejection();
        false
    }

    /// Queues the pool's own plumbing, which is no arrival and is never refused.
    pub(crate) fn post(&self, ticket: Ticket) {
        let worker = match self.current_index() {
            Some(worker) => worker,
            None if self.is_greedy() => return self.share(ticket),
            None => {
                let start = self.dice().below(self.seats.len());
                self.workers_from(start)
                    .find(|&worker| self.seats[worker].is_idle())
                    .unwrap_or(start)
            }
        };
        self.seats[worker].mailbox.append([ticket]);
        self.announce_at(worker);
    }

    pub(crate) fn send_errand(&self, worker: usize, ticket: Ticket, urgent: bool) {
        self.seats[worker].add_errand(ticket, urgent);
        self.sleep.interrupt(worker);
    }

    #[inline]
    fn share(&self, ticket: Ticket) {
        let lane = if self.lanes.len() == 1 {
            0
        } else {
            self.dice().below(self.lanes.len())
        };
        self.lanes[lane].push(ticket);
        self.sleep.wake_any();
    }

    /// Call after adding to the queues of `worker`.
    #[inline]
    pub(super) fn announce_at(&self, worker: usize) {
        if !self.sleep.wake(worker) && self.is_greedy() && self.seats[worker].load() >= 2 {
            self.sleep.ensure_searcher();
        }
    }

    fn enqueue(&self, worker: usize, job: Ticket, limit: usize) -> Result<(), Ticket> {
        self.seats[worker].mailbox.push_below(limit, job)?;
        self.announce_at(worker);
        Ok(())
    }

    /// A worker that holds `limit` jobs refuses, even if the policy would pass the job on.
    fn arrive(&self, worker: usize, job: Ticket, limit: usize) -> Result<(), Ticket> {
        if self.is_greedy() {
            return self.enqueue(worker, job, limit);
        }
        let policy = self.policy.load();
        let _cascade = matches!(**policy, Policy::Neighbours(_)).then(|| self.cascade.lock());
        if self.seats[worker].mailbox.held() >= limit {
            return Err(job);
        }
        let dice = &mut self.dice();
        let elsewhere = match &**policy {
            Policy::Probe(probe) => self.probe_on_arrival(probe, worker, dice),
            Policy::Donor(donor) => donor.receiver(worker, |w| self.seats[w].is_idle(), dice),
            Policy::Neighbours(graph) => {
                Some(graph.resting_place(worker, self.seats.len(), |w| self.seats[w].load(), dice))
            }
            _ => None,
        };
        let Some(receiver) = elsewhere.filter(|&receiver| receiver != worker) else {
            return self.enqueue(worker, job, limit);
        };
        let moved = match &**policy {
            Policy::Probe(probe) if !probe.transfer_delay.is_zero() => {
                self.dispatch(Loot::Jobs(vec![job]), receiver, probe.transfer_delay, dice);
                return Ok(());
            }
            Policy::Neighbours(_) => self.enqueue(receiver, job, limit),
            // Another arrival may have reached the idle worker first.
            _ => self.enqueue(receiver, job, 1),
        };
        moved
            .map(|()| self.seats[receiver].counters.count_steal(1))
            .or_else(|job| self.enqueue(worker, job, limit))
    }

    fn probe_on_arrival(
        &self,
        probe: &Probe,
        worker: usize,
        dice: &mut impl Dice,
    ) -> Option<usize> {
        if probe.on_arrival == 0 || self.seats[worker].load() == 0 {
            return None;
        }
        (0..probe.on_arrival).find_map(|_| self.probe_for_idle(probe, worker, dice))
    }
}
