use filch_model::Scenario;
use filch_model::workload::{Job, Origin, Workload};

fn jobs(text: &str, count: usize) -> (Scenario, Vec<Job>) {
    let scenario = Scenario::from_toml(text, 3).unwrap();
    let jobs = Workload::new(&scenario, 5).jobs().take(count).collect();
    (scenario, jobs)
}

#[test]
fn every_distribution_draws_its_first_two_moments() {
    for service in [
        "dist = 'exp', mean = 2",
        "dist = 'const', mean = 2",
        "dist = 'erlang', mean = 2, stages = 7",
        "dist = 'hyperexp', mean = 2, scv = 4, f = 0.3",
        "dist = 'phase', alpha = [0.5, 0.5], rates = [[-2, 1], [0.5, -1]]",
        "dist = 'lognormal', mean = 2, scv = 1",
        "dist = 'pareto', mean = 2, shape = 6",
        "dist = 'trace', file = 'x', sizes = [0, 1, 5], counts = [1, 6, 2]",
    ] {
        let (scenario, jobs) = jobs(
            &format!("load = 0.5\njobs.service = {{ {service} }}"),
            200_000,
        );
        for (order, tolerance) in [(1, 0.015), (2, 0.04)] {
            let drawn =
                jobs.iter().map(|job| job.size.powi(order)).sum::<f64>() / jobs.len() as f64;
            let ratio = drawn / scenario.jobs().service.moment(order as u32);
            assert!(
                (ratio - 1.0).abs() < tolerance,
                "{service}: moment {order} is off by {ratio}"
            );
        }
    }
}

#[test]
fn the_work_that_arrives_is_the_load() {
    let (_, jobs) = jobs(
        "load = 0.6\njobs.children = [1, 0, 3]\njobs.child_service.mean = 4",
        100_000,
    );
    assert!(jobs.is_sorted_by(|a, b| a.due <= b.due));
    let work: f64 = jobs
        .iter()
        .map(|job| job.size + job.children.iter().sum::<f64>())
        .sum();
    assert!((work / 3.0 / jobs.last().unwrap().due - 0.6).abs() < 0.01);
}

#[test]
fn another_load_stretches_the_same_jobs() {
    let ((_, slow), (_, fast)) = (
        jobs("load = 0.25", 100),
        jobs("load = 0.5\npolicy.kind = 'none'", 100),
    );
    for (slow, fast) in slow.iter().zip(&fast) {
        assert_eq!(
            (slow.worker, slow.index, slow.size, slow.due),
            (fast.worker, fast.index, fast.size, 2.0 * fast.due)
        );
    }
}

#[test]
fn a_static_workload_ends() {
    let (_, jobs) = jobs("load = 0\njobs.initial = 2", 100);
    assert_eq!(
        jobs.iter().map(|job| job.worker).collect::<Vec<_>>(),
        [0, 1, 2, 0, 1, 2]
    );
    assert!(
        jobs.iter()
            .all(|job| job.origin == Origin::Initial && job.due == 0.0)
    );
}
