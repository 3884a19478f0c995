//! The laws of a job's wait and response, from the Markov chain of the places that it passes.
//!
//! When children are stolen the job is in two places at once. In a large pool these evolve
//! independently, so the chance of being done is the product of theirs. That keeps the chain as
//! small as that of one worker, however many workers come to hold a part of the job.

mod components;
mod curve;
mod integrate;
mod steps;

use std::hash::Hash;

use rustc_hash::FxHashMap;

pub(crate) use curve::Curve;

use super::Unsolved;

/// The most transitions that a job's chain may have.
const MOST_STEPS: usize = 2_000_000;

/// The laws for the jobs of one entrance.
#[derive(Clone, Debug)]
pub(crate) struct Laws {
    pub(crate) wait: Curve,
    pub(crate) response: Curve,
}

/// The laws for all jobs of a pool.
#[derive(Clone, Debug)]
pub(crate) struct Sojourns {
    pub(crate) overall: Laws,
    /// By the group that a job arrived at, if jobs arrive there.
    pub(crate) groups: Vec<Option<Laws>>,
    /// The share of the jobs that were left out for meeting too long a queue.
    pub(crate) lost: f64,
}

impl Sojourns {
    /// From the `entrances` of each group, which `follow` turns into laws.
    pub(super) fn of<P: Place>(
        mut entrances: Vec<Entrance<P>>,
        lost: f64,
        follow: impl FnOnce(&[Entrance<P>]) -> Result<Vec<Laws>, Unsolved>,
    ) -> Result<Self, Unsolved> {
        let has_jobs: Vec<bool> = entrances.iter().map(|places| !places.is_empty()).collect();
        entrances.retain(|places| !places.is_empty());
        if entrances.len() > 1 {
            entrances.push(entrances.concat());
        }
        let laws = follow(&entrances)?;
        let overall = laws[laws.len() - 1].clone();
        let mut laws = laws.into_iter();
        let groups = (has_jobs.into_iter())
            .map(|has_jobs| if has_jobs { laws.next() } else { None })
            .collect();
        Ok(Self {
            overall,
            groups,
            lost,
        })
    }
}

/// The survival of the wait and of the response.
type Pair = [f64; 2];

/// Where a job can be.
pub(super) trait Place: Copy + Eq + Hash {
    /// Whether the job's parent has yet to start.
    fn is_waiting(&self) -> bool;
}

/// The places where jobs enter, each with a weight.
pub(super) type Entrance<P> = Vec<(P, f64)>;

/// Collects the ways out of one place.
pub(super) struct Exits<P> {
    numbers: FxHashMap<P, u32>,
    places: Vec<P>,
    current: P,
    leaving: f64,
    steps: Vec<Step>,
    forks: Vec<Fork>,
}

#[derive(Clone, Copy)]
struct Step<To = u32> {
    to: To,
    rate: f64,
}

/// A step to two places at once.
type Fork = Step<[u32; 2]>;

/// A place, with the ends of its ranges in the chain's steps and forks.
#[derive(Clone, Copy, Default)]
struct Row {
    waiting: bool,
    leaving: f64,
    steps_end: usize,
    forks_end: usize,
}

#[derive(Default)]
struct Chain {
    rows: Vec<Row>,
    steps: Vec<Step>,
    forks: Vec<Fork>,
}

impl<P: Place> Exits<P> {
    /// The job moves on.
    pub(super) fn step(&mut self, rate: f64, to: P) {
        if rate != 0.0 && to != self.current {
            self.leaving += rate;
            let to = self.number(to);
            self.steps.push(Step { to, rate });
        }
    }

    /// The job splits. Neither part may ever come back here.
    pub(super) fn fork(&mut self, rate: f64, parts: [P; 2]) {
        self.leaving += rate;
        let to = parts.map(|part| self.number(part));
        self.forks.push(Fork { to, rate });
    }

    /// This part of the job is done.
    pub(super) fn finish(&mut self, rate: f64) {
        self.leaving += rate;
    }

    fn number(&mut self, place: P) -> u32 {
        *self.numbers.entry(place).or_insert_with(|| {
            self.places.push(place);
            self.places.len() as u32 - 1
        })
    }
}

impl Chain {
    #[inline]
    fn steps_of(&self, place: usize) -> &[Step] {
        let start = place.checked_sub(1).map_or(0, |p| self.rows[p].steps_end);
        &self.steps[start..self.rows[place].steps_end]
    }

    #[inline]
    fn forks_of(&self, place: usize) -> &[Fork] {
        let start = place.checked_sub(1).map_or(0, |p| self.rows[p].forks_end);
        &self.forks[start..self.rows[place].forks_end]
    }

    fn fastest_rate(&self) -> f64 {
        self.rows.iter().map(|row| row.leaving).fold(0.0, f64::max)
    }

    fn survival_at_start(&self) -> Vec<Pair> {
        (self.rows.iter().map(|row| [f64::from(row.waiting), 1.0])).collect()
    }

    fn end_row(&mut self, waiting: bool, leaving: f64) {
        self.rows.push(Row {
            waiting,
            leaving,
            steps_end: self.steps.len(),
            forks_end: self.forks.len(),
        });
    }
}

/// Follows jobs from each of `entrances`, none of which may be empty, through the places that
/// `describe` leads to.
pub(super) fn follow<P: Place>(
    entrances: &[Entrance<P>],
    describe: impl FnMut(P, &mut Exits<P>),
) -> Result<Vec<Laws>, Unsolved> {
    follow_within(integrate::TOLERANCE, entrances, describe)
}

/// The same where a step may be off by the share `tolerance`.
pub(super) fn follow_within<P: Place>(
    tolerance: f64,
    entrances: &[Entrance<P>],
    describe: impl FnMut(P, &mut Exits<P>),
) -> Result<Vec<Laws>, Unsolved> {
    let (chain, mut starts) = explore(entrances, describe)?;
    let (chain, components) = components::sort(&chain, &mut starts);
    integrate::laws(&chain, components, &starts, tolerance)
}

/// The same for a chain that has many cycles, but no forks and no rates far above the others.
/// Below the chance `rarest`, the tail is continued as an exponential one.
pub(super) fn follow_in_steps<P: Place>(
    entrances: &[Entrance<P>],
    rarest: f64,
    describe: impl FnMut(P, &mut Exits<P>),
) -> Result<Vec<Laws>, Unsolved> {
    let (chain, starts) = explore(entrances, describe)?;
    steps::laws(&chain, &starts, rarest)
}

/// The chain, and for each entrance the chances of starting at its places.
fn explore<P: Place>(
    entrances: &[Entrance<P>],
    mut describe: impl FnMut(P, &mut Exits<P>),
) -> Result<(Chain, Vec<Vec<Step>>), Unsolved> {
    let mut exits = Exits {
        numbers: FxHashMap::default(),
        places: Vec::new(),
        current: entrances[0][0].0,
        leaving: 0.0,
        steps: Vec::new(),
        forks: Vec::new(),
    };
    let mut starts: Vec<Vec<Step>> = Vec::new();
    for entrance in entrances {
        let total: f64 = entrance.iter().map(|&(_, weight)| weight).sum();
        let mut start: Vec<Step> = (entrance.iter())
            .map(|&(place, weight)| Step {
                to: exits.number(place),
                rate: weight / total,
            })
            .collect();
        merge_parallel(&mut start);
        starts.push(start);
    }

    let mut chain = Chain::default();
    let mut looked_at = 0;
    while let Some(&place) = exits.places.get(chain.rows.len()) {
        (exits.current, exits.leaving) = (place, 0.0);
        describe(place, &mut exits);
        looked_at += exits.steps.len();
        merge_parallel(&mut exits.steps);
        chain.steps.append(&mut exits.steps);
        merge_parallel(&mut exits.forks);
        chain.forks.append(&mut exits.forks);
        chain.end_row(place.is_waiting(), exits.leaving);
        if chain.steps.len() + chain.forks.len() > MOST_STEPS || looked_at > 10 * MOST_STEPS {
            return Err(Unsolved::TooLarge(format!(
                "following one job takes a chain of over {MOST_STEPS} transitions"
            )));
        }
    }
    Ok((chain, starts))
}

/// `[0, 1].map(of)` for inner loops, as a development build cannot inline an array's `map`.
#[inline(always)]
fn pair(of: impl Fn(usize) -> f64) -> Pair {
    [of(0), of(1)]
}

#[inline]
fn weigh(steps: &[Step], values: &[Pair]) -> Pair {
    steps.iter().fold([0.0; 2], |sum, step| {
        let value = values[step.to as usize];
        [sum[0] + step.rate * value[0], sum[1] + step.rate * value[1]]
    })
}

fn merge_parallel<To: Copy + Ord>(steps: &mut Vec<Step<To>>) {
    steps.sort_unstable_by_key(|step| step.to);
    steps.dedup_by(|later, kept| {
        let parallel = later.to == kept.to;
        if parallel {
            kept.rate += later.rate;
        }
        parallel
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Place for u8 {
        fn is_waiting(&self) -> bool {
            *self < 2
        }
    }

    #[test]
    fn a_cycle_and_a_fork_give_their_closed_forms() {
        // Two places that swap fast and are left at rate 1/2, then the later of two unit tasks.
        let laws = follow(&[vec![(0_u8, 1.0)]], |place, exits| match place {
            0 | 1 => {
                exits.step(1000.0, 1 - place);
                exits.step(0.5, 2);
            }
            2 => exits.fork(1e9, [3, 3]),
            _ => exits.finish(1.0),
        })
        .unwrap();
        let Laws { wait, response } = &laws[0];
        assert!((wait.mean() - 2.0).abs() < 1e-6);
        assert!((response.mean() / 3.5 - 1.0).abs() < integrate::TOLERANCE);
        for level in [0.5_f64, 0.9, 0.99, 0.999] {
            let exact = -2.0 * (1.0 - level).ln();
            assert!((wait.quantile(level) / exact - 1.0).abs() < 1e-4);
        }
    }
}
