//! Tasks that keep spawning tasks do not starve a job from outside.

use filch::{Job, Policy, Scope, ThreadPool};

use crate::support::*;

/// The outside job is what ends the endless work.
fn is_not_starved(pool: &ThreadPool, start_endless: impl Fn(usize, Gate, Count)) {
    for to_worker in [None, Some(0)] {
        let (stop, steps) = (Gate::default(), Count::default());
        (0..pool.current_num_threads()).for_each(|w| start_endless(w, stop.clone(), steps.clone()));
        wait_until(|| steps.get() > 1000);
        let place = to_worker.map_or(pool.new_job(), |worker| pool.new_job().on(worker));
        place.spawn(move |_| stop.open()).join().unwrap();
    }
}

#[test]
fn endless_children_do_not_starve_a_job() {
    fn again(job: &Job<'_>, stop: Gate, steps: Count) {
        steps.add();
        if !stop.is_open() {
            job.spawn(move |job| again(job, stop, steps));
        }
    }
    watched(|| {
        for workers in [1, 2] {
            for policy in every_policy(workers) {
                let pool = pool_with(workers, policy);
                is_not_starved(&pool, |worker, stop, steps| {
                    pool.new_job()
                        .on(worker)
                        .spawn(|job| again(job, stop, steps));
                });
            }
        }
    });
}

#[test]
fn endless_jobs_do_not_starve_a_job() {
    fn again(stop: Gate, steps: Count) {
        steps.add();
        if !stop.is_open() {
            filch::spawn(|| again(stop, steps));
        }
    }
    watched(|| {
        for workers in [1, 2] {
            for policy in every_policy(workers) {
                let pool = pool_with(workers, policy);
                is_not_starved(&pool, |worker, stop, steps| {
                    pool.spawn_on(worker, || again(stop, steps));
                });
            }
        }
    });
}

#[test]
fn an_endless_scope_does_not_starve_a_job() {
    fn again<'scope>(scope: &Scope<'scope>, stop: &'scope Gate, steps: &'scope Count) {
        steps.add();
        if !stop.is_open() {
            scope.spawn(|scope| again(scope, stop, steps));
        }
    }
    watched(|| {
        let pool = pool_with(2, Policy::default());
        for from_inside in [false, true] {
            let (stop, steps) = (Gate::default(), Count::default());
            std::thread::scope(|threads| {
                threads.spawn(|| {
                    wait_until(|| steps.get() > 10_000);
                    let stop = stop.clone();
                    pool.spawn(move || stop.open());
                });
                let endless = || {
                    pool.in_place_scope(|scope| (0..8).for_each(|_| again(scope, &stop, &steps)));
                };
                if from_inside {
                    pool.install(endless);
                } else {
                    endless();
                }
            });
            assert!(stop.is_open());
        }
    });
}
