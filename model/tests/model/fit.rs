use filch_model::distribution::{Empirical, Tally};
use filch_model::fit::{Fit, Method, is_far_from_poisson};
use filch_model::workload::Workload;
use filch_model::{Distribution, Scenario};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn tally(sizes: impl IntoIterator<Item = (f64, u64)>) -> Empirical {
    let mut tally = Tally::new();
    sizes
        .into_iter()
        .for_each(|(size, count)| tally.add(size, count));
    tally.finish().unwrap()
}

fn draws(service: &str, count: usize, seed: u64) -> Empirical {
    let scenario = Scenario::from_toml(&format!("load = 0.5\njobs.service = {{ {service} }}"), 1);
    let jobs = Workload::new(&scenario.unwrap(), seed).jobs();
    tally(jobs.take(count).map(|job| (job.size, 1)))
}

fn by(method: Method, fits: &[Fit]) -> &Fit {
    fits.iter().find(|fit| fit.method() == method).unwrap()
}

#[test]
fn simple_sizes_get_a_simple_fit() {
    let best = |service| Fit::all(&draws(service, 20_000, 1)).remove(0);
    assert_eq!(
        best("dist = 'const', mean = 3").distribution(),
        Distribution::Const { mean: 3.0 }
    );
    assert_eq!(best("dist = 'exp'").method(), Method::Exponential);
    assert_eq!(
        best("dist = 'hyperexp', scv = 5").method(),
        Method::ThreeMoments
    );
    for regular in [
        "dist = 'erlang', stages = 5",
        "dist = 'lognormal', scv = 0.01",
    ] {
        assert!(best(regular).distance() < 0.015, "{regular}");
    }
}

#[test]
fn likelihood_follows_a_long_tail_that_three_moments_miss() {
    let sizes = draws("dist = 'lognormal', scv = 30", 100_000, 1);
    let fits = Fit::all(&sizes);
    let (best, moments) = (&fits[0], by(Method::ThreeMoments, &fits));
    assert!((moments.distribution().moment(3) / sizes.moment(3) - 1.0).abs() < 1e-6);
    assert_eq!(best.method(), Method::Likelihood);
    assert!(
        best.distance() < 0.025 && moments.distance() > 0.2,
        "{fits:?}"
    );
    assert!((best.distribution().scv() / sizes.scv() - 1.0).abs() < 1e-6);
    for share in [0.5, 0.9, 0.99, 0.999] {
        assert!(
            (best.quantile(share) / sizes.quantile(share) - 1.0).abs() < 0.15,
            "{share}"
        );
    }
}

#[test]
fn rare_jobs_a_thousand_times_longer_leave_the_short_ones_alone() {
    let short = (1..=100).map(|step| (0.2 + 0.002 * f64::from(step), 90));
    let sizes = tally(short.chain((1..=100).map(|step| (18.0 * f64::from(step), 8))));
    let best = &Fit::all(&sizes)[0];
    assert!(
        (best.quantile(0.5) / sizes.quantile(0.5) - 1.0).abs() < 0.1,
        "{best:?}"
    );
    assert!((best.distribution().scv() / sizes.scv() - 1.0).abs() < 1e-6);
}

#[test]
fn the_distance_is_that_of_kolmogorov_and_smirnov() {
    let fits = Fit::all(&tally([(0.5, 1), (1.5, 1)]));
    let exponential = by(Method::Exponential, &fits);
    assert!((exponential.distance() - (1.0 - (-0.5f64).exp())).abs() < 1e-12);
    assert!((exponential.quantile(0.99) - 100f64.ln()).abs() < 1e-9);
}

#[test]
fn poisson_arrivals_are_seldom_taken_for_others_and_others_never_for_them() {
    for count in [10, 100, 3000] {
        let alarms =
            (0..200).filter(|&seed| is_far_from_poisson(&draws("dist = 'exp'", count, seed)));
        assert!(alarms.count() <= 2, "{count}");
    }
    for gaps in [
        "dist = 'hyperexp', scv = 2",
        "dist = 'erlang', stages = 2",
        "dist = 'pareto', shape = 2.4",
    ] {
        assert!(
            (0..20).all(|seed| is_far_from_poisson(&draws(gaps, 3000, seed))),
            "{gaps}"
        );
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 40, failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_fit_is_a_distribution_with_the_recorded_mean(
        bins in prop::collection::vec((-9.0..9.0f64, 0..9u32), 1..8),
        zeros in prop_oneof![Just(0), 1..1000u64],
    ) {
        let bins = bins.iter().map(|&(size, count)| (10f64.powf(size), 10u64.pow(count)));
        let sizes = tally(bins.chain([(0.0, zeros)]));
        for fit in Fit::all(&sizes) {
            let distribution = fit.distribution();
            prop_assert!((distribution.mean() / sizes.mean() - 1.0).abs() < 1e-6, "{fit:?}");
            prop_assert!((0.0..=1.0 + 1e-9).contains(&fit.distance()), "{fit:?}");
            prop_assert!(fit.quantile(0.5) <= fit.quantile(0.99), "{fit:?}");
            if let Some(phases) = distribution.phase_type() {
                prop_assert!(filch_model::PhaseType::new(phases.alpha().into(), phases.rates().into()).is_ok(), "{fit:?}");
            }
        }
    }
}
