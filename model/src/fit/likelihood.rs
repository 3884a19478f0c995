//! The likeliest mixture of Erlang distributions, by expectation and maximisation.
//!
//! Each round shares the sizes among the branches, then gives each branch its likeliest chance,
//! mean and number of stages. Starting branches spread over the decades of the sizes, so a long
//! tail gets branches of its own.

use super::mixture::{Branch, Mixture};
use crate::distribution::Empirical;

const MOST_BRANCHES: usize = 8;
const MOST_ROUNDS: usize = 400;

/// Sizes within a few percent of each other, which the rounds treat as one.
#[derive(Clone, Copy, Default)]
struct Cluster {
    weight: f64,
    /// The sum of weight × size.
    sum: f64,
    /// The sum of weight × ln size.
    log_sum: f64,
}

impl Cluster {
    fn add(&mut self, other: &Self, share: f64) {
        self.weight += share * other.weight;
        self.sum += share * other.sum;
        self.log_sum += share * other.log_sum;
    }

    fn mean(&self) -> f64 {
        self.sum / self.weight
    }

    /// What one stage more than `stages` adds to the log-likelihood of a size of this cluster.
    fn gain(&self, stages: usize) -> f64 {
        let stages = stages as f64;
        let spread = self.mean().ln() - self.log_sum / self.weight;
        (stages + 1.0) * stages.recip().ln_1p() - 1.0 - spread
    }
}

/// Fits of `sizes`, whose mean is 1, by rising number of branches.
pub(super) fn mixtures(sizes: &Empirical, most_phases: usize) -> impl Iterator<Item = Mixture> {
    let (clusters, scv) = (clusters(sizes), sizes.scv());
    let count = sizes.count() as f64;
    (1..=MOST_BRANCHES).flat_map(move |branches| {
        let by_rank = |branch: usize| sizes.quantile((branch as f64 + 0.5) / branches as f64);
        let low = sizes.quantile(0.1).max(clusters[0].mean());
        let high = sizes.quantile(1.0 - 1.0 / count).max(low);
        let by_decade =
            |branch: usize| low * (high / low).powf((branch as f64 + 0.5) / branches as f64);
        let starts: [&dyn Fn(usize) -> f64; 2] = [&by_decade, &by_rank];
        let likeliest = starts.map(|mean_of| {
            let start = (0..branches).map(|branch| Branch {
                chance: 1.0 / branches as f64,
                mean: mean_of(branch).max(clusters[0].mean()),
                stages: (most_phases / branches / 2).max(1),
            });
            climb(Mixture(start.collect()), &clusters, most_phases)
        });
        likeliest
            .into_iter()
            .flat_map(move |mixture| [mixture.stretched_to(scv), mixture.with_tail_for(scv)])
    })
}

fn clusters(sizes: &Empirical) -> Vec<Cluster> {
    const WIDTH: f64 = 1.05;
    // No Erlang distribution gives a 0, so that stands for a size below the recorder's resolution.
    let least = sizes.bins().iter().find(|&&(size, _)| size > 0.0);
    let floor = least.map_or(1.0, |&(size, _)| size / 4.0).clamp(1e-9, 0.25);
    let total = sizes.count() as f64;
    let (mut clusters, mut end) = (Vec::<Cluster>::new(), 0.0);
    for &(size, count) in sizes.bins() {
        let (size, weight) = (size.max(floor), count as f64 / total);
        let own = Cluster {
            weight,
            sum: weight * size,
            log_sum: weight * size.ln(),
        };
        match clusters.last_mut() {
            Some(last) if size < end => last.add(&own, 1.0),
            _ => {
                clusters.push(own);
                end = size * WIDTH;
            }
        }
    }
    clusters
}

fn climb(mut mixture: Mixture, clusters: &[Cluster], most_phases: usize) -> Mixture {
    let mut reached = f64::NEG_INFINITY;
    for _ in 0..MOST_ROUNDS {
        let (parts, likelihood) = share_out(&mixture, clusters);
        mixture = likeliest(parts, most_phases);
        if (likelihood - reached).abs() < 1e-8 {
            break;
        }
        reached = likelihood;
    }
    mixture.0.sort_by(|a, b| a.mean.total_cmp(&b.mean));
    mixture
}

/// The sizes that each branch explains, and the mean log-likelihood.
fn share_out(mixture: &Mixture, clusters: &[Cluster]) -> (Vec<Cluster>, f64) {
    let terms = |branch: &Branch| {
        let stages = branch.stages as f64;
        let rate = stages / branch.mean;
        let constant = branch.chance.ln() + stages * rate.ln() - libm::lgamma(stages);
        (constant, stages - 1.0, rate)
    };
    let terms: Vec<_> = mixture.0.iter().map(terms).collect();
    let mut parts = vec![Cluster::default(); terms.len()];
    let (mut densities, mut likelihood) = (Vec::new(), 0.0);
    for cluster in clusters {
        let (size, log_size) = (cluster.mean(), cluster.log_sum / cluster.weight);
        densities.clear();
        densities.extend(
            (terms.iter()).map(|(constant, power, rate)| constant + power * log_size - rate * size),
        );
        // Relative to the largest, as far out in the tail all of them underflow.
        let largest = densities.iter().copied().fold(f64::MIN, f64::max);
        (densities.iter_mut()).for_each(|log| *log = (*log - largest).exp());
        let total: f64 = densities.iter().sum();
        likelihood += cluster.weight * (largest + total.ln());
        for (part, density) in parts.iter_mut().zip(&densities) {
            part.add(cluster, density / total);
        }
    }
    (parts, likelihood)
}

fn likeliest(mut parts: Vec<Cluster>, most_phases: usize) -> Mixture {
    parts.retain(|part| part.weight > 1e-15);
    let mut stages = vec![1; parts.len()];
    // The gains fall with each stage, so the stages can be handed out one by one. Where they are
    // scarce, a branch counts by its share of the work too, or rare long jobs would get none.
    for _ in parts.len()..most_phases {
        let gains = (parts.iter().zip(&stages))
            .map(|(part, &own)| (part.weight + part.sum) * part.gain(own));
        match gains.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((branch, gain)) if gain > 0.0 => stages[branch] += 1,
            _ => break,
        }
    }
    let branches = parts.iter().zip(stages).map(|(part, stages)| Branch {
        chance: part.weight,
        mean: part.mean(),
        stages,
    });
    Mixture(branches.collect())
}
