//! Integrates the backward equations of a job's chain: for every place, the chances that from
//! there the job has not started, and not finished, after a given time.
//!
//! Rates can lie many orders of magnitude apart, so the method is implicit: the L-stable singly
//! diagonally implicit Runge-Kutta method of order 4 with five stages (SDIRK4 of Hairer and
//! Wanner). The chain has few cycles, so a stage costs little more than one pass over it.

use std::ops::Range;

use super::curve::{Curve, Knot};
use super::{Chain, Laws, Pair, Step, pair, weigh};
use crate::solve::Unsolved;
use crate::solve::band::Band;

const STAGES: usize = 5;
const DIAGONAL: f64 = 0.25;
const COUPLING: [&[f64]; STAGES] = [
    &[],
    &[0.5],
    &[17.0 / 50.0, -1.0 / 25.0],
    &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
    &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
];
const WEIGHTS: [f64; STAGES] = [25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25];
/// The weights less those of the embedded method of order 3.
const ERROR_WEIGHTS: [f64; STAGES] = [-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 0.25];

/// The error of one step, unless less will do.
pub(super) const TOLERANCE: f64 = 1e-5;
/// The survival at which the integration ends.
const LAST_SURVIVAL: f64 = 1e-9;
/// The most transitions and band cells that may be visited in all.
const MOST_WORK: usize = 2_000_000_000;

/// How the places of one strongly connected component are solved together.
enum Method {
    Alone,
    Eliminate(Band),
    Sweep,
}

/// Solves `survival = known + step × derivative(survival)`.
struct StageSolver<'a> {
    chain: &'a Chain,
    components: Vec<(Range<usize>, Method)>,
    step: f64,
    inverse_diagonal: Vec<f64>,
    work: usize,
}

impl<'a> StageSolver<'a> {
    fn new(chain: &'a Chain, components: Vec<Range<usize>>) -> Self {
        let mut merged: Vec<(Range<usize>, Method)> = Vec::new();
        for places in components {
            match merged.last_mut() {
                Some((run, Method::Alone)) if places.len() == 1 => run.end = places.end,
                _ => merged.push((places.clone(), Self::method(chain, places))),
            }
        }
        Self {
            chain,
            components: merged,
            step: 0.0,
            inverse_diagonal: Vec::new(),
            work: 0,
        }
    }

    fn method(chain: &Chain, places: Range<usize>) -> Method {
        if places.len() == 1 {
            return Method::Alone;
        }
        let (mut lower, mut upper, mut steps) = (0, 0, 0);
        for from in places.clone() {
            steps += chain.steps_of(from).len();
            for to in chain.steps_of(from).iter().map(|step| step.to as usize) {
                if places.contains(&to) {
                    lower = from.saturating_sub(to).max(lower);
                    upper = to.saturating_sub(from).max(upper);
                }
            }
        }
        let cells = places.len() * (lower + upper);
        if cells <= (12 * steps).max(20_000)
            || (places.len() <= 700 && places.len() * 4 > chain.rows.len())
        {
            Method::Eliminate(Band::zeros(places.len(), lower, upper))
        } else {
            Method::Sweep
        }
    }

    fn prepare(&mut self, step: f64) {
        if step == self.step {
            return;
        }
        self.step = step;
        let rows = &self.chain.rows;
        self.inverse_diagonal = (rows.iter())
            .map(|row| (1.0 + step * row.leaving).recip())
            .collect();
        for (places, method) in &mut self.components {
            let Method::Eliminate(band) = method else {
                continue;
            };
            band.clear();
            for (row, from) in places.clone().enumerate() {
                band.add(row, row, 1.0 + step * rows[from].leaving);
                for &Step { to, rate } in self.chain.steps_of(from) {
                    if places.contains(&(to as usize)) {
                        band.add(row, to as usize - places.start, -step * rate);
                    }
                }
            }
            band.factor();
        }
    }

    fn solve(&mut self, known: &[Pair], survival: &mut [Pair]) {
        let (chain, step) = (self.chain, self.step);
        let fed = |place: usize, survival: &[Pair]| -> Pair {
            let mut flow = weigh(chain.steps_of(place), survival);
            for fork in chain.forks_of(place) {
                let [one, other] = pair(|part| survival[fork.to[part] as usize][1]);
                flow[1] += fork.rate * (one + other - one * other);
            }
            pair(|side| known[place][side] + step * flow[side])
        };
        let relaxed = |place: usize, survival: &[Pair]| {
            let fed = fed(place, survival);
            pair(|side| flush(fed[side] * self.inverse_diagonal[place]))
        };
        self.work += chain.steps.len() + chain.forks.len() + chain.rows.len();
        for (places, method) in &self.components {
            match method {
                Method::Alone => {
                    for place in places.clone() {
                        survival[place] = relaxed(place, survival);
                    }
                }
                Method::Eliminate(band) => {
                    survival[places.clone()].fill([0.0; 2]);
                    let mut values: Vec<Pair> = places.clone().map(|p| fed(p, survival)).collect();
                    band.solve(&mut values);
                    for (survival, value) in survival[places.clone()].iter_mut().zip(values) {
                        *survival = value.map(flush);
                    }
                }
                Method::Sweep => {
                    let mut moving = true;
                    while moving && self.work <= MOST_WORK {
                        moving = false;
                        for place in places.clone().chain(places.clone().rev()) {
                            let new = relaxed(place, survival);
                            let old = std::mem::replace(&mut survival[place], new);
                            moving |= (new[1] - old[1]).abs() > 1e-7 * new[1].abs() + 1e-12;
                            self.work += chain.steps_of(place).len();
                        }
                    }
                }
            }
        }
    }
}

/// Keeps subnormal numbers, which are slow, out of the state.
fn flush(value: f64) -> f64 {
    if value.abs() < 1e-100 { 0.0 } else { value }
}

pub(super) fn laws(
    chain: &Chain,
    components: Vec<Range<usize>>,
    starts: &[Vec<Step>],
    tolerance: f64,
) -> Result<Vec<Laws>, Unsolved> {
    let read = |values: &[Pair]| -> Vec<f64> {
        (starts.iter().flat_map(|start| weigh(start, values))).collect()
    };
    let mut solver = StageSolver::new(chain, components);
    let mut survival = chain.survival_at_start();
    let mut readings = read(&survival);
    let mut curves: Vec<Curve> = (readings.iter())
        .map(|&survival| Curve {
            knots: vec![Knot {
                time: 0.0,
                survival,
                slope: 0.0,
            }],
            area: 0.0,
        })
        .collect();

    let (mut time, mut step) = (0.0, 0.01 / chain.fastest_rate());
    let (mut known, mut stage) = (survival.clone(), survival.clone());
    // For each stage, the step times the derivative.
    let mut changes = vec![survival.clone(); STAGES];
    for attempt in 1.. {
        solver.prepare(DIAGONAL * step);
        let mut areas = vec![0.0; curves.len()];
        let mut errors = areas.clone();
        for index in 0..STAGES {
            known.copy_from_slice(&survival);
            for (weight, change) in COUPLING[index].iter().zip(&changes) {
                let pairs = known
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(change.as_flattened());
                pairs.for_each(|(known, change)| *known += weight * change);
            }
            solver.solve(&known, &mut stage);
            let solved = stage.as_flattened().iter().zip(known.as_flattened());
            for (change, (new, known)) in changes[index].as_flattened_mut().iter_mut().zip(solved) {
                *change = (new - known) / DIAGONAL;
            }
            let seen = read(&stage).into_iter().zip(read(&changes[index]));
            for (curve, (value, change)) in seen.enumerate() {
                areas[curve] += WEIGHTS[index] * step * value;
                errors[curve] += ERROR_WEIGHTS[index] * change;
            }
        }
        // Relative precision matters less far out in the tail.
        let excess = (errors.iter().zip(&readings))
            .map(|(error, value)| error.abs() / (tolerance * value.max(LAST_SURVIVAL).powf(0.7)))
            .fold(0.0, f64::max);
        if excess <= 1.0 {
            time += step;
            survival.copy_from_slice(&stage);
            readings = read(&survival);
            let slopes = read(&changes[STAGES - 1]);
            for (index, curve) in curves.iter_mut().enumerate() {
                curve.extend(time, readings[index], slopes[index] / step, areas[index]);
            }
            if readings.iter().all(|&value| value < LAST_SURVIVAL) {
                break;
            }
        }
        if solver.work > MOST_WORK || attempt > 5_000 || !step.is_normal() {
            return Err(Unsolved::NotConverged {
                method: "following one job",
                steps: attempt,
                residual: readings.into_iter().fold(0.0, f64::max),
            });
        }
        // A new step means new factors, so small gains are not taken.
        let scale = (0.85 * excess.powf(-0.25)).clamp(0.2, 3.0);
        if !(0.9..1.2).contains(&scale) {
            step *= scale;
        }
    }
    let pairs = curves.as_chunks().0.iter().cloned();
    Ok(pairs
        .map(|[wait, response]| Laws { wait, response })
        .collect())
}

impl Curve {
    fn extend(&mut self, time: f64, survival: f64, slope: f64, area: f64) {
        if let [first] = &mut self.knots[..] {
            // The first step is so short that a parabola fits it.
            first.slope = 2.0 * (survival - first.survival) / time - slope;
        }
        self.area += area;
        self.knots.push(Knot {
            time,
            survival,
            slope,
        });
    }
}
