//! Solves the backward equations of a job's chain by Jensen's uniformisation: the job takes steps
//! at one Poisson rate, most of which lead nowhere.
//!
//! A step costs one pass however many cycles the chain has, but the number of steps grows with the
//! fastest rate. The chain must have no forks.

use super::curve::{Curve, Knot};
use super::{Chain, Laws, Pair, Step, pair, weigh};
use crate::solve::{Unsolved, poisson};

/// The survival at which the steps end.
const LAST_SURVIVAL: f64 = 1e-7;
/// The most transitions that may be visited in all.
const MOST_WORK: usize = 1_000_000_000;
const MOST_STEPS: usize = 200_000;
/// A survival still above this after an eighth of the steps would not fall far enough in the rest.
const HOPELESS: f64 = 0.25;

pub(super) fn laws(
    chain: &Chain,
    starts: &[Vec<Step>],
    rarest: f64,
) -> Result<Vec<Laws>, Unsolved> {
    assert!(chain.forks.is_empty());
    let rate = chain.fastest_rate();
    let most_steps = (MOST_WORK / (chain.steps.len() + chain.rows.len())).min(MOST_STEPS);
    let mut survival = chain.survival_at_start();
    let mut next = survival.clone();
    // For each entrance, the survival after 0, 1, 2, … steps.
    let mut series: Vec<Vec<Pair>> = vec![Vec::new(); starts.len()];
    for step in 0..most_steps {
        let mut highest: f64 = 0.0;
        for (series, start) in series.iter_mut().zip(starts) {
            let [_, response] = *series.push_mut(weigh(start, &survival));
            highest = highest.max(response);
        }
        if highest > HOPELESS && step > most_steps / 8 {
            break;
        }
        if highest < rarest.max(LAST_SURVIVAL) {
            series.iter_mut().for_each(continue_geometrically);
            let laws = series.iter().map(|series| Laws {
                wait: curve(rate, series, |[wait, _]| wait),
                response: curve(rate, series, |[_, response]| response),
            });
            return Ok(laws.collect());
        }
        for (place, (next, row)) in next.iter_mut().zip(&chain.rows).enumerate() {
            let moved = weigh(chain.steps_of(place), &survival);
            let stays = rate - row.leaving;
            *next = pair(|side| (stays * survival[place][side] + moved[side]) / rate);
        }
        std::mem::swap(&mut survival, &mut next);
    }
    Err(Unsolved::TooLarge(format!(
        "following one job takes over {most_steps} steps"
    )))
}

/// Lets the chances go on falling by their last ratio, until they no longer matter.
fn continue_geometrically(series: &mut Vec<Pair>) {
    let [.., before, mut last] = series[..] else {
        return;
    };
    let ratios = [0, 1].map(|side| last[side] / before[side].max(f64::MIN_POSITIVE));
    while last[1] > LAST_SURVIVAL / 100.0 && series.len() < 4 * MOST_STEPS {
        last = [0, 1].map(|side| last[side] * ratios[side]);
        series.push(last);
    }
}

/// The law of a duration that outlasts 0, 1, 2, … steps with the chances in `series`.
fn curve(rate: f64, series: &[Pair], side: impl Fn(Pair) -> f64) -> Curve {
    let after = |steps: usize| series.get(steps).map_or(0.0, |&pair| side(pair));
    let mut knots = Vec::new();
    let mut mean_steps: f64 = 0.0;
    loop {
        let mut knot = Knot {
            time: mean_steps / rate,
            survival: 0.0,
            slope: 0.0,
        };
        for (steps, chance) in poisson(mean_steps) {
            knot.survival += chance * after(steps);
            knot.slope += chance * rate * (after(steps + 1) - after(steps));
        }
        knots.push(knot);
        if knot.survival < LAST_SURVIVAL {
            let area = (0..series.len()).map(after).sum::<f64>() / rate;
            return Curve { knots, area };
        }
        // The curve is smooth within the deviation of the number of steps.
        mean_steps += mean_steps.sqrt().max(1.0) / 4.0;
    }
}
