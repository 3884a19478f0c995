//! Random task trees under every policy: each task runs exactly once, or is dropped once.

use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use filch::{Job, ThreadPool};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

/// How a task starts those below it.
#[derive(Clone, Copy, Debug)]
enum Via {
    Join,
    Scope,
    Loop,
    Children,
    JoinedJobs,
    DetachedJobs,
    CancelledJobs,
}

#[derive(Clone, Debug)]
struct Shape(Via, Vec<Shape>);

fn shapes() -> impl Strategy<Value = Shape> {
    use Via::*;
    let all = [
        Join,
        Scope,
        Loop,
        Children,
        JoinedJobs,
        DetachedJobs,
        CancelledJobs,
    ];
    Just(Shape(Join, vec![])).prop_recursive(5, 120, 5, move |below| {
        let via = prop::sample::select(all.to_vec());
        (via, prop::collection::vec(below, 1..6)).prop_map(|(via, below)| Shape(via, below))
    })
}

#[derive(Default)]
struct Fate {
    runs: AtomicU8,
    drops: AtomicU8,
    may_be_skipped: bool,
}

struct Task {
    via: Via,
    below: Vec<Task>,
    fate: Arc<Fate>,
}

impl Drop for Task {
    fn drop(&mut self) {
        self.fate.drops.fetch_add(1, Relaxed);
    }
}

impl Task {
    fn new(shape: &Shape, may_be_skipped: bool, fates: &mut Vec<Arc<Fate>>) -> Self {
        let fate = Arc::new(Fate {
            may_be_skipped,
            ..Fate::default()
        });
        fates.push(Arc::clone(&fate));
        let cancels = may_be_skipped || matches!(shape.0, Via::CancelledJobs);
        Self {
            via: shape.0,
            below: shape
                .1
                .iter()
                .map(|shape| Self::new(shape, cancels, fates))
                .collect(),
            fate,
        }
    }

    fn run(mut self, job: &Job<'_>) {
        self.fate.runs.fetch_add(1, Relaxed);
        let below = std::mem::take(&mut self.below);
        let submit = |(worker, task): (usize, Self)| match worker % 2 {
            0 => filch::spawn_job(|job| task.run(job)),
            _ => filch::new_job().on(worker).spawn(|job| task.run(job)),
        };
        match self.via {
            Via::Join => Self::join_all(below, job),
            Via::Scope => filch::scope(|scope| {
                for task in below {
                    scope.spawn(|scope| scope.spawn(|_| task.run(job)));
                }
            }),
            Via::Loop => {
                let mut slots: Vec<_> = below.into_iter().map(Some).collect();
                filch::for_each(&mut slots, |slot| slot.take().unwrap().run(job));
            }
            Via::Children => below
                .into_iter()
                .for_each(|task| job.spawn(|job| task.run(job))),
            via => {
                for handle in below
                    .into_iter()
                    .enumerate()
                    .map(submit)
                    .collect::<Vec<_>>()
                {
                    match via {
                        Via::JoinedJobs => handle.join().unwrap(),
                        Via::CancelledJobs => handle.cancel(),
                        _ => {}
                    }
                }
            }
        }
    }

    fn join_all(mut tasks: Vec<Self>, job: &Job<'_>) {
        match tasks.pop() {
            Some(task) => _ = filch::join(|| Self::join_all(tasks, job), || task.run(job)),
            None => thread::yield_now(),
        }
    }
}

fn submit_copies(pool: &ThreadPool, shape: &Shape) -> Vec<Arc<Fate>> {
    let mut fates = Vec::new();
    for copy in 0..4 {
        let task = Task::new(shape, false, &mut fates);
        let place = if copy < 2 {
            pool.new_job()
        } else {
            pool.new_job().on(copy)
        };
        let job = place.spawn(|job| task.run(job));
        if copy % 2 == 1 {
            job.join().unwrap();
        }
    }
    fates
}

fn check(shapes: &[Shape], workers: usize, policies: &[prop::sample::Index]) {
    let all = every_policy(workers);
    let mut policies = policies.iter().map(|index| index.get(&all).clone());
    let pool = pool_with(workers, policies.next().unwrap());
    let fates: Vec<_> = thread::scope(|threads| {
        let pool = &pool;
        let submit = |shape| threads.spawn(move || submit_copies(pool, shape));
        let submitters: Vec<_> = shapes.iter().map(submit).collect();
        for policy in policies {
            thread::yield_now();
            pool.set_policy(policy).unwrap();
        }
        submitters
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    drop(pool);
    for fate in fates {
        let runs = fate.runs.load(Relaxed);
        assert!(
            runs == 1 || (runs == 0 && fate.may_be_skipped),
            "{runs} runs"
        );
        assert_eq!(fate.drops.load(Relaxed), 1);
    }
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        cases: Config::default().cases.max(1000),
        ..Config::default()
    })]

    /// Further policies take over while the tasks run.
    #[test]
    fn every_task_runs_once_or_is_dropped_once(
        shapes in prop::collection::vec(shapes(), 1..4),
        workers in prop::sample::select(vec![1, 2, 2, 3, 3, 4, 4, 9, 16, 33, 64]),
        policies in prop::collection::vec(any::<prop::sample::Index>(), 1..3),
    ) {
        watched(move || check(&shapes, workers, &policies));
    }
}
