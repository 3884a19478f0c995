//! What queueing theory says about a scenario, for infinitely many workers and for its own number.
//!
//! Each system has its own method, and a scenario that none fits gets the reason. Whatever had to
//! be replaced to reach an answer is listed in [`Estimate::approximations`], and what that may cost
//! is in [`Estimate::estimated_error`].

mod accuracy;
mod chain;
mod donor;
mod donor_limit;
mod finite;
mod first_come;
mod immediate;
mod isolated;
mod laws;
mod mean_field;
mod neighbours;
mod overhead;
mod pair;
mod pooled;
mod priorities;
mod refined;
mod stability;
mod strategy;
mod transient;

use filch::policy::{Kind, Rate};

use crate::scenario::Process;
use crate::solve::mean_field::System;
use crate::solve::steals;
pub use crate::solve::{Unsolved, Unstable};
use crate::{Estimate, Scenario};
pub use stability::check_stability;
pub use strategy::{Strategy, best_monotone_strategy, push_pull_crossover};

/// Both answers for a stable scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// For infinitely many workers, in the proportions of the scenario's groups.
    pub limit: Result<Estimate, Unsolved>,
    /// For the scenario's own number of workers.
    pub finite: Result<Estimate, Unsolved>,
}

/// How much of an [`Estimate`] to work out. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Detail {
    /// Means and rates.
    Means,
    /// Percentiles, tails and queue lengths.
    Distributions,
    /// The way from the start.
    Trajectory,
}

/// Solves a scenario in full detail, unless it is unstable.
///
/// ```
/// # use filch_model::{Scenario, predict};
/// let scenario = Scenario::from_toml("load = 0.7\npolicy = { kind = 'probe', pull_rate = 1 }", 2)?;
/// let prediction = predict(&scenario)?;
/// assert!((prediction.limit?.response.mean - 2.167).abs() < 1e-3);
/// assert!((prediction.finite?.response.mean - 2.493).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the scenario is unstable. An answer that no method gives is an error within the prediction.
pub fn predict(scenario: &Scenario) -> Result<Prediction, Unstable> {
    check_stability(scenario)?;
    Ok(Prediction {
        limit: limit(scenario, Detail::Trajectory),
        finite: finite(scenario, Detail::Trajectory),
    })
}

/// [`Prediction::limit`] alone.
///
/// ```
/// # use filch_model::{Scenario, prediction::{Detail, limit}};
/// let scenario = Scenario::from_toml("load = 0.9\npolicy = { kind = 'probe', on_empty = 1 }", 2)?;
/// assert!((limit(&scenario, Detail::Means)?.response.mean - 3.541).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If infinitely many workers would be unstable, or no method solves them at this size.
pub fn limit(scenario: &Scenario, detail: Detail) -> Result<Estimate, Unsolved> {
    stability::check_limit(scenario)?;
    if priorities::applies(scenario) {
        return Err(priorities::no_limit());
    }
    check_arrivals(scenario)?;
    let estimate = match scenario.policy().kind() {
        _ if !moves_work(scenario) => isolated::estimate(scenario, detail),
        Kind::Greedy(_) => immediate::estimate(scenario, detail),
        Kind::Neighbours(topology) => neighbours::limit(scenario, topology, detail),
        Kind::Donor(donor) => donor_limit::limit(scenario, donor, detail),
        Kind::None | Kind::Probe(_) | Kind::Rebalance(_) => {
            mean_field::estimate(scenario, scenario.policy(), detail)
        }
    };
    finished(accuracy::completed(estimate?, scenario))
}

/// [`Prediction::finite`] alone.
///
/// ```
/// # use filch_model::{Scenario, prediction::{Detail, finite}};
/// let scenario = Scenario::from_toml("workers = 2\nload = 0.5", 2)?;
/// assert!((finite(&scenario, Detail::Means)?.response.mean - 4.0 / 3.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the scenario is unstable, or no method solves it at this size.
pub fn finite(scenario: &Scenario, detail: Detail) -> Result<Estimate, Unsolved> {
    check_stability(scenario)?;
    if priorities::applies(scenario) {
        return priorities::estimate(scenario).and_then(finished);
    }
    let estimate = finite::estimate(scenario, detail)?;
    finished(accuracy::labelled(accuracy::completed(estimate, scenario)))
}

/// The mean response on the scenario's own workers, within some milliseconds and a few percent. It is
/// for comparing many settings of a probing policy.
#[doc(hidden)]
pub fn rough_mean(scenario: &Scenario) -> Result<f64, Unsolved> {
    check_stability(scenario)?;
    let estimate = match scenario.workers() {
        _ if priorities::applies(scenario) => return Err(priorities::no_limit()),
        ..=2 if scenario.jobs().max_children() == 0 => finite(scenario, Detail::Means)?,
        ..=2 => {
            return Err(Unsolved::TooLarge(
                "two workers with children take a while".into(),
            ));
        }
        _ if System::would_mix_children(scenario, scenario.policy()) => {
            return Err(Unsolved::TooLarge(
                "children that mix in one queue take a while".into(),
            ));
        }
        _ => refined::rough(scenario)?,
    };
    Ok(estimate.response.mean)
}

/// Refuses the arrivals for which infinitely many workers have no method.
fn check_arrivals(scenario: &Scenario) -> Result<(), Unsolved> {
    let arrivals = scenario.arrivals();
    let is_as_greedy = are_workers_alike(scenario) && scenario.overhead().steal == 0.0;
    let reason = match arrivals.process {
        Process::Replay(_) => "a replay has no model, and is only simulated",
        Process::Mmpp(_) => "bursts are solved for the given number of workers only",
        Process::Poisson if arrivals.is_default() || is_as_greedy => return Ok(()),
        Process::Poisson => "the limit of a shared queue needs equal workers and free steals",
    };
    Err(Unsolved::no_method(reason))
}

/// Whether all workers are equal, in their arrivals too, and the pool has a steady state.
fn is_one_steady_group(scenario: &Scenario) -> bool {
    scenario.groups().len() == 1 && !scenario.is_static()
}

/// Whether a task can ever leave the worker that it arrived at, given another worker.
fn moves_work(scenario: &Scenario) -> bool {
    let nothing_waits = scenario.capacity() == Some(1) && scenario.jobs().max_children() == 0;
    match scenario.policy().kind() {
        Kind::None => false,
        Kind::Probe(probe) => steals(probe) || probe.on_arrival > 0,
        Kind::Rebalance(rebalance) => rebalance.rates.iter().any(|&rate| rate > Rate::ZERO),
        Kind::Donor(_) => true,
        Kind::Greedy(_) | Kind::Neighbours(_) => !nothing_waits,
    }
}

/// Whether the groups differ in nothing but their arrivals.
fn are_workers_alike(scenario: &Scenario) -> bool {
    let first = &scenario.groups()[0];
    (scenario.groups().iter())
        .all(|group| group.speed == first.speed && group.service == first.service)
}

/// Cuts off the negligible end of the queue lengths, and refuses figures that are not numbers.
fn finished(mut estimate: Estimate) -> Result<Estimate, Unsolved> {
    const LONGEST: usize = 10_000;
    let lengths = &mut estimate.queue_lengths;
    let kept = lengths.iter().rposition(|&share| share > 1e-10);
    lengths.truncate(kept.map_or(0, |last| last + 1).min(LONGEST));
    let groups = estimate.groups.values().map(|group| &group.response);
    if (groups.chain([&estimate.response])).all(|response| response.mean.is_finite()) {
        return Ok(estimate);
    }
    Err(Unsolved::rates_apart())
}
