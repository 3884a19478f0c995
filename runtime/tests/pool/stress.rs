//! Many tasks of every kind at once, while the policy changes.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use filch::ThreadPool;

use crate::support::*;

const SUBMITTERS: u64 = 3;

/// Of each of five kinds.
const TASKS: u64 = 512;

/// Each task adds its own number, so that a lost task and a doubled one cannot cancel out.
fn round(pool: &ThreadPool) {
    fn leaves(first: u64, count: u64) -> u64 {
        if count == 1 {
            return first;
        }
        let half = count / 2;
        let (a, b) = filch::join(
            || leaves(first, half),
            || leaves(first + half, count - half),
        );
        a + b
    }
    let sum = Arc::new(AtomicU64::new(0));
    let adder = |n: u64| {
        let sum = Arc::clone(&sum);
        move || _ = sum.fetch_add(n, Relaxed)
    };
    let children: Vec<_> = (0..TASKS).map(adder).collect();
    let family = pool.spawn_job(|job| {
        children
            .into_iter()
            .for_each(|add| job.spawn(move |_| add()))
    });
    let shared: Vec<_> = (0..TASKS).map(|n| pool.spawn(adder(n))).collect();
    let placed: Vec<_> = (0..TASKS)
        .map(|n| pool.spawn_on(n as usize, adder(n)))
        .collect();
    let joined = pool.scope(|scope| {
        (0..TASKS)
            .map(adder)
            .for_each(|add| scope.spawn(move |_| add()));
        leaves(0, TASKS)
    });
    for job in shared.into_iter().chain(placed).chain([family]) {
        job.join().unwrap();
    }
    assert_eq!(sum.load(Relaxed) + joined, 5 * TASKS * (TASKS - 1) / 2);
}

fn stress(tasks: u64) {
    let sizes = [2, 4, 16, 64];
    let rounds = tasks.div_ceil(5 * TASKS * SUBMITTERS * sizes.len() as u64);
    for workers in sizes {
        let (pool, policies) = (pool(workers), every_policy(workers));
        thread::scope(|threads| {
            for _ in 1..SUBMITTERS {
                threads.spawn(|| (0..rounds).for_each(|_| round(&pool)));
            }
            for (_, policy) in (0..rounds).zip(policies.iter().cycle()) {
                pool.set_policy(policy.clone()).unwrap();
                round(&pool);
            }
        });
    }
}

#[test]
fn a_million_tasks() {
    watched(|| stress(1_000_000));
}

#[test]
#[ignore = "takes minutes"]
fn a_hundred_million_tasks() {
    stress(100_000_000);
}
