//! The answers for a scenario's own number of workers, against exact values and long simulations.

use filch_model::prediction::{Detail, Unsolved, finite, limit, rough_mean};
use filch_model::{Estimate, Scenario, predict};

use crate::published::{assert_near, scenario};

const FAMILY: &str = "jobs = { service = { dist = 'exp', mean = 2 }, children = [1, 1, 1, 1, 1] }";

fn solved(workers: usize, load: f64, keys: &str) -> Estimate {
    let text = format!("workers = {workers}\nload = {load}\n{keys}");
    finite(&scenario(&text), Detail::Distributions).unwrap()
}

#[test]
fn a_shared_queue_is_solved_exactly() {
    let bursts = ", process = 'mmpp', rates = [2, 6], switch = [0.05, 0.2]";
    for (workers, load, arrivals, size, mean, p99) in [
        (8, 0.9, "", "'hyperexp', scv = 4", 3.054116, 16.78546),
        (4, 0.8, "", "'erlang', stages = 4", 1.47845, 4.340889),
        (4, 0.8, "", "'const'", 1.386095, 3.454584),
        (4, 0.7, bursts, "'exp'", 3.376568, 18.40648),
    ] {
        let keys =
            format!("arrivals = {{ to = 'pool'{arrivals} }}\njobs.service = {{ dist = {size} }}");
        let found = solved(workers, load, &keys);
        assert_near(found.response.mean, mean, 1e-5);
        assert_near(found.response.p99.unwrap(), p99, 1e-3);
        assert!(found.estimated_error.is_none() && !found.method.contains("approximate"));
    }
}

#[test]
fn approximations_say_so_and_keep_to_their_errors() {
    let probe = |keys: &str| format!("policy = {{ kind = 'probe', {keys} }}\n");
    // Each simulated mean is good to about 0.15%.
    for (workers, load, keys, mean, p99) in [
        (
            8,
            0.9,
            probe("pull_rate = 1, choices = 2"),
            5.026415,
            21.21694,
        ),
        (
            32,
            0.9,
            probe("on_empty = 2, threshold = 3"),
            3.059678,
            11.02746,
        ),
        (
            4,
            0.7,
            probe("pull_rate = 1, take_children = 'half'") + FAMILY,
            6.298891,
            23.06558,
        ),
        (4, 0.7, FAMILY.into(), 3.988759, 15.46081),
        (32, 0.9, String::new(), 1.143482, 4.914834),
    ] {
        let found = solved(workers, load, &keys);
        let error = found.estimated_error.unwrap();
        assert!(found.method.contains("approximate") && !found.approximations.is_empty());
        assert_near(found.response.mean, mean, (error.mean + 0.0015).min(0.01));
        assert_near(
            found.response.p99.unwrap(),
            p99,
            error.p99.unwrap().min(0.05),
        );
    }
}

#[test]
fn two_workers_with_children_are_solved_exactly() {
    let found = solved(2, 0.8, FAMILY);
    assert_eq!(
        (found.method.as_str(), found.estimated_error),
        ("markov-chain", None)
    );
    assert_near(found.response.mean, 8.691322, 0.003);
    assert_near(found.response.p99.unwrap(), 40.32923, 0.01);
}

#[test]
fn a_million_workers_are_at_the_limit() {
    for policy in [
        "kind = 'greedy'",
        "kind = 'probe', pull_rate = 1",
        "kind = 'rebalance', rate = 1",
    ] {
        let many = scenario(&format!(
            "workers = 1000000\nload = 0.8\npolicy = {{ {policy} }}\n{FAMILY}"
        ));
        let [own, limit] =
            [finite, limit].map(|solve| solve(&many, Detail::Distributions).unwrap().response);
        assert_near(own.mean, limit.mean, 1e-3);
        assert_near(own.p99.unwrap(), limit.p99.unwrap(), 5e-3);
    }
}

#[test]
fn sizes_that_are_no_phase_type_keep_their_own_tails() {
    let constant = solved(
        4,
        0.6,
        "policy.kind = 'none'\njobs.service = { dist = 'const' }",
    );

    // Erlang's formula for a wait of up to one size.
    assert_near(
        constant.response.p50.unwrap(),
        1.0 + 1.25f64.ln() / 0.6,
        1e-3,
    );

    // With hardly any wait, the response is the size.
    let pareto = "policy = { kind = 'probe', pull_rate = 1 }\njobs.service = { dist = 'pareto', shape = 2.5 }";
    assert_near(
        solved(64, 0.001, pareto).response.p99.unwrap(),
        0.6 * 100f64.powf(0.4),
        0.01,
    );
}

#[test]
fn a_percentile_that_no_fit_reaches_is_withheld_with_the_reason() {
    let text = "load = 0.7\npolicy = { kind = 'probe', pull_rate = 1, choices = 2 }
                jobs.service = { dist = 'pareto', shape = 2.5 }";
    let found = limit(&scenario(text), Detail::Distributions).unwrap();
    assert_eq!((found.response.p99, found.response.p999), (None, None));
    assert!(
        found
            .warnings
            .iter()
            .any(|warning| warning.contains("use `simulate`"))
    );
}

#[test]
fn an_overloaded_pool_with_vast_queues_is_refused_before_any_work() {
    for policy in [
        "kind = 'none'",
        "kind = 'greedy'",
        "kind = 'rebalance', rate = 1",
    ] {
        let text = format!(
            "workers = 2\nload = 1.01\ncapacity = 100000\npolicy = {{ {policy} }}\n{FAMILY}"
        );
        let found = predict(&scenario(&text)).unwrap();
        assert!(found.limit.is_err() && matches!(found.finite, Err(Unsolved::TooLarge(_))));
    }
}

#[test]
fn a_rough_mean_is_refused_where_it_would_be_slow() {
    let text = "load = 0.7\njobs.children = [1, 1]\npolicy = { kind = 'probe', pull_rate = 1 }";
    let instant = Scenario::from_toml(text, 64).unwrap();
    let delayed = instant.set("policy.transfer_delay", 0.2).unwrap();
    assert!(rough_mean(&instant).is_ok());
    assert!(matches!(rough_mean(&delayed), Err(Unsolved::TooLarge(_))));
}
