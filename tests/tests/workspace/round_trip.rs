//! Scenario → seeded workload → real pool → its stats → scenario.

use std::collections::HashSet;
use std::fs;
use std::mem::discriminant;
use std::time::Duration;

use filch::ThreadPoolBuilder;
use filch_model::workload::Workload;
use filch_model::{Scenario, live};

use crate::files_in;

const JOBS: usize = 400;

#[test]
fn a_pool_that_ran_an_example_describes_it_again() {
    let mut kinds = HashSet::new();
    for file in files_in("examples", "toml") {
        let scenario = Scenario::from_toml(&fs::read_to_string(&file).unwrap(), 2).unwrap();
        let policy = scenario.policy().clone();
        let pool = ThreadPoolBuilder::new()
            .num_threads(scenario.workers())
            .policy(policy.clone().with_time_unit(Duration::from_millis(5)))
            .histograms(true)
            .seed(1)
            .build()
            .unwrap();

        let jobs: Vec<_> = Workload::new(&scenario, 1).jobs().take(JOBS).collect();
        let submit = |job: &filch_model::workload::Job| {
            let children = job.children.len();
            let at = pool.new_job().on(job.worker);
            at.spawn(move |job| (0..children).for_each(|_| job.spawn(|_| ())))
        };
        for handle in jobs.iter().map(submit).collect::<Vec<_>>() {
            handle.join().unwrap();
        }

        let stats = pool.stats();
        for (index, worker) in stats.workers.iter().enumerate() {
            let sent = jobs.iter().filter(|job| job.worker == index).count();
            assert_eq!(worker.arrivals, sent as u64, "{file:?}");
        }
        // A validation simulates a million tasks, so one of each kind must do.
        if !kinds.insert((discriminant(&policy), scenario.jobs().max_children() > 0)) {
            continue;
        }
        let seen = live::validate(&stats).unwrap();
        let children: usize = jobs.iter().map(|job| job.children.len()).sum();
        let mean_children = children as f64 / jobs.len() as f64;
        assert_eq!(seen.measured.jobs, Some(jobs.len() as u64), "{file:?}");
        assert_eq!(seen.scenario.workers(), scenario.workers(), "{file:?}");
        assert!(
            (seen.scenario.jobs().mean_children() - mean_children).abs() < 1e-9,
            "{file:?}"
        );
        assert_eq!(
            discriminant(seen.scenario.policy()),
            discriminant(&policy),
            "{file:?}"
        );
    }
}
