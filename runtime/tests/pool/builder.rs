//! The builder's settings. Most are also shown by their doctests.

use std::env;
use std::process::Command;

use filch::policy::{Probe, Rate, Topology};
use filch::{Policy, ThreadPoolBuilder};

use crate::support::*;

/// Run in a process of its own by the tests below.
#[test]
#[ignore = "a part of other tests"]
fn print_default_size() {
    match ThreadPoolBuilder::new().build() {
        Ok(pool) => println!("<{} workers>", pool.current_num_threads()),
        Err(error) => println!("<{error}>"),
    }
}

fn default_size(prepare: impl FnOnce(&mut Command)) -> String {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--ignored", "--nocapture", "print_default_size"]);
    prepare(command.env_remove("FILCH_NUM_THREADS"));
    let output = String::from_utf8(command.output().unwrap().stdout).unwrap();
    output.split(['<', '>']).nth(1).unwrap().into()
}

#[test]
fn the_environment_sets_the_default_size() {
    let with = |value: &str| default_size(|command| _ = command.env("FILCH_NUM_THREADS", value));
    assert_eq!(with(" 5 "), "5 workers");
    assert_eq!(with("0"), default_size(|_| ()));
    for bad in ["-1", "many", "99999999"] {
        assert!(with(bad).starts_with(&format!("`FILCH_NUM_THREADS` is {bad:?}; use")));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_size_respects_the_affinity_mask() {
    let pinned = builder(1).pin_threads(true).build().unwrap();
    // A process inherits the mask of the thread that starts it.
    let size = pinned.install(|| default_size(|_| ()));
    assert!(pinned.stats().workers[0].pinned);
    assert_eq!(size, "1 workers");
}

#[test]
fn the_stack_size_is_used() {
    fn descend(until: usize) -> usize {
        match stack_position() {
            here if here < until => here,
            _ => std::hint::black_box(descend(until)),
        }
    }
    let pool = builder(1).stack_size(64 << 20).build().unwrap();
    let used = pool.install(|| stack_position() - descend(stack_position() - (32 << 20)));
    assert!(used >= 32 << 20);
}

#[test]
fn a_bad_policy_is_refused_by_name() {
    let cases = [
        (
            Probe::new().pull_rate(Rate::per_second(f64::NAN)),
            "pull_rate",
        ),
        (Probe::new().push_rate(Rate::per_second(-1.0)), "push_rate"),
        (Probe::new().threshold(1), "threshold"),
        (Probe::new().choices(0), "choices"),
    ];
    let cases = cases.map(|(probe, key)| (Policy::Probe(probe), key));
    let running = pool(3);
    for (policy, key) in cases
        .into_iter()
        .chain([(Policy::Neighbours(Topology::Torus), "topology")])
    {
        let error = builder(3).policy(policy.clone()).build().unwrap_err();
        assert!(error.to_string().contains(key), "{error}");
        assert!(running.set_policy(policy).is_err());
        assert_eq!(running.stats().policy, Policy::default());
    }
}
