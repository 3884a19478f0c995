//! The simulator's cost per job on one core, from a small pool to a very large one.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use filch::ThreadPoolBuilder;
use filch_model::Scenario;
use filch_model::simulation::Simulation;

/// Each job is an arrival and a completion. The time includes set-up, warm-up and the percentiles.
const JOBS: u64 = 5_000_000;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let one_core = ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let mut group = criterion.benchmark_group("simulator");
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    group.warm_up_time(Duration::from_millis(1));
    group.throughput(Throughput::Elements(JOBS));
    for (name, policy) in [
        ("greedy", "kind = 'greedy'"),
        ("steal on empty", "kind = 'probe', on_empty = 1"),
    ] {
        for workers in [128, 100_000] {
            let text = format!("workers = {workers}\nload = 0.8\npolicy = {{ {policy} }}");
            let scenario = Scenario::from_toml(&text, 1).unwrap();
            let simulation = Simulation::new(&scenario).trajectory(false);
            let simulation = simulation.precision(1e-9).max_events(2 * JOBS);
            group.bench_function(format!("{name}/{workers}"), |bencher| {
                bencher.iter(|| one_core.install(|| simulation.run().unwrap()));
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
