//! The solvers beside the figures of the five papers, and beside independent solutions.

use filch_model::prediction::{Detail, best_monotone_strategy, finite, limit, push_pull_crossover};
use filch_model::{Estimate, Scenario};

const LOADS: [f64; 6] = [0.5, 0.7, 0.8, 0.9, 0.95, 0.99];

pub(crate) fn scenario(text: &str) -> Scenario {
    Scenario::from_toml(text, 64).unwrap()
}

pub(crate) fn probing(load: f64, keys: &str, jobs: &str) -> Scenario {
    scenario(&format!(
        "load = {load}\njobs = {{ {jobs} }}\npolicy = {{ kind = 'probe', {keys} }}"
    ))
}

pub(crate) fn means(scenario: &Scenario) -> Estimate {
    limit(scenario, Detail::Means).unwrap()
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected,
        "{found} is not {expected}"
    );
}

/// The means at the first of [`LOADS`], to their three printed decimals.
#[track_caller]
fn assert_column(keys: &str, jobs: &str, printed: &[f64]) {
    for (load, printed) in LOADS.into_iter().zip(printed) {
        let found = means(&probing(load, keys, jobs)).response.mean;
        assert!(
            (found - printed).abs() <= 0.00051,
            "{keys} at {load}: {found}, not {printed}"
        );
    }
}

#[test]
fn mitzenmacher_table_1_stealing_on_running_dry() {
    assert_column(
        "on_empty = 1",
        "",
        &[1.618, 2.107, 2.562, 3.541, 4.887, 10.462],
    );
}

#[test]
fn mitzenmacher_table_2_erlang_stages() {
    let erlang = |stages| format!("service = {{ dist = 'erlang', mean = 1, stages = {stages} }}");
    assert_column(
        "on_empty = 1",
        &erlang(10),
        &[1.405, 1.749, 2.070, 2.759, 3.701, 7.581],
    );
    assert_column(
        "on_empty = 1",
        &erlang(20),
        &[1.391, 1.727, 2.039, 2.709, 3.625, 7.399],
    );
}

#[test]
fn mitzenmacher_table_3_transfer_delay_with_its_last_row_converged() {
    for (threshold, column) in [
        (3, [1.985, 2.971, 4.030, 7.076, 13.154]),
        (4, [1.950, 2.938, 3.996, 7.015, 13.061]),
        (5, [1.954, 2.961, 4.020, 7.001, 12.999]),
        (6, [1.967, 3.008, 4.079, 7.026, 12.965]),
    ] {
        assert_column(
            &format!("on_empty = 1, transfer_delay = 4, threshold = {threshold}"),
            "",
            &column,
        );
    }
}

#[test]
fn mitzenmacher_table_4_two_choices() {
    assert_column(
        "on_empty = 1, choices = 2",
        "",
        &[1.433, 1.673, 1.864, 2.220, 2.640, 4.011],
    );
}

#[test]
fn other_probing_policies_match_an_independent_solver() {
    for (keys, expected) in [
        ("on_empty = 1, threshold = 3", 2.923897),
        ("on_empty = 1, pull_rate = 2", 1.758306),
        ("on_empty = 3", 1.635807),
        ("on_empty = 1, early = 1, threshold = 4", 2.854758),
        ("on_empty = 1, threshold = 6, take_jobs = 3", 3.305389),
        ("pull_rate = 2, take_jobs = 'half'", 2.115473),
        ("pull_rate = 2, take_jobs = 'all'", 2.333333),
        (
            "on_empty = 1, pull_rate = 2, choices = 3, threshold = 3, take_jobs = 'half'",
            1.700422,
        ),
        ("on_arrival = 2", 2.04918),
        ("on_empty = 1, threshold = 3, transfer_delay = 2", 3.636475),
    ] {
        assert_near(means(&probing(0.8, keys, "")).response.mean, expected, 1e-5);
    }
    let pairs = scenario("load = 0.8\npolicy = { kind = 'rebalance', rate = 0.5 }");
    assert_near(means(&pairs).response.mean, 2.233013, 1e-5);
    let speeds = scenario(
        "group = [{ name = 'fast', workers = 1, load = 0.8, speed = 2 },
                  { name = 'slow', workers = 3, load = 0.7, speed = 0.8 }]
         policy = { kind = 'probe', on_empty = 1 }",
    );
    assert_near(means(&speeds).response.mean, 2.343355, 1e-5);
}

pub(crate) fn family(scv: f64, f: f64, children: &str) -> String {
    let sizes = |mean| format!("{{ dist = 'hyperexp', mean = {mean}, scv = {scv}, f = {f} }}");
    format!(
        "service = {}, children = {children}, child_service = {}",
        sizes(2),
        sizes(1)
    )
}

#[test]
fn kielanski_table_2_under_both_readings_of_half() {
    for (scv, load, half, half_waiting) in [
        (2.0, 0.75, 6.4621, 6.7215),
        (2.0, 0.85, 9.4595, 9.9613),
        (20.0, 0.75, 8.0176, 8.2313),
        (20.0, 0.85, 16.7204, 17.4967),
    ] {
        for (take, expected) in [("half", half), ("half-waiting", half_waiting)] {
            let keys = format!("pull_rate = 1, take_children = '{take}'");
            let found = means(&probing(load, &keys, &family(scv, 0.5, "[1, 1, 1, 1, 1]")));
            assert_eq!(found.method, "qbd");
            assert!((found.response.mean - expected).abs() < 6e-5, "{found:?}");
        }
    }
}

#[test]
fn kielanski_waiting_times_match_an_independent_solver() {
    let all_as_tables =
        "{ phi = [[1], [0, 1], [0, 0, 1], [0, 0, 0, 1]], psi = [[1], [0, 1], [0, 0, 1]] }";
    for (take, response, wait, p99) in [
        ("'one'", 5.660215, 2.557563, 15.68261),
        ("'half'", 5.431457, 2.350755, 14.23573),
        (all_as_tables, 5.281023, 2.200237, 13.2144),
    ] {
        let keys = format!("pull_rate = 2, take_children = {take}");
        let scenario = probing(0.8, &keys, &family(5.0, 1.0 / 3.0, "[5, 4, 3, 2, 1]"));
        let found = limit(&scenario, Detail::Distributions).unwrap();
        assert_near(found.response.mean, response, 1e-5);
        assert_near(found.wait.as_ref().unwrap().mean, wait, 1e-5);
        assert_near(found.wait.unwrap().p99.unwrap(), p99, 2e-4);
    }
}

#[test]
fn the_best_monotone_strategy_takes_all_at_high_load_and_less_at_low_load() {
    let jobs = family(2.0, 1.0 / 3.0, "[5, 4, 3, 2, 1]");
    let best = |load| best_monotone_strategy(&probing(load, "pull_rate = 2", &jobs)).unwrap();
    let (busy, calm) = (best(0.95), best(0.2));
    assert_eq!(
        (busy.from_parent, busy.from_child),
        (vec![1, 2, 3, 4], vec![1, 2, 3])
    );
    assert!(calm.is_exhaustive && calm.from_parent[3] < 4);
    for take in ["one", "all"] {
        let keys = format!("pull_rate = 2, take_children = '{take}'");
        assert!(calm.mean_response < means(&probing(0.2, &keys, &jobs)).response.mean);
    }
}

#[test]
fn many_children_get_a_strategy_that_beats_the_plain_ones() {
    let jobs = "children = [0, 0, 0, 0, 0, 0, 0, 0, 1]";
    let best = best_monotone_strategy(&probing(0.5, "pull_rate = 2", jobs)).unwrap();
    assert!(!best.is_exhaustive && best.from_parent.is_sorted());
    for take in ["one", "half-waiting", "all"] {
        let keys = format!("pull_rate = 2, take_children = '{take}'");
        assert!(best.mean_response < means(&probing(0.5, &keys, jobs)).response.mean);
    }
}

#[test]
fn minnebo_rates_and_budgets_give_their_closed_forms() {
    for load in [0.3, 0.8, 0.99] {
        let idle = 1.0 - load;
        let hybrid = means(&probing(load, "pull_rate = 2, push_rate = 0.5", ""));
        assert_near(hybrid.response.mean, 1.0 + load / (idle * 3.5), 1e-8);
        let probes = idle * 2.0 + load * load * 0.5 / (1.0 + idle * 2.5);
        assert_near(hybrid.probe_rate.unwrap(), probes, 1e-8);

        let [pull, push] =
            ["pull_budget = 0.1", "push_budget = 0.1"].map(|keys| means(&probing(load, keys, "")));
        assert_near(pull.response.mean, 1.1 / (idle + 0.1), 1e-8);
        assert_near(push.response.mean, load / (idle * (load + 0.1)), 1e-8);
        assert_near(push.probe_rate.unwrap(), 0.1, 1e-8);
    }
    assert_eq!(
        means(&probing(0.5, "push_budget = 0.5", "")).response.mean,
        1.0
    );
}

#[test]
fn push_and_pull_are_equal_at_the_crossover() {
    for budget in [0.01, 0.5, 1.0, 4.0] {
        let at = |key| {
            means(&probing(
                push_pull_crossover(budget),
                &format!("{key} = {budget}"),
                "",
            ))
        };
        assert_near(
            at("push_budget").response.mean,
            at("pull_budget").response.mean,
            1e-8,
        );
    }
}

pub(crate) fn cycle_stealing(workers: usize, load: f64, donor_load: f64, scv: f64) -> Scenario {
    scenario(&format!(
        "group = [{{ name = 'short', workers = {workers}, load = {load} }},
                  {{ name = 'long', workers = 1, load = {donor_load}, service = {{ dist = 'hyperexp', mean = 1, scv = {scv} }} }}]
         policy = {{ kind = 'donor', donor = 'long' }}"
    ))
}

#[test]
fn harchol_balter_beneficiaries_and_donor() {
    for (workers, load, donor_load, scv, short, long, share) in [
        (1, 1.0, 0.5, 1.0, 3.817662, 2.5, 1e-3),
        (1, 0.8, 0.5, 5.0, 2.351315, 4.444444, 5e-3),
        (20, 0.8, 0.5, 1.0, 4.381559, 2.941176, 1e-3),
        (20, 1.0, 0.5, 1.0, 41.11, 2.952381, 2e-4),
        (1, 1.0, 0.5, 8.0, 4.47, 6.0, 2e-3),
        (1, 1.0, 0.8, 8.0, 13.26, 19.5, 1e-3),
    ] {
        let found = finite(
            &cycle_stealing(workers, load, donor_load, scv),
            Detail::Means,
        )
        .unwrap();
        assert_near(found.groups["short"].response.mean, short, share);
        assert_near(found.groups["long"].response.mean, long, 1e-6);
    }
}

fn sliding(topology: &str, workers: usize, capacity: usize, load: f64) -> Scenario {
    scenario(&format!(
        "workers = {workers}\nload = {load}\ncapacity = {capacity}
         policy = {{ kind = 'neighbours', topology = '{topology}' }}"
    ))
}

#[test]
fn beguin_graphs_match_an_independent_solver() {
    let exact = |scenario| finite(&scenario, Detail::Means).unwrap();
    for (found, response, rejected) in [
        (
            exact(sliding("complete", 16, 3, 1.05)),
            1.721281,
            0.06573875,
        ),
        (exact(sliding("ring", 6, 3, 0.8)), 1.345638, 0.02318483),
        (exact(sliding("hypercube", 8, 2, 0.8)), 1.110869, 0.08146926),
        (means(&sliding("torus", 1024, 2, 0.8)), 1.068273, 0.05179002),
    ] {
        assert_near(found.response.mean, response, 1e-6);
        assert_near(found.rejected, rejected, 1e-6);
    }
}

#[test]
fn beguin_table_1_is_where_the_complete_graph_tends() {
    for (load, printed) in [
        (0.8, [0.2, 0.8, 0.0, 0.0, 0.0]),
        (1.0, [0.0, 0.25, 0.5, 0.25, 0.0]),
        (1.25, [0.0, 0.0, 0.0, 0.8, 0.2]),
    ] {
        let large = sliding("complete", 250_000, 4, load);
        for (solver, within) in [(limit as fn(&_, _) -> _, 1e-9), (finite, 2e-3)] {
            let found = solver(&large, Detail::Distributions).unwrap().queue_lengths;
            for (level, printed) in printed.into_iter().enumerate() {
                assert!(
                    (found.get(level).unwrap_or(&0.0) - printed).abs() < within,
                    "{found:?}"
                );
            }
        }
    }
}

#[test]
fn small_pools_match_an_independent_solver() {
    for (workers, keys, expected) in [
        (2, "pull_rate = 2", 2.297877),
        (2, "push_rate = 2", 2.297877),
        (2, "on_empty = 1", 2.223416),
        (
            2,
            "pull_rate = 2, take_jobs = 'half', threshold = 3",
            2.382479,
        ),
        (3, "on_empty = 2, pull_rate = 2", 1.742292),
    ] {
        let small = probing(0.7, keys, "").set("workers", workers).unwrap();
        assert_near(
            finite(&small, Detail::Means).unwrap().response.mean,
            expected,
            1e-5,
        );
    }
    let greedy = finite(&scenario("workers = 3\nload = 0.8"), Detail::Means).unwrap();
    assert_near(greedy.response.mean, 2.078652, 1e-6);
}
