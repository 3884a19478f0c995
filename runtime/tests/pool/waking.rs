//! Idle workers sleep, and waiting work reaches them.

use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

use filch::Policy;

use crate::support::*;

#[test]
fn children_of_a_computing_parent_run_on_idle_workers() {
    watched(|| {
        let all = Arc::new(Barrier::new(4));
        let pool = pool(4);
        pool.scope(|scope| {
            (0..3).for_each(|_| scope.spawn(|_| _ = all.wait()));
            all.wait();
        });
        let job = pool.spawn_job(move |job| {
            for all in [(); 3].map(|()| Arc::clone(&all)) {
                job.spawn(move |_| _ = all.wait());
            }
            all.wait();
        });
        job.join().unwrap();
        let workers = pool.stats().workers;
        assert!(workers.iter().all(|worker| worker.tasks_run >= 2));
    });
}

fn meet_in_leaves(levels: u32, all: &Barrier) -> usize {
    if levels == 0 {
        all.wait();
        return 1 << filch::current_thread_index().unwrap();
    }
    let half = || meet_in_leaves(levels - 1, all);
    let (a, b) = filch::join(half, half);
    a | b
}

#[test]
fn long_leaves_of_nested_joins_run_at_once() {
    watched(|| {
        for levels in [2, 5] {
            let workers = 1 << levels;
            let (pool, all) = (pool(workers), Barrier::new(workers));
            for _ in 0..20 {
                let present = pool.install(|| meet_in_leaves(levels, &all));
                assert_eq!(present.count_ones() as usize, workers);
            }
        }
    });
}

#[test]
fn long_leaves_run_at_once_after_dense_joins() {
    watched(|| {
        for levels in 1..=5 {
            let workers = 1 << levels;
            let (pool, all) = (pool(workers), Barrier::new(workers));
            let dense_then_long = || (fib(22), meet_in_leaves(levels, &all).count_ones()).1;
            for _ in 0..10 {
                assert_eq!(pool.install(dense_then_long) as usize, workers);
                if levels <= 2 {
                    assert_eq!(pool.join(dense_then_long, || ()).0 as usize, workers);
                }
            }
        }
    });
}

#[test]
fn a_task_for_a_worker_that_is_just_parking_runs() {
    watched(|| {
        for policy in [Policy::default(), Policy::None] {
            let pool = pool_with(2, policy);
            for round in 0..5000 {
                // The pauses sweep across the moment at which a spinning worker gives up.
                let until = Instant::now() + Duration::from_nanos(round % 100 * 700);
                while Instant::now() < until {}
                let job = match round % 3 {
                    2 => pool.spawn(move || round),
                    worker => pool.spawn_on(worker as usize, move || round),
                };
                assert_eq!(job.join().unwrap(), round);
            }
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn an_idle_greedy_pool_uses_no_cpu() {
    use std::{fs, path::Path, thread};
    watched(|| {
        let pool = pool(32);
        assert_eq!(pool.install(|| fib(20)), 6765);
        let own_status = |_: filch::BroadcastContext<'_>| {
            let task = fs::read_link("/proc/thread-self").unwrap();
            Path::new("/proc").join(task).join("status")
        };
        let files = pool.broadcast(own_status);
        let states_and_switches = || -> Vec<String> {
            let text: String = files.iter().flat_map(fs::read_to_string).collect();
            let wanted = |line: &&str| line.starts_with("State") || line.contains("ctxt_switches");
            text.lines().filter(wanted).map(String::from).collect()
        };
        // A pool that polls or spins never gets through half a second like this.
        wait_until(|| {
            let before = states_and_switches();
            thread::sleep(Duration::from_millis(500));
            let asleep = before.iter().filter(|line| line.contains("sleeping"));
            asleep.count() == 32 && before == states_and_switches()
        });
    });
}
