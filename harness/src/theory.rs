//! The engines that need no real threads: the solvers and the simulator.

use std::ops::ControlFlow;

use filch_model::simulation::{Simulation, SimulationError};
use filch_model::{Estimate, Scenario};

use crate::error::{Error, Result};
use crate::interrupt;
use crate::terminal::Progress;

/// How hard a simulation tries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    pub(crate) precision: f64,
    pub(crate) max_events: u64,
}

pub(crate) fn simulate(
    scenario: &Scenario,
    effort: Effort,
    progress: &Progress,
) -> Result<Estimate> {
    Simulation::new(scenario)
        .precision(effort.precision)
        .max_events(effort.max_events)
        .watch(|so_far| {
            progress.set(so_far.share_done);
            if interrupt::requested() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
        .run()
        .map_err(|error| match error {
            SimulationError::NothingMeasured => Error::failed(error),
            _ => Error::input(error),
        })
}
