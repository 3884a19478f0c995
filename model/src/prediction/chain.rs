//! The estimate from the Markov chain of a whole small pool.

use super::Unsolved;
use crate::solve::chain;
use crate::{Estimate, Scenario, Summary};

/// The most states times workers: for the only method that there is, and for one that adds detail.
const MOST_CELLS: usize = 2_000_000;
const CHEAP_CELLS: usize = 60_000;

pub(super) fn estimate(scenario: &Scenario) -> Result<Estimate, Unsolved> {
    within(scenario, MOST_CELLS)
}

/// Adds what depends on where the jobs wait, if the chain is small.
pub(super) fn with_queue_lengths(mut estimate: Estimate, scenario: &Scenario) -> Estimate {
    if let Ok(detailed) = within(scenario, CHEAP_CELLS) {
        estimate.queue_lengths = detailed.queue_lengths;
        estimate.steal_rate = detailed.steal_rate;
    }
    estimate
}

fn within(scenario: &Scenario, most_cells: usize) -> Result<Estimate, Unsolved> {
    let solution = chain::solve(scenario, most_cells)?;
    let initial = if scenario.is_static() {
        scenario.jobs().initial
    } else {
        0
    };
    let accepted = initial as f64 + solution.accepted.iter().sum::<f64>();
    let rejected: f64 = solution.rejected.iter().sum();
    let mut estimate = Estimate::new("markov-chain", Summary::of_mean(solution.jobs / accepted));
    estimate.wait = Some(Summary::of_mean(
        (solution.jobs - solution.busy).max(0.0) / accepted,
    ));
    estimate.rejected = rejected / (accepted + rejected);
    let per_time = |total: f64| total / solution.time;
    estimate.utilisation = Some(per_time(solution.busy));
    estimate.probe_rate = Some(per_time(solution.probes));
    estimate.steal_rate = Some(per_time(solution.steals));
    estimate.queue_lengths = solution.lengths.iter().copied().map(per_time).collect();
    estimate.drain_time = scenario
        .is_static()
        .then(|| Summary::of_mean(solution.time));
    estimate.truncation_error = solution.truncation_error;
    Ok(estimate)
}
