//! Dropping a pool, and failing to build one.

use std::sync::Arc;

use filch::{Idle, ThreadPoolBuildError};

use crate::support::*;

#[test]
fn dropping_finishes_accepted_work_and_joins_the_threads() {
    watched(|| {
        let idles = [Idle::Park, Idle::Spin].into_iter().cycle();
        for (policy, idle) in every_policy(4).into_iter().zip(idles) {
            let (ran, exited) = (Count::default(), Count::default());
            let exits = exited.clone();
            let builder = builder(4).policy(policy).idle(idle);
            let pool = builder.exit_handler(move |_| exits.add()).build().unwrap();
            for worker in 0..200 {
                let ran = ran.clone();
                pool.new_job().on(worker % 2).spawn(move |job| {
                    job.spawn(move |_| _ = filch::new_job().on(worker).spawn(move |_| ran.add()));
                });
            }
            drop(pool);
            assert_eq!((ran.get(), exited.get()), (200, 4));
        }
    });
}

#[test]
fn a_worker_may_drop_its_own_pool() {
    watched(|| {
        for threads in [1, 4] {
            for policy in every_policy(threads) {
                let (exited, alone) = (Count::default(), Gate::default());
                let (exits, wait) = (exited.clone(), alone.clone());
                let builder = builder(threads).policy(policy);
                let pool = Arc::new(builder.exit_handler(move |_| exits.add()).build().unwrap());
                let last = Arc::clone(&pool);
                let job = pool.spawn(move || {
                    wait.wait();
                    drop(last);
                    filch::spawn(|| fib(10))
                });
                drop(pool);
                alone.open();
                assert_eq!(job.join().unwrap().join().unwrap(), 55);
                wait_until(|| exited.get() == threads);
            }
        }
    });
}

#[test]
fn ten_thousand_pools_come_and_go() {
    watched(|| {
        let (policies, ran) = (every_policy(2), Count::default());
        for (cycle, policy) in (0..10_000).zip(policies.iter().cycle()) {
            let pool = pool_with(2, policy.clone());
            if cycle % 5 == 0 {
                let ran = ran.clone();
                pool.spawn(move || ran.add());
            }
        }
        assert_eq!(ran.get(), 2000);
    });
}

#[test]
fn a_thread_that_cannot_start_is_an_error() {
    let error = builder(2).stack_size(usize::MAX).build().unwrap_err();
    assert!(matches!(error, ThreadPoolBuildError::Thread(_)), "{error}");
}

#[test]
fn a_failed_build_leaves_no_threads_behind() {
    watched(|| {
        let (handled, dropped) = (Count::default(), Count::default());
        let (starts, exits) = (handled.clone(), handled.clone());
        // Each thread keeps the handlers alive for as long as it lives.
        let held_by_threads = dropped.on_drop();
        let built = builder(8)
            .thread_name(|index| if index < 5 { "fine" } else { "\0" }.into())
            .start_handler(move |_| starts.add())
            .exit_handler(move |_| exits.add())
            .panic_handler(move |_| _ = std::hint::black_box(&held_by_threads))
            .build();
        assert!(built.unwrap_err().to_string().contains("NUL"));
        assert_eq!((handled.get(), dropped.get()), (0, 1));
    });
}

#[test]
fn a_failed_build_does_not_wait_for_workers_that_never_started() {
    watched(|| {
        let doomed = || builder(2).thread_name(|index| ["fine", "\0"][index].into());
        let submits = doomed().start_handler(|_| drop(filch::new_job().on(1).spawn(|_| ())));
        assert!(submits.build().is_err());
        let broadcasts = doomed().start_handler(|_| drop(filch::broadcast(|_| ())));
        assert!(broadcasts.build().is_err());

        let unnamed = builder(2)
            .thread_name(|index| match index {
                0 => "fine".into(),
                _ => fail("name"),
            })
            .start_handler(|_| drop(filch::broadcast(|_| ())));
        assert_eq!(panic_of(|| unnamed.build()), "name");
    });
}
