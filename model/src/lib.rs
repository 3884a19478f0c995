//! Queueing models and a simulator for the filch thread pool.
//!
//! A [`Scenario`] describes workers, jobs and a policy. [`predict`] solves it and
//! [`simulation::Simulation`] simulates it, and both answer with an [`Estimate`]. On top of these,
//! [`advice`] ranks the policies, and [`live`] sets a running pool beside its own prediction.
//!
//! A *load* is always a utilisation. A worker's *queue length* counts its running task and all that
//! wait there.

#![forbid(unsafe_code)]
#![warn(
    missing_debug_implementations,
    clippy::missing_errors_doc,
    clippy::missing_panics_doc
)]

pub mod advice;
pub mod distribution;
pub mod estimate;
pub mod fit;
pub mod live;
pub mod prediction;
pub mod scenario;
pub mod simulation;
mod solve;
#[doc(hidden)]
pub mod tally;
mod trajectory;
pub mod workload;

pub use distribution::{Distribution, PhaseType};
pub use estimate::{Estimate, Summary};
pub use prediction::{Prediction, check_stability, predict};
pub use scenario::{Scenario, ScenarioError};
