//! Queueing models and a simulator for the filch thread pool.

#![forbid(unsafe_code)]

pub mod advice;
pub mod distribution;
pub mod estimate;
pub mod fit;
pub mod live;
pub mod prediction;
pub mod scenario;
pub mod simulation;
mod solve;
mod trajectory;
pub mod workload;

pub use distribution::{Distribution, PhaseType};
pub use estimate::{Estimate, Summary};
pub use prediction::{Prediction, check_stability, predict};
pub use scenario::{Scenario, ScenarioError};
