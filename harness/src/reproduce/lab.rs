//! Solves and simulates the papers' scenarios, with an effort that suits each.

use std::cell::Cell;
use std::ops::ControlFlow;

use filch_model::prediction::{self, Detail};
use filch_model::simulation::{Simulation, relaxation_time};
use filch_model::{Estimate, Scenario};

use crate::error::{Error, Result};
use crate::interrupt;
use crate::result::Figure;
use crate::result::reproduction::Entry;

/// The events of one simulation without `--full`.
const LEAST_EVENTS: f64 = 2.5e6;
const MOST_EVENTS: f64 = 2e7;
/// Takes a 95% margin to one of 99.9%. Among some hundred simulated values, several would miss the
/// narrower one by chance.
const WIDENING: f64 = 3.29 / 1.96;

pub(super) fn scenario(text: &str) -> Result<Scenario> {
    Scenario::from_toml(text, 1).map_err(Error::failed)
}

pub(super) fn limit(scenario: &Scenario, detail: Detail) -> Result<Estimate> {
    prediction::limit(scenario, detail).map_err(Error::failed)
}

pub(super) fn limit_mean(scenario: &Scenario) -> Result<f64> {
    Ok(limit(scenario, Detail::Means)?.response.mean)
}

pub(super) fn finite(scenario: &Scenario) -> Result<Estimate> {
    prediction::finite(scenario, Detail::Means).map_err(Error::failed)
}

/// How long a paper's systems are simulated, over all replications together.
#[derive(Clone, Copy)]
pub(super) struct Length {
    /// The time that the paper measured, which `--full` repeats.
    pub(super) paper_time: f64,
    /// Otherwise, so many relaxation times. A run from an empty pool that is too short reads low.
    pub(super) relaxations: f64,
}

pub(super) struct Simulated {
    pub(super) estimate: Estimate,
    /// The jobs counted, over those that the paper's simulation had.
    share_of_paper: f64,
}

impl Simulated {
    pub(super) fn mean(&self) -> Figure {
        Figure::mean_of(&self.estimate.response)
    }

    /// Our mean beside the paper's. Where that has no printed margin, it follows from ours and the
    /// lengths of the two runs.
    pub(super) fn beside(&self, printed: &str, margin: Option<f64>) -> Entry {
        let ours = self.estimate.response.half_width();
        let theirs = margin.unwrap_or(ours * self.share_of_paper.sqrt());
        let allowance = ((WIDENING * ours.hypot(theirs)).powi(2) - ours * ours).sqrt();
        Entry::new(self.mean()).printed(printed).allowing(allowance)
    }
}

/// The simulations of one exhibit.
pub(super) struct Lab {
    full: bool,
    runs: Cell<usize>,
    short_runs: Cell<usize>,
}

impl Lab {
    pub(super) fn new(full: bool) -> Self {
        Self {
            full,
            runs: Cell::new(0),
            short_runs: Cell::new(0),
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.full
    }

    pub(super) fn simulate(&self, scenario: &Scenario, length: Length) -> Result<Simulated> {
        let Length {
            paper_time,
            relaxations,
        } = length;
        // With one seed, the values of a table would all err to the same side.
        let scenario = &(scenario.set("run.seed", self.runs.get() + 1)).map_err(Error::failed)?;
        let guess = prediction::limit(scenario, Detail::Means).unwrap_or_default();
        let arrivals = scenario.workers() as f64 * scenario.arrival_rate();
        let event_rate = arrivals * (2.0 + scenario.jobs().mean_children())
            + scenario.workers() as f64 * guess.probe_rate.unwrap_or(0.0);
        let needed = relaxations * relaxation_time(scenario, &guess) * event_rate;
        let mut events = needed.clamp(LEAST_EVENTS, MOST_EVENTS);
        if self.full {
            events = events.max(paper_time * event_rate);
        }
        self.runs.update(|runs| runs + 1);
        self.short_runs
            .update(|runs| runs + usize::from(2.0 * events < needed));
        let estimate = simulation(scenario).max_events(events as u64).run();
        check_interrupt()?;
        let estimate = estimate.map_err(Error::failed)?;
        Ok(Simulated {
            share_of_paper: estimate.jobs.unwrap_or(0) as f64 / (paper_time * arrivals),
            estimate,
        })
    }

    /// The mean time until a pool that starts empty meets one that starts full.
    pub(super) fn meeting_time(&self, scenario: &Scenario, runs: usize) -> Result<Figure> {
        let time = simulation(scenario).meeting_time(runs);
        check_interrupt()?;
        let time = time.ok_or_else(|| Error::failed("the two pools never met"))?;
        Ok(Figure::mean_of(&time))
    }

    /// What a reader must know about the simulations so far.
    pub(super) fn notes(&self) -> Option<String> {
        let (runs, short) = (self.runs.get(), self.short_runs.get());
        let mend = if self.full {
            ""
        } else {
            "; --full runs longer"
        };
        (short > 0).then(|| {
            format!(
                "Of these {runs} simulations, the {short} with the most workers or a load closest \
                 to 1 had little time to settle and may be low{mend}."
            )
        })
    }
}

/// It runs until its events are spent.
fn simulation(scenario: &Scenario) -> Simulation<'_> {
    let watcher = |_| check_interrupt().map_or(ControlFlow::Break(()), ControlFlow::Continue);
    Simulation::new(scenario)
        .precision(1e-6)
        .trajectory(false)
        .watch(watcher)
}

pub(super) fn check_interrupt() -> Result<()> {
    if interrupt::requested() {
        return Err(Error::failed("interrupted"));
    }
    Ok(())
}
