//! Tests of the model through its public interface.

mod scenario;
mod simulation;
mod simulation_replay;
mod workload;
