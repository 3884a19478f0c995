//! The transitions of a whole small pool with childless exponential jobs.

use std::ops::Range;

use filch::Policy;
use filch::policy::{Probe, Rebalance, Running, Take, Topology};

use crate::Scenario;
use crate::solve::field::mean_tries;

/// The most workers in a chain.
pub(super) const MOST_WORKERS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Worker {
    pub(super) load: u16,
    /// Jobs in transit to it.
    pub(super) awaited: u16,
}

/// All workers. Those beyond the scenario's stay empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Pool(pub(super) [Worker; MOST_WORKERS]);

impl Worker {
    pub(super) fn holds(self) -> usize {
        usize::from(self.load + self.awaited)
    }
}

impl Pool {
    pub(super) fn load(&self, worker: usize) -> usize {
        self.0[worker].load.into()
    }

    pub(super) fn jobs(&self) -> usize {
        self.0.iter().map(|worker| worker.holds()).sum()
    }

    fn is_idle(&self, worker: usize) -> bool {
        self.0[worker].holds() == 0
    }

    fn plus(mut self, worker: usize, jobs: usize) -> Self {
        self.0[worker].load += jobs as u16;
        self
    }

    fn minus(mut self, worker: usize, jobs: usize) -> Self {
        self.0[worker].load -= jobs as u16;
        self
    }
}

/// The transitions out of one state, and the rates of what is counted there.
#[derive(Debug, Default)]
pub(super) struct Outcomes {
    pub(super) next: Vec<(Pool, f64)>,
    pub(super) counts: Counts,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
    pub(super) probes: f64,
    pub(super) steals: f64,
}

impl Outcomes {
    fn go(&mut self, rate: f64, pool: Pool) {
        if rate > 0.0 {
            self.next.push((pool, rate));
        }
    }
}

pub(super) struct Rules<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) workers: Range<usize>,
    /// The most jobs in the whole pool.
    pub(super) cutoff: usize,
}

impl Rules<'_> {
    pub(super) fn arrival_rate(&self, pool: &Pool, worker: usize) -> f64 {
        let spawned = f64::from(pool.load(worker) > 0) * self.scenario.jobs().spawn_rate;
        self.scenario.groups()[self.scenario.group_of(worker)].arrival_rate + spawned
    }

    pub(super) fn room(&self, pool: &Pool, worker: usize) -> usize {
        (self.scenario.capacity()).map_or(usize::MAX, |most| {
            most.saturating_sub(pool.0[worker].holds())
        })
    }

    pub(super) fn outcomes(&self, pool: Pool) -> Outcomes {
        let mut out = Outcomes::default();
        let is_cut_off = pool.jobs() >= self.cutoff;
        for worker in self.workers.clone() {
            let arrival_rate = self.arrival_rate(&pool, worker);
            if self.room(&pool, worker) > 0 && !is_cut_off && arrival_rate > 0.0 {
                self.arrive(arrival_rate, pool, worker, &mut out);
            }
            if pool.load(worker) > 0 {
                let group = &self.scenario.groups()[self.scenario.group_of(worker)];
                let rate = group.speed / group.service.mean();
                self.after_completion(rate, pool.minus(worker, 1), worker, &mut out);
            }
            match self.scenario.policy() {
                Policy::Probe(probe) => self.probe_timers(probe, pool, worker, &mut out),
                Policy::Rebalance(rebalance) => self.rebalance(rebalance, pool, worker, &mut out),
                _ => {}
            }
        }
        out
    }

    fn idle_among(&self, pool: &Pool, workers: Range<usize>) -> Vec<usize> {
        workers.filter(|&worker| pool.is_idle(worker)).collect()
    }

    fn arrive(&self, rate: f64, pool: Pool, worker: usize, out: &mut Outcomes) {
        let (arrived, was_busy) = (pool.plus(worker, 1), pool.load(worker) > 0);
        let idle = match self.scenario.policy() {
            Policy::Neighbours(topology) => return self.slide(*topology, rate, pool, worker, out),
            Policy::Donor(donor) if !donor.workers.contains(&worker) => {
                self.idle_among(&pool, donor.workers.clone())
            }
            Policy::Greedy(_) | Policy::Probe(_) if was_busy && pool.0[worker].awaited == 0 => {
                self.idle_among(&pool, self.workers.clone())
            }
            _ => return out.go(rate, arrived),
        };
        let found = match self.scenario.policy() {
            Policy::Probe(probe) => {
                let hit = idle.len() as f64 * self.sample_chance(probe);
                let tries = mean_tries(hit, probe.on_arrival);
                out.counts.probes += rate * tries;
                (hit * tries).min(1.0)
            }
            _ => f64::from(!idle.is_empty()),
        };
        for &taker in &idle {
            self.transfer(
                rate * found / idle.len() as f64,
                arrived,
                worker,
                taker,
                1,
                out,
            );
        }
        out.go(rate * (1.0 - found), arrived);
    }

    fn after_completion(&self, rate: f64, pool: Pool, worker: usize, out: &mut Outcomes) {
        let mut missed = 1.0;
        match self.scenario.policy() {
            Policy::Neighbours(topology) => return self.refill(*topology, rate, pool, worker, out),
            Policy::Greedy(greedy) if pool.load(worker) == 0 => {
                let backlogged = self.workers.clone().filter(|&other| pool.load(other) >= 2);
                let share = (backlogged.count() as f64).recip();
                for (victim, chance) in self.victims(&pool, worker, 2, greedy.choices, share) {
                    self.steal(&greedy.take_jobs, rate * chance, pool, victim, worker, out);
                    missed = 0.0;
                }
            }
            Policy::Probe(probe)
                if pool.load(worker) <= probe.early && pool.0[worker].awaited == 0 =>
            {
                missed = self.pull(probe, probe.on_empty, rate, pool, worker, out);
            }
            _ => {}
        }
        out.go(rate * missed, pool);
    }

    /// The chance that one sample hits a given other worker.
    fn sample_chance(&self, probe: &Probe) -> f64 {
        ((self.workers.len() - usize::from(!probe.probe_self)).max(1) as f64).recip()
    }

    /// The chance that each other worker is the most loaded of `choices` samples and reaches
    /// `threshold`, where a sample hits each with chance `share`.
    fn victims(
        &self,
        pool: &Pool,
        thief: usize,
        threshold: usize,
        choices: usize,
        share: f64,
    ) -> Vec<(usize, f64)> {
        let others = self.workers.clone().filter(|&other| other != thief);
        let with_at_least = |load| {
            others
                .clone()
                .filter(|&other| pool.load(other) >= load)
                .count()
        };
        let best_is_below =
            |count: usize| (1.0 - share * count as f64).max(0.0).powi(choices as i32);
        (others
            .clone()
            .filter(|&other| pool.load(other) >= threshold))
        .map(|victim| {
            let [level, above] = [0, 1].map(|more| with_at_least(pool.load(victim) + more));
            let chance = best_is_below(above) - best_is_below(level);
            (victim, chance / (level - above) as f64)
        })
        .collect()
    }

    /// Sends up to `most` probes for a victim, and gives the chance that all fail.
    fn pull(
        &self,
        probe: &Probe,
        most: usize,
        rate: f64,
        pool: Pool,
        thief: usize,
        out: &mut Outcomes,
    ) -> f64 {
        if most == 0 || rate == 0.0 {
            return 1.0;
        }
        let share = self.sample_chance(probe);
        let victims = self.victims(&pool, thief, probe.threshold, probe.choices, share);
        let hit = victims
            .iter()
            .map(|&(_, chance)| chance)
            .sum::<f64>()
            .min(1.0);
        let tries = mean_tries(hit, most);
        out.counts.probes += rate * tries;
        for (victim, chance) in victims {
            self.steal(
                &probe.take_jobs,
                rate * tries * chance,
                pool,
                victim,
                thief,
                out,
            );
        }
        (1.0 - hit).powi(most as i32)
    }

    fn probe_timers(&self, probe: &Probe, pool: Pool, worker: usize, out: &mut Outcomes) {
        if pool.is_idle(worker) {
            self.pull(probe, 1, probe.pull_rate.as_per_second(), pool, worker, out);
        }
        let push_rate = probe.push_rate.as_per_second();
        if pool.load(worker) >= 2 && pool.0[worker].awaited == 0 && push_rate > 0.0 {
            out.counts.probes += push_rate;
            for thief in self.idle_among(&pool, self.workers.clone()) {
                let rate = push_rate * self.sample_chance(probe);
                self.steal(&probe.take_jobs, rate, pool, worker, thief, out);
            }
        }
        let awaited = pool.0[worker].awaited;
        if awaited > 0 {
            let mut landed = pool.plus(worker, awaited.into());
            landed.0[worker].awaited = 0;
            out.go(probe.transfer_delay.as_secs_f64().recip(), landed);
        }
    }

    fn rebalance(&self, rebalance: &Rebalance, pool: Pool, worker: usize, out: &mut Outcomes) {
        let rate = rebalance.rate_at(pool.load(worker)).as_per_second();
        out.counts.probes += rate;
        let rate = rate / (self.workers.len() - 1) as f64;
        for other in self.workers.clone() {
            for (from, to) in [(worker, other), (other, worker)] {
                let surplus = Rebalance::surplus(pool.load(from), pool.load(to));
                if surplus > 0 {
                    self.transfer(rate, pool, from, to, surplus, out);
                }
            }
        }
    }

    fn steal(
        &self,
        take: &Take,
        rate: f64,
        pool: Pool,
        victim: usize,
        thief: usize,
        out: &mut Outcomes,
    ) {
        for (count, chance) in take.chances(pool.load(victim) - 1, Running::Parent) {
            let count = count.min(self.room(&pool, thief));
            self.transfer(rate * chance, pool, victim, thief, count, out);
        }
    }

    fn transfer(
        &self,
        rate: f64,
        pool: Pool,
        from: usize,
        to: usize,
        jobs: usize,
        out: &mut Outcomes,
    ) {
        let mut pool = pool.minus(from, jobs);
        match self.scenario.policy() {
            Policy::Probe(probe) if !probe.transfer_delay.is_zero() => {
                pool.0[to].awaited = jobs as u16
            }
            _ => pool = pool.plus(to, jobs),
        }
        out.counts.steals += rate;
        out.go(rate, pool);
    }

    /// An arriving job moves on to a less loaded neighbour for as long as there is one.
    fn slide(&self, topology: Topology, rate: f64, pool: Pool, worker: usize, out: &mut Outcomes) {
        let mut resting = [0.0; MOST_WORKERS];
        self.walk(topology, worker, rate, &mut resting, &|here, next| {
            pool.load(next) < pool.load(here)
        });
        for (place, rate) in resting
            .into_iter()
            .enumerate()
            .filter(|&(_, rate)| rate > 0.0)
        {
            out.counts.steals += f64::from(place != worker) * rate;
            out.go(rate, pool.plus(place, 1));
        }
    }

    /// A gap moves on to a more loaded neighbour for as long as there is one.
    fn refill(&self, topology: Topology, rate: f64, pool: Pool, worker: usize, out: &mut Outcomes) {
        let before = pool.plus(worker, 1);
        let mut resting = [0.0; MOST_WORKERS];
        self.walk(topology, worker, rate, &mut resting, &|here, next| {
            before.load(next) > before.load(here)
        });
        for (place, rate) in resting
            .into_iter()
            .enumerate()
            .filter(|&(_, rate)| rate > 0.0)
        {
            out.counts.steals += (before.load(place) - before.load(worker)) as f64 * rate;
            out.go(rate, before.minus(place, 1));
        }
    }

    /// Spreads `rate` over the ends of the random walks from `worker` along allowed edges.
    fn walk(
        &self,
        topology: Topology,
        worker: usize,
        rate: f64,
        ends: &mut [f64],
        is_allowed: &impl Fn(usize, usize) -> bool,
    ) {
        let onward = (topology.neighbours(worker, self.workers.len()))
            .filter(|&next| is_allowed(worker, next));
        match onward.clone().count() {
            0 => ends[worker] += rate,
            ways => onward
                .for_each(|next| self.walk(topology, next, rate / ways as f64, ends, is_allowed)),
        }
    }
}
