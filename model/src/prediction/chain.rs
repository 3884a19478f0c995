//! The estimate from the Markov chain of a whole small pool.

use super::{Detail, Unsolved, laws};
use crate::solve::chain::{self, Chain, Means};
use crate::{Estimate, Scenario, Summary};

/// The most states times workers: for the only method that there is, and for one that adds detail.
const MOST_CELLS: usize = 2_000_000;
const CHEAP_CELLS: usize = 60_000;

pub(super) fn estimate(scenario: &Scenario, detail: Detail) -> Result<Estimate, Unsolved> {
    let chain = chain::solve(scenario, MOST_CELLS)?;
    let means = chain.means();
    let mut estimate = from_means(scenario, &means);
    if detail > Detail::Means
        && let Err(reason) = add_laws(&mut estimate, scenario, &chain, &means)
    {
        estimate.warnings.push(laws::missing(scenario, &reason));
    }
    Ok(estimate)
}

/// Adds to the means of another method what depends on where the jobs wait, if the chain is small.
pub(super) fn detailed(mut estimate: Estimate, scenario: &Scenario, detail: Detail) -> Estimate {
    if detail > Detail::Means
        && let Ok(chain) = chain::solve(scenario, CHEAP_CELLS)
    {
        let means = chain.means();
        let own = from_means(scenario, &means);
        estimate.steal_rate = own.steal_rate;
        if estimate.queue_lengths.is_empty() {
            estimate.queue_lengths = own.queue_lengths;
        }
        // Most pools are too large for this, which is no reason to distrust their means.
        let _ = add_laws(&mut estimate, scenario, &chain, &means);
    }
    estimate
}

fn add_laws(
    estimate: &mut Estimate,
    scenario: &Scenario,
    chain: &Chain<'_>,
    means: &Means,
) -> Result<(), Unsolved> {
    laws::add(estimate, scenario, &chain.journeys()?);
    laws::add_rejections(estimate, scenario, &means.accepted, &means.rejected);
    Ok(())
}

fn from_means(scenario: &Scenario, means: &Means) -> Estimate {
    let accepted: f64 = means.accepted.iter().sum();
    let rejected: f64 = means.rejected.iter().sum();
    let mut estimate = Estimate::new("markov-chain", Summary::of_mean(means.jobs / accepted));
    estimate.wait = Some(Summary::of_mean(
        (means.jobs - means.busy).max(0.0) / accepted,
    ));
    estimate.rejected = rejected / (accepted + rejected);
    let per_time = |total: f64| total / means.time;
    estimate.utilisation = Some(per_time(means.busy));
    estimate.probe_rate = Some(per_time(means.probes));
    estimate.steal_rate = Some(per_time(means.steals));
    estimate.queue_lengths = means.lengths.iter().copied().map(per_time).collect();
    estimate.drain_time = scenario.is_static().then(|| Summary::of_mean(means.time));
    estimate.truncation_error = means.truncation_error;
    estimate
}
