//! How long a system remembers its past.
//!
//! Warm-up and batches must outlast that memory, and a short run cannot measure it. It is estimated
//! instead from the heavy-traffic picture of a backlog as a reflected random walk, whose steps
//! follow from the sizes and whose depth from the waits seen so far.

use nalgebra::{DMatrix, DVector};

use crate::scenario::{Mmpp, Process};
use crate::{Distribution, Estimate, Scenario};

/// The slowest time constant of a system: it forgets its state by a factor of about e in this time.
///
/// It is a cautious rule of thumb. It takes the mean waits from a solved or simulated `estimate`,
/// as they show how well the policy shares the work. Warm up for about five times as long.
///
/// ```
/// # use filch_model::{Scenario, simulation::{Simulation, relaxation_time}};
/// let scenario = Scenario::from_toml("workers = 1\nload = 0.8", 1)?;
/// let estimate = Simulation::new(&scenario).precision(0.05).run()?;
/// // For M/M/1 it is 1/(1 − √ρ)² = 90.
/// assert!((80.0..130.0).contains(&relaxation_time(&scenario, &estimate)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn relaxation_time(scenario: &Scenario, estimate: &Estimate) -> f64 {
    let parts = estimate.groups.values().chain(estimate.classes.values());
    let waits = (parts.map(|part| &part.wait)).chain([&estimate.wait]);
    let wait = waits.flatten().map(|wait| wait.mean).reduce(f64::max);
    Scales::of(scenario).relaxation(wait.unwrap_or(estimate.response.mean))
}

/// The time scales that follow from a scenario alone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scales {
    /// E\[S²\]/(2·E\[S\]) for the work S of a job: the step of the backlog's random walk.
    pub step: f64,
    /// The longest tasks and transfers that matter.
    longest: f64,
    /// By how much the longest tasks outlast a mean job, as a multiple of it.
    outlasting: f64,
    /// The time to work off, without help, all that arrives during that excess.
    aftermath: f64,
    /// The relaxation of the total backlog, were it served as one queue.
    pooled: f64,
    /// That of one worker alone, which sharing work can only shorten. Infinite if unknown.
    alone: f64,
}

impl Scales {
    pub(super) fn of(scenario: &Scenario) -> Self {
        let jobs = scenario.jobs();
        let slowest = scenario
            .groups()
            .iter()
            .map(|group| group.speed)
            .fold(f64::MAX, f64::min);
        let (children, child) = (jobs.mean_children(), jobs.child_service.mean());
        let child_count_variance: f64 = (jobs.children.iter().enumerate())
            .map(|(count, chance)| (count as f64 - children).powi(2) * chance)
            .sum();
        let children_variance =
            children * variance(&jobs.child_service) + child_count_variance * child * child;
        let (mut step, mut longest, mut work) = (0.0f64, 0.0f64, 0.0f64);
        for group in scenario.groups() {
            let mean = group.mean_work(jobs) + scenario.overhead_per_job() * slowest;
            step = step.max(
                (variance(&group.service) + children_variance + mean * mean)
                    / (2.0 * mean * slowest),
            );
            longest = longest.max(long_size(&group.service) / slowest);
            work = work.max(mean / slowest);
        }
        if children > 0.0 {
            longest = longest.max(long_size(&jobs.child_service) / slowest);
        }
        let excess = (longest - work).max(0.0);
        longest += scenario.transfer_delay() + scenario.overhead().steal;

        // Jobs that spawn jobs act as one longer job.
        let lineage = (1.0
            - jobs.spawn_rate * (scenario.mean_job_length() + scenario.overhead_per_job()))
        .max(0.05)
        .recip();
        let (workers, slack) = (
            scenario.workers() as f64,
            (1.0 - scenario.utilisation().min(2.0)).abs().max(1e-4),
        );
        let mut alone = 4.0 * step * lineage.powi(2) / slack.powi(2);
        let mut pooled = alone / workers;
        if let Process::Mmpp(chain) = &scenario.arrivals().process {
            // Bursts meet all workers at once, so no number of them averages this part out.
            let (memory, covariance) = burst_scales(chain);
            let more = scenario.utilisation().min(1.0) * covariance;
            let walk = memory + 4.0 * more / slack.powi(2);
            (step, alone, pooled) = (step + more, alone + walk, pooled + walk);
            longest += memory;
        }
        if let Some(capacity) = scenario.capacity() {
            // A walk between two walls, or the time that it takes to fill up.
            let depth = capacity as f64 * work;
            let filling = if scenario.utilisation() > 1.0 {
                depth / slack
            } else {
                0.0
            };
            pooled = (pooled + filling).min(workers * depth * depth / (8.0 * step) + depth);
            alone += filling;
        }
        if scenario.groups().len() > 1 {
            alone = f64::INFINITY;
        }
        Self {
            step,
            longest: (longest + work) * lineage,
            outlasting: excess / work,
            aftermath: excess * scenario.utilisation().min(1.0) / slack,
            pooled,
            alone,
        }
    }

    /// A backlog of the depth `wait` takes about 4·wait²/step to walk back to 0.
    ///
    /// Where sizes vary much, a rare long task also leaves a backlog that lasts far longer than the
    /// mean wait suggests, and keeps thieves from helping elsewhere. Only a policy under which
    /// jobs hardly wait is free of that.
    pub(super) fn relaxation(&self, wait: f64) -> f64 {
        self.longest
            + self.aftermath.min(2.0 * wait * self.outlasting)
            + (4.0 * wait * wait / self.step + wait)
                .min(self.alone)
                .max(self.pooled)
    }
}

/// The sum of the chain's time constants, and the integral of the autocovariance of its rate over
/// all positive lags. Both come from the deviation matrix (1π − Q)⁻¹ − 1π.
fn burst_scales(chain: &Mmpp) -> (f64, f64) {
    let (shares, generator, rates) = (chain.shares(), chain.generator(), chain.rates());
    let (states, pace) = (shares.len(), chain.switch_rate());
    let limit = DMatrix::from_fn(states, states, |_, to| shares[to]);
    let scaled = DMatrix::from_fn(states, states, |from, to| generator[from][to] / pace);
    let Some(inverse) = (&limit - scaled).lu().try_inverse() else {
        let stays = (0..states).map(|state| -generator[state][state].recip());
        let longest = stays.fold(0.0, f64::max);
        return (longest, longest);
    };
    let deviation = (inverse - limit) / pace;
    let weighted = DVector::from_fn(states, |state, _| shares[state] * rates[state]);
    let covariance = weighted.dot(&(&deviation * DVector::from_column_slice(rates)));
    (deviation.trace().abs(), covariance.abs())
}

/// An infinite moment counts as a large one: no run is long enough to see the difference.
fn variance(sizes: &Distribution) -> f64 {
    let scv = sizes.scv();
    sizes.mean().powi(2)
        * if matches!(sizes, Distribution::Pareto { .. }) {
            scv.min(100.0)
        } else {
            scv
        }
}

/// E\[S³\]/(3·E\[S²\]), which for a phase type is near the mean of its longest phase.
fn long_size(sizes: &Distribution) -> f64 {
    let cap = 25.0 * (variance(sizes) / sizes.mean() + sizes.mean());
    (sizes.moment(3) / (3.0 * sizes.moment(2))).min(cap)
}
