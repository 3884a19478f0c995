//! The random jobs of a whole pool, and the record of what became of them.

use filch::policy::Dice;
use rand::Rng;

use super::Outcome;
use super::batch::Batch;
use super::engine::{Arrival, Client};
use crate::Scenario;
use crate::workload::sampler::{Choice, JobSampler, Purpose, stream};
use crate::workload::{Origin, Poisson};

/// What all runs of a scenario share.
pub(super) struct Model<'a> {
    pub scenario: &'a Scenario,
    sampler: JobSampler,
    /// The group that a job from outside arrives at.
    arrival_group: Choice,
}

impl<'a> Model<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Self {
        let rates = scenario
            .groups()
            .iter()
            .map(|group| group.arrival_rate * group.workers as f64);
        Self {
            scenario,
            sampler: JobSampler::new(scenario),
            arrival_group: Choice::new(rates.collect()),
        }
    }
}

/// The arrivals of all workers as one Poisson process, which needs no state per worker.
pub(super) struct Traffic<'a> {
    model: &'a Model<'a>,
    initial_left: usize,
    outside: Poisson,
    spawned: Poisson,
    /// Where outcomes are recorded, if anywhere.
    pub batch: Option<Batch>,
}

impl<'a> Traffic<'a> {
    /// Each worker starts with `initial` jobs.
    pub(super) fn new(model: &'a Model<'a>, initial: usize, seed: u64) -> Self {
        let scenario = model.scenario;
        let process = |rate: f64, gaps, sizes| {
            Poisson::new(
                rate * scenario.workers() as f64,
                stream(seed, gaps),
                stream(seed, sizes),
            )
        };
        Self {
            model,
            initial_left: initial * scenario.workers(),
            outside: process(scenario.arrival_rate(), Purpose::Gaps, Purpose::Sizes),
            spawned: process(
                scenario.jobs().spawn_rate,
                Purpose::SpawnGaps,
                Purpose::SpawnSizes,
            ),
            batch: None,
        }
    }
}

impl Client for Traffic<'_> {
    #[inline]
    fn next_due(&self) -> f64 {
        if self.initial_left > 0 {
            0.0
        } else if self.outside.due <= self.spawned.due {
            self.outside.due
        } else {
            self.spawned.due
        }
    }

    #[inline]
    fn take_job(&mut self, children: &mut Vec<f64>) -> Arrival {
        let scenario = self.model.scenario;
        let (origin, group, worker, random) = if self.initial_left > 0 {
            self.initial_left -= 1;
            let worker = self.initial_left % scenario.workers();
            (
                Origin::Initial,
                scenario.group_of(worker),
                worker,
                &mut self.outside.marks,
            )
        } else if self.outside.due <= self.spawned.due {
            let random = self.outside.step();
            let index = self.model.arrival_group.draw(random);
            let group = &scenario.groups()[index];
            let worker = group.first_worker + (|| random.next_u64()).below(group.workers);
            (Origin::Outside, index, worker, random)
        } else {
            let random = self.spawned.step();
            let worker = (|| random.next_u64()).below(scenario.workers());
            (Origin::Spawned, scenario.group_of(worker), worker, random)
        };
        Arrival {
            worker,
            origin,
            size: self.model.sampler.draw(group, children, random),
            tag: group as u32,
        }
    }

    #[inline]
    fn report(&mut self, group: u32, due: f64, outcome: Outcome) {
        if let Some(batch) = &mut self.batch {
            batch.record(group as usize, due, outcome);
        }
    }
}
