//! Small runs whose every step can be followed by hand, and invariants of random ones.

use filch_model::Scenario;
use filch_model::simulation::{Outcome, replay};
use filch_model::workload::{Job, Workload};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// The start and finish of each job, given as (worker, due, size, children), on two workers.
fn schedule(keys: &str, jobs: &[(usize, f64, f64, &[f64])]) -> Vec<Option<(f64, f64)>> {
    let scenario = Scenario::from_toml(&format!("load = 0.5\n{keys}"), 2).unwrap();
    let mut times = vec![None; jobs.len()];
    let jobs = jobs
        .iter()
        .zip(0..)
        .map(|(&(worker, due, size, children), index)| {
            let mut job = Job::new(worker, due, size);
            (job.index, job.children) = (index, children.to_vec());
            job
        });
    replay(&scenario, jobs, 1, |job, outcome| {
        if let Outcome::Done { start, finish } = outcome {
            times[job.index as usize] = Some((start, finish));
        }
    });
    times
}

#[test]
fn children_run_before_waiting_jobs() {
    let times = schedule(
        "policy.kind = 'none'",
        &[(0, 0.0, 1.0, &[2.0, 3.0]), (0, 0.5, 1.0, &[])],
    );
    assert_eq!(times, [Some((0.0, 6.0)), Some((6.0, 7.0))]);
}

#[test]
fn a_thief_takes_the_oldest_child_and_the_owner_the_newest() {
    assert_eq!(
        schedule("", &[(0, 0.0, 1.0, &[5.0, 1.0, 2.0])]),
        [Some((0.0, 5.0))]
    );
}

#[test]
fn a_thief_takes_jobs_from_the_chosen_end() {
    let jobs: [(_, _, _, &[f64]); 4] = [
        (1, 0.0, 1.0, &[]),
        (0, 0.0, 9.0, &[]),
        (0, 0.1, 20.0, &[]),
        (0, 0.2, 20.0, &[]),
    ];
    let starts = |end: &str| {
        let times = schedule(
            &format!("policy = {{ kind = 'probe', on_empty = 1, end = '{end}' }}"),
            &jobs,
        );
        (times[2].unwrap().0, times[3].unwrap().0)
    };
    assert_eq!(
        [starts("oldest"), starts("newest")],
        [(1.0, 9.0), (9.0, 1.0)]
    );
}

#[test]
fn a_full_worker_rejects_even_beside_an_idle_one() {
    assert_eq!(
        schedule("capacity = 1", &[(0, 0.0, 1.0, &[]), (0, 0.5, 1.0, &[])]),
        [Some((0.0, 1.0)), None]
    );
}

const POLICIES: [&str; 9] = [
    "kind = 'none'",
    "kind = 'greedy', take_children = 'half', take_jobs = 'all', choices = 2",
    "kind = 'probe', on_empty = 2, early = 2, take_jobs = 'half', take_children = 'all'",
    "kind = 'probe', pull_rate = 3, push_rate = 1, on_arrival = 1, transfer_delay = 0.5, take_jobs = 3, end = 'newest'",
    "kind = 'probe', on_empty = 1, early = 1, transfer_delay = 2, take_children = { phi = [[1], [0.5, 0.5]] }",
    "kind = 'rebalance', rate = [0, 1, 3]",
    "kind = 'donor', donor = 'b'",
    "kind = 'neighbours', topology = 'ring'",
    "kind = 'neighbours', topology = 'complete'",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_job_is_reported_once_and_all_work_is_done(
        policy in prop::sample::select(&POLICIES[..]),
        workers in 1..6usize,
        capacity in prop::sample::select(&["", "capacity = 1", "capacity = 3"][..]),
        children in prop::sample::select(&["[1]", "[1, 1, 0, 1]"][..]),
        spawn_rate in prop::sample::select(&[0.0, 0.1][..]),
        initial in 0..2usize,
        seed: u64,
    ) {
        let text = format!(
            "{capacity}\npolicy = {{ {policy} }}\njobs = {{ children = {children}, spawn_rate = {spawn_rate}, initial = {initial} }}\n\
             group = [{{ name = 'a', workers = {workers}, load = 0.9 }}, {{ name = 'b', workers = 1, load = 0.3 }}]"
        );
        let scenario = Scenario::from_toml(&text, 1).unwrap();
        let (mut reported, mut work) = (std::collections::HashSet::new(), 0.0);
        let replayed = replay(&scenario, Workload::new(&scenario, seed).jobs().take(500), seed, |job, outcome| {
            assert!(reported.insert((job.worker, job.index)));
            if let Outcome::Done { start, finish } = outcome {
                assert!(start >= job.due && finish >= start + job.size);
                work += job.size + job.children.iter().sum::<f64>();
            }
        });
        prop_assert_eq!(reported.len(), 500);
        let busy = replayed.utilisation * replayed.end * scenario.workers() as f64;
        prop_assert!((busy / work - 1.0).abs() < 1e-9);
        if let (Some(capacity), "[1]") = (scenario.capacity(), children) {
            prop_assert!(replayed.queue_lengths.len() <= capacity + 1);
        }
    }
}
