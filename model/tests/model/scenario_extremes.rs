//! Whatever a scenario holds, it gets a clear error or finite figures.

use filch_model::simulation::Simulation;
use filch_model::{Scenario, scenario::Override};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const BASES: [&str; 8] = [
    "load = 0.7",
    "load = 0\njobs.initial = 3\npolicy = { kind = 'probe', pull_rate = 1 }",
    "load = 0.7\njobs.children = [1, 1, 1]\npolicy = { kind = 'probe', on_empty = 1, push_rate = 1 }",
    "load = 0.7\njobs.service = { dist = 'hyperexp', scv = 4 }\npolicy = { kind = 'probe', pull_budget = 1 }",
    "load = 0.7\njobs.service = { dist = 'pareto', shape = 3 }\npolicy = { kind = 'rebalance', rate = 1 }",
    "load = 0.7\njobs.service = { dist = 'lognormal', scv = 2 }\ncapacity = 2\npolicy.kind = 'neighbours'",
    "group = [{ name = 'a', workers = 2, load = 0.9 }, { name = 'b', workers = 1, load = 0.3 }]
     policy = { kind = 'donor', donor = 'b' }",
    "group = [{ name = 'a', workers = 2, load = 0.9 }, { name = 'b', workers = 1, load = 0.3 }]
     policy = { kind = 'probe', on_arrival = 1, pull_rate = 1, transfer_delay = 1 }",
];

const KEYS: &str = "workers load arrival_rate capacity jobs jobs.initial jobs.spawn_rate \
    jobs.children jobs.service jobs.service.mean jobs.service.scv jobs.service.f \
    jobs.service.shape jobs.child_service.mean group group.a.load group.a.speed group.b.workers \
    group.b.service.mean policy policy.on_empty policy.pull_rate policy.push_rate \
    policy.on_arrival policy.pull_budget policy.push_budget policy.threshold policy.choices \
    policy.early policy.take_jobs policy.take_children policy.take_children.phi \
    policy.transfer_delay policy.rate run.time_unit run.duration run.seed";

const VALUES: &str = "0 -0.0 1 2 3 -1 0.5 0.999999 1.000001 1e-6 1e-12 1e-320 999 1e7 1e9 1e12 1e308 \
    nan inf 9223372036854775807 true '' 'all' '1ns' '1e30h' [] [0] [1e-320,1e12] [[1],[nan]] {} \
    1979-05-27";

fn is_accepted_alone(base: &str, change: &Override) -> bool {
    let scenario = Scenario::from_toml(base, 3).unwrap();
    scenario.with(std::slice::from_ref(change)).is_ok()
}

fn changes() -> Vec<Override> {
    let of_key = |key| (VALUES.split_whitespace()).map(move |value| Override::new(key, value));
    KEYS.split_whitespace().flat_map(of_key).collect()
}

#[test]
fn every_refusal_names_a_key_and_a_mend() {
    for base in BASES {
        let scenario = Scenario::from_toml(base, 3).unwrap();
        for change in changes() {
            if let Err(error) = scenario.with(std::slice::from_ref(&change)) {
                let message = error.to_string();
                assert!(error.key().is_some(), "{change}: {message}");
                assert!(
                    message.contains("; ") && message.len() < 300,
                    "{change}: {message}"
                );
            }
        }
    }
}

#[test]
fn a_push_budget_copes_with_the_longest_jobs() {
    let text = "group = [{ name = 'a', workers = 2, load = 1e-6, speed = 2e-6 }]
                jobs = { children = [CHILDREN 1], child_service.mean = 1e12 }
                policy = { kind = 'probe', push_budget = 1 }";
    let scenario = Scenario::from_toml(&text.replace("CHILDREN", &"0, ".repeat(100)), 2).unwrap();
    assert!(matches!(scenario.policy(), filch::Policy::Greedy(_)));
}

fn accepted_scenario() -> impl Strategy<Value = (&'static str, Vec<Override>)> {
    proptest::strategy::Union::new(BASES.map(|base| {
        let mut accepted = changes();
        accepted.retain(|change| is_accepted_alone(base, change));
        (Just(base), prop::collection::vec(select(accepted), 1..4))
    }))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn extreme_values_give_finite_figures_or_an_error((base, changes) in accepted_scenario()) {
        let Ok(scenario) = Scenario::from_toml(base, 3).unwrap().with(&changes) else {
            return Ok(());
        };
        if let Ok(estimate) = Simulation::new(&scenario).max_events(30_000).run() {
            let figures = format!("{estimate:?}");
            prop_assert!(!figures.contains("NaN") && !figures.contains(": inf"), "{figures}");
            prop_assert!(estimate.response.mean > 0.0 || !estimate.warnings.is_empty());
        }
    }
}
